"""Costs in PowerModels' format, which gives a generator or DC line one cost, of active power."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._problem import Array, Cost
from .data import INFINITY

PIECEWISE, POLYNOMIAL = 1, 2

_OWNERS = {"pg": ("gen", "pmin", "pmax"), "dc_p": ("dcline", "pminf", "pmaxf")}
_MARGIN = 0.01


def add_costs(network: dict[str, Any], costs: dict[str, Cost]) -> None:
    """Give each element its cost. What PowerModels has no place for goes in `extra_cost`."""
    extra: list[dict[str, Any]] = []
    for owners, _, _ in _OWNERS.values():
        for owner in network[owners].values():
            owner |= _item(POLYNOMIAL, np.zeros(1))
    for quantity, cost in costs.items():
        priced = set()
        for element, model, values in _functions(cost):
            if quantity in _OWNERS and element not in priced:
                owners, *keys = _OWNERS[quantity]
                owner = network[owners][str(element)]
                lower, upper = (owner[key] for key in keys)
                if model == POLYNOMIAL or max(-lower, upper) < INFINITY:
                    priced.add(element)
                    covering = values if model == POLYNOMIAL else _extended(values, lower, upper)
                    owner |= _item(model, covering)
                    continue
            name = "pf" if quantity == "dc_p" else quantity
            extra.append({"quantity": name, "element": element} | _item(model, values))
    network["extra_cost"] = {str(i): {"index": i} | item for i, item in enumerate(extra, 1)}


def _functions(cost: Cost) -> Iterator[tuple[int, int, Array]]:
    """Yield each element's id, cost model, and coefficients (highest degree first) or points."""
    elements, row = np.unique(cost.term_of, return_inverse=True)
    coefficients = np.zeros((len(elements), cost.degree.max(initial=0) + 1))
    np.add.at(coefficients, (row, cost.degree), cost.coefficient)
    for element, rising in zip(elements.tolist(), coefficients, strict=True):
        if rising.any():
            yield element + 1, POLYNOMIAL, np.trim_zeros(rising[::-1], "f")
    points = np.column_stack([cost.x, cost.y])
    for element in np.unique(cost.point_of).tolist():
        yield element + 1, PIECEWISE, points[cost.point_of == element]


def _extended(points: Array, lower: float, upper: float) -> Array:
    """Extend a piecewise linear cost, so that its end points lie outside the limits.

    PowerModels confines the quantity to the points' span. Where that ends on a limit, it would
    take a share of the limit's price.
    """
    moved = points.copy()
    for end, inner, x in (
        (0, 1, min(points[0, 0], lower) - _MARGIN),
        (-1, -2, max(points[-1, 0], upper) + _MARGIN),
    ):
        run, rise = points[end] - points[inner]
        moved[end] = x, points[end, 1] + rise / run * (x - points[end, 0])
    return moved


def _item(model: int, values: Array) -> dict[str, Any]:
    return {"model": model, "ncost": len(values), "cost": values.ravel().tolist()}
