"""An event in the making: what files can ask for, as changes to the network's tables."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._errors import InputError
from ..._network.events import Change, Event, switched_off
from ..._network.schema import ISOLATED
from ..._problem import Array
from .elements import ElementIndex
from .statements import Unmatched

# No value in these columns can make a network invalid.
_HARMLESS = ("in_service", "type", "pd_mw", "qd_mvar", "gs_mw", "bs_mvar", "pg_mw")


class Draft:
    """Collects the changes of one event. Each change sees the result of the earlier ones."""

    def __init__(self, elements: ElementIndex) -> None:
        self.elements = elements
        self._changes: list[Change] = []
        self._changed: dict[tuple[str, str], Array] = {}
        self.removed: set[tuple[str, int, str]] = set()
        """The loads and shunts that have been removed, each as its kind, its bus and its id."""

    def event(self, label: str) -> Event:
        return Event(label, tuple(self._changes))

    def check(self) -> None:
        """Refuse changes that leave no valid network."""
        if all(change.column in _HARMLESS for change in self._changes):
            return
        try:
            self.event("").applied(self.elements.net).replace()
        except InputError as error:
            raise Unmatched(f"this leaves no valid network. {error}") from None

    def get(self, table: str, column: str, rows: Any) -> Array:
        if (table, column) in self._changed:
            return self._changed[table, column][rows]
        return self.elements.column(table, column)[rows]

    def set(self, table: str, column: str, rows: Any, values: Any) -> None:
        rows, stored = np.atleast_1d(rows), self.elements.column(table, column)
        values = np.broadcast_to(values, rows.shape).astype(stored.dtype)
        self._add(Change(table, column, rows, values))

    def switch_off(self, table: str, rows: Any) -> None:
        self._add(switched_off(table, np.atleast_1d(rows)))

    def _add(self, change: Change) -> None:
        key = change.table, change.column
        if key not in self._changed:
            self._changed[key] = self.elements.column(*key).copy()
        self._changed[key][change.rows] = change.values
        self._changes.append(change)

    def load(self, bus: int) -> complex:
        return complex(self.get("buses", "pd_mw", bus), self.get("buses", "qd_mvar", bus))

    def set_load(self, bus: int, power: complex) -> None:
        self.set("buses", "pd_mw", bus, power.real)
        self.set("buses", "qd_mvar", bus, power.imag)

    def add_load(self, bus: int, mw: float) -> None:
        """Add load at the power factor of the bus's load, or at unity if it has none."""
        old = self.load(bus)
        self.set_load(bus, old * (1 + mw / old.real) if old.real else old + mw)

    def shunt(self, bus: int) -> complex:
        return complex(self.get("buses", "gs_mw", bus), self.get("buses", "bs_mvar", bus))

    def set_shunt(self, bus: int, power: complex) -> None:
        self.set("buses", "gs_mw", bus, power.real)
        self.set("buses", "bs_mvar", bus, power.imag)

    def units(self, bus: int) -> Array:
        """Return the rows of the generators that are in service at a bus."""
        rows = np.flatnonzero(self.elements.unit_buses == bus)
        return rows[self.get("generators", "in_service", rows) & self.is_live(bus)]

    def is_live(self, buses: Any) -> Array:
        return self.get("buses", "type", buses) != ISOLATED

    def generation(self, bus: int) -> float:
        return float(self.get("generators", "pg_mw", self.units(bus)).sum())

    def add_generation(self, bus: int, mw: float, held: bool = True) -> None:
        """Share MW among a bus's generators by their output. `held` fixes them at the result."""
        rows = self.units(bus)
        if not len(rows):
            if bus in self.elements.unit_buses and mw <= 0:
                return
            raise Unmatched(
                f"no generator is in service at bus {self.elements.bus_numbers[bus]}. "
                "Correct or remove the line."
            )
        output = self.get("generators", "pg_mw", rows)
        shares = output if (output > 0).all() else np.ones(len(rows))
        output = output + mw * shares / shares.sum()
        # An earlier action may have held them already.
        held |= any(
            change.column == "pmin_mw" and rows[0] in change.rows  # type: ignore[operator]
            for change in self._changes
        )
        for column in ("pg_mw", "pmin_mw", "pmax_mw") if held else ("pg_mw",):
            self.set("generators", column, rows, output)
