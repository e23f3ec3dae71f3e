"""Contingencies and scenarios, as named changes to a network's tables."""

from __future__ import annotations

import copy
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from .._problem import Array
from .arrays import cells
from .network import Network
from .schema import ISOLATED


@dataclass(frozen=True)
class Change:
    """New values for some rows of a column, or for all; or, if it `scales`, factors on them.

    Checkpoints hold a digest of this class's name and fields.
    """

    table: str
    column: str
    rows: Array | None
    values: Array
    scales: bool = False

    @property
    def at(self) -> Array | slice:
        return slice(None) if self.rows is None else self.rows

    @property
    def switches_off(self) -> Array:
        """Whether each of the values takes its element out of service."""
        off = ISOLATED if self.table == "buses" else False
        return (self.values == off) & (self.column == switch_column(self.table))


@dataclass(frozen=True)
class Event:
    """A contingency, a scenario or an hour. Its changes are made in order."""

    stored_as: ClassVar[str] = "Condition"
    """Its name in the digests that checkpoints hold."""

    label: str
    changes: tuple[Change, ...] = ()

    def column(self, net: Network, table: str, name: str) -> Array:
        """A column of the changed network. Do not write to it."""
        column = cells(getattr(net, table), name)
        for change in self.changes:
            if change.column == name and change.table == table:
                column, at = column.copy(), change.at
                column[at] = column[at] * change.values if change.scales else change.values
        return column

    def applied(self, net: Network) -> Network:
        """The changed network. It is not validated again, which would cost as much as a solve."""
        changed = copy.copy(net)
        for table, name in dict.fromkeys((c.table, c.column) for c in self.changes):
            if getattr(changed, table) is getattr(net, table):
                setattr(changed, table, getattr(net, table).copy(deep=False))
            getattr(changed, table)[name] = self.column(net, table, name)
        return changed

    def then(self, other: Event) -> Event:
        """This event, followed by the changes of another."""
        return Event(self.label, self.changes + other.changes) if other.changes else self

    def does_as(self, other: Event) -> bool:
        """Whether the two make the same changes, in the same order."""
        return len(self.changes) == len(other.changes) and all(
            np.array_equal(getattr(own, field.name), getattr(theirs, field.name))
            for own, theirs in zip(self.changes, other.changes, strict=True)
            for field in fields(Change)
        )

    @property
    def key(self) -> tuple[Any, ...]:
        """Its changes, in a form by which a dict finds an event that does the same."""
        return tuple(
            (c.table, c.column, None if c.rows is None else (*c.rows,), (*c.values.flat,), c.scales)
            for c in self.changes
        )

    def lost(self, table: str) -> Array:
        """The rows of a table that it switches off by name, and does not switch on again."""
        lost, column = np.zeros(0, int), switch_column(table)
        for change in self.changes:
            if change.table == table and change.column == column and change.rows is not None:
                is_off = np.broadcast_to(change.switches_off, change.rows.shape)
                lost = np.append(lost, change.rows[is_off])
                if not is_off.all():
                    lost = np.setdiff1d(lost, change.rows[~is_off])
        return np.unique(lost) if len(lost) > 1 else lost


INTACT = Event("")


def switch_column(table: str) -> str:
    """The column that says whether an element of this table is in service."""
    return "type" if table == "buses" else "in_service"


def switched_off(table: str, rows: Array) -> Change:
    """The change that takes some rows of a table out of service."""
    if table == "buses":
        return Change(table, "type", rows, np.full(len(rows), ISOLATED))
    return Change(table, "in_service", rows, np.zeros(len(rows), bool))


def circuit_outage(row: int, circuits: float) -> tuple[Change, ...]:
    """The changes that take one of a branch's equal circuits out of service."""
    rows, left = np.array([row]), np.array([1 - 1 / circuits])
    smaller = "circuits b_pu g_from_pu b_from_pu g_to_pu b_to_pu rate_mva rate_b_mva rate_c_mva"
    return (
        *(Change("branches", name, rows, left, scales=True) for name in smaller.split()),
        *(Change("branches", name, rows, 1 / left, scales=True) for name in ("r_pu", "x_pu")),
    )


def lost_circuit(event: Event) -> tuple[int, float] | None:
    """If the event is a `circuit_outage`, its branch's row and the share of it that is left."""
    for change in event.changes:
        if change.column == "circuits" and change.rows is not None:
            return int(change.rows[0]), float(change.values[0])
    return None
