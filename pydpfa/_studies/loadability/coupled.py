"""The solves behind a pattern: find it in a few events at once, and try it in another.

A growth is an array of two rows, P and Q in per unit, with a column for each entry of the study's
own loading.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._case.case import Case
from ..._case.contingency import case_in
from ..._case.limits import CUT_OFF
from ..._errors import NothingGrowsError
from ..._network.events import Event
from ..._opf.limits import binding_limits
from ..._opf.loading import loading_problem
from ..._opf.several_grids import optimise_jointly
from ..._opf.solver import Solver
from ..._opf.start import cold_start
from ..._problem import Array, Factors, FreeDemand, Point, Problem, State
from ..._verify import TOLERANCE, residuals, violation
from ..rows import BLACKOUT, Row, least_relief, maximised, served, without_caps
from ..sweep import Context
from .known_point import NOT_RAISED, at_least
from .loading_points import cut_off_mva

_BINDS = 1e-5
"""The least price of load, in an event's grid, at which that event counts as binding."""


@dataclass(frozen=True, kw_only=True)
class Coupled(Row):
    """`binds` says of each event whether it limits the growth. `limits` has a table's rows."""

    growth_p: tuple[float, ...] = ()
    growth_q: tuple[float, ...] = ()
    binds: tuple[bool, ...] = ()
    limits: tuple[dict[str, Any], ...] = ()

    @property
    def growth(self) -> Array:
        return np.array([self.growth_p, self.growth_q])


@dataclass(frozen=True)
class _Coupling:
    """One problem over several cases.

    `cut_off` says, for each case and growing bus, whether the bus is cut off there. `stranded`
    marks the loading's entries that are held at no growth for that reason.
    """

    cases: list[Case]
    problem: Problem
    cut_off: Array
    stranded: Array


def coupled(context: Context, solver: Solver, events: Sequence[Event]) -> Coupled:
    """The greatest growth that all the events can serve."""
    if (coupling := _coupling(context, events)) is None:
        return Coupled(status="infeasible")
    problem = coupling.problem
    solution = optimise_jointly(solver, problem)
    if (point := solution.point) is None:
        return Coupled(status=solution.status)
    limits, binds, priced = [], [], without_caps(point, coupling.stranded)
    for k, (case, event) in enumerate(zip(coupling.cases, events, strict=True)):
        found = binding_limits(case, problem, priced, k).assign(condition=event.label)
        limits += found.to_dict("records")
        prices = point.states[k].prices
        load_price = max(abs(prices["pd"]).max(), abs(prices["qd"]).max())
        binds.append(bool(coupling.cut_off[k].any() or load_price > _BINDS))
    return Coupled(
        status="optimal",
        growth_p=tuple(point.growth_p.tolist()),
        growth_q=tuple(point.growth_q.tolist()),
        binds=tuple(binds),
        limits=tuple(sorted(limits, key=lambda limit: -limit["shadow_price"])),
        max_violation_pu=violation(problem, point),
    )


def serves(growth: Array, context: Context, solver: Solver, event: Event) -> Row:
    """Whether the event's own load and the growth can be served: "optimal" if so."""
    if (case := case_in(context.case, event)) is None:
        return BLACKOUT
    _, cut_off = _places(context, case)
    lost_mva = cut_off_mva(context, event, case)
    lost_growth = np.hypot(*growth[:, cut_off]).sum()
    if lost_mva or lost_growth > TOLERANCE:
        lost_mva += float(case.network.base_mva * lost_growth)
        limit = f"load is cut off in {event.label}"
        return Row(status="infeasible", limit=limit, kind=CUT_OFF.kind, relief_mva=lost_mva)
    return served(solver, _grown(context, case, growth))


def raised_to(
    growth: Array, held: Sequence[Event], context: Context, solver: Solver, event: Event
) -> Row:
    """The event's loading point, from the point at which it serves the growth of those `held`.

    The row has failed if the model does not allow that growth on the event's own load.
    """
    case = case_in(context.case, event)
    assert case
    try:
        problem = loading_problem(case, context.model)
    except NothingGrowsError:
        return NOT_RAISED
    if (start := _with_growth(problem, _by_bus(context, case, growth))) is None:
        return NOT_RAISED
    if (state := _serving_state(context, solver, event, held, growth)) is None:
        return NOT_RAISED
    known = replace(start, states=(replace(state, relief={}),))
    if violation(problem, known) > TOLERANCE:
        return NOT_RAISED
    return maximised(context, case, problem, at_least(solver, problem, known))


def _coupling(context: Context, events: Sequence[Event]) -> _Coupling | None:
    """None if an event cuts off load."""
    cases = []
    for event in events:
        case = case_in(context.case, event)
        if case is None or cut_off_mva(context, event, case):
            return None
        cases.append(case)
    places, cut_off = zip(*(_places(context, case) for case in cases), strict=True)
    # A bus that some event cuts off cannot grow, so it does not matter where it is put.
    stranded, loading = np.any(cut_off, axis=0), context.problem.loading
    if isinstance(loading, FreeDemand):
        loading = replace(loading, cap=np.where(stranded, 0.0, loading.cap))
    elif isinstance(loading, Factors):
        stranded = stranded.any(keepdims=True) if loading.common else stranded
        loading = replace(loading, upper=np.where(stranded, 0.0, loading.upper))
    grids = tuple(replace(case.grid, growing=at) for case, at in zip(cases, places, strict=True))
    problem = replace(context.problem, grids=grids, loading=loading)
    return _Coupling(cases, problem, np.array(cut_off), stranded)


def _places(context: Context, case: Case) -> tuple[Array, Array]:
    """Where each growing bus stands in an event's grid, and whether it is cut off there."""
    position = np.full(len(case.network.buses), -1)
    position[case.rows["buses"]] = np.arange(len(case.rows["buses"]))
    at = position[context.case.rows["buses"][context.problem.grids[0].growing]]
    return np.maximum(at, 0), at < 0


def _by_bus(context: Context, case: Case, growth: Array) -> Array:
    """The growth, with a column for each bus of the case's grid."""
    at, cut_off = _places(context, case)
    count = len(case.rows["buses"])
    return np.array([np.bincount(at[~cut_off], added[~cut_off], count) for added in growth])


def _grown(context: Context, case: Case, growth: Array) -> Case:
    buses, (p, q) = case.grid.buses, _by_bus(context, case, growth)
    buses = replace(buses, pd=buses.pd + p, qd=buses.qd + q)
    return replace(case, grid=replace(case.grid, buses=buses))


def _with_growth(problem: Problem, by_bus: Array) -> Point | None:
    """A cold start but for this growth, or None if the problem's loading cannot give it."""
    loading, growing = problem.loading, problem.grids[0].growing
    if abs(np.delete(by_bus, growing, axis=1)).max(initial=0) > TOLERANCE:
        return None
    p, q = by_bus[:, growing]
    point = replace(cold_start(problem), growth_p=p, growth_q=q)
    if isinstance(loading, Factors):
        along, length = p * loading.dp + q * loading.dq, loading.dp**2 + loading.dq**2
        factor = along.sum(keepdims=True) / length.sum() if loading.common else along / length
        point = replace(point, factor=factor)
    return point if residuals(problem, point)["loading model"] <= TOLERANCE else None


def _serving_state(
    context: Context, solver: Solver, event: Event, held: Sequence[Event], growth: Array
) -> State | None:
    """Repeat the solve that showed the growth to hold in the event. Rows keep no states."""
    labels = [each.label for each in held]
    if event.label in labels and (coupling := _coupling(context, held)):
        point = optimise_jointly(solver, coupling.problem).point
        return point.states[labels.index(event.label)] if point else None
    case = case_in(context.case, event)
    assert case
    point = least_relief(solver, _grown(context, case, growth)).point
    return point.states[0] if point else None
