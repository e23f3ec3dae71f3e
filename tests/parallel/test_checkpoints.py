import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from studies_support import INPUTS, QUIET, chain, rated_ieee14

import pydpfa
from pydpfa._parallel.runner import Runner, Sharing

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
    found = pydpfa.contingency(net, "clf", **SECURE, checkpoint=path, **QUIET)
    assert "Ratings are in MVA" in " ".join(found.notes)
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


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "rated_kv"), [("case14", 1), ("case14_default", 1.05)])
def test_the_first_releases_ratings_of_pandapower_resume(tmp_path, name, rated_kv):
    """Transformers are now rated by current, which differs by rounding or by a winding's kV."""
    net = pytest.importorskip("pandapower.networks").case14()
    net.trafo["vn_lv_kv"] *= rated_kv
    path, more = (
        stored(f"pandapower_{name}", tmp_path),
        {"flow_limit": "mva"} if rated_kv == 1 else {},
    )
    found = pydpfa.contingency(net, "clf", branches=[1, 2], checkpoint=path, **more, **QUIET)
    assert (found.status, path.read_bytes()) == ("optimal", (STORED / path.name).read_bytes())
    assert any("Ratings are in MVA" in note for note in found.notes) == (rated_kv != 1)


def test_a_second_writer_is_refused_until_the_first_has_ended(tmp_path):
    path, net = tmp_path / "kept", chain([10], parallel=2)
    with Runner(Sharing(checkpoint=path)) as first:
        first.resume("test")
        before = path.read_bytes()
        with pytest.raises(pydpfa.InputError, match="in use by another run"):
            pydpfa.contingency(net, checkpoint=path, **QUIET)
        assert path.read_bytes() == before
    with Runner(Sharing(checkpoint=path)) as later:
        later.resume("test")


def test_a_header_without_its_line_end_resumes_again_and_again(tmp_path):
    path, net = tmp_path / "kept", chain([10], parallel=2)
    pydpfa.contingency(net, checkpoint=path, **QUIET)
    whole = path.read_bytes()
    path.write_bytes(whole.partition(b"\n")[0])
    for _ in range(2):
        pydpfa.contingency(net, checkpoint=path, **QUIET)
        assert path.read_bytes() == whole


@pytest.mark.parametrize("room", [40, 700])
def test_a_full_disk_gives_exit_2_and_keeps_whole_rows(tmp_path, room):
    resource, path = pytest.importorskip("resource"), tmp_path / "kept"
    command = [sys.executable, "-m", "pydpfa", "contingency", "ieee14", "--branches=1,2,3,4,5"]
    command += ["--jobs=1", f"--checkpoint={path}"]
    run = subprocess.run(
        command,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
    )
    assert (run.returncode, "Traceback" in run.stderr) == (2, False)
    assert "make room on that disk" in run.stderr
    kept = path.read_text()
    assert kept.count("\n") == (2 if room > 40 else 0) and kept[-1:] in "\n"
    found = pydpfa.contingency("ieee14", branches=range(1, 6), checkpoint=path, **QUIET)
    assert found.status == "optimal" and path.read_text().startswith(kept)
