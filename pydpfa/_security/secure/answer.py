"""From the least violation to the answer to one question, with its prices."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ..._problem import Array
from ..transfer import Transfer
from . import tuning
from .dispatcher import Dispatched
from .goals import Goal, connection_growth, largest_connection
from .prices import binding_limits, load_prices
from .records import Answer, DispatchRecord
from .rounds import Pace
from .search import LeastViolation, Optimum, optimum
from .steps import Carried
from .variables import Variables


def best_point(
    least: LeastViolation,
    variables: Variables,
    goal: Goal,
    pace: Pace,
    start: Dispatched | None = None,
    carried: Carried | None = None,
) -> Optimum | None:
    """The best secure point that is found.

    There is one if the least violation has been checked, and the load need not grow. The search
    begins at the least violation, unless a better `start` is known.
    """
    model, growth, best = least.model, variables.growth, None
    first: Dispatched | None = least.point._replace(grown=growth.start)
    if growth.start.any():
        settings, added = least.point.base.system.settings, growth.load @ growth.start
        first = model.dispatcher.dispatched(least.point.state, settings, growth.start, added)
    elif first and least.error < math.inf:
        best = Optimum(first, least.error, None, False, 0, least.carried)
    known = None if start or not best else least.near
    if (start := start or first) is None:
        return None
    return optimum(model, variables, goal, start, best, pace, known, carried)


def answer(
    least: LeastViolation,
    variables: Variables,
    goal: Goal,
    pace: Pace,
    start: Dispatched | None = None,
    by_load: bool = False,
) -> Answer | None:
    """The `best_point`, with its binding limits and the growth if it were mended.

    With `by_load`, the answer has the prices of the loads.
    """
    if (found := best_point(least, variables, goal, pace, start)) is None:
        return None
    model, growth = least.model, variables.growth
    point, last, mended = found.point, found.last, found
    binding = binding_limits(model, variables, point, last)
    may_mend = len(growth.upper) > 0 and any(limit.unavoidable for limit in binding)
    if may_mend and found.converged:
        free, unkept = model.allowing(least.unavoidable, True), replace(pace, keep=Pace.keep)
        unfinished, carried = found._replace(converged=False), Carried(found.carried.working_set)
        tolerance = tuning.MENDED_TIMES * goal.tolerance
        rough = replace(goal, tolerance=tolerance, worth_having=tuning.MENDED_SHARE)
        mended = optimum(free, variables, rough, point, unfinished, unkept, None, carried) or found
    return Answer(
        pg=point.state.pg,
        grown=point.grown,
        mended=mended.point.grown,
        error=max(found.error, mended.error),
        converged=found.converged,
        is_mended=mended.converged,
        steps=found.steps + (mended.steps if mended is not found else 0),
        binding=binding,
        point=DispatchRecord.of(point),
        load_prices=load_prices(model, variables, point, last) if by_load and last else None,
    )


@dataclass(frozen=True)
class RedispatchTask:
    """The largest connection at any bus. `scheduled` has the outputs of the held dispatch."""

    least: LeastViolation
    transfer: Transfer
    scheduled: Array

    def largest(self, bus: int) -> float:
        """The cap, or the size at which all load elsewhere has given way."""
        transfer, demand = self.transfer, self.transfer.demand.real
        if transfer.against_load and demand > 0 and transfer.load_elsewhere[bus] > 0:
            return min(transfer.largest, transfer.load_elsewhere[bus] / demand)
        return transfer.largest

    def question(self, bus: int) -> tuple[Variables, Goal]:
        system, direction = self.least.point.base.system, self.transfer.direction(bus)
        growth = connection_growth(system.case.grid, direction, self.largest(bus))
        variables = Variables.of(system, growth)
        return variables, largest_connection(variables, self.scheduled)


def redispatched(task: RedispatchTask, bus: int) -> Answer:
    found = answer(task.least, *task.question(bus), Pace())
    assert found
    return replace(found, point=None)
