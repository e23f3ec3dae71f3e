"""What each contingency changes in the base case's power flow, kept within a bound on memory."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._memory import Recent, memory_limit
from .._powerflow.records import Flow, Solved, resized
from .._problem import Array
from .base_case import BaseCase, Condition
from .monitors import Reading

_MEMORY, _MEMORY_SHARE, _OVERHEAD = 1.2e9, 0.125, 1000
"""The most bytes of post-contingency states that are kept, their greatest share of all memory, and
what Python adds to each. Others are solved again."""
_WORKER_SHARE = 0.2
"""The share of that which each further process may use."""


class StateChange(NamedTuple):
    """A post-contingency state less the base case, in single precision. `q_status` is its own.

    `direction` has, roughly, that of the power into each branch, as P and Q.
    `has_stepped` says whether the contingency makes any stepped device move.
    """

    va: Array
    q_status: Array
    balance: Array
    values: Array
    direction: Array
    has_stepped: bool

    @classmethod
    def of(cls, base: BaseCase, solved: Solved, reading: Reading) -> StateChange:
        flow, before = solved.flow, base.solved.flow
        power = reading.power.view(float).reshape(-1, 4)[:, :2]
        size = abs(power[:, :1]) + abs(power[:, 1:]) + 1e-12
        return cls(
            va=(flow.va - before.va).astype(np.float32),
            q_status=flow.q_status,
            balance=flow.balance - resized(before.balance, len(flow.balance)),
            values=(reading.values - base.values).astype(np.float32),
            direction=(power * (127 / size)).astype(np.int8),
            has_stepped=solved.system.settings is not base.before.system.settings,
        )

    def added_to(self, flow: Flow, base: Flow) -> Flow:
        """A guess at the contingency's flow, from the base case's with the same connection."""
        q_status = np.where(self.q_status == base.q_status, flow.q_status, self.q_status)
        balance = resized(flow.balance, len(self.balance)) + self.balance
        # The voltages follow the flows among the values, and a dead bus has none.
        added = self.values[len(self.direction) :][: len(self.va)]
        vm = flow.vm + np.where(added == added, added, 0)
        return Flow(vm, flow.va + self.va, q_status, balance, flow.factor)


class StateChanges:
    """A cache of the last used, by contingency. A copy in another process starts empty."""

    def __init__(self, base: BaseCase, share: float = 1.0) -> None:
        each = sum(part.nbytes for part in StateChange.of(base, base.solved, base.reading)[:-1])
        memory = share * min(_MEMORY, _MEMORY_SHARE * memory_limit())
        self.bytes_each = each + _OVERHEAD
        self._base, self._kept = base, Recent[StateChange](memory / self.bytes_each)

    def __reduce__(self) -> tuple[Any, ...]:
        return StateChanges, (self._base, _WORKER_SHARE)

    def keep(self, number: int, change: StateChange) -> None:
        self._kept.keep(number, change)

    def get(self, number: int, condition: Condition) -> StateChange:
        return self._kept.get(number, lambda: self._solved_again(condition))

    def _solved_again(self, condition: Condition) -> StateChange:
        base, outage = self._base, condition.outage
        solved = outage and base.solve(base.newton(), outage)
        assert solved, "the contingency analysis has solved it from the same start"
        return StateChange.of(base, solved, base.read(condition, solved))
