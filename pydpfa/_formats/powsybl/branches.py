"""pypowsybl's lines and transformers. Their ohms and siemens lie on the far side of the ratio."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import listed
from ..assembly import tap_positions
from ..devices import one_current_rating
from .grid import BASE_MVA, PowsyblGrid, names, unlimited
from .tap_changers import TapControls

_SIDES = ("ONE", "TWO", "THREE")
_PERMANENT = -1


@dataclass(frozen=True)
class _End:
    """One end of some branches. `side` is its name in the limits, and NaN marks an open end."""

    bus: np.ndarray
    kv: np.ndarray
    siemens: Any = 0j
    side: str | None = None


class _BranchAdder:
    def __init__(self, grid: PowsyblGrid) -> None:
        self.grid = grid
        limits = grid.theirs.get_loading_limits().reset_index()
        if (limits["type"] == "ACTIVE_POWER").any():
            grid.source.notes.append("Limits in MW on branches were left out.")
        limits["value"] = unlimited(limits["value"]).where(limits["value"] > 0)
        permanent = limits["acceptable_duration"] == _PERMANENT
        shorter = limits[~permanent].duplicated(["type", "side", "element_id"])
        grid.source.unused(
            "temporary limits but the lowest", limits[~permanent]["element_id"][shorter]
        )
        # The lowest of the temporary limits is the one that may last longest.
        self.limits = {
            key: own.groupby(["type", "side", "element_id"])["value"].min()
            for key, own in (("rate_mva", limits[permanent]), ("rate_b_mva", limits[~permanent]))
        }
        self.steps = _ratio_steps(grid)
        self.controls = TapControls(grid)
        self.uneven: list[str] = []

    def add(
        self, table: pd.DataFrame, start: _End, end: _End, ohms: Any, ratio: Any = None
    ) -> None:
        """`ratio` is the complex factor on the first end's voltage. A line has none."""
        label, (first, second) = names(table), (start.bus.copy(), end.bus.copy())
        kept = ~(np.isnan(first) & np.isnan(second))
        for bus, other, kv in ((first, end.bus, start.kv), (second, start.bus, end.kv)):
            hanging = np.isnan(bus) & kept
            ends = [f"open end of {name}" for name in label[hanging]]
            bus[hanging] = self.grid.add_buses(
                "the open end of a branch", ends, other[hanging], base_kv=kv[hanging]
            )
        factor = np.ones(len(table)) if ratio is None else np.asarray(ratio)
        tap, base_ohm = end.kv / start.kv / abs(factor), end.kv**2 / BASE_MVA
        impedance = np.asarray(ohms) / base_ohm
        at_from, at_to = (np.asarray(own.siemens) * base_ohm for own in (start, end))
        rows = {
            "name": label,
            "from_bus": first,
            "to_bus": second,
            "r_pu": impedance.real,
            "x_pu": impedance.imag,
            "g_from_pu": at_from.real,
            "b_from_pu": at_from.imag,
            "g_to_pu": at_to.real,
            "b_to_pu": at_to.imag,
            "transformer": ratio is not None,
            "tap_pu": tap,
            "shift_deg": 0.0 - np.angle(factor, deg=True),
        } | self._ratings(table.index, start, end, tap)
        if ratio is not None:
            side = "" if end.side else str(start.side)
            rows |= self._tap_positions(table, side, tap)
            rows |= self.controls.columns(table.index, side, tap, rows["shift_deg"])
        self.grid.add("branches", pd.DataFrame(rows)[kept])

    def _ratings(self, ids: pd.Index, start: _End, end: _End, tap: np.ndarray) -> dict[str, Any]:
        def limit(key: str, kind: str, own: _End) -> np.ndarray:
            wanted = pd.MultiIndex.from_product([[kind], [own.side or "no side"], ids])
            return self.limits[key].reindex(wanted).fillna(np.inf).to_numpy(float)

        by_current, by_power = {}, {}
        for key in self.limits:
            near, far = (
                3**0.5 * own.kv * limit(key, "CURRENT", own) / 1000 for own in (start, end)
            )
            by_current[key] = one_current_rating(near, far, tap)
            by_power[key] = np.minimum(*(limit(key, "APPARENT_POWER", own) for own in (start, end)))
        current = by_current["rate_mva"] < by_power["rate_mva"]
        ratings = {key: np.where(current, by_current[key], by_power[key]) for key in self.limits}
        return ratings | {"rate_is_current": current}

    def _tap_positions(self, table: pd.DataFrame, side: Any, tap: np.ndarray) -> dict[str, Any]:
        steps = self.steps.reindex(pd.MultiIndex.from_product([table.index, [side]]))
        even = (steps["even"] == 1).to_numpy()
        self.uneven += list(names(table)[(steps["even"] == 0).to_numpy()])
        lowest, highest, count = steps[["lowest", "highest", "count"]].to_numpy(float).T
        return tap_positions(lowest * tap, highest * tap, count, even)


def _ratio_steps(grid: PowsyblGrid) -> pd.DataFrame:
    """Each ratio tap changer's range, as factors on our present ratio, by its id and side."""
    keys = ["id", "side"]
    now = grid.table("ratio_tap_changers").reset_index()[[*keys, "tap"]]
    steps = grid.table("ratio_tap_changer_steps").reset_index().merge(now, on=keys)
    steps["ratio"] = 1 / steps["rho"]
    steps["stride"] = steps.groupby(keys)["ratio"].diff()
    steps["present"] = steps["ratio"].where(steps["position"] == steps["tap"])
    each = steps.groupby(keys)
    present, spread = each["present"].max(), each["stride"].max() - each["stride"].min()
    return pd.DataFrame(
        {
            "lowest": each["ratio"].min() / present,
            "highest": each["ratio"].max() / present,
            "count": each.size(),
            "even": (spread < 1e-4).astype(float).where(spread.notna()),
        }
    )


def add_branches(grid: PowsyblGrid) -> None:
    branches = _BranchAdder(grid)

    def end(table: pd.DataFrame, side: int, siemens: Any = 0j) -> _End:
        bus, kv = grid.bus(table[f"bus{side}_id"]), grid.kv(table[f"voltage_level{side}_id"])
        return _End(bus, kv, siemens, _SIDES[side - 1])

    lines = grid.table("lines")
    start, far = (end(lines, side, _pair(lines, f"g{side}", f"b{side}")) for side in (1, 2))
    branches.add(lines, start, far, _pair(lines, "r", "x"))
    two = grid.table("2_windings_transformers")
    ohms, siemens, ratio = _winding(two, "")
    branches.add(two, end(two, 1, siemens), end(two, 2), ohms, ratio)
    three = grid.table("3_windings_transformers")
    terminals = pd.DataFrame({side: grid.bus(three[f"bus{side}_id"]) for side in (1, 2, 3)})
    beside = terminals.max(axis=1).to_numpy()
    three, beside = three[~np.isnan(beside)], beside[~np.isnan(beside)]
    kv = three["rated_u0"].to_numpy()
    stars = [f"star of {name}" for name in names(three)]
    star = _End(grid.add_stars(stars, beside, base_kv=kv), kv)
    for side in (1, 2, 3):
        ohms, siemens, ratio = _winding(three, str(side))
        branches.add(three, end(three, side, siemens), star, ohms, ratio)
    _add_boundary_lines(grid, branches)
    if branches.uneven:
        grid.source.notes.append(
            f"The option steps does not move tap changers whose ratios are uneven: "
            f"{listed(branches.uneven)}."
        )


def _add_boundary_lines(grid: PowsyblGrid, branches: _BranchAdder) -> None:
    """Join the halves of each tie line at a boundary bus. An unpaired half gets a load there."""
    halves = grid.connected("boundary_lines")
    point = halves["tie_line_id"].where(halves["paired"], halves.index)
    firsts = halves[~point.duplicated()]
    labels = [f"boundary of {name}" for name in names(firsts)]
    numbers = grid.add_buses("a boundary point", labels, firsts["bus"])
    bus = pd.Series(numbers, point.unique())[point].to_numpy(float)
    near = _End(halves["bus"].to_numpy(), halves["kv"].to_numpy(), _pair(halves, "g", "b"), "NONE")
    branches.add(halves, near, _End(bus, grid.at(bus, "base_kv")), _pair(halves, "r", "x"))
    lone = ~halves["paired"].to_numpy()
    units = grid.table("boundary_lines_generation").reindex(halves.index)
    regulates = lone & units["voltage_regulator_on"].eq(True).to_numpy()
    fixed = np.where(regulates, 0, np.nan_to_num(_pair(units, "target_p", "target_q")))
    grid.add_loads(bus[lone], (_pair(halves, "p0", "q0") - fixed)[lone])
    if lone.any():
        grid.source.notes.append("Exchanges at the boundary are held, as load at its buses.")
    units = units[regulates]
    grid.add(
        "generators",
        {"name": names(halves)[regulates], "bus": bus[regulates]}
        | dict.fromkeys(("pg_mw", "pmin_mw", "pmax_mw"), units["target_p"])
        | {"qmin_mvar": -np.inf, "qmax_mvar": np.inf}
        | {"vg_pu": units["target_v"] / halves["kv"][regulates]},
    )


def _winding(table: pd.DataFrame, side: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ohms, siemens and complex ratio at the present tap."""
    r, x, g, b = (f"{key}{side}_at_current_tap" for key in "rxgb")
    ratio = table[f"rho{side}"] * np.exp(1j * np.radians(table[f"alpha{side}"]))
    return _pair(table, r, x), _pair(table, g, b), ratio.to_numpy()


def _pair(table: pd.DataFrame, real: str, imaginary: str) -> np.ndarray:
    return table[real].to_numpy(float) + 1j * table[imaginary].to_numpy(float)
