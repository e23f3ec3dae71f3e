"""A Program's functions and their exact sparse derivatives, as CasADi Functions.

Each kernel's steps are replayed on whole vectors and summed into place by index, which needs no
sparsity detection or colouring.
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from ..._problem import Array
from .kernels import Steps, differentiate
from .program import OBJECTIVE, Program

Piece = tuple[Any, Array, Array]
"""A vector, and the row and column that each of its entries is added to."""


def _replay(steps: Steps, inputs: list[Any]) -> list[Any]:
    """Run a scalar function's instructions with a vector in place of each scalar."""
    work, outputs = {}, {}
    for operation, reads, writes, constant in steps:
        if operation == ca.OP_INPUT:
            work[writes[0]] = inputs[reads[1]]
        elif operation == ca.OP_OUTPUT:
            value = ca.densify(work[reads[0]])
            outputs[writes[1]] = ca.repmat(value, inputs[0].numel() // value.numel())
        elif operation == ca.OP_CONST:
            work[writes[0]] = ca.MX(constant)
        else:
            apply = ca.MX.unary if len(reads) == 1 else ca.MX.binary
            work[writes[0]] = apply(operation, *(work[k] for k in reads))
    return [outputs[k] for k in range(len(outputs))]


def functions(program: Program) -> tuple[Any, dict[str, Any]]:
    """Build nlpsol's problem, which minimises the negated objective, and its derivatives."""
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
        kernel = differentiate(term.kernel, term.is_variable, term.in_hessian)
        count = term.rows.shape[1]
        variables, inputs = iter(term.variables), []
        for is_variable in term.is_variable:
            inputs.append(
                _gather(x, next(variables)) if is_variable else p[offset : offset + count]
            )
            offset += 0 if is_variable else count
        inputs += [_gather(weights, rows) for rows in term.rows]
        for value, rows in zip(_replay(kernel.value, inputs), term.rows, strict=True):
            values.append((value, rows, 0 * rows))
        for value, i, j in zip(_replay(kernel.jacobian, inputs), *kernel.jacobian_at, strict=True):
            jacobian.append((value, term.rows[i], term.variables[j]))
        # A kernel's variables are distinct, so an entry off its diagonal stays off the diagonal.
        for value, i, j in zip(_replay(kernel.hessian, inputs), *kernel.hessian_at, strict=True):
            pair = term.variables[[i, j]]
            hessian.append((value, pair.min(axis=0), pair.max(axis=0)))

    f, g = -ca.densify(_sum(values, OBJECTIVE, 1, 1)), ca.densify(_sum(values, 1, m, 1))
    gradient = -ca.densify(_sum(jacobian, OBJECTIVE, 1, n)).T
    # Ipopt never reads the value that stands beside a first derivative, so it is left at zero.
    return ca.Function("nlp", [x, p], [f, g], ["x", "p"], ["f", "g"]), {
        "grad_f": ca.Function("grad_f", [x, p], [ca.MX.zeros(1), gradient]),
        "jac_g": ca.Function("jac_g", [x, p], [ca.MX.zeros(m), _sum(jacobian, 1, m, n)]),
        "hess_lag": ca.Function("hess_lag", [x, p, lam_f, lam_g], [_sum(hessian, 0, n, n)]),
    }


def _gather(vector: Any, index: Array) -> Any:
    return ca.vec(vector.nz[index.tolist()])


def _sum(pieces: list[Piece], first: int, height: int, width: int) -> Any:
    """Add the pieces up into a sparse matrix of `height` rows, starting at row `first`."""
    values, keys = [], []
    for entries, rows, columns in pieces:
        inside = (rows >= first) & (rows < first + height)
        if inside.any():
            values.append(entries if inside.all() else _gather(entries, np.flatnonzero(inside)))
            keys.append(columns[inside] * height + rows[inside] - first)
    if not values:
        return ca.MX(height, width)
    cells, target = np.unique(np.concatenate(keys), return_inverse=True)
    starts = np.searchsorted(cells, np.arange(width + 1) * height)
    pattern = ca.Sparsity(height, width, starts.tolist(), (cells % height).tolist())
    adder = ca.Sparsity(len(cells), len(target), list(range(len(target) + 1)), target.tolist())
    sums = ca.mac(ca.MX.ones(adder), ca.vertcat(*values), ca.MX.zeros(len(cells)))
    return ca.sparsity_cast(sums, pattern)
