"""A study of many optimisations on one network: the solve that they start from, and their rows.

Every task starts from the same point and never from another task's, so that a table does not
depend on how the tasks were shared out.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from .. import _compat
from .._case.case import Case, prepare
from .._case.criteria import NORMAL_LIMITS, Criteria
from .._case.options import Options
from .._models import Model
from .._opf.base_case import about_base_load
from .._opf.cautions import about_growth, about_limits
from .._opf.diagnose import solve_or_explain
from .._opf.loading import loading_problem, noting_unused
from .._opf.solver import Solver
from .._opf.start import cold_start
from .._parallel.clock import seconds_left
from .._problem import Point, Problem, Status
from .._results.diagnosis import Diagnosis
from .._results.study import StudyFields
from .rows import Row, worst_violation
from .run import StudyRun

Item = TypeVar("Item")
AnyRow = TypeVar("AnyRow", bound=Row)
_ANSWERS: tuple[Status, ...] = ("optimal", "infeasible", "unbounded")
_SECONDS, _A_BUS = 0.01, 1e-4
"""The rough time of one optimisation from a near point."""


@dataclass(frozen=True)
class Context:
    """What all tasks share, and each worker receives once.

    `near` solves the study's `problem`. A study whose tasks need more has a subclass.
    """

    case: Case
    model: Model
    options: Options
    problem: Problem
    near: Point | None

    def start_for(self, case: Case, problem: Problem) -> Point | None:
        """`near`, if the problem has the same elements as the study's own."""
        same = all(np.array_equal(rows, self.case.rows[name]) for name, rows in case.rows.items())
        same &= np.array_equal(problem.grids[0].growing, self.problem.grids[0].growing)
        return self.near if same else None


AnyContext = TypeVar("AnyContext", bound=Context)


class Sweep(StudyRun):
    """Use it in a `with` block: `start` once, `map` any number of times, and then `finish`."""

    context: Context

    def __init__(self, study: str, net: Any, keywords: Mapping[str, Any]) -> None:
        # The solver's clock leaves out the time to load and compile it.
        super().__init__(net, keywords, lambda: self.solver.seconds)
        self._study, self.engine, self.solver = study, self.options.engine, Solver(self.options)
        self.case = prepare(self.network, self.options)

    def opf_criteria(self, all_branches: bool = False) -> Criteria:
        """The study's contingencies and limits, with notes on those that it cannot apply."""
        criteria = self.criteria(NORMAL_LIMITS, all_branches).for_optimisation()
        self.notes += criteria.unenforced
        return criteria

    def loading_problem(self, model: Model, case: Case | None = None) -> Problem:
        """The model on the study's case, or on another. The result warns if little load grows."""
        problem = loading_problem(case or self.case, model)
        self.warnings += about_growth(case or self.case, problem, model)
        return problem

    def start(
        self,
        model: Model,
        problem: Problem,
        count: int,
        inputs: Any,
        effort: float = 1,
        former_inputs: Iterable[Any] = (),
    ) -> Point | None:
        """Solve the problem that the `count` tasks start from. `inputs` tells them from others.

        A task takes about as long as `effort` optimisations. `former_inputs` are other forms that
        earlier releases may have given to `inputs`.
        """
        self.case, untimed = noting_unused(self.case, model), replace(self.options, time_limit=None)
        # The time limit and the solver may change between the runs of one checkpoint.
        identity = self._study, self.case.network, model, replace(untimed, solver="auto"), inputs
        buses = len(self.case.island)
        seconds = effort * count * (_SECONDS + _A_BUS * buses)
        self.runner.announce(f"{count:,} optimisations on {buses:,} buses", seconds)
        self.runner.resume(identity, _compat.sweep_identities(*identity, former_inputs))
        self.runner.use_children(functools.partial(_load_solver, untimed, problem))
        self.runner.expect(count)
        # The problem's limits may not be the network's, if only some elements are monitored.
        case = replace(self.case, grid=replace(problem.grids[0], growing=self.case.grid.growing))
        with self.runner.stage("base case"):
            answer, point = solve_or_explain(self.solver, case, problem), None
        if isinstance(answer, Diagnosis):
            self.diagnosis = answer
        elif point := answer.point:
            self.count(0, worst_violation(problem, answer))
            self.first_solver = answer.solver
            # A start that grows nothing has served the base load.
            if point.growth_p.any():
                self.warnings += about_base_load(self.solver, case)
        self.warnings += about_limits(case, problem)
        self.context = Context(self.case, model, untimed, problem, point)
        return point

    def map(
        self,
        stage: str,
        task: Callable[[AnyContext, Solver, Item], AnyRow],
        items: Mapping[str, Item],
        row: type[AnyRow],
        key: str = "",
        solves: Callable[[str], int] = lambda label: 1,
        context: AnyContext | None = None,
    ) -> list[AnyRow]:
        """A row for each item, as `Runner.map` gives them. The default context is its own."""
        spent = self.solver.statistics
        # A solve from a near point takes about half the time of one from a cold start.
        self.runner.expect(len(items), spent.solver_seconds / max(spent.attempts, 1) / 2)
        solving, shared = functools.partial(_solved, task), context or self.context
        records = self.runner.map(stage, solving, shared, items, row, key, solves)
        unfinished = row(status="unfinished")
        for record in filter(None, records):
            self.count(record.iterations, record.max_violation_pu)
        return [record or unfinished for record in records]

    def finish(self, statuses: Iterable[str], **settings: Any) -> StudyFields:
        """The fields of the result. It has an answer if any of the `statuses` is optimal."""
        seen = set(statuses)
        self.count(self.solver.statistics.iterations, None)
        return self.fields(next((s for s in _ANSWERS if s in seen), "failed"), **settings)

    def total_mw(self, point: Point) -> float:
        return self.case.base_mw + float(self.case.network.base_mva * point.growth_p.sum())


def _load_solver(options: Options, problem: Problem) -> None:
    """One iteration loads whichever solver the tasks will use, and builds its model."""
    solver = Solver(options)
    first = solver.retries(problem).quick[0]
    brief = replace(first, most_iterations=1, ipopt=first.ipopt | {"max_iter": 1})
    solver.attempt(problem, cold_start(problem), brief)


def _solved(task: Callable[[Any, Solver, Item], AnyRow], context: Context, item: Item) -> AnyRow:
    options, left = context.options, seconds_left()
    solver = Solver(options if left is None else replace(options, time_limit=max(left, 1e-9)))
    row = task(context, solver, item)
    return replace(row, iterations=row.iterations + solver.statistics.iterations)
