"""The independent check of an optimum. Flows come from currents through the pi section."""

from __future__ import annotations

import numpy as np

from .._problem import Array, Branches, Factors, FlowLimit, FreeDemand, Grid, Point, Problem, State

TOLERANCE = 1e-6
"""The largest violation of a solution, in per unit or radians."""
RULES = (
    *("active balance", "reactive balance", "voltage", "angle"),
    *("rating", "generator", "device", "loading model"),
)
"""The keys of `residuals`."""


def branch_flows(branches: Branches, state: State) -> tuple[Array, Array]:
    """The complex power into each branch, at its from end and at its to end."""
    voltage = state.vm * np.exp(1j * state.va)
    near, shifted = voltage[branches.from_bus] / state.tap, np.flatnonzero(state.shift)
    near[shifted] /= np.exp(1j * state.shift[shifted])
    far = voltage[branches.to_bus]
    series = (near - far) / np.where(branches.on, branches.r + 1j * branches.x, 1)
    into_from = series + near * (branches.g_from + 1j * branches.b_from)
    into_to = far * (branches.g_to + 1j * branches.b_to) - series
    return branches.on * near * into_from.conj(), branches.on * far * into_to.conj()


def limited_flows(branches: Branches, state: State, limit: FlowLimit) -> Array:
    """What the ratings bound, at the from ends and at the to ends."""
    return _limited(np.array(branch_flows(branches, state)), branches, state, limit)


def _limited(power: Array, branches: Branches, state: State, limit: FlowLimit) -> Array:
    if limit == "mw":
        return abs(power.real)
    if not branches.by_current.any():
        return abs(power)
    voltage = state.vm[np.array([branches.from_bus, branches.to_bus])]
    return abs(power) / np.where(branches.by_current, voltage, 1)


@np.errstate(invalid="ignore")
def residuals(problem: Problem, point: Point) -> dict[str, float]:
    """The worst violation of each kind of rule, over all grids. NaN counts as infinite."""
    worst: dict[str, float] = {}
    checks = [
        _network(grid, state, point, problem)
        for grid, state in zip(problem.grids, point.states, strict=True)
    ]
    for check in (*checks, {"loading model": _loading(problem.loading, point)}):
        for name, violations in check.items():
            largest = float(np.max(np.concatenate([[0.0], *violations])))
            worst[name] = max(worst.get(name, 0.0), np.inf if np.isnan(largest) else largest)
    return worst


def violation(problem: Problem, point: Point) -> float:
    return max(residuals(problem, point).values())


def _outside(value: Array, lower: Array | float, upper: Array | float) -> Array:
    return np.maximum(lower - value, value - upper)


def _network(grid: Grid, state: State, point: Point, problem: Problem) -> dict[str, list[Array]]:
    buses, generators, branches = grid.buses, grid.generators, grid.branches
    lines, curves = grid.dclines, grid.capabilities
    relief = (
        state.relief
        if problem.elastic
        else {"p": np.zeros(1), "q": np.zeros(1), "rate": np.zeros(1)}
    )
    into_from, into_to = branch_flows(branches, state)
    delivered = state.dc_p * (1 - lines.loss1) - lines.loss0
    surplus = relief["p"] + 1j * relief["q"] - (buses.pd + 1j * buses.qd)
    surplus -= (buses.gs - 1j * buses.bs) * state.vm**2
    for at, injected in (
        (generators.bus, state.pg + 1j * state.qg),
        (grid.growing, -(point.growth_p + 1j * point.growth_q)),
        (branches.from_bus, -into_from),
        (branches.to_bus, -into_to),
        (lines.from_bus, 1j * state.dc_q_from - state.dc_p),
        (lines.to_bus, 1j * state.dc_q_to + delivered),
        (grid.svcs.bus, 1j * state.svc_b * state.vm[grid.svcs.bus] ** 2),
    ):
        np.add.at(surplus, at, injected)
    on = branches.on
    overloads = []
    if problem.flow_limit != "none":
        flows = _limited(np.array([into_from, into_to]), branches, state, problem.flow_limit)
        overloads = [(flows.max(axis=0) - branches.rate - relief["rate"])[on]]
    angle = state.va[branches.from_bus] - state.va[branches.to_bus]
    on_curve = curves.p * state.pg[curves.generator] + curves.q * state.qg[curves.generator]
    return {
        "active balance": [abs(surplus.real)],
        "reactive balance": [abs(surplus.imag)],
        "voltage": [_outside(state.vm, buses.vmin, buses.vmax)],
        "angle": [
            _outside(angle, branches.angmin, branches.angmax)[on],
            abs(state.va[buses.reference]),
        ],
        "rating": overloads,
        "generator": [
            _outside(state.pg, generators.pmin, generators.pmax),
            _outside(state.qg, generators.qmin, generators.qmax),
            _outside(on_curve, curves.lower, curves.upper),
        ],
        "device": [
            _outside(state.tap, branches.tap_min, branches.tap_max),
            _outside(state.shift, branches.shift_min, branches.shift_max),
            _outside(state.svc_b, grid.svcs.bmin, grid.svcs.bmax),
            _outside(state.dc_p, lines.pmin, lines.pmax),
            _outside(state.dc_q_from, lines.qmin_from, lines.qmax_from),
            _outside(state.dc_q_to, lines.qmin_to, lines.qmax_to),
        ],
    }


def _loading(loading: Factors | FreeDemand | None, point: Point) -> list[Array]:
    if loading is None:
        return []
    if isinstance(loading, Factors):
        return [
            _outside(point.factor, loading.lower, loading.upper),
            abs(point.growth_p - point.factor * loading.dp),
            abs(point.growth_q - point.factor * loading.dq),
        ]
    p, q = loading.p0 + point.growth_p, loading.q0 + point.growth_q
    return [
        _outside(point.growth_p, 0, loading.cap),
        np.where(loading.q0 >= 0, loading.q0 - q, q - loading.q0),
        abs(q) - loading.rho * p - loading.allowance - point.excess,
        _outside(point.excess, 0, 0 if loading.excess_price is None else np.inf),
    ]
