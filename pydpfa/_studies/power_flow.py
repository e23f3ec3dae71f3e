"""One AC power flow, with the limits that it violates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from .._case.case import Case, prepare
from .._case.options import Keywords, Options
from .._case.tables import point_tables
from .._errors import InputError, listed
from .._formats import read
from .._formats.balance import stored_mismatch
from .._network import Network, Numbers
from .._network.schema import TABLES
from .._opf.dispatch import Dispatch, no_power_flow, start_from
from .._opf.limits import element_labels
from .._parallel.clock import Clock
from .._powerflow.slack import Rule, recorded_shares, shares_of
from .._problem import Array, Factors, Point, Problem, State, Statistics
from .._results.power_flow import PowerFlow
from .._verify import TOLERANCE, limited_flows, residuals

if TYPE_CHECKING:
    from .._powerflow.solver import Solved
    from .._powerflow.system import System

_WORST_BUSES = 10


def power_flow(
    net: Any,
    *,
    q_limits: bool = False,
    shares: Rule | Mapping[int, float] = "slack",
    responding: Numbers | None = None,
    dispatch: Dispatch = "stored",
    **keywords: Unpack[Keywords],
) -> PowerFlow:
    """Solve the AC power flow at the stored dispatch, and list the limits that it violates.

    Args:
        net: A Network, or anything that `read` takes.
        q_limits: Let a bus, the reference too, give up its voltage at its units' reactive limit.
        shares: Who closes the active balance: the "slack" bus, or all units by their "room",
            "pmax" or "participation", or by a weight for each generator.
        responding: The only generators that take a share.
        dispatch: "stored", or "computed" to start from the nearest that keeps the limits.

    `flow_limit` says what ratings bound. The other options of `solve` act on a computed dispatch.
    """
    from .._powerflow.check import posed
    from .._powerflow.solver import Newton
    from .._powerflow.system import System

    options, net = fixed_settings(keywords), read(net).replace()
    clock, start = Clock(None), start_from(net, dispatch, options)
    case = prepare(start.network, options, power_flow=True)
    system = System.of(case, shares_of(case, shares, responding), bool(q_limits))
    newton = Newton(system)
    solved = None if start.failure else newton.today(case, system)
    checked = residuals(*posed(system, solved)) if solved else {}
    own = {"q_limits": bool(q_limits), "dispatch": dispatch}
    found = PowerFlow(
        status="optimal",
        engine="newton",
        solver=None,
        seconds=0.0,
        network=net,
        settings=options.settings | own | recorded_shares(net, shares, responding),
        notes=case.notes + system.notes(case),
        unserved_mw=case.unserved_mw,
        iterations=newton.iterations,
        statistics=Statistics(iterations=newton.iterations, attempts=1),
        q_limits=bool(q_limits),
        stored_mismatch=_stored_mismatch(net),
    )
    if solved is None or max(checked.values()) > TOLERANCE:
        diagnosis = start.failure or no_power_flow(dispatch, _other_ways(case, system, shares))
        return replace(found, status=diagnosis.status, diagnosis=diagnosis, seconds=clock.seconds)

    problem, point = _on_the_case(case, system, solved, options)
    tables = point_tables(case, problem, point)
    buses = tables.buses[["name", "pd_mw", "qd_mvar", "vm_pu", "va_deg", "unserved_mw"]]
    limits = np.full(len(buses), "", object)
    limits[case.rows["buses"]] = np.array(["qmin", "", "qmax"])[solved.flow.side + 1]
    return replace(
        found,
        **tables._replace(buses=buses.assign(q_limit=limits))._asdict(),
        residuals=checked,
        max_violation_pu=max(checked.values()),
        loss_mw=float(tables.branches["loss_mw"].sum() + tables.dclines["loss_mw"].sum()),
        balance_mw=float(net.base_mva * solved.flow.balance.sum()),
        violations=_violations(case, problem, point.states[0]),
        seconds=clock.seconds,
    )


def fixed_settings(keywords: Mapping[str, Any]) -> Options:
    """The options of a study in which taps and shifts stay as stored."""
    options = Options.of(keywords)
    if unused := [name for name in ("taps", "shifts") if getattr(options, name)]:
        raise InputError(
            f"{listed(unused)} does not apply to a power flow, which keeps the stored settings: "
            "drop it."
        )
    return options


def _other_ways(case: Case, system: System, shares: Rule | Mapping[int, float]) -> str:
    """A sentence on a change of options that is tried here, and does give a power flow."""
    from .._powerflow.solver import Newton
    from .._powerflow.system import System

    tries = []
    if shares == "slack":
        shared = System.of(case, shares_of(case, "room"), system.limited)
        tries.append((shared, "There is one if all units share the balance: --shares room."))
    if system.limited.any():
        free = replace(system, limited=~system.limited)
        free = free.with_injections(free.sources, free.grid.buses.pd, free.grid.buses.qd)
        tries.append((free, "There is one without reactive limits."))
    return next((advice for other, advice in tries if Newton(other).today(case, other)), "")


def _stored_mismatch(net: Network) -> pd.DataFrame:
    mismatch = stored_mismatch(net)
    buses = net.buses.index[:0] if mismatch is None else mismatch.worst(_WORST_BUSES).index
    left = np.zeros(0, complex) if mismatch is None else mismatch.mva[buses].to_numpy()
    return pd.DataFrame({"mismatch_mw": left.real, "mismatch_mvar": left.imag}, buses)


def _on_the_case(
    case: Case, system: System, solved: Solved, options: Options
) -> tuple[Problem, Point]:
    """The flow as a point of the case's own grid, with no growth of load."""
    from .._powerflow.check import posed

    (state,), none = posed(system, solved)[1].states, np.zeros(0)
    ends = np.cumsum([len(case.rows["generators"]), len(case.rows["dclines"])])
    (pg, p_from, _), (qg, q_from, q_to) = np.split(state.pg, ends), np.split(state.qg, ends)
    island = system.layout.island
    references = np.flatnonzero(case.grid.buses.reference)
    origin = np.bincount(island[references], state.va[references])[island]
    state = replace(
        state, va=state.va - origin, pg=pg, qg=qg, dc_p=-p_from, dc_q_from=q_from, dc_q_to=q_to
    )
    loading = Factors(False, none, none, none, none, none)
    problem = Problem((case.grid,), loading, flow_limit=options.flow_limit)
    return problem, Point((state,), none, none, none, none)


class _Range(NamedTuple):
    """Limits on one quantity. `kinds` names the lower and the upper; `scale` gives the `unit`."""

    kinds: tuple[str, str]
    table: str
    unit: str | Array
    scale: float
    value: Array
    lower: Array | float
    upper: Array
    applies: Array | bool = True


def _violations(case: Case, problem: Problem, state: State) -> pd.DataFrame:
    """By kind, and within a kind by excess."""
    grid, base = case.grid, case.network.base_mva
    buses, units, branches = grid.buses, grid.generators, grid.branches
    flow = limited_flows(branches, state, problem.flow_limit).max(axis=0)
    flow_unit = "MW" if problem.flow_limit == "mw" else "MVA"
    flow_units = np.where(branches.by_current, "MVA at 1 p.u.", flow_unit)
    angle = state.va[branches.from_bus] - state.va[branches.to_bus]
    on = case.column("generators", "in_service")
    ranges = (
        _Range(("", "rating"), "branches", flow_units, base, flow, -np.inf, branches.rate),
        _Range(("vmin", "vmax"), "buses", "p.u.", 1.0, state.vm, buses.vmin, buses.vmax),
        _Range(("pmin", "pmax"), "generators", "MW", base, state.pg, units.pmin, units.pmax, on),
        _Range(("qmin", "qmax"), "generators", "MVAr", base, state.qg, units.qmin, units.qmax, on),
        _Range(
            ("angmin", "angmax"),
            "branches",
            "deg",
            180 / np.pi,
            angle,
            branches.angmin,
            branches.angmax,
            branches.on,
        ),
    )
    parts = []
    for limits in ranges:
        excess = np.maximum(limits.lower - limits.value, limits.value - limits.upper)
        at = np.flatnonzero((excess > TOLERANCE) & limits.applies)
        at = at[np.argsort(-excess[at], kind="stable")]
        above = limits.value > limits.upper
        kinds = [limits.kinds[side] for side in above[at].tolist()]
        labels = element_labels(case, limits.table, at)
        part = {
            "limit": np.array([f"{k} of {e}" for k, e in zip(kinds, labels, strict=True)], object),
            "kind": np.array(kinds, object),
            "element": TABLES[limits.table].element,
            "number": case.numbers(limits.table)[at],
            "value": limits.scale * limits.value[at],
            "bound": limits.scale * np.where(above, limits.upper, limits.lower)[at],
            "unit": np.broadcast_to(limits.unit, excess.shape)[at],
            "excess": limits.scale * excess[at],
        }
        parts.append(pd.DataFrame(part))
    table = pd.concat(parts)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="violation"))
