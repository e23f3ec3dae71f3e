"""Each bus's answer as tables, in the user's numbers and units."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...._case import limits as kinds
from ...._case.limits import Limit, loading_percent
from ...._case.outages import BASE_CASE, radial_columns
from ...._parallel.records import table
from ...._powerflow.moves import NO_MOVES, Moves, move_table
from ...._problem import Array
from ...._security.analysis import ContingencyAnalysis
from ...._security.model import SecurityModel
from ...._security.records import BusCapacity, LimitRecord
from ...._security.transfer_limit import (
    ALL_LOAD,
    COLLAPSE,
    COLLAPSE_PRECISION,
    CUT_OFF,
    NO_LIMIT,
    UNKNOWN,
)
from ..request import Connection

_UNKNOWN = LimitRecord(np.nan, BASE_CASE, UNKNOWN)
"""Stands for the limit of a bus that has no answer."""
_ROUNDED_DOWN = 1 / (1 - COLLAPSE_PRECISION)
"""A capacity is rounded down, so a project may be so many times as large and still fit."""
_NAMES = (*Limit._fields, "outage", "outage_element", "outage_number")


class CapacityTables:
    """`answers` has one for each of the `buses`, or None where the time limit came first."""

    def __init__(
        self,
        analysis: ContingencyAnalysis,
        connection: Connection,
        buses: Array,
        answers: Sequence[BusCapacity | None],
    ) -> None:
        self._analysis, self._case, self._connection = analysis, analysis.system.case, connection
        self.positions, self._unfinished = buses, np.array([answer is None for answer in answers])
        self.answers = [answer or BusCapacity(violation=np.nan) for answer in answers]

    def buses(self, model: SecurityModel | None, certified: bool) -> pd.DataFrame:
        case, buses, answers = self._case, self.positions, self.answers
        index = pd.Index(case.numbers("buses")[buses], name="bus")
        first = self.described([next(iter(answer.limits), _UNKNOWN) for answer in answers])
        mended = self.described([answer.mended or _UNKNOWN for answer in answers])
        relieved = [answer.relieved or answer.mended or _UNKNOWN for answer in answers]
        sizes, events = first["capacity_mw"].to_numpy(), self._analysis.criteria.contingencies
        cutting = [model.cutting_off(bus) if model else buses[:0] for bus in buses]
        columns = {
            "name": case.column("buses", "name")[buses],
            "base_kv": case.column("buses", "base_kv")[buses],
            "status": np.select(
                [self._unfinished, np.isnan(sizes), np.isinf(sizes)],
                ["unfinished", "failed", "unbounded"],
                "optimal",
            ),
            "capacity_mw": sizes,
            "if_mended_mw": mended["capacity_mw"].array,
            **{name: first[name].array for name in _NAMES},
            "ignoring_existing_violations_mw": mended["capacity_mw"].array,
            **{f"mended_{name}": mended[name].array for name in _NAMES},
            **radial_columns(events, cutting),
            "all_relieved_mw": self.described(relieved)["capacity_mw"].array,
            "network_mw": self._beyond_reserve(),
            "certified": certified & ~np.isnan(sizes),
        }
        found = table(BusCapacity, answers, index, "screened", "screened_mended", "violation")
        if size_mw := self._connection.size_mw:
            is_clear = np.array([not answer.overloads for answer in answers])
            columns["fits"] = is_clear & (size_mw <= _ROUNDED_DOWN * sizes)
        if certified:
            columns["screened_mw"] = case.network.base_mva * found["screened"]
            columns["screened_if_mended_mw"] = case.network.base_mva * found["screened_mended"]
        return pd.DataFrame(columns | {"max_violation_pu": found["violation"]}, index)

    def limits(self) -> pd.DataFrame:
        return _ranked(
            self._by_bus([answer.limits for answer in self.answers]).drop(columns="excess")
        )

    def overloads(self) -> pd.DataFrame:
        """Within a bus, collapse comes first, and then the excess as a share of the bound."""
        found = self._by_bus([answer.overloads for answer in self.answers])
        share = (found["excess"] / abs(found["bound"])).fillna(np.inf)
        order = np.lexsort((-share, pd.factorize(found["bus"])[0]))
        return _ranked(found.iloc[order].drop(columns="capacity_mw"))

    def waived(self) -> pd.DataFrame:
        """Within a bus and a size, by how much of the excess the connection has caused."""
        found = self._by_bus([answer.waived for answer in self.answers])
        caused = np.minimum(found["excess"], abs(found["after"] - found["before"]))
        found = found.rename(columns={"capacity_mw": "size_mw"})
        found["caused_percent"] = 100 * caused / abs(found["bound"])
        keys = -found["caused_percent"], found["size_mw"], pd.factorize(found["bus"])[0]
        return _ranked(found.iloc[np.lexsort(keys)])

    def _beyond_reserve(self) -> Array:
        """The size at each bus's first limit that is not the generators' reserve."""
        reserves = self._analysis.monitors.reserve_places
        limits = [
            next((limit for limit in answer.limits if limit.quantity not in reserves), _UNKNOWN)
            for answer in self.answers
        ]
        return self.described(limits)["capacity_mw"].to_numpy()

    def controls(self) -> pd.DataFrame:
        """The moves of the base case, which have no `bus`, then those at each bus's capacity."""
        analysis, answers = self._analysis, self.answers
        records = [move for answer in answers for move in answer.moves]
        base = analysis.results[BASE_CASE].moves if analysis.results else NO_MOVES
        later = Moves(
            *(
                np.array([getattr(m, n) for m in records], own.dtype)
                for n, own in base._asdict().items()
            )
        )
        counts = [len(base.device), *(len(answer.moves) for answer in answers)]
        places = [BASE_CASE, *(next(iter(own.limits), _UNKNOWN).contingency for own in answers)]
        buses = pd.array([None, *self._case.numbers("buses")[self.positions]], "Int64")
        outages = analysis.outage_columns(np.repeat(places, counts))
        found = move_table(analysis.system.devices, [base, later])
        return found.assign(bus=buses.repeat(counts), **outages)

    def _by_bus(self, limits: Sequence[tuple[LimitRecord, ...]]) -> pd.DataFrame:
        rows = self.described([limit for own in limits for limit in own])
        counts = np.array([len(own) for own in limits], int)
        return rows.assign(bus=np.repeat(self._case.numbers("buses")[self.positions], counts))

    def described(self, records: Sequence[LimitRecord]) -> pd.DataFrame:
        """A row for each record, with the names of its limit and its contingency."""
        analysis, cap_mw = self._analysis, self._connection.cap_mw
        found = table(
            LimitRecord, records, pd.RangeIndex(len(records)), *LimitRecord.__annotations__
        )
        quantity, sign, place = (
            found[name].to_numpy() for name in ("quantity", "sign", "contingency")
        )
        names = {
            name: np.full(len(found), blank, object) for name, blank in Limit().columns.items()
        }
        unit, scale, real = np.full(len(found), "", object), np.ones(len(found)), quantity >= 0
        described = analysis.describe(quantity[real], sign[real], place[real])
        unit[real], scale[real] = described["unit"], analysis.monitors.scale(quantity[real])
        plain = {COLLAPSE: kinds.COLLAPSE, CUT_OFF: kinds.CUT_OFF, ALL_LOAD: kinds.ALL_LOAD}
        plain[NO_LIMIT] = kinds.CAP if cap_mw else kinds.UNLIMITED
        for name, column in names.items():
            column[real] = described[name]
            for code, limit in plain.items():
                column[quantity == code] = getattr(limit, name)
        before, after, bound = (found[name].to_numpy() for name in ("before", "after", "bound"))
        size_mw = self._case.network.base_mva * found["size"]
        return pd.DataFrame(
            {
                "capacity_mw": np.where(quantity == NO_LIMIT, cap_mw or np.inf, size_mw),
                **names | {"number": pd.array(names["number"], "Int64")},
                **analysis.outage_columns(place),
                "violated_today": found["today"],
                "distribution_factor": found["factor"].where(unit != "p.u."),
                "before": scale * before,
                "after": scale * after,
                "bound": scale * bound,
                "unit": unit,
                "excess": scale * sign * (after - bound),
                "loading_before_percent": loading_percent(unit, before, bound),
                "loading_after_percent": loading_percent(unit, after, bound),
            }
        )


def _ranked(rows: pd.DataFrame) -> pd.DataFrame:
    rank = rows.groupby("bus", sort=False).cumcount() + 1
    return rows.assign(rank=rank).set_index(["bus", "rank"])
