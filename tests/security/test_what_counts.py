"""The cut-offs, failing contingencies, radial buses and blockers, on grids with closed forms."""

import numpy as np
import pandas as pd
import pytest
from flow_support import QUIET
from networks import changed

import pydpfa
from pydpfa._cli import main
from pydpfa._powerflow.solver import Newton

UNITY = {"power_factor": 1, **QUIET}


def grid(loads, lines, r_pu=0.0, vmax_pu=1.1, pmax_mw=5000):
    """A source at bus 1, held at 1 p.u. A line is (from, to, reactance, rating)."""
    start, end, x, rate = zip(*lines, strict=True)
    return pydpfa.Network(
        {"bus": range(1, len(loads) + 1), "type": [3] + [1] * (len(loads) - 1), "pd_mw": loads}
        | {"vmin_pu": 0.9, "vmax_pu": vmax_pu},
        {"bus": [1], "pg_mw": sum(loads), "pmax_mw": pmax_mw, "qmin_mvar": -5e3, "qmax_mvar": 5e3},
        {"from_bus": start, "to_bus": end, "r_pu": r_pu, "x_pu": x, "rate_mva": rate},
    )


def size(net, bus=2, column="capacity_mw", **keywords):
    return pydpfa.capacity(net, bus, **UNITY | keywords).buses.loc[bus, column]


def near(mw):
    return pytest.approx(mw, rel=2e-3)


def beside_a_small_line(load):
    """The line of 10 MVA takes 4% of the flow."""
    return grid([0, load], [(1, 2, 0.001, 1000), (1, 2, 0.024, 10)])


def test_a_small_line_counts_by_the_share_of_its_rating():
    net = beside_a_small_line(100)
    assert size(net, branches="none") == near(10 / 0.04 - 100)
    old = near(1000 / 0.96 - 100)
    assert size(net, branches="none", rating_cutoff=None) == old
    assert size(net, branches="none", rules="0.1") == old


@pytest.mark.parametrize("certify", [True, False])
def test_an_overload_below_both_cutoffs_is_listed_and_named(certify):
    net, keywords = beside_a_small_line(245), UNITY | {"branches": "none", "certify": certify}
    found = pydpfa.capacity(net, 2, size_mw=10, **keywords)
    assert found.buses["capacity_mw"][2] == near(0.5 / 0.04)
    assert found.waived["size_mw"].tolist() == near([10, 12.5])
    assert found.waived["loading_after_percent"].tolist() == near([102, 103])
    assert not found.waived["violated_today"].any() and found.buses["fits"][2]
    assert "fits at bus 2, but only because the cut-offs waive" in found.summary
    assert "The worst is rating of branch 2 (1-2)" in found.summary
    assert "waive" not in pydpfa.capacity(net, 2, cap_mw=4, **keywords).summary


def test_what_is_waived_after_a_contingency_is_found_by_screening_too():
    lines = [(1, 2, 0.002, 1000), (1, 2, 0.002, 1000), (1, 2, 0.048, 10)]
    for certify in (True, False):
        found = pydpfa.capacity(grid([0, 245], lines), 2, branches=[1], certify=certify, **UNITY)
        (row,) = found.waived.itertuples()
        assert (row.outage_number, row.number, row.loading_after_percent) == (1, 3, near(103))


@pytest.mark.parametrize("outage", [False, True])
def test_a_flow_that_reverses_counts_at_its_rating(outage):
    """The small line carries 9.8 MW, and 10% of any change."""
    lines = [(1, 2, 0.001, 1000), (1, 2, 0.009, 10), *[(1, 2, 0.001, 1000)] * outage]
    keywords = {"kind": "generation", "branches": [3] if outage else "none"}
    assert size(grid([900, 98], lines), **keywords) == near(98 + 100)
    assert size(grid([900, 98], lines), rating_cutoff=None, **keywords) > 380


def weak_feeder():
    """Without branch 1, the town at bus 4 is fed over 0.5 p.u., which carries 100 MW at most."""
    lines = [(1, 4, 0.05, 500), (1, 2, 0.005, 500), (2, 3, 0.245, 500), (3, 4, 0.25, 500)]
    return grid([0, 0, 0, 125, 20], [*lines, (1, 5, 0.1, 500)])


def test_a_contingency_without_a_power_flow_blocks_the_buses_that_make_it_worse():
    found = pydpfa.capacity(weak_feeder(), branches=[1], **UNITY)
    buses, (failing,) = found.buses, found.left_out.itertuples()
    assert buses.index[buses["capacity_mw"] == 0].tolist() == [3, 4]
    assert (buses["if_mended_mw"] > 100).all()
    assert buses.loc[4, ["limit", "outage_number"]].tolist() == ["voltage collapse", 1]
    assert failing.solved_at_percent == pytest.approx(80, abs=0.3) and failing.blocked_buses == 2
    assert found.blockers[["kind", "outage_number", "buses"]].to_numpy().tolist() == [
        ["voltage collapse", 1, 2]
    ]
    for old in ({"count_failing": False}, {"rules": "0.1"}):
        assert size(weak_feeder(), 4, branches=[1], **old) == near(buses["if_mended_mw"][4])
    assert size(weak_feeder(), 4, branches=[1], kind="generation") > 100
    assert not size(weak_feeder(), 4, "fits", branches=[1], size_mw=1)


def test_a_collapse_at_a_reactive_limit_blocks_only_its_own_feeder():
    net = weak_feeder()
    net = changed(net, "buses", 4, type=2, pd_mw=210.0)
    condenser = net.generators.assign(bus=4, pg_mw=0.0, pmax_mw=0.0, qmax_mvar=125.0)
    net = net.replace(generators=pd.concat([net.generators, condenser.set_axis([2])]))
    found = pydpfa.capacity(net, branches=[1], **UNITY)
    # At 1 p.u. the line takes (1 - cos δ) / 0.5 p.u. of MVAr from the condenser.
    most = 200 * np.sqrt(1 - (1 - 1.25 * 0.5) ** 2)
    assert found.left_out["solved_at_percent"].item() == pytest.approx(most / 2.1, abs=0.5)
    assert found.buses.index[found.buses["capacity_mw"] == 0].tolist() == [3, 4]


def two_towns(load):
    return grid([0, load, 0], [(1, 2, 0.001, 100)] * 2 + [(1, 3, 0.001, 100)] * 2)


def test_headroom_is_0_where_it_adds_to_an_overload_that_no_dispatch_avoids():
    found = pydpfa.headroom(two_towns(105), branches="all", **UNITY)
    assert found.buses["headroom_mw"].to_dict() == {2: 0, 3: near(100)}
    assert found.buses["if_mended_mw"].to_dict() == {2: near(95), 3: near(100)}
    assert found.left_out["blocked_buses"].tolist() == [1, 1]
    for old in ({"count_failing": False}, {"rules": "0.1"}):
        found = pydpfa.headroom(two_towns(105), 2, branches="all", **UNITY | old)
        assert found.buses["headroom_mw"][2] == near(95)
    relieving = changed(two_towns(105), "generators", 1, pmin_mw=-500.0)
    found = pydpfa.headroom(relieving, 2, branches="all", kind="generation", **UNITY)
    assert found.buses["headroom_mw"][2] > 100


def test_the_overloaded_hours_have_no_headroom():
    profile = pd.DataFrame({"load_scale": [0.6, 0.7, 1.05, 1.2]})
    found = pydpfa.flexible(two_towns(100), [2, 3], profile, branches="all", **UNITY)
    hours = found.hours.query("bus == 2")
    assert hours["headroom_mw"].tolist() == near([40, 30, 0, 0])
    assert hours["if_mended_mw"].tolist() == near([40, 30, 95, 80])
    assert found.buses["firm_mw"].tolist() == near([0, 100])
    assert found.buses["if_mended_mw"].tolist() == near([30, 100])


@pytest.mark.parametrize("count_radial", [False, True])
def test_the_three_studies_share_one_rule_for_a_radial_bus(count_radial):
    net = grid([0, 50, 0], [(1, 2, 0.002, 300)] * 2 + [(2, 3, 0.002, 200)])
    keywords = UNITY | {"branches": "all", "count_radial": count_radial}
    hour = pd.DataFrame({"load_scale": [1.0]})
    for found, column in (
        (pydpfa.capacity(net, [2, 3], **keywords), "capacity_mw"),
        (pydpfa.headroom(net, [2, 3], **keywords), "headroom_mw"),
        (pydpfa.flexible(net, [2, 3], hour, **keywords), "firm_mw"),
    ):
        buses = found.buses.sort_index()
        assert buses[column].tolist() == near([250, 0 if count_radial else 200])
        assert buses["radial"].tolist() == [False, True]
        assert buses["cut_off_by"].tolist() == ["", "branch 3 (2-3)"]
        assert ("Bus 3 is radial" in found.summary) != count_radial


def test_dc_lines_are_among_the_default_outages():
    line = {"from_bus": [1], "to_bus": [2], "p_from_mw": 150.0, "pmax_mw": 300.0}
    net = grid([0, 200], [(1, 2, 0.001, 120)] * 2).replace(dclines=line)
    found = pydpfa.capacity(net, 2, **UNITY)
    assert found.buses["capacity_mw"][2] == near(40)
    assert found.buses.loc[2, ["outage_element", "outage_number"]].tolist() == ["dcline", 1]
    assert "2 branch outages and 1 DC line outage." in found.summary
    assert size(net, dclines="none") == near(70)
    assert size(net, rules="0.1") == near(70)


@pytest.mark.parametrize("keywords", [{}, {"size_mw": 130}, {"size_mw": 210}, {"certify": False}])
@pytest.mark.parametrize("vmax", [1.05, 1.076])
def test_a_voltage_that_rises_and_falls_again_limits_the_bus(keywords, vmax):
    """Behind 0.12 + 0.3j p.u. the voltage peaks at 1.077 p.u., and has fallen again at 220 MW."""
    lines = [(1, 2, 0.3, 220), (1, 2, 0.05, 220)]
    net = grid([900, 0], lines, r_pu=[0.12, 0.001], vmax_pu=vmax)
    first = 100 * np.roots([0.12**2 + 0.3**2, -2 * 0.12 * vmax**2, vmax**4 - vmax**2]).min()
    assert size(net, kind="generation", **keywords) == near(first)


def test_a_shortlist_is_certified_by_default_and_shares_the_checkpoint_of_a_map(tmp_path):
    keywords = {"checkpoint": tmp_path / "map.jsonl", **QUIET}
    assert not pydpfa.capacity("ieee14", **keywords).buses["certified"].any()
    shortlist = pydpfa.capacity("ieee14", [4, 5], **keywords)
    assert shortlist.buses["certified"].all() and "Certified" in shortlist.summary
    assert not pydpfa.capacity("ieee14", [4], certify=False, **keywords).certified
    many = grid([0] + [1] * 21, [(1, bus, 0.1, 50) for bus in range(2, 23)])
    assert pydpfa.capacity(many, range(2, 22), branches="none", **QUIET).certified
    assert not pydpfa.capacity(many, range(2, 23), branches="none", **QUIET).certified


def test_a_map_of_zeros_leads_with_what_blocks_it(tmp_path):
    lines = [(1, 2, 0.001, 100), (2, 3, 0.001, 300), (2, 4, 0.001, 200)]
    found = pydpfa.capacity(
        grid([0, 60, 45, 0], lines), [2, 3, 4], branches="none", cap_mw=400, **UNITY
    )
    (row,) = found.blockers.itertuples()
    assert (row.number, row.buses, row.loading_percent, row.relieved_mw) == (
        1,
        3,
        near(105),
        near(255),
    )
    first, second = found.summary.splitlines()[:2]
    assert "nothing fits at 3 of 3 buses, because of 1 existing violation" in first
    assert second.startswith("Rating of branch 1 (1-2) is at 105.0% and blocks 3 of them")
    found.save(tmp_path / "map.html")
    page = (tmp_path / "map.html").read_text()
    assert page.index('id="blockers"') < page.index('id="map"') and '"opening":1' in page


def test_the_limits_go_on_past_the_reserve_and_load_can_balance_instead(tmp_path, capsys):
    net = grid([0, 100, 400], [(1, 2, 0.001, 300), (1, 3, 0.001, 900)], pmax_mw=520)
    found = pydpfa.capacity(net, 2, branches="none", **UNITY)
    assert found.buses.loc[2, ["capacity_mw", "network_mw"]].tolist() == near([20, 200])
    assert "--balance load" in found.summary
    assert size(net, branches="none", balance="load") == near(200)
    last = pydpfa.capacity(net, 3, branches="none", balance="load", **UNITY).buses.loc[3]
    assert (last["capacity_mw"], last["kind"]) == (near(100), "load elsewhere")
    # Generation at bus 2 is taken by more load at bus 3, and first fills branch 1 backwards.
    assert size(net, branches="none", balance="load", kind="generation") == near(400)
    pydpfa.write(net, path := tmp_path / "grid.m")
    flags = "--buses 2 --branches none --power-factor 1 --balance load --rating-cutoff none"
    assert main(["capacity", str(path), *flags.split(), "--no-certify", "--no-count-failing"]) == 0
    assert "bus 2 takes 199.9" in capsys.readouterr().out


@pytest.mark.parametrize(("name", "value"), [("rating_cutoff", -1), ("balance", "slack")])
def test_a_wrong_choice_is_refused(name, value):
    with pytest.raises(pydpfa.InputError, match=name):
        pydpfa.capacity("ieee14", 4, **{name: value})


@pytest.mark.parametrize("load", [1010, 1500, 2500])
def test_a_diagnosis_blames_the_overloaded_line_and_not_a_voltage(load):
    net = changed(grid([0, load], [(1, 2, 0.02, 1000)]), "buses", 2, qd_mvar=load / 3)
    found = pydpfa.solve(net, "clf")
    assert found.diagnosis.limits["kind"].iloc[0] == "rating"
    assert found.diagnosis.limits["relief_mva"].is_monotonic_decreasing
    assert "most at fault is rating of branch 1" in found.summary


def test_a_diagnosis_blames_a_shortage_of_generation_and_not_a_voltage():
    net = grid([0, 1500], [(1, 2, 0.01, 5000)], r_pu=0.005, pmax_mw=1200)
    assert pydpfa.solve(net, "clf").diagnosis.limits["kind"].iloc[0] == "pmax"


def test_an_element_that_blocks_a_bus_is_relieved_in_every_contingency():
    """Branch 1 carries 50.5 MW if all are in, and just under its 50 MW without the spur's load."""
    lines = [(1, 2, 0.001, 50), (2, 3, 0.001, 300), (2, 4, 0.001, 300)]
    found = pydpfa.capacity(grid([0, 0, 49.5, 1], lines), 3, branches=[3], **UNITY)
    figures = found.buses.loc[3, ["capacity_mw", "if_mended_mw", "all_relieved_mw"]]
    assert figures.tolist() == pytest.approx([0, 0.5, 300 - 49.5], abs=0.02)


def test_a_power_flow_that_is_missed_from_the_base_case_is_found_by_way_of_less_load(monkeypatch):
    net, solve = grid([0, 50], [(1, 2, 0.3, 900)] * 2), Newton.solve

    def missing(newton, system, guess, *args, **keywords):
        is_first = len(system.effect.branches) and guess.vm[1] > 0.995 and not guess.factor[0]
        return None if is_first else solve(newton, system, guess, *args, **keywords)

    monkeypatch.setattr(Newton, "solve", missing)
    assert len(pydpfa.n_minus_1(net, rules="0.1", **QUIET).left_out) == 2
    found = pydpfa.n_minus_1(net, **QUIET)
    assert found.left_out.empty
    assert found.buses["min_vm_pu"][2] == pytest.approx(np.sqrt(0.5 + np.sqrt(0.25 - 0.15**2)))
