"""The generators and DC terminals of a power flow, with their voltage control and their shares."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._case.case import Case
from .._case.contingency import Effect
from .._network.schema import PQ
from .._problem import Array
from .._sparse.pattern import INDEX
from .records import DistributedSlack, PVBuses
from .slack import Participation

_UNLIMITED = 1e6
"""Stands for an absent limit, where shares are in proportion to limits."""


@dataclass(frozen=True)
class Sources:
    """The grid's generators, then its DC lines' from ends, then their to ends, as stored.

    One that `regulates` helps to hold its bus at `vm`, and any other injects `q`. Only the
    generators have `pmin` and `pmax`.
    """

    bus: Array
    on: Array
    regulates: Array
    p: Array
    pmin: Array
    pmax: Array
    q: Array
    qmin: Array
    qmax: Array
    vm: Array

    @classmethod
    def of(cls, case: Case, effect: Effect) -> Sources:
        """The sources that are left after a contingency."""
        lines, base = case.grid.dclines, case.network.base_mva

        def stored(generator: str, *dc_ends: str) -> Array:
            ends = (case.column("dclines", name) for name in dc_ends if len(lines.from_bus))
            return np.concatenate([case.column("generators", generator, effect.event), *ends])

        bus = np.concatenate([case.grid.generators.bus, lines.from_bus, lines.to_bus])
        running, sending = stored("in_service"), np.ones(len(lines.from_bus), bool)
        running[effect.generators], sending[effect.dclines] = False, False
        sent = case.column("dclines", "p_from_mw") / base
        is_pv = case.column("buses", "type") != PQ
        is_pv[effect.references[effect.references >= 0]] = True
        is_pv[lines.from_bus[sending]] = is_pv[lines.to_bus[sending]] = True
        return cls(
            bus=bus,
            on=np.concatenate([running, sending, sending]),
            regulates=is_pv[bus],
            p=np.concatenate(
                [stored("pg_mw") / base, -sent, sent * (1 - lines.loss1) - lines.loss0]
            ),
            pmin=stored("pmin_mw") / base,
            pmax=stored("pmax_mw") / base,
            q=stored("qg_mvar", "q_from_mvar", "q_to_mvar") / base,
            qmin=stored("qmin_mvar", "qmin_from_mvar", "qmin_to_mvar") / base,
            qmax=stored("qmax_mvar", "qmax_from_mvar", "qmax_to_mvar") / base,
            vm=stored("vg_pu", "vm_from_pu", "vm_to_pu"),
        )

    def fixed_output(self, count: int) -> Array:
        """By bus, the stored active output and the reactive output that regulates nothing."""
        p = np.bincount(self.bus, self.p * self.on, count)
        return p + 1j * np.bincount(self.bus, self.q * (self.on & ~self.regulates), count)

    def pv_buses(self, q_limited: Array) -> PVBuses:
        """The buses that control their voltage. Each holds the set point of its last source."""
        active = self.on & self.regulates
        bus, member = np.unique(self.bus[active], return_inverse=True)
        vm = np.zeros(len(bus))
        vm[member] = self.vm[active]
        qmin, qmax = (np.bincount(member, limit[active]) for limit in (self.qmin, self.qmax))
        return PVBuses(
            bus.astype(INDEX),
            vm,
            np.where(q_limited[bus], qmin, -np.inf),
            np.where(q_limited[bus], qmax, np.inf),
        )

    def slack(self, participation: Participation, island: Array, islands: int) -> DistributedSlack:
        """The generators that respond. In an island that has none, all do, by their reserve."""
        count = len(self.pmax)
        running, p, own = self.on[:count], self.p[:count], island[self.bus[:count]]
        chosen = running & participation.responds
        all_respond = (np.bincount(own, chosen, islands) == 0)[own]
        source = np.flatnonzero(chosen | (running & all_respond))
        source = source[np.argsort(own[source], kind="stable")]
        reserve = np.maximum([self.pmax - p, p - self.pmin], 0).take(source, axis=1)
        weight = np.minimum(reserve, _UNLIMITED)
        if participation.weight is not None:
            given = np.minimum(participation.weight[source], _UNLIMITED)
            weight = np.where(all_respond[source], weight, given)
        starts = np.searchsorted(own[source], np.arange(islands + 1))
        bus = self.bus[source].astype(INDEX)
        return DistributedSlack(starts.astype(INDEX), source.astype(INDEX), bus, weight, reserve)

    def reactive(self, at_bus: Array) -> Array:
        """Each source's reactive output, given each PV bus's total."""
        count, active = len(at_bus), self.on & self.regulates
        bus = self.bus[active]
        qmin, qmax = (np.clip(q[active], -_UNLIMITED, _UNLIMITED) for q in (self.qmin, self.qmax))
        # From the output nearest to 0, each goes the same share of the way to its limit.
        start = np.clip(0, qmin, qmax)
        rest = (at_bus - np.bincount(bus, start, count))[bus]
        reach = np.where(rest > 0, qmax - start, start - qmin)
        reach += np.bincount(bus, reach, count)[bus] == 0
        q = self.q * self.on
        q[active] = start + rest * reach / np.bincount(bus, reach, count)[bus]
        return q
