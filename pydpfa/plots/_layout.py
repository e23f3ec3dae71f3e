"""Where to draw each bus. A position is a complex number, x + iy."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._graph import components, potentials
from .._network import Network

_WORK = 240_000
"""The most pairs of a bus and a pivot, which bounds the time and memory of a layout."""
_SWEEPS = 80
FEW = 120
"""Up to this many buses are drawn large enough to hold their numbers."""


def ends(net: Network, table: str) -> np.ndarray:
    """The positions in the bus table of the two ends of each branch or DC line."""
    links = getattr(net, table)
    return np.array([net.buses.index.get_indexer(links[end]) for end in ("from_bus", "to_bus")])


def positions(net: Network) -> tuple[np.ndarray, bool]:
    """Each bus's position, and whether the positions are the case's own coordinates.

    Open branches count as links, so that an outage does not move the buses.
    """
    start, end = np.c_[ends(net, "branches"), ends(net, "dclines")]
    given = net.buses["x"].to_numpy() + 1j * net.buses["y"].to_numpy()
    known = np.isfinite(given)
    if 2 * known.sum() >= len(given) and len(np.unique(given[known])) > 1:
        return _completed(given, known, start, end), True
    at = _laid_out(len(given), start, end)
    return (_cleared(at, start, end) if len(at) <= FEW else at), False


def _completed(
    given: np.ndarray, known: np.ndarray, start: np.ndarray, end: np.ndarray
) -> np.ndarray:
    """A bus without coordinates goes amid its neighbours, or in a corner if none has any."""
    pull, ones = np.where(known, 1e6, 1e-9), np.ones(len(start))
    x, y = (
        potentials(
            start, end, ones, 0 * ones, pull, pull * np.where(known, part, part[known].min())
        )
        for part in (given.real, given.imag)
    )
    return np.where(known, given, x + 1j * y)


def _laid_out(count: int, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Positions whose distances match those in the graph, by sparse stress minimisation.

    Each bus is held against its neighbours, theirs, and a spread of pivots that stand for the
    buses around them (Ortmann, Klimenta and Brandes, 2016).
    """
    if count < 3:
        return np.arange(count) + 0j
    graph = _connected(count, start, end)
    pivots, hops = _pivots(graph, min(count, 200, max(_WORK // count, 30)))
    centred = hops**2 - (hops**2).mean(axis=0)
    left, sizes, _ = np.linalg.svd(
        centred - centred.mean(axis=1, keepdims=True), full_matrices=False
    )
    # The sign of a singular vector differs between builds of LAPACK.
    x, y = (left[:, :2] * np.sqrt(sizes[:2]) * np.where(left[0, :2] > 0, -1, 1)).T
    at = x + 1j * y
    at *= hops.mean() / abs(at[:, None] - at[pivots]).mean()
    # Buses with the same neighbours start on one spot, from which nothing would part them.
    at = (at + 0.1 * np.exp(2.4j * np.arange(count))).astype(np.complex64)

    near = (graph + graph @ graph).tocoo()
    one, other = near.row[near.row != near.col], near.col[near.row != near.col]
    length = np.where(np.asarray(graph[one, other]).ravel() > 0, 1.0, 2.0)
    members = np.bincount(hops.argmin(axis=1), minlength=len(pivots))
    far = np.where(hops > 2, np.minimum(members, hops**2 / 4) / np.maximum(hops, 1) ** 2, 0)
    far, reach = far.astype(np.float32), (far * hops).astype(np.float32)
    total = far.sum(axis=1) + np.bincount(one, length**-2, count)
    gather = sparse.csr_array((length**-2, (one, np.arange(len(one)))), (count, len(one)))
    for _ in range(_SWEEPS * (1 if count > 500 else 4)):
        gaps, steps = at[:, None] - at[pivots], at[one] - at[other]
        wanted = (far * at[pivots] + gaps * (reach / (abs(gaps) + 1e-6))).sum(axis=1)
        wanted = wanted + gather @ (at[other] + length * steps / (abs(steps) + 1e-6))
        at = (0.1 * at + 0.9 * wanted / total).astype(np.complex64)
    return at.astype(complex)


def _cleared(at: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Nudge buses off each other, and off branches that would seem to end at them."""
    buses = np.arange(len(at))[:, None]
    foreign = (buses != start) & (buses != end)
    for _ in range(60):
        span, reach = at[end] - at[start], at[:, None] - at[start]
        share = np.clip((reach * span.conj()).real / (abs(span) ** 2 + 1e-9), 0, 1)
        for away, room in (((reach - share * span) * foreign, 0.3), (at[:, None] - at, 0.6)):
            distance = abs(away) + 1e-9
            at = at + 0.2 * (away / distance * np.maximum(room - distance, 0)).sum(axis=1)
    return at


def _connected(count: int, start: np.ndarray, end: np.ndarray) -> sparse.csr_array:
    """The graph, with its islands chained by their last and first buses so that they sit apart."""
    island = components(count, start, end)
    first = np.unique(island, return_index=True)[1]
    last = count - 1 - np.unique(island[::-1], return_index=True)[1]
    start, end = np.r_[start, last[:-1]].astype(np.int32), np.r_[end, first[1:]].astype(np.int32)
    graph = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(count, count))
    return ((graph + graph.T) > 0).astype(float)


def _pivots(graph: sparse.csr_array, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Buses that lie far apart, and every bus's distance from each."""
    pivots, hops, nearest = [], [], np.full(graph.shape[0], np.inf)
    for _ in range(count):
        pivots.append(nearest.argmax())
        hops.append(csgraph.dijkstra(graph, indices=pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, hops[-1])
    return np.array(pivots), np.array(hops).T
