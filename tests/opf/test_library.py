import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from networks import changed, congested

import pydpfa


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pydpfa.DPFA(0), r"power_factor is 0: give a number in \(0, 1\]"),
        (lambda: pydpfa.DPFA(math.nan), "power_factor is nan"),
        (lambda: pydpfa.DPFA({4: 1.2}), "at bus 4 is 1.2"),
        (lambda: pydpfa.DPFA(objective="cost"), "active or apparent"),
        (lambda: pydpfa.CLF(cap_mw=-1), "cap_mw is -1"),
        (lambda: pydpfa.CLF(buses=pd.Series([True, False])), "whole numbers"),
        (lambda: pydpfa.DPFA(exempt_existing="no"), "True or False"),
        (lambda: pydpfa.CLF(buses="4,5"), "whole numbers"),
        (lambda: pydpfa.solve("ieee14", pydpfa.DPFA({99: 0.9})), "no bus 99"),
        (lambda: pydpfa.solve("ieee14", pydpfa.CLF(areas=3)), "no area 3"),
        (lambda: pydpfa.solve("ieee14", pydpfa.CLF(buses=7)), "no bus that can grow"),
        (lambda: pydpfa.solve("ieee14", pydpfa.DPFA), "not a loading model"),
        (lambda: pydpfa.solve("ieee14", engine="gams"), "no engine 'gams'"),
        (lambda: pydpfa.solve("ieee14", flow_limit="amps"), "choose source"),
        (lambda: pydpfa.solve("ieee14", taps=(1.1, 0.9)), "lowest and highest"),
        (lambda: pydpfa.solve("ieee14", time_limit=0), "positive number of seconds"),
        (lambda: pydpfa.solve("ieee14", starts=0), "starts is 0"),
        (lambda: pydpfa.solve("ieee14", solver_options={"tolerance": 1}), "tolerance"),
        (lambda: pydpfa.solve("ieee14", solver_options={"mu_strategy": "bold"}), "Ipopt"),
        (lambda: pydpfa.opf(pydpfa.read("ieee14").replace(costs=None)), "has no costs"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(pydpfa.InputError, match=message):
        call()


def test_a_misspelt_keyword_is_not_ignored():
    with pytest.raises(TypeError, match="flow_limits"):
        pydpfa.solve("ieee14", flow_limits="mw")


def test_a_concave_cost_is_refused():
    points = {"element": 2, "point_mw": [0, 50, 100], "cost_per_h": [0, 900, 1000]}
    with pytest.raises(pydpfa.InputError, match="generator 2 is not convex"):
        pydpfa.opf(pydpfa.read("ieee14").replace(costs=points))


def test_a_series_of_floors_leaves_other_buses_at_the_default():
    floors = pd.Series({9: 0.95, 10: math.nan})
    factors = pydpfa.solve("ieee14", pydpfa.DPFA(floors)).buses["power_factor"]
    assert list(factors[[9, 10, 11]]) == pytest.approx([0.95, 0.9, 0.9], abs=1e-5)


def test_the_summary_says_what_sets_the_margin():
    assert "Total generating capacity sets this margin" in str(pydpfa.solve("ieee14"))
    assert "the limiting element is rating of branch 2 (1-5)" in str(pydpfa.solve(congested()))


@pytest.mark.parametrize("run", [pydpfa.solve, pydpfa.curve, pydpfa.contingency])
def test_a_rate_at_a_bus_that_does_not_grow_is_noted(run):
    notes = run("ieee14", pydpfa.Rates(dp_mw={4: 10, 2: 20, 3: 0})).notes
    assert [note.partition(" is not used")[0] for note in notes if "dp_mw" in note] == [
        "dp_mw at bus 2"
    ]


def test_a_condensers_zero_mw_is_not_listed_as_a_limit():
    limits = pydpfa.solve("pglib_opf_case14_ieee").limits
    assert set(limits.query("kind == 'pmax'")["number"]) <= {1, 2}


def test_the_tables_balance():
    result = pydpfa.solve(congested())
    assert result.generators["pg_mw"].sum() == pytest.approx(
        result.total_mw + result.branches["loss_mw"].sum()
    )
    assert result.branches.at[2, "loading_percent"] == pytest.approx(100, abs=1e-3)
    assert result.statistics.iterations == result.iterations > 0


def test_the_loaded_network_has_no_margin_left():
    result = pydpfa.solve(congested(), "clf")
    again = pydpfa.solve(
        result.loaded_network.with_scaled_load(0.99, result.buses.query("grows").index), "clf"
    )
    assert again.total_mw == pytest.approx(result.total_mw, abs=1e-3)


def test_a_notebook_shows_names_as_text():
    shown = pydpfa.solve(pydpfa.read("ieee14").replace(name="<b>x"))._repr_html_()
    assert "&lt;b&gt;x" in shown
    assert "735.37" in shown


def test_the_apparent_objective_solves_a_grid_with_many_empty_buses():
    def apparent(objective):
        model = pydpfa.DPFA(objective=objective, exempt_existing=True)
        buses = pydpfa.solve("pglib_opf_case500_goc", model).buses.query("grows")
        return ((buses["pd_mw"] ** 2 + buses["qd_mvar"] ** 2) ** 0.5).sum()

    assert apparent("apparent") > apparent("active")


def test_compare_has_a_row_a_model():
    totals = pydpfa.compare("ieee14")["total_mw"]
    assert len(totals) == 8
    paper = {"clf": 425.77, "rates": 425.77, "dlr1": 401.86, "ilf": 509.52, "dpfa 0.95": 734.98}
    assert totals[list(paper)].to_dict() == pytest.approx(paper, abs=0.01)


def test_compare_keeps_the_models_that_have_no_answer():
    net = changed(pydpfa.read("ieee14"), "buses", 1, pd_mw=0)
    table = pydpfa.compare(net, [pydpfa.DPFA(1.0), pydpfa.CLF(buses=7), "clf"])
    assert table["status"].to_dict() == {
        "dpfa 1.00": "infeasible",
        "clf": "failed",
        "clf #2": "optimal",
    }
    assert table["total_mw"].isna().tolist() == [True, True, False]


def test_threads_get_their_own_answers():
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(
            lambda floor: pydpfa.solve("ieee14", pydpfa.DPFA(floor)), [0.9, 0.95] * 4
        )
    assert [r.total_mw for r in results] == pytest.approx([735.37, 734.98] * 4, abs=0.01)


def test_the_papers_tables():
    tables = pydpfa.paper_tables([1, 6, 8]).tables
    for name, tolerance in (("table_1", 0.02), ("table_6", 0.02), ("table_8", 2e-3)):
        for model in ("clf", "ilf", "dpfa 0.95"):
            ours, published = tables[name][model], tables[name][f"{model} paper"]
            assert ours.to_numpy() == pytest.approx(published.to_numpy(), abs=tolerance)


def test_a_solve_imports_nothing_that_it_does_not_need():
    heavy = {"juliacall", "juliapkg", "matplotlib", "pandapower", "dask", "clarabel", "openpyxl"}
    script = "import sys, pydpfa._cli as c; c.main(['solve', 'ieee14']); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not heavy & set(run.stdout.split())


def test_a_stored_optimum_keeps_the_voltage_of_a_bus_that_is_regulated_from_afar():
    net = congested()
    found = pydpfa.opf(net.replace(generators=net.generators.assign(regulated_bus=[0, 4, 0, 0, 0])))
    flow = pydpfa.power_flow(found.loaded_network)
    assert list(flow.buses["vm_pu"]) == pytest.approx(list(found.buses["vm_pu"]), abs=1e-6)
