import json

import numpy as np
import pandas as pd
import pytest
from flow_support import QUIET, triangle
from studies_support import chain

import pydpfa
from pydpfa._cli import main


def test_the_worst_loadings_and_voltages_are_pandapowers():
    pandapower = pytest.importorskip("pandapower")
    from pandapower.contingency import run_contingency
    from pandapower.networks import case30

    peer = case30()
    peer.ext_grid[["min_q_mvar", "max_q_mvar"]] = -1e4, 1e4
    found = pydpfa.n_minus_1(peer, shares="slack", q_limits=False, **QUIET)
    cases = {"line": {"index": peer.line.index}}
    expected = run_contingency(
        peer, cases, contingency_evaluation_function=pandapower.runpp, numba=False
    )
    # pandapower drops the island of bus 13, whose generator holds it at its set point here.
    lines = found.branches.set_index("source_index").loc[peer.line.index]
    worst = np.fmax(expected["line"]["max_loading_percent"], expected["line"]["loading_percent"])
    assert list(lines["worst_loading_percent"]) == pytest.approx(worst, abs=1e-4)
    assert list(lines["base_loading_percent"]) == pytest.approx(
        expected["line"]["loading_percent"], abs=1e-4
    )
    buses = found.buses.set_index("source_index").loc[peer.bus.index]
    for side, extreme in (("min", np.fmin), ("max", np.fmax)):
        vm = extreme(expected["bus"][f"{side}_vm_pu"], expected["bus"]["vm_pu"])
        assert list(buses[f"{side}_vm_pu"]) == pytest.approx(vm, abs=1e-7)
    overloaded = set(found.violations.query("kind == 'rating'")["source_index"])
    assert overloaded == set(peer.line.index[worst > 100])


def test_violations_name_their_limit_and_their_contingency():
    found = pydpfa.n_minus_1(triangle(rate_mva=[100, 30, 55], rate_b_mva=[100, 50, 55]), **QUIET)
    rows = found.violations.assign(outage_number=found.violations["outage_number"].fillna(0))
    rows = rows.sort_values(["number", "outage_number"])
    assert rows[["number", "outage_number", "value", "bound"]].to_numpy(float) == pytest.approx(
        np.array([[2, 0, 40, 30], [2, 1, 60, 50], [2, 3, 60, 50], [3, 2, 60, 55]]), abs=1e-3
    )
    worst = found.branches.loc[2]
    assert (worst["worst_loading_percent"], worst["outage"]) == (
        pytest.approx(400 / 3, abs=0.01),
        "",
    )
    worst = found.branches.loc[3]
    assert (worst["worst_loading_percent"], worst["outage_number"]) == (
        pytest.approx(6000 / 55, abs=0.01),
        2,
    )
    assert list(found.outages["violations"]) == [1, 1, 1]
    assert "1 in the intact network, and 3 after 3 of the contingencies" in found.summary


def test_a_violation_that_no_contingency_worsens_is_listed_once_and_counted():
    net = chain([10, 30], 0.001, parallel=2, rate_mva=[100, 100, 10, 10])
    found = pydpfa.n_minus_1(net, branches=[1, 2], **QUIET)
    assert (list(found.violations["outage"]), found.unchanged_violations) == (["", ""], 4)
    assert "leaves out 4 repeats" in found.summary


def test_lost_load_and_contingencies_without_a_power_flow():
    found = pydpfa.n_minus_1(chain([10, 30]), **QUIET)
    assert found.lost_load["lost_load_mw"].to_dict() == {"branch 1 (1-2)": 40, "branch 2 (2-3)": 30}
    assert "the most is 40.00 MW, after losing branch 1 (1-2)" in found.summary
    # One circuit carries at most 1 / 2x = 125 MW.
    found = pydpfa.n_minus_1(chain([150], 0.4, 0.8, parallel=2), **QUIET)
    assert list(found.left_out["number"]) == [1, 2] and found.status == "optimal"
    assert (
        list(found.outages["status"]) == ["no power flow"] * 2
        and "limits are unknown" in found.summary
    )


def test_without_a_base_case_or_without_time_there_is_no_answer():
    found = pydpfa.n_minus_1(chain([150], 0.4), **QUIET)
    assert (found.status, len(found.violations)) == ("infeasible", 0) and "--dispatch" in repr(
        found
    )
    found = pydpfa.n_minus_1("ieee14", time_limit=1e-6, **QUIET)
    assert found.status == "failed" and "left 20 contingencies unsolved" in found.summary


def test_threads_change_nothing():
    alone, shared = (pydpfa.n_minus_1("ieee14", jobs=jobs) for jobs in (1, 3))
    for name, table in alone.tables.items():
        pd.testing.assert_frame_equal(table, shared.tables[name], check_exact=True)


def test_the_command_writes_every_format(tmp_path, capsys):
    outs = [f"--out={tmp_path / name}" for name in ("a.json", "a.csv", "a.xlsx", "a.html")]
    assert (
        main(["n-1", "ieee14", "--generator-outages=all", "--branch-outages=all", "--json", *outs])
        == 0
    )
    printed, saved = json.loads(capsys.readouterr().out), pydpfa.load(tmp_path / "a.json")
    assert len(printed["outages"]) == saved.outage_count == 25
    assert list(pd.read_csv(tmp_path / "a.csv")["limit"]) == list(saved.violations["limit"])
    assert "Lowest and highest voltage of each bus" in (tmp_path / "a.html").read_text("utf-8")
