"""The `julia` engine: DPFA.jl, on PowerModels, JuMP and Ipopt, in a child process.

The child imports this package, and must not load NumPy: that brings the system's C++ library,
which may be too old for Julia. So the modules that need NumPy are imported on use.
"""

from __future__ import annotations

import json
import sys
import threading
import time
from typing import TYPE_CHECKING, Any

from ..._errors import InputError, SetupError
from ..worker import Worker
from . import session
from .probe import Installation, inspect

if TYPE_CHECKING:
    from ..._problem import Attempt, Point, Problem, RetrySequence, Solution, SolverChoice
    from .request import JuliaRequest

_julia, _inspector = Worker(), Worker()
_lock = threading.RLock()
_warm = False
_OTHERWISE = "The casadi engine needs no set-up."


def installation() -> Installation:
    """Find what is installed, in a new process because juliapkg reads its settings only once."""
    with _lock:
        try:
            return _inspector.call(inspect)
        finally:
            _inspector.stop()


def unavailable() -> str | None:
    """Say why Julia is not set up and what to do, or return None if it is. It never downloads."""
    return installation().reason


def start(timed: bool) -> None:
    global _warm
    with _lock:
        if _julia.running and (_warm or not timed):
            return
        found = Installation(None) if _julia.running else _announce(installation())
        try:
            _julia.call(session.load, timed)
        except SetupError as error:
            _julia.stop()
            raise SetupError(_failure(found, error)) from None
        _warm = timed


def retries(problem: Problem, solver: SolverChoice) -> RetrySequence:
    from . import attempts

    if solver == "grid":
        raise InputError("the julia engine has only Ipopt: leave `solver` out, or use casadi.")
    return attempts.retries(problem)


def solve(problem: Problem, start: Point, attempt: Attempt, seconds: float | None) -> Solution:
    from .reply import solution
    from .request import to_solve

    request = to_solve(problem, start, attempt)
    return solution(problem, request, _exchange(request, seconds))


def relax(problem: Problem, seconds: float | None) -> Solution:
    from .attempts import RELAXING
    from .reply import bound
    from .request import to_relax

    began = time.perf_counter()
    for options in RELAXING:
        left = None if seconds is None else seconds - (time.perf_counter() - began)
        solution = bound(_exchange(to_relax(problem, options), left))
        if solution.status != "failed":
            break
    return solution


def notes(problem: Problem) -> tuple[str, ...]:
    from .request import opf_extensions

    note = opf_extensions(problem)
    return (note,) if note else ()


def _exchange(request: JuliaRequest, seconds: float | None) -> dict[str, Any]:
    text = json.dumps(request, allow_nan=False)
    with _lock:
        start(seconds is not None)
        return json.loads(_julia.call(session.solve, text, seconds=seconds))


def _announce(found: Installation) -> Installation:
    if found.missing and not found.installable:
        raise SetupError(f"the julia engine cannot run: {found.reason} {_OTHERWISE}")
    message = "Starting Julia."
    if found.missing:
        message += " The first start downloads the missing parts, and takes minutes."
    print(message, file=sys.stderr, flush=True)
    return found


def _failure(found: Installation, error: SetupError) -> str:
    failed = f"{found.missing}, and setting up failed" if found.missing else "Julia did not start"
    message = f"the julia engine cannot run: {failed} ({str(error).rstrip('.')})."
    if isinstance(error, session.DownloadError):
        message += " Try again with access to Julia's download servers."
    return f"{message} {_OTHERWISE}"
