"""The files that a study names, bound to one network."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..._errors import InputError
from ..._network import Network
from ..._network.events import Event
from ..text import Source
from . import changetable
from .con import MAX_CONTINGENCIES, read_con
from .elements import ElementIndex
from .monitors import read_mon
from .records import Monitored, Subsystem
from .subsystems import Scopes, read_sub
from .table import read_table

_WORKBOOKS = (".xlsx", ".xlsm", ".xls")
_CON = re.compile(
    r"^[ \t]*+(?:END[ \t]*+$|(?:SINGLE|DOUBLE)[ \t]++\w++[ \t]++(?:IN|FROM)\b)", re.I | re.M
)


@dataclass(frozen=True)
class Files:
    contingencies: list[Event]
    monitored: Monitored | None
    subsystems: dict[str, Subsystem]
    notes: tuple[str, ...]


def read_files(net: Network, contingencies: Any, monitor: Any, subsystems: Any) -> Files:
    """Read the contingency, monitor and subsystem files.

    Any of the three may be None. `contingencies` may be a list of files.
    """
    elements = ElementIndex(net)
    notes: list[str] = []
    named = {}
    if subsystems is not None:
        named = read_sub(_source(net, _path("subsystems", subsystems), notes), elements)
    scopes, monitored = Scopes(elements, named), None
    if monitor is not None:
        monitored = read_mon(_source(net, _path("monitor", monitor), notes), scopes)
    if not isinstance(contingencies, list | tuple):
        contingencies = [] if contingencies is None else [contingencies]
    events = [event for given in contingencies for event in _contingencies(given, scopes, notes)]
    return Files(events, monitored, named, tuple(dict.fromkeys(notes + elements.notes)))


def located(argument: str, given: Any) -> Path:
    """The path that was given, or that of the change table of this name."""
    path = _path(argument, given)
    named = re.fullmatch(r"\w+(?:\.m)?", os.fspath(given))
    return changetable.find(path.name) if named and not path.exists() else path


def _source(net: Network, path: Path, notes: list[str]) -> Source:
    return Source(path, notes=notes, fallback=net._encoding)


def _path(argument: str, given: Any) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{argument} is a {type(given).__name__}: give the path of a file.")
    return Path(given)


def _contingencies(given: Any, scopes: Scopes, notes: list[str]) -> list[Event]:
    elements = scopes.elements
    if isinstance(given, pd.DataFrame):
        source = Source(Path("contingencies"), notes=notes)
        events = read_table(source, elements, given)
    else:
        source = _source(elements.net, located("contingencies", given), notes)
        ending = source.path.suffix.lower()
        if ending == ".m":
            table = changetable.read_change_table(source, elements)
            if len(table.labels) > MAX_CONTINGENCIES:
                raise source.error(f"it has more than the limit of {MAX_CONTINGENCIES:,} labels.")
            events = [
                table.event(elements, k, f"contingency {label}")
                for k, label in enumerate(table.labels)
            ]
        elif ending == ".con" or (ending not in _WORKBOOKS and _CON.search(source.text())):
            events = read_con(source, scopes)
        else:
            events = read_table(source, elements, None)
    if not events:
        reasons = "".join(f" {note}" for note in notes if note.startswith(f"{source.name}, "))
        raise source.error(f"it has no contingency.{reasons} Check that it is the right file.")
    return events
