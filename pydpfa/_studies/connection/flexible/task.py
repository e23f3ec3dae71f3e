"""The task of a worker: a cluster of similar hours, in order."""

from __future__ import annotations

from dataclasses import dataclass

from ...._network.events import Event
from ...._opf.solver import Solver
from ...._parallel.clock import stopping
from ...._problem import Array
from ...rows import Row
from .hourly import HourResult, HourSolver, Year
from .priority import Priority


@dataclass(frozen=True, kw_only=True)
class ClusterRow(Row):
    """A cluster's row in a checkpoint. `figures` has every bus in each of its hours in turn."""

    figures: tuple[HourResult, ...] = ()


def solve_cluster(year: Year, solver: Solver, hours: Array) -> ClusterRow:
    """Solve a cluster's hours in order, each from the one before. No cluster depends on another."""
    hourly: _WithPriority | SecureHours
    if year.secure:
        from .secure import SecureHours

        hourly, sparing = SecureHours(year), None
    else:
        hourly = _WithPriority(year, solver, year.priority)
        sparing = year.spared and _WithPriority(year, solver, year.spared)
    shape = year.profile.shape
    before, found, figures, is_compared = None, [], [], False
    for hour in hours.tolist():
        if stopping():
            break
        event = year.hour(hour)
        if before is None or not event.does_as(before):
            found, is_compared = hourly.step(event), False
        # A plant that is idle in this hour displaces nothing.
        is_producing = (shape is None or shape[hour] > 0) and any(own.headroom_mw for own in found)
        if sparing and is_producing and not is_compared:
            found, is_compared = list(map(HourResult.beside, found, sparing.step(event))), True
        figures += found
        before = event
    errors = (own.worst_violation for own in (hourly, sparing) if own)
    return ClusterRow(
        status="optimal",
        figures=tuple(figures),
        max_violation_pu=max((own for own in errors if own is not None), default=None),
        iterations=0 if isinstance(hourly, _WithPriority) else hourly.steps,
    )


class _WithPriority:
    """Solves hours in which some units are not curtailed for the connection."""

    def __init__(self, year: Year, solver: Solver, priority: Priority) -> None:
        self._year, self._solver, self._priority = year, solver, priority
        self._inner = HourSolver(year, solver)

    @property
    def worst_violation(self) -> float | None:
        return self._inner.worst_violation

    def step(self, hour: Event) -> list[HourResult]:
        year, priority = self._year, self._priority
        if not len(priority.units):
            return self._inner.step(hour)
        found = self._inner.step(priority.in_full(year.case.network, hour))
        if any(own.status == "infeasible" for own in found):
            return self._inner.step(
                priority.as_far_as_possible(year.case, self._solver, hour, year.normal)
            )
        return found
