"""Plots of results, which need the extra `plot`.

Each function draws on `ax`, or on a new figure, and returns the Axes.
"""

from ._buses import loads, power_factors, voltages
from ._capacity import capacity
from ._curves import distribution, floor_curve, nose_curves
from ._flexible import duration_curve, heat_map, size_curve
from ._map import network_map
from ._models import iteration_times, models
from ._rankings import headroom, loadings, outages

__all__ = [
    "capacity",
    "distribution",
    "duration_curve",
    "floor_curve",
    "headroom",
    "heat_map",
    "iteration_times",
    "loadings",
    "loads",
    "models",
    "network_map",
    "nose_curves",
    "outages",
    "power_factors",
    "size_curve",
    "voltages",
]
