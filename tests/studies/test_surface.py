"""What all studies have in common: columns, summaries, options, and repeating a saved result."""

import copy
import inspect
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from flow_support import QUIET, triangle
from studies_support import chain, rated_ieee14
from visual_support import outcome

import pydpfa
from pydpfa._cli import main

HOURS = pd.DataFrame({"load_scale": [0.5, 1.0, 1.2]})
OUTAGES = {"branches": [1, 3], "generators": [2], "emergency_voltages": (0.9, 1.1), **QUIET}
STUDIES = {
    "solve": lambda net: pydpfa.solve(net),
    "opf": lambda net: pydpfa.opf(net),
    "power_flow": lambda net: pydpfa.power_flow(net),
    "curve": lambda net: pydpfa.curve(net, q_limits=True, progress=False),
    "floor_curve": lambda net: pydpfa.floor_curve(net, floors=[0.9], **QUIET),
    "uncertainty": lambda net: pydpfa.uncertainty(
        net, scenarios=HOURS, robust=True, validation=HOURS, **QUIET
    ),
    "contingency": lambda net: pydpfa.contingency(net, "clf", secure=True, **OUTAGES),
    "n_minus_1": lambda net: pydpfa.n_minus_1(net, **OUTAGES),
    "capacity": lambda net: pydpfa.capacity(net, [4, 14], size_mw=90, **OUTAGES),
    "headroom": lambda net: pydpfa.headroom(net, [4, 14], **OUTAGES),
    "flexible": lambda net: pydpfa.flexible(net, [14], HOURS, **OUTAGES),
}


@pytest.mark.parametrize("name", STUDIES)
def test_labels_come_with_their_elements_and_summaries_with_their_criteria(name):
    found, named = STUDIES[name](rated_ieee14()), 0
    for table in found.tables.values():
        table = table.reset_index()
        if "limit" in table or "outage" in table:
            assert {"kind", "element", "number"} <= set(table)
        for row in table.to_dict("records"):
            assert not row.get("limit") or row["kind"]
            if row.get("limit") and row["element"] in ("bus", "branch", "generator"):
                named += 1
                assert (
                    row["limit"].startswith(row["kind"])
                    and f"{row['element']} {row['number']}" in row["limit"]
                )
            if row.get("outage"):
                assert row["outage"].startswith(f"{row['outage_element']} {row['outage_number']} (")
    assert named
    if "branches" in found.settings:
        assert "2 branch outages and 1 generator outage" in found.summary
        assert "voltages from 0.9 to 1.1 p.u." in found.summary
    else:
        assert "Intact network only" in found.summary or "no further contingency" in found.summary


def test_the_other_summaries_name_their_criteria_too():
    assert "Intact network only" in outcome("compare").summary
    assert "no ratings" in pydpfa.solve("ieee14", flow_limit="none").summary
    assert "Intact network only" in pydpfa.headroom("ieee14", 4, **QUIET).summary


def test_the_preset_gives_the_defaults_of_capacity():
    net, keywords = (
        triangle(rate_b_mva=130),
        {"buses": 3, "power_factor": 1, "criteria": "n-1", **QUIET},
    )
    assert pydpfa.capacity(net, **keywords).buses["capacity_mw"][3] == pytest.approx(70, abs=0.01)
    assert pydpfa.headroom(net, **keywords).buses["headroom_mw"][3] == pytest.approx(70, abs=0.01)
    hourly = pydpfa.flexible(net, profile=HOURS, **keywords)
    assert hourly.buses["firm_mw"][3] == pytest.approx(130 - 72, abs=0.01)
    with pytest.raises(pydpfa.InputError, match='give "n-1"'):
        pydpfa.contingency(net, criteria="n-2")


def test_headroom_and_flexible_take_a_queue_a_cap_and_a_size():
    net, keywords = chain([50], 0.001, pmax_mw=200), {"buses": 2, "power_factor": 1, **QUIET}
    queue = {"bus": [2], "mw": [30]}
    row = pydpfa.headroom(net, queue=queue, size_mw=121, **keywords).buses.loc[2]
    assert (row["headroom_mw"], row["fits"]) == (pytest.approx(120, abs=1e-3), False)
    row = pydpfa.headroom(net, cap_mw=100, size_mw=100, **keywords).buses.loc[2]
    assert (row["headroom_mw"], row["kind"], row["fits"]) == (100, "cap", True)
    # The queue does not follow the profile.
    found = pydpfa.flexible(net, profile=HOURS, queue=queue, cap_mw=130, size_mw=115, **keywords)
    assert list(found.hours["headroom_mw"]) == pytest.approx([130, 120, 110], abs=1e-3)
    assert found.buses["curtailed_percent"][2] == pytest.approx(100 * 5 / 345, abs=1e-3)
    assert not found.buses["fits"][2]


def test_a_curve_takes_shares():
    # With all growth supplied from bus 3 over x = 0.2, and nothing from bus 1, both lines hold the
    # voltage of bus 2. With the slack alone, the same holds with the two lines exchanged.
    def nose(reactances, **keywords):
        generators = {"bus": [1, 3], "pmax_mw": 1e4, "qmin_mvar": -1e4, "qmax_mvar": 1e4}
        net = chain([10, 0], reactances)
        net = net.replace(buses=net.buses.assign(type=[3, 1, 2]), generators=generators)
        return pydpfa.curve(net, progress=False, **keywords).nose_mw

    assert nose([0.5, 0.2], shares={2: 1.0}) == pytest.approx(nose([0.2, 0.5]), rel=1e-6)


def test_the_second_names():
    solved, flow = pydpfa.solve("ieee14"), pydpfa.power_flow("ieee14")
    assert solved.to_dict()["generation_capacity_mw"] == solved.generation_capacity_mw == 772.4
    assert flow.converged and flow.to_dict()["converged"] and len(flow.violations)
    assert not pydpfa.power_flow(chain([150], 0.4)).converged
    assert pydpfa.capacity(triangle(), 3, cutoff_percent=7, **QUIET).settings["cutoff"] == 7
    found = pydpfa.flexible(triangle(), 3, HOURS, curtailment_percent=2, **QUIET)
    assert list(found.levels["curtailment_percent"]) == [2]
    assert found.buses["ignoring_infeasible_hours_mw"].equals(found.buses["if_mended_mw"])
    with pytest.raises(pydpfa.InputError, match="same argument"):
        pydpfa.capacity(triangle(), cutoff=3, cutoff_percent=7)


@pytest.mark.parametrize(
    ("study", "keywords", "note"),
    [
        (pydpfa.power_flow, {"engine": "julia"}, "engine: not used"),
        (pydpfa.power_flow, {"time_limit": 5}, "time_limit: not used"),
        (pydpfa.n_minus_1, {"solver": "ipopt"}, "solver: not used"),
        (pydpfa.capacity, {"buses": 4, "solver_options": {"tol": 1}}, "solver_options: not used"),
        (pydpfa.curve, {"flow_limit": "mw"}, "flow_limit: not used"),
        (pydpfa.solve, {"seed": 3}, "seed: not used"),
        (pydpfa.headroom, {"buses": 4, "emergency_rating": 120}, "emergency_rating: not used"),
        (pydpfa.n_minus_1, {"generators": [2]}, "replaces the default of all branch outages"),
    ],
)
def test_no_option_is_ignored_in_silence(study, keywords, note):
    assert any(note in text for text in study("ieee14", **keywords).notes)
    assert not study("ieee14", **{k: v for k, v in keywords.items() if k == "buses"}).notes


def test_an_unknown_keyword_is_answered_with_the_studys_own():
    with pytest.raises(TypeError, match=r"'cap'.*cap_mw.*emergency_rating"):
        pydpfa.capacity("ieee14", cap=5)
    assert inspect.signature(pydpfa.capacity).parameters["emergency_voltages"].default == "file"


@pytest.mark.parametrize(
    "command", ["n-1", "capacity", "headroom", "contingency", "flexible", "uncertainty"]
)
def test_a_saved_study_repeats_without_its_input_files(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    texts = {
        "a.con": "SINGLE BRANCH IN SUBSYSTEM east\nEND\n",
        "a.sub": "SUBSYSTEM east\nBUSES 9 11\nEND\nEND\n",
        "a.mon": "MONITOR VOLTAGE RANGE SUBSYSTEM east 0.97 1.1\nEND\n",
    }
    options = ["--contingencies=a.con", "--subsystems=a.sub", "--monitor=a.mon"]
    options += {
        "flexible": ["--buses=10", "--profile=a.xlsx"],
        "capacity": ["--buses=10", "--responding=1,2"],
        "headroom": ["--buses=10"],
    }.get(command, [])
    if command == "uncertainty":
        options = ["--scenarios=a.xlsx", "--validation=a.xlsx", "--robust"]
    HOURS.to_excel("a.xlsx", index=False)
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    assert main([command, "ieee14", *options, "--jobs=1", "--json", "--out=saved.json"]) == 0
    assert {"a.con", "a.xlsx"} & set(
        map(str, json.loads(capsys.readouterr().out)["settings"].values())
    )
    for name in (*texts, "a.xlsx"):
        (tmp_path / name).unlink()

    saved = pydpfa.load("saved.json")
    settings = pickle.loads(pickle.dumps(copy.deepcopy(saved.settings)))
    model = [saved.model] if hasattr(saved, "model") else []
    again = getattr(pydpfa, saved.function)(saved.network, *model, **settings, **QUIET)
    for name, table in saved.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table, check_column_type=False)


def test_pandapowers_indexes_are_in_the_results(tmp_path):
    pandapower = pytest.importorskip("pandapower")
    peer = pandapower.create_empty_network()
    for index in (7, 3):
        pandapower.create_bus(peer, 110, index=index, min_vm_pu=0.9, max_vm_pu=1.1)
    pandapower.create_ext_grid(peer, 7, index=4)
    for index, amperes in ((20, 0.4), (11, 0.2)):
        pandapower.create_line_from_parameters(peer, 7, 3, 1, 0.1, 0.3, 0, amperes, index=index)
    found = pydpfa.capacity(peer, [4], **QUIET)
    found.save(tmp_path / "a.json")
    for result in (
        found,
        pydpfa.load(tmp_path / "a.json"),
        pydpfa.headroom(peer, [4], criteria="n-1"),
    ):
        row = result.buses.loc[4]
        assert list(row[["source_index", "limit_source_index", "outage_source_index"]]) == [
            3,
            11,
            20,
        ]
        assert (row["source_table"], row["limit_source_table"]) == ("bus", "line")
    generator = pydpfa.power_flow(peer).generators.iloc[0]
    assert (generator["source_table"], generator["source_index"]) == ("ext_grid", 4)
    assert "source_index" not in pydpfa.power_flow("ieee14").buses


def test_pypsas_names_are_in_the_results():
    net = triangle()
    buses = net.buses.assign(name=["north", "7", "south"], source_table="buses")
    found = pydpfa.power_flow(net.replace(buses=buses))
    assert np.array_equal(found.buses["source_index"], ["north", "7", "south"])
