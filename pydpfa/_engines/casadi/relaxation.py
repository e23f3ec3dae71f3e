"""The second-order cone relaxation, solved by Clarabel.

Each bus has w = vm², and each branch the power (p, q) that enters its series impedance and the
square of that current. This branch-flow form is the same set as the usual one in products of
voltages, but it holds no admittance, and so stays well scaled where impedances are tiny.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from ..._interrupts import interruptible
from ..._problem import Array, FlowLimit, Grid, Problem, Solution, Statistics, Status
from .demand import add_loading
from .network import GridModel, add_dclines, add_generators
from .program import OBJECTIVE, Program, Values, Variables

Affine = Sequence[tuple[Variables, Any]]
"""A sum of variables times coefficients."""

_STATUS: dict[str, Status] = {
    "Solved": "optimal",
    "AlmostSolved": "optimal",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
}


class _Cones(Program):
    """A linear Program, some of whose rows are grouped into second-order cones."""

    def __init__(self) -> None:
        super().__init__()
        self.cones: list[Array] = []

    def add_sum(self, rows: Array, terms: Affine, times: Values = 1.0) -> None:
        for variables, coefficient in terms:
            self.add(rows, variables, coefficient * times)

    def cone(self, *sides: Affine) -> None:
        """Require, for each element, that the first side is at least the norm of the others."""
        count = len(sides[0][0][0].index)
        rows = [self.rows(np.full(count, -np.inf), np.inf) for _ in sides]
        for row, side in zip(rows, sides, strict=True):
            self.add_sum(row, side)
        self.cones.append(np.column_stack(rows))

    def free(self, lower: Values, upper: Values, count: int) -> Variables:
        return self.variables(lower, upper, np.zeros(count))


def _scaled(terms: Affine, times: Values) -> Affine:
    return [(variables, coefficient * times) for variables, coefficient in terms]


def _at(terms: Affine, k: Array) -> Affine:
    return [(v[k], np.broadcast_to(c, v.index.shape)[k]) for v, c in terms]


def solve(problem: Problem) -> Solution:
    program = _Cones()
    balances = [_grid(program, grid, problem.flow_limit) for grid in problem.grids]
    add_loading(program, problem.loading, balances, None, 1.0)
    return _run(program)


def _grid(program: _Cones, grid: Grid, limit: FlowLimit) -> tuple[Array, Array]:
    buses, svcs = grid.buses, grid.svcs
    model = GridModel(program, grid, None)
    w = program.free(buses.vmin**2, buses.vmax**2, len(buses.pd))
    program.add(model.p_balance, w, buses.gs)
    program.add(model.q_balance, w, -buses.bs)
    add_generators(model)
    add_dclines(model)
    injected = program.free(-np.inf, np.inf, len(svcs.bus))
    program.add(model.q_balance[svcs.bus], injected, -1)
    for b, sign in ((svcs.bmin, 1.0), (svcs.bmax, -1.0)):
        rows = program.rows(np.zeros(len(b)), np.inf)
        program.add_sum(rows, [(injected, 1.0), (w[svcs.bus], -b)], sign)
    _branches(program, model, w, limit)
    return model.p_balance[grid.growing], model.q_balance[grid.growing]


def _branches(program: _Cones, model: GridModel, w: Variables, limit: FlowLimit) -> None:
    on = model.grid.branches.on
    b = type(model.grid.branches)(**{k: v[on] for k, v in vars(model.grid.branches).items()})
    f, t, count = b.from_bus, b.to_bus, int(on.sum())
    p, q, current = (program.free(-np.inf, np.inf, count) for _ in range(3))
    near, far = [(w[f], 1 / b.tap_min**2)], [(w[t], 1.0)]
    drop: Affine = [(p, 2 * b.r), (q, 2 * b.x), (current, -(b.r**2 + b.x**2))]
    program.add_sum(program.rows(np.zeros(count), 0.0), [*far, *drop, *_scaled(near, -1)])
    ends: list[tuple[Array, Affine, Affine]] = [
        (f, [(p, 1.0), *_scaled(near, b.g_from)], [(q, 1.0), *_scaled(near, -b.b_from)]),
        (
            t,
            [(p, -1.0), (current, b.r), (w[t], b.g_to)],
            [(q, -1.0), (current, b.x), (w[t], -b.b_to)],
        ),
    ]
    for bus, p_in, q_in in ends:
        program.add_sum(model.p_balance[bus], p_in)
        program.add_sum(model.q_balance[bus], q_in)
    _product(program, near, [(current, 1.0)], [(p, 1.0)], [(q, 1.0)])

    rated = np.isfinite(b.rate) & (limit != "none")
    for by_current in (False, True):
        k = np.flatnonzero(rated & (b.by_current == by_current))
        rate = [(program.free(b.rate[k], b.rate[k], len(k)), 1.0)]
        for bus, p_in, q_in in ends:
            p_in, q_in = _at(p_in, k), _at(q_in, k)
            if by_current:
                _product(program, rate, [(w[bus[k]], b.rate[k])], p_in, q_in)
            elif limit == "mw":
                program.add_sum(program.rows(-b.rate[k], b.rate[k]), p_in)
            else:
                program.cone(rate, p_in, q_in)

    # V_from·conj(V_to), whose angle is the one that the limits bound, is turn·(near − conj(z)·s).
    turn, z = b.tap_min * np.exp(1j * b.shift_min), b.r - 1j * b.x
    product: Affine = [*_scaled(near, turn), (p, -turn * z), (q, -1j * turn * z)]
    k = np.flatnonzero(b.angmax - b.angmin <= np.pi)
    for angle, sign in ((b.angmin[k], 1.0), (b.angmax[k], -1.0)):
        turned = _scaled(_at(product, k), np.exp(-1j * angle))
        program.add_sum(
            program.rows(np.zeros(len(k)), np.inf), [(v, np.imag(c)) for v, c in turned], sign
        )
    _parallel(program, f, t, product)


def _product(program: _Cones, a: Affine, b: Affine, *sides: Affine) -> None:
    """Require a·b ≥ Σ side², with a and b not negative."""
    program.cone([*a, *b], [*a, *_scaled(b, -1)], *(_scaled(side, 2) for side in sides))


def _parallel(program: _Cones, f: Array, t: Array, product: Affine) -> None:
    """Make parallel branches share one product of voltages, or its conjugate."""
    pair = np.minimum(f, t) * (max(f.max(initial=0), t.max(initial=0)) + 1) + np.maximum(f, t)
    _, firsts, group = np.unique(pair, return_index=True, return_inverse=True)
    k = np.flatnonzero(firsts[group] != np.arange(len(f)))
    first = firsts[group][k]
    for part, sign in ((np.real, 1.0), (np.imag, np.where(f[k] == f[first], 1.0, -1.0))):
        rows = program.rows(np.zeros(len(k)), 0.0)
        program.add_sum(rows, [(v, part(c)) for v, c in _at(product, k)])
        program.add_sum(rows, [(v, part(c)) for v, c in _at(product, first)], -sign)


def _run(program: _Cones) -> Solution:
    rows, columns, coefficients = program.linear()
    matrix = sparse.csr_array((coefficients, (rows, columns)), (program.row_count, program.size))
    matrix.eliminate_zeros()
    bounded = sparse.vstack([matrix[1:], sparse.eye_array(program.size)], format="csr")
    lower, upper = map(
        np.concatenate, zip(program.row_bounds(), program.variable_values()[:2], strict=True)
    )
    equal = lower == upper
    below, above = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    in_cones = np.concatenate([cone.ravel() for cone in program.cones])
    a = sparse.vstack([bounded[equal], bounded[below], -bounded[above], -matrix[in_cones]], "csc")
    b = np.concatenate([upper[equal], upper[below], -lower[above], np.zeros(len(in_cones))])
    cones = [
        clarabel.ZeroConeT(int(equal.sum())),
        clarabel.NonnegativeConeT(int(below.sum() + above.sum())),
    ]
    for cone in program.cones:
        cones += [clarabel.SecondOrderConeT(cone.shape[1])] * len(cone)

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.reduced_tol_feas = settings.reduced_tol_gap_rel = settings.reduced_tol_gap_abs = 1e-6
    cost, began = -matrix[[OBJECTIVE]].toarray().ravel(), time.perf_counter()
    nothing = sparse.csc_array((program.size, program.size))
    solver = clarabel.DefaultSolver(nothing, cost, a, b, cones, settings)
    with interruptible(promptly=False) as interrupted:
        solver.set_termination_callback(lambda _: interrupted.is_set())
        found = solver.solve()
    statistics = Statistics(
        program.size, len(b), found.iterations, 1, 0.0, time.perf_counter() - began
    )
    # The dual objective is the one that bounds; the larger of the two errs on the safe side.
    objective = max(-found.obj_val, -found.obj_val_dual)
    message = str(found.status)
    return Solution(_STATUS.get(message, "failed"), message, None, objective, statistics)
