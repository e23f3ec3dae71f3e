"""A result's tables, as text for the page."""

from __future__ import annotations

import html
import math
import re
from dataclasses import dataclass

import pandas as pd
from pandas.api.types import is_bool_dtype, is_float_dtype, is_numeric_dtype

from ..._results.base import Outcome
from ..._verify import TOLERANCE

FIRST_ROWS = 100
"""How many rows of a table show until the reader asks for all."""
MOST_COLUMNS = 40
_RANKED = ("buses", "outages", "points", "scenarios")
_LONG = ("limits", "violations", "overloads", "waived", "redispatch")
_SECURE = (
    ("binding", "Limits that bind the secure dispatch", ""),
    (
        "unavoidable",
        "Unavoidable violations",
        "The dispatch with the least violation leaves these. Each may reach its allowed value.",
    ),
)
_MOST_ROWS = 3000
"""Of those tables. More would slow the page down."""
_FOR_PROGRAMS = re.compile(r"(.*_)?(element|number)|twins|(mended_|redispatch_)?kind|ignoring_.*")
"""Columns that only repeat a label or another column."""
_UNITS = {"mw": "MW", "mvar": "MVAr", "mva": "MVA", "pu": "p.u.", "deg": "deg", "percent": "%"}
_POWERS = ("_mw", "_mvar", "_mva", "_percent")
_TINY = ("max_violation_pu", "worst_violation_pu", "relative_difference")


@dataclass(frozen=True)
class PageTable:
    """`columns` has each heading, and whether it sorts as a number. `rows` is escaped HTML."""

    title: str
    count: int
    columns: list[tuple[str, bool]]
    rows: str
    remark: str = ""


def of(outcome: Outcome) -> tuple[list[PageTable], list[PageTable]]:
    """The tables that say what limits the answer, and the others."""
    frames = {name: frame for name, frame in outcome.tables.items() if len(frame)}
    titles, limits = {"dispatch": "The secure dispatch", **dict(outcome.table_titles)}, []
    if diagnosis := getattr(outcome, "diagnosis", None):
        limits = [_table(k.capitalize(), v) for k, v in diagnosis.shown.items() if len(v)]
        frames = {name: frame for name, frame in frames.items() if name not in diagnosis.tables}
    elif "limits" in frames and "shadow_price" in frames["limits"]:
        remark = (
            "A shadow price is the gain from relaxing that limit, with its twins, by a small step."
        )
        binding = frames.pop("limits")
        title = "Limits that bind the pattern" if "condition" in binding else "Binding limits"
        limits.append(_table(title, binding, remark))
    frames.pop("blockers", None)
    for name, title, remark in _SECURE:
        if name in frames:
            limits.append(_table(title, frames.pop(name), remark, shorten=True))
    for name in _RANKED:
        if name in frames and {"limit", "status"} <= set(frames[name]):
            counts = frames[name]["limit"].loc[lambda limit: limit != ""].value_counts()
            if len(counts):
                rows = "floors" if name == "points" else name
                title = f"The limiting element, and in how many {rows}"
                limits.insert(0, _table(title, counts.to_frame("count")))
    others = [
        _table(titles.get(name, name.replace("_", " ").capitalize()), frame, shorten=name in _LONG)
        for name, frame in frames.items()
    ]
    return limits, others


def leading(outcome: Outcome) -> PageTable | None:
    """The table that comes before a capacity map: what leaves buses nothing."""
    if (blockers := outcome.tables.get("blockers")) is None:
        return None
    remark = (
        "Each row is a violation that exists without a connection, with the number of buses that "
        "it leaves nothing. The last two columns are the median capacity of those buses: if it "
        "alone is relieved, and if all are."
    )
    return _table("Existing violations that block buses", blockers, remark)


def check(outcome: Outcome) -> PageTable | None:
    """What the independent check found, if the result keeps that."""
    found = dict(getattr(outcome, "residuals", {}))
    worst = getattr(outcome, "max_violation_pu", None)
    if "models" in outcome.tables:
        found = outcome.tables["models"]["max_violation_pu"].dropna().to_dict()
    elif not found and worst is not None:
        found = {"every rule, in every solve": worst}
    if not found:
        return None
    frame = pd.DataFrame(list(found.items()), columns=["checked", "worst_violation_pu"])
    remark = f"A point counts as a solution only if none exceeds {TOLERANCE:g} p.u."
    return _table("Residuals", frame, remark)


def _table(title: str, frame: pd.DataFrame, remark: str = "", shorten: bool = False) -> PageTable:
    if not frame.empty and frame.columns.inferred_type == "string" and "amount" not in frame:
        frame = frame.drop(columns=[name for name in frame if _FOR_PROGRAMS.fullmatch(name)])
    if frame.shape[1] > MOST_COLUMNS:
        remark = f"With {frame.shape[1]:,} columns this is too wide to show. It is in study.zip."
        return PageTable(title, len(frame), [], "", remark)
    count = len(frame)
    if shorten and count > _MOST_ROWS:
        remark = f"These are the first {_MOST_ROWS:,} rows. All are in study.zip."
        frame = frame.head(_MOST_ROWS)
    frame = frame.reset_index(drop=frame.index.names == [None])
    frame = frame.loc[:, (frame.notna() & (frame.astype(object) != "")).any()]
    columns = [
        (_heading(str(name)), is_numeric_dtype(column) and not is_bool_dtype(column))
        for name, column in frame.items()
    ]
    # In the paper's tables a row, and not the column, says what a figure is.
    powers = "quantity" in frame and frame["quantity"].str.endswith(_POWERS).all()
    cells = zip(*(_cells(str(k), column, powers) for k, column in frame.items()), strict=True)
    # HTML lets cells and rows go unclosed, which makes a large page a third smaller.
    rows = "\n".join("<tr><td>" + "<td>".join(row) for row in cells)
    return PageTable(title, count, columns, rows, remark)


def _heading(name: str) -> str:
    *words, last = name.split("_")
    if words and last in _UNITS and words[-1] != "per":
        return f"{' '.join(words)} ({_UNITS[last]})"
    return name.replace("_", " ")


def _cells(name: str, column: pd.Series, powers: bool) -> list[str]:
    if is_bool_dtype(column):
        return ["yes" if value else "no" for value in column]
    if not is_float_dtype(column):
        return ["" if pd.isna(value) else html.escape(str(value)) for value in column]
    if name in _TINY:
        return ["" if math.isnan(value) else f"{value:.1e}" for value in column]
    places = 2 if powers or (name.endswith(_POWERS) and "per_" not in name) else 4
    form = ".0f" if name == "bus" else f"z,.{places}f"
    return [
        "" if math.isnan(value) else format(value, form).replace("inf", "∞") for value in column
    ]
