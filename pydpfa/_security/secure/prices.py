"""The limits that bind at a secure optimum, and their prices, from the last linear program."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._case.outages import BASE_CASE
from ..._problem import Array
from ..monitors import EXCEEDED
from .dispatcher import Dispatched
from .model import SecureModel
from .records import Binding
from .rows import COLLAPSE, MONITORED, REACTIVE, Lineariser, Rows
from .steps import Linearised
from .variables import Variables

LIMIT, BUS_REACTIVE, MARGIN, CAP, FLOOR = "monitored", "reactive", "collapse", "cap", "floor"
"""The kinds of Binding that are no variable of a State."""
_NEGLIGIBLE = 1e-3
"""The least price that counts. The cost of moving leaves smaller ones on any limit."""
_AT_LIMIT = 1e-4


def binding_limits(
    model: SecureModel, variables: Variables, point: Dispatched, last: Linearised | None
) -> tuple[Binding, ...]:
    if last is None:
        return ()
    return (*_of_rows(model, point, last), *_of_variables(variables, point, last))


def load_prices(
    model: SecureModel, variables: Variables, point: Dispatched, last: Linearised
) -> Array:
    """The derivatives of the goal by each bus's active load, and by its reactive load."""
    rows, prices = _priced(last)
    collapsing = rows.case[rows.kind == COLLAPSE].tolist()
    flows = model.dispatcher.flows(point, rows.case.tolist(), singly=collapsing)
    lineariser = Lineariser(model, variables, point, flows, 0 * variables.lower, by_load=True)
    parts = [lineariser.base_case(), *lineariser.monitored(rows.pairs[rows.kind == MONITORED])]
    for place in collapsing:
        if margin := model.dispatcher.margin(point, place, flows.singles.get(place)):
            parts.append(lineariser.collapse(place, margin))
    by_load = Rows.joined(parts)
    _, found, priced = np.intersect1d(by_load.keys // 2, rows.keys // 2, return_indices=True)
    total = prices[priced] @ by_load.gradient[found]
    return np.array([total.real, total.imag])


def shown(model: SecureModel, point: Dispatched, place: int, which: Array, values: Array) -> Array:
    """Values or bounds of one case as a result shows them. See `Condition.shown`."""
    monitors, dispatcher = model.analysis.monitors, model.dispatcher
    is_reduced = place != BASE_CASE and dispatcher.outage(point, place).effect.reduced
    if (is_reduced or monitors.is_reserve[which].any()) and (flow := dispatcher.flow(point, place)):
        return flow.condition.shown(monitors, which, values)
    return values


def _priced(last: Linearised) -> tuple[Rows, Array]:
    """A row for each limit that has a price, which is the sum over its ends and its old rows."""
    is_priced = last.step.prices != 0
    rows = last.rows.where(is_priced)
    _, first, group = np.unique(rows.keys // 2, return_index=True, return_inverse=True)
    return rows.where(first), np.bincount(group, last.step.prices[is_priced])


def _of_rows(model: SecureModel, point: Dispatched, last: Linearised) -> Iterator[Binding]:
    rows, prices = _priced(last)
    system = point.base.system
    for k in np.flatnonzero(prices > _NEGLIGIBLE):
        place, which, sign = int(rows.case[k]), rows.quantity[k : k + 1], rows.sign[k : k + 1]
        names = place, int(which[0]), int(sign[0])
        if rows.kind[k] == COLLAPSE:
            yield Binding(MARGIN, *names, np.nan, float(prices[k]))
        elif rows.kind[k] == REACTIVE:
            holding = system.equations.pv.bus[system.equations.pv.regulated == which]
            output = point.base.solved.outputs.q[holding].sum()
            at = int(holding[0]), int(sign[0])
            yield Binding(BUS_REACTIVE, place, *at, round(float(output), 4), float(prices[k]))
        elif rows.kind[k] == MONITORED:
            stated = model.dispatcher.bounds(point, place).at(which, sign)
            bound = model.bounds(rows.case[k : k + 1], which, sign, stated)
            amount = shown(model, point, place, which, (bound - sign * EXCEEDED).round(12))
            price = prices[k] / model.scale[which]
            yield Binding(LIMIT, *names, amount.item(), price.item(), (bound != stated).item())


def _of_variables(variables: Variables, point: Dispatched, last: Linearised) -> Iterator[Binding]:
    """A variable's price is its reduced cost."""
    values, growth, step = variables.values(point.state, point.grown), variables.growth, last.step
    pull = step.prices @ last.rows.gradient
    pull[variables.growing] += step.tie_prices @ growth.rows
    named = [(name, block.at, block.places) for name, block in variables.blocks.items()]
    named.append((CAP, np.arange(len(growth.upper)), variables.growing))
    for sign, bound, slope in ((1, variables.upper, 0), (-1, variables.lower, 1)):
        price = -(last.slope[slope] + sign * pull) * (abs(bound - values) < _AT_LIMIT)
        for name, at, places in named:
            for k in np.flatnonzero(price[places] > _NEGLIGIBLE) if sign > 0 or name != CAP else ():
                amounts = float(bound[places][k]), float(price[places][k])
                yield Binding(name, BASE_CASE, int(at[k]), sign, *amounts)
    for k in np.flatnonzero(step.tie_prices > _NEGLIGIBLE):
        yield Binding(FLOOR, BASE_CASE, int(k), 1, np.nan, float(step.tie_prices[k]))
