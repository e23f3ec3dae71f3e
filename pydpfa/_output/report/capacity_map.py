"""The data of the interactive capacity map, which `map.js` draws."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from ..._results.base import Outcome
from ..._results.capacity import Capacity
from ...plots._layout import ends, positions

_FIGURES = {
    "capacity_mw": "Capacity",
    "if_mended_mw": "Ignoring existing violations",
    "all_relieved_mw": "With what blocks it relieved",
    "network_mw": "With enough generator reserve",
    "headroom_mw": "With redispatch",
}
_ROW = (
    *("capacity_mw", "limit", "outage", "distribution_factor", "before", "after", "bound", "unit"),
    *("element", "number", "outage_element", "outage_number"),
)
_CLASSES, _WAIVED = 6, 3
_ALIKE = 0.05
"""Figures within this share of their median do not tell buses apart."""
_EXTENT = 100_000
"""Positions are whole numbers up to this, which keeps the page small."""


def of(outcome: Outcome) -> str | None:
    """JSON that is safe inside a script element. Its arrays are by row of the network's tables."""
    if not isinstance(outcome, Capacity) or outcome.buses["capacity_mw"].isna().all():
        return None
    net = outcome.network
    buses, (at, geographic) = outcome.buses.reindex(net.buses.index), positions(net)
    at = _on_screen(at, geographic)
    on, start, end = net.branches["in_service"], *ends(net, "branches")
    figures = [name for name in _FIGURES if name in buses]
    for name, plain in (("network_mw", "capacity_mw"), ("all_relieved_mw", "if_mended_mw")):
        if name in buses and not (buses[name] > buses[plain]).any():
            figures.remove(name)
    data = {
        "geographic": geographic,
        "size": outcome.size_mw,
        "bus": net.buses.index.tolist(),
        "name": net.buses["name"].tolist(),
        "kv": _cells(net.buses["base_kv"]),
        "x": at.real.astype(int).tolist(),
        "y": at.imag.astype(int).tolist(),
        # Buses on one spot, as in a substation, are fanned out by their place among them.
        "slot": pd.Series(at).groupby([at.real, at.imag]).cumcount().tolist(),
        "branch": net.branches.index[on].tolist(),
        "from": start[on].tolist(),
        "to": end[on].tolist(),
        "generatorBus": net.generators["bus"].to_dict(),
        "figures": [
            {"label": _FIGURES[name], "values": _cells(buses[name]), "breaks": _breaks(buses[name])}
            for name in figures
        ],
        "opening": _telling(outcome.buses[figures]),
        "status": _cells(buses["status"]),
        "fits": _cells(buses["fits"]) if outcome.size_mw else None,
        "cutOff": _cells(buses["cut_off_by"]),
        "limits": _by_bus(outcome.limits),
        "overloads": _by_bus(outcome.overloads),
        "waived": _by_bus(outcome.waived.groupby(level=0).head(_WAIVED)),
    }
    return json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")


def _telling(figures: pd.DataFrame) -> int:
    """The place of the first figure that tells most buses apart, or else of the best at that."""
    median = figures.median()
    is_alike = ((figures - median).abs() <= _ALIKE * median) | (figures == 0) | figures.isna()
    # A figure that is alike at the buses still says more than one that is 0 there.
    told = np.minimum(1 - is_alike.mean(), 0.5) + np.minimum((figures > 0).mean(), 0.5)
    return int(np.argmax(told.to_numpy() - 1e-9 * np.arange(len(told))))


def _on_screen(at: np.ndarray, geographic: bool) -> np.ndarray:
    """With north up. Degrees of longitude shrink away from the equator."""
    x, y = at.real, at.imag
    if geographic and abs(x).max() <= 180 and abs(y).max() <= 90:
        x = x * math.cos(math.radians(y.mean()))
    scale = _EXTENT / max(np.ptp(x), np.ptp(y), 1e-12)
    return np.round(scale * (x - x.min())) + 1j * np.round(scale * (y.max() - y))


def _breaks(values: pd.Series) -> list[float]:
    """Round figures that part the buses above 0 into classes of about equal size."""
    sizes = values[(values > 0) & np.isfinite(values)]
    if sizes.empty:
        return []
    quantiles = sizes.quantile(np.arange(1, _CLASSES) / _CLASSES)
    for digits in (1, 2):
        breaks = sorted({float(f"{value:.{digits}g}") for value in quantiles})
        if len(breaks) == len(quantiles):
            break
    return breaks


def _cells(column: pd.Series) -> list[Any]:
    """JSON has no infinity, but JavaScript reads it from this text."""

    def cell(value: Any) -> Any:
        if not isinstance(value, float):
            return None if value is pd.NA else value
        return None if math.isnan(value) else "Infinity" if math.isinf(value) else round(value, 4)

    return [cell(value) for value in column.tolist()]


def _by_bus(table: pd.DataFrame) -> dict[int, list[tuple[Any, ...]]]:
    found: dict[int, list[tuple[Any, ...]]] = {}
    rows = zip(*(_cells(column) for _, column in table.reindex(columns=_ROW).items()), strict=True)
    for bus, row in zip(table.index.get_level_values(0).tolist(), rows, strict=True):
        found.setdefault(bus, []).append(row)
    return found
