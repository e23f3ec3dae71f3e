"""A connection at one bus as an optimisation, and its answer as a row."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...._case import limits as kinds
from ...._case.buses import require_energised, selected_buses
from ...._case.case import Case
from ...._errors import NothingGrowsError
from ...._models import DLR2, BusSelection
from ...._problem import Array, Factors, Problem, Solution
from ...rows import Row, maximised, reserve_limit
from ...sweep import Context
from ..request import Connection

CAP_ROUNDING = 1e-6
"""A size within this share of the cap has reached it."""


def connection_problem(
    connection: Connection, case: Case, bus: int | None = None, mw: float | None = None
) -> Problem:
    """The most that fits at a row of the bus table; or, with `mw`, any point that serves that.

    Every bus has a factor, held at 0 at the others, so that all share one structure.
    """
    here, base = case.rows["buses"] == bus, case.network.base_mva
    ones, demand = np.ones(len(here)), connection.demand
    if mw is None:
        lower, upper = (
            np.zeros(len(here)),
            np.where(here, (connection.cap_mw or np.inf) / base, 0.0),
        )
    else:
        lower = upper = here * mw / base
    loading = Factors(False, demand.real * ones, demand.imag * ones, lower, upper, ones)
    grid, is_fixed = replace(case.grid, growing=np.arange(len(here))), bool((lower == upper).all())
    return Problem((grid,), loading, flow_limit=case.options.flow_limit, any_point=is_fixed)


def connection_row(
    connection: Connection,
    context: Context,
    case: Case,
    bus: int,
    problem: Problem,
    found: Solution,
) -> Row:
    """The row of such a problem. Its `margin_mw` is the size of the connection."""
    row = maximised(context, case, problem, found, held=case.rows["buses"] != bus)
    if found.point is None:
        return row
    # A solver may overstep a bound by 1e-8.
    size = max(float(found.point.factor.sum()), 0.0)
    size_mw, cap_mw = case.network.base_mva * size, connection.cap_mw
    if cap_mw and size_mw >= (1 - CAP_ROUNDING) * cap_mw - 1e-4:
        return replace(row, margin_mw=cap_mw, **kinds.CAP.columns)
    reserve = (found.point.states[0].pg - case.grid.generators.pmin).sum()
    if connection.kind == "generation" and reserve <= 0.005 * size + 1e-5:
        row = replace(row, **reserve_limit(case, kinds.ALL_AT_PMIN).columns)
    return replace(row, margin_mw=size_mw)


def as_model(connection: Connection, selection: BusSelection) -> DLR2:
    """The settings as a loading model, by which a sweep identifies its checkpoint."""
    return DLR2(connection.power_factor, cap_mw=connection.cap_mw, **vars(selection))


def chosen_buses(case: Case, selection: BusSelection, notes: list[str]) -> Array:
    """The rows of the bus table at which to try the connection."""
    notes += require_energised(case, selection)
    if not len(chosen := case.rows["buses"][selected_buses(case, selection)]):
        raise NothingGrowsError(
            f"{case.network.name} has no bus to try: headroom is found at energised PQ buses "
            "unless you name others, and the choice leaves none. Name the buses (buses=..., or "
            "--buses)."
        )
    return chosen
