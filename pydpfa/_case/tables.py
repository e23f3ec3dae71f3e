"""An operating point as tables, in the user's numbers and units."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._network.arrays import END_COLUMNS, cells
from .._problem import Array, Point, Problem, State
from .._verify import branch_flows, limited_flows
from .case import Case
from .state import state_columns


def point_tables(case: Case, problem: Problem, point: Point) -> dict[str, pd.DataFrame]:
    """The tables of the problem's first grid, by name. Each has every row of the network's."""
    grid, state, base = problem.grids[0], point.states[0], case.network.base_mva
    solved = state_columns(case, state)
    tables = {name: _ResultTable(case, name, solved) for name in case.rows}
    _add_buses(tables["buses"], case, problem, point)
    _add_branches(tables["branches"], case, problem, state)
    tables["generators"].add_state(0.0)
    tables["dclines"].add_state(0.0)
    tables["dclines"].add(
        0.0, loss_mw=base * (grid.dclines.loss0 + grid.dclines.loss1 * state.dc_p)
    )
    tables["svcs"].add_state(0.0)
    tables["svcs"].add(0.0, q_mvar=base * state.svc_b * state.vm[grid.svcs.bus] ** 2)
    return {name: table.frame() for name, table in tables.items()}


class _ResultTable:
    """A table of a result, as its columns are added. It starts with the names and the buses."""

    def __init__(self, case: Case, name: str, solved: dict[tuple[str, str], Array]) -> None:
        self._case, self._name, self._source = case, name, getattr(case.network, name)
        self._solved = {column: v for (table, column), v in solved.items() if table == name}
        kept = ("name", *END_COLUMNS.get(name, ()))
        self._columns = {key: self.stored(key).copy() for key in kept}
        if name != "buses":
            self.add(False, in_service=case.column(name, "in_service"))

    def add(self, elsewhere: float | Array, **columns: Array) -> None:
        """Add columns in the grid's order. Rows that are not in the grid hold `elsewhere`."""
        for key, values in columns.items():
            self._columns[key] = np.array(self._case.by_row(self._name, values, elsewhere))

    def add_state(self, elsewhere: float | None) -> None:
        """Add this table's part of the state. With None, other rows keep their stored values."""
        for key, values in self._solved.items():
            self.add(self.stored(key) if elsewhere is None else elsewhere, **{key: values})

    def stored(self, column: str) -> Array:
        return cells(self._source, column)

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self._columns, index=self._source.index, copy=False)


def _add_buses(table: _ResultTable, case: Case, problem: Problem, point: Point) -> None:
    grid, state, base = problem.grids[0], point.states[0], case.network.base_mva
    count, p0, q0 = len(state.vm), base * grid.buses.pd, base * grid.buses.qd
    dp = base * np.bincount(grid.growing, point.growth_p, count)
    dq = base * np.bincount(grid.growing, point.growth_q, count)
    table.add(0.0, pd_mw=p0 + dp, qd_mvar=q0 + dq)
    if problem.loading is not None:
        table.add(0.0, base_pd_mw=p0, base_qd_mvar=q0, growth_mw=dp)
        table.add(
            np.nan,
            power_factor=_power_factor(p0 + dp, q0 + dq),
            base_power_factor=_power_factor(p0, q0),
        )
        table.add(False, grows=np.bincount(grid.growing, minlength=count) > 0)
    elif state.prices:
        table.add(
            np.nan,
            price_per_mwh=-state.prices["pd"] / base,
            price_per_mvarh=-state.prices["qd"] / base,
        )
    table.add_state(np.nan)
    table.add(table.stored("pd_mw"), unserved_mw=np.zeros(count))


def _add_branches(table: _ResultTable, case: Case, problem: Problem, state: State) -> None:
    branches, base = problem.grids[0].branches, case.network.base_mva
    into_from, into_to = (base * flow for flow in branch_flows(branches, state))
    flow = limited_flows(branches, state, problem.flow_limit).max(axis=0)
    rated = branches.on & np.isfinite(branches.rate)
    table.add(
        0.0,
        p_from_mw=into_from.real,
        q_from_mvar=into_from.imag,
        p_to_mw=into_to.real,
        q_to_mvar=into_to.imag,
        loss_mw=(into_from + into_to).real,
    )
    table.add(np.nan, loading_percent=np.where(rated, 100 * flow / branches.rate, np.nan))
    table.add_state(None)


def _power_factor(p: Array, q: Array) -> Array:
    """Each bus's power factor. It is NaN for a load under a kVA, which is only rounding."""
    size = np.hypot(p, q)
    return abs(p) / np.where(size > 1e-3, size, np.nan)
