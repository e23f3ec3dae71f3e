"""A Problem's grids in PowerModels' data format, with the tables that DPFA.jl adds to it.

An element's id is its position plus one.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._problem import Array, Factors, FlowLimit, FreeDemand, Grid, Point, State
from ..._verify import branch_flows

Table = dict[str, dict[str, Any]]

INFINITY = 1e20
"""JSON has no infinity and JuMP takes none as a bound. Ipopt and DPFA.jl read this as one."""


def table(**columns: Array | float | None) -> Table:
    """Build a table from columns. None omits a key from every row, and NaN from its own row."""
    given = {key: np.asarray(column) for key, column in columns.items() if column is not None}
    finite = [np.clip(c, -INFINITY, INFINITY) if c.dtype.kind == "f" else c for c in given.values()]
    rows = zip(*(column.tolist() for column in np.broadcast_arrays(*finite)), strict=True)
    return {
        str(i): {"index": i} | {k: v for k, v in zip(given, row, strict=True) if v == v}
        for i, row in enumerate(rows, 1)
    }


def network(grid: Grid, flow_limit: FlowLimit, start: State | None) -> dict[str, Any]:
    buses, gens, curves, svcs = grid.buses, grid.generators, grid.capabilities, grid.svcs
    ids = np.arange(len(buses.pd)) + 1
    return {
        # PowerModels copies the base into its result. Nothing is converted by it.
        "baseMVA": 1.0,
        "bus": table(
            bus_i=ids,
            bus_type=np.where(buses.reference, 3, 1),
            vmin=buses.vmin,
            vmax=buses.vmax,
            **_starts(start, vm_start="vm", va_start="va"),
        ),
        "load": table(load_bus=ids, status=1, pd=buses.pd, qd=buses.qd),
        "shunt": table(shunt_bus=ids, status=1, gs=buses.gs, bs=buses.bs),
        "gen": table(
            gen_bus=gens.bus + 1,
            gen_status=1,
            pmin=gens.pmin,
            pmax=gens.pmax,
            qmin=gens.qmin,
            qmax=gens.qmax,
            **_starts(start, pg_start="pg", qg_start="qg"),
        ),
        "branch": _branches(grid, flow_limit, start),
        "dcline": _dclines(grid, start),
        "storage": {},
        "switch": {},
        "svc": table(
            svc_bus=svcs.bus + 1, bmin=svcs.bmin, bmax=svcs.bmax, **_starts(start, b_start="svc_b")
        ),
        "capability": table(
            gen=curves.generator + 1, p=curves.p, q=curves.q, min=curves.lower, max=curves.upper
        ),
    }


def growth(grid: Grid, loading: Factors | FreeDemand, start: Point | None) -> dict[str, Table]:
    if isinstance(loading, FreeDemand):
        demand = {key: getattr(loading, key) for key in ("p0", "q0", "rho", "allowance", "cap")}
        starts = _starts(
            start, growth_p_start="growth_p", growth_q_start="growth_q", excess_start="excess"
        )
        return {"growth": table(growth_bus=grid.growing + 1, **demand, **starts)}
    factor = 1 if loading.common else np.arange(len(grid.growing)) + 1
    starts = _starts(start, factor_start="factor")
    return {
        "growth": table(growth_bus=grid.growing + 1, factor=factor, dp=loading.dp, dq=loading.dq),
        "factor": table(min=loading.lower, max=loading.upper, weight=loading.weight, **starts),
    }


def _starts(start: State | Point | None, **fields: str) -> dict[str, Array]:
    return {key: getattr(start, name) for key, name in fields.items()} if start else {}


def _branches(grid: Grid, flow_limit: FlowLimit, start: State | None) -> Table:
    branches = grid.branches
    tap, shift = branches.tap_min, branches.shift_min
    optional = {
        key: np.where(branches.adjustable & branches.on, getattr(branches, name), np.nan)
        for key, name in (
            ("tm_min", "tap_min"),
            ("tm_max", "tap_max"),
            ("ta_min", "shift_min"),
            ("ta_max", "shift_max"),
        )
    }
    if flow_limit != "none":
        rate = np.where(branches.rate < np.inf, branches.rate, np.nan)
        power = "p_rating_a" if flow_limit == "mw" else "rate_a"
        optional[power] = np.where(branches.by_current, np.nan, rate)
        optional["c_rating_a"] = np.where(branches.by_current, rate, np.nan)
    if start:
        tap = np.clip(start.tap, branches.tap_min, branches.tap_max)
        shift = np.clip(start.shift, branches.shift_min, branches.shift_max)
        for end, flow in zip("ft", branch_flows(branches, start), strict=True):
            optional |= {f"p{end}_start": flow.real, f"q{end}_start": flow.imag}
    return table(
        f_bus=branches.from_bus + 1,
        t_bus=branches.to_bus + 1,
        br_status=branches.on.astype(int),
        br_r=branches.r,
        br_x=branches.x,
        g_fr=branches.g_from,
        b_fr=branches.b_from,
        g_to=branches.g_to,
        b_to=branches.b_to,
        tap=tap,
        shift=shift,
        angmin=branches.angmin,
        angmax=branches.angmax,
        **optional,
    )


def _dclines(grid: Grid, start: State | None) -> Table:
    """Build the DC lines' table. PowerModels counts flows into the line, and starts from them."""
    lines, stored = grid.dclines, {}
    if start:
        sent = start.dc_p
        stored = {"pf": sent, "pt": lines.loss0 - (1 - lines.loss1) * sent}
        stored |= {"qf": -start.dc_q_from, "qt": -start.dc_q_to}
    return table(
        f_bus=lines.from_bus + 1,
        t_bus=lines.to_bus + 1,
        br_status=1,
        loss0=lines.loss0,
        loss1=lines.loss1,
        pminf=lines.pmin,
        pmaxf=lines.pmax,
        pmint=-np.inf,
        pmaxt=np.inf,
        qminf=-lines.qmax_from,
        qmaxf=-lines.qmin_from,
        qmint=-lines.qmax_to,
        qmaxt=-lines.qmin_to,
        **stored,
    )
