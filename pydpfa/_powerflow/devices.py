"""The devices that move in steps: switched shunts, tap changers and phase shifters."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._case.case import Case
from .._case.controls import Controls
from .._errors import InputError
from .._network.events import Event
from .._network.parts import levels, tap_table
from .._network.state import shunt_changes, tap_changes
from .._problem import Array

SHUNT, TAP, SHIFTER = range(3)
CONTROL_NAMES = ("shunts", "taps", "shifters")
_OUTSIDE = np.array([1e-4, 1e-4, 1e-5])
"""By kind, how far outside its band a quantity must be, in per unit, for that to be more than the
rounding of a file."""
_FURTHER_OUTSIDE = np.array([2e-3, 2e-3, 1e-2])
"""A device that could not reach its band in the base case tries again only after such a change."""


@dataclass(frozen=True)
class Devices:
    """Each has a `kind`, and stands `at` a bus or a branch of the grid.

    Its setting is in MVAr, a ratio or degrees. It keeps the voltage of the bus `regulated`, or a
    phase shifter its own active flow, between the two rows of `band`, in per unit. It starts to
    move when that quantity leaves the range `trigger`.
    """

    case: Case
    kind: Array
    at: Array
    regulated: Array
    band: Array
    trigger: Array
    stored: Array
    locked: Array
    _positions: dict[int, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, case: Case) -> Devices:
        """All that have a band and some positions to move among."""

        def buses(name: str) -> Array:
            return case.column("buses", name)

        def branches(name: str) -> Array:
            return case.column("branches", name)

        shunts = np.flatnonzero(~np.isnan(buses("switched_vmin_pu")))
        shifters = np.flatnonzero(~np.isnan(branches("regulated_pmin_mw")))
        taps = np.flatnonzero(~np.isnan(branches("regulated_vmin_pu")))
        if not (len(shunts) or len(shifters) or len(taps)):
            none, rows = np.zeros(0, int), np.zeros((2, 0))
            return cls(case, none, none, none, rows, rows, rows[0], none > 0)
        has_table, base = branches("tap_table") != "", case.network.base_mva
        shunts = shunts[buses("switched_steps")[shunts] != ""]
        shifters = shifters[(has_table | ~np.isnan(branches("shift_first_deg")))[shifters]]
        has_steps = (branches("tap_positions") > 1) & ~np.isnan(branches("tap_first_pu"))
        taps = np.setdiff1d(taps[(has_table | has_steps)[taps]], shifters)

        def joined(shunt: str, tap: str, shifter: str, unit: float = 1) -> Array:
            return np.r_[
                buses(shunt)[shunts], branches(tap)[taps], branches(shifter)[shifters] / unit
            ]

        far = joined("switched_regulated_bus", "regulated_bus", "to_bus").astype(int)
        own = np.r_[shunts, case.grid.branches.to_bus[np.r_[taps, shifters]]]
        kind = np.repeat([SHUNT, TAP, SHIFTER], [len(shunts), len(taps), len(shifters)])
        band = np.array(
            [
                joined(f"switched_v{end}_pu", f"regulated_v{end}_pu", f"regulated_p{end}_mw", base)
                for end in ("min", "max")
            ]
        )
        return cls(
            case=case,
            kind=kind,
            at=np.r_[shunts, taps, shifters],
            regulated=np.where(far > 0, case.bus_positions(far), own),
            band=band,
            trigger=band + [[-1], [1]] * _OUTSIDE[kind],
            stored=joined("switched_mvar", "tap_pu", "shift_deg"),
            locked=joined("control_locked", "control_locked", "control_locked") > 0,
        )

    @property
    def is_shunt(self) -> Array:
        return self.kind == SHUNT

    @property
    def locked_kinds(self) -> list[str]:
        return [CONTROL_NAMES[kind] for kind in np.unique(self.kind[self.locked])]

    def acting(self, controls: Controls, case: Case) -> Array:
        """Whether each acts, in a case whose equipment a contingency may have changed."""
        acts = self.regulated >= 0
        for kind, name in enumerate(CONTROL_NAMES if len(acts) else ()):
            acts &= (self.kind != kind) | controls.act(name, self.locked)
        if case is not self.case and (shunts := self.kind == SHUNT).any():
            acts[shunts] &= ~np.isnan(case.column("buses", "switched_vmin_pu")[self.at[shunts]])
        return acts

    def settled_at(self, values: Array, tried: Array) -> Devices:
        """The same devices, after those that have `tried` have left their quantities so."""
        margin, (low, high) = _FURTHER_OUTSIDE[self.kind], self.trigger
        low = np.where(tried & (values < low), values - margin, low)
        high = np.where(tried & (values > high), values + margin, high)
        return replace(self, trigger=np.array([low, high]))

    def positions(self, k: int) -> Array:
        """The settings that a device can take, rising. A continuous one has only its two ends."""
        if k not in self._positions:
            self._positions[k] = np.unique(self._read_positions(k))
        return self._positions[k]

    def is_continuous(self, k: int) -> bool:
        if self.kind[k] != SHIFTER:
            return False
        return not self._cell(k, "tap_table") and self._cell(k, "shift_positions") < 2

    def changes(self, case: Case, settings: Array, which: Array) -> Event:
        """The changes to the network that bring some devices to these settings."""
        shunts, moved = which[self.kind[which] == SHUNT], which[self.kind[which] != SHUNT]
        # A contingency may have taken a switched shunt out of service.
        shunts = shunts[~np.isnan(case.column("buses", "switched_vmin_pu")[self.at[shunts]])]
        net, at, is_tap = case.network, self.at[moved], self.kind[moved] == TAP
        tap = np.where(is_tap, settings[moved], case.column("branches", "tap_pu")[at])
        shift = np.where(is_tap, case.column("branches", "shift_deg")[at], settings[moved])
        for place in np.flatnonzero(case.column("branches", "tap_table")[at] != ""):
            k, table = moved[place], self._table(moved[place])
            if settings[k] != self.stored[k]:
                nearest = abs(table[:, int(not is_tap[place])] - settings[k]).argmin()
                tap[place], shift[place] = table[nearest, :2]
        added = (settings - self.stored)[shunts]
        return shunt_changes(net, case.rows["buses"][self.at[shunts]], added).then(
            tap_changes(net, case.rows["branches"][at], tap, shift)
        )

    def _read_positions(self, k: int) -> Array:
        if self.kind[k] == SHUNT:
            try:
                return levels(self._cell(k, "switched_steps"))
            except ValueError:
                raise self._malformed(k, "switched_steps", "2x-5 3x10") from None
        if self._cell(k, "tap_table"):
            return self._table(k)[:, int(self.kind[k] == SHIFTER)]
        name, unit = ("tap", "pu") if self.kind[k] == TAP else ("shift", "deg")
        ends = (self._cell(k, f"{name}_{end}_{unit}") for end in ("first", "last"))
        return np.linspace(next(ends), next(ends), max(self._cell(k, f"{name}_positions"), 2))

    def _table(self, k: int) -> Array:
        try:
            return tap_table(self._cell(k, "tap_table"))
        except ValueError:
            raise self._malformed(k, "tap_table", "0.95,0,1,1 1,0,1,1") from None

    def _cell(self, k: int, column: str) -> Any:
        return self.case.column("buses" if self.kind[k] == SHUNT else "branches", column)[
            self.at[k]
        ]

    def _malformed(self, k: int, column: str, example: str) -> InputError:
        table, element = ("buses", "bus") if self.kind[k] == SHUNT else ("branches", "branch")
        return InputError(
            f"{self.case.network.name}: {element} {self.case.numbers(table)[self.at[k]]}: {column} "
            f"is {self._cell(k, column)!r:.60}. Write it as {example}."
        )
