"""What `uncertainty` returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from .._models import Model
from .base import BASE_LOAD, MAXIMUM_LOAD
from .sentences import counted, mw, unsolved_rows
from .study import Study, covered, not_covered


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Uncertainty(Study):
    """The distribution of the maximum loading point, as `uncertainty` returns it.

    Attributes:
        total_mw: The maximum load of the network as given.
        inputs: The table of scenarios.
        scenarios: Each scenario's status, total_mw, margin_mw and limit. With `robust`, the column
            robust is "binds", "holds", "lost" or "undecided".
        quantiles: Each quantile's total_mw, with its confidence interval from total_low_mw to
            total_high_mw, and the same for the margin. A value is NaN if it falls among the
            infeasible scenarios, or beyond all scenarios.
        robust_mw: With `robust`, the total load of the pattern that every covered scenario can
            serve.
        buses: With `robust`, that pattern: each bus's load and growth.
        limits: With `robust`, the limits that bind it. The column condition names the scenario.
        validation: The status of the pattern in each validation scenario.
        failure_rate: The share of those scenarios in which the pattern fails. Its interval runs
            from `failure_rate_low` to `failure_rate_high`. Without validation scenarios, it is the
            leave-one-out bound.

    Example:
        >>> import pandas as pd
        >>> days = pd.DataFrame({"generator_2_in_service": [True, False]})
        >>> pydpfa.uncertainty("ieee14", scenarios=days).scenarios["total_mw"].round(1).tolist()
        [735.4, 608.8]
    """

    title = "Load under uncertainty"
    function = "uncertainty"
    headlines = (BASE_LOAD, MAXIMUM_LOAD, ("robust_mw", "Robust pattern"))
    table_titles = (("inputs", "Scenario inputs"),)

    model: Model
    total_mw: float | None
    confidence: float
    quantiles: pd.DataFrame
    scenarios: pd.DataFrame
    inputs: pd.DataFrame
    robust_mw: float | None = None
    failure_rate: float | None = None
    failure_rate_low: float | None = None
    failure_rate_high: float | None = None
    buses: pd.DataFrame = field(default_factory=pd.DataFrame)
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)
    validation: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def summary(self) -> str:
        totals, spread, failures = self.scenarios["total_mw"].dropna(), "", ""
        if len(totals):
            spread = (
                f"the maximum load lies between {totals.min():,.2f} and {mw(totals.max())} "
                f"in the {counted(len(totals), 'scenario')} solved."
            )
        if self.failure_rate is not None and len(self.validation):
            failures = (
                f"It fails in {self.failure_rate:.1%} of {len(self.validation):,} other scenarios "
                f"({self.failure_rate_low:.1%} to {self.failure_rate_high:.1%}, "
                f"at {self.confidence:.0%} confidence)."
            )
        elif self.failure_rate is not None:
            failures = f"Left out in turn, at most {self.failure_rate:.1%} would make it fail."
        return self._report(
            f"uncertainty under {self.model.label}",
            *not_covered(self.scenarios, "robust", self.robust_mw, "scenario"),
            spread,
            unsolved_rows(self.scenarios, "scenarios"),
            *covered(self.scenarios, "robust", self.robust_mw, self.base_mw, "scenario"),
            failures,
        )

    def _criteria(self) -> str:
        limits = "no ratings" if self.settings["flow_limit"] == "none" else "its own ratings"
        return f"Each scenario has {limits} and normal voltage limits, and no further contingency."

    def _shown(self) -> dict[str, pd.DataFrame]:
        worst = self.scenarios.sort_values("total_mw", na_position="first", kind="stable")
        columns = ["status", "total_mw", "margin_mw", "limit", "robust"]
        return {"quantiles": self.quantiles, "worst scenarios": worst.filter(columns)}
