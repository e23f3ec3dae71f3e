"""How far a contingency without a power flow is from having one, and which buses bear on that.

All loads and all generation are scaled back together. The loading margin is the share, below 0, at
which the power flow is lost.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .newton import FAST, FIXED_TYPES
from .records import LoadingDirection, Solved
from .solver import Newton, Sensitivities
from .stacked import Stacked, Weights
from .system import System

_SCALED_BACK = (0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9)
"""The shares by which the load is lowered in turn, until there is a power flow."""
_PRECISION, _RELATIVE_PRECISION, _TOLERANCE = 1e-3, 0.02, 1e-6
_RADIANS = 4.0
"""The change of angle across a branch that counts as one per unit of voltage."""


class Margin(NamedTuple):
    """The `share` of the load that has a power flow, which is `solved`, and how fast it falls."""

    share: float
    sensitivity: Sensitivities
    solved: Solved


def loading_margin(
    newton: Newton, intact: Solved, system: System, precision: float = _PRECISION
) -> Margin | None:
    """The margin of a failing contingency's system, or None if no share of the load has one."""
    if (solved := _scaled_back(newton, intact, system)) is None:
        return None
    return _at_nose(newton, _raised(newton, solved, 0.0, precision), precision)


def margin_below(newton: Newton, solved: Solved, most: float, precision: float) -> Margin | None:
    """The margin of a power flow, or None if the load can grow by the share `most`."""
    solved = _raised(newton, solved, most, precision)
    return _at_nose(newton, solved, precision) if solved.flow.factor[0] < most else None


def _raised(newton: Newton, solved: Solved, most: float, precision: float) -> Solved:
    """The power flow at the highest loading that has one, up to `most`."""
    # A precision finer than the usual one is of use only for a margin near 0.
    step, coarse = most - solved.flow.factor[0], _RELATIVE_PRECISION * (precision < _PRECISION)
    while (
        step > max(precision, coarse * abs(solved.flow.factor[0])) and solved.flow.factor[0] < most
    ):
        if found := _solved(newton, solved.system, solved, min(solved.flow.factor[0] + step, most)):
            solved = found
        else:
            step /= 2
    return solved


def _at_nose(newton: Newton, solved: Solved, precision: float) -> Margin:
    scaling = _scaling(solved.system)
    if precision < _PRECISION:
        precision = max(precision, _RELATIVE_PRECISION * abs(solved.flow.factor[0]))
    share, limited = 1 + float(solved.flow.factor[0]), _at_reactive_limit(newton, solved, precision)
    if limited is not None:
        solved, weights = limited
    else:
        weights = _fastest(newton, solved)
    # At the margin this quantity is fixed. So load at a bus lowers the margin by as much as it
    # takes more of all load to move the quantity as far.
    found = newton.sensitivities(Stacked.of(solved), weights)
    by_share = (found.by_load.conj() @ scaling.growth).real
    with np.errstate(divide="ignore", invalid="ignore"):
        return Margin(
            share, Sensitivities(*(np.nan_to_num(own / by_share) for own in found)), solved
        )


def by_way_of_less_load(newton: Newton, intact: Solved, system: System) -> Solved | None:
    """A contingency's power flow, for where Newton's method misses it from the intact network."""
    solved = _scaled_back(newton, intact, system)
    for left in (0.5, 0.4, 0.0):
        solved = solved and _solved(newton, system, solved, left * solved.flow.factor[0])
    return solved and newton.solve(system, solved.flow)


def _scaling(system: System) -> LoadingDirection:
    demand = system.equations.demand
    return LoadingDirection.at(np.arange(len(demand)), demand * system.equations.live)


def _solved(
    newton: Newton, system: System, near: Solved, factor: float, mode: int = FAST
) -> Solved | None:
    scaling, guess = _scaling(system), near.flow._replace(factor=np.array([factor]))
    solved = newton.solve(system, guess, scaling, mode, _TOLERANCE)
    return None if solved is None or newton.seems_lower(solved, scaling) else solved


def _scaled_back(newton: Newton, intact: Solved, system: System) -> Solved | None:
    """A power flow at a lower load. Each try starts from the intact network at that load."""
    for share in _SCALED_BACK:
        intact = _solved(newton, intact.system, intact, -share) or intact
        if solved := _solved(newton, system, intact, -share):
            return solved
    return None


def _at_reactive_limit(
    newton: Newton, solved: Solved, precision: float
) -> tuple[Solved, Weights] | None:
    """If a reactive limit ends the power flow: the state with that bus as PQ, and its voltage."""
    system, factor = solved.system, solved.flow.factor[0] + 4 * precision
    if (ahead := _solved(newton, system, solved, factor, FIXED_TYPES)) is None:
        return None
    pv, q_status = system.equations.pv, solved.flow.q_status.copy()
    (qmin, qmax), q = pv.limits(ahead.flow.vm), ahead.outputs.q[pv.bus]
    is_free = (q_status[pv.bus] == 0) & system.equations.live[pv.bus]
    excess = np.where(is_free, np.maximum(q - qmax, qmin - q), 0)
    if not (passing := excess > 0).any():
        return None
    q_status[pv.bus[passing]] = np.where(q > qmax, 1, -1)[passing]
    if not (q_status[pv.bus] == 0).any():
        return None
    weights = _quantity(solved, [pv.regulated[excess.argmax()]], [1j])
    return solved._replace(flow=solved.flow._replace(q_status=q_status)), weights


def _fastest(newton: Newton, solved: Solved) -> Weights:
    """The voltage, or the angle across a branch, that more load moves most."""
    system = solved.system
    newton.linearise(solved)
    tangent = newton.tangent(solved, _scaling(system))
    start, end = system.topology.bus.reshape(-1, 2)[system.equations.on].T
    angles, voltages = abs(tangent.va[start] - tangent.va[end]) / _RADIANS, abs(tangent.vm)
    if angles.max(initial=0) > voltages.max():
        return _quantity(solved, [start[angles.argmax()], end[angles.argmax()]], [1, -1])
    return _quantity(solved, [voltages.argmax()], [1j])


def _quantity(solved: Solved, buses: list[Any], weights: list[complex]) -> Weights:
    rows, on_balance = np.zeros(len(buses), int), np.zeros((1, len(solved.flow.balance)))
    return Weights.of(rows[:1], rows, np.array(buses), np.array(weights, complex), on_balance)
