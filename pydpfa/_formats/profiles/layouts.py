"""One file of a profile, in any of its layouts, as a table with a row for each step of time.

The file may have that layout already, a row for each element and step, or a row for each day.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, listed
from ..sheets import cells
from ..sheets.single import only_sheet
from ..text import Source
from . import timeline
from .columns import PROFILE_FORMS, checked
from .names import EACH, ELEMENTS, SHAPE, ElementNames, Holds, of_each
from .stamps import is_date

_QUANTITIES = {each.partition("_")[2] for each in EACH}
_STEP_OF_DAY = re.compile(r"(?:he|h|hr|hour|p|period|sp)?_?([0-9]{1,3})(?:_([0-5][0-9])(?:_00)?)?")
_FEWEST_STEPS = 23
_TIMES_OF_DAY = {"time", "hour", "period", "hour_ending"}


class _Headers(Collection[str]):
    """The headers that show which row of a file names its columns."""

    def __init__(self, names: ElementNames, holds: Holds, shape: str) -> None:
        self._names, self._element = names, holds.each.partition("_")[0] or "generator"
        self._words = (*timeline.COLUMNS, "scenario", shape, *holds.chosen, *PROFILE_FORMS)

    def __contains__(self, label: Any) -> bool:
        if label in self._words or label in timeline.ALIASES or label in ELEMENTS:
            return True
        is_form = label.endswith(tuple(_QUANTITIES))
        return is_form or (not label.isdigit() and self._names.has(self._element, label))

    def __iter__(self) -> Iterator[str]:
        return iter(self._words)

    def __len__(self) -> int:
        return len(self._words)


def read_table(source: Source, names: ElementNames, holds: Holds, shape: str) -> pd.DataFrame:
    """A file's columns under their own headers, indexed by line."""
    sheet = only_sheet(source, known := _Headers(names, holds, shape))
    if not sheet.rows:
        return pd.DataFrame()
    count, at = cells.header_at(sheet.rows, known)
    if not count:
        widths = [sum(bool(str(cell or "").strip()) for cell in row) for _, row in sheet.rows[:30]]
        at = widths.index(max(widths))
        row = sheet.rows[at][1]
        is_values = cells.is_number(row[-1]) and not _steps_of_day(list(map(_label, row)))
        if not holds or (holds.single and is_values):
            raise sheet.error(
                f"no row names the columns. Add a header from: {', '.join(known)}. Or say what "
                "the file's own columns hold, with --holds."
            )
    line, header = sheet.rows[at]
    below = sheet.rows[at + 1][1] if len(sheet.rows) > at + 1 else [None]
    labels = _with_times_named(list(map(_label, header)), below[0])
    sheet.rows[at] = line, labels
    texts = (*timeline.COLUMNS, "scenario", *ELEMENTS)
    kinds: dict[str, type] = {
        label: bool if f"{label} {holds.each}".strip().endswith("in_service") else float
        for label in labels
        if label and label not in cells.REMARKS
    }
    kinds |= {
        own: str
        for own in kinds
        if own in texts or (holds.chosen and own not in (*holds.chosen, shape))
    }
    is_plain = not (holds or any(own in ELEMENTS for own in labels) or _steps_of_day(labels))
    if is_plain and (unknown := [own for own in kinds if own not in known]):
        raise sheet.error(_unknown(unknown), line)
    return cells.table(sheet, kinds, at).rename_axis("line")


def by_step(
    source: Source, frame: pd.DataFrame, names: ElementNames, holds: Holds, shape: str
) -> pd.DataFrame:
    """The table with its columns of time, its `SHAPE`, and its series under their plain names."""
    first = frame.iloc[0, 0] if frame.size else None
    labels = _with_times_named(list(map(_label, frame)), first)
    frame = frame.set_axis(labels, axis=1).drop(columns="scenario", errors="ignore")
    _refuse_repeats(frame.columns)
    elements = [label for label in frame if label in ELEMENTS]
    if len(elements) > 1:
        raise InputError(f"the columns {listed(elements)} all name an element. Keep one.")
    steps = _steps_of_day(frame.columns)
    if steps and (elements or holds.single or not holds):
        if not (holds.single or (holds.each and elements)):
            raise InputError(
                "it has a row for each day. Say what its values are, as in --holds load_mw."
            )
        frame = _from_days(frame, steps)
    if elements:
        return _from_elements(source, frame, elements[0], names, holds)
    clock = [label for label in frame if label in timeline.COLUMNS]
    own = [label for label in frame if label not in clock]
    plain = _plain_names(source, [label for label in own if label != shape], names, holds)
    if shape in own and (holds.each or not holds):
        # An existing plant's series may be the new plant's shape as well.
        element = holds.each.partition("_")[0] or "generator"
        if names.has(element, shape):
            plain[shape] = of_each(names, holds.each or "generator_pmax_mw", [shape])[0]
    found = frame[[*clock, *plain]].set_axis([*clock, *plain.values()], axis=1)
    if shape in own:
        found.insert(found.shape[1], SHAPE, frame[shape], allow_duplicates=True)
    _refuse_repeats(found.columns)
    return found


def _label(cell: Any) -> str:
    """A spreadsheet may have made 7.0 of the number 7."""
    return "" if cell is None else cells.key(re.sub(r"^([0-9]+)[.,]0$", r"\1", str(cell).strip()))


def _with_times_named(labels: list[str], first_cell: Any) -> list[str]:
    """A first column of dates tells the time under any header, if no other column does."""
    labels = [timeline.ALIASES.get(label, label) for label in labels]
    others = set(labels) & set(timeline.COLUMNS)
    if not labels or labels[0] in others or not others <= _TIMES_OF_DAY:
        return labels
    if is_date(str(first_cell), serial=not labels[0]):
        return ["date" if others else "timestamp", *labels[1:]]
    return labels


def _plain_names(
    source: Source, labels: list[str], names: ElementNames, holds: Holds
) -> dict[str, str]:
    if holds.chosen:
        if absent := [label for label in holds.chosen if label not in labels]:
            raise InputError(f"it has no column {listed(absent)}: choose from {listed(labels)}.")
        if unread := [label for label in labels if label not in holds.chosen]:
            source.notes.append(f"{source.name}: as asked, column {listed(unread)} is not read.")
        return dict(holds.chosen)
    if holds.single:
        if len(labels) != 1:
            raise InputError(
                f"it has {len(labels)} columns of values, and {holds.single} is one series. Choose "
                f"a column, as in --holds {next(iter(labels), 'COLUMN')}={holds.single}."
            )
        return {labels[0]: holds.single}
    plain = {label: name for label in labels if (name := names.plain(label))}
    rest, each = [label for label in labels if label not in plain], holds.each
    if rest and not each:
        if unknown := [own for own in rest if own.isdigit() or not names.has("generator", own)]:
            raise InputError(_unknown(unknown))
        each = "generator_pmax_mw"
        source.notes.append(
            f"{source.name}: the columns named after generators hold their available MW."
        )
    plain |= dict(zip(rest, of_each(names, each, rest) if rest else (), strict=True))
    return {label: plain[label] for label in labels}


def _unknown(labels: Sequence[str]) -> str:
    return (
        f"the column {listed(map(repr, labels))} is unknown. Say what the file's columns hold, as "
        f"in --holds area_load_mw, or give each one of these names: {', '.join(PROFILE_FORMS)}."
    )


def _refuse_repeats(labels: pd.Index) -> None:
    if len(twice := labels[labels.duplicated()]):
        raise InputError(f"the column {listed(twice)} stands twice. Keep one.")


def _steps_of_day(labels: Sequence[str] | pd.Index) -> list[str]:
    """The headers such as 1 to 24, HE01 or 00:30, if the columns are those of one day."""
    found = [own for label in labels if (own := _STEP_OF_DAY.fullmatch(label))]
    if len(found) < _FEWEST_STEPS or int(found[0][1]) > 1 or _TIMES_OF_DAY.intersection(labels):
        return []
    minutes = [60 * int(own[1]) + int(own[2] or 0) for own in found]
    return [own[0] for own in found] if len(set(np.diff(minutes))) == 1 else []


def _from_days(frame: pd.DataFrame, steps: list[str]) -> pd.DataFrame:
    """A row for each cell that is filled. A day on which the clocks change has blank ones."""
    others = [label for label in frame if label not in steps]
    if unknown := [own for own in others if own not in (*timeline.COLUMNS, *ELEMENTS)]:
        raise InputError(f"the column {listed(unknown)} is no hour of the day. Remove it.")
    rows = frame[others].iloc[np.repeat(np.arange(len(frame)), len(steps))]
    rows = rows.rename(columns=dict.fromkeys(timeline.WHOLE, "date"))
    rows = rows.assign(value=frame[steps].to_numpy().ravel())
    if set(others).isdisjoint(timeline.COLUMNS):
        return rows
    rows["period"] = np.tile(np.arange(1, len(steps) + 1), len(frame))
    return rows[rows["value"].notna()]


def _from_elements(
    source: Source, frame: pd.DataFrame, column: str, names: ElementNames, holds: Holds
) -> pd.DataFrame:
    """From a row for each element and step. A time that the clocks repeat keeps both its rows."""
    element, clock = ELEMENTS[column], [label for label in frame if label in timeline.COLUMNS]
    values = [label for label in frame if label not in (*clock, column)]
    held = {label: f"{element}_{label}" for label in values}
    if holds.each.startswith(element) and len(values) == 1:
        held = {values[0]: holds.each}
    if not values or not set(held.values()) <= set(EACH) or holds.single or holds.chosen:
        known = [each.partition("_")[2] for each in EACH if each.startswith(element)]
        raise InputError(
            f"it has a row for each {element}, so name its columns of values {listed(known, 9)}. "
            f"Or keep one such column, and say what it holds, as in --holds {element}_{known[0]}."
        )
    if (blank := frame[[column, *clock]].isna().any(axis=1)).any():
        where = f"{frame.index.name} {frame.index[blank][0]}"
        raise InputError(f"{where} lacks its {element} or its time. Fill it in.")
    labels = frame[column].map(_label)
    which, distinct = pd.factorize(labels)
    times = frame[clock].reset_index(drop=True)
    repeat = times.assign(element=which).groupby([*clock, "element"]).cumcount()
    step = times.assign(repeat=repeat).groupby([*clock, "repeat"], sort=False).ngroup().to_numpy()
    parts = [frame[clock].iloc[np.unique(step, return_index=True)[1]]]
    for label, each in held.items():
        wide = np.full((len(parts[0]), len(distinct)), np.nan)
        wide[step, which] = checked(source.name, frame[label].rename(each))
        parts.append(pd.DataFrame(wide, parts[0].index, of_each(names, each, distinct)))
    found = pd.concat([part.reset_index(drop=True) for part in parts], axis=1).set_axis(
        parts[0].index
    )
    _refuse_repeats(found.columns)
    return found
