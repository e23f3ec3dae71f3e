"""What `cross_validate` returns."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .._models import Model
from .base import Outcome


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CrossValidation(Outcome):
    """The answers of both engines side by side, as `cross_validate` returns them.

    Attributes:
        status: "optimal" if every row passes and some row has a solution, and otherwise "failed".
        checks: A row for the ACOPF, and one for each loading model. The column agrees is true if
            the two values are within `tolerance` of each other, or if both engines find the problem
            infeasible or unbounded. The column served says whether PowerModels' ACOPF can serve
            each engine's loads.
        tolerance: The largest relative difference that counts as agreement.
        backoff: The share of the growth that is taken off those loads.

    Example:
        >>> pydpfa.cross_validate("ieee14").checks["agrees"].all()  # doctest: +SKIP
    """

    title = "Cross-validation of the engines"
    function = "cross_validate"

    tolerance: float
    backoff: float
    compared: tuple[Model, ...]
    checks: pd.DataFrame

    @property
    def summary(self) -> str:
        checks, name = self.checks, self.network.name
        if checks[["casadi", "julia"]].isna().all(axis=None):
            return f"{name}: neither engine has a solution, so there is nothing to compare."
        differing, unserved = (
            checks.index[~checks["agrees"]],
            checks.index[checks["served"] == "no"],
        )
        lines = [
            f"{name}: the engines differ on {', '.join(differing)}, by more than "
            f"{self.tolerance:g} or in their status."
            if len(differing)
            else f"{name}: the engines agree on {', '.join(checks.index)}, to {self.tolerance:g}."
        ]
        cut = f"with their growth cut by {100 * self.backoff:g}%"
        if len(unserved):
            lines.append(
                f"PowerModels' ACOPF did not serve the loads of {', '.join(unserved)}, {cut}."
            )
        elif (checks["served"] == "yes").any():
            lines.append(f"PowerModels' ACOPF serves the loads found, {cut}.")
        return "\n".join([*lines, self._criteria()])
