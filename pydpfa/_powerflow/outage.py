"""A contingency, made ready for a power flow."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._case.contingency import Effect, case_in, effect, equipment_changes
from .._case.controls import LOCKED, Controls
from .._memory import Recent
from .._network.events import INTACT, Event, switched_off
from .._problem import Array
from .records import Solved
from .sources import Sources
from .system import System, unbalanced_buses


class UnsolvableError(Exception):
    """A contingency leaves nothing that a power flow could solve. The message says why."""


@dataclass(frozen=True)
class PreContingency:
    """The power flow before a contingency, and the intact `system` under the controls after one."""

    solved: Solved
    controls: Controls
    system: System

    @classmethod
    def of(cls, solved: Solved, controls: Controls = LOCKED) -> PreContingency:
        return cls(solved, controls, solved.system.under(controls, solved))


@dataclass(frozen=True, eq=False)
class Rebuilt:
    """A base system with changes to its equipment. That is large, so a cache has the last few."""

    base: System
    equipment: Event
    cache: Recent[System]

    @property
    def system(self) -> System:
        return self.cache.get(self, lambda: _rebuilt(self.base, self.equipment))


@dataclass(frozen=True, slots=True)
class Outage:
    """It is small, so that very many can be kept.

    `rebuilt` has the contingency's changes to equipment, if it makes any.
    """

    event: Event
    effect: Effect
    rebuilt: Rebuilt | None = None

    @classmethod
    def of(cls, base: System, event: Event, cache: Recent[System] | None = None) -> Outage:
        equipment, rest = equipment_changes(base.case, event)
        rebuilt = Rebuilt(base, equipment, cache or Recent(1)) if equipment.changes else None
        case = (rebuilt.system if rebuilt else base).case
        outage = cls(event, lost := effect(case, rest), rebuilt)
        # DC lines may leave an island energised in which nothing can balance a power flow.
        if len(case.rows["dclines"]) and lost.references is not case.references:
            buses = unbalanced_buses(case, lost, Sources.of(case, lost, INTACT))
            outage = outage.disconnecting(base, buses) if len(buses) else outage
        if len(outage.effect.buses) == len(case.island):
            raise UnsolvableError("no generator is left that can hold the voltage")
        return outage

    def disconnecting(self, base: System, buses: Array) -> Outage:
        """The same contingency, with these buses lost too."""
        case, event = (self.rebuilt.system if self.rebuilt else base).case, self.effect.event
        changes = (*event.changes, switched_off("buses", case.rows["buses"][buses]))
        return replace(self, effect=effect(case, Event(event.label, changes)))

    def applied(self, before: PreContingency) -> System:
        """The system just after the contingency, when no stepped device has moved yet."""
        if self.rebuilt:
            return self.rebuilt.system.under(before.controls, before.solved).after(self.effect)
        return before.system.after(self.effect)


def _rebuilt(base: System, equipment: Event) -> System:
    case = case_in(base.case, equipment)
    if case is None or not all(
        np.array_equal(own, theirs)
        for own, theirs in (
            (case.rows["buses"], base.case.rows["buses"]),
            (case.island, base.case.island),
        )
    ):
        raise UnsolvableError("it energises buses or joins islands, which this study cannot follow")
    return System.of(case, base.participation, base.q_limited, like=base, growth=base.growth)
