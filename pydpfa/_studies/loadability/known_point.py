"""Solve again from a point that a study knows to be feasible, where a row has fallen below it."""

from __future__ import annotations

from dataclasses import replace

from ..._opf.solver import Solver
from ..._problem import Factors, FreeDemand, Point, Problem, Solution
from ..._verify import TOLERANCE
from ..rows import NO_OPTIMUM, Row

_ROUNDING = 10 * TOLERANCE
"""Two totals that differ by less than this, in p.u., are the same optimum."""
NOT_RAISED = Row(status="failed")
"""The row of a second solve whose start turned out not to be feasible. The first row stands."""


def maximises_mw(problem: Problem) -> bool:
    """Whether more MW is a better point. Under `ilf` or the apparent objective it need not be."""
    loading = problem.loading
    if isinstance(loading, FreeDemand):
        return not loading.apparent
    assert isinstance(loading, Factors)
    return bool(loading.dp.sum() > 0 if loading.common else (loading.weight == loading.dp).all())


def falls_below(problem: Problem, found: Solution, known: Point) -> bool:
    if found.point is None:
        return found.status != "unbounded"
    shortfall = known.growth_p.sum() - found.point.growth_p.sum()
    return maximises_mw(problem) and bool(shortfall > _ROUNDING)


def row_falls_below(problem: Problem, row: Row, margin_mw: float, base_mva: float) -> bool:
    """Whether a feasible point with this margin would be a better answer than the row's."""
    if row.margin_mw is None:
        return row.status in ("infeasible", "failed")
    return maximises_mw(problem) and margin_mw - row.margin_mw > base_mva * _ROUNDING


def at_least(solver: Solver, problem: Problem, known: Point) -> Solution:
    """An optimum no worse than a point that has passed the check, or else that point itself."""
    retries, start = solver.retries(problem), replace(known, warm=None)
    for attempt in (retries.from_feasible, retries.nearby):
        found = solver.attempt(problem, start, attempt)
        if not falls_below(problem, found, known):
            return found
    return Solution("optimal", NO_OPTIMUM, known)
