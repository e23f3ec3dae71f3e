"""How far a contingency without a power flow is from having one, and which buses bear on that.

All loads and all generation are scaled back together. The loading margin is the share, below 0, at
which the power flow is lost.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._problem import Array
from .newton import FAST, FIXED_TYPES
from .records import LoadingDirection, Solved
from .solver import Newton
from .system import System

_SCALED_BACK = (0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9)
"""The shares by which the load is lowered in turn, until there is a power flow."""
_PRECISION, _TOLERANCE = 1e-3, 1e-6
_RADIANS = 4.0
"""The change of angle across a branch that counts as one per unit of voltage."""


class Margin(NamedTuple):
    """The `share` of the load that has a power flow, and by bus how fast more load lowers it.

    `sensitivity` is by P, plus j times that by Q.
    """

    share: float
    sensitivity: Array


def loading_margin(newton: Newton, intact: Solved, system: System) -> Margin | None:
    """The margin of a contingency's system, or None if no share of the load has a power flow."""
    scaling = _scaling(system)
    if (solved := _scaled_back(newton, intact, system)) is None:
        return None
    step = -solved.flow.factor[0]
    while step > _PRECISION and solved.flow.factor[0] < 0:
        factor = min(solved.flow.factor[0] + step, 0.0)
        if found := _solved(newton, system, solved, factor):
            solved = found
        else:
            step /= 2
    share, limited = 1 + float(solved.flow.factor[0]), _at_reactive_limit(newton, solved)
    if limited is not None:
        solved, weights = limited
    newton.linearise(solved)
    if limited is None:
        weights = _fastest(newton, solved)
    # At the margin this quantity is fixed. So load at a bus lowers the margin by as much as it
    # takes more of all load to move the quantity as far.
    by_load = newton.sensitivities(solved, weights)
    with np.errstate(divide="ignore", invalid="ignore"):
        return Margin(share, np.nan_to_num(by_load / (by_load.conj() @ scaling.growth).real))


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


def _at_reactive_limit(newton: Newton, solved: Solved) -> tuple[Solved, Array] | None:
    """If a reactive limit ends the power flow: the state with that bus as PQ, and its voltage."""
    system, factor = solved.system, solved.flow.factor[0] + 4 * _PRECISION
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
    weights = np.zeros((len(q_status), 2))
    weights[pv.regulated[excess.argmax()], 1] = 1
    return solved._replace(flow=solved.flow._replace(q_status=q_status)), weights


def _fastest(newton: Newton, solved: Solved) -> Array:
    """The weights of the voltage, or the angle across a branch, that more load moves most."""
    system = solved.system
    tangent, weights = newton.tangent(solved, _scaling(system)), np.zeros((len(solved.flow.vm), 2))
    start, end = system.topology.bus.reshape(-1, 2)[system.equations.on].T
    angles, voltages = abs(tangent.va[start] - tangent.va[end]) / _RADIANS, abs(tangent.vm)
    if angles.max(initial=0) > voltages.max():
        weights[[start[angles.argmax()], end[angles.argmax()]], 0] = 1, -1
    else:
        weights[voltages.argmax(), 1] = 1
    return weights
