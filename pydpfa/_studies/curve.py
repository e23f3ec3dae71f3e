"""Voltage against load, up to the nose and round it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from .._case.case import Case, prepare
from .._case.options import Keywords, Options
from .._errors import InputError, listed
from .._formats import read
from .._models import DLR2, DPFA, ILF, Model, Rates, as_model
from .._opf.cautions import about_growth
from .._opf.diagnose import solve_or_explain
from .._opf.dispatch import Dispatch, no_power_flow, start_from
from .._opf.loading import loading_problem, noting_unused
from .._opf.solver import Solver
from .._parallel.clock import Clock
from .._parallel.progress import progress_bar
from .._problem import Array, Factors, SolverName
from .._results.curve import Curve
from .._results.diagnosis import Diagnosis
from .._verify import TOLERANCE

if TYPE_CHECKING:
    from .._powerflow.continuation import Mark


@dataclass(frozen=True)
class _Direction:
    """What a unit of the factor adds to the complex load of some buses."""

    buses: Array
    growth: Array
    warnings: tuple[str, ...]
    solver: SolverName | None = None


@dataclass(frozen=True)
class _Trace:
    """The points that have passed the check, each with its worst finding."""

    marks: tuple[Mark, ...] = ()
    violations: tuple[float, ...] = ()
    growth_mw: float = 0.0
    iterations: int = 0
    notes: tuple[str, ...] = ()
    diagnosis: Diagnosis | None = None

    @property
    def nose(self) -> int | None:
        return next((k for k, mark in enumerate(self.marks) if mark.tangent), None)


def curve(
    net: Any,
    model: Model | str = "clf",
    *,
    q_limits: bool = False,
    dispatch: Dispatch = "stored",
    progress: bool = True,
    **keywords: Unpack[Keywords],
) -> Curve:
    """Trace the power flow as load grows, with voltages held and the slack picking up.

    Args:
        net: A Network, or anything that `read` takes.
        model: The direction of growth. For dpfa, ilf and dlr2 it is that of their loading point.
        q_limits: Let units give up their voltage at a reactive limit. The slack has none.
        dispatch: "stored", or "computed" to start from the nearest that keeps the limits.
        progress: Whether to show progress, on standard error.

    The other options are those of `solve`; those on limits act only on such a loading point.
    """
    model, options, net = as_model(model), Options.of(keywords), read(net).replace()
    clock, optimised = Clock(options.time_limit), isinstance(model, DPFA | ILF | DLR2)
    start = start_from(net, dispatch, options)
    case = noting_unused(prepare(start.network, options, power_flow=not optimised), model)
    direction = start.failure or (_optimised if optimised else _fixed)(case, model, options)
    if isinstance(direction, Diagnosis):
        trace = _Trace(diagnosis=direction)
    else:
        trace = _traced(case, direction, bool(q_limits), clock, progress)
        if trace.nose is None:
            trace = replace(trace, diagnosis=_no_nose(case, direction, trace, clock, dispatch))
    points, voltages = _tables(case, model, trace)
    found = Curve(
        status=trace.diagnosis.status if trace.diagnosis else "optimal",
        engine=options.engine if optimised else "newton",
        seconds=clock.seconds,
        network=net,
        settings=options.settings | {"q_limits": bool(q_limits), "dispatch": dispatch},
        notes=case.notes + trace.notes,
        warnings=direction.warnings if isinstance(direction, _Direction) else (),
        solver=direction.solver if isinstance(direction, _Direction) else None,
        base_mw=case.base_mw,
        iterations=trace.iterations,
        max_violation_pu=max(trace.violations, default=None),
        diagnosis=trace.diagnosis,
        model=model,
        q_limits=bool(q_limits),
        points=points,
        voltages=voltages,
    )
    if trace.nose is None:
        return found
    top, tangent = points.loc[trace.nose], trace.marks[trace.nose].tangent
    assert tangent
    return replace(
        found,
        nose_lambda=float(top["lambda"]),
        nose_mw=float(top["total_mw"]),
        end="limit-induced" if top["limit"] else "saddle-node",
        limit=top["limit"] or None,
        weakest_bus=int(voltages.columns[tangent.vm.argmin()]),
    )


def _optimised(case: Case, model: Model, options: Options) -> _Direction | Diagnosis:
    problem = loading_problem(case, model, options)
    answer = solve_or_explain(Solver(options), case, problem)
    if isinstance(answer, Diagnosis):
        return answer
    assert answer.point
    growth = answer.point.growth_p + 1j * answer.point.growth_q
    warnings = about_growth(case, problem, model)
    return _Direction(problem.grids[0].growing, growth, warnings, answer.solver)


def _fixed(case: Case, model: Model, options: Options) -> _Direction:
    given = {"cap_mw": model.cap_mw, "taps": options.taps, "shifts": options.shifts}
    if unused := [name for name, value in given.items() if value is not None]:
        raise InputError(
            f"{listed(unused)} does not apply to the curve of {model.name}, which is a power flow "
            "with the stored settings and no cap: drop it."
        )
    problem = loading_problem(case, model, options)
    assert isinstance(problem.loading, Factors)
    growth = problem.loading.dp + 1j * problem.loading.dq
    return _Direction(problem.grids[0].growing, growth, about_growth(case, problem, model))


def _traced(
    case: Case, direction: _Direction, q_limits: bool, clock: Clock, progress: bool
) -> _Trace:
    from .._powerflow.check import checked
    from .._powerflow.continuation import LOWEST_VOLTAGE, Continuation
    from .._powerflow.records import Path
    from .._powerflow.slack import shares_of
    from .._powerflow.system import System

    slack = case.grid.buses.reference
    system = System.of(case, shares_of(case, "slack"), ~slack & q_limits)
    path = Path(direction.buses.astype(np.int64), direction.growth)
    continuation, marks, violations = Continuation(system, path), [], []
    with progress_bar("curve", progress, unit=" points") as bar:
        for mark in continuation.trace(case):
            violation = checked(system, mark.solved, path, returning=False)
            if violation > TOLERANCE or clock.over:
                break
            marks.append(mark)
            violations.append(violation)
            bar.update()

    notes = list(system.notes(case))
    if nose := next((mark for mark in marks if mark.tangent), None):
        own = system.sources.regulators(limited=slack)
        q = nose.solved.outputs.q[own.bus]
        if q_limits and len(beyond := own.bus[(q > own.qmax) | (q < own.qmin)]):
            notes.append(
                f"The slack at bus {listed(case.numbers('buses')[beyond])} holds its "
                "voltage throughout, and is beyond its reactive limits at the nose."
            )
        if marks[-1].factor > 0 and marks[-1].flow.vm.min() >= LOWEST_VOLTAGE:
            notes.append("The lower side of the curve was not followed all the way back.")
    growth_mw = case.network.base_mva * float(direction.growth.real.sum())
    iterations = continuation.newton.iterations
    return _Trace(tuple(marks), tuple(violations), growth_mw, iterations, tuple(notes))


def _no_nose(
    case: Case, direction: _Direction, trace: _Trace, clock: Clock, dispatch: Dispatch
) -> Diagnosis:
    if clock.over:
        message = f"no nose within the time limit of {clock.limit:g} s. Allow more."
        return Diagnosis("time limit", message)
    if not trace.marks:
        return no_power_flow(dispatch)
    if case.grid.buses.reference[direction.buses].all():
        return Diagnosis("unbounded", "only the slack's own load grows, so there is no nose.")
    return Diagnosis(
        "solver",
        "the curve could not be followed to a nose. Look for extreme impedances in the data.",
    )


def _tables(case: Case, model: Model, trace: _Trace) -> tuple[pd.DataFrame, pd.DataFrame]:
    marks, buses = trace.marks, pd.Index(case.numbers("buses"), name="bus")
    index = pd.RangeIndex(len(marks), name="point")
    vm = np.array([mark.flow.vm for mark in marks]).reshape(len(marks), len(buses))
    factor = np.array([mark.factor for mark in marks])
    nose = len(marks) if trace.nose is None else trace.nose
    sides = np.array(["upper", "nose", "lower"])[np.sign(index - nose) + 1]
    limits = [
        ", ".join(f"{'qmax' if side > 0 else 'qmin'} at bus {buses[at]}" for at, side in m.reached)
        for m in marks
    ]
    text = pd.Series([""]).dtype
    points = {
        "lambda": np.maximum(factor, 0) ** (0.5 if isinstance(model, Rates) else 1),
        "total_mw": case.base_mw + trace.growth_mw * factor,
        "side": pd.array(sides.tolist(), text),
        "min_vm_pu": vm.min(axis=1),
        "lowest_bus": buses[vm.argmin(axis=1)].to_numpy(),
        "limit": pd.array(limits, text),
        "max_violation_pu": np.array(trace.violations, float),
    }
    return pd.DataFrame(points, index), pd.DataFrame(vm, index, buses)
