"""A command refuses, before it solves, any output that would cost the user a file."""

import os
import typing
from pathlib import Path

import pandas as pd
import pytest

import pydpfa
from pydpfa._cli import main
from pydpfa._cli.commands import parser
from pydpfa._opf.solver import Solver
from pydpfa._results import RESULTS


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pydpfa.write(pydpfa.read("ieee14"), "grid")
    pydpfa.write(pydpfa.read("ieee14"), "grid.m")
    Path("grid/svcs.csv").unlink()
    Path("p").mkdir()
    Path("p/buses.csv").write_text("bus,cap_mw\n4,7\n")
    Path("run.scenarios.csv").write_text("scenario,load_scale\nlow,0.9\n")
    Path("run.caps.csv").write_text("bus,cap_mw\n4,7\n")


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def refused(monkeypatch, capsys):
    def refused(line):
        before = everything()
        monkeypatch.setattr(Solver, "optimise", lambda *_: pytest.fail("it began to solve"))
        assert main(line.split()) == 2
        assert everything() == before
        return capsys.readouterr().err

    return refused


@pytest.mark.parametrize(
    "line",
    [
        "solve grid.m --out ./p/../grid.m",
        "uncertainty ieee14 --scenarios run.scenarios.csv --out run.csv",
        "uncertainty ieee14 --robust --validation run.scenarios.csv --out run.csv",
        "solve ieee14 --bus-settings p/buses.csv --out p/",
        "headroom grid --out grid/buses.csv",
        "headroom grid --out grid/svcs.csv",
        "headroom ieee14 --monitor run.scenarios.csv --out run.scenarios.csv",
        "contingency ieee14 --contingencies p/buses.csv --out p/buses.csv",
        "headroom grid --out grid/Bus.csv",
        "solve grid --out grid/",
        "headroom grid --checkpoint grid/svcs.csv",
        "contingency grid.m --checkpoint grid.m",
    ],
)
def test_an_input_is_refused_as_an_output(refused, line):
    assert "is an input" in refused(line)


@pytest.mark.parametrize(
    "line",
    [
        "contingency ieee14 --checkpoint a.json --out a.json",
        "contingency ieee14 --checkpoint a.summary.csv --out a.csv",
        "contingency ieee14 --checkpoint p/result_outages.csv --out p/",
        "solve ieee14 --out a.csv --out a.limits.csv",
    ],
)
def test_two_outputs_cannot_share_a_file(refused, line):
    assert "would both write" in refused(line)


def test_a_file_that_no_result_wrote_is_refused_though_it_is_no_input(refused):
    assert "not part of a result" in refused("uncertainty ieee14 --out run.csv")


def test_an_input_that_belongs_to_the_old_result_is_not_removed(refused):
    pydpfa.uncertainty("ieee14", scenarios="run.scenarios.csv", jobs=1).save("old.csv")
    assert "total_mw" in pd.read_csv("old.csv")
    Path("old.inputs.csv").write_text("bus,cap_mw\n4,7\n")
    assert "is an input" in refused("solve ieee14 --bus-settings old.inputs.csv --out old.csv")


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX links")
def test_a_link_to_an_input_is_that_input(refused):
    Path("link.csv").symlink_to("grid/buses.csv")
    assert "is an input" in refused("solve grid --out link.csv")


@pytest.mark.parametrize(
    "line",
    [
        "solve ieee14 --bus-settings run.caps.csv --out run.csv",
        "solve grid --out grid/answer.csv --out grid/answer.json",
        "solve ieee14 --model clf --outage 7 --out clf/ --out 7/",
    ],
)
def test_a_name_that_only_looks_alike_is_written_and_written_again(line):
    before = everything()
    assert [main(line.split()), main(line.split())] == [0, 0]
    assert before.items() < everything().items()


def test_a_point_from_an_earlier_run_is_not_passed_off_as_new(capsys):
    assert main(["solve", "ieee14", "--model", "clf", "--scale-load", "5", "--out", "grid.m"]) == 1
    assert "from an earlier run" in capsys.readouterr().err


def test_every_command_with_out_names_the_class_of_its_result():
    for name, command in parser()._subparsers._group_actions[0].choices.items():
        if "--out" in command.format_usage():
            (study,) = command.get_default("run").args
            assert typing.get_type_hints(study)["return"] in RESULTS, name
