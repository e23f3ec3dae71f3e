"""From a solve's answer to a result."""

from __future__ import annotations

import functools
from dataclasses import replace

from .._case.case import Case
from .._case.tables import point_tables
from .._models import Model
from .._problem import Problem, Solution
from .._results.diagnosis import Diagnosis
from .._results.solved import OperatingPoint, Result
from .base_case import about_base_load
from .cautions import about_growth, about_limits
from .limits import binding_limits
from .solver import Solver
from .totals import totals


def operating_point(
    solver: Solver, case: Case, problem: Problem, answer: Solution | Diagnosis
) -> OperatingPoint:
    """What the results of `solve` and `opf` share."""
    result = functools.partial(
        OperatingPoint,
        status=answer.status,
        engine=solver.options.engine,
        network=case.network,
        settings=solver.options.settings,
        notes=case.notes,
        unserved_mw=case.unserved_mw,
        iterations=solver.statistics.iterations,
        statistics=solver.statistics,
    )
    if isinstance(answer, Diagnosis):
        return result(diagnosis=answer, solver=None, seconds=solver.seconds)
    assert answer.point
    return result(
        solver=answer.solver,
        residuals=answer.residuals,
        max_violation_pu=max(answer.residuals.values()),
        limits=binding_limits(case, problem, answer.point),
        **point_tables(case, problem, answer.point),
        seconds=solver.seconds,
    )


def loading_point(
    solver: Solver, case: Case, problem: Problem, model: Model, answer: Solution | Diagnosis
) -> Result:
    result = Result(
        **vars(operating_point(solver, case, problem, answer)),
        model=model,
        base_mw=case.base_mw,
        capacity_mw=case.capacity_mw,
    )
    if isinstance(answer, Solution):
        assert answer.point
        result = replace(result, **vars(totals(case, problem, model, answer.point)))
    elif answer.cause not in ("floor", "unbounded"):
        # These two still need the warnings: one holds a value, and the other lacks a limit.
        return result
    warnings = (*about_growth(case, problem, model), *about_limits(case, problem))
    return replace(result, warnings=warnings)


def with_base_load_warning(solver: Solver, case: Case, result: Result) -> Result:
    """The result, with a first warning if the base load is infeasible.

    `statistics` stay those of the search for the maximum.
    """
    warnings = about_base_load(solver, case) if result.status == "optimal" else ()
    return replace(result, warnings=warnings + result.warnings, seconds=solver.seconds)
