"""Whether the base load can be served. A maximum does not show it, as load can relieve limits."""

from __future__ import annotations

from dataclasses import dataclass, replace

from .._case.case import Case
from .._problem import Problem
from .relief import Relief, least_relief
from .solver import Solver


@dataclass(frozen=True)
class BaseLoad:
    """Whether a checked point serves it. If none does and there is no `relief`, it is undecided."""

    served: bool
    relief: Relief | None = None


def check_base_load(solver: Solver, case: Case) -> BaseLoad:
    problem = Problem((case.grid,), flow_limit=solver.options.flow_limit)
    found = solver.optimise(problem)
    if found.status == "infeasible" and found.elastic_point:
        return BaseLoad(
            False, least_relief(case, replace(problem, elastic=True), found.elastic_point)
        )
    # A failure keeps the elastic optimum only if that needs no relief.
    return BaseLoad(bool(found.point or found.elastic_point))


def about_base_load(solver: Solver, case: Case) -> tuple[str, ...]:
    """A warning, if the base load is infeasible. It costs a solve."""
    base_load = check_base_load(solver, case)
    if base_load.served:
        return ()
    if base_load.relief is None:
        reason = "the time limit came first" if solver.out_of_time else "the solver gave up"
        return (f"It is not known whether the base load is feasible: {reason}.",)
    return (
        "The base load is infeasible: no dispatch was found that serves it within the limits. "
        + base_load.relief.text,
    )
