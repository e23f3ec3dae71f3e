"""Contingencies as a table, with a row an element. Rows with one name are one event."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, fields

import pandas as pd

from ..._errors import InputError
from ..._network import branch_rows
from ..._network.events import Event
from ..sheets import cells
from ..sheets.single import only_sheet
from ..text import Source
from .draft import Draft
from .elements import ElementIndex
from .statements import Unmatched


@dataclass(frozen=True)
class _OutageRow:
    """A blank cell is None."""

    contingency: str | None = None
    name: str | None = None
    branch: str | None = None
    from_bus: str | None = None
    to_bus: str | None = None
    third_bus: str | None = None
    circuit: str | None = None
    generator: str | None = None
    dcline: str | None = None
    lost_bus: str | None = None
    bus: str | None = None
    machine_id: str | None = None
    load_change_mw: float | None = None
    load_change_mvar: float | None = None
    generation_change_mw: float | None = None


_AT_BUS = ("machine_id", "load_change_mw", "load_change_mvar", "generation_change_mw")
_KINDS = {field.name: float if "_change_" in field.name else str for field in fields(_OutageRow)}


def read_table(source: Source, elements: ElementIndex, frame: pd.DataFrame | None) -> list[Event]:
    """Read a table of contingencies from `frame`, or else from the source's file."""
    sheet = only_sheet(source, _KINDS) if frame is None else _as_sheet(source, frame)
    table = cells.table(sheet, _KINDS)
    if {"contingency", "name"} <= set(table):
        raise sheet.error("both contingency and name give the events' names. Keep one.")
    if "lost_bus" not in table and set(_AT_BUS).isdisjoint(table):
        table = table.rename(columns={"bus": "lost_bus"})
    named = not {"contingency", "name"}.isdisjoint(table)
    groups: dict[str, list[tuple[int, _OutageRow]]] = defaultdict(list)
    name = ""
    for line, given in zip(table.index, table.to_dict("records"), strict=True):
        row = _OutageRow(**{str(key): cell for key, cell in given.items() if not pd.isna(cell)})
        # A blank name continues the event above, as under a merged cell.
        name = (row.contingency or row.name or name) if named else f"row {line}"
        if not name:
            raise sheet.error("the first contingency has no name. Give it one.", line)
        if name.lower() in ("total", "sum"):
            raise sheet.error(
                "this looks like a row of totals. Remove it, or rename the event.", line
            )
        groups[name].append((line, row))
    # A draft holds whole columns, so each is finished before the next is begun.
    events = []
    for name, rows in groups.items():
        draft = Draft(elements)
        for line, row in rows:
            try:
                _act(draft, row)
            except (Unmatched, InputError) as fault:
                raise sheet.error(str(fault), line) from None
        events.append(draft.event(name))
    return events


def _as_sheet(source: Source, frame: pd.DataFrame) -> cells.Sheet:
    if cells.key(frame.index.name) in _KINDS:
        frame = frame.reset_index()
    body = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return cells.Sheet(source, list(enumerate([list(frame.columns), *body])))


def _act(draft: Draft, row: _OutageRow) -> None:
    elements = draft.elements
    ends = [elements.bus(_whole(bus)) for bus in (row.from_bus, row.to_bus, row.third_bus) if bus]
    at_bus = any(getattr(row, column) is not None for column in _AT_BUS)
    if len(ends) == 1 or (row.circuit and not ends):
        raise Unmatched("a branch needs both from_bus and to_bus. Fill them in.")
    if at_bus and not row.bus:
        raise Unmatched("machine_id and the changes need a bus. Fill it in.")
    if row.bus and not at_bus:
        raise Unmatched(
            f"nothing happens at bus {row.bus}. Fill in a change or a machine_id, or disconnect "
            "the bus in a column lost_bus."
        )
    if not (ends or row.branch or row.generator or row.dcline or row.lost_bus or row.bus):
        raise Unmatched("this row names no element. Give a branch, generator, dcline or bus.")
    if ends:
        draft.switch_off(
            "branches", elements.circuit(ends, row.circuit and _whole(row.circuit)).branches
        )
    if row.branch:
        draft.switch_off("branches", _branch(elements, _whole(row.branch)))
    for table, number in (("generators", row.generator), ("dclines", row.dcline)):
        if number:
            draft.switch_off(table, _numbered(elements, table, _whole(number)))
    if row.bus:
        _change_bus(draft, elements.bus(_whole(row.bus)), row)
    if row.lost_bus:
        draft.switch_off("buses", elements.bus(_whole(row.lost_bus)))


def _change_bus(draft: Draft, bus: int, row: _OutageRow) -> None:
    changes = (row.load_change_mw, row.load_change_mvar, row.generation_change_mw)
    if any(change is not None and abs(change) > 1e9 for change in changes):
        raise Unmatched("a change is beyond any network. Give MW or MVAr.")
    if row.machine_id is not None:
        if row.generation_change_mw is not None:
            raise Unmatched("a change of generation is for a whole bus. Leave machine_id blank.")
        draft.switch_off("generators", draft.elements.unit(bus, _whole(row.machine_id)))
    if row.load_change_mvar is not None:
        draft.set_load(
            bus, draft.load(bus) + complex(row.load_change_mw or 0, row.load_change_mvar)
        )
    elif row.load_change_mw is not None:
        draft.add_load(bus, row.load_change_mw)
    if row.generation_change_mw is not None:
        draft.add_generation(bus, row.generation_change_mw)


def _whole(text: str) -> str:
    """Write an id such as 7.0 as "7". pandas stores a column with blanks as floats."""
    return re.sub(r"^([0-9]+)[.,]0$", r"\1", text)


def _branch(elements: ElementIndex, text: str) -> int:
    """The row of a branch, given as its number or its buses. The first is the quicker to find."""
    index = elements.net.branches.index
    if re.fullmatch(r"[0-9]{1,18}", text) and int(text) in index:
        return int(index.get_loc(int(text)))
    return int(branch_rows(elements.net, [text])[0])


def _numbered(elements: ElementIndex, table: str, number: str) -> int:
    index = getattr(elements.net, table).index
    if not (re.fullmatch(r"[0-9]{1,18}", number) and int(number) in index):
        raise Unmatched(
            f"{elements.net.name} has no {index.name} {number}. Give a number from its {table}."
        )
    return int(index.get_loc(int(number)))
