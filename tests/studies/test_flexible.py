"""Firm and flexible connection, against closed forms and cold solves."""

import json

import numpy as np
import pandas as pd
import pytest
from networks import congested
from studies_support import QUIET, chain

import pydpfa
from pydpfa._cli import main
from pydpfa._results.curtailment import Series
from pydpfa._studies.connection.flexible.clusters import clusters

LINE = chain([50], 0.01, rate_mva=100)
"""Under the flow limit "mw", an hour's headroom at bus 2 is 100 MW less its load."""
ACTIVE = {"flow_limit": "mw"} | QUIET


def hourly(loads_mw, step="1h", **columns):
    times = pd.date_range("2025-01-20", periods=len(loads_mw), freq=step)
    return pd.DataFrame({"bus_2_pd_mw": loads_mw, **columns}, times)


@pytest.fixture(scope="module")
def day():
    """Headroom of 20 and 30 MW in two half-hours in a row, 30 in another, and 60 in seven."""
    profile = hourly([40, 80, 70, 40, 70, 40, 40, 40, 40, 40], "30min")
    return pydpfa.flexible(LINE, 2, profile, curtailment=[2, 10, 40], **ACTIVE)


def test_sizes_follow_the_closed_form(day):
    assert list(day.hours["headroom_mw"][:3]) == pytest.approx([60, 20, 30], abs=1e-4)
    assert day.buses.loc[2, "firm_mw"] == pytest.approx(20, abs=1e-4)
    # P − 20 = 0.02·10P, then 3P − 80 = 0.1·10P, and then 10P − 500 = 0.4·10P.
    assert list(day.levels["size_mw"]) == pytest.approx([25, 40, 500 / 6], abs=1e-3)
    assert list(day.levels["curtailed_mwh"]) == pytest.approx([2.5, 20, 500 / 3], abs=1e-3)
    assert list(day.levels["hours"]) == [0.5, 1.5, 5]
    assert list(day.levels["longest_hours"]) == [0.5, 1, 5]
    assert set(day.causes["limit"]) == {"rating of branch 1 (1-2)"}
    assert "minimum outputs are relaxed to 0" in day.summary


@pytest.mark.parametrize("seed", range(20))
def test_a_size_loses_just_its_share(seed):
    random = np.random.default_rng(seed)
    headroom, shape = random.choice([0, 1, 1, 1, 1, 1], (2, 50)) * random.random((2, 50))
    series = Series(100 * headroom, shape)
    for percent in (0, 1, 30, 90):
        size = float(series.size_mw(percent))
        within, beyond = (
            np.maximum(mw * shape - 100 * headroom, 0).sum() - percent / 100 * mw * shape.sum()
            for mw in (size, size + 0.01)
        )
        assert within < 1e-9 < beyond


def test_a_shape_of_its_own():
    profile = hourly([40, 80, 90], campus=[1, 0.25, 0])
    found = pydpfa.flexible(LINE, 2, profile, shape="campus", curtailment=20, **ACTIVE)
    assert found.buses.loc[2, "firm_mw"] == pytest.approx(60, abs=1e-4)
    assert found.levels["size_mw"].item() == pytest.approx(80, abs=1e-3)


def test_an_infeasible_hour_has_no_headroom_and_is_counted_apart():
    profile = hourly([40, 120, 70, 40])
    found = pydpfa.flexible(LINE.with_scaled_load(9), 2, profile, curtailment=[1, 30], **ACTIVE)
    assert (found.status, found.diagnosis) == ("optimal", None)
    assert list(found.hours["status"]) == ["optimal", "infeasible", "optimal", "optimal"]
    row = found.buses.loc[2]
    assert (row["firm_mw"], row["infeasible_hours"]) == (0, 1)
    assert row["if_mended_mw"] == pytest.approx(30, abs=1e-4)
    assert list(found.levels["size_mw"]) == pytest.approx([0, 37.5], abs=1e-3)
    assert "infeasible without" in found.causes["limit"][0]
    assert pydpfa.flexible(LINE, 2, hourly([120]), **ACTIVE).status == "infeasible"


def test_an_hour_that_only_the_connection_would_make_feasible():
    net = chain([50], pmin_mw=30)
    kept = pydpfa.flexible(net, 2, hourly([10, 50]), keep_pmin=True, **QUIET)
    assert list(kept.hours["status"]) == ["infeasible", "optimal"]
    relaxed = pydpfa.flexible(net, 2, hourly([10, 50]), kind="generation", **QUIET)
    assert list(relaxed.hours["headroom_mw"]) == pytest.approx([10, 50], abs=1e-3)
    assert relaxed.network.generators["pmin_mw"].item() == 30


def test_contingencies_and_emergency_ratings_follow_the_hour():
    net = chain([50], 0.01, rate_mva=100, parallel=2)
    events = pd.DataFrame({"name": "trip", "branch": [1], "bus": 2, "load_change_mw": -25})
    profile = hourly([40, 80], branch_2_rate_mva=[100, 90])
    found = pydpfa.flexible(net, 2, profile, contingencies=events, emergency_rating=120, **ACTIVE)
    assert list(found.hours["headroom_mw"]) == pytest.approx([120 - 20, 108 - 40], abs=1e-3)


def test_hours_equal_cold_headroom():
    net, scales = congested(), [0.6, 1.0, 0.8]
    options = {"branches": [3, 7, 17, 20], "emergency_voltages": (0.9, 1.1)} | QUIET
    profile = pd.DataFrame({"load_scale": scales})
    found = pydpfa.flexible(net, [5, 14], profile, keep_pmin=True, **options).hours
    for hour, scale in enumerate(scales, 1):
        cold = pydpfa.headroom(net.with_scaled_load(scale), [5, 14], **options).buses.sort_index()
        own = found[found["hour"] == hour]
        assert list(own["headroom_mw"]) == pytest.approx(list(cold["headroom_mw"]), rel=1e-3)
        assert list(own["outage"]) == list(cold["outage"])


def test_runs_hold_every_hour_once_and_like_hours_together():
    traits = np.random.default_rng(0).random((1000, 1))
    found = clusters(traits)
    assert sorted(np.concatenate(found)) == list(range(1000))
    assert max(abs(np.diff(traits[run, 0])).max() for run in found) < 0.02


def test_the_table_is_the_same_however_the_work_is_shared_out(tmp_path):
    profile, path = hourly(np.random.default_rng(0).uniform(0, 90, 14)), tmp_path / "kept"
    alone = pydpfa.flexible(LINE, 2, profile, checkpoint=path, **QUIET)
    header, first, *rest = path.read_text().splitlines(keepends=True)
    path.write_text(header + first)
    resumed = pydpfa.flexible(LINE, 2, profile, checkpoint=path, jobs=2, progress=False)
    pd.testing.assert_frame_equal(resumed.hours, alone.hours, check_exact=True)
    assert len(path.read_text().splitlines()) == 2 + len(rest) > 2
    with pytest.raises(pydpfa.InputError, match="another study"):
        pydpfa.flexible(LINE, 2, profile + 1, checkpoint=path, **QUIET)

    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client:
        spread = pydpfa.flexible(LINE, 2, profile, client=client, progress=False)
    pd.testing.assert_frame_equal(spread.hours, alone.hours, check_exact=True)


def test_a_study_that_is_cut_short_has_no_sizes():
    found = pydpfa.flexible(LINE, 2, hourly([40, 80]), time_limit=1e-6, **QUIET)
    assert (found.status, set(found.hours["status"])) == ("failed", {"unfinished"})
    assert found.levels["size_mw"].isna().all()
    assert "Unfinished: 2 hours" in repr(found)


def test_a_saved_result_loads_and_repeats(day, tmp_path):
    day.save(tmp_path / "day.json")
    saved = pydpfa.load(tmp_path / "day.json")
    again = pydpfa.flexible(saved.network, **saved.settings, **QUIET)
    for name, table in day.tables.items():
        pd.testing.assert_frame_equal(saved.tables[name], table)
        pd.testing.assert_frame_equal(again.tables[name], table)


def test_the_plots_and_the_report(day, tmp_path):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    from pydpfa import plots

    first, second, third = figure.subplots(3)
    falling = plots.duration_curve(day, ax=first).lines[0].get_ydata()
    assert list(falling[[0, 7, -1]]) == pytest.approx([60, 30, 20], abs=1e-3)
    percents, sizes = plots.size_curve(day, ax=second).lines[0].get_data()
    assert np.interp([0, 10], percents, sizes) == pytest.approx([20, 40], abs=1e-3)
    cells = plots.heat_map(day, ax=third).images[0].get_array()
    assert (cells.shape, cells.count()) == ((48, 1), 10)
    assert cells[1, 0] == pytest.approx(20, abs=1e-3)
    with pytest.raises(pydpfa.InputError, match="no figures for bus 1"):
        plots.heat_map(day, 1)
    day.save(tmp_path / "day.html")
    assert (tmp_path / "day.html").read_text(encoding="utf-8").count("image/svg+xml") >= 3


def test_the_command(tmp_path, capsys):
    pydpfa.write(LINE, tmp_path / "line.m")
    hourly([40, 80]).to_csv(tmp_path / "p.csv")
    files = [str(tmp_path / "line.m"), "--profile", str(tmp_path / "p.csv")]
    options = "--buses 2 --curtailment 10 --flow-limit mw --jobs 1 --json"
    assert main(["flexible", *files, *options.split()]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["buses"][0]["bus"] == 2
    assert printed["levels"][0]["size_mw"] == pytest.approx(25, abs=1e-3)
    assert [row["time"] for row in printed["hours"]] == ["2025-01-20 00:00", "2025-01-20 01:00"]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"curtailment": 100}, "below 100"),
        ({"curtailment": []}, "below 100"),
        ({"kind": "storage"}, "load or generation"),
        ({"shape": "wind"}, "no column wind"),
        ({"buses": [9]}, "no bus 9"),
        ({"profile": "absent.csv"}, "cannot be read"),
        ({"profile": 3}, "give a DataFrame"),
    ],
)
def test_bad_arguments(options, complaint):
    with pytest.raises(pydpfa.InputError, match=complaint):
        pydpfa.flexible(LINE, **{"buses": 2, "profile": hourly([40])} | options, **QUIET)
