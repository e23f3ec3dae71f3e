"""Write a solved operating point into a network's tables."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._problem import Array
from .arrays import cells
from .events import Change, Event
from .network import Network
from .parts import impedance_factors, tap_table

STATE_COLUMNS = {
    "vm": ("buses", "vm_pu"),
    "va": ("buses", "va_deg"),
    "pg": ("generators", "pg_mw"),
    "qg": ("generators", "qg_mvar"),
    "tap": ("branches", "tap_pu"),
    "shift": ("branches", "shift_deg"),
    "dc_p": ("dclines", "p_from_mw"),
    "dc_q_from": ("dclines", "q_from_mvar"),
    "dc_q_to": ("dclines", "q_to_mvar"),
    "svc_b": ("svcs", "b_mvar"),
}
"""For each array of a `State`, the table and column that hold it in a network and in a result."""
_SET_POINTS = (
    ("generators", "vg_pu", "bus"),
    ("dclines", "vm_from_pu", "from_bus"),
    ("dclines", "vm_to_pu", "to_bus"),
)
"""Each column of voltage set points, with the column that names the controlled bus."""


def with_state(
    net: Network, values: Mapping[tuple[str, str], Array], rows: Mapping[str, Array]
) -> Network:
    """The network with new values, by table and column, in the given rows of each table.

    Elements that are out of service keep their stored values. The voltage set points of the
    others become the new voltages of the buses that they regulate.
    """

    def in_service(table: str) -> Array | slice:
        return (
            np.s_[:] if table == "buses" else cells(getattr(net, table), "in_service")[rows[table]]
        )

    used = {table: own[in_service(table)] for table, own in rows.items() if len(own)}
    changes = [
        Change(table, column, used[table], new[in_service(table)])
        for (table, column), new in values.items()
        if table in used
    ]
    vm = Event("", tuple(changes)).column(net, "buses", "vm_pu")
    for table, column, end in (own for own in _SET_POINTS if own[0] in used):
        buses = net.buses.index.get_indexer(cells(getattr(net, table), end)[used[table]])
        changes.append(Change(table, column, used[table], vm[buses]))
    for table in sorted(used.keys() & {"generators", "svcs"}):
        frame = getattr(net, table)
        own, far = (cells(frame, name)[used[table]] for name in ("bus", "regulated_bus"))
        buses = net.buses.index.get_indexer(np.where(far > 0, far, own))
        # A generator without a target of its own would hold another bus at its `vg_pu`.
        has_target = ~np.isnan(cells(frame, "regulated_vm_pu")[used[table]])
        has_target |= (far > 0) & (far != own) & (table == "generators")
        if (has_target := has_target & (buses >= 0)).any():
            at, held = used[table][has_target], vm[buses[has_target]]
            changes.append(Change(table, "regulated_vm_pu", at, held))
    return Event("", tuple(changes)).applied(net)


def tap_changes(net: Network, rows: Array, tap: Array, shift_deg: Array) -> Event:
    """The changes that move some branches' tap changers, with the impedances that follow them."""
    old = np.column_stack([cells(net.branches, name)[rows] for name in ("tap_pu", "shift_deg")])
    texts, factors = cells(net.branches, "tap_table")[rows], np.ones((len(rows), 2))
    for k in np.flatnonzero(texts != ""):
        factors[k] = impedance_factors(tap_table(texts[k]), old[k], np.r_[tap[k], shift_deg[k]])
    changes = (
        Change("branches", "tap_pu", rows, tap),
        Change("branches", "shift_deg", rows, shift_deg),
        Change("branches", "r_pu", rows, factors[:, 0], scales=True),
        Change("branches", "x_pu", rows, factors[:, 1], scales=True),
    )
    return Event("", changes if len(rows) else ())


def shunt_changes(net: Network, rows: Array, added_mvar: Array) -> Event:
    """The changes that add so many MVAr to some buses' switched shunts."""
    changes = (
        Change("buses", name, rows, cells(net.buses, name)[rows] + added_mvar)
        for name in ("bs_mvar", "switched_mvar")
    )
    return Event("", tuple(changes) if len(rows) else ())
