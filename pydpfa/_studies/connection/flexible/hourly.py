"""What all hours share, and the headroom of one hour, solved from the one before."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...._case.case import Case
from ...._case.contingency import case_in
from ...._case.criteria import Criteria
from ...._case.outages import BASE_CASE
from ...._case.state import CasePoint
from ...._formats.profiles.reading import Profile
from ...._network import Network
from ...._network.events import Change, Event
from ...._opf.solver import Solver
from ...._parallel.clock import stopping
from ...._problem import Array
from ...queue import Queue
from ...rows import BLACKOUT, Row, RowStatus, served
from ...secure.rules import SecureRules
from ...sweep import Context
from ..headroom.feasibility import MANY, CentralPoint, feasibility_error
from ..headroom.problem import connection_problem
from ..headroom.worst_case import (
    HeadroomCases,
    Proximity,
    WorstCaseSearch,
    WorstRow,
    blocked,
    worst_of,
)
from ..request import Connection, OutageRules
from .priority import SERIES, Priority

_FEW = 2
"""With more contingencies than this, it pays to find each hour's centre to try them from."""
_FOLLOWING = (("buses", "pd_mw"), ("buses", "qd_mvar"), ("branches", "rate_mva"))
"""The columns that hours change, and contingencies or emergency limits too."""


@dataclass(frozen=True, slots=True)
class HourResult:
    """One bus in one hour. `left_out` counts the contingencies that its load does not survive.

    If one of those leaves the bus nothing, `if_mended_mw` is what it would take without them.
    `sparing_mw` is what it takes if no plant with a series gives way. Under a secure dispatch,
    `unavoidable` counts the limits that stay violated.
    """

    status: Literal[RowStatus, "idle"]
    headroom_mw: float | None = None
    limit: str = ""
    kind: str = ""
    element: str = ""
    number: int | None = None
    contingency: int = BASE_CASE
    left_out: int = 0
    if_mended_mw: float | None = None
    sparing_mw: float | None = None
    unavoidable: int | None = None
    stopped_short: bool | None = None

    @classmethod
    def of(cls, row: Row, contingency: int = BASE_CASE, left_out: int = 0) -> HourResult:
        # Few limits are named in a long series, and each need be kept only once.
        limit, kind, element = map(sys.intern, (row.limit, row.kind, row.element))
        return cls(
            row.status, row.margin_mw, limit, kind, element, row.number, contingency, left_out
        )

    def beside(self, sparing: HourResult) -> HourResult:
        """The same, with the figure of a solve in which no plant with a series gives way."""
        size = np.inf if sparing.status == "unbounded" else sparing.headroom_mw or 0.0
        return replace(
            self,
            sparing_mw=min(size, self.headroom_mw or 0.0),
            stopped_short=self.stopped_short or sparing.stopped_short,
        )


@dataclass(frozen=True)
class Year(Context):
    """What all hours share. `ranks` has, by bus, the contingencies' places, nearest first.

    The units that are `spared` get priority in a second solve, which shows what they lose.
    """

    connection: Connection
    rules: OutageRules
    profile: Profile
    queue: Queue | None
    normal: Event
    emergency: Event
    contingencies: Sequence[Event]
    ranks: dict[int, list[int]]
    priority: Priority
    spared: Priority | None
    secure: SecureRules | None

    @classmethod
    def of(
        cls,
        context: Context,
        connection: Connection,
        rules: OutageRules,
        profile: Profile,
        queue: Queue | None,
        criteria: Criteria,
        buses: Array,
        priority: Priority,
        secure: SecureRules | None,
    ) -> Year:
        net, proximity = criteria.network, Proximity(context.case, criteria.contingencies)
        events, spared = [_in_proportion(net, event) for event in criteria.contingencies], None
        if connection.kind == "generation" and profile.with_output:
            spared = Priority.of(net, profile, [SERIES, *net.generators.index[priority.units]])
        return cls(
            **vars(context),
            connection=connection,
            rules=rules,
            profile=profile,
            queue=queue,
            normal=_in_proportion(net, criteria.to_normal),
            emergency=_in_proportion(net, criteria.to_emergency),
            contingencies=events,
            ranks={bus: proximity.ranked(bus).tolist() for bus in buses.tolist()},
            priority=priority,
            spared=spared if spared and len(spared.units) > len(priority.units) else None,
            secure=secure and replace(secure, criteria=replace(criteria, contingencies=events)),
        )

    def hour(self, k: int) -> Event:
        """An hour's changes. The queued projects do not follow the profile."""
        event = self.profile.event(k)
        return self.queue.after(event, self.case.network) if self.queue else event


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


class HourSolver:
    """Keeps the last hour's points, and each bus's worst contingency in it."""

    def __init__(self, year: Year, solver: Solver) -> None:
        self._year, self._solver = year, solver
        self._base: CentralPoint | None = None
        self._intact: dict[int, CasePoint | None] = {}
        self._worst: dict[int, tuple[int, CasePoint | None]] = {}
        self.worst_violation: float | None = None

    def step(self, hour: Event) -> list[HourResult]:
        """Solve one hour, for each bus."""
        year = self._year
        intact = case_in(year.case, Event("", hour.changes + year.normal.changes))
        if intact is None:
            return self._everywhere(BLACKOUT)
        if (base := self._serve(intact)).status != "optimal":
            return self._everywhere(base)
        after = intact
        if year.contingencies and not year.emergency.does_as(year.normal):
            limited = Event("", hour.changes + year.emergency.changes)
            after = case_in(year.case, limited) or intact
        cases = HeadroomCases(
            year.connection, year.rules, intact, after, year.contingencies, self._base
        )
        search = WorstCaseSearch(year, self._solver, cases)
        found = self._figures(search)
        self.worst_violation = max(
            self.worst_violation or 0.0,
            base.max_violation_pu or 0.0,
            search.worst_violation or 0.0,
        )
        return found

    def _serve(self, case: Case) -> Row:
        """Whether the hour's own load can be served. An earlier hour's centre often shows it."""
        year = self._year
        problem = connection_problem(year.connection, case)
        worst = None
        if self._base and len(year.contingencies) <= _FEW:
            worst = feasibility_error(self._solver, self._base, _loads_of(case), case, problem)
        many = max(len(year.contingencies), len(year.profile)) >= MANY
        if worst is None and (centre := CentralPoint.of(self._solver, case, problem, many)):
            self._base, worst = centre, centre.violation
        if worst is None:
            return served(self._solver, case)
        return Row(status="optimal", max_violation_pu=worst)

    def _figures(self, search: WorstCaseSearch) -> list[HourResult]:
        year = self._year
        survivals = [search.survives(k) for k in range(len(year.contingencies)) if not stopping()]
        lost = {k: row for k, row in enumerate(survivals) if row.status == "infeasible"}
        if lost and len(lost) == len(survivals) and not year.rules.count_failing:
            return self._everywhere(survivals[0], 0)
        found = []
        for bus, ranks in year.ranks.items():
            least = self._least(search, bus, [k for k in ranks if k not in lost])
            row = blocked(least, bus, lost)
            found.append(HourResult.of(row, row.contingency, len(lost)))
            if row is not least:
                mended = np.inf if least.status == "unbounded" else least.margin_mw or 0.0
                found[-1] = replace(found[-1], if_mended_mw=mended)
        return found

    def _least(self, search: WorstCaseSearch, bus: int, candidates: list[int]) -> WorstRow:
        least, point = search.optimum(bus, BASE_CASE, self._intact.get(bus))
        self._intact[bus] = point or self._intact.get(bus)
        if not candidates or least.final:
            return least
        first, near = self._worst.get(bus, (BASE_CASE, None))
        if first not in candidates:
            first, near = candidates[0], None
        likeliest, point = search.optimum(bus, first, near)
        others = (k for k in candidates if k != first)
        least = search.lowered(bus, worst_of([least, likeliest]), others)
        kept = least.contingency in (first, BASE_CASE)
        self._worst[bus] = (first, point) if kept else (least.contingency, None)
        return least

    def _everywhere(self, row: Row, contingency: int = BASE_CASE) -> list[HourResult]:
        return [HourResult.of(row, contingency)] * len(self._year.ranks)


def _loads_of(case: Case) -> Event:
    buses = case.network.buses
    loads = (Change("buses", name, None, buses[name].to_numpy()) for name in ("pd_mw", "qd_mvar"))
    return Event("", tuple(loads))
