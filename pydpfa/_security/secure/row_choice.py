"""Which limits get a row in a step, and which rows of earlier steps still serve."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np

from ..._case.outages import BASE_CASE
from ..._powerflow.margin import Margin
from ..._problem import Array
from . import tuning
from .excesses import Excesses, among
from .goals import Goal
from .master import Step
from .model import SecureModel
from .rows import COLLAPSE, MONITORED, Lineariser, Rows


class RowChoice:
    """The pairs that are `watched` get a row however far they are from their limits."""

    def __init__(self) -> None:
        self.watched = np.zeros(0, int)
        self.old: Rows | None = None

    def rows(
        self,
        lineariser: Lineariser,
        keys: Array,
        margins: Mapping[int, Margin],
        failing: list[int],
    ) -> Rows:
        """The rows at the present dispatch, and the old ones that still say something new."""
        monitored = lineariser.monitored(np.union1d(keys, self.watched))
        collapses = itertools.starmap(lineariser.collapse, margins.items())
        rows = Rows.joined([lineariser.base_case(), *monitored, *collapses])
        return Rows.joined([rows, still_valid(self.old, rows, failing)]) if self.old else rows

    def remember(self, rows: Rows, step: Step, change: Array) -> None:
        """Keep the rows that bind, as the next dispatch sees them, and watch their pairs."""
        binds = (step.prices != 0) & among(rows.kind, (MONITORED, COLLAPSE))
        old = rows.where((binds | (rows.age > 0)) & (rows.age < tuning.OLD_ROW_STEPS))
        self.old = old._replace(excess=old.after(change), age=old.age + 1)
        is_close = (rows.after(change) > -tuning.NEAR_VOLTAGE) & among(rows.pairs, self.watched)
        known = rows.pairs[(binds | is_close) & (rows.kind == MONITORED)]
        self.watched = np.union1d(known, np.setdiff1d(self.watched, rows.pairs))


def urgent_pairs(model: SecureModel, found: Excesses, goal: Goal) -> Array:
    """The keys of each quantity's worst cases: one if it is within its limit, and else several."""
    # A contingency that leaves a quantity as it is adds nothing to the base case's row.
    in_base, is_base = np.full(len(model.scale), np.nan), found.case == BASE_CASE
    in_base[found.quantity[is_base]] = found.excess[is_base]
    found = found.where(is_base | ~(abs(found.excess - in_base[found.quantity]) < 1e-9))
    margin = np.broadcast_to(goal.margin, in_base.shape)[found.quantity]
    most = np.where(found.excess + margin > -tuning.BACK_OFF, goal.worst_cases + 2, 1)
    found = found.where((found.ranks < most) | (found.case == BASE_CASE))
    urgent = np.argsort(-found.excess / model.near[found.quantity], kind="stable")
    return found.keys[urgent[: tuning.MOST_ROWS]]


def still_valid(old: Rows, rows: Rows, failing: list[int]) -> Rows:
    """The old rows that lie below the present ones, and those that can have no present one.

    They bound the limit from its other side where it is curved, or has a kink because a generator
    reaches its reactive limit.
    """
    order = np.argsort(rows.keys)
    place = order[np.searchsorted(rows.keys[order], old.keys).clip(max=len(order) - 1)]
    is_below = old.excess < rows.excess[place] - tuning.BACK_OFF / 10
    is_unseen = (old.kind == COLLAPSE) | among(old.case, failing)
    is_known = rows.keys[place] == old.keys
    old = old._replace(excess=np.where(is_known, old.excess, old.excess.clip(max=0)))
    return old.where(np.where(is_known, is_below, is_unseen))
