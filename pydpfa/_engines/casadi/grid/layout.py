"""Where each unknown of the Newton system stands on the grid's graph.

The unknowns are the steps of the free variables and of the equations' multipliers. A bus has four:
angle, magnitude, and its two balances. The others, such as a generator's output or a load's growth,
go in fours into leaves, eliminated just before their bus. So the fill is that of the grid.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._graph import minimum_degree
from ...._problem import Array
from ...._sparse.compiled import compiled
from ...._sparse.ldl import SIZE, cells
from ...._sparse.pattern import INDEX, Pattern, grouped, in_order
from ..formulation import Formulation
from ..program import OBJECTIVE
from .entries import Entries
from .functions import Sparsity

_MOST_COUPLINGS = 40
"""A variable with more couplings than this is shared by many buses. No branch's has so many."""


class Products(NamedTuple):
    """The products of two entries of one inequality's gradient, and the cells that they add to."""

    cell: Array
    one: Array
    other: Array
    row: Array


@dataclass(frozen=True)
class NewtonLayout:
    """Where the Newton system's entries go. Each of the `unknowns`, variables first, has a `place`
    in the vector and a `diagonal` cell. `inequalities` is the Jacobian of the inequality rows.
    `direct` has the numbers that enter the matrix as they are, which go to the `direct_cells`.
    """

    pattern: Pattern
    widths: Array
    unknowns: Array
    variable_count: int
    place: Array
    diagonal: Array
    inequalities: Entries
    direct: Array
    direct_cells: Array
    pairs: Products


def lay_out(formulation: Formulation, sparsity: Sparsity, is_unknown: Array) -> NewtonLayout:
    size, jacobian, hessian = formulation.program.size, sparsity.jacobian, sparsity.hessian
    by_unknown, in_equation = is_unknown.take(jacobian.column), is_unknown.take(jacobian.row)
    inequalities = jacobian.where(by_unknown & ~in_equation & (jacobian.row != size + OBJECTIVE))
    in_hessian = is_unknown.take(hessian.row) & is_unknown.take(hessian.column)
    direct = Entries.joined([hessian.where(in_hessian), jacobian.where(by_unknown & in_equation)])
    one, other = _pairs(inequalities, len(is_unknown))
    rows = np.append(direct.row, inequalities.column.take(one))
    columns = np.append(direct.column, inequalities.column.take(other))

    buses = formulation.buses + np.array([[0], [0], [size], [size]])
    owner, unknowns = np.full(len(is_unknown), -1), np.flatnonzero(is_unknown)
    owner[buses] = np.arange(buses.shape[1])
    in_bus = owner >= 0
    further = ~(in_bus.take(rows) & in_bus.take(columns))
    couplings = rows[further].astype(int), columns[further].astype(int)
    _assign_owners(owner, *couplings)
    node, slot, host = _nodes(owner[unknowns], in_bus[unknowns])
    node_of = np.zeros(len(is_unknown), int)
    node_of[unknowns] = node
    # A bus's active balance is always an unknown, so it tells the bus's node.
    edges = np.hstack([node_of[buses[2]][formulation.links], node_of[np.array(couplings)]])
    pattern = in_order(_order(host, buses.shape[1], formulation.links), *edges)

    place = np.zeros(len(is_unknown), INDEX)
    place[unknowns] = SIZE * pattern.position[node] + slot
    found = cells(pattern, place.take(rows), place.take(columns))
    direct_cells, pair_cells = np.split(found, [len(direct.row)])
    sources, pair_rows = inequalities.source, inequalities.row.take(one)
    return NewtonLayout(
        pattern=pattern,
        widths=np.bincount(pattern.position[node]).astype(INDEX),
        unknowns=unknowns.astype(INDEX),
        variable_count=int(is_unknown[:size].sum()),
        place=place[unknowns],
        diagonal=cells(pattern, place[unknowns], place[unknowns]),
        inequalities=inequalities,
        direct=direct.source,
        direct_cells=direct_cells,
        pairs=Products(pair_cells, sources.take(one), sources.take(other), pair_rows),
    )


def _pairs(entries: Entries, count: int) -> tuple[Array, Array]:
    """List the pairs of entries in one row whose product lies in the upper triangle."""
    starts, by_row = grouped(entries.row, count)
    pairs = np.empty((2, np.square(np.diff(starts), dtype=int).sum()), INDEX)
    found = _list_pairs(starts, by_row, entries.row, entries.column, pairs)
    return pairs[0, :found], pairs[1, :found]


@compiled
def _list_pairs(starts: Array, by_row: Array, rows: Array, columns: Array, pairs: Array) -> int:
    found = 0
    for one in range(len(rows)):
        for k in range(starts[rows[one]], starts[rows[one] + 1]):
            if columns[one] <= columns[by_row[k]]:
                pairs[0, found], pairs[1, found] = one, by_row[k]
                found += 1
    return found


def _assign_owners(owner: Array, rows: Array, columns: Array) -> None:
    """Give each unknown that has no owner (−1) the bus of an unknown that it is coupled to.

    A variable in many balances, such as a common factor, gets a number beyond the buses'.
    """
    in_balances = np.bincount(columns[(owner[rows] >= 0) & (owner[columns] < 0)])
    common = np.flatnonzero(in_balances > _MOST_COUPLINGS)
    owner[common] = owner.max() + 1 + np.arange(len(common))
    for known, new in 2 * ((rows, columns), (columns, rows)):
        k = (owner[known] >= 0) & (owner[new] < 0)
        owner[new[k]] = owner[known[k]]
    owner[owner < 0] = 0


def _nodes(owner: Array, in_bus: Array) -> tuple[Array, Array, Array]:
    """Return each unknown's node and slot, and each node's owner. A bus follows its leaves."""
    group = 2 * owner + in_bus
    starts, order = grouped(group.astype(INDEX), group.max() + 1)
    slots = (np.arange(len(order)) - np.repeat(starts[:-1], np.diff(starts))) % SIZE
    node, slot = np.empty((2, len(order)), int)
    node[order], slot[order] = np.cumsum(slots == 0) - 1, slots
    return node, slot, owner[order[slots == 0]]


def _order(host: Array, bus_count: int, links: Array) -> Array:
    """Order the nodes: those of each bus, with the buses by minimum degree, and then the rest."""
    rank = np.arange(host[-1] + 1)
    rank[minimum_degree(bus_count, *links)] = np.arange(bus_count)
    return grouped(rank[host].astype(INDEX), len(rank))[1]
