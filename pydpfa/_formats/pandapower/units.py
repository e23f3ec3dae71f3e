"""Generators, DC lines, costs and voltage limits, from pandapower's own tables."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import listed
from ..._network.schema import NEVER
from ..assembly import DEFAULT_LIMITS_NOTE, Assembly, default_voltage_limits
from ..devices import Columns, held_storage
from ..text import Source

_LIMITS = {
    "pmin_mw": ("min_p_mw", -np.inf),
    "pmax_mw": ("max_p_mw", np.inf),
    "qmin_mvar": ("min_q_mvar", -np.inf),
    "qmax_mvar": ("max_q_mvar", np.inf),
}
_TERMS = {
    "pg": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    "qg": ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}


def column(table: pd.DataFrame, key: str, default: Any) -> np.ndarray:
    """A column's numbers, with the default where it is blank or absent."""
    cells = table[key] if key in table else pd.Series(np.nan, table.index)
    found = cells.astype(object).where(cells.notna(), np.nan).to_numpy(float)
    return np.where(np.isnan(found), default, found)


def names(table: pd.DataFrame, kind: str) -> list[str]:
    """Names that lead back to pandapower's table and index, such as "line 3: North"."""
    return [
        f"{kind} {index}" + ("" if pd.isna(name) or name == "" else f": {name}")
        for index, name in table["name"].items()
    ]


def identifiers(table: pd.DataFrame, kind: str) -> Columns:
    return {"name": names(table, kind), "source_table": kind, "source_index": table.index}


def generators(source: Source, net: Any, bus_of: pd.Series, ward_buses: Any) -> pd.DataFrame:
    """The generator table, indexed by pandapower's table and index."""
    parts, unlimited = {}, []
    for kind in ("ext_grid", "gen", "sgen", "xward"):
        table = net[kind]
        scaling = column(table, "scaling", 1)
        p, q = (column(table, key, 0) * scaling for key in ("p_mw", "q_mvar"))
        units = {
            **identifiers(table, kind),
            "bus": ward_buses if kind == "xward" else bus_of[table["bus"]].to_numpy(),
            "in_service": column(table, "in_service", 1) != 0,
            "pg_mw": p,
            "qg_mvar": q,
            "vg_pu": column(table, "vm_pu", 1),
            "regulates": kind != "sgen",
            "q_limit_rule": np.where(column(table, "slack", kind == "ext_grid") != 0, NEVER, ""),
        } | {ours: column(table, key, default) for ours, (key, default) in _LIMITS.items()}
        if kind != "ext_grid":
            units["pmin_mw"] = column(table, "min_p_mw", np.minimum(p, 0))
            free = column(table, "controllable", kind == "gen") != 0
            free |= column(table, "slack", 0) != 0
            for ours in list(_LIMITS)[: 4 if kind == "sgen" else 2]:
                units[ours] = np.where(free, units[ours], p if ours.endswith("mw") else q)
        parts[kind] = part = pd.DataFrame(units, table.index)
        if kind != "xward":
            open_ended = np.isinf(part[list(_LIMITS)]).any(axis=1) & part["in_service"]
            unlimited += [f"{kind} {index}" for index in table.index[open_ended]]
    storage = net.storage[column(net.storage, "in_service", 1) != 0]
    p, q = (-column(storage, key, 0) * column(storage, "scaling", 1) for key in ("p_mw", "q_mvar"))
    held = held_storage(source, names(storage, "storage"), bus_of[storage["bus"]], p, q)
    parts["storage"] = pd.DataFrame(held | identifiers(storage, "storage"), storage.index)
    if unlimited:
        source.notes.append(f"Without some limit on P or Q, and so unlimited: {listed(unlimited)}.")
    return pd.concat({kind: part for kind, part in parts.items() if len(part)})


def set_voltage_limits(grid: Assembly, net: Any, bus_of: pd.Series) -> None:
    """Give each bus the tightest limits of the buses merged into it, and of its generators."""
    source, buses = grid.source, grid.buses
    low, high = column(net.bus, "min_vm_pu", 0), column(net.bus, "max_vm_pu", 2)
    # pandapower fills blank limits with 0 and 2.
    if ((low == 0) | (high == 2)).any():
        source.notes.append(DEFAULT_LIMITS_NOTE)
    own = default_voltage_limits(np.where(low == 0, np.nan, low), np.where(high == 2, np.nan, high))
    units = net.gen[net.gen["in_service"].astype(bool)]
    at = np.r_[bus_of, bus_of[units["bus"]]]
    lowest = pd.Series(np.r_[own["vmin_pu"], column(units, "min_vm_pu", 0)]).groupby(at).max()
    highest = pd.Series(np.r_[own["vmax_pu"], column(units, "max_vm_pu", np.inf)]).groupby(at).min()
    rows = grid.index.get_indexer(lowest.index)
    buses["vmin_pu"][rows], buses["vmax_pu"][rows] = lowest, highest
    for ours, key, tightest in (
        ("vmin_emergency_pu", "min_vm_nminus1_pu", "max"),
        ("vmax_emergency_pu", "max_vm_nminus1_pu", "min"),
    ):
        limits = pd.Series(column(net.bus, key, np.nan)).groupby(bus_of.to_numpy()).agg(tightest)
        buses[ours] = limits.reindex(grid.index).to_numpy()
    held = []
    for kind in ("ext_grid", "gen"):
        table = net[kind]
        fixed = table[column(table, "in_service", 1) > column(table, "controllable", kind == "gen")]
        for key in ("vmin_pu", "vmax_pu"):
            buses[key][grid.index.get_indexer(bus_of[fixed["bus"]])] = fixed["vm_pu"].to_numpy()
        held += [f"{kind} {index}" for index in fixed.index]
    if held:
        source.notes.append(f"Not controllable, and so held at vm_pu: {listed(held)}.")


def dclines(net: Any, bus_of: pd.Series) -> dict[str, Any]:
    table = net.dcline
    # A negative p_mw turns the line round, with its losses.
    back = column(table, "p_mw", 0) < 0
    lines: dict[str, Any] = {
        **identifiers(table, "dcline"),
        "in_service": column(table, "in_service", 1) != 0,
        "p_from_mw": abs(column(table, "p_mw", 0)),
        "pmax_mw": column(table, "max_p_mw", np.inf),
        "loss_mw": column(table, "loss_mw", 0),
        "loss_factor": column(table, "loss_percent", 0) / 100,
    }
    for end, other in (("from", "to"), ("to", "from")):
        for ours, key, default in (
            ("{}_bus", "{}_bus", np.nan),
            ("vm_{}_pu", "vm_{}_pu", 1),
            ("qmin_{}_mvar", "min_q_{}_mvar", -np.inf),
            ("qmax_{}_mvar", "max_q_{}_mvar", np.inf),
        ):
            here, there = (column(table, key.format(side), default) for side in (end, other))
            lines[ours.format(end)] = np.where(back, there, here)
        lines[f"{end}_bus"] = bus_of[lines[f"{end}_bus"].astype(int)].to_numpy()
    return lines


def costs(source: Source, net: Any, units: pd.Index) -> pd.DataFrame:
    numbers = {unit: number for number, unit in enumerate(units, 1) if unit[0] != "storage"}
    numbers |= {("dcline", index): number for number, index in enumerate(net.dcline.index, 1)}
    rows, left_out = [], []
    for cost in (*net.poly_cost.to_dict("records"), *net.pwl_cost.to_dict("records")):
        number = numbers.get((cost["et"], cost["element"]))
        for quantity, degree, point, amount in _terms(source, cost):
            if number is None or (cost["et"], quantity) == ("dcline", "qg"):
                left_out.append(f"{cost['et']} {cost['element']}")
            else:
                priced = "dcline" if cost["et"] == "dcline" else quantity
                rows.append((priced, number, degree, point, amount))
    if left_out:
        source.notes.append(f"Left out: costs of {listed(dict.fromkeys(left_out))}.")
    return pd.DataFrame(rows, columns=["quantity", "element", "degree", "point_mw", "cost_per_h"])


def _terms(source: Source, cost: dict[str, Any]) -> list[tuple[str, float, float, float]]:
    if "points" not in cost:
        return [
            (quantity, degree, np.nan, cost[key])
            for quantity, keys in _TERMS.items()
            if quantity == "pg" or any(cost[key] for key in keys)
            for degree, key in enumerate(keys)
        ]
    which = f"the cost of {cost['et']} {cost['element']}"
    try:
        # A workbook holds the points as text.
        given = json.loads(cost["points"]) if isinstance(cost["points"], str) else cost["points"]
        low, high, slope = np.array(given, float, ndmin=2).T
    except (TypeError, ValueError):
        raise source.error(f"{which} is not a list of [from, to, slope]. Correct it.") from None
    if (low[1:] != high[:-1]).any():
        raise source.error(f"{which} has a gap. Close it.")
    amounts = np.cumsum([low[0] * slope[0], *((high - low) * slope)])
    points = zip([low[0], *high], amounts, strict=True)
    return [(f"{cost['power_type']}g", np.nan, point, amount) for point, amount in points]
