"""PowerModels' result as a Solution.

Whatever the objective's sense, JuMP's dual of a constraint is the derivative of the minimised
objective by its right-hand side, so a price is minus a dual. A reduced cost is the derivative of
the objective as it was written.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._problem import (
    Array,
    Branches,
    Factors,
    Grid,
    Point,
    Problem,
    Solution,
    State,
    Statistics,
    Status,
)
from .request import JuliaRequest, extension_note, maximises

LOCAL_STATUSES: dict[str, Status] = {
    "LOCALLY_SOLVED": "optimal",
    "ALMOST_LOCALLY_SOLVED": "optimal",
    "LOCALLY_INFEASIBLE": "infeasible",
    "NORM_LIMIT": "unbounded",
}
CONIC_STATUSES: dict[str, Status] = {
    "OPTIMAL": "optimal",
    "ALMOST_OPTIMAL": "optimal",
    "INFEASIBLE": "infeasible",
    "DUAL_INFEASIBLE": "unbounded",
}


@dataclass(frozen=True)
class _ReplyTable:
    """One table of a solution. `sense` is 1 if its objective was maximised, else −1."""

    items: dict[str, dict[str, float]]
    size: int
    sense: int

    def __getitem__(self, key: str) -> Array:
        """Return a field of every component, with NaN where it is missing."""
        return self.get(key, np.nan)

    def get(self, key: str, otherwise: Array | float = 0.0) -> Array:
        values = np.full(self.size, otherwise, float)
        for index, item in self.items.items():
            if key in item:
                values[int(index) - 1] = item[key]
        return values

    def bound_price(self, key: str) -> Array:
        return self.sense * self.get(f"{key}_reduced_cost")

    def price(self, *keys: str) -> Array:
        return -np.sum([self.get(key) for key in keys], axis=0)


def solution(problem: Problem, request: JuliaRequest, result: dict[str, Any]) -> Solution:
    if result["termination_status"] == "INVALID_OPTION":
        raise InputError(
            "Ipopt refuses its options, or cannot load the linear solver that they name: "
            "correct solver_options."
        )
    status, message = (
        LOCAL_STATUSES.get(result["termination_status"], "failed"),
        result["raw_status"],
    )
    if problem.costs and not problem.elastic and (note := extension_note(request["data"])):
        message += f". {note}"
    if status != "optimal":
        return Solution(status, message, statistics=_statistics(result))
    sense = 1 if maximises(problem) else -1
    found = result["solution"]
    parts = [found["nw"][i] for i in request["data"]["nw"]] if found["multinetwork"] else [found]
    states = tuple(
        _state(problem, grid, part, sense) for grid, part in zip(problem.grids, parts, strict=True)
    )
    point = _point(problem, states, parts[0], sense)
    return Solution(status, message, point, sense * result["objective"], _statistics(result))


def bound(result: dict[str, Any]) -> Solution:
    status, objective = CONIC_STATUSES.get(result["termination_status"], "failed"), np.nan
    if status == "optimal":
        # The dual objective is the proof. The two differ by the solver's tolerance.
        objective = max(result["objective"], result["dual_objective"])
    return Solution(status, result["raw_status"], None, objective, _statistics(result))


def _statistics(result: dict[str, Any]) -> Statistics:
    return Statistics(
        variables=result["variables"],
        constraints=result["constraints"],
        iterations=result["iterations"] or 0,
        attempts=1,
        solver_seconds=result["solve_time"],
    )


def _point(problem: Problem, states: tuple[State, ...], part: dict[str, Any], sense: int) -> Point:
    """Build the Point. The load growth is read from `part`, the first network's solution."""
    loading, none = problem.loading, np.zeros(0)
    if loading is None:
        return Point(states, growth_p=none, growth_q=none, factor=none, excess=none)
    growth = _ReplyTable(part.get("growth", {}), len(problem.grids[0].growing), sense)
    if isinstance(loading, Factors):
        factors = _ReplyTable(part.get("factor", {}), len(loading.lower), sense)
        factor, excess = factors["factor"], none
        prices = {"factor": factors.bound_price("factor")}
    else:
        factor, excess = none, growth.get("excess")
        prices = {"growth_p": growth.bound_price("growth_p"), "floor": growth.price("mu_floor")}
    return Point(states, growth["growth_p"], growth["growth_q"], factor, excess, prices)


def _state(problem: Problem, grid: Grid, part: dict[str, Any], sense: int) -> State:
    branches = grid.branches
    bus, gen, branch, dcline, svc, capability = (
        _ReplyTable(part.get(name, {}), len(column), sense)
        for name, column in (
            ("bus", grid.buses.pd),
            ("gen", grid.generators.bus),
            ("branch", branches.on),
            ("dcline", grid.dclines.from_bus),
            ("svc", grid.svcs.bus),
            ("capability", grid.capabilities.p),
        )
    )
    values = {
        "va": bus["va"],
        "tap": branch.get("tm", branches.tap_min),
        "shift": branch.get("ta", branches.shift_min),
    }
    prices = {
        "pd": bus.get("lam_kcl_r"),
        "qd": bus.get("lam_kcl_i"),
        "tap": branch.bound_price("tm"),
        "shift": branch.bound_price("ta"),
        "angle": _to_tightest(branches, branch.price("mu_angle")),
        "capability": capability.price("mu_min", "mu_max"),
    }
    for name, table, key, sign in (
        ("vm", bus, "vm", 1),
        ("pg", gen, "pg", 1),
        ("qg", gen, "qg", 1),
        ("svc_b", svc, "b_svc", 1),
        ("dc_p", dcline, "pf", 1),
        ("dc_q_from", dcline, "qf", -1),
        ("dc_q_to", dcline, "qt", -1),
    ):
        values[name], prices[name] = sign * table[key], sign * table.bound_price(key)

    extra = branch.get("rate_relief")
    rate = np.where(branches.rate < np.inf, branches.rate + extra, 0)
    for name, side, at in (("from", "fr", branches.from_bus), ("to", "to", branches.to_bus)):
        squared = (
            branch.price(f"mu_sm_{side}") + branch.price(f"mu_cm_{side}") * values["vm"][at] ** 2
        )
        # PowerModels' own ACOPF also bounds P and Q by the rating, and those share its price.
        boxed = abs(branch.bound_price(f"p{side[0]}")) + abs(branch.bound_price(f"q{side[0]}"))
        active = branch.price(f"mu_p_in_{side}", f"mu_p_out_{side}")
        prices[f"flow_{name}"] = 2 * rate * squared + boxed + active
    relief = {"p": bus["p_relief"], "q": bus["q_relief"], "rate": extra} if problem.elastic else {}
    return State(**values, prices=prices, relief=relief)


def _to_tightest(branches: Branches, prices: Array) -> Array:
    """Move the price of parallel branches' shared angle limit to the one whose limit it is."""
    on = np.flatnonzero(branches.on)
    pair = branches.from_bus[on] * (branches.to_bus.max(initial=0) + 1) + branches.to_bus[on]
    _, group = np.unique(pair, return_inverse=True)
    shared = np.bincount(group, prices[on])
    slack = np.where(shared[group] > 0, branches.angmax[on], -branches.angmin[on])
    order = np.lexsort((slack, group))
    _, first = np.unique(group[order], return_index=True)
    moved = np.zeros(len(prices))
    moved[on[order[first]]] = shared
    return moved
