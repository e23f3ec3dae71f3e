"""A network's elements, by the buses and ids with which planners name them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._errors import listed
from ..._network import Network
from ..._network.arrays import bus_rows, lines_in_sections
from ..._network.network import merged_buses
from ..._network.schema import ISOLATED
from ..._problem import Array
from .statements import Statement, Unmatched

_CIRCUIT = ("CIRCUIT", "CKT", "CIRCUITS", "CIRCUT")


@dataclass(frozen=True)
class NamedCircuit:
    """A branch, a line with a branch for each section, or a three-winding transformer.

    The last has a branch for each of its `buses`. Both are rows of their tables.
    """

    branches: tuple[int, ...]
    buses: tuple[int, ...]
    id: str

    @property
    def three_winding(self) -> bool:
        return len(self.buses) == 3


class ElementIndex:
    """Finds the elements that a file names. Without ids, those at the same buses count from 1."""

    def __init__(self, net: Network) -> None:
        self.net = net
        self.bus_numbers = net.buses.index.to_numpy()
        self.unit_buses = bus_rows(net, net.generators)
        self.by_order: list[str] = []
        self.ends = np.array([bus_rows(net, net.branches, end) for end in ("from_bus", "to_bus")])
        self._bus_rows = {number: row for row, number in enumerate(self.bus_numbers.tolist())}
        merged = merged_buses(net).items()
        self._bus_rows = {bus: self._bus_rows[kept] for bus, kept in merged} | self._bus_rows
        self._columns: dict[tuple[str, str], Array] = {}

    def column(self, table: str, name: str) -> Array:
        if (table, name) not in self._columns:
            self._columns[table, name] = getattr(self.net, table)[name].to_numpy()
        return self._columns[table, name]

    @property
    def notes(self) -> list[str]:
        if not self.by_order:
            return []
        return [
            f"{self.net.name} has no circuit or machine ids, so they were taken to count from 1 in "
            f"the order of its tables: {listed(dict.fromkeys(self.by_order), 4)}."
        ]

    def bus(self, word: str) -> int:
        """The row of a bus, from its number, or from its name with or without its kV."""
        if re.fullmatch(r"[0-9]{1,18}", word):
            found = [self._bus_rows[int(word)]] if int(word) in self._bus_rows else []
        else:
            name, _, kv = _plain(word).rpartition(" ")
            found = self._named.get(_plain(word), [])
            if not found and re.fullmatch(r"[0-9]+\.?[0-9]*", kv):
                base_kv = self.column("buses", "base_kv")
                found = [r for r in self._named.get(name, []) if abs(base_kv[r] - float(kv)) < 0.05]
        if len(found) > 1:
            raise Unmatched(
                f"buses {listed(self.bus_numbers[found])} are all named {word!r}. Give the number."
            )
        if not found:
            raise Unmatched(f"{self.net.name} has no bus {word}. Correct or remove the line.")
        return found[0]

    def bus_in(self, statement: Statement) -> int:
        """Read "[BUS] i"."""
        statement.take("BUS")
        return self.bus(statement.word("a bus"))

    def circuit_in(self, statement: Statement) -> tuple[NamedCircuit, int]:
        """Read "[FROM] [BUS] i [TO] [BUS] j [TO [BUS] k] [[CIRCUIT] id]". Also gives i's row."""
        # A line of four bare words has three buses and an id.
        is_bare = not statement.begun and len(statement.words) == 4 == sum(
            map(_is_bare, statement.words)
        )
        statement.take("FROM", "AT")
        buses = [self.bus_in(statement)]
        statement.take("TO")
        buses.append(self.bus_in(statement))
        if statement.take("TO") or is_bare:
            buses.append(self.bus_in(statement))
        if statement.take(*_CIRCUIT) or not (statement.ended or statement.peek("DISPATCH")):
            return self.circuit(buses, statement.word("a circuit's id")), buses[0]
        several = len(self._between.get(frozenset(buses), [])) > 1
        return self.circuit(buses, "1" if several else None), buses[0]

    def circuit(self, buses: Sequence[int], id: str | None) -> NamedCircuit:
        """The buses may come in any order. Without an id, there must be just one circuit."""
        ends = "-".join(map(str, self.bus_numbers[list(buses)]))
        kind = "three-winding transformer" if len(buses) == 3 else "branch"
        found = [c for c in self._between.get(frozenset(buses), []) if len(c.buses) == len(buses)]
        ids = [circuit.id for circuit in found]
        return found[self._pick(f"{kind} {ends}", "circuit", ids, id)]

    def unit(self, bus: int, id: str | None) -> int:
        """The row of a generator."""
        found = np.flatnonzero(self.unit_buses == bus)
        ids = self.column("generators", "machine_id")[found].tolist()
        return int(found[self._pick(f"generator at bus {self.bus_numbers[bus]}", "id", ids, id)])

    def _pick(self, what: str, noun: str, ids: list[str], id: str | None) -> int:
        if not ids:
            raise Unmatched(f"{self.net.name} has no {what}. Correct or remove the line.")
        if not any(ids):
            ids = [str(place + 1) for place in range(len(ids))]
            if len(ids) > 1:
                self.by_order.append(what)
        places = [k for k, own in enumerate(ids) if id is None or own.upper() == id.upper()]
        if len(places) == 1:
            return places[0]
        if not places:
            raise Unmatched(
                f"{self.net.name} has no {what} with the {noun} {id!r}. Choose from {listed(ids)}."
            )
        remedy = (
            f"Give its {noun}: {listed(ids)}" if id is None else "Give each its own in the case"
        )
        raise Unmatched(f"{self.net.name} has more than one such {what}. {remedy}.")

    def running(self, circuit: NamedCircuit) -> bool:
        on, kind = self.column("branches", "in_service"), self.column("buses", "type")
        if circuit.three_winding:
            return sum(bool(on[row]) for row in circuit.branches) > 1
        is_closed = all(on[row] for row in circuit.branches)
        return is_closed and all(kind[bus] != ISOLATED for bus in circuit.buses)

    def is_off(self, kind: str, id: str | None, bus: int | None = None) -> bool:
        """Whether the case's file has such a device switched off, at this bus or at any."""
        texts = self.column("buses", "source_off")
        found = "; ".join(texts[texts != ""]) if bus is None else texts[bus]
        devices = (text.partition(" ") for text in found.upper().split("; "))
        return any(
            own == kind.upper() and (not id or name == id.upper()) for own, _, name in devices
        )

    def metered(self, circuit: NamedCircuit, bus: int) -> tuple[int, bool]:
        """The branch through which power leaves a bus, and whether the bus is its from end."""
        row = next(row for row in circuit.branches if bus in self.ends[:, row])
        return row, bool(self.ends[0, row] == bus)

    def circuit_label(self, circuit: NamedCircuit) -> str:
        ends = "-".join(str(self.bus_numbers[bus]) for bus in circuit.buses)
        if circuit.three_winding:
            return f"transformer {ends} {circuit.id}".strip()
        if len(circuit.branches) > 1:
            return f"line {ends} {circuit.id}".strip()
        return f"branch {self.net.branches.index[circuit.branches[0]]} ({ends})"

    def unit_label(self, row: int) -> str:
        bus = self.bus_numbers[self.unit_buses[row]]
        return f"generator {self.net.generators.index[row]} (bus {bus})"

    @cached_property
    def circuits(self) -> list[NamedCircuit]:
        """Each circuit once: a line in sections stands in the place of its first section."""
        whole = {row: line for line in self._lines for row in line.branches}
        return list(dict.fromkeys(whole.get(own.branches[0], own) for own in self._pieces))

    @cached_property
    def _lines(self) -> list[NamedCircuit]:
        found = []
        for (start, end, id), rows in lines_in_sections(self.net).items():
            buses = self._bus_rows[start], self._bus_rows[end]
            found.append(NamedCircuit(tuple(rows), buses, id))
        return found

    @cached_property
    def _pieces(self) -> list[NamedCircuit]:
        """The circuits, with each section of a line as one of its own."""
        start, end = self.ends
        ids, star = self.column("branches", "circuit"), self.column("buses", "star")
        legs = defaultdict(list)
        for row in np.flatnonzero(star[end]).tolist():
            legs[end[row]].append(row)
        found = []
        for row, (a, b) in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
            own = legs.get(b, [])
            if len(own) != 3:
                found.append(NamedCircuit((row,), (a, b), ids[row]))
            elif row == own[0]:
                found.append(NamedCircuit(tuple(own), tuple(start[own].tolist()), ids[row]))
        return found

    @cached_property
    def _between(self) -> dict[frozenset[int], list[NamedCircuit]]:
        found = defaultdict(list)
        for circuit in sorted(self._pieces + self._lines, key=lambda own: own.branches[0]):
            found[frozenset(circuit.buses)].append(circuit)
        return found

    @cached_property
    def _named(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for row, name in enumerate(self.column("buses", "name")):
            if name:
                found[_plain(name)].append(row)
        return found


def _plain(name: str) -> str:
    return " ".join(name.upper().split())


def _is_bare(word: str) -> bool:
    return word.upper() not in ("FROM", "AT", "TO", "BUS", *_CIRCUIT)
