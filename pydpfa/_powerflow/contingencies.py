"""What a contingency leaves of a system. Whatever it cuts off is lost."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._case.case import Case, prepare
from .._case.options import Options
from .._case.outages import Effect, effect
from .._errors import InputError
from .._network.events import Event
from .._problem import Array
from .._sparse.compiled import compiled
from .slack import Shares
from .system import System


class UnsolvableError(Exception):
    """A contingency leaves nothing that a power flow could solve. The message says why."""


@dataclass(frozen=True)
class Outage:
    """`branches` and `buses` are all that is lost, by the `effect` itself or by being cut off.

    If the contingency does more than an Effect can hold, `altered` is the case and the system
    with those changes made. It `redispatches` if its injections or controls must be set up anew.
    """

    effect: Effect
    branches: Array
    buses: Array
    redispatches: bool
    altered: tuple[Case, System] | None = None

    @classmethod
    def of(cls, case: Case, options: Options, intact: System, event: Event) -> Outage:
        change = effect(case, event)
        altered = None if change.plain else _altered(case, options, intact, event)
        if altered:
            change = replace(change, dp=0 * change.dp, dq=0 * change.dq)
        system = altered[1] if altered else intact
        sources, branches = system.sources.after(change), system.grid.branches
        on = branches.on.copy()
        on[change.branches] = False
        running = sources.on & sources.is_unit
        live = _kept(system, on, running, change.buses)
        lost = branches.on & ~(on & live[branches.from_bus])
        # An island that loses all its responding units needs others.
        responders = system.circuit.responders.bus
        deserted = np.bincount(system.layout.island[responders], live[responders]) == 0
        injections = len(change.generators) + len(change.units_at) + len(change.load_at)
        redispatches = bool(injections or deserted.any())
        return cls(change, np.flatnonzero(lost), np.flatnonzero(~live), redispatches, altered)

    def applied(self, intact: System) -> System:
        system = (self.altered[1] if self.altered else intact).without(self.branches, self.buses)
        if not self.redispatches:
            return system
        change, pd, qd = self.effect, system.grid.buses.pd.copy(), system.grid.buses.qd.copy()
        pd[change.load_at] += change.dp
        qd[change.load_at] += change.dq
        return system.with_injections(system.sources.after(change), pd, qd)


def _kept(system: System, on: Array, running: Array, lost: Array) -> Array:
    """Whether each bus stays live. Each island goes on as one of its parts.

    That is the part with the most buses, among those whose units could carry half their load.
    """
    sources, island = system.sources, system.layout.island
    part = np.empty(len(island), np.int64)
    _parts(system.layout.bus, on, part)
    size = np.bincount(part)
    at, outputs = part[sources.bus[running]], np.maximum(sources.pmax, sources.p)[running]
    has_unit = np.bincount(at, minlength=len(size)) > 0
    has_unit[part[lost]] = False
    if has_unit.all() and len(size) == len(system.circuit.responders.starts) - 1:
        return system.circuit.live
    if not has_unit.any():
        raise UnsolvableError("no unit is left running")
    capacity = np.bincount(at, outputs, len(size))
    carries = has_unit & (2 * capacity >= np.bincount(part, system.grid.buses.pd))
    island_of = np.empty(len(size), int)
    island_of[part] = island
    order = np.lexsort((-capacity, -size, ~carries, ~has_unit, island_of))
    kept = np.zeros(len(size), bool)
    kept[order[np.diff(island_of[order], prepend=-1) != 0]] = True
    return (kept & has_unit)[part]


@compiled
def _parts(bus: Array, on: Array, part: Array) -> None:
    """Number each bus's connected part. SciPy's set-up alone would take as long as a power flow."""
    for at in range(len(part)):
        part[at] = at
    # Each bus points to a lower one of its part, or to itself.
    for branch in range(len(on)):
        if on[branch]:
            one, other = np.int64(bus[2 * branch]), np.int64(bus[2 * branch + 1])
            while part[one] != part[other]:
                if part[one] < part[other]:
                    one, other = other, one
                above, part[one] = part[one], part[other]
                if above == one:
                    break
                one = above
    count = 0
    for at in range(len(part)):
        if part[at] == at:
            part[at], count = count, count + 1
        else:
            part[at] = part[part[at]]


def _altered(case: Case, options: Options, intact: System, event: Event) -> tuple[Case, System]:
    """With all of the event but its outages of buses, branches and units, which come after."""
    net = event.applied(case.network)
    for table, column in (
        ("buses", "type"),
        ("branches", "in_service"),
        ("generators", "in_service"),
    ):
        cells, lost = getattr(net, table)[column].to_numpy(copy=True), event.lost(table)
        cells[lost] = getattr(case.network, table)[column].to_numpy()[lost]
        setattr(net, table, getattr(net, table).assign(**{column: cells}))
    sources, units = intact.sources, intact.sources.is_unit
    weight = None if sources.weight is None else sources.weight[units]
    try:
        changed = prepare(net, options, power_flow=True)
        if np.array_equal(changed.rows["buses"], case.rows["buses"]):
            system = System.of(changed, Shares(sources.responds[units], weight), intact.limited)
            if np.array_equal(system.layout.island, intact.layout.island):
                return changed, replace(system, layout=intact.layout)
    except InputError as error:
        raise UnsolvableError(str(error)) from error
    raise UnsolvableError("it energises buses or joins islands, which this study cannot follow")
