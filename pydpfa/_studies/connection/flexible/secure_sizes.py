"""The largest secure connections in one hour after another, each found from the one before."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np

from ...._problem import Array
from ...._security.secure.answer import RedispatchTask, best_point
from ...._security.secure.dispatcher import Dispatched, UnfinishedError
from ...._security.secure.goals import CURTAILED_OUTPUT, with_priority
from ...._security.secure.records import DispatchRecord
from ...._security.secure.rounds import Pace
from ...._security.secure.search import LeastViolation, Optimum
from ...._security.secure.steps import Carried
from ...._security.secure.variables import Growth, Variables
from ...._security.transfer import Transfer

PRIORITY_NOTE = (
    "Under a secure dispatch, a generator with priority is curtailed for the connection only if "
    f"each MW makes room for more than {CURTAILED_OUTPUT:g} MW. In an hour in which security "
    "itself needs such a generator to be curtailed, the size with priority is rough."
)
_USUAL, _LAST_HOURS = 0.75, 9
"""An hour is solved afresh too, if it takes less than this share of the median of the last few."""
_ROUNDING = 1e-3
"""Less curtailment than this, in p.u., is none."""


class _LastAnswer(NamedTuple):
    point: DispatchRecord
    wanted: Array
    carried: Carried
    sizes: tuple[float, ...]
    """Those of the last few hours."""

    def resumed(self, least: LeastViolation, growth: Growth, wanted: Array) -> Dispatched | None:
        """The same dispatch and curtailment in another hour, if that has a power flow."""
        grid = least.model.analysis.system.case.grid
        record = self.point.within(grid, np.nan_to_num(wanted - self.wanted))
        with contextlib.suppress(UnfinishedError):
            return record.solved(least.model, growth)
        return None


class Found(NamedTuple):
    variables: Variables
    optimum: Optimum


class SecureSizes:
    """Keeps each bus's last answer."""

    def __init__(self) -> None:
        self._answers: dict[int, _LastAnswer] = {}
        self.worst_violation: float | None = None
        self.steps = 0

    def forget(self) -> None:
        """Let the next hour start afresh."""
        self._answers.clear()

    def largest(
        self, least: LeastViolation, transfer: Transfer, at: int, wanted: Array
    ) -> Found | None:
        """The largest connection at the bus in this position.

        `wanted` has the available output of each generator with priority, and NaN for the others.
        """
        variables, goal = RedispatchTask(least, transfer, least.point.state.pg).question(at)
        if not np.isnan(wanted).all():
            goal = with_priority(variables, goal, wanted)

        def cost(found: Optimum) -> float:
            return goal.value(variables.values(found.point.state, found.point.grown))

        last = self._answers.get(at)
        start = last and last.resumed(least, variables.growth, wanted)
        carried, sizes = last.carried if last and start else None, last.sizes if last else ()
        found = best_point(least, variables, goal, Pace(), start, carried)
        if found and carried and _is_doubtful(found, sizes, wanted):
            # The firm size rests on the lowest hours, so none may be low only by its start.
            afresh = best_point(least, variables, goal, Pace())
            found = min(found, afresh or found, key=cost)
        if found is None:
            return None
        sizes = (*sizes, float(found.point.grown[0]))[-_LAST_HOURS:]
        self._answers[at] = _LastAnswer(
            DispatchRecord.of(found.point), wanted, found.carried, sizes
        )
        self.worst_violation = max(self.worst_violation or 0.0, found.error)
        self.steps += found.steps
        return Found(variables, found)


def _is_doubtful(found: Optimum, sizes: tuple[float, ...], wanted: Array) -> bool:
    """Whether it has stopped short, or is unusually low though no plant is curtailed."""
    is_curtailed = np.nansum(np.maximum(wanted - found.point.state.pg, 0)) > _ROUNDING
    is_low = found.point.grown[0] < _USUAL * np.median(sizes)
    return not found.converged or bool(is_low and not is_curtailed)
