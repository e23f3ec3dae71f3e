"""The answers as tables, in the user's numbers and units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...._case.case import Case
from ...._case.criteria import Criteria
from ...._errors import listed
from ...._parallel.records import table
from ...._powerflow.system import System
from ...._problem import Array
from ...._security.analysis import Survey, Violations
from ...._security.bus_capacity import Answer, Limit
from ...._security.monitors import Monitors
from ...._security.transfer_limit import COLLAPSE, NO_LIMIT
from .inputs import Request

Answers = Sequence[Answer | None]
_UNKNOWN = Limit(np.nan, -1, -3)
"""For a bus without an answer."""


class Tabulator:
    def __init__(
        self, case: Case, system: System, rules: Criteria, monitors: Monitors, request: Request
    ) -> None:
        self._case, self._request, self._base = case, request, case.network.base_mva
        self._monitors, self._names = monitors, monitors.labels(case, system, rules)
        # The intact network's number, −1, finds the empty label at the end.
        self._outages = np.array([event.label for event in rules.contingencies] + [""], object)

    def buses(self, buses: Array, answers: Answers, survey: Survey | None) -> pd.DataFrame:
        case, request = self._case, self._request
        index = pd.Index(case.numbers("buses")[buses], name="bus")
        given = [answer or Answer(violation=np.nan) for answer in answers]
        first = self._described([next(iter(answer.limits), _UNKNOWN) for answer in given])
        mended = self._described([answer.mended or _UNKNOWN for answer in given])
        sizes = first["capacity_mw"].to_numpy()
        unfinished = np.array([answer is None for answer in answers])
        cutting = [survey.cutting_off(bus) if survey else buses[:0] for bus in buses]
        columns = {
            "name": case.column("buses", "name")[buses],
            "base_kv": case.column("buses", "base_kv")[buses],
            "status": np.select(
                [unfinished, np.isnan(sizes), np.isinf(sizes)],
                ["unfinished", "failed", "unbounded"],
                "optimal",
            ),
            "capacity_mw": sizes,
            "if_mended_mw": mended["capacity_mw"].to_numpy(),
            "limit": first["limit"].to_numpy(),
            "outage": first["outage"].to_numpy(),
            "mended_limit": mended["limit"].to_numpy(),
            "mended_outage": mended["outage"].to_numpy(),
            "cut_off_by": [listed(self._outages[numbers], 3) for numbers in cutting],
        }
        found = table(Answer, given, index, "screened", "screened_mended", "violation")
        if request.size_mw:
            clear = np.array([not answer.overloads for answer in given])
            # A capacity is rounded down, so that a project may be a hair larger and still fit.
            columns["fits"] = clear & (request.size_mw <= 1.002 * sizes)
        if request.certify:
            columns["screened_mw"] = self._base * found["screened"]
            columns["screened_if_mended_mw"] = self._base * found["screened_mended"]
        return pd.DataFrame(columns | {"max_violation_pu": found["violation"]}, index)

    def limits(self, buses: Array, answers: Answers) -> pd.DataFrame:
        ranked = self._by_bus(buses, [answer.limits if answer else () for answer in answers])
        return self._numbered(ranked.drop(columns="excess"))

    def overloads(self, buses: Array, answers: Answers) -> pd.DataFrame:
        """Within a bus: collapse first, then by the excess as a share of the bound."""
        found = self._by_bus(buses, [answer.overloads if answer else () for answer in answers])
        share = (found["excess"] / abs(found["bound"])).fillna(np.inf)
        order = np.lexsort((-share, pd.factorize(found["bus"])[0]))
        return self._numbered(found.iloc[order].drop(columns="capacity_mw"))

    def violations(self, found: Mapping[int, Violations]) -> pd.DataFrame:
        """The intact network's first, then by the excess as a share of the bound."""
        none = Violations(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))
        which, sign, value, bound = map(np.concatenate, zip(none, *found.values(), strict=True))
        outage = np.repeat(list(found), [len(part.which) for part in found.values()]).astype(int)
        unit, scale = self._units(which)
        rows = pd.DataFrame(
            {
                "limit": self._names[(sign > 0).astype(int), which],
                "outage": self._outages[outage],
                "value": scale * value,
                "bound": scale * bound,
                "unit": unit,
                "excess": scale * sign * (value - bound),
                "loading_percent": _loading(unit, value, bound),
            }
        )
        rows = rows.iloc[np.lexsort((-rows["excess"] / abs(rows["bound"]), outage >= 0))]
        return rows.set_axis(pd.RangeIndex(1, len(rows) + 1, name="violation"))

    def left_out(self, reasons: Mapping[int, str]) -> pd.DataFrame:
        index = pd.Index(self._outages[list(reasons)], name="outage")
        return pd.DataFrame({"reason": np.array(list(reasons.values()), object)}, index)

    def _by_bus(self, buses: Array, limits: Sequence[tuple[Limit, ...]]) -> pd.DataFrame:
        rows = self._described([limit for own in limits for limit in own])
        counts = np.array([len(own) for own in limits], int)
        return rows.assign(bus=np.repeat(self._case.numbers("buses")[buses], counts))

    @staticmethod
    def _numbered(rows: pd.DataFrame) -> pd.DataFrame:
        rank = rows.groupby("bus", sort=False).cumcount() + 1
        return rows.assign(rank=rank).set_index(["bus", "rank"])

    def _described(self, limits: Sequence[Limit]) -> pd.DataFrame:
        found = table(Limit, limits, pd.RangeIndex(len(limits)), *Limit.__annotations__)
        quantity, sign = found["quantity"].to_numpy(), found["sign"].to_numpy()
        real, capped = quantity >= 0, self._request.cap_mw is not None
        which = np.where(real, quantity, 0)
        limit = np.select(
            [real, quantity == COLLAPSE, quantity == NO_LIMIT],
            [
                self._names[(sign > 0).astype(int), which],
                "voltage collapse",
                "the cap" if capped else "none",
            ],
            "",
        )
        unit, scale = self._units(which)
        before, after, bound = (found[name].to_numpy() for name in ("before", "after", "bound"))
        largest = self._request.cap_mw or np.inf
        return pd.DataFrame(
            {
                "capacity_mw": np.where(quantity == NO_LIMIT, largest, self._base * found["size"]),
                "limit": limit,
                "outage": self._outages[found["contingency"]],
                "violated_today": found["today"],
                "distribution_factor": found["factor"].where(unit != "p.u."),
                "before": scale * before,
                "after": scale * after,
                "bound": scale * bound,
                "unit": np.where(real, unit, ""),
                "excess": scale * sign * (after - bound),
                "loading_before_percent": _loading(unit, before, bound),
                "loading_after_percent": _loading(unit, after, bound),
            }
        )

    def _units(self, which: Array) -> tuple[Array, Array]:
        """Each quantity's unit, and how many of it make one per unit."""
        unit = self._monitors.units(which)
        return unit, np.where(unit == "p.u.", 1.0, self._base)


def _loading(unit: Array, value: Array, bound: Array) -> Array:
    """NaN for a voltage."""
    return 100 * value / np.where((unit == "p.u.") | (bound == 0), np.nan, bound)
