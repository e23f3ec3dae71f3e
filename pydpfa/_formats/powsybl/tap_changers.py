"""The targets and positions of pypowsybl's tap changers that regulate."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._network.parts import tap_table_text
from ..controls import transformer_control
from ..devices import Columns
from .grid import PowsyblGrid


class TapControls:
    """They are locked, as they are in pypowsybl's own power flow unless it is told otherwise."""

    def __init__(self, grid: PowsyblGrid) -> None:
        self._grid = grid
        self._changers = {kind: grid.table(f"{kind}_tap_changers") for kind in ("ratio", "phase")}
        self._steps = {
            kind: grid.table(f"{kind}_tap_changer_steps").reset_index().groupby(["id", "side"])
            for kind in self._changers
        }

    def columns(self, ids: pd.Index, side: str, tap: np.ndarray, shift: np.ndarray) -> Columns:
        """Those of one winding of some transformers. `side` is "" if they have two windings."""
        ratio, phase = (
            table[(table["side"] == side) & table["regulating"]].reindex(ids)
            for table in self._changers.values()
        )
        regulated, voltages = self._grid.voltage_band(ratio)
        by_flow = (phase["regulation_mode"] == "ACTIVE_POWER_CONTROL").to_numpy()
        by_voltage = ~by_flow & ~np.isnan(voltages[0])
        # A flow is counted into the transformer, at the side that is regulated.
        flow = phase["regulation_value"].to_numpy(float) * np.where(
            phase["regulated_side"] == (side or "ONE"), 1, -1
        )
        flows = flow + [[-0.5], [0.5]] * phase["target_deadband"].fillna(0.0).to_numpy(float)
        tables, ends = np.full(len(ids), "", object), np.zeros((2, len(ids)))
        for row in np.flatnonzero(by_flow | by_voltage):
            kind, changer = ("phase", phase) if by_flow[row] else ("ratio", ratio)
            steps = self._steps[kind].get_group((ids[row], side)).set_index("position")
            now, alpha = int(changer["tap"].iloc[row]), steps.get("alpha", 0 * steps["rho"])
            positions = np.column_stack(
                [
                    tap[row] * steps["rho"][now] / steps["rho"],
                    shift[row] + alpha[now] - alpha,
                    1 + steps[["r", "x"]].to_numpy() / 100,
                ]
            )
            if np.isfinite(positions).all() and positions[:, [0, 3]].all():
                tables[row] = tap_table_text(positions)
                ends[:, row] = positions[:, 1].min(), positions[:, 1].max()
        band = np.where(by_flow, flows, voltages)
        return transformer_control(band, by_voltage, regulated, by_flow, (*ends, 0)) | {
            "tap_table": tables
        }
