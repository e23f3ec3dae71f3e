"""Several files of one profile: side by side for the same hours, or one period after another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import pandas as pd

from ..._errors import InputError, listed
from .timeline import Timeline


class Part(NamedTuple):
    """The checked series of the file of this `name`, in time order."""

    name: str
    time: Timeline
    table: pd.DataFrame


def joined(parts: Sequence[Part]) -> Part:
    if len(parts) == 1:
        return parts[0]
    alike: dict[frozenset[str], list[Part]] = {}
    for part in parts:
        alike.setdefault(frozenset(part.table.columns), []).append(part)
    wholes = [_one_after_another(own) for own in alike.values()]
    first = next((part for part in wholes if part.time.stamps), wholes[0])
    for part in wholes:
        _require_same_times(first, part)
    table = pd.concat([part.table.reset_index(drop=True) for part in wholes], axis=1)
    if len(twice := table.columns[table.columns.duplicated()]):
        files = listed(part.name for part in wholes if twice[0] in part.table)
        raise InputError(f"{files} all give {twice[0]}. Keep it in one file.")
    return Part(listed([part.name for part in parts], 3), first.time, table)


def _one_after_another(parts: list[Part]) -> Part:
    dated = all(part.time.stamps for part in parts)
    whole, *rest = sorted(parts, key=lambda part: part.time.stamps[0].instant) if dated else parts
    for part in rest:
        time, step = whole.time, timedelta(hours=whole.time.step_hours)
        follows = dated and part.time.stamps[0].instant == time.stamps[-1].instant + step
        if not follows or part.time.step_hours != time.step_hours:
            raise InputError(
                f"{whole.name} and {part.name} give the same columns, but the second does not "
                "begin where the first ends, with the same step. Drop one, or fill the gap."
            )
        time = replace(time, stamps=[*time.stamps, *part.time.stamps])
        whole = Part(part.name, time, pd.concat([whole.table, part.table], ignore_index=True))
    return whole


def _require_same_times(first: Part, other: Part) -> None:
    def span(part: Part) -> str:
        start = f" from {part.time.stamps[0]}" if part.time.stamps else ""
        return f"{part.name} has {len(part.table):,} steps of {part.time.step_hours:g} h{start}"

    is_same = len(first.table) == len(other.table)
    if other.time.stamps:
        starts = (part.time.stamps[0] for part in (first, other))
        is_same &= len({stamp.instant for stamp in starts}) == 1
        is_same &= first.time.step_hours == other.time.step_hours
    if not is_same:
        raise InputError(f"{span(first)}, and {span(other)}. Give every file the same times.")
