"""The relaxation's upper bound, and multi-start."""

import pytest
from networks import changed, congested, two_bus

import pydpfa


@pytest.mark.parametrize("flow_limit", ["mva", "mw", "current", "none"])
@pytest.mark.parametrize("model", ["dpfa", "clf", "dlr2"])
def test_the_bound_is_exact_on_one_lossy_line(engine, model, flow_limit):
    net = two_bus(qd_mvar=10, vmin=0.8, r_pu=0.02, b_pu=0.1, tap_pu=0.97, shift_deg=5, rate_mva=150)
    result = pydpfa.solve(
        net.with_svc(2, 0, 10), model, bound=True, flow_limit=flow_limit, engine=engine
    )
    assert result.upper_bound_mw == pytest.approx(result.total_mw, abs=0.01)


@pytest.mark.parametrize("case", ["pglib_opf_case118_ieee", "pglib_opf_case89_pegase", "case57"])
def test_the_bound_is_close_on_meshed_grids(engine, case):
    result = pydpfa.solve(case, pydpfa.DPFA(exempt_existing=True), bound=True, engine=engine)
    assert result.total_mw < result.upper_bound_mw < 1.01 * result.total_mw
    assert result.gap_percent == pytest.approx(100 * (result.upper_bound_mw / result.total_mw - 1))


def test_a_branch_split_into_two_opposed_halves_keeps_the_bound(engine):
    net = congested()
    half = net.branches.loc[3, ["r_pu", "x_pu", "b_pu"]].astype(float) * [2, 2, 0.5]
    split = changed(
        changed(net, "branches", 3, **half), "branches", 21, from_bus=3, to_bus=2, **half
    )
    bounds = [
        pydpfa.solve(n, "clf", bound=True, engine=engine).upper_bound_mw for n in (net, split)
    ]
    assert bounds[1] == pytest.approx(bounds[0], abs=0.01)


@pytest.mark.parametrize(
    ("model", "options"),
    [("ilf", {}), (pydpfa.DPFA(objective="apparent"), {}), ("dpfa", {"taps": (0.9, 1.1)})],
)
def test_no_bound_is_given_where_none_is_valid(engine, model, options):
    with pytest.raises(pydpfa.InputError, match="no valid bound"):
        pydpfa.solve("ieee14", model, bound=True, engine=engine, **options)


def test_more_starts_repeat_and_never_do_worse(engine):
    def apparent(**search):
        model = pydpfa.DPFA(objective="apparent", exempt_existing=True)
        buses = pydpfa.solve("case57", model, engine=engine, **search).buses.query("grows")
        return ((buses["pd_mw"] ** 2 + buses["qd_mvar"] ** 2) ** 0.5).sum()

    best = apparent(starts=5, seed=1)
    assert best == apparent(starts=5, seed=1)
    assert best > apparent() + 0.1
