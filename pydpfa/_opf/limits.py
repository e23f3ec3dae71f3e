"""The limits that bind at a point, ranked by what relaxing them is worth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from .._case.case import Case
from .._network.schema import TABLES
from .._problem import Array, Factors, FlowLimit, FreeDemand, Grid, Point, Problem, State
from .._verify import limited_flows
from .twins import twin_angles, twin_ratings, twin_voltages

_NEGLIGIBLE = 1e-4
"""The least price that counts, in per unit: above what the barrier and the steadying pull leave."""
_VOLTAGE_STEP = 0.01
"""A voltage or tap is priced per this many p.u., a step that compares with one MW or degree."""
_NUMERIC = {"number": int, "bound": float, "shadow_price": float, "fixed": bool}
_COLUMNS = (
    *("limit", "kind", "element", "number", "bound", "unit"),
    *("shadow_price", "price_unit", "fixed", "twins"),
)


@dataclass(frozen=True)
class _Limits:
    """The binding limits on one quantity, in per unit.

    `at` is each one's element in the grid's `table`, and `price` the gain from relaxing it.
    `twins` holds, by a limit's place here, the further elements whose limits it stands for.
    """

    table: str
    unit: str
    at: Array
    kind: Array
    bound: Array
    price: Array
    fixed: Array
    twins: dict[int, Array] = field(default_factory=dict)

    def only(self, places: Array) -> _Limits:
        twins = {}
        if self.twins:
            having = np.flatnonzero(np.isin(places, list(self.twins)))
            twins = {int(new): self.twins[places[new]] for new in having}
        return _Limits(
            table=self.table,
            unit=self.unit,
            at=self.at[places],
            kind=self.kind[places],
            bound=self.bound[places],
            price=self.price[places],
            fixed=self.fixed[places],
            twins=twins,
        )

    def merged(self, first: Array) -> _Limits:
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

    def scale(self, base_mva: float) -> float:
        """How many of the `unit` make one per unit or radian."""
        return {"p.u.": 1.0, "deg": 180 / np.pi}.get(self.unit, base_mva)

    def price_per_step(self, base_mva: float) -> Array:
        return self.price * (_VOLTAGE_STEP if self.unit == "p.u." else 1 / self.scale(base_mva))

    def labels(self, case: Case) -> list[str]:
        elements = element_labels(case, self.table, self.at)
        for place, others in self.twins.items():
            elements[place] = " and ".join(
                [elements[place], *element_labels(case, self.table, others)]
            )
        return [f"{kind} of {label}" for kind, label in zip(self.kind, elements, strict=True)]


def binding_limits(case: Case, problem: Problem, point: Point, grid: int = 0) -> pd.DataFrame:
    """One row a limit, by falling price. `case` is that of the problem's grid number `grid`."""
    base = case.network.base_mva
    gain, worth = _objective_unit(problem, base)
    groups = _binding(problem, point, grid)
    count = sum(len(limits.at) for limits in groups)
    columns: dict[str, Array] = {
        name: np.empty(count, _NUMERIC.get(name, object)) for name in _COLUMNS
    }
    columns["twins"][:] = ""
    start = 0
    for limits in groups:
        rows, numbers = slice(start, start + len(limits.at)), case.numbers(limits.table)
        step = f"{_VOLTAGE_STEP} p.u." if limits.unit == "p.u." else limits.unit
        columns["limit"][rows] = limits.labels(case)
        columns["kind"][rows] = limits.kind
        columns["element"][rows] = TABLES[limits.table].element
        columns["number"][rows] = numbers[limits.at]
        columns["bound"][rows] = limits.scale(base) * limits.bound
        columns["unit"][rows] = limits.unit
        columns["shadow_price"][rows] = worth * limits.price_per_step(base)
        columns["price_unit"][rows] = f"{gain} per {step}"
        columns["fixed"][rows] = limits.fixed
        for place, others in limits.twins.items():
            columns["twins"][start + place] = " and ".join(map(str, numbers[others]))
        start = rows.stop
    order = np.argsort(-columns["shadow_price"], kind="stable")
    ranked = {name: column[order] for name, column in columns.items()}
    return pd.DataFrame(ranked, index=pd.RangeIndex(1, count + 1, name="rank"), copy=False)


def limiting_element(case: Case, problem: Problem, point: Point, grid: int = 0) -> str:
    """What `first_limit` finds in `binding_limits`, without making the table."""
    groups = _binding(problem, point, grid)
    if not all(limits.fixed.all() for limits in groups):
        groups = [g.only(np.flatnonzero(~g.fixed)) for g in groups if not g.fixed.all()]
    if not groups:
        return ""
    best = max(groups, key=lambda limits: limits.price_per_step(case.network.base_mva).max())
    return best.only(np.array([best.price.argmax()])).labels(case)[0]


def element_labels(case: Case, table: str, at: Array) -> list[str]:
    """Such as "bus 4", "generator 2 (bus 6)" and "branch 7 (4-5)"."""
    element, numbers = TABLES[table].element, case.numbers(table)[at].tolist()
    if table == "buses":
        return [f"bus {number}" for number in numbers]
    elements, bus_numbers = getattr(case.grid, table), case.numbers("buses")
    if table in ("generators", "svcs"):
        buses = bus_numbers[elements.bus[at]].tolist()
        return [f"{element} {n} (bus {bus})" for n, bus in zip(numbers, buses, strict=True)]
    starts = bus_numbers[elements.from_bus[at]].tolist()
    ends = bus_numbers[elements.to_bus[at]].tolist()
    return [f"{element} {n} ({a}-{b})" for n, a, b in zip(numbers, starts, ends, strict=True)]


def _objective_unit(problem: Problem, base_mva: float) -> tuple[str, float]:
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


def _binding(problem: Problem, point: Point, index: int) -> list[_Limits]:
    """The loading belongs to all grids, and its limits are listed with the first."""
    grid, state = problem.grids[index], point.states[index]
    groups = [*_ranges(grid, state), *_ratings(grid, state, problem.flow_limit)]
    groups += _capability_curves(grid, state)
    if index == 0:
        groups += _loading_limits(problem, point)
    return [limits for limits in groups if len(limits.at)]


def _binds(price: Array, slack: Array) -> Array:
    return np.flatnonzero(price > np.maximum(slack, _NEGLIGIBLE))


def _ranges(grid: Grid, state: State) -> Iterator[_Limits]:
    """The limits of the quantities that have a lowest and a highest value."""
    buses, units, branches, lines = grid.buses, grid.generators, grid.branches, grid.dclines
    # A condenser's 0 MW is no limit that anyone can relax.
    active, reactive = (units.pmin != 0) | (units.pmax != 0), (units.qmin != 0) | (units.qmax != 0)
    values = vars(state) | {"angle": state.va[branches.from_bus] - state.va[branches.to_bus]}
    taps, shifts = branches.tap_min < branches.tap_max, branches.shift_min < branches.shift_max
    for name, kind, table, unit, lower, upper, applies in (
        ("vm", "v{}", "buses", "p.u.", buses.vmin, buses.vmax, True),
        ("pg", "p{}", "generators", "MW", units.pmin, units.pmax, active),
        ("qg", "q{}", "generators", "MVAr", units.qmin, units.qmax, active | reactive),
        ("angle", "ang{}", "branches", "deg", branches.angmin, branches.angmax, branches.on),
        ("tap", "tap {}", "branches", "p.u.", branches.tap_min, branches.tap_max, taps),
        ("shift", "shift {}", "branches", "deg", branches.shift_min, branches.shift_max, shifts),
        ("svc_b", "b{}", "svcs", "MVAr", grid.svcs.bmin, grid.svcs.bmax, True),
        ("dc_p", "p{}", "dclines", "MW", lines.pmin, lines.pmax, True),
        ("dc_q_from", "q{} from", "dclines", "MVAr", lines.qmin_from, lines.qmax_from, True),
        ("dc_q_to", "q{} to", "dclines", "MVAr", lines.qmin_to, lines.qmax_to, True),
    ):
        price = state.prices[name] * applies
        at = np.flatnonzero(abs(price) > _NEGLIGIBLE)
        if not len(at):
            continue
        above = price[at] > 0
        slack = np.where(above, upper[at] - values[name][at], values[name][at] - lower[at])
        binds = _binds(abs(price[at]), slack)
        at, above = at[binds], above[binds]
        kinds = np.array([kind.format("min"), kind.format("max")], object)[above.astype(int)]
        bound = np.where(above, upper[at], lower[at])
        limits = _Limits(table, unit, at, kinds, bound, abs(price[at]), lower[at] == upper[at])
        if name == "vm":
            limits = limits.merged(twin_voltages(grid, state, at, above))
        elif name == "angle":
            limits = limits.merged(twin_angles(grid, at, above))
        yield limits


def _upper(kind: str, table: str, unit: str, at: Array, bound: Array, price: Array) -> _Limits:
    """Limits that have only one side."""
    return _Limits(
        table, unit, at, np.full(len(at), kind, object), bound, price, np.zeros(len(at), bool)
    )


def _ratings(grid: Grid, state: State, flow_limit: FlowLimit) -> Iterator[_Limits]:
    branches = grid.branches
    price = (state.prices["flow_from"] + state.prices["flow_to"]) * branches.on
    if not (price > _NEGLIGIBLE).any():
        return
    flows = limited_flows(branches, state, flow_limit)
    binding = _binds(price, branches.rate - flows.max(axis=0))
    by_current = branches.by_current[binding]
    power_unit = "MW" if flow_limit == "mw" else "MVA"
    for unit, at in ((power_unit, binding[~by_current]), ("MVA at 1 p.u.", binding[by_current])):
        limits = _upper("rating", "branches", unit, at, branches.rate[at], price[at])
        yield limits.merged(twin_ratings(grid, at, flows))


def _capability_curves(grid: Grid, state: State) -> Iterator[_Limits]:
    curves = grid.capabilities
    if not len(curves.generator):
        return
    qg = state.qg[curves.generator]
    slack = curves.upper - curves.p * state.pg[curves.generator] - curves.q * qg
    price = state.prices["capability"] * (curves.lower < curves.upper)
    k = _binds(price, slack)
    yield _upper("capability curve", "generators", "MVAr", curves.generator[k], qg[k], price[k])


def _loading_limits(problem: Problem, point: Point) -> Iterator[_Limits]:
    loading, growing = problem.loading, problem.grids[0].growing
    if isinstance(loading, FreeDemand):
        allowed = loading.rho * (loading.p0 + point.growth_p) + loading.allowance
        price = point.prices["floor"]
        k = _binds(price, allowed - abs(loading.q0 + point.growth_q))
        yield _upper("power factor floor", "buses", "MVAr", growing[k], allowed[k], price[k])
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
    caps = _upper("growth cap", "buses", "MW", growing[k], cap[k], price[k])
    # Growth cannot fall below 0, so a cap of 0 is a set point.
    yield replace(caps, fixed=cap[k] == 0)
