"""Branches as pandapower's power flow has them, with the ratings and taps of its own tables."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._errors import listed
from ..assembly import tap_positions
from ..devices import Columns, one_current_rating
from ..mpc import free_rating
from ..text import Source
from .units import column, names

TIE_OHM = 1e-12
"""Stands for zero in a rated switch, which pandapower would otherwise merge away."""

_SIDES = ("hv", "mv", "lv")


def branches(source: Source, net: Any, matrix: np.ndarray, numbers: np.ndarray) -> Columns:
    """`net` has been converted, and `matrix` is its branch matrix."""
    from pandapower.pypower import idx_brch as at

    rows = {kind: np.arange(*span) for kind, span in net._pd2ppc_lookups["branch"].items()}
    labels, kinds = np.full(len(matrix), "", object), np.full(len(matrix), "", object)
    tie, indexes = np.zeros(len(matrix), bool), np.full(len(matrix), -1)
    circuits = np.ones(len(matrix))
    for kind, own in rows.items():
        table = net.switch[net._impedance_bb_switches] if kind == "switch" else net[kind]
        labels[own], kinds[own] = names(table, kind) * (len(own) // max(len(table), 1)), kind
        indexes[own] = np.resize(table.index, len(own))
        circuits[own] = np.resize(column(table, "parallel", 1).clip(1), len(own))
        tie[own] = table["z_ohm"] == TIE_OHM if kind == "switch" else False
    on = matrix[:, at.BR_STATUS] != 0
    skew = on & matrix[:, [at.BR_R_ASYM, at.BR_X_ASYM]].any(axis=1)
    source.unsupported("the asymmetric", labels[skew])
    ends = numbers[matrix[:, :2].astype(int)]
    if (loop := on & (ends[:, 0] == ends[:, 1])).any():
        source.notes.append(f"Switched off, as both ends are one bus: {listed(labels[loop])}.")
    tap = np.where(matrix[:, at.TAP] == 0, 1.0, matrix[:, at.TAP])
    nominal = free_rating(np.nan_to_num(matrix[:, at.RATE_A], posinf=0))
    nominal[np.isin(kinds, ("switch", "xward"))] = np.inf
    transformer = np.isin(kinds, ("trafo", "trafo3w"))
    by_current = np.isin(kinds, ("line", "switch"))
    if net._options.get("trafo_loading", "current") == "current":
        by_current |= transformer
    elif (net.switch["et"].isin(("t", "t3")) & _rated(net.switch)).any():
        source.notes.append(
            "Transformers are rated by power, so their switches' in_ka is left out."
        )
    at_from, at_to = _current_ratings(net, rows, nominal)
    rate = np.where(by_current, one_current_rating(at_from, at_to, tap), nominal)
    return {
        "name": labels,
        "source_table": kinds,
        "source_index": indexes,
        "from_bus": ends[:, 0],
        "to_bus": ends[:, 1],
        "in_service": on & ~loop & ~skew,
        "r_pu": np.where(tie, 0, matrix[:, at.BR_R]),
        "x_pu": np.where(tie, 0, matrix[:, at.BR_X]),
        "b_pu": matrix[:, at.BR_B],
        "g_from_pu": matrix[:, at.BR_G] / 2,
        "g_to_pu": (matrix[:, at.BR_G] + matrix[:, at.BR_G_ASYM]) / 2,
        "b_to_pu": matrix[:, at.BR_B_ASYM] / 2,
        "rate_mva": rate,
        "source_rate_mva": np.where((rate == nominal) | np.isinf(nominal), np.nan, nominal),
        "rate_b_mva": rate * _emergency_factors(source, net, rows, len(rate)),
        "rate_is_current": by_current,
        "transformer": transformer,
        "circuits": circuits,
        "tap_pu": tap,
        "shift_deg": matrix[:, at.SHIFT],
    } | _tap_steps(source, net, rows, tap)


def _emergency_factors(
    source: Source, net: Any, rows: dict[str, np.ndarray], count: int
) -> np.ndarray:
    """The rating after a contingency over the normal one, or infinity where it has none."""
    factors = np.full(count, np.inf)
    for kind in filter(rows.__contains__, ("line", "trafo", "trafo3w")):
        after = column(net[kind], "max_loading_percent_nminus1", np.inf)
        factor = after / column(net[kind], "max_loading_percent", 100)
        lower = (f"{kind} {index}" for index in net[kind].index[factor < 1])
        source.unused("max_loading_percent_nminus1 below max_loading_percent", lower)
        factors[rows[kind]] = np.resize(np.where(factor > 0, factor, np.inf), len(rows[kind]))
    return factors


def keep_rated_switches(net: Any) -> None:
    """Keep a closed switch between buses as a branch if it has a rating."""
    kept = (net.switch["et"] == "b") & _rated(net.switch) & (column(net.switch, "z_ohm", 0) == 0)
    net.switch.loc[kept, "z_ohm"] = TIE_OHM


def _rated(switches: pd.DataFrame) -> np.ndarray:
    in_ka = column(switches, "in_ka", 0)
    return switches["closed"].to_numpy(bool) & (in_ka > 0) & np.isfinite(in_ka)


def _current_ratings(net: Any, rows: dict[str, np.ndarray], nominal: np.ndarray) -> np.ndarray:
    """The rating at each branch's from and to bus, in MVA at 1 p.u. of that bus."""
    ratings = np.array([nominal, nominal])

    def bus_kv(buses: pd.Series) -> np.ndarray:
        return net.bus.loc[buses, "vn_kv"].to_numpy(float)

    def limit(end: int, own: np.ndarray, switches: pd.DataFrame) -> None:
        mva = 3**0.5 * bus_kv(switches["bus"]) * switches["in_ka"].to_numpy(float)
        np.minimum.at(ratings[end], own, mva)

    # Each terminal: the table, its switches' mark, the side, the branches and which end of them.
    terminals = []
    if "trafo" in rows:
        terminals += [
            ("trafo", "t", "hv", rows["trafo"], 0),
            ("trafo", "t", "lv", rows["trafo"], 1),
        ]
    if "trafo3w" in rows:
        ratings[:, rows["trafo3w"]] = np.inf
        for side, own in zip(_SIDES, np.split(rows["trafo3w"], 3), strict=True):
            terminals.append(("trafo3w", "t3", side, own, int(side != "hv")))
    rated = net.switch[_rated(net.switch)]
    for kind, mark, side, own, end in terminals:
        table, buses = net[kind], net[kind][f"{side}_bus"]
        # A winding's rated current goes by its own rated voltage.
        ratings[end, own] = nominal[own] * bus_kv(buses) / table[f"vn_{side}_kv"].to_numpy(float)
        switches = rated[rated["et"] == mark]
        switches = switches[switches["bus"].to_numpy() == buses[switches["element"]].to_numpy()]
        if len(switches):
            limit(end, own[table.index.get_indexer(switches["element"])], switches)
    if len(switches := rated[rated["et"] == "l"]):
        limit(0, rows["line"][net.line.index.get_indexer(switches["element"])], switches)
    if "switch" in rows and len(rated):
        switches = net.switch[net._impedance_bb_switches]
        limit(0, rows["switch"][_rated(switches)], switches[_rated(switches)])
    return ratings


def _tap_steps(source: Source, net: Any, rows: dict[str, np.ndarray], tap: np.ndarray) -> Columns:
    """The positions of tap changers that move the ratio, and nothing else, in even steps."""
    count, (first, last) = np.zeros(len(tap), int), np.full((2, len(tap)), np.nan)
    uneven = []
    for kind in ("trafo", "trafo3w"):
        table = net[kind]
        if kind not in rows:
            continue
        low, high, now, neutral = (
            column(table, f"tap_{key}", np.nan) for key in ("min", "max", "pos", "neutral")
        )
        step = column(table, "tap_step_percent", 0) / 100
        stepped = (high > low) & (step != 0) & np.isfinite(now + neutral)
        even = stepped & table["tap_side"].isin(["hv"]) & table["tap_changer_type"].isin(["Ratio"])
        for key in ("tap_step_degree", "tap_dependency_table", "tap_at_star_point"):
            even &= column(table, key, 0) == 0
        own = rows[kind][: len(table)][even]
        ends = (1 + (np.array([low, high]) - neutral) * step) / (1 + (now - neutral) * step)
        count[own] = (high - low + 1)[even]
        first[own], last[own] = np.sort(ends[:, even] * tap[own], axis=0)
        uneven += [f"{kind} {index}" for index in table.index[stepped & ~even]]
    if uneven:
        source.notes.append(
            f"The option steps moves only a plain ratio on the hv side, so not that of "
            f"{listed(uneven)}."
        )
    return tap_positions(first, last, count, True)
