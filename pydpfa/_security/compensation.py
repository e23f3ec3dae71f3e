"""Q-compensated voltages, which stay nearly linear where generators reach a reactive limit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._powerflow.records import LoadingDirection, Solved
from .._problem import Array
from .base_case import BaseCase
from .monitors import VOLTAGE, Bounds


class QCompensation(NamedTuple):
    """The voltage of a PV bus shows no change until its generators reach a reactive limit.

    So the screening reads V − X·Q there: the voltage that the bus would have without its
    generators, given the network's Thévenin `reactance` X. Changes of that add up. While it is
    between the first two columns of `pv_range`, the true voltage is the third column, the set
    point. Beyond them it moves one for one. The other quantities have a range of no width.
    """

    bus: Array
    quantity: Array
    reactance: Array
    pv_range: Array

    @classmethod
    def of(cls, base: BaseCase) -> QCompensation:
        system, newton, flow = base.system, base.newton(), base.solved.flow
        pv = system.equations.pv
        buses, reactance = pv.bus.astype(np.int64), np.empty(len(pv.bus))
        for k, bus in enumerate(buses):
            # With this bus as a PQ bus, X is the rise of its voltage for one p.u. of MVAr.
            q_status = flow.q_status.copy()
            q_status[bus] = 1
            as_pq = base.solved._replace(flow=flow._replace(q_status=q_status))
            newton.linearise(system, as_pq, threshold=0.01)
            reactance[k] = newton.tangent(system, flow, LoadingDirection.at([bus], [-1j])).vm[bus]
        # A network's only PV bus has no such voltage.
        reactance = np.nan_to_num(abs(reactance)).clip(1e-6, 1.0)
        quantity = base.monitors.places[VOLTAGE][buses]
        pv_range = np.zeros((len(base.monitors.kind), 3))
        pv_range[quantity, 0] = pv.vm - reactance * pv.qmax.clip(max=1e6)
        pv_range[quantity, 1] = pv.vm - reactance * pv.qmin.clip(min=-1e6)
        pv_range[quantity, 2] = pv.vm
        return cls(buses, quantity, reactance, pv_range)

    def applied(self, values: Array, solved: Solved) -> Array:
        """The monitored values, with the voltages of the PV buses compensated."""
        compensated = values.copy()
        compensated[self.quantity] -= self.reactance * solved.outputs.q[self.bus]
        return compensated

    def margins(self, which: Array, compensated: Array, bounds: Bounds) -> Array:
        """How far each of some compensated quantities must move to be out of bounds."""
        low, high, set_point = self.pv_range[which].T
        within = compensated.clip(low, high)
        real = compensated - within + set_point
        up = (bounds.upper[which] - real).clip(0) + high - within
        return np.minimum(up, (real - bounds.lower[which]).clip(0) + within - low)
