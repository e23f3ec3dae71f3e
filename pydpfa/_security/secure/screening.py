"""Between two sweeps, estimate which contingencies have come near a limit.

A contingency changes a quantity by about as much under one dispatch as under a similar one. So an
excess that a sweep has found moves as the quantity does in the base case.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._case.outages import BASE_CASE
from ..._problem import Array
from . import tuning
from .excesses import Excesses
from .model import SecureModel


class Screening(NamedTuple):
    """A `case` is wanted once `sign` times its `quantity` in the base case passes `threshold`."""

    case: Array = np.zeros(0, int)
    quantity: Array = np.zeros(0, int)
    sign: Array = np.zeros(0, int)
    threshold: Array = np.zeros(0)

    @classmethod
    def of(
        cls,
        model: SecureModel,
        found: Excesses,
        base_values: Array,
        margin: Array | float,
        worst: int,
    ) -> Screening:
        """From the findings of a sweep, and the values of its base case.

        A quantity's worst case is wanted near its limit, and its further `worst` cases beyond it.
        """
        ranks = found.ranks
        found, ranks = found.where(own := (ranks < worst) & (found.case != BASE_CASE)), ranks[own]
        which, is_voltage = found.quantity, model.analysis.monitors.is_voltage[found.quantity]
        reach = np.where(is_voltage, tuning.ENTERING_VOLTAGE, tuning.NEAR_FLOW) * (ranks == 0)
        free = -found.excess - reach - np.broadcast_to(margin, model.scale.shape)[which]
        threshold = found.sign * base_values[which] + free * model.scale[which]
        return cls(found.case, which, found.sign, threshold)

    def wanted(self, base_values: Array) -> set[int]:
        return set(self.case[self.sign * base_values[self.quantity] > self.threshold].tolist())
