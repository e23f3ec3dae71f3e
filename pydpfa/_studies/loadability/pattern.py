"""One pattern of growth that can be served in many events, each with its own dispatch.

The coupled problem holds only the events that an earlier pattern failed in. Its pattern is tried
in all the others, and is final once a checked point serves it in every one.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..._case.outages import outage_columns
from ..._network.events import Event
from ..._parallel.digest import digest
from ..._problem import Status
from ..rows import Row
from ..sweep import Sweep
from .coupled import Coupled, coupled, raised_to, serves
from .known_point import row_falls_below
from .loading_points import EventRow, Events, changes_load

Verdict = Literal["binds", "holds", "lost", "undecided"]


@dataclass(frozen=True)
class SecurePattern:
    """A verdict for each event, by its label. `best` solves the problem that couples `events`."""

    verdicts: dict[str, Verdict] = field(default_factory=dict)
    best: Coupled | None = None
    events: tuple[Event, ...] = ()
    total_mw: float | None = None
    buses: pd.DataFrame = field(default_factory=pd.DataFrame)
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def status(self) -> Status:
        if self.best:
            return "optimal"
        return "failed" if "undecided" in self.verdicts.values() else "infeasible"


def find(
    sweep: Sweep, events: Events, alone: Mapping[str, EventRow], always: Sequence[Event]
) -> SecurePattern:
    """`alone` has each event's own loading point. The pattern must also hold in `always`."""
    return _PatternSearch(sweep, events, alone, always).run()


def tried_in(sweep: Sweep, stage: str, best: Coupled, events: Events, *key: Any) -> list[Row]:
    """Whether each event can serve the pattern: its status is then "optimal".

    `key` tells the rows in a checkpoint apart, where the study's own inputs do not.
    """
    task = functools.partial(serves, best.growth)
    return sweep.map(stage, task, events, Row, _key(sweep, best, *key))


def raised(
    sweep: Sweep, pattern: SecurePattern, events: Mapping[str, Event], rows: Mapping[str, EventRow]
) -> dict[str, EventRow]:
    """The rows, with each that is below the pattern, which holds there, solved again from it."""
    if pattern.best is None:
        return dict(rows)
    problem, base_mva = sweep.context.problem, sweep.case.network.base_mva
    margin_mw = base_mva * sum(pattern.best.growth_p)
    low = {
        label: events[label]
        for label, row in rows.items()
        if pattern.verdicts.get(label, "holds") in ("binds", "holds")
        and row_falls_below(problem, row, margin_mw, base_mva)
    }
    task = functools.partial(raised_to, pattern.best.growth, pattern.events)
    again = sweep.map("solving from the pattern", task, low, Row, _key(sweep, pattern.best))
    found = dict(rows)
    for label, row in zip(low, again, strict=True):
        if row.status == "optimal":
            found[label] = rows[label].solved_as(row)
    return found


def _key(sweep: Sweep, best: Coupled, *more: Any) -> str:
    return digest([best.growth, *more])[:16] if sweep.runner.keeps else ""


class _PatternSearch:
    """An event is `waiting` while the pattern is only tried in it, and `held` once coupled."""

    def __init__(
        self, sweep: Sweep, events: Events, alone: Mapping[str, EventRow], always: Sequence[Event]
    ) -> None:
        self._sweep, self._events, self._alone, self._always = sweep, events, alone, always
        self._verdicts: dict[str, Verdict] = dict.fromkeys(events, "undecided")
        self._waiting: dict[str, None] = {}
        self._held: list[str] = []
        self._best: Coupled | None = None

    def run(self) -> SecurePattern:
        runner = self._sweep.runner
        if not runner.out_of_time:
            self._rule_out()
        while self._waiting and not self._best and not runner.out_of_time:
            self._couple([next(iter(self._waiting))])
        suspects: list[str] = []
        while self._best and not runner.out_of_time:
            # Those that failed last time are tried first; the rest only once all those hold.
            failing = self._failing(suspects) or self._failing(self._waiting, but=set(suspects))
            if not failing:
                break
            self._couple(_worst(failing, most=len(self._held)))
            suspects = [label for label in failing if label in self._waiting]
        if self._best:
            self._reconsider_infeasible()
        if runner.out_of_time:
            runner.cut_short = True
            return SecurePattern(self._verdicts)
        return self._pattern(self._best) if self._best else SecurePattern(self._verdicts)

    def _rule_out(self) -> None:
        """Find the events that no pattern survives. The others wait, lowest loading point first."""
        lost = {label for label, row in self._alone.items() if row.cut_off_mva}
        # The model's rules refer to an event's own load in its row, but to the network's here.
        doubtful = {}
        for label, row in self._alone.items():
            if row.status == "infeasible" and label not in lost:
                event = self._events[label]
                if changes_load(event):
                    doubtful[label] = (event,)
                else:
                    lost.add(label)
        tried = self._sweep.map("pattern", coupled, doubtful, Coupled)
        lost |= {k for k, row in zip(doubtful, tried, strict=True) if row.status == "infeasible"}
        self._verdicts |= dict.fromkeys(lost, "lost")

        def margin(label: str) -> float:
            margin_mw = self._alone[label].margin_mw
            return math.inf if margin_mw is None else round(margin_mw, 4)

        self._waiting = dict.fromkeys(
            sorted((k for k in self._events if k not in lost), key=margin)
        )

    def _coupled_with(self, batch: Iterable[str] = ()) -> tuple[Event, ...]:
        return (*self._always, *(self._events[label] for label in (*self._held, *batch)))

    def _couple(self, batch: list[str]) -> None:
        """Hold as many of the batch as can be held."""
        chosen = self._coupled_with(batch)
        name = "; ".join(event.label for event in chosen)
        (row,) = self._sweep.map("pattern", coupled, {name: chosen}, Coupled)
        if row.status != "optimal" and len(batch) > 1:
            half = len(batch) // 2
            self._couple(batch[:half])
            self._couple(batch[half:])
            return
        for label in batch:
            del self._waiting[label]
            if row.status == "infeasible":
                self._verdicts[label] = "lost"
        if row.status == "optimal":
            self._held += batch
            self._best = row

    def _tried(self, labels: Iterable[str]) -> dict[str, Row]:
        assert self._best
        events = self._events.only(labels)
        rows = tried_in(self._sweep, "checking the pattern", self._best, events)
        return dict(zip(events, rows, strict=True))

    def _failing(self, labels: Iterable[str], but: Container[str] = ()) -> dict[str, Row]:
        rows = self._tried(label for label in labels if label not in but)
        return {label: row for label, row in rows.items() if row.status != "optimal"}

    def _reconsider_infeasible(self) -> None:
        """That no point was found in an event is no proof, and the pattern may hold there."""
        left_out = self._verdicts.keys() - self._waiting.keys() - set(self._held)
        labels = [k for k in self._events if k in left_out and not self._alone[k].cut_off_mva]
        for label, row in self._tried(labels).items():
            if row.status == "optimal":
                self._waiting[label] = None

    def _pattern(self, best: Coupled) -> SecurePattern:
        verdicts = self._verdicts.copy()
        verdicts.update(dict.fromkeys(self._waiting, "holds"))
        for label, binds in zip(self._held, best.binds[len(self._always) :], strict=True):
            verdicts[label] = "binds" if binds else "holds"
        buses = _bus_table(self._sweep, best)
        ranks = pd.RangeIndex(1, len(best.limits) + 1, name="rank")
        limits = pd.DataFrame(list(best.limits), index=ranks)
        events = self._coupled_with()
        places = {event.label: place for place, event in enumerate(events)}
        lost = outage_columns(
            self._sweep.network, events, (places[c] for c in limits.get("condition", ()))
        )
        limits = limits.assign(**lost).drop(columns="outage") if len(limits) else limits
        total_mw = float(buses["pd_mw"].sum())
        return SecurePattern(verdicts, best, events, total_mw, buses, limits)


def _worst(failing: Mapping[str, Row], most: int) -> list[str]:
    """The worst for each limit at fault, as it tends to cure the others that share that limit."""

    def relief(label: str) -> float:
        return round(failing[label].relief_mva or 0.0, 4)

    by_limit: dict[str, str] = {}
    for label in sorted(failing, key=relief, reverse=True):
        by_limit.setdefault(failing[label].limit, label)
    return list(by_limit.values())[:most]


def _bus_table(sweep: Sweep, best: Coupled) -> pd.DataFrame:
    net, energised = sweep.case.network, sweep.case.rows["buses"]
    at = energised[sweep.context.problem.grids[0].growing]
    mw, mvar = (net.base_mva * np.bincount(at, added, len(net.buses)) for added in best.growth)
    base_load = net.buses[["name", "pd_mw", "qd_mvar"]]
    buses = base_load.rename(columns={"pd_mw": "base_pd_mw", "qd_mvar": "base_qd_mvar"}).assign(
        pd_mw=base_load["pd_mw"] + mw, qd_mvar=base_load["qd_mvar"] + mvar, growth_mw=mw
    )
    return buses.iloc[energised]
