"""Seeded multi-start, for the objectives that have many local optima."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral

import numpy as np

from .._errors import InputError
from .._problem import Factors, FreeDemand, Problem, Solution
from .solver import Solver


def require_starts(starts: int, seed: int) -> None:
    for name, value, least in (("starts", starts, 1), ("seed", seed, 0)):
        if not (isinstance(value, Integral) and value >= least):
            raise InputError(f"{name} is {value}: give a whole number from {least} upwards.")


def best_of(solver: Solver, problem: Problem, first: Solution, starts: int, seed: int) -> Solution:
    """Each further start is the optimum of a randomly tilted problem.

    A random point would not do: the barrier method forgets it within a few iterations.
    """
    best, random = first, np.random.default_rng(seed)
    for _ in range(starts - 1):
        if solver.out_of_time:
            break
        tilted = solver.optimise(_tilted(problem, random)).point
        found = solver.optimise(problem, near=tilted) if tilted else best
        if found.point and found.objective > best.objective:
            best = found
    return best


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
