"""The contingencies in which a connection may make a tap changer or a switched shunt step.

No linear estimate shows such a step, though it moves voltages by far more than the connection does.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._powerflow.devices import SHIFTER
from .._powerflow.records import Solved
from .._powerflow.stepping import regulated_values
from .._problem import Array
from . import tuning


class StepMargins(NamedTuple):
    """In each `contingency`, how far the voltage of a `bus` may `fall` or `rise` without a step."""

    contingency: Array
    bus: Array
    fall: Array
    rise: Array

    @classmethod
    def of(cls, number: int, solved: Solved, base: Solved) -> StepMargins:
        """Those of one contingency, for the devices that it affects."""
        system, devices = solved.system, solved.system.devices
        if not np.count_nonzero(system.acting):
            return _NONE
        vm = regulated_values(solved)
        moves = abs(vm - base.flow.vm[devices.regulated]) > tuning.NOTABLE_VOLTAGE
        has_stepped = system.settings != base.system.settings
        affected = moves | has_stepped
        kept = np.flatnonzero(affected & system.acting & (devices.kind != SHIFTER) & ~np.isnan(vm))
        margins = np.array([vm - devices.trigger[0], devices.trigger[1] - vm])[:, kept]
        # A device that is outside its band has no step left in that direction.
        margins = np.where(margins < 0, np.inf, np.maximum(margins, 1e-9))
        # One that has stepped may, with the connection, stop a step earlier.
        fall, rise = np.where(has_stepped[kept], margins.clip(max=tuning.STEPPED_MARGIN), margins)
        return cls(np.full(len(kept), number), devices.regulated[kept], fall, rise)

    @classmethod
    def joined(cls, parts: Mapping[int, StepMargins]) -> StepMargins:
        ordered = (parts[number] for number in sorted(parts))
        return cls(*(np.concatenate(column) for column in zip(_NONE, *ordered, strict=True)))

    def likely(self, added_vm: Array, ratio: Array, voltage_margin: Array) -> Array:
        """The contingencies in which a step is likely, those nearest to a voltage limit first.

        `added_vm` is the connection's impact in the base case, which each contingency multiplies by
        its `ratio`.
        """
        impact = added_vm[self.bus] * ratio[self.contingency]
        share = np.maximum(-impact / self.fall, impact / self.rise)
        found = np.flatnonzero(share > tuning.LEAST_STEP_SHARE)
        margin = voltage_margin[self.contingency[found]].clip(tuning.NOTABLE_VOLTAGE)
        return self.contingency[found[np.lexsort((-share[found], margin))]]


_NONE = StepMargins(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))
