"""The linear program of one step, solved by HiGHS.

    minimise    cost(step) + penalty · violation
    subject to  excess + gradient @ step ≤ violation, for each row
                each variable within its range and its move limit

A variable has one column for rising and one for falling. A quantity's violation is that of its
worst case. Where the sum over its k worst cases counts, it is k·t + Σ s, with one t for the
quantity and one s for each case. Rows enter only when a solution violates them, as few ever bind.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ..._case.outages import BASE_CASE
from ..._problem import Array
from . import tuning
from .excesses import among
from .rows import BALANCE, COLLAPSE, MONITORED, Rows

_PER_CENT = 100.0
"""The rows are multiplied by this, which keeps the back-off well above HiGHS's tolerances."""
_NEGLIGIBLE = 1e-5
"""An entry is dropped if it can move its row by less than this share of what the greatest can."""
_FIRM = 1000.0
"""A reactive limit or a balance cannot give way, and has so many times the penalty."""
_SLACK_SIGNS = np.array([1.0, 1.0, 1.0, -1.0])
"""The last kind of slack lets a balance fall short."""

_OPTIONS: dict[str, Any] = {"output_flag": False, "presolve": "off", "solver": "simplex"}
_OPTIONS["simplex_dual_edge_weight_strategy"] = 1
"""That is Devex pricing, whose weights cost nothing to set up for a given basis."""
_STATUS = np.array(
    [getattr(highspy.HighsBasisStatus, name) for name in ("kLower", "kUpper", "kBasic")], object
)


class StepProblem(NamedTuple):
    """`room` and `slope` have one row for rising and one for falling, and a column a variable.

    Each of the `rows` has a `back_off` that it keeps, and a `margin` that it gives up at the
    `margin_cost`. `ties` @ step ≤ `free` are the rows that tie the variables together. A variable
    has the same number among the `names` in every similar problem.
    """

    names: Array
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


class Basis(NamedTuple):
    """The keys of the rows that bind, and the names of the basic columns and of the full ones."""

    binding: Array = np.zeros(0, int)
    basic: Array = np.zeros(0, int)
    at_upper: Array = np.zeros(0, int)
    ties_bind: Array = np.zeros(0, bool)


class Master:
    """Solves one step after another. Each starts with the rows and the `basis` of the last."""

    def __init__(self) -> None:
        self._highs, self.basis = highspy.Highs(), Basis()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)

    def solve(self, problem: StepProblem) -> Step | None:
        """The best step, or None if HiGHS finds none."""
        rows, highs, keys = problem.rows, self._highs, problem.rows.keys
        columns, moves, ties = _Columns(problem, keys), problem.room.size, len(problem.free)
        highs.clearModel()
        none, cost = np.zeros(0, np.int32), columns.cost
        highs.addCols(len(cost), cost, 0 * cost, columns.upper, 0, none, none, np.zeros(0))
        if ties:
            both = sparse.hstack([problem.ties, -problem.ties], "csr")
            self._add(both.indptr, both.indices, both.data, np.full(ties, -np.inf), problem.free)

        wanted, entered = rows.excess + problem.margin + problem.back_off, np.zeros(0, int)
        was_binding = among(keys, self.basis.binding)
        (new,) = (was_binding | (rows.kind == BALANCE) | (rows.excess > 0)).nonzero()
        while len(new):
            upper = -_PER_CENT * wanted[new]
            lower = np.where(rows.kind[new] == BALANCE, upper, -np.inf)
            self._add(*columns.entries(new), lower, upper)
            if not len(entered) and was_binding.any():
                self._start(columns.names, keys[new])
            entered = np.append(entered, new)
            if not self._run():
                return None
            solution = highs.getSolution()
            x = np.array(solution.col_value)
            change = np.subtract(*x[:moves].reshape(2, -1))
            beyond = wanted + rows.gradient @ change - columns.slack(x)
            beyond[entered] = 0
            (new,) = (beyond > tuning.BACK_OFF / 10).nonzero()
        duals, prices = -np.array(solution.row_dual), np.zeros(len(wanted))
        prices[entered] = _PER_CENT * duals[ties:]
        _, basic = highs.getBasicVariables()
        self.basis = Basis(
            binding=keys[prices != 0],
            basic=columns.names[basic[basic >= 0]],
            at_upper=columns.names[x > columns.upper / 2],
            ties_bind=duals[:ties] != 0,
        )
        return Step(change, prices, duals[:ties])

    def _start(self, names: Array, keys: Array) -> None:
        """Set the last basis, as far as its columns and rows remain. HiGHS completes it."""
        last, binds = self.basis, np.zeros(len(keys), bool)
        binds[np.unique(keys, return_index=True)[1]] = True
        binds &= among(keys, last.binding)
        columns = np.where(among(names, last.basic), 2, among(names, last.at_upper))
        basis = highspy.HighsBasis()
        basis.col_status = _STATUS[columns].tolist()
        basis.row_status = _STATUS[2 - np.append(last.ties_bind, binds)].tolist()
        basis.alien = True
        self._highs.setBasis(basis)

    def _add(
        self, starts: Array, columns: Array, values: Array, lower: Array, upper: Array
    ) -> None:
        places = starts.astype(np.int32), columns.astype(np.int32)
        self._highs.addRows(len(upper), lower, upper, len(values), *places, values)

    def _run(self) -> bool:
        """Solve from the present basis and, if that fails, from none."""
        for _ in range(2):
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
            self._highs.clearSolver()
        return False


class _Columns:
    """The moves of the variables, followed by the slacks, which let the rows be violated.

    A column has the same number among the `names` in every step.
    """

    def __init__(self, problem: StepProblem, keys: Array) -> None:
        rows, self._problem = problem.rows, problem
        is_monitored, every = rows.kind == MONITORED, np.arange(len(rows.kind))
        is_after = is_monitored & (rows.case != BASE_CASE)
        is_shared = is_after | (rows.kind == COLLAPSE)
        is_own = ~is_shared | (is_after & (problem.worst_cases > 1))
        shared = np.where(is_monitored, rows.quantity, -1 - rows.case)
        weight = np.where(is_monitored, problem.worst_cases, tuning.COLLAPSE_WEIGHT)
        own = np.where(is_after, 1.0, np.where(is_monitored, tuning.BASE_CASE_WEIGHT, _FIRM))
        unbounded, margin_cost = (
            np.full(len(every), np.inf),
            np.full(len(every), problem.margin_cost),
        )
        # Each kind of slack has its rows, a number for those that share a column, costs and bounds.
        # All rows of one pair share a slack: those of both ends, and its earlier linearisations.
        kinds = (
            (is_shared, shared, problem.penalty * weight, unbounded),
            (is_own, keys >> 1, problem.penalty * own, unbounded),
            (problem.margin > 0, shared, margin_cost, problem.margin),
            (rows.kind == BALANCE, keys >> 1, problem.penalty * own, unbounded),
        )
        costs, uppers = [problem.slope.ravel()], [problem.room.ravel()]
        names, count = [8 * problem.names, 8 * problem.names + 1], problem.room.size
        self._slacks = np.full((len(every), len(kinds)), -1)
        for k, (chosen, groups, cost, upper) in enumerate(kinds):
            if not len(at := chosen.nonzero()[0]):
                continue
            distinct, first, column = np.unique(groups[at], return_index=True, return_inverse=True)
            self._slacks[at, k], count, first = count + column, count + len(first), at[first]
            names.append(8 * distinct + 2 + k)
            costs.append(cost[first])
            uppers.append(upper[first])
        self.cost, self.upper, self.names = map(np.concatenate, (costs, uppers, names))

    def slack(self, x: Array) -> Array:
        """How far a solution lets each row be violated."""
        return np.where(self._slacks >= 0, x[self._slacks], 0) @ _SLACK_SIGNS

    def entries(self, which: Array) -> tuple[Array, Array, Array]:
        """Some rows of the matrix: where each starts, and the entries' columns and values."""
        gradient, room, slacks = (
            self._problem.rows.gradient[which],
            self._problem.room,
            self._slacks[which],
        )
        reach = abs(gradient) * room.max(axis=0)
        kept = reach > _NEGLIGIBLE * reach.max(axis=1, initial=0, keepdims=True)
        kept = np.hstack([kept & (room[0] > 0), kept & (room[1] > 0), slacks >= 0])
        values = np.hstack([gradient, -gradient, np.broadcast_to(-_SLACK_SIGNS, slacks.shape)])
        columns = np.hstack(
            [np.broadcast_to(np.arange(room.size), (len(which), room.size)), slacks]
        )
        starts = np.append(0, np.cumsum(np.count_nonzero(kept, axis=1)))
        return starts, columns[kept], _PER_CENT * values[kept]
