"""A Network in the engines' terms, with the way back to its rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._errors import listed
from .._network import Network
from .._network.arrays import Elements, cells, elements
from .._network.islands import islands
from .._network.schema import tie_reactance
from .._network.validation import require_active_limits
from .._problem import Array, Branches, Buses, Capabilities, DCLines, Generators, Grid, SVCs
from .options import Options


@dataclass(frozen=True)
class Case:
    """`rows` gives, for each table of the network, the rows that the grid's arrays stand for.

    Generators and branches that are switched off are in the grid, so that an outage which splits
    nothing keeps its structure. `angle_offset` is the stored angle of each bus's reference.
    """

    network: Network
    grid: Grid
    rows: dict[str, Array]
    angle_offset: Array
    notes: tuple[str, ...]

    def column(self, table: str, name: str) -> Array:
        """A column of the network, in the grid's order."""
        return cells(getattr(self.network, table), name)[self.rows[table]]

    def numbers(self, table: str) -> Array:
        """The user's number for each of the grid's elements."""
        return getattr(self.network, table).index.values[self.rows[table]]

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


class _Table:
    """The rows of a table that touch energised buses only. `ends` are positions in the grid."""

    def __init__(
        self, table: Elements, position: Array, base_mva: float, *, only_on: bool = False
    ) -> None:
        ends, on = position[table.ends], table["in_service"]
        live = (ends >= 0).all(axis=0)
        self.rows = (live & on if only_on else live).nonzero()[0]
        self.ends = ends.take(self.rows, axis=1)
        self.on = on[self.rows]
        self._table, self._base, self._all_on = table, base_mva, self.on.all()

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
    found = islands(net, tables, power_flow=power_flow)
    kept = found.energised.nonzero()[0]
    position = np.where(found.energised, found.energised.cumsum() - 1, -1)
    units = _Table(tables["generators"], position, base)
    branches = _Table(tables["branches"], position, base)
    lines = _Table(tables["dclines"], position, base, only_on=True)
    svcs = _Table(tables["svcs"], position, base, only_on=True)

    generators = Generators(
        bus=units.ends[0],
        pmin=units.power("pmin_mw"),
        pmax=units.power("pmax_mw"),
        qmin=units.power("qmin_mvar"),
        qmax=units.power("qmax_mvar"),
    )
    absorbs, is_load = _absorbing(generators)
    grid = Grid(
        _buses(tables["buses"], kept, found.reference, base),
        generators,
        _capabilities(units, generators, is_load),
        _branches(branches, options, base),
        _dclines(lines),
        SVCs(bus=svcs.ends[0], bmin=svcs.power("bmin_mvar"), bmax=svcs.power("bmax_mvar")),
        growing=np.zeros(0, int),
    )
    notes = [*net.notes, *found.notes]
    if not power_flow:
        notes += _dispatch_notes(units, absorbs, is_load, lines)
    notes += branches.note(
        "Branch",
        branches.on & _is_tie(branches),
        f"no impedance, so solved with a reactance of {tie_reactance(base):g} p.u. Its two buses "
        "keep their own numbers, loads and limits.",
    )
    notes += _idle_options(grid.branches, options)
    rows = {
        "buses": kept,
        "generators": units.rows,
        "branches": branches.rows,
        "dclines": lines.rows,
        "svcs": svcs.rows,
    }
    offset = np.radians(tables["buses"]["va_deg"][found.reference[kept]])
    return Case(net, grid, rows, offset, tuple(notes))


def _buses(table: Elements, kept: Array, reference: Array, base_mva: float) -> Buses:
    return Buses(
        pd=table["pd_mw"][kept] / base_mva,
        qd=table["qd_mvar"][kept] / base_mva,
        gs=table["gs_mw"][kept] / base_mva,
        bs=table["bs_mvar"][kept] / base_mva,
        vmin=table["vmin_pu"][kept],
        vmax=table["vmax_pu"][kept],
        reference=reference[kept] == kept,
    )


def _dclines(table: _Table) -> DCLines:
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


def _is_tie(branches: _Table) -> Array:
    return (branches["r_pu"] == 0) & (branches["x_pu"] == 0)


def _branches(table: _Table, options: Options, base_mva: float) -> Branches:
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


def _absorbing(units: Generators) -> tuple[Array, Array]:
    """The units that only absorb power and have a reactive range, and the dispatchable loads."""
    absorbs = (units.pmin < 0) & (units.pmax == 0) & ((units.qmin != 0) | (units.qmax != 0))
    one_sided = (units.qmin == 0) | (units.qmax == 0)
    finite = np.isfinite(units.pmin) & np.isfinite(units.qmin) & np.isfinite(units.qmax)
    return absorbs, absorbs & one_sided & finite


def _capabilities(table: _Table, units: Generators, is_load: Array) -> Capabilities:
    """MATPOWER's two rules that tie a unit's Q to its P: dispatchable loads, and curves."""
    load = is_load.nonzero()[0]
    constant_power_factor = Capabilities(
        generator=load,
        p=-(units.qmin[load] + units.qmax[load]) / units.pmin[load],
        q=np.ones(len(load)),
        lower=np.zeros(len(load)),
        upper=np.zeros(len(load)),
    )
    if not np.count_nonzero(table["pc1_mw"] != table["pc2_mw"]):
        return constant_power_factor
    blocks = (constant_power_factor, _curve(table, units, "max"), _curve(table, units, "min"))
    return Capabilities(
        generator=np.concatenate([block.generator for block in blocks]),
        p=np.concatenate([block.p for block in blocks]),
        q=np.concatenate([block.q for block in blocks]),
        lower=np.concatenate([block.lower for block in blocks]),
        upper=np.concatenate([block.upper for block in blocks]),
    )


def _curve(table: _Table, units: Generators, side: str) -> Capabilities:
    """One side of the capability curves, where it cuts into the unit's box of limits."""
    outward, box = (1.0, units.qmax) if side == "max" else (-1.0, units.qmin)
    p1, p2 = table.power("pc1_mw"), table.power("pc2_mw")
    q1, q2 = table.power(f"qc1{side}_mvar"), table.power(f"qc2{side}_mvar")
    sloped = np.flatnonzero((p1 != p2) & (q1 != q2))
    slope = (q2 - q1)[sloped] / (p2 - p1)[sloped]
    intercept = q1[sloped] - slope * p1[sloped]
    at_pmin = outward * (intercept + slope * units.pmin[sloped])
    at_pmax = outward * (intercept + slope * units.pmax[sloped])
    cuts = np.minimum(at_pmin, at_pmax) < outward * box[sloped]
    return Capabilities(
        generator=sloped[cuts],
        p=-outward * slope[cuts],
        q=np.full(cuts.sum(), outward),
        lower=np.full(cuts.sum(), -np.inf),
        upper=outward * intercept[cuts],
    )


def _dispatch_notes(units: _Table, absorbs: Array, is_load: Array, lines: _Table) -> Iterator[str]:
    yield from units.note(
        "Generator",
        is_load,
        "a dispatchable load (pmin_mw < 0 = pmax_mw), held at a constant power factor.",
    )
    yield from units.note(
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
