"""What the second-order cone relaxation can say: an upper bound, or that there is no point."""

from __future__ import annotations

from dataclasses import replace

from .._errors import InputError
from .._models import Model, Rates
from .._problem import Factors, FreeDemand, Problem
from .._results.solved import Result
from .solver import Solver


def _adjustable(problem: Problem) -> bool:
    return any(grid.branches.adjustable.any() for grid in problem.grids)


def require_bound(problem: Problem, model: Model) -> None:
    """Refuse, before any solve, where the relaxation does not bound the load."""
    loading = problem.loading
    if _adjustable(problem):
        reason = "it holds taps and phase shifts fixed. Fix them"
    elif isinstance(loading, FreeDemand) and loading.apparent:
        reason = "maximising apparent power is not convex. Use the active objective"
    elif model.name == "ilf":
        reason = "ilf maximises Σλ, which is not MW. Use another model"
    elif isinstance(loading, Factors) and loading.dp.sum() <= 0:
        reason = "the total MW does not rise with λ. " + (
            "Give rates that add load"
            if isinstance(model, Rates) and not model.follows_load
            else 'Grow only the buses that have load (--buses loaded, buses="loaded")'
        )
    else:
        return
    raise InputError(f"the relaxation gives no valid bound here: {reason}, or drop the bound.")


def with_bound(solver: Solver, problem: Problem, result: Result) -> Result:
    """The result with the relaxation's upper bound, or with a note of why there is none."""
    if (total := result.total_mw) is None:
        return result
    relaxed = solver.relax(problem)
    growth = _growth_per_objective(problem) * relaxed.objective
    upper = result.base_mw + result.network.base_mva * growth
    # Both solvers stop within about 1e-6 of their optimum, so an exact bound may fall just short.
    if relaxed.status != "optimal" or upper < total - 1e-5 * abs(total):
        reason = relaxed.message if relaxed.status != "optimal" else "it is inaccurate"
        return replace(result, notes=(*result.notes, f"The relaxation gave no bound: {reason}."))
    upper = max(upper, total)
    gap = 100 * (upper - total) / max(abs(total), 1e-9)
    return replace(result, upper_bound_mw=upper, gap_percent=gap)


def _growth_per_objective(problem: Problem) -> float:
    """The p.u. of load that one unit of a bounded problem's objective stands for."""
    loading = problem.loading
    if isinstance(loading, Factors) and loading.common:
        return float(loading.dp.sum() / loading.weight[0])
    return 1.0


def proves_infeasible(solver: Solver, problem: Problem) -> bool:
    if _adjustable(problem):
        return False
    loading = problem.loading
    if isinstance(loading, FreeDemand):
        loading = replace(loading, apparent=False)
    return solver.relax(replace(problem, loading=loading, costs={})).status == "infeasible"
