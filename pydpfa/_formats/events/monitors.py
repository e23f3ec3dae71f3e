"""PSS/E's monitored element files (.mon)."""

from __future__ import annotations

import numpy as np

from ..text import Source
from .elements import NamedCircuit
from .records import Interface, Monitored
from .statements import Script, Statement, Unmatched
from .subsystems import Scopes

_BRANCHES = ("BRANCHES", "LINES")
_BRANCH = ("BRANCH", "LINE")


def read_mon(source: Source, scopes: Scopes) -> Monitored:
    with Script(source) as script:
        reader = _Reader(script, scopes)
        for statement in script.top_level():
            reader.read(statement)
            statement.finish()
    found = reader.monitored()
    deviations = np.isfinite(found.drop).any()
    if not (found.branches.any() or found.buses.any() or found.interfaces or deviations):
        raise source.error("it monitors nothing. Check that it is the right file.")
    return found


class _Reader:
    def __init__(self, script: Script, scopes: Scopes) -> None:
        self._script, self._scopes, self._elements = script, scopes, scopes.elements
        count = len(self._elements.bus_numbers)
        self._branches = np.zeros(len(self._elements.net.branches), bool)
        self._buses = np.zeros(count, bool)
        self._vmin, self._vmax = np.full((2, count), np.nan)
        self._drop, self._rise = np.full((2, count), np.inf)
        self._interfaces: dict[str, Interface] = {}

    def monitored(self) -> Monitored:
        return Monitored(
            branches=self._branches,
            buses=self._buses,
            vmin=self._vmin,
            vmax=self._vmax,
            drop=self._drop,
            rise=self._rise,
            interfaces=tuple(self._interfaces.values()),
        )

    def read(self, statement: Statement) -> None:
        statement.take("MONITOR")
        if statement.take("VOLTAGE", "VOLTAGES"):
            self._voltage(statement)
        elif statement.take("INTERFACE"):
            self._interface(statement)
        else:
            for circuit in self._circuits(statement):
                self._branches[list(circuit.branches)] = True

    def _circuits(self, statement: Statement) -> list[NamedCircuit]:
        if statement.take("ALL"):
            statement.expect(*_BRANCHES)
            return self._elements.circuits
        if statement.take("TIES"):
            found = [circuit for circuit, _ in self._scopes.ties(statement)]
            if not found:
                # PSS/E writes this line for every subsystem, even one that is the whole network.
                where = f"{self._script.source.name}, line {statement.line}"
                self._script.source.notes.append(f"{where}: there is no such tie to monitor.")
            return found
        if statement.take(*_BRANCH):
            return [self._elements.circuit_in(statement)[0]]
        if not statement.take(*_BRANCHES):
            raise statement.unexpected("BRANCHES, BRANCH, TIES, INTERFACE or VOLTAGE")
        if statement.ended:
            return [self._listed(entry)[0] for entry in self._script.block()]
        if not (found := self._scopes.inside(statement)):
            raise Unmatched("no branch has both its ends there. Correct or remove the line.")
        return found

    def _listed(self, entry: Statement) -> tuple[NamedCircuit, int]:
        entry.take("MONITOR")
        if entry.peek("VOLTAGE", "INTERFACE", "TIES", *_BRANCHES):
            raise Unmatched("the list of branches above has no END. Add it before this line.")
        entry.take(*_BRANCH)
        found = self._elements.circuit_in(entry)
        entry.finish()
        return found

    def _interface(self, statement: Statement) -> None:
        name = statement.word("the interface's name")
        if name in self._interfaces:
            raise Unmatched(f"the interface {name} is defined twice. Rename one.")
        ratings = []
        if statement.take("RATING", "RATINGS"):
            ratings.append(statement.figure("a rating in MW"))
            while statement.at_figure:
                ratings.append(statement.figure())
            statement.take("MW")
        statement.finish()
        if any(rating < 0 for rating in ratings):
            raise Unmatched("a rating is below 0. Give it above, and list the branches reversed.")
        rate = ratings[0] if ratings and ratings[0] else np.inf
        members: dict[int, bool] = {}
        for entry in self._script.block():
            entry.take("MONITOR")
            if entry.take("TIES"):
                ends = [(c, bus) for c, inside in self._scopes.ties(entry) for bus in inside]
                entry.finish()
            else:
                ends = [self._listed(entry)]
            members |= dict(_metered(circuit, bus) for circuit, bus in ends)
        if not members:
            raise self._script.source.error(
                f"the interface {name} has no branch. List them below it.", statement.line
            )
        branches, forward = np.array(list(members)), np.array(list(members.values()))
        self._interfaces[name] = Interface(
            name, branches, forward, rate, max([rate, *ratings[1:2]])
        )

    def _voltage(self, statement: Statement) -> None:
        """Read a statement that monitors voltages. If several cover one bus, all of them apply."""
        kind = statement.expect("RANGE", "DEVIATION", "LIMIT", "LIMITS")
        at = self._scopes.buses(statement)
        if not at.any():
            raise Unmatched("no bus is both there and at that kV. Correct or remove the line.")
        if kind != "DEVIATION":
            self._buses |= at
        if kind.startswith("LIMIT"):
            return
        first = statement.figure("a voltage in p.u.")
        second = np.inf if statement.ended else statement.figure("a voltage in p.u.")
        if kind == "RANGE":
            if not 0 <= first < min(second, 2):
                raise Unmatched("give the lowest voltage and then the highest, as in 0.95 1.05.")
            self._vmin[at] = np.fmax(self._vmin[at], first)
            self._vmax[at] = np.fmin(self._vmax[at], second)
            if (self._vmin > self._vmax).any():
                raise Unmatched("this range and an earlier one leave a bus no voltage. Widen one.")
        else:
            if min(first, second) <= 0 or first > 1:
                raise Unmatched("give the greatest drop and rise in p.u., as in 0.05 0.05.")
            self._drop[at] = np.minimum(self._drop[at], first)
            self._rise[at] = np.minimum(self._rise[at], second)


def _metered(circuit: NamedCircuit, bus: int) -> tuple[int, bool]:
    """The branch through which power leaves a bus, and whether the bus is its from end."""
    place = circuit.buses.index(bus)
    return (
        (circuit.branches[place], True)
        if circuit.three_winding
        else (circuit.branches[0], not place)
    )
