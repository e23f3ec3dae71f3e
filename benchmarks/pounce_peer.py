"""POUNCE, a port of Ipopt to Rust, beside our two solvers on the same program and start.

It gets the grid solver's compiled derivatives. Only the solvers are timed, in processor time.

pip install pounce-solver && python benchmarks/pounce_peer.py
"""

from __future__ import annotations

import statistics
import time

import numpy as np
import pounce
from common import machine

import pydpfa
from pydpfa._case.case import prepare
from pydpfa._case.options import Options
from pydpfa._engines import casadi
from pydpfa._engines.casadi.formulation import formulate
from pydpfa._engines.casadi.grid.functions import Functions, sparsity
from pydpfa._engines.casadi.program import Program
from pydpfa._opf.loading import loading_problem
from pydpfa._opf.start import cold_start
from pydpfa._problem import Attempt

CASES = ("118_ieee", "500_goc", "1354_pegase", "2000_goc", "2383wp_k", "4619_goc")


class Callbacks:
    """A Program in cyipopt's terms, which minimise."""

    def __init__(self, program: Program) -> None:
        entries, self.size = sparsity(program), program.size
        self.functions = Functions(program, entries)
        self.quantities, self.weights = np.zeros((2, self.size + program.row_count))
        self.first = entries.jacobian.where(entries.jacobian.row > self.size)
        self.slope = entries.jacobian.where(entries.jacobian.row == self.size)
        self.second = entries.hessian
        self.evaluated = False

    def at(self, x: np.ndarray) -> np.ndarray:
        if not (self.evaluated and np.array_equal(x, self.quantities[: self.size])):
            self.quantities[: self.size], self.evaluated = x, True
            self.functions.evaluate(self.quantities, self.weights)
        return self.functions.numbers

    def objective(self, x: np.ndarray) -> float:
        self.at(x)
        return -self.quantities[self.size]

    def constraints(self, x: np.ndarray) -> np.ndarray:
        self.at(x)
        return self.quantities[self.size + 1 :].copy()

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return -np.bincount(self.slope.column, self.at(x)[self.slope.source], self.size)

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self.first.row.astype(int) - self.size - 1, self.first.column.astype(int)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return self.at(x).take(self.first.source)

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        ends = np.array([self.second.row, self.second.column], int)
        return ends.max(axis=0), ends.min(axis=0)

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, factor: float) -> np.ndarray:
        self.weights[self.size :], self.evaluated = np.append(-factor, multipliers), False
        return self.at(x).take(self.second.source)


def by_pounce(program: Program, strategy: str) -> float:
    lower, upper, start = program.variable_values()
    row_lower, row_upper = program.row_bounds()
    bounds = {"lb": lower, "ub": upper, "cl": row_lower, "cu": row_upper}
    finite = {key: np.clip(values, -2e19, 2e19) for key, values in bounds.items()}
    problem = pounce.Problem(len(start), len(row_lower), Callbacks(program), **finite)
    for option in (("print_level", 0), ("mu_strategy", strategy), ("max_iter", 300)):
        problem.add_option(*option)
    _, info = problem.solve(x0=start)
    return -info["obj_val"] if info["status"] in (0, 1) else np.nan


def measure(name: str) -> dict[str, tuple[float, float]]:
    """Each solver's objective and seconds."""
    options, model = Options(), pydpfa.DPFA(exempt_existing=True)
    problem = loading_problem(prepare(pydpfa.read(name), options), model)
    start, found = cold_start(problem), {}
    for solver in ("grid", "ipopt", "pounce monotone", "pounce adaptive"):
        began = time.process_time()
        if solver in ("grid", "ipopt"):
            attempt = casadi.retries(problem, solver).quick[0]
            objective = casadi.solve(problem, start, attempt, None).objective
        else:
            objective = by_pounce(formulate(problem, start, Attempt()).program, solver.split()[1])
        found[solver] = objective, time.process_time() - began
    return found


if __name__ == "__main__":
    print(machine())
    measure("pglib_opf_case14_ieee")
    ratios = []
    for case in CASES:
        runs = measure(f"pglib_opf_case{case}")
        print(f"{case:12}", *(f"{k} {v:.4f} in {s:.3f} s," for k, (v, s) in runs.items()))
        best = min(seconds for solver, (_, seconds) in runs.items() if "pounce" in solver)
        ratios.append(best / runs["grid"][1])
    print(f"The grid solver is {statistics.geometric_mean(ratios):.1f} times POUNCE's best.")
