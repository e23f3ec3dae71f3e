"""Show that a fixed load can be served, by finding a point that passes the check.

A point deep inside the intact network's limits is close to one for most contingencies and hours.
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...._case.case import Case
from ...._case.state import CasePoint
from ...._errors import InputError
from ...._network.events import Event
from ...._opf.solver import Solver
from ...._problem import Problem, Solution
from ...._verify import TOLERANCE, violation

if TYPE_CHECKING:
    from ...._powerflow.held_dispatch import HeldDispatch

MANY = 30
"""From this many contingencies or hours on, power flows repay loading their compiled code."""


@dataclass(frozen=True)
class CentralPoint:
    """A checked point far from every limit, and the check's worst finding in it."""

    start: CasePoint
    violation: float
    held: HeldDispatch | None

    @classmethod
    def of(cls, solver: Solver, case: Case, problem: Problem, many: bool) -> CentralPoint | None:
        """Find such a point, if there is one. `many` says that it will be tried in many events."""
        found = _central(solver, problem)
        if found.point is None:
            return None
        start, held = CasePoint(case, found.point), None
        if many:
            from ...._powerflow.held_dispatch import HeldDispatch

            with contextlib.suppress(InputError):
                held = HeldDispatch(start)
        return cls(start, max(found.residuals.values()), held)


def feasibility_error(
    solver: Solver, centre: CentralPoint | None, event: Event, case: Case, problem: Problem
) -> float | None:
    """The check's worst finding in a point of the problem, or None if none is found quickly.

    The event leads from the centre's case to this one. A power flow is tried first.
    """
    flow = centre.held.after(event) if centre and centre.held else None
    point = flow.on(case) if flow else None
    if point and (worst := violation(problem, point)) <= TOLERANCE:
        return worst
    start = centre.start.on(case) if centre else None
    found = solver.attempt(problem, start, solver.retries(problem).warm) if start else None
    if found is None or found.point is None:
        found = _central(solver, problem)
    return max(found.residuals.values()) if found.point else None


def _central(solver: Solver, problem: Problem) -> Solution:
    """Find the analytic centre, which an interior point method does with nothing to maximise."""
    return solver.run_attempts(problem, solver.retries(problem).quick[:1])
