"""An operating point in the user's units, written into a network, or carried to another case."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._network.state import STATE_COLUMNS
from .._problem import Array, Point, State
from .case import Case


def state_columns(case: Case, state: State) -> dict[tuple[str, str], Array]:
    """The state's arrays in the user's units, by the table and column that hold each."""
    base = case.network.base_mva
    scales = {"pu": 1.0, "deg": 180 / np.pi, "mw": base, "mvar": base}
    values = vars(state) | {"va": state.va + case.angle_offset}
    return {
        (table, column): scales[column.rpartition("_")[2]] * values[name]
        for name, (table, column) in STATE_COLUMNS.items()
    }


@dataclass(frozen=True)
class CasePoint:
    """A point with the case that it belongs to. Every bus has a loading factor in it."""

    case: Case
    point: Point

    def on(self, case: Case) -> Point | None:
        """The point as a start for another case, or None if that has elements which this lacks."""
        own = self.case.rows
        if all(np.array_equal(case.rows[table], own[table]) for table in own):
            return self.point
        kept = {table: np.isin(own[table], case.rows[table]) for table in own}
        if any(kept[table].sum() != len(case.rows[table]) for table in own):
            return None
        point, buses = self.point, kept["buses"]
        values = {
            name: getattr(point.states[0], name)[kept[table]]
            for name, (table, _) in STATE_COLUMNS.items()
        }
        # The reference bus may be among those that were lost.
        values["va"] -= values["va"][case.references[0]]
        return Point(
            states=(State(**values),),
            growth_p=point.growth_p[buses],
            growth_q=point.growth_q[buses],
            factor=point.factor[buses],
            excess=point.excess,
        )
