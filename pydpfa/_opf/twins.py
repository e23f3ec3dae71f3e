"""Binding limits that only pay together.

Two circuits of a double line fill at the same moment. The solver splits their price between them,
yet relaxing either alone gains nothing. Each function here takes the elements `at` whose limits
bind, and gives for each the place in `at` of the first of its twins, or else its own.
"""

from __future__ import annotations

import numpy as np

from .._graph import components
from .._problem import Array, Grid, State

_ALIKE = 1e-2
"""Radians between the impedances of circuits that share a flow in a fixed proportion."""
_COUPLER = 2e-5
"""An impedance, in p.u., across which no flow that a grid carries moves the voltage by 0.001."""
_NONE = 1e-5
"""A slack or a current that is only the solver's rounding, in p.u."""


def twin_ratings(grid: Grid, at: Array, flows: Array) -> Array:
    """Like circuits side by side, and sections in a row that are full at the bus between them."""
    if len(at) < 2:
        return np.arange(len(at))
    branches = grid.branches
    impedance_angle = np.arctan2(branches.x[at], branches.r[at])
    one, other = _sharing(_corridor(grid, at), impedance_angle)
    # A tap or shift that moves can steer the flow from one circuit to the other.
    steered = branches.adjustable[at]
    alike = abs(impedance_angle[one] - impedance_angle[other]) < _ALIKE
    alike &= ~steered[one] & ~steered[other]
    parallel = np.array([one[alike], other[alike]])

    side, full = np.nonzero(branches.rate[at] - flows[:, at] < _NONE)
    bus = np.where(side == 0, branches.from_bus[at[full]], branches.to_bus[at[full]])
    one, other = _sharing(bus)
    if len(one):
        ends = np.append(branches.from_bus[branches.on], branches.to_bus[branches.on])
        joint = _empty(grid) & (np.bincount(ends, minlength=len(grid.buses.pd)) == 2)
        one, other = one[joint[bus[one]]], other[joint[bus[one]]]
    return _firsts(len(at), np.hstack([parallel, [full[one], full[other]]]))


def twin_angles(grid: Grid, at: Array, above: Array) -> Array:
    """Branches between the same buses, which have one angle between them."""
    forwards = grid.branches.from_bus[at] < grid.branches.to_bus[at]
    return _firsts(len(at), np.array(_sharing(2 * _corridor(grid, at) + (forwards == above))))


def twin_voltages(grid: Grid, state: State, at: Array, above: Array) -> Array:
    """Buses that a coupler joins, and a bus with the empty ones beyond it."""
    if len(at) < 2:
        return np.arange(len(at))
    branches = grid.branches
    place = np.full(len(state.vm), -1)
    place[at] = np.arange(len(at))
    k = np.flatnonzero(
        branches.on & (place[branches.from_bus] >= 0) & (place[branches.to_bus] >= 0)
    )
    start, end = branches.from_bus[k], branches.to_bus[k]
    drop = np.hypot(
        state.vm[start] / state.tap[k] - state.vm[end],
        state.va[start] - state.shift[k] - state.va[end],
    )
    impedance = np.hypot(branches.r[k], branches.x[k])
    idle = drop < _NONE * impedance
    if idle.any():
        empty = _empty(grid)
        idle &= empty[start] | empty[end]
    tied = (idle | (impedance < _COUPLER)) & ~branches.adjustable[k]
    tied &= above[place[start]] == above[place[end]]
    return _firsts(len(at), np.array([place[start[tied]], place[end[tied]]]))


def _corridor(grid: Grid, at: Array) -> Array:
    """A number for the pair of buses that each branch joins, whichever way it runs."""
    start, end = grid.branches.from_bus[at], grid.branches.to_bus[at]
    return np.minimum(start, end).astype(np.int64) * len(grid.buses.pd) + np.maximum(start, end)


def _sharing(key: Array, within: Array | None = None) -> tuple[Array, Array]:
    """Pairs of places with one key: each with the next, in the order of `within`."""
    order = np.argsort(key, kind="stable") if within is None else np.lexsort((within, key))
    same = key[order[:-1]] == key[order[1:]]
    return order[:-1][same], order[1:][same]


def _empty(grid: Grid) -> Array:
    """Whether each bus has nothing on it but branches."""
    buses, generators, lines = grid.buses, grid.generators, grid.dclines
    empty = (buses.pd == 0) & (buses.qd == 0) & (buses.gs == 0) & (buses.bs == 0)
    running = (
        (generators.pmin != 0)
        | (generators.pmax != 0)
        | (generators.qmin != 0)
        | (generators.qmax != 0)
    )
    for used in (
        generators.bus[running],
        grid.growing,
        grid.svcs.bus,
        lines.from_bus,
        lines.to_bus,
    ):
        empty[used] = False
    return empty


def _firsts(count: int, pairs: Array) -> Array:
    """The lowest place that each is joined to by a chain of `pairs`, which has two rows."""
    if not pairs.size:
        return np.arange(count)
    group = components(count, *pairs)
    return np.unique(group, return_index=True)[1][group]
