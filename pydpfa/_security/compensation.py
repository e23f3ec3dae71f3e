"""Voltages on a scale that does not bend where units reach their reactive limits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._powerflow.records import Path
from .._powerflow.solver import Newton, Solved
from .._powerflow.system import System
from .._problem import Array
from .monitors import Bounds, Monitors


class Gauge(NamedTuple):
    """A held voltage hides what a change does to its bus, until the units' reserve is gone.

    So the screen reads V − X·Q at such a bus: the voltage that it would have without its units,
    given the `reactance` X of the network there. Effects on that add up. While it is between the
    first two columns of `plateau`, the true voltage is the third; beyond, it moves one for one.
    The other quantities have a plateau of no width.
    """

    bus: Array
    quantity: Array
    reactance: Array
    plateau: Array

    @classmethod
    def of(cls, system: System, monitors: Monitors, newton: Newton, solved: Solved) -> Gauge:
        regulators, flow = system.circuit.regulators, solved.flow
        buses = regulators.bus.astype(np.int64)
        reactance = np.empty(len(buses))
        for k, bus in enumerate(buses):
            side = flow.side.copy()
            side[bus] = 1
            newton.linearise(system, solved._replace(flow=flow._replace(side=side)), drift=0.01)
            reactance[k] = newton.slope(system, flow, Path(buses[k : k + 1], np.array([-1j]))).vm[
                bus
            ]
        # A network's only regulator has no such voltage.
        reactance = np.nan_to_num(abs(reactance)).clip(1e-6, 1.0)
        quantity, plateau = len(monitors.by_current) + buses, np.zeros((len(monitors.kind), 3))
        plateau[quantity, 0] = regulators.vm - reactance * regulators.qmax.clip(max=1e6)
        plateau[quantity, 1] = regulators.vm - reactance * regulators.qmin.clip(min=-1e6)
        plateau[quantity, 2] = regulators.vm
        return cls(buses, quantity, reactance, plateau)

    def read(self, values: Array, solved: Solved) -> Array:
        gauged = values.copy()
        gauged[self.quantity] -= self.reactance * solved.outputs.q[self.bus]
        return gauged

    def gaps(self, which: Array, gauged: Array, bounds: Bounds) -> Array:
        """How far each of some quantities must move to be out of bounds."""
        low, high, held = self.plateau[which].T
        on_plateau = gauged.clip(low, high)
        real = gauged - on_plateau + held
        up = (bounds.upper[which] - real).clip(0) + high - on_plateau
        return np.minimum(up, (real - bounds.lower[which]).clip(0) + on_plateau - low)
