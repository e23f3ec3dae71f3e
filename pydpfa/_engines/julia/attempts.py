"""The julia engine's attempts, for a form whose flows are always variables."""

from __future__ import annotations

from dataclasses import replace

from ..._problem import Attempt, IpoptOptions, Problem, RetrySequence
from .. import ipopt_attempts

# The barrier stays monotone: in this form an adaptive one can end where a voltage has collapsed.
# Feasible problems often need a few steps of restoration, and infeasible ones need many.
_QUICK: IpoptOptions = {"max_iter": 200, "max_resto_iter": 20}

ClarabelOptions = dict[str, bool | float]

# An answer that is only "almost" optimal must still be good enough to report as a bound.
_CLARABEL: ClarabelOptions = {
    "verbose": False,
    "reduced_tol_feas": 1e-6,
    "reduced_tol_gap_abs": 1e-6,
    "reduced_tol_gap_rel": 1e-6,
}
RELAXING = (
    _CLARABEL,
    _CLARABEL | {"equilibrate_enable": False},
    _CLARABEL | {"max_step_fraction": 0.8},
)
"""Clarabel's attempts. In PowerModels' voltage products its own scaling fails on some grids, and
others cannot do without it. Shorter steps save a few of the rest."""


class FlatStart(Attempt):
    """An attempt from PowerModels' own start: voltages of 1 p.u., and all else at 0."""


def retries(problem: Problem) -> RetrySequence:
    """Choose the attempts. Least cost starts as PowerModels does, to reach the same optimum."""
    first = ipopt_attempts.attempt(problem, _QUICK)
    least_cost = problem.costs and not problem.elastic
    return replace(
        ipopt_attempts.retries(problem),
        quick=(FlatStart(ipopt=first.ipopt), first) if least_cost else (first,),
        warm=ipopt_attempts.attempt(problem, _warm_start(push=1e-2, barrier=1e-3)),
        far=ipopt_attempts.attempt(problem, _warm_start(push=0.1, barrier=0.1)),
    )


def _warm_start(push: float, barrier: float) -> IpoptOptions:
    """Return the options of a warm start from earlier variables, without their multipliers."""
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    start: IpoptOptions = {"warm_start_init_point": "yes", "mu_init": barrier, "max_iter": 60}
    return _QUICK | start | {f"warm_start_{name}": push for name in pushes}
