"""The results and checkpoints that release bda7b6b wrote still load and resume."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from released_calls import OTHERS, SWEEPS

import pydpfa
from pydpfa._output.report import page

STORED = Path(__file__).with_name("bda7b6b")


@pytest.fixture(autouse=True)
def among_the_stored_files(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))


def assert_holds_all_of(new, old):
    """The old release's columns have the same values, and the added ones agree too."""
    for name, table in old.tables.items():
        # A label does not tell an interface's number, a reserve's side or a named event's element.
        unknown = table.filter(
            regex="violation_pu|shadow_price|kind$|number$|outage_element"
        ).columns
        table = table.drop(columns=unknown)
        pd.testing.assert_frame_equal(
            new.tables[name][table.columns],
            table,
            check_dtype=False,
            check_index_type=False,
            check_column_type=False,
            atol=1e-4,
        )


@pytest.mark.parametrize("name", SWEEPS)
def test_a_checkpoint_resumes_without_a_new_row_and_says_whose_it_is(name):
    found = SWEEPS[name](checkpoint=f"{name}.jsonl", jobs=1, progress=False)
    assert Path(f"{name}.jsonl").read_bytes() == (STORED / f"{name}.jsonl").read_bytes()
    assert "begun by pydpfa 0.1.0" in found.summary
    assert_holds_all_of(found, pydpfa.load(f"{name}.json"))


@pytest.mark.parametrize("name", SWEEPS | OTHERS)
def test_a_result_loads_whole_and_equals_a_new_run(name):
    saved = pydpfa.load(f"{name}.json")
    fields = json.loads(Path(f"{name}.json").read_text())["result"]["fields"]
    for key, stored in fields.items():
        if isinstance(stored, dict) and stored["is"] == "table":
            assert {column["name"] for column in stored["columns"]} <= set(getattr(saved, key))
    # Under the present rules, a bus's limits go on past the generators' reserve.
    found = (SWEEPS | OTHERS)[name](**{"rules": "0.1"} if name.startswith("capacity") else {})
    assert_holds_all_of(found, saved)
    assert saved.settings.keys() <= found.settings.keys() and not found.warnings[1:]
    assert saved.title in page(saved)


def test_the_limits_of_old_rows_are_named_as_those_of_new_ones():
    resumed, fresh = SWEEPS["flexible"](checkpoint="flexible.jsonl"), SWEEPS["flexible"]()
    for found in (resumed, pydpfa.load("flexible.json")):
        names = ["kind", "element", "number", "outage_element", "outage_number"]
        pd.testing.assert_frame_equal(found.hours[names], fresh.hours[names], check_dtype=False)


@pytest.mark.parametrize("name", ["capacity", "headroom"])
def test_a_checkpoint_goes_on_under_the_rules_that_it_was_begun_with(name):
    # That release wrote these files too, by the same call.
    folder, path = STORED.with_name("bda7b6b_rules"), Path("begun.jsonl")
    path.write_text("".join((folder / f"{name}.jsonl").read_text().splitlines(True)[:2]))

    def sizes(**keywords):
        study = getattr(pydpfa, name)
        found = study(folder / "controls.raw", [3, 4, 6], branches="all", jobs=1, **keywords)
        return list(found.buses[f"{name}_mw"].sort_index()), found.summary

    expected = list(pydpfa.load(folder / f"{name}.json").buses[f"{name}_mw"].sort_index())
    for found, summary in (sizes(checkpoint=path), sizes(rules="0.1")):
        assert found == pytest.approx(expected, rel=1e-4) and "rules of version 0.1" in summary
    assert name == "headroom" or sizes()[0] != pytest.approx(expected, rel=1e-2)
