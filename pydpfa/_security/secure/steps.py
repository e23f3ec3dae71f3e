"""Sequential linear programming on a few contingencies, the working set.

Every step is taken unless it goes badly wrong, and the next one corrects its error, as in Newton's
method. Each variable has a move limit, which narrows when it turns round. A step is judged by the
Lagrangian, which a small violation does not spoil.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from ..._case.outages import BASE_CASE
from ..._powerflow.margin import Margin
from ..._problem import Array
from . import tuning
from .dispatcher import Dispatched
from .excesses import Excesses, among
from .flows import CaseFlows
from .goals import Goal
from .master import Basis, Master, Step, StepProblem
from .model import SecureModel
from .penalty import Penalty
from .reactive import solve_step
from .row_choice import RowChoice, still_valid, urgent_pairs
from .rows import COLLAPSE, MONITORED, Lineariser, Rows
from .screening import Screening
from .variables import Variables

_SECANT = 0.25
"""A cost's slope is taken over this share of the move limit, which also rounds its kinks."""
_AT_KINK = 0.01
"""Within this share of its move limit, a variable is at its kink."""


class Evaluated(NamedTuple):
    """A dispatch with the `flows` of the base case and the working set.

    `margins` are those of the contingencies that are near voltage collapse, or beyond it.
    """

    point: Dispatched
    values: Array
    flows: CaseFlows
    margins: dict[int, Margin]

    @property
    def failing(self) -> list[int]:
        return self.flows.failing


class Linearised(NamedTuple):
    """A solved step, with the rows that its prices belong to."""

    rows: Rows
    step: Step
    slope: Array


class Carried(NamedTuple):
    """What a search leaves for that of a similar problem.

    That is the working set, without the costly contingencies that had no rows; each named
    variable's move limit as a share of its first one; and the last basis.
    """

    working_set: list[int]
    names: Array = np.zeros(0, int)
    move_shares: Array = np.zeros(0)
    basis: Basis = Basis()


class Stepper:
    """Moves the dispatch `now` towards a goal. `last` is the last step that was solved.

    `violation` is the sum that the last step which was taken has left. `failures` counts the steps
    since then.
    """

    def __init__(self, model: SecureModel, variables: Variables, start: Dispatched) -> None:
        self.model, self.variables, self.master = model, variables, Master()
        self.last: Linearised | None = None
        self.penalty = Penalty(tuning.VIOLATION_WEIGHT)
        self.count, self.violation, self.failures = 0, 0.0, 0
        self._way_back: tuple[Dispatched, Array] | None = None
        self.limits, self._direction = variables.first_move.copy(), np.zeros(len(variables.lower))
        self._choice = RowChoice()
        self.back_off: dict[int, float] = {}
        self.screening = Screening()
        self._idle: set[int] = set()
        """Those that have left the working set."""
        self.weak: set[int] = set()
        """The contingencies that have failed at some time. Their margins are followed."""
        self.now = self._evaluated(start, [BASE_CASE])

    @property
    def working_set(self) -> list[int]:
        solved = self.now.flows.places.tolist()
        return sorted({*solved, *self.now.failing} - {BASE_CASE} - self.model.left_out - self._idle)

    @property
    def carried(self) -> Carried:
        cases = self.model.dispatcher.cheap(self.working_set)
        cases.update(self.last.rows.case.tolist() if self.last else ())
        shares = self.limits / self.variables.first_move
        return Carried(sorted(cases - {BASE_CASE}), self.variables.names, shares, self.master.basis)

    def resume(self, carried: Carried) -> None:
        """Go on as the search of a similar problem has ended, but with wider move limits."""
        self.include(set(carried.working_set) & set(self.model.places))
        names, shares = self.variables.names, np.ones(len(self.limits))
        shares[among(names, carried.names)] = carried.move_shares[among(carried.names, names)]
        self.limits *= (tuning.RESUMED_TIMES * shares).clip(tuning.RESUMED_LEAST, 1)
        self.master.basis = carried.basis

    def include(self, places: Collection[int], only: bool = False) -> None:
        """Add contingencies to the working set. With `only`, those that had no row may leave it."""
        now = self.now
        if only and self.last and len(self.working_set) >= tuning.LARGE_WORKING_SET:
            self._idle.update(set(self.working_set) - {*self.last.rows.case.tolist()} - self.weak)
        self._idle.difference_update(places)
        added = self._evaluated(now.point, set(places) - {*now.flows.places.tolist(), *now.failing})
        self.now = now._replace(flows=now.flows + added.flows, margins=now.margins | added.margins)

    def widen_limits(self, share: float) -> None:
        """Let every variable move by at least this share of its first move."""
        self.limits = np.maximum(self.limits, share * self.variables.first_move)

    def leave_out(self, places: Iterable[int]) -> None:
        self.model = dataclasses.replace(self.model, left_out=self.model.left_out | set(places))
        self.move_to(self.now.point)

    def move_to(self, point: Dispatched) -> None:
        self.now, self._choice.old = self._evaluated(point, [BASE_CASE, *self.working_set]), None

    def excesses(self, goal: Goal, every_violation: bool = False) -> Excesses:
        within = self.model.near + goal.margin
        return self.model.excesses(self.now.flows, within, goal.worst_cases + 2, every_violation)

    def step(self, goal: Goal) -> bool:
        """Take one step. Returns whether the goal is reached, as no step gains enough."""
        now, found = self.now, self.excesses(goal)
        lineariser = Lineariser(self.model, self.variables, now.point, now.flows, self.limits)
        keys = urgent_pairs(self.model, found, goal)
        rows = self._choice.rows(lineariser, keys, now.margins, now.failing)
        self.count += 1
        if goal.is_correction:
            self._back_off_further(rows)
        violation = self.penalty.value * found.total(goal.worst_cases)
        enough = goal.enough(goal.value(now.values) if goal.cost else violation)
        for attempt in range(tuning.MOST_TRIES):
            problem = self._problem(rows, goal)
            if (step := solve_step(self.master, problem, self.variables, now.values)) is None:
                self.limits *= tuning.NARROW
                continue
            self.last = Linearised(rows, step, problem.slope)
            is_early = attempt < tuning.MOST_SURPRISES
            if goal.cost and is_early and self.penalty.refuses(problem, step):
                continue

            # A step that loses a power flow, or breaks a limit without a row, is solved again.
            trial = self.trial(step.change)
            if trial is None or (lost := self._lost(trial)):
                if trial:
                    rows = Rows.joined([rows, *self._collapses(trial, lost, step.change)])
                self._narrow(step.change)
                continue
            after = self.model.excesses(trial.flows, 0.0, goal.worst_cases + len(now.failing))
            after = after.where(~among(after.case, now.failing)) if now.failing else after
            worst = after.worst(1)
            unexpected, is_new = self._unexpected(rows, step, worst), ~among(worst.keys, rows.pairs)
            self._choice.watched = np.union1d(self._choice.watched, worst.keys[is_new])
            if (unexpected[is_new] > 1).any() and is_early:
                rows = Rows.joined([rows, *lineariser.monitored(worst.keys[is_new])])
                continue

            gain, error, errors = self._gain_and_error(goal, problem, step, trial)
            quality = 1 - error / max(gain, enough)
            is_poor = (unexpected > tuning.LARGE_EXCESS).any()
            if goal.cost is None and not (goal.is_correction or trial.failing or now.failing):
                # With violation as the only objective, a step can also be judged by it.
                worse = after.weighted(goal.worst_cases) - found.weighted(goal.worst_cases)
                if self.penalty.value * worse > enough > gain:
                    return True
                is_poor |= self.penalty.value * worse > enough
            if quality < tuning.BAD_STEP and gain > enough:
                wrong = np.unique(rows.pairs[(errors > 0.05 * error) & (rows.kind == MONITORED)])
                rows = Rows.joined([rows, *self._from_trial(trial, rows, wrong, step.change)])
                if attempt:
                    self._narrow(step.change)
                continue

            self._adapt(step.change, tuning.POOR_STEP / 2 if is_poor else quality)
            self._choice.remember(rows, step, trial.values - now.values)
            self.now, self.violation, self.failures = trial, after.total(goal.worst_cases), 0
            has_new_violation = self._screen()
            most = found.excess.max(initial=0)
            if (goal.cost and self._is_steered(now, problem, step, most)) or has_new_violation:
                return False
            cleared = found.total(goal.worst_cases) - self.stuck(found).total(goal.worst_cases)
            return bool(gain < enough and cleared < tuning.NEAR_VOLTAGE + 0.1 * enough)
        self.failures += 1
        return False

    def _screen(self) -> bool:
        """Include what the screening now wants. Returns whether that violates a limit by much."""
        new = self.screening.wanted(self.now.point.base.values) - self.model.left_out
        if not (new := new.difference(self.working_set)):
            return False
        self.include(new)
        found = self.model.excesses(self.now.flows, 0.0, 1).worst(1)
        return bool((found.excess[among(found.case, list(new))] > tuning.ENTERING_VOLTAGE).any())

    def _back_off_further(self, rows: Rows) -> None:
        """A limit that a correction has missed is aimed at from further inside."""
        is_limit = (rows.age == 0) & among(rows.kind, (MONITORED, COLLAPSE))
        violated = rows.where(is_limit & (rows.excess > 0))
        keys, excesses = (violated.keys // 2).tolist(), violated.excess.tolist()
        for key, excess in zip(keys, excesses, strict=True):
            before = self.back_off.get(key)
            self.back_off[key] = min(excess / 10, 3e-5) if before is None else 2 * before + excess

    def _gain_and_error(
        self, goal: Goal, problem: StepProblem, step: Step, trial: Evaluated
    ) -> tuple[float, float, Array]:
        """The predicted fall of the Lagrangian, its error, and each row's part in that."""
        rows, change = problem.rows, step.change
        spent = problem.slope[0] @ change.clip(0) + problem.slope[1] @ (-change).clip(0)
        priced = step.prices @ (rows.gradient @ change) + step.tie_prices @ (problem.ties @ change)
        expected = spent - tuning.MOVE_COST * abs(change).sum()
        error = goal.value(trial.values) - goal.value(self.now.values) - expected
        errors = step.prices * self._errors(rows, step, trial)
        return -spent - priced, error + errors.sum(), errors

    def _is_steered(
        self, before: Evaluated, problem: StepProblem, step: Step, worst: float
    ) -> bool:
        """After a step, adjust the penalty. Returns whether the search must go on for that.

        If a violation stays whatever it costs, go back to where a step could last remove all.
        """
        has_risen = self.penalty.follow(problem, step, worst)
        rows = problem.rows
        if rows.after(step.change)[rows.kind == MONITORED].max(initial=0) <= 0:
            self._way_back = before.point, tuning.NARROW**2 * self.limits
        elif self._way_back and self.penalty.is_in_vain:
            (point, self.limits), self._way_back = self._way_back, None
            self.move_to(point)
            self.penalty.kept.clear()
            return True
        return has_risen

    def stuck(self, found: Excesses) -> Excesses:
        """The violations that the last step did not expect to remove."""
        found = found.violated
        if self.last is None:
            return found
        rows, step, _ = self.last
        is_left = (rows.after(step.change) > 0) & (rows.kind == MONITORED)
        has_row = among(found.keys, rows.pairs)
        by_quantity = among(found.quantity, rows.quantity[is_left])
        return found.where(np.where(has_row, among(found.keys, rows.pairs[is_left]), by_quantity))

    def still_failing(self) -> list[int]:
        """The failing contingencies that the last step did not expect to mend."""
        mended: Array = np.zeros(0, int)
        if self.last:
            rows, step, _ = self.last
            is_left, own = rows.after(step.change) > tuning.LOADING_MARGIN, rows.kind == COLLAPSE
            mended = np.setdiff1d(rows.case[own], rows.case[own & is_left])
        return [c for c in self.now.failing if c not in mended]

    def _from_trial(self, trial: Evaluated, rows: Rows, keys: Array, change: Array) -> list[Rows]:
        """The rows of some pairs at a trial that is not taken, as seen from here."""
        found = Lineariser(
            self.model, self.variables, trial.point, trial.flows, self.limits
        ).monitored(keys)
        moved = (
            own._replace(excess=own.excess - own.gradient @ change, age=own.age + 1)
            for own in found
        )
        return [still_valid(own, rows, self.now.failing) for own in moved]

    def _problem(self, rows: Rows, goal: Goal) -> StepProblem:
        variables, values = self.variables, self.now.values
        room = np.clip([variables.upper - values, values - variables.lower], 0, self.limits)
        slope = np.full(room.shape, tuning.MOVE_COST)
        back_off = tuning.BACK_OFF * (rows.kind == MONITORED)
        if goal.is_correction:
            slope *= 10
            slope[:, variables.blocks["vm"].places] /= tuning.FIRST_MOVE_VOLTAGE
            back_off += [self.back_off.get(key, 0.0) for key in (rows.keys // 2).tolist()]
        if cost := goal.cost or goal.spared:
            ahead = np.array([goal.kink - values, values - goal.kink])
            reach = np.where(
                ahead > _AT_KINK * self.limits, np.fmin(ahead, self.limits), self.limits
            )
            room, (up, down) = np.minimum(room, reach), _SECANT * reach
            costs = np.array([cost(values + up), cost(values - down)])
            slope += ((costs - cost(values)) / [up, down]).clip(-np.inf if goal.cost else 0)
        margin = np.broadcast_to(goal.margin, self.model.scale.shape)
        return StepProblem(
            names=variables.names,
            rows=rows,
            room=room,
            slope=slope,
            penalty=self.penalty.value,
            worst_cases=goal.worst_cases,
            back_off=back_off,
            margin=margin.take(rows.quantity, mode="clip") * (rows.kind == MONITORED),
            margin_cost=goal.margin_cost,
            ties=variables.ties,
            free=(variables.growth.most - variables.ties @ values).clip(0),
        )

    def trial(self, change: Array) -> Evaluated | None:
        """The working set after a change of the variables, if the base case has a power flow."""
        now, variables = self.now, self.variables
        values = now.values + change
        grown = values[variables.growing].clip(0, variables.growth.upper)
        state, settings = variables.state(now.point.state, values), now.point.base.system.settings
        added, places = variables.growth.load @ grown, self.working_set
        point = self.model.dispatcher.dispatched(state, settings, grown, added, only_for=places)
        return point and self._evaluated(point, [BASE_CASE, *places])

    def _evaluated(self, point: Dispatched, places: Iterable[int]) -> Evaluated:
        dispatcher, places = self.model.dispatcher, set(places)
        flows = dispatcher.flows(point, places, tuning.STEP_MISMATCH, singly=self.weak)
        self.weak.update(flows.failing)
        margins = {
            place: margin
            for place in sorted(self.weak & places)
            if (margin := dispatcher.margin(point, place, flows.singles.get(place)))
        }
        return Evaluated(point, self.variables.values(point.state, point.grown), flows, margins)

    def _lost(self, trial: Evaluated) -> list[int]:
        """The contingencies that a trial newly takes well beyond their collapse."""
        shares = {c: own.share for c, own in trial.margins.items()}
        new = (c for c in trial.failing if c not in self.now.failing)
        return [
            c
            for c in new
            if c not in self.now.margins or shares.get(c, 0) < 1 - tuning.NEAR_COLLAPSE / 5
        ]

    def _collapses(self, trial: Evaluated, lost: list[int], change: Array) -> list[Rows]:
        """The rows that would have kept a trial's failing contingencies, as seen from here."""
        lineariser = Lineariser(self.model, self.variables, trial.point, trial.flows, self.limits)
        found = (lineariser.collapse(c, trial.margins[c]) for c in lost if c in trial.margins)
        return [
            own._replace(excess=(own.excess - own.gradient @ change).clip(max=0), age=own.age + 1)
            for own in found
        ]

    def _errors(self, rows: Rows, step: Step, trial: Evaluated) -> Array:
        """How much further each binding row's quantity has moved than its linearisation said."""
        errors = np.zeros(len(rows.kind))
        (own,) = ((step.prices != 0) & (rows.kind == MONITORED)).nonzero()
        pairs = rows.case[own], rows.quantity[own]
        moves = trial.flows.values(*pairs) - self.now.flows.values(*pairs)
        moves *= rows.sign[own] / self.model.scale[pairs[1]]
        errors[own] = moves - rows.gradient[own] @ step.change
        for k in np.flatnonzero((step.prices != 0) & (rows.kind == COLLAPSE)):
            if (place := rows.case[k]) in trial.margins and place in self.now.margins:
                moved = self.now.margins[place].share - trial.margins[place].share
                errors[k] = max(
                    moved - rows.gradient[k] @ step.change - tuning.LOADING_MARGIN / 2, 0
                )
        return np.nan_to_num(errors)

    def _unexpected(self, rows: Rows, step: Step, found: Excesses) -> Array:
        """How far each excess is beyond what the step expected, as a multiple of `near`."""
        expected, own = np.zeros(len(self.model.scale)), rows.kind == MONITORED
        np.maximum.at(expected, rows.quantity[own], rows.after(step.change)[own])
        return (found.excess - expected[found.quantity]) / self.model.near[found.quantity]

    def _narrow(self, change: Array) -> None:
        """After a step that failed, no variable may go as far again."""
        self.limits = np.where(change != 0, tuning.NARROW, np.sqrt(tuning.NARROW)) * self.limits

    def _adapt(self, change: Array, quality: float) -> None:
        share = change / self.limits
        turned = (share * self._direction < 0) & (abs(share) > 0.1)
        at_limit = (abs(share) > 0.99) & ~turned
        if quality < tuning.POOR_STEP:
            self.limits[abs(share) > 0.1] *= tuning.NARROW
        else:
            self.limits[turned] *= tuning.NARROW
        if quality > tuning.GOOD_STEP:
            self.limits[at_limit & (self._direction != 0)] *= tuning.WIDEN
        self._direction = np.where(abs(share) > 0.1, np.sign(share), self._direction)
