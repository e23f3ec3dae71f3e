"""The values that are reported at a bus, each from a power flow that the check has seen."""

from __future__ import annotations

import math
from dataclasses import astuple, replace

import numpy as np

from .._case.outages import BASE_CASE
from .._problem import Array
from .connection import ConnectionFlows, Counted, Exemptions
from .records import LimitRecord
from .search import TransferSearch
from .transfer_limit import COLLAPSE, TransferLimit


class CheckedFlows:
    """Takes values from power flows, and checks each. `error` is the worst finding so far."""

    def __init__(self, flows: ConnectionFlows) -> None:
        self.flows, self._checked = flows, set[tuple[int, float]]()
        self.error = 0.0

    def confirm(self, limit: TransferLimit, exempt: Exemptions) -> None:
        """Check that nothing counts at a limit's size, in its contingency and in the base case."""
        for contingency in (limit.contingency, BASE_CASE) if limit.size > 0 else ():
            self._values(contingency, limit.size, exempt)

    def record(self, limit: TransferLimit, size: float) -> LimitRecord:
        """The values at a limit. `after` is with a connection of this size."""
        flows, c, sign = self.flows, limit.contingency, limit.sign
        if limit.quantity < 0:
            if limit.size > 0:
                self._values(c, limit.size)
            return LimitRecord(*astuple(limit))
        which, condition = np.array([limit.quantity]), flows.model.conditions[c]
        before, own_size = flows.before(c, which).item(), limit.size or flows.transfer.smallest

        def value(at: float) -> float:
            if at == 0:
                return before
            values = self._values(c, at)
            return math.nan if values is None else values[which].item()

        def shown(amount: float) -> float:
            return condition.shown(flows.transfer.monitors, which, np.array([amount])).item()

        after = value(size)
        return replace(
            LimitRecord(*astuple(limit)),
            bound=shown(condition.bounds.stated(which, np.array(sign)).item()),
            before=shown(before),
            after=None if math.isnan(after) else shown(after),
            factor=sign * (shown(value(own_size)) - shown(before)) / own_size,
        )

    def records(self, c: int, size: float, violations: Counted) -> list[LimitRecord]:
        """The values of some violations in one contingency, with a connection of this size."""
        if (values := self._values(c, size)) is None:
            return []
        (which, sign, _), condition = violations, self.flows.model.conditions[c]
        amounts = condition.bounds.stated(which, sign), self.flows.before(c, which), values[which]
        bound, before, after = (
            condition.shown(self.flows.transfer.monitors, which, own) for own in amounts
        )
        columns = *violations, bound, before, after, sign * (after - before) / size
        return [
            LimitRecord(size, c, *row)
            for row in zip(*(own.tolist() for own in columns), strict=True)
        ]

    def _values(self, c: int, size: float, exempt: Exemptions | None = None) -> Array | None:
        is_new = (c, size) not in self._checked
        trial = self.flows.at(c, size)
        if is_new and trial.solved:
            trial = self.flows.to_report(c, size)
        if trial.reading is None:
            self.error = self.error if exempt is None else math.inf
            return None
        if is_new:
            self._checked.add((c, size))
            self.error = max(self.error, self.flows.check(trial, exempt))
        return trial.reading.values


def overloads_at(
    search: TransferSearch, checked: CheckedFlows, size: float, certify: bool
) -> tuple[LimitRecord, ...]:
    """Each violation that counts at a size, in its worst contingency, and each collapse."""
    worst: dict[tuple[int, int], tuple[float, LimitRecord]] = {}
    for trial in search.failing(size, certify):
        c = trial.contingency
        if trial.reading is None:
            worst[COLLAPSE, c] = math.inf, LimitRecord(size, c, COLLAPSE)
            continue
        which, sign, existing = trial.violations
        bound = search.flows.model.conditions[c].bounds.at(which, sign)
        excess = sign * (trial.reading.values[which] - bound)
        for k, key in enumerate(zip(which.tolist(), sign.tolist(), strict=True)):
            if key not in worst or excess[k] > worst[key][0]:
                limit = TransferLimit(size, c, *key, bool(existing[k]))
                worst[key] = excess[k], checked.record(limit, size)
    return tuple(record for _, record in worst.values())


def waived_at(checked: CheckedFlows, size: float | None, certify: bool) -> list[LimitRecord]:
    """Each violation that the cut-offs waive at a size, in its worst contingency.

    A map would have hundreds at each bus, so there an existing one must be notably worse.
    """
    if not size or not (found := checked.flows.waived.get(size)):
        return []
    places = np.repeat(list(found), [len(own.which) for own in found.values()])
    which, sign, existing, excess, impact = map(np.concatenate, zip(*found.values(), strict=True))
    order = np.lexsort((places, -excess))
    if not certify:
        order = order[(~existing | (impact > checked.flows.model.notable[which]))[order]]
    worst = order[np.unique((4 * which + 2 * existing + (sign > 0))[order], return_index=True)[1]]
    records = []
    for c in np.unique(places[worst]).tolist():
        own = worst[places[worst] == c]
        records += checked.records(c, size, Counted(which[own], sign[own], existing[own]))
    return records
