"""A year with existing plants: their series, their priority, and a secure dispatch in each hour."""

import json

import pandas as pd
import pytest
from studies_support import QUIET, needs_cases

import pydpfa
from pydpfa._cli import main

IN_MW = {"flow_limit": "mw", **QUIET}
SOLAR = pd.DataFrame({"Solar": [60, 80, 0]})


def solar_farm(local_mw=0.0, lines=1, running=True):
    """An 80 MW farm at bus 2, and lossless lines of 100 MW to a grid with 500 MW of load."""
    return pydpfa.Network(
        {"bus": [1, 2], "type": [3, 2], "pd_mw": [500, local_mw], "vmin_pu": 0.9, "vmax_pu": 1.1},
        {
            "bus": [1, 2],
            "name": ["Grid", "Solar"],
            "in_service": [True, running],
            "pg_mw": [420, 70],
            "pmax_mw": [5000, 80],
            "qmin_mvar": [-5000, 0],
            "qmax_mvar": [5000, 0],
        },
        {"from_bus": [1] * lines, "to_bus": 2, "r_pu": 0.0, "x_pu": 0.001, "rate_mva": 100},
    )


def hours(found, column="headroom_mw"):
    return pytest.approx(list(found.hours[column]), abs=0.02)


def test_a_unit_that_is_stored_as_off_runs_when_it_has_output():
    net = solar_farm(50, running=False)
    assert hours(pydpfa.flexible(net, 2, SOLAR, **IN_MW)) == [110, 130, 50]
    former = pydpfa.flexible(net, 2, SOLAR, rules="0.1", **IN_MW)
    assert hours(former) == [50, 50, 50] and "generator_2_pmax_mw have no effect" in former.summary


def test_a_new_plant_reports_what_it_displaces():
    found = pydpfa.flexible(solar_farm(), 2, SOLAR, kind="generation", curtailment=0, **IN_MW)
    assert hours(found) == [100, 100, 100] and hours(found, "sparing_mw") == [40, 20, 100]
    firm = found.buses.loc[2]
    assert (firm["displaced_mwh"], firm["with_priority_mw"]) == pytest.approx((140, 20), abs=0.02)
    assert "140.0 MWh only because existing plants are curtailed" in found.summary


def test_an_idle_plant_displaces_nothing_even_between_equal_hours():
    profile = pd.DataFrame({"Solar": [60, 60, 60, 80], "shape": [0, 1, 0, 0]})
    found = pydpfa.flexible(solar_farm(), 2, profile, kind="generation", curtailment=0, **IN_MW)
    assert hours(found) == [100] * 4
    assert found.hours["sparing_mw"].dropna().to_dict() == {1: pytest.approx(40, abs=0.02)}
    assert found.buses["displaced_mwh"][2] == pytest.approx(60, abs=0.02)


@pytest.mark.parametrize("priority", [2, ["solar"], "series"])
def test_a_plant_with_priority_is_not_curtailed_for_it(priority):
    found = pydpfa.flexible(solar_farm(), 2, SOLAR, kind="generation", priority=priority, **IN_MW)
    assert hours(found) == [40, 20, 100] and "displaced_mwh" not in found.levels
    assert found.settings["priority"] == (2,)


def test_priority_without_a_series_keeps_the_stored_output():
    profile = pd.DataFrame({"load_scale": [1.0]})
    found = pydpfa.flexible(solar_farm(), 2, profile, kind="generation", priority=2, **IN_MW)
    assert hours(found) == [30]


def test_priority_does_not_make_an_hour_infeasible():
    profile = pd.DataFrame({"Solar": [130]})
    found = pydpfa.flexible(solar_farm(), [1, 2], profile, kind="generation", priority=2, **IN_MW)
    assert hours(found) == [400, 0] and set(found.hours["status"]) == {"optimal"}


def test_a_secure_hour_keeps_the_flow_within_one_line():
    net = solar_farm(50, lines=2, running=False)
    found = pydpfa.flexible(net, 2, SOLAR, secure=True, **IN_MW)
    assert hours(found) == [110, 130, 50] and found.outage_count == 2
    assert set(found.hours["kind"]) <= {"rating", "pmax"} and not found.hours["unavoidable"].any()
    plant = pydpfa.flexible(net, 2, SOLAR, secure=True, kind="generation", priority=2, **IN_MW)
    assert hours(plant) == [90, 70, 150]


def test_priority_makes_no_violation_unavoidable():
    """One line takes 100 MW, so security itself curtails the farm in the first hour."""
    net, profile = solar_farm(lines=2), pd.DataFrame({"Solar": [130, 60]})
    given = {"secure": True, "kind": "generation", **IN_MW}
    found = pydpfa.flexible(net, [1, 2], profile, priority=2, **given)
    assert hours(found) == [400, 0, 440, 40] and not found.hours["unavoidable"].any()
    assert found.hours["limit"].all() and "more than 20 MW" in " ".join(found.notes)
    free = pydpfa.flexible(net, 2, profile, **given)
    assert hours(free) == [100, 100]
    assert list(free.hours["sparing_mw"]) == pytest.approx([0, 40], abs=0.02)


def test_a_secure_study_skips_the_hours_in_which_the_connection_is_idle(tmp_path):
    net, profile = solar_farm(50, lines=2, running=False), SOLAR.assign(shape=[0.5, 1, 0])
    for _ in range(2):
        found = pydpfa.flexible(net, 2, profile, secure=True, checkpoint=tmp_path / "c", **IN_MW)
        assert list(found.hours["status"]) == ["optimal", "optimal", "idle"]
        assert found.buses["firm_mw"][2] == pytest.approx(130, abs=0.02)
    assert "Not studied, as the connection's shape is 0: 1 hour" in found.summary
    assert min(pydpfa.plots.duration_curve(found).lines[0].get_ydata()) > 109


def test_a_secure_hour_names_what_is_unavoidable():
    profile = pd.DataFrame({"bus_2_pd_mw": [50, 120, 6000]})
    found = pydpfa.flexible(solar_farm(lines=2, running=False), 2, profile, secure=True, **IN_MW)
    assert hours(found) == [50, 1, 0]
    assert list(found.hours["unavoidable"]) == [0, 2, 0]
    assert list(found.hours["status"]) == ["optimal", "optimal", "infeasible"]
    assert "some violations are unavoidable, and may stay: 1 hour" in found.summary


@needs_cases
def test_secure_hours_equal_cold_redispatch():
    net = pydpfa.read("case9")
    given = {"branches": [2, 3, 5, 6, 8, 9], "emergency_voltages": (0.9, 1.1), **QUIET}
    scales = [1.0, 0.9, 0.75, 0.6]
    found = pydpfa.flexible(
        net, 5, pd.DataFrame({"load_scale": scales}), secure=True, keep_pmin=True, **given
    )
    cold = [
        pydpfa.capacity(net.with_scaled_load(scale), 5, redispatch=True, **given).buses[
            "redispatch_mw"
        ][5]
        for scale in scales
    ]
    assert list(found.hours["headroom_mw"]) == pytest.approx(cold, rel=0.01)
    assert cold[0] == pytest.approx(44.98, rel=0.01)


def test_the_command_takes_several_files_and_its_result_repeats(tmp_path, capsys):
    pydpfa.write(solar_farm(50, lines=2, running=False), tmp_path / "case.m")
    (tmp_path / "load.csv").write_text("hour,2\n1,50\n2,40\n")
    (tmp_path / "solar.csv").write_text("hour,Solar\n1,60\n2,80\n")
    files = (
        f"--profile={tmp_path}/load.csv --holds=bus_pd_mw --profile={tmp_path}/solar.csv".split()
    )
    options = ["--buses=2", "--flow-limit=mw", "--secure", "--priority=Solar", "--json", "--jobs=1"]
    assert (
        main(["flexible", str(tmp_path / "case.m"), *files, *options, f"--out={tmp_path}/r.json"])
        == 0
    )
    printed = [row["headroom_mw"] for row in json.loads(capsys.readouterr().out)["hours"]]
    assert printed == pytest.approx([110, 140], abs=0.02)
    (tmp_path / "load.csv").unlink()
    saved = pydpfa.load(tmp_path / "r.json")
    assert hours(pydpfa.flexible(saved.network, **saved.settings, **QUIET)) == printed


def test_bad_shares_are_refused_and_make_no_hour_infeasible():
    with pytest.raises(pydpfa.InputError, match="shares"):
        pydpfa.flexible(solar_farm(lines=2), 2, SOLAR, secure=True, shares="evenly", **QUIET)
    with pytest.raises(pydpfa.InputError, match="not used without a secure dispatch"):
        pydpfa.flexible(solar_farm(), 2, SOLAR, shares="pmax", **QUIET)


def change_table(path, *rows):
    path.write_text("chgtab = [\n" + "".join(f"{row};\n" for row in rows) + "];\n")
    return path


def test_a_change_table_commits_its_units_as_any_profile_does(tmp_path):
    rows = (f"{hour} 0 CT_TGEN 2 PMAX CT_REP {mw}" for hour, mw in enumerate([60, 80, 0], 1))
    table, net = change_table(tmp_path / "a.m", *rows), solar_farm(50, running=False)
    found = pydpfa.flexible(net, 2, table, **IN_MW)
    assert hours(found) == [110, 130, 50] and "Generator 2: stored as off" in str(found.notes)
    assert hours(pydpfa.flexible(net, 2, table, generators=[2], **IN_MW)) == [50, 50, 50]
    plant = pydpfa.flexible(net, 2, table, kind="generation", priority="series", **IN_MW)
    assert hours(plant) == [90, 70, 150]


def test_a_change_table_that_changes_an_idle_unit_gets_a_warning(tmp_path):
    table = change_table(tmp_path / "a.m", "1 0 CT_TGEN 2 QMAX CT_REP 10")
    idle, running = (pydpfa.flexible(solar_farm(running=own), 2, table, **IN_MW) for own in (0, 1))
    assert "generator 2, which is never in service" in idle.summary
    assert "never in service" not in running.summary


def test_secure_hours_follow_a_line_that_is_out_in_some_of_them():
    profile = pd.DataFrame({"branch_3_in_service": [1, 0, 1, 0], "bus_2_pd_mw": [10, 20, 30, 40]})
    found = pydpfa.flexible(solar_farm(lines=3, running=False), 2, profile, secure=True, **IN_MW)
    assert hours(found) == [190, 80, 170, 60]


def test_secure_hours_say_which_option_has_no_effect():
    given = {"q_limits": False, "swing_limits": True, **IN_MW}
    found = pydpfa.flexible(solar_farm(lines=2), 2, SOLAR, secure=True, **given)
    assert "swing_limits: not used" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("size", "said"),
    [
        (125, "125.00 MW does not fit at bus 2. It would lose 20% of its energy"),
        (90, "As a firm connection, 90.00 MW fits at bus 2.\n"),
    ],
)
def test_the_summary_says_what_a_project_would_lose(size, said):
    """The line takes 100 MW in every hour."""
    found = pydpfa.flexible(solar_farm(), 2, SOLAR, kind="generation", size_mw=size, **IN_MW)
    assert said in found.summary


def test_secure_hours_report_their_own_solver_and_steps():
    found = pydpfa.flexible(solar_farm(lines=2), 2, SOLAR, secure=True, **IN_MW)
    first = pydpfa.flexible(solar_farm(lines=2), 2, SOLAR.head(1), secure=True, **IN_MW)
    assert (found.engine, found.solver) == ("highs", None) and found.iterations > first.iterations
