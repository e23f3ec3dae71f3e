"""The elastic problem: power may be injected or withdrawn at each bus, and ratings raised."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._problem import Array, State
from .branches import ENDS
from .network import GridModel
from .program import OBJECTIVE, Variables


def _square(value: Any, scale: Any) -> tuple[Any]:
    return (scale * value**2,)


def add_relief(model: GridModel) -> Callable[[State, Array], State]:
    """Add the slack variables at a price of 1. Return a function that reads them into a State."""
    program, rate = model.program, model.grid.branches.rate

    def slack(rows: Array, sign: float) -> Variables:
        variables = program.variables(0.0, np.inf, np.zeros(len(rows)))
        program.add(OBJECTIVE, variables, -1)
        program.add(rows, variables, sign)
        return variables

    balances = {"p": model.p_balance, "q": model.q_balance}
    injections = {name: (slack(rows, -1), slack(rows, 1)) for name, rows in balances.items()}
    (rated, from_rows), (_, to_rows) = (model.limits[end] for end in ENDS)
    extra = slack(from_rows, -1)
    program.add(to_rows, extra, -1)
    for rows in (from_rows, to_rows):
        program.apply(_square, [rows], extra, -0.5 / rate[rated])

    def read(state: State, x: Array) -> State:
        relief = {name: x[into.index] - x[out.index] for name, (into, out) in injections.items()}
        relief["rate"] = np.bincount(rated, x[extra.index], len(rate))
        # The rows are scaled for the rating as it was.
        prices = {end: state.prices[end] * (1 + relief["rate"] / rate) for end in ENDS}
        return replace(state, relief=relief, prices=state.prices | prices)

    return read
