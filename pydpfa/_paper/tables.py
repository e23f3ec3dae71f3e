"""The paper's Tables 1 to 9, computed beside the published values in published.csv."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._models import CLF, DLR1, DLR2, DPFA, ILF
from .._results.base import Outcome
from .._results.solved import Result
from .._solve.api import solve
from .systems import system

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
    """`figures` has a row for each published row, and two columns a model: ours and the paper's.

    `tables` splits it by the paper's table numbers. NaN stands where there is no solution.
    """

    figures: pd.DataFrame

    @property
    def summary(self) -> str:
        totals = self.figures[self.figures["quantity"] == "total_mw"].drop_duplicates("system")
        ours, theirs = (totals[[m + end for m in MODELS]].to_numpy() for end in ("", " paper"))
        paper = "Pourakbari-Kasmaei, Contreras and Mantovani (2017)"
        if totals.empty:
            return f"{paper}: our figures beside the published ones."
        return (
            f"{paper}: {(abs(ours - theirs) <= 0.02).sum()} of these {np.isfinite(theirs).sum()} "
            "published loading points are reproduced to 0.02 MW."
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


def paper_tables(tables: Iterable[int] | None = None, *, engine: str = "casadi") -> PaperTables:
    """Compute the paper's tables, all nine unless some are named.

    Tables 1, 2, 3 and 6 need only the built-in case; the others need the extra `cases`.
    """
    numbers = sorted(set(TITLES if tables is None else tables))
    if not numbers or set(numbers) - set(TITLES):
        raise InputError(f"tables is {numbers}: choose from 1 to 9.")
    published = pd.read_csv(Path(__file__).with_name("published.csv"), dtype={"system": str})
    published = published[published["table"].isin(numbers)].reset_index(drop=True)
    systems = {name: system(name) for name in published["system"].unique()}
    results: list[Result] = []

    @functools.cache
    def solved(name: str, model: str) -> Result:
        net, flow_limit = systems[name]
        results.append(solve(net, MODELS[model], flow_limit=flow_limit, engine=engine))
        return results[-1]

    figures = published[["table", "system", "bus", "quantity"]].copy()
    for model in MODELS:
        absent = published[model].isna().groupby(published["table"]).transform("all")
        figures[model] = [
            np.nan if skip else _figure(solved(row.system, model), row)
            for row, skip in zip(published.itertuples(), absent, strict=True)
        ]
        figures[f"{model} paper"] = published[model]
    return PaperTables(
        status="failed" if any(r.status == "failed" for r in results) else "optimal",
        engine=engine,
        seconds=sum(result.seconds for result in results),
        network=results[0].network,
        settings={"tables": tuple(numbers), "engine": engine},
        figures=figures,
    )


def _figure(result: Result, row: Any) -> float:
    if result.status != "optimal":
        return np.nan
    if not np.isnan(row.bus):
        return result.buses.at[int(row.bus), row.quantity]
    if row.quantity == "seconds_per_iteration":
        return result.seconds / result.iterations
    return getattr(result if hasattr(result, row.quantity) else result.statistics, row.quantity)
