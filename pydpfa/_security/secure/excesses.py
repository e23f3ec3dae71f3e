"""Pairs of a limit and a case that are violated, or nearly so."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..._case.outages import BASE_CASE
from ..._problem import Array
from . import tuning


class Excesses(NamedTuple):
    """A `quantity` in a `case`, with the `sign` of its nearer limit: 1 for the upper one.

    `excess` is a share of the limit's size, and negative inside it. It counts from any allowance.
    `value` and the stated `limit` are in per unit.
    """

    case: Array
    quantity: Array
    sign: Array
    excess: Array
    value: Array
    limit: Array

    @classmethod
    def joined(cls, parts: Iterable[Excesses]) -> Excesses:
        return cls(*map(np.concatenate, zip(_NONE, *parts, strict=True)))

    def where(self, chosen: Array) -> Excesses:
        return Excesses(*(column[chosen] for column in self))

    @property
    def violated(self) -> Excesses:
        return self.where(self.excess > 0)

    @property
    def keys(self) -> Array:
        return pair_keys(self.case, self.quantity, self.sign)

    @property
    def ranks(self) -> Array:
        """Each pair's place among those of its quantity, from 0 for the worst. The earlier wins."""
        order = np.lexsort((self.case, -self.excess.round(12), self.quantity))
        ranks, ordered = np.empty(len(order), int), self.quantity[order]
        ranks[order] = np.arange(len(order)) - np.searchsorted(ordered, ordered)
        return ranks

    def worst(self, count: int) -> Excesses:
        """Each quantity in so many of its worst cases."""
        return self.where(self.ranks < count)

    def total(self, count: int) -> float:
        """The sum of each quantity's violations, in so many of its worst cases."""
        return float(self.violated.worst(count).excess.sum())

    def weighted(self, count: int) -> float:
        """The same, with the weight that the base case has in the linear program."""
        intact = self.case == BASE_CASE
        return self.where(~intact).total(count) + tuning.BASE_CASE_WEIGHT * self.where(
            intact
        ).total(1)

    def by_case(self) -> dict[int, Array]:
        return grouped(self.case)


_NONE = Excesses(*np.zeros((3, 0), int), *np.zeros((3, 0)))


def pair_keys(case: Array, quantity: Array, sign: Array) -> Array:
    """One number for each pair."""
    return ((case + 1) << 32) + 2 * quantity + (sign > 0)


def grouped(cases: Array) -> dict[int, Array]:
    """The places at which each case stands."""
    order = np.argsort(cases, kind="stable")
    distinct, starts = np.unique(cases[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))


def among(values: Array, others: Any) -> Array:
    """Whether each value is one of the others. `np.isin` takes several times as long on a few."""
    if not len(others := np.sort(others)):
        return np.zeros(len(values), bool)
    return others.take(others.searchsorted(values), mode="clip") == values
