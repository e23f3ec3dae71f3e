"""What DPFA.jl's `solve_json` is asked: the problem's name, its data and the solver's options."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypedDict

from ..._problem import Attempt, Factors, FreeDemand, Point, Problem
from . import data
from .attempts import ClarabelOptions, FlatStart
from .costs import add_costs
from .options import for_julia


class JuliaRequest(TypedDict):
    """`setting` is PowerModels', and `options` are Ipopt's or, if `relaxed`, Clarabel's."""

    problem: str
    relaxed: bool
    data: dict[str, Any]
    setting: dict[str, Any]
    options: dict[str, Any]


def to_solve(problem: Problem, start: Point, attempt: Attempt) -> JuliaRequest:
    whole = _data(problem, None if isinstance(attempt, FlatStart) else start)
    name = _formulation(problem)
    single = len(problem.grids) == 1
    if name == "extended_opf" and single and not problem.elastic and not extension_note(whole):
        name = "powermodels_opf"
    return JuliaRequest(
        problem=name,
        relaxed=False,
        data=whole,
        setting=_setting(problem) | {"output": {"duals": True}},
        options=for_julia(attempt.ipopt, maximises(problem)),
    )


def to_relax(problem: Problem, clarabel: ClarabelOptions) -> JuliaRequest:
    strict = replace(problem, costs={}, elastic=False)
    return JuliaRequest(
        problem=_formulation(strict),
        relaxed=True,
        data=_data(strict, None),
        setting=_setting(strict),
        options=dict(clarabel),
    )


def maximises(problem: Problem) -> bool:
    """Say whether the Julia model maximises. It minimises cost and relief."""
    return problem.loading is not None and not problem.elastic


def opf_extensions(problem: Problem) -> str | None:
    """Say why PowerModels' own ACOPF cannot solve this cost problem, or return None if it can."""
    return extension_note(_data(problem, None))


def extension_note(network: dict[str, Any]) -> str | None:
    keys = {key for branch in network["branch"].values() if branch["br_status"] for key in branch}
    extra = {item["quantity"] for item in network.get("extra_cost", {}).values()}
    features = {
        "SVCs": network["svc"],
        "adjustable taps or shifts": "tm_min" in keys,
        "limits on active power": "p_rating_a" in keys,
        "limits on current": "c_rating_a" in keys,
        "capability curves or dispatchable loads": network["capability"],
        "reactive costs": "qg" in extra,
        "piecewise costs that are unbounded or added to a polynomial": extra - {"qg"},
    }
    needed = ", ".join(name for name, present in features.items() if present)
    note = f"PowerModels' own ACOPF cannot express {needed}, so the julia engine extends it."
    return note if needed else None


def _formulation(problem: Problem) -> str:
    if isinstance(problem.loading, FreeDemand):
        return "free_demand"
    return "factor_demand" if isinstance(problem.loading, Factors) else "extended_opf"


def _setting(problem: Problem) -> dict[str, Any]:
    loading = problem.loading
    setting: dict[str, Any] = {"elastic": problem.elastic}
    if isinstance(loading, FreeDemand):
        setting["objective"] = "apparent" if loading.apparent else "active"
        if loading.excess_price is not None:
            setting["excess_price"] = float(loading.excess_price)
    return setting


def _data(problem: Problem, start: Point | None) -> dict[str, Any]:
    """Build PowerModels' data for the problem. Without a start, PowerModels uses its own."""
    networks = {}
    for i, grid in enumerate(problem.grids):
        network = data.network(grid, problem.flow_limit, start.states[i] if start else None)
        if problem.loading is None:
            add_costs(network, problem.costs)
        else:
            network |= data.growth(grid, problem.loading, start)
        networks[str(i + 1)] = network
    whole = networks["1"] if len(networks) == 1 else {"multinetwork": True, "nw": networks}
    return whole | {"per_unit": True}
