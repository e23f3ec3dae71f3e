"""The symbolic factorisation of a graph: an order of its nodes, and where the factor has blocks.

See Davis, Direct Methods for Sparse Linear Systems, chapter 4. It serves blocks of any size.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from .._graph import minimum_degree
from .._problem import Array
from .compiled import compiled

INDEX = np.uint32
"""Unsigned, so that compiled code need not test for negative indices."""
_NEARBY = 512
"""Columns are reordered only among so many neighbours, whose blocks fit in a processor's cache."""


class Pattern(NamedTuple):
    """Rows and columns are in the order of elimination: `position[node]`, and `order` back.

    The blocks of the lower triangle are numbered by column. Column j has the blocks from
    `starts[j]` up to `starts[j + 1]`: first its diagonal, then the others by rising `rows`.
    Left of its diagonal, row i has the blocks `row_blocks[row_starts[i]:row_starts[i + 1]]`,
    which lie in the `row_columns` of the same slice, rising.
    """

    order: Array
    position: Array
    starts: Array
    rows: Array
    row_starts: Array
    row_blocks: Array
    row_columns: Array

    def blocks(self, one: Array, other: Array) -> Array:
        """Find the block that joins each pair of positions, given in either order."""
        rows, columns = np.maximum(one, other), np.minimum(one, other)
        return _find(self.starts, self.rows, rows.astype(INDEX), columns.astype(INDEX))


def analyse(count: int, start: Array, end: Array) -> Pattern:
    """Find the pattern of a graph with these edges, in the order of minimum degree."""
    return _analyse(count, np.array([start, end], INDEX).tobytes())


@functools.lru_cache(maxsize=4)
def _analyse(count: int, edges: bytes) -> Pattern:
    start, end = np.frombuffer(edges, INDEX).reshape(2, -1)
    order = minimum_degree(count, start, end).astype(INDEX)
    tree = _Tree.of(order, start, end)
    # Any order that keeps children before their parents has the same blocks. Columns of one level
    # do not wait for each other, and those of one height take the same branches of a loop.
    return in_order(
        order[np.lexsort((tree.heights, tree.levels, np.arange(count) // _NEARBY))], start, end
    )


class _Tree(NamedTuple):
    """The elimination tree. A column has `heights` blocks, and so many `levels` of columns below.

    Row i of the matrix has entries in the columns `earlier[starts[i]:starts[i + 1]]`.
    """

    position: Array
    starts: Array
    earlier: Array
    parent: Array
    heights: Array
    levels: Array

    @classmethod
    def of(cls, order: Array, start: Array, end: Array) -> _Tree:
        count = len(order)
        position = np.empty(count, INDEX)
        position[order] = np.arange(count)
        ends = position.take(start), position.take(end)
        starts, by_later = grouped(np.maximum(*ends), count)
        parent, heights, levels = (np.full(count, value, INDEX) for value in (count, 1, 0))
        tree = cls(position, starts, np.minimum(*ends).take(by_later), parent, heights, levels)
        _count(*tree[1:], np.empty(count, INDEX))
        return tree


def in_order(order: Array, start: Array, end: Array) -> Pattern:
    """Find the pattern of a graph whose nodes are eliminated in this order."""
    count = len(order)
    position, edge_starts, earlier, parent, heights, _ = _Tree.of(order, start, end)
    starts = np.append(0, np.cumsum(heights)).astype(INDEX)
    rows = np.empty(starts[-1], INDEX)
    _fill(edge_starts, earlier, parent, starts[:-1].copy(), rows, np.empty(count, INDEX))

    columns = np.repeat(np.arange(count, dtype=INDEX), heights)
    below = np.flatnonzero(rows != columns).astype(INDEX)
    row_starts, by_row = grouped(rows.take(below), count)
    row_blocks = below.take(by_row)
    return Pattern(order, position, starts, rows, row_starts, row_blocks, columns.take(row_blocks))


def grouped(keys: Array, count: int) -> tuple[Array, Array]:
    """Sort keys below `count` stably. Return where each key's group starts, and the order."""
    starts, order = np.zeros(count + 1, INDEX), np.empty(len(keys), INDEX)
    _counting_sort(keys, starts, order)
    return starts, order


@compiled
def _counting_sort(keys: Array, starts: Array, order: Array) -> None:
    for k in range(len(keys)):
        starts[keys[k]] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    for k in range(len(keys) - 1, -1, -1):
        starts[keys[k]] -= 1
        order[starts[keys[k]]] = k


@compiled
def _count(
    starts: Array, earlier: Array, parent: Array, heights: Array, levels: Array, seen: Array
) -> None:
    """Find the elimination tree and the column counts. A row's blocks lie on paths up the tree."""
    count = len(parent)
    for row in range(count):
        seen[row] = row
        for edge in range(starts[row], starts[row + 1]):
            column = earlier[edge]
            while seen[column] != row:
                if parent[column] == count:
                    parent[column] = row
                    if levels[row] <= levels[column]:
                        levels[row] = levels[column] + 1
                heights[column] += 1
                seen[column] = row
                column = parent[column]


@compiled
def _fill(
    starts: Array, earlier: Array, parent: Array, free: Array, rows: Array, seen: Array
) -> None:
    """Walk the tree as `_count` does, and write each row at its column's next `free` place."""
    for row in range(len(parent)):
        seen[row] = rows[free[row]] = row
        free[row] += 1
        for edge in range(starts[row], starts[row + 1]):
            column = earlier[edge]
            while seen[column] != row:
                seen[column] = rows[free[column]] = row
                free[column] += 1
                column = parent[column]


def _find(starts: Array, rows: Array, wanted_rows: Array, columns: Array) -> Array:
    found = np.empty(len(columns), INDEX)
    _bisect(starts, rows, wanted_rows, columns, found)
    if (rows[found] != wanted_rows).any():
        raise ValueError("a pair of nodes has no block in the pattern")
    return found


@compiled
def _bisect(starts: Array, rows: Array, wanted_rows: Array, columns: Array, found: Array) -> None:
    for k in range(len(found)):
        low, high = np.int64(starts[columns[k]]), np.int64(starts[columns[k] + 1]) - 1
        while low < high:
            middle = (low + high) >> 1
            if rows[middle] < wanted_rows[k]:
                low = middle + 1
            else:
                high = middle
        found[k] = low
