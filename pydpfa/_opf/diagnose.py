"""Find out why a solve failed, with elastic problems and the convex relaxation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._case.case import Case
from .._case.limits import FLOOR_OUT_OF_REACH
from .._errors import listed
from .._problem import Factors, FreeDemand, Point, Problem, Solution, Status
from .._results.diagnosis import Diagnosis
from .._results.sentences import mw
from .base_case import BaseLoad, check_base_load
from .bound import proves_infeasible
from .floor import exempted, forced_mvar, highest_floor, within_reach
from .relief import Relief, least_relief
from .solver import Solver

_BASE_CASE = (
    "The base case is already infeasible: the base load cannot be served within the limits."
)


@dataclass(frozen=True)
class Settled:
    """The end of the search for a point.

    `solution.elastic_point`, if it is there, is the optimum of `elastic`. `proven` says that the
    relaxation has no point either.
    """

    solution: Solution
    elastic: Problem
    proven: bool = False

    @property
    def status(self) -> Status:
        """What `solve` reports. The solver's word alone does not make a problem infeasible."""
        found = self.solution
        if self.proven:
            return "infeasible"
        return (
            "failed" if found.status == "infeasible" and not found.elastic_point else found.status
        )


def settle(solver: Solver, problem: Problem, near: Point | None = None) -> Settled:
    """The search that `solve` makes, without its diagnosis. `near` is as for `optimise`."""
    return _second_look(solver, problem, _first_look(solver, problem, near))


def solve_or_explain(solver: Solver, case: Case, problem: Problem) -> Solution | Diagnosis:
    """A checked solution, or the reason why there is none."""
    first, exempt = _first_look(solver, problem), None
    if first.solution.status == "infeasible" and forced_mvar(problem).any():
        # The exempt answer is worth more than the proof, so it has the first call on the time.
        exempt = solver.optimise(exempted(problem))
    settled = _second_look(solver, problem, first)
    found = settled.solution
    if found.point:
        return found
    if settled.status == "unbounded":
        return _unbounded(problem)
    if settled.status == "failed":
        known = (
            "A feasible point exists, but no optimum was reached. " if found.elastic_point else ""
        )
        return _gave_up(solver, found, known)
    relief = (
        least_relief(case, settled.elastic, found.elastic_point) if found.elastic_point else None
    )
    if forced_mvar(problem).any():
        exempt = exempt or solver.optimise(exempted(problem))
        diagnosis = _floor_or_base_case(solver, case, problem, exempt, relief)
    else:
        diagnosis = Diagnosis("base case", _lines(_BASE_CASE, relief.text if relief else ""))
    if diagnosis is None:
        return _gave_up(solver, found, "The problem appears to be infeasible. ")
    verdict = "no feasible point was found, though that is not a proof."
    if settled.proven:
        verdict = "proven infeasible."
    message = _lines(verdict, diagnosis.message)
    diagnosis = replace(diagnosis, message=message, proven=settled.proven)
    return replace(diagnosis, relief=relief.amounts, limits=relief.limits) if relief else diagnosis


def _first_look(solver: Solver, problem: Problem, near: Point | None = None) -> Settled:
    reachable = within_reach(problem)
    elastic = replace(reachable, elastic=True)
    if reachable is problem:
        return Settled(solver.optimise(problem, near), elastic)
    elastic_point = solver.optimise(elastic).point
    return Settled(
        Solution("infeasible", FLOOR_OUT_OF_REACH.limit, elastic_point=elastic_point), elastic
    )


def _second_look(solver: Solver, problem: Problem, first: Settled) -> Settled:
    found = first.solution
    feasible = found.status == "failed" and found.elastic_point
    if found.status in ("optimal", "unbounded") or feasible:
        return first
    if proves_infeasible(solver, problem):
        return replace(first, proven=True)
    if found.elastic_point and found.message != FLOOR_OUT_OF_REACH.limit:
        # The elastic optimum is only local, so look once more before saying that there is no point.
        again = solver.patiently(problem)
        return replace(first, solution=again) if again.point else first
    return first


def _floor_or_base_case(
    solver: Solver, case: Case, problem: Problem, exempt: Solution, relief: Relief | None
) -> Diagnosis | None:
    """Each cause with its own relief, where the floor forces growth. None if it cannot be told."""
    base_load = check_base_load(solver, case)
    if exempt.point or exempt.status == "unbounded" or base_load.served:
        return _floor(solver, case, problem, exempt, relief, base_load)
    if base_load.relief is None:
        return None
    lines = [_BASE_CASE, base_load.relief.text]
    # Two local optima of the same relief differ by less than this.
    if relief and relief.total_mva > 1.01 * base_load.relief.total_mva:
        lines.append(f"The floor adds to that, as {_must_grow(case, problem)}. {relief.text}")
    return Diagnosis("base case", _lines(*lines))


def _floor(
    solver: Solver,
    case: Case,
    problem: Problem,
    exempt: Solution,
    relief: Relief | None,
    base_load: BaseLoad,
) -> Diagnosis:
    offer = "With --exempt-existing (exempt_existing=True), buses keep their existing excess MVAr"
    total = None
    if exempt.point:
        margin = float(case.network.base_mva * exempt.point.growth_p.sum())
        total = case.base_mw + margin
        offer += f", and the maximum load is {mw(total)}, {mw(margin)} above the base load"
    other_cause = ""
    if base_load.relief:
        other_cause = (
            f"Apart from the floor, the base load is infeasible too. {base_load.relief.text}"
        )
    highest = highest_floor(solver, problem)
    message = _lines(
        "The floor forces more load than the network or the caps allow: "
        f"{_must_grow(case, problem)}.",
        f"{offer}.",
        highest.text,
        relief.text if relief else "",
        other_cause,
    )
    return Diagnosis("floor", message, highest_floor=highest.met, exempt_total_mw=total)


def _must_grow(case: Case, problem: Problem) -> str:
    forced = forced_mvar(problem)
    worst = np.argsort(-forced, kind="stable")[: np.count_nonzero(forced)]
    buses = case.numbers("buses")[problem.grids[0].growing[worst]]
    return f"bus {listed(buses, 5)} must grow to meet it"


def _unbounded(problem: Problem) -> Diagnosis:
    loading = problem.loading
    advice = "Look for a generator with an infinite limit"
    if isinstance(loading, Factors):
        # A cap bounds only active load that rises, and one such bus is enough for a common factor.
        rises = loading.dp > 0
        cap_helps = bool(rises.any() if loading.common else rises.all())
    else:
        cap_helps = isinstance(loading, FreeDemand)
    if loading is not None:
        advice += " at a bus that grows"
    if cap_helps:
        advice += ", or cap the growth (cap_mw, --cap)"
    return Diagnosis("unbounded", f"the problem is unbounded: no limit stops it. {advice}.")


def _gave_up(solver: Solver, failure: Solution, known: str) -> Diagnosis:
    options = solver.options
    if solver.out_of_time:
        return Diagnosis(
            "time limit",
            f"no solution within the time limit of {options.time_limit:g} s. "
            f"{known}Allow more time.",
        )
    if options.solver_options:
        advice = "Try without your options for Ipopt (solver_options, --solver-option)."
    elif options.solver != "auto" and options.engine == "casadi":
        advice = 'Let both solvers try, with --solver auto (solver="auto").'
    else:
        advice = "Look for extreme impedances or limits in the data."
    return Diagnosis("solver", f"the solver gave up ({failure.message}). {known}{advice}")


def _lines(*sentences: str) -> str:
    return "\n".join(filter(None, sentences))
