"""What connects, what balances it, and the cut-offs from which on its impact counts."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from .._powerflow.records import LoadingDirection
from .._problem import Array
from .monitors import Bounds, Monitors

LEAST_CUTOFF, LEAST_IMPACT = 1e-5, 1e-7
"""A smaller impact, for each p.u. of the connection or in all, is only rounding."""


@dataclass(frozen=True)
class Transfer:
    """Sizes are in per unit, and `demand` is the complex load that one p.u. of size adds.

    The impact on a voltage must be at least `voltage_cutoff`. That on a power must be `cutoff`
    times the size, or else `rating_cutoff` times its rating. `smallest` stands for a size that is
    next to nothing, and nothing is tried above `largest`. If the connection is `against_load`, the
    other loads of its island balance it, and the generators supply only the losses.
    """

    monitors: Monitors
    demand: complex
    cutoff: float
    rating_cutoff: float | None
    voltage_cutoff: float
    smallest: float
    largest: float
    against_load: bool = False

    @functools.cached_property
    def cutoffs(self) -> Array:
        """Each quantity's cut-off. The generator reserve has none."""
        of_power = np.where(self.monitors.is_reserve, 0, self.cutoff).clip(LEAST_CUTOFF)
        of_voltage = max(self.voltage_cutoff, LEAST_IMPACT)
        return np.where(self.monitors.is_voltage, of_voltage, of_power)

    def rating_impacts(self, bounds: Bounds) -> Array:
        """The impact on each quantity that counts whatever the size. Only ratings have one."""
        impacts = np.full(len(bounds.lower), np.inf)
        if self.rating_cutoff is not None:
            rating = np.minimum(abs(bounds.lower), abs(bounds.upper))
            is_rated = ~self.monitors.is_voltage & ~self.monitors.is_reserve & np.isfinite(rating)
            impacts[is_rated] = np.maximum(self.rating_cutoff * rating[is_rated], LEAST_IMPACT)
        return impacts

    def direction(self, bus: int) -> LoadingDirection:
        """The change of load for one p.u. of size at a bus."""
        if not self.against_load or not (total := self.load_elsewhere[bus]) > 0:
            return LoadingDirection.at([bus], [self.demand])
        island = self.monitors.case.island
        growth = -self.demand.real / total * self._loads * (island == island[bus])
        growth[bus] = self.demand
        return LoadingDirection.at(np.flatnonzero(growth), growth[growth != 0])

    def effects(self, sensitivity: Array) -> Array:
        """What a connection at each bus does to a quantity, given its derivatives by P and jQ."""
        effects = (sensitivity.conj() * self.demand).real
        if not self.against_load:
            return effects
        of_others = self._elsewhere((sensitivity.conj() * self._loads).real)
        return effects - self.demand.real * of_others / self.load_elsewhere.clip(LEAST_IMPACT)

    @functools.cached_property
    def load_elsewhere(self) -> Array:
        """By bus, the active load at the other buses of its island."""
        return self._elsewhere(self._loads.real)

    @functools.cached_property
    def _loads(self) -> Array:
        buses = self.monitors.case.grid.buses
        return np.where(buses.pd > 0, buses.pd + 1j * buses.qd, 0)

    def _elsewhere(self, values: Array) -> Array:
        island = self.monitors.case.island
        return np.bincount(island, values)[island] - values
