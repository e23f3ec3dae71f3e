"""One grid's variables and constraints, in polar AC form."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np

from ..._problem import Array, FlowLimit, Grid, State
from .program import OBJECTIVE, Kernel, Program, Values, Variables


def _flows(vf: Any, vt: Any, af: Any, at: Any, tap: Any, shift: Any, *y: Any) -> tuple[Any, ...]:
    """Power into a branch: pf, qf, pt, qt."""
    g, b, g_from, b_from, g_to, b_to = y
    u = vf / tap
    cos, sin = u * vt * ca.cos(af - at - shift), u * vt * ca.sin(af - at - shift)
    return (
        (g + g_from) * u**2 - g * cos - b * sin,
        -(b + b_from) * u**2 + b * cos - g * sin,
        (g + g_to) * vt**2 - g * cos + b * sin,
        -(b + b_to) * vt**2 + b * cos + g * sin,
    )


def _shunt(vm: Any, g: Any, b: Any) -> tuple[Any, Any]:
    return g * vm**2, -b * vm**2


def _square(value: Any, scale: Any) -> tuple[Any]:
    return (scale * value**2,)


def _rating_kernels(limit: FlowLimit) -> tuple[Kernel, Kernel, Kernel]:
    """The limited quantity, squared and scaled: of given flows, at a from end, at a to end."""

    def given(scale: Any, vm: Any, p: Any, q: Any) -> tuple[Any]:
        square = p**2 if limit == "mw" else p**2 + q**2
        return (scale * (square / vm**2 if limit == "current" else square),)

    return (
        given,
        lambda scale, *branch: given(scale, branch[0], *_flows(*branch)[:2]),
        lambda scale, *branch: given(scale, branch[1], *_flows(*branch)[2:]),
    )


_RATING = {limit: _rating_kernels(limit) for limit in ("mva", "mw", "current")}


@dataclass
class GridModel:
    """Where one grid stands in a Program. The balance rows sum what leaves each bus."""

    program: Program
    grid: Grid
    start: State | None
    variables: dict[str, tuple[Array, Variables]] = field(default_factory=dict)
    limits: dict[str, tuple[Array, Array]] = field(default_factory=dict)
    p_balance: Array = field(init=False)
    q_balance: Array = field(init=False)

    def __post_init__(self) -> None:
        buses = self.grid.buses
        self.p_balance = self.program.rows(-buses.pd, -buses.pd)
        self.q_balance = self.program.rows(-buses.qd, -buses.qd)

    def __getitem__(self, name: str) -> Variables:
        return self.variables[name][1]

    def variable(self, name: str, lower: Array, upper: Array, at: Array | None = None) -> Variables:
        """A variable of State, for all its elements or for those `at`."""
        at = np.arange(len(lower)) if at is None else at
        start = getattr(self.start, name) if self.start else np.zeros(len(lower))
        self.variables[name] = at, self.program.variables(lower[at], upper[at], start[at])
        return self[name]

    def limit(self, name: str, at: Array, lower: Values, upper: Values) -> Array:
        self.limits[name] = at, self.program.rows(lower, upper)
        return self.limits[name][1]


def add_grid(
    program: Program, grid: Grid, start: State, limit: FlowLimit, lifted: bool
) -> GridModel:
    model = GridModel(program, grid, start)
    _buses(model)
    add_generators(model)
    add_dclines(model)
    _svcs(model)
    _branches(model, limit, lifted)
    _angle_limits(model)
    return model


def _buses(model: GridModel) -> None:
    buses, program = model.grid.buses, model.program
    vm = model.variable("vm", buses.vmin, buses.vmax)
    swing = np.where(buses.reference, 0, np.inf)
    model.variable("va", -swing, swing)
    at = np.flatnonzero((buses.gs != 0) | (buses.bs != 0))
    rows = [model.p_balance[at], model.q_balance[at]]
    program.apply(_shunt, rows, vm[at], buses.gs[at], buses.bs[at])


def add_generators(model: GridModel) -> None:
    units, curves, program = model.grid.generators, model.grid.capabilities, model.program
    pg = model.variable("pg", units.pmin, units.pmax)
    qg = model.variable("qg", units.qmin, units.qmax)
    program.add(model.p_balance[units.bus], pg, -1)
    program.add(model.q_balance[units.bus], qg, -1)
    rows = model.limit("capability", np.arange(len(curves.p)), curves.lower, curves.upper)
    program.add(rows, pg[curves.generator], curves.p)
    program.add(rows, qg[curves.generator], curves.q)


def add_dclines(model: GridModel) -> None:
    lines, program = model.grid.dclines, model.program
    p = model.variable("dc_p", lines.pmin, lines.pmax)
    q_from = model.variable("dc_q_from", lines.qmin_from, lines.qmax_from)
    q_to = model.variable("dc_q_to", lines.qmin_to, lines.qmax_to)
    program.add(model.p_balance[lines.from_bus], p)
    program.add(model.p_balance[lines.to_bus], p, lines.loss1 - 1)
    program.add(model.p_balance[lines.to_bus], program.variables(*[lines.loss0] * 3))
    program.add(model.q_balance[lines.from_bus], q_from, -1)
    program.add(model.q_balance[lines.to_bus], q_to, -1)


def _svcs(model: GridModel) -> None:
    svcs = model.grid.svcs
    b = model.variable("svc_b", svcs.bmin, svcs.bmax)
    rows = [model.p_balance[svcs.bus], model.q_balance[svcs.bus]]
    model.program.apply(_shunt, rows, model["vm"][svcs.bus], 0.0, b)


def _branches(model: GridModel, limit: FlowLimit, lifted: bool) -> None:
    branches, program, start = model.grid.branches, model.program, model.start
    f, t = branches.from_bus, branches.to_bus
    moves = (branches.tap_min < branches.tap_max) | (branches.shift_min < branches.shift_max)
    fixed, adjustable = np.flatnonzero(~moves), np.flatnonzero(moves)
    tap = model.variable("tap", branches.tap_min, branches.tap_max, adjustable)
    shift = model.variable("shift", branches.shift_min, branches.shift_max, adjustable)
    y = branches.on / np.where(branches.on, branches.r + 1j * branches.x, 1)
    shunts = (branches.g_from, branches.b_from, branches.g_to, branches.b_to)
    admittances = (y.real, y.imag, *(branches.on * shunt for shunt in shunts))
    vm, va = model["vm"], model["va"]

    def apply(kernel: Kernel, rows: list[Array], chosen: Array, *first: Array) -> None:
        """Apply a kernel of a branch's quantities. `rows` and `first` cover every branch."""
        for group, ratio in (
            (fixed, (branches.tap_min[fixed], branches.shift_min[fixed])),
            (adjustable, (tap, shift)),
        ):
            k = group[chosen[group]]
            program.apply(
                kernel,
                [row[k] for row in rows],
                *(a[k] for a in first),
                *(vm[f[k]], vm[t[k]], va[f[k]], va[t[k]]),
                *(a[chosen[group]] for a in ratio),
                *(a[k] for a in admittances),
            )

    every = np.ones(len(f), bool)
    balances = [model.p_balance[f], model.q_balance[f], model.p_balance[t], model.q_balance[t]]
    if lifted:
        assert start
        ends = (start.vm[f], start.vm[t], start.va[f], start.va[t], start.tap, start.shift)
        guesses = [np.array(flow).ravel() for flow in _flows(*map(ca.DM, (*ends, *admittances)))]
        flows = [program.variables(-np.inf, np.inf, guess) for guess in guesses]
        ohms = [program.rows(0.0, np.zeros(len(f))) for _ in flows]
        apply(_flows, ohms, every)
        for flow, ohm, balance in zip(flows, ohms, balances, strict=True):
            program.add(ohm, flow, -1)
            program.add(balance, flow)
    else:
        apply(_flows, balances, every)

    if limit == "none":
        return
    # Over twice the rating, the square has the slope of the flow itself where it binds: residual
    # and multiplier are then those of flow ≤ rate.
    rated = np.isfinite(branches.rate)
    k, scale = np.flatnonzero(rated), 0.5 / np.where(branches.on, branches.rate, np.inf)
    given, *at_end = _RATING[limit]
    for end, (name, bus) in enumerate((("flow_from", f), ("flow_to", t))):
        rows = np.zeros(len(f), int)
        rows[k] = model.limit(name, k, -np.inf, np.where(branches.on, branches.rate / 2, 1)[k])
        if lifted:
            p, q = flows[2 * end], flows[2 * end + 1]
            program.apply(given, [rows[k]], scale[k], vm[bus[k]], p[k], q[k])
        else:
            apply(at_end[end], [rows], rated, scale)


def _angle_limits(model: GridModel) -> None:
    branches = model.grid.branches
    k = np.flatnonzero(np.isfinite(branches.angmin) | np.isfinite(branches.angmax))
    lower = np.where(branches.on, branches.angmin, -np.inf)
    upper = np.where(branches.on, branches.angmax, np.inf)
    rows = model.limit("angle", k, lower[k], upper[k])
    model.program.add(rows, model["va"][branches.from_bus[k]])
    model.program.add(rows, model["va"][branches.to_bus[k]], -1)


def add_relief(model: GridModel) -> dict[str, tuple[Array, Variables]]:
    """Let power be injected or withdrawn at each bus, and ratings be raised, at a price of 1."""
    program, relief = model.program, {}

    def slack(name: str, at: Array) -> Variables:
        relief[name] = at, program.variables(0.0, np.inf, np.zeros(len(at)))
        program.add(OBJECTIVE, relief[name][1], -1)
        return relief[name][1]

    buses = np.arange(len(model.p_balance))
    for name, rows in (("p", model.p_balance), ("q", model.q_balance)):
        program.add(rows, slack(name + "_in", buses), -1)
        program.add(rows, slack(name + "_out", buses), 1)
    rated = model.limits["flow_from"][0] if "flow_from" in model.limits else buses[:0]
    extra = slack("rate", rated)
    for name in {"flow_from", "flow_to"} & set(model.limits):
        rows = model.limits[name][1]
        program.add(rows, extra, -1)
        program.apply(_square, [rows], extra, -0.5 / model.grid.branches.rate[rated])
    return relief


def read_state(model: GridModel, x: Array, bound_duals: Array, row_duals: Array) -> State:
    branches = model.grid.branches
    values = {"tap": branches.tap_min.copy(), "shift": branches.shift_min.copy()}
    prices = {"pd": -row_duals[model.p_balance], "qd": -row_duals[model.q_balance]}
    for name, (at, variables) in model.variables.items():
        values.setdefault(name, np.zeros(len(at)))[at] = x[variables.index]
        prices[name] = np.zeros(len(values[name]))
        prices[name][at] = bound_duals[variables.index]
    del prices["va"]
    prices |= {name: np.zeros(len(branches.on)) for name in ("flow_from", "flow_to", "angle")}
    for name, (at, rows) in model.limits.items():
        prices.setdefault(name, np.zeros(len(at)))[at] = row_duals[rows]
    return State(**values, prices=prices)
