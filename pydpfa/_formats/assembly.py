"""Puts a Network together from a format that lists loads, shunts and windings one by one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listed
from .._network import Network
from .._network.parts import MAX_STEPS, parts_text
from .._network.schema import ISOLATED, PQ, PV, TABLES
from .balance import with_settled_voltages
from .controls import remote_control, shunt_control
from .devices import Blocks, Columns, switched_shunts
from .text import Source
from .unit_limits import q_limit_rules, without_zero_limits

_DEFAULT_VMIN, _DEFAULT_VMAX = 0.9, 1.1
DEFAULT_LIMITS = f"{_DEFAULT_VMIN} and {_DEFAULT_VMAX} p.u."
DEFAULT_LIMITS_NOTE = f"Buses without voltage limits were given {DEFAULT_LIMITS}"
_EMPTY_BUS: Columns = {"type": PQ, "vm_pu": 1.0, "va_deg": 0.0}
_EMPTY_BUS |= dict.fromkeys(("vmin_pu", "vmax_pu"), np.nan)
_EMPTY_BUS |= dict.fromkeys(("pd_mw", "qd_mvar", "gs_mw", "bs_mvar"), 0.0)


class Assembly:
    """Collects the buses and elements that a reader finds, and builds the Network from them.

    `buses` has the column `bus`. Its voltage limits get the defaults where they are NaN or 0.
    A format that marks a missing limit in another way leaves them out, and sets them later.
    """

    def __init__(self, source: Source, buses: Mapping[str, Any], base_mva: float) -> None:
        self.source, self.base_mva = source, base_mva
        self.buses = joined("buses", _EMPTY_BUS | dict(buses))
        if not self.buses:
            raise source.error("it has no buses, so it is not a whole case. Check the file.")
        if not 0 < base_mva < np.inf:
            raise source.error(f"its MVA base is {base_mva:g}. Give a number such as 100.")
        self.index = pd.Index(self.buses["bus"])
        if len(twice := self.index[self.index.duplicated()]):
            raise source.error(f"bus {_numbers(twice)} is listed twice. Keep one.")
        if "vmin_pu" in buses:
            limits = np.array([self.buses["vmin_pu"], self.buses["vmax_pu"]], float)
            if not (limits > 0)[:, self.buses["type"] != ISOLATED].all():
                source.notes.append(DEFAULT_LIMITS_NOTE)
            self.buses |= default_voltage_limits(*np.where(limits > 0, limits, np.nan))
        self._added: dict[str, list[float]] = defaultdict(list)
        self._without_voltage: list[float] = []
        self._rows: dict[str, list[Mapping[str, Any]]] = defaultdict(list)

    def at(self, buses: Any, column: str) -> np.ndarray:
        """Look up a column of the bus table at the given buses."""
        return self.buses[column][self._places(buses)]

    def add(self, table: str, rows: Mapping[str, Any]) -> None:
        self._rows[table].append(rows)

    def add_loads(self, buses: Any, mva: Any, ids: Collection[str] | None = None) -> None:
        self._add_at_buses(buses, mva, ("pd_mw", "qd_mvar"), "load_parts", ids)

    def add_zip_loads(self, buses: Any, parts: Sequence[Any], ids: Collection[str]) -> None:
        """Add ZIP loads: `parts` has the MVA at 1 p.u. of constant power, current and impedance."""
        power, current, impedance = parts
        if np.any(current) or np.any(impedance):
            self.source.notes.append(
                "Voltage-dependent loads became constant power, at the stored voltage."
            )
        vm = self.at(buses, "vm_pu")
        self.add_loads(buses, power + current * vm + impedance * vm**2, ids)

    def add_shunts(self, buses: Any, mva: Any, ids: Collection[str] | None = None) -> None:
        """Add fixed shunts. `mva` is MW consumed + j·MVAr injected, at 1 p.u."""
        self._add_at_buses(buses, mva, ("gs_mw", "bs_mvar"), "shunt_parts", ids)

    def mark_off(self, kind: str, buses: Any, ids: Iterable[str]) -> None:
        """Record devices that are off and left out, so that a contingency may name them."""
        texts = self.buses.setdefault("source_off", np.full(len(self.index), "", object))
        for place, own in zip(self.index.get_indexer(np.asarray(buses)), ids, strict=True):
            if place >= 0:
                texts[place] = "; ".join(filter(None, (texts[place], f"{kind} {own}".strip())))

    def name_groups(self, kind: str, numbers: Any, names: Iterable[str]) -> None:
        """Give each bus the name of its "area" or its "zone"."""
        known = pd.Series(dict(zip(numbers, names, strict=True)), dtype=object)
        self.buses[f"source_{kind}"] = known.reindex(self.buses[kind], fill_value="").to_numpy()

    def add_switched_shunts(self, buses: Any, mva: Any, blocks: Sequence[Blocks]) -> None:
        self.add_shunts(buses, mva)
        self.buses |= switched_shunts(self.index, buses, blocks, np.imag(mva))

    def control_shunts(self, buses: Any, regulated: Any, band: Any, locked: bool = False) -> None:
        """Give the switched shunts at these buses the band of voltage that they keep."""
        self.buses |= shunt_control(self.index, buses, regulated, band, locked)

    def add_buses(
        self, purpose: str, names: Collection[str], beside: Any, first: int = 0, **columns: Any
    ) -> np.ndarray:
        """Add buses that the file only implies, and return their numbers.

        They are numbered from `first`, or else after the last bus. Each takes its area, zone and
        base voltage from the bus `beside` it, if any. Without `vm_pu`, its voltage is computed.
        """
        numbers = (first or self.index.max() + 1) + np.arange(len(names))
        if len(names):
            rows = _EMPTY_BUS | {"name": names, "type": PV, "vmin_pu": 0.5, "vmax_pu": 1.5}
            if beside is not None:
                shared = self.buses.keys() & {"base_kv", "area", "zone"}
                rows |= {key: self.at(beside, key) for key in shared}
            self.buses = joined("buses", self.buses, rows | columns | {"bus": numbers})
            self.index = pd.Index(self.buses["bus"])
            self._added[purpose].extend(numbers)
            if "vm_pu" not in columns:
                self._without_voltage.extend(numbers)
        return numbers

    def add_stars(self, names: Collection[str], beside: Any, **columns: Any) -> np.ndarray:
        purpose = "the star point of a three-winding transformer"
        return self.add_buses(purpose, names, beside, star=True, **columns)

    def mark_stars(self, buses: Any) -> None:
        """Mark existing buses as the star points. They get type PV, so that no load grows there."""
        self.hold_voltage(buses)
        self.buses["star"] = self.index.isin(buses)

    def set_points(self, buses: Any, regulated: Any, vm_pu: Any, share: Any = np.nan) -> Columns:
        """The generators' columns for voltage control. `vm_pu` is for the `regulated` bus.

        Under remote control, the set point at a generator's own bus is the stored voltage there.
        """
        columns = remote_control(buses, regulated, vm_pu, share)
        is_own = (columns["regulated_bus"] == 0) & (vm_pu > 0)
        return columns | {"vg_pu": np.where(is_own, vm_pu, self.at(buses, "vm_pu"))}

    def follow_program(self, q_limits: bool = True, swing_limits: bool = False) -> None:
        """Read the generators added so far as a power flow program does.

        It may keep their reactive limits unasked, and those of the swing bus too. Limits of 0 and
        0 may stand for none.
        """
        if units := joined("generators", *self._rows["generators"]):
            units = without_zero_limits(self.source, units, self.at(units["bus"], "type"))
            buses = pd.DataFrame(
                {key: self.buses[key] for key in ("type", "vm_pu", "va_deg")}, self.index
            )
            rules = q_limit_rules(self.source, units, buses, q_limits, swing_limits)
            self._rows["generators"] = [units | {"q_limit_rule": rules}]

    def hold_voltage(self, buses: Any, kind: int = PV) -> None:
        """Give buses the type PV, or reference, unless they are isolated or of a higher type."""
        np.maximum.at(self.buses["type"], self._places(buses), kind)

    def network(self, costs: pd.DataFrame | None = None, open_loops: bool = True) -> Network:
        """Build the Network. `open_loops` switches off each branch whose ends are one bus."""
        buses, notes = self.buses, self.source.notes
        for purpose, numbers in self._added.items():
            notes.append(
                f"Bus {_numbers(numbers)} was added for {purpose}. "
                "It has type PV, so that no load grows there."
            )
        tables = {name: joined(name, *parts) for name, parts in self._rows.items()}
        for name in tables if open_loops else ():
            self._open_loops(name, tables[name])
        net = Network(
            buses, **tables, costs=costs, base_mva=self.base_mva, name=self.source.name, notes=notes
        )
        solved = np.ptp(net.buses["va_deg"].to_numpy()) > 0
        unknown = self.index.isin(self._without_voltage)
        return with_settled_voltages(net, unknown) if solved and unknown.any() else net

    def _open_loops(self, name: str, table: Columns) -> None:
        if "from_bus" in table and (loop := table["from_bus"] == table["to_bus"]).any():
            on = np.asarray(table.get("in_service", True), bool)
            if (loop & on).any():
                which = f"{TABLES[name].element} {listed(np.flatnonzero(loop & on) + 1)}"
                self.source.notes.append(f"Switched off, as both ends are one bus: {which}.")
            table["in_service"] = on & ~loop

    def _places(self, buses: Any) -> np.ndarray:
        places = self.index.get_indexer(np.asarray(buses))
        if (places < 0).any():
            raise self.source.error(
                f"bus {_numbers(np.asarray(buses)[places < 0])} has something connected, but is "
                "not among the buses. Add it, or correct the number."
            )
        return places

    def _add_at_buses(
        self, buses: Any, mva: Any, keys: tuple[str, str], parts: str, ids: Collection[str] | None
    ) -> None:
        places, mva = self._places(buses), np.asarray(mva, complex)
        if not np.isfinite(mva).all():
            odd = _numbers(np.asarray(buses)[~np.isfinite(mva)])
            raise self.source.error(f"a load or shunt at bus {odd} has no value. Give one.")
        for key, amounts in zip(keys, (mva.real, mva.imag), strict=True):
            self.buses[key] = self.buses[key] + np.bincount(places, amounts, len(self.index))
        if ids is not None:
            by_bus: dict[int, dict[str, complex]] = defaultdict(dict)
            for place, own, amount in zip(places.tolist(), ids, mva.tolist(), strict=True):
                by_bus[place][own] = by_bus[place].get(own, 0) + amount
            texts = np.full(len(self.index), "", object)
            texts[list(by_bus)] = [parts_text(own) for own in by_bus.values()]
            self.buses[parts] = texts


def joined(name: str, *parts: Mapping[str, Any]) -> Columns:
    """Join parts of a table into new arrays. A column that a part lacks has its default there.

    A part gives each column as an array, or as one value for all its rows.
    """
    schema, table = TABLES[name].columns, {}
    counts = [len(part.get("bus", part.get("from_bus", ()))) for part in parts]
    filled = [(part, count) for part, count in zip(parts, counts, strict=True) if count]
    for key in dict.fromkeys(key for part, _ in filled for key in part):
        default = schema[key].default if key in schema else None
        kind = object if isinstance(default, str) else None
        pieces = [np.full(count, part.get(key, default), kind) for part, count in filled]
        table[key] = np.concatenate(pieces)
    return table


def default_voltage_limits(low: Any, high: Any) -> Columns:
    """Replace each limit that is NaN by its default, but never let it cross the other limit."""
    return {
        "vmin_pu": np.where(np.isnan(low), np.fmin(_DEFAULT_VMIN, high), low),
        "vmax_pu": np.where(np.isnan(high), np.fmax(_DEFAULT_VMAX, low), high),
    }


def star_impedances(z12: Any, z23: Any, z31: Any) -> np.ndarray:
    """Convert the impedances between each two of three windings into the legs of a star."""
    return np.array([z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12]) / 2


def windings_in_service(status: np.ndarray) -> list[np.ndarray]:
    """In RAW and .epc, status 4, 2 and 3 switch off only the first, second and third winding."""
    return [(status > 0) & (status != off) for off in (4, 2, 3)]


def two_ratios(from_pu: Any, to_pu: Any, impedance: Any, shunt: Any = 0j) -> Columns:
    """A transformer's columns, where it has a ratio at each end.

    Between them lies the impedance, with half the `shunt` admittance on each side.
    """
    impedance, shunt = impedance * to_pu**2, shunt / to_pu**2
    return {
        "transformer": True,
        "tap_pu": from_pu / to_pu,
        "r_pu": impedance.real,
        "x_pu": impedance.imag,
        "b_pu": shunt.imag,
        "g_from_pu": shunt.real / 2,
        "g_to_pu": shunt.real / 2,
    }


def tap_positions(lowest_pu: Any, highest_pu: Any, count: Any, stepped: Any) -> Columns:
    """Build the tap columns for the `stepped` changers that have a valid range and count."""
    count = np.round(count)
    stepped = stepped & (lowest_pu > 0) & (highest_pu > lowest_pu)
    stepped = stepped & (count > 1) & (count <= MAX_STEPS)
    return {
        "tap_positions": np.where(stepped, count, 0),
        "tap_first_pu": np.where(stepped, lowest_pu, np.nan),
        "tap_last_pu": np.where(stepped, highest_pu, np.nan),
    }


def _numbers(buses: Any) -> str:
    return listed(f"{bus:.15g}" for bus in pd.unique(np.asarray(buses)))
