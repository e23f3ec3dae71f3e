"""The report's content, for every kind of result."""

import base64
import html
import io
import re
import subprocess
import sys
import zipfile
from xml.etree import ElementTree

import matplotlib
import pandas as pd
import pytest
from networks import congested, two_bus
from visual_support import QUIET, STUDIES, hostile, outcome, overloaded

import pydpfa
from pydpfa._cli import commands, main
from pydpfa._output.report import page
from pydpfa._results import RESULTS
from pydpfa._results.base import Outcome

pytestmark = pytest.mark.filterwarnings("error")


def embedded(text, kind):
    return [base64.b64decode(data) for data in re.findall(rf'"data:{kind};base64,([^"]*)"', text)]


def repeated(text, folder):
    """Do as the page says, and return the saved result and the new one."""
    zipfile.ZipFile(io.BytesIO(embedded(text, "application/zip")[0])).extractall(folder)
    names = {}
    exec(html.unescape(re.search("<pre>(.*)</pre>", text, re.S)[1]), names)
    return names["saved"], names["result"]


def says(text, result):
    return all(line in html.unescape(text) for line in result.summary.splitlines())


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("study", STUDIES)
def test_a_report_has_the_answer_and_repeats_it(study, tmp_path):
    result = outcome(study, hostile)
    text = page(result)
    assert says(text, result)
    assert "<img src=x" not in text
    assert 'id="check"' in text
    images = embedded(text, r"image/svg\+xml")
    assert images
    assert all("_$\\x{$ <img" in "".join(ElementTree.fromstring(i).itertext()) for i in images)

    saved, again = repeated(text, tmp_path)
    assert saved.summary == result.summary
    if study == "compare":
        assert list(again["total_mw"]) == pytest.approx(list(result.models["total_mw"]))
    else:
        assert again.summary.splitlines()[0] == result.summary.splitlines()[0]


@pytest.mark.parametrize("study", STUDIES)
def test_a_report_without_a_solution_says_why(study):
    result = outcome(study, overloaded)
    text = page(result)
    assert says(text, result)
    assert 'class="status solved"' not in text
    if study == "solve":
        assert "Least relief" in text
        assert result.diagnosis.relief["at"].iloc[0] in text


@pytest.mark.parametrize(
    "run",
    [
        lambda: pydpfa.solve(two_bus()),
        lambda: pydpfa.solve(two_bus(pd_mw=0), pydpfa.DPFA(cap_mw=0)),
        lambda: pydpfa.solve(congested().with_outage("9-14", "13-14").with_svc(9, -5, 5)),
        lambda: pydpfa.contingency(two_bus(), **QUIET),
        lambda: pydpfa.headroom(congested(), branches="all", time_limit=1e-3, **QUIET),
    ],
    ids=["no limits", "no load", "dead bus", "only branch", "out of time"],
)
def test_awkward_results_have_reports(run):
    result = run()
    assert says(page(result), result)


def test_scenarios_from_a_file_are_repeated_without_it(tmp_path):
    outcome("uncertainty").inputs.to_csv(path := tmp_path / "scenarios.csv")
    result = pydpfa.uncertainty(congested(), scenarios=path, **QUIET)
    path.unlink()
    _, again = repeated(page(result), tmp_path)
    assert list(again.scenarios["total_mw"]) == pytest.approx(list(result.scenarios["total_mw"]))


def test_the_papers_report_has_our_figures_beside_the_published(tmp_path):
    text = page(pydpfa.paper_tables([1]))
    assert "<td>425.77<td>425.77<td>401.86<td>401.86" in text
    assert "5 of these 5" in repeated(text, tmp_path)[1].summary


def test_a_cross_validation_that_differs_is_shown_as_failed():
    """The figures are made up: no engine runs."""
    checks = {"casadi": 1.0, "julia": 2.0, "relative_difference": 0.5, "agrees": False}
    result = pydpfa.CrossValidation(
        status="failed",
        engine="casadi and julia",
        seconds=0.0,
        network=congested(),
        settings={},
        tolerance=1e-4,
        backoff=1e-3,
        compared=(pydpfa.CLF(),),
        checks=pd.DataFrame(checks | {"served": "-"}, pd.Index(["clf"], name="problem")),
    )
    text = page(result)
    assert says(text, result)
    assert ">Failed<" in text
    assert "<td>clf<td>1.0000<td>2.0000<td>5.0e-01<td>no" in text
    assert "juliacall" in text


def test_every_public_result_has_a_heading_and_a_call():
    public = {name: getattr(pydpfa, name) for name in pydpfa.__all__}
    kinds = {k for k, value in public.items() if Outcome in getattr(value, "__mro__", ())}
    assert kinds == {kind.__name__ for kind in RESULTS}
    assert all(kind.title and kind.function in public for kind in RESULTS)


def test_the_users_style_neither_changes_the_page_nor_is_changed():
    usual = page(outcome("compare"))
    with matplotlib.rc_context({"axes.facecolor": "black", "text.usetex": True}):
        assert page(outcome("compare")) == usual
        assert matplotlib.rcParams["axes.facecolor"] == "black"


def test_the_command_writes_a_report_without_pyplot(tmp_path):
    script = (
        "import sys; from pydpfa._cli import main; main(['solve', 'ieee14', '--out', 'a.html']);"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    assert "735.37 MW" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize("package", ["jinja2", "matplotlib"])
def test_a_missing_package_is_named_before_the_solve(package, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.setattr(commands, "solve", lambda *_, **__: pytest.fail("it solved"))
    assert main(["solve", "ieee14", "--out", "a.html"]) == 2
    assert package in capsys.readouterr().err
