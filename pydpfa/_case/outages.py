"""Single outages by number, and what any contingency does to a grid's arrays."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Literal

import numpy as np

from .._errors import InputError, listed
from .._network import Branch, branch_rows, rows
from .._network.events import Event, switched_off
from .._network.schema import ISOLATED, TABLES
from .._opf.limits import element_labels
from .._problem import Array
from .case import Case

Branches = Literal["all", "none"] | Branch | Iterable[Branch] | None
Generators = Literal["all", "none"] | int | Iterable[int] | None


def outages(case: Case, branches: Branches, generators: Generators) -> list[Event]:
    """One contingency for each element named. "all" is every element that is running."""
    found = []
    for table, given in (("branches", branches), ("generators", generators)):
        chosen = _chosen(case, table, given)
        labels = element_labels(case, table, np.searchsorted(case.rows[table], chosen))
        found += [
            Event(label, (switched_off(table, np.array([row])),))
            for label, row in zip(labels, chosen, strict=True)
        ]
    return found


def _chosen(case: Case, table: str, given: Branches | Generators) -> Array:
    """Rows of the table, rising."""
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


_NONE = np.zeros(0, int)
_PLAIN = {
    "branches": {"in_service"},
    "generators": {"in_service", "pg_mw", "pmin_mw", "pmax_mw"},
    "buses": {"type", "pd_mw", "qd_mvar"},
}
"""The columns whose changes an Effect can hold."""


@dataclass(frozen=True)
class Effect:
    """A contingency in the grid's terms: positions in its arrays, and per unit.

    `branches`, `generators` and `buses` are lost; the first two include those at the lost buses.
    The buses `load_at` gain the load `dp` and `dq`. The units `units_at` have the output `pg`,
    and the limits `pmin` and `pmax`.

    A contingency that is not `plain` does more, such as to close a branch or change an impedance.
    Its grid must be prepared afresh, from `event.applied(network)`.
    """

    branches: Array
    generators: Array
    buses: Array
    load_at: Array
    dp: Array
    dq: Array
    units_at: Array
    pg: Array
    pmin: Array
    pmax: Array
    plain: bool


def effect(case: Case, event: Event) -> Effect:
    grid = case.grid
    buses, branches, units = (
        _positions(case, table, event.lost(table)) for table in ("buses", "branches", "generators")
    )
    if len(buses):
        touching = np.isin(grid.branches.from_bus, buses) | np.isin(grid.branches.to_bus, buses)
        branches = np.union1d(branches, np.flatnonzero(touching & grid.branches.on))
        running = case.column("generators", "in_service")
        units = np.union1d(units, np.flatnonzero(np.isin(grid.generators.bus, buses) & running))
    load_at, load, load_before = _changed(case, event, "buses", ("pd_mw", "qd_mvar"))
    units_at, output, _ = _changed(case, event, "generators", ("pg_mw", "pmin_mw", "pmax_mw"))
    dp, dq = load - load_before
    pg, pmin, pmax = output
    return Effect(
        branches, units, buses, load_at, dp, dq, units_at, pg, pmin, pmax, _is_plain(event)
    )


def _positions(case: Case, table: str, chosen: Array) -> Array:
    """Where rows of a table stand in the grid. Those that are not energised are dropped."""
    if not len(chosen):
        return _NONE
    kept = case.rows[table]
    at = np.searchsorted(kept, chosen)
    inside = at < len(kept)
    return at[inside][kept[at[inside]] == chosen[inside]]


def _changed(
    case: Case, event: Event, table: str, columns: tuple[str, ...]
) -> tuple[Array, Array, Array]:
    """The positions at which any of the columns changes, with their new values and their old."""
    if not any(c.table == table and c.column in columns for c in event.changes):
        nothing = np.zeros((len(columns), 0))
        return _NONE, nothing, nothing
    net = case.network
    old, new = (
        getattr(version, table)[list(columns)].to_numpy()[case.rows[table]].T / net.base_mva
        for version in (net, event.applied(net))
    )
    at = np.flatnonzero((old != new).any(axis=0))
    return at, new[:, at], old[:, at]


def _is_plain(event: Event) -> bool:
    for change in event.changes:
        if change.column not in _PLAIN.get(change.table, ()):
            return False
        if change.column == "in_service" and change.values.any():
            return False
        if change.column == "type" and (change.values != ISOLATED).any():
            return False
    return True
