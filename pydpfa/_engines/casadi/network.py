"""One grid's place in a Program, and the elements that stand at its buses."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._problem import Array, Grid, State
from .program import OBJECTIVE, Program, Values, Variables


def _shunt(vm: Any, g: Any, b: Any) -> tuple[Any, Any]:
    return g * vm**2, -b * vm**2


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
        """Add the variables of one field of State, for all its elements or for those `at`."""
        at = np.arange(len(lower)) if at is None else at
        start = getattr(self.start, name) if self.start else np.zeros(len(lower))
        self.variables[name] = at, self.program.variables(lower[at], upper[at], start[at])
        return self[name]

    def limit(self, name: str, at: Array, lower: Values, upper: Values) -> Array:
        self.limits[name] = at, self.program.rows(lower, upper)
        return self.limits[name][1]


def add_buses(model: GridModel) -> None:
    buses, program = model.grid.buses, model.program
    vm = model.variable("vm", buses.vmin, buses.vmax)
    va_max = np.where(buses.reference, 0, np.inf)
    model.variable("va", -va_max, va_max)
    at = np.flatnonzero((buses.gs != 0) | (buses.bs != 0))
    rows = [model.p_balance[at], model.q_balance[at]]
    program.apply(_shunt, rows, vm[at], buses.gs[at], buses.bs[at])


def add_generators(model: GridModel) -> None:
    gens, curves, program = model.grid.generators, model.grid.capabilities, model.program
    pg = model.variable("pg", gens.pmin, gens.pmax)
    qg = model.variable("qg", gens.qmin, gens.qmax)
    program.add(model.p_balance[gens.bus], pg, -1)
    program.add(model.q_balance[gens.bus], qg, -1)
    rows = model.limit("capability", np.arange(len(curves.p)), curves.lower, curves.upper)
    program.add(rows, pg[curves.generator], curves.p)
    program.add(rows, qg[curves.generator], curves.q)


def _proximal(value: Any, centre: Any, weight: Any) -> tuple[Any]:
    return (-weight * (value - centre) ** 2,)


def add_proximal_term(model: GridModel, slope: float) -> Callable[[State], float]:
    """Penalise moves from the starting dispatch. Return a function that evaluates this term."""
    gens, start = model.grid.generators, model.start
    spans = {"pg": gens.pmax - gens.pmin, "qg": gens.qmax - gens.qmin}
    terms = {k: (getattr(start, k), slope / np.maximum(span, 1)) for k, span in spans.items()}
    for name, term in terms.items():
        model.program.apply(_proximal, [OBJECTIVE], model[name], *term)
    return lambda state: sum(_proximal(getattr(state, k), *t)[0].sum() for k, t in terms.items())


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


def add_svcs(model: GridModel) -> None:
    svcs = model.grid.svcs
    b = model.variable("svc_b", svcs.bmin, svcs.bmax)
    rows = [model.p_balance[svcs.bus], model.q_balance[svcs.bus]]
    model.program.apply(_shunt, rows, model["vm"][svcs.bus], 0.0, b)


def read_state(model: GridModel, x: Array, bound_duals: Array, row_duals: Array) -> State:
    branches = model.grid.branches
    values: dict[str, Any] = {"tap": branches.tap_min.copy(), "shift": branches.shift_min.copy()}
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
