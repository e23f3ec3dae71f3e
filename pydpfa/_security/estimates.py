"""The compiled loops of the screening. All voltages here are Q-compensated.

The impact of a connection on a quantity, in a contingency, is estimated as

    impact = direct impact in the base case + Σ LODF · power added to each outaged element
             + the effect of any change in the generators' shares.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._problem import Array
from .._sparse.compiled import compiled, inlined
from .impact import BaseImpact, ViolationTest
from .meters import square
from .pairs import MonitoredPairs
from .share_change import ShareChange


class Estimates(NamedTuple):
    """By contingency. `limit` is the multiple of the connection at which a limit would first count.
    `risk` is how far the worst quantity would be past counting, in likely errors. By quantity,
    `worsened` says whether the connection makes an existing violation count."""

    limit: Array
    risk: Array
    worsened: Array


@compiled
def base_case_limit(impact: BaseImpact, test: ViolationTest, least: float) -> float:
    """The least multiple of the connection, above `least`, at which a base-case limit counts."""
    found, branches = np.inf, len(impact.rated) // 2
    for q in range(len(impact.values)):
        value, added, is_flow = impact.values[q], impact.added_values[q], q < branches
        margin, held = _margin(test, q, value, added > 0 or is_flow)
        if (
            test.ignored[q]
            or margin == np.inf
            or (margin < 0 and (test.ignore_existing or is_flow))
        ):
            continue
        if is_flow:
            # The flow moves along a line in the plane of P and Q, until it leaves a circle.
            start, move = impact.rated[2 * q], impact.added_rated[2 * q]
            along = (start * move.conjugate()).real / square(move)
            limit = math.sqrt(along * along + margin * (2 * value + margin) / square(move)) - along
        else:
            limit = (max(margin, test.cutoff[q] if test.is_voltage[q] else 0.0) + held) / abs(added)
        cutoff = min(test.cutoff[q] * test.size * limit, test.rating_impact[q])
        above_cutoff = test.is_voltage[q] or margin >= cutoff
        if above_cutoff and least < limit < found:
            found = limit
    return found


@compiled
def estimate(
    pairs: MonitoredPairs,
    shares: ShareChange,
    impact: BaseImpact,
    test: ViolationTest,
    shifts: Array,
    chosen: Array,
    least: float,
    out: Estimates,
) -> None:
    """Estimate each contingency's limit and risk, from the `chosen` pairs.

    `shifts` is how much of the connection each moves to other shares. A limit below `least` is
    passed over.
    """
    branches, errors = len(impact.rated) // 2, test.errors
    for pair in chosen:
        c, q = pairs.contingency[pair], pairs.quantity[pair]
        if test.ignored[q]:
            continue
        change = complex(pairs.change[pair])
        direct = impact.added_values[q] + shifts[c] * shares.values[q]
        rerouted = _rerouted(pairs, impact, c, pair)
        # The error grows with the interaction: how far both contingency and connection move it.
        if q < branches:
            both = change + rerouted
            near = impact.added_rated[2 * q] + shifts[c] * shares.rated[2 * q]
            far = impact.added_rated[2 * q + 1] + shifts[c] * shares.rated[2 * q + 1]
            rise = _flow(impact, q, near + both, far - both) - _flow(impact, q, change, -change)
            interaction = math.sqrt(square(rerouted))
            interaction += math.sqrt(min(square(change), square(near)))
        else:
            rise = direct + rerouted.real
            interaction = abs(rerouted.real) + min(2 * abs(change.real), abs(direct))
        for upwards in (True, False):
            margin, held = _margin(test, q, pairs.before[pair], upwards)
            if margin == np.inf or (test.ignore_existing and margin < 0):
                continue
            towards = rise if upwards else -rise
            if test.is_voltage[q]:
                needed, error = max(margin, test.cutoff[q]) + held, errors.voltage * interaction
                limit = needed / towards
            else:
                cutoff = test.cutoff[q] * test.size
                needed = max(margin, min(cutoff, test.rating_impact[q]))
                error = errors.flow * interaction + errors.distribution_factor * test.size
                limit = max(margin, 0.0 if towards > cutoff else test.rating_impact[q]) / towards
            if margin < 0 and towards > needed:
                out.worsened[q] = True
            if towards > 0 and least <= limit < out.limit[c]:
                out.limit[c] = limit
            out.risk[c] = max(out.risk[c], (towards - needed) / (error + 1e-12))


@compiled
def severity(
    pairs: MonitoredPairs, impact: BaseImpact, pv_range: Array, factor: float, out: Array
) -> None:
    """Estimate the most that each contingency adds to the connection's impact on a key voltage:

    |factor · (sensitivity ratio · direct + rerouted) − direct|, less what generators hold.
    """
    keys, at = pairs.keys, 0
    for c in range(len(out)):
        worst = 0.0
        for key in range(keys.starts[c], keys.starts[c + 1]):
            q, before = keys.quantity[key], keys.before[key]
            direct, low, high = impact.added_values[q], pv_range[q, 0], pv_range[q, 1]
            rise = pairs.sensitivity_ratio[c] * direct
            for element in range(pairs.element_starts[c], pairs.element_starts[c + 1]):
                added = impact.added_outaged[element]
                rise += added.real * keys.lodf[at, 0] + added.imag * keys.lodf[at, 1]
                at += 1
            after, base = factor * rise, direct
            if low < high:
                after = _beyond(before + after, low, high) - _beyond(before, low, high)
                base = _beyond(impact.values[q] + base, low, high)
                base -= _beyond(impact.values[q], low, high)
            worst = max(worst, abs(after - base))
        out[c] = worst


@inlined
def _rerouted(pairs: MonitoredPairs, impact: BaseImpact, c: int, pair: int) -> complex:
    """The part of a pair's impact that comes from the power added to the outaged elements."""
    first, count = pairs.element_starts[c], pairs.element_starts[c + 1] - pairs.element_starts[c]
    at, total = pairs.lodf_starts[c] + (pair - pairs.starts[c]) * count, 0j
    for element in range(count):
        added = impact.added_outaged[first + element]
        total += added.real * pairs.lodf[at + element, 0]
        total += added.imag * pairs.lodf[at + element, 1]
    return total


@inlined
def _margin(test: ViolationTest, q: int, value: float, upwards: bool) -> tuple[float, float]:
    """How far a quantity is from a bound, and how far generators will hold it before it moves."""
    low, high = test.pv_range[q, 0], test.pv_range[q, 1]
    real, within = _beyond(value, low, high) + test.pv_range[q, 2], min(max(value, low), high)
    if upwards:
        return test.upper[q] - real, high - within
    return real - test.lower[q], within - low


@inlined
def _beyond(value: float, low: float, high: float) -> float:
    return value - min(max(value, low), high)


@inlined
def _flow(impact: BaseImpact, branch: int, near: complex, far: complex) -> float:
    """A branch's flow, with so much added at its two ends."""
    at_from, at_to = impact.rated[2 * branch] + near, impact.rated[2 * branch + 1] + far
    return math.sqrt(max(square(at_from), square(at_to)))
