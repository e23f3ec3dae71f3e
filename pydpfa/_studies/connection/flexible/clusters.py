"""Clusters of similar hours, so that each solve starts close to its answer."""

from __future__ import annotations

import numpy as np

from ...._problem import Array

_SHORTEST, _LONGEST = 12, 160
"""A cluster begins with a slow solve from cold, and is what a worker takes at a time."""
_CLUSTERS = 32
"""How many clusters there are to share out, where those lengths allow."""


def clusters(traits: Array) -> list[Array]:
    """Put every row into one cluster. The clusters do not depend on who will solve them."""
    longest = int(np.clip(len(traits) // _CLUSTERS, _SHORTEST, _LONGEST))
    found, pending = [], [np.arange(len(traits))]
    while pending:
        rows = pending.pop()
        widest = np.ptp(traits[rows], axis=0).argmax()
        rows = rows[np.argsort(traits[rows, widest], kind="stable")]
        if len(rows) <= longest:
            found.append(rows[_tour(traits[rows])])
        else:
            pending += [rows[len(rows) // 2 :], rows[: len(rows) // 2]]
    return found


def _tour(traits: Array) -> list[int]:
    """Order the rows: from the first, always on to the nearest that is left."""
    distance = abs(traits[:, None] - traits).sum(axis=2)
    order = [0]
    for _ in range(len(traits) - 1):
        distance[:, order[-1]] = np.inf
        order.append(int(distance[order[-1]].argmin()))
    return order
