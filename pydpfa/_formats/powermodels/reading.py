"""PowerModels' data into a Network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import listed
from ..._network import Network
from ..._network.schema import TABLES
from ..costs import PIECEWISE, cost_table, unless_faulty
from ..devices import Columns, extended, held_storage
from ..extension import check_version
from ..mpc import ANGLES, RATINGS, free_angles, free_rating, with_current_ratings
from ..mpc_devices import closed_switches
from ..text import MAX_CELLS, Source
from .keys import CURRENT_KEYS, KEYS, KINDS, PREFIX, UNLIMITED, VERSION, unit

# As many as the largest number that a table takes, 2**53 - 1.
_DIGITS = 16
_DC_GRID = ("busdc", "convdc", "branchdc")


def from_powermodels(source: Source, data: Mapping[str, Any]) -> Network:
    if data.get("multinetwork") or data.get("conductors", 1) != 1:
        raise source.error("it holds several networks or phases. Save one balanced network alone.")
    base, per_unit = _figure(data.get("baseMVA"), np.nan), data.get("per_unit")
    if not 0 < base < np.inf or not isinstance(per_unit, bool):
        raise source.error("give a positive baseMVA, and per_unit as true or false.")
    check_version(source, data.get(PREFIX + "version", VERSION), VERSION)
    kinds = {
        kind: _JsonTable(source, data, kind, base if per_unit else None)
        for kind in (*KINDS.values(), "load", "shunt", "storage", "switch", *_DC_GRID)
    }
    converters = kinds["convdc"]
    on = converters.figures("status", 1) != 0
    source.unsupported("the DC grid's converter", converters.numbers[on])
    if unknown := [k for k, v in data.items() if isinstance(v, dict) and v and k not in kinds]:
        source.notes.append(f"Left out, as no model uses them: {listed(unknown, 20)}.")
    tables = {name: kinds[kind].table(name) for name, kind in KINDS.items()}
    svcs = _add_loads_and_shunts(source, kinds["load"], kinds["shunt"], tables["buses"])
    _branches(source, kinds["branch"], tables["branches"])
    _dclines(kinds["dcline"], tables["dclines"])
    _add_storage_and_switches(source, kinds["storage"], kinds["switch"], tables)

    def costs() -> pd.DataFrame:
        units, lines = kinds["gen"], kinds["dcline"]
        parts = units.costs("pg", ""), units.costs("qg", PREFIX + "q"), lines.costs("dcline", "")
        return pd.concat(parts, ignore_index=True)

    priced = unless_faulty(source, costs)
    return Network(
        **tables,
        svcs=svcs,
        costs=priced,
        base_mva=base,
        name=source.name,
        notes=source.notes,
    )


class _JsonTable:
    """One of the data's tables, in the order of its numbers."""

    def __init__(
        self, source: Source, data: Mapping[str, Any], kind: str, base_mva: float | None
    ) -> None:
        self.source, self.kind, self.base_mva = source, kind, base_mva
        table = data.get(kind) or {}
        if not isinstance(table, dict) or not all(
            str(key).isdecimal() and len(str(key)) <= _DIGITS and isinstance(row, dict)
            for key, row in table.items()
        ):
            raise source.error(f"{kind} must map numbers to objects. Correct it.")
        keys = sorted(table, key=int)
        self.numbers = np.array([int(key) for key in keys], np.int64)
        self.rows = [table[key] for key in keys]
        self.keys = set().union(*self.rows)
        self.check(pd.Index(self.numbers).duplicated(), "it is listed twice")
        self.check(self.figures("index", self.numbers) != self.numbers, "index is not its key")

    def check(self, bad: Any, complaint: str) -> None:
        if np.any(bad):
            raise self.source.error(
                f"{self.kind} {listed(self.numbers[bad])}: {complaint}. Correct it."
            )

    def figures(self, key: str, default: Any = None, null: float = np.nan) -> np.ndarray:
        """A key's numbers as they stand. Without a default, every component must have it."""
        if key not in self.keys and default is not None:
            return np.full(len(self.rows), default, float)
        given = np.array([key in row for row in self.rows], bool)
        self.check(~given & (default is None), f"{key} is missing")
        found = np.array([_figure(row.get(key), null) for row in self.rows])
        self.check(given & np.isnan(found), f"{key} is not a number")
        return found if default is None else np.where(given, found, default)

    def column(self, column: str, key: str, default: float | None = None) -> np.ndarray:
        """A key's numbers in our unit."""
        scale, key = unit(column, key, self.base_mva), key.lstrip("-")
        # Julia writes an infinite limit as null.
        null = -np.inf if "min" in key else np.inf if "max" in key or "rat" in key else np.nan
        found = self.figures(key, None if default is None else default / scale, null)
        if not np.isnan(null):
            found = np.where(abs(found) >= UNLIMITED, np.copysign(np.inf, found), found)
        return found * scale + 0.0

    def table(self, name: str) -> dict[str, Any]:
        schema = TABLES[name]
        table: dict[str, Any] = {schema.element: self.numbers}
        table["name"] = self.texts("name")
        for column, key in KEYS[name].items():
            table[column] = self.column(column, key, schema.columns[column].default)
        return table | self.our_columns(name)

    def texts(self, key: str) -> np.ndarray:
        return np.array([str(row.get(key) or "") for row in self.rows], object)

    def our_columns(self, name: str) -> Columns:
        """The columns of one of our tables that stand under keys of our own."""
        found = {}
        for column, about in TABLES[name].columns.items():
            if (key := PREFIX + column) in self.keys:
                default = np.nan if about.default is None else about.default
                found[column] = self.texts(key) if about.kind is str else self.figures(key, default)
        return found

    def costs(self, quantity: str, prefix: str) -> pd.DataFrame:
        lists = [row.get(prefix + "cost") or [] for row in self.rows]
        self.check([not isinstance(cost, list) for cost in lists], "cost is not a list")
        lengths = np.array([len(cost) for cost in lists], int)
        self.check(lengths * len(lists) > MAX_CELLS, "cost is too long")
        matrix = np.zeros((len(lists), 4 + lengths.max(initial=0)))
        for row, cost in zip(matrix, lists, strict=True):
            row[4 : 4 + len(cost)] = [_figure(figure, np.nan) for figure in cost]
        matrix[:, 0] = self.figures(prefix + "model", 2)
        each = np.where(matrix[:, 0] == PIECEWISE, 2, 1)
        matrix[:, 3] = self.figures(prefix + "ncost", lengths / each)
        self.check(matrix[:, 3] * each != lengths, "ncost does not fit cost")
        costs = cost_table(self.source, self.kind, matrix, quantity, self.numbers)
        base = self.base_mva or 1.0
        return costs.assign(
            point_mw=costs["point_mw"] * base,
            cost_per_h=costs["cost_per_h"] / base ** costs["degree"].fillna(0),
        )


def _figure(value: Any, null: float) -> float:
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 1e300):
        return float(value)
    return null if value is None else np.nan


def _add_loads_and_shunts(
    source: Source, loads: _JsonTable, shunts: _JsonTable, buses: dict[str, Any]
) -> dict[str, Any]:
    """Sum them by bus, and return the shunts that are our own SVCs."""
    number = shunts.figures(PREFIX + "svc", 0)
    svc = number > 0
    for kind, fixed, keys in (
        (loads, True, {"pd_mw": "pd", "qd_mvar": "qd"}),
        (shunts, ~svc, {"gs_mw": "gs", "bs_mvar": "bs"}),
    ):
        at = pd.Index(buses["bus"]).get_indexer(kind.figures(f"{kind.kind}_bus"))
        kind.check(at < 0, "its bus is not in the bus table")
        on = kind.figures("status", 1) != 0
        for column, key in keys.items():
            buses[column] = np.bincount(
                at, kind.column(column, key) * (on & fixed), len(buses["bus"])
            )
        if (off := ~on & fixed).any():
            source.notes.append(
                f"Left out, as switched off: {kind.kind} {listed(kind.numbers[off])}."
            )
    table = {
        "svc": number,
        "name": shunts.texts("name"),
        "bus": shunts.figures("shunt_bus"),
        "in_service": shunts.figures("status", 1),
        "b_mvar": shunts.column("b_mvar", "bs"),
    } | shunts.our_columns("svcs")
    return {key: cells[svc] for key, cells in table.items()}


def _branches(source: Source, branches: _JsonTable, table: dict[str, Any]) -> None:
    table |= {key: free_rating(table[key]) for key in RATINGS}
    currents = {key: branches.column(key, CURRENT_KEYS[key], np.inf) for key in RATINGS}
    rated = with_current_ratings(source, table["rate_mva"], currents["rate_mva"])
    table["rate_mva"] = rated["rate_mva"]
    by_current = table.setdefault("rate_is_current", rated["rate_is_current"]) != 0
    for key in RATINGS[1:]:
        current = free_rating(currents[key])
        table[key] = np.where(by_current & np.isfinite(current), current, table[key])
    table |= free_angles(*(table[key] for key in ANGLES))
    table["tap_pu"] = np.where(table["tap_pu"] == 0, 1.0, table["tap_pu"])
    table["transformer"] = branches.figures("transformer", table["tap_pu"] != 1)
    half = np.where(table["b_from_pu"] == table["b_to_pu"], table["b_to_pu"], 0.0)
    table["b_pu"] = branches.figures(PREFIX + "b_pu", 2 * half)
    for key in ("b_from_pu", "b_to_pu"):
        table[key] = table[key] - table["b_pu"] / 2


def _add_storage_and_switches(
    source: Source, storage: _JsonTable, switches: _JsonTable, tables: dict[str, Columns]
) -> None:
    if (on := storage.figures("status", 1) != 0).any():
        names = [f"storage {number}" for number in storage.numbers[on]]
        mw, mvar = -storage.column("p_mw", "ps", 0)[on], -storage.column("q_mvar", "qs", 0)[on]
        units = held_storage(source, names, storage.figures("storage_bus")[on], mw, mvar)
        tables["generators"] = extended(tables["generators"], "generator", units)
    if (on := (switches.figures("status", 1) != 0) & (switches.figures("state", 1) != 0)).any():
        start, end = switches.figures("f_bus")[on], switches.figures("t_bus")[on]
        rate = switches.column("rate_mva", "thermal_rating", np.inf)[on]
        rows = closed_switches(source, switches.numbers[on], start, end, rate)
        tables["branches"] = extended(tables["branches"], "branch", rows)


def _dclines(lines: _JsonTable, table: dict[str, Any]) -> None:
    """Limits at the receiving end narrow those at the sending end."""
    for column, key, sign in (("pmin_mw", "pmaxt", 1), ("pmax_mw", "pmint", -1)):
        limit = (table["loss_mw"] - lines.column(column, key, sign * np.inf)) / (
            1 - table["loss_factor"]
        )
        narrower = sign * limit > sign * table[column]
        narrower &= ~np.isclose(limit, table[column], rtol=1e-12, atol=1e-12)
        table[column] = np.where(narrower, limit, table[column])
