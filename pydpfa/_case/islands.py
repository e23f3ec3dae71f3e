"""The island rule: which islands survive, and the reference bus of each.

An island survives if it has a generator that can hold its voltage and balance its load. The same
rule serves the base case and every contingency, in an optimisation and in a power flow.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._graph import components
from .._network.schema import REFERENCE
from .._problem import Array

ColumnGetter = Callable[[str, str], Array]
"""Gives a column of the network, by the names of its table and its own."""


class Connections(NamedTuple):
    """What is connected. `island` numbers each bus's AC island.

    `dc_ends` has the two buses of each DC line in service. `generator_bus` has each generator's
    bus, and `running` says whether that generator and its bus are in service.
    """

    island: Array
    dc_ends: Array
    generator_bus: Array
    running: Array

    @property
    def joined_by_dc(self) -> Array:
        """A number for each bus, which is the same in all islands that DC lines join."""
        island, ends = self.island, self.dc_ends
        return components(len(island), *island[ends])[island] if ends.size else island


def surviving(connections: Connections, column: ColumnGetter, power_flow: bool) -> Array:
    """Whether each bus is in an island that survives. Islands joined by DC lines count as one.

    A `power_flow` often has no true active limits, so there a stored output widens them.
    """
    group, running = connections.joined_by_dc, connections.running
    count, bus = len(group), connections.generator_bus[running]

    def total(buses: Array | slice, values: Array | None) -> Array:
        return np.bincount(group[buses], values, count)

    pmin, pmax, qmin, qmax, pg = (
        column("generators", name)[running]
        for name in ("pmin_mw", "pmax_mw", "qmin_mvar", "qmax_mvar", "pg_mw")
    )
    # Fixed infeed has no range of output. At a reference bus, the file's word is taken for it.
    is_slack = (column("buses", "type")[bus] == REFERENCE) & ((pmax > 0) | power_flow)
    is_flexible = (pmax > np.maximum(pmin, 0)) & (qmax > qmin)
    has_control = total(bus, is_slack | is_flexible) > 0
    if power_flow:
        pmin, pmax = np.minimum(pmin, pg), np.maximum(pmax, pg)
    every, pd, qd = np.s_[:], column("buses", "pd_mw"), column("buses", "qd_mvar")
    load = total(every, pd)
    has_load = total(every, (pd != 0) | (qd != 0)) > 0
    balances = (total(bus, pmin) <= load) & (load <= total(bus, pmax))
    balances &= has_load | ((total(bus, qmin) <= 0) & (total(bus, qmax) >= 0))

    # A main island that cannot be balanced is kept, so that its study reports the shortfall. That
    # is the largest island, and any that has both load and a generator at a reference bus.
    is_main = has_load & (total(bus, is_slack) > 0)
    candidates = has_control & has_load if (has_control & has_load).any() else has_control
    is_main[np.argmax(total(every, None) * candidates)] = True
    return (has_control & (balances | is_main))[group]


def reference_buses(connections: Connections, column: ColumnGetter, numbers: Array) -> Array:
    """The reference bus of each island, given the buses' own `numbers`.

    A bus of type 3 with a running generator comes first, then one whose angle is not free,
    then the bus with the most generating capacity, and then the lowest number.
    """
    island, _, generator_bus, running = connections
    count, bus = len(island), generator_bus[running]
    capacity = np.bincount(bus, np.maximum(column("generators", "pmax_mw")[running], 0), count)
    preferred = (column("buses", "type") == REFERENCE) & (np.bincount(bus, minlength=count) > 0)
    rows = np.flatnonzero(preferred | (np.bincount(island, preferred)[island] == 0))
    is_held = ~column("buses", "angle_is_free")[rows]
    worst_first = rows[np.lexsort((-numbers[rows], capacity[rows], is_held, island[rows]))]
    return worst_first[np.bincount(island[rows]).cumsum() - 1]
