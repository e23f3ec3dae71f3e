"""What the screening knows of a connection, and its test for a violation."""

from __future__ import annotations

from typing import NamedTuple

from .._problem import Array
from .tuning import ErrorModel


class BaseImpact(NamedTuple):
    """The base case without a connection, and what one adds: to each quantity's value, to what is
    rated at each terminal, to the power through each outaged element, and to the `balance`."""

    values: Array
    rated: Array
    added_values: Array
    added_rated: Array
    added_outaged: Array
    balance: float

    def times(self, factor: float) -> BaseImpact:
        """The impact of a connection so many times as large, if all were linear."""
        values, rated, outaged = (factor * added for added in self[2:5])
        return BaseImpact(self.values, self.rated, values, rated, outaged, factor * self.balance)


class ViolationTest(NamedTuple):
    """A quantity counts if it is out of bounds, and the impact on it is at least its `cutoff`.

    The cut-off of a voltage is fixed. That of a power is to be multiplied by `size`, and its
    `rating_impact` is enough too. Pairs that are violated without a connection are exempt if
    `ignore_existing`, and `ignored` quantities always are.

    Only those pairs are estimated that could count with `reach` times their impact and `doubt`
    likely errors.
    """

    lower: Array
    upper: Array
    cutoff: Array
    rating_impact: Array
    is_voltage: Array
    pv_range: Array
    ignored: Array
    size: float
    ignore_existing: bool
    errors: ErrorModel
    reach: float
    doubt: float
