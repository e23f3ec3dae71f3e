"""Headroom in a run of like hours, each solved from the one before."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...._case.case import Case
from ...._case.criteria import Criteria
from ...._case.state import Start
from ...._formats.profiles.reading import Profile
from ...._network import Network
from ...._network.events import Change, Event
from ...._opf.solver import Solver
from ...._parallel.clock import stopping
from ...._problem import Array
from ...rows import BLACKOUT, Row, RowStatus, served
from ...sweep import Context
from ..headroom.feasibility import MANY, Centre, serving
from ..headroom.worst_case import INTACT, Least, Nearness, Search, Setting, worst_of
from ..request import Connection

_FEW = 2
"""With more contingencies than this, it pays to find each hour's centre to try them from."""
_FOLLOWING = (("buses", "pd_mw"), ("buses", "qd_mvar"), ("branches", "rate_mva"))
"""The columns that hours change, and contingencies or emergency limits too."""


@dataclass(frozen=True, slots=True)
class Figure:
    """One bus in one hour. `left_out` counts the contingencies that its load does not survive."""

    status: RowStatus
    headroom_mw: float | None = None
    limit: str = ""
    contingency: int = INTACT
    left_out: int = 0


@dataclass(frozen=True, kw_only=True)
class Run(Row):
    """`figures` has every bus in the first hour, then every bus in the second, and so on."""

    figures: tuple[Figure, ...] = ()


@dataclass(frozen=True)
class Year:
    """What all hours share. `ranks` has, by bus, the contingencies' places, nearest first."""

    connection: Connection
    profile: Profile
    normal: Event
    emergency: Event
    contingencies: Sequence[Event]
    ranks: dict[int, list[int]]

    @classmethod
    def of(
        cls,
        connection: Connection,
        profile: Profile,
        rules: Criteria,
        nearness: Nearness,
        buses: list[int],
    ) -> Year:
        net = rules.network
        return cls(
            connection,
            profile,
            _in_proportion(net, rules.to_normal),
            _in_proportion(net, rules.to_emergency),
            [_in_proportion(net, event) for event in rules.contingencies],
            {bus: nearness.ranked(bus).tolist() for bus in buses},
        )


def _in_proportion(net: Network, event: Event) -> Event:
    """The event with its loads and ratings as factors on the case's, so that they follow hours."""
    changes = [c for c in event.changes if (c.table, c.column) not in _FOLLOWING]
    if len(changes) == len(event.changes):
        return event
    changed = event.applied(net)
    for table, column in _FOLLOWING:
        old, new = (getattr(version, table)[column].to_numpy() for version in (net, changed))
        scalable = np.isfinite(old) & (old != 0)
        if len(rows := np.flatnonzero((old != new) & scalable)):
            changes.append(Change(table, column, rows, new[rows] / old[rows], scales=True))
        if len(rows := np.flatnonzero((old != new) & ~scalable)):
            changes.append(Change(table, column, rows, new[rows]))
    return Event(event.label, tuple(changes))


def solve_run(context: Context, solver: Solver, hours: Array) -> Run:
    """The task. Nothing passes from one run to another."""
    year: Year = context.shared
    trail, figures = _Trail(context, solver), []
    before, found = None, []
    for hour in hours.tolist():
        if stopping():
            break
        event = year.profile.event(hour)
        if before is None or not event.does_as(before):
            found = trail.step(event)
        figures += found
        before = event
    return Run(status="optimal", figures=tuple(figures), max_violation_pu=trail.worst_violation)


class _Trail:
    """Keeps the last hour's points, and each bus's worst contingency in it."""

    def __init__(self, context: Context, solver: Solver) -> None:
        self._context, self._solver = context, solver
        self._year: Year = context.shared
        self._today: Centre | None = None
        self._intact: dict[int, Start | None] = {}
        self._worst: dict[int, tuple[int, Start | None]] = {}
        self.worst_violation: float | None = None

    def step(self, hour: Event) -> list[Figure]:
        """A figure for each bus."""
        year = self._year
        intact = self._context.case_in(Event("", hour.changes + year.normal.changes))
        if intact is None:
            return self._everywhere(BLACKOUT)
        if (today := self._serve(intact)).status != "optimal":
            return self._everywhere(today)
        after = intact
        if year.contingencies and not year.emergency.does_as(year.normal):
            limited = Event("", hour.changes + year.emergency.changes)
            after = self._context.case_in(limited) or intact
        setting = Setting(year.connection, intact, after, year.contingencies, self._today)
        search = Search(self._context, self._solver, setting)
        found = self._figures(search)
        self.worst_violation = max(
            self.worst_violation or 0.0,
            today.max_violation_pu or 0.0,
            search.worst_violation or 0.0,
        )
        return found

    def _serve(self, case: Case) -> Row:
        """Whether the hour's own load can be served. An earlier hour's centre often shows it."""
        year, options = self._year, self._context.options
        problem = year.connection.problem(case, options.flow_limit)
        worst = None
        if self._today and len(year.contingencies) <= _FEW:
            worst = serving(self._solver, self._today, _loads_of(case), case, problem)
        many = max(len(year.contingencies), len(year.profile)) >= MANY
        if worst is None and (centre := Centre.of(self._solver, case, problem, many)):
            self._today, worst = centre, centre.violation
        if worst is None:
            return served(self._solver, case)
        return Row(status="optimal", max_violation_pu=worst)

    def _figures(self, search: Search) -> list[Figure]:
        year = self._year
        survivals = [search.survives(k) for k in range(len(year.contingencies)) if not stopping()]
        lost = {k for k, row in enumerate(survivals) if row.status == "infeasible"}
        if lost and len(lost) == len(survivals):
            return self._everywhere(Least.of(survivals[0], 0))
        return [
            _figure(self._least(search, bus, [k for k in ranks if k not in lost]), len(lost))
            for bus, ranks in year.ranks.items()
        ]

    def _least(self, search: Search, bus: int, candidates: list[int]) -> Least:
        least, point = search.optimum(bus, INTACT, self._intact.get(bus))
        self._intact[bus] = point or self._intact.get(bus)
        if not candidates or least.final:
            return least
        first, near = self._worst.get(bus, (INTACT, None))
        if first not in candidates:
            first, near = candidates[0], None
        likeliest, point = search.optimum(bus, first, near)
        others = (k for k in candidates if k != first)
        least = search.lowered(bus, worst_of([least, likeliest]), others)
        kept = least.contingency in (first, INTACT)
        self._worst[bus] = (first, point) if kept else (least.contingency, None)
        return least

    def _everywhere(self, row: Row) -> list[Figure]:
        least = row if isinstance(row, Least) else Least.of(row, INTACT)
        return [_figure(least, 0)] * len(self._year.ranks)


def _loads_of(case: Case) -> Event:
    buses = case.network.buses
    loads = (Change("buses", name, None, buses[name].to_numpy()) for name in ("pd_mw", "qd_mvar"))
    return Event("", tuple(loads))


def _figure(least: Least, left_out: int) -> Figure:
    # Few limits are named in a long series, and each need be kept only once.
    limit = sys.intern(least.limit)
    return Figure(least.status, least.margin_mw, limit, least.contingency, left_out)
