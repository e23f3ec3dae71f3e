"""A change of variables that makes the linear program of a large grid several times quicker.

At an optimum many generators are at a reactive limit, and each gives a dense row g·x ≤ b. Here such
a bus's reactive output takes the place of its voltage as the variable, as in a switch from PV to
PQ. With z for the new variables, the voltages are T·z, and each of those rows has a single entry.
The voltages' ranges become dense rows in turn, but few of those bind.
"""

from __future__ import annotations

import numpy as np

from ..._problem import Array
from . import tuning
from .master import Master, Step, StepProblem
from .rows import REACTIVE, Rows
from .variables import Variables

_RANGE = -2
"""The case in the keys of the rows that bound such a voltage."""
_PER_UNIT = 100.0
"""Those rows are multiplied by this, so that they compare with the rows of reactive power."""
_ILL_CONDITIONED = 1e3


def solve_step(
    master: Master, problem: StepProblem, variables: Variables, values: Array
) -> Step | None:
    """The best step from these `values`. No cost but that of moving may depend on a voltage."""
    own, columns = _at_limit(problem, variables)
    if (
        len(own) < tuning.MANY_AT_LIMIT
        or (voltages := _voltages(problem.rows, own, columns)) is None
    ):
        return master.solve(problem)
    rows, room = problem.rows, problem.room.copy()
    gradient = rows.gradient.copy()
    gradient[:, columns] = 0
    gradient += rows.gradient[:, columns] @ voltages
    # An output moves as far as its voltage's move limit would take it. The voltage only follows.
    room[:, columns] = move = room[:, columns].max(axis=0)
    parts = [rows._replace(gradient=gradient)]
    for sign, bound in ((1, variables.upper), (-1, variables.lower)):
        free = np.clip(sign * (bound - values)[columns], 0, tuning.FOLLOWING_TIMES * move)
        limits = -_PER_UNIT * free, sign * _PER_UNIT * voltages
        parts.append(Rows.of(REACTIVE, _RANGE, columns, np.full(len(own), sign), *limits))
    none = np.zeros(2 * len(own))
    back_off, margin = np.append(problem.back_off, none), np.append(problem.margin, none)
    changed = problem._replace(rows=Rows.joined(parts), room=room, back_off=back_off, margin=margin)
    if (step := master.solve(changed)) is None:
        return master.solve(problem)
    step.change[columns] = voltages @ step.change
    return step._replace(prices=step.prices[: len(rows.kind)])


def _at_limit(problem: StepProblem, variables: Variables) -> tuple[Array, Array]:
    """The rows of the buses that are at a reactive limit, and the columns of their voltages."""
    rows, (buses, places) = problem.rows, variables.blocks["vm"]
    (own,) = ((rows.kind == REACTIVE) & (rows.excess > -tuning.MARGINAL_MVAR)).nonzero()
    if len(own) < tuning.MANY_AT_LIMIT or (problem.slope[:, places] != tuning.MOVE_COST).any():
        return own[:0], own[:0]
    _, first, at = np.intersect1d(rows.quantity[own], buses, return_indices=True)
    own, columns = own[first], places.start + at
    # A voltage that is at a limit too stays a variable.
    is_free = problem.room[:, columns].min(axis=0) > 0.2 * problem.room[:, columns].max(axis=0)
    is_free &= rows.gradient[own, columns] != 0
    return own[is_free], columns[is_free]


def _voltages(rows: Rows, own: Array, columns: Array) -> Array | None:
    """The matrix T, or None if too few buses would be left to hold the voltages.

    Each new variable is its row, divided by the derivative by its own voltage.
    """
    outputs = rows.gradient[own] / rows.gradient[own, columns][:, None]
    others = -outputs
    others[:, columns] = np.eye(len(columns))
    try:
        found = np.linalg.solve(outputs[:, columns], others)
    except np.linalg.LinAlgError:
        return None
    return found if abs(found).max() < _ILL_CONDITIONED else None
