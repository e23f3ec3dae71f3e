"""A symmetric indefinite matrix of 4×4 blocks, factorised in place as Uᵀ·D·U.

The blocks keep the order of their Pattern, and pivots are chosen inside each diagonal block. That
suffices on a grid, where such a block holds a bus's own power flow Jacobian. The method is the
left-looking Cholesky of Davis, Direct Methods for Sparse Linear Systems, section 4.8, by blocks.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._problem import Array
from .compiled import aligned, compiled, inlined
from .pattern import INDEX, Pattern

SIZE = 4
_DOMINANT = 0.64
"""Bunch and Parlett's least ratio of a pivot to the largest entry off the diagonal."""


class BlockLDL:
    """Fill `values` at the places that `cells` gives, then `factorise`, then `solve`.

    Unknown number SIZE·k + i is the i-th of the node at position k, which has `widths[k]` of them.
    """

    def __init__(self, pattern: Pattern, widths: Array) -> None:
        self._pattern, self._widths = pattern, widths
        self._blocks = aligned(len(pattern.rows) * SIZE**2).reshape(-1, SIZE, SIZE)
        self._inverses = np.empty((len(widths), SIZE))
        self._places = np.empty(len(widths), INDEX)
        self._work = np.empty((3, SIZE, SIZE))
        self.values = self._blocks.reshape(-1)

    def factorise(self) -> int:
        """Factorise, and return the number of negative eigenvalues, or −1 if it is singular."""
        pattern = self._pattern
        return _factorise(
            pattern.starts,
            pattern.rows,
            pattern.row_starts,
            pattern.row_blocks,
            pattern.row_columns,
            self._widths,
            self._places,
            self._blocks,
            self._inverses,
            self._work,
        )

    def solve(self, vector: Array) -> None:
        """Replace a right-hand side by the solution."""
        starts, rows = self._pattern.starts, self._pattern.rows
        _substitute(starts, rows, self._blocks, self._inverses, vector.reshape(1, -1, SIZE))


def cells(pattern: Pattern, one: Array, other: Array) -> Array:
    """Find the index in `values` of each pair of unknowns. Only one triangle is kept."""
    found = np.empty(len(one), INDEX)
    if not _locate(pattern.starts, pattern.rows, one, other, found):
        raise ValueError("a pair of unknowns has no block in the pattern")
    return found


@compiled
def _locate(starts: Array, rows: Array, one: Array, other: Array, found: Array) -> bool:
    for k in range(len(found)):
        low, high = min(one[k], other[k]), max(one[k], other[k])
        block, end = starts[low // SIZE], starts[low // SIZE + 1]
        while block < end and rows[block] != high // SIZE:
            block += INDEX(1)
        if block == end:
            return False
        found[k] = SIZE * (SIZE * block + low % SIZE) + high % SIZE
    return True


@intrinsic
def _subtract_product(_: Any, c: Any, k: Any, a: Any, i: Any, b: Any, j: Any) -> Any:
    """c[k] −= a[i]ᵀ·b[j] on arrays of blocks, a row at a time in one vector register.

    numba would leave these 64 multiplications scalar, at a third of the speed.
    """
    double, whole = ir.DoubleType(), ir.IntType(64)
    row = ir.VectorType(double, SIZE)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def entry(argument: int, offset: int) -> Any:
            array_type, index_type = signature.args[argument : argument + 2]
            data = context.make_array(array_type)(context, builder, values[argument]).data
            block = context.cast(builder, values[argument + 1], index_type, types.int64)
            return builder.gep(data, [builder.add(builder.mul(block, whole(16)), whole(offset))])

        def row_at(argument: int, number: int) -> Any:
            return builder.bitcast(entry(argument, SIZE * number), row.as_pointer())

        def spread(value: Any) -> Any:
            first = builder.insert_element(row(ir.Undefined), value, whole(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), SIZE)(None))

        b_rows = [builder.load(row_at(4, inner), align=8) for inner in range(SIZE)]
        for outer in range(SIZE):
            total = builder.load(row_at(0, outer), align=8)
            for inner, b_row in enumerate(b_rows):
                times = spread(builder.load(entry(2, SIZE * inner + outer)))
                product = builder.fmul(times, b_row, flags=["contract"])
                total = builder.fsub(total, product, flags=["contract"])
            builder.store(total, row_at(0, outer), align=8)

    return types.void(c, k, a, i, b, j), generate


@inlined
def _row(blocks: Array, k: int, i: int) -> Any:
    return blocks[k, i, 0], blocks[k, i, 1], blocks[k, i, 2], blocks[k, i, 3]


@inlined
def _diagonalise(work: Array, width: np.int64, inverses: Array, node: int) -> int:
    """Lagrange's reduction of A = work[0], with complete pivoting: G·A·Gᵀ is diagonal.

    G is left in work[1], and the diagonal's inverse in inverses[node]. Returns the number of its
    negative entries, or −1 if one is zero.
    """
    for i in range(SIZE):
        inverses[node, i] = 0.0
        for j in range(SIZE):
            work[1, i, j] = 1.0 if i == j else 0.0
    if width <= 2 and work[0, 0, 0] > 0:
        # Most leaves are positive definite, and so need no pivoting.
        times = work[0, 0, 1] / work[0, 0, 0]
        rest = work[0, 1, 1] - times * work[0, 0, 1]
        if width == 1 or 0 < rest < np.inf:
            inverses[node, 0] = 1 / work[0, 0, 0]
            inverses[node, 1], work[1, 1, 0] = (1 / rest, -times) if width == 2 else (0.0, 0.0)
            return 0
    negative, left = 0, (1 << width) - 1
    while left:
        largest, off, pivot, one, other = -1.0, 0.0, 0, 0, 0
        for i in range(SIZE):
            if left >> i & 1:
                if abs(work[0, i, i]) > largest:
                    largest, pivot = abs(work[0, i, i]), i
                for j in range(i):
                    if left >> j & 1 and abs(work[0, j, i]) > off:
                        off, one, other = abs(work[0, j, i]), i, j
        if largest < _DOMINANT * off:
            # Adding one unknown to the other brings the entry between them onto the diagonal.
            pivot, trace = one, work[0, one, one] + work[0, other, other]
            sign = 1.0 if trace * work[0, one, other] >= 0 else -1.0
            for j in range(SIZE):
                work[0, one, j] += sign * work[0, other, j]
                work[1, one, j] += sign * work[1, other, j]
            for j in range(SIZE):
                work[0, j, one] += sign * work[0, j, other]
        if largest < 0 or not 0 < abs(work[0, pivot, pivot]) < np.inf:
            return -1
        inverse = inverses[node, pivot] = 1 / work[0, pivot, pivot]
        negative += inverse < 0
        left &= ~(1 << pivot)
        for i in range(SIZE):
            if left >> i & 1:
                times = work[0, pivot, i] * inverse
                for j in range(SIZE):
                    work[0, i, j] -= times * work[0, pivot, j]
                    work[1, i, j] -= times * work[1, pivot, j]
    return negative


@compiled
def _factorise(
    starts: Array,
    rows: Array,
    row_starts: Array,
    row_blocks: Array,
    row_columns: Array,
    widths: Array,
    places: Array,
    blocks: Array,
    inverses: Array,
    work: Array,
) -> int:
    """Factorise in place. A node's diagonal block becomes its G, which multiplies the others."""
    negative = 0
    for node in range(len(widths)):
        diagonal, end = starts[node], starts[node + 1]
        for block in range(diagonal, end):
            places[rows[block]] = block
        for entry in range(row_starts[node], row_starts[node + 1]):
            earlier, link = row_columns[entry], row_blocks[entry]
            for i in range(SIZE):
                for j in range(SIZE):
                    work[0, i, j] = inverses[earlier, i] * blocks[link, i, j]
            for block in range(link, starts[earlier + 1]):
                _subtract_product(blocks, places[rows[block]], work, 0, blocks, block)

        for i in range(SIZE):
            for j in range(SIZE):
                work[0, i, j] = blocks[diagonal, min(i, j), max(i, j)]
        found = _diagonalise(work, np.int64(widths[node]), inverses, node)
        if found < 0:
            return -1
        negative += found
        for i in range(SIZE):
            for j in range(SIZE):
                blocks[diagonal, i, j] = work[1, i, j]
                work[0, j, i] = -work[1, i, j]
        for block in range(diagonal + INDEX(1), end):
            for i in range(SIZE):
                for j in range(SIZE):
                    work[2, i, j] = blocks[block, i, j]
                    blocks[block, i, j] = 0.0
            _subtract_product(blocks, block, work, 0, work, 2)
    return negative


@inlined
def _dot(a: Any, b: Any) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@inlined
def _column(blocks: Array, k: int, j: int) -> Any:
    return blocks[k, 0, j], blocks[k, 1, j], blocks[k, 2, j], blocks[k, 3, j]


@compiled
def _substitute(starts: Array, rows: Array, blocks: Array, inverses: Array, x: Array) -> None:
    """Substitute forwards, then backwards. x[0, node] holds a node's unknowns."""
    for node in range(len(inverses)):
        given = _row(x, 0, node)
        for i in range(SIZE):
            x[0, node, i] = inverses[node, i] * _dot(_row(blocks, starts[node], i), given)
        known = _row(x, 0, node)
        for block in range(starts[node] + INDEX(1), starts[node + 1]):
            for j in range(SIZE):
                x[0, rows[block], j] -= _dot(_column(blocks, block, j), known)
    for node in range(len(inverses) - 1, -1, -1):
        a = b = c = d = 0.0
        for block in range(starts[node] + INDEX(1), starts[node + 1]):
            later = _row(x, 0, rows[block])
            a += _dot(_row(blocks, block, 0), later)
            b += _dot(_row(blocks, block, 1), later)
            c += _dot(_row(blocks, block, 2), later)
            d += _dot(_row(blocks, block, 3), later)
        for i, total in enumerate((a, b, c, d)):
            x[0, node, i] -= inverses[node, i] * total
        known = _row(x, 0, node)
        for j in range(SIZE):
            x[0, node, j] = _dot(_column(blocks, starts[node], j), known)
