"""The network's states without a connection: intact, and in each contingency."""

from __future__ import annotations

import threading
from collections import OrderedDict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._powerflow.contingencies import Outage
from .._powerflow.records import Flow, Jacobian
from .._powerflow.solver import Newton, Solved
from .._powerflow.system import System
from .._problem import Array
from .monitors import Bounds, Monitors, Reading, room_in

_MEMORY = 2.5e9
"""The most bytes of post-contingency states that are kept. Others are solved again."""
_WORKER_SHARE = 0.2
"""Of that, for each further process."""


@dataclass(frozen=True)
class Setting:
    """The intact network or a contingency, with the limits in force and the units' room."""

    outage: Outage | None
    bounds: Bounds
    room: Array


@dataclass(frozen=True)
class Intact:
    """Today's state. Every contingency and every connection starts from it and its `jacobian`."""

    system: System
    monitors: Monitors
    setting: Setting
    solved: Solved
    reading: Reading
    jacobian: Jacobian

    @classmethod
    def of(
        cls, system: System, monitors: Monitors, bounds: Bounds, newton: Newton, solved: Solved
    ) -> Intact:
        setting = Setting(None, bounds, room_in(system))
        newton.linearise(system, solved)
        reading = monitors.read(system, solved, setting.room, solved.flow.vm)
        return cls(system, monitors, setting, solved, reading, newton.jacobian)

    def system_in(self, setting: Setting) -> System:
        return setting.outage.applied(self.system) if setting.outage else self.system

    def newton(self) -> Newton:
        return Newton(self.system, self.jacobian)

    def after(
        self, newton: Newton, system: System, setting: Setting
    ) -> tuple[Solved, Reading] | None:
        """The state of what a contingency leaves."""
        solved = newton.patiently(system, self.solved.flow)
        return (solved, self.read(system, setting, solved)) if solved else None

    def read(self, system: System, setting: Setting, solved: Solved) -> Reading:
        return self.monitors.read(system, solved, setting.room, self.solved.flow.vm)


class Shift(NamedTuple):
    """A post-contingency state less the intact one, in single precision. `side` is its own."""

    vm: Array
    va: Array
    side: Array
    balance: Array
    values: Array

    @classmethod
    def of(cls, intact: Intact, solved: Solved, reading: Reading) -> Shift:
        flow, today = solved.flow, intact.solved.flow
        return cls(
            vm=(flow.vm - today.vm).astype(np.float32),
            va=(flow.va - today.va).astype(np.float32),
            side=flow.side,
            balance=flow.balance - today.balance,
            values=(reading.values - intact.reading.values).astype(np.float32),
        )

    def added_to(self, flow: Flow, today: Flow) -> Flow:
        """A guess at the contingency's flow, from the intact one with the same connection."""
        side = np.where(self.side == today.side, flow.side, self.side)
        balance = flow.balance + self.balance
        return Flow(flow.vm + self.vm, flow.va + self.va, side, balance, flow.factor)


class Shifts:
    """The last used, by contingency. All threads share them, and none go to another process."""

    def __init__(self, intact: Intact, share: float = 1.0) -> None:
        self._intact, self._memory, self._lock = intact, share * _MEMORY, threading.Lock()
        self._kept: OrderedDict[int, Shift] = OrderedDict()

    def __reduce__(self) -> tuple[Any, ...]:
        return Shifts, (self._intact, _WORKER_SHARE)

    def keep(self, number: int, shift: Shift) -> None:
        with self._lock:
            self._kept[number] = shift
            if len(self._kept) * sum(part.nbytes for part in shift) > self._memory:
                self._kept.popitem(last=False)

    def get(self, number: int, setting: Setting) -> Shift:
        with self._lock:
            if number in self._kept:
                self._kept.move_to_end(number)
                return self._kept[number]
        intact = self._intact
        state = intact.after(intact.newton(), intact.system_in(setting), setting)
        assert state, "the survey has solved it from the same start"
        self.keep(number, shift := Shift.of(intact, *state))
        return shift
