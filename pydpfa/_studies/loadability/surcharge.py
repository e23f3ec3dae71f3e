"""A soft floor: consumers may fall below it, at a price."""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Real
from typing import Any, Unpack

import numpy as np

from ... import _compat
from ..._case.case import Case, prepare
from ..._case.options import Keywords, Options
from ..._errors import InputError
from ..._formats import read
from ..._keywords import takes
from ..._models import Model
from ..._opf.diagnose import solve_or_explain
from ..._opf.loading import loading_problem, noting_unused
from ..._opf.outcome import loading_point, with_base_load_warning
from ..._opf.solver import Solver
from ..._problem import Array, FreeDemand, Point, Problem, Solution
from ..._results.diagnosis import Diagnosis
from ..._results.surcharge import Surcharge
from ..._verify import TOLERANCE
from .floors import as_dpfa

_STEEP = 100.0
"""A ratio of price to value beyond which the surcharge drowns the load in the objective."""


@takes(Keywords)
def surcharge(
    net: Any,
    model: Model | str | None = None,
    *,
    price_per_mvar: float,
    value_per_mw: float = 1.0,
    **keywords: Unpack[Keywords],
) -> Surcharge:
    """Find the most valuable loading point, if loads may pay to fall below the power factor floor.

    The study maximises the value of the added load, less the price of the reactive power that
    exceeds the floor.

    Args:
        net: A Network, or a file or case name that `pydpfa.read` takes.
        model: A `DPFA`, which sets the floor. The default is a floor of 0.9.
        price_per_mvar: The price of each MVAr beyond the floor.
        value_per_mw: The value of each MW of added load, in the same currency.

    Example:
        >>> soft = pydpfa.surcharge("ieee14", pydpfa.DPFA(0.99), price_per_mvar=2, value_per_mw=50)
        >>> round(soft.total_mw, 1), round(soft.excess_mvar, 1)
        (735.0, 28.8)
    """
    options, model = Options.of(keywords), as_dpfa(model, "surcharge")
    if not (isinstance(price_per_mvar, Real) and 0 <= price_per_mvar < math.inf):
        raise InputError(f"price_per_mvar is {price_per_mvar}: give a finite price, 0 or more.")
    if not (isinstance(value_per_mw, Real) and 0 < value_per_mw < math.inf):
        raise InputError(f"value_per_mw is {value_per_mw}: give a finite value above 0.")
    if model.objective != "active":
        raise InputError("surcharge sets its price against MW: drop the apparent objective.")
    prices = {"price_per_mvar": float(price_per_mvar), "value_per_mw": float(value_per_mw)}
    net = _compat.under_rules(read(net), options).replace()
    solver = Solver(options)
    case = noting_unused(prepare(net, options), model)
    hard = loading_problem(case, model)
    assert isinstance(hard.loading, FreeDemand)
    ratio = float(price_per_mvar / value_per_mw)
    problem = replace(hard, loading=replace(hard.loading, excess_price=ratio))
    answer = _never_paid(solver, hard, ratio) or solve_or_explain(solver, case, problem)
    found = with_base_load_warning(
        solver, case, loading_point(solver, case, problem, model, answer)
    )
    result = Surcharge(**vars(replace(found, settings=found.settings | prices)), **prices)
    if isinstance(answer, Diagnosis):
        return result
    assert answer.point and result.margin_mw is not None
    buses = result.buses.assign(**_bills(case, problem, answer.point, **prices))
    bill = float(buses["bill"].sum())
    return replace(
        result,
        buses=buses,
        excess_mvar=float(buses["excess_mvar"].sum()),
        bill=bill,
        net_value=float(value_per_mw * result.margin_mw - bill),
    )


def _never_paid(solver: Solver, hard: Problem, ratio: float) -> Solution | None:
    """The hard floor's optimum, which is also the soft one's if no bus would pay the price."""
    if ratio < _STEEP:
        return None
    solution = solver.optimise(hard)
    return solution if solution.point and solution.point.prices["floor"].max() <= ratio else None


def _bills(
    case: Case, problem: Problem, point: Point, price_per_mvar: float, value_per_mw: float
) -> dict[str, Array]:
    loading, net = problem.loading, case.network
    assert isinstance(loading, FreeDemand)
    # At no price the solver's own variable is any amount large enough.
    allowed = loading.rho * (loading.p0 + point.growth_p) + loading.allowance
    beyond = abs(loading.q0 + point.growth_q) - allowed
    live, growing = case.rows["buses"], case.rows["buses"][problem.grids[0].growing]
    excess = np.zeros(len(net.buses))
    marginal, floor = np.full((2, len(net.buses)), np.nan)
    excess[growing] = net.base_mva * np.where(beyond > TOLERANCE, beyond, 0.0)
    marginal[live] = -value_per_mw * point.states[0].prices["qd"]
    floor[growing] = value_per_mw * point.prices["floor"]
    return {
        "excess_mvar": excess,
        "bill": price_per_mvar * excess,
        "marginal_price_per_mvar": marginal,
        "floor_price_per_mvar": floor,
    }
