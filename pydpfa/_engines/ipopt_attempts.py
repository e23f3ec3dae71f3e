"""Ipopt's settings: a fast first attempt, and slower, safer ones behind it."""

from __future__ import annotations

from .._problem import Attempt, IpoptOptions, Problem, RetrySequence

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
_CHEAP_STEPS: IpoptOptions = {
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
    "max_iter": 200,
}
# On an infeasible problem the multipliers explode, and unscaled factors then fill in until one
# takes minutes. So stop where Ipopt would begin to restore feasibility, and begin that early.
_EARLY_STOP: IpoptOptions = {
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

# Without an objective, hold the barrier and stop at the first feasible point.
_ANY_POINT: IpoptOptions = {
    "expect_infeasible_problem": "no",
    "mu_init": 1.0,
    "mu_target": 1.0,
    "constr_mult_init_max": 0.0,
    "mumps_pivtol": 1e-7,
    "tol": 1e6,
    "dual_inf_tol": 1e6,
    "compl_inf_tol": 1e6,
    "max_iter": 60,
}

# An adaptive barrier would forget the start.
_NEARBY: IpoptOptions = {"mu_init": 1e-3, "max_iter": 400}
_FROM_FEASIBLE: IpoptOptions = {"mu_init": 1e-3, "bound_push": 1e-6, "bound_frac": 1e-6}

_PROXIMAL_SLOPE = 1e-7
"""The weight of a flat problem's proximal term. It costs under a kW of load; 1e-5 costs 40 kW."""


def attempt(problem: Problem, options: IpoptOptions, lifted: bool = False) -> Attempt:
    """Make an Ipopt attempt, in which these options override the common ones."""
    if problem.is_flat:
        return Attempt("ipopt", _COMMON | _FLAT | options, lifted, _PROXIMAL_SLOPE)
    return Attempt("ipopt", _COMMON | options, lifted)


def retries(problem: Problem) -> RetrySequence:
    """Choose Ipopt's attempts. The patient ones keep its own scaling and restoration phase."""
    cheap = _CHEAP_STEPS | ({} if problem.elastic else _EARLY_STOP)
    if not problem.costs:
        cheap["nlp_scaling_method"] = "none"
    if problem.is_flat:
        cheap |= _CURVATURE
    # Where there are many local optima, a slow descent ends at a better one.
    quick = [cheap] if problem.has_many_optima else [cheap | _CORRECTOR, cheap]
    if not problem.has_objective:
        quick[0] = cheap | _ANY_POINT
    short = _EARLY_STOP | _CORRECTOR | {"max_iter": 60}
    return RetrySequence(
        quick=tuple(attempt(problem, options) for options in quick),
        patient=(attempt(problem, {}, lifted=True), attempt(problem, {"mu_strategy": "adaptive"})),
        warm=attempt(problem, _warm_start(1e-2) | short),
        far=attempt(problem, _warm_start(0.1) | short),
        nearby=attempt(problem, _warm_start(1e-4) | _NEARBY),
        from_feasible=attempt(problem, _FROM_FEASIBLE, lifted=True),
    )


def _warm_start(push: float) -> IpoptOptions:
    """Return the options of a warm start, `push` inside the limits so that others can bind."""
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    start: IpoptOptions = {"warm_start_init_point": "yes", "nlp_scaling_method": "none"}
    return _CHEAP_STEPS | start | {f"warm_start_{name}": push for name in pushes}
