"""Solve each contingency without a connection, and find how it would pass one on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._case.case import Case
from .._case.options import Options
from .._network.events import Event
from .._powerflow.check import checked
from .._powerflow.contingencies import Outage, UnsolvableError
from .._problem import Array
from .._verify import TOLERANCE
from .base_case import Intact, Setting, Shift, Shifts
from .compensation import Gauge
from .estimates import Pairs
from .monitors import Bounds, Reading, room_in
from .pairs import Effects, Ports, all_pairs
from .sensitivities import Meter


class Violations(NamedTuple):
    """Quantities that are out of bounds, each with its side, its value and that bound."""

    which: Array
    sign: Array
    value: Array
    bound: Array


@dataclass(frozen=True)
class Finding:
    """One contingency's state, and its part of the `Pairs`."""

    setting: Setting
    violations: Violations
    ports: Ports
    effects: Effects
    iterations: int
    violation: float


class Surveyor:
    """`bounds_in` gives the emergency limits of a case, which a contingency may have altered."""

    def __init__(
        self,
        case: Case,
        options: Options,
        intact: Intact,
        events: Sequence[Event],
        bounds_in: Callable[[Case], Bounds],
    ) -> None:
        self._case, self._options, self._intact, self._events = case, options, intact, events
        self._bounds_in, self.bounds, self.shifts = bounds_in, bounds_in(case), Shifts(intact)
        self.meter = Meter(intact, self.bounds)

    def examine(self, number: int) -> Finding | str:
        """A contingency's finding, or why it has no state."""
        intact = self._intact
        try:
            outage = Outage.of(self._case, self._options, intact.system, self._events[number])
        except UnsolvableError as error:
            return str(error)
        system, newton = outage.applied(intact.system), intact.newton()
        bounds = self._bounds_in(outage.altered[0]) if outage.altered else self.bounds
        setting = Setting(outage, bounds, room_in(system))
        if (state := intact.after(newton, system, setting)) is None:
            return "no power flow was found"
        solved, reading = state
        if (violation := checked(system, solved)) > TOLERANCE:
            return f"its power flow fails the check, by {violation:.0e} p.u."
        self.shifts.keep(number, Shift.of(intact, solved, reading))

        violations = self._violations(setting, reading)
        ports, effects = self.meter.measure(newton, system, setting, *state, violations.which)
        return Finding(setting, violations, ports, effects, newton.iterations, violation)

    def _violations(self, setting: Setting, reading: Reading) -> Violations:
        """Those that the intact network lacks, or that the contingency makes notably worse."""
        intact = self._intact
        which, sign = setting.bounds.exceeded(reading.values)
        today = intact.reading.values[which]
        known = sign * (today - intact.setting.bounds.at(which, sign)) > 0
        worse = sign * (reading.values[which] - today) > self.meter.notable[which]
        return violations_among(intact, setting, reading, which[worse | ~known])


def violations_among(
    intact: Intact, setting: Setting, reading: Reading, which: Array
) -> Violations:
    sign = np.where(reading.values[which] > setting.bounds.upper[which], 1, -1)
    offset = intact.monitors.offset(which, setting.room)
    bound = setting.bounds.stated(which, sign)
    return Violations(which, sign, reading.values[which] + offset, bound + offset)


@dataclass(frozen=True)
class Survey:
    """All that a search needs. Contingencies keep their numbers; one without a state is None.

    The bus `cut_off[0, k]` is cut off by the contingency `cut_off[1, k]`. Those that are
    `unscreened` change more than the pairs can tell, and are always solved.
    """

    intact: Intact
    bounds: Bounds
    settings: tuple[Setting | None, ...]
    solvable: Array
    shifts: Shifts
    gauge: Gauge
    pairs: Pairs
    ports: Ports
    cut_off: Array
    unscreened: Array

    @classmethod
    def of(cls, intact: Intact, surveyor: Surveyor, findings: Sequence[Finding | None]) -> Survey:
        settings = tuple(finding.setting if finding else None for finding in findings)
        outages = {c: s.outage for c, s in enumerate(settings) if s and s.outage}
        cut_off = [(bus, c) for c, outage in outages.items() for bus in outage.buses.tolist()]
        unscreened = [c for c, outage in outages.items() if outage.altered]
        if _is_stricter(surveyor.bounds, intact.setting.bounds):
            # A limit that no contingency moves must still be met in one of them.
            whole = [c for c, outage in outages.items() if not len(outage.buses)]
            sizes = [len(finding.effects.quantity) if finding else 0 for finding in findings]
            unscreened += sorted(whole, key=sizes.__getitem__)[:1]
        return cls(
            intact=intact,
            bounds=surveyor.bounds,
            settings=settings,
            solvable=np.array([setting is not None for setting in settings], bool),
            shifts=surveyor.shifts,
            gauge=surveyor.meter.gauge,
            pairs=all_pairs(
                [f.effects if f else None for f in findings], len(intact.monitors.kind)
            ),
            ports=Ports.of([finding.ports for finding in findings if finding]),
            cut_off=np.array(cut_off, int).reshape(-1, 2).T,
            unscreened=np.array(unscreened, int),
        )

    def cutting_off(self, bus: int) -> Array:
        return self.cut_off[1, self.cut_off[0] == bus]


def _is_stricter(bounds: Bounds, other: Bounds) -> bool:
    return bool((bounds.lower > other.lower).any() or (bounds.upper < other.upper).any())
