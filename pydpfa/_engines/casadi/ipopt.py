"""Run Ipopt on a Program."""

from __future__ import annotations

import functools
import time
from typing import Any

import casadi as ca
import numpy as np

from ..._errors import InputError
from ..._interrupts import interruptible
from ..._problem import Attempt, Point, Problem, Solution, Statistics, Status
from .derivatives import functions
from .formulation import formulate
from .kernels import CASADI
from .program import NLPRun, Program, Shape

_STATUS: dict[str, Status] = {
    "Solve_Succeeded": "optimal",
    "Solved_To_Acceptable_Level": "optimal",
    "Feasible_Point_Found": "optimal",
    "Infeasible_Problem_Detected": "infeasible",
    "Diverging_Iterates": "unbounded",
}


_functions = functools.lru_cache(maxsize=2)(lambda shape: functions(shape.program))


@functools.lru_cache(maxsize=3)
def _solver(shape: Shape, options: tuple[tuple[str, Any], ...]) -> Any:
    problem, derivatives = _functions(shape)
    quiet = {"print_time": False, "show_eval_warnings": False, "error_on_fail": False}
    no_extras = {"calc_lam_p": False, "no_nlp_grad": True, "inputs_check": False}
    try:
        return ca.nlpsol(
            "solver", "ipopt", problem, derivatives | quiet | no_extras | {"ipopt": dict(options)}
        )
    except RuntimeError as error:
        if "option" not in str(error).lower():
            raise
        reason = str(error).strip().splitlines()[-1].rpartition(".cpp:")[2].partition(": ")[2]
        raise InputError(f"Ipopt refuses its options ({reason}): correct solver_options.") from None


def solve(problem: Problem, start: Point, attempt: Attempt) -> Solution:
    formulation = formulate(problem, start, attempt)
    return formulation.read(_run(formulation.program, attempt.ipopt, start.warm))


def _run(program: Program, options: dict[str, Any], warm: NLPRun | None) -> NLPRun:
    """Solve, from the program's start or from an earlier run on the same structure."""
    lower, upper, start = program.variable_values()
    row_lower, row_upper = program.row_bounds()
    given = {"x0": start, "p": program.parameters(), "lbx": lower, "ubx": upper}
    given |= {"lbg": row_lower, "ubg": row_upper}
    if warm and warm.fits(program):
        given |= {"lam_x0": warm.bound_duals, "lam_g0": warm.row_duals[1:]}
    # A cached solver holds the statistics of its last run.
    with CASADI, interruptible(promptly=True):
        solver = _solver(Shape(program.structure(), program), tuple(sorted(options.items())))
        began = time.perf_counter()
        found = solver(**{name: ca.DM(values.tolist()) for name, values in given.items()})
        seconds, stats = time.perf_counter() - began, solver.stats()
    message = stats["return_status"]
    if message == "Invalid_Option":
        raise InputError(
            "Ipopt refuses its options, or cannot load the linear solver that they name: "
            "correct solver_options."
        )
    x, bound_duals, row_duals = (np.array(found[k].nonzeros()) for k in ("x", "lam_x", "lam_g"))
    statistics = Statistics(
        variables=int((lower < upper).sum()),
        constraints=len(row_lower),
        iterations=stats.get("iter_count", 0),
        attempts=1,
        evaluation_seconds=sum(v for k, v in stats.items() if k.startswith("t_wall_nlp")),
        solver_seconds=seconds,
    )
    status, objective = _STATUS.get(message, "failed"), -float(found["f"])
    return NLPRun(
        "ipopt", status, message, objective, x, bound_duals, np.append(0.0, row_duals), statistics
    )
