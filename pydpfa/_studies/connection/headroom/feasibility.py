"""Show that a fixed load can be served, by finding a point that passes the check.

A point deep inside the intact network's limits is close to one for most contingencies and hours.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...._case.case import Case
from ...._case.state import Start
from ...._network.events import Event
from ...._opf.solver import Solver
from ...._problem import Problem, Solution
from ...._verify import TOLERANCE, violation

if TYPE_CHECKING:
    from ...._powerflow.held_dispatch import HeldDispatch

MANY = 30
"""From this many contingencies or hours on, power flows repay loading their compiled code."""


@dataclass(frozen=True)
class Centre:
    """A checked point far from every limit, and the check's worst finding in it."""

    start: Start
    violation: float
    held: HeldDispatch | None

    @classmethod
    def of(cls, solver: Solver, case: Case, problem: Problem, many: bool) -> Centre | None:
        """`many` says whether it will be tried in many events."""
        found = _central(solver, problem)
        if found.point is None:
            return None
        start, held = Start(case, found.point), None
        if many:
            from ...._powerflow.held_dispatch import held_dispatch

            held = held_dispatch(start, solver.options)
        return cls(start, max(found.residuals.values()), held)


def serving(
    solver: Solver, centre: Centre | None, event: Event, case: Case, problem: Problem
) -> float | None:
    """The check's worst finding in a point of the problem, or None if none is found quickly.

    The event leads from the centre's case to this one. A power flow is tried first.
    """
    flow = centre.held.after(event) if centre and centre.held else None
    point = flow.on(case) if flow else None
    if point and (worst := violation(problem, point)) <= TOLERANCE:
        return worst
    start = centre.start.on(case) if centre else None
    found = solver.attempt(problem, start, solver.ladder(problem).warm) if start else None
    if found is None or found.point is None:
        found = _central(solver, problem)
    return max(found.residuals.values()) if found.point else None


def _central(solver: Solver, problem: Problem) -> Solution:
    """With nothing to maximise, an interior point method heads for the analytic centre."""
    return solver.climb(problem, solver.ladder(problem).quick[:1])
