"""The two searches: for the least violation, and for the best secure point.

Each goes in `Rounds`. A point counts only when a checked sweep finds nothing more.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from ..._verify import TOLERANCE
from . import tuning
from .dispatcher import Dispatched, UnfinishedError
from .excesses import Excesses
from .goals import Goal
from .model import SecureModel
from .penalty import Penalty
from .rounds import NOT_SWEPT, Pace, Rounds
from .steps import Carried, Linearised, Stepper
from .sweep import Swept
from .variables import Growth, Variables

_LEAST_VIOLATION = Goal(tolerance=4e-3, least_gain=2e-4)


class LeastViolation(NamedTuple):
    """The dispatch with the least violation, and the `model` that allows what is `unavoidable`.

    `near` has the other limits that are close there. `error` is the check's worst finding.
    """

    model: SecureModel
    point: Dispatched
    unavoidable: Excesses
    near: Excesses
    error: float
    converged: bool
    steps: int
    carried: Carried


class Optimum(NamedTuple):
    """A secure point. `last` has the prices, if the search has `converged` to it."""

    point: Dispatched
    error: float
    last: Linearised | None
    converged: bool
    steps: int
    carried: Carried


def least_violation(
    model: SecureModel, start: Dispatched, pace: Pace, carried: Carried | None = None
) -> LeastViolation:
    """Minimise the sum of the violations, with no growth, perhaps from a similar problem's.

    The worst case of each quantity comes first, which removes most violations with few rows.
    """
    variables = Variables.of(start.base.system, Growth.none(len(start.state.vm)))
    search, converged = Rounds(Stepper(model, variables, start), pace, carried), True
    swept = NOT_SWEPT if carried else search.sweep(_LEAST_VIOLATION, checked=False)
    if not (carried or swept.has_violation):
        swept = search.sweep(_LEAST_VIOLATION, checked=True)
    try:
        for worst_cases in (tuning.WORST_CASES,) if carried else (1, tuning.WORST_CASES):
            if carried or swept.has_violation:
                goal = replace(_LEAST_VIOLATION, worst_cases=worst_cases)
                swept, converged = search.lessen(goal, swept)
    except UnfinishedError:
        swept, converged = NOT_SWEPT, False
    if math.isinf(swept.error):
        swept = search.sweep(_LEAST_VIOLATION, checked=True)
    if swept.error > TOLERANCE:
        raise UnfinishedError(
            f"a power flow fails the independent check, by {swept.error:.0e} p.u."
        )
    stepper, unavoidable = search.stepper, swept.excesses.violated
    stepper.leave_out(swept.failing)
    near = swept.excesses.where(swept.excesses.excess <= 0)
    return LeastViolation(
        stepper.model.allowing(unavoidable),
        stepper.now.point,
        unavoidable,
        near,
        swept.error,
        converged,
        stepper.count,
        stepper.carried,
    )


def optimum(
    model: SecureModel,
    variables: Variables,
    goal: Goal,
    start: Dispatched,
    best: Optimum | None,
    pace: Pace,
    known: Excesses | None = None,
    carried: Carried | None = None,
) -> Optimum | None:
    """The best secure point that is found from a start. It is no worse than the `best` so far.

    `known` has limits that are likely to bind, and saves the first sweep, as a working set does.
    """
    search = Rounds(stepper := Stepper(model, variables, start), pace, carried)
    stepper.penalty, retries = Penalty(tuning.FIRST_PENALTY), tuning.COSTLY_RETRIES
    stepper.include(set(best.carried.working_set) - model.left_out if best else ())

    def cost(point: Dispatched) -> float:
        return goal.value(variables.values(point.state, point.grown))

    try:
        swept = NOT_SWEPT if known is None else Swept(known, [], math.inf)
        if known is None and not stepper.working_set:
            swept = search.sweep(goal, checked=False)
        for _ in range(tuning.MOST_ROUNDS + len(tuning.RETREAT_SHARES)):
            search.widen(goal, swept, may_return=True)
            converged, last = search.improve(goal), stepper.last
            is_final, reached = converged or search.must_end, cost(stepper.now.point)
            if converged and best and goal.is_not_worth_it(cost(best.point), reached):
                best = best._replace(converged=True)
                break
            if is_final and not search.correct(goal):
                if search.must_end or stepper.penalty.is_highest:
                    if not (best and search.retreat(cost(best.point), reached)):
                        break
                else:
                    stepper.penalty.raise_for_good()
                swept = NOT_SWEPT
                stepper.widen_limits(0.1)
                continue
            pace.keep(stepper.now.point)
            swept = search.sweep(goal, checked=is_final)
            if swept.is_secure:
                point, is_done = stepper.now.point, converged and search.is_complete(goal, swept)
                if cost(point) - reached > tuning.COSTLY * goal.enough(reached) and retries:
                    # The return to the limits has left the optimum, so the search goes on.
                    is_done, retries = False, retries - 1
                if best is None or goal.margin_cost or cost(point) < cost(best.point):
                    best = Optimum(point, swept.error, last, is_done, 0, stepper.carried)
                best = best._replace(last=last, converged=is_done)
                if is_done or search.must_end:
                    break
    except UnfinishedError:
        pass
    return best and best._replace(steps=stepper.count)
