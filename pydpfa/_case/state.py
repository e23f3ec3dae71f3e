"""A point of one case, as the start of a solve in another. Every bus has a factor in both."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._problem import Point, State
from .case import Case

_TABLES = {
    "buses": ("vm", "va"),
    "generators": ("pg", "qg"),
    "branches": ("tap", "shift"),
    "svcs": ("svc_b",),
    "dclines": ("dc_p", "dc_q_from", "dc_q_to"),
}
"""The table that each of a state's arrays runs over."""


@dataclass(frozen=True)
class Start:
    case: Case
    point: Point

    @classmethod
    def of(cls, case: Case, point: Point | None) -> Start | None:
        return None if point is None else cls(case, point)

    def on(self, case: Case) -> Point | None:
        """The point without the elements that the case lacks, or None if the case has others."""
        own = self.case.rows
        if all(np.array_equal(case.rows[table], own[table]) for table in _TABLES):
            return self.point
        kept = {table: np.isin(own[table], case.rows[table]) for table in _TABLES}
        if any(kept[table].sum() != len(case.rows[table]) for table in _TABLES):
            return None
        point, buses = self.point, kept["buses"]
        values = {
            name: getattr(point.states[0], name)[kept[table]]
            for table, names in _TABLES.items()
            for name in names
        }
        # The reference bus may be among those that were lost.
        values["va"] -= values["va"][case.grid.buses.reference][0]
        return Point(
            states=(State(**values),),
            growth_p=point.growth_p[buses],
            growth_q=point.growth_q[buses],
            factor=point.factor[buses],
            excess=point.excess,
        )
