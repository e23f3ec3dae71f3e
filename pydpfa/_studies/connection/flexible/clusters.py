"""Hours in runs of like ones, so that each solve starts close to its answer."""

from __future__ import annotations

import numpy as np

from ...._problem import Array

_SHORTEST, _LONGEST = 12, 160
"""A run begins with a slow solve from cold, and is what a worker takes at a time."""
_RUNS = 32
"""How many runs there are to share out, where those lengths allow."""


def runs(traits: Array) -> list[Array]:
    """Every row once. The runs depend on the rows alone, and not on who will solve them."""
    longest = int(np.clip(len(traits) // _RUNS, _SHORTEST, _LONGEST))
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
    """From the first row, always on to the nearest that is left."""
    distance = abs(traits[:, None] - traits).sum(axis=2)
    order = [0]
    for _ in range(len(traits) - 1):
        distance[:, order[-1]] = np.inf
        order.append(int(distance[order[-1]].argmin()))
    return order
