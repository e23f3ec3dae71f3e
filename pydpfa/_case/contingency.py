"""The case in an event.

Preparing a network takes as long as a warm solve. Most events leave the same buses energised in
the same islands, and then only the arrays that they change are made again.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._graph import components
from .._network import Network
from .._network.events import Event
from .._problem import Branches, Buses, Generators
from .case import Case, prepare
from .options import Options

_PATCHED = {
    "buses": {"pd_mw", "qd_mvar", "vmin_pu", "vmax_pu"},
    "generators": {"in_service", "pg_mw", "pmin_mw", "pmax_mw"},
    "branches": {"in_service", "rate_mva"},
}


def case_in(case: Case, event: Event, options: Options) -> Case | None:
    """None if the event leaves nothing energised."""
    if not event.changes:
        return case
    net = event.applied(case.network)
    if not _closes_a_branch(case.network, event) and (
        patched := _patched(replace(case, network=net), event, options)
    ):
        return patched
    try:
        return prepare(net, options)
    except InputError:
        return None


def _closes_a_branch(net: Network, event: Event) -> bool:
    return any(
        (change.values > net.branches["in_service"].to_numpy()[change.rows]).any()
        for change in event.changes
        if (change.table, change.column) == ("branches", "in_service") and change.values.any()
    )


def _patched(case: Case, event: Event, options: Options) -> Case | None:
    """`case` has the changed network and the old grid. None if it must be prepared afresh."""
    changed: dict[str, set[str]] = {table: set() for table in _PATCHED}
    for change in event.changes:
        if change.column not in _PATCHED.get(change.table, ()):
            return None
        changed[change.table].add(change.column)
    moves_power = changed["generators"] or changed["buses"] & {"pd_mw", "qd_mvar"}
    if moves_power and not _one_live_island(case):
        return None
    grid = case.grid
    units = _units(case) if changed["generators"] else grid.generators
    branches = _branches(case, changed["branches"], options)
    if units is None or branches is None:
        return None
    buses = _buses(case) if changed["buses"] else grid.buses
    return replace(case, grid=replace(grid, buses=buses, generators=units, branches=branches))


def _one_live_island(case: Case) -> bool:
    """Whether there is no other island for a change of load or supply to energise or to trip."""
    running = case.network.generators["in_service"].to_numpy()
    all_in_grid = running.sum() == running[case.rows["generators"]].sum()
    return bool(all_in_grid and case.grid.buses.reference.sum() == 1)


def _buses(case: Case) -> Buses:
    base_mva = case.network.base_mva
    return replace(
        case.grid.buses,
        pd=case.column("buses", "pd_mw") / base_mva,
        qd=case.column("buses", "qd_mvar") / base_mva,
        vmin=case.column("buses", "vmin_pu"),
        vmax=case.column("buses", "vmax_pu"),
    )


def _units(case: Case) -> Generators | None:
    """None if there is no supply left, or if some unit's Q may be tied to its P."""
    on, base_mva = case.column("generators", "in_service"), case.network.base_mva
    pmin, pmax, qmin, qmax, pc1, pc2 = (
        np.where(on, case.column("generators", name) / base_mva, 0.0)
        for name in ("pmin_mw", "pmax_mw", "qmin_mvar", "qmax_mvar", "pc1_mw", "pc2_mw")
    )
    only_absorbs = (pmin < 0) & (pmax == 0)
    tied = len(case.grid.capabilities.generator) or (only_absorbs | (pc1 != pc2)).any()
    if tied or (pmin > pmax).any() or not (pmax > 0).any():
        return None
    return replace(case.grid.generators, pmin=pmin, pmax=pmax, qmin=qmin, qmax=qmax)


def _branches(case: Case, columns: set[str], options: Options) -> Branches | None:
    """None if an island splits, or if a tap changer goes with its branch."""
    branches = case.grid.branches
    if "rate_mva" in columns and options.flow_limit != "none":
        rate = case.column("branches", "rate_mva") / case.network.base_mva
        branches = replace(branches, rate=np.where(rate > 0, rate, np.inf))
    if "in_service" not in columns:
        return branches
    on, references = case.column("branches", "in_service"), case.grid.buses.reference
    if (branches.adjustable & ~on).any():
        return None
    island = components(len(references), branches.from_bus[on], branches.to_bus[on])
    return replace(branches, on=on) if island.max() + 1 == references.sum() else None
