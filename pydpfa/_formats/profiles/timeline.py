"""The order and the step of a profile's rows, from its columns of time."""

from __future__ import annotations

import calendar
import itertools
import math
import re
from collections import Counter
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from ..._errors import listed
from ..._problem import Array
from .stamps import Stamp, Unreadable, hours_of_day, readings

WHOLE = ("timestamp", "datetime", "date_time", "time_stamp", "hour_ending", "snapshot")
_DATE = ("year", "month", "day")
_COUNTERS = ("hour", "period")
COLUMNS = (*WHOLE, "date", "time", *_DATE, *_COUNTERS)
"""The names of columns that tell the time."""
ALIASES = (
    dict.fromkeys(("settlement_date", "settlementdate", "delivery_date", "datum"), "date")
    | dict.fromkeys(("settlement_period", "settlementperiod", "interval"), "period")
    | dict.fromkeys(("he", "hr_end", "hourending"), "hour_ending")
    | dict.fromkeys(("utc_timestamp", "datetime_utc", "snapshots"), "timestamp")
)

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_SEASONS = (2, 3, 4, 8, 9, 10, 11)
"""The months in which some country changes its clocks."""


@dataclass(frozen=True)
class Timeline:
    """`order` puts the rows in time order. `stamps` are in that order, if there are dates."""

    order: Array
    stamps: list[Stamp]
    step_hours: float
    notes: tuple[str, ...] = ()


def timeline(table: pd.DataFrame) -> Timeline:
    """From the table's columns of time. Rows without dates are hours, in the order given."""
    for name in table:
        if (blank := table[name].isna().to_numpy()).any():
            raise Unreadable(int(blank.argmax()), f"{name} is blank. Fill it in.")
    columns = {name: [str(cell).strip() for cell in table[name]] for name in table}
    if not columns or (len(columns) == 1 and _counts(*columns.values())):
        return _counted(np.array(next(iter(columns.values()), range(len(table))), float))
    if len(columns) == 1 and (hours := hours_of_day(*columns.values())):
        return _counted(np.array(hours) + 24 * np.cumsum(np.diff(hours, prepend=0) < -12))
    tried, faults = _readings(columns), []
    regular = []
    for reading in tried:
        try:
            regular.append(_in_order(reading))
        except Unreadable as fault:
            faults.append(fault)
    if not regular:
        raise max(faults, key=lambda fault: fault.place)
    if len(regular) > 1:
        place = next(k for k, (one, other) in enumerate(zip(*tried, strict=True)) if one != other)
        one, other = (reading[place] for reading in tried)
        raise Unreadable(
            place,
            f"its date may be {one.clock.day} {one.clock:%B} or {other.clock.day} "
            f"{other.clock:%B}, and no other row tells which. Write the dates with the year "
            f"first, as in {one}.",
        )
    return regular[0]


def _in_order(found: list[Stamp]) -> Timeline:
    # A repeated hour cannot be sorted, so the order given comes first, and then its reverse.
    rows = np.arange(len(found))
    by_time = np.array(sorted(rows, key=lambda row: found[row].instant))
    for order in (rows, rows[::-1]):
        try:
            return _regular(found, order)
        except Unreadable:
            pass
    return _regular(found, by_time)


def _counts(cells: list[str]) -> bool:
    """Whether a column counts hours from the start. Dates written as numbers are larger."""
    return all(re.fullmatch(r"[0-9]{1,7}(\.[0-9]+)?", cell) for cell in cells) and (
        min(map(float, cells)) < 10_000
    )


def _counted(hours: Array) -> Timeline:
    order = np.argsort(hours, kind="stable")
    steps = np.diff(hours[order])
    step = float(np.median(steps)) if len(steps) else 1.0
    if (odd := (steps == 0) | ~np.isclose(steps, step)).any():
        before, row = order[odd.argmax() : odd.argmax() + 2]
        raise Unreadable(
            row,
            f"hour {hours[row]:g} follows hour {hours[before]:g}. Number the rows with a regular "
            "step, or add a column of dates.",
        )
    return Timeline(order, [], step)


def _readings(columns: dict[str, list[str]]) -> list[list[Stamp]]:
    """From one column, or from the date's columns and one for the time of day."""
    columns = dict(columns)
    if set(_DATE) <= set(columns):
        parts = zip(*(columns.pop(name) for name in _DATE), strict=True)
        columns["date"] = ["-".join(part.removesuffix(".0") for part in day) for day in parts]
    if len(columns) == 1:
        return readings(*columns.values())
    if len(columns) != 2 or "date" not in columns:
        raise Unreadable(
            0,
            f"the columns {listed(columns)} all tell the time. Keep a timestamp alone, or a date "
            "with a time or an hour.",
        )
    # A spreadsheet's date comes with a midnight.
    days = [re.sub(r"[ T]00:00(:00)?$", "", day) for day in columns.pop("date")]
    ((name, clocks),) = columns.items()
    if not all(re.fullmatch(r"[0-9]{1,3}(\.0)?", clock) for clock in clocks):
        return readings([f"{day} {clock}" for day, clock in zip(days, clocks, strict=True)])
    passed = _since_midnight(days, np.array(clocks, float).astype(int), name == "period")
    return [
        [Stamp(day.clock + own) for day, own in zip(reading, passed, strict=True)]
        for reading in readings(days)
    ]


def _since_midnight(days: list[str], numbers: Array, are_periods: bool) -> list[timedelta]:
    """What the clock shows in each numbered hour or market period. They count from 0, or from 1.

    Markets number on through a change of the clocks, which is taken to be at 02:00.
    """
    numbers = numbers - (0 not in numbers)
    most = int(numbers.max()) + 1
    an_hour = (most // 24 if most % 24 == 0 else math.ceil(most / 25)) if are_periods else 1
    by_day = pd.Series(numbers).groupby(days)
    count, length = (by_day.transform(own).to_numpy() for own in ("size", "max"))
    is_whole = (count == length + 1) & ~np.isin(days, days[-1:])
    shift = 1 * (is_whole & (count == 23 * an_hour) & (numbers >= 2 * an_hour))
    shift -= (length + 1 == 25 * an_hour) & (numbers >= 3 * an_hour)
    return [timedelta(hours=own) for own in (numbers / an_hour + shift).tolist()]


def _regular(found: list[Stamp], order: Array) -> Timeline:
    ordered = [found[row] for row in order]
    gaps = [b.instant - a.instant for a, b in itertools.pairwise(ordered)]
    forward = Counter(gap for gap in gaps if gap > timedelta())
    step = min(forward, key=lambda gap: (-forward[gap], gap), default=_HOUR)
    changes: list[Stamp] = []
    notes = []
    for place, gap in enumerate(gaps):
        before, after = ordered[place], ordered[place + 1]
        if gap == step:
            continue
        # A time with a zone is no longer in doubt, unless the zone's offset changes there.
        is_local = before.offset is None or before.offset != after.offset
        if abs(gap - step) == _HOUR and is_local and _clocks_change(before, step, changes):
            changes.append(before)
        elif gap == step + _DAY and _skips_leap_day(before, after):
            notes.append(f"The profile has no 29 February {after.clock.year}.")
        else:
            raise Unreadable(
                order[place + 1],
                f"{after} follows {before}, but the step is {step / _HOUR:g} h and the clocks do "
                "not change then. Add the missing rows, or remove the repeated ones.",
            )
    if changes:
        days = listed(stamp.clock.date() for stamp in changes)
        notes.append(f"The clocks change on {days}. Each row counts as one step.")
    return Timeline(order, ordered, step / _HOUR, tuple(notes))


def _clocks_change(before: Stamp, step: timedelta, earlier: list[Stamp]) -> bool:
    """Whether daylight saving can explain a step: at night, in spring or autumn, weeks apart."""
    hour = before.clock.hour
    at_night = hour <= 4 or hour + step / _HOUR >= 23
    recently = bool(earlier) and before.clock - earlier[-1].clock < 25 * _DAY
    return at_night and before.clock.month in _SEASONS and not recently


def _skips_leap_day(before: Stamp, after: Stamp) -> bool:
    return calendar.isleap(after.clock.year) and (before.clock.month, after.clock.month) == (2, 3)
