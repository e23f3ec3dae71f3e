"""Voltage against load, up to the nose and round it."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from .._case.case import Case, prepare
from .._case.controls import Choice, solved_with_q_limits
from .._case.limits import BUS_REACTIVE, Limit, describe
from .._case.options import Keywords
from .._errors import InputError, listed
from .._keywords import takes
from .._models import DLR2, DPFA, ILF, Model, Rates, as_model
from .._network import Numbers
from .._opf.cautions import about_growth
from .._opf.diagnose import solve_or_explain
from .._opf.dispatch import Dispatch, no_power_flow
from .._opf.loading import loading_problem, noting_unused
from .._opf.solver import Solver
from .._powerflow.slack import Participation, SlackRule, participation_of, recorded_shares
from .._problem import Array, Factors
from .._progress import progress_bar
from .._results.curve import Curve
from .._results.diagnosis import Diagnosis
from .._verify import TOLERANCE
from .run import PowerFlowRun

if TYPE_CHECKING:
    from .._powerflow.continuation import CurvePoint


class _Direction(NamedTuple):
    """What the loading factor 1 adds to the complex load of some buses."""

    buses: Array
    growth: Array


@dataclass(frozen=True)
class _Trace:
    """The points that have passed the check, each with its worst finding."""

    points: tuple[CurvePoint, ...] = ()
    violations: tuple[float, ...] = ()
    growth_mw: float = 0.0
    controls: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def nose(self) -> int | None:
        return next((k for k, point in enumerate(self.points) if point.tangent), None)


class _CurveKeywords(Keywords, total=False):
    controls: Choice


@takes(_CurveKeywords, defaults={"controls": "file"})
def curve(
    net: Any,
    model: Model | str = "clf",
    *,
    q_limits: bool | None = None,
    shares: SlackRule | Mapping[int, float] = "slack",
    responding: Numbers | None = None,
    dispatch: Dispatch = "stored",
    progress: bool = True,
    **keywords: Unpack[_CurveKeywords],
) -> Curve:
    """Trace the PV curve (the nose curve) by a continuation power flow.

    The curve shows the voltages as the load grows to the point of voltage collapse, and then
    follows the lower branch. Ratings and voltage limits do not apply.

    Args:
        net: A Network, or a file or case name that `pydpfa.read` takes.
        model: The direction in which the load grows, as a loading model or its name. For dpfa, ilf
            and dlr2 it is the direction of their maximum loading point.
        q_limits: Turn a PV bus into a PQ bus when its generators reach a reactive limit. The
            reference bus has no such limit. The default follows the program that the file comes
            from.
        responding: The numbers of the only generators that take a share.
        dispatch: "stored" starts from the file's dispatch. "computed" starts from the nearest one
            that keeps the limits.

    Example:
        >>> nose = pydpfa.curve("ieee14", q_limits=True)
        >>> round(nose.nose_mw, 1), nose.weakest_bus
        (408.9, 14)
    """
    model = as_model(model)
    optimised = isinstance(model, DPFA | ILF | DLR2)
    run = PowerFlowRun(net, keywords, dispatch, optimises=optimised)
    if optimised:
        run.engine, run.case = run.options.engine, prepare(run.case.network, run.options)
    elif dispatch == "stored":
        run.note_unused("ratings do not end the curve", "flow_limit")
    case = run.case = noting_unused(run.case, model)
    participation, trace = participation_of(case, shares, responding), _Trace()
    q_limits = solved_with_q_limits(case) if q_limits is None else bool(q_limits)
    direction = None if run.diagnosis else _direction(run, model)
    if direction:
        trace = _traced(run, direction, participation, q_limits, progress)
        if trace.nose is None:
            run.diagnosis = _no_nose(run, direction, trace)
    points, voltages = _tables(case, model, trace)
    settings = recorded_shares(run.network, shares, responding)
    del run.settings["swing_limits"]
    found = Curve(
        **run.fields(run.start_status, q_limits=q_limits, **settings),
        controls=trace.controls,
        model=model,
        q_limits=q_limits,
        points=points,
        voltages=voltages,
    )
    if trace.nose is None:
        return found
    top, tangent = points.loc[trace.nose], trace.points[trace.nose].tangent
    assert tangent
    return replace(
        found,
        nose_lambda=float(top["lambda"]),
        nose_mw=float(top["total_mw"]),
        end="limit-induced" if top["limit"] else "saddle-node",
        limit=top["limit"] or None,
        weakest_bus=int(voltages.columns[tangent.vm.argmin()]),
    )


def _direction(run: PowerFlowRun, model: Model) -> _Direction | None:
    """The model's own direction, or that of its loading point. None if there is no such point."""
    case, options = run.case, run.options
    problem = loading_problem(case, model)
    run.warnings, buses = about_growth(case, problem, model), problem.grids[0].growing
    if isinstance(problem.loading, Factors) and problem.loading.common:
        given = {"cap_mw": model.cap_mw, "taps": options.taps, "shifts": options.shifts}
        if unused := [name for name, value in given.items() if value is not None]:
            raise InputError(
                f"{listed(unused)} does not apply to the curve of {model.name}, which is a power "
                "flow with the stored settings and no cap: drop it."
            )
        return _Direction(buses, problem.loading.dp + 1j * problem.loading.dq)
    answer = solve_or_explain(Solver(options), case, problem)
    if isinstance(answer, Diagnosis):
        run.diagnosis = answer
        return None
    assert answer.point
    run.first_solver = answer.solver
    return _Direction(buses, answer.point.growth_p + 1j * answer.point.growth_q)


def _traced(
    run: PowerFlowRun,
    direction: _Direction,
    participation: Participation,
    q_limits: bool,
    progress: bool,
) -> _Trace:
    """Follow the curve for as long as its points pass the check."""
    from .._powerflow.check import check_of, checked
    from .._powerflow.continuation import LOWEST_VOLTAGE, Continuation
    from .._powerflow.moves import Moves, move_table
    from .._powerflow.records import LoadingDirection

    case, is_reference = run.case, run.case.grid.buses.reference
    is_reference = is_reference | case.holds_angle
    system, growth = (
        run.system(participation, ~is_reference & q_limits),
        LoadingDirection.at(*direction),
    )
    continuation, check, points, errors = Continuation(system, growth), check_of(system), [], []
    with progress_bar("curve", progress, unit=" points") as bar:
        for point in continuation.trace():
            state = checked(check, point.solved, growth)
            error = max(state.residuals(returning=False).values())
            if error > TOLERANCE or run.runner.out_of_time:
                break
            points.append(point)
            errors.append(error)
            bar.update()

    run.count(continuation.newton.iterations, max(errors, default=None))
    if nose := next((point for point in points if point.tangent), None):
        sources, (_, q) = system.sources, system.outputs(nose.solved)
        is_beyond = (
            sources.on & is_reference[sources.bus] & ((q > sources.qmax) | (q < sources.qmin))
        )
        is_beyond[sources.svcs] = False
        if q_limits and len(beyond := np.unique(sources.bus[is_beyond])):
            run.notes.append(
                f"The slack at bus {listed(case.numbers('buses')[beyond])} holds its "
                "voltage throughout, and is beyond its reactive limits at the nose."
            )
        if points[-1].factor > 0 and points[-1].flow.vm.min() >= LOWEST_VOLTAGE:
            run.notes.append("The lower side of the curve was not followed all the way back.")
    growth_mw = case.network.base_mva * float(direction.growth.real.sum())
    systems = [system, *(point.solved.system for point in points)]
    moves = [Moves.between(*pair) for pair in itertools.pairwise(systems)]
    at = np.repeat(np.arange(len(moves)), [len(own.device) for own in moves])
    controls = move_table(system.devices, moves).assign(point=at)
    return _Trace(tuple(points), tuple(errors), growth_mw, controls)


def _no_nose(run: PowerFlowRun, direction: _Direction, trace: _Trace) -> Diagnosis:
    if run.runner.out_of_time:
        message = f"no nose within the time limit of {run.options.time_limit:g} s. Allow more."
        return Diagnosis("time limit", message)
    if not trace.points:
        return no_power_flow(run.settings["dispatch"])
    if run.case.grid.buses.reference[direction.buses].all():
        return Diagnosis("unbounded", "only the slack's own load grows, so there is no nose.")
    return Diagnosis(
        "solver",
        "the curve could not be followed to a nose. Look for extreme impedances in the data.",
    )


def _tables(case: Case, model: Model, trace: _Trace) -> tuple[pd.DataFrame, pd.DataFrame]:
    points, buses = trace.points, pd.Index(case.numbers("buses"), name="bus")
    index = pd.RangeIndex(len(points), name="point")
    vm = np.array([point.flow.vm for point in points]).reshape(len(points), len(buses))
    factor = np.array([point.factor for point in points])
    nose = len(points) if trace.nose is None else trace.nose
    sides = np.array(["upper", "nose", "lower"])[np.sign(index - nose) + 1]
    # A point may reach several limits. Its label lists all, and the other columns have the first.
    reached = [np.array(point.reached, int).reshape(-1, 2).T for point in points]
    named = [
        describe(case, BUS_REACTIVE, at, side > 0) if len(at) else None for at, side in reached
    ]
    limits = [
        Limit.first(own)._replace(limit=", ".join(own["limit"])) if own else Limit()
        for own in named
    ]
    text = pd.Series([""]).dtype
    columns = {
        "lambda": np.maximum(factor, 0) ** (0.5 if isinstance(model, Rates) else 1),
        "total_mw": case.base_mw + trace.growth_mw * factor,
        "side": pd.array(sides.tolist(), text),
        "min_vm_pu": vm.min(axis=1),
        "lowest_bus": buses[vm.argmin(axis=1)].to_numpy(),
        **{
            name: pd.array([getattr(own, name) for own in limits], text)
            for name in Limit._fields[:3]
        },
        "number": pd.array([own.number for own in limits], "Int64"),
        "max_violation_pu": np.array(trace.violations, float),
    }
    return pd.DataFrame(columns, index), pd.DataFrame(vm, index, buses)
