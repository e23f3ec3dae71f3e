"""Signs that a local optimum may be a poor one, and that further starts are worth their time."""

from __future__ import annotations

import numpy as np

from .._problem import Point, Problem, Solution

_COLLAPSED_PU = 0.1
"""At no voltage a bus has no angle, and nothing can improve: a stationary point, not an optimum."""
_LOW_PU = 0.5
"""The nose of a line that feeds an inductive load is never below this."""
_WASTE = 0.015
_FALL = 0.05
_SAME = 1e-5


def has_collapsed(problem: Problem, point: Point) -> bool:
    pairs = zip(problem.grids, point.states, strict=True)
    return not problem.elastic and any(
        ((state.vm < _COLLAPSED_PU) & (grid.buses.vmax > _COLLAPSED_PU)).any()
        for grid, state in pairs
    )


def is_doubtful(problem: Problem, found: Solution) -> bool:
    """Whether a voltage is very low, or the objective rests on wasting power."""
    # Random dispatches do not lead to the other optima of Σλ and apparent power: `starts` does.
    if found.point is None or problem.elastic or problem.has_many_optima:
        return False
    if not problem.has_objective or len(problem.grids) > 1:
        return False
    low = found.point.states[0].vm.min() < _LOW_PU
    return bool(
        low or _value_of_losses(problem, found.point) > _WASTE * abs(found.objective) + 1e-6
    )


def fell_far(near: Point, found: Point) -> bool:
    """Whether a warm start ended with much less growth than it began with."""
    return bool(abs(found.growth_p.sum()) < (1 - _FALL) * abs(near.growth_p.sum()))


def same_optimum(one: Solution, other: Solution) -> bool:
    return abs(one.objective - other.objective) <= _SAME * max(abs(one.objective), 1)


def _value_of_losses(problem: Problem, point: Point) -> float:
    """The series losses of the branches where losses help the objective, at their shadow prices.

    Such a grid gains by circulating power, for example to absorb surplus MVAr. It can do so in
    many ways, and each is a local optimum.
    """
    branches, state = problem.grids[0].branches, point.states[0]
    f, t, voltage = branches.from_bus, branches.to_bus, state.vm * np.exp(1j * state.va)
    across = voltage[f] / (state.tap * np.exp(1j * state.shift)) - voltage[t]
    current = abs(across) / np.where(branches.on, np.hypot(branches.r, branches.x), np.inf)
    active, reactive = (
        (state.prices[load][f] + state.prices[load][t]) / 2 for load in ("pd", "qd")
    )
    return float(np.maximum(branches.r * active + branches.x * reactive, 0) @ current**2)
