"""How a contingency changes the shares in which the generators take up a connection.

They share a rise by their upward reserve, and a fall by their downward reserve. After the loss of a
plant they are above their stored outputs, so new generation lowers them by their upward shares,
whereas in the base case it does so by the downward ones. No LODF shows that difference.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._powerflow.newton import FIXED_TYPES
from .._powerflow.records import LoadingDirection
from .._powerflow.solver import moved
from .._problem import Array
from .base_case import BaseCase
from .compensation import QCompensation

_STEP = 1e-5


class ShareChange(NamedTuple):
    """`values` and `rated` are the changes when one p.u. moves from downward to upward shares.

    They are those of the compensated quantities, and of what is rated at each terminal. The
    generators add `base_balance` in the base case and `balances` in the contingencies, by island.
    """

    values: Array
    rated: Array
    base_balance: Array
    balances: Array

    @classmethod
    def of(cls, base: BaseCase, compensation: QCompensation) -> ShareChange:
        """That of the base case, with no contingency yet."""
        solved, monitors, newton = base.solved, base.monitors, base.newton()
        equations, own = base.system.equations, solved.flow.balance
        slack, island = equations.slack, equations.island[equations.slack.bus]
        up, down = (way / np.bincount(island, way)[island].clip(1e-12) for way in slack.weight)
        growth = np.bincount(slack.bus, down - up, len(equations.live))
        direction = LoadingDirection.at(np.flatnonzero(growth), growth[growth != 0])
        guess = moved(solved.flow, _STEP, newton.tangent(solved, direction))
        # With an infinite tolerance, a solve only evaluates its guess.
        stepped = newton.solve(base.system, guess, direction, FIXED_TYPES, math.inf) or solved
        readings = base.reading, base.read(base.condition, stepped)
        values = map(compensation.applied, (own.values for own in readings), (solved, stepped))
        rated = (monitors.rated(base.system, reading) for reading in readings)
        changes = (np.nan_to_num((after - before) / _STEP) for before, after in (values, rated))
        return cls(next(changes), next(changes), own, np.zeros((len(own), 0)))

    def with_balances(self, balances: Mapping[int, Array], count: int) -> ShareChange:
        """Add those of the solved contingencies, by their places among `count`."""
        table = np.tile(self.base_balance[:, None], count)
        for place, balance in balances.items():
            table[:, place] = balance[: len(table)]
        return self._replace(balances=table)

    def in_island(self, island: int) -> ShareChange:
        return self._replace(
            base_balance=self.base_balance[[island]], balances=self.balances[island]
        )

    def shifts(self, added: float) -> Array:
        """In one island, how much more of an added balance each contingency gives upward shares."""
        after, before = (
            np.maximum(own + added, 0) - np.maximum(own, 0)
            for own in (self.balances, self.base_balance)
        )
        return after - before
