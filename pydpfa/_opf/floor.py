"""The power factor floor as an obstacle: the growth that it forces, and how high it could be."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._problem import Array, FreeDemand, Point, Problem
from .._verify import TOLERANCE, violation
from .loading import reactive_ratio
from .solver import Solver

_STEPS = 1000
"""Floors are tried in steps of one over this."""
_SHARE_OF_TIME = 0.25
_MOST_ITERATIONS = 600
"""The search's budget. Its ten solves take about half as many on a grid that behaves."""


def forced_mvar(problem: Problem) -> Array:
    """By how much each growing bus is beyond a hard floor in the base case, in p.u."""
    loading = problem.loading
    if not isinstance(loading, FreeDemand) or loading.excess_price is not None:
        return np.zeros(len(problem.grids[0].growing))
    excess = abs(loading.q0) - loading.rho * loading.p0 - loading.allowance
    return np.where(excess > 1e-12, excess, 0.0)


def exempted(problem: Problem) -> Problem:
    """The problem in which each bus keeps its existing excess MVAr."""
    assert isinstance(problem.loading, FreeDemand)
    allowance = problem.loading.allowance + forced_mvar(problem)
    return replace(problem, loading=replace(problem.loading, allowance=allowance))


def within_reach(problem: Problem) -> Problem:
    """The problem itself, or one with less reactive load where no allowed growth meets a floor."""
    loading, grid = problem.loading, problem.grids[0]
    if not isinstance(loading, FreeDemand):
        return problem
    reach = loading.rho * np.where(loading.rho > 0, loading.cap, 0)
    cut = -loading.sign * np.maximum(forced_mvar(problem) - reach, 0)
    if not cut.any():
        return problem
    reactive_load = grid.buses.qd + np.bincount(grid.growing, cut, len(grid.buses.qd))
    grid = replace(grid, buses=replace(grid.buses, qd=reactive_load))
    return replace(problem, grids=(grid,), loading=replace(loading, q0=loading.q0 + cut))


@dataclass(frozen=True)
class HighestFloor:
    """`met` is the highest floor found feasible, or 0. `unmet` is the lowest found not to be."""

    met: float
    unmet: float

    @property
    def text(self) -> str:
        if round((self.unmet - self.met) * _STEPS) > 1:
            known = f"A floor of {self.met:.3f} can be met" if self.met else "No floor was met"
            return f"{known}; the search stopped short of deciding those below {self.unmet:.3f}."
        if not self.met:
            return "No floor can be met."
        return f"The highest floor that can be met is {self.met:.3f}."


def highest_floor(solver: Solver, problem: Problem) -> HighestFloor:
    """By bisection, for a problem that is feasible once `exempted`.

    A bus whose own floor is lower keeps it. The search has a budget of iterations, and a share of
    the time that is left.
    """
    loading, forced = problem.loading, forced_mvar(problem) > 0
    assert isinstance(loading, FreeDemand)
    poorest = (loading.p0[forced] / np.hypot(loading.p0, loading.q0)[forced]).min()
    asked = 1 / np.hypot(1, loading.rho.min())
    met, unmet = int(_STEPS * poorest), math.ceil(_STEPS * asked - 1e-9)
    last_iteration = solver.statistics.iterations + _MOST_ITERATIONS
    # A floor that the solver cannot decide lowers the search's ceiling, and is not called unmet.
    ceiling, near = unmet, None
    with _with_share_of_time(solver):
        while ceiling - met > 1 and solver.statistics.iterations < last_iteration:
            if solver.out_of_time:
                break
            middle = (met + ceiling) // 2
            rho = np.maximum(loading.rho, reactive_ratio(middle / _STEPS))
            trial = replace(problem, loading=replace(loading, rho=rho))
            if within_reach(trial) is not trial:
                ceiling = unmet = middle
            elif (elastic_point := _elastic_quickly(solver, trial, near)) is None:
                ceiling = middle
            elif violation(trial, elastic_point) <= TOLERANCE:
                met, near = middle, elastic_point
            else:
                ceiling, unmet, near = middle, middle, elastic_point
    return HighestFloor(met / _STEPS, unmet / _STEPS)


def _elastic_quickly(solver: Solver, problem: Problem, near: Point | None) -> Point | None:
    """The elastic optimum. The patient attempts could each cost more than the whole search."""
    elastic = replace(problem, elastic=True)
    retries = solver.retries(elastic)
    warm = solver.attempt(elastic, near, retries.warm).point if near else None
    return warm or solver.run_attempts(elastic, retries.quick).point


@contextlib.contextmanager
def _with_share_of_time(solver: Solver) -> Iterator[None]:
    options, left = solver.options, solver.seconds_left
    if left is not None and left > 0:
        solver.options = replace(options, time_limit=solver.seconds + _SHARE_OF_TIME * left)
    try:
        yield
    finally:
        solver.options = options
