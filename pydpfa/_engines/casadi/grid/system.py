"""The Newton system, with the inequalities eliminated.

    ⎡ H + Σ w·∇q·∇qᵀ + shift    Jᵀ ⎤ ⎡ dx ⎤
    ⎣ J                        −ε  ⎦ ⎣ dy ⎦

H is the Lagrangian's Hessian, J the equations' Jacobian, and w the weight of each limited quantity
q. See Nocedal and Wright, Numerical Optimization, section 19.3.
"""

from __future__ import annotations

import numpy as np

from ...._problem import Array
from ...._sparse.ldl import SIZE, BlockLDL
from .entries import add_numbers, add_pairs, copy_numbers
from .layout import NewtonLayout

_EQUATION_SHIFT = 1e-12


class NewtonSystem:
    """Its vectors have an entry for each quantity. `numbers` are those of the Functions."""

    def __init__(self, layout: NewtonLayout, numbers: Array, variables: int) -> None:
        self._variables = variables
        self._layout, self._numbers = layout, numbers
        self._factor = BlockLDL(layout.pattern, layout.widths)
        self._packed = np.zeros(SIZE * len(layout.widths))

    def factorise(self, weights: Array, shift: float) -> bool:
        """Factorise, and say whether the inertia is that of a minimum, so that steps descend."""
        layout, matrix, pairs = self._layout, self._factor.values, self._layout.pairs
        matrix.fill(0)
        diagonal = weights + shift
        diagonal[self._variables :] = -_EQUATION_SHIFT
        copy_numbers(matrix, layout.diagonal, diagonal, layout.unknowns)
        add_numbers(matrix, layout.direct_cells, self._numbers, layout.direct)
        add_pairs(matrix, pairs.cell, self._numbers, pairs.one, pairs.other, weights, pairs.row)
        return self._factor.factorise() == len(layout.unknowns) - layout.variable_count

    def solve(self, rhs: Array) -> Array:
        """The step of each variable and inequality's row, and of each equation's multiplier.

        `rhs` has the equations' right-hand sides, and for the other quantities the multiples of
        their gradients that make up the variables' right-hand side. It is overwritten.
        """
        layout = self._layout
        layout.inequalities.add_transposed_product(self._numbers, rhs, rhs)
        copy_numbers(self._packed, layout.place, rhs, layout.unknowns)
        self._factor.solve(self._packed)
        step = np.zeros(len(rhs))
        copy_numbers(step, layout.unknowns, self._packed, layout.place)
        layout.inequalities.add_product(self._numbers, step, step)
        return step
