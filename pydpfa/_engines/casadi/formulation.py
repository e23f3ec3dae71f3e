"""A Problem as a nonlinear program, and Ipopt's answer as a Solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._problem import Array, Attempt, Point, Problem, Solution
from . import ipopt
from .demand import add_cost, add_loading
from .network import add_grid, add_relief, read_state
from .program import Program


def solve(problem: Problem, attempt: Attempt) -> Solution:
    program, start = Program(), attempt.start
    grids = [
        add_grid(program, grid, state, problem.flow_limit, attempt.lifted)
        for grid, state in zip(problem.grids, start.states, strict=True)
    ]
    balances = [(g.p_balance[g.grid.growing], g.q_balance[g.grid.growing]) for g in grids]
    read_loading = add_loading(
        program, problem.loading, balances, start, float(not problem.elastic)
    )
    if problem.elastic:
        relief = add_relief(grids[0])
    else:
        for name, cost in problem.costs.items():
            add_cost(program, cost, grids[0][name], getattr(start.states[0], name))

    run = ipopt.run(program, attempt.ipopt, start.warm)
    if run.status != "optimal":
        return Solution(run.status, run.message, statistics=run.statistics)
    answer = run.x, run.bound_duals, run.row_duals
    states = tuple(read_state(grid, *answer) for grid in grids)
    if problem.elastic:
        used: dict[str, Array] = {name: run.x[v.index] for name, (_, v) in relief.items()}
        rate = np.zeros(len(problem.grids[0].branches.on))
        rate[relief["rate"][0]] = used["rate"]
        net = {name: used[name + "_in"] - used[name + "_out"] for name in "pq"}
        states = (replace(states[0], relief=net | {"rate": rate}),)
    point = Point(states, **read_loading(*answer), warm=run)
    return Solution(run.status, run.message, point, run.objective, run.statistics)
