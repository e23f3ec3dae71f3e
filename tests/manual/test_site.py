"""The site builds without a warning, and has its equations, its search and the whole API."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import pydpfa

DOCS = Path(__file__).parents[2] / "docs"


def test_the_site(tmp_path):
    pytest.importorskip("sphinx")
    command = [sys.executable, "-m", "sphinx", "-W", "--quiet", DOCS, tmp_path]
    built = subprocess.run(command, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr

    def page(name):
        return (tmp_path / name).read_text(encoding="utf-8")

    api = page("reference/api.html")
    names = [*pydpfa.__all__, *(f"plots.{name}" for name in pydpfa.plots.__all__)]
    assert [name for name in names if f'id="pydpfa.{name}"' not in api] == []
    methods = page("explanation/methods.html")
    equations = (DOCS / "explanation" / "methods.md").read_text(encoding="utf-8").count("$$") // 2
    assert methods.count('display="block"') == equations > 0 and "\\frac" not in methods
    assert all(f'"{word}"' in page("searchindex.js") for word in ("host", "atc", "lodf", "slack"))
    for path in tmp_path.rglob("*.html"):
        assert not re.search(r'<(script|link|img)[^>]*(src|href)="https?:', page(path))
