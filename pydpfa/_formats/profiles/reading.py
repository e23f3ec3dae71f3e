"""A profile: the network hour by hour, from a table or from a MATPOWER change table."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._network import Network
from ..._network.events import Change, Event
from ..._problem import Array
from ..events.changetable import ChangeTable, read_change_table
from ..events.elements import ElementIndex
from ..events.reading import located
from ..sheets import cells
from ..text import Source
from . import timeline
from .columns import (
    REGION_FORMS,
    SCENARIO_FORMS,
    ChangeColumns,
    Kinds,
    checked,
    known_columns,
    read_columns,
)
from .stamps import Unreadable

_TRAITS = 32
"""The most numbers that describe an hour, for telling which hours are alike."""
_MW_A_FACTOR = 1000.0
"""How much a factor or a switch weighs among them."""


@dataclass(frozen=True)
class _Labelled:
    """A change table's labels, as `ChangeColumns` gives a table's rows."""

    table: ChangeTable
    elements: ElementIndex

    def changes(self, k: int) -> tuple[Change, ...]:
        return self.table.event(self.elements, k, "").changes


@dataclass(frozen=True)
class Profile:
    """Hours in time order, each turned into an event only when it is asked for.

    An hour lasts `step_hours`. `times` is empty if there are no dates. `shape` is the connection's
    share of its size, or None if that is constant. Hours whose `traits` are close are alike.
    `content` decides every event, and so identifies a checkpoint.
    """

    name: str
    times: list[str]
    step_hours: float
    shape: Array | None
    traits: Array
    content: Any
    notes: tuple[str, ...]
    _rows: ChangeColumns | _Labelled

    def __len__(self) -> int:
        return len(self.traits)

    def event(self, k: int) -> Event:
        return Event(f"hour {k + 1}", self._rows.changes(k))


def read_profile(net: Network, given: Any, shape: str | None) -> Profile:
    """`shape` names the column of the connection's shape; by default "shape", if there is one."""
    if shape is not None and not isinstance(shape, str):
        raise InputError(f"shape is a {type(shape).__name__}: give the name of a profile's column.")
    named: dict[str, type] = dict.fromkeys((*timeline.COLUMNS, "scenario"), str)
    if (shape_column := cells.key(shape or "shape")) in named:
        raise InputError(f"shape is {shape!r}, which tells the time: give another column's name.")
    kinds = Kinds(named | {shape_column: float}, SCENARIO_FORMS + REGION_FORMS)
    if isinstance(given, pd.DataFrame):
        source = Source(Path("profile"))
        frame = as_plain_table(given)
        frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
    elif isinstance(given, str | os.PathLike):
        source = Source(located("profile", given), fallback=net._encoding)
        if source.path.suffix.lower() == ".m":
            if shape is not None:
                raise source.error(f"a change table has no column {shape}. Give a table instead.")
            return _from_change_table(source, net)
        frame = read_columns(source, kinds, first="timestamp").rename_axis("line")
    else:
        raise InputError(
            f"the profile is a {type(given).__name__}: give a DataFrame, a path, or the name of "
            "a change table."
        )
    frame = known_columns(source.name, frame, kinds).drop(columns="scenario", errors="ignore")
    if shape is not None and shape_column not in frame:
        raise source.error(f"it has no column {shape}. Name the one that holds the shape.")
    return _from_table(source, net, frame, shape_column)


def as_plain_table(frame: pd.DataFrame) -> pd.DataFrame:
    """With its times in a column of text, as a result can keep them."""
    timed = any(cells.key(name) in timeline.COLUMNS for name in frame)
    if cells.key(frame.index.name) in timeline.COLUMNS:
        frame = frame.reset_index(allow_duplicates=True)
    elif not (timed or frame.index.dtype.kind in "iu" or frame.index.name == "scenario"):
        frame = frame.rename_axis("timestamp").reset_index()
    frame = frame.reset_index(drop=True)
    for place, name in enumerate(frame):
        if cells.key(name) in timeline.COLUMNS:
            frame.isetitem(place, frame.iloc[:, place].astype(object).map(str, na_action="ignore"))
    return frame


def _from_table(source: Source, net: Network, frame: pd.DataFrame, shape_column: str) -> Profile:
    clock = [name for name in frame if name in timeline.COLUMNS]
    if not len(frame) or len(clock) == frame.shape[1]:
        forms = ", ".join(SCENARIO_FORMS + REGION_FORMS)
        raise source.error(f"give a row an hour, with a timestamp and any of {forms}.")
    try:
        found = timeline.timeline(frame[clock])
    except Unreadable as fault:
        where = f"{source.name}, {frame.index.name} {frame.index[fault.place]}"
        raise InputError(f"{where}: {fault}") from None
    frame = frame.drop(columns=clock).iloc[found.order]
    notes = [*source.notes, *found.notes]
    shape = _shape(source, frame.pop(shape_column), notes) if shape_column in frame else None
    table = pd.DataFrame({name: checked(source.name, frame[name]) for name in frame}, frame.index)
    if blanks := int(table.isna().to_numpy().sum()):
        notes.append(f"{source.name}: {blanks:,} blank cells keep the case's own values.")
    try:
        changes = ChangeColumns(net, table)
    except InputError as error:
        raise source.error(str(error)) from None
    traits = np.zeros((len(table), min(max(table.shape[1], 1), _TRAITS)))
    for place, (name, column) in enumerate(table.items()):
        weight = 1.0 if str(name).endswith(("_mw", "_mvar", "_mva")) else _MW_A_FACTOR
        traits[:, place % _TRAITS] += weight * _finite(column.to_numpy())
    content = {name: column.to_numpy() for name, column in table.items()} | {"rows": len(table)}
    return Profile(
        source.name, found.times, found.step_hours, shape, traits, content, tuple(notes), changes
    )


def _shape(source: Source, column: pd.Series, notes: list[str]) -> Array:
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := ~(np.isfinite(values) & (values >= 0))).any():
        raise InputError(
            f"{source.name}, {column.index.name} {column.index[bad][0]}: {column.name} is "
            f"{column[bad].iloc[0]}. Give the connection's share of its size, 0 or more."
        )
    if not values.any():
        raise source.error(f"{column.name} is 0 throughout. Give the connection some output.")
    if values.max() > 1:
        notes.append(f"The shape was divided by its peak of {values.max():g}: sizes are peak MW.")
    return values / max(values.max(), 1)


def _from_change_table(source: Source, net: Network) -> Profile:
    elements = ElementIndex(net)
    table = read_change_table(source, elements)
    if (gaps := np.diff(table.labels) != 1).any():
        source.notes.append(
            f"{source.name} has no label {table.labels[gaps.argmax()] + 1}. Its labels were taken "
            "as consecutive hours all the same."
        )
    hour = np.repeat(np.arange(len(table.labels)), np.diff(table.starts))
    targets, target = np.unique(table.rows[:, :4], axis=0, return_inverse=True)
    values = _finite(table.rows[:, 4])
    traits = np.zeros((len(table.labels), min(len(targets), _TRAITS)))
    weights = np.where(table.scales, _MW_A_FACTOR, 1.0)
    np.add.at(traits, (hour, target.ravel() % _TRAITS), weights * values)
    rows = _Labelled(table, elements)
    return Profile(source.name, [], 1.0, None, traits, table, tuple(source.notes), rows)


def _finite(values: Array) -> Array:
    return np.nan_to_num(values, posinf=0, neginf=0)
