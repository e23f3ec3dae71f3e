"""PSS/E's monitored element files (.mon)."""

from __future__ import annotations

import numpy as np

from ..._errors import listed
from ..text import Source
from .actions import act
from .draft import Draft
from .elements import NamedCircuit
from .records import Flowgate, Interface, Monitored
from .statements import Script, Statement, Unmatched
from .subsystems import Scopes

_BRANCHES = ("BRANCHES", "LINES")
_BRANCH = ("BRANCH", "LINE")
_OWNERS = ("CA", "SC", "TP")
"""A flowgate's control areas, security coordinator and transmission providers."""


def read_mon(source: Source, scopes: Scopes) -> Monitored:
    with Script(source) as script:
        reader = _Reader(script, scopes)
        for statement in script.top_level():
            reader.read(statement)
            statement.finish()
    found = reader.monitored()
    deviations = np.isfinite(found.drop).any()
    if not (
        found.branches.any()
        or found.buses.any()
        or found.interfaces
        or deviations
        or found.flowgates
    ):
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
        self._flowgates: list[Flowgate] = []
        self._unrated: list[str] = []

    def monitored(self) -> Monitored:
        if self._unrated:
            self._script.source.notes.append(
                f"{self._script.source.name}: {listed(self._unrated)} has several branches and no "
                "RATING, so each branch keeps its own rating, and their sum has none."
            )
        return Monitored(
            branches=self._branches,
            buses=self._buses,
            vmin=self._vmin,
            vmax=self._vmax,
            drop=self._drop,
            rise=self._rise,
            interfaces=tuple(self._interfaces.values()),
            flowgates=tuple(self._flowgates),
        )

    def read(self, statement: Statement) -> None:
        statement.take("MONITOR")
        if statement.take("VOLTAGE", "VOLTAGES"):
            self._voltage(statement)
        elif statement.take("INTERFACE"):
            self._interface(statement)
        elif statement.take("FLOWGATE"):
            self._flowgate(statement)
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
                self._note(statement, "there is no such tie to monitor.")
            return found
        if statement.take(*_BRANCH):
            return [self._elements.circuit_in(statement)[0]]
        if not statement.take(*_BRANCHES):
            raise statement.unexpected("BRANCHES, BRANCH, TIES, INTERFACE, FLOWGATE or VOLTAGE")
        if statement.ended:
            return [self._listed(entry)[0] for entry in self._script.block()]
        if not (found := self._scopes.inside(statement)):
            self._note(statement, "no branch has both its ends there, so none is monitored.")
        return found

    def _note(self, statement: Statement, text: str) -> None:
        source = self._script.source
        source.notes.append(f"{source.name}, line {statement.line}: {text}")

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
        ratings = _ratings(statement)
        members: dict[int, bool] = {}
        for entry in self._script.block():
            entry.take("MONITOR")
            if entry.take("TIES"):
                ends = [(c, bus) for c, inside in self._scopes.ties(entry) for bus in inside]
                entry.finish()
            else:
                ends = [self._listed(entry)]
            members |= dict(self._elements.metered(circuit, bus) for circuit, bus in ends)
        if not members:
            raise self._script.source.error(
                f"the interface {name} has no branch. List them below it.", statement.line
            )
        self._interfaces[name] = _interface(name, members, ratings)

    def _flowgate(self, statement: Statement) -> None:
        """Read "FLOWGATE id [description] [RATING r MW]", its branches, and any contingency."""
        name = "flowgate " + statement.word("the flowgate's number")
        while not (statement.ended or statement.peek("RATING", "RATINGS")):
            statement.word("")
        ratings, event, ends = _ratings(statement), None, []
        for entry in self._script.block():
            if entry.take("CONTINGENCY"):
                if event:
                    raise Unmatched("a flowgate has one contingency. Add the END of the one above.")
                draft = Draft(self._elements)
                for action in self._script.block():
                    act(self._script, action, draft)
                event = draft.event(name)
            elif not entry.take(*_OWNERS):
                ends.append(self._listed(entry))
        if not ends or name in self._interfaces:
            raise self._script.source.error(
                f"{name} has no branch, or is defined twice. Correct it.", statement.line
            )
        rows = [row for circuit, _ in ends for row in circuit.branches]
        if not ratings:
            self._flowgates.append(Flowgate(event, np.array(rows)))
            self._unrated += [name] if len(ends) > 1 else []
            return
        self._flowgates.append(Flowgate(event, np.zeros(0, int), len(self._interfaces)))
        members = dict(self._elements.metered(*end) for end in ends)
        self._interfaces[name] = _interface(name, members, ratings)

    def _voltage(self, statement: Statement) -> None:
        """Read a statement that monitors voltages. If several cover one bus, all of them apply."""
        kind = statement.expect("RANGE", "DEVIATION", "LIMIT", "LIMITS")
        at = self._scopes.buses(statement)
        if not at.any():
            self._note(statement, "no bus is both there and at that kV, so none is monitored.")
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


def _ratings(statement: Statement) -> list[float]:
    """Read "[RATING a [b] [MW]]", which ends the line."""
    ratings = []
    if statement.take("RATING", "RATINGS"):
        ratings.append(statement.figure("a rating in MW"))
        while statement.at_figure:
            ratings.append(statement.figure())
        statement.take("MW")
    statement.finish()
    if any(rating < 0 for rating in ratings):
        raise Unmatched("a rating is below 0. Give it above, and list the branches reversed.")
    return ratings


def _interface(name: str, members: dict[int, bool], ratings: list[float]) -> Interface:
    rate = ratings[0] if ratings and ratings[0] else np.inf
    branches, forward = np.array(list(members)), np.array(list(members.values()))
    return Interface(name, branches, forward, rate, max([rate, *ratings[1:2]]))
