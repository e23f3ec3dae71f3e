"""The dispatch that a power flow starts from: the file's, or one that we compute without costs."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from .._case.case import Case, prepare
from .._case.options import Options
from .._case.state import state_columns
from .._errors import InputError
from .._network import Network
from .._network.state import with_state
from .._problem import Array, Cost, Grid, Problem, State
from .._results.diagnosis import Diagnosis
from .solver import Solver

Dispatch = Literal["stored", "computed", "secure"]

_RESERVE = 0.05
"""The share of each rating, and of each voltage band at either end, that is kept free."""
_REACTIVE_WEIGHT = 0.1
"""That of reactive output, against a change of active output. It keeps reactive reserves."""


class StartingDispatch(NamedTuple):
    """`failure` says why no dispatch could be computed. The network is then the one given."""

    network: Network
    failure: Diagnosis | None = None


def start_from(net: Network, dispatch: Dispatch, options: Options) -> StartingDispatch:
    """The stored or a computed dispatch. A secure one takes a study of its own."""
    if dispatch == "stored":
        return StartingDispatch(net)
    if dispatch != "computed":
        raise InputError(
            f"dispatch is {dispatch!r}: choose stored or computed. `power_flow`, `n_minus_1` and "
            "`capacity` also take secure."
        )
    return computed_dispatch(net, options)


def computed_dispatch(net: Network, options: Options) -> StartingDispatch:
    """The nearest dispatch to the stored one that keeps the limits.

    It leaves a reserve within them if it can, and ignores ratings if it must. A note says which.
    """
    options = replace(options, taps=None, shifts=None)
    case, solver = prepare(net, options), Solver(options)
    costs = _distance(case)
    for grid, flow_limit, keeps in (
        (_with_reserve(case.grid), options.flow_limit, "the limits, with a reserve"),
        (case.grid, options.flow_limit, "the limits"),
        (case.grid, "none", "the limits of voltages and generators, but not the ratings"),
    ):
        if point := solver.optimise(Problem((grid,), costs=costs, flow_limit=flow_limit)).point:
            return StartingDispatch(_stored(case, point.states[0], keeps))
    if solver.out_of_time:
        limit = options.time_limit
        return StartingDispatch(
            net, Diagnosis("time limit", f"no dispatch within {limit:g} s. Allow more.")
        )
    message = (
        "no dispatch was found that serves the base load within the voltage and generator limits. "
        "`pydpfa solve CASE` shows the least relief."
    )
    return StartingDispatch(net, Diagnosis("base case", message))


def no_power_flow(dispatch: Dispatch, also: str = "") -> Diagnosis:
    """`also` is a further remedy, as a sentence."""
    if dispatch != "stored":
        message = f"no power flow was found at the base load, even from the {dispatch} dispatch."
    else:
        message = (
            "no power flow was found at the base load, with the stored dispatch and voltage set "
            'points. Start from a computed dispatch: --dispatch computed, or dispatch="computed".'
        )
    return Diagnosis("base case", f"{message} {also}".strip())


def _distance(case: Case) -> dict[str, Cost]:
    """Squares, each over its generator's size, so that a shortfall is shared by size."""
    generators = case.grid.generators
    on = np.flatnonzero(case.column("generators", "in_service"))
    stored = case.column("generators", "pg_mw")[on] / case.network.base_mva

    def squares(lower: Array, upper: Array, centre: Array, weight: float) -> Cost:
        scale = weight / np.clip((upper - lower)[on], 0.01, 10)
        coefficients = np.concatenate([scale, -2 * scale * centre])
        none = np.zeros(0, int)
        return Cost(np.tile(on, 2), np.repeat([2, 1], len(on)), coefficients, none, none, none)

    return {
        "pg": squares(generators.pmin, generators.pmax, stored, 1.0),
        "qg": squares(generators.qmin, generators.qmax, np.zeros(len(on)), _REACTIVE_WEIGHT),
    }


def _with_reserve(grid: Grid) -> Grid:
    buses = grid.buses
    margin = _RESERVE * np.minimum(buses.vmax - buses.vmin, 0.4)
    return replace(
        grid,
        buses=replace(buses, vmin=buses.vmin + margin, vmax=buses.vmax - margin),
        branches=replace(grid.branches, rate=(1 - _RESERVE) * grid.branches.rate),
    )


def _stored(case: Case, state: State, keeps: str) -> Network:
    base, net = (
        case.network.base_mva,
        with_state(case.network, state_columns(case, state), case.rows),
    )
    running = case.column("generators", "in_service")
    change = abs(base * state.pg - case.column("generators", "pg_mw"))[running].sum()
    note = (
        f"The dispatch and voltage set points are computed: the nearest to the stored dispatch "
        f"that keeps {keeps}. Outputs change by {change:,.2f} MW in all."
    )
    return net.replace(notes=(*net.notes, note))
