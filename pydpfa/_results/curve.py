"""What `curve` returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from .._models import Model
from .base import BASE_LOAD
from .sentences import controls_used, counted, mw
from .study import Study


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Curve(Study):
    """Voltage against load. `end` is "saddle-node" or "limit-induced".

    `points`, by point along the curve: lambda, total_mw, side ("upper", "nose" or "lower"),
    min_vm_pu, lowest_bus, limit (the reactive limits reached there, or "") and max_violation_pu.
    `voltages` has the same rows, and each energised bus's voltage in a column under its number.
    `limit` is the one that induces the end. `weakest_bus` is the bus whose voltage falls fastest
    at the nose. `controls` has the taps, shifts and shunts that move, each with its `point`.
    """

    title = "Nose curve"
    function = "curve"
    headlines = (BASE_LOAD, ("nose_mw", "Load at the nose"))
    main_table = "points"

    model: Model
    q_limits: bool
    points: pd.DataFrame
    voltages: pd.DataFrame
    nose_lambda: float | None = None
    nose_mw: float | None = None
    end: str | None = None
    limit: str | None = None
    weakest_bus: int | None = None
    controls: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {k: table for k, table in super().tables.items() if k != "controls" or len(table)}

    @property
    def summary(self) -> str:
        title = f"{self.model.label} curve {'with' if self.q_limits else 'without'} reactive limits"
        if self.nose_mw is None:
            return self._report(title)
        cause = f"limit-induced, by {self.limit}" if self.limit else "a saddle-node"
        moves = f"On the way, stepped devices make {counted(len(self.controls), 'move')}."
        margin = self.nose_mw - self.base_mw
        return self._report(
            title,
            f"the nose is at {mw(self.nose_mw)} (λ = {self.nose_lambda:.6f}), "
            f"{mw(abs(margin))} {'below' if margin < 0 else 'above'} the base load.",
            f"It is {cause}; the voltage falls fastest at bus {self.weakest_bus}.",
            moves if len(self.controls) else "",
        )

    def _criteria(self) -> str:
        limits = "Intact network only. Ratings and voltage limits do not end the curve."
        return limits + controls_used(self.settings)

    def _shown(self) -> dict[str, pd.DataFrame]:
        points = self.points[self.points["side"] != "lower"]
        marked = (points["limit"] != "") | (points["side"] == "nose") | (points.index == 0)
        return {"from the nose back": points[marked].iloc[::-1].loc[:, :"limit"]}
