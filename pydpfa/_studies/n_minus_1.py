"""Contingency analysis: a power flow after each contingency, and what it violates."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from .._case.controls import CONTINGENCY_CONTROL_DEFAULTS, ContingencyControlKeywords
from .._case.criteria import EMERGENCY_LIMITS, CriteriaKeywords
from .._case.options import Keywords
from .._case.outages import BASE_CASE
from .._keywords import takes
from .._network import Numbers
from .._opf.dispatch import Dispatch
from .._powerflow.slack import SlackRule
from .._problem import Array
from .._results.n_minus_1 import NMinus1
from .run import PowerFlowRun, SecurityKeywords
from .secure.start import SECURE_DISPATCH, refuse_unless_secure, secure_start

if TYPE_CHECKING:
    from .._security.analysis import ContingencyAnalysis, PostContingency
    from .._security.monitors import Bounds

_ROW = ("violations", "worst_loading_percent", "min_vm_pu", "max_vm_pu")
_LOSSES = ("lost_load_mw", "lost_generation_mw", "lost_buses", "new_islands")
_DIGITS = 7
"""Per-unit values that agree to so many decimals are a tie, which the earlier contingency wins."""


class _AnalysisKeywords(Keywords, CriteriaKeywords, ContingencyControlKeywords, total=False):
    jobs: int | None
    progress: bool


class _SecureKeywords(SecurityKeywords, ContingencyControlKeywords, total=False):
    """The same, with a cluster and a checkpoint for the search for a secure dispatch."""


@takes(_SecureKeywords, defaults=EMERGENCY_LIMITS | CONTINGENCY_CONTROL_DEFAULTS)
def n_minus_1(
    net: Any,
    *,
    q_limits: bool = True,
    shares: SlackRule | Mapping[int, float] | None = None,
    responding: Numbers | str | None = None,
    queue: Any = None,
    dispatch: Dispatch = "stored",
    **keywords: Unpack[_SecureKeywords],
) -> NMinus1:
    """Run an N-1 contingency analysis: solve the AC power flow after each contingency.

    The result lists the limits that are violated. By default the contingencies are all single
    outages of branches and DC lines, and the emergency limits hold after them. The generators share
    any imbalance in proportion to their reserve. `client` and `checkpoint` act only on the search
    for a secure dispatch.

    Args:
        net: A Network, or a file or case name that `pydpfa.read` takes.

    Example:
        >>> found = pydpfa.n_minus_1("case30")
        >>> print(found.branches[["worst_loading_percent", "outage"]].head(2).round(1))
                worst_loading_percent            outage
        branch
        40                      142.5   branch 10 (6-8)
        10                      134.8  branch 40 (8-28)
    """
    given = {"q_limits": q_limits, "shares": shares, "responding": responding, "queue": queue}
    if (secure := secure_start(net, dispatch, given | keywords)) is None:
        refuse_unless_secure(keywords, _AnalysisKeywords, SECURE_DISPATCH)
    with PowerFlowRun(
        net, {**keywords, "client": None, "checkpoint": None}, dispatch, secure=secure
    ) as run:
        analysis = run.contingency_analysis(shares, responding, queue, bool(q_limits))
        extremes, rows = _Extremes(analysis), {}
        run.announce(count := len(analysis.criteria.contingencies), count)
        run.fit_threads()
        if run.solve_base_case(analysis):
            extremes.update(BASE_CASE, analysis.base.reading.values, analysis.base.condition.bounds)
            rows = analysis.run(run.runner, extremes.observe)
        for result in analysis.results.values():
            run.count(result.iterations, result.error)
        outages = _outage_table(analysis, rows)
        lost_load = outages[outages["lost_load_mw"] > 0].drop(columns=["status", *_ROW])
        return NMinus1(
            outage_count=len(outages),
            unchanged_violations=sum(result.unchanged for result in analysis.results.values()),
            violations=analysis.violation_table(),
            left_out=analysis.left_out_table(),
            lost_load=lost_load.sort_values("lost_load_mw", ascending=False, kind="stable"),
            branches=extremes.branch_table(),
            buses=extremes.bus_table(),
            outages=outages,
            controls=analysis.control_table(analysis.results),
            **run.secure_fields,
            **run.fields(run.start_status, q_limits=bool(q_limits)),
        )


class _Extremes:
    """Each branch's worst loading and each bus's extreme voltages, over the cases seen so far.

    They are one vector: the flows, the voltages for their lowest, and those for their highest.
    """

    def __init__(self, analysis: ContingencyAnalysis) -> None:
        self._analysis, self._case, self._lock = analysis, analysis.system.case, threading.Lock()
        self._branches, self._buses = len(self._case.rows["branches"]), len(self._case.island)
        count = self._branches + 2 * self._buses
        self._severity, self._place = np.full(count, -np.inf), np.full(count, BASE_CASE)
        self._value, self._rating, self._base_value, self._base_rating = np.full((4, count), np.nan)

    def update(
        self, place: int, values: Array, bounds: Bounds, reduced: tuple[int, float] | None = None
    ) -> Array:
        """Take in one case's monitored values. Returns its loadings, as shares of the ratings."""
        flow, vm = values[: self._branches], values[self._branches : self._branches + self._buses]
        rating = np.append(
            bounds.stated(np.arange(len(flow)), np.ones(len(flow))), np.full(2 * len(vm), np.inf)
        )
        rating[np.isinf(rating)] = np.nan
        value, loading = np.concatenate([flow, vm, vm]), flow / rating[: len(flow)]
        severity = np.concatenate([np.where(np.isnan(loading), flow, loading), -vm, vm]).round(
            _DIGITS
        )
        if reduced:
            value[reduced[0]] *= reduced[1]
            rating[reduced[0]] *= reduced[1]
        with self._lock:
            tie = (severity == self._severity) & (place < self._place)
            worse = (severity > self._severity) | tie
            self._severity[worse], self._place[worse] = severity[worse], place
            self._value[worse], self._rating[worse] = value[worse], rating[worse]
        if place == BASE_CASE:
            self._base_value, self._base_rating = value, rating
        return loading

    def observe(self, state: PostContingency) -> tuple[float, ...]:
        """Take in a contingency, and give its row of the table `outages`."""
        result, lost, case = state.result, state.solved.system.effect, state.solved.system.case
        loading = self.update(
            state.number, state.reading.values, result.condition.bounds, lost.reduced
        )
        vm = state.solved.flow.vm[state.solved.system.equations.live]
        return (
            len(result.violations.which),
            100 * np.fmax.reduce(loading, initial=np.nan),
            vm.min(),
            vm.max(),
            case.column("buses", "pd_mw", lost.event)[lost.buses].clip(0).sum(),
            case.column("generators", "pg_mw")[lost.generators].sum(),
            len(lost.buses),
            len(lost.split_off),
        )

    def branch_table(self) -> pd.DataFrame:
        """By branch, the most heavily loaded first."""
        case, own = self._case, np.arange(self._branches)
        limits = self._analysis.describe(own, np.ones(len(own)), self._place[own])
        base, index = case.network.base_mva, pd.Index(case.numbers("branches"), name="branch")
        columns = {name: case.column("branches", name) for name in ("name", "from_bus", "to_bus")}
        columns |= {
            "base_loading_percent": 100 * self._base_value[own] / self._base_rating[own],
            "worst_loading_percent": 100 * self._value[own] / self._rating[own],
            "base_flow": base * self._base_value[own],
            "worst_flow": base * self._value[own],
            "rating": base * self._rating[own],
            "unit": limits.pop("unit"),
        }
        del limits["limit"]
        table = pd.DataFrame(
            columns | self._analysis.outage_columns(self._place[own]) | limits, index
        )
        table = table[case.grid.branches.on | (self._value[own] > 0)]
        return table.sort_values("worst_loading_percent", ascending=False, kind="stable")

    def bus_table(self) -> pd.DataFrame:
        case, outage_columns = self._case, self._analysis.outage_columns
        low = self._branches + np.arange(self._buses)
        high = low + self._buses
        columns = {name: case.column("buses", name) for name in ("name", "base_kv")}
        columns |= {"base_vm_pu": self._base_value[low], "min_vm_pu": self._value[low]}
        columns |= outage_columns(self._place[low], "min_outage")
        columns |= {"max_vm_pu": self._value[high]} | outage_columns(
            self._place[high], "max_outage"
        )
        return pd.DataFrame(columns, pd.Index(case.numbers("buses"), name="bus"))


def _outage_table(
    analysis: ContingencyAnalysis, rows: dict[int, tuple[float, ...]]
) -> pd.DataFrame:
    count, names = len(analysis.criteria.contingencies), (*_ROW, *_LOSSES)
    values, status = np.full((count, len(names)), np.nan), np.full(count, "unfinished", object)
    values[list(rows)] = np.reshape(list(rows.values()), (-1, len(names)))
    status[list(rows)], status[list(analysis.left_out)] = "solved", "no power flow"
    table = analysis.outage_table(
        range(count), status=status, **dict(zip(names, values.T, strict=True))
    )
    return table.astype(dict.fromkeys(("violations", "lost_buses", "new_islands"), "Int64"))
