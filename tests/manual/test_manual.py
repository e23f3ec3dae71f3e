"""The manual's examples run, its links lead somewhere, and its reference is whole."""

import re
import shlex
from pathlib import Path

import pytest

import pydpfa
from pydpfa._cli import main
from pydpfa._cli.commands import parser

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples(page):
    namespace = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    assert "pydpfa" in namespace


@pytest.mark.parametrize(
    "command",
    [
        command
        for page in PAGES
        for block in blocks(page, "sh")
        for command in re.findall(r"(?:^|&& )pydpfa (.*)", block, re.MULTILINE)
    ],
)
def test_command_examples(command):
    assert main(shlex.split(command, comments=True)) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_is_in_the_reference():
    reference = text(ROOT / "docs" / "reference.md")
    assert [name for name in pydpfa.__all__ if not re.search(rf"`{name}\b", reference)] == []


def test_every_command_and_option_is_in_the_manual():
    manual = "".join(map(text, PAGES))
    commands = parser()._subparsers._group_actions[0].choices
    options = {
        flag for c in commands.values() for flag in re.findall(r"--[a-z-]+", c.format_usage())
    }
    wanted = [*(f"pydpfa {name}" for name in commands), *sorted(options)]
    assert [item for item in wanted if not re.search(rf"{item}(?![\w-])", manual)] == []
