"""A Problem as a nonlinear program, and a solver's answer as a Solution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._problem import Array, Attempt, Point, Problem, Solution
from .branches import add_angle_limits, add_branches
from .demand import add_cost, add_loading
from .network import (
    GridModel,
    add_buses,
    add_dclines,
    add_generators,
    add_proximal_term,
    add_svcs,
    read_state,
)
from .program import NLPRun, Program
from .relief import add_relief


@dataclass(frozen=True)
class Formulation:
    """A Program, and the graph of its first grid. `buses` has a column for each bus: its angle,
    magnitude and two balance rows. `links` has the two buses of each branch and DC line.
    """

    program: Program
    buses: Array
    links: Array
    read: Callable[[NLPRun], Solution]


def formulate(problem: Problem, start: Point, attempt: Attempt) -> Formulation:
    program = Program()
    grids = [GridModel(program, *pair) for pair in zip(problem.grids, start.states, strict=True)]
    hard_ratings = problem.flow_limit not in ("mw", "none") and not problem.elastic
    for grid in grids:
        add_buses(grid)
        add_generators(grid)
        add_dclines(grid)
        add_svcs(grid)
        add_branches(grid, problem.flow_limit, attempt.lifted)
        add_angle_limits(grid, skip_implied=hard_ratings and not attempt.lifted)
    balances = [(g.p_balance[g.grid.growing], g.q_balance[g.grid.growing]) for g in grids]
    objective_scale = 0.0 if problem.elastic else 1.0
    read_loading = add_loading(program, problem.loading, balances, start, objective_scale)
    if problem.elastic:
        read_relief = add_relief(grids[0])
    else:
        for name, cost in problem.costs.items():
            add_cost(program, cost, grids[0][name], getattr(start.states[0], name))

    terms = [add_proximal_term(grid, attempt.proximal) for grid in grids if attempt.proximal]

    def read(run: NLPRun) -> Solution:
        solution = Solution(run.status, run.message, statistics=run.statistics, solver=run.solver)
        if run.status != "optimal":
            return solution
        answer = run.x, run.bound_duals, run.row_duals
        states = tuple(read_state(grid, *answer) for grid in grids)
        if problem.elastic:
            states = (read_relief(states[0], run.x),)
        objective = run.objective - sum(term(s) for term, s in zip(terms, states, strict=False))
        point = Point(states, **read_loading(*answer), warm=run)
        return replace(solution, point=point, objective=objective)

    first, branches, lines = grids[0], problem.grids[0].branches, problem.grids[0].dclines
    buses = np.array([first["va"].index, first["vm"].index, first.p_balance, first.q_balance])
    links = np.hstack([[branches.from_bus, branches.to_bus], [lines.from_bus, lines.to_bus]])
    return Formulation(program, buses, links.astype(int), read)
