"""The limits that bind at an optimum, ranked by their shadow prices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from .._case import limits as kinds
from .._case.case import Case
from .._case.limits import Limit, LimitKind, describe, element_labels
from .._problem import Array, Factors, FlowLimit, FreeDemand, Grid, Point, Problem, State
from .._verify import limited_flows
from .twins import twin_angles, twin_ratings, twin_voltages

_NEGLIGIBLE = 1e-4
"""The least price that counts, in per unit. The solvers leave smaller ones on slack limits."""
_VOLTAGE_STEP = 0.01
"""A voltage or tap is priced per this many p.u., a step that compares with one MW or degree."""
_RELAXED_BY = {"p.u.": 0.05, "deg": np.radians(5)}
"""How far a voltage, a tap or an angle could be relaxed. A power could be as far as is needed."""
_NEARLY_ALL = 0.99
_NUMERIC = {"number": int, "bound": float, "shadow_price": float, "fixed": bool}
_COLUMNS = (*Limit._fields, "bound", "unit", "shadow_price", "price_unit", "fixed", "twins")


@dataclass(frozen=True)
class _Binding:
    """The binding limits of one kind, in per unit.

    `at` is each one's element in the grid, and `price` the gain from relaxing it. `twins` holds, by
    a limit's place here, the further elements whose limits it stands for.
    """

    kind: LimitKind
    at: Array
    is_upper: Array
    bound: Array
    price: Array
    fixed: Array
    twins: dict[int, Array] = field(default_factory=dict)

    def only(self, places: Array) -> _Binding:
        twins = {}
        if self.twins:
            having = np.flatnonzero(np.isin(places, list(self.twins)))
            twins = {int(new): self.twins[places[new]] for new in having}
        arrays = self.at, self.is_upper, self.bound, self.price, self.fixed
        at, is_upper, bound, price, fixed = (array[places] for array in arrays)
        return _Binding(self.kind, at, is_upper, bound, price, fixed, twins)

    def merged(self, first: Array) -> _Binding:
        """Twins as one limit. `first` gives each limit the place of the first of its twins.

        The price is that of moving the first by one unit, and the others in proportion.
        """
        leads = first == np.arange(len(first))
        if leads.all():
            return self
        size, leading = abs(self.bound), abs(self.bound[first])
        proportion = np.divide(size, leading, out=np.ones(len(first)), where=leading > 0)
        whole = replace(
            self,
            price=np.bincount(first, proportion * self.price, len(first)),
            fixed=np.bincount(first, self.fixed, len(first)) > 0,
            twins={k: self.at[(first == k) & ~leads] for k in set(first[~leads].tolist())},
        )
        return whole.only(np.flatnonzero(leads))

    def price_per_step(self, base_mva: float) -> Array:
        step = _VOLTAGE_STEP if self.kind.unit == "p.u." else 1 / self.kind.scale(base_mva)
        return self.price * step

    def weight(self, case: Case, problem: Problem, state: State) -> Array:
        """What ranks each limit: its price, or in an elastic problem the relief that it causes."""
        if not _by_relief(case, problem):
            return self.price_per_step(case.network.base_mva)
        total = sum(abs(amounts).sum() for amounts in state.relief.values())
        if self.kind.unit in _RELAXED_BY:
            caused = self.price * _RELAXED_BY[self.kind.unit]
        else:
            caused = self.price * total
        # An overload is relief itself, so it comes first where another limit could remove it all.
        caused = np.minimum(caused, _NEARLY_ALL * total) + 1e-9 * self.price
        if self.kind is not kinds.RATING:
            return caused
        # Active supply behind an overloaded branch stands in for more overload.
        overload, supply = state.relief["rate"][self.at], abs(state.relief["p"]).sum()
        return np.where(
            overload > _NEGLIGIBLE, np.minimum(self.price * (overload + supply), total), caused
        )

    def described(self, case: Case) -> dict[str, Array]:
        """The columns that name these limits. A label lists the twins too."""
        labels = element_labels(case, self.kind.table, self.at)
        for place, others in self.twins.items():
            labels[place] = " and ".join(
                [labels[place], *element_labels(case, self.kind.table, others)]
            )
        return describe(case, self.kind, self.at, self.is_upper, labels)


def binding_limits(case: Case, problem: Problem, point: Point, grid: int = 0) -> pd.DataFrame:
    """One row a limit, the weightiest first. `case` is that of the problem's grid number `grid`."""
    base = case.network.base_mva
    gain, scale = objective_unit(problem, base)
    groups = _binding(case, problem, point, grid)
    count = sum(len(limits.at) for limits in groups)
    columns: dict[str, Array] = {
        name: np.empty(count, _NUMERIC.get(name, object)) for name in _COLUMNS
    }
    columns["twins"][:] = ""
    start = 0
    for limits in groups:
        rows, kind = slice(start, start + len(limits.at)), limits.kind
        for name, values in limits.described(case).items():
            columns[name][rows] = values
        step = f"{_VOLTAGE_STEP} " if kind.unit == "p.u." else ""
        columns["bound"][rows] = kind.scale(base) * limits.bound
        columns["shadow_price"][rows] = scale * limits.price_per_step(base)
        columns["price_unit"][rows] = f"{gain} per {step}" + columns["unit"][rows]
        columns["fixed"][rows] = limits.fixed
        for place, others in limits.twins.items():
            numbers = case.numbers(kind.table)[others]
            columns["twins"][start + place] = " and ".join(map(str, numbers))
        start = rows.stop
    weights = [limits.weight(case, problem, point.states[grid]) for limits in groups]
    weight = np.concatenate([np.zeros(0), *weights])
    if _by_relief(case, problem):
        columns["relief_mva"] = base * weight
    order = np.argsort(-weight, kind="stable")
    ranked = {name: column[order] for name, column in columns.items()}
    return pd.DataFrame(ranked, index=pd.RangeIndex(1, count + 1, name="rank"), copy=False)


def limiting_element(case: Case, problem: Problem, point: Point) -> Limit:
    """The weightiest limit. A set point comes last. With none, it is collapse."""
    groups = _binding(case, problem, point, 0)
    if not all(limits.fixed.all() for limits in groups):
        groups = [g.only(np.flatnonzero(~g.fixed)) for g in groups if not g.fixed.all()]
    if not groups:
        return kinds.COLLAPSE
    weights = [limits.weight(case, problem, point.states[0]) for limits in groups]
    best = int(np.argmax([weight.max() for weight in weights]))
    return Limit.first(groups[best].only(np.array([weights[best].argmax()])).described(case))


def _by_relief(case: Case, problem: Problem) -> bool:
    return problem.elastic and not case.options.former_rules


def objective_unit(problem: Problem, base_mva: float) -> tuple[str, float]:
    """The unit in which gains are shown, and how many of it make one unit of the objective."""
    loading = problem.loading
    if problem.elastic:
        return "MVA of relief", base_mva
    if loading is None:
        return "cost/h", 1.0
    if isinstance(loading, FreeDemand):
        return "MVA" if loading.apparent else "MW", base_mva
    if not loading.common:
        return ("MW", base_mva) if (loading.weight == loading.dp).all() else ("Σλ", 1.0)
    load = loading.dp.sum()
    return ("MW", base_mva * load / loading.weight[0]) if load > 0 else ("λ", 1 / loading.weight[0])


def _binding(case: Case, problem: Problem, point: Point, index: int) -> list[_Binding]:
    """The binding limits of one grid. Those of the loading model are listed with the first."""
    grid, state = problem.grids[index], point.states[index]
    groups = [*_ranges(case, grid, state), *_ratings(grid, state, problem.flow_limit)]
    groups += _capability_curves(grid, state)
    if index == 0:
        groups += _loading_limits(problem, point)
    return [limits for limits in groups if len(limits.at)]


def _binds(price: Array, slack: Array) -> Array:
    return np.flatnonzero(price > np.maximum(slack, _NEGLIGIBLE))


def _ranges(case: Case, grid: Grid, state: State) -> Iterator[_Binding]:
    """The limits of the quantities that have a lowest and a highest value."""
    generators, branches = grid.generators, grid.branches
    # A condenser's 0 MW, or a tap that cannot move, is no limit that anyone can relax.
    active = (generators.pmin != 0) | (generators.pmax != 0)
    applies = {
        kinds.ACTIVE: active,
        kinds.REACTIVE: active | (generators.qmin != 0) | (generators.qmax != 0),
        kinds.ANGLE: branches.on,
        kinds.TAP: branches.tap_min < branches.tap_max,
        kinds.SHIFT: branches.shift_min < branches.shift_max,
    }
    for kind in kinds.RANGES:
        price = state.prices[kind.variable] * applies.get(kind, True)
        at = np.flatnonzero(abs(price) > _NEGLIGIBLE)
        if not len(at):
            continue
        (lower, upper), above = kind.limits(grid), price[at] > 0
        value = kind.values(case, grid, state)[at]
        binds = _binds(abs(price[at]), np.where(above, upper[at] - value, value - lower[at]))
        at, above = at[binds], above[binds]
        bound = np.where(above, upper[at], lower[at])
        limits = _Binding(kind, at, above, bound, abs(price[at]), lower[at] == upper[at])
        if kind is kinds.VOLTAGE:
            limits = limits.merged(twin_voltages(grid, state, at, above))
        elif kind is kinds.ANGLE:
            limits = limits.merged(twin_angles(grid, at, above))
        yield limits


def _upper(kind: LimitKind, at: Array, bound: Array, price: Array) -> _Binding:
    """Limits that have only an upper side."""
    return _Binding(kind, at, np.ones(len(at), bool), bound, price, np.zeros(len(at), bool))


def _ratings(grid: Grid, state: State, flow_limit: FlowLimit) -> Iterator[_Binding]:
    branches = grid.branches
    price = (state.prices["flow_from"] + state.prices["flow_to"]) * branches.on
    if not (price > _NEGLIGIBLE).any():
        return
    flows = limited_flows(branches, state, flow_limit)
    binding = _binds(price, branches.rate - flows.max(axis=0))
    by_current = branches.by_current[binding]
    for at in (binding[~by_current], binding[by_current]):
        limits = _upper(kinds.RATING, at, branches.rate[at], price[at])
        yield limits.merged(twin_ratings(grid, at, flows))


def _capability_curves(grid: Grid, state: State) -> Iterator[_Binding]:
    curves = grid.capabilities
    if not len(curves.generator):
        return
    qg = state.qg[curves.generator]
    slack = curves.upper - curves.p * state.pg[curves.generator] - curves.q * qg
    price = state.prices["capability"] * (curves.lower < curves.upper)
    k = _binds(price, slack)
    yield _upper(kinds.CAPABILITY, curves.generator[k], qg[k], price[k])


def _loading_limits(problem: Problem, point: Point) -> Iterator[_Binding]:
    loading, growing = problem.loading, problem.grids[0].growing
    if isinstance(loading, FreeDemand):
        allowed = loading.rho * (loading.p0 + point.growth_p) + loading.allowance
        price = point.prices["floor"]
        k = _binds(price, allowed - abs(loading.q0 + point.growth_q))
        yield _upper(kinds.FLOOR, growing[k], allowed[k], price[k])
        cap, price = loading.cap, point.prices["growth_p"]
    elif isinstance(loading, Factors):
        capped = loading.dp > 0
        if loading.common:
            capped &= np.arange(len(capped)) == loading.capped_by
        dp = np.where(capped, loading.dp, np.nan)
        cap, price = loading.upper * dp, point.prices["factor"] / dp
    else:
        return
    k = _binds(price, cap - point.growth_p)
    caps = _upper(kinds.GROWTH_CAP, growing[k], cap[k], price[k])
    # Growth cannot fall below 0, so a cap of 0 is a set point.
    yield replace(caps, fixed=cap[k] == 0)
