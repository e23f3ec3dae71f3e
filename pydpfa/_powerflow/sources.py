"""The generators, DC terminals and SVCs of a power flow, and what each of them injects."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._case.case import Case
from .._case.contingency import Effect
from .._graph import sums
from .._network.events import Event
from .._network.schema import PQ
from .._problem import Array

UNLIMITED = 1e6
"""Stands for an absent limit, where shares are in proportion to limits."""
_CONVERTER_SHARE = 1.0
"""The `q_share` of a DC terminal, for which the tables have no column."""


@dataclass(frozen=True)
class Sources:
    """The grid's generators, then its DC lines' from ends, then their to ends, then its SVCs.

    One that `regulates` helps to hold the bus `regulated` at `vm`, with the weight `share`. Any
    other injects `q`. The `q`, `qmin` and `qmax` of an SVC are at 1 p.u., and go with the square of
    its voltage. `counts` has the numbers of generators and of DC lines.
    """

    counts: tuple[int, int]
    bus: Array
    on: Array
    regulates: Array
    p: Array
    pmin: Array
    pmax: Array
    q: Array
    qmin: Array
    qmax: Array
    regulated: Array
    vm: Array
    share: Array

    @classmethod
    def of(cls, case: Case, effect: Effect, control_changes: Event) -> Sources:
        """The sources that are left after a contingency, under the controls that act."""
        grid, base = case.grid, case.network.base_mva
        lines, event = grid.dclines, effect.event.then(control_changes)
        generators, count, svcs = len(grid.generators.bus), len(lines.from_bus), len(grid.svcs.bus)

        def of(table: str, name: str) -> Array:
            return case.column(table, name, event)

        def joined(generator: str, dc_end: str, svc: str) -> Array:
            ends = (of("dclines", dc_end.format(end)) for end in ("from", "to") if count)
            return np.concatenate([of("generators", generator), *ends, of("svcs", svc)])

        def active(generator: Array, from_end: Array, to_end: Array) -> Array:
            received = to_end * (1 - lines.loss1) - lines.loss0
            return np.concatenate([generator / base, -from_end, received, np.zeros(svcs)])

        bus = np.concatenate([grid.generators.bus, lines.from_bus, lines.to_bus, grid.svcs.bus])
        on = np.append(of("generators", "in_service"), np.ones(2 * count + svcs, bool))
        on[effect.generators] = False
        on[generators + effect.dclines] = on[generators + count + effect.dclines] = False
        vm, sent = joined("vg_pu", "vm_{}_pu", "regulated_vm_pu"), of("dclines", "p_from_mw") / base
        # Only generators and SVCs can hold the voltage of another bus.
        own = np.r_[:generators, generators + 2 * count : len(bus)]
        far, far_vm, weight = (
            np.append(of("generators", name), of("svcs", name))
            for name in ("regulated_bus", "regulated_vm_pu", "q_share")
        )
        regulated, share = bus.copy(), np.full(len(bus), _CONVERTER_SHARE)
        share[own] = weight
        if far.any():
            found = case.bus_positions(far)
            regulated[own] = np.where(found >= 0, found, bus[own])
            vm[own] = np.where((far > 0) & ~np.isnan(far_vm), far_vm, vm[own])
        return cls(
            counts=(generators, count),
            bus=bus,
            on=on,
            regulates=_regulating(case, effect, bus, on, vm),
            p=active(of("generators", "pg_mw"), sent, sent),
            pmin=active(of("generators", "pmin_mw"), lines.pmax, lines.pmin),
            pmax=active(of("generators", "pmax_mw"), lines.pmin, lines.pmax),
            q=joined("qg_mvar", "q_{}_mvar", "b_mvar") / base,
            qmin=joined("qmin_mvar", "qmin_{}_mvar", "bmin_mvar") / base,
            qmax=joined("qmax_mvar", "qmax_{}_mvar", "bmax_mvar") / base,
            regulated=regulated,
            vm=vm,
            share=share,
        )

    @property
    def firsts(self) -> tuple[int, int, int, int]:
        """The places at which the generators, the from ends, the to ends and the SVCs begin."""
        generators, lines = self.counts
        return 0, generators, generators + lines, generators + 2 * lines

    @property
    def svcs(self) -> slice:
        return slice(self.firsts[-1], None)

    def split(self, values: Array) -> list[Array]:
        """The values of the generators, of the from ends, of the to ends and of the SVCs."""
        _, sent, received, svcs = self.firsts
        return [
            values[..., a:b]
            for a, b in ((0, sent), (sent, received), (received, svcs), (svcs, None))
        ]

    def fixed_output(self, count: int) -> Array:
        """By bus, the stored active output and the reactive output that regulates nothing."""
        is_fixed = self.on & ~self.regulates
        is_fixed[self.svcs] = False
        p, q = np.bincount(self.bus, self.p * self.on, count), self.q * is_fixed
        return p + 1j * np.bincount(self.bus, q, count)

    def fixed_susceptance(self, count: int) -> Array:
        """By bus, that of the SVCs which regulate nothing."""
        return np.bincount(self.bus[self.svcs], (self.q * ~self.regulates)[self.svcs], count)

    def reactive(self, at_bus: Array, vm: Array) -> Array:
        """Each source's reactive output, given each PV bus's total and each bus's voltage.

        Those two may have a row for each of several power flows.
        """
        is_svc, active = np.arange(len(self.bus)) >= self.svcs.start, self.on & self.regulates
        scale = np.where(is_svc, vm.take(self.bus, -1) ** 2, 1.0)
        qmin = np.maximum(self.qmin * scale, -UNLIMITED)
        qmax = np.minimum(self.qmax * scale, UNLIMITED)

        def shared(total: Array, among: Array) -> Array:
            return _in_proportion(total, self.bus, qmin * among, qmax * among, among)

        q = np.where(active, shared(at_bus, active), self.q * scale * self.on)
        if (svcs := active & is_svc).any():
            # Generators may be let past their limits, but an SVC never is.
            q, others = np.where(svcs, q.clip(qmin, qmax), q), active & ~is_svc
            rest = at_bus - sums(self.bus, q * svcs, at_bus.shape[-1])
            q = np.where(others, shared(rest, others), q)
        return q


def _regulating(case: Case, effect: Effect, bus: Array, on: Array, vm: Array) -> Array:
    """Whether each source controls a voltage. In each island some source must."""
    generators, is_reference = len(case.grid.generators.bus), np.zeros(len(case.island), bool)
    is_reference[effect.references[effect.references >= 0]] = True
    ends = [case.column("dclines", f"regulates_{end}") for end in ("from", "to")]
    able = np.concatenate([case.column("generators", "regulates"), *ends])
    is_pv, converters = is_reference | (case.column("buses", "type") != PQ), np.s_[generators:]
    plain = np.s_[: len(able)]
    is_pv[bus[plain][converters][(able & on[plain])[converters]]] = True
    regulates = np.append(able & is_pv[bus[plain]], ~np.isnan(vm[len(able) :]))
    if not able.all():
        island = effect.island(case)[bus]
        alive = on & ~np.isin(bus, effect.buses)
        unheld = np.bincount(island[plain], (regulates & alive)[plain], len(is_pv))[island] == 0
        regulates[:generators] |= (unheld & is_reference[bus])[:generators]
    return regulates


def _in_proportion(total: Array, bus: Array, qmin: Array, qmax: Array, among: Array) -> Array:
    """From the output nearest to 0, each source `among` a bus's goes the same share of the way."""

    def at_own_bus(values: Array) -> Array:
        return sums(bus, values, total.shape[-1]).take(bus, -1)

    start = np.minimum(np.maximum(qmin, 0), qmax)
    rest = total.take(bus, -1) - at_own_bus(start)
    reach = np.where(rest > 0, qmax - start, start - qmin)
    reach += among & (at_own_bus(reach) == 0)
    return start + rest * reach / np.where(among, at_own_bus(reach), 1)
