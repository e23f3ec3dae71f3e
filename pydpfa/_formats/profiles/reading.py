"""A profile: the network hour by hour, from a table or from a MATPOWER change table."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, listed
from ..._network import Network
from ..._network.events import Change, Event
from ..._problem import Array
from ..events.changetable import ChangeTable, read_change_table
from ..events.elements import ElementIndex
from ..events.reading import located
from ..sheets import cells
from ..text import Source
from . import timeline
from .columns import PROFILE_FORMS, ChangeColumns, checked
from .following import in_plain_terms, with_commitment, with_output, without_effect
from .joining import Part, joined
from .layouts import by_step, read_table
from .names import SHAPE, ElementNames, Holds
from .stamps import Unreadable

OWN = "own"
"""Stands for the network's own series among the files."""
_TRAITS = 32
"""The most numbers that describe an hour, for telling which hours are alike."""
_MW_A_FACTOR = 1000.0
"""How much a factor or a switch weighs among them."""


@dataclass(frozen=True)
class _Labelled:
    """A change table's labels, as `ChangeColumns` gives a table's rows."""

    table: ChangeTable
    elements: ElementIndex
    committed: Array

    def changes(self, k: int) -> tuple[Change, ...]:
        """A `committed` unit runs if it is given output, unless the table says otherwise."""
        changes = self.table.event(self.elements, k, "").changes
        if not len(self.committed):
            return changes
        runs = np.isin(self.committed, _given(changes, "pmax_mw", self.elements.net))
        return (Change("generators", "in_service", self.committed, runs), *changes)


@dataclass(frozen=True)
class Profile:
    """Hours in time order, each turned into an event only when it is asked for.

    An hour lasts `step_hours`. `times` is empty if there are no dates. `shape` is the connection's
    share of its size, or None if that is constant. Hours whose `traits` are close are alike.
    `content` decides every event, and so identifies a checkpoint. The units that are `committed`
    are stored as off, and each hour says if they run. Those `with_output` have a series of it.
    """

    name: str
    times: list[str]
    step_hours: float
    shape: Array | None
    traits: Array
    content: Any
    notes: tuple[str, ...]
    _rows: ChangeColumns | _Labelled
    warnings: tuple[str, ...] = ()
    committed: tuple[int, ...] = ()
    with_output: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.traits)

    def event(self, k: int) -> Event:
        return Event(f"hour {k + 1}", self._rows.changes(k))

    def unused_series(self, net: Network, energised: Array) -> tuple[str, ...]:
        """Warnings on the series that change nothing, where these buses are energised."""
        columns = self.content if isinstance(self.content, dict) else {}
        return (*self.warnings, *without_effect(net, columns, energised))


def read_profile(
    net: Network,
    given: Any,
    shape: str | None,
    holds: str | Sequence[str | None] | None = None,
    commits: bool = True,
) -> Profile:
    """Read one file or table, several, or with None the network's own series.

    `shape` names the column of the connection's shape; by default "shape", if there is one. `holds`
    says what the columns of all files hold, or of each. Unless a series `commits` its unit, one
    that is stored as off stays so.
    """
    if shape is not None and not isinstance(shape, str):
        raise InputError(f"shape is a {type(shape).__name__}: give the name of a profile's column.")
    if (shape_column := cells.key(shape or SHAPE)) in (*timeline.COLUMNS, "scenario"):
        raise InputError(f"shape is {shape!r}, which tells the time: give another column's name.")
    files, warnings = list(given) if isinstance(given, list | tuple) else [given], list[str]()
    each = [holds] * len(files) if holds is None or isinstance(holds, str) else list(holds)
    if not files or len(each) != len(files):
        raise InputError("give at least one profile, and `holds` for all of them or for each.")
    names, parts, notes = ElementNames(net), [], []
    for number, (file, own) in enumerate(zip(files, each, strict=True), 1):
        held, source = (
            Holds.of(own, names),
            Source(Path(f"profile {number}" if files[1:] else "profile")),
        )
        if file is None or (isinstance(file, str) and file == OWN and not os.path.exists(file)):
            file, warnings = _own_series(net)
        if isinstance(file, pd.DataFrame):
            frame = as_plain_table(file)
            frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
        elif isinstance(file, str | os.PathLike):
            source = Source(located("profile", file), fallback=net._encoding)
            if source.path.suffix.lower() == ".m":
                if shape is not None or held or files[1:]:
                    raise source.error(
                        f"a change table has no column {shape or 'to name'}, and cannot be joined "
                        "to other files. Give a table instead."
                    )
                return _from_change_table(source, net, commits)
            frame = read_table(source, names, held, shape_column)
        else:
            raise InputError(
                f"the profile is a {type(file).__name__}: give a DataFrame, a path, or the name of "
                "a change table."
            )
        with _naming(source.name):
            frame = by_step(source, frame, names, held, shape_column)
        parts.append(_in_time_order(source, frame))
        notes += [*source.notes, *parts[-1].time.notes]
    whole = joined(parts)
    if shape is not None and SHAPE not in whole.table:
        raise InputError(
            f"{whole.name}: it has no column {shape}. Name the one that holds the shape."
        )
    with _naming(whole.name):
        return _from_table(net, whole, list(dict.fromkeys(notes)), warnings, commits)


def _own_series(net: Network) -> tuple[pd.DataFrame, list[str]]:
    table, warnings = net._series.read() if net._series else (pd.DataFrame(), [])
    if table.columns.isin(timeline.COLUMNS).all():
        raise InputError(
            f"{net.name} brings no series of its own: give a profile. A PyPSA folder or a SimBench "
            "network brings them, but not after it has been saved in another format."
        )
    return table, warnings


@contextlib.contextmanager
def _naming(file: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if str(error).startswith(file):
            raise
        raise InputError(f"{file}: {error}") from None


def as_plain_table(frame: pd.DataFrame) -> pd.DataFrame:
    """With its times in a column of text, as a result can keep them."""
    known = (*timeline.COLUMNS, *timeline.ALIASES)
    timed = any(cells.key(name) in known for name in frame)
    if any(cells.key(name) in known for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif not (timed or frame.index.dtype.kind in "iu" or frame.index.name == "scenario"):
        frame = frame.rename_axis("timestamp").reset_index()
    frame = frame.reset_index(drop=True)
    for place, name in enumerate(frame):
        if cells.key(name) in known:
            frame.isetitem(place, frame.iloc[:, place].astype(object).map(str, na_action="ignore"))
    return frame


def _in_time_order(source: Source, frame: pd.DataFrame) -> Part:
    clock = [name for name in frame if name in timeline.COLUMNS]
    if not len(frame) or len(clock) == frame.shape[1]:
        forms = ", ".join(PROFILE_FORMS)
        raise source.error(f"give a row an hour, with a timestamp and any of {forms}.")
    try:
        found = timeline.timeline(frame[clock])
    except Unreadable as fault:
        where = f"{source.name}, {frame.index.name} {frame.index[fault.place]}"
        raise InputError(f"{where}: {fault}") from None
    frame = frame.drop(columns=clock).iloc[found.order]
    columns = {
        name: _shape(source, own) if name == SHAPE else checked(source.name, own)
        for name, own in frame.items()
    }
    return Part(source.name, found, pd.DataFrame(columns))


def _from_table(
    net: Network, part: Part, notes: list[str], warnings: list[str], commits: bool
) -> Profile:
    table, shape = part.table.drop(columns=SHAPE, errors="ignore"), None
    if SHAPE in part.table:
        if (peak := part.table[SHAPE].max()) > 1:
            notes.append(f"The shape was divided by its peak of {peak:g}: sizes are peak MW.")
        shape = part.table[SHAPE].to_numpy() / max(peak, 1)
    if blanks := int(table.isna().to_numpy().sum()):
        notes.append(f"{part.name}: {blanks:,} blank cells keep the case's own values.")
    table, committed = in_plain_terms(net, table, notes), list[int]()
    traits = np.zeros((len(table), min(max(table.shape[1], 1), _TRAITS)))
    for place, (name, column) in enumerate(table.items()):
        weight = 1.0 if str(name).endswith(("_mw", "_mvar", "_mva")) else _MW_A_FACTOR
        traits[:, place % _TRAITS] += weight * _finite(column.to_numpy())
    if commits:
        table, committed = with_commitment(net, table)
    notes += _about_commitment(committed)
    return Profile(
        name=part.name,
        times=[str(stamp) for stamp in part.time.stamps],
        step_hours=part.time.step_hours,
        shape=shape,
        traits=traits,
        content={name: own.to_numpy() for name, own in table.items()} | {"rows": len(table)},
        notes=tuple(notes),
        _rows=ChangeColumns(net, table),
        warnings=tuple(warnings),
        committed=tuple(committed),
        with_output=tuple(with_output(table)),
    )


def _shape(source: Source, column: pd.Series) -> Array:
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := ~(np.isfinite(values) & (values >= 0))).any():
        raise InputError(
            f"{source.name}, {column.index.name} {column.index[bad][0]}: {column.name} is "
            f"{column[bad].iloc[0]}. Give the connection's share of its size, 0 or more."
        )
    if not values.any():
        raise source.error(f"{column.name} is 0 throughout. Give the connection some output.")
    return values


def _from_change_table(source: Source, net: Network, commits: bool) -> Profile:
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
    units, changes = net.generators, table.extremes(elements, "generators")
    is_off = ~units["in_service"].to_numpy()
    committed = np.intersect1d(_given(changes, "pmax_mw", net), np.flatnonzero(is_off & commits))
    is_off[committed] = is_off[_given(changes, "in_service", net)] = False
    named = [(c.rows[0], c.column) for c in changes if c.rows is not None and len(c.rows) == 1]
    idle = sorted({units.index[row] for row, _ in named if is_off[row]})
    with_series = {units.index[row] for row, column in named if column == "pmax_mw"}
    warning = f"{source.name} changes generator {listed(idle)}, which is never in service."
    return Profile(
        *(source.name, [], 1.0, None, traits, table),
        notes=(*source.notes, *_about_commitment(units.index[committed].tolist())),
        _rows=_Labelled(table, elements, committed),
        warnings=(f"{warning} Those changes have no effect.",) if idle else (),
        committed=tuple(units.index[committed].tolist()),
        with_output=tuple(sorted(map(int, with_series))),
    )


def _given(changes: Sequence[Change], column: str, net: Network) -> Array:
    """The rows of the generators to which some changes give a value above 0 in this column."""
    every = np.arange(len(net.generators))
    own = (c for c in changes if (c.table, c.column) == ("generators", column))
    return np.concatenate([every[:0], *(every[c.at][c.values > 0] for c in own)])


def _about_commitment(numbers: list[int]) -> list[str]:
    text = "stored as off, but in service in each hour in which its series has output."
    return [f"Generator {listed(numbers)}: {text}"] if numbers else []


def _finite(values: Array) -> Array:
    return np.nan_to_num(values, posinf=0, neginf=0)
