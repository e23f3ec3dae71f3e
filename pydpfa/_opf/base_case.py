"""Whether today's load can be served. A maximum does not show that, as load can relieve a limit."""

from __future__ import annotations

from dataclasses import dataclass, replace

from .._case.case import Case
from .._problem import Problem
from .relief import Relief, least_relief
from .solver import Solver


@dataclass(frozen=True)
class Today:
    """`served` if a checked point serves today's load. With no `relief` either, it is undecided."""

    served: bool
    relief: Relief | None = None


def check_today(solver: Solver, case: Case) -> Today:
    problem = Problem((case.grid,), flow_limit=solver.options.flow_limit)
    found = solver.optimise(problem)
    if found.status == "infeasible" and found.eased:
        return Today(False, least_relief(case, replace(problem, elastic=True), found.eased))
    # A failure keeps the elastic optimum only if that needs no relief.
    return Today(bool(found.point or found.eased))


def about_today(solver: Solver, case: Case) -> tuple[str, ...]:
    """A warning, if today's load is infeasible. It costs a solve."""
    today = check_today(solver, case)
    if today.served:
        return ()
    if today.relief is None:
        reason = "the time limit came first" if solver.out_of_time else "the solver gave up"
        return (f"It is not known whether today's load is feasible: {reason}.",)
    return (
        "Today's load is infeasible: no dispatch was found that serves it within the limits. "
        + today.relief.text,
    )
