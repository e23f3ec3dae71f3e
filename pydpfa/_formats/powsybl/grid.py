"""pypowsybl's buses, which its elements name by their ids."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..assembly import Assembly
from ..text import Source

BASE_MVA = 100.0


class PowsyblGrid(Assembly):
    def __init__(self, source: Source, network: Any) -> None:
        self.theirs = network
        self.levels = network.get_voltage_levels()
        buses = network.get_buses(all_attributes=True)
        level = self.levels.loc[buses["voltage_level_id"]].set_axis(buses.index)
        kv = level["nominal_v"]
        self.numbers = pd.Series(np.arange(1.0, len(buses) + 1), buses.index)
        columns = {
            "bus": self.numbers,
            "name": names(buses),
            "base_kv": kv,
            "vm_pu": (buses["v_mag"] / kv).where(buses["v_mag"] > 0, 1.0),
            "va_deg": buses["v_angle"].fillna(0.0),
            "vmin_pu": level["low_voltage_limit"] / kv,
            "vmax_pu": unlimited(level["high_voltage_limit"]) / kv,
            "pd_mw": buses["fictitious_p0"].fillna(0.0),
            "qd_mvar": buses["fictitious_q0"].fillna(0.0),
        }
        super().__init__(source, columns, BASE_MVA)

    def table(self, kind: str) -> pd.DataFrame:
        return getattr(self.theirs, f"get_{kind}")(all_attributes=True)

    def connected(self, kind: str) -> pd.DataFrame:
        """The elements that are at a bus, with its number, nominal voltage and stored voltage."""
        table = self.table(kind)
        table = table.assign(bus=self.bus(table["bus_id"])).dropna(subset="bus")
        return table.assign(kv=self.at(table["bus"], "base_kv"), vm=self.at(table["bus"], "vm_pu"))

    def bus(self, ids: pd.Series) -> np.ndarray:
        """Numbers, with NaN for a terminal that is disconnected."""
        return self.numbers.reindex(ids).to_numpy(copy=True)

    def regulated(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The bus that each element regulates, and its target in p.u., or NaN if it is cut off."""
        key = "regulated_bus_id" if "regulated_bus_id" in table else "regulating_bus_id"
        bus = self.bus(table[key])
        kv = pd.Series(self.buses["base_kv"], self.index).reindex(bus).to_numpy()
        return bus, table["target_v"].to_numpy() / kv

    def voltage_band(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The bus that each stepped device regulates, and the two ends of its dead band."""
        bus, vm = self.regulated(table)
        half = (table["target_deadband"].fillna(0.0) / 2 / table["target_v"]).to_numpy()
        return bus, vm * np.array([1 - half, 1 + half])

    def kv(self, levels: pd.Series) -> np.ndarray:
        return self.levels["nominal_v"].reindex(levels).to_numpy()


def names(table: pd.DataFrame) -> np.ndarray:
    return np.where(table["name"] != "", table["name"], table.index).astype(object)


def unlimited(limits: pd.Series) -> pd.Series:
    """Replace Java's largest number, which stands for no limit, by infinity."""
    return limits.mask(limits.abs() > 1e9, limits * np.inf)
