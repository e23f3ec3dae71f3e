"""Fill the page's template."""

from __future__ import annotations

import base64
import hashlib
from importlib import resources

from ..._errors import optional
from ..._results.base import Outcome
from . import capacity_map, charts, provenance, tables

_STATUSES = {
    "optimal": "Solved",
    "infeasible": "No solution: infeasible",
    "unbounded": "No solution: unbounded",
    "failed": "Failed",
}


def page(outcome: Outcome) -> str:
    jinja2 = optional("jinja2", "plot", "An HTML report")
    style, script = _asset("page.css"), _asset("page.js")
    if map_data := capacity_map.of(outcome):
        style, script = style + _asset("map.css"), script + _asset("map.js")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = _base64
    answer, *findings = outcome.summary.split("\n")
    limits, others = tables.of(outcome)
    return environment.get_template("page.html").render(
        title=provenance.title(outcome),
        solved=outcome.status == "optimal",
        status=_STATUSES[outcome.status],
        answer=answer,
        findings=findings,
        notes=outcome.notes,
        headlines=_headlines(outcome),
        blockers=tables.leading(outcome),
        capacity_map=map_data,
        limits=limits,
        charts=charts.of(outcome),
        tables=others,
        first_rows=tables.FIRST_ROWS,
        most_columns=tables.MOST_COLUMNS,
        check=tables.check(outcome),
        inputs=provenance.inputs(outcome),
        versions=provenance.versions(outcome),
        code=provenance.code(outcome),
        archive=provenance.archive(outcome),
        style=style,
        script=script,
        script_hash=hashlib.sha256(script.encode()).digest(),
    )


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def _headlines(outcome: Outcome) -> list[tuple[str, str]]:
    values = ((key, label, getattr(outcome, key)) for key, label in outcome.headlines)
    return [(label, _headline(key, value)) for key, label, value in values if value is not None]


def _headline(key: str, value: float) -> str:
    if key.endswith("_mw"):
        return f"{value:,.2f} MW"
    return f"{value:g}" if abs(value) < 1 else f"{value:,.2f}"


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
