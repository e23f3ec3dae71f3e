"""A second project takes the contingency analysis from beside the checkpoint."""

import pandas as pd
import pytest

import pydpfa
from pydpfa._parallel import archive
from pydpfa._security import kept
from pydpfa._security.analysis import ContingencyAnalysis

GIVEN = {"generators": "all", "emergency_voltages": (0.9, 1.1), "progress": False, "jobs": 1}


@pytest.fixture
def solved(monkeypatch):
    """The contingencies that the analysis solves."""
    numbers, solve = [], ContingencyAnalysis._solve
    monkeypatch.setattr(
        ContingencyAnalysis, "_solve", lambda self, k: numbers.append(k) or solve(self, k)
    )
    return numbers


def same(one, other):
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, other.tables[name], check_exact=True)
    assert (one.iterations, one.max_violation_pu) == (other.iterations, other.max_violation_pu)


@pytest.mark.parametrize("state_bytes", [0, 1e9])
def test_a_second_project_solves_only_what_had_no_power_flow(
    tmp_path, solved, monkeypatch, state_bytes
):
    monkeypatch.setattr(kept, "_MOST_STATE_BYTES", state_bytes)
    project = {"kind": "generation", "size_mw": 80, "ranks": 5, **GIVEN}
    alone = pydpfa.capacity("ieee14", [9, 14], **project)
    assert len(solved) == alone.outage_count
    pydpfa.capacity("ieee14", 4, size_mw=30, checkpoint=tmp_path / "c", **GIVEN)
    solved.clear()
    same(alone, pydpfa.capacity("ieee14", [9, 14], checkpoint=tmp_path / "c", **project))
    assert len(solved) == len(alone.left_out)


def test_each_project_keeps_its_own_rows(tmp_path):
    for _ in range(2):
        for size in (1, 500):
            found = pydpfa.capacity("ieee14", 2, size_mw=size, checkpoint=tmp_path / "c", **GIVEN)
            same(pydpfa.capacity("ieee14", 2, size_mw=size, **GIVEN), found)
    assert len((tmp_path / "c").read_text().splitlines()) == 1 + 2


def test_the_analysis_of_another_network_or_release_is_replaced(tmp_path, solved, monkeypatch):
    path, heavier = tmp_path / "c", pydpfa.read("ieee14").with_scaled_load(1.05)
    pydpfa.capacity("ieee14", 4, checkpoint=path, **GIVEN)
    path.unlink()
    alone = pydpfa.capacity(heavier, 4, **GIVEN)
    same(alone, pydpfa.capacity(heavier, 4, checkpoint=path, **GIVEN))
    monkeypatch.setattr(archive, "__version__", "99")
    solved.clear()
    same(alone, pydpfa.capacity(heavier, 4, checkpoint=path, **GIVEN))
    assert len(solved) == alone.outage_count


@pytest.mark.parametrize("damage", [lambda own: b"notes", lambda own: own[:500] + own[600:]])
def test_a_damaged_or_foreign_file_is_refused_and_left(tmp_path, damage):
    pydpfa.capacity("ieee14", 4, checkpoint=tmp_path / "c", **GIVEN)
    beside = tmp_path / "c.n-1"
    beside.write_bytes(content := damage(beside.read_bytes()))
    with pytest.raises(pydpfa.InputError, match=r"c\.n-1 is damaged.*Delete it"):
        pydpfa.capacity("ieee14", 5, checkpoint=tmp_path / "c", **GIVEN)
    assert beside.read_bytes() == content


def test_a_full_disk_does_not_lose_the_answer(tmp_path, monkeypatch):
    def full(*arguments, **keywords):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(archive.np.lib.format, "write_array", full)
    found = pydpfa.capacity("ieee14", 4, checkpoint=tmp_path / "c", **GIVEN)
    assert found.status == "optimal" and "No space left" in " ".join(found.notes)
    assert [own.name for own in tmp_path.iterdir()] == ["c"]
