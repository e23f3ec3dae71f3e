"""A new load or plant at one bus, as an optimisation and as a row."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real
from typing import Literal

import numpy as np

from ..._case.case import Case
from ..._errors import InputError, NothingGrowsError, listed
from ..._models import DLR2
from ..._network import rows
from ..._opf.loading import growing_buses, reactive_ratio
from ..._problem import Array, Factors, FlowLimit, Problem, Solution
from ..rows import Row, maximised
from ..sweep import Context

Kind = Literal["load", "generation"]
CUT_OFF = Row(status="optimal", margin_mw=0.0, limit="the bus is cut off")

_POWER_FACTORS = {"load": 0.95, "generation": 1.0}


@dataclass(frozen=True)
class Connection:
    """A load draws MVAr at its power factor, and a plant gives them."""

    kind: Kind
    power_factor: float

    @classmethod
    def of(cls, kind: Kind, power_factor: float | None) -> Connection:
        if not isinstance(kind, str) or kind not in _POWER_FACTORS:
            raise InputError(f"kind is {kind!r}: choose load or generation.")
        if power_factor is None:
            return cls(kind, _POWER_FACTORS[kind])
        if not isinstance(power_factor, Real):
            raise InputError(f"power_factor is {power_factor!r}: give one number in (0, 1].")
        return cls(kind, power_factor)

    def problem(
        self, case: Case, flow_limit: FlowLimit, bus: int | None = None, mw: float | None = None
    ) -> Problem:
        """The most that fits at a row of the bus table; or, with `mw`, any point that serves that.

        Every bus has a factor, held at 0 at the others, so that all share one structure.
        """
        here = case.rows["buses"] == bus
        ones = np.ones(len(here))
        dp = ones if self.kind == "load" else -ones
        if mw is None:
            lower, upper = np.zeros(len(here)), np.where(here, np.inf, 0.0)
        else:
            lower = upper = here * mw / case.network.base_mva
        loading = Factors(False, dp, reactive_ratio(self.power_factor) * dp, lower, upper, ones)
        grid = replace(case.grid, growing=np.arange(len(here)))
        held = bool((lower == upper).all())
        return Problem((grid,), loading, flow_limit=flow_limit, any_point=held)

    def row(
        self, context: Context, case: Case, bus: int, problem: Problem, solution: Solution
    ) -> Row:
        """Its `margin_mw` is the size of the connection."""
        row = maximised(context, case, problem, solution, held=case.rows["buses"] != bus)
        if solution.point is None:
            return row
        # A solver may overstep a bound by 1e-8.
        size = max(float(solution.point.factor.sum()), 0.0)
        row = replace(row, margin_mw=case.network.base_mva * size)
        if self.kind == "load":
            return row
        room = (solution.point.states[0].pg - case.grid.generators.pmin).sum()
        return replace(row, limit="the units' least output") if room <= 0.005 * size + 1e-5 else row


def chosen_buses(case: Case, model: DLR2) -> Array:
    """Rows of the bus table."""
    net = case.network
    chosen = case.rows["buses"][growing_buses(case, model)]
    if isinstance(model.buses, tuple):
        dead = np.setdiff1d(rows(net, "buses", model.buses), case.rows["buses"])
        if len(dead):
            raise InputError(
                f"{net.name}: bus {listed(net.buses.index[dead])} is not energised, so it has no "
                "headroom. Take it out of the list."
            )
    if not len(chosen):
        raise NothingGrowsError(
            f"{net.name} has no bus to try: headroom is found at energised PQ buses unless you "
            "name others, and the choice leaves none. Name the buses (buses=..., or --buses)."
        )
    return chosen
