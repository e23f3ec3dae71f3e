"""PSS/E's contingency files (.con): named events, and those that a subsystem stands for."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._network.events import Event, switched_off
from ..text import Source
from .actions import act
from .draft import Draft
from .elements import ElementIndex, NamedCircuit
from .statements import Script, Statement, Unmatched, at_line
from .subsystems import Scopes

MAX_CONTINGENCIES = 500_000

_ORDERS = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL")


@dataclass(frozen=True)
class _Expansion:
    """A statement such as SINGLE BRANCH IN AREA 1. Each member is the loss of one element."""

    line: int
    order: str
    members: list[tuple[Event, NamedCircuit | None]]


def read_con(source: Source, scopes: Scopes) -> list[Event]:
    elements = scopes.elements
    entries: list[Event | _Expansion] = []
    skipped: set[NamedCircuit] = set()
    with Script(source) as script:
        for statement in script.top_level():
            if statement.take("CONTINGENCY"):
                entries.append(_named(script, statement, elements))
            elif order := statement.take(*_ORDERS):
                entries.append(
                    _Expansion(statement.line, order, _members(statement, scopes, order))
                )
            elif statement.take("SKIP"):
                statement.take("BRANCH", "BRANCHES", "LINE", "LINES")
                statement.finish()
                for entry in script.block():
                    skipped.add(elements.circuit_in(entry)[0])
                    entry.finish()
            elif statement.take("CATEGORY"):
                # Categories only group the rows of PSS/E's reports.
                for entry in script.block():
                    entry.expect("VALUE")
            else:
                raise statement.unexpected("CONTINGENCY, SINGLE, DOUBLE, SKIP or END")
    found: list[Event] = []
    for item in entries:
        if isinstance(item, Event):
            found.append(item)
        else:
            with at_line(source, item.line):
                events = _expanded(item, skipped, MAX_CONTINGENCIES - len(found))
            if not events:
                where = f"{source.name}, line {item.line}"
                source.notes.append(f"{where}: this matches nothing that is in service.")
            found += events
    return found


def _named(script: Script, opening: Statement, elements: ElementIndex) -> Event:
    name = opening.word("the contingency's name")
    # After a name may come a frequency, a duration and categories, none of which changes a state.
    while not (opening.quoted[1] or opening.ended or opening.peek("CATEGORY")):
        name += " " + opening.word("")
    while opening.at_figure:
        opening.figure()
    if not opening.take("CATEGORY"):
        opening.finish()
    draft = Draft(elements)
    for statement in script.block():
        act(script, statement, draft)
    return draft.event(name or f"line {opening.line}")


def _members(
    statement: Statement, scopes: Scopes, order: str
) -> list[tuple[Event, NamedCircuit | None]]:
    elements = scopes.elements
    others = ("UNIT", "MACHINE", "BUS") if order in ("SINGLE", "DOUBLE") else ()
    kind = statement.expect("BRANCH", "LINE", "TIE", *others)
    found: list[tuple[Event, NamedCircuit | None]]
    if kind == "BUS":
        rows = np.flatnonzero(scopes.buses(statement)).tolist()
        found = [(_loss(f"bus {elements.bus_numbers[r]}", "buses", [r]), None) for r in rows]
    elif kind in others:
        there = scopes.buses(statement)[elements.unit_buses]
        rows = np.flatnonzero(there & elements.column("generators", "in_service")).tolist()
        found = [(_loss(elements.unit_label(r), "generators", [r]), None) for r in rows]
    else:
        circuits = (
            [c for c, _ in scopes.ties(statement)] if kind == "TIE" else scopes.inside(statement)
        )
        found = [
            (_loss(elements.circuit_label(circuit), "branches", circuit.branches), circuit)
            for circuit in circuits
            if elements.running(circuit)
        ]
    statement.finish()
    return found


def _loss(label: str, table: str, rows: Sequence[int]) -> Event:
    return Event(label, (switched_off(table, np.array(rows)),))


def _expanded(expansion: _Expansion, skipped: set[NamedCircuit], room: int) -> list[Event]:
    members = [(event, c) for event, c in expansion.members if c not in skipped]
    groups: Iterable[Sequence[int]]
    if expansion.order == "SINGLE":
        groups = ([k] for k in range(len(members)))
    elif expansion.order == "DOUBLE":
        groups = itertools.combinations(range(len(members)), 2)
    else:
        groups = _neighbours([circuit for _, circuit in members if circuit], expansion.order)
    groups = list(itertools.islice(groups, max(room, 0) + 1))
    if len(groups) > room:
        raise Unmatched(
            f"this makes more than the limit of {MAX_CONTINGENCIES:,} contingencies. "
            "Give it a smaller subsystem."
        )
    return [_together([members[k][0] for k in group]) for group in groups]


def _neighbours(circuits: list[NamedCircuit], order: str) -> list[tuple[int, ...]]:
    """The pairs that share a bus, for BUSDOUBLE, or the sets that share all, for PARALLEL."""
    sharing: dict[object, list[int]] = defaultdict(list)
    for k, circuit in enumerate(circuits):
        for key in circuit.buses if order == "BUSDOUBLE" else [frozenset(circuit.buses)]:
            sharing[key].append(k)
    if order == "PARALLEL":
        return [tuple(group) for group in sharing.values() if len(group) > 1]
    return sorted({pair for group in sharing.values() for pair in itertools.combinations(group, 2)})


def _together(events: list[Event]) -> Event:
    label = " and ".join(event.label for event in events)
    return Event(label, tuple(change for event in events for change in event.changes))
