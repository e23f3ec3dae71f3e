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
    """A PV curve (nose curve), as `curve` returns it.

    Attributes:
        nose_mw: The total load at the point of voltage collapse.
        nose_lambda: The loading factor there.
        end: "saddle-node" if the curve turns smoothly, or "limit-induced" if it turns at a reactive
            limit.
        limit: The reactive limit at which it turns, if any.
        weakest_bus: The bus whose voltage falls fastest at the nose.
        points: A row for each point of the curve, with lambda, total_mw, min_vm_pu and the side:
            "upper", "nose" or "lower". The column limit has the reactive limits that are reached
            there.
        voltages: The same rows, with a column for the voltage of each energised bus.
        controls: The taps, phase shifters and shunts that move, each with its point.

    Example:
        >>> nose = pydpfa.curve("ieee14")
        >>> nose.end, round(nose.nose_lambda, 3)
        ('saddle-node', 3.708)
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
