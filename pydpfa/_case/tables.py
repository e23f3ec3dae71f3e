"""An operating point as tables, in the user's numbers and units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._network.arrays import cells
from .._problem import Array, Point, Problem, State
from .._verify import branch_flows, limited_flows
from .case import Case


class Tables(NamedTuple):
    """Each has every row of the network's table."""

    buses: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    dclines: pd.DataFrame
    svcs: pd.DataFrame


class _Table:
    """A table of a result, as its columns are added. It starts with the network's `kept` ones."""

    def __init__(self, case: Case, name: str, *kept: str) -> None:
        self._source, self._rows = getattr(case.network, name), case.rows[name]
        self._columns = {key: self.stored(key).copy() for key in ("name", *kept)}
        if name != "buses":
            self.add(False, in_service=case.column(name, "in_service"))

    def add(self, elsewhere: float | Array, **columns: Array) -> None:
        """Columns in the grid's order. Rows that are not in the grid hold `elsewhere`."""
        for key, values in columns.items():
            self._columns[key] = np.full(len(self._source), elsewhere)
            self._columns[key][self._rows] = values

    def stored(self, column: str) -> Array:
        return cells(self._source, column)

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self._columns, index=self._source.index, copy=False)


def point_tables(case: Case, problem: Problem, point: Point) -> Tables:
    """The tables of the problem's first grid."""
    grid, state, base = problem.grids[0], point.states[0], case.network.base_mva
    units = _Table(case, "generators", "bus")
    units.add(0.0, pg_mw=base * state.pg, qg_mvar=base * state.qg)
    lines = _Table(case, "dclines", "from_bus", "to_bus")
    lines.add(
        0.0,
        p_from_mw=base * state.dc_p,
        loss_mw=base * (grid.dclines.loss0 + grid.dclines.loss1 * state.dc_p),
        q_from_mvar=base * state.dc_q_from,
        q_to_mvar=base * state.dc_q_to,
    )
    svcs, susceptance = _Table(case, "svcs", "bus"), base * state.svc_b
    svcs.add(0.0, b_mvar=susceptance, q_mvar=susceptance * state.vm[grid.svcs.bus] ** 2)
    return Tables(
        buses=_buses(case, problem, point),
        generators=units.frame(),
        branches=_branches(case, problem, state),
        dclines=lines.frame(),
        svcs=svcs.frame(),
    )


def _buses(case: Case, problem: Problem, point: Point) -> pd.DataFrame:
    grid, state, base = problem.grids[0], point.states[0], case.network.base_mva
    count, table = len(state.vm), _Table(case, "buses")
    p0, q0 = base * grid.buses.pd, base * grid.buses.qd
    dp = base * np.bincount(grid.growing, point.growth_p, count)
    dq = base * np.bincount(grid.growing, point.growth_q, count)
    table.add(0.0, pd_mw=p0 + dp, qd_mvar=q0 + dq)
    if problem.loading is None:
        table.add(
            np.nan,
            price_per_mwh=-state.prices["pd"] / base,
            price_per_mvarh=-state.prices["qd"] / base,
        )
    else:
        table.add(0.0, base_pd_mw=p0, base_qd_mvar=q0, growth_mw=dp)
        table.add(
            np.nan,
            power_factor=_power_factor(p0 + dp, q0 + dq),
            base_power_factor=_power_factor(p0, q0),
        )
        table.add(False, grows=np.bincount(grid.growing, minlength=count) > 0)
    table.add(np.nan, vm_pu=state.vm, va_deg=np.degrees(state.va + case.angle_offset))
    table.add(table.stored("pd_mw"), unserved_mw=np.zeros(count))
    return table.frame()


def _branches(case: Case, problem: Problem, state: State) -> pd.DataFrame:
    branches, base = problem.grids[0].branches, case.network.base_mva
    into_from, into_to = (base * flow for flow in branch_flows(branches, state))
    flow = limited_flows(branches, state, problem.flow_limit).max(axis=0)
    rated = branches.on & np.isfinite(branches.rate)
    table = _Table(case, "branches", "from_bus", "to_bus")
    table.add(
        0.0,
        p_from_mw=into_from.real,
        q_from_mvar=into_from.imag,
        p_to_mw=into_to.real,
        q_to_mvar=into_to.imag,
        loss_mw=(into_from + into_to).real,
    )
    table.add(np.nan, loading_percent=np.where(rated, 100 * flow / branches.rate, np.nan))
    table.add(table.stored("tap_pu"), tap_pu=state.tap)
    table.add(table.stored("shift_deg"), shift_deg=np.degrees(state.shift))
    return table.frame()


def _power_factor(p: Array, q: Array) -> Array:
    """NaN at a bus whose load, under a kVA, is only the solver's rounding."""
    size = np.hypot(p, q)
    return abs(p) / np.where(size > 1e-3, size, np.nan)
