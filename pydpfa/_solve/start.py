"""Points to start a solve from. None depends on the voltages or dispatch stored in the file."""

from __future__ import annotations

import numpy as np

from .._graph import potentials
from .._problem import Array, Factors, FreeDemand, Grid, Point, Problem, State


def cold_start(problem: Problem) -> Point:
    """The least growth, and voltages at which taps and shifters drive little flow."""
    loading, none = problem.loading, np.zeros(0)
    growth_p = growth_q = factor = excess = none
    if isinstance(loading, Factors):
        factor = loading.lower
        growth_p, growth_q = factor * loading.dp, factor * loading.dq
    elif isinstance(loading, FreeDemand):
        growth_p = growth_q = excess = np.zeros(len(loading.p0))
    states = tuple(_quiet_state(grid) for grid in problem.grids)
    return Point(states, growth_p, growth_q, factor, excess)


def _middle(lower: Array, upper: Array, otherwise: float = 0.0) -> Array:
    finite = np.isfinite(lower) & np.isfinite(upper)
    middle = np.add(lower, upper, out=np.full(len(lower), 2 * otherwise), where=finite) / 2
    return np.clip(middle, lower, upper)


def _quiet_state(grid: Grid) -> State:
    buses, units, branches, lines = grid.buses, grid.generators, grid.branches, grid.dclines
    tap = _middle(branches.tap_min, branches.tap_max)
    shift = _middle(branches.shift_min, branches.shift_max)
    on = branches.on
    edges = branches.from_bus[on], branches.to_bus[on], 1 / np.hypot(branches.r, branches.x)[on]
    target = np.clip(_middle(buses.vmin, buses.vmax, 1.0), 0.5, None)
    pull = np.full(len(target), PULL)
    vm = np.exp(potentials(*edges, np.log(tap[on]), pull, pull * np.log(target)))
    va = potentials(*edges, shift[on], 1.0 * buses.reference, np.zeros(len(target)))
    return State(
        vm=np.clip(vm, buses.vmin, buses.vmax),
        va=va,
        pg=_middle(units.pmin, units.pmax),
        qg=_middle(units.qmin, units.qmax),
        tap=tap,
        shift=shift,
        svc_b=_middle(grid.svcs.bmin, grid.svcs.bmax),
        dc_p=_middle(lines.pmin, lines.pmax),
        dc_q_from=_middle(lines.qmin_from, lines.qmax_from),
        dc_q_to=_middle(lines.qmin_to, lines.qmax_to),
    )


PULL = 1.0
