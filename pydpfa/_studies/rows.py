"""One solve as a row of a study's table."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from .._case import limits as kinds
from .._case.case import Case
from .._case.limits import Limit, describe
from .._opf.diagnose import settle
from .._opf.limits import limiting_element
from .._opf.solver import Solver
from .._opf.totals import totals
from .._problem import Array, Point, Problem, Solution
from .._verify import TOLERANCE, residuals, violation

if TYPE_CHECKING:
    from .sweep import Context

RowStatus = Literal["optimal", "infeasible", "unbounded", "failed", "unfinished"]


@dataclass(frozen=True, kw_only=True)
class Row:
    """The outcome of one solve. A value that the status does not allow is None.

    `limit`, `kind`, `element` and `number` name the limiting element or, where the row is
    infeasible, the one most at fault. Checkpoints hold these fields by name.
    """

    status: RowStatus
    total_mw: float | None = None
    margin_mw: float | None = None
    unserved_mw: float | None = None
    limit: str = ""
    kind: str = ""
    element: str = ""
    number: int | None = None
    relief_mva: float | None = None
    max_violation_pu: float | None = None
    iterations: int = 0


BLACKOUT = Row(status="infeasible", **kinds.BLACKOUT.columns)
NO_OPTIMUM = "not known: this point is feasible, and the solver found no optimum above it"
_OUT_OF_REACH = kinds.FLOOR_OUT_OF_REACH


def searched(solver: Solver, problem: Problem, near: Point | None) -> Solution:
    """Run `solve`'s search from `near`. It ends without a point only where `solve` does."""
    settled = settle(solver, problem, near)
    if settled.elastic.loading is not problem.loading:
        return Solution("infeasible", _OUT_OF_REACH.limit)
    return replace(settled.solution, status=settled.status)


def maximised(
    context: Context, case: Case, problem: Problem, solution: Solution, held: Array | None = None
) -> Row:
    """A loading problem's row. The entries `held` at no growth are not named as limits."""
    if solution.status == "infeasible" and solution.elastic_point:
        return _infeasible(
            case, replace(problem, elastic=True), without_caps(solution.elastic_point, held)
        )
    if solution.status == "failed":
        return _gave_up(solution)
    if solution.point is None:
        reason = _OUT_OF_REACH if solution.message == _OUT_OF_REACH.limit else Limit()
        return Row(status=solution.status, **reason.columns)
    found = totals(case, problem, context.model, solution.point)
    if solution.message == NO_OPTIMUM:
        limit = Limit(NO_OPTIMUM, kinds.UNKNOWN)
    elif found.limited_by == "generation":
        limit = reserve_limit(case, kinds.ALL_AT_PMAX)
    else:
        limit = limiting_element(case, problem, without_caps(solution.point, held))
    return Row(
        status="optimal",
        total_mw=found.total_mw,
        margin_mw=found.margin_mw,
        max_violation_pu=worst_violation(problem, solution),
        **limit.columns,
    )


def reserve_limit(case: Case, limit: Limit) -> Limit:
    """A limit on all generators together, with the reference bus if there is one island."""
    references = case.numbers("buses")[case.references]
    return limit._replace(number=int(references[0])) if len(references) == 1 else limit


def least_relief(solver: Solver, case: Case) -> Solution:
    """The point that comes nearest to serving the grid's load as it stands."""
    return solver.optimise(replace(_as_it_stands(solver, case), elastic=True))


def served(solver: Solver, case: Case, least: Solution | None = None) -> Row:
    """Whether the grid's load can be served as it stands: "optimal" if a checked point does so.

    `least` is what `least_relief` gives, if that is known.
    """
    problem, solution = _as_it_stands(solver, case), least or least_relief(solver, case)
    if solution.point is None:
        return _gave_up(solution)
    if (worst := violation(problem, solution.point)) > TOLERANCE:
        return _infeasible(case, replace(problem, elastic=True), solution.point)
    return Row(status="optimal", max_violation_pu=worst)


def worst_violation(problem: Problem, solution: Solution) -> float:
    """The independent check's worst finding in a solution. It is run only if it has not been."""
    assert solution.point
    return max((solution.residuals or residuals(problem, solution.point)).values())


def without_caps(point: Point, held: Array | None) -> Point:
    """The point with no price on the growth caps of the entries `held`."""
    if held is None:
        return point
    caps = {k: np.where(held, 0.0, v) for k, v in point.prices.items() if k != "floor"}
    return replace(point, prices=point.prices | caps)


def ranked(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Infeasible rows first, by their relief; then the column, rising; then rows with neither.

    Values that differ only by the solver's rounding keep the order of their rows.
    """
    relief = rows.get("relief_mva", 0 * rows[column]).fillna(np.inf).round(3)
    infeasible = rows["status"] == "infeasible"
    within_group = np.where(infeasible, -relief, rows[column].round(3))
    return rows.iloc[np.lexsort((within_group, ~infeasible))]


def _as_it_stands(solver: Solver, case: Case) -> Problem:
    return Problem((case.grid,), flow_limit=solver.options.flow_limit)


def _gave_up(failure: Solution) -> Row:
    return Row(status="failed", limit=f"the solver gave up: {failure.message}", kind=kinds.UNKNOWN)


def _infeasible(case: Case, elastic: Problem, point: Point) -> Row:
    """An infeasible row. It blames the worst overload, unless some bus needs more than that."""
    relief = {name: abs(amounts) for name, amounts in point.states[0].relief.items()}
    if relief["rate"].max(initial=0) > max(relief["p"].max(), relief["q"].max()):
        worst = relief["rate"].argmax(0, keepdims=True)
        limit = Limit.first(describe(case, kinds.RATING, worst, np.ones(1, bool)))
    else:
        limit = limiting_element(case, elastic, point)
    total = sum(amounts.sum() for amounts in relief.values())
    return Row(
        status="infeasible", relief_mva=float(case.network.base_mva * total), **limit.columns
    )
