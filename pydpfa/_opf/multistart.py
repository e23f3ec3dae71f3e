"""Seeded multi-start, for the objectives that have many local optima."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral

import numpy as np

from .._errors import InputError
from .._problem import Factors, FreeDemand, Problem, Solution
from .solver import Solver
from .start import cold_start

MOST_STARTS = 10_000


def require_starts(starts: int, seed: int) -> None:
    if isinstance(starts, Integral) and starts > MOST_STARTS:
        raise InputError(f"starts is {starts:,}: the limit is {MOST_STARTS:,}. Give fewer.")
    for name, value, least in (("starts", starts, 1), ("seed", seed, 0)):
        if not (isinstance(value, Integral) and value >= least):
            raise InputError(f"{name} is {value}: give a whole number from {least} upwards.")


def best_of(solver: Solver, problem: Problem, first: Solution, starts: int, seed: int) -> Solution:
    best, random = first, np.random.default_rng(seed)
    for _ in range(starts - 1):
        if solver.out_of_time:
            break
        found = _another(solver, problem, random)
        if found.point and found.objective > best.objective:
            best = found
    return best


def _another(solver: Solver, problem: Problem, random: np.random.Generator) -> Solution:
    """Where loads are free, start from the optimum of a randomly tilted problem.

    Random loads would not do: the barrier method forgets them within a few iterations. With one
    factor there is nothing to tilt, and the dispatch and voltages are drawn instead.
    """
    retries = solver.retries(problem)
    if problem.is_flat:
        return solver.attempt(problem, cold_start(problem, random), retries.quick[0])
    tilted = solver.optimise(_tilted(problem, random))
    return solver.attempt(problem, tilted.point, retries.nearby) if tilted.point else tilted


def _tilted(problem: Problem, random: np.random.Generator) -> Problem:
    loading = problem.loading
    if isinstance(loading, Factors):
        tilt = random.lognormal(0, 0.5, len(loading.weight))
        return replace(problem, loading=replace(loading, weight=loading.weight * tilt))
    assert isinstance(loading, FreeDemand)
    # Half of the buses may grow only as far as their floor forces them to, and a little more.
    forced = np.maximum(abs(loading.q0) - loading.allowance, 0) / np.maximum(loading.rho, 1e-9)
    little = np.minimum(loading.cap, np.maximum(forced - loading.p0, 0) + 0.01)
    cap = np.where(random.random(len(little)) < 0.5, little, loading.cap)
    return replace(problem, loading=replace(loading, cap=cap))
