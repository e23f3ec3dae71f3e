"""Optimise a problem of several grids, with the help of each grid's own optimum.

The solver guards one grid against a poor local optimum with further starts, but not several.
"""

from __future__ import annotations

from dataclasses import replace

from .._problem import Factors, Problem, Solution, State
from .._verify import TOLERANCE, violation
from .local_optima import is_doubtful
from .solver import Solver


def optimise_jointly(solver: Solver, problem: Problem) -> Solution:
    if len(problem.grids) == 1:
        return solver.optimise(problem)
    singles = [replace(problem, grids=(grid,)) for grid in problem.grids]
    loading = problem.loading
    one_factor = isinstance(loading, Factors) and loading.common and problem.has_objective
    if one_factor and (found := _at_least_factor(solver, problem, singles)):
        return found
    found = solver.optimise(problem)
    if found.status == "unbounded" or (found.point and not _any_doubtful(singles, found)):
        return found
    again = _from_own_optima(solver, problem, singles)
    if again and (found.point is None or again.objective > found.objective):
        return again
    return found


def _at_least_factor(solver: Solver, problem: Problem, singles: list[Problem]) -> Solution | None:
    """One factor can reach the least of the grids' own, if the other grids can serve that."""
    alone = [solver.optimise(single) for single in singles]
    if not all(solution.point for solution in alone):
        return None
    least = min(alone, key=lambda solution: solution.objective)
    assert least.point and isinstance(problem.loading, Factors)
    capped = replace(problem.loading, upper=least.point.factor)
    states = []
    for single, own in zip(singles, alone, strict=True):
        found = own if own is least else solver.optimise(replace(single, loading=capped), own.point)
        if found.point is None:
            return None
        state = found.point.states[0]
        states.append(state if own is least else _unpriced(state))
    point = replace(least.point, states=tuple(states), warm=None)
    if violation(problem, point) > TOLERANCE:
        return None
    return Solution("optimal", least.message, point, least.objective)


def _unpriced(state: State) -> State:
    return replace(state, prices={name: 0 * price for name, price in state.prices.items()})


def _any_doubtful(singles: list[Problem], found: Solution) -> bool:
    point = found.point
    assert point
    return any(
        is_doubtful(single, replace(found, point=replace(point, states=(state,))))
        for single, state in zip(singles, point.states, strict=True)
    )


def _from_own_optima(solver: Solver, problem: Problem, singles: list[Problem]) -> Solution | None:
    """Start each grid at its own optimum, and the growth at the least of theirs."""
    points = [point for single in singles if (point := solver.optimise(single).point)]
    if len(points) < len(singles):
        return None
    least = min(points, key=lambda point: point.growth_p.sum())
    start = replace(least, states=tuple(point.states[0] for point in points), warm=None)
    found = solver.attempt(problem, start, solver.retries(problem).nearby)
    return found if found.point else None
