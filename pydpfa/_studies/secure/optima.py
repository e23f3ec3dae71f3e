"""The maximum loading point and the least-cost dispatch, under every contingency."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._case.case import Case, prepare, refreshed
from ..._case.options import Options
from ..._case.tables import point_tables
from ..._errors import InputError
from ..._models import Model
from ..._network import Network
from ..._opf.cautions import about_growth
from ..._opf.costs import cost_problem
from ..._opf.limits import objective_unit
from ..._opf.loading import loading_problem, noting_unused
from ..._opf.solver import Solver
from ..._opf.totals import totals
from ..._problem import (
    Array,
    Capabilities,
    Factors,
    FreeDemand,
    Point,
    Problem,
    Solution,
    Statistics,
)
from ..._results.diagnosis import Diagnosis
from ..._results.solved import OPFResult, Result
from ..._security.secure.dispatcher import Dispatched
from ..._security.secure.goals import element_costs, least_cost, model_growth, most_load
from ..._security.secure.records import Answer
from ..._security.secure.variables import Growth, Variables
from ..._verify import TOLERANCE, residuals
from .run import SecureRun
from .tables import binding_table, ranked

_FLOOR = (
    "some buses are below the power factor floor, and no secure dispatch was found that serves the "
    "load which would bring them up to it. Exempt them with --exempt-existing "
    "(exempt_existing=True), or lower the floor."
)


def secure_loading_point(net: Network, model: Model, keywords: Mapping[str, Any]) -> Result:
    if model.name == "ilf" or getattr(model, "objective", "active") != "active":
        raise InputError(
            f"{model.label} maximises neither MW nor one factor, so it has no secure loading "
            "point: choose another model or objective, or drop secure."
        )
    with SecureRun(net, keywords, model) as run:
        case = run.case = noting_unused(run.case, model)
        problem = loading_problem(case, model)
        assert problem.loading
        growth, worth = model_growth(problem.grids[0], problem.loading)
        own: dict[str, Any] = {"model": model, "base_mw": case.base_mw}
        own["capacity_mw"], found = case.capacity_mw, None
        run.warnings = (*about_growth(case, problem, model), *run.warnings)
        if run.least and (growth.start <= growth.upper).all():
            variables = Variables.of(run.least.point.base.system, growth)
            found = run.optimum("most load", variables, most_load(variables, worth))
        if found is None:
            is_late = run.runner.out_of_time
            late = Diagnosis("time limit", "no secure point was found in time. Allow more.")
            run.diagnosis = run.diagnosis or (late if is_late else Diagnosis("floor", _FLOOR))
            return Result(**_fields(run), **own)
        answer, dispatched = found
        point = _point(problem, dispatched, answer.grown)
        intact = _intact_optimum(run, lambda case: loading_problem(case, model))
        unit, size = objective_unit(problem, case.network.base_mva)
        fields = _solved_fields(run, problem, answer, dispatched, point, (unit, size))
        if run.diagnosis is None:
            own |= vars(totals(case, problem, model, point))
            own["if_mended_mw"] = _total_mw(case, _point(problem, dispatched, answer.mended))
            own["intact_mw"] = _total_mw(case, intact.point) if intact and intact.point else None
        return Result(**fields, **own)


def secure_least_cost(net: Network, keywords: Mapping[str, Any]) -> OPFResult:
    # A case without costs is refused before any work is done.
    cost_problem(prepare(net, Options.of(keywords)))
    with SecureRun(net, keywords, "opf") as run:
        problem = cost_problem(run.case)
        if "qg" in problem.costs:
            run.notes.append("The reactive costs count in the cost, but are not minimised.")
        if run.least is None:
            return OPFResult(**_fields(run))
        start = run.least.point
        variables = Variables.of(start.base.system, Growth.none(len(start.state.vm)))
        goal, unit = least_cost(
            variables, problem.costs, variables.values(start.state, start.grown)
        )
        if (found := run.optimum("least cost", variables, goal, by_load=True)) is None:
            return OPFResult(**_fields(run))
        answer, dispatched = found
        state, none = dispatched.state, np.zeros(0)
        if answer.load_prices is not None:
            state = replace(
                state, prices=dict(zip(("pd", "qd"), -unit * answer.load_prices, strict=True))
            )
        intact = _intact_optimum(run, cost_problem)
        point = Point((state,), none, none, none, none)
        fields = _solved_fields(run, problem, answer, dispatched, point, ("cost/h", unit))
        if run.diagnosis:
            return OPFResult(**fields)
        costs = (element_costs(own, getattr(state, name)) for name, own in problem.costs.items())
        cost = float(sum(own.sum() for own in costs))
        least = -intact.objective if intact and intact.point else None
        added = None if least is None else cost - least
        return OPFResult(**fields, cost=cost, intact_cost=least, security_cost=added)


def _point(problem: Problem, dispatched: Dispatched, grown: Array) -> Point:
    """The variables of the growth, in the terms of the loading model."""
    loading, none = problem.loading, np.zeros(0)
    if isinstance(loading, Factors):
        factor = grown / loading.weight
        return Point((dispatched.state,), factor * loading.dp, factor * loading.dq, factor, none)
    assert isinstance(loading, FreeDemand)
    p, q = grown.reshape(2, -1)
    return Point((dispatched.state,), p, loading.sign * q, none, 0 * p)


def _total_mw(case: Case, point: Point) -> float:
    return float(case.network.base_mva * (case.grid.buses.pd.sum() + point.growth_p.sum()))


def _intact_optimum(run: SecureRun, problem_of: Callable[[Case], Problem]) -> Solution | None:
    """The same question without contingencies, if there is time for it."""
    if (left := run.runner.seconds_left) is not None and left <= 0:
        return None
    options = replace(run.options, time_limit=left)
    case = prepare(run.analysis.criteria.to_normal.applied(run.case.network), options)
    with run.runner.stage("the intact network's optimum"):
        return Solver(options).optimise(problem_of(case))


def _fields(run: SecureRun) -> dict[str, Any]:
    """The fields of an OperatingPoint that need no solution."""
    fields: dict[str, Any] = dict(run.fields(run.start_status, secure=True))
    del fields["base_mw"], fields["settings"]["dispatch"]
    return fields | {
        "status": run.start_status,
        "max_violation_pu": None,
        "unserved_mw": run.case.unserved_mw,
        "statistics": Statistics(iterations=run.iterations, attempts=1),
        "outage_count": len(run.analysis.criteria.contingencies),
    }


def _solved_fields(
    run: SecureRun,
    problem: Problem,
    answer: Answer,
    dispatched: Dispatched,
    point: Point,
    gain: tuple[str, float],
) -> dict[str, Any]:
    """Those of a secure point, once its outputs and its growth too have passed the check."""
    moves, case = dispatched.base.system.moves, run.case
    net = run.analysis.criteria.to_normal.then(moves).applied(case.network)
    case = refreshed(case, net, ["buses", "branches"])
    problem = replace(problem, grids=(replace(case.grid, growing=problem.grids[0].growing),))
    found = _residuals(problem, point)
    if (error := max(found.values())) > TOLERANCE:
        message = f"the secure dispatch fails the independent check, by {error:.0e} p.u."
        run.diagnosis = Diagnosis("solver", message)
        return _fields(run)
    growing = problem.grids[0].growing
    if isinstance(loading := problem.loading, Factors) and loading.common:
        growing = growing[[loading.capped_by]]
    limits = ranked(binding_table(run.analysis, answer.binding, gain, growing))
    return (
        _fields(run)
        | run.fields_at(dispatched, answer.converged)
        | point_tables(case, problem, point)
        | {"limits": limits.assign(fixed=False, twins=""), "binding": limits}
        | {"residuals": found, "max_violation_pu": max(error, answer.error)}
    )


def _residuals(problem: Problem, point: Point) -> dict[str, float]:
    """The check of an optimum, without the monitored limits. The last sweep has checked those."""
    grid = problem.grids[0]
    buses, branches = np.full(len(grid.buses.pd), np.inf), np.full(len(grid.branches.r), np.inf)
    grid = replace(
        grid,
        buses=replace(grid.buses, vmin=-buses, vmax=buses),
        branches=replace(grid.branches, angmin=-branches, angmax=branches),
        capabilities=Capabilities(*(own[:0] for own in vars(grid.capabilities).values())),
    )
    return residuals(replace(problem, grids=(grid,), flow_limit="none"), point)
