"""Find out why a solve failed, with elastic problems and the convex relaxation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._errors import listed
from .._problem import Array, FreeDemand, Point, Problem, Solution
from .._results.diagnosis import Cause, Diagnosis
from .._results.limits import binding_limits, element_labels
from .bound import proves_infeasible
from .case import Case
from .ladder import FROM_FEASIBLE
from .loading import reactive_ratio
from .solver import Solver

_NO_RELIEF = 1e-6
"""Relief below this, in p.u., is the solver's rounding."""


def explain(
    solver: Solver, case: Case, problem: Problem, failure: Solution
) -> Solution | Diagnosis:
    """The reason for a failure; or a solution, if the search for the reason leads to one."""
    if failure.status == "unbounded":
        return Diagnosis(
            "unbounded",
            "the problem is unbounded: no limit stops it. Look for a generator with an infinite "
            "limit at a bus that grows, or cap the growth (cap_mw, --cap).",
        )
    cut = _reactive_load_in_the_way(problem)
    eased = _with_less_reactive_load(problem, cut)
    elastic = replace(eased, elastic=True)
    point = solver.optimise(elastic).point
    if point and _feasible(point) and not cut.any():
        feasible = replace(point, warm=None)
        failure = solver.attempt(problem, feasible, FROM_FEASIBLE, lifted=True)
        return (
            failure
            if failure.point
            else _gave_up(solver, failure, "A feasible point exists, but no optimum was reached. ")
        )
    proven = proves_infeasible(solver, problem)
    if not point and not proven:
        return _gave_up(solver, failure)

    base = replace(problem, grids=(case.grid,), loading=None, costs={})
    floor = isinstance(problem.loading, FreeDemand) and _forced(problem.loading).any()
    if floor and (held := solver.optimise(replace(base, elastic=True)).point) is None:
        return _gave_up(solver, failure, "The problem appears to be infeasible. ")
    cause: Cause = "floor" if floor and held and _feasible(held) else "base case"
    lines = [
        "proven infeasible."
        if proven
        else "no feasible point was found, though that is not a proof."
    ]
    highest = None
    if cause == "floor":
        highest = _highest_floor(solver, problem)
        lines.append(_floor_advice(case, problem, highest))
    else:
        lines.append(
            "The base case is already infeasible: today's load cannot be served within the limits."
        )
    if point is None:
        return Diagnosis(cause, "\n".join(lines), proven, highest)
    relief = _relief(case, problem, point, cut)
    first = relief.iloc[0]
    lines.append(
        f"The least relief found is {relief['amount'].abs().sum():,.2f} MVA in all; "
        f"the largest part is {first['amount']:+,.2f} {first['unit']} of {first['kind']} "
        f"at {first['at']}."
    )
    return Diagnosis(
        cause, "\n".join(lines), proven, highest, relief, binding_limits(case, elastic, point)
    )


def _gave_up(solver: Solver, failure: Solution, known: str = "") -> Diagnosis:
    if solver.out_of_time:
        return Diagnosis(
            "time limit",
            f"no solution within the time limit of {solver.options.time_limit:g} s. "
            f"{known}Allow more time.",
        )
    return Diagnosis(
        "solver",
        f"the solver gave up ({failure.message}). {known}Look for extreme impedances or limits in "
        "the data, or pass other Ipopt options.",
    )


def _feasible(point: Point) -> bool:
    return all(
        abs(values).max(initial=0) < _NO_RELIEF for values in point.states[0].relief.values()
    )


def _forced(loading: FreeDemand) -> Array:
    """The MVAr by which each bus is beyond its floor today."""
    excess = abs(loading.q0) - loading.rho * loading.p0 - loading.allowance
    return np.where(excess > 1e-12, excess, 0.0) * (loading.excess_price is None)


def _reactive_load_in_the_way(problem: Problem) -> Array:
    """The change of Q that a bus needs where no growth within its cap can meet the floor."""
    loading = problem.loading
    if not isinstance(loading, FreeDemand):
        return np.zeros(len(problem.grids[0].growing))
    reach = loading.rho * np.where(loading.rho > 0, loading.cap, 0)
    return -loading.sign * np.maximum(_forced(loading) - reach, 0)


def _with_less_reactive_load(problem: Problem, cut: Array) -> Problem:
    if not (cut.any() and isinstance(problem.loading, FreeDemand)):
        return problem
    grid = problem.grids[0]
    buses = replace(
        grid.buses, qd=grid.buses.qd + np.bincount(grid.growing, cut, len(grid.buses.qd))
    )
    loading = replace(problem.loading, q0=problem.loading.q0 + cut)
    return replace(problem, grids=(replace(grid, buses=buses),), loading=loading)


def _highest_floor(solver: Solver, problem: Problem) -> float:
    """By bisection, in steps of 0.001. A bus whose own floor is lower keeps it."""
    loading = problem.loading
    assert isinstance(loading, FreeDemand)
    forced = _forced(loading) > 0
    today = (loading.p0 / np.where(forced, np.hypot(loading.p0, loading.q0), 1))[forced]
    met, unmet = int(1000 * today.min()), int(np.ceil(1000 / np.hypot(1, loading.rho.min()) - 1e-9))
    near = None
    while unmet - met > 1 and not solver.out_of_time:
        middle = (met + unmet) // 2
        rho = np.maximum(loading.rho, reactive_ratio(middle / 1000))
        trial = replace(problem, loading=replace(loading, rho=rho), elastic=True)
        point = (
            None if _reactive_load_in_the_way(trial).any() else solver.optimise(trial, near).point
        )
        met, unmet = (middle, unmet) if point and _feasible(point) else (met, middle)
        near = point or near
    return met / 1000


def _floor_advice(case: Case, problem: Problem, highest: float) -> str:
    assert isinstance(problem.loading, FreeDemand)
    forced = _forced(problem.loading)
    worst = np.argsort(-forced, kind="stable")[: np.count_nonzero(forced)]
    buses = listed(case.numbers("buses")[problem.grids[0].growing[worst]], 5)
    return (
        "The floor forces more load than the network or the caps allow: "
        f"bus {buses} must grow to meet it.\n"
        + (
            f"The highest floor that can be met is {highest:.3f}. "
            if highest
            else "No floor can be met. "
        )
        + "With --exempt-existing (exempt_existing=True), buses keep today's excess MVAr instead."
    )


def _relief(case: Case, problem: Problem, point: Point, cut: Array) -> pd.DataFrame:
    relief, base = point.states[0].relief, case.network.base_mva
    reactive_load = np.bincount(problem.grids[0].growing, cut, len(relief["p"]))
    parts = []
    for kind, table, unit, amount in (
        ("active supply", "buses", "MW", relief["p"]),
        ("reactive supply", "buses", "MVAr", relief["q"]),
        ("rating", "branches", "MW" if problem.flow_limit == "mw" else "MVA", relief["rate"]),
        ("reactive load", "buses", "MVAr", reactive_load),
    ):
        at = np.flatnonzero(abs(amount) >= _NO_RELIEF if amount is not reactive_load else amount)
        found = base * amount[at]
        if amount is not reactive_load:
            # Rounded up, with a little to spare: the exact amount leaves a single feasible point.
            found = np.sign(found) * np.ceil(100.1 * abs(found) + 0.1) / 100
        columns = {"at": element_labels(case, table, at), "number": case.numbers(table)[at]}
        if len(at):
            parts.append(pd.DataFrame(columns | {"kind": kind, "amount": found, "unit": unit}))
    table = pd.concat(parts).sort_values("amount", key=abs, ascending=False, kind="stable")
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))
