"""Q-compensated voltages, which stay nearly linear where generators reach a reactive limit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._parallel.runner import Runner
from .._powerflow.records import LoadingDirection, Solved
from .._problem import Array
from .base_case import BaseCase
from .monitors import VOLTAGE, Bounds

_GROUPS_A_TASK = 50


class QCompensation(NamedTuple):
    """The voltage of a PV bus shows no change until its generators reach a reactive limit.

    So the screening reads V − X·Q there: the voltage that the bus would have without its
    generators, given the network's Thévenin `reactance` X. Changes of that add up. While it is
    between the first two columns of `pv_range`, the true voltage is the third column, the set
    point. Beyond them it moves one for one. Under remote control, V is the regulated bus's and Q
    the total of the PV buses that hold it: each `bus` is in the `group` of one `quantity`.
    The other quantities have a range of no width. `at_bus` has X by bus, and 0 but at the buses
    that hold their own voltage alone.
    """

    bus: Array
    group: Array
    quantity: Array
    reactance: Array
    pv_range: Array
    at_bus: Array

    @classmethod
    def of(cls, base: BaseCase, runner: Runner, is_needed: bool) -> QCompensation:
        """That of the controls which act after a contingency.

        It costs a solve for each PV bus. Unless it `is_needed`, the voltages are left as they are.
        """
        solved = base.solved._replace(system=base.before.system)
        flow, pv, remote = solved.flow, solved.system.equations.pv, solved.system.equations.remote
        regulated, first, group = np.unique(pv.regulated, return_index=True, return_inverse=True)
        buses, share, reactance = pv.bus.astype(np.int64), np.ones(len(group)), np.zeros(len(first))
        share[remote.member] = remote.share

        def measure(start: int) -> bool:
            newton = base.newton()
            for k, bus in enumerate(regulated[start : start + _GROUPS_A_TASK], start):
                # With the group as PQ buses, X is the rise of this voltage for one p.u. of MVAr.
                members, q_status = np.flatnonzero(group == k), flow.q_status.copy()
                q_status[buses[members]] = 1
                freed = solved._replace(flow=flow._replace(q_status=q_status))
                newton.linearise(freed, threshold=0.01)
                injection = LoadingDirection.at(buses[members], -1j * share[members])
                reactance[k] = newton.tangent(solved, injection).vm[bus]
            return True

        starts = range(0, len(first) if is_needed else 0, _GROUPS_A_TASK)
        runner.map_here("voltage sensitivities", measure, starts)
        # A network's only PV bus has no such voltage.
        reactance = np.nan_to_num(abs(reactance)).clip(1e-6, 1.0)
        quantity = base.monitors.places[VOLTAGE][regulated]
        qmin, qmax = (np.bincount(group, own.clip(-1e6, 1e6)) for own in pv.limits(flow.vm))
        pv_range = np.zeros((len(base.monitors.kind), 3))
        pv_range[quantity] = (pv.vm[first] - reactance * [qmax, qmin, 0 * qmin]).T
        at_bus = np.bincount(buses, reactance[group] * is_needed, len(flow.vm)).astype(float)
        at_bus[buses[remote.member]] = 0
        return cls(buses, group, quantity, reactance, pv_range, at_bus)

    def applied(self, values: Array, solved: Solved) -> Array:
        """The monitored values, with the voltages of the PV buses compensated."""
        compensated = values.copy()
        compensated[self.quantity] -= self.reactance * np.bincount(
            self.group, solved.outputs.q[self.bus]
        )
        return compensated

    def margins(self, which: Array, compensated: Array, bounds: Bounds) -> Array:
        """How far each of some compensated quantities must move to be out of bounds."""
        low, high, set_point = self.pv_range[which].T
        within = compensated.clip(low, high)
        real = compensated - within + set_point
        up = (bounds.upper[which] - real).clip(0) + high - within
        return np.minimum(up, (real - bounds.lower[which]).clip(0) + within - low)
