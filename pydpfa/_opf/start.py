"""Points to start a solve from. None depends on the voltages or dispatch stored in the file."""

from __future__ import annotations

import numpy as np

from .._graph import potentials
from .._problem import Array, Factors, FreeDemand, Grid, Point, Problem, State


def cold_start(problem: Problem, random: np.random.Generator | None = None) -> Point:
    """The least growth, and voltages at which taps and shifters drive little flow.

    Everything else starts in the middle of its range, or at a random place in it.
    """
    loading, none = problem.loading, np.zeros(0)
    growth_p = growth_q = factor = excess = none
    if isinstance(loading, Factors):
        factor = loading.lower
        growth_p, growth_q = factor * loading.dp, factor * loading.dq
    elif isinstance(loading, FreeDemand):
        growth_p = growth_q = excess = np.zeros(len(loading.p0))
    states = tuple(_quiet_state(grid, random) for grid in problem.grids)
    return Point(states, growth_p, growth_q, factor, excess)


def _quiet_state(grid: Grid, random: np.random.Generator | None) -> State:
    def within(lower: Array, upper: Array, unbounded: float = 0.0) -> Array:
        values = np.clip(np.full(len(lower), unbounded), lower, upper)
        k = np.isfinite(lower) & np.isfinite(upper)
        values[k] = lower[k] + (upper[k] - lower[k]) * (random.random(k.sum()) if random else 0.5)
        return values

    buses, generators, branches, lines = grid.buses, grid.generators, grid.branches, grid.dclines
    tap = within(branches.tap_min, branches.tap_max)
    shift = within(branches.shift_min, branches.shift_max)
    on, count = branches.on, len(buses.pd)
    # Branches that are off stay in the graph, so that an outage keeps its ordering.
    weight = 1 / np.where(on, np.hypot(branches.r, branches.x), np.inf)
    edges = branches.from_bus, branches.to_bus, weight
    wanted = np.log(np.maximum(within(buses.vmin, buses.vmax, 1.0), 0.5))
    vm = np.exp(potentials(*edges, np.log(tap), np.ones(count), wanted))
    return State(
        vm=np.clip(vm, buses.vmin, buses.vmax),
        va=potentials(*edges, shift, 1.0 * buses.reference, np.zeros(count)),
        pg=within(generators.pmin, generators.pmax),
        qg=within(generators.qmin, generators.qmax),
        tap=tap,
        shift=shift,
        svc_b=within(grid.svcs.bmin, grid.svcs.bmax),
        dc_p=within(lines.pmin, lines.pmax),
        dc_q_from=within(lines.qmin_from, lines.qmax_from),
        dc_q_to=within(lines.qmin_to, lines.qmax_to),
    )
