"""The quantities that limits bound, as one vector."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._case.case import Case
from .._case.criteria import Criteria
from .._opf.limits import element_labels
from .._powerflow.solver import Solved
from .._powerflow.system import System
from .._problem import Array, FlowLimit
from . import estimates as loops

EXCEEDED = 5e-7
"""How far a quantity must be past its limit, in per unit, for that to be more than rounding."""
_MOST_ROOM = 1e5
"""Stands for the room of units without limits."""

FLOW, VOLTAGE, RAISING, LOWERING, INTERFACE, DEVIATION = range(6)


class Bounds(NamedTuple):
    """On each quantity, widened by `EXCEEDED`."""

    lower: Array
    upper: Array

    def exceeded(self, values: Array) -> tuple[Array, Array]:
        """Which quantities are out of bounds; and for each, 1 if above and −1 if below."""
        which = np.flatnonzero((values > self.upper) | (values < self.lower))
        return which, np.where(values[which] > self.upper[which], 1, -1)

    def at(self, which: Array, sign: Array) -> Array:
        return np.where(sign > 0, self.upper[which], self.lower[which])

    def stated(self, which: Array, sign: Array) -> Array:
        """The limits as they were given."""
        return (self.at(which, sign) - sign * EXCEEDED).round(12)


class Reading(NamedTuple):
    """Each quantity's value, NaN at a bus that is cut off; and the power into each terminal."""

    values: Array
    power: Array


@dataclass(frozen=True)
class Monitors:
    """In the order of their `kind`:

    - each branch's flow, at the end where it is greater;
    - each bus's voltage;
    - each island's balance less the units' room to raise output, which must not pass 0;
    - the same, plus their room to lower it;
    - each interface's active power, over the `terminals` that are its `members`;
    - the change that a contingency makes to the voltage of each `watched` bus.
    """

    kind: Array
    flow_limit: FlowLimit
    by_current: Array
    terminals: Array
    members: Array
    watched: Array

    @classmethod
    def of(cls, case: Case, system: System, criteria: Criteria, flow_limit: FlowLimit) -> Monitors:
        terminals, members, rows = [], [], case.rows["branches"]
        for number, interface in enumerate(criteria.interfaces):
            present = np.isin(interface.branches, rows)
            branches = np.searchsorted(rows, interface.branches[present])
            terminals += (2 * branches + ~interface.forward[present]).tolist()
            members += [number] * len(branches)
        watched = np.flatnonzero(np.isfinite(_deviations(case, criteria)).any(axis=0))
        islands, buses = len(system.circuit.responders.starts) - 1, len(system.limited)
        counts = len(rows), buses, islands, islands, len(criteria.interfaces), len(watched)
        return cls(
            kind=np.repeat(np.arange(len(counts), dtype=np.int8), counts),
            flow_limit=flow_limit,
            by_current=np.array(case.grid.branches.by_current),
            terminals=np.array(terminals, int),
            members=np.array(members, int),
            watched=watched,
        )

    @functools.cached_property
    def is_voltage(self) -> Array:
        return np.isin(self.kind, (VOLTAGE, DEVIATION))

    def bounds(self, case: Case, criteria: Criteria, emergency: bool) -> Bounds:
        rate, vmin, vmax = (criteria.emergency if emergency else criteria.normal).on_grid(case)
        rates_mw = [i.emergency_rate_mw if emergency else i.rate_mw for i in criteria.interfaces]
        interface = np.array(rates_mw) / case.network.base_mva
        drop, rise = _deviations(case, criteria)[:, self.watched]
        lower, upper = np.full(len(self.kind), -np.inf), np.full(len(self.kind), np.inf)
        for kind, lowest, highest in (
            (FLOW, -np.inf, rate),
            (VOLTAGE, vmin, vmax),
            (RAISING, -np.inf, 0),
            (LOWERING, 0, np.inf),
            (INTERFACE, -interface, interface),
            (DEVIATION, -drop, rise),
        ):
            lower[self.kind == kind], upper[self.kind == kind] = lowest, highest
        return Bounds(lower - EXCEEDED, upper + EXCEEDED)

    def read(self, system: System, solved: Solved, room: Array, intact_vm: Array) -> Reading:
        """`room` is as `room_in` gives it."""
        voltage, balance = solved.outputs.voltage, solved.flow.balance
        values, power = np.empty(len(self.kind)), np.empty(len(system.layout.bus), complex)
        active = self.flow_limit == "mw"
        loops.read(system.layout, system.circuit, voltage, self.by_current, active, values, power)
        first = len(self.by_current)
        vm, rest = values[first : first + len(voltage)], values[first + len(voltage) :]
        interfaces = len(rest) - room.size - len(self.watched)
        parts = [balance - room[0], balance + room[1]]
        if interfaces:
            parts.append(np.bincount(self.members, power.real[self.terminals], interfaces))
        if len(self.watched):
            parts.append(vm[self.watched] - intact_vm[self.watched])
        np.concatenate(parts, out=rest)
        return Reading(values, power)

    def rated(self, system: System, reading: Reading) -> Array:
        """At each terminal, the complex number whose size its rating bounds."""
        if self.flow_limit == "mw":
            return reading.power.real.astype(complex)
        if not self.by_current.any():
            return reading.power
        vm = np.nan_to_num(reading.values[self.kind == VOLTAGE], nan=1.0)[system.layout.bus]
        return reading.power / np.where(np.repeat(self.by_current, 2), vm, 1)

    def element(self, which: Array) -> Array:
        """The place of each of these quantities among those of its kind."""
        return which - np.searchsorted(self.kind, self.kind[which])

    def offset(self, which: Array, room: Array) -> Array:
        """What turns a value or a bound on the units' room back into the balance; else 0."""
        kind, offset = self.kind[which], np.zeros(len(which))
        offset[kind == RAISING] = room[0, self.element(which[kind == RAISING])]
        offset[kind == LOWERING] = -room[1, self.element(which[kind == LOWERING])]
        return offset

    def units(self, which: Array) -> Array:
        flow = "MW" if self.flow_limit == "mw" else "MVA"
        units = np.array([flow, "p.u.", "MW", "MW", "MW", "p.u."], object)[self.kind[which]]
        units[np.isin(which, np.flatnonzero(self.by_current))] = "MVA at 1 p.u."
        return units

    def labels(self, case: Case, system: System, criteria: Criteria) -> Array:
        """Of the lower limits and of the upper, such as "vmin of bus 4"."""
        buses, references = case.numbers("buses"), np.flatnonzero(case.grid.buses.reference)
        references = buses[references[np.argsort(system.layout.island[references])]]
        rooms = [f"the units' room in the island of bus {bus}" for bus in references]
        rooms = rooms if len(rooms) > 1 else ["the units' room"]
        branches = element_labels(case, "branches", np.arange(len(self.by_current)))
        ratings = [f"rating of {branch}" for branch in branches]
        interfaces = [f"interface {interface.name}" for interface in criteria.interfaces]

        def on_one_side(voltage: str, deviation: str) -> list[str]:
            voltages = [f"{voltage} of bus {bus}" for bus in buses]
            deviations = [f"voltage {deviation} at bus {bus}" for bus in buses[self.watched]]
            return ratings + voltages + 2 * rooms + interfaces + deviations

        return np.array([on_one_side("vmin", "drop"), on_one_side("vmax", "rise")], object)


def room_in(system: System) -> Array:
    """The responding units' room to raise output and to lower it, by island."""
    units, islands = system.circuit.responders, len(system.circuit.responders.starts) - 1
    live = system.circuit.live[units.bus]
    island = system.layout.island[units.bus[live]]
    return np.minimum([np.bincount(island, way[live], islands) for way in units.room], _MOST_ROOM)


def _deviations(case: Case, criteria: Criteria) -> Array:
    """The drop and the rise that each bus's voltage is allowed."""
    if criteria.monitored is None:
        return np.full((2, len(case.rows["buses"])), np.inf)
    return np.array([criteria.monitored.drop, criteria.monitored.rise])[:, case.rows["buses"]]
