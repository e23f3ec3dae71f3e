"""Ipopt's settings: a fast first attempt, and slower, safer ones behind it."""

from __future__ import annotations

from .._problem import Factors, Problem

IpoptOptions = dict[str, str | int | float]
Rung = tuple[bool, IpoptOptions]
"""Whether to lift the flows, and the options."""

_COMMON: IpoptOptions = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-8,
    "constr_viol_tol": 1e-7,
    "acceptable_constr_viol_tol": 5e-7,
    "diverging_iterates_tol": 1e12,
    "max_iter": 400,
    "mumps_pivot_order": 0,
    "mumps_pivtol": 1e-5,
    "mumps_mem_percent": 50,
}

# In per unit the problem is scaled well enough, and the check would catch an inexact step.
_LEAN: IpoptOptions = {
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
    "max_iter": 200,
}
# On an infeasible problem the multipliers explode, and unscaled factors then fill in until one
# takes minutes. So stop where Ipopt would begin to restore feasibility, and begin that early.
_IMPATIENT: IpoptOptions = {
    "expect_infeasible_problem": "yes",
    "expect_infeasible_problem_ytol": 1e6,
    "max_resto_iter": 0,
}
# Mehrotra's predictor and corrector, under the line search, save about a third of the iterations.
_CORRECTOR: IpoptOptions = {
    "mu_strategy": "adaptive",
    "mu_oracle": "probing",
    "corrector_type": "affine",
    "skip_corr_if_neg_curv": "no",
    "mu_min": 1e-9,
    "max_iter": 150,
}

# On a flat problem the linear systems are nearly singular, and need careful pivots. Testing the
# curvature of each step regularises them less than testing their inertia does.
_FLAT: IpoptOptions = {"mumps_pivtol": 1e-4}
_CURVATURE: IpoptOptions = {"neg_curv_test_tol": 1e-11}

PATIENT: list[Rung] = [(True, {}), (False, {"mu_strategy": "adaptive"})]
"""The attempts behind the quick ones, with Ipopt's own scaling and restoration."""

STEADYING = 1e-7
"""The pull on a flat problem's generators. It costs under a kW of load; 1e-5 would cost 40 kW."""


def is_flat(problem: Problem) -> bool:
    """Whether one corner of the grid decides the objective, and leaves the rest free."""
    loading = problem.loading
    one_factor = isinstance(loading, Factors) and (loading.lower < loading.upper).sum() == 1
    return bool(one_factor or problem.elastic)


def _many_optima(problem: Problem) -> bool:
    """Σλ and apparent power have many local optima, and a slow descent ends at a better one."""
    loading = problem.loading
    if isinstance(loading, Factors):
        return not loading.common and bool((loading.weight != loading.dp).any())
    return loading is not None and loading.apparent


def common(problem: Problem) -> IpoptOptions:
    """What every attempt starts from."""
    return _COMMON | (_FLAT if is_flat(problem) else {})


def quick_rungs(problem: Problem) -> list[Rung]:
    """The first attempts from a cold start, in order."""
    lean = _LEAN | ({} if problem.elastic else _IMPATIENT)
    if not problem.costs:
        lean["nlp_scaling_method"] = "none"
    if is_flat(problem):
        lean |= _CURVATURE
    quick = [lean] if _many_optima(problem) else [lean | _CORRECTOR, lean]
    return [(False, options) for options in quick]


def _resuming(push: float) -> IpoptOptions:
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    start: IpoptOptions = {"warm_start_init_point": "yes", "nlp_scaling_method": "none"}
    return _LEAN | start | {f"warm_start_{name}": push for name in pushes}


def warm(push: float = 1e-2) -> IpoptOptions:
    """From an earlier answer, moved this far inside its limits so that others have room to bind."""
    return _resuming(push) | _IMPATIENT | _CORRECTOR | {"max_iter": 60}


NEARBY: IpoptOptions = _resuming(1e-4) | {"mu_init": 1e-3, "max_iter": 400}
"""From an earlier answer to a local optimum near it. An adaptive barrier would forget the start."""

FROM_FEASIBLE: IpoptOptions = {"mu_init": 1e-3, "bound_push": 1e-6, "bound_frac": 1e-6}
"""From a feasible point without multipliers, staying close to it."""
