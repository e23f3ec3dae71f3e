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
    """Find the maximum loading point (the loadability limit) by AC optimal power flow.

    Every generator may be redispatched within its limits. If there is no solution, nothing is
    raised. The result then has a `status` and a `diagnosis` that say why.

    Args:
        net: A Network, or a file or case name that `pydpfa.read` takes.
        model: How load may grow: a loading model, or its name such as "clf". The default is
            `DPFA(power_factor=0.9)`.
        bound: Also solve the convex relaxation, which gives `upper_bound_mw` and `gap_percent`.
        starts: Solve from this many starting points, and keep the best result.
        seed: The seed of the random starting points. The first point is not random.
        steps: Set the switched shunts and tap changers to their best steps. The result's `network`
            has those settings.
        secure: Find the loading point at which one dispatch survives every contingency. By default
            those are all branch outages, under the emergency limits. The keywords on contingencies,
            shares, controls, the queue, cores and checkpoints need this option.

    Example:
        >>> result = pydpfa.solve("ieee14", pydpfa.DPFA(power_factor=0.9))
        >>> print(result.status, round(result.total_mw, 2))
        optimal 735.37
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
    """Find the dispatch that serves the base load at least cost, by AC optimal power flow.

    Args:
        net: A Network, or a file or case name that `pydpfa.read` takes. It needs costs.
        steps: Set the switched shunts and tap changers to their best steps. The result's `network`
            has those settings.
        secure: Solve the preventive security-constrained optimal power flow (SCOPF), in which one
            dispatch survives every contingency. By default those are all branch outages, under the
            emergency limits. The keywords on contingencies, shares, controls, the queue, cores and
            checkpoints need this option.

    Example:
        >>> round(pydpfa.opf("case9").cost, 2)
        5296.69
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
