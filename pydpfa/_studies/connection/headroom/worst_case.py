"""The contingency that leaves a bus least headroom, with few optimisations.

A checked point that serves the least value so far shows that a contingency is not the worst. It is
found far sooner than an optimum.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...._case import limits as kinds
from ...._case.case import Case
from ...._case.contingency import case_in
from ...._case.outages import BASE_CASE, worsening
from ...._case.state import CasePoint
from ...._graph import potentials
from ...._network.events import Event
from ...._opf.solver import Solver
from ...._parallel.clock import stopping
from ...._problem import Array, Problem
from ...rows import BLACKOUT, Row, least_relief, served
from ...sweep import Context
from ..request import Connection, OutageRules
from .feasibility import MANY, CentralPoint, feasibility_error
from .problem import connection_problem, connection_row

_TIE_MW = 5e-4
"""Values closer than this are the same. A point must serve the least so far, but for this."""
_UNDECIDED, _SOLVED = 1, 2
_STATUS_ORDER = {"infeasible": 0, "unbounded": 3}
CUT_OFF = Row(status="optimal", margin_mw=0.0, **kinds.CUT_OFF.columns)


@dataclass(frozen=True, kw_only=True)
class SurvivalRow(Row):
    """Whether the base load is served in a contingency.

    If not, a connection makes that worse at the rows of the bus table that `worsening` has.
    """

    worsening: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class WorstRow(Row):
    """The row of the worst contingency so far, whose place in the list is `contingency`."""

    contingency: int = BASE_CASE

    @classmethod
    def of(cls, row: Row, contingency: int) -> WorstRow:
        return replace(cls(**vars(row)), contingency=contingency)

    @property
    def severity(self) -> tuple[int, float, int]:
        """A key that sorts the worst row first. In a tie, the earlier contingency is worse."""
        if self.margin_mw is None:
            return _STATUS_ORDER.get(self.status, _UNDECIDED), 0.0, self.contingency
        return _SOLVED, round(self.margin_mw, 3), self.contingency

    @property
    def final(self) -> bool:
        """Whether no other contingency could be worse."""
        return self.severity[:2] <= (_SOLVED, 0.0)


def worst_of(rows: Iterable[WorstRow]) -> WorstRow:
    return min(rows, key=lambda row: row.severity)


def blocked(least: WorstRow, bus: int, failing: Mapping[int, SurvivalRow]) -> WorstRow:
    """A bus's row, or 0 MW if it makes one of these contingencies worse, by their places."""
    for place, row in failing.items():
        if bus in row.worsening and least.status != "unfinished":
            limit = {name: getattr(row, name) for name in kinds.Limit._fields}
            worst = least.max_violation_pu
            return WorstRow(
                status="optimal", margin_mw=0.0, contingency=place, max_violation_pu=worst, **limit
            )
    return least


@dataclass(frozen=True)
class HeadroomCases:
    """A network under its normal limits, and under those that hold after its contingencies.

    `base` serves the base load in it. `known` has rows from a checkpoint, by bus and contingency.
    """

    connection: Connection
    rules: OutageRules
    intact: Case
    after: Case
    contingencies: Sequence[Event]
    base: CentralPoint | None = None
    known: Mapping[tuple[int, int], Row] = field(default_factory=dict)


class WorstCaseSearch:
    """The solves of one hour. `worst_violation` is the check's worst finding in them."""

    def __init__(self, context: Context, solver: Solver, cases: HeadroomCases) -> None:
        self._context, self._solver, self._cases = context, solver, cases
        self._centre: CentralPoint | None = None
        self._centred_at: tuple[int, float] | None = None
        self.worst_violation: float | None = None

    def survives(self, k: int) -> SurvivalRow:
        """Whether the base load can be served in a contingency."""
        if (case := self._case(k)) is None:
            return SurvivalRow(**vars(BLACKOUT))
        if self._serves(self._cases.base, k, case, self._problem(case)):
            return SurvivalRow(status="optimal", max_violation_pu=self.worst_violation)
        least = least_relief(self._solver, case)
        row = SurvivalRow(**vars(served(self._solver, case, least)))
        if row.status != "infeasible" or not least.point or not self._cases.rules.count_failing:
            return row
        # The prices are those of the relief's negative, which is what the solver maximises.
        prices, demand = least.point.states[0].prices, self._cases.connection.demand
        effects = -(demand.real * prices["pd"] + demand.imag * prices["qd"])
        return replace(row, worsening=tuple(case.rows["buses"][worsening(effects)].tolist()))

    def optimum(
        self, bus: int, k: int, near: CasePoint | None = None
    ) -> tuple[WorstRow, CasePoint | None]:
        """The most that fits at a bus. Without `near`, that is what a solve from cold finds."""
        if (bus, k) in self._cases.known:
            return WorstRow.of(self._cases.known[bus, k], k), None
        if (case := self._case(k)) is None:
            return WorstRow.of(BLACKOUT, k), None
        if bus not in case.rows["buses"]:
            counts = self._cases.rules.count_radial or k == BASE_CASE
            return WorstRow.of(CUT_OFF if counts else Row(status="unbounded"), k), None
        problem = self._problem(case, bus)
        solution = self._solver.optimise(problem, near.on(case) if near else None)
        if solution.status in ("infeasible", "failed") and (base := self._cases.base):
            # The base load is known to be served, so there is an answer to be found.
            again = self._solver.from_afar(problem, base.start.on(case))
            solution = again if again.point else solution
        row = connection_row(self._cases.connection, self._context, case, bus, problem, solution)
        self._checked(row.max_violation_pu)
        return WorstRow.of(row, k), CasePoint(case, solution.point) if solution.point else None

    def lowered(self, bus: int, least: WorstRow, candidates: Iterable[int]) -> WorstRow:
        """The worst of `least` and some contingencies."""
        for k in candidates:
            if least.final or stopping():
                break
            if least.margin_mw is None or not self._fits(bus, k, least.margin_mw - _TIE_MW):
                least = worst_of([least, self.optimum(bus, k)[0]])
        return least

    def _fits(self, bus: int, k: int, mw: float) -> bool:
        """Whether a connection of this size is quickly shown to fit in a contingency."""
        if (bus, k) in self._cases.known:
            return False
        case, after = self._case(k), self._cases.after
        if case is None or bus not in case.rows["buses"]:
            return False
        if self._centred_at != (bus, mw):
            many = len(self._cases.contingencies) >= MANY
            self._centre = CentralPoint.of(self._solver, after, self._problem(after, bus, mw), many)
            self._centred_at = bus, mw
        return self._serves(self._centre, k, case, self._problem(case, bus, mw))

    def _serves(self, centre: CentralPoint | None, k: int, case: Case, problem: Problem) -> bool:
        worst = feasibility_error(self._solver, centre, self._cases.contingencies[k], case, problem)
        self._checked(worst)
        return worst is not None

    def _case(self, k: int) -> Case | None:
        if k == BASE_CASE:
            return self._cases.intact
        return case_in(self._cases.after, self._cases.contingencies[k])

    def _problem(self, case: Case, bus: int | None = None, mw: float | None = None) -> Problem:
        return connection_problem(self._cases.connection, case, bus, mw)

    def _checked(self, worst: float | None) -> None:
        if worst is not None:
            self.worst_violation = max(worst, self.worst_violation or 0.0)


class Proximity:
    """Ranks contingencies by the share of a bus's supply that their lost branches carried."""

    def __init__(self, case: Case, contingencies: Sequence[Event]) -> None:
        self._case, self._count = case, len(contingencies)
        lost = [event.lost("branches") for event in contingencies]
        self._branches = np.concatenate([np.zeros(0, int), *lost])
        self._contingencies = np.repeat(np.arange(len(lost)), [len(rows) for rows in lost])

    def ranked(self, bus: int) -> Array:
        """The contingencies' places, nearest first."""
        case, branches = self._case, self._case.grid.branches
        count, units = len(case.rows["buses"]), case.grid.generators
        weight = branches.on / np.where(branches.on, np.hypot(branches.r, branches.x), 1)
        # Units hold their buses' angles about as firmly as they are large.
        pull = 1e-6 + np.bincount(units.bus, np.clip(units.pmax, 0, 100), count)
        source = (case.rows["buses"] == bus).astype(float)
        angle = potentials(branches.from_bus, branches.to_bus, weight, 0 * weight, pull, source)
        share = np.zeros(len(case.network.branches))
        share[case.rows["branches"]] = weight * abs(
            angle[branches.from_bus] - angle[branches.to_bus]
        )
        score = np.bincount(self._contingencies, share[self._branches], self._count)
        return np.argsort(-score.round(9), kind="stable")
