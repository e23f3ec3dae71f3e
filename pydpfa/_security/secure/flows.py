"""The power flows of several cases at one dispatch, in groups that share their equations."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._powerflow.stacked import Stacked
from ..._problem import Array
from ..analysis import CaseFlow
from ..monitors import Bounds


class Group(NamedTuple):
    """The cases at some `places`, with a row of monitored `values` for each.

    A case that was solved by itself is a group of one, and also has its `single` power flow.
    """

    places: Array
    stacked: Stacked
    values: Array
    bounds: Bounds
    single: CaseFlow | None = None

    @classmethod
    def of(cls, place: int, flow: CaseFlow) -> Group:
        values, bounds = flow.reading.values[None], flow.condition.bounds
        return cls(np.array([place]), Stacked.of(flow.solved), values, bounds, flow)

    def members(self, cases: Array) -> tuple[Array, Array]:
        """Which of these cases are in the group, and the row of each of those."""
        member = np.searchsorted(self.places, cases).clip(max=len(self.places) - 1)
        (own,) = (self.places[member] == cases).nonzero()
        return own, member[own]


@dataclass(frozen=True)
class CaseFlows:
    """The `failing` contingencies have no power flow."""

    groups: tuple[Group, ...]
    failing: list[int]

    def __add__(self, other: CaseFlows) -> CaseFlows:
        return CaseFlows(self.groups + other.groups, self.failing + other.failing)

    @functools.cached_property
    def places(self) -> Array:
        """The cases that have a power flow."""
        return np.concatenate([np.zeros(0, int), *(group.places for group in self.groups)])

    @functools.cached_property
    def singles(self) -> dict[int, CaseFlow]:
        return {int(group.places[0]): group.single for group in self.groups if group.single}

    def split(self, cases: Array) -> Iterator[tuple[Group, Array, Array]]:
        """Each group that has any of these cases, with its `members` among them."""
        wanted = set(cases.tolist())
        for group in self.groups:
            if not wanted.isdisjoint(group.places.tolist()):
                yield group, *group.members(cases)

    def values(self, cases: Array, quantities: Array) -> Array:
        """The value of each pair, or NaN if its case has no power flow here."""
        found = np.full(len(cases), np.nan)
        for group, own, member in self.split(cases):
            found[own] = group.values[member, quantities[own]]
        return found
