"""Drive an engine to a checked answer: a sequence of attempts, within the time limit."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._case.options import Options
from .._engines import engine
from .._problem import Attempt, Point, Problem, RetrySequence, Solution, Statistics
from .._startup import now
from .._verify import TOLERANCE, residuals, violation
from .local_optima import fell_far, has_collapsed, is_doubtful, same_optimum
from .start import cold_start

_SETTLED = ("optimal", "unbounded")
TIME_LIMIT = "the time limit was reached"


class Solver:
    """One engine with one budget of time. `statistics` adds up all its attempts."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.statistics = Statistics()
        self._engine = engine(options.engine)
        self._engine.start(timed=options.time_limit is not None)
        self._began = now()

    @property
    def seconds(self) -> float:
        """The time since the engine was ready, without any later start-up."""
        return now() - self._began

    @property
    def seconds_left(self) -> float | None:
        return None if self.options.time_limit is None else self.options.time_limit - self.seconds

    @property
    def out_of_time(self) -> bool:
        return self.seconds_left is not None and self.seconds_left <= 0

    def optimise(self, problem: Problem, near: Point | None = None) -> Solution:
        """A local optimum that has passed the check, or a status without a point.

        `near` is the answer to a like problem with arrays of the same sizes, and is tried first.
        """
        found = self.attempt(problem, near, self.retries(problem).warm) if near else None
        if near is None or found is None or found.point is None:
            return self._second_starts(problem, self._from_cold(problem))
        if not (is_doubtful(problem, found) or fell_far(near, found.point)):
            return found
        cold = self.run_attempts(problem, self.retries(problem).quick)
        if cold.point is None:
            return self._second_starts(problem, found)
        # The search of a solve without `near`, so that a study's row agrees with it.
        return _better(self._second_starts(problem, cold, _disagree(found, cold)), found)

    def from_afar(self, problem: Problem, near: Point | None) -> Solution:
        """`optimise` for a problem known to be feasible, when other limits bind at `near`."""
        first = self.attempt(problem, near, self.retries(problem).far) if near else None
        if first and first.point:
            return self._second_starts(problem, first)
        return self.optimise(problem)

    def patiently(self, problem: Problem) -> Solution:
        """More attempts on a problem that seems to have no point: each solver's next, and random
        starts.
        """
        retries = self.retries(problem)
        each_solver = {attempt.solver: attempt for attempt in reversed(retries.patient)}
        found = self.run_attempts(
            problem, [a for a in retries.patient if a is each_solver[a.solver]]
        )
        if found.point is None:
            starts = itertools.islice(self._random_starts(problem), _probes(problem))
            found = next((other for other in starts if other.point), found)
        return self._second_starts(problem, found)

    def _from_cold(self, problem: Problem) -> Solution:
        retries = self.retries(problem)
        quick = self.run_attempts(problem, retries.quick)
        if quick.status in _SETTLED:
            return quick
        # A solver takes hundreds of slow iterations to call a problem infeasible. The elastic
        # problem always has a solution, and tells in a few dozen.
        elastic_point = None
        if len(problem.grids) == 1 and not problem.elastic:
            elastic_point = self.optimise(replace(problem, elastic=True)).point
        if elastic_point and violation(problem, elastic_point) > TOLERANCE:
            return Solution("infeasible", "it needs relief", elastic_point=elastic_point)
        solution = self.run_attempts(problem, retries.patient)
        if elastic_point and solution.status not in _SETTLED:
            solution = self.attempt(
                problem, replace(elastic_point, warm=None), retries.from_feasible
            )
            if solution.status not in _SETTLED:
                return replace(solution, status="failed", elastic_point=elastic_point)
        return solution

    def _second_starts(
        self, problem: Problem, first: Solution, has_several_optima: bool = False
    ) -> Solution:
        """The best of further starts, if the first optimum is in doubt.

        A few probe for another optimum. If there is one, so that the problem `has_several_optima`,
        twice as many are made.
        """
        if not (has_several_optima or is_doubtful(problem, first)):
            return first
        best = first
        for count, other in enumerate(self._random_starts(problem), 1):
            best, has_several_optima = (
                _better(best, other),
                has_several_optima or _disagree(first, other),
            )
            if count >= _probes(problem) * (2 if has_several_optima else 1):
                break
        return best

    def _random_starts(self, problem: Problem) -> Iterator[Solution]:
        """Always the same ones, and other than those that `solve` draws from a seed."""
        random = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(0,)))
        # For least cost, an engine's first attempt may bring a start of its own.
        attempt = self.retries(problem).quick[-1 if problem.costs else 0]
        while not self.out_of_time:
            yield self.attempt(problem, cold_start(problem, random), attempt)

    def retries(self, problem: Problem) -> RetrySequence:
        solver = "ipopt" if self.options.solver_options else self.options.solver
        return self._engine.retries(problem, solver)

    def run_attempts(self, problem: Problem, attempts: Sequence[Attempt]) -> Solution:
        """Make each attempt from a cold start, until one settles it or two find no point."""
        start, infeasible = cold_start(problem), None
        for attempt in attempts:
            solution = self.attempt(problem, start, attempt)
            if solution.status in _SETTLED or self.out_of_time:
                return solution
            if solution.status == "infeasible":
                if infeasible:
                    break
                infeasible = solution
        return infeasible or solution

    def attempt(self, problem: Problem, start: Point, attempt: Attempt) -> Solution:
        """One run of the engine, checked."""
        attempt = replace(attempt, ipopt=attempt.ipopt | dict(self.options.solver_options or {}))
        try:
            if self.out_of_time:
                raise TimeoutError
            solution = self._engine.solve(problem, start, attempt, self.seconds_left)
        except TimeoutError:
            return Solution("failed", TIME_LIMIT)
        self._count(solution.statistics)
        if solution.point is None:
            return solution
        checked = residuals(problem, solution.point)
        rule, worst = max(checked.items(), key=lambda item: item[1])
        if worst > TOLERANCE:
            return Solution("failed", f"its point fails the check: {rule}, by {worst:.1e} p.u.")
        if has_collapsed(problem, solution.point):
            return Solution("failed", "a voltage collapsed to zero")
        return replace(solution, residuals=checked)

    def relax(self, problem: Problem) -> Solution:
        try:
            if self.out_of_time:
                raise TimeoutError
            return self._engine.relax(problem, self.seconds_left)
        except TimeoutError:
            return Solution("failed", TIME_LIMIT)

    def notes(self, problem: Problem) -> tuple[str, ...]:
        return self._engine.notes(problem)

    def _count(self, run: Statistics) -> None:
        totals = ("iterations", "attempts", "evaluation_seconds", "solver_seconds")
        self.statistics = replace(
            run, **{k: getattr(self.statistics, k) + getattr(run, k) for k in totals}
        )


def _probes(problem: Problem) -> int:
    """More on a small grid, where they cost little."""
    buses = len(problem.grids[0].buses.pd)
    return 8 if buses < 250 else 4 if buses < 1000 else 2


def _disagree(one: Solution, other: Solution) -> bool:
    return bool(one.point and other.point) and not same_optimum(one, other)


def _better(first: Solution, other: Solution) -> Solution:
    """The first, unless the other is a different and higher optimum."""
    return other if _disagree(first, other) and other.objective > first.objective else first
