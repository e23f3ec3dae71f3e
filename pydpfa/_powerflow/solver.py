"""Solve a system's power flows, one after another, each with the last one's LU factors."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._problem import Array
from . import newton, stacked
from .newton import FAST, FIXED_TYPES, ROBUST
from .records import (
    NO_GROWTH,
    Equations,
    Flow,
    Jacobian,
    LoadingDirection,
    Outputs,
    RemoteControls,
    Scratch,
    Solved,
)
from .stacked import Stacked, Weights
from .system import System

MISMATCH = 1e-9
"""The largest mismatch of a converged power flow, in per unit."""
LOW_VOLTAGE, _COLLAPSED = 0.85, 0.2
"""Below the first voltage, a solution is tested for being the lower one. Below the second it is."""
_AS_GUESSED = np.zeros(0)


class Sensitivities(NamedTuple):
    """A row for each quantity. `by_load` is by each bus's P, plus j times that by its Q.

    `by_set_point` has a column for each of the `PVBuses`. Those of one regulated bus add up.
    """

    by_load: Array
    by_set_point: Array


class Newton:
    """Newton's method, with the Jacobian of one thread. `iterations` adds up all its solves.

    The systems that it is given must have the same topology, and a `jacobian` must be that of the
    first. A flow depends on the earlier solves
    only within the tolerance; to have the same digits, begin with a copy of the same `jacobian`.
    """

    def __init__(self, system: System, jacobian: Jacobian | None = None) -> None:
        self._scratch = Scratch.of(len(system.equations.live))
        self.restart(system, jacobian)

    def restart(self, system: System, jacobian: Jacobian | None = None) -> None:
        """Forget all earlier solves."""
        self.jacobian = jacobian.copy() if jacobian else Jacobian.of(system.topology)
        self.iterations = 0
        self._equations = system.equations

    def solve(
        self,
        system: System,
        guess: Flow,
        direction: LoadingDirection = NO_GROWTH,
        mode: int = FAST,
        tolerance: float = MISMATCH,
        reactance: Array = _AS_GUESSED,
    ) -> Solved | None:
        """Solve from a guess. Returns None if Newton's method does not converge.

        With each bus's Thévenin `reactance`, a close guess has its bus types predicted first.
        """
        equations = system.equations
        flow = guess.copy(equations.island_count)
        # A new island may have one PV bus only. If that began at a limit, nothing would hold it.
        for buses in system.effect.split_off if mode != FIXED_TYPES else ():
            flow.q_status[buses], reactance = 0, _AS_GUESSED
        if equations is not self._equations:
            self._turn_to(system)
        count, slack, angles = len(flow.vm), len(equations.slack.bus), len(equations.angles.bus)
        outputs = Outputs(
            np.empty(count, complex), np.zeros(count), np.empty(slack), np.empty(angles)
        )
        posed = system.topology, equations, direction, mode, tolerance, reactance
        iterations = newton.solve(*posed, self.jacobian, flow, outputs, self._scratch)
        self.iterations += abs(iterations)
        return Solved(flow, outputs, system) if iterations >= 0 else None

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

    def solve_each(
        self, system: System, on: Array, live: Array, guess: Flow, mode: int, tolerance: float
    ) -> tuple[Stacked, Array]:
        """Solve for each row of `on` and `live`, from one guess and from the present Jacobian.

        Also returns which of them have converged. None is tested for being the lower solution.
        """
        self._turn_to(system)
        equations, count = system.equations, len(on)
        flows = Flow(*(np.tile(own, (count, 1)) for own in guess))
        outputs = Outputs(
            np.empty(live.shape, complex),
            np.zeros(live.shape),
            np.empty((count, len(equations.slack.bus))),
            np.empty((count, len(equations.angles.bus))),
        )
        iterations, jacobians = np.empty(count, int), (self.jacobian, self.jacobian.copy())
        posed = system.topology, equations, on, live, NO_GROWTH, mode, tolerance, _AS_GUESSED
        stacked.solve_each(*posed, *jacobians, flows, outputs, self._scratch, iterations)
        return Stacked(system, on, live, flows, outputs), iterations >= 0

    def linearise(self, solved: Solved, threshold: float = 0.0) -> None:
        """Update the Jacobian to a solved flow, wherever voltages have moved by the threshold."""
        flow, outputs, system = solved
        self._turn_to(system)
        posed = system.topology, system.equations, flow, outputs
        newton.linearise(*posed, threshold, self.jacobian, self._scratch)

    def tangent(self, solved: Solved, direction: LoadingDirection) -> Flow:
        """The derivative of a flow by the loading factor. Call `linearise` first."""
        at, _, system = solved
        change, rise = np.empty((len(at.vm), 2)), np.empty(len(at.balance))
        newton.tangent(system.topology, system.equations, direction, self.jacobian, change, rise)
        angle, relative_vm = change.take(system.topology.pattern.position, axis=0).T
        return Flow(at.vm * relative_vm, angle.copy(), at.q_status, rise, np.ones(1))

    def sensitivities(self, flows: Stacked, weights: Weights) -> Sensitivities:
        """The derivatives of some quantities, each from the Jacobian of its own power flow."""
        system, equations = flows.system, flows.system.equations
        self._turn_to(system)
        by_load = np.empty((len(weights.member), len(equations.live)), complex)
        posed = system.topology, equations, *flows[1:]
        stacked.differentiate(*posed, 0.0, self.jacobian, self._scratch, weights, by_load)
        # A set point enters the row of each bus that holds it, with that row's gain.
        pv, remote = equations.pv, equations.remote
        gain = np.full(len(pv.bus), newton.HUGE)
        gain[remote.member] = remote.share * newton.GAIN
        gain = (flows.flow.q_status[:, pv.bus] == 0) * (-gain / pv.vm)
        return Sensitivities(by_load, by_load.imag[:, pv.bus] * gain[weights.member])

    def seems_lower(self, solved: Solved, direction: LoadingDirection = NO_GROWTH) -> bool:
        """The test below for a flow that began near the operating point. Few of those need it."""
        return solved.flow.vm.min() < LOW_VOLTAGE and self.is_lower_solution(solved, direction)

    def is_lower_solution(self, solved: Solved, direction: LoadingDirection = NO_GROWTH) -> bool:
        """Whether a power flow lies on the lower side of the nose.

        There, a higher voltage at all sources lowers the voltage of the weakest bus (Venikov's
        criterion). That is the same as that voltage rising faster than the square root of a factor
        on all constant powers, which one solve with the Jacobian shows.
        """
        flow, equations = solved.flow, solved.system.equations
        if flow.vm[equations.live].min() < _COLLAPSED:
            return True
        power, slack, pv = equations.demand.copy(), equations.slack, equations.pv
        power[direction.bus] += flow.factor[0] * direction.growth
        power -= np.bincount(slack.bus, solved.outputs.added, len(power))
        side = flow.q_status[pv.bus]
        power[pv.bus] -= 1j * np.select([side > 0, side < 0], [pv.qmax, pv.qmin])
        self.linearise(solved, threshold=0.01)
        rise = self.tangent(solved, LoadingDirection.at(np.arange(len(power)), power)).vm / flow.vm
        rise[pv.bus[side == 0]] = rise[~equations.live] = 0
        if not rise.max() > max(0.5, -rise.min()):
            return False
        if not len(equations.remote.member):
            return True
        # Voltages behind a remote control rise with the load, so the test must hold without it too.
        local = equations._replace(pv=pv._replace(regulated=pv.bus), remote=RemoteControls.none())
        system = replace(solved.system, equations=local)
        return self.is_lower_solution(solved._replace(system=system), direction)

    def _turn_to(self, system: System) -> None:
        """Have the Jacobian updated wherever this system's equations differ from the last ones."""
        old, new, topology = self._equations, system.equations, system.topology
        stale: list[Array] = []
        if new.own is not old.own:
            terminals = np.flatnonzero((new.own != old.own) | (new.mutual != old.mutual))
            stale += [topology.bus[terminals], topology.bus[terminals ^ 1]]
        if new.shunt is not old.shunt:
            stale.append(np.flatnonzero(new.shunt != old.shunt))
        if new.remote is not old.remote and (len(new.remote.member) or len(old.remote.member)):
            stale.append(np.flatnonzero((_links(new) != _links(old)).any(axis=0)))
            stale += [_links(own)[0, stale[-1]].astype(int) for own in (old, new)]
        if len(new.angles.bus) or len(old.angles.bus):
            is_same = new.angles is old.angles and new.live[new.angles.bus].all()
            if not (is_same and old.live[old.angles.bus].all()):
                stale += [*old.angles[:2], *new.angles[:2]]
        for buses in stale:
            self.jacobian.bus_type[topology.pattern.position[buses]] = -1
        self._equations = new


def _links(equations: Equations) -> Array:
    """Two rows by bus: the bus that it holds in a remote control, or itself, and its share."""
    count, pv, remote = len(equations.live), equations.pv, equations.remote
    links = np.array([np.arange(count), np.zeros(count)])
    links[:, pv.bus[remote.member]] = pv.regulated[remote.member], remote.share
    return links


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
