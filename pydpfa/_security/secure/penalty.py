"""The weight of a violation against the goal.

If it is too low, steps buy the goal with violations, and may reach a dispatch from which no small
change removes them. If it is higher than need be, every small error looks costly, and steps shrink.
"""

from __future__ import annotations

import numpy as np

from . import tuning
from .master import Step, StepProblem
from .rows import MONITORED


class Penalty:
    """It never falls below `least`. `kept` has the violations that the last steps have all kept."""

    def __init__(self, value: float) -> None:
        self.value = self.least = value
        self.kept: list[float] = []

    @property
    def is_highest(self) -> bool:
        return self.value >= tuning.LAST_PENALTY

    @property
    def is_in_vain(self) -> bool:
        """Whether raising it has not lowered the violation."""
        return len(self.kept) >= tuning.RAISED_IN_VAIN and self.kept[-1] > 0.7 * self.kept[0]

    def raise_for_good(self) -> None:
        self.value = self.least = 10 * self.value

    def refuses(self, problem: StepProblem, step: Step) -> bool:
        """Rise, if a step would gain by making a violation worse. Returns whether it has."""
        rows, change = problem.rows, step.change
        worse = rows.gradient @ change + np.minimum(rows.excess, 0)
        gains = problem.slope[0] @ change.clip(0) < problem.slope[1] @ change.clip(max=0)
        if self.is_highest or not (
            gains and (worse[rows.kind == MONITORED] > tuning.SMALL_EXCESS).any()
        ):
            return False
        self.value *= 5
        return True

    def follow(self, problem: StepProblem, step: Step, worst: float) -> bool:
        """Rise after a step that kept most of the `worst` violation, and say so. Or else fall."""
        rows, is_limit = problem.rows, problem.rows.kind == MONITORED
        left = rows.after(step.change)[is_limit].max(initial=0)
        if left <= 0:
            needed = tuning.PENALTY_TIMES_PRICE * step.prices[is_limit].max(initial=0)
            self.value = max(min(self.value, needed), self.least)
        if left <= max(0.7 * worst, tuning.SMALL_EXCESS):
            self.kept.clear()
            return False
        self.kept.append(left)
        if self.is_highest:
            return False
        self.value *= 3
        return True
