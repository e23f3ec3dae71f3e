"""The few pairs of quantity and contingency that are worth an estimate.

An impact has two parts: the direct one, with any shift in the generators' shares, and that of the
rerouted power. One of them must cover half of the margin, so the pairs are searched in two sorted
lists, one for each part. A pair is then kept only if it could count with all its parts in the same
direction:

    reach · (|direct| + |rerouted|) + doubt · error ≥ max(margin, cut-off).
"""

from __future__ import annotations

import math

import numpy as np

from .._problem import Array
from .._sparse.compiled import compiled, inlined
from .impact import BaseImpact, ViolationTest
from .meters import square
from .pairs import BY_P, BY_Q, CHANGE, MARGIN, MonitoredPairs
from .share_change import ShareChange

_DIRECT, _BY_SHARES, _DOUBT, _CUTOFF, _LEAST_ERROR = range(5)
"""For each quantity: the size of the direct impact, and of one p.u. in other shares; the doubt for
each p.u. of interaction; the least impact that counts; and the doubt without any interaction."""
_P, _Q, _SHIFT = range(3)
"""For each contingency: the sizes of the P and the Q that it reroutes, and of its shift."""


class Candidates:
    """Lists the pairs for a connection in one island, which has these `shares`."""

    def __init__(self, pairs: MonitoredPairs, shares: ShareChange) -> None:
        self._pairs, self._chosen = pairs, np.empty(2 * len(pairs.quantity) + 1, np.uint32)
        self._quantities = np.empty((len(shares.values), 5), np.float32)
        self._contingencies = np.empty((len(pairs.least_threshold), 3), np.float32)
        self._quantities[:, _BY_SHARES] = abs(shares.values)
        ends = abs(shares.rated)
        self._quantities[: len(ends) // 2, _BY_SHARES] = np.maximum(ends[::2], ends[1::2])

    def of(self, impact: BaseImpact, test: ViolationTest, shifts: Array) -> Array:
        """The places of the pairs, some of them twice. They hold until the next call."""
        sizes = self._quantities, self._contingencies
        return self._chosen[: _listed(self._pairs, impact, test, shifts, *sizes, self._chosen)]


@compiled
def _listed(
    pairs: MonitoredPairs,
    impact: BaseImpact,
    test: ViolationTest,
    shifts: Array,
    quantities: Array,
    contingencies: Array,
    chosen: Array,
) -> int:
    """Write the pairs into `chosen`, and say how many there are."""
    branches, errors, reach, found = len(impact.rated) // 2, test.errors, test.reach, 0

    # 1. The sizes of the parts, and the least of one part that could matter.
    of_power = 0.5 / (reach + test.doubt * errors.flow)
    of_voltage = 0.5 / (reach + test.doubt * errors.voltage)
    least_power, least_voltage = np.inf, of_voltage * test.cutoff[branches]
    for q in range(len(quantities)):
        direct, added = abs(impact.added_values[q]), impact.added_rated
        if q < branches:
            direct = math.sqrt(max(square(added[2 * q]), square(added[2 * q + 1])))
        if test.is_voltage[q]:
            error, cutoff, least_error = errors.voltage, test.cutoff[q], 0.0
        else:
            error, least_error = errors.flow, errors.distribution_factor * test.size
            cutoff = min(test.cutoff[q] * test.size, test.rating_impact[q])
        if q < branches:
            least_power = min(least_power, errors.cutoff_factor * of_power * cutoff)
        quantities[q, _DIRECT], quantities[q, _CUTOFF] = direct, cutoff
        quantities[q, _DOUBT] = test.doubt * error
        quantities[q, _LEAST_ERROR] = test.doubt * least_error

    # 2. By the rerouted power.
    greatest_shift = 0.0
    for c in range(len(shifts)):
        through, active, reactive = 0.0, 0.0, 0.0
        for element in range(pairs.element_starts[c], pairs.element_starts[c + 1]):
            power = impact.added_outaged[element]
            through += math.sqrt(square(power))
            active, reactive = active + abs(power.real), reactive + abs(power.imag)
        contingencies[c, _P], contingencies[c, _Q] = active, reactive
        contingencies[c, _SHIFT] = abs(shifts[c])
        greatest_shift = max(greatest_shift, abs(shifts[c]))
        if through < pairs.least_threshold[c]:
            continue
        on_power, on_voltage = pairs.greatest_lodf[c, 0], pairs.greatest_lodf[c, 1]
        if through * on_power > least_power or through * on_voltage > least_voltage:
            for pair in range(pairs.starts[c], pairs.starts[c + 1]):
                if pairs.outage_threshold[pair] > through:
                    break
                own = quantities[pairs.quantity[pair]]
                chosen[found] = pair
                found += _may_count(reach, pairs.sizes[pair], own, contingencies[c])

    # 3. By the direct impact, with the greatest shift of any contingency.
    listed = pairs.by_quantity
    for q in range(len(quantities)):
        own, part = quantities[q], of_voltage if test.is_voltage[q] else of_power
        least = part * own[_CUTOFF] * (1 if test.is_voltage[q] else errors.cutoff_factor)
        direct = own[_DIRECT] + greatest_shift * own[_BY_SHARES]
        if direct >= part * listed.least_margin[q] and direct > least:
            for k in range(listed.starts[q], listed.starts[q + 1]):
                if part * listed.sizes[k, MARGIN] > direct:
                    break
                contingency = contingencies[listed.contingency[k]]
                chosen[found] = listed.place[k]
                found += _may_count(reach, listed.sizes[k], own, contingency)
    return found


@inlined
def _may_count(reach: float, pair: Array, quantity: Array, contingency: Array) -> bool:
    direct = quantity[_DIRECT] + contingency[_SHIFT] * quantity[_BY_SHARES]
    rerouted = contingency[_P] * pair[BY_P] + contingency[_Q] * pair[BY_Q]
    interaction = rerouted + min(pair[CHANGE] + pair[CHANGE], direct)
    doubt = quantity[_DOUBT] * interaction + quantity[_LEAST_ERROR]
    return not reach * (direct + rerouted) + doubt < max(pair[MARGIN], quantity[_CUTOFF])
