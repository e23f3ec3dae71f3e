"""Scenarios as a table, one row each: read, checked, and turned into events."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._formats.profiles.columns import (
    SCENARIO_FORMS,
    ChangeColumns,
    Kinds,
    checked,
    known_columns,
    read_columns,
)
from ..._formats.sheets import cells
from ..._formats.text import Source
from ..._network import Network
from ..._network.events import Event
from ..._sampling import MAX_SCENARIOS

_KINDS = Kinds({"scenario": str}, SCENARIO_FORMS)
_TOTAL = re.compile(
    r"(grand_|sub_?)?(totals?|totale|totaal|totalt|sum|summe|summa|suma|somme|somma|soma|gesamt"
    r"|gesamtsumme|gesamtergebnis|razem|итого|всего|сумма|合计|合計)"
)
"""The names that spreadsheets give a row of sums."""


@dataclass(frozen=True)
class ScenarioTable:
    """Numbers by scenario, in which NaN changes nothing, and what reading them has to say."""

    values: pd.DataFrame
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def scenario_table(given: Any, encoding: str | None = None) -> ScenarioTable:
    """From a DataFrame or a file."""
    notes: list[str] = []
    if isinstance(given, str | os.PathLike):
        where, frame = (
            Path(given).name,
            read_columns(Source(Path(given), notes=notes, fallback=encoding), _KINDS),
        )
        frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    elif isinstance(given, pd.DataFrame):
        where, frame = "scenarios", given
    else:
        raise InputError(
            f"the scenarios are a {type(given).__name__}: give a Sampling, a DataFrame or a path."
        )
    if len(frame) > MAX_SCENARIOS:
        raise InputError(
            f"{where}: {len(frame):,} scenarios are above the limit of {MAX_SCENARIOS:,}. "
            "Study them in parts."
        )
    frame = known_columns(where, frame, _KINDS)
    if "scenario" in frame:
        frame = frame.set_index("scenario")
    if not frame.size:
        raise InputError(f"{where}: give a row a scenario, and any of {', '.join(SCENARIO_FORMS)}.")
    frame = frame.set_axis(_names(where, frame.index))
    values = pd.DataFrame({name: checked(where, frame[name]) for name in frame}, frame.index)
    return ScenarioTable(values, tuple(notes), _about_last_row(where, values))


def _names(where: str, index: pd.Index) -> pd.Index:
    index = index.to_flat_index()
    numbered = index.dtype.kind in "iu"
    names = pd.Index(index if numbered else index.map(str), name="scenario")
    if index.hasnans or names.has_duplicates:
        raise InputError(f"{where}: give every scenario a name of its own.")
    if not numbered and (sums := [name for name in names if _TOTAL.fullmatch(cells.key(name))]):
        raise InputError(
            f"{where}: the row {sums[0]!r} looks like a sum of the others, and would be studied as "
            "a scenario. Delete it, or give it another name if it is one."
        )
    return names


def _about_last_row(where: str, values: pd.DataFrame) -> tuple[str, ...]:
    """A row of sums under another name, or none, could also be a scenario."""
    filled = values.columns[values.iloc[-1].notna()]
    if not len(filled):
        return ()
    for name in filled:
        above, last = values[name].iloc[:-1].dropna(), values[name].iloc[-1]
        if np.count_nonzero(above) < 2 or not np.isclose(above.sum(), last):
            return ()
    return (
        f"{where}: the last row, scenario {values.index[-1]}, is the sum of the others. "
        "Delete it if it is no scenario.",
    )


class ScenarioEvents(Sequence[Event]):
    """A table's rows as events, each made only when it is asked for."""

    def __init__(self, net: Network, scenarios: pd.DataFrame) -> None:
        self.labels = [f"scenario {name}" for name in scenarios.index]
        self._columns = ChangeColumns(net, scenarios)

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, position: int) -> Event:  # type: ignore[override]
        return Event(self.labels[position], self._columns.changes(position))
