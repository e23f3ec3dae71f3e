"""The derivatives of limited quantities by the variables, in solved cases.

Each quantity is written as a sum of terminal powers, voltages, angles and balances. One solve with
the transposed Jacobian then gives its derivative by every load and set point.
"""

from __future__ import annotations

import numpy as np

from ..._powerflow.solver import Newton, Sensitivities
from ..._powerflow.stacked import Stacked, Weights
from ..._problem import Array
from ..monitors import ANGLE, DEVIATION, DOWNWARD, FLOW, INTERFACE, UPWARD, VOLTAGE, Monitors
from .variables import Variables


def rated_power(
    monitors: Monitors, flows: Stacked, member: Array, terminals: Array
) -> tuple[Array, Array]:
    """The power that a rating bounds at some terminals, and what turns its size into the flow."""
    power, _ = flows.terminal_power(member, terminals)
    vm = flows.flow.vm[member, flows.system.topology.bus[terminals]]
    scale = np.where(monitors.case.grid.branches.by_current[terminals >> 1], 1 / vm, 1.0)
    if reduced := flows.system.effect.reduced:
        scale[terminals >> 1 == reduced[0]] /= reduced[1]
    return power.real if monitors.case.options.flow_limit == "mw" else power, scale


class Quantities:
    """A quantity in each `member` of some power flows. Say what each is, and then differentiate."""

    def __init__(self, flows: Stacked, member: Array) -> None:
        self._flows, self._member, self._system = flows, member, flows.system
        self._on_balance = np.zeros((len(member), self._system.equations.island_count))
        self._terms = [(member[:0], member[:0], np.zeros(0, complex))]
        self._terminals: list[tuple[Array, Array, Array]] = []
        self._reactive: list[tuple[Array, Array]] = []
        self._reserves = member[:0], member[:0]

    def add_monitored(self, monitors: Monitors, which: Array, end: Array) -> None:
        """Make them these monitored quantities. A flow is taken at its `end`, 0 or 1."""
        kind, at, branches = monitors.kind[which], monitors.at[which], monitors.case.grid.branches
        kinds = set(kind.tolist())

        def rows_of(*wanted: int) -> Array:
            if kinds.isdisjoint(wanted):
                return at[:0]
            return ((kind == wanted[0]) | (kind == wanted[-1])).nonzero()[0]

        if len(rows := rows_of(FLOW)):
            self._add_flows(monitors, rows, 2 * at[rows] + end[rows])
        if len(rows := rows_of(VOLTAGE, DEVIATION)):
            self._terms.append((rows, at[rows], 1j * self._vm(rows, at[rows])))
        if len(rows := rows_of(ANGLE)):
            per_radian = 1 / np.hypot(branches.r[at[rows]], branches.x[at[rows]])
            self._terms.append((rows, branches.from_bus[at[rows]], per_radian))
            self._terms.append((rows, branches.to_bus[at[rows]], -per_radian))
        if len(rows := rows_of(INTERFACE)):
            row, member = (at[rows, None] == monitors.members).nonzero()
            self._add_terminals(rows[row], monitors.terminals[member], np.ones(len(row)))
        if len(rows := rows_of(UPWARD, DOWNWARD)):
            rows = rows[at[rows] < self._on_balance.shape[1]]
            self._on_balance[rows, at[rows]] = 1
            self._reserves = rows, at[rows]

    def add_reactive(self, rows: Array, buses: Array, susceptance: Array) -> None:
        """Add to some rows the reactive output of a PV bus, less that of this susceptance there."""
        terminal_bus, row_of = self._system.topology.bus, np.full(self._flows.live.shape[1], -1)
        row_of[buses] = rows
        (terminals,) = (row_of[terminal_bus] >= 0).nonzero()
        self._add_terminals(row_of[terminal_bus[terminals]], terminals, np.full(len(terminals), 1j))
        drawn = self._system.equations.shunt.imag[buses] - susceptance
        self._terms.append((rows, buses, 2j * drawn * self._vm(rows, buses) ** 2))
        self._reactive.append((rows, buses))

    def add_balances(self, rows: Array, islands: Array) -> None:
        self._on_balance[rows, islands] = 1

    def by_load(self, newton: Newton) -> Array:
        """The derivatives by each bus's P, plus j times those by its Q."""
        return self._with_own_load(self._sensitivities(newton)).by_load

    def gradient(self, newton: Newton, variables: Variables) -> Array:
        """The derivatives by the variables."""
        flows, member, found = self._flows, self._member, self._sensitivities(newton)
        gradient = np.zeros((len(member), len(variables.lower)))
        self._by_transformers(variables, found.by_load, gradient)
        gradient += variables.gradient(flows, member, self._with_own_load(found), self._on_balance)
        if len((reserves := self._reserves)[0]):
            # Each p.u. of output is one less of upward reserve, and one more of downward reserve.
            (rows, islands), (at, places), system = reserves, variables.blocks["pg"], self._system
            bus, responds = system.sources.bus[at], np.zeros(len(system.sources.bus), bool)
            responds[system.equations.slack.source] = True
            is_own = system.equations.island[bus] == islands[:, None]
            gradient[rows, places] += is_own & responds[at] & flows.live[member[rows, None], bus]
        return gradient

    def _sensitivities(self, newton: Newton) -> Sensitivities:
        row, bus, weight = map(np.concatenate, zip(*self._terms, strict=True))
        weights = Weights.of(self._member, row, bus, weight, self._on_balance)
        return newton.sensitivities(self._flows, weights)

    def _with_own_load(self, found: Sensitivities) -> Sensitivities:
        """A PV bus also supplies the reactive load at itself."""
        for rows, buses in self._reactive:
            found.by_load[rows, buses] += 1j
        return found

    def _vm(self, rows: Array, buses: Array) -> Array:
        return self._flows.flow.vm[self._member[rows], buses]

    def _add_flows(self, monitors: Monitors, rows: Array, terminals: Array) -> None:
        power, scale = rated_power(monitors, self._flows, self._member[rows], terminals)
        self._add_terminals(rows, terminals, scale * power / np.maximum(abs(power), 1e-12))
        by_current = monitors.case.grid.branches.by_current[terminals >> 1]
        bus = self._system.topology.bus[terminals]
        self._terms.append((rows, bus, -1j * by_current * scale * abs(power)))

    def _add_terminals(self, rows: Array, terminals: Array, factors: Array) -> None:
        """Add Re(conj(factor)·S) for the power S into each terminal.

        With M for its mutual part, S moves by j·M with its own angle and by 2·S − M with the
        logarithm of its own voltage. With those of the other end, it moves by −j·M and by M.
        """
        power, mutual = self._flows.terminal_power(self._member[rows], terminals)
        bus, turned = self._system.topology.bus, factors.conj() * mutual
        by_angle, by_own = -turned.imag, 2 * (factors.conj() * power).real - turned.real
        self._terms.append((rows, bus[terminals], by_angle + 1j * by_own))
        self._terms.append((rows, bus[terminals ^ 1], -by_angle + 1j * turned.real))
        self._terminals.append((rows, terminals, factors))

    def _by_transformers(self, variables: Variables, by_load: Array, gradient: Array) -> None:
        """A ratio or a shift changes its branch's two powers, which act as loads at its buses."""
        for name in ("tap", "shift"):
            at, places = variables.blocks[name]
            for end in (0, 1) if len(at) else ():
                terminals = 2 * at + end
                power, mutual = self._flows.terminal_power(self._member[:, None], terminals)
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
                gradient[:, places] += (factors.conj() * change).real
