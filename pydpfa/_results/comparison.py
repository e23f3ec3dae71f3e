"""The loading models side by side, as a result."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .._models import Model
from .base import BASE_LOAD, Outcome
from .sentences import mw


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(Outcome):
    """The result that the command `pydpfa compare` prints and saves.

    Attributes:
        base_mw: The base load.
        compared: The loading models.
        models: A row for each model, as the function `compare` returns it.

    Example:
        >>> import subprocess, sys
        >>> command = [sys.executable, "-m", "pydpfa", "compare", "ieee14", "--out", "all.json"]
        >>> _ = subprocess.run(command, capture_output=True, check=True)
        >>> print(pydpfa.load("all.json").models["total_mw"]["clf"].round(2))
        425.77
    """

    title = "Loading models compared"
    function = "compare"
    headlines = (BASE_LOAD,)
    main_table = "models"

    base_mw: float
    compared: tuple[Model, ...]
    models: pd.DataFrame

    @property
    def summary(self) -> str:
        totals = self.models["total_mw"].dropna()
        unsolved = self.models["reason"][self.models["status"] != "optimal"]
        answer = "no model has a solution."
        if len(totals):
            answer = (
                f"the base load of {mw(self.base_mw)} can grow to between "
                f"{mw(totals.min())} ({totals.idxmin()}) "
                f"and {mw(totals.max())} ({totals.idxmax()})."
            )
        reasons = [
            f"{', '.join(rows.index)}: {reason}"
            for reason, rows in unsolved.groupby(unsolved.str.replace("\n", " "), sort=False)
        ]
        return self._report("", answer, *reasons)

    def _shown(self) -> dict[str, pd.DataFrame]:
        columns = ["status", "total_mw", "margin_mw", "total_mvar", "limited_by"]
        shown = self.models.filter([*columns, "solver", "iterations"])
        return {"models": shown.fillna({"limited_by": "-"}).replace("", "-")}
