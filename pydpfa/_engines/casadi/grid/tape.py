"""A kernel's steps, replayed in compiled code on a batch of elements at a time.

Each step is one short loop over the batch, which the processor runs in vector registers. So
CasADi's derivatives run about as fast as ones written by hand.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import casadi as ca
import numpy as np

from ...._problem import Array
from ...._sparse.compiled import aligned, compiled
from ...._sparse.pattern import INDEX
from ..kernels import differentiate
from ..program import Kernel, Term

BATCH = 64

(_MUL, _ADD, _SUB, _DIV, _SIN, _COS, _SQRT, _POWER) = range(8)
(_NEGATE, _CONSTANT, _VARIABLE, _PARAMETER, _WEIGHT, _OUTPUT) = range(8, 14)
_OPERATIONS = {
    ca.OP_MUL: _MUL,
    ca.OP_SQ: _MUL,
    ca.OP_ADD: _ADD,
    ca.OP_TWICE: _ADD,
    ca.OP_SUB: _SUB,
    ca.OP_DIV: _DIV,
    ca.OP_SIN: _SIN,
    ca.OP_COS: _COS,
    ca.OP_SQRT: _SQRT,
    ca.OP_CONSTPOW: _POWER,
    ca.OP_POW: _POWER,
    ca.OP_NEG: _NEGATE,
}


class _Tape(NamedTuple):
    """Each step has an operation, the register or output that it writes, and two operands."""

    steps: Array
    constants: Array
    registers: int


@functools.cache
def _record(kernel: Kernel, is_variable: tuple[bool, ...], in_hessian: bool) -> _Tape:
    """Translate CasADi's instructions. No step overwrites its operand, so the loops vectorise."""
    instructions = differentiate(kernel, is_variable, in_hessian).together
    spare = max(writes[0] for op, _, writes, _ in instructions if op != ca.OP_OUTPUT) + 1
    register = list(range(spare))
    steps, constants = [], [0.0]
    for operation, reads, writes, constant in instructions:
        if operation == ca.OP_OUTPUT:
            steps.append((_OUTPUT, writes[1], register[reads[0]], 0))
            continue
        if operation == ca.OP_CONST:
            code, first, second = _CONSTANT, len(constants), 0
            constants.append(constant)
        elif operation != ca.OP_INPUT:
            code, first, second = _OPERATIONS[operation], register[reads[0]], register[reads[-1]]
        elif (argument := reads[1]) >= len(is_variable):
            code, first, second = _WEIGHT, argument - len(is_variable), 0
        else:
            code = _VARIABLE if is_variable[argument] else _PARAMETER
            first, second = is_variable[:argument].count(is_variable[argument]), 0
        register[writes[0]], spare = spare, register[writes[0]]
        steps.append((code, register[writes[0]], first, second))
    return _Tape(np.array(steps, INDEX), np.array(constants), len(register) + 1)


def batches(term: Term) -> int:
    return -(-term.rows.shape[1] // BATCH)


class Replay:
    """Computes a term into `outputs`: batch by batch, a row for each value and derivative."""

    def __init__(self, term: Term, outputs: Array) -> None:
        tape = _record(term.kernel, term.is_variable, term.in_hessian)
        work = aligned(tape.registers * BATCH).reshape(-1, BATCH)
        work.fill(1)
        self._arguments = (
            tape.steps,
            tape.constants,
            term.variables.astype(INDEX),
            term.rows.astype(INDEX),
            term.parameters,
            work,
            outputs.reshape(batches(term), -1, BATCH),
        )

    def __call__(self, x: Array, weights: Array) -> None:
        _replay(x, weights, *self._arguments)


@compiled
def _replay(
    x: Array,
    weights: Array,
    steps: Array,
    constants: Array,
    variables: Array,
    rows: Array,
    parameters: Array,
    work: Array,
    outputs: Array,
) -> None:
    for batch in range(len(outputs)):
        first = np.uint64(BATCH * batch)
        size = np.uint64(min(BATCH, rows.shape[1] - BATCH * batch))
        for k in range(len(steps)):
            code, c, a, b = steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3]
            if code == _MUL:
                for i in range(BATCH):
                    work[c, i] = work[a, i] * work[b, i]
            elif code == _ADD:
                for i in range(BATCH):
                    work[c, i] = work[a, i] + work[b, i]
            elif code == _SUB:
                for i in range(BATCH):
                    work[c, i] = work[a, i] - work[b, i]
            elif code == _OUTPUT:
                for i in range(BATCH):
                    outputs[batch, c, i] = work[a, i]
            elif code == _PARAMETER:
                for i in range(size):
                    work[c, i] = parameters[a, first + i]
            elif code == _VARIABLE:
                for i in range(size):
                    work[c, i] = x[variables[a, first + i]]
            elif code == _WEIGHT:
                for i in range(size):
                    work[c, i] = weights[rows[a, first + i]]
            elif code == _DIV:
                for i in range(BATCH):
                    work[c, i] = work[a, i] / work[b, i]
            elif code == _NEGATE:
                for i in range(BATCH):
                    work[c, i] = -work[a, i]
            else:
                for i in range(size):
                    if code == _SIN:
                        work[c, i] = math.sin(work[a, i])
                    elif code == _COS:
                        work[c, i] = math.cos(work[a, i])
                    elif code == _SQRT:
                        work[c, i] = math.sqrt(work[a, i])
                    elif code == _POWER:
                        work[c, i] = work[a, i] ** work[b, i]
                    else:
                        work[c, i] = constants[a]
