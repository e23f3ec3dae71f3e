"""The tables of a secure dispatch, in the user's numbers and units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._case import limits as kinds
from ..._case.case import Case
from ..._case.limits import Limit, describe, violation_table
from ..._case.outages import BASE_CASE
from ..._network import Network
from ..._parallel.records import table
from ..._powerflow.outage import Outage
from ..._problem import Array
from ..._security.analysis import ContingencyAnalysis
from ..._security.monitors import EXCEEDED
from ..._security.secure import prices
from ..._security.secure.dispatcher import Dispatched
from ..._security.secure.excesses import Excesses
from ..._security.secure.records import Binding
from ..._security.secure.search import LeastViolation

_KINDS = {kind.variable: kind for kind in kinds.RANGES} | {
    prices.BUS_REACTIVE: kinds.BUS_REACTIVE,
    prices.CAP: kinds.GROWTH_CAP,
    prices.FLOOR: kinds.FLOOR,
}
_STEPS = {"p.u.": (0.01, "0.01 p.u."), "": (0.01, "1% of the load")}
"""A voltage and a loading margin are priced for a step that compares with one MW."""


def dispatch_table(case: Case, stored: Network, point: Dispatched) -> pd.DataFrame:
    """Each generator in service, with its stored output and the change from it."""
    base, state, on = case.network.base_mva, point.state, case.column("generators", "in_service")
    before = stored.generators["pg_mw"].to_numpy()[case.rows["generators"]]
    columns = {name: case.column("generators", name) for name in ("name", "bus")} | {
        "pg_mw": base * state.pg,
        "qg_mvar": base * state.qg,
        "vg_pu": state.vm[case.grid.generators.bus],
        "stored_pg_mw": before,
        "change_mw": base * state.pg - before,
    }
    return pd.DataFrame(columns, pd.Index(case.numbers("generators"), name="generator"))[on]


def unavoidable_table(least: LeastViolation) -> pd.DataFrame:
    """The contingencies without a power flow, the base case's violations, and then the others.

    As in `n_minus_1`, a violation of the base case is repeated only where it is notably worse.
    """
    model, found = least.model, _without_repeats(least)
    analysis, found = model.analysis, found.where(np.lexsort((-found.excess, found.case >= 0)))
    amounts = np.array([found.value, found.limit, model.allowed(found)])
    amounts[1] = (amounts[1] - found.sign * EXCEEDED).round(12)
    for place, own in found.by_case().items():
        which, values = np.tile(found.quantity[own], 3), amounts[:, own].ravel()
        amounts[:, own] = prices.shown(model, least.point, place, which, values).reshape(3, -1)
    amounts *= analysis.monitors.scale(found.quantity)
    limits = analysis.describe(found.quantity, found.sign, found.case)

    solvable = (c for c, own in enumerate(analysis.outages) if isinstance(own, Outage))
    failing = sorted(set(range(len(analysis.outages))).difference(solvable) | model.left_out)
    blank = kinds.NO_POWER_FLOW.columns | {"unit": ""}
    limits = {
        name: np.append([blank[name]] * len(failing), own.astype(object))
        for name, own in limits.items()
    }
    value, bound, allowed = np.hstack([np.full((3, len(failing)), np.nan), amounts])
    rows = violation_table(limits, analysis.outage_columns([*failing, *found.case]), value, bound)
    rows.insert(rows.columns.get_loc("unit"), "allowed", allowed)
    return rows.astype({"number": "Int64"})


def binding_table(
    analysis: ContingencyAnalysis,
    binding: Sequence[Binding],
    gain: tuple[str, float],
    growing: Array,
) -> pd.DataFrame:
    """The limits in their given order. `gain` is the goal's unit, and how many of it make 1.

    `growing` has the bus of each variable of the growth.
    """
    case, count = analysis.system.case, len(binding)
    found = table(Binding, binding, pd.RangeIndex(count), *Binding.__annotations__)
    kind, place, at, sign = (found[name].to_numpy() for name in ("kind", "case", "at", "sign"))
    blank = kinds.COLLAPSE.columns | {"unit": ""}
    names = {name: np.full(count, value, object) for name, value in blank.items()}
    scale = np.ones(count)
    for code in set(kind) - {prices.MARGIN}:
        own = np.flatnonzero(kind == code)
        if code == prices.LIMIT:
            described = analysis.describe(at[own], sign[own], place[own])
            scale[own] = analysis.monitors.scale(at[own])
        else:
            elements = growing[at[own]] if code in (prices.CAP, prices.FLOOR) else at[own]
            described = describe(case, _KINDS[code], elements, sign[own] > 0)
            scale[own] = _KINDS[code].scale(case.network.base_mva)
        for name, column in names.items():
            column[own] = described[name]
    steps = [_STEPS.get(unit, (1.0, unit)) for unit in names["unit"]]
    columns: dict[str, Any] = {name: names[name] for name in Limit._fields} | {
        "number": pd.array(names["number"], "Int64"),
        **analysis.outage_columns(place),
        "bound": scale * found["bound"],
        "unit": names["unit"],
        "shadow_price": gain[1] * found["price"] / scale * [size for size, _ in steps],
        "price_unit": [f"{gain[0]} per {text}" for _, text in steps],
        "unavoidable": found["unavoidable"],
    }
    return pd.DataFrame(columns)


def first_limit(analysis: ContingencyAnalysis, binding: Sequence[Binding]) -> tuple[Limit, int]:
    """The limit with the highest price, and the place of its contingency."""
    if not binding:
        return Limit(), BASE_CASE
    found = binding_table(analysis, binding, ("", 1.0), np.zeros(0, int))
    row = found.iloc[first := int(found["shadow_price"].argmax())]
    number = None if pd.isna(row["number"]) else int(row["number"])
    return Limit(row["limit"], row["kind"], row["element"], number), binding[first].case


def ranked(limits: pd.DataFrame) -> pd.DataFrame:
    """The dearest first."""
    limits = limits.sort_values("shadow_price", ascending=False, kind="stable")
    return limits.set_axis(pd.RangeIndex(1, len(limits) + 1, name="rank"))


def _without_repeats(least: LeastViolation) -> Excesses:
    found, analysis = least.unavoidable, least.model.analysis
    counts = analysis.is_new_or_worse(least.point.base, found.quantity, found.sign, found.value)
    return found.where(counts | (found.case == BASE_CASE))
