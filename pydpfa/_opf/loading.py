"""A loading model on a case: the growing buses, and one of the engines' forms of demand."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._case.buses import in_region, selected_buses
from .._case.case import Case
from .._errors import NothingGrowsError, listed
from .._models import (
    CLF,
    DEFAULT_POWER_FACTOR,
    DLR1,
    DLR2,
    DPFA,
    ILF,
    LOADED,
    DLR1Equal,
    Model,
    PerBus,
    Rates,
)
from .._network import rows
from .._problem import Array, Factors, FreeDemand, Problem

GROW_LOADED = 'To grow every bus that has load, use --buses loaded (buses="loaded").'


def loading_problem(case: Case, model: Model) -> Problem:
    chosen = selected_buses(case, model)
    form = _free if isinstance(model, DPFA) else _factors
    growing, loading = form(case, model, chosen)  # type: ignore[arg-type]
    if not len(growing):
        raise NothingGrowsError(
            f"{case.network.name} has no bus that can grow under {model.name}: "
            + _why_none(case, model, chosen)
        )
    return Problem(
        (replace(case.grid, growing=growing),), loading, flow_limit=case.options.flow_limit
    )


def _why_none(case: Case, model: Model, chosen: Array) -> str:
    if isinstance(model, Rates) and not model.follows_load and chosen.any():
        return "none of the chosen buses has a rate. Name those that do (buses=..., or --buses)."
    if chosen.any():
        reason = "none of the chosen buses has a load that this model can raise."
    elif model.buses is None:
        reason = "load grows at energised PQ buses unless you name others, and there is none."
    elif model.buses == LOADED:
        reason = "no energised bus within the choice has load."
    else:
        reason = "none of the buses named is energised and in the areas and zones."
    if (case.grid.buses.pd[in_region(case, model)] > 0).any():
        return f"{reason} {GROW_LOADED}"
    return f"{reason} Name other buses (buses=..., or --buses), under dpfa if they are empty."


def noting_unused(case: Case, model: Model) -> Case:
    """The case, with a note of each per-bus setting that is given where load does not grow."""
    settings = {name: value for name, value in vars(model).items() if isinstance(value, Mapping)}
    if not settings:
        return case
    grows, notes = case.numbers("buses")[selected_buses(case, model)], []
    for name, setting in settings.items():
        if name in ("dp_mw", "dq_mvar"):
            given = [bus for bus, rate in setting.items() if rate]
        else:
            # A column for every bus is a rule, and asks nothing of any one bus.
            given = list(setting) if len(setting) < len(case.network.buses) else []
        if len(unused := np.setdiff1d(np.array(given, int), grows)):
            notes.append(
                f"{name} at bus {listed(unused)} is not used, as load does not grow there. "
                "Name the buses that grow (buses=..., or --buses)."
            )
    return case.noting(*notes)


def by_bus(case: Case, setting: PerBus | None, default: float) -> Array:
    """A per-bus setting, for each of the grid's buses."""
    values = np.full(len(case.network.buses), default)
    if isinstance(setting, Mapping):
        values[rows(case.network, "buses", setting)] = list(setting.values())
    elif setting is not None:
        values[:] = setting
    return values[case.rows["buses"]]


def reactive_ratio(power_factor: Array | float) -> Array:
    """The MVAr for each MW at a power factor, which is tan φ."""
    return np.sqrt(1 - np.square(power_factor)) / power_factor


def _free(case: Case, model: DPFA, chosen: Array) -> tuple[Array, FreeDemand]:
    buses = case.grid.buses
    k = np.flatnonzero(chosen & (buses.pd >= 0))
    p0, q0 = buses.pd[k], buses.qd[k]
    rho = reactive_ratio(by_bus(case, model.power_factor, DEFAULT_POWER_FACTOR)[k])
    allowance = np.maximum(abs(q0) - rho * p0, 0) * bool(model.exempt_existing)
    cap = by_bus(case, model.cap_mw, np.inf)[k] / case.network.base_mva
    return k, FreeDemand(p0, q0, rho, allowance, cap, apparent=model.objective == "apparent")


def _factors(case: Case, model: Model, chosen: Array) -> tuple[Array, Factors]:
    dp, dq = _direction(case, model)
    k = np.flatnonzero(chosen & ((dp != 0) | (dq != 0)))
    dp, dq = dp[k], dq[k]
    cap = by_bus(case, model.cap_mw, np.inf)[k] / case.network.base_mva
    upper = np.divide(cap, dp, out=np.full(len(k), np.inf), where=dp > 0)
    if isinstance(model, ILF | DLR2):
        return k, Factors(False, dp, dq, np.zeros(len(k)), upper, np.ones(len(k)))
    # Weighted by the load that it brings, λ has the size of the other models' objectives.
    weight = np.array([(abs(dp) if dp.any() else abs(dq)).sum()])
    first = int(upper.argmin()) if len(k) else 0
    return k, Factors(True, dp, dq, np.zeros(1), upper[first : first + 1], weight, capped_by=first)


def _direction(case: Case, model: Model) -> tuple[Array, Array]:
    """What a unit of the factor adds to each bus's P and Q."""
    p0, q0, base = case.grid.buses.pd, case.grid.buses.qd, case.network.base_mva
    if isinstance(model, DLR1 | DLR1Equal):
        size = np.hypot(p0, q0)
        step = by_bus(case, model.eta_mva, base) / base / np.where(size > 0, size, np.inf)
        return step * p0, step * (abs(q0) if isinstance(model, DLR1) else p0)
    if isinstance(model, DLR2):
        grows = (p0 >= 0).astype(float)
        return grows, grows * by_bus(case, model.power_factor, DEFAULT_POWER_FACTOR)
    if isinstance(model, Rates) and not model.follows_load:
        return by_bus(case, model.dp_mw, 0.0) / base, by_bus(case, model.dq_mvar, 0.0) / base
    assert isinstance(model, CLF | ILF | Rates)
    return p0, q0
