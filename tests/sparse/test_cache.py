"""Each `load` imports a small package afresh, as a new process would after an upgrade."""

import contextlib
import gc
import importlib
import sys

import numba
import pytest

from pydpfa._sparse import cache, compiled, notice

SOURCES = {
    "records": "from typing import NamedTuple\n"
    "class Range(NamedTuple):\n low: float\n high: float\n",
    "helpers": "from pydpfa._sparse.compiled import inlined\nOFFSET = 100.0\n"
    "@inlined\ndef shifted(x):\n return x + OFFSET\n",
    "loops": "from pydpfa._sparse.compiled import compiled\nfrom . import helpers\n"
    "@compiled\ndef width(r):\n return helpers.shifted(r.high - r.low)\n",
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    package = tmp_path / "pydpfa_sample"
    package.mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))

    def run(old="", new=""):
        """The function's value, and whether it came from the cache."""
        for name, text in SOURCES.items():
            (package / f"{name}.py").write_text(text.replace(old, new))
        importlib.invalidate_caches()
        try:
            record = importlib.import_module("pydpfa_sample.records")
            width = importlib.import_module("pydpfa_sample.loops").width
            kind = getattr(record, "Range", None) or record.Span
            return width(kind(low=1.0, high=3.0)), bool(width.stats.cache_hits)
        finally:
            for name in [name for name in sys.modules if name.startswith("pydpfa_sample")]:
                del sys.modules[name]

    return run


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        (" low: float\n high: float", " high: float\n low: float", 102),
        ("Range", "Span", 102),
        ("100.0", "200.0", 202),
        ("x + OFFSET", "x - OFFSET", -98),
    ],
)
def test_a_change_in_any_file_that_it_depends_on_compiles_it_again(load, old, new, value):
    assert [load(), load()] == [(102, False), (102, True)]
    assert [load(old, new), load(old, new)] == [(value, False), (value, True)]


def test_a_damaged_file_costs_one_compilation_and_stale_files_go(load, tmp_path):
    load("100.0", "200.0")
    load()
    (path,) = tmp_path.rglob("*.nbc")
    whole = path.read_bytes()
    for content in (b"", whole[:500], whole[:900] + b"x" * 8 + whole[908:]):
        path.write_bytes(content)
        assert [load(), load()] == [(102, False), (102, True)]


def test_full_disks_cost_a_compilation_and_are_named(load, tmp_path, monkeypatch, capsys):
    def full(source, target):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(cache.os, "replace", full)
    compiled._say_unsaved.cache_clear()
    assert [load(), load()] == [(102, False), (102, False)]
    assert capsys.readouterr().err.count("nowhere to keep") == 1
    assert {path.suffix for path in tmp_path.rglob("*") if path.is_file()} == {".py"}


def test_compiling_counts_its_parts_on_a_terminal_and_restores_the_collector(load, monkeypatch):
    bars, make = [], notice.progress_bar

    @contextlib.contextmanager
    def recorded(*arguments, **keywords):
        with make(*arguments, **keywords) as bar:
            yield bar
            bars.append((bar.desc, bar.n, bar.total, gc.isenabled()))

    monkeypatch.setattr(notice, "progress_bar", recorded)
    monkeypatch.setattr(notice, "is_live", lambda: True)
    assert [load(), load()] == [(102, False), (102, True)]
    assert bars == [("compiling loops.width", 1, 2, False)] and gc.isenabled()
