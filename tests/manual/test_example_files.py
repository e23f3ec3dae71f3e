"""The tutorial's files: the command that copies them, and their figures in another program."""

import math

import pytest

import pydpfa
from pydpfa._cli import main

FILES = [f"valley.{ending}" for ending in ("con", "csv", "mon", "raw", "sub")]


def test_it_copies_into_a_new_folder_and_may_be_repeated(tmp_path):
    folder = tmp_path / "new" / "study"
    assert main(["example", str(folder)]) == main(["example", str(folder)]) == 0
    assert sorted(path.name for path in folder.iterdir()) == FILES


def test_it_keeps_a_file_that_was_edited_and_then_copies_nothing(tmp_path, capsys):
    (tmp_path / "valley.raw").write_bytes(b"my own \xff")
    assert main(["example", str(tmp_path)]) == 2
    assert "valley.raw exists already" in capsys.readouterr().err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"my own \xff"]


def test_a_file_in_place_of_the_folder_is_an_input_error(tmp_path, capsys):
    (tmp_path / "study").write_text("")
    assert main(["example", str(tmp_path / "study")]) == 2
    assert "cannot be written" in capsys.readouterr().err


def test_pypowsybl_finds_the_line_full_at_the_tutorials_capacity(tmp_path):
    """With 83.34 MW at CITY and without 202-203, the line 201-203 carries its rating B."""
    pp = pytest.importorskip("pypowsybl")
    main(["example", str(tmp_path)])
    units = pydpfa.read(tmp_path / "valley.raw").generators.set_index("bus")
    grid, size = pp.network.load(str(tmp_path / "valley.raw")), 83.34
    added = {"p0": 85 + size, "q0": 22 + size * math.tan(math.acos(0.95))}
    grid.update_loads(id="B203-L1 ", **added)
    grid.update_lines(id="L-202-203-1 ", connected1=False, connected2=False)
    reserve = (units["pmax_mw"] - units["pg_mw"]).tolist()
    ids = [f"B{bus}-G1 " for bus in units.index]
    grid.create_extensions(
        "activePowerControl", id=ids, participation_factor=reserve, participate=[True] * len(ids)
    )
    settings = pp.loadflow.Parameters(
        balance_type=pp.loadflow.BalanceType.PROPORTIONAL_TO_GENERATION_PARTICIPATION_FACTOR,
        provider_parameters={"slackBusPMaxMismatch": "0.001"},
    )
    assert pp.loadflow.run_ac(grid, settings)[0].status == pp.loadflow.ComponentStatus.CONVERGED
    line = grid.get_lines().loc["L-201-203-1 "]
    flow = max(math.hypot(line["p1"], line["q1"]), math.hypot(line["p2"], line["q2"]))
    assert flow == pytest.approx(135, abs=0.02)
