"""Write a solved operating point into a network's tables."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._problem import Array
from .arrays import cells
from .events import Change, Event
from .network import Network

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
    others become the new voltages of their buses.
    """

    def in_service(table: str) -> Array | slice:
        return (
            np.s_[:] if table == "buses" else cells(getattr(net, table), "in_service")[rows[table]]
        )

    used = {table: own[in_service(table)] for table, own in rows.items()}
    changes = [
        Change(table, column, used[table], new[in_service(table)])
        for (table, column), new in values.items()
    ]
    vm = Event("", tuple(changes)).column(net, "buses", "vm_pu")
    for table, column, end in _SET_POINTS:
        buses = net.buses.index.get_indexer(cells(getattr(net, table), end)[used[table]])
        changes.append(Change(table, column, used[table], vm[buses]))
    return Event("", tuple(changes)).applied(net)
