"""The island rules of version 0.1, for `rules="0.1"` and for the checkpoints of that version."""

from __future__ import annotations

import numpy as np

from .._network.schema import REFERENCE
from .._problem import Array
from .islands import ColumnGetter, Connections


def able_to_generate(connections: Connections, column: ColumnGetter, power_flow: bool) -> Array:
    """Whether each bus is in an island that can generate. It need not be able to balance."""
    group, running = connections.joined_by_dc, connections.running
    bus, count = connections.generator_bus[running], len(group)
    pmin, pmax, pg = (column("generators", key)[running] for key in ("pmin_mw", "pmax_mw", "pg_mw"))
    supplies = (pmax > 0) | (power_flow & ((pg > 0) | (column("buses", "type")[bus] == REFERENCE)))
    energised = np.bincount(group[bus], supplies, count) > 0
    has_load = (column("buses", "pd_mw") != 0) | (column("buses", "qd_mvar") != 0)
    loaded = np.bincount(group, has_load, count) > 0
    if (energised & loaded).any():
        energised &= loaded | (np.bincount(group[bus], pmin, count) <= 0)
    return energised[group]


def one_part_of_each(connections: Connections, column: ColumnGetter, before: Array) -> Array:
    """Whether each bus survives a contingency in a power flow, given its island `before` that.

    Of each island, the largest part goes on whose generators could carry half of its load.
    """
    part, running = connections.island, connections.running
    size, at = np.bincount(part), part[connections.generator_bus[running]]
    outputs = np.maximum(column("generators", "pmax_mw"), column("generators", "pg_mw"))[running]
    capacity, has_generator = np.bincount(at, outputs, len(size)), np.isin(range(len(size)), at)
    carries = has_generator & (2 * capacity >= np.bincount(part, column("buses", "pd_mw")))
    island_of = np.zeros(len(size), int)
    island_of[part] = before
    order = np.lexsort((-capacity, -size, ~carries, ~has_generator, island_of))
    kept = np.zeros(len(size), bool)
    kept[order[np.diff(island_of[order], prepend=-1) != 0]] = True
    return (kept & has_generator)[part]
