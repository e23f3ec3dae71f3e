"""The columns that hold a control's target, whichever format it comes from."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._network.parts import MAX_STEPS
from .devices import Columns

_LOWEST_PU, _HIGHEST_PU = 0.3, 2.0
"""A voltage target outside this range is a filler, and no target."""


def remote_control(bus: Any, regulated: Any, vm_pu: Any, share: Any = np.nan) -> Columns:
    """The columns of generators. One whose `regulated` bus is 0 or NaN holds its own."""
    columns = svc_control(bus, regulated, vm_pu, share)
    is_remote = (columns["regulated_bus"] > 0) & ~np.isnan(columns["regulated_vm_pu"])
    columns["regulated_bus"] = np.where(is_remote, columns["regulated_bus"], 0)
    columns["regulated_vm_pu"] = np.where(is_remote, columns["regulated_vm_pu"], np.nan)
    # Shares matter only at a bus that is held from elsewhere.
    held = np.where(is_remote, columns["regulated_bus"], bus)
    return columns | {
        "q_share": np.where(np.isin(held, held[is_remote]), columns["q_share"], np.nan)
    }


def svc_control(bus: Any, regulated: Any, vm_pu: Any, share: Any = np.nan) -> Columns:
    """The columns of SVCs. One whose `vm_pu` is NaN holds no voltage."""
    bus, regulated, vm_pu, share = np.broadcast_arrays(*_numbers(bus, regulated, vm_pu, share))
    return {
        "regulated_bus": np.where((regulated > 0) & (regulated != bus), regulated, 0),
        "regulated_vm_pu": np.where((vm_pu > _LOWEST_PU) & (vm_pu < _HIGHEST_PU), vm_pu, np.nan),
        "q_share": np.where(share > 0, share, np.nan),
    }


def shunt_control(buses: pd.Index, at: Any, regulated: Any, band: Any, locked: bool) -> Columns:
    """The bus columns of the switched shunts `at` some buses. The last one of a bus counts."""
    low, high = _voltage_band(band, True)
    rows, given = buses.get_indexer(np.asarray(at)), ~np.isnan(low)
    far = np.nan_to_num(np.asarray(regulated, float))
    columns = np.full((3, len(buses)), np.nan)
    columns[:, rows[given]] = np.array([np.where(far == at, 0, far), low, high])[:, given]
    return {
        "switched_regulated_bus": np.nan_to_num(columns[0]),
        "switched_vmin_pu": columns[1],
        "switched_vmax_pu": columns[2],
        "control_locked": ~np.isnan(columns[1]) & locked,
    }


def transformer_control(
    band: Any,
    by_voltage: Any,
    regulated: Any,
    by_flow: Any,
    shifts: Any,
    locked: tuple[bool, bool] = (True, True),
) -> Columns:
    """The columns of transformers, whose `band` is in p.u. if `by_voltage`, or in MW if `by_flow`.

    `shifts` has the two ends of a phase shifter's range, and its number of positions or 0.
    `locked` says whether the file's solver settings hold the taps, and the phase shifters.
    """
    low, high = _voltage_band(band, by_voltage & (np.asarray(regulated) > 0))
    flows, ends = np.sort(_numbers(*band), axis=0), np.sort(_numbers(*shifts[:2]), axis=0)
    by_flow = by_flow & np.isfinite(flows).all(axis=0) & (ends[0] < ends[1])
    count = np.nan_to_num(np.round(shifts[2]), posinf=0)
    return {
        "regulated_bus": np.where(np.isnan(low), 0, regulated),
        "regulated_vmin_pu": low,
        "regulated_vmax_pu": high,
        "regulated_pmin_mw": np.where(by_flow, flows[0], np.nan),
        "regulated_pmax_mw": np.where(by_flow, flows[1], np.nan),
        "shift_first_deg": np.where(by_flow, ends[0], np.nan),
        "shift_last_deg": np.where(by_flow, ends[1], np.nan),
        "shift_positions": np.where(by_flow & (count > 1) & (count <= MAX_STEPS), count, 0),
        "control_locked": (~np.isnan(low) & locked[0]) | (by_flow & locked[1]),
    }


def _voltage_band(band: Any, chosen: Any) -> np.ndarray:
    low, high = ends = np.sort(_numbers(*band), axis=0)
    return np.where(
        chosen & (high > _LOWEST_PU) & (low < _HIGHEST_PU) & np.isfinite(high), ends, np.nan
    )


def _numbers(*values: Any) -> list[np.ndarray]:
    return [np.asarray(own, float) for own in values]
