"""The paper's Tables 1 to 9, computed beside the published values in published.csv."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._case.case import prepare
from ..._case.options import Options
from ..._errors import InputError
from ..._opf.solver import Solver
from ..._results.paper import MODELS, TITLES, PaperTables
from ..._results.solved import Result
from ..optimum import maximum
from .systems import system


def paper_tables(tables: Iterable[int] | None = None, *, engine: str = "casadi") -> PaperTables:
    """Compute the tables of Pourakbari-Kasmaei, Contreras and Mantovani (2017), beside their own.

    Args:
        tables: The numbers of the tables. The default is all nine. Tables 1, 2, 3 and 6 need only
            the built-in case, and the others need the extra `cases`.
        engine: "casadi" or "julia".

    Example:
        >>> print(pydpfa.paper_tables([1]).summary)
        Pourakbari-Kasmaei, Contreras and Mantovani (2017): 5 of these 5 published loading points
        are reproduced to 0.02 MW. ...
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
        options = Options(engine=engine, flow_limit=flow_limit)
        results.append(maximum(Solver(options), prepare(net, options), MODELS[model]))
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
