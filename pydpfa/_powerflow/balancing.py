"""What balances each island: the distributed slack, converters, further references."""

from __future__ import annotations

import numpy as np

from .._case.case import Case
from .._case.contingency import Effect
from .._network.schema import REFERENCE
from .._problem import Array
from .._sparse.pattern import INDEX, Pattern
from .records import DistributedSlack, HeldAngles
from .slack import Participation
from .sources import UNLIMITED, Sources


def able_to_balance(case: Case, sources: Sources, island: Array) -> Array:
    """Whether each source may balance its island. `island` is −1 at a bus that is not energised.

    Generators do. Where they have only a fixed output, or there are none, a converter that can
    hold a voltage takes their place, if generators supply its other end.
    """
    (generators, lines), own = sources.counts, island[sources.bus]
    able = sources.on & (own >= 0) & (np.arange(len(own)) < generators)
    if not lines or case.options.former_rules:
        return able
    is_slack = case.column("buses", "type")[sources.bus] == REFERENCE
    supplied = np.bincount(own + 1, able & (is_slack | (sources.pmax > sources.pmin)))[own + 1] > 0
    if supplied[ends := generators + np.arange(2 * lines)].all():
        return able
    forms_grid = sources.on & sources.regulates & (sources.qmax > np.maximum(sources.qmin, 0))
    chosen = ends[forms_grid[ends] & ~supplied[ends] & supplied[np.roll(ends, lines)]]
    # Without any generator, the island lives on only if it has load that its converters can serve.
    live = island >= 0
    load = np.bincount(island[live], case.grid.buses.pd[live], len(island))[own[chosen]]
    least, most = (
        np.bincount(own[chosen], limit[chosen], len(island))[own[chosen]]
        for limit in (sources.pmin, sources.pmax)
    )
    chosen = chosen[
        np.isin(own[chosen], own[able]) | ((load != 0) & (least <= load) & (load <= most))
    ]
    able &= ~np.isin(own, own[chosen])
    able[chosen] = True
    return able


def distributed_slack(
    case: Case, sources: Sources, participation: Participation, island: Array, islands: int
) -> DistributedSlack:
    """The sources that respond. In an island that has none, all that can do, by their reserve."""
    (generators, lines), p, own = sources.counts, sources.p, island[sources.bus]
    able, chosen = able_to_balance(case, sources, island), np.zeros(len(p), bool)
    chosen[:generators] = able[:generators] & participation.responds
    all_respond = (np.bincount(own[chosen], minlength=islands) == 0)[own]
    source = np.flatnonzero(chosen | (able & all_respond))
    source = source[np.argsort(own[source], kind="stable")]
    reserve = np.maximum([sources.pmax - p, p - sources.pmin], 0).take(source, axis=1)
    weight = np.minimum(reserve, UNLIMITED)
    if participation.weight is not None:
        given = np.minimum(participation.weight.take(source, mode="clip"), UNLIMITED)
        weight = np.where(all_respond[source], weight, given)
    # What a converter adds is drawn at the other end of its line, with the losses between them.
    converters = np.flatnonzero(source >= generators)
    is_to_end, line = np.divmod(source[converters] - generators, max(lines, 1))
    efficiency = 1 - case.grid.dclines.loss1[line]
    far = generators + line + lines * (1 - is_to_end)
    return DistributedSlack(
        starts=np.searchsorted(own[source], np.arange(islands + 1)).astype(INDEX),
        source=source.astype(INDEX),
        bus=sources.bus[source].astype(INDEX),
        weight=weight,
        reserve=reserve,
        converter=converters.astype(INDEX),
        far_source=far.astype(INDEX),
        far_bus=sources.bus[far].astype(INDEX),
        far_factor=np.where(is_to_end, 1 / efficiency, efficiency),
    )


def reference_pairs(case: Case) -> Array:
    """Two rows of buses: each pair that could hold the angle between them in some contingency."""
    buses = np.flatnonzero(case.holds_angle)
    first, second = buses[np.array(np.triu_indices(len(buses), 1))]
    return np.array([first, second])[:, case.island[first] == case.island[second]]


def held_angles(
    case: Case, effect: Effect, sources: Sources, island: Array, pattern: Pattern
) -> HeldAngles:
    """The further reference buses, each with the first of its running generators."""
    running = np.flatnonzero(sources.on[: sources.counts[0]])[::-1]
    generator = np.full(len(island), -1)
    generator[sources.bus[running]] = running
    bus = np.flatnonzero(case.holds_angle & (generator >= 0) & (island >= 0))
    reference = effect.references[island[bus]]
    bus, reference = bus[bus != reference], reference[bus != reference]
    va = np.radians(case.column("buses", "va_deg"))
    return HeldAngles(
        bus=bus.astype(INDEX),
        reference=reference.astype(INDEX),
        source=generator[bus].astype(INDEX),
        reference_source=generator[reference].astype(INDEX),
        angle=va[bus] - va[reference],
        block=pattern.blocks(pattern.position[bus], pattern.position[reference]),
    )
