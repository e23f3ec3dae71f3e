"""What injects power in a power flow, and how it shares out voltage control and the balance."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._case.case import Case
from .._case.outages import Effect
from .._network.schema import PQ
from .._problem import Array
from .._sparse.pattern import INDEX
from .records import Regulators, Responders

_BOUNDLESS = 1e6
"""Stands for an absent limit, where shares are in proportion to limits."""


@dataclass(frozen=True)
class Sources:
    """The grid's units, then its DC lines' from ends, then their to ends, as stored.

    One that `regulates` helps to hold its bus at `vm`; any other injects `q`. One that `responds`
    takes a share of the balance: by its `weight`, or by its room if that is None.
    """

    bus: Array
    on: Array
    is_unit: Array
    regulates: Array
    p: Array
    pmin: Array
    pmax: Array
    q: Array
    qmin: Array
    qmax: Array
    vm: Array
    responds: Array
    weight: Array | None = None

    @classmethod
    def of(cls, case: Case) -> Sources:
        """All units respond, by their room."""
        grid, base = case.grid, case.network.base_mva
        units, lines = grid.generators, grid.dclines

        def stored(unit: str, from_end: str, to_end: str) -> Array:
            ends = (case.column("dclines", column) for column in (from_end, to_end))
            return np.concatenate([case.column("generators", unit), *ends])

        bus = np.concatenate([units.bus, lines.from_bus, lines.to_bus])
        is_unit = np.arange(len(bus)) < len(units.bus)
        on = stored("in_service", "in_service", "in_service")
        sent = case.column("dclines", "p_from_mw") / base
        converted = np.append(-sent, sent * (1 - lines.loss1) - lines.loss0)
        holds = grid.buses.reference | (case.column("buses", "type") != PQ)
        holds[bus[~is_unit]] = True
        return cls(
            bus=bus,
            on=on,
            is_unit=is_unit,
            regulates=holds[bus],
            p=np.append(case.column("generators", "pg_mw") / base, converted),
            pmin=np.append(units.pmin, converted),
            pmax=np.append(units.pmax, converted),
            q=stored("qg_mvar", "q_from_mvar", "q_to_mvar") / base,
            qmin=stored("qmin_mvar", "qmin_from_mvar", "qmin_to_mvar") / base,
            qmax=stored("qmax_mvar", "qmax_from_mvar", "qmax_to_mvar") / base,
            vm=stored("vg_pu", "vm_from_pu", "vm_to_pu"),
            responds=is_unit,
        )

    def after(self, effect: Effect) -> Sources:
        on, p, pmin, pmax = (part.copy() for part in (self.on, self.p, self.pmin, self.pmax))
        at = effect.units_at
        p[at], pmin[at], pmax[at] = effect.pg, effect.pmin, effect.pmax
        on[effect.generators] = False
        return replace(self, on=on, p=p, pmin=pmin, pmax=pmax)

    def fixed_output(self, count: int) -> Array:
        """By bus: the complex power that neither responds nor regulates."""
        p = np.bincount(self.bus, self.p * self.on, count)
        return p + 1j * np.bincount(self.bus, self.q * (self.on & ~self.regulates), count)

    def regulators(self, limited: Array) -> Regulators:
        """A bus holds its last source's set point. It has reactive limits if it is `limited`."""
        active = self.on & self.regulates
        bus, member = np.unique(self.bus[active], return_inverse=True)
        vm = np.zeros(len(bus))
        vm[member] = self.vm[active]
        qmin, qmax = (np.bincount(member, limit[active]) for limit in (self.qmin, self.qmax))
        return Regulators(
            bus.astype(INDEX),
            vm,
            np.where(limited[bus], qmin, -np.inf),
            np.where(limited[bus], qmax, np.inf),
        )

    def responders(self, island: Array, live: Array) -> Responders:
        """Where an island is left with none, all its units respond by their room."""
        islands, own = island.max() + 1, island[self.bus]
        running = self.on & self.is_unit & live[self.bus]
        chosen = running & self.responds
        deserted = (np.bincount(own, chosen, islands) == 0)[own]
        source = np.flatnonzero(chosen | (running & deserted))
        source = source[np.argsort(own[source], kind="stable")]
        room = np.maximum([self.pmax - self.p, self.p - self.pmin], 0).take(source, axis=1)
        weight = np.minimum(room, _BOUNDLESS)
        if self.weight is not None:
            weight = np.where(deserted[source], weight, np.minimum(self.weight[source], _BOUNDLESS))
        starts = np.searchsorted(own[source], np.arange(islands + 1))
        bus = self.bus[source].astype(INDEX)
        return Responders(starts.astype(INDEX), source.astype(INDEX), bus, weight, room)

    def reactive(self, at_bus: Array) -> Array:
        """Each source's output, given each regulator's. Those at a bus share by their ranges."""
        count, active = len(at_bus), self.on & self.regulates
        bus = self.bus[active]
        qmin, qmax = (np.clip(q[active], -_BOUNDLESS, _BOUNDLESS) for q in (self.qmin, self.qmax))
        # From the output nearest to 0, each goes the same share of the way to its limit.
        start = np.clip(0, qmin, qmax)
        rest = (at_bus - np.bincount(bus, start, count))[bus]
        reach = np.where(rest > 0, qmax - start, start - qmin)
        reach += np.bincount(bus, reach, count)[bus] == 0
        q = self.q * self.on
        q[active] = start + rest * reach / np.bincount(bus, reach, count)[bus]
        return q
