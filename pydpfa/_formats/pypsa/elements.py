"""A folder of CSV files that PyPSA exported, at its first snapshot."""

from __future__ import annotations

import io
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listed
from .._graph import components
from .._network import Network
from .._network.schema import ISOLATED, PQ, PV, REFERENCE
from .assembly import Assembly, two_ratios
from .costs import unless_faulty
from .devices import held_storage
from .sheets import cells
from .text import Source

_BASE_MVA = 100.0
# Ohms, ohms and nanofarads a kilometre at 50 Hz, as in PyPSA's standard types, which it does not
# export. These are the ones of its transmission models.
_LINE_TYPES = pd.DataFrame.from_dict(
    {
        "Al/St 240/40 2-bundle 220.0": (0.06, 0.301, 12.5, 50),
        "Al/St 240/40 3-bundle 300.0": (0.04, 0.265, 13.2, 50),
        "Al/St 240/40 4-bundle 380.0": (0.03, 0.246, 13.8, 50),
    },
    "index",
    columns=["r_per_length", "x_per_length", "c_per_length", "f_nom"],
)
_UNTYPED = "Call calculate_dependent_values() in PyPSA, and export the network again."


def recognises(names: Collection[str]) -> bool:
    """Whether a folder's files are PyPSA's, and not our own tables."""
    own = {"lines.csv", "links.csv", "loads.csv", "snapshots.csv", "transformers.csv"}
    ours = {"branches.csv", "branch.csv"}
    return "buses.csv" in names and ours.isdisjoint(names) and not own.isdisjoint(names)


class _Components:
    """One of the tables, with its series at the first snapshot. Those not `active` are dropped."""

    def __init__(self, folder: Source, kind: str) -> None:
        self.folder, self.kind = folder, kind
        table = self._file(f"{kind}.csv")
        table = table.rename(columns=cells.key)
        table = table.loc[:, ~table.columns.duplicated()]
        label = "name" if "name" in table else next(iter(table), None)
        self.table = table if label is None else table.set_index(label)
        if len(twice := self.table.index[self.table.index.duplicated()]):
            raise folder.error(f"{kind}.csv has {listed(twice)} twice. Keep one.")
        self.keep(~np.isin(self.word("active"), ("false", "0")))

    def keep(self, kept: np.ndarray) -> None:
        self.table = self.table[kept]

    @property
    def names(self) -> pd.Index:
        return self.table.index

    def identifiers(self) -> dict[str, Any]:
        return {"name": self.names, "source_table": self.kind}

    def text(self, key: str) -> np.ndarray:
        return self.table.get(key, pd.Series("", self.names)).to_numpy(object)

    def word(self, key: str) -> np.ndarray:
        return np.array([text.strip().lower() for text in self.text(key)], object)

    def number(self, key: str, default: Any) -> np.ndarray:
        texts = pd.Series(self.text(key), self.names, object)
        if len(series := self._file(f"{self.kind}-{key}.csv", rows=1)):
            first = series.iloc[0, 1:].reindex(self.names)
            texts = first.where(first.notna() & (first != ""), texts)
        numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
        blank = np.array([text.strip().lower() in ("", "nan") for text in texts], bool)
        self.refuse(np.isnan(numbers) & ~blank, f"{key} is not a number. Write it as 1234.5.")
        return np.where(blank, default, numbers)

    def capacity(self, key: str) -> np.ndarray:
        """The size as optimised, where it was extendable and has been, or else as given."""
        given = self.number(key, 0)
        optimised = self.number(f"{key}_opt", np.nan)
        extendable = np.isin(self.word(f"{key}_extendable"), ("true", "1"))
        if (unsized := extendable & np.isnan(optimised)).any():
            self.folder.notes.append(
                f"Extendable but not optimised, and so at their {key}: {self.kind} "
                f"{listed(self.names[unsized])}."
            )
        return np.where(extendable & ~unsized, optimised, given)

    def power(self) -> np.ndarray:
        """MW + j·MVAr: the results of the last run, or else the set points."""
        mw, mvar = (self.number(key, self.number(f"{key}_set", 0)) for key in "pq")
        return mw + 1j * mvar

    def refuse(self, bad: np.ndarray, complaint: str) -> None:
        if bad.any():
            raise self.folder.error(f"{self.kind} {listed(self.names[bad])}: {complaint}")

    def _file(self, name: str, rows: int | None = None) -> pd.DataFrame:
        source = Source(Path(self.folder.path, name), self.folder.encoding, self.folder.notes)
        if not source.path.is_file():
            return pd.DataFrame()
        text = source.text()
        try:
            # Without a header, pandas refuses a row that is too long, and shifts no columns.
            table = pd.read_csv(
                io.StringIO(text),
                header=None,
                dtype=object,
                nrows=rows and rows + 1,
                na_filter=False,
            )
        except ValueError as error:
            raise source.error(
                f"this is not valid CSV ({str(error).strip()}). Export it again."
            ) from None
        table = table.map(str.strip)
        filled = table != ""
        table = table.loc[filled.any(axis=1), filled.any(axis=0)]
        header = pd.Index(table.iloc[0] if len(table) else [])
        if header.empty or header.has_duplicates or re.search(r"[;\t]", header[0]):
            raise source.error(
                "its first line is not a header as PyPSA writes it, with commas. Export it again."
            )
        return table.iloc[1:].set_axis(header, axis=1)


class _PypsaGrid(Assembly):
    """Knows the buses by their names. Those of other carriers than electricity are isolated."""

    def __init__(self, source: Source, buses: _Components) -> None:
        self.names, carrier = buses.names, buses.word("carrier")
        self.dc = carrier == "dc"
        self.electric = self.dc | np.isin(carrier, ("ac", "", "electricity", "low voltage"))
        highest = buses.number("v_mag_pu_max", np.nan)
        self.set_pu = buses.number("v_mag_pu_set", 1)
        columns = {
            "bus": np.arange(1, len(self.names) + 1),
            **buses.identifiers(),
            "type": np.select([self.dc, self.electric], [PV, PQ], ISOLATED),
            "base_kv": buses.number("v_nom", 1),
            "vm_pu": buses.number("v_mag_pu", self.set_pu),
            "va_deg": np.degrees(buses.number("v_ang", 0)),
            "vmin_pu": buses.number("v_mag_pu_min", np.nan),
            "vmax_pu": np.where(np.isinf(highest), np.nan, highest),
            "x": buses.number("x", np.nan),
            "y": buses.number("y", np.nan),
        }
        super().__init__(source, columns, _BASE_MVA)

    def bus(self, table: _Components, key: str = "bus") -> np.ndarray:
        places = self.names.get_indexer(table.text(key))
        table.refuse(places < 0, f"its {key} is not in buses.csv. Correct it.")
        return places + 1


def read(source: Source) -> Network:
    grid = _PypsaGrid(source, _Components(source, "buses"))
    source.notes.append(
        "Buses are numbered in the order of buses.csv. Series are taken at the first snapshot."
    )
    source.unsupported("the bus of another carrier", grid.names[~grid.electric])
    if grid.dc.any():
        source.notes.append(
            "The lines of a DC grid became branches of resistance alone. Its buses have type PV, "
            f"so that no load grows there: {listed(grid.names[grid.dc])}."
        )
    source.unsupported("process", _Components(source, "processes").names)
    loads, shunts = _Components(source, "loads"), _Components(source, "shunt_impedances")
    drawn = loads.number("p_set", 0) + 1j * loads.number("q_set", 0)
    grid.add_loads(grid.bus(loads), -loads.number("sign", -1) * drawn)
    siemens = shunts.number("g", 0) + 1j * shunts.number("b", 0)
    grid.add_shunts(grid.bus(shunts), siemens * grid.at(grid.bus(shunts), "base_kv") ** 2)
    units = _Components(source, "generators")
    _add_generators(grid, units)
    for kind in ("storage_units", "stores"):
        storage = _Components(source, kind)
        given = storage.power() * storage.number("sign", 1)
        held = held_storage(source, storage.names, grid.bus(storage), given.real, given.imag)
        grid.add("generators", held | storage.identifiers())
    _add_lines(grid, _Components(source, "lines"))
    _add_transformers(grid, _Components(source, "transformers"))
    _add_links(grid, _Components(source, "links"))
    slack = grid.bus(units)[units.word("control") == "slack"]
    return _with_first_slacks(grid.network(unless_faulty(source, lambda: _costs(units))), slack - 1)


def _with_first_slacks(net: Network, slack: np.ndarray) -> Network:
    """PyPSA takes the first slack generator of each island, and lets the others hold a voltage."""
    ends = net.branches.loc[net.branches["in_service"], ["from_bus", "to_bus"]].to_numpy().T - 1
    first = np.unique(components(len(net.buses), *ends)[slack], return_index=True)[1]
    is_free = np.isin(np.arange(len(net.buses)), np.setdiff1d(slack, slack[first]))
    return net.replace(buses=net.buses.assign(angle_is_free=is_free)) if is_free.any() else net


def _add_generators(grid: _PypsaGrid, units: _Components) -> None:
    bus, control, sign = grid.bus(units), units.word("control"), units.number("sign", 1)
    size, given = units.capacity("p_nom") * sign, units.power() * sign
    bounds = np.nan_to_num(
        size * [units.number("p_min_pu", 0), units.number("p_max_pu", 1)],
        posinf=np.inf,
        neginf=-np.inf,
    )
    grid.hold_voltage(bus[control == "pv"])
    grid.hold_voltage(bus[control == "slack"], REFERENCE)
    if not (control == "slack").any() and not (control == "pv").any():
        # A model that was only ever dispatched leaves every generator at the default.
        regulates = np.ones(len(bus), bool)
        grid.source.notes.append("No generator is of control PV or Slack, so all may give MVAr.")
    else:
        regulates = np.isin(control, ("pv", "slack"))
    grid.source.notes.append(
        "PyPSA has no MVAr limits, so generators that give MVAr are unlimited."
    )
    grid.add(
        "generators",
        {
            **units.identifiers(),
            "bus": bus,
            "pmin_mw": bounds.min(axis=0),
            "pmax_mw": bounds.max(axis=0),
            "qmin_mvar": np.where(regulates, -np.inf, given.imag),
            "qmax_mvar": np.where(regulates, np.inf, given.imag),
            "pg_mw": given.real,
            "qg_mvar": given.imag,
            "vg_pu": grid.set_pu[bus - 1],
            "regulates": regulates,
        },
    )


def _costs(units: _Components) -> pd.DataFrame | None:
    sign = units.number("sign", 1)
    terms = [
        units.number("marginal_cost", 0) / sign,
        units.number("marginal_cost_quadratic", 0) / sign**2,
    ]
    if not np.any(terms):
        return None
    numbers = np.arange(1, len(sign) + 1)
    degree = np.repeat([1, 2], len(sign))
    return pd.DataFrame(
        {"element": np.tile(numbers, 2), "degree": degree, "cost_per_h": np.ravel(terms)}
    )


def _ends_and_rating(grid: _PypsaGrid, branches: _Components) -> dict[str, Any]:
    rating = branches.capacity("s_nom") * branches.number("s_max_pu", 1)
    return {
        **branches.identifiers(),
        "from_bus": grid.bus(branches, "bus0"),
        "to_bus": grid.bus(branches, "bus1"),
        "rate_mva": np.where(rating > 0, rating, np.inf),
        "circuits": np.maximum(np.nan_to_num(branches.number("num_parallel", 1), posinf=1), 1),
    }


def _add_lines(grid: _PypsaGrid, lines: _Components) -> None:
    own = _Components(grid.source, "line_types")
    types = pd.DataFrame(
        {key: own.number(key, 50 if key == "f_nom" else 0) for key in _LINE_TYPES}, own.names
    )
    typed = types.combine_first(_LINE_TYPES).reindex(lines.text("type"))
    known = typed["f_nom"].notna().to_numpy()
    length, parallel = lines.number("length", 0), lines.number("num_parallel", 1)
    ohms = lines.number("r", 0) + 1j * lines.number("x", 0)
    lines.refuse(
        (lines.word("type") != "") & ~known & (ohms == 0), f"its type is not at hand. {_UNTYPED}"
    )
    built = ~known | (parallel > 0)
    each_km = (typed["r_per_length"] + 1j * typed["x_per_length"]).to_numpy(complex)
    ohms = np.where(known, each_km * length / np.where(built, parallel, 1), ohms)
    charging = (2e-9 * np.pi * typed["f_nom"] * typed["c_per_length"]).to_numpy(float)
    siemens = np.where(known, charging * length * parallel, lines.number("b", 0))
    on_dc = grid.dc[grid.bus(lines, "bus0") - 1]
    ohms, siemens = np.where(on_dc, ohms.real, ohms), np.where(on_dc, 0.0, siemens)
    base_ohm = grid.at(grid.bus(lines, "bus0"), "base_kv") ** 2 / _BASE_MVA
    grid.add(
        "branches",
        _ends_and_rating(grid, lines)
        | {"in_service": built, "r_pu": ohms.real / base_ohm, "x_pu": ohms.imag / base_ohm}
        | {"b_pu": siemens * base_ohm}
        | dict.fromkeys(("g_from_pu", "g_to_pu"), lines.number("g", 0) * base_ohm / 2),
    )


def _add_transformers(grid: _PypsaGrid, units: _Components) -> None:
    own_base = units.number("s_nom", 0) / _BASE_MVA
    given = units.number("r", 0) + 1j * units.number("x", 0)
    units.refuse((units.word("type") != "") & (given == 0), f"its type is not at hand. {_UNTYPED}")
    units.refuse(own_base <= 0, "s_nom is the base of its impedance. Give it.")
    impedance, shunt = (
        given / own_base,
        (units.number("g", 0) + 1j * units.number("b", 0)) * own_base,
    )
    # The T model, as the equivalent Π.
    tee = np.where(units.word("model") == "pi", 1, 1 + impedance * shunt / 4)
    ratio = units.number("tap_ratio", 1)
    ratio[ratio == 0] = 1
    on_far_side = units.number("tap_side", 0) == 1
    from_pu, to_pu = np.where(on_far_side, 1, ratio), np.where(on_far_side, ratio, 1)
    grid.add(
        "branches",
        _ends_and_rating(grid, units)
        | two_ratios(from_pu, to_pu, impedance * tee, shunt / tee)
        | {"shift_deg": units.number("phase_shift", 0)},
    )


def _add_links(grid: _PypsaGrid, links: _Components) -> None:
    several = links.word("bus2") != ""
    grid.source.unsupported("the link with more than two buses", links.names[several])
    links.keep(~several)
    size = links.capacity("p_nom")
    start, end = grid.bus(links, "bus0"), grid.bus(links, "bus1")
    if len(size):
        grid.source.notes.append("Links became DC lines that give no MVAr.")
    # A DC grid has no balance of MVAr to keep, so the ends there are left free.
    free: dict[str, Any] = {}
    for side, bus in (("from", start), ("to", end)):
        most = np.where(grid.dc[bus - 1], np.inf, 0.0)
        free |= {f"qmin_{side}_mvar": 0.0 - most, f"qmax_{side}_mvar": most}
        free[f"regulates_{side}"] = most > 0
    grid.add(
        "dclines",
        free
        | {
            **links.identifiers(),
            "from_bus": start,
            "to_bus": end,
            "in_service": grid.electric[start - 1] & grid.electric[end - 1],
            "pmin_mw": size * links.number("p_min_pu", 0),
            "pmax_mw": size * links.number("p_max_pu", 1),
            "loss_factor": 1 - links.number("efficiency", 1),
            "p_from_mw": links.number("p0", links.number("p_set", 0)),
        },
    )
