"""What a secure dispatch is chosen for: the most load, the least cost, or the least change."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..._powerflow.records import LoadingDirection
from ..._problem import Array, Cost, Factors, FreeDemand, Grid
from .model import SecureModel
from .variables import Growth, Variables

MARGIN_SHARE, MARGIN_VOLTAGE = 0.03, 0.005
"""What a secure base case keeps free where it can: a share of each rating, and p.u. of voltage."""
_MARGIN_COST = 10.0
"""A whole rating's worth of margin is worth so many times the load in moved output."""
_FIRST_GROWTH = 0.03
"""The first step adds this share of the load."""
_MOVED_OUTPUT = 1e-4
"""What a connection gives up for each MW of output that need not move."""
CURTAILED_OUTPUT = 20.0
"""What it gives up to save a generator with priority one MW of curtailment."""


@dataclass(frozen=True)
class Goal:
    """`cost` gives the convex cost of each variable, and without one only violations count.

    The search ends when a step would gain less than `tolerance` of the cost, plus `least_gain`. It
    keeps a secure point that it was given, unless it betters that by the share `worth_having`.
    Violations count in so many `worst_cases` of a quantity. A `margin` inside each limit is kept
    where that costs less than `margin_cost` for each share of the limit. A step ends at a
    variable's `kink`, where its cost has one. A correction only returns to the limits. It raises
    the `spared` cost as little as it can, and does not try to lower it.
    """

    cost: Callable[[Array], Array] | None = None
    tolerance: float = 0.0
    least_gain: float = 1e-6
    worth_having: float = 0.0
    worst_cases: int = 1
    margin: Array | float = 0.0
    margin_cost: float = 0.0
    kink: Array | float = np.nan
    is_correction: bool = False
    spared: Callable[[Array], Array] | None = None

    def enough(self, value: float) -> float:
        return self.least_gain + self.tolerance * abs(value)

    def is_not_worth_it(self, known: float, reached: float) -> bool:
        return self.worth_having > 0 and known - reached < self.worth_having * abs(known)

    def value(self, values: Array) -> float:
        return float(self.cost(values).sum()) if self.cost else 0.0


def model_growth(grid: Grid, loading: Factors | FreeDemand) -> tuple[Growth, Array]:
    """The variables of a loading model, and the p.u. of load that each one's unit is worth."""
    buses, count = len(grid.buses.pd), len(grid.growing)
    first = _FIRST_GROWTH * max(abs(grid.buses.pd).sum(), 0.1)
    each = np.full(count, first / np.sqrt(count) / min(np.sqrt(count), 8))

    def at_buses(power: Array, columns: Array) -> sparse.csc_array:
        return sparse.csc_array(
            (power, (grid.growing, columns)), (buses, columns.max() + 1), complex
        )

    if isinstance(loading, Factors):
        # A common factor is scaled, so that it too is a power.
        columns = np.zeros(count, int) if loading.common else np.arange(count)
        power = (loading.dp + 1j * loading.dq) / loading.weight
        step = np.array([first]) if loading.common else each
        return Growth.of(at_buses(power, columns), loading.upper * loading.weight, step), np.ones(
            len(step)
        )
    # The growth of P at each bus, and then that of |Q|. The floor is q − rho·p ≤ most.
    own, most = np.arange(count), loading.rho * loading.p0 + loading.allowance - abs(loading.q0)
    load = sparse.hstack([at_buses(np.ones(count), own), at_buses(1j * loading.sign, own)], "csc")
    floor = sparse.hstack([sparse.diags_array(-loading.rho), sparse.eye_array(count)], "csr")
    with np.errstate(divide="ignore"):
        least = np.where(most < -1e-9, -most / loading.rho, 0.0)
    upper = np.append(loading.cap, np.full(count, np.inf))
    growth = Growth(load, np.append(least, 0 * least), upper, np.tile(each, 2), floor, most)
    return growth, np.repeat([1.0, 0.0], count)


def connection_growth(grid: Grid, direction: LoadingDirection, largest: float) -> Growth:
    """One variable: the size of a connection."""
    entries = direction.growth, (direction.bus, np.zeros(len(direction.bus), int))
    step = min(_FIRST_GROWTH * max(abs(grid.buses.pd).sum(), 0.1), 2.0)
    load = sparse.csc_array(entries, (len(grid.buses.pd), 1))
    return Growth.of(load, np.array([largest]), np.array([step]))


def most_load(variables: Variables, worth: Array) -> Goal:
    price = np.zeros(len(variables.lower))
    price[variables.growing] = -worth
    return Goal(lambda values: price * values, tolerance=2e-4, least_gain=1e-5)


def largest_connection(variables: Variables, scheduled: Array) -> Goal:
    """The greatest size and, of the dispatches that give it, the nearest to the `scheduled` one."""
    size = most_load(variables, np.ones(1))
    gain, distance = size.cost, _distance(_by_variable(variables, scheduled))
    assert gain
    return replace(
        size, cost=lambda values: gain(values) + _MOVED_OUTPUT * distance(values), tolerance=3e-4
    )


def with_priority(variables: Variables, goal: Goal, wanted: Array) -> Goal:
    """The goal, with a high cost on each shortfall from the `wanted` outputs that are not NaN.

    Bounds would not do. At the full outputs, violations that curtailment removes would count as
    unavoidable. At the highest secure outputs, they leave the steps no room to move.
    """
    outputs, cost = _by_variable(variables, wanted), goal.cost
    assert cost

    def with_curtailment(values: Array) -> Array:
        return cost(values) + CURTAILED_OUTPUT * np.fmax(outputs - values, 0)

    return replace(goal, cost=with_curtailment, kink=outputs)


def least_change(model: SecureModel, scheduled: Array) -> Goal:
    """The values nearest to the `scheduled` ones that keep a margin inside the limits."""
    monitors = model.analysis.monitors
    margin = np.select(
        [monitors.is_voltage, monitors.is_reserve], [MARGIN_VOLTAGE, 0], MARGIN_SHARE
    )
    load = max(abs(monitors.case.grid.buses.pd).sum(), 0.1)
    cost = _MARGIN_COST * min(load, 10.0)
    return Goal(
        _distance(scheduled), 2e-3, 2e-5 * load, margin=margin, margin_cost=cost, kink=scheduled
    )


def _distance(scheduled: Array) -> Callable[[Array], Array]:
    """A variable whose scheduled value is NaN moves for nothing."""
    return lambda values: np.nan_to_num(abs(values - scheduled))


def _by_variable(variables: Variables, outputs: Array) -> Array:
    """A figure for each generator, at its output's variable. The other variables get NaN."""
    found, (at, places) = np.full(len(variables.lower), np.nan), variables.blocks["pg"]
    found[places] = outputs[at]
    return found


def least_cost(variables: Variables, costs: dict[str, Cost], start: Array) -> tuple[Goal, float]:
    """The goal, and the cost an hour that its 1 stands for: the mean price at the `start`."""
    counts = {name: variables.blocks[name] for name in costs if name != "qg"}

    def each(values: Array) -> Array:
        found = np.zeros(len(values))
        for name, (at, places) in counts.items():
            count = 1 + np.concatenate([at, costs[name].term_of, costs[name].point_of]).max(
                initial=0
            )
            outputs = np.zeros(count)
            outputs[at] = values[places]
            found[places] = element_costs(costs[name], outputs)[at]
        return found

    slopes = abs(each(start + 1e-4) - each(start)) / 1e-4
    unit = float(slopes[slopes > 0].mean()) if slopes.any() else 1.0
    return Goal(
        lambda values: each(values) / unit, tolerance=min(2e-8 * len(start), 4e-5) + 2e-6
    ), unit


def element_costs(cost: Cost, outputs: Array) -> Array:
    """The cost an hour of each element at these outputs."""
    terms = cost.coefficient * outputs[cost.term_of] ** cost.degree
    left = np.flatnonzero(cost.point_of[1:] == cost.point_of[:-1])
    slope, element = np.diff(cost.y)[left] / np.diff(cost.x)[left], cost.point_of[left]
    # A convex piecewise cost is the highest of its segments' lines.
    piecewise = np.full(len(outputs), -np.inf)
    np.maximum.at(piecewise, element, cost.y[left] + slope * (outputs[element] - cost.x[left]))
    return np.bincount(cost.term_of, terms, len(outputs)) + np.nan_to_num(piecewise, neginf=0)
