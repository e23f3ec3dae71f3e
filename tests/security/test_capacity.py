import json

import numpy as np
import pandas as pd
import pytest
from brute_force import brute_force
from flow_support import QUIET, reference_voltages, triangle, with_load
from networks import changed
from studies_support import chain, most_mw, needs_cases

import pydpfa
from pydpfa._cli import main
from pydpfa._security import changes, connection, screening, transfer_limit, tuning
from pydpfa._studies.connection.capacity import mapping

WIDE = {"emergency_voltages": (0.9, 1.1)}


def capacity(net, *buses, **keywords):
    return pydpfa.capacity(net, *buses, **QUIET | keywords)


def about(mw):
    return pytest.approx(mw, rel=2e-3)


# `python tests/support/brute_force.py` prints these. The MW are for the intact network; under N-1,
# with the limit and the branch that is out; and ignoring existing violations.
BRUTE_FORCE = [
    ("case24_ieee_rts", 3, "load", 100.38, 6.02, "vmin of bus 24", 27, 27.74),
    ("case24_ieee_rts", 4, "load", 99.55, 40.18, "vmin of bus 24", 27, 41.16),
    ("case24_ieee_rts", 19, "load", 500.44, 325.93, "the units' room", 11, 325.93),
    ("case24_ieee_rts", 3, "generation", 437.63, 352.17, "rating of branch 6 ", 23, 352.17),
    ("case24_ieee_rts", 4, "generation", 363.66, 281.45, "rating of branch 8 ", 4, 281.45),
    ("case24_ieee_rts", 11, "generation", 745.32, 705.9, "rating of branch 10 ", 9, 705.9),
    ("case39", 3, "load", 237.38, 0, "rating of branch 3 ", 14, 14.24),
    ("case39", 12, "generation", 358.23, 0, "rating of branch 13 ", 23, 82.53),
    ("case39", 21, "generation", 377.39, 38.57, "rating of branch 38 ", 28, 38.57),
]


@needs_cases
@pytest.mark.parametrize("screened", [False, True])
@pytest.mark.parametrize("expected", BRUTE_FORCE, ids=lambda row: "-".join(map(str, row[:3])))
def test_the_figures_are_those_of_brute_force(expected, screened, monkeypatch):
    case, bus, kind, intact, secure, limit, out, mended = expected
    if screened:
        monkeypatch.setattr(tuning, "FEW_CONTINGENCIES", 0)
        monkeypatch.setattr(tuning, "SMALL_GRID", 0)
    keywords = WIDE | {"kind": kind, "emergency_rating": 120 if case == "case39" else 100}
    row = capacity(case, bus, certify=not screened, count_failing=False, **keywords).buses.loc[bus]
    alone = capacity(case, bus, branches="none", **keywords).buses.loc[bus]
    assert (alone["capacity_mw"], row["capacity_mw"]) == pytest.approx((intact, secure), abs=0.1)
    assert row["limit"].startswith(limit) and row["outage"].startswith(f"branch {out} ")
    assert row["if_mended_mw"] == pytest.approx(mended, abs=0.1)


@needs_cases
def test_each_ranked_voltage_is_at_its_limit_in_an_independent_power_flow():
    net = pydpfa.read("case14")
    found = capacity(net, [5, 12, 14], branches=range(2, 14), **WIDE)
    rows = found.limits[found.limits["kind"] == "vmin"]
    assert len(rows) >= 6
    for (bus, _), row in rows.iterrows():
        after = net.with_outage(row["outage_number"]) if row["outage"] else net
        sizes = 0, found.buses["capacity_mw"][bus], row["capacity_mw"]
        at = row["number"] - 1
        voltages = [reference_voltages(with_load(after, bus, mw))[at] for mw in sizes]
        assert voltages == pytest.approx([row["before"], row["after"], row["bound"]], abs=3e-5)


@needs_cases
@pytest.mark.parametrize(
    ("case", "buses", "kind"),
    [
        # At bus 71, only the severity index points to the contingency that collapses first.
        ("case118", [2, 22, 42, 62, 71, 82, 102], "load"),
        ("pglib_opf_case73_ieee_rts", [103, 116, 208, 219, 305, 323], "load"),
        ("case_ACTIVSg200", [15, 60, 110, 160], "generation"),
    ],
)
def test_screening_finds_what_certifying_does(case, buses, kind, monkeypatch):
    monkeypatch.setattr(tuning, "SMALL_GRID", 0)
    found = capacity(case, buses, kind=kind, certify=True, ranks=1)
    assert list(found.buses["screened_if_mended_mw"]) == about(list(found.buses["if_mended_mw"]))
    assert list(found.buses["screened_mw"]) == about(list(found.buses["capacity_mw"]))
    assert "Certified" in found.summary


@needs_cases
def test_certifying_corrects_a_screen_that_sees_nothing(monkeypatch):
    monkeypatch.setattr(tuning, "FEW_CONTINGENCIES", 0)
    monkeypatch.setattr(
        screening.Screening,
        "critical",
        lambda *_: screening.CriticalContingencies(
            *[np.zeros(0, int)] * 3, lambda: np.zeros(0, int), np.zeros(0, int)
        ),
    )
    monkeypatch.setattr(screening.Screening, "newly_violated", lambda *_: np.zeros(0, int))
    row = capacity("case24_ieee_rts", 3, certify=True, **WIDE).buses.loc[3]
    figures = row[["screened_mw", "capacity_mw", "if_mended_mw"]]
    assert list(figures) == pytest.approx([100.38, 6.02, 27.74], abs=0.1)


def test_a_voltage_limit_and_collapse_follow_the_closed_form():
    rho, keywords = np.tan(np.arccos(0.95)), {"branches": "all", "ranks": 2}
    found = capacity(chain([20], 0.4, parallel=2), 2, power_factor=1, **keywords)
    assert list(found.limits["limit"]) == ["vmin of bus 2", "voltage collapse"]
    assert list(found.limits["capacity_mw"]) == about([most_mw(0.4, 0.9, 0) - 20, 125 - 20])
    assert capacity(chain([0], 0.4), 2).buses["capacity_mw"][2] == about(most_mw(0.4, 0.9, rho))


def test_flows_rank_with_their_distribution_factors():
    found = capacity(triangle(rate_mva=[150, 100, 120]), 3, power_factor=1)
    limits = found.limits.loc[3]
    assert list(limits["number"]) == [2, 3, 1]
    assert list(limits["capacity_mw"]) == about([40, 60, 90])
    assert list(limits["distribution_factor"]) == about([1, 1, 1])
    assert list(limits["loading_before_percent"]) == about([60, 50, 40])
    assert list(limits["loading_after_percent"]) == about([100, 100 / 1.2, 100 / 1.5])


@pytest.mark.parametrize(
    ("branches", "keywords", "mw"),
    [
        ({}, {"emergency_rating": 130}, 70),
        ({"rate_b_mva": 110}, {"emergency_rating": 130}, 50),
        ({}, {"branches": "none"}, 90),
        ({}, {"cap_mw": 25}, 25),
        ({}, {"kind": "generation"}, 60),
        (
            {},
            {
                "queue": {
                    "bus": [3, 3],
                    "mw": [25, 10],
                    "kind": ["", "generation"],
                    "power_factor": 1,
                }
            },
            25,
        ),
    ],
)
def test_options_move_the_figure(branches, keywords, mw):
    found = capacity(triangle(**branches), 3, power_factor=1, **keywords)
    assert found.buses["capacity_mw"][3] == about(mw)


def test_an_overload_counts_only_above_the_cut_off():
    # A third of a load at bus 2 goes over branch 2, which carries 40 MW and is rated 30.
    net, keywords = triangle(rate_mva=[100, 30, 100]), {"power_factor": 1, "branches": "none"}
    # 5% of its rating is a third of 4.5 MW.
    assert capacity(net, 2, cutoff=34, **keywords).buses["capacity_mw"][2] == about(4.5)
    keywords["rating_cutoff"] = None
    counted, exempt = (capacity(net, 2, cutoff=cutoff, **keywords) for cutoff in (33, 34))
    assert list(counted.buses.loc[2, ["capacity_mw", "if_mended_mw"]]) == about([0, 120])
    assert counted.limits["distribution_factor"].iloc[0] == about(1 / 3)
    assert exempt.buses["capacity_mw"][2] == about(120)
    (today,) = counted.violations.itertuples()
    assert (today.limit, today.outage, today.excess) == ("rating of branch 2 (1-3)", "", about(10))


def test_what_is_cut_off_is_lost_and_reported():
    found = capacity(chain([10, 30], 0.001, pmax_mw=100), power_factor=1)
    assert list(found.buses["capacity_mw"]) == about([60, 60, 60])
    assert list(found.buses["cut_off_by"]) == [
        "",
        "branch 1 (1-2)",
        "branch 1 (1-2), branch 2 (2-3)",
    ]


def two_plants():
    units = {"bus": [1, 2], "pg_mw": 30, "pmax_mw": [200, 100], "qmin_mvar": -99, "qmax_mvar": 99}
    net = triangle(rate_mva=900)
    return net.replace(buses=net.buses.assign(type=[3, 2, 1]), generators=units)


@pytest.mark.parametrize(
    ("keywords", "mw", "outage"),
    [
        ({"generators": "all"}, 40, "generator 1 (bus 1)"),
        ({"branches": "none", "responding": [2]}, 70, ""),
        ({"branches": "none", "shares": "pmax"}, 240, ""),
        # With the slack lost, the other unit takes over.
        ({"generators": [1], "shares": "slack"}, 40, "generator 1 (bus 1)"),
    ],
)
def test_the_room_is_that_of_the_units_that_respond(keywords, mw, outage):
    row = capacity(two_plants(), 3, **keywords).buses.loc[3]
    assert (row["capacity_mw"], row["limit"], row["outage"]) == (
        about(mw),
        "the units' room",
        outage,
    )


def test_an_island_that_loses_its_only_unit_leaves_the_other_alone():
    net = pydpfa.Network(
        {
            "bus": [1, 2, 3, 4],
            "type": [3, 1, 3, 1],
            "pd_mw": [0, 30, 0, 70],
            "vmin_pu": 0.9,
            "vmax_pu": 1.1,
        },
        {"bus": [1, 3], "pmax_mw": [80, 90], "qmin_mvar": -99, "qmax_mvar": 99},
        {"from_bus": [1, 3], "to_bus": [2, 4], "r_pu": 0.0, "x_pu": 0.01},
    )
    found = capacity(net, [2, 4], generators="all")
    assert list(found.buses["capacity_mw"]) == about([50, 20])
    assert list(found.buses["cut_off_by"]) == ["generator 1 (bus 1)", "generator 2 (bus 3)"]
    assert found.buses["limit"][4] == "the units' room in the island of bus 3"
    assert found.left_out.empty and found.violations.empty


def test_a_contingency_without_a_state_can_be_left_out():
    found = capacity(chain([150], 0.4, 0.8, parallel=2), 2, power_factor=1, count_failing=False)
    assert list(found.left_out.index) == ["branch 1 (1-2)", "branch 2 (1-2)"]
    assert found.buses["capacity_mw"][2] == about(most_mw(0.2, 0.8, 0) - 150)
    assert "Left out" in found.summary


def test_nothing_limits_an_unlimited_slack():
    net = chain([10], pmax_mw=np.inf, qmax_mvar=np.inf)
    row = capacity(net, 1, branches="none").buses.loc[1]
    assert (row["status"], row["capacity_mw"]) == ("unbounded", np.inf)


@pytest.mark.parametrize("certify", [False, True])
def test_a_project_fits_or_has_its_overloads(certify):
    net = triangle(rate_mva=[150, 100, 120])
    found = capacity(net, [1, 3], size_mw=70, power_factor=1, certify=certify)
    assert found.buses["fits"].to_dict() == {1: True, 3: False}
    assert found.overloads.loc[3].set_index("limit")["excess"].to_dict() == about(
        {"rating of branch 2 (1-3)": 30, "rating of branch 3 (2-3)": 10}
    )
    beyond = capacity(chain([20], 0.4, parallel=2), 2, size_mw=110, power_factor=1)
    assert list(beyond.overloads["limit"]) == ["voltage collapse"] * 2


def written(folder, **texts):
    for ending, text in texts.items():
        (folder / f"study.{ending}").write_text(text)
    names = {"con": "contingencies", "mon": "monitor", "sub": "subsystems"}
    return {names[ending]: folder / f"study.{ending}" for ending in texts}


@pytest.mark.parametrize(
    ("actions", "mw"),
    [
        ("OPEN BRANCH FROM BUS 1 TO BUS 2\nINCREASE BUS 3 LOAD BY 15 MW", 25),
        ("DISCONNECT BUS 2", 40),
        # Closing the spare line leaves half of the flow on each of two.
        ("OPEN BRANCH FROM BUS 1 TO BUS 2\nCLOSE BRANCH FROM BUS 1 TO BUS 3 CKT 2", 90),
    ],
)
def test_events_of_several_elements(actions, mw, tmp_path):
    ends = {"from_bus": [1, 1, 2, 1], "to_bus": [2, 3, 3, 3], "in_service": [True] * 3 + [False]}
    files = written(tmp_path, con=f"CONTINGENCY storm\n{actions}\nEND\nEND\n")
    found = capacity(triangle(**ends), 3, power_factor=1, **files)
    assert found.buses["capacity_mw"][3] == about(mw)
    assert found.left_out.empty


def test_interfaces_and_deviations_are_limits(tmp_path):
    interface = "MONITOR INTERFACE export RATING 80 MW\n1 2 1\n1 3 1\nEND\nEND\n"
    row = capacity(triangle(), 3, **written(tmp_path, mon=interface)).buses.loc[3]
    assert (row["capacity_mw"], row["limit"]) == (about(20), "interface export")

    files = written(tmp_path, mon="MONITOR VOLTAGE DEVIATION ALL BUSES 0.03\nEND\n")
    row = capacity(chain([0], 0.4, parallel=2), 2, power_factor=1, **files).buses.loc[2]
    intact, after = (
        np.sqrt(0.5 + np.sqrt(0.25 - (x * row["capacity_mw"] / 100) ** 2)) for x in (0.2, 0.4)
    )
    assert (intact - after, row["limit"]) == (about(0.03), "voltage drop at bus 2")


def test_a_subsystem_responds(tmp_path):
    files = written(tmp_path, sub="SUBSYSTEM east\nBUS 2\nEND\nEND\n")
    found = capacity(two_plants(), 3, responding="east", branches="none", **files)
    assert found.buses["capacity_mw"][3] == about(70)


def test_headroom_shows_what_redispatch_adds():
    # Unit 1 takes 170 of every 240 MW, and branch 2 then carries (2·170 + 70)/720 of the load.
    net = changed(two_plants(), "branches", 2, rate_mva=58)
    found = capacity(net, 3, power_factor=1, branches="none", headroom=True)
    held = (58 - 30) * 720 / 410
    # With unit 2 at its 100 MW, branch 2 carries a third of that and two thirds of the rest.
    free = 100 + (58 - 100 / 3) * 1.5 - 60
    figures = found.buses.loc[3, ["capacity_mw", "headroom_mw", "redispatch_adds_mw"]]
    assert list(figures) == pytest.approx([held, free, free - held], abs=0.1)


def test_buses_are_chosen_by_region_and_level():
    net = triangle()
    net = net.replace(buses=net.buses.assign(area=[1, 2, 2], base_kv=[400, 400, 110]))
    assert list(capacity(net).buses.index) == [1, 2, 3]
    assert list(capacity(net, areas=2, kv=(220, 500)).buses.index) == [2]
    assert list(capacity(changed(net, "buses", 2, star=True)).buses.index) == [1, 3]


def same(one, other):
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, other.tables[name], check_exact=True)


def test_the_table_does_not_depend_on_how_the_work_is_shared(tmp_path, monkeypatch):
    alone, path = capacity("ieee14", **WIDE), tmp_path / "kept.jsonl"
    same(alone, capacity("ieee14", jobs=3, **WIDE))
    monkeypatch.setattr(mapping, "_MUCH_WORK", 0)
    same(alone, capacity("ieee14", jobs=3, **WIDE))
    capacity("ieee14", [4, 9], checkpoint=path, certify=False, **WIDE)
    monkeypatch.setattr(changes, "_MEMORY", 1000)
    same(alone, capacity("ieee14", checkpoint=path, **WIDE))
    assert len(path.read_text().splitlines()) == 1 + 14
    with pytest.raises(pydpfa.InputError, match="checkpoint of another"):
        capacity("ieee14", checkpoint=path, q_limits=False, **WIDE)


def test_a_cluster_gives_the_same_table():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        found = pydpfa.capacity("ieee14", [4, 9], client=client, progress=False)
    same(capacity("ieee14", [4, 9]), found)


def test_the_time_limit_leaves_no_figure_half_found():
    found = capacity("ieee14", time_limit=1e-6)
    assert (found.status, set(found.buses["status"])) == ("failed", {"unfinished"})
    assert found.buses["capacity_mw"].isna().all() and "time limit" in found.notes[-1]


def test_a_state_that_fails_the_check_gives_no_figure(monkeypatch):
    monkeypatch.setattr(connection.ConnectionFlows, "check", lambda *_: 1e-3)
    found = capacity(triangle(), 3)
    assert (found.status, found.buses["status"][3], len(found.limits)) == ("failed", "failed", 0)


def test_the_command_saves_what_loads_and_repeats(tmp_path, capsys):
    (queue := tmp_path / "queue.csv").write_text(
        "name,bus,mw,kind\nmill,9,5,\npark,4,8,generation\n"
    )
    outs = [f"--out={tmp_path / name}" for name in ("map.json", "map.csv", "map.xlsx")]
    options = ["--buses=4,9", "--size=20", f"--queue={queue}", "--emergency-voltages=0.9:1.1"]
    assert main(["capacity", "ieee14", *options, "--json", *outs]) == 0
    printed, saved = json.loads(capsys.readouterr().out), pydpfa.load(tmp_path / "map.json")
    assert [row["capacity_mw"] for row in printed["buses"]] == list(saved.buses["capacity_mw"])
    assert list(pd.read_csv(tmp_path / "map.csv")["bus"]) == [4, 9]
    same(saved, capacity(saved.network, **saved.settings))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"kind": "storage"}, "choose load or generation"),
        ({"power_factor": 1.2}, "power_factor is 1.2"),
        ({"cutoff": -1}, "cutoff is -1"),
        ({"size_mw": 0}, "size_mw is 0"),
        ({"size_mw": 9, "cap_mw": 5}, "above cap_mw"),
        ({"ranks": 0}, "ranks is 0"),
        ({"kv": (400, 110)}, "give the lowest and highest"),
        ({"kv": (110, 400)}, "no energised bus that meets the choice"),
        ({"buses": [7]}, "has no bus 7"),
        ({"responding": "east"}, "no subsystem 'east'"),
        ({"queue": {"bus": [3, 8], "mw": 5}}, "row 2: bus is 8"),
        ({"queue": {"bus": [3], "mw": -5}}, "row 1: mw is -5"),
        ({"queue": {"bus": [3], "size": 5}}, "column size is unknown"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(pydpfa.InputError, match=message):
        capacity(triangle(), **keywords)


@needs_cases
def test_the_brute_force_script_gives_its_first_row():
    found = brute_force(pydpfa.read("case24_ieee_rts"), 3, "load", outages=[7, 27])
    assert found == pytest.approx((6.02, "vmin of bus 24", 27), abs=0.01)


@pytest.mark.parametrize(
    ("members", "mw"), [("1 2 1\n3 2 1", 180), ("2 3 1\n1 3 1", 20), ("3 2 1\n3 1 1", 20)]
)
def test_an_interface_counts_each_branch_in_its_listed_direction(members, mw, tmp_path):
    # Two thirds of the load at bus 3 take line 1-3. The first interface carries nothing, as what
    # enters bus 2 from bus 1 leaves it for bus 3, so the cap is met.
    files = written(tmp_path, mon=f"MONITOR INTERFACE cut RATING 80 MW\n{members}\nEND\nEND\n")
    found = capacity(triangle(), 3, branches="none", cap_mw=180, **files)
    assert found.buses["capacity_mw"][3] == about(mw)


def test_a_queued_load_draws_its_mvar():
    queue = {"bus": [2], "mw": [20], "power_factor": [0.8]}
    found = capacity(chain([0], 0.4), 2, power_factor=0.8, queue=queue, branches="none")
    assert found.buses["capacity_mw"][2] == about(most_mw(0.4, 0.9, 0.75) - 20)


@pytest.mark.parametrize("by_current", [False, True])
def test_a_rating_bounds_the_current_if_the_file_says_so(by_current):
    # From a source at 1.1 p.u., a lossless line with the current I delivers I·sqrt(1.1² − (xI)²).
    net = chain([0], 0.4, 0.5, rate_mva=50, vg_pu=1.1)
    net = net.replace(branches=net.branches.assign(rate_is_current=by_current))
    row = capacity(net, 2, power_factor=1, branches="none").limits.loc[2, 1]
    current = 0.5 if by_current else 0.5 / 1.1
    assert row["capacity_mw"] == about(100 * current * np.sqrt(1.1**2 - (0.4 * current) ** 2))
    assert row["unit"] == ("MVA at 1 p.u." if by_current else "MVA")


@pytest.mark.parametrize(("kind", "limit"), [("load", "angmax"), ("generation", "angmin")])
@pytest.mark.parametrize("parallel", [1, 2])
def test_an_angle_limit_counts(kind, limit, parallel):
    # At unity power factor, the far end of a lossless line is at cos δ, and P = sin δ·cos δ / x.
    net = chain([0], 0.1, parallel=parallel, pmin_mw=-1e4)
    net = net.replace(branches=net.branches.assign(angmin_deg=-3.0, angmax_deg=3.0))
    row = capacity(net, 2, kind=kind, power_factor=1).limits.loc[2, 1]
    assert row["capacity_mw"] == about(100 * np.sin(np.radians(6)) / 2 / 0.1)
    assert (row["kind"], row["element"], row["unit"]) == (limit, "branch", "deg")
    assert (abs(row["after"]), abs(row["bound"])) == (about(3), about(3))
    assert row["outage"] == ("branch 1 (1-2)" if parallel == 2 else "")


def test_a_search_that_does_not_end_gives_no_result(monkeypatch):
    monkeypatch.setattr(transfer_limit, "_MOST_STEPS", 1)
    found = capacity(chain([20], 0.4), 2)
    assert found.buses["status"][2] == "failed" and np.isnan(found.buses["capacity_mw"][2])
