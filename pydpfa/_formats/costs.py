"""Costs as MATPOWER and PowerModels hold them, a row an element, and as our long table."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from .._errors import InputError, listed
from .._network import Network
from .._network.tables import typed
from .text import Source

PIECEWISE, POLYNOMIAL = 1, 2
LEFT_OUT = "Costs are left out"
_MAX_DEGREE = 100


def unless_faulty(source: Source, costs: Callable[[], pd.DataFrame | None]) -> pd.DataFrame | None:
    """Read the costs. If any is faulty, leave all out with a note, as only an OPF needs them."""
    try:
        table = costs()
        faults: list[str] = []
        typed("costs", table, faults)
        if faults:
            raise InputError(" ".join(faults))
    except InputError as error:
        fault = str(error).removeprefix(f"{source.name}: ")
        source.notes.append(f"{LEFT_OUT}, so opf cannot run: {fault}")
        return None
    return table


def cost_table(
    source: Source, label: str, matrix: np.ndarray, quantity: str, numbers: np.ndarray
) -> pd.DataFrame:
    """Convert a matrix like MATPOWER's gencost, for the elements `numbers`, to our cost table."""
    model, count, figures = matrix[:, 0], matrix[:, 3], matrix[:, 4:]
    length = np.where(model == PIECEWISE, 2 * count, count)
    used = np.arange(figures.shape[1]) < length[:, None]
    for bad, complaint in (
        (~np.isin(model, (PIECEWISE, POLYNOMIAL)), "the model must be 1 (piecewise) or 2"),
        ((count < 0) | (count != np.floor(count)), "n must be a whole number"),
        (length > figures.shape[1], "there are fewer values than n announces"),
        ((used & ~np.isfinite(figures)).any(axis=1), "a value is NaN or infinite"),
        (~np.isfinite(matrix[:, 1:3]).all(axis=1), "a value is NaN or infinite"),
    ):
        if bad.any():
            raise source.error(f"{label} {listed(numbers[bad])}: {complaint}. Correct the cost.")
    row, term = np.nonzero(np.arange(figures.shape[1]) < count[:, None])
    piecewise = model[row] == PIECEWISE
    first = np.where(piecewise, 2 * term, term)
    return pd.DataFrame(
        {
            "quantity": np.full(len(row), quantity, object),
            "element": numbers[row],
            "degree": np.where(piecewise, np.nan, count[row] - 1 - term),
            "point_mw": np.where(piecewise, figures[row, first], np.nan),
            "cost_per_h": figures[row, first + piecewise],
        }
    )


def cost_matrix(net: Network, quantity: str) -> np.ndarray:
    """The reverse of `cost_table`. An element without a cost has n = 0."""
    elements = net.dclines if quantity == "dcline" else net.generators
    costs = net.costs[net.costs["quantity"] == quantity].sort_values(["element", "point_mw"])
    row = elements.index.get_indexer(costs["element"])
    degree, point, cost = (costs[key].to_numpy() for key in ("degree", "point_mw", "cost_per_h"))
    term = np.isnan(point)
    points = np.bincount(row[~term], minlength=len(elements))
    terms = np.zeros(len(elements))
    np.maximum.at(terms, row[term], degree[term] + 1)
    if (bad := ((points > 0) & (terms > 0)) | (terms > _MAX_DEGREE + 1)).any():
        raise InputError(
            f"{net.name}: the cost of {elements.index.name} {listed(elements.index[bad])} mixes "
            f"terms and points, or has a degree above {_MAX_DEGREE}. This format cannot hold "
            "that: write an Excel workbook."
        )
    count = (points + terms).astype(int)
    matrix = np.zeros((len(elements), 4 + (count + points).max(initial=1)))
    matrix[:, 0], matrix[:, 3] = np.where(points > 0, PIECEWISE, POLYNOMIAL), count
    if quantity == "pg":
        matrix[:, 1:3] = elements[["startup_cost", "shutdown_cost"]]
    np.add.at(matrix, (row[term], 3 + count[row[term]] - degree[term].astype(int)), cost[term])
    place = 4 + 2 * costs.groupby("element").cumcount().to_numpy()[~term]
    matrix[row[~term], place], matrix[row[~term], place + 1] = point[~term], cost[~term]
    return matrix


def stacked(blocks: list[np.ndarray]) -> np.ndarray:
    """Cost matrices one above another, padded with zeros to one width."""
    width = max(block.shape[1] for block in blocks)
    return np.vstack([np.pad(block, ((0, 0), (0, width - block.shape[1]))) for block in blocks])
