"""Solve every contingency at one dispatch, and put each power flow to the independent check."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..._case.outages import BASE_CASE
from ..._parallel.clock import stopping
from ..._problem import Array
from ..._verify import TOLERANCE
from . import tuning
from .dispatcher import Dispatched, Dispatcher
from .excesses import Excesses
from .flows import Group
from .model import SecureModel

_TASK_BUSES, _MOST_A_TASK = 100_000, 200
"""A task has so many buses times contingencies, and at most so many contingencies."""


@dataclass(frozen=True)
class SweepTask:
    """What to look for: each quantity's `worst` cases that are `within` a share of its limit.

    If the point is to be `checked`, every violation is reported too.
    """

    model: SecureModel
    point: Dispatched
    within: Array
    worst: int
    checked: bool


class Swept(NamedTuple):
    """`error` is the independent check's worst finding, or infinity if it was not run."""

    excesses: Excesses
    failing: list[int]
    error: float

    @property
    def has_violation(self) -> bool:
        return bool(self.failing or (self.excesses.excess > 0).any())

    @property
    def is_secure(self) -> bool:
        return self.error <= TOLERANCE and not self.has_violation


Mapper = Callable[[SweepTask, Sequence[Sequence[int]]], Sequence[Swept | None]]
"""Runs `sweep_cases` on each list of cases. None stands for one that was not finished."""


def in_turn(task: SweepTask, parts: Sequence[Sequence[int]]) -> list[Swept | None]:
    return [None if stopping() else sweep_cases(task, places) for places in parts]


def sweep(task: SweepTask, mapper: Mapper) -> Swept | None:
    """The findings in the base case and all contingencies, or None if they were not finished."""
    size = min(math.ceil(_TASK_BUSES / len(task.point.state.vm)), _MOST_A_TASK)
    places = [BASE_CASE, *task.model.places]
    found = mapper(task, [places[at : at + size] for at in range(0, len(places), size)])
    if len(parts := [part for part in found if part]) < len(found):
        return None
    excesses = _kept(task, Excesses.joined(part.excesses for part in parts))
    failing = [place for part in parts for place in part.failing]
    return Swept(excesses, failing, max(part.error for part in parts))


def sweep_cases(task: SweepTask, places: Sequence[int]) -> Swept:
    dispatcher, point, error = task.model.dispatcher, task.point, math.inf
    if task.checked:
        flows = dispatcher.flows(point, places, singly=dispatcher.radial)
        error = max((_check(dispatcher, point, group) for group in flows.groups), default=0.0)
    else:
        flows = dispatcher.flows(point, places, tuning.ROUGH_MISMATCH)
    found = task.model.excesses(flows, task.within, task.worst, task.checked)
    return Swept(_kept(task, found), flows.failing, error)


def _check(dispatcher: Dispatcher, point: Dispatched, group: Group) -> float:
    if group.single:
        return point.base.check(*group.single)
    events = [dispatcher.outage(point, place).event for place in group.places.tolist()]
    limits = dispatcher.analysis.shared_limits
    return point.base.check_each(events, limits, group.stacked, group.values)


def _kept(task: SweepTask, found: Excesses) -> Excesses:
    return found.where((found.ranks < task.worst) | ((found.excess > 0) & task.checked))
