"""The rounds of a search: when to sweep, when to step, and when to end.

A sweep over all contingencies finds those that belong in the working set, and steps on that set
follow.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._case.outages import BASE_CASE
from ..._parallel.clock import stopping
from ..._problem import Array, State
from ..._startup import now
from . import tuning
from .dispatcher import Dispatched, UnfinishedError
from .excesses import Excesses
from .goals import Goal
from .screening import Screening
from .steps import Carried, Stepper
from .sweep import Mapper, SweepTask, Swept, in_turn, sweep

_CORRECTION = Goal(least_gain=math.inf, is_correction=True)
_MOST_STEPS_A_ROUND = 32
NOT_SWEPT = Swept(Excesses.joined([]), [], math.inf)


@dataclass(frozen=True)
class Pace:
    """How a search runs its sweeps, how many seconds it has left, and who keeps its points."""

    mapper: Mapper = in_turn
    seconds_left: Callable[[], float | None] = lambda: None
    keep: Callable[[Dispatched], None] = lambda point: None


class _Passed(NamedTuple):
    """A dispatch on the way of a search."""

    cost: float
    state: State
    settings: Array
    grown: Array


class Rounds:
    """The state of one search, which may be `carried` over from that of a similar problem."""

    def __init__(self, stepper: Stepper, pace: Pace, carried: Carried | None) -> None:
        self.stepper, self._pace = stepper, pace
        self._sweep_seconds = self._step_seconds = 0.0
        self._rounds, self._steps = 0, 2
        self._is_small = len(stepper.now.point.state.vm) < tuning.SMALL_GRID
        self._may_restart = self._is_small and not (carried and len(carried.names))
        self._seconds, self._is_ending = pace.seconds_left(), False
        self._path: list[_Passed] = []
        self._reached, self._retreats = math.inf, iter(tuning.RETREAT_SHARES)
        self._converged_at, self._lacking = math.inf, dict[int, tuple[float, int]]()
        self._history: list[tuple[float, float]] = []
        self._began: tuple[Dispatched, Array] | None = None
        if len(stepper.model.places) <= tuning.FEW_CONTINGENCIES:
            stepper.include(stepper.model.places)
        if carried:
            stepper.resume(carried)
            self._steps = tuning.RESUMED_STEPS

    @property
    def must_end(self) -> bool:
        """Whether only the steps and the time are left that it takes to reach a checked point."""
        if self._seconds is not None:
            needed = 3 * self._sweep_seconds + 10 * self._step_seconds
            needed = min(max(needed, 0.2 * self._seconds), 0.6 * self._seconds)
            self._is_ending |= (self._pace.seconds_left() or 0.0) < needed
        self._is_ending |= self.stepper.count >= tuning.MOST_STEPS
        self._is_ending |= self.stepper.failures >= tuning.MOST_FAILURES
        return self._is_ending or self._rounds >= tuning.MOST_ROUNDS - 5

    def retreat(self, secure: float, reached: float) -> bool:
        """Go back to an earlier dispatch of the search, and end there. Returns whether it has.

        That is the first which had a share of the gain from the `secure` cost to the one `reached`.
        """
        stepper, self._is_ending = self.stepper, True
        self._reached = min(self._reached, reached)
        for share in self._retreats:
            enough = secure + share * (self._reached - secure)
            first = next((k for k, own in enumerate(self._path) if own.cost <= enough), None)
            if first is None:
                continue
            (_, state, settings, grown), self._path = self._path[first], self._path[:first]
            added = stepper.variables.growth.load @ grown
            if point := stepper.model.dispatcher.dispatched(state, settings, grown, added):
                stepper.move_to(point)
                stepper.limits = tuning.MENDING_MOVE * stepper.variables.first_move
                return True
        return False

    def sweep(self, goal: Goal, checked: bool) -> Swept:
        began, stepper, model = now(), self.stepper, self.stepper.model
        point = model.dispatcher.stored(stepper.now.point)
        stepper.now = stepper.now._replace(point=point)
        within = tuning.SCREENED_TIMES * model.near + goal.margin
        task = SweepTask(model, point, within, goal.worst_cases + 1, checked)
        if (found := sweep(task, self._pace.mapper)) is None:
            raise UnfinishedError("the contingencies could not all be solved in time.")
        # The check about doubles the time of a sweep.
        self._sweep_seconds = max((now() - began) * (2 - checked), self._sweep_seconds)
        self._rounds += 1
        return found

    def widen(self, goal: Goal, swept: Swept, may_return: bool = False) -> None:
        """Add the contingencies of a sweep that fail, or are the worst for some quantity.

        If the last round has gone far wrong in them, the search `may_return` to where that began.
        """
        found, stepper, model = swept.excesses, self.stepper, self.stepper.model
        is_new = ~np.isin(found.case, [BASE_CASE, *stepper.working_set])
        surprise = (found.excess / model.near[found.quantity])[is_new].max(initial=0)
        fails = bool(set(swept.failing) - set(stepper.working_set))
        is_wrong = surprise > tuning.LARGE_EXCESS or fails
        stepper.weak.update(swept.failing)
        if swept is not NOT_SWEPT:
            values, worst = stepper.now.point.base.values, goal.worst_cases + 1
            stepper.screening = Screening.of(model, found, values, goal.margin, worst)
            wanted = (stepper.screening.wanted(values) | {*swept.failing}) - model.left_out
            stepper.include(wanted, only=not self._is_small)
        if surprise > 0 or fails:
            self._history.clear()
            # Move limits that have narrowed around an optimum could not remove a new violation.
            stepper.widen_limits(tuning.MENDING_MOVE * (1 if fails else min(surprise, 1)))
        self._steps = self._steps // 2 if is_wrong else 2 * self._steps
        # The steps between two sweeps take at least about as long as one sweep.
        least = len(model.places) // (len(stepper.working_set) + len(stepper.limits) // 4 + 100)
        self._steps = min(max(self._steps, min(least, 8), 2), _MOST_STEPS_A_ROUND)
        # On a large grid, a round takes too long to give up for a violation that steps can mend.
        may_return &= not self.must_end and (is_wrong if self._is_small else fails)
        if may_return and self._began:
            stepper.move_to(self._began[0])
            stepper.limits = self._began[1]
        self._began = stepper.now.point, stepper.limits.copy()

    def improve(self, goal: Goal) -> bool:
        """Step until the goal is reached on the working set, or until a sweep is due."""
        stepper = self.stepper
        has_all = len(stepper.working_set) == len(stepper.model.places)
        for _ in range(tuning.MOST_STEPS if has_all else self._steps):
            if self.must_end:
                return False
            if (self._step(goal) or self._has_stalled(goal)) and not self._restarts(goal):
                return True
            if goal.cost is None:
                self._give_up_hopeless()
        return False

    def _has_stalled(self, goal: Goal) -> bool:
        """Whether the steps only go to and fro, as they can around the kinks of reactive limits."""
        stepper, count, history = self.stepper, tuning.STALLED_STEPS, self._history
        history.append((goal.value(stepper.now.values), stepper.violation))
        if len(history) < 2 * count or stepper.now.failing or stepper.failures:
            return False
        (before, was_over), (value, over) = np.reshape(history[-2 * count :], (2, -1, 2)).mean(1)
        if goal.cost is None:
            before, value = stepper.penalty.value * was_over, stepper.penalty.value * over
        elif over > tuning.NEAR_VOLTAGE or 2 * over < was_over:
            return False
        if has_stalled := value > before - goal.enough(value):
            history.clear()
        return bool(has_stalled)

    def _restarts(self, goal: Goal) -> bool:
        """Widen the move limits of a search that has converged, unless that was in vain before."""
        stepper = self.stepper
        if not self._may_restart:
            return False
        value = goal.value(stepper.now.values)
        if goal.cost is None:
            value = stepper.penalty.value * stepper.excesses(goal).total(goal.worst_cases)
        before, self._converged_at = self._converged_at, value
        if value == 0 or abs(value - before) < 2 * goal.enough(value) or value > before:
            return False
        wider = tuning.RESTART_TIMES * stepper.limits
        stepper.limits = np.clip(
            wider, 0.1 * stepper.variables.first_move, stepper.variables.first_move
        )
        return True

    def _give_up_hopeless(self) -> None:
        """Leave out the failing contingencies that come no nearer to a power flow."""
        now, hopeless = self.stepper.now, []
        for place in now.failing:
            lacks = 1 - now.margins[place].share if place in now.margins else 1.0
            least, stalls = self._lacking.get(place, (math.inf, 0))
            stalls = 0 if lacks < (1 - tuning.HOPELESS_SHARE) * least else stalls + 1
            self._lacking[place] = min(lacks, least), stalls
            if stalls >= tuning.HOPELESS_STEPS and least > tuning.NEAR_COLLAPSE / 5:
                hopeless.append(place)
        if hopeless:
            self.stepper.leave_out(hopeless)

    def correct(self, goal: Goal) -> bool:
        """Bring the working set within its limits, by the least move. Returns whether it is."""
        stepper, limits = self.stepper, self.stepper.limits
        stepper.back_off = {}
        stepper.widen_limits(0.03)
        for _ in range(tuning.MOST_CORRECTIONS):
            if is_within := not (stepper.now.failing or stepper.excesses(_CORRECTION).total(1)):
                break
            self._step(replace(_CORRECTION, spared=goal.cost))
        stepper.limits = limits
        return is_within

    def is_complete(self, goal: Goal, swept: Swept) -> bool:
        """Whether the working set shows all that the sweep has found."""
        found, own = swept.excesses, self.stepper.excesses(goal)
        if set(swept.failing) - set(self.stepper.now.failing):
            return False
        if len(np.setdiff1d(found.violated.quantity, own.violated.quantity)):
            return False
        margin = np.broadcast_to(goal.margin, self.stepper.model.scale.shape)
        whole, part = (
            e._replace(excess=e.excess + margin[e.quantity]).total(goal.worst_cases)
            for e in (found, own)
        )
        return whole <= 1.01 * part + tuning.NEAR_VOLTAGE * bool(np.any(goal.margin))

    def lessen(self, goal: Goal, swept: Swept) -> tuple[Swept, bool]:
        """Lower the violations as far as they go. Returns the last sweep, and whether they are."""
        stepper, is_last, self._converged_at = self.stepper, goal.worst_cases > 1, math.inf
        self._history.clear()
        if swept is not NOT_SWEPT:
            stepper.widen_limits(0.2)
        while not self.must_end:
            self.widen(goal, swept)
            converged = self.improve(goal)
            while converged and (hopeless := stepper.still_failing()):
                stepper.leave_out(hopeless)
                stepper.widen_limits(0.2)
                converged = self.improve(goal)
            stuck = stepper.stuck(stepper.excesses(goal, every_violation=True))
            if converged and (is_last or not len(stuck.case)):
                # What the last step meant to remove must go, or it would pass for unavoidable.
                model, stepper.model = stepper.model, stepper.model.allowing(stuck)
                try:
                    self.correct(goal)
                finally:
                    stepper.model = model
            self._pace.keep(stepper.now.point)
            swept = self.sweep(goal, checked=converged and (is_last or not len(stuck.case)))
            if converged and (self.is_complete(goal, swept) or (not is_last and len(stuck.case))):
                return swept, True
        return swept, False

    def _step(self, goal: Goal) -> bool:
        if stopping() or ((left := self._pace.seconds_left()) is not None and left <= 0):
            raise UnfinishedError("the time limit came first.")
        began = now()
        converged = self.stepper.step(goal)
        self._step_seconds = now() - began
        if goal.cost:
            point, cost = self.stepper.now.point, goal.value(self.stepper.now.values)
            self._path.append(_Passed(cost, point.state, point.base.system.settings, point.grown))
        return converged
