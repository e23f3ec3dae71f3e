import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from studies_support import INPUTS, QUIET, chain, rated_ieee14

import pydpfa

STORED = Path(__file__).with_name("checkpoints_version_1")
SECURE = {"branches": [1, 3, 10, 14], "generators": [2], "secure": True}
# The calls with which version 0.1.0 wrote those files.
CALLS = {
    "secure": lambda **more: pydpfa.contingency(rated_ieee14(), "clf", **SECURE, **more),
    "mva": lambda **more: pydpfa.contingency(
        "ieee14",
        branches=[1, 3],
        flow_limit="mva",
        taps=(0.9, 1.1),
        solver_options={"max_iter": 300},
        **more,
    ),
    "current": lambda **more: pydpfa.contingency(
        rated_ieee14(),
        pydpfa.DPFA(0.95, buses=[4, 5], cap_mw={4: 30}),
        branches=[1, 3],
        flow_limit="current",
        **more,
    ),
    "floors": lambda **more: pydpfa.floor_curve("ieee14", floors=[0.9, 0.95], **more),
}


def stored(name, folder):
    return Path(shutil.copy(STORED / f"{name}.jsonl", folder))


def test_a_secure_study_resumes_without_a_new_row(tmp_path):
    path = tmp_path / "kept"
    first = pydpfa.contingency(rated_ieee14(), **SECURE, checkpoint=path, **QUIET)
    before = path.read_bytes()
    again = pydpfa.contingency(rated_ieee14(), **SECURE, checkpoint=path, **QUIET)
    assert path.read_bytes() == before
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table, check_exact=True)


def test_a_checkpoint_of_other_inputs_is_refused(tmp_path):
    path, net = tmp_path / "kept", chain([10, 10], parallel=2)
    pydpfa.contingency(net, checkpoint=path, **QUIET)
    before = path.read_bytes()
    for changes in (
        {"net": net.with_rating(1, 500)},
        {"model": pydpfa.DPFA(0.91)},
        {"flow_limit": "mw"},
        {"branches": [1]},
        {"emergency_voltages": (0.85, 1.15)},
    ):
        with pytest.raises(pydpfa.InputError, match="another study"):
            pydpfa.contingency(**{"net": net} | changes, checkpoint=path, **QUIET)
    with pytest.raises(pydpfa.InputError, match="another study"):
        pydpfa.headroom(net, checkpoint=path, **QUIET)
    pydpfa.contingency(net.replace(name="renamed"), checkpoint=path, **QUIET)
    assert path.read_bytes() == before
    pydpfa.headroom(net, 2, checkpoint=tmp_path / "bus", **QUIET)
    for changes in ({"buses": 3}, {"buses": 2, "power_factor": 0.9}):
        with pytest.raises(pydpfa.InputError, match="another study"):
            pydpfa.headroom(net, checkpoint=tmp_path / "bus", **changes, **QUIET)


def test_other_files_are_left_as_they_are(tmp_path):
    path, net = tmp_path / "kept", chain([10], parallel=2)
    pydpfa.contingency(net, checkpoint=path, **QUIET)
    good = path.read_text()
    for text, message in (
        ("my notes", "not a checkpoint"),
        (good.replace('"format_version": 1', '"format_version": 2'), "upgrade"),
        (good + "damage\n", "line 4"),
        (good.replace('"iterations": ', '"iterations": "many", "was": '), "line 2"),
    ):
        path.write_text(text)
        with pytest.raises(pydpfa.InputError, match=message):
            pydpfa.contingency(net, checkpoint=path, **QUIET)
        assert path.read_text() == text
    with pytest.raises(pydpfa.InputError, match="cannot be written"):
        pydpfa.contingency(net, checkpoint=tmp_path / "no" / "folder", **QUIET)


def test_version_1_of_the_checkpoint_resumes(tmp_path):
    path = Path(shutil.copy(Path(__file__).with_name("checkpoint_version_1.jsonl"), tmp_path))
    before = path.read_bytes()
    found = pydpfa.contingency(chain([10, 10], parallel=2), checkpoint=path, **QUIET)
    assert (found.status, path.read_bytes()) == ("optimal", before)
    assert found.outages["total_mw"].iloc[0] == 392.14904139380053


@pytest.mark.parametrize("name", CALLS)
def test_each_study_of_the_first_release_resumes(name, tmp_path):
    path = stored(name, tmp_path)
    assert CALLS[name](checkpoint=path, solver="ipopt", **QUIET).status == "optimal"
    assert path.read_bytes() == (STORED / path.name).read_bytes()


def test_its_headroom_rows_are_used(tmp_path):
    path = stored("headroom", tmp_path)
    entries = [json.loads(line) for line in path.read_text().splitlines()[1:]]
    figures = {entry["row"].get("margin_mw") for entry in entries}
    found = pydpfa.headroom("ieee14", [4, 5], branches=[1], checkpoint=path, **QUIET).buses
    assert {*found["headroom_mw"], *found["intact_mw"]} <= figures


def test_it_resumes_when_a_reader_fills_newer_columns(tmp_path):
    net, path = rated_ieee14(), stored("secure", tmp_path)
    net = net.replace(branches=net.branches.assign(circuit="1", rate_is_current=True))
    with pytest.raises(pydpfa.InputError, match='flow_limit="mva"'):
        pydpfa.contingency(net, "clf", **SECURE, checkpoint=path, **QUIET)
    pydpfa.contingency(net, "clf", **SECURE, checkpoint=path, flow_limit="mva", **QUIET)
    assert path.read_bytes() == (STORED / path.name).read_bytes()


def test_its_netted_load_is_counted_afresh(tmp_path):
    found = pydpfa.contingency(
        INPUTS / "spur_netted.m",
        pydpfa.DPFA(exempt_existing=True),
        branches=[1, 2, 3],
        secure=True,
        checkpoint=stored("spur", tmp_path),
        **QUIET,
    )
    assert found.outages.set_index("branch").loc[3, "secure"] == "lost"
