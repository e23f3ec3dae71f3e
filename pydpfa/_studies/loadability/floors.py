"""The loading point against the power factor floor."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from ..._case.limits import Limit
from ..._compat import resumable
from ..._errors import InputError
from ..._keywords import takes
from ..._models import DPFA, Model, as_model
from ..._opf.loading import loading_problem
from ..._opf.solver import Solver
from ..._parallel.records import table
from ..._problem import Problem
from ..._results.floors import FloorCurve
from ..rows import Row, maximised
from ..run import SweepKeywords
from ..sweep import Context, Sweep
from .known_point import at_least, row_falls_below
from .loading_points import solution_of

FLOORS = tuple(hundredths / 100 for hundredths in range(80, 100))


@takes(SweepKeywords)
@resumable
def floor_curve(
    net: Any,
    model: Model | str | None = None,
    *,
    floors: Iterable[float] = FLOORS,
    **keywords: Unpack[SweepKeywords],
) -> FloorCurve:
    """Find DPFA's maximum loading point at each of several power factor floors.

    Args:
        net: A Network, or a file or case name that `pydpfa.read` takes.
        model: A `DPFA`, which sets the growing buses, the caps and `exempt_existing`. Each floor in
            turn replaces its power factor at all buses.
        floors: The power factors to try. By default they run from 0.80 to 0.99.

    Example:
        >>> found = pydpfa.floor_curve("ieee14", floors=[0.9, 0.95])
        >>> found.points["total_mw"].round(2).to_dict()
        {0.9: 735.37, 0.95: 734.98}
    """
    given = as_dpfa(model, "floor_curve")
    chosen = _chosen(given, floors)
    with Sweep("floor curve", net, keywords) as sweep:
        lowest = replace(given, power_factor=chosen[0])
        problem = sweep.loading_problem(lowest)
        if sweep.start(lowest, problem, len(chosen), chosen):
            rows = sweep.map("floors", _at_last, {repr(floor): (floor,) for floor in chosen}, Row)
            rows = _never_rising(sweep, chosen, rows)
        else:
            rows = [Row(status=sweep.start_status)] * len(chosen)
        columns = (
            "status",
            "total_mw",
            "margin_mw",
            *Limit._fields,
            "relief_mva",
            "max_violation_pu",
        )
        points = table(Row, rows, pd.Index(chosen, name="power_factor"), *columns)
        points.insert(3, "drop_mw", points["total_mw"].iloc[0] - points["total_mw"])
        met = points.index[points["status"] == "optimal"]
        return FloorCurve(
            model=given,
            points=points,
            highest_floor=float(met[-1]) if len(met) else None,
            **sweep.finish(points["status"], floors=tuple(chosen)),
        )


def as_dpfa(model: Model | str | None, study: str) -> DPFA:
    model = as_model(model)
    if not isinstance(model, DPFA):
        raise InputError(f"{study} is about the floor, which {model.name} lacks: give a DPFA.")
    return model


def _chosen(model: DPFA, floors: Any) -> list[float]:
    """The floors, as the model checks them, and rising."""
    if not isinstance(model.power_factor, float):
        raise InputError("floor_curve sets one floor for all buses: drop the floors by bus.")
    many = isinstance(floors, Iterable) and not isinstance(floors, str)
    checked: set[Any] = {
        replace(model, power_factor=floor).power_factor for floor in (floors if many else [floors])
    }
    if not checked:
        raise InputError("floors is empty: give one or more power factors in (0, 1].")
    return sorted(checked)


def _never_rising(sweep: Sweep, floors: list[float], rows: list[Row]) -> list[Row]:
    """A point that meets a floor meets every lower one, so a row below it is solved from it."""
    problem, base_mva = sweep.context.problem, sweep.case.network.base_mva
    rows, descent = list(rows), list[float]()
    known_mw: float | None = None
    for k in reversed(range(len(floors))):
        if known_mw is not None and row_falls_below(problem, rows[k], known_mw, base_mva):
            items = {repr(floors[k]): (*descent, floors[k])}
            (again,) = sweep.map("solving from a higher floor", _at_last, items, Row)
            if again.status == "optimal":
                rows[k], known_mw = again, again.margin_mw
                descent.append(floors[k])
        elif rows[k].margin_mw is not None:
            descent, known_mw = [floors[k]], rows[k].margin_mw
    return rows


def _at_last(context: Context, solver: Solver, floors: Sequence[float]) -> Row:
    """The row of the last of some falling floors, each solved from the point of the one before."""
    problem = _problem(context, floors[0])
    solution = solution_of(context, solver, context.case, problem)
    for floor in floors[1:]:
        problem = _problem(context, floor)
        if solution.point:
            solution = at_least(solver, problem, solution.point)
    return maximised(context, context.case, problem, solution)


def _problem(context: Context, floor: float) -> Problem:
    assert isinstance(context.model, DPFA)
    model = replace(context.model, power_factor=floor)
    return loading_problem(context.case, model)
