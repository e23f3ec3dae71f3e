"""Which solver tries first. The choice follows from the call alone, never from what is cached."""

from __future__ import annotations

from dataclasses import replace

from ..._problem import Attempt, Problem, RetrySequence, SolverChoice
from .. import ipopt_attempts

_LEAST_BUSES = 100
"""Below this, Ipopt has finished many solves before numba has loaded."""


def retries(problem: Problem, solver: SolverChoice) -> RetrySequence:
    ipopt = ipopt_attempts.retries(problem)
    small = len(problem.grids[0].buses.pd) < _LEAST_BUSES
    if solver == "ipopt" or (solver == "auto" and small) or len(problem.grids) > 1:
        return ipopt
    grid = _grid_retries(problem)
    if solver == "grid":
        return grid
    return replace(grid, patient=grid.patient + ipopt.quick + ipopt.patient)


def _grid_retries(problem: Problem) -> RetrySequence:
    mehrotra = Attempt("grid", most_iterations=150)
    monotone = Attempt("grid", descent=0.4, most_iterations=300)
    first, second = mehrotra, monotone
    warm = replace(mehrotra, barrier=1e-4, most_iterations=60)
    if not problem.has_objective:
        # A barrier that stays high keeps the steps long.
        first = Attempt("grid", descent=1.0, first_feasible=True, most_iterations=40)
        second = replace(mehrotra, first_feasible=True)
        warm = replace(first, barrier=1e-4, most_iterations=25)
    return RetrySequence(
        quick=(first,),
        patient=(second,),
        warm=warm,
        far=replace(warm, barrier=1e-2, most_iterations=100),
        nearby=replace(monotone, barrier=1e-4),
        from_feasible=replace(monotone, barrier=1e-3),
    )
