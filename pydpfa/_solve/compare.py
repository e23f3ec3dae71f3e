"""The loading models side by side."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Unpack

import pandas as pd

from .._errors import InputError, NothingGrowsError
from .._io import read
from .._models import DPFA, MODELS, Model, as_model
from .._results.base import Outcome, mw
from .api import solve
from .options import Keywords, Options

_STATISTICS = ("variables", "constraints", "iterations", "evaluation_seconds", "solver_seconds")
_FIGURES = ("total_mw", "total_mvar", "margin_mw", "loading_factor", "max_violation_pu", "seconds")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(Outcome):
    """What `pydpfa compare` prints and saves. `models` is the table that `compare` returns."""

    base_mw: float
    compared: tuple[Model, ...]
    models: pd.DataFrame

    @property
    def summary(self) -> str:
        totals = self.models["total_mw"].dropna()
        unsolved = self.models["reason"][self.models["status"] != "optimal"]
        reasons = "".join(
            f"\n{', '.join(rows.index)}: {reason}"
            for reason, rows in unsolved.groupby(unsolved.str.replace("\n", " "), sort=False)
        )
        if totals.empty:
            return f"{self.network.name}: no model has a solution.{reasons}"
        return (
            f"{self.network.name}: today's {mw(self.base_mw)} can grow to between "
            f"{mw(totals.min())} ({totals.idxmin()}) "
            f"and {mw(totals.max())} ({totals.idxmax()}).{reasons}"
        )

    def _shown(self) -> dict[str, pd.DataFrame]:
        columns = ["status", "total_mw", "margin_mw", "total_mvar", "limited_by", "iterations"]
        return {"models": self.models[columns].fillna({"limited_by": "-"})}


def compare(
    net: Any, models: Iterable[Model | str] | None = None, **keywords: Unpack[Keywords]
) -> pd.DataFrame:
    """One row a model: all seven unless `models` are given, with DPFA at 0.90 and at 0.95.

    Options are as for `solve`; a time limit applies to each model.
    """
    return comparison(net, models, **keywords).models


def comparison(
    net: Any, models: Iterable[Model | str] | None = None, **keywords: Unpack[Keywords]
) -> Comparison:
    options, net = Options.of(keywords), read(net)
    if models is None:
        models = [*(name for name in MODELS if name != "dpfa"), DPFA(0.9), DPFA(0.95)]
    chosen = tuple(map(as_model, [models] if isinstance(models, str | Model) else models))
    rows, results, refusals = [], [], []
    for model in chosen:
        try:
            result = solve(net, model, **keywords)
        except NothingGrowsError as refusal:
            refusals.append(refusal)
            rows.append({"status": "failed", "reason": str(refusal)})
            continue
        results.append(result)
        rows.append(
            {key: getattr(result, key) for key in ("status", *_FIGURES, "limited_by")}
            | {key: getattr(result.statistics, key) for key in _STATISTICS}
            | {"reason": result.diagnosis.message if result.diagnosis else ""}
        )
    if not results:
        raise refusals[0] if refusals else InputError("models is empty: give one or more.")
    labels = pd.Series([model.label for model in chosen])
    repeat = labels.groupby(labels).cumcount()
    index = pd.Index(
        labels.where(repeat == 0, labels + " #" + (repeat + 1).astype(str)), name="model"
    )
    columns = ["status", *_FIGURES, "limited_by", *_STATISTICS, "reason"]
    table = pd.DataFrame(rows, index, columns).astype(dict.fromkeys(_FIGURES, float))
    counts = list(_STATISTICS[:3])
    table[counts] = table[counts].fillna(0).astype(int)
    statuses = [result.status for result in results]
    return Comparison(
        status="optimal" if "optimal" in statuses else statuses[0],
        engine=options.engine,
        seconds=sum(result.seconds for result in results),
        network=net,
        settings=options.settings,
        notes=results[0].notes,
        base_mw=results[0].base_mw,
        compared=chosen,
        models=table,
    )
