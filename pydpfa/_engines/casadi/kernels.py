"""A kernel's derivatives. CasADi differentiates each kernel once, on its few scalars."""

from __future__ import annotations

import functools
import threading
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from .program import Kernel

Steps = list[tuple[int, list[int], list[int], float]]
"""A scalar function's instructions: operation, inputs, outputs and constant.

Its one input holds the kernel's arguments, and then a weight for each of its rows.
"""

CASADI = threading.RLock()
"""Held while CasADi works: neither its symbols nor MUMPS are thread safe."""


@dataclass(frozen=True)
class Derivatives:
    """The steps to a kernel's value, to its Jacobian's nonzeros, and to those of the upper
    triangle of its weighted Hessian. `together` gives all three in turn, sharing their work, and
    then the weighted gradient.
    """

    value: Steps
    jacobian: Steps
    jacobian_at: tuple[list[int], list[int]]
    hessian: Steps
    hessian_at: tuple[list[int], list[int]]
    together: Steps


@functools.cache
def differentiate(kernel: Kernel, is_variable: tuple[bool, ...], in_hessian: bool) -> Derivatives:
    with CASADI:
        return _differentiate(kernel, is_variable, in_hessian)


def _differentiate(kernel: Kernel, is_variable: tuple[bool, ...], in_hessian: bool) -> Derivatives:
    arguments = ca.SX.sym("argument", len(is_variable))
    x = arguments[np.flatnonzero(is_variable).tolist()]
    value = ca.vertcat(*kernel(*ca.vertsplit(arguments)))
    weight = ca.SX.sym("weight", value.numel())
    jacobian = ca.jacobian(value, x)
    hessian = ca.SX(x.numel(), x.numel())
    if in_hessian:
        hessian = ca.triu(ca.hessian(ca.dot(weight, value), x)[0])

    def steps(*matrices: Any) -> Steps:
        nonzeros = ca.vertcat(*(entry for matrix in matrices for entry in matrix.nonzeros()))
        f = ca.Function("kernel", [ca.vertcat(arguments, weight)], [ca.cse(ca.SX(nonzeros))])
        parts = f.instruction_id, f.instruction_input, f.instruction_output, f.instruction_constant
        return [tuple(part(k) for part in parts) for k in range(f.n_instructions())]

    return Derivatives(
        steps(value),
        steps(jacobian),
        jacobian.sparsity().get_triplet(),
        steps(hessian),
        hessian.sparsity().get_triplet(),
        steps(value, jacobian, hessian, ca.densify(ca.gradient(ca.dot(weight, value), x))),
    )
