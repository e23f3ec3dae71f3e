"""Lists of single outages, and the columns that name a contingency in a result."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._errors import InputError, listed
from .._network import Branch, Network, branch_rows, rows
from .._network.arrays import cells, lines_in_sections
from .._network.events import INTACT, Event, circuit_outage, lost_circuit, switched_off
from .._network.schema import TABLES
from .._problem import Array
from .case import Case
from .limits import element_labels

BranchOutages = Literal["all", "none"] | Branch | Iterable[Branch] | None
GeneratorOutages = Literal["all", "none"] | int | Iterable[int] | None
BASE_CASE = -1
"""Stands for no contingency, among the places in a list of contingencies."""
_LEAST_SENSITIVITY = 0.05
"""A bus makes a failing contingency worse from this share of the greatest sensitivity on."""


def outages(
    case: Case,
    branches: BranchOutages,
    generators: GeneratorOutages,
    dclines: GeneratorOutages = None,
) -> list[Event]:
    """One contingency for each element named. "all" is every element that is running.

    A branch of several circuits loses one of them. A winding takes its whole transformer, and a
    section its whole line.
    """
    found: list[Event] = []
    for table, given in (("branches", branches), ("generators", generators), ("dclines", dclines)):
        chosen = _chosen(case, table, given)
        labels = element_labels(case, table, np.searchsorted(case.rows[table], chosen))
        events = {
            row: Event(label, (switched_off(table, np.array([row])),))
            for label, row in zip(labels, chosen.tolist(), strict=True)
        }
        if table == "branches" and not case.options.former_rules:
            events = _whole_transformers(case, _single_circuits(case.network, events))
            events = _whole_lines(case.network, events)
        found += events.values()
    return found


def worsening(effects: Array) -> Array:
    """Whether a connection at each bus makes a failing contingency worse, given its effect."""
    return (effects > 0) & (effects >= _LEAST_SENSITIVITY * abs(effects).max())


def radial_columns(events: Sequence[Event], cutting: Sequence[Iterable[int]]) -> dict[str, Any]:
    """The columns that mark radial buses, given the places of the events that cut off each."""
    labels = [listed((events[place].label for place in own), 3) for own in cutting]
    return {"cut_off_by": labels, "radial": np.array([bool(label) for label in labels], bool)}


def lost_element(net: Network, event: Event) -> tuple[str, int] | None:
    """The table and the number of the element that an event takes out, if it takes only one.

    A three-winding transformer has the number of its first winding, and a line that of its first
    section.
    """
    if circuit := lost_circuit(event):
        return "branches", int(net.branches.index[circuit[0]])
    lost = {table: event.lost(table) for table in {change.table for change in event.changes}}
    if len(lost := {table: rows for table, rows in lost.items() if len(rows)}) != 1:
        return None
    ((table, rows),) = lost.items()
    if len(rows) > 1:
        stars = _star_buses(net, rows) if table == "branches" else np.zeros(1)
        lines = cells(net.branches, "source_line")[rows] if table == "branches" else stars
        if not any(own[0] and (own == own[0]).all() for own in (stars, lines)):
            return None
    return table, int(getattr(net, table).index[rows[0]])


def _single_circuits(net: Network, events: dict[int, Event]) -> dict[int, Event]:
    circuits = cells(net.branches, "circuits")
    return events | {
        row: Event(f"{events[row].label}, one of {count:g} circuits", circuit_outage(row, count))
        for row in np.flatnonzero(circuits > 1).tolist()
        if row in events and (count := circuits[row])
    }


def _whole_transformers(case: Case, events: dict[int, Event]) -> dict[int, Event]:
    """The outages by row, with one for each three-winding transformer in place of its windings'."""
    net, running = case.network, case.rows["branches"][case.grid.branches.on]
    if not cells(net.buses, "star").any():
        return events
    star, events = _star_buses(net, running), dict(events)
    ends = cells(net.branches, "from_bus") + cells(net.branches, "to_bus")
    for bus in np.unique(star[(star > 0) & np.isin(running, list(events))]):
        windings = running[star == bus]
        for row in windings.tolist():
            events.pop(row, None)
        label = f"transformer {'-'.join(map(str, ends[windings] - bus))} (star bus {bus})"
        events[int(windings[0])] = Event(label, (switched_off("branches", windings),))
    return dict(sorted(events.items()))


def _whole_lines(net: Network, events: dict[int, Event]) -> dict[int, Event]:
    """The outages by row, with one for each multi-section line in place of its sections'."""
    for (start, end, id), sections in lines_in_sections(net).items():
        if [events.pop(row) for row in sections if row in events]:
            label = f"line {start}-{end} {id}".strip()
            events[sections[0]] = Event(label, (switched_off("branches", np.array(sections)),))
    return dict(sorted(events.items()))


def _star_buses(net: Network, rows: Array) -> Array:
    """The number of the star bus at an end of each of these branches, or 0."""
    stars = net.buses.index.values[cells(net.buses, "star")]
    start, end = (cells(net.branches, name)[rows] for name in ("from_bus", "to_bus"))
    return np.select([np.isin(end, stars), np.isin(start, stars)], [end, start], 0)


def _chosen(case: Case, table: str, given: BranchOutages | GeneratorOutages) -> Array:
    """The rows of the elements that an argument names, in rising order."""
    net, running = case.network, case.rows[table][case.column(table, "in_service")]
    word = given if isinstance(given, str) else ""
    if given is None or word == "none":
        return running[:0]
    if word == "all":
        return running
    if table == "branches":
        chosen = branch_rows(net, [given] if isinstance(given, str | Integral) else given)  # type: ignore[arg-type]
    else:
        chosen = rows(net, table, given)  # type: ignore[arg-type]
    if len(idle := np.setdiff1d(chosen, running)):
        raise InputError(
            f"{net.name}: {TABLES[table].element} {listed(getattr(net, table).index[idle])} "
            "is already switched off or not energised. Take it out of the list of outages."
        )
    return np.unique(chosen)


def outage_columns(
    net: Network, events: Sequence[Event], places: Iterable[int], name: str = "outage"
) -> dict[str, Any]:
    """The columns that name the contingency of each row, given its place among the `events`.

    They are its label, and the element and number of what it takes out, if that is one element.
    """
    distinct, copies = np.unique(np.fromiter(places, int), return_inverse=True)
    named = [INTACT if place == BASE_CASE else events[place] for place in distinct]
    found = (lost_element(net, event) for event in named)
    lost = [(TABLES[own[0]].element, own[1]) if own else ("", None) for own in found]
    return {
        name: np.array([event.label for event in named], object)[copies],
        f"{name}_element": np.array([element for element, _ in lost], object)[copies],
        f"{name}_number": pd.array([number for _, number in lost], "Int64")[copies],
    }


def outage_table(
    net: Network, events: Sequence[Event], places: Iterable[int], **columns: Any
) -> pd.DataFrame:
    """A table by contingency. Unless its `columns` name a limit, `kind` describes the outage."""
    outage = outage_columns(net, events, places)
    index, element = pd.Index(outage.pop("outage"), name="outage"), outage["outage_element"]
    if "kind" not in columns:
        kind = np.where(element == "", "event", "outage").astype(object)
        columns |= {"kind": kind, "element": element, "number": outage["outage_number"]}
    return pd.DataFrame(columns | outage, index)
