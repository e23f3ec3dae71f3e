"""Apply a contingency, a scenario or an hour to a case.

`effect` finds what the event takes out of service, with all that the island rule then drops. A
power flow switches those elements off in its own arrays. An optimisation uses `case_in`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._errors import InputError
from .._graph import components
from .._network.arrays import cells
from .._network.events import Change, Event, lost_circuit, switch_column, switched_off
from .._problem import Array
from .case import Case, prepare, refreshed
from .former_islands import able_to_generate, one_part_of_each
from .islands import Connections, reference_buses, surviving

_SWITCHED = ("buses", "branches", "generators", "dclines")
"""The tables whose elements an `Effect` can take out of service."""
_INJECTIONS = ("pd_mw", "qd_mvar", "pg_mw", "pmin_mw", "pmax_mw")
_NONE = np.zeros(0, int)


@dataclass(frozen=True)
class Effect:
    """What an event takes out of service, as positions in the case's grid.

    The largest surviving part of an island keeps that island's number. The buses of each other
    surviving part are in `split_off`, and those parts are numbered after the case's own islands.
    `references` has the reference bus of each island by its number, or −1 if none of it is left.
    `reduced` is a branch that loses one of its circuits, with the share of them that is left.
    """

    event: Event
    references: Array
    branches: Array
    generators: Array = field(default_factory=lambda: _NONE)
    dclines: Array = field(default_factory=lambda: _NONE)
    buses: Array = field(default_factory=lambda: _NONE)
    split_off: tuple[Array, ...] = ()
    reduced: tuple[int, float] | None = None

    @property
    def changes_injections(self) -> bool:
        """Whether the event itself changes a load, a generator or a DC line."""
        return any(_affects_balance(change) for change in self.event.changes)

    def island(self, case: Case) -> Array:
        """The number of each bus's island."""
        island = case.island.copy()
        for number, buses in enumerate(self.split_off, len(case.references)):
            island[buses] = number
        return island


def effect(case: Case, event: Event) -> Effect:
    """Find what is lost. The event must not connect anything; see `equipment_changes`."""
    if case.for_power_flow and (circuit := lost_circuit(event)):
        branch = int(np.searchsorted(case.rows["branches"], circuit[0]))
        return Effect(event, case.references, _NONE, reduced=(branch, circuit[1]))
    grid, opened = case.grid, case.positions("branches", event.lost("branches"))
    splits = case.is_radial[opened].any() or (len(opened) > 1 and _splits(case, opened))
    if not (splits or any(_affects_balance(change) for change in event.changes)):
        return Effect(event, case.references, opened)

    def column(table: str, name: str) -> Array:
        return case.column(table, name, event)

    present = np.ones(len(case.island), bool)
    present[case.positions("buses", event.lost("buses"))] = False
    ends = np.array([grid.branches.from_bus, grid.branches.to_bus])
    dc_ends = np.array([grid.dclines.from_bus, grid.dclines.to_bus])
    closed = column("branches", "in_service") & present[ends].all(axis=0)
    sending = column("dclines", "in_service") & present[dc_ends].all(axis=0)
    running = column("generators", "in_service") & present[grid.generators.bus]
    part = case.island
    if splits or not present.all():
        part = components(len(present), *ends[:, closed])
    connections = Connections(part, dc_ends[:, sending], grid.generators.bus, running)
    if not case.options.former_rules:
        live = surviving(connections, column, case.for_power_flow)
    elif case.for_power_flow:
        live = one_part_of_each(connections, column, case.island)
    else:
        live = able_to_generate(connections, column, power_flow=False)

    # Within each of the case's islands, the surviving parts from the largest down.
    references = reference_buses(connections, column, case.numbers("buses"))
    parts = np.flatnonzero(live[references])
    parts = parts[np.argsort(-np.bincount(part)[parts], kind="stable")]
    islands, largest = np.unique(case.island[references[parts]], return_index=True)
    others = np.delete(parts, largest)
    own_references = np.full(len(case.references), -1)
    own_references[islands] = references[parts[largest]]
    was_running = case.column("generators", "in_service")
    return Effect(
        event=event,
        references=np.append(own_references, references[others]),
        branches=np.flatnonzero(grid.branches.on & ~(closed & live[ends[0]])),
        generators=np.flatnonzero(was_running & ~(running & live[grid.generators.bus])),
        dclines=np.flatnonzero(~(sending & live[dc_ends[0]])),
        buses=np.flatnonzero(~live),
        split_off=tuple(np.flatnonzero(part == number) for number in others),
    )


def _splits(case: Case, opened: Array) -> bool:
    """Whether opening these branches splits an island."""
    branches, closed = case.grid.branches, np.array(case.grid.branches.on)
    closed[opened] = False
    part = components(len(case.island), branches.from_bus[closed], branches.to_bus[closed])
    return bool((part[branches.from_bus[opened]] != part[branches.to_bus[opened]]).any())


def case_in(case: Case, event: Event) -> Case | None:
    """The case after an event, or None if nothing is energised then.

    Preparing a network takes as long as a warm solve. So where the same buses stay in the same
    islands, only the arrays of the changed tables are made again.
    """
    if not event.changes:
        return case
    net = event.applied(case.network)
    try:
        if not _may_reconnect(case, event):
            lost = effect(case, event)
            if not (len(lost.buses) or lost.split_off):
                return refreshed(case, net, {change.table for change in event.changes})
        return prepare(net, case.options, power_flow=case.for_power_flow)
    except InputError:
        return None


def cutting_off(case: Case, events: Sequence[Event], buses: Array) -> list[Array]:
    """For each of some rows of the bus table, the places of the events that cut it off."""
    found: list[list[int]] = [[] for _ in buses]
    for place, event in enumerate(events):
        equipment, rest = equipment_changes(case, event)
        if equipment.changes:
            after = case_in(case, event)
            is_dead = ~np.isin(buses, after.rows["buses"] if after else _NONE)
        else:
            is_dead = np.isin(buses, case.rows["buses"][effect(case, rest).buses])
        for bus in np.flatnonzero(is_dead):
            found[bus].append(place)
    return [np.array(own, int) for own in found]


def equipment_changes(case: Case, event: Event) -> tuple[Event, Event]:
    """Split an event in two: its changes to equipment, and its outages and changes of injection.

    The first closes a branch, for example, or alters an impedance or a rating. It is empty for
    most contingencies. The second is all that a power flow can take without a new case.
    """
    equipment = [c for c in event.changes if not (_is_outage(c) or _is_injection(c))]
    if not equipment or (case.for_power_flow and lost_circuit(event)):
        return Event(event.label), event
    rest = [change for change in event.changes if _is_injection(change)]
    for table in _SWITCHED:
        if len(rows := event.lost(table)):
            name = switch_column(table)
            stored = cells(getattr(case.network, table), name)[rows]
            equipment.append(Change(table, name, rows, stored))
            rest.append(switched_off(table, rows))
    return Event(event.label, tuple(equipment)), replace(event, changes=tuple(rest))


def _is_outage(change: Change) -> bool:
    return change.table in _SWITCHED and change.rows is not None and bool(change.switches_off.all())


def _is_injection(change: Change) -> bool:
    return change.column in _INJECTIONS and change.table != "dclines"


def _affects_balance(change: Change) -> bool:
    """Whether a change could decide if an island can be balanced."""
    return change.table != "branches" and change.column not in ("vmin_pu", "vmax_pu")


def _may_reconnect(case: Case, event: Event) -> bool:
    """Whether the event may change which elements are in the grid, other than by an outage."""
    net = case.network
    has_dead_generators = len(case.rows["generators"]) < len(net.generators)
    for change in event.changes:
        if change.table in ("dclines", "svcs") or change.column == "type":
            return True
        if change.table == "branches" and change.column == "in_service":
            if (change.values > cells(net.branches, "in_service")[change.at]).any():
                return True
        elif has_dead_generators and _affects_balance(change):
            return True
    return False
