"""The buses that a loading model or a study selects."""

from __future__ import annotations

import numpy as np

from .._errors import InputError, listed
from .._models import BusSelection
from .._network import rows
from .._network.network import merged_buses
from .._network.schema import PQ
from .._problem import Array
from .case import Case


def selected_buses(case: Case, selection: BusSelection) -> Array:
    """Whether each of the grid's buses is selected. By default the PQ buses are."""
    if selection.buses is None:
        chosen = case.column("buses", "type") == PQ
    elif isinstance(selection.buses, str):
        chosen = case.grid.buses.pd > 0
    else:
        chosen = np.isin(case.rows["buses"], rows(case.network, "buses", selection.buses))
    return chosen & in_region(case, selection)


def in_region(case: Case, selection: BusSelection) -> Array:
    """Whether each of the grid's buses is in the selected areas and zones."""
    net, chosen = case.network, np.ones(len(case.rows["buses"]), bool)
    for column, wanted in (("area", selection.areas), ("zone", selection.zones)):
        if wanted is None:
            continue
        present = np.unique(net.buses[column].to_numpy())
        if len(unknown := np.setdiff1d(np.array(wanted), present)):
            raise InputError(
                f"{net.name} has no {column} {listed(unknown)}: choose from {listed(present)}."
            )
        chosen &= np.isin(case.column("buses", column), np.array(wanted))
    return chosen


def require_energised(case: Case, selection: BusSelection) -> list[str]:
    """Refuse a named bus that is not energised. Returns a note on any that is part of another."""
    net = case.network
    named = selection.buses if isinstance(selection.buses, tuple) else ()
    if len(dead := np.setdiff1d(rows(net, "buses", named), case.rows["buses"])):
        raise InputError(
            f"{net.name}: bus {listed(net.buses.index[dead])} is not energised, so nothing can "
            "connect there. Take it out of the list."
        )
    joined = [f"{bus} as {kept}" for bus, kept in merged_buses(net).items() if bus in named]
    return [f"Closed switches join buses, so the result has bus {listed(joined)}."] * bool(joined)
