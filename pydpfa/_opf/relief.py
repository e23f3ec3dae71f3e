"""The least relief that gives a problem a point, from the optimum of its elastic form."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._case.case import Case
from .._case.limits import element_labels
from .._network.schema import TABLES
from .._problem import Array, Point, Problem
from .._results.limits import first_limit
from .._verify import TOLERANCE
from .limits import binding_limits

_NO_RELIEF = TOLERANCE / 2
"""Relief below this, in p.u., is the solver's rounding."""


@dataclass(frozen=True)
class Relief:
    """The tables `relief` and `limits` of a `Diagnosis`."""

    amounts: pd.DataFrame
    limits: pd.DataFrame

    @property
    def total_mva(self) -> float:
        return float(self.amounts["amount"].abs().sum())

    @property
    def text(self) -> str:
        first = self.amounts.iloc[0]
        text = (
            f"The least relief found is {self.total_mva:,.3f} MVA in all; the largest part is "
            f"{first['amount']:+,.3f} {first['unit']} of {first['kind']} at {first['at']}."
        )
        if self.limits.empty:
            return text
        return f"{text} The limit most at fault is {first_limit(self.limits)}."


def least_relief(case: Case, elastic: Problem, elastic_point: Point) -> Relief:
    """`elastic` may have less reactive load than the case, and that counts as relief too."""
    relief, base = elastic_point.states[0].relief, case.network.base_mva
    reactive_load = case.grid.buses.qd
    cut = _ample(elastic.grids[0].buses.qd - reactive_load, least=0)
    rating_unit = "MW" if elastic.flow_limit == "mw" else "MVA"
    parts = []
    for kind, table, unit, amount in (
        ("active supply", "buses", "MW", _ample(relief["p"])),
        ("reactive supply", "buses", "MVAr", _ample(relief["q"])),
        ("rating", "branches", rating_unit, _ample(relief["rate"])),
        ("reactive load", "buses", "MVAr", np.clip(cut, -abs(reactive_load), abs(reactive_load))),
    ):
        if len(at := np.flatnonzero(amount)):
            where = {"at": element_labels(case, table, at), "number": case.numbers(table)[at]}
            what = {
                "kind": kind,
                "amount": base * amount[at],
                "unit": unit,
                "element": TABLES[table].element,
            }
            parts.append(pd.DataFrame(where | what))
    amounts = pd.concat(parts).sort_values("amount", key=abs, ascending=False, kind="stable")
    ranks = pd.RangeIndex(1, len(amounts) + 1, name="rank")
    return Relief(amounts.set_axis(ranks), binding_limits(case, elastic, elastic_point))


def _ample(amount: Array, least: float = _NO_RELIEF) -> Array:
    """With a little to spare: the exact amount leaves a single feasible point."""
    return np.where(abs(amount) > least, 1.001 * amount + 5 * TOLERANCE * np.sign(amount), 0)
