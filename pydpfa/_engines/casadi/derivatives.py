"""A Program's functions and their exact sparse derivatives, as CasADi Functions.

CasADi differentiates each kernel once, on its few scalars. The results are mapped over the
elements and summed into place by index, which needs no sparsity detection and no colouring.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from ..._problem import Array
from .program import OBJECTIVE, Kernel, Program

Piece = tuple[Any, Array, Array]
"""Values, and the row and column that each is added to."""


@dataclass(frozen=True)
class _Derivatives:
    """A kernel's value, and the nonzeros of its derivatives with their positions."""

    value: Any
    jacobian: Any
    jacobian_at: Array
    hessian: Any
    hessian_at: Array


@functools.cache
def _differentiate(kernel: Kernel, is_variable: tuple[bool, ...]) -> _Derivatives:
    x, p = ca.SX.sym("x", sum(is_variable)), ca.SX.sym("p", is_variable.count(False))
    sources = {True: iter(ca.vertsplit(x)), False: iter(ca.vertsplit(p))}
    value = ca.vertcat(*kernel(*(next(sources[kind]) for kind in is_variable)))
    weight = ca.SX.sym("weight", value.numel())
    jacobian = ca.jacobian(value, x)
    hessian = ca.triu(ca.hessian(ca.dot(weight, value), x)[0])

    def nonzeros(inputs: list[Any], matrix: Any) -> Any:
        return ca.Function("kernel", inputs, [ca.cse(ca.vertcat(*matrix.nonzeros()))])

    return _Derivatives(
        nonzeros([x, p], value),
        nonzeros([x, p], jacobian),
        np.array(jacobian.sparsity().get_triplet(), int),
        nonzeros([x, p, weight], hessian),
        np.array(hessian.sparsity().get_triplet(), int),
    )


def functions(program: Program) -> tuple[Any, dict[str, Any]]:
    """The problem, which minimises the negated objective, and nlpsol's derivative options."""
    n, m = program.size, program.row_count - 1
    x, p = ca.MX.sym("x", n), ca.MX.sym("p", len(program.parameters()))
    lam_f, lam_g = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", m)
    weights = ca.vertcat(-lam_f, lam_g)

    rows, columns, _ = program.linear()
    coefficients = p[: len(rows)]
    values: list[Piece] = [(coefficients * _gather(x, columns), rows, 0 * rows)]
    jacobian: list[Piece] = [(coefficients, rows, columns)]
    hessian: list[Piece] = []
    offset = len(rows)
    for term in program.terms:
        kernel, count = _differentiate(term.kernel, term.is_variable), len(term.rows)
        parameters = p[offset : offset + term.parameters.size]
        offset += term.parameters.size
        inputs = [_gather(x, term.variables), parameters, _gather(weights, term.rows)]
        inputs = [ca.reshape(a, a.numel() // count, count) for a in inputs]
        values.append((kernel.value.map(count)(*inputs[:2]), term.rows, 0 * term.rows))
        i, j = kernel.jacobian_at
        entries = kernel.jacobian.map(count)(*inputs[:2])
        jacobian.append((entries, term.rows[:, i], term.variables[:, j]))
        # A kernel's variables are distinct, so an entry off its diagonal stays off the diagonal.
        a, b = (term.variables[:, k] for k in kernel.hessian_at)
        hessian.append((kernel.hessian.map(count)(*inputs), np.minimum(a, b), np.maximum(a, b)))

    f, g = -ca.densify(_sum(values, OBJECTIVE, 1, 1)), ca.densify(_sum(values, 1, m, 1))
    gradient = -ca.densify(_sum(jacobian, OBJECTIVE, 1, n)).T
    return ca.Function("nlp", [x, p], [f, g], ["x", "p"], ["f", "g"]), {
        "grad_f": ca.Function("grad_f", [x, p], [f, gradient]),
        "jac_g": ca.Function("jac_g", [x, p], [g, _sum(jacobian, 1, m, n)]),
        "hess_lag": ca.Function("hess_lag", [x, p, lam_f, lam_g], [_sum(hessian, 0, n, n)]),
    }


def _gather(vector: Any, index: Array) -> Any:
    return ca.vec(vector.nz[index.ravel().tolist()])


def _sum(pieces: list[Piece], first: int, height: int, width: int) -> Any:
    """The sparse matrix of `height` rows, from row `first`, that the pieces add up to."""
    values, keys = [], []
    for entries, rows, columns in pieces:
        rows, columns = rows.ravel() - first, columns.ravel()
        inside = (rows >= 0) & (rows < height)
        if inside.any():
            values.append(
                ca.vec(entries) if inside.all() else _gather(entries, np.flatnonzero(inside))
            )
            keys.append(columns[inside] * height + rows[inside])
    if not values:
        return ca.MX(height, width)
    cells, target = np.unique(np.concatenate(keys), return_inverse=True)
    starts = np.searchsorted(cells, np.arange(width + 1) * height)
    pattern = ca.Sparsity(height, width, starts.tolist(), (cells % height).tolist())
    adder = ca.Sparsity(len(cells), len(target), list(range(len(target) + 1)), target.tolist())
    return ca.sparsity_cast(ca.mtimes(ca.DM.ones(adder), ca.vertcat(*values)), pattern)
