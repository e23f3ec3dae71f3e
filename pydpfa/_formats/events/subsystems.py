"""PSS/E's subsystem files (.sub), and the sets of buses that the other two files name."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ..._errors import listed
from ..._problem import Array
from ..text import Source
from .elements import ElementIndex, NamedCircuit
from .records import Subsystem
from .statements import Script, Statement, Unmatched

_SINGLE = {"BUS": "bus", "AREA": "area", "ZONE": "zone", "OWNER": "owner", "KV": "base_kv"}
_RANGES = {"BUSES": "bus", "AREAS": "area", "ZONES": "zone", "OWNERS": "owner"}
_RANGES |= {"KVRANGE": "base_kv"}
_SELECTORS = (*_SINGLE, *_RANGES)


def read_sub(source: Source, elements: ElementIndex) -> dict[str, Subsystem]:
    """Read the subsystems of a .sub file, by their names in capitals."""
    found: dict[str, Subsystem] = {}
    with Script(source) as script:
        for statement in script.top_level():
            statement.expect("SUBSYSTEM", "SYSTEM")
            name = statement.word("the subsystem's name")
            if name.upper() in found:
                raise Unmatched(f"the subsystem {name} is defined twice. Rename one.")
            found[name.upper()] = _subsystem(script, statement, elements, name)
    if not found:
        raise source.error("it defines no subsystem. Check that it is the right file.")
    return found


def _subsystem(script: Script, opening: Statement, elements: ElementIndex, name: str) -> Subsystem:
    count = len(elements.bus_numbers)
    chosen, skipped, weights = np.zeros(count, bool), np.zeros(count, bool), np.zeros(count)
    kinds = set()
    for statement in _clauses(script, opening):
        if statement.take("JOIN"):
            chosen |= _join(script, statement, elements)
        elif statement.take("SKIP", "EXCEPT"):
            skipped |= selected(statement, elements)[1]
        elif statement.take("PARTICIPATE"):
            for entry in _clauses(script, statement):
                entry.expect("BUS")
                bus = elements.bus(entry.word("a bus"))
                weights[bus] += entry.figure("the bus's share")
        elif statement.peek(*_SELECTORS):
            kind, buses = selected(statement, elements)
            chosen |= buses
            kinds.add(kind)
        else:
            raise statement.unexpected("BUS, AREA, ZONE, OWNER, KVRANGE, JOIN, PARTICIPATE or END")
    if len(kinds - {"bus"}) > 1:
        script.source.notes.append(
            f"{script.source.name}: subsystem {name} has every bus that meets any of its "
            "selectors. For those that meet all, put the selectors in a JOIN."
        )
    buses = np.flatnonzero((chosen | (weights != 0)) & ~skipped)
    if not len(buses):
        raise script.source.error(f"subsystem {name} has no bus. Name some.", opening.line)
    if not weights.any():
        return Subsystem(name, buses)
    if weights[buses].sum() <= 0:
        raise script.source.error(
            f"the shares of subsystem {name} do not sum to more than 0. Correct them.", opening.line
        )
    return Subsystem(name, buses, weights[buses] / weights[buses].sum())


def _clauses(script: Script, opening: Statement) -> Iterator[Statement]:
    """The cursor at each clause of a block, which may begin, and end, on its opening line."""
    statement, lines = opening, script.block()
    while True:
        while not statement.ended:
            if statement.take("END"):
                return
            yield statement
        if (following := next(lines, None)) is None:
            return
        statement = following


def _join(script: Script, opening: Statement, elements: ElementIndex) -> Array:
    """Selectors of one kind unite, and different kinds intersect."""
    if not (opening.ended or opening.peek(*_SELECTORS)):
        opening.word("the group's name")
    by_kind: dict[str, Array] = {}
    for statement in _clauses(script, opening):
        kind, buses = selected(statement, elements)
        by_kind[kind] = by_kind.get(kind, False) | buses
    if not by_kind or not (joined := np.logical_and.reduce(list(by_kind.values()))).any():
        raise script.source.error(
            "no bus meets all the selectors of this JOIN. Correct or remove it.", opening.line
        )
    return joined


def selected(statement: Statement, elements: ElementIndex) -> tuple[str, Array]:
    """Read a selector such as "AREA 5" or "KVRANGE 100 400": its kind, and a mask of buses."""
    keyword = statement.expect(*_SELECTORS)
    kind = (_SINGLE | _RANGES)[keyword]
    if keyword == "BUS":
        return kind, np.arange(len(elements.bus_numbers)) == elements.bus(statement.word("a bus"))
    values = elements.bus_numbers if kind == "bus" else elements.column("buses", kind)
    low = statement.figure()
    high = statement.figure("the range's upper end") if keyword in _RANGES else low
    # A star point belongs to its transformer, and is no bus of the user's.
    chosen = (values > low - 1e-3) & (values < high + 1e-3) & ~elements.column("buses", "star")
    if not chosen.any():
        given = f"{low:g} {high:g}" if keyword in _RANGES else f"{low:g}"
        raise Unmatched(
            f"{keyword} {given} matches no bus of {elements.net.name}, which has "
            f"{listed(f'{value:g}' for value in np.unique(values))}. Correct or remove the line."
        )
    return kind, chosen


class Scopes:
    """Reads the parts of a statement that choose buses and circuits by subsystem or selector."""

    def __init__(self, elements: ElementIndex, subsystems: Mapping[str, Subsystem]) -> None:
        self.elements, self._subsystems = elements, subsystems

    def buses(self, statement: Statement) -> Array:
        """Read "SUBSYSTEM name", "ALL BUSES" or a selector, and then any range of kV."""
        statement.take("IN", "FROM")
        if statement.take("SUBSYSTEM", "SYSTEM"):
            chosen = self._named(statement.word("the subsystem's name"))
        elif statement.take("ALL"):
            statement.take("BUSES")
            chosen = ~self.elements.column("buses", "star")
        elif statement.peek(*_SELECTORS):
            chosen = selected(statement, self.elements)[1]
        else:
            raise statement.unexpected("SUBSYSTEM, AREA, ZONE, OWNER, KV, BUS or ALL")
        return chosen & self._levels(statement)

    def inside(self, statement: Statement) -> list[NamedCircuit]:
        """Read "IN scope [3WLOWVOLTAGE]": the circuits that have all their buses there."""
        chosen, kv = self.buses(statement), self.elements.column("buses", "base_kv")
        by_lowest = statement.take("3WLOWVOLTAGE")

        def deciding(circuit: NamedCircuit) -> Iterable[int]:
            if by_lowest and circuit.three_winding:
                return [min(circuit.buses, key=lambda bus: kv[bus])]
            return circuit.buses

        return [c for c in self.elements.circuits if all(chosen[bus] for bus in deciding(c))]

    def ties(self, statement: Statement) -> list[tuple[NamedCircuit, list[int]]]:
        """Read "FROM scope [TO scope]": the circuits that cross, each with its buses inside."""
        near = self.buses(statement)
        far = self.buses(statement) & ~near if statement.take("TO") else ~near
        statement.take("3WLOWVOLTAGE")
        return [
            (circuit, [bus for bus in circuit.buses if near[bus]])
            for circuit in self.elements.circuits
            if any(near[bus] for bus in circuit.buses) and any(far[bus] for bus in circuit.buses)
        ]

    def _levels(self, statement: Statement) -> Array | bool:
        if statement.take("IN") or statement.peek("KV", "KVRANGE"):
            return selected(statement, self.elements)[1]
        return True

    def _named(self, name: str) -> Array:
        if name.upper() not in self._subsystems:
            known = listed(subsystem.name for subsystem in self._subsystems.values())
            remedy = (
                f"Choose from {known}"
                if known
                else "Give the .sub file that defines it (subsystems=..., or --subsystems)"
            )
            raise Unmatched(f"there is no subsystem {name}. {remedy}.")
        chosen = np.zeros(len(self.elements.bus_numbers), bool)
        chosen[self._subsystems[name.upper()].buses] = True
        return chosen
