"""The loading point in a contingency or a scenario, and the load that it cuts off."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ... import _compat
from ..._case.case import Case
from ..._case.contingency import case_in
from ..._case.limits import NO_GROWTH, Limit
from ..._errors import NothingGrowsError
from ..._network.events import Event
from ..._opf.loading import loading_problem
from ..._opf.solver import Solver
from ..._parallel.records import table
from ..._problem import Problem, Solution
from ..._verify import TOLERANCE, violation
from ..rows import BLACKOUT, Row, maximised, searched, served
from ..sweep import Context, Sweep
from .known_point import NOT_RAISED, at_least, falls_below, row_falls_below


@dataclass(frozen=True, kw_only=True)
class EventRow(Row):
    """`cut_off_mva` adds up |P + jQ| over the buses that the event cuts off, so none cancels."""

    cut_off_mva: float | None = None

    def solved_as(self, row: Row) -> EventRow:
        """The same event, with another solve's findings."""
        return replace(replace(self, **vars(row)), unserved_mw=self.unserved_mw)


class Events(Mapping[str, Event]):
    """Events by label. One is taken from its sequence, which may make it, only when asked for."""

    def __init__(self, events: Sequence[Event], positions: dict[str, int]) -> None:
        self._events, self._positions = events, positions

    @classmethod
    def of(cls, events: Sequence[Event], labels: Iterable[str]) -> Events:
        return cls(events, {label: position for position, label in enumerate(labels)})

    def only(self, labels: Iterable[str]) -> Events:
        return Events(self._events, {label: self._positions[label] for label in labels})

    def __getitem__(self, label: str) -> Event:
        return self._events[self._positions[label]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._positions)

    def __len__(self) -> int:
        return len(self._positions)


def loading_points(sweep: Sweep, stage: str, events: Events) -> dict[str, EventRow]:
    """Each event's row, by its label."""
    context = sweep.context
    rows = dict(zip(events, sweep.map(stage, loading_point, events, EventRow), strict=True))
    for label, row in rows.items():
        if _compat.lacks_cut_off_load(row):
            event = events[label]
            rows[label] = _with_lost_load(row, context, event, case_in(context.case, event))
    return rows


def own_row(sweep: Sweep, events: Events, rows: Mapping[str, EventRow]) -> EventRow:
    """The loading point of the study's own problem, or a higher one that some row leads to."""
    context, base_mva = sweep.context, sweep.case.network.base_mva
    if context.near is None:
        return EventRow(status=sweep.start_status)
    total_mw = sweep.total_mw(context.near)
    own = EventRow(status="optimal", total_mw=total_mw, margin_mw=total_mw - sweep.case.base_mw)
    higher = {
        label: row.margin_mw
        for label, row in rows.items()
        if row.margin_mw and row_falls_below(context.problem, own, row.margin_mw, base_mva)
    }
    for label in sorted(higher, key=lambda label: -higher[label]):
        if _keeps_flows(event := events[label]):
            (again,) = sweep.map("solving from a higher row", _own_from, {label: event}, Row)
            return own.solved_as(again) if again.status == "optimal" else own
    return own


def changes_load(event: Event) -> bool:
    return any(change.column in ("pd_mw", "qd_mvar") for change in event.changes)


def row_table(rows: Iterable[EventRow], index: pd.Index) -> pd.DataFrame:
    columns = ("status", "total_mw", "margin_mw", "unserved_mw", *Limit._fields, "relief_mva")
    return table(EventRow, list(rows), index, *columns, "max_violation_pu", "cut_off_mva")


def loading_point(context: Context, solver: Solver, event: Event) -> EventRow:
    """What `solve` finds in the changed network."""
    case = case_in(context.case, event)
    if case is None:
        return _with_lost_load(BLACKOUT, context, event, case)
    try:
        problem = loading_problem(case, context.model)
    except NothingGrowsError:
        row = served(solver, case)
        if row.status == "optimal":
            row = replace(row, total_mw=case.base_mw, margin_mw=0.0, **NO_GROWTH.columns)
    else:
        row = maximised(context, case, problem, solution_of(context, solver, case, problem))
    return _with_lost_load(row, context, event, case)


def solution_of(context: Context, solver: Solver, case: Case, problem: Problem) -> Solution:
    """Solve from the study's own point. It finds a point wherever `solve` does."""
    near = context.start_for(case, problem)
    found = searched(solver, problem, near)
    # Where the event only relaxes limits, the study's own point is still feasible.
    same_branches = near and np.array_equal(case.grid.branches.on, context.case.grid.branches.on)
    if not (near and same_branches and falls_below(problem, found, near)):
        return found
    return at_least(solver, problem, near) if violation(problem, near) <= TOLERANCE else found


def cut_off_mva(context: Context, event: Event, case: Case | None) -> float:
    """The load at the buses that are energised without the event, and not in its `case`."""
    before = context.case.rows["buses"]
    after = before[:0] if case is None else case.rows["buses"]
    if after is before:
        return 0.0
    buses = (event.applied(context.case.network) if case is None else case.network).buses
    lost = np.setdiff1d(before, after, assume_unique=True)
    return float(np.hypot(buses["pd_mw"].to_numpy(), buses["qd_mvar"].to_numpy())[lost].sum())


def _with_lost_load(row: Row, context: Context, event: Event, case: Case | None) -> EventRow:
    if case is None:
        unserved = float(event.applied(context.case.network).buses["pd_mw"].clip(lower=0).sum())
    else:
        unserved = case.unserved_mw
    cut_off = cut_off_mva(context, event, case)
    return replace(EventRow(**vars(row)), unserved_mw=unserved, cut_off_mva=cut_off)


def _own_from(context: Context, solver: Solver, event: Event) -> Row:
    """The study's own problem, solved from the event's point if that is feasible in it."""
    case = case_in(context.case, event)
    assert case
    problem = loading_problem(case, context.model)
    known = solution_of(context, solver, case, problem).point
    own = context.problem
    if known and context.start_for(case, problem) and violation(own, known) <= TOLERANCE:
        return maximised(context, context.case, own, at_least(solver, own, known))
    return NOT_RAISED


def _keeps_flows(event: Event) -> bool:
    """Whether the event changes only limits and generators, so its point may hold without it."""
    limits = ("rate_mva", "vmin_pu", "vmax_pu")
    return all(change.table == "generators" or change.column in limits for change in event.changes)
