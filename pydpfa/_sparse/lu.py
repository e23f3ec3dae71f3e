"""LU factorisation of a matrix of 2×2 blocks on a `Pattern`, pivoting only inside a block.

A block is a row of four numbers, (0,0), (0,1), (1,0) and (1,1). For each block of the pattern,
`lower` holds the matrix's block there and `upper` the one in the mirrored place. Factorising
overwrites them with L, whose diagonal blocks are kept inverted, and with U, whose diagonal is 1.

A change to one column reaches only the columns above it in the elimination tree. So the factors
are renewed in part: mark the changed columns stale, `spread` the marks, write the matrix into all
stale columns, and `factorise`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._problem import Array
from .compiled import inlined, subroutine
from .pattern import Pattern

_ONE = np.uint32(1)
"""Keeps an index unsigned, so that it need not be tested for counting from the end."""
_NUDGE = 1e-8
"""Added to the diagonal of a singular pivot. An iteration on the true residual corrects for it."""


@subroutine
def spread(pattern: Pattern, stale: Array) -> None:
    """Mark every column that depends on a stale one."""
    starts, rows = pattern.starts, pattern.rows
    for column in range(len(stale)):
        if stale[column] and starts[column] + 1 < starts[column + 1]:
            stale[rows[starts[column] + 1]] = True


@subroutine
def factorise(
    pattern: Pattern, lower: Array, upper: Array, stale: Array, block_in_row: Array
) -> None:
    """Crout's order: each stale column, with its row, gathers the updates from those before.

    `block_in_row` is room to work in, with an index for each row.
    """
    starts, rows, row_starts = pattern.starts, pattern.rows, pattern.row_starts
    row_blocks, row_columns = pattern.row_blocks, pattern.row_columns
    for column in range(len(stale)):
        if not stale[column]:
            continue
        diagonal, end = starts[column], starts[column + 1]
        for block in range(diagonal, end):
            block_in_row[rows[block]] = block
        for entry in range(row_starts[column], row_starts[column + 1]):
            joint = row_blocks[entry]
            _subtract(lower, diagonal, lower, joint, upper, joint)
            for block in range(joint + _ONE, starts[row_columns[entry] + _ONE]):
                target = block_in_row[rows[block]]
                _subtract(lower, target, lower, block, upper, joint)
                _subtract(upper, target, lower, joint, upper, block)
        pivot = _inverse(_get(lower, diagonal))
        _put(lower, diagonal, pivot)
        for block in range(diagonal + _ONE, end):
            _put(upper, block, _product(pivot, _get(upper, block)))


@subroutine
def forward(pattern: Pattern, lower: Array, x: Array) -> None:
    """x becomes L⁻¹·x. It has a pair for each position. `backward` then completes a solve."""
    starts, rows = pattern.starts, pattern.rows
    for column in range(len(x)):
        first, second = x[column, 0], x[column, 1]
        if first == 0 and second == 0:
            continue
        a, b, c, d = _get(lower, starts[column])
        first, second = a * first + b * second, c * first + d * second
        x[column, 0], x[column, 1] = first, second
        for block in range(starts[column] + _ONE, starts[column + 1]):
            a, b, c, d = _get(lower, block)
            x[rows[block], 0] -= a * first + b * second
            x[rows[block], 1] -= c * first + d * second


@subroutine
def backward(pattern: Pattern, upper: Array, x: Array) -> None:
    """x becomes U⁻¹·x."""
    starts, rows, count = pattern.starts, pattern.rows, len(x)
    for back in range(count):
        row = np.uint32(count - 1 - back)
        first, second = x[row, 0], x[row, 1]
        for block in range(starts[row] + _ONE, starts[row + _ONE]):
            a, b, c, d = _get(upper, block)
            first -= a * x[rows[block], 0] + b * x[rows[block], 1]
            second -= c * x[rows[block], 0] + d * x[rows[block], 1]
        x[row, 0], x[row, 1] = first, second


@subroutine
def forward_transposed(pattern: Pattern, upper: Array, x: Array) -> None:
    """x becomes U⁻ᵀ·x, which begins a solve with the transposed matrix."""
    starts, rows = pattern.starts, pattern.rows
    for row in range(len(x)):
        first, second = x[row, 0], x[row, 1]
        if first == 0 and second == 0:
            continue
        for block in range(starts[row] + _ONE, starts[row + 1]):
            a, b, c, d = _get(upper, block)
            x[rows[block], 0] -= a * first + c * second
            x[rows[block], 1] -= b * first + d * second


@subroutine
def backward_transposed(pattern: Pattern, lower: Array, x: Array) -> None:
    """x becomes L⁻ᵀ·x."""
    starts, rows, count = pattern.starts, pattern.rows, len(x)
    for back in range(count):
        column = np.uint32(count - 1 - back)
        first, second = x[column, 0], x[column, 1]
        for block in range(starts[column] + _ONE, starts[column + _ONE]):
            a, b, c, d = _get(lower, block)
            first -= a * x[rows[block], 0] + c * x[rows[block], 1]
            second -= b * x[rows[block], 0] + d * x[rows[block], 1]
        a, b, c, d = _get(lower, starts[column])
        x[column, 0], x[column, 1] = a * first + c * second, b * first + d * second


Block = tuple[float, float, float, float]


@inlined
def _get(blocks: Array, at: int) -> Block:
    return blocks[at, 0], blocks[at, 1], blocks[at, 2], blocks[at, 3]


@inlined
def _put(blocks: Array, at: int, value: Block) -> None:
    blocks[at, 0], blocks[at, 1], blocks[at, 2], blocks[at, 3] = value


@inlined
def _product(left: Block, right: Block) -> Block:
    a, b, c, d = left
    e, f, g, h = right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


@inlined
def _inverse(block: Block) -> Block:
    a, b, c, d = block
    if a * d == b * c:
        a, d = a + _NUDGE, d + _NUDGE
    scale = 1 / (a * d - b * c)
    return d * scale, -b * scale, -c * scale, a * scale


@intrinsic
def _subtract(typing: Any, to: Any, at: Any, left: Any, i: Any, right: Any, j: Any) -> Any:
    """to[at] −= left[i]·right[j], with each block in one vector register.

    Nearly all of a factorisation is spent here, and numba does not vectorise it unaided.
    """
    block = ir.VectorType(ir.DoubleType(), 4)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(k: int) -> Any:
            array = context.make_array(signature.args[k])(context, builder, arguments[k])
            row = context.cast(builder, arguments[k + 1], signature.args[k + 1], types.intp)
            return builder.gep(builder.bitcast(array.data, block.as_pointer()), [row])

        def lanes(vector: Any, order: list[int]) -> Any:
            mask = ir.Constant(ir.VectorType(ir.IntType(32), 4), order)
            return builder.shuffle_vector(vector, vector, mask)

        total, first, second = (builder.load(address(k), align=8) for k in (0, 2, 4))
        for column, row in (([0, 0, 2, 2], [0, 1, 0, 1]), ([1, 1, 3, 3], [2, 3, 2, 3])):
            product = builder.fmul(lanes(first, column), lanes(second, row), flags=["contract"])
            total = builder.fsub(total, product, flags=["contract"])
        builder.store(total, address(0), align=8)

    return types.void(to, at, left, i, right, j), generate
