"""Two computations on a graph that is given as arrays of its edges' ends."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg


def components(count: int, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The number of each node's connected component."""
    edges = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(count, count))
    return csgraph.connected_components(edges, directed=False)[1]


def potentials(
    start: np.ndarray,
    end: np.ndarray,
    weight: np.ndarray,
    drop: np.ndarray,
    pull: np.ndarray,
    source: np.ndarray,
) -> np.ndarray:
    """The x that minimises Σ weight·(x[start] − x[end] − drop)² + Σ (pull·x² − 2·source·x)."""
    count = len(pull)
    nodes = np.arange(count)
    values = np.concatenate([weight, weight, -weight, -weight, pull])
    at = (
        np.concatenate([start, end, start, end, nodes]),
        np.concatenate([start, end, end, start, nodes]),
    )
    push = np.bincount(start, weight * drop, count) - np.bincount(end, weight * drop, count)
    return linalg.spsolve(sparse.csc_array((values, at), shape=(count, count)), source + push)
