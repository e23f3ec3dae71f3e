"""The default engine: the grid solver, the Ipopt in CasADi's wheel, and Clarabel for relaxations.

Under a time limit, Ipopt and Clarabel run in a child process. They look at their clocks only
between iterations, and one of their factorisations can take minutes.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import casadi

from ..._problem import Attempt, Point, Problem, Solution
from ..._startup import starting
from ..worker import Worker
from . import ipopt
from .attempts import retries

__all__ = ["notes", "relax", "retries", "solve", "start"]

_WORKER = Worker()


def start(timed: bool) -> None:
    """Each solver is loaded when it is first needed."""


def solve(problem: Problem, start: Point, attempt: Attempt, seconds: float | None) -> Solution:
    if attempt.solver == "ipopt":
        return _call(ipopt.solve, problem, start, attempt, seconds=seconds)
    with starting():
        from . import grid
    return grid.solve(problem, start, attempt, seconds)


def relax(problem: Problem, seconds: float | None) -> Solution:
    from . import relaxation

    return _call(relaxation.solve, problem, seconds=seconds)


def notes(problem: Problem) -> tuple[str, ...]:
    return ()


def _call(function: Callable[..., Solution], *args: Any, seconds: float | None) -> Solution:
    with starting():
        if seconds is None:
            _load_ipopt()
        elif not _WORKER.running:
            _WORKER.call(_load_ipopt)
    return function(*args) if seconds is None else _WORKER.call(function, *args, seconds=seconds)


@functools.cache
def _load_ipopt() -> None:
    casadi.has_nlpsol("ipopt")
