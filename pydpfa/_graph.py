"""Computations on a graph that is given as arrays of its edges' ends."""

from __future__ import annotations

import functools
import math
import threading

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse import csgraph


def components(count: int, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The number of each node's connected component."""
    first_edges = np.append(0, np.cumsum(np.bincount(start, minlength=count)))
    by_start = np.ones(len(start)), end[np.argsort(start, kind="stable")], first_edges
    edges = sparse.csr_array(by_start, shape=(count, count))
    return csgraph.connected_components(edges, directed=False)[1]


def minimum_degree(count: int, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """An order of elimination with little fill: SuiteSparse's AMD, which qdldl brings."""
    return _laplacian(count, start, end).order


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
    push = np.bincount(start, weight * drop, count) - np.bincount(end, weight * drop, count)
    if not (source + push).any():
        return np.zeros(count)
    return _laplacian(count, start, end).solve(weight, pull, source + push)


def bridges(start: np.ndarray, end: np.ndarray, on: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Whether each edge that is `on` lies in no loop. `roots` marks one node in each component.

    Random voltage sources in the edges drive a current round every loop, and none through a
    bridge. An edge whose current is tiny by chance is also reported, so treat these as candidates.
    """
    drop = np.random.default_rng(0).uniform(1, 2, len(start))
    x = potentials(start, end, 1.0 * on, drop, 1.0 * roots, np.zeros(len(roots)))
    return on & (abs(x[start] - x[end] - drop) < 1e-5)


class _Laplacian:
    """A graph's weighted Laplacian plus a diagonal. It is ordered once, for any weights."""

    def __init__(self, count: int, start: np.ndarray, end: np.ndarray) -> None:
        low, high, nodes = np.minimum(start, end), np.maximum(start, end), np.arange(count)
        keys = np.concatenate(
            [high * count + low, (count + 1) * np.concatenate([low, high, nodes])]
        )
        cells, self._cell = np.unique(keys, return_inverse=True)
        self._loops = start == end
        starts = np.searchsorted(cells, np.arange(count + 1) * count)
        upper = np.zeros(len(cells)), cells % count, starts
        self._matrix = sparse.csc_matrix(upper, shape=(count, count))
        self._fill(np.ones(len(start)), np.ones(count))
        self._factors, self._turn = qdldl.Solver(self._matrix, upper=True), threading.Lock()

    @functools.cached_property
    def order(self) -> np.ndarray:
        with self._turn:
            return np.asarray(self._factors.factors()[2], int)

    def solve(self, weight: np.ndarray, diagonal: np.ndarray, right: np.ndarray) -> np.ndarray:
        with self._turn:
            self._fill(weight, diagonal)
            self._factors.update(self._matrix, upper=True)
            return self._factors.solve(right)

    def _fill(self, weight: np.ndarray, diagonal: np.ndarray) -> None:
        weight = np.where(self._loops, 0.0, weight)
        terms = np.concatenate([-weight, weight, weight, diagonal])
        self._matrix.data[:] = np.bincount(self._cell, terms)


def _laplacian(count: int, start: np.ndarray, end: np.ndarray) -> _Laplacian:
    return _remembered(count, np.array([start, end], np.int64).tobytes())


@functools.lru_cache(maxsize=4)
def _remembered(count: int, edges: bytes) -> _Laplacian:
    return _Laplacian(count, *np.frombuffer(edges, np.int64).reshape(2, -1))


def sums(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The sum of the values in each of so many groups, along the last axis."""
    if values.ndim == 1:
        return np.bincount(group, values, count)
    rows = math.prod(values.shape[:-1])
    places = (count * np.arange(rows)[:, None] + group).ravel()
    found = np.bincount(places, values.ravel(), rows * count)
    return found.reshape(*values.shape[:-1], count).astype(float, copy=False)
