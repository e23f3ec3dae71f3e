"""The manual's examples print what it says, its links lead somewhere, and it is complete."""

import inspect
import re
from pathlib import Path

import examples
import pytest

import pydpfa
from pydpfa._cli.commands import parser

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
PUBLIC = {name: getattr(pydpfa, name) for name in pydpfa.__all__} | {
    f"plots.{name}": getattr(pydpfa.plots, name) for name in pydpfa.plots.__all__
}


def text(page):
    return page.read_text(encoding="utf-8")


def label(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(python|pycon|sh|console)", text(p))], ids=label
)
def test_a_page_prints_what_it_shows(page):
    examples.run_page(text(page), label(page))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_has_an_example_that_prints_what_it_shows(name):
    docstring = inspect.cleandoc(PUBLIC[name].__doc__)
    assert examples.run_session(docstring, {"pydpfa": pydpfa}, name) > 0


@pytest.mark.parametrize(
    ("printed", "is_secure", "agrees"),
    [
        ("Bus 3  takes 1,083.35 MW.\nVerified to 1e-09.", False, True),
        ("Bus 3 takes 1,083.36 MW. Verified", False, False),
        ("Bus 3 takes 1,087.00 MW. Verified", True, True),
        ("Bus 3 takes 1,090.00 MW. Verified", True, False),
        ("Bus 4 takes 1,083.34 MW. Verified", True, False),
        ("Bus 3 takes -1,083.34 MW. Verified", False, False),
        ("Bus 3 gives 1,083.34 MW. Verified", False, False),
    ],
)
def test_the_comparison_notices_a_changed_figure(printed, is_secure, agrees):
    assert examples.matches("Bus 3 takes 1,083.34 MW.\nVerified...", printed, is_secure) == agrees


@pytest.mark.parametrize("name", [name for name, own in PUBLIC.items() if hasattr(own, "keywords")])
def test_a_study_describes_each_of_its_arguments_once(name):
    described = re.findall(r"^    (\w+): ", PUBLIC[name].__doc__, re.MULTILINE)
    arguments = {*inspect.signature(PUBLIC[name]).parameters, *PUBLIC[name].keywords}
    assert sorted(described) == sorted(arguments - {"keywords"})


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_is_in_the_reference():
    reference = text(ROOT / "docs" / "reference" / "python.md")
    assert [name for name in pydpfa.__all__ if not re.search(rf"`{name}\b", reference)] == []


def test_every_command_and_option_is_in_the_reference():
    reference = "".join(text(page) for page in PAGES if page.parent.name == "reference")
    commands = parser()._subparsers._group_actions[0].choices
    options = {
        flag for c in commands.values() for flag in re.findall(r"--[a-z-]+", c.format_usage())
    }
    wanted = [*(f"pydpfa {name}" for name in commands), *sorted(options)]
    assert [item for item in wanted if not re.search(rf"{item}(?![\w-])", reference)] == []
