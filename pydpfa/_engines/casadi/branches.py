"""Branch flows and their limits, in polar AC form.

In the compact form, flows are expressions of the voltages. In the lifted form they are variables,
which costs more an iteration but keeps large admittances out of the balances and ratings.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from ..._problem import Array, Branches, FlowLimit, Grid
from .network import GridModel
from .program import Kernel, Values, Variables

ENDS = ("flow_from", "flow_to")


def _flows(vf: Any, vt: Any, af: Any, at: Any, turns: Any, shift: Any, *y: Any) -> tuple[Any, ...]:
    """Return the power into a branch: pf, qf, pt, qt. `y` is from `_admittances`."""
    g, b, g_from, b_from, g_to, b_to = y
    near, angle = vf / turns, af - at - shift
    cos, sin = ca.cos(angle), ca.sin(angle)
    return (
        near * (g_from * near - vt * (g * cos + b * sin)),
        near * (vt * (b * cos - g * sin) - b_from * near),
        vt * (g_to * vt - near * (g * cos - b * sin)),
        vt * (near * (b * cos + g * sin) - b_to * vt),
    )


def _admittances(branches: Branches) -> tuple[Array, ...]:
    """Return g and b of the series admittance: alone, then with each end's shunt added."""
    y = 1 / np.where(branches.on, branches.r + 1j * branches.x, 1)
    ends = y + branches.g_from + 1j * branches.b_from, y + branches.g_to + 1j * branches.b_to
    return tuple(branches.on * part(value) for value in (y, *ends) for part in (np.real, np.imag))


@functools.cache
def _rating_kernels(limit: FlowLimit) -> tuple[Kernel, Kernel]:
    """Make two kernels of the scaled, squared rated flow: for one end, and for a whole branch."""

    def of_end(scale: Any, vm: Any, p: Any, q: Any) -> tuple[Any]:
        square = p**2 if limit == "mw" else p**2 + q**2
        return (scale * (square / vm**2 if limit == "current" else square),)

    def with_flows(scale: Any, *branch: Any) -> tuple[Any, ...]:
        pf, qf, pt, qt = flows = _flows(*branch)
        return *flows, *of_end(scale, branch[0], pf, qf), *of_end(scale, branch[1], pt, qt)

    return of_end, with_flows


def add_branches(model: GridModel, limit: FlowLimit, lifted: bool) -> None:
    branches, program, start = model.grid.branches, model.program, model.start
    f, t = branches.from_bus, branches.to_bus
    balances = [model.p_balance[f], model.q_balance[f], model.p_balance[t], model.q_balance[t]]
    # Over twice the rating, the square has the slope of the flow itself where it binds: residual
    # and multiplier are then those of flow ≤ rate.
    rated = np.isfinite(branches.rate) & (limit != "none")
    scale = 0.5 / np.where(branches.on, branches.rate, np.inf)
    upper = np.where(branches.on, branches.rate / 2, 1)[rated]
    ratings = np.zeros((2, len(f)), int)
    ratings[:, rated] = [model.limit(end, np.flatnonzero(rated), -np.inf, upper) for end in ENDS]
    quantities: dict[FlowLimit, Array] = {
        "mw" if limit == "mw" else "mva": rated & ~branches.by_current,
        "current": rated & branches.by_current,
    }

    if not lifted:
        for quantity, k, arguments in _groups(model, {"none": ~rated, **quantities}):
            if quantity == "none":
                program.apply(_flows, [row[k] for row in balances], *arguments)
            else:
                _, with_flows = _rating_kernels(quantity)
                rows = [row[k] for row in (*balances, *ratings)]
                program.apply(with_flows, rows, scale[k], *arguments)
        return

    assert start
    state = (start.vm[f], start.vm[t], start.va[f], start.va[t], start.tap, start.shift)
    guesses = _flows(*(ca.DM(values.tolist()) for values in (*state, *_admittances(branches))))
    flows = [program.variables(-np.inf, np.inf, np.array(guess.nonzeros())) for guess in guesses]
    ohms = [program.rows(0.0, np.zeros(len(f))) for _ in flows]
    for _, k, arguments in _groups(model, {"none": np.ones(len(f), bool)}):
        program.apply(_flows, [ohm[k] for ohm in ohms], *arguments)
    for flow, ohm, balance in zip(flows, ohms, balances, strict=True):
        program.add(ohm, flow, -1)
        program.add(balance, flow)
    for end, bus, p, q in zip(ratings, (f, t), flows[::2], flows[1::2], strict=True):
        for quantity, k in quantities.items():
            of_end, _ = _rating_kernels(quantity)
            program.apply(of_end, [end[k]], scale[k], model["vm"][bus[k]], p[k], q[k])


def _groups(
    model: GridModel, quantities: dict[FlowLimit, Array]
) -> Iterator[tuple[FlowLimit, Array, list[Variables | Values]]]:
    """Group the branches by kind of rating and by adjustability, with `_flows`' arguments."""
    branches, vm, va = model.grid.branches, model["vm"], model["va"]
    moves = branches.adjustable
    tap = model.variable("tap", branches.tap_min, branches.tap_max, np.flatnonzero(moves))
    shift = model.variable("shift", branches.shift_min, branches.shift_max, np.flatnonzero(moves))
    admittances = _admittances(branches)
    for adjustable, quantity in itertools.product((False, True), quantities):
        chosen = (moves == adjustable) & quantities[quantity]
        if not len(k := np.flatnonzero(chosen)):
            continue
        f, t = branches.from_bus[k], branches.to_bus[k]
        arguments: list[Variables | Values] = [vm[f], vm[t], va[f], va[t]]
        if adjustable:
            arguments += [tap[chosen[moves]], shift[chosen[moves]]]
        else:
            arguments += [branches.tap_min[k], branches.shift_min[k]]
        yield quantity, k, arguments + [values[k] for values in admittances]


def add_angle_limits(model: GridModel, skip_implied: bool) -> None:
    branches = model.grid.branches
    needed = np.isfinite(branches.angmin) | np.isfinite(branches.angmax)
    k = np.flatnonzero(needed & ~_implied_by_rating(model.grid) if skip_implied else needed)
    lower = np.where(branches.on, branches.angmin, -np.inf)
    upper = np.where(branches.on, branches.angmax, np.inf)
    rows = model.limit("angle", k, lower[k], upper[k])
    model.program.add(rows, model["va"][branches.from_bus[k]])
    model.program.add(rows, model["va"][branches.to_bus[k]], -1)


def _implied_by_rating(grid: Grid) -> Array:
    """Find the branches whose MVA or current rating keeps the angle in its limits, modulo 2π.

    The rating caps the series current, so the voltage across the impedance, so the angle's sine.
    """
    branches = grid.branches
    vmin = np.maximum(grid.buses.vmin[branches.to_bus], 1e-9)
    current = branches.rate / np.minimum(vmin, 1) / vmin + np.hypot(branches.g_to, branches.b_to)
    sine = np.maximum(np.hypot(branches.r, branches.x), 1e-12) * current
    max_angle = np.where(sine < 1, np.arcsin(np.minimum(sine, 1)), np.inf)
    return (branches.shift_max + max_angle < branches.angmax) & (
        branches.shift_min - max_angle > branches.angmin
    )
