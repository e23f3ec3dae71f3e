"""The transfer limit in one contingency: the size at which a violation first counts.

The limit is bracketed by a trial that passes and one that fails. The secant method narrows the
bracket. Where the failing trial has no power flow, there is nothing to interpolate, and bisection
narrows it. The answer is always the size of the passing trial, so it is rounded down.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._problem import Array
from .connection import ConnectionFlows, Counted, Exemptions, Trial

PRECISION, COLLAPSE_PRECISION = 5e-5, 1.5e-3
"""How far below the true size an answer may be, as a share of it: at a limit, and at collapse."""
COLLAPSE, NO_LIMIT, UNKNOWN, CUT_OFF, ALL_LOAD = -1, -2, -3, -4, -5
"""These stand in for a monitored quantity. The last is the end of the load that can give way."""
_SECANT_STEPS = 5
"""The secant method can creep at a kink, so after so many steps every second one bisects."""
_PASSES_BEFORE_RETRY = 3
"""If so many sizes pass in a row below a failure, that failure may have come from a poor start."""
_JUMP_VOLTAGE, _JUMP_WIDTH = 0.02, 0.01
"""A voltage jumps if it falls by so many p.u. within this share of the size."""
_MOST_STEPS = 200


class SearchError(Exception):
    """The search ended without an answer."""


@dataclass(frozen=True)
class TransferLimit:
    """Nothing counts at `size` in the contingency, and the `quantity` does just above it.

    That quantity is violated without the connection too if it is an `existing` violation.
    """

    size: float
    contingency: int
    quantity: int
    sign: int = 0
    existing: bool = False

    def ties_with(self, other: TransferLimit) -> bool:
        return abs(self.size - other.size) <= PRECISION * self.size


@dataclass(frozen=True)
class _Bracket:
    """The smallest trial that fails, and the one below it. None stands for no connection."""

    passing: Trial | None
    failing: Trial

    @property
    def low(self) -> float:
        return self.passing.size if self.passing else 0.0

    @property
    def middle(self) -> float:
        return self.low + (self.failing.size - self.low) / 2

    @property
    def has_jump(self) -> bool:
        """Whether the failing trial may be another solution, so that no interpolation holds."""
        before, after = self.passing and self.passing.solved, self.failing.solved
        if not (before and after) or self.low < (1 - _JUMP_WIDTH) * self.failing.size:
            return False
        return bool((before.flow.vm - after.flow.vm).max() > _JUMP_VOLTAGE)

    def is_narrow(self, smallest: float) -> bool:
        high, precision = (
            self.failing.size,
            PRECISION if self.failing.solved else COLLAPSE_PRECISION,
        )
        return high <= smallest or high - self.low <= max(precision * high, smallest / 100)


def transfer_limit(
    flows: ConnectionFlows, contingency: int, ceiling: float, exempt: Exemptions
) -> TransferLimit | None:
    """The limit below a size at which a trial has failed, or None if that passes on a retry."""
    smallest = flows.transfer.smallest
    recent: list[Trial] = []  # The trials with a power flow, in the order of solving.
    confirmed, passes, was_wrong = None, 0, False
    for step in range(_MOST_STEPS):
        if (bracket := _bracket(flows.trials[contingency], ceiling, exempt)) is None:
            return None
        failing = bracket.failing

        # 1. Which limit is met first, and which size to try next.
        limit, size = TransferLimit(bracket.low, contingency, COLLAPSE), bracket.middle
        if failing.solved:
            limit, estimate = _first_violation(flows, bracket, recent, exempt)
            is_exact = bracket.passing and bracket.low <= estimate <= bracket.low * (1 + PRECISION)
            if (is_exact and not bracket.has_jump) or failing.size <= smallest:
                return limit
            just_below = estimate * (1 - PRECISION / 2)
            is_inside = bracket.passing is None or bracket.low < just_below < failing.size
            if is_inside and (step < _SECANT_STEPS or step % 2 == 0):
                size = just_below

        # 2. A trial from a distant start may have missed its power flow, or found the lower
        # solution. So the failing trial is solved again from the passing one, before it is trusted.
        # If it then passes, the next failing trial is solved again at once.
        is_narrow = bracket.is_narrow(smallest)
        if is_narrow and failing is confirmed:
            return limit
        is_from_afar = failing.origin < bracket.low
        if is_narrow or was_wrong or (is_from_afar and passes == _PASSES_BEFORE_RETRY):
            trial = flows.again(contingency, failing.size, bracket.passing, robust=is_narrow)
            confirmed, passes = trial if is_narrow else None, 0
            was_wrong = not trial.fails(exempt)
        else:
            trial = flows.at(contingency, max(size, smallest))
            passes = 0 if trial.fails(exempt) else passes + 1
        if trial.solved:
            recent += [failing, trial] if failing.solved and not recent else [trial]
    raise SearchError


def _bracket(trials: dict[float, Trial], ceiling: float, exempt: Exemptions) -> _Bracket | None:
    passing = None
    for size in sorted(size for size in trials if size <= ceiling):
        if trials[size].fails(exempt):
            return _Bracket(passing, trials[size])
        passing = trials[size]
    return None


def _first_violation(
    flows: ConnectionFlows, bracket: _Bracket, recent: list[Trial], exempt: Exemptions
) -> tuple[TransferLimit, float]:
    """Which of the failing trial's violations would count first, and from which size on."""
    failing, counted = bracket.failing, bracket.failing.counted(exempt)
    sizes = _secant(flows, counted, bracket.passing, failing)
    if len(recent) > 1:
        # The last two trials are usually closer to the limit than the two ends of the bracket.
        nearer = _secant(flows, counted, recent[-2], recent[-1])
        if bracket.low * (1 - PRECISION) <= nearer.min() < failing.size:
            sizes = nearer
    quantity, sign, existing = (part[sizes.argmin()].item() for part in counted)
    limit = TransferLimit(bracket.low, failing.contingency, quantity, sign, existing)
    return limit, float(sizes.min())


@np.errstate(divide="ignore", invalid="ignore")
def _secant(flows: ConnectionFlows, counted: Counted, first: Trial | None, last: Trial) -> Array:
    """The size from which each violation would count, if it were linear through two trials.

    It must both pass its bound and reach a cut-off. A `first` of None stands for no connection.
    """
    (which, sign, _), first_size = counted, first.size if first else 0.0
    before = flows.before(last.contingency, which)
    bounds = flows.model.conditions[last.contingency].bounds
    margin = sign * (bounds.at(which, sign) - before)

    def impact(trial: Trial | None) -> Array:
        return (
            sign * (trial.reading.values[which] - before) if trial and trial.reading else 0 * margin
        )

    def size_at(level: Array, start: Array, end: Array) -> Array:
        slope = (end - start) / (last.size - first_size)
        if_not_rising = np.where(end >= level, 0, np.inf)
        return np.where(slope > 0, last.size + (level - end) / slope, if_not_rising)

    # The cut-off of a power is on its distribution factor, which is taken as constant from size 0.
    is_voltage = flows.transfer.monitors.is_voltage[which]
    end = impact(last) / np.where(is_voltage, 1, last.size)
    start = (
        impact(first) / np.where(is_voltage, 1, first_size)
        if first
        else np.where(is_voltage, 0, end)
    )
    of_rating = np.where(flows.has_reversed(last, which), 0, flows.rating_impacts(bounds)[which])
    at_bound, at_rating_cutoff = (
        size_at(level, impact(first), impact(last)) for level in (margin, of_rating)
    )
    at_cutoff = size_at(flows.transfer.cutoffs[which], start, end)
    return np.maximum(at_bound, np.minimum(at_cutoff, at_rating_cutoff))
