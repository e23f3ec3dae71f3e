"""The loading models' variables and objectives, and the cost objective."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from ..._problem import SMOOTHING, Array, Cost, Factors, FreeDemand, Point
from .program import OBJECTIVE, Program, Variables

Balances = list[tuple[Array, Array]]
"""For each grid, the P and the Q balance row of each growing bus."""

Reader = Callable[[Array, Array, Array], dict[str, Any]]
"""From values, bound duals and row duals to the loading's fields of a Point."""

_NONE = np.zeros(0)


def add_loading(
    program: Program,
    loading: Factors | FreeDemand | None,
    balances: Balances,
    start: Point | None,
    objective_scale: float,
) -> Reader:
    """Add the growth of load, with its objective multiplied by `objective_scale`."""
    if start is None:
        zeros = np.zeros(len(balances[0][0]))
        factor = loading.lower if isinstance(loading, Factors) else _NONE
        start = Point((), zeros, zeros, factor, zeros)
    if isinstance(loading, Factors):
        return _factors(program, loading, balances, start, objective_scale)
    if isinstance(loading, FreeDemand):
        return _free(program, loading, balances, start, objective_scale)
    return lambda *_: dict.fromkeys(("growth_p", "growth_q", "factor", "excess"), _NONE)


def _factors(
    program: Program, loading: Factors, balances: Balances, start: Point, scale: float
) -> Reader:
    factor = program.variables(loading.lower, loading.upper, start.factor)
    program.add(OBJECTIVE, factor, scale * loading.weight)
    for p_rows, q_rows in balances:
        program.add(p_rows, factor, loading.dp)
        program.add(q_rows, factor, loading.dq)

    def read(x: Array, bound_duals: Array, _: Array) -> dict[str, Any]:
        value = x[factor.index]
        return {
            "growth_p": value * loading.dp,
            "growth_q": value * loading.dq,
            "factor": value,
            "excess": _NONE,
            "prices": {"factor": bound_duals[factor.index]},
        }

    return read


def _apparent(growth_p: Any, growth_q: Any, p0: Any, q0: Any, scale: Any) -> tuple[Any]:
    return (scale * ca.sqrt((p0 + growth_p) ** 2 + (q0 + growth_q) ** 2 + SMOOTHING**2),)


def _free(
    program: Program, loading: FreeDemand, balances: Balances, start: Point, scale: float
) -> Reader:
    sign = loading.sign
    p = program.variables(0.0, loading.cap, start.growth_p)
    q = program.variables(0.0, np.inf, sign * start.growth_q)
    for p_rows, q_rows in balances:
        program.add(p_rows, p)
        program.add(q_rows, q, sign)
    floor = program.rows(-np.inf, loading.rho * loading.p0 + loading.allowance - abs(loading.q0))
    program.add(floor, q)
    program.add(floor, p, -loading.rho)
    excess = None
    if loading.excess_price is not None:
        excess = program.variables(0.0, np.inf, start.excess)
        program.add(floor, excess, -1)
        program.add(OBJECTIVE, excess, -scale * loading.excess_price)
    if loading.apparent:
        # Its curvature has the wrong sign for a maximum, and is huge at an empty bus: Ipopt would
        # damp every step to offset it. The gradient is exact, so the optimum is the same.
        base_load = loading.p0, abs(loading.q0)
        program.apply(_apparent, [OBJECTIVE], p, q, *base_load, scale, in_hessian=False)
    else:
        program.add(OBJECTIVE, p, scale)

    def read(x: Array, bound_duals: Array, row_duals: Array) -> dict[str, Any]:
        return {
            "growth_p": x[p.index],
            "growth_q": sign * x[q.index],
            "factor": _NONE,
            "excess": x[excess.index] if excess else np.zeros(len(sign)),
            "prices": {"growth_p": bound_duals[p.index], "floor": row_duals[floor]},
        }

    return read


def _power(value: Any, coefficient: Any, degree: Any) -> tuple[Any]:
    return (coefficient * ca.constpow(value, degree),)


def add_cost(program: Program, cost: Cost, priced: Variables, start: Array) -> None:
    """Subtract a quantity's cost from the objective."""
    constant, linear, higher = cost.degree == 0, cost.degree == 1, cost.degree > 1
    fixed = np.array([cost.coefficient[constant].sum()])
    program.add(OBJECTIVE, program.variables(fixed, fixed, fixed), -1)
    program.add(OBJECTIVE, priced[cost.term_of[linear]], -cost.coefficient[linear])
    terms = priced[cost.term_of[higher]], -cost.coefficient[higher], cost.degree[higher]
    program.apply(_power, [OBJECTIVE], *terms)

    # Each piecewise cost is a variable that lies above all its segments' lines. It is measured in
    # units of its steepest slope, which gives it the size of a power.
    left = np.flatnonzero(cost.point_of[1:] == cost.point_of[:-1])
    slope = np.diff(cost.y)[left] / np.diff(cost.x)[left]
    intercept = cost.y[left] - slope * cost.x[left]
    element = cost.point_of[left]
    elements, owner = np.unique(element, return_inverse=True)
    unit, guess = np.ones(len(elements)), np.full(len(elements), -np.inf)
    np.maximum.at(unit, owner, abs(slope))
    np.maximum.at(guess, owner, intercept + slope * start[element])
    above = program.variables(-np.inf, np.inf, guess / unit)
    program.add(OBJECTIVE, above, -unit)
    rows = program.rows(intercept / unit[owner], np.inf)
    program.add(rows, above[owner])
    program.add(rows, priced[element], -slope / unit[owner])
