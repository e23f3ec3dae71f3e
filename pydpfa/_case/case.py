"""A Network in the engines' terms, with the way back to its rows."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError, listed
from .._graph import bridges, components
from .._network import Network
from .._network.arrays import Elements, cells, elements
from .._network.events import INTACT, Event
from .._network.schema import ISOLATED, REFERENCE, tie_reactance
from .._network.validation import require_active_limits
from .._problem import Array, Branches, Buses, Capabilities, DCLines, Generators, Grid, SVCs
from .former_islands import able_to_generate
from .islands import Connections, reference_buses, surviving
from .options import Options


@dataclass(frozen=True)
class Case:
    """The energised part of a network. `rows` has, by table, the rows that are in the `grid`.

    Generators and branches that are switched off are in the grid, so that an outage which splits
    nothing keeps its structure. `island` numbers each bus's island, and `references` has each
    island's reference bus. `angle_offset` is the stored angle of each bus's reference.
    """

    network: Network
    options: Options
    for_power_flow: bool
    grid: Grid
    rows: dict[str, Array]
    island: Array
    references: Array
    angle_offset: Array
    notes: tuple[str, ...]

    def column(self, table: str, name: str, event: Event = INTACT) -> Array:
        """A column of the network in the grid's order, as it is after an event."""
        return event.column(self.network, table, name)[self.rows[table]]

    def numbers(self, table: str) -> Array:
        """The user's number for each of the grid's elements."""
        return getattr(self.network, table).index.values[self.rows[table]]

    def positions(self, table: str, rows: Array) -> Array:
        """Where rows of a table stand in the grid. Those that are not in it are dropped."""
        kept = self.rows[table]
        at = np.searchsorted(kept, rows)
        inside = at < len(kept)
        return at[inside][kept[at[inside]] == rows[inside]]

    def by_row(self, table: str, values: Array, elsewhere: Any) -> Array:
        """Values in the grid's order, spread over all rows of the network's table."""
        if (count := len(getattr(self.network, table).index)) == values.shape[-1]:
            return values
        spread = np.full((*values.shape[:-1], count), elsewhere)
        spread[..., self.rows[table]] = values
        return spread

    def noting(self, *notes: str) -> Case:
        return replace(self, notes=(*self.notes, *notes))

    @cached_property
    def is_radial(self) -> Array:
        """Whether the outage of each branch alone may split an island."""
        branches = self.grid.branches
        return bridges(branches.from_bus, branches.to_bus, branches.on, self.grid.buses.reference)

    @cached_property
    def holds_angle(self) -> Array:
        """Whether each bus keeps its stored angle in a power flow, while a generator runs there."""
        is_typed = self.column("buses", "type") == REFERENCE
        applies = self.for_power_flow and not self.options.former_rules
        return is_typed & ~self.column("buses", "angle_is_free") & applies

    def bus_positions(self, numbers: Array) -> Array:
        """Where the buses of these numbers stand in the grid, or −1 for one that is not in it."""
        position = np.full(len(self.network.buses) + 1, -1)
        position[self.rows["buses"]] = np.arange(len(self.island))
        return position[self.network.buses.index.get_indexer(numbers)]

    @property
    def base_mw(self) -> float:
        return float(self.network.base_mva * self.grid.buses.pd.sum())

    @property
    def capacity_mw(self) -> float:
        return float(self.network.base_mva * self.grid.generators.pmax.sum())

    @property
    def unserved_mw(self) -> float:
        """The load that is cut off. A negative load does not make up for any of it."""
        cut_off = np.delete(cells(self.network.buses, "pd_mw"), self.rows["buses"])
        return float(np.maximum(cut_off, 0).sum())


class _GridRows:
    """Some rows of a table. `ends` has the positions of their buses in the grid."""

    def __init__(self, table: Elements, rows: Array, ends: Array, base_mva: float) -> None:
        self.rows, self.ends, self.on = rows, ends, table["in_service"][rows]
        self._table, self._base, self._all_on = table, base_mva, self.on.all()

    @classmethod
    def energised(
        cls, table: Elements, position: Array, base_mva: float, *, only_on: bool = False
    ) -> _GridRows:
        """The rows that touch energised buses only."""
        ends = position[table.ends]
        live = (ends >= 0).all(axis=0)
        rows = (live & table["in_service"] if only_on else live).nonzero()[0]
        return cls(table, rows, ends.take(rows, axis=1), base_mva)

    def __getitem__(self, column: str) -> Array:
        return self._table[column][self.rows]

    def power(self, column: str) -> Array:
        """A column in per unit, and 0 for what is switched off."""
        values = self[column] / self._base
        return values if self._all_on else np.where(self.on, values, 0.0)

    def note(self, element: str, chosen: Array, text: str) -> Iterator[str]:
        if np.count_nonzero(chosen):
            yield f"{element} {listed(self._table.numbers[self.rows[chosen]])}: {text}"


def prepare(net: Network, options: Options, *, power_flow: bool = False) -> Case:
    """The case of a network. For a `power_flow`, the active limits may be anything."""
    tables, base = elements(net), net.base_mva
    if not power_flow:
        require_active_limits(net, tables)
    energised, reference, island_notes = _islands(net, tables, options, power_flow)
    kept = energised.nonzero()[0]
    position = np.where(energised, energised.cumsum() - 1, -1)
    generators = _GridRows.energised(tables["generators"], position, base)
    branches = _GridRows.energised(tables["branches"], position, base)
    lines = _GridRows.energised(tables["dclines"], position, base, only_on=True)
    svcs = _GridRows.energised(tables["svcs"], position, base, only_on=True)
    grid = Grid(
        _buses(tables["buses"], kept, reference[kept] == kept, base),
        *_generators(generators),
        _branches(branches, options, base),
        _dclines(lines),
        SVCs(bus=svcs.ends[0], bmin=svcs.power("bmin_mvar"), bmax=svcs.power("bmax_mvar")),
        growing=np.zeros(0, int),
    )
    notes = [*net.notes, *island_notes]
    if not power_flow:
        notes += _dispatch_notes(generators, *_absorbing(grid.generators), lines)
    notes += branches.note(
        "Branch",
        branches.on & _is_tie(branches),
        f"no impedance, so solved with a reactance of {tie_reactance(base):g} p.u. Its two buses "
        "keep their own numbers, loads and limits.",
    )
    notes += _idle_options(grid.branches, options)
    rows = {
        "buses": kept,
        "generators": generators.rows,
        "branches": branches.rows,
        "dclines": lines.rows,
        "svcs": svcs.rows,
    }
    offset = np.radians(tables["buses"]["va_deg"][reference[kept]])
    # Islands are numbered in the order of their first buses.
    references, first = np.unique(position[reference[kept]], return_index=True)
    references, island = references[np.argsort(first)], np.zeros(len(kept), int)
    island[references] = np.arange(len(references))
    island = island[position[reference[kept]]]
    return Case(net, options, power_flow, grid, rows, island, references, offset, tuple(notes))


def refreshed(case: Case, net: Network, changed: Collection[str]) -> Case:
    """The case of a network that differs in the `changed` tables, but has the same islands."""
    grid, base = case.grid, net.base_mva

    def table(name: str, *ends: Array) -> _GridRows:
        return _GridRows(Elements.alone(getattr(net, name)), case.rows[name], np.array(ends), base)

    if "buses" in changed:
        buses = _buses(Elements.alone(net.buses), case.rows["buses"], grid.buses.reference, base)
        grid = replace(grid, buses=buses)
    if "generators" in changed:
        generators, capabilities = _generators(table("generators", grid.generators.bus))
        if not case.for_power_flow and (generators.pmin > generators.pmax).any():
            require_active_limits(net, elements(net))
        grid = replace(grid, generators=generators, capabilities=capabilities)
    if "branches" in changed:
        branches = table("branches", grid.branches.from_bus, grid.branches.to_bus)
        grid = replace(grid, branches=_branches(branches, case.options, base))
    return replace(case, network=net, grid=grid)


def _islands(
    net: Network, tables: dict[str, Elements], options: Options, power_flow: bool
) -> tuple[Array, Array, list[str]]:
    """By row of the bus table, whether it is energised and the row of its reference; and notes."""
    buses, generators = tables["buses"], tables["generators"]
    present, labels = buses["type"] != ISOLATED, buses.numbers

    def running(table: Elements) -> Array:
        return table["in_service"] & present[table.ends].all(axis=0)

    def column(table: str, name: str) -> Array:
        return tables[table][name]

    ends, dc_ends = (tables[t].ends[:, running(tables[t])] for t in ("branches", "dclines"))
    island = components(len(buses), *ends)
    connections = Connections(island, dc_ends, generators.ends[0], running(generators))
    rule = able_to_generate if options.former_rules else surviving
    energised = rule(connections, column, power_flow)
    if not energised.any():
        raise InputError(
            f"{net.name}: nothing is energised. Put a generator in service at a bus of type 3"
            + ("." if power_flow else ", with pmax_mw above 0.")
        )
    reference = reference_buses(connections, column, labels)[island]

    notes, typed = [], energised & (buses["type"] == REFERENCE)
    chosen = energised & (reference == np.arange(len(buses)))
    if (dead := ~energised & (present | (buses["pd_mw"] != 0) | (buses["qd_mvar"] != 0))).any():
        notes.append(
            f"Bus {listed(labels[dead])}: not energised, so left out with its generators and "
            f"branches; {np.maximum(buses['pd_mw'][dead], 0).sum():,.2f} MW of load is not served."
        )
    if (stranded := connections.running & dead[generators.ends[0]]).any():
        notes.append(
            f"Generator {listed(generators.numbers[stranded])} is left out: it cannot hold the "
            "voltage of its island and balance it."
        )
    if (count := np.count_nonzero(chosen)) > 1:
        notes.append(f"There are {count} islands, with references {listed(labels[chosen])}.")
    if (taken := chosen & ~typed).any():
        notes.append(
            f"Bus {listed(labels[taken])} is taken as the angle reference: it has the "
            "most generation in an island where no reference bus has a generator in service."
        )
    has_generator = np.bincount(generators.ends[0], connections.running, len(buses)) > 0
    held = has_generator & ~buses["angle_is_free"] & (power_flow and not options.former_rules)
    if (further := typed & ~chosen & held).any():
        notes.append(f"Bus {listed(labels[further])} is a further reference, and holds its angle.")
    if (spare := typed & ~chosen & ~held).any():
        notes.append(f"Bus {listed(labels[spare])} is not held as a reference: an island has one.")
    return energised, reference, notes


def _generators(table: _GridRows) -> tuple[Generators, Capabilities]:
    limits = (table.power(name) for name in ("pmin_mw", "pmax_mw", "qmin_mvar", "qmax_mvar"))
    generators = Generators(table.ends[0], *limits)
    return generators, _capabilities(table, generators, _absorbing(generators)[1])


def _buses(table: Elements, kept: Array, is_reference: Array, base_mva: float) -> Buses:
    return Buses(
        pd=table["pd_mw"][kept] / base_mva,
        qd=table["qd_mvar"][kept] / base_mva,
        gs=table["gs_mw"][kept] / base_mva,
        bs=table["bs_mvar"][kept] / base_mva,
        vmin=table["vmin_pu"][kept],
        vmax=table["vmax_pu"][kept],
        reference=is_reference,
    )


def _dclines(table: _GridRows) -> DCLines:
    return DCLines(
        from_bus=table.ends[0],
        to_bus=table.ends[1],
        pmin=table.power("pmin_mw"),
        pmax=table.power("pmax_mw"),
        qmin_from=table.power("qmin_from_mvar"),
        qmax_from=table.power("qmax_from_mvar"),
        qmin_to=table.power("qmin_to_mvar"),
        qmax_to=table.power("qmax_to_mvar"),
        loss0=table.power("loss_mw"),
        loss1=table["loss_factor"],
    )


def _is_tie(branches: _GridRows) -> Array:
    return (branches["r_pu"] == 0) & (branches["x_pu"] == 0)


def _branches(table: _GridRows, options: Options, base_mva: float) -> Branches:
    def limit(column: str, stored: Array, option: float | None, chosen: Array) -> Array:
        """A branch's own range comes first, then the option's, then the stored value."""
        own = table[column]
        fallback = stored if option is None else np.where(chosen, option, stored)
        return np.where(table.on, np.where(np.isnan(own), fallback, own), stored)

    tap, shift = np.where(table["tap_pu"] > 0, table["tap_pu"], 1), table["shift_deg"]
    has_tap, has_shift = table["transformer"] | (tap != 1), shift != 0
    lowest_tap, highest_tap = options.taps or (None, None)
    lowest_shift, highest_shift = options.shifts or (None, None)
    rate, half_charging = table["rate_mva"], table["b_pu"] / 2
    limited = (rate > 0) & (options.flow_limit != "none")
    if options.flow_limit == "source":
        by_current = table["rate_is_current"]
    else:
        by_current = np.full(len(tap), options.flow_limit == "current")
    return Branches(
        from_bus=table.ends[0],
        to_bus=table.ends[1],
        on=table.on,
        r=table["r_pu"],
        x=np.where(_is_tie(table), tie_reactance(base_mva), table["x_pu"]),
        g_from=table["g_from_pu"],
        b_from=table["b_from_pu"] + half_charging,
        g_to=table["g_to_pu"],
        b_to=table["b_to_pu"] + half_charging,
        tap_min=limit("tap_min_pu", tap, lowest_tap, has_tap),
        tap_max=limit("tap_max_pu", tap, highest_tap, has_tap),
        shift_min=np.radians(limit("shift_min_deg", shift, lowest_shift, has_shift)),
        shift_max=np.radians(limit("shift_max_deg", shift, highest_shift, has_shift)),
        rate=np.where(limited, rate / base_mva, np.inf),
        by_current=by_current,
        angmin=np.radians(table["angmin_deg"]),
        angmax=np.radians(table["angmax_deg"]),
    )


def _absorbing(generators: Generators) -> tuple[Array, Array]:
    """The generators that only absorb and have a reactive range, and the dispatchable loads."""
    absorbs = (
        (generators.pmin < 0)
        & (generators.pmax == 0)
        & ((generators.qmin != 0) | (generators.qmax != 0))
    )
    one_sided = (generators.qmin == 0) | (generators.qmax == 0)
    finite = (
        np.isfinite(generators.pmin) & np.isfinite(generators.qmin) & np.isfinite(generators.qmax)
    )
    return absorbs, absorbs & one_sided & finite


def _capabilities(table: _GridRows, generators: Generators, is_load: Array) -> Capabilities:
    """MATPOWER's two rules that tie a generator's Q to its P: dispatchable loads, and curves."""
    load = is_load.nonzero()[0]
    constant_power_factor = Capabilities(
        generator=load,
        p=-(generators.qmin[load] + generators.qmax[load]) / generators.pmin[load],
        q=np.ones(len(load)),
        lower=np.zeros(len(load)),
        upper=np.zeros(len(load)),
    )
    if not np.count_nonzero(table["pc1_mw"] != table["pc2_mw"]):
        return constant_power_factor
    blocks = (
        constant_power_factor,
        _curve(table, generators, "max"),
        _curve(table, generators, "min"),
    )
    return Capabilities(
        generator=np.concatenate([block.generator for block in blocks]),
        p=np.concatenate([block.p for block in blocks]),
        q=np.concatenate([block.q for block in blocks]),
        lower=np.concatenate([block.lower for block in blocks]),
        upper=np.concatenate([block.upper for block in blocks]),
    )


def _curve(table: _GridRows, generators: Generators, side: str) -> Capabilities:
    """One side of the capability curves, where it cuts into the generator's box of limits."""
    outward, box = (1.0, generators.qmax) if side == "max" else (-1.0, generators.qmin)
    p1, p2 = table.power("pc1_mw"), table.power("pc2_mw")
    q1, q2 = table.power(f"qc1{side}_mvar"), table.power(f"qc2{side}_mvar")
    sloped = np.flatnonzero((p1 != p2) & (q1 != q2))
    slope = (q2 - q1)[sloped] / (p2 - p1)[sloped]
    intercept = q1[sloped] - slope * p1[sloped]
    at_pmin = outward * (intercept + slope * generators.pmin[sloped])
    at_pmax = outward * (intercept + slope * generators.pmax[sloped])
    cuts = np.minimum(at_pmin, at_pmax) < outward * box[sloped]
    return Capabilities(
        generator=sloped[cuts],
        p=-outward * slope[cuts],
        q=np.full(cuts.sum(), outward),
        lower=np.full(cuts.sum(), -np.inf),
        upper=outward * intercept[cuts],
    )


def _dispatch_notes(
    generators: _GridRows, absorbs: Array, is_load: Array, lines: _GridRows
) -> Iterator[str]:
    yield from generators.note(
        "Generator",
        is_load,
        "a dispatchable load (pmin_mw < 0 = pmax_mw), held at a constant power factor.",
    )
    yield from generators.note(
        "Generator",
        absorbs & ~is_load,
        "only absorbs power, but has no finite one-sided reactive range, "
        "so its Q is free as a generator's is.",
    )
    yield from lines.note(
        "DC line",
        (lines["pmin_mw"] < 0) & (lines["loss_factor"] > 0),
        "its loss is linear in the flow, as in MATPOWER, and turns into a gain if the flow "
        "reverses. Set pmin_mw to 0, or give each direction its own line.",
    )


def _idle_options(branches: Branches, options: Options) -> Iterator[str]:
    idle = "The option {} frees nothing: no branch is adjustable under it."
    if options.taps and not (branches.tap_min < branches.tap_max).any():
        yield idle.format("taps")
    if options.shifts and not (branches.shift_min < branches.shift_max).any():
        yield idle.format("shifts")
