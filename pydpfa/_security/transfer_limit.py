"""The size at which a limit first counts in one contingency, from AC states on either side."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._problem import Array
from .connection import Connection, Counting, Rule, Sample

_PRECISION, _COLLAPSE_PRECISION = 5e-5, 1.5e-3
"""How far below the true size an answer may be, as a share of it."""
COLLAPSE, NO_LIMIT = -1, -2
"""In place of a quantity."""


@dataclass(frozen=True)
class Crossing:
    """Nothing counts at `size` in the contingency, and the `quantity` does just above it.

    It is out of bounds without the connection too if `today`.
    """

    size: float
    contingency: int
    quantity: int
    sign: int = 0
    today: bool = False

    def ties_with(self, other: Crossing) -> bool:
        return abs(self.size - other.size) <= _PRECISION * self.size


def first_crossing(
    connection: Connection, contingency: int, ceiling: float, rule: Rule
) -> Crossing | None:
    """Below a size at which a state has failed. None if it passes on a second look.

    Sizes come from the secant through the last two states, or by halving where there is no state.
    """
    samples, smallest = connection.samples[contingency], connection.question.smallest
    latest: list[Sample] = []
    confirmed, climbs = None, 0
    for turn in range(200):
        ordered = [samples[size] for size in sorted(samples) if size <= ceiling]
        first = next((k for k, sample in enumerate(ordered) if sample.fails(rule)), None)
        if first is None:
            return None
        high, low = ordered[first], ordered[first - 1] if first else None
        floor = low.size if low else 0.0
        width = high.size - floor
        if high.solved is None:
            found = Crossing(floor, contingency, COLLAPSE)
            closed, trial = width <= _COLLAPSE_PRECISION * high.size, floor + width / 2
        else:
            counting = high.counted(rule)
            sizes = _secant(connection, counting, low, high)
            if len(latest) > 1:
                nearer = _secant(connection, counting, *latest[-2:])
                sizes = nearer if floor * (1 - _PRECISION) <= nearer.min() < high.size else sizes
            quantity, sign, today = (part[sizes.argmin()].item() for part in counting)
            found = Crossing(floor, contingency, quantity, sign, today)
            if low and floor <= sizes.min() <= floor * (1 + _PRECISION):
                return found
            closed, trial = width <= _PRECISION * high.size, sizes.min() * (1 - _PRECISION / 2)
            if (turn > 4 and turn % 2) or (low and not floor < trial < high.size):
                trial = floor + width / 2
        if high.size <= smallest and high.solved:
            return found
        closed |= high.size <= smallest or width <= smallest / 100
        if closed and confirmed is high:
            return found
        # A state that was sought from far away may have been missed, or found on the lower side.
        if closed or (climbs == 3 and high.solved is None and high.origin < floor):
            sample = connection.again(high, low, patient=closed)
            confirmed, climbs = sample if closed else None, 0
        else:
            sample = connection.at(contingency, max(float(trial), smallest))
            climbs = 0 if sample.fails(rule) else climbs + 1
        if sample.solved:
            latest += [sample] if latest or high.solved is None else [high, sample]
    return found


@np.errstate(divide="ignore", invalid="ignore")
def _secant(connection: Connection, counting: Counting, one: Sample | None, other: Sample) -> Array:
    """The size at which each quantity would begin to count, if it were linear.

    It must both pass its bound and be pushed far enough. None stands for no connection.
    """
    (which, sign, _), question = counting, connection.question
    before = connection.before(other.contingency, which)
    gap = sign * (connection.setting(other.contingency).bounds.at(which, sign) - before)

    def push(sample: Sample | None) -> Array:
        return (
            sign * (sample.reading.values[which] - before) if sample and sample.reading else 0 * gap
        )

    def reaches(level: Array, start: Array, end: Array) -> Array:
        slope = (end - start) / (other.size - size)
        never = np.where(end >= level, 0, np.inf)
        return np.where(slope > 0, other.size + (level - end) / slope, never)

    size, is_voltage = one.size if one else 0.0, question.is_voltage[which]
    # The cut-off of a power bounds its push for each unit of size, which is unknown at 0.
    end = push(other) / np.where(is_voltage, 1, other.size)
    start = push(one) / np.where(is_voltage, 1, size) if one else np.where(is_voltage, 0, end)
    return np.maximum(
        reaches(gap, push(one), push(other)), reaches(question.cut[which], start, end)
    )
