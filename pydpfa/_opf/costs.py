"""The least-cost problem of a case."""

from __future__ import annotations

import numpy as np

from .._case.case import Case
from .._errors import InputError, listed
from .._formats.costs import LEFT_OUT
from .._network.validation import require_costs
from .._problem import Cost, Problem

_QUANTITIES = {
    "pg": ("pg", "generators"),
    "qg": ("qg", "generators"),
    "dcline": ("dc_p", "dclines"),
}


def cost_problem(case: Case) -> Problem:
    net = case.network
    if net.costs.empty:
        if unread := [note for note in net.notes if note.startswith(LEFT_OUT)]:
            raise InputError(f"{net.name} has no costs that can be used. {' '.join(unread)}")
        raise InputError(
            f"{net.name} has no costs, so there is nothing to minimise. Add them with "
            "net.replace(costs=...), or write the network as .xlsx and fill in its sheet costs."
        )
    require_costs(net)
    costs = {name: _cost(case, quantity, table) for quantity, (name, table) in _QUANTITIES.items()}
    used = {name: cost for name, cost in costs.items() if len(cost.term_of) + len(cost.point_of)}
    return Problem((case.grid,), costs=used, flow_limit=case.options.flow_limit)


def _cost(case: Case, quantity: str, table: str) -> Cost:
    net = case.network
    numbers, on = case.numbers(table), case.column(table, "in_service")
    element = net.costs["element"].to_numpy()
    mine = (net.costs["quantity"].to_numpy() == quantity) & np.isin(element, numbers[on])
    order = np.argsort(numbers)
    of = order[np.searchsorted(numbers[order], element[mine])]
    degree, x, value = (net.costs[c].to_numpy()[mine] for c in ("degree", "point_mw", "cost_per_h"))
    terms = np.isnan(x) & (value != 0)
    points = np.flatnonzero(~np.isnan(x))
    points = points[np.lexsort((x[points], of[points]))]
    # A point that is listed twice adds nothing.
    steps = np.diff([of[points], x[points], value[points]], prepend=np.nan)
    points = points[(steps != 0).any(axis=0)]
    # A single point is a constant cost.
    alone = np.bincount(of[points])[of[points]] == 1
    terms[points[alone]], degree[points[alone]], points = True, 0, points[~alone]
    cost = Cost(
        of[terms],
        degree[terms].astype(int),
        value[terms] * net.base_mva ** degree[terms],
        of[points],
        x[points] / net.base_mva,
        value[points],
    )
    if len(faulty := _not_convex(cost)):
        raise InputError(
            f"{net.name}: the piecewise {quantity} cost of {getattr(net, table).index.name} "
            f"{listed(numbers[faulty])} is not convex: give points whose slopes rise."
        )
    return cost


def _not_convex(cost: Cost) -> np.ndarray:
    of, run, rise = cost.point_of, np.diff(cost.x), np.diff(cost.y)
    segment = of[1:] == of[:-1]
    slope = np.divide(rise, run, out=np.full(len(run), np.nan), where=segment & (run > 0))
    # Files round their points, so a straight line may seem to bend a little.
    falls = np.diff(slope) < -1e-4 * abs(slope[1:])
    return np.unique(np.concatenate([of[2:][falls], of[1:][segment & (run == 0)]]))
