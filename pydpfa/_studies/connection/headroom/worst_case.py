"""The contingency that leaves a bus least headroom, with few optimisations.

A checked point that serves the least figure so far shows that a contingency is not the worst. It is
found far sooner than an optimum.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...._case.case import Case
from ...._case.state import Start
from ...._graph import potentials
from ...._network.events import Event
from ...._opf.solver import Solver
from ...._parallel.clock import stopping
from ...._problem import Array, Problem
from ...rows import BLACKOUT, Row, served
from ...sweep import Context
from ..request import CUT_OFF, Connection
from .feasibility import MANY, Centre, serving

INTACT = -1
"""Stands for the intact network among the contingencies' places."""

_TIE_MW = 5e-4
"""Figures closer than this are the same. A point must serve the least so far, but for this."""


@dataclass(frozen=True, kw_only=True)
class Least(Row):
    """The row of the worst contingency so far, whose place in the list is `contingency`."""

    contingency: int = INTACT

    @classmethod
    def of(cls, row: Row, contingency: int) -> Least:
        return replace(cls(**vars(row)), contingency=contingency)

    @property
    def severity(self) -> tuple[float, int]:
        """The worst is least. One without a figure comes first, and the earlier of two alike."""
        if self.margin_mw is not None:
            return round(self.margin_mw, 3), self.contingency
        return {"infeasible": -2.0, "unbounded": np.inf}.get(self.status, -1.0), self.contingency

    @property
    def final(self) -> bool:
        """Whether no other contingency could be worse."""
        return self.severity[0] <= 0


def worst_of(rows: Iterable[Least]) -> Least:
    return min(rows, key=lambda row: row.severity)


def contingency_names(contingencies: Sequence[Event], places: Iterable[int]) -> list[str]:
    return ["" if k == INTACT else contingencies[k].label for k in places]


@dataclass(frozen=True)
class Setting:
    """A network under its normal limits, and under those that hold after its contingencies.

    `today` serves today's load in it. `known` has rows from a checkpoint, by bus and contingency.
    """

    connection: Connection
    intact: Case
    after: Case
    contingencies: Sequence[Event]
    today: Centre | None = None
    known: Mapping[tuple[int, int], Row] = field(default_factory=dict)


class Search:
    """Solves in one setting. `worst_violation` is the check's worst finding in any of them."""

    def __init__(self, context: Context, solver: Solver, setting: Setting) -> None:
        self._context, self._solver, self._setting = context, solver, setting
        self._after = replace(context, case=setting.after)
        self._centre: Centre | None = None
        self._centred_at: tuple[int, float] | None = None
        self.worst_violation: float | None = None

    def survives(self, k: int) -> Row:
        """Whether today's load can be served in a contingency."""
        if (case := self._case(k)) is None:
            return BLACKOUT
        if self._serves(self._setting.today, k, case, self._problem(case)):
            return Row(status="optimal", max_violation_pu=self.worst_violation)
        return served(self._solver, case)

    def optimum(self, bus: int, k: int, near: Start | None = None) -> tuple[Least, Start | None]:
        """The most that fits at a bus. Without `near`, that is what a solve from cold finds."""
        if (bus, k) in self._setting.known:
            return Least.of(self._setting.known[bus, k], k), None
        if (case := self._case(k)) is None:
            return Least.of(BLACKOUT, k), None
        if bus not in case.rows["buses"]:
            return Least.of(CUT_OFF, k), None
        problem = self._problem(case, bus)
        solution = self._solver.optimise(problem, near.on(case) if near else None)
        if solution.status in ("infeasible", "failed") and (today := self._setting.today):
            # Today's load is known to be served, so there is an answer to be found.
            again = self._solver.from_afar(problem, today.start.on(case))
            solution = again if again.point else solution
        row = self._setting.connection.row(self._context, case, bus, problem, solution)
        self._checked(row.max_violation_pu)
        return Least.of(row, k), Start.of(case, solution.point)

    def lowered(self, bus: int, least: Least, candidates: Iterable[int]) -> Least:
        """The worst of `least` and some contingencies."""
        for k in candidates:
            if least.final or stopping():
                break
            if least.margin_mw is None or not self._fits(bus, k, least.margin_mw - _TIE_MW):
                least = worst_of([least, self.optimum(bus, k)[0]])
        return least

    def _fits(self, bus: int, k: int, mw: float) -> bool:
        """Whether a connection of this size is quickly shown to fit in a contingency."""
        if (bus, k) in self._setting.known:
            return False
        case, after = self._case(k), self._setting.after
        if case is None or bus not in case.rows["buses"]:
            return False
        if self._centred_at != (bus, mw):
            many = len(self._setting.contingencies) >= MANY
            self._centre = Centre.of(self._solver, after, self._problem(after, bus, mw), many)
            self._centred_at = bus, mw
        return self._serves(self._centre, k, case, self._problem(case, bus, mw))

    def _serves(self, centre: Centre | None, k: int, case: Case, problem: Problem) -> bool:
        worst = serving(self._solver, centre, self._setting.contingencies[k], case, problem)
        self._checked(worst)
        return worst is not None

    def _case(self, k: int) -> Case | None:
        if k == INTACT:
            return self._setting.intact
        return self._after.case_in(self._setting.contingencies[k])

    def _problem(self, case: Case, bus: int | None = None, mw: float | None = None) -> Problem:
        return self._setting.connection.problem(case, self._context.options.flow_limit, bus, mw)

    def _checked(self, worst: float | None) -> None:
        if worst is not None:
            self.worst_violation = max(worst, self.worst_violation or 0.0)


class Nearness:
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
