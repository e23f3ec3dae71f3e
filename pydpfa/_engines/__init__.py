"""The engines. Each holds the same formulations, behind one interface."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Protocol, cast

if TYPE_CHECKING:  # Julia's process must not load NumPy, whose C++ runtime may be too old for it.
    from .._problem import Attempt, Point, Problem, RetrySequence, Solution, SolverChoice

NAMES = ("casadi", "julia")


class Engine(Protocol):
    """`seconds` is the time left, or None. When it runs out, a call raises TimeoutError."""

    def start(self, timed: bool) -> None:
        """Do the start-up, which no time limit counts. Raises SetupError if it cannot run."""

    def retries(self, problem: Problem, solver: SolverChoice) -> RetrySequence:
        """Return the attempts to make. Raises InputError if the engine lacks that solver."""

    def solve(
        self, problem: Problem, start: Point, attempt: Attempt, seconds: float | None
    ) -> Solution:
        """Seek a local optimum, once."""

    def relax(self, problem: Problem, seconds: float | None) -> Solution:
        """Solve the second-order cone relaxation of a problem with a linear loading objective.

        There is no point. If optimal, the objective bounds the problem's from above; infeasible
        means that a conic solver proved it.
        """

    def notes(self, problem: Problem) -> tuple[str, ...]:
        """Return notes for the user on how this engine treats a least-cost problem."""


def engine(name: str) -> Engine:
    return cast(Engine, importlib.import_module(f"{__name__}.{name}"))
