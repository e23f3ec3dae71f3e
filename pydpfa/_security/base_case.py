"""The solved base case, from which every contingency and every connection starts."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._case.criteria import Criteria
from .._memory import Recent
from .._network.events import INTACT, Event
from .._powerflow.check import check_of, checked, checked_each
from .._powerflow.margin import by_way_of_less_load
from .._powerflow.newton import FAST, ROBUST
from .._powerflow.outage import Outage, PreContingency
from .._powerflow.records import NO_GROWTH, Jacobian, LoadingDirection, Solved
from .._powerflow.solver import MISMATCH, Newton
from .._powerflow.stacked import Stacked
from .._powerflow.stepping import settle
from .._powerflow.system import System
from .._problem import Array
from .._verify.power_flow import OperatingLimits, PowerFlowCheck, StateCheck, beyond, disagreement
from .monitors import Bounds, Monitors, Reading


class Limits(NamedTuple):
    """The limits in force, by the network's rows and as the bounds of the monitored vector."""

    by_row: OperatingLimits
    bounds: Bounds


class OwnLimits:
    """Those of the contingencies that have their own, as they change equipment or have flowgates.

    They are large, so only the last `count` are kept.
    """

    def __init__(self, criteria: Criteria, monitors: Monitors, count: float) -> None:
        self._criteria, self._monitors, self._kept = criteria, monitors, Recent[Limits](count)

    def of(self, outage: Outage) -> Limits:
        def made() -> Limits:
            case = outage.rebuilt.system.case if outage.rebuilt else self._monitors.case
            limits = self._criteria.limits(case.network, True, [outage.event.label])
            return Limits(limits, self._monitors.bounds(case, limits))

        return self._kept.get(outage.event.label, made)


@dataclass(frozen=True, slots=True)
class Condition:
    """The base case or a contingency, with the limits in force and the generators' reserve."""

    outage: Outage | None
    source: Limits | OwnLimits
    reserve: Array

    @property
    def limits(self) -> Limits:
        if isinstance(self.source, Limits):
            return self.source
        assert self.outage
        return self.source.of(self.outage)

    @property
    def bounds(self) -> Bounds:
        return self.limits.bounds

    def shown(self, monitors: Monitors, which: Array, values: Array) -> Array:
        """Monitored values or bounds as a result shows them, but still in per unit."""
        values = values + monitors.offset(which, self.reserve)
        if self.outage and (reduced := self.outage.effect.reduced):
            values[which == reduced[0]] *= reduced[1]
        return values


@dataclass(frozen=True)
class BaseCase:
    """The power flow without a contingency and without a connection, with its Jacobian."""

    monitors: Monitors
    condition: Condition
    before: PreContingency
    jacobian: Jacobian

    @functools.cached_property
    def solved(self) -> Solved:
        return self.before.solved

    @functools.cached_property
    def system(self) -> System:
        return self.solved.system

    @functools.cached_property
    def reading(self) -> Reading:
        return self.read(self.condition, self.solved)

    @functools.cached_property
    def values(self) -> Array:
        """The monitored values, with 0 for the angle across an open branch."""
        return np.nan_to_num(self.reading.values)

    @functools.cached_property
    def _check(self) -> PowerFlowCheck:
        return check_of(self.system)

    def newton(self) -> Newton:
        """A solver that starts with the base case's LU factors."""
        return Newton(self.system, self.jacobian)

    def solve(self, newton: Newton, outage: Outage, tolerance: float = MISMATCH) -> Solved | None:
        """The power flow after a contingency, without a connection."""
        system = outage.applied(self.before)
        for mode in (FAST, ROBUST):
            if solved := settled(
                newton, newton.solve(system, self.solved.flow, mode=mode, tolerance=tolerance)
            ):
                return solved
        if system.case.options.former_rules:
            return None
        return settled(newton, by_way_of_less_load(newton, self.solved, system))

    def read(self, condition: Condition, solved: Solved) -> Reading:
        """The monitored values in a power flow without a connection."""
        return self.monitors.read(solved, condition.reserve, self.solved.flow.vm)

    def check(
        self,
        condition: Condition,
        solved: Solved,
        reading: Reading,
        direction: LoadingDirection = NO_GROWTH,
        base_vm: Array | None = None,
        allowed: Array | None = None,
    ) -> float:
        """The independent check's worst finding in a power flow.

        The check solves nothing, and works from the network and the contingency. It tests the
        equations, and that every limit is as far away as the `reading` says. With `allowed`, it
        also tests that no limit is exceeded by more than that.
        """
        event = condition.outage.event if condition.outage else INTACT
        state, on = checked(self._check, solved, direction, event), solved.system.equations.on
        return self._worst(state, condition.limits, reading.values, on, base_vm, allowed)

    def check_each(
        self, events: Sequence[Event], limits: Limits, flows: Stacked, values: Array
    ) -> float:
        """The same for several contingencies that only open branches, and cut no bus off."""
        return self._worst(checked_each(self._check, flows, events), limits, values, flows.on)

    def _worst(
        self,
        state: StateCheck,
        limits: Limits,
        values: Array,
        on: Array,
        base_vm: Array | None = None,
        allowed: Array | None = None,
    ) -> float:
        case, monitors = self.system.case, self.monitors
        before = case.by_row("buses", self.solved.flow.vm if base_vm is None else base_vm, 1.0)
        found = state.excesses(limits.by_row, case.options.flow_limit, before)
        if case.options.former_rules:
            found.pop("angle", None)
        return max(
            *state.residuals().values(),
            disagreement(found, monitors.by_kind(limits.bounds.excess(values), on)),
            0.0 if allowed is None else beyond(found, monitors.by_kind(allowed, on)),
        )


def settled(newton: Newton, solved: Solved | None) -> Solved | None:
    """The power flow once its devices have stepped, unless that is the lower solution."""
    return None if not solved or newton.seems_lower(solved := settle(newton, solved)) else solved
