"""The inequalities of an interior point method, each with a slack and a multiplier.

A limit is  h = sign·(quantity − bound) ≤ 0,  held as  h + s = 0  with  s·z = target.  Newton's
step for its s and z follows from the step dq of its quantity:

    dz = w·(h + target/z + sign·dq),    w = 1/(s/z + ε),    ds = (target − s·dz)/z − s
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._problem import Array
from ...._sparse.compiled import compiled
from ...._sparse.pattern import INDEX

_DUAL_SHIFT = 1e-12
"""ε. Without it, a binding rating's weight grows until the rest of its block is rounded away."""


class LimitStep(NamedTuple):
    """`primal` and `dual` are the longest steps, up to 1, that keep s and z from going negative."""

    ds: Array
    dz: Array
    primal: float
    dual: float


class Inequalities:
    """Every finite bound of the quantities that are not fixed."""

    def __init__(self, lower: Array, upper: Array) -> None:
        above = np.flatnonzero((lower < upper) & (upper < np.inf))
        below = np.flatnonzero((lower < upper) & (lower > -np.inf))
        self.at = np.append(above, below).astype(INDEX)
        self.sign = np.repeat([1.0, -1.0], [len(above), len(below)])
        self._bound = np.append(upper[above], lower[below])
        self.h, self.s, self.z, self._w = np.empty((4, len(self.at)))

    def measure(self, quantities: Array) -> float:
        """Update h, and return the largest violation."""
        return _measure(self.at, self.sign, self._bound, quantities, self.h)

    def mean_product(self, step: LimitStep | None = None) -> float:
        """Return the mean of s·z, at this iterate or after `step`."""
        total = _products(self.s, self.z, *(step or LimitStep(self.s, self.z, 0.0, 0.0)))
        return total / max(len(self.at), 1)

    def add_multipliers(self, multipliers: Array) -> None:
        _add_signed(self.at, self.sign, self.z, multipliers)

    def add_weights(self, weights: Array) -> None:
        """Update w, and add it to each quantity's weight."""
        _add_weights(self.at, self.s, self.z, self._w, weights)

    def add_rhs(self, target: Array, rhs: Array) -> None:
        """Add the terms of the eliminated limits to the Newton system's right-hand side."""
        _add_rhs(self.at, self.sign, self.h, self.z, self._w, target, rhs)

    def step(self, target: Array, dq: Array) -> LimitStep:
        ds, dz = np.empty((2, len(self.at)))
        lengths = _step(self.at, self.sign, self.h, self.s, self.z, self._w, target, dq, ds, dz)
        return LimitStep(ds, dz, *lengths)

    def advance(self, step: LimitStep, primal: float, dual: float) -> None:
        self.s += primal * step.ds
        self.z += dual * step.dz


@compiled
def _measure(at: Array, sign: Array, bound: Array, quantities: Array, h: Array) -> float:
    worst = 0.0
    for k in range(len(at)):
        h[k] = sign[k] * (quantities[at[k]] - bound[k])
        if h[k] > worst:
            worst = h[k]
    return worst


@compiled
def _products(s: Array, z: Array, ds: Array, dz: Array, primal: float, dual: float) -> float:
    total = 0.0
    for k in range(len(s)):
        total += (s[k] + primal * ds[k]) * (z[k] + dual * dz[k])
    return total


@compiled
def _add_signed(at: Array, sign: Array, z: Array, total: Array) -> None:
    for k in range(len(at)):
        total[at[k]] += sign[k] * z[k]


@compiled
def _add_weights(at: Array, s: Array, z: Array, w: Array, weights: Array) -> None:
    for k in range(len(at)):
        w[k] = z[k] / (s[k] + _DUAL_SHIFT * z[k])
        weights[at[k]] += w[k]


@compiled
def _add_rhs(
    at: Array, sign: Array, h: Array, z: Array, w: Array, target: Array, rhs: Array
) -> None:
    for k in range(len(at)):
        rhs[at[k]] -= sign[k] * w[k] * (h[k] + target[k] / z[k])


@compiled
def _step(
    at: Array,
    sign: Array,
    h: Array,
    s: Array,
    z: Array,
    w: Array,
    target: Array,
    dq: Array,
    ds: Array,
    dz: Array,
) -> tuple[float, float]:
    primal = dual = 1.0
    for k in range(len(at)):
        inverse = 1 / z[k]
        dz[k] = w[k] * (h[k] + target[k] * inverse + sign[k] * dq[at[k]])
        ds[k] = (target[k] - s[k] * dz[k]) * inverse - s[k]
        if s[k] + primal * ds[k] < 0:
            primal = -s[k] / ds[k]
        if z[k] + dual * dz[k] < 0:
            dual = -z[k] / dz[k]
    return primal, dual
