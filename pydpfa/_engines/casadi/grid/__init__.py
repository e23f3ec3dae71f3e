"""The grid solver: an interior point method whose linear system has the grid's own graph.

It solves the same Program as Ipopt does. `iteration` holds the method, `system` the Newton system
and `_sparse.ldl` its factorisation; `functions` evaluates the Program's kernels.
"""

from __future__ import annotations

import functools
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from ...._problem import Array, Attempt, Factors, Point, Problem, Solution, Statistics
from ...._startup import now
from ..formulation import Formulation, formulate
from ..program import NLPRun, Program
from .functions import Functions, Sparsity, sparsity
from .iteration import InteriorPoint
from .layout import NewtonLayout, lay_out
from .system import NewtonSystem


def solve(problem: Problem, start: Point, attempt: Attempt, seconds: float | None) -> Solution:
    """Make one attempt. Raises TimeoutError between iterations, once `seconds` have passed."""
    deadline = now() + (np.inf if seconds is None else seconds)
    formulation = formulate(problem, start, attempt)
    return formulation.read(
        _run(formulation, attempt, start.warm, _typical_price(problem, start), deadline)
    )


@np.errstate(all="ignore")  # What is not finite ends the run as diverged.
def _run(
    formulation: Formulation, attempt: Attempt, warm: NLPRun | None, price: float, deadline: float
) -> NLPRun:
    began, program, size = now(), formulation.program, formulation.program.size
    lower, upper, x = _bounds(program)
    # The unknowns are the free variables, and the multipliers of the rows that are fixed.
    is_unknown = (np.arange(len(lower)) < size) != (lower == upper)
    entries, layout = _analyse(
        _Structure((program.structure(), is_unknown.tobytes()), formulation, is_unknown)
    )
    functions = Functions(program, entries)
    scale = 1 / price
    system = NewtonSystem(layout, functions.numbers, size)
    angles = formulation.buses[0][formulation.links]
    method = InteriorPoint(functions, system, lower, upper, angles, scale)
    if attempt.barrier is None:
        method.start_cold(x)
    elif warm and warm.fits(program):
        multipliers = scale * np.append(warm.bound_duals, warm.row_duals)
        method.start_warm(x, multipliers, attempt.barrier)
    else:
        method.start_warm(x, np.zeros(len(lower)), attempt.barrier)
    ending = method.run(attempt, deadline)

    statistics = Statistics(
        variables=layout.variable_count,
        constraints=program.row_count - 1,
        iterations=method.iterations,
        attempts=1,
        evaluation_seconds=functions.seconds,
        solver_seconds=now() - began,
    )
    quantities, multipliers = method.quantities, method.multipliers / scale
    # The multiplier of a fixed variable is minus the Lagrangian's gradient.
    bound_duals = np.where(is_unknown[:size], multipliers[:size], -method.gradient / scale)
    objective = float(quantities[functions.objective])
    return NLPRun(
        "grid", *ending, objective, quantities[:size], bound_duals, multipliers[size:], statistics
    )


def _bounds(program: Program) -> tuple[Array, Array, Array]:
    """Return the bounds of all quantities, and the variables' start. The objective is unbounded."""
    lower, upper, start = program.variable_values()
    row_lower, row_upper = program.row_bounds()
    return (
        np.concatenate([lower, [-np.inf], row_lower]),
        np.concatenate([upper, [np.inf], row_upper]),
        start.astype(float),
    )


@dataclass(frozen=True)
class _Structure:
    """A cache key that carries its formulation. Only `key` is compared."""

    key: Hashable
    formulation: Formulation = field(compare=False)
    is_unknown: Array = field(compare=False)


@functools.lru_cache(maxsize=4)
def _analyse(structure: _Structure) -> tuple[Sparsity, NewtonLayout]:
    """Find the sparsity and the layout. They are cached, as a sweep's problems share them."""
    entries = sparsity(structure.formulation.program)
    return entries, lay_out(structure.formulation, entries, structure.is_unknown)


def _typical_price(problem: Problem, start: Point) -> float:
    """Estimate the price of a p.u. of power. The method is tuned for multipliers of about 1."""
    loading = problem.loading
    prices: list[Array] = [np.zeros(0)]
    if problem.elastic:
        return 1.0
    for name, cost in problem.costs.items():
        size = np.maximum(abs(getattr(start.states[0], name)[cost.term_of]), 0.01)
        slopes = cost.degree * cost.coefficient * size ** (cost.degree - 1.0)
        segments = cost.point_of[1:] == cost.point_of[:-1]
        prices += [np.bincount(cost.term_of, slopes)]
        prices += [np.diff(cost.y)[segments] / np.diff(cost.x)[segments]]
    if isinstance(loading, Factors) and not loading.common:
        load = np.maximum(abs(loading.dp), abs(loading.dq))
        prices += [(loading.weight / load)[loading.lower < loading.upper]]
    found = abs(np.concatenate(prices))
    return float(found[found > 0].mean()) if found.any() else 1.0
