"""Sparse matrices as lists of entries, whose numbers all lie in one array."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...._problem import Array
from ...._sparse.compiled import compiled
from ...._sparse.pattern import INDEX


class Entries(NamedTuple):
    """The matrix has numbers[source] at (row, column). Entries in the same place add up."""

    source: Array
    row: Array
    column: Array

    @classmethod
    def joined(cls, parts: Iterable[Entries]) -> Entries:
        """Concatenate the parts, whose arrays may have any shape."""
        columns = zip(*parts, strict=True)
        return cls(*(np.concatenate(c, axis=None, dtype=INDEX, casting="unsafe") for c in columns))

    def where(self, chosen: Array) -> Entries:
        return Entries(self.source[chosen], self.row[chosen], self.column[chosen])

    def add_product(self, numbers: Array, vector: Array, total: Array) -> None:
        """total += matrix·vector"""
        _add_products(total, self.row, numbers, self.source, vector, self.column)

    def add_transposed_product(self, numbers: Array, vector: Array, total: Array) -> None:
        """total += matrixᵀ·vector"""
        _add_products(total, self.column, numbers, self.source, vector, self.row)


@compiled
def _add_products(
    total: Array, at: Array, numbers: Array, source: Array, vector: Array, index: Array
) -> None:
    for k in range(len(at)):
        total[at[k]] += numbers[source[k]] * vector[index[k]]


@compiled
def add_numbers(total: Array, at: Array, numbers: Array, source: Array) -> None:
    for k in range(len(at)):
        total[at[k]] += numbers[source[k]]


@compiled
def copy_numbers(into: Array, at: Array, numbers: Array, source: Array) -> None:
    for k in range(len(at)):
        into[at[k]] = numbers[source[k]]


@compiled
def add_pairs(
    total: Array, at: Array, numbers: Array, one: Array, other: Array, weights: Array, row: Array
) -> None:
    for k in range(len(at)):
        total[at[k]] += weights[row[k]] * numbers[one[k]] * numbers[other[k]]
