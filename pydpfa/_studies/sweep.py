"""A study of many optimisations on one network: the solve that they start from, and their rows.

Every task starts from the same point and never from another task's, so that a table does not
depend on how the tasks were shared out.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from .._case.case import Case, prepare
from .._case.contingency import case_in
from .._case.options import Keywords, Options
from .._compat import resume
from .._formats import read
from .._models import Model
from .._network.events import Event
from .._opf.base_case import about_today
from .._opf.cautions import about_growth, about_limits
from .._opf.diagnose import solve_or_explain
from .._opf.loading import loading_problem, noting_unused
from .._opf.solver import Solver
from .._opf.start import cold_start
from .._parallel.clock import seconds_left
from .._parallel.runner import RunKeywords, Runner, Sharing
from .._problem import Point, Problem, SolverName, Status
from .._results.diagnosis import Diagnosis
from .._results.study import StudyFields
from .rows import Row, worst_violation

Item = TypeVar("Item")
AnyRow = TypeVar("AnyRow", bound=Row)
_ANSWERS: tuple[Status, ...] = ("optimal", "infeasible", "unbounded")


class SweepKeywords(Keywords, RunKeywords, total=False):
    """The options of a solve, and those that share the work out."""


@dataclass(frozen=True)
class Context:
    """What all tasks share, and each worker receives once.

    `near` solves the study's `problem`. `shared` is whatever else the study's tasks need.
    """

    case: Case
    model: Model
    options: Options
    problem: Problem
    near: Point | None
    shared: Any = None

    def case_in(self, event: Event) -> Case | None:
        """None if the event leaves nothing energised."""
        return case_in(self.case, event, self.options)

    def start_for(self, case: Case, problem: Problem) -> Point | None:
        """`near`, if the problem has the same elements as the study's own."""
        same = all(np.array_equal(rows, self.case.rows[name]) for name, rows in case.rows.items())
        same &= np.array_equal(problem.grids[0].growing, self.problem.grids[0].growing)
        return self.near if same else None


class Sweep(contextlib.ExitStack):
    """Use it in a `with` block: `start` once, `map` any number of times, and then `fields`."""

    context: Context

    def __init__(self, study: str, net: Any, keywords: Mapping[str, Any]) -> None:
        super().__init__()
        sharing, others = Sharing.split(keywords)
        self._study, self.options = study, Options.of(others)
        self._untimed = replace(self.options, time_limit=None)
        net = read(net).replace()
        self.solver = Solver(self.options)
        # The solver's clock leaves out the time to load and compile it.
        self.runner = Runner(sharing, self.options.time_limit, lambda: self.solver.seconds)
        self.case = prepare(net, self.options)
        self.base_mw = self.case.base_mw
        self.diagnosis: Diagnosis | None = None
        self.warnings: tuple[str, ...] = ()
        self._first_solver: SolverName | None = None
        self._iterations = 0
        self._worst: float | None = None

    def __enter__(self) -> Self:
        self.enter_context(self.runner)
        return self

    def loading_problem(self, model: Model, case: Case | None = None) -> Problem:
        """The model on the study's case, or on another. The result warns if little load grows."""
        problem = loading_problem(case or self.case, model, self.options)
        self.warnings += about_growth(case or self.case, problem, model)
        return problem

    def note(self, *notes: str) -> None:
        self.case = replace(self.case, notes=(*self.case.notes, *notes))

    def start(
        self, model: Model, problem: Problem, count: int, inputs: Any, shared: Any = None
    ) -> Point | None:
        """Solve the problem that the `count` tasks start from. `inputs` tells them from others."""
        self.case = noting_unused(self.case, model)
        resume(self.runner, self._study, self.case.network, model, self.options, inputs)
        self.runner.use_children(functools.partial(_load_solver, self._untimed, problem))
        self.runner.expect(count)
        # The problem's limits may not be the network's, if only some elements are monitored.
        case = replace(self.case, grid=replace(problem.grids[0], growing=self.case.grid.growing))
        answer, point = solve_or_explain(self.solver, case, problem), None
        if isinstance(answer, Diagnosis):
            self.diagnosis = answer
        elif point := answer.point:
            self._worst, self._first_solver = worst_violation(problem, answer), answer.solver
            # A start that grows nothing has served today's load.
            if point.growth_p.any():
                self.warnings += about_today(self.solver, case)
        self.warnings += about_limits(case, problem)
        self.context = Context(self.case, model, self._untimed, problem, point, shared)
        return point

    def map(
        self,
        stage: str,
        task: Callable[[Context, Solver, Item], AnyRow],
        items: Mapping[str, Item],
        row: type[AnyRow],
        key: str = "",
        solves: Callable[[str], int] = lambda label: 1,
    ) -> list[AnyRow]:
        """A row for each item, as `Runner.map` gives them. The tasks get `context` as it now is."""
        spent = self.solver.statistics
        # A solve from a near point takes about half the time of one from a cold start.
        self.runner.expect(len(items), spent.solver_seconds / max(spent.attempts, 1) / 2)
        crashed = row(status="failed", limit="its process ended abruptly")
        solving = functools.partial(_solved, task)
        records = self.runner.map(stage, solving, self.context, items, row, key, crashed, solves)
        unfinished = row(status="unfinished")
        for record in filter(None, records):
            self._iterations += record.iterations
            if record.max_violation_pu is not None:
                self._worst = max(self._worst or 0.0, record.max_violation_pu)
        return [record or unfinished for record in records]

    def fields(self, statuses: Iterable[str] = ("optimal",), **settings: Any) -> StudyFields:
        """The fields of a Study. It has an answer if any of the `statuses` is optimal."""
        seen = set() if self.runner.cut_short else set(statuses)
        return StudyFields(
            status=next((status for status in _ANSWERS if status in seen), "failed"),
            engine=self.options.engine,
            seconds=self.solver.seconds,
            network=self.case.network,
            settings=self.options.settings | settings,
            notes=self.case.notes + self.runner.notes,
            warnings=() if self._worst is None else self.warnings,
            base_mw=self.base_mw,
            iterations=self.solver.statistics.iterations + self._iterations,
            max_violation_pu=self._worst,
            diagnosis=self.diagnosis,
            solver=self._first_solver,
        )

    def total_mw(self, point: Point) -> float:
        return self.base_mw + float(self.case.network.base_mva * point.growth_p.sum())

    @property
    def start_status(self) -> Status:
        return self.diagnosis.status if self.diagnosis else "optimal"


def _load_solver(options: Options, problem: Problem) -> None:
    """One iteration loads whichever solver the tasks will use, and builds its model."""
    solver = Solver(options)
    first = solver.ladder(problem).quick[0]
    brief = replace(first, most_iterations=1, ipopt=first.ipopt | {"max_iter": 1})
    solver.attempt(problem, cold_start(problem), brief)


def _solved(
    task: Callable[[Context, Solver, Item], AnyRow], context: Context, item: Item
) -> AnyRow:
    options, left = context.options, seconds_left()
    solver = Solver(options if left is None else replace(options, time_limit=max(left, 1e-9)))
    row = task(context, solver, item)
    return replace(row, iterations=solver.statistics.iterations)
