"""The kinds of limit, with their names and units. Every study and report takes them from here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._network.schema import TABLES
from .._problem import Array, Grid, State
from .._verify import limited_flows
from .case import Case


@dataclass(frozen=True, eq=False)
class LimitKind:
    """The limits on one quantity. `names` are those of the lower limit and of the upper one.

    The elements are in the grid's `table`, whose arrays `bounds` hold the limits. `variable` is the
    quantity's name in a `State` and among its prices.
    """

    names: tuple[str, str]
    table: str
    unit: str
    variable: str = ""
    bounds: tuple[str, str] = ("", "")
    label: str = "{kind} of {element}"

    def scale(self, base_mva: float) -> float:
        """How many of the unit make one per unit or one radian."""
        return {"p.u.": 1.0, "deg": 180 / np.pi}.get(self.unit, base_mva)

    def limits(self, grid: Grid) -> tuple[Array, Array]:
        """The lower and the upper limit of each element, in per unit or radians."""
        lower, upper = (getattr(getattr(grid, self.table), name, None) for name in self.bounds)
        assert upper is not None
        return np.full(len(upper), -np.inf) if lower is None else lower, upper

    def values(self, case: Case, grid: Grid, state: State) -> Array:
        """The limited quantity at each element, in per unit or radians."""
        branches = grid.branches
        if self is RATING:
            return limited_flows(branches, state, case.options.flow_limit).max(axis=0)
        if self is ANGLE:
            return within_half_turn(state.va[branches.from_bus] - state.va[branches.to_bus])
        return getattr(state, self.variable)


def _range(name: str, table: str, unit: str, variable: str, bounds: str = "") -> LimitKind:
    """A kind whose names have "min" and "max" in place of {}."""
    low, high = (bounds or name).format("min"), (bounds or name).format("max")
    return LimitKind((name.format("min"), name.format("max")), table, unit, variable, (low, high))


RATING = LimitKind(("", "rating"), "branches", "MVA", bounds=("", "rate"))
VOLTAGE = _range("v{}", "buses", "p.u.", "vm")
ACTIVE = _range("p{}", "generators", "MW", "pg")
REACTIVE = _range("q{}", "generators", "MVAr", "qg")
ANGLE = _range("ang{}", "branches", "deg", "angle")
TAP = _range("tap {}", "branches", "p.u.", "tap", "tap_{}")
SHIFT = _range("shift {}", "branches", "deg", "shift", "shift_{}")
RANGES = (
    *(VOLTAGE, ACTIVE, REACTIVE, ANGLE, TAP, SHIFT),
    _range("b{}", "svcs", "MVAr", "svc_b"),
    _range("p{}", "dclines", "MW", "dc_p"),
    _range("q{} from", "dclines", "MVAr", "dc_q_from", "q{}_from"),
    _range("q{} to", "dclines", "MVAr", "dc_q_to", "q{}_to"),
)
"""The kinds that give a quantity of the state a lowest and a highest value."""
CAPABILITY = LimitKind(("", "capability curve"), "generators", "MVAr")
FLOOR = LimitKind(("", "power factor floor"), "buses", "MVAr")
GROWTH_CAP = LimitKind(("", "growth cap"), "buses", "MW")
BUS_REACTIVE = LimitKind(REACTIVE.names, "buses", "MVAr", label="{kind} at {element}")
DEVIATION = LimitKind(
    ("voltage drop", "voltage rise"), "buses", "p.u.", label="{kind} at {element}"
)
INTERFACE = LimitKind(("interface", "interface"), "interface", "MW", label="{kind} {element}")
RESERVE = LimitKind(
    ("downward reserve", "upward reserve"), "island", "MW", label="the units' room{element}"
)


class Limit(NamedTuple):
    """The columns with which a row names its limit. `limit` is the label for a reader."""

    limit: str = ""
    kind: str = ""
    element: str = ""
    number: int | None = None

    @classmethod
    def first(cls, columns: dict[str, Array]) -> Limit:
        """The first of the limits that `describe` gives."""
        return cls(*(columns[name][:1].item() for name in cls._fields))

    @property
    def columns(self) -> dict[str, Any]:
        return self._asdict()


COLLAPSE = Limit("voltage collapse", "voltage collapse")
NO_POWER_FLOW = Limit("no power flow", "no power flow")
CAP = Limit("the cap", "cap")
UNLIMITED = Limit("none", "none")
NO_GROWTH = Limit("no bus is left to grow", "none")
CUT_OFF = Limit("the bus is cut off", "cut off")
ALL_LOAD = Limit("all load elsewhere has given way", "load elsewhere")
BLACKOUT = Limit("nothing is energised", "blackout")
FLOOR_OUT_OF_REACH = Limit("no growth within the caps meets the floor", FLOOR.names[1])
ALL_AT_PMIN = Limit("the units' least output", RESERVE.names[0], RESERVE.table)
ALL_AT_PMAX = Limit("total generating capacity", RESERVE.names[1], RESERVE.table)
INFEASIBLE_HOUR = Limit("an hour that is infeasible without the connection", "infeasible")
UNKNOWN = "unknown"
"""The kind of a row in which the solver found no limit."""


def within_half_turn(angle: Array) -> Array:
    """The same angles, between −π and π."""
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))


def element_labels(case: Case, table: str, at: Array) -> list[str]:
    """Labels such as "bus 4", "generator 2 (bus 6)" and "branch 7 (4-5)"."""
    element, numbers = TABLES[table].element, case.numbers(table)[at].tolist()
    if table == "buses":
        return [f"bus {number}" for number in numbers]
    elements, bus_numbers = getattr(case.grid, table), case.numbers("buses")
    if hasattr(elements, "bus"):
        buses = bus_numbers[elements.bus[at]].tolist()
        return [f"{element} {n} (bus {bus})" for n, bus in zip(numbers, buses, strict=True)]
    starts = bus_numbers[elements.from_bus[at]].tolist()
    ends = bus_numbers[elements.to_bus[at]].tolist()
    return [f"{element} {n} ({a}-{b})" for n, a, b in zip(numbers, starts, ends, strict=True)]


def describe(
    case: Case,
    kind: LimitKind,
    at: Array,
    is_upper: Array,
    labels: Sequence[str] | None = None,
    numbers: Array | None = None,
) -> dict[str, Array]:
    """The columns of `Limit`, and `unit`, for the limits of the elements at these positions.

    Interfaces and islands are in no table of the network, and need `labels` and `numbers`.
    """
    labels = element_labels(case, kind.table, at) if labels is None else labels
    names = np.array(kind.names, object)[is_upper.astype(int)]
    texts = [kind.label.format(kind=k, element=e) for k, e in zip(names, labels, strict=True)]
    element = TABLES[kind.table].element if kind.table in TABLES else kind.table
    units = np.full(len(at), kind.unit, object)
    if kind is RATING:
        units[:] = "MW" if case.options.flow_limit == "mw" else "MVA"
        units[case.grid.branches.by_current[at]] = "MVA at 1 p.u."
    return {
        "limit": np.array(texts, object),
        "kind": names,
        "element": np.full(len(at), element, object),
        "number": case.numbers(kind.table)[at] if numbers is None else numbers,
        "unit": units,
    }


def loading_percent(unit: Array, value: Array, bound: Array) -> Array:
    """A value in per cent of its limit. A voltage has none."""
    return 100 * value / np.where((unit == "p.u.") | (bound == 0), np.nan, bound)


def violation_table(
    limits: dict[str, Array], outages: dict[str, Any], value: Array, bound: Array
) -> pd.DataFrame:
    """The table `violations`, from `describe`, `outage_columns`, and values in the user's units."""
    names = {name: limits[name] for name in Limit._fields}
    amounts = {"value": value, "bound": bound, "unit": limits["unit"], "excess": abs(value - bound)}
    loading = {"loading_percent": loading_percent(limits["unit"], value, bound)}
    index = pd.RangeIndex(1, len(value) + 1, name="violation")
    return pd.DataFrame(names | amounts | loading | outages, index)
