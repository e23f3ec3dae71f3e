"""What `floor_curve` returns."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .._models import Model
from .base import BASE_LOAD
from .sentences import mw, unsolved_rows
from .study import Study


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FloorCurve(Study):
    """The maximum load at each power factor floor, as `floor_curve` returns it.

    Attributes:
        points: A row for each floor, with its status, total_mw, margin_mw and limit. drop_mw is the
            load that is lost against the lowest floor.
        highest_floor: The highest of these floors that the network can meet.

    Example:
        >>> pydpfa.floor_curve("case57", floors=[0.9, 0.95]).highest_floor
        0.9
    """

    title = "Load against the floor"
    function = "floor_curve"
    headlines = (BASE_LOAD, ("highest_floor", "Highest floor met"))
    main_table = "points"

    model: Model
    points: pd.DataFrame
    highest_floor: float | None = None

    @property
    def summary(self) -> str:
        totals, text = self.points["total_mw"].dropna(), ""
        if len(totals):
            ends = totals.iloc[[0, -1]] if len(totals) > 1 else totals
            found = " and ".join(f"{mw(total)} at {floor:g}" for floor, total in ends.items())
            text = f"the maximum load is {found}."
        unsolved = "" if self.diagnosis else unsolved_rows(self.points, "floors")
        return self._report("load against the floor", text, unsolved)

    def _heads(self) -> list[tuple[str, pd.DataFrame]]:
        """Every floor is shown, as the highest ones matter most."""
        shown = self._columns("points", "status", "total_mw", "drop_mw", "limit")
        return [(name.capitalize(), table) for name, table in shown.items() if len(table)]
