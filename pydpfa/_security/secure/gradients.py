"""The derivatives of limited quantities by the variables, in one solved case.

Each quantity is written as a sum of terminal powers, voltages, angles and balances. One solve with
the transposed Jacobian then gives its derivative by every load and set point.
"""

from __future__ import annotations

import numpy as np

from ..._powerflow.solver import Newton
from ..._problem import Array
from ..analysis import CaseFlow
from ..monitors import ANGLE, DEVIATION, DOWNWARD, FLOW, INTERFACE, UPWARD, VOLTAGE, Monitors
from .variables import Variables


class Quantities:
    """Up to `count` quantities in a solved case. Say what each is, and then take the `gradient`."""

    def __init__(self, flow: CaseFlow, count: int) -> None:
        self._solved, self._reading, self._system = flow.solved, flow.reading, flow.solved.system
        self._weights = np.zeros((count, len(flow.solved.flow.vm), 2))
        self._on_balance = np.zeros((count, self._system.equations.island_count))
        self._terminals: list[tuple[Array, Array, Array]] = []
        self._reactive: list[tuple[Array, Array]] = []
        self._reserves: list[tuple[int, int]] = []

    def add_monitored(self, monitors: Monitors, which: Array, end: Array) -> None:
        """Make them these monitored quantities. A flow is taken at its `end`, 0 or 1."""
        kind, at, vm = monitors.kind[which], monitors.at[which], self._solved.flow.vm
        branches = monitors.case.grid.branches
        if len(rows := np.flatnonzero(kind == FLOW)):
            self._add_flows(monitors, rows, 2 * at[rows] + end[rows])
        rows = np.flatnonzero((kind == VOLTAGE) | (kind == DEVIATION))
        self._weights[rows, at[rows], 1] = vm[at[rows]]
        if len(rows := np.flatnonzero(kind == ANGLE)):
            per_radian = 1 / np.hypot(branches.r[at[rows]], branches.x[at[rows]])
            self._weights[rows, branches.from_bus[at[rows]], 0] = per_radian
            self._weights[rows, branches.to_bus[at[rows]], 0] = -per_radian
        for row in np.flatnonzero(kind == INTERFACE):
            terminals = monitors.terminals[monitors.members == at[row]]
            self._add_terminals(np.full(len(terminals), row), terminals, np.ones(len(terminals)))
        for row in np.flatnonzero((kind == UPWARD) | (kind == DOWNWARD)):
            if at[row] < self._on_balance.shape[1]:
                self._on_balance[row, at[row]] = 1
                self._reserves.append((int(row), at[row]))

    def add_reactive(self, rows: Array, buses: Array, susceptance: Array) -> None:
        """Add to some rows the reactive output of a PV bus, less that of this susceptance there."""
        topology, vm = self._system.topology, self._solved.flow.vm
        row_of = np.full(len(vm), -1)
        row_of[buses] = rows
        terminals = np.flatnonzero(row_of[topology.bus] >= 0)
        self._add_terminals(row_of[topology.bus[terminals]], terminals, np.full(len(terminals), 1j))
        drawn = self._system.equations.shunt.imag[buses] - susceptance
        self._weights[rows, buses, 1] += 2 * drawn * vm[buses] ** 2
        self._reactive.append((rows, buses))

    def add_balances(self) -> None:
        """Make them the balances of the islands."""
        np.fill_diagonal(self._on_balance, 1)

    def gradient(self, newton: Newton, variables: Variables) -> tuple[Array, Array]:
        """The derivatives by the variables, and by each bus's load. `newton` is linearised."""
        found = newton.sensitivities(self._solved, self._weights, self._on_balance)
        by_load = found.by_load
        gradient = np.zeros((len(by_load), len(variables.lower)))
        self._by_transformers(variables, by_load, gradient)
        for rows, buses in self._reactive:
            by_load[rows, buses] += 1j
        gradient += variables.gradient(self._solved, found, self._on_balance)
        # Each p.u. of output is one less of upward reserve, and one more of downward reserve.
        (at, places), slack = variables.blocks["pg"], self._system.equations.slack
        for row, island in self._reserves:
            own = np.s_[slack.starts[island] : slack.starts[island + 1]]
            responding = slack.source[own][self._system.equations.live[slack.bus[own]]]
            gradient[row, places] += np.isin(at, responding)
        return gradient, by_load

    def _add_flows(self, monitors: Monitors, rows: Array, terminals: Array) -> None:
        power, bus = self._reading.power[terminals], self._system.topology.bus[terminals]
        if monitors.case.options.flow_limit == "mw":
            power = power.real
        by_current = monitors.case.grid.branches.by_current[terminals // 2]
        scale = np.where(by_current, 1 / self._solved.flow.vm[bus], 1.0)
        if reduced := self._system.effect.reduced:
            scale[terminals // 2 == reduced[0]] /= reduced[1]
        self._add_terminals(rows, terminals, scale * power / abs(power).clip(1e-12))
        self._weights[rows, bus, 1] -= by_current * scale * abs(power)

    def _add_terminals(self, rows: Array, terminals: Array, factors: Array) -> None:
        """Add Re(conj(factor)·S) for the power S into each terminal."""
        factors = factors * self._system.equations.on[terminals // 2]
        power, mutual, bus = (
            self._reading.power[terminals],
            self._mutual(terminals),
            self._system.topology.bus,
        )
        by_angle = (factors.conj() * 1j * mutual).real
        for buses, angle, voltage in (
            (bus[terminals], by_angle, 2 * power - mutual),
            (bus[terminals ^ 1], -by_angle, mutual),
        ):
            both = np.column_stack([angle, (factors.conj() * voltage).real])
            np.add.at(self._weights, (rows, buses), both)
        self._terminals.append((rows, terminals, factors))

    def _mutual(self, terminals: Array) -> Array:
        """The part of each terminal's power that the voltage of the other end drives."""
        voltage, bus = self._solved.outputs.voltage, self._system.topology.bus
        current = self._system.equations.mutual[terminals] * voltage[bus[terminals ^ 1]]
        return voltage[bus[terminals]] * current.conj()

    def _by_transformers(self, variables: Variables, by_load: Array, gradient: Array) -> None:
        """A ratio or a shift changes its branch's two powers, which act as loads at its buses."""
        for name in ("tap", "shift"):
            at, places = variables.blocks[name]
            for end in (0, 1) if len(at) else ():
                terminals = 2 * at + end
                power, mutual = self._reading.power[terminals], self._mutual(terminals)
                if name == "shift":
                    change = 1j * mutual * (1 if end else -1)
                else:
                    ratio = self._system.case.column("branches", "tap_pu")[at]
                    change = -(mutual if end else 2 * power - mutual) / ratio
                factors = by_load[:, self._system.topology.bus[terminals]]
                for rows, own, weights in self._terminals:
                    found = np.isin(own, terminals)
                    columns = np.searchsorted(terminals, own[found])
                    np.add.at(factors, (rows[found], columns), weights[found])
                gradient[:, places] += (factors.conj() * change).real * self._system.equations.on[
                    at
                ]
