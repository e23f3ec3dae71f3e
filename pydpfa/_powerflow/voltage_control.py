"""Continuous voltage control, which is part of Newton's system: local, remote, and by SVCs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._case.case import Case
from .._case.controls import Controls
from .._formats.balance import stored_mismatch
from .._network.events import Change, Event
from .._problem import Array
from .._sparse.pattern import INDEX, Pattern
from .records import PVBuses, RemoteControls
from .sources import Sources

_LEAST_SHARE = 1e-9
_RANGES_MVAR = 1e-2, 1e4
"""A range that stands for a share is taken to lie between these."""
_SAME_PU = 1e-4
_SAME_MVAR = 0.05
"""Stored outputs follow the shares if none is further off than this."""


class ControlPoint(NamedTuple):
    """Where the continuous controls stand: each bus's voltage, and each SVC's susceptance."""

    vm: Array
    svc_b: Array


def voltage_controls(
    sources: Sources, q_limited: Array, island: Array, pattern: Pattern
) -> tuple[PVBuses, RemoteControls]:
    """The buses that control a voltage. `island` is −1 at a bus that is not energised.

    Where sources disagree on what to hold, the last counts, unless it has no reactive range. One
    that is cut off from its regulated bus holds its own, at the same set point.
    """
    active, is_svc = sources.on & sources.regulates, np.zeros(len(sources.bus), bool)
    is_svc[sources.svcs] = True
    has_say = (sources.qmax > sources.qmin) | ~(q_limited[sources.bus] | is_svc)
    order = np.append(np.flatnonzero(active & ~has_say), np.flatnonzero(active & has_say))
    at, far, is_svc = sources.bus[order], sources.regulated[order], is_svc[order]
    bus, member = np.unique(at, return_inverse=True)
    regulated, set_point = np.zeros(len(bus), int), np.zeros(len(island))
    regulated[member] = np.where((island[far] == island[at]) & (island[at] >= 0), far, at)
    set_point[regulated[member]] = sources.vm[order]

    def total(values: Array) -> Array:
        return np.bincount(member, values, len(bus)).astype(float)

    qmin, qmax, lifted = sources.qmin[order], sources.qmax[order], ~q_limited[at]
    pv = PVBuses(
        bus=bus.astype(INDEX),
        regulated=regulated.astype(INDEX),
        vm=set_point[regulated],
        qmin=total(np.where(is_svc, 0, np.where(lifted, -np.inf, qmin))),
        qmax=total(np.where(is_svc, 0, np.where(lifted, np.inf, qmax))),
        bmin=total(np.where(is_svc, qmin, 0)),
        bmax=total(np.where(is_svc, qmax, 0)),
    )
    if (regulated == bus).all():
        return pv, RemoteControls.none()
    members = np.flatnonzero(np.isin(regulated, regulated[regulated != bus]))
    members = members[np.argsort(regulated[members], kind="stable")]
    _, starts, group = np.unique(regulated[members], return_index=True, return_inverse=True)
    share = total(np.nan_to_num(sources.share[order], nan=1.0))[members]
    return pv, RemoteControls(
        starts=np.append(starts, len(members)).astype(INDEX),
        member=members.astype(INDEX),
        share=np.maximum(share / np.bincount(group, share)[group], _LEAST_SHARE),
        offset=total(sources.q[order])[members],
        block=pattern.blocks(pattern.position[bus[members]], pattern.position[regulated[members]]),
    )


def locking(case: Case, controls: Controls, point: ControlPoint | None = None) -> Event:
    """The changes that freeze the continuous controls which do not act, as stored or at a point.

    A generator then holds the voltage that its own bus has, and an SVC its susceptance.
    """
    changes = []
    bus, far = case.column("generators", "bus"), case.column("generators", "regulated_bus")
    remote = (far > 0) & (far != bus)
    if (held := remote & ~controls.act("remote", np.zeros(len(bus), bool))).any():
        vm = point.vm if point else case.column("buses", "vm_pu")
        rows, own = case.rows["generators"][held], vm[case.grid.generators.bus[held]]
        changes.append(Change("generators", "regulated_bus", rows, np.zeros(len(rows), int)))
        changes.append(Change("generators", "vg_pu", rows, np.where(own > 0, own, 1.0)))
    has_target = ~np.isnan(case.column("svcs", "regulated_vm_pu"))
    if (held := has_target & ~controls.act("svcs", case.column("svcs", "control_locked"))).any():
        b = case.network.base_mva * point.svc_b if point else case.column("svcs", "b_mvar")
        rows = case.rows["svcs"][held]
        changes.append(Change("svcs", "regulated_vm_pu", rows, np.full(len(rows), np.nan)))
        changes.append(Change("svcs", "b_mvar", rows, b[held]))
    return Event("", tuple(changes))


def yielding(case: Case, sources: Sources) -> Event:
    """The changes that freeze each SVC which would work against a generator or a converter."""
    active, svcs = sources.on & sources.regulates, sources.svcs
    if not active[svcs].any():
        return Event("")
    others = np.flatnonzero((active & (sources.qmax > sources.qmin))[: svcs.start])
    held, set_point = np.full(len(case.island), -1), np.full(len(case.island), np.nan)
    held[sources.bus[others]], set_point[sources.regulated[others]] = (
        sources.regulated[others],
        sources.vm[others],
    )
    own, regulated = held[sources.bus[svcs]], sources.regulated[svcs]
    opposed = ((own >= 0) & (own != regulated)) | (
        abs(set_point[regulated] - sources.vm[svcs]) > _SAME_PU
    )
    rows = case.rows["svcs"][opposed & active[svcs]]
    change = Change("svcs", "regulated_vm_pu", rows, np.full(len(rows), np.nan))
    return Event("", (change,) if len(rows) else ())


def sharing(case: Case, sources: Sources) -> tuple[Event, Array]:
    """The changes that state how the sources which hold one bus share its reactive power.

    Each gives its stated output, plus its share of a common amount. So the stated outputs are set
    in proportion to the shares, unless a solved file stores other proportions, which are kept.
    Also returns the regulated buses where they are.
    """
    base, count, active = case.network.base_mva, len(case.island), sources.on & sources.regulates
    is_remote = active & (sources.regulated != sources.bus)
    if not is_remote.any():
        return Event(""), np.zeros(0, int)
    group, scale = sources.regulated, np.ones(len(active))
    scale[sources.svcs] = case.column("buses", "vm_pu")[sources.bus[sources.svcs]] ** 2
    q, qmin, qmax = (base * scale * own for own in (sources.q, sources.qmin, sources.qmax))
    members = active & np.isin(group, group[is_remote])

    def in_group(values: Array) -> Array:
        return np.bincount(group[members], values[members], count)[group]

    span = (base * (sources.qmax - sources.qmin)).clip(*_RANGES_MVAR)
    share = np.where(in_group(np.isnan(sources.share)) > 0, span, sources.share)
    # The sources of one bus reach their limits together.
    at, inverse = np.unique(sources.bus, return_inverse=True)
    q_bus, low, high, weight = (
        np.bincount(inverse, np.where(members, own, 0), len(at))[inverse]
        for own in (q, qmin, qmax, share)
    )
    free = (q_bus > low + _SAME_MVAR) & (q_bus < high - _SAME_MVAR)
    all_limited = in_group(free) == 0
    counted = free | all_limited
    level = in_group(q * counted) / np.maximum(in_group(share * counted), _LEAST_SHARE)
    is_off = abs(np.clip(weight * level, low, high) - q_bus) > _SAME_MVAR
    kept = members & (in_group(is_off) > 0) & ~all_limited
    kept &= in_group(sources.bus != _any_bus(sources.bus, group, members, count)) > 0
    if kept.any() and not ((stored := stored_mismatch(case.network)) and stored.solved):
        kept[:] = False
    stated, changes = np.where(kept, q, share * level), []
    for table, name, part in (("generators", "qg_mvar", 0), ("svcs", "b_mvar", 3)):
        own, outputs, shares = (sources.split(values)[part] for values in (members, stated, share))
        changes.append(Change(table, name, case.rows[table][own], outputs[own]))
        changes.append(Change(table, "q_share", case.rows[table][own], shares[own]))
    return Event("", tuple(changes)), np.unique(group[kept])


def _any_bus(bus: Array, group: Array, members: Array, count: int) -> Array:
    """For each source, the bus of one member of its group."""
    found = np.zeros(count, int)
    found[group[members]] = bus[members]
    return found[group]
