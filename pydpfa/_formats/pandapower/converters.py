"""pandapower's SVCs, STATCOMs and VSC links."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._errors import listed
from ..assembly import Assembly
from ..devices import DcGrid, note_links
from ..text import Source
from .units import column, identifiers

_UNSUPPORTED = ("tcsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "load_dc", "source_dc")
TABLES = ("svc", "ssc", "vsc", "line_dc", *_UNSUPPORTED)
"""The tables that are emptied before pandapower converts the network."""


def refuse_unsupported(source: Source, net: Any) -> None:
    for kind in _UNSUPPORTED:
        source.unsupported(kind, _in_service(net, kind).index)


def add_svcs(grid: Assembly, net: Any, bus_of: pd.Series) -> None:
    source, table, statcoms = grid.source, net.svc, net.ssc
    kv = net.bus.loc[table["bus"], "vn_kv"].to_numpy(float)
    reactor, capacitor = column(table, "x_l_ohm", np.nan), column(table, "x_cvar_ohm", np.nan)

    def mvar(firing_deg: np.ndarray) -> np.ndarray:
        angle = np.radians(firing_deg)
        conducting = (2 * (np.pi - angle) + np.sin(2 * angle)) / np.pi
        return -(kv**2) * (conducting / reactor + 1 / capacitor)

    free = column(table, "controllable", 1) != 0
    firing = column(table, "thyristor_firing_angle_degree", np.nan)
    solved = column(net.res_svc.reindex(table.index), "thyristor_firing_angle_degree", firing)
    low = mvar(np.where(free, column(table, "min_angle_degree", 90), firing))
    high = mvar(np.where(free, column(table, "max_angle_degree", 180), firing))
    thyristors = {
        **identifiers(table, "svc"),
        "bus": bus_of[table["bus"]].to_numpy(),
        "in_service": column(table, "in_service", 1) != 0,
        "bmin_mvar": np.minimum(low, high),
        "bmax_mvar": np.maximum(low, high),
        "b_mvar": mvar(np.where(free, solved, firing)),
        "regulated_vm_pu": np.where(free, column(table, "set_vm_pu", np.nan), np.nan),
    }
    on, free = column(statcoms, "in_service", 1) != 0, column(statcoms, "controllable", 1) != 0
    source.unsupported("the uncontrolled ssc", statcoms.index[on & ~free])
    if (on & free).any():
        source.notes.append(
            f"ssc {listed(statcoms.index[on & free])} has no rating in pandapower: it became an "
            "SVC that only its own reactance limits."
        )
    kv = net.bus.loc[statcoms["bus"], "vn_kv"].to_numpy(float)
    most = kv**2 / np.hypot(column(statcoms, "r_ohm", 0), column(statcoms, "x_ohm", 0))
    results = net.res_ssc.reindex(statcoms.index)
    voltage_sources = {
        **identifiers(statcoms, "ssc"),
        "bus": bus_of[statcoms["bus"]].to_numpy(),
        "in_service": on & free,
        "bmin_mvar": -most,
        "bmax_mvar": most,
        "b_mvar": 0.0 - column(results, "q_mvar", 0) / column(results, "vm_pu", 1) ** 2,
        "regulated_vm_pu": np.where(free, column(statcoms, "set_vm_pu", np.nan), np.nan),
    }
    grid.add("svcs", thyristors)
    grid.add("svcs", voltage_sources)


def dc_links(source: Source, net: Any, bus_of: pd.Series) -> list[dict[str, Any]]:
    """A DC line for each two converters that are joined to each other alone."""
    converters, lines = _in_service(net, "vsc"), _in_service(net, "line_dc")
    if converters.empty:
        return []
    grid = DcGrid.of(converters["bus_dc"], lines["from_bus_dc"], lines["to_bus_dc"])
    links, others = grid.links()
    source.unsupported("the multi-terminal DC grid's vsc", converters.index[others])
    rows = []
    for first, second, between in links:
        pair = converters.iloc[[first, second]]
        plain = pair["controllable"].all() and not (pair["control_mode_ac"] == "slack").any()
        if plain and sorted(pair["control_mode_dc"]) == ["p_mw", "vm_pu"]:
            rows.append(_dc_line(net, pair, lines.iloc[between], bus_of))
        else:
            source.unsupported("the grid-forming or unscheduled vsc", pair.index)
    note_links(source, [row["name"] for row in rows])
    return rows


def _dc_line(
    net: Any, pair: pd.DataFrame, lines: pd.DataFrame, bus_of: pd.Series
) -> dict[str, Any]:
    """One converter holds the DC voltage, and the other the power that it takes from its DC bus."""
    leader, follower = (row for _, row in pair.sort_values("control_mode_dc").iterrows())
    taken = leader["control_value_dc"]
    sender, receiver = (follower, leader) if taken > 0 else (leader, follower)
    dc_kv = net.bus_dc.loc[follower["bus_dc"], "vn_kv"] * follower["control_value_dc"]
    ohm, most = pair["r_dc_ohm"].sum(), np.inf
    if len(lines):
        ohm += 1 / (lines["parallel"] / (lines["r_ohm_per_km"] * lines["length_km"])).sum()
        kiloamps = lines["max_i_ka"] * lines["df"] * lines["parallel"]
        most = dc_kv * (kiloamps * column(lines, "max_loading_percent", 100) / 100).sum()
    ac_kv = net.bus.loc[pair["bus"], "vn_kv"].to_numpy()
    share = abs(taken) * (ohm / dc_kv**2 + (pair["r_ohm"] / ac_kv**2).sum())
    fixed = pair["pl_dc_mw"].sum()
    row = {
        "name": f"vsc {sender.name} and {receiver.name}",
        "source_table": "vsc",
        "source_index": sender.name,
        "in_service": True,
        "pmax_mw": most or np.inf,
        "loss_mw": fixed,
        "loss_factor": share,
        "p_from_mw": (taken + fixed) / (1 - share) if taken > 0 else -taken,
    }
    for end, converter in (("from", sender), ("to", receiver)):
        row[f"{end}_bus"], setting = bus_of[converter["bus"]], converter["control_value_ac"]
        if converter["control_mode_ac"] == "vm_pu":
            row |= {
                f"qmin_{end}_mvar": -np.inf,
                f"qmax_{end}_mvar": np.inf,
                f"vm_{end}_pu": setting,
            }
        else:
            row |= {f"{key}_{end}_mvar": -setting for key in ("qmin", "qmax", "q")}
            row[f"regulates_{end}"] = False
    return row


def _in_service(net: Any, kind: str) -> pd.DataFrame:
    table = net.get(kind, pd.DataFrame())
    return table[column(table, "in_service", 1) != 0]
