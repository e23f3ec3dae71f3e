"""A Program's rows and their derivatives, evaluated in compiled code.

Variables and rows are both *quantities*, numbered in one sequence with the variables first.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...._problem import Array
from ...._sparse.pattern import INDEX
from ...._startup import now
from ..kernels import differentiate
from ..program import OBJECTIVE, Program
from .entries import Entries, add_numbers
from .tape import BATCH, Replay, batches


@dataclass(frozen=True)
class Sparsity:
    """What each of a program's numbers adds to. It depends on the program's structure alone.

    The linear coefficients come first, then each term's outputs. `ends` has the end of each.
    `linear` and `values` sum to the rows. The Hessian has each pair of variables once. `slopes`
    are the terms' parts of the Lagrangian's gradient.
    """

    ends: list[int]
    linear: Entries
    values: Entries
    jacobian: Entries
    hessian: Entries
    slopes: Entries


def sparsity(program: Program) -> Sparsity:
    rows, columns, _ = program.linear()
    linear = Entries(np.arange(len(rows)), program.size + rows, columns)
    nothing = Entries(rows[:0], rows[:0], rows[:0])
    ends, jacobian = [len(rows)], [linear]
    values, hessian, slopes = [nothing], [nothing], [nothing]

    for term in program.terms:
        kernel = differentiate(term.kernel, term.is_variable, term.in_hessian)
        (of_row, by), (one, other) = kernel.jacobian_at, kernel.hessian_at
        # Element by element, so that neighbouring entries touch neighbouring memory.
        rows, variables = (program.size + term.rows.T).astype(INDEX), term.variables.T.astype(INDEX)
        outputs = rows.shape[1] + len(by) + len(one) + variables.shape[1]
        batch, within = np.divmod(np.arange(len(rows), dtype=INDEX), BATCH)
        first = (ends[-1] + BATCH * outputs * batch + within)[:, None]
        for parts, row, column in (
            (values, rows, rows),
            (jacobian, rows[:, of_row], variables[:, by]),
            (hessian, variables[:, one], variables[:, other]),
            (slopes, variables, variables),
        ):
            parts.append(Entries(first + BATCH * np.arange(row.shape[1], dtype=INDEX), row, column))
            first = first + BATCH * row.shape[1]
        ends.append(ends[-1] + BATCH * outputs * batches(term))
    return Sparsity(ends, *map(Entries.joined, ([linear], values, jacobian, hessian, slopes)))


class Functions:
    """Evaluates a Program into `numbers`, which the Sparsity's entries refer to."""

    def __init__(self, program: Program, sparsity: Sparsity) -> None:
        self._sparsity, self.size = sparsity, program.size
        self.objective = program.size + OBJECTIVE
        self.seconds = 0.0
        self.numbers = np.empty(sparsity.ends[-1])
        coefficients, *outputs, _ = np.split(self.numbers, sparsity.ends)
        coefficients[:] = program.linear()[2]
        self._terms = [Replay(*pair) for pair in zip(program.terms, outputs, strict=True)]

    def evaluate(self, quantities: Array, multipliers: Array) -> None:
        """Compute the rows among the quantities, and the Hessian of multipliers·quantities."""
        began = now()
        for term in self._terms:
            term(quantities, multipliers[self.size :])
        quantities[self.size :] = 0
        values = self._sparsity.values
        add_numbers(quantities, values.row, self.numbers, values.source)
        self._sparsity.linear.add_product(self.numbers, quantities, quantities)
        self.seconds += now() - began

    def gradient(self, multipliers: Array) -> Array:
        """Return the gradient of multipliers·quantities. Call `evaluate` with them first."""
        gradient = multipliers[: self.size].copy()
        slopes = self._sparsity.slopes
        add_numbers(gradient, slopes.row, self.numbers, slopes.source)
        self._sparsity.linear.add_transposed_product(self.numbers, multipliers, gradient)
        return gradient
