"""One solve as a row of a study's table."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from .._case.case import Case
from .._opf.diagnose import settle
from .._opf.limits import element_labels, limiting_element
from .._opf.solver import Solver
from .._opf.totals import totals
from .._problem import Array, Point, Problem, Solution
from .._verify import TOLERANCE, residuals, violation

if TYPE_CHECKING:
    from .sweep import Context

RowStatus = Literal["optimal", "infeasible", "unbounded", "failed", "unfinished"]


@dataclass(frozen=True, kw_only=True)
class Row:
    """A figure that the status does not allow is None. Checkpoints hold these fields by name.

    `limit` is the limiting element or, where the row is infeasible, the one most at fault.
    """

    status: RowStatus
    total_mw: float | None = None
    margin_mw: float | None = None
    unserved_mw: float | None = None
    limit: str = ""
    relief_mva: float | None = None
    max_violation_pu: float | None = None
    iterations: int = 0


BLACKOUT = Row(status="infeasible", limit="nothing is energised")
NO_OPTIMUM = "not known: this point is feasible, and the solver found no optimum above it"
_OUT_OF_REACH = "no growth within the caps meets the floor"


def searched(solver: Solver, problem: Problem, near: Point | None) -> Solution:
    """`solve`'s search, begun at `near`. It ends without a point only where `solve` does."""
    settled = settle(solver, problem, near)
    if settled.elastic.loading is not problem.loading:
        return Solution("infeasible", _OUT_OF_REACH)
    return replace(settled.solution, status=settled.status)


def maximised(
    context: Context, case: Case, problem: Problem, solution: Solution, held: Array | None = None
) -> Row:
    """A loading problem's row. The entries `held` at no growth are not named as limits."""
    if solution.status == "infeasible" and solution.eased:
        return _infeasible(case, replace(problem, elastic=True), without_caps(solution.eased, held))
    if solution.status == "failed":
        return _gave_up(solution)
    if solution.point is None:
        reason = _OUT_OF_REACH if solution.message == _OUT_OF_REACH else ""
        return Row(status=solution.status, limit=reason)
    found = totals(case, problem, context.model, solution.point)
    if solution.message == NO_OPTIMUM:
        limit = NO_OPTIMUM
    elif found.limited_by == "generation":
        limit = "total generating capacity"
    else:
        limit = _limiting_element(case, problem, without_caps(solution.point, held))
    return Row(
        status="optimal",
        total_mw=found.total_mw,
        margin_mw=found.margin_mw,
        limit=limit,
        max_violation_pu=worst_violation(problem, solution),
    )


def least_relief(solver: Solver, case: Case) -> Solution:
    """The point that comes nearest to serving the grid's load as it stands."""
    return solver.optimise(replace(_as_it_stands(solver, case), elastic=True))


def served(solver: Solver, case: Case) -> Row:
    """Whether the grid's load can be served as it stands: "optimal" if a checked point does so."""
    problem, solution = _as_it_stands(solver, case), least_relief(solver, case)
    if solution.point is None:
        return _gave_up(solution)
    if (worst := violation(problem, solution.point)) > TOLERANCE:
        return _infeasible(case, replace(problem, elastic=True), solution.point)
    return Row(status="optimal", max_violation_pu=worst)


def worst_violation(problem: Problem, solution: Solution) -> float:
    """The solver's own check serves, where it has made one."""
    assert solution.point
    return max((solution.residuals or residuals(problem, solution.point)).values())


def without_caps(point: Point, held: Array | None) -> Point:
    """The point with no price on the growth caps of the entries `held`."""
    if held is None:
        return point
    caps = {k: np.where(held, 0.0, v) for k, v in point.prices.items() if k != "floor"}
    return replace(point, prices=point.prices | caps)


def ranked(rows: pd.DataFrame, figure: str) -> pd.DataFrame:
    """Infeasible rows first, by their relief; then the figure, rising; then rows with neither.

    Figures that differ only by the solver's rounding keep the order of their rows.
    """
    relief = rows.get("relief_mva", 0 * rows[figure]).fillna(np.inf).round(3)
    infeasible = rows["status"] == "infeasible"
    within_group = np.where(infeasible, -relief, rows[figure].round(3))
    return rows.iloc[np.lexsort((within_group, ~infeasible))]


def _as_it_stands(solver: Solver, case: Case) -> Problem:
    return Problem((case.grid,), flow_limit=solver.options.flow_limit)


def _gave_up(failure: Solution) -> Row:
    return Row(status="failed", limit=f"the solver gave up: {failure.message}")


def _limiting_element(case: Case, problem: Problem, point: Point) -> str:
    return limiting_element(case, problem, point) or "voltage collapse"


def _infeasible(case: Case, elastic: Problem, point: Point) -> Row:
    """The limit at fault is the worst overload, unless supply at some bus is the greater need."""
    relief = {name: abs(amounts) for name, amounts in point.states[0].relief.items()}
    if relief["rate"].max(initial=0) > max(relief["p"].max(), relief["q"].max()):
        (branch,) = element_labels(case, "branches", relief["rate"].argmax(0, keepdims=True))
        limit = f"rating of {branch}"
    else:
        limit = _limiting_element(case, elastic, point)
    total = sum(amounts.sum() for amounts in relief.values())
    return Row(status="infeasible", limit=limit, relief_mva=float(case.network.base_mva * total))
