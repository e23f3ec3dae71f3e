"""Solve a system's power flows, one after another, each with the last one's LU factors."""

from __future__ import annotations

import numpy as np

from .._graph import potentials
from .._problem import Array
from . import newton
from .newton import FAST, FIXED_TYPES, ROBUST
from .records import NO_GROWTH, Flow, Jacobian, LoadingDirection, Outputs, Solved
from .system import System

MISMATCH = 1e-9
"""The largest mismatch of a converged power flow, in per unit."""


class Newton:
    """Newton's method, with the Jacobian of one thread. `iterations` adds up all its solves.

    The systems that it is given must have the same topology. A flow depends on the earlier solves
    only within the tolerance; to have the same digits, begin with a copy of the same `jacobian`.
    """

    def __init__(self, system: System, jacobian: Jacobian | None = None) -> None:
        self.jacobian = jacobian.copy() if jacobian else Jacobian.of(system.topology)
        self.iterations = 0
        self._admittances = system.equations.own

    def solve(
        self,
        system: System,
        guess: Flow,
        direction: LoadingDirection = NO_GROWTH,
        mode: int = FAST,
        tolerance: float = MISMATCH,
    ) -> Solved | None:
        """Solve from a guess. Returns None if Newton's method does not converge."""
        equations = system.equations
        flow = guess.copy(equations.island_count)
        # A new island may have one PV bus only. If that began at a limit, nothing would hold it.
        for buses in system.effect.split_off if mode != FIXED_TYPES else ():
            flow.q_status[buses] = 0
        if equations.own is not self._admittances:
            self.jacobian.forget()
            self._admittances = equations.own
        count, responding = len(flow.vm), len(equations.slack.bus)
        outputs = Outputs(np.empty(count, complex), np.zeros(count), np.empty(responding))
        iterations = newton.solve(
            system.topology, equations, direction, mode, tolerance, self.jacobian, flow, outputs
        )
        self.iterations += abs(iterations)
        return Solved(flow, outputs) if iterations >= 0 else None

    def solve_robustly(
        self,
        system: System,
        guess: Flow,
        direction: LoadingDirection = NO_GROWTH,
        tolerance: float = MISMATCH,
    ) -> Solved | None:
        """Solve in the fast mode and, if that fails, in the robust one."""
        found = self.solve(system, guess, direction, FAST, tolerance)
        return found or self.solve(system, guess, direction, ROBUST, tolerance)

    def solve_base_case(self, system: System, switch: bool = True) -> Solved | None:
        """Solve from the stored voltages or, if that fails, from a DC estimate.

        Unless PV buses may `switch` to their reactive limits, all hold their voltages.
        """
        for start in (_stored, _estimated):
            guess = start(system)
            if switch and (found := self.solve(system, _at_stored_limits(system, guess))):
                return found
            if held := self.solve(system, guess, mode=FIXED_TYPES):
                found = self.solve_robustly(system, held.flow) if switch else held
            else:
                found = self.solve(system, guess, mode=ROBUST) if switch else None
            if found:
                return found
        return None

    def linearise(self, system: System, solved: Solved, threshold: float = 0.0) -> None:
        """Update the Jacobian to a solved flow, wherever voltages have moved by the threshold."""
        flow, outputs = solved
        newton.linearise(system.topology, system.equations, flow, outputs, threshold, self.jacobian)

    def tangent(self, system: System, at: Flow, direction: LoadingDirection) -> Flow:
        """The derivative of a flow by the loading factor. Call `linearise` first."""
        change, rise = np.empty((len(at.vm), 2)), np.empty(len(at.balance))
        newton.tangent(system.topology, system.equations, direction, self.jacobian, change, rise)
        angle, relative_vm = change.take(system.topology.pattern.position, axis=0).T
        return Flow(at.vm * relative_vm, angle.copy(), at.q_status, rise, np.ones(1))


def moved(flow: Flow, times: float, change: Flow) -> Flow:
    """The flow plus a multiple of a change. It keeps its own Q-limit status."""
    return Flow(
        flow.vm + times * change.vm,
        flow.va + times * change.va,
        flow.q_status,
        flow.balance + times * change.balance,
        flow.factor + times * change.factor,
    )


def between(flow: Flow, share: float, other: Flow) -> Flow:
    """Interpolate from one flow towards another. The Q-limit status is that of the nearer one."""
    q_status = flow.q_status if share <= 0.5 else other.q_status
    return moved(flow, share, moved(other, -1, flow))._replace(q_status=q_status)


def _guess(vm: Array, va: Array) -> Flow:
    return Flow(vm, va, np.zeros(len(vm), np.int8), np.zeros(0), np.zeros(1))


def _stored(system: System) -> Flow:
    vm, va = (system.case.column("buses", name) for name in ("vm_pu", "va_deg"))
    return _guess(np.where(vm > 0, vm, 1.0), np.radians(va) - system.case.angle_offset)


def _estimated(system: System) -> Flow:
    """A start with voltages spread out from the set points, and the angles of a DC power flow."""
    case, equations, (tap, shift) = system.case, system.equations, system.ratios
    on, island, count = equations.on, case.island, len(case.island)
    ends = case.grid.branches.from_bus[on], case.grid.branches.to_bus[on]
    weight, pull, wanted = abs(equations.mutual[::2][on]), np.full(count, 1e-6), np.zeros(count)
    pull[equations.pv.bus], wanted[equations.pv.bus] = 1e9, np.log(equations.pv.vm)
    vm = np.exp(potentials(*ends, weight, np.log(tap[on]), pull, pull * wanted))
    # What the stored dispatch has over the load is taken as losses, and laid on all buses.
    surplus = -(equations.demand + equations.shunt).real
    surplus -= (np.bincount(island, surplus) / np.bincount(island))[island]
    ground = case.grid.buses.reference.astype(float)
    return _guess(vm, potentials(*ends, weight, shift[on], ground, surplus))


def _at_stored_limits(system: System, guess: Flow) -> Flow:
    """The guess, with each PV bus that is stored at a reactive limit starting at that limit."""
    sources, pv = system.sources, system.equations.pv
    q = np.bincount(sources.bus, sources.q * sources.on, len(guess.vm))[pv.bus]
    above, q_status = guess.vm[pv.bus] - pv.vm, guess.q_status.copy()
    q_status[pv.bus[(q <= pv.qmin + 1e-4) & (above > 1e-5)]] = -1
    q_status[pv.bus[(q >= pv.qmax - 1e-4) & (above < -1e-5)]] = 1
    return guess._replace(q_status=q_status)
