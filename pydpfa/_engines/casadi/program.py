"""A nonlinear program, described with whole arrays.

Every row is a sum of linear entries and of small kernels, each applied to many elements at once.
The description is plain NumPy. Its structure is kept apart from its numbers, so that one compiled
form serves every program of that structure.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._problem import Array, SolverName, Statistics, Status

OBJECTIVE = 0
"""The row that is maximised. Constraints follow it."""

Kernel = Callable[..., Sequence[Any]]
Values = Array | float


@dataclass(frozen=True)
class Variables:
    """Positions in the vector of variables."""

    index: Array

    def __getitem__(self, at: Array | slice) -> Variables:
        return Variables(self.index[at])


@dataclass(frozen=True)
class Term:
    """A kernel over many elements. Each array has a column for each element."""

    kernel: Kernel
    is_variable: tuple[bool, ...]
    in_hessian: bool
    rows: Array
    variables: Array
    parameters: Array


class Program:
    def __init__(self) -> None:
        self.terms: list[Term] = []
        self.size = 0
        self.row_count = 1
        self._variables: list[Sequence[Array]] = []
        self._rows: list[Sequence[Array]] = []
        self._linear: list[Sequence[Array]] = []

    def variables(self, lower: Values, upper: Values, start: Array) -> Variables:
        self._variables.append(np.broadcast_arrays(lower, upper, start))
        self.size += len(start)
        return Variables(np.arange(self.size - len(start), self.size))

    def rows(self, lower: Values, upper: Values) -> Array:
        bounds = np.broadcast_arrays(lower, upper)
        self._rows.append(bounds)
        self.row_count += len(bounds[0])
        return np.arange(self.row_count - len(bounds[0]), self.row_count)

    def add(self, rows: Array | int, variables: Variables, coefficient: Values = 1.0) -> None:
        """Add coefficient·variable to each row."""
        self._linear.append(np.broadcast_arrays(rows, variables.index, coefficient))

    def apply(
        self,
        kernel: Kernel,
        rows: Sequence[Array | int],
        *arguments: Variables | Values,
        in_hessian: bool = True,
    ) -> None:
        """Add each of the kernel's outputs to its rows, and if `in_hessian` to the Hessian."""
        variables = [a.index for a in arguments if isinstance(a, Variables)]
        parameters = [a for a in arguments if not isinstance(a, Variables)]
        count = len(variables[0])

        def lines(columns: Sequence[Any], kind: type) -> Array:
            table: Array = np.empty((len(columns), count), kind)
            for i, column in enumerate(columns):
                table[i] = column
            return table

        if count:
            is_variable = tuple(isinstance(a, Variables) for a in arguments)
            tables = lines(rows, int), lines(variables, int), lines(parameters, float)
            self.terms.append(Term(kernel, is_variable, in_hessian, *tables))

    def linear(self) -> list[Array]:
        """Return the rows, variables and coefficients of the linear entries."""
        return _joined(self._linear)

    def variable_values(self) -> list[Array]:
        """Return the variables' lower bounds, upper bounds and starting values."""
        return _joined(self._variables)

    def row_bounds(self) -> list[Array]:
        return _joined(self._rows)

    def parameters(self) -> Array:
        """Return the linear coefficients, then each term's parameters."""
        return np.concatenate([self.linear()[2], *(t.parameters.ravel() for t in self.terms)])

    def structure(self) -> Hashable:
        rows, variables, _ = self.linear()
        terms = (
            (t.kernel, t.is_variable, t.in_hessian, t.rows.tobytes(), t.variables.tobytes())
            for t in self.terms
        )
        return self.size, self.row_count, rows.tobytes(), variables.tobytes(), *terms


@dataclass(frozen=True)
class NLPRun:
    """A solver's last iterate. `row_duals` is indexed like the Program's rows."""

    solver: SolverName
    status: Status
    message: str
    objective: float
    x: Array
    bound_duals: Array
    row_duals: Array
    statistics: Statistics

    def fits(self, program: Program) -> bool:
        return (len(self.x), len(self.row_duals)) == (program.size, program.row_count)


@dataclass(frozen=True)
class Shape:
    """A Program that equals any other of its structure, as a key for the caches."""

    structure: Hashable
    program: Program = field(compare=False)


def _joined(blocks: list[Sequence[Array]]) -> list[Array]:
    return [np.concatenate(column) for column in zip(*blocks, strict=True)]
