"""`solve` and `opf`: from a network to a checked result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

from .. import _compat
from .._case.case import Case, prepare
from .._case.options import Keywords, Options
from .._errors import InputError, listed
from .._formats import read
from .._keywords import takes
from .._models import Model, as_model
from .._network import Network
from .._opf.bound import require_bound, with_bound
from .._opf.cautions import about_limits
from .._opf.costs import cost_problem
from .._opf.diagnose import solve_or_explain
from .._opf.loading import loading_problem, noting_unused
from .._opf.multistart import best_of, require_starts
from .._opf.outcome import loading_point, operating_point, with_base_load_warning
from .._opf.solver import Solver
from .._opf.steps import set_steps
from .._problem import Problem, Solution
from .._results.solved import OPFResult, Result
from .secure.start import SecureKeywords, refuse_unless_secure

_SECURE = "--secure (secure=True)"


@takes(SecureKeywords)
def solve(
    net: Any,
    model: Model | str | None = None,
    *,
    bound: bool = False,
    starts: int = 1,
    seed: int = 0,
    steps: bool = False,
    secure: bool = False,
    **keywords: Unpack[SecureKeywords],
) -> Result:
    """Find the maximum loading point. A failure is a status with a diagnosis, not an exception.

    Args:
        net: A Network, or anything that `read` takes.
        model: A loading model or its name. The default is `DPFA(power_factor=0.9)`.
        bound: Also solve the convex relaxation, for `upper_bound_mw` and `gap_percent`.
        starts: Keep the best of this many starts; all but the first are drawn from `seed`.
        steps: Set switched shunts and tap changers to their best steps. The result's `network`
            holds the settings.
        secure: Find the loading point at which one dispatch survives every contingency. The options
            of `n_minus_1` then name the contingencies, the limits and the controls, and those of
            `contingency` share the work out.
        engine: "casadi" (the default) or "julia".
        solver: "grid" (our interior point method), "ipopt", or "auto" (the default), which
            chooses by the problem. The result's `solver` says which found the point.
        flow_limit: What a rating bounds: "mva", "mw", "current" or "none". The default,
            "source", takes each as its file means it.
        taps: The range in which every transformer's ratio may move, such as (0.9, 1.1).
        shifts: The range, in degrees, in which every nonzero phase shift may move.
        time_limit: Seconds for the whole call.
        solver_options: Ipopt's options, which override ours.
    """
    options, model = Options.of(keywords), as_model(model)
    require_starts(starts, seed)
    if secure:
        from .secure.optima import secure_loading_point

        _refuse_with_secure(bound=bound, starts=starts > 1, seed=seed, steps=steps)
        return secure_loading_point(read(net), model, keywords)
    refuse_unless_secure(keywords, Keywords, _SECURE)
    if steps and bound:
        raise InputError(
            "a bound would hold only for the steps that are chosen: drop one of the two, or solve "
            "with steps first, and then bound the result's network."
        )
    net = _compat.under_rules(read(net), options).replace()
    solver = Solver(options)
    case = stored = prepare(net, options)
    if steps:
        case = _on_steps(solver, net, lambda case: loading_problem(case, model))
    if seed and starts == 1:
        case = case.noting("seed: not used, as there is only one start. Give starts too.")
    result = maximum(solver, case, model, bound=bound, starts=starts, seed=seed)
    result = replace(result, settings=result.settings | {"steps": steps})
    # Steps that suit the maximum need not suit the base load.
    return with_base_load_warning(solver, stored, result)


def maximum(
    solver: Solver, case: Case, model: Model, *, bound: bool = False, starts: int = 1, seed: int = 0
) -> Result:
    """`solve` on a prepared case, without the look at the base load, which serves all models."""
    case = noting_unused(case, model)
    problem = loading_problem(case, model)
    if bound:
        require_bound(problem, model)
    answer = solve_or_explain(solver, case, problem)
    if isinstance(answer, Solution):
        answer = best_of(solver, problem, answer, starts, seed)
        if solver.out_of_time and starts > 1:
            note = "The time limit ended the starts early; this is the best so far."
            case = case.noting(note)
    result = loading_point(solver, case, problem, model, answer)
    if bound:
        result = with_bound(solver, problem, result)
    settings = result.settings | {"bound": bound, "starts": starts, "seed": seed}
    return replace(result, settings=settings)


@takes(SecureKeywords)
def opf(
    net: Any, *, steps: bool = False, secure: bool = False, **keywords: Unpack[SecureKeywords]
) -> OPFResult:
    """Serve the base load at least cost, on the same network equations. Options as for `solve`.

    With `secure`, this is the preventive security-constrained optimal power flow (SCOPF).
    """
    if secure:
        from .secure.optima import secure_least_cost

        _refuse_with_secure(steps=steps)
        return secure_least_cost(read(net), keywords)
    refuse_unless_secure(keywords, Keywords, _SECURE)
    options = Options.of(keywords)
    net = _compat.under_rules(read(net), options).replace()
    solver = Solver(options)
    if steps:
        case = _on_steps(solver, net, lambda case: cost_problem(case))
    else:
        case = prepare(net, options)
    problem = cost_problem(case)
    answer = solve_or_explain(solver, case, problem)
    cost = -answer.objective if isinstance(answer, Solution) else None
    point = operating_point(solver, case, problem, answer)
    notes = point.notes
    if "qg" in problem.costs:
        notes += ("The cost includes the case's reactive costs, which PowerModels skips.",)
    notes += solver.notes(problem)
    warnings = about_limits(case, problem) if answer.status == "optimal" else ()
    settings = point.settings | {"steps": steps}
    point = replace(point, notes=notes, warnings=warnings, settings=settings)
    return OPFResult(**vars(point), cost=cost)


def _refuse_with_secure(**options: int) -> None:
    if given := [name for name, value in options.items() if value]:
        raise InputError(
            f"{listed(given)} does not apply to a secure dispatch: drop it, or drop secure."
        )


def _on_steps(solver: Solver, net: Network, problem_of: Callable[[Case], Problem]) -> Case:
    return prepare(set_steps(solver, net, problem_of), solver.options)
