"""Solve a system's power flows, one after another, each with the last one's factors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._case.case import Case
from .._graph import potentials
from .._problem import Array
from . import newton
from .newton import CAREFULLY, EAGERLY, NEVER
from .records import NO_GROWTH, Flow, Jacobian, Outputs, Path
from .system import System

TOLERANCE = 1e-9
"""The largest mismatch, in per unit."""


class Solved(NamedTuple):
    flow: Flow
    outputs: Outputs


class Newton:
    """The factors of one thread. `iterations` adds up all its solves.

    The systems that it is given must have the same graph. A flow depends on the earlier solves
    only within the tolerance; to have the same digits, begin with a copy of the same `jacobian`.
    """

    def __init__(self, system: System, jacobian: Jacobian | None = None) -> None:
        self.jacobian = jacobian.copy() if jacobian else Jacobian.of(system.layout)
        self.iterations = 0
        self._admittances = system.circuit.own

    def solve(
        self,
        system: System,
        guess: Flow,
        path: Path = NO_GROWTH,
        switching: int = EAGERLY,
        tolerance: float = TOLERANCE,
    ) -> Solved | None:
        circuit, flow = system.circuit, guess.copy()
        if circuit.own is not self._admittances:
            self.jacobian.forget()
            self._admittances = circuit.own
        count, responders = len(flow.vm), len(circuit.responders.bus)
        outputs = Outputs(np.empty(count, complex), np.zeros(count), np.empty(responders))
        iterations = newton.solve(
            system.layout, circuit, path, switching, tolerance, self.jacobian, flow, outputs
        )
        self.iterations += abs(iterations)
        return Solved(flow, outputs) if iterations >= 0 else None

    def patiently(
        self, system: System, guess: Flow, path: Path = NO_GROWTH, tolerance: float = TOLERANCE
    ) -> Solved | None:
        """Where the quick way fails, the careful one has a turn."""
        found = self.solve(system, guess, path, EAGERLY, tolerance)
        return found or self.solve(system, guess, path, CAREFULLY, tolerance)

    def today(self, case: Case, system: System, switch: bool = True) -> Solved | None:
        """From the stored voltages, or else from an estimate that does not use them.

        Unless buses may `switch`, all hold their voltages.
        """
        for start in (_stored, _estimated):
            guess = start(case, system)
            if switch and (found := self.solve(system, _at_stored_limits(system, guess))):
                return found
            if held := self.solve(system, guess, switching=NEVER):
                found = self.patiently(system, held.flow) if switch else held
            else:
                found = self.solve(system, guess, switching=CAREFULLY) if switch else None
            if found:
                return found
        return None

    def linearise(self, system: System, solved: Solved, drift: float = 0.0) -> None:
        """Have the Jacobian be that of a flow, for `slope`."""
        flow, outputs = solved
        newton.linearise(system.layout, system.circuit, flow, outputs, drift, self.jacobian)

    def slope(self, system: System, at: Flow, path: Path) -> Flow:
        """The derivative of a flow by the path's factor, with no bus changing sides."""
        change, rise = np.empty((len(at.vm), 2)), np.empty(len(at.balance))
        newton.along(system.layout, path, self.jacobian, change, rise)
        turn, stretch = change.take(system.layout.pattern.position, axis=0).T
        return Flow(at.vm * stretch, turn.copy(), at.side, rise, np.ones(1))


def moved(flow: Flow, times: float, change: Flow) -> Flow:
    """It keeps the first flow's sides."""
    return Flow(
        flow.vm + times * change.vm,
        flow.va + times * change.va,
        flow.side,
        flow.balance + times * change.balance,
        flow.factor + times * change.factor,
    )


def between(flow: Flow, share: float, other: Flow) -> Flow:
    """It has the sides of the nearer."""
    side = flow.side if share <= 0.5 else other.side
    return moved(flow, share, moved(other, -1, flow))._replace(side=side)


def _guess(system: System, vm: Array, va: Array) -> Flow:
    balance = np.zeros(system.layout.island.max() + 1)
    return Flow(vm, va, np.zeros(len(vm), np.int8), balance, np.zeros(1))


def _stored(case: Case, system: System) -> Flow:
    vm = case.column("buses", "vm_pu")
    va = np.radians(case.column("buses", "va_deg")) - case.angle_offset
    return _guess(system, np.where(vm > 0, vm, 1.0), va)


def _estimated(case: Case, system: System) -> Flow:
    """Voltages spread out from the set points, and the angles of a DC power flow."""
    circuit, branches, count = system.circuit, system.grid.branches, len(system.limited)
    on, island = branches.on, system.layout.island
    ends, weight = (branches.from_bus[on], branches.to_bus[on]), abs(circuit.mutual[::2][on])
    pull, wanted = np.full(count, 1e-6), np.zeros(count)
    pull[circuit.regulators.bus] = 1e9
    wanted[circuit.regulators.bus] = np.log(circuit.regulators.vm)
    vm = np.exp(potentials(*ends, weight, np.log(branches.tap_max[on]), pull, pull * wanted))
    # What the stored dispatch has over the load is taken as losses, and laid on all buses.
    surplus = -(circuit.demand + circuit.shunt).real
    surplus -= (np.bincount(island, surplus) / np.bincount(island))[island]
    ground = system.grid.buses.reference.astype(float)
    return _guess(system, vm, potentials(*ends, weight, branches.shift_max[on], ground, surplus))


def _at_stored_limits(system: System, guess: Flow) -> Flow:
    """A bus that is stored at a reactive limit, off its set point, starts at that limit."""
    sources, regulators = system.sources, system.circuit.regulators
    q = np.bincount(sources.bus, sources.q * sources.on, len(guess.vm))[regulators.bus]
    above = guess.vm[regulators.bus] - regulators.vm
    side = guess.side.copy()
    side[regulators.bus[(q <= regulators.qmin + 1e-4) & (above > 1e-5)]] = -1
    side[regulators.bus[(q >= regulators.qmax - 1e-4) & (above < -1e-5)]] = 1
    return guess._replace(side=side)
