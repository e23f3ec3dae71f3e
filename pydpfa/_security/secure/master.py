"""The linear program of one step, solved by HiGHS.

    minimise    cost(step) + penalty · violation
    subject to  excess + gradient @ step ≤ violation, for each row
                each variable within its range and its move limit

A variable has one column for rising and one for falling. A quantity's violation is that of its
worst case. Where the sum over its k worst cases counts, it is k·t + Σ s, with one t for the
quantity and one s for each row. Rows enter only when a solution violates them, as few ever bind.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ..._case.outages import BASE_CASE
from ..._problem import Array
from . import tuning
from .rows import BALANCE, COLLAPSE, MONITORED, Rows

_PER_CENT = 100.0
"""The rows are multiplied by this, which keeps the back-off well above HiGHS's tolerances."""
_NEGLIGIBLE = 1e-5
"""An entry is dropped if it can move its row by less than this share of what the greatest can."""
_FIRM = 1000.0
"""A reactive limit or a balance cannot give way, and has so many times the penalty."""


_OPTIONS: dict[str, Any] = {"output_flag": False, "presolve": "off", "solver": "simplex"}
_OPTIONS["simplex_dual_edge_weight_strategy"] = 1
"""That is Devex pricing, whose weights cost nothing to set up for a given basis."""
_STATUS = np.array(
    [getattr(highspy.HighsBasisStatus, name) for name in ("kLower", "kUpper", "kBasic")], object
)


class StepProblem(NamedTuple):
    """`room` and `slope` have one row for rising and one for falling, and a column a variable.

    Each of the `rows` has a `back_off` that it keeps, and a `margin` that it gives up at the
    `margin_cost`. `ties` @ step ≤ `free` are the rows that tie the variables together.
    """

    rows: Rows
    room: Array
    slope: Array
    penalty: float
    worst_cases: int
    back_off: Array
    margin: Array
    margin_cost: float
    ties: sparse.csr_array
    free: Array


class Step(NamedTuple):
    """The `change` of each variable, and the `prices` of the rows and of the ties."""

    change: Array
    prices: Array
    tie_prices: Array


class Master:
    """Solves one step after another. Each starts with the rows and the basis of the last."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._binding, self._basic = np.zeros(0, int), np.zeros(0, int)
        self._is_upper, self._ties_bind = np.zeros((2, 0), bool)

    def solve(self, problem: StepProblem) -> Step | None:
        """The best step, or None if HiGHS finds none."""
        rows, highs = problem.rows, self._highs
        columns = _Columns(problem)
        highs.clearModel()
        none = np.zeros(0, np.int32)
        cost, upper = columns.cost, columns.upper
        highs.addCols(len(cost), cost, np.zeros(len(cost)), upper, 0, none, none, np.zeros(0))
        ties = problem.ties
        self._add(
            sparse.hstack([ties, -ties], "csr"), np.full(ties.shape[0], -np.inf), problem.free
        )

        wanted = rows.excess + problem.margin + problem.back_off
        entered = np.zeros(0, int)
        new = np.flatnonzero(np.isin(rows.keys, self._binding) | (rows.kind == BALANCE))
        new = np.union1d(new, np.flatnonzero(rows.excess > 0))
        while len(new):
            upper = -_PER_CENT * wanted[new]
            self._add(
                columns.entries(new), np.where(rows.kind[new] == BALANCE, upper, -np.inf), upper
            )
            if not len(entered) and len(self._binding):
                self._start(columns, rows.where(new), ties.shape[0])
            entered = np.append(entered, new)
            if not self._run():
                return None
            solution = highs.getSolution()
            x = np.array(solution.col_value)
            change = np.subtract(*x[: problem.room.size].reshape(2, -1))
            beyond = wanted + rows.gradient @ change - columns.slacks @ x[problem.room.size :]
            beyond[entered] = 0
            new = np.flatnonzero(beyond > tuning.BACK_OFF / 10)
        duals, prices = -np.array(solution.row_dual), np.zeros(len(wanted))
        prices[entered] = _PER_CENT * duals[ties.shape[0] :]
        self._binding = rows.keys[prices != 0]
        _, basic = highs.getBasicVariables()
        self._basic = columns.names[basic[basic >= 0]]
        self._is_upper = x[: problem.room.size] > problem.room.ravel() / 2
        self._ties_bind = duals[: ties.shape[0]] != 0
        return Step(change, prices, duals[: ties.shape[0]])

    def _start(self, columns: _Columns, rows: Rows, ties: int) -> None:
        """Set the last basis, as far as its columns and rows remain. HiGHS completes it."""
        is_upper = np.zeros(len(columns.names), bool)
        is_upper[: len(self._is_upper)] = self._is_upper
        binds = np.zeros(len(rows.kind), bool)
        binds[np.unique(rows.keys, return_index=True)[1]] = True
        binds &= np.isin(rows.keys, self._binding)
        basis = highspy.HighsBasis()
        basis.col_status = _STATUS[
            np.where(np.isin(columns.names, self._basic), 2, is_upper)
        ].tolist()
        basis.row_status = _STATUS[2 - np.append(self._ties_bind, binds)].tolist()
        basis.alien = True
        self._highs.setBasis(basis)

    def _add(self, matrix: Any, lower: Array, upper: Array) -> None:
        starts, indices = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        self._highs.addRows(len(upper), lower, upper, matrix.nnz, starts, indices, matrix.data)

    def _run(self) -> bool:
        """Solve from the present basis and, if that fails, from none."""
        for _ in range(2):
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
            self._highs.clearSolver()
        return False


class _Columns:
    """The moves of the variables, followed by the `slacks`: what lets the rows be violated.

    A column has the same number among the `names` in every step.
    """

    def __init__(self, problem: StepProblem) -> None:
        rows, self._problem = problem.rows, problem
        is_monitored, every = rows.kind == MONITORED, np.arange(len(rows.kind))
        # Each block has its rows, the number of each one's column, a coefficient, costs and bounds.
        shared = np.where(is_monitored, rows.quantity, -1 - rows.case)
        is_after = is_monitored & (rows.case != BASE_CASE)
        is_shared = is_after | (rows.kind == COLLAPSE)
        weight = np.where(is_monitored, problem.worst_cases, tuning.COLLAPSE_WEIGHT)
        own = np.where(is_after, 1.0, np.where(is_monitored, tuning.BASE_CASE_WEIGHT, _FIRM))
        is_own = ~is_shared | (is_after & (problem.worst_cases > 1))
        unbounded = np.full(len(every), np.inf)
        blocks = (
            (is_shared, shared, 1.0, problem.penalty * weight, unbounded),
            (is_own, every, 1.0, problem.penalty * own, unbounded),
            (rows.kind == BALANCE, every, -1.0, problem.penalty * own, unbounded),
            (
                problem.margin > 0,
                shared,
                1.0,
                np.full(len(every), problem.margin_cost),
                problem.margin,
            ),
        )
        costs, uppers, parts = [problem.slope.ravel()], [problem.room.ravel()], []
        names = [8 * np.arange(problem.room.size)]
        for block, (chosen, groups, sign, cost, upper) in enumerate(blocks, 1):
            _, first, column = np.unique(groups[chosen], return_index=True, return_inverse=True)
            entries = np.full(len(column), sign), (every[chosen], column)
            parts.append(sparse.coo_array(entries, (len(every), len(first))))
            names.append(8 * (rows.keys if groups is every else groups)[chosen][first] + block)
            costs.append(cost[chosen][first])
            uppers.append(upper[chosen][first])
        self.cost, self.upper = np.concatenate(costs), np.concatenate(uppers)
        self.names = np.concatenate(names)
        self.slacks = sparse.hstack(parts, "csr")

    def entries(self, which: Array) -> Any:
        """Some rows of the program's matrix."""
        gradient, room = self._problem.rows.gradient[which], self._problem.room
        reach = abs(gradient) * room.max(axis=0)
        kept = reach > _NEGLIGIBLE * reach.max(axis=1, initial=0, keepdims=True)
        moves = (
            sparse.csr_array(sign * gradient * (kept & (own > 0)))
            for sign, own in zip((1, -1), room, strict=True)
        )
        return _PER_CENT * sparse.hstack([*moves, -self.slacks[which]], "csr")
