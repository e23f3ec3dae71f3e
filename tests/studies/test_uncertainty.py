from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from studies_support import INPUTS, QUIET, chain, coupled_mw, rated_ieee14, serves

import pydpfa
from pydpfa import _sampling
from pydpfa._sampling import drawn
from pydpfa._studies.loadability.uncertainty import quantile_table

TABLE = pd.DataFrame(
    {
        "load_scale": [1.1, None, 0.9, None],
        "rating_scale": [None, 0.8, None, None],
        "bus_14_pd_mw": [20, None, None, None],
        "bus_9_load_scale": [None, None, 1.5, None],
        "generator_2_in_service": [True, False, None, None],
        "generator_3_pmax_mw": [None, None, 30, None],
        "branch_15_rate_mva": [None, None, 40, None],
        "branch_3_in_service": [None, None, None, 0],
    },
    index=["cold", "hot", "calm", "storm"],
)


@pytest.fixture(scope="module")
def net():
    return rated_ieee14()


@pytest.fixture(scope="module")
def variants(net):
    """TABLE's scenarios, made with the network's own edits."""
    buses, units = net.buses.copy(), net.generators.copy()
    buses.loc[14, "pd_mw"], units.loc[3, "pmax_mw"] = 20, 30
    derated = net.branches.assign(rate_mva=0.8 * net.branches["rate_mva"])
    calm = net.replace(generators=units).with_rating(15, 40)
    return {
        "cold": net.replace(buses=buses).with_scaled_load(1.1),
        "hot": net.replace(branches=derated).with_outage(generators=2),
        "calm": calm.with_scaled_load(0.9).with_scaled_load(1.5, 9),
        "storm": net.with_outage(3),
    }


def test_scenarios_equal_cold_solves(net, variants):
    before = net.buses.copy()
    found = pydpfa.uncertainty(net, scenarios=TABLE, **QUIET)
    for name, variant in variants.items():
        cold = pydpfa.solve(variant)
        figures = found.scenarios.loc[name, ["total_mw", "margin_mw"]].tolist()
        assert figures == pytest.approx([cold.total_mw, cold.margin_mw], abs=1e-3)
    pd.testing.assert_frame_equal(found.network.buses, before)


@pytest.mark.parametrize("model", [pydpfa.DPFA(), pydpfa.CLF()])
def test_robust_equals_the_full_coupled_problem(net, variants, model):
    found = pydpfa.uncertainty(net, model, scenarios=TABLE, robust=True, **QUIET)
    assert found.robust_mw == pytest.approx(coupled_mw(net, model, variants.values()), abs=1e-3)
    assert all(serves(variant, found.buses) for variant in variants.values())
    assert found.failure_rate == (found.scenarios["robust"] == "binds").mean() > 0


def test_the_failure_rate_follows_the_closed_form():
    # One unit feeds one bus without loss: the total is the unit's output, and 5 MW is too little.
    def outputs(*mw):
        return pd.DataFrame({"generator_1_pmax_mw": mw})

    found = pydpfa.uncertainty(
        chain([10]),
        scenarios=outputs(90, 60, 5, 80),
        validation=outputs(*range(45, 145, 10)),
        robust=True,
        **QUIET,
    )
    assert found.robust_mw == pytest.approx(60, abs=1e-4)
    assert list(found.scenarios["robust"]) == ["holds", "binds", "lost", "holds"]
    assert found.failure_rate == 0.2
    # Clopper and Pearson's 95% interval for 2 of 10.
    interval = found.failure_rate_low, found.failure_rate_high
    assert interval == pytest.approx((0.0252, 0.5561), abs=1e-4)
    assert found.quantiles["total_mw"].tolist() == pytest.approx(
        [np.nan, np.nan, 60, 80, 90], abs=1e-4, nan_ok=True
    )


def test_a_scenario_that_misses_its_own_floor_may_bind_the_pattern():
    table = INPUTS / "two_scenarios.csv"
    found = pydpfa.uncertainty(INPUTS / "two.m", scenarios=table, robust=True, **QUIET)
    assert tuple(found.scenarios.loc["reactive", ["status", "robust"]]) == ("infeasible", "binds")
    # 100 MVA carry 50 MVAr, the line's own 4.5 MVAr, and the pattern with its losses.
    assert found.robust_mw == pytest.approx(np.sqrt(100**2 - 54.535**2) - 0.454, abs=0.01)


def test_the_network_as_given_need_not_be_feasible():
    scenarios = pd.DataFrame({"load_scale": [0.1, 0.2]})
    found = pydpfa.uncertainty(chain([100], pmax_mw=50), scenarios=scenarios, robust=True, **QUIET)
    assert (found.status, found.total_mw) == ("optimal", None)
    assert found.robust_mw - found.base_mw == pytest.approx(30, abs=1e-4)


def test_quantile_intervals_are_the_textbook_order_statistics():
    values = np.arange(1.0, 101)
    rows = pd.DataFrame({"status": "optimal", "total_mw": values, "margin_mw": values})
    found = quantile_table(rows, [0.01, 0.5], 0.95)
    assert found.loc[0.5, ["total_low_mw", "total_mw", "total_high_mw"]].tolist() == [40, 50, 61]
    assert np.isnan(found.loc[0.01, "total_low_mw"])


def test_sampling_has_the_stated_distributions(net):
    sampling = pydpfa.Sampling(20_000, 1, {2: 0.1}, 0.2, 0, renewables={3: 0.3})
    table = drawn(net, sampling)
    assert table["load_scale"].agg(["mean", "std"]).tolist() == pytest.approx([1, 0.2], abs=0.005)
    assert (table["rating_scale"] == 1).all()
    assert table["generator_2_in_service"].mean() == pytest.approx(0.9, abs=0.01)
    assert table["generator_3_pmax_mw"].mean() == pytest.approx(30, abs=0.5)
    assert table["generator_3_pmax_mw"].between(0, 100).all()
    assert abs(table["load_scale"].corr(drawn(net, sampling, stream=1)["load_scale"])) < 0.03


def test_a_seed_repeats_a_study_and_so_does_its_table(net):
    found = pydpfa.uncertainty(net, scenarios=pydpfa.Sampling(8, seed=5), robust=True, **QUIET)
    assert len(found.validation) == 8
    pd.testing.assert_frame_equal(found.inputs, drawn(net, pydpfa.Sampling(20, seed=5)).head(8))
    assert not found.inputs.equals(drawn(net, pydpfa.Sampling(8, seed=6)))
    for keywords in (found.settings, {"scenarios": found.inputs}):
        again = pydpfa.uncertainty(net, **keywords, **QUIET)
        assert again.scenarios["total_mw"].equals(found.scenarios["total_mw"])


def test_tables_are_read_as_people_save_them(net, tmp_path):
    text = "Winter\r\n\r\nScenario;Load scale;Generator 2 in service;Bus 14 Pd (MW)\r\n"
    (tmp_path / "a.CSV").write_text(text + "kalt;1,1;yes;20\r\nheiß;;no;\r\n", encoding="utf-16")
    found = pydpfa.uncertainty(net, scenarios=tmp_path / "a.CSV", **QUIET)
    expected = TABLE.iloc[:2][list(found.inputs)].astype(float).to_numpy()
    np.testing.assert_array_equal(found.inputs.to_numpy(), expected)
    assert list(found.scenarios.index) == ["kalt", "heiß"]
    pytest.importorskip("openpyxl")
    found.inputs.to_excel(tmp_path / "a.xlsx")
    again = pydpfa.uncertainty(net, scenarios=tmp_path / "a.xlsx", **QUIET)
    pd.testing.assert_frame_equal(again.scenarios, found.scenarios)


def test_doubtful_tables_are_pointed_out(net, tmp_path):
    text = "scenario,load_scale\nзима,1.1\nлето,0.7\nИтого,1.8\n"
    (tmp_path / "a.csv").write_text(text, encoding="cp1251")
    found = pydpfa.uncertainty(net, scenarios=tmp_path / "a.csv", **QUIET)
    assert any("a.csv" in note and "UTF-8" in note for note in found.notes)
    assert "is the sum of the others" in found.summary


def test_too_many_draws_are_refused(net):
    units = pd.concat([net.generators] * 20, ignore_index=True).set_axis(range(1, 101))
    with pytest.raises(pydpfa.InputError, match="at most 490,196 samples"):
        pydpfa.uncertainty(
            net.replace(generators=units, costs=None), scenarios=pydpfa.Sampling(10**6)
        )


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"wind": [1]}, "'wind' is unknown"),
        ({"bus_N_pd_mw": [1]}, "is unknown"),
        ({"bus_99_pd_mw": [1]}, "no bus 99"),
        ({"load_scale": [1, -1]}, "scenario 1: load_scale is -1"),
        ({"load_scale": ["high"]}, "load_scale is high"),
        ({"branch_1_rate_mva": [0]}, "above 0"),
        ({"generator_1_in_service": [2]}, "true or false"),
        ({"bus_4_pd_mw": [1], "Bus 04 pd MW": [2]}, "stands twice"),
        ({"scenario": ["a", "a"], "load_scale": [1, 2]}, "a name of its own"),
        ({"scenario": ["a", "b", "Total:"], "load_scale": [1, 2, 3]}, "looks like a sum"),
        ({"load_scale": []}, "a row a scenario"),
    ],
)
def test_a_bad_table_is_named(net, columns, message):
    with pytest.raises(pydpfa.InputError, match=message):
        pydpfa.uncertainty(net, scenarios=pd.DataFrame(columns))


@pytest.mark.parametrize(
    "keywords",
    [{"count": 0}, {"count": 10**9}, {"seed": -1}, {"load_sd": 5}, {"renewables": {1: 35}}],
)
def test_a_bad_sampling_is_named(keywords):
    with pytest.raises(pydpfa.InputError, match=next(iter(keywords))):
        pydpfa.Sampling(**keywords)


def test_a_checkpoint_resumes_where_numpy_rounds_its_last_digit_the_other_way(
    tmp_path, monkeypatch
):
    def run(name):
        sampling = pydpfa.Sampling(count=2, seed=1)
        pydpfa.uncertainty("ieee14", scenarios=sampling, checkpoint=tmp_path / name, jobs=1)
        return (tmp_path / name).read_bytes()

    first = run("first")
    rounding_up = vars(np) | {"exp": lambda x: np.nextafter(np.exp(x), np.inf)}
    monkeypatch.setattr(_sampling, "np", SimpleNamespace(**rounding_up))
    assert run("first") == first
    # Earlier releases drew with NumPy's function.
    with monkeypatch.context() as earlier:
        earlier.setattr(_sampling, "math", _sampling.np)
        former = run("former")
    assert former.splitlines()[0] != first.splitlines()[0] and run("former") == former
