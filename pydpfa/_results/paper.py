"""Our figures beside the paper's, as a result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._models import CLF, DLR1, DLR2, DPFA, ILF
from .base import Outcome

MODELS = {model.label: model for model in (CLF(), DLR1(), DLR2(), ILF(), DPFA(0.9), DPFA(0.95))}


TITLES = {
    1: "loads of the 14-bus system (C1)",
    2: "loads of the 14-bus system with flow limits (C2)",
    3: "loads of the 14-bus system with flow limits and an outage (C3)",
    4: "total load of every system",
    5: "solution time, on different machines",
    6: "the effect of the shunt and of line charging",
    7: "loads of the modified 30-bus system",
    8: "voltages of the modified 30-bus system",
    9: "size and effort",
}


_DECIMALS = {"vm_pu": 4, "variables": 0, "constraints": 0, "iterations": 0}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PaperTables(Outcome):
    """The paper's tables beside those of pydpfa, as `paper_tables` returns them.

    Attributes:
        figures: A row for each published row. Each model has two columns: the figure of pydpfa, and
            that of the paper. NaN stands where there is no solution.

    Example:
        >>> list(pydpfa.paper_tables([1, 2]).tables)
        ['table_1', 'table_2']
    """

    title = "The paper's tables"
    function = "paper_tables"
    table_titles = tuple((f"table_{n}", f"Table {n}: {text}") for n, text in TITLES.items())

    figures: pd.DataFrame

    @property
    def summary(self) -> str:
        totals = self.figures[self.figures["quantity"] == "total_mw"].drop_duplicates("system")
        ours, theirs = (totals[[m + end for m in MODELS]].to_numpy() for end in ("", " paper"))
        paper = "Pourakbari-Kasmaei, Contreras and Mantovani (2017)"
        criteria = "Each system has the limits and the outage that the paper gives it."
        if totals.empty:
            return f"{paper}: our values beside the published ones.\n{criteria}"
        return (
            f"{paper}: {(abs(ours - theirs) <= 0.02).sum()} of these {np.isfinite(theirs).sum()} "
            f"published loading points are reproduced to 0.02 MW.\n{criteria}"
        )

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            f"table_{number}": rows.drop(columns="table")
            .dropna(axis=1, how="all")
            .reset_index(drop=True)
            for number, rows in self.figures.groupby("table")
        }

    def _heads(self) -> list[tuple[str, pd.DataFrame]]:
        heads = []
        for number, rows in self.figures.groupby("table"):
            digits = [4 if "seconds" in q else _DECIMALS.get(q, 2) for q in rows["quantity"]]
            cells = {
                model: [
                    " / ".join(
                        "-" if np.isnan(v) else f"{round(v, places) + 0.0:.{places}f}" for v in pair
                    )
                    for *pair, places in zip(
                        rows[model], rows[f"{model} paper"], digits, strict=True
                    )
                ]
                for model in MODELS
                if rows[model].notna().any()
            }
            bus = ["" if np.isnan(number) else f"{number:.0f}" for number in rows["bus"]]
            index = pd.MultiIndex.from_arrays(
                [rows["system"], bus, rows["quantity"]], names=["system", "bus", "quantity"]
            )
            heads.append(
                (
                    f"Table {number}: {TITLES[number]}; ours / the paper's",
                    pd.DataFrame(cells, index),
                )
            )
        return heads
