"""One AC power flow, with the limits that it violates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from .._case import limits as kinds
from .._case.case import Case
from .._case.limits import describe, violation_table
from .._case.options import Keywords
from .._case.outages import BASE_CASE, outage_columns
from .._case.tables import point_tables
from .._formats.balance import stored_mismatch
from .._keywords import takes
from .._network import Network, Numbers
from .._opf.dispatch import Dispatch, no_power_flow
from .._powerflow.slack import SlackRule, participation_of, recorded_shares
from .._problem import Point, Problem, State, Statistics
from .._results.power_flow import PowerFlow
from .._verify import RULES, TOLERANCE
from .run import PowerFlowRun, failed_check

if TYPE_CHECKING:
    from .._powerflow.system import System

_WORST_BUSES = 10


@takes(Keywords)
def power_flow(
    net: Any,
    *,
    q_limits: bool = False,
    shares: SlackRule | Mapping[int, float] = "slack",
    responding: Numbers | None = None,
    dispatch: Dispatch = "stored",
    **keywords: Unpack[Keywords],
) -> PowerFlow:
    """Solve the AC power flow at the stored dispatch, and list the limits that it violates.

    Args:
        net: A Network, or anything that `read` takes.
        q_limits: Switch a PV bus, and the reference bus too, to PQ at its reactive limit.
        shares: Who closes the active balance. That is the "slack" bus, or a distributed slack: by
            reserve ("room"), by "pmax", by "participation", or by a weight for each generator.
        responding: The only generators that take a share.
        dispatch: "stored", or "computed" to start from the nearest that keeps the limits.

    `flow_limit` says what ratings bound. The other options of `solve` act on a computed dispatch.
    """
    from .._powerflow.check import check_of, network_state
    from .._powerflow.solver import Newton
    from .._powerflow.system import System

    run = PowerFlowRun(net, keywords, dispatch)
    run.refuse_adjustable_branches()
    if dispatch == "stored":
        run.note_unused("one power flow is never interrupted", "time_limit")
    case, net = run.case, run.network
    system = System.of(case, participation_of(case, shares, responding), bool(q_limits))
    newton, residuals = Newton(system), {}
    if solved := None if run.diagnosis else newton.solve_base_case(system):
        found_errors = check_of(system).of(network_state(system, solved)).residuals()
        residuals = dict.fromkeys(RULES, 0.0) | found_errors
        if (error := max(residuals.values())) > TOLERANCE:
            run.diagnosis = failed_check(error)
    elif run.diagnosis is None:
        run.diagnosis = no_power_flow(dispatch, _other_ways(system, shares))
    found = PowerFlow(
        status=run.start_status,
        engine=run.engine,
        solver=None,
        seconds=run.runner.seconds,
        network=net,
        settings=run.settings
        | {"q_limits": bool(q_limits)}
        | recorded_shares(net, shares, responding),
        notes=(*case.notes, *run.notes, *system.notes),
        unserved_mw=case.unserved_mw,
        iterations=newton.iterations,
        statistics=Statistics(iterations=newton.iterations, attempts=1),
        diagnosis=run.diagnosis,
        q_limits=bool(q_limits),
        stored_mismatch=_stored_mismatch(net),
    )
    if run.diagnosis or solved is None:
        return found

    state, none = system.state(solved), np.zeros(0)
    problem = Problem((case.grid,), flow_limit=run.options.flow_limit)
    tables: dict[str, Any] = point_tables(case, problem, Point((state,), none, none, none, none))
    at_limit = np.array(["qmin", "", "qmax"], object)[solved.flow.q_status + 1]
    tables["buses"]["q_limit"] = case.by_row("buses", at_limit, np.array("", object))
    return replace(
        found,
        **tables,
        residuals=residuals,
        max_violation_pu=max(residuals.values()),
        loss_mw=float(tables["branches"]["loss_mw"].sum() + tables["dclines"]["loss_mw"].sum()),
        balance_mw=float(net.base_mva * solved.flow.balance.sum()),
        violations=_violations(case, state),
        seconds=run.runner.seconds,
    )


def _other_ways(system: System, shares: SlackRule | Mapping[int, float]) -> str:
    """A sentence on a change of options that is tried here, and does give a power flow."""
    from .._powerflow.solver import Newton
    from .._powerflow.system import System

    case, tries = system.case, []
    if shares == "slack":
        shared = System.of(case, participation_of(case, "room"), system.q_limited)
        tries.append((shared, "There is one if all generators share the balance: --shares room."))
    if system.q_limited.any():
        unlimited = System.of(case, system.participation, q_limited=False)
        tries.append((unlimited, "There is one without reactive limits."))
    return next((advice for other, advice in tries if Newton(other).solve_base_case(other)), "")


def _stored_mismatch(net: Network) -> pd.DataFrame:
    mismatch = stored_mismatch(net)
    buses = net.buses.index[:0] if mismatch is None else mismatch.worst(_WORST_BUSES).index
    left = np.zeros(0, complex) if mismatch is None else mismatch.mva[buses].to_numpy()
    return pd.DataFrame({"mismatch_mw": left.real, "mismatch_mvar": left.imag}, buses)


def _violations(case: Case, state: State) -> pd.DataFrame:
    """The violated limits, by kind, and within a kind by their excess."""
    parts = []
    for kind in (kinds.RATING, kinds.VOLTAGE, kinds.ACTIVE, kinds.REACTIVE, kinds.ANGLE):
        value, (lower, upper) = kind.values(case, case.grid, state), kind.limits(case.grid)
        excess = np.maximum(lower - value, value - upper)
        on = True if kind.table == "buses" else case.column(kind.table, "in_service")
        at = np.flatnonzero((excess > TOLERANCE) & on)
        at = at[np.argsort(-excess[at], kind="stable")]
        is_upper, scale = value[at] > upper[at], kind.scale(case.network.base_mva)
        amounts = {
            "value": scale * value[at],
            "bound": scale * np.where(is_upper, upper[at], lower[at]),
        }
        parts.append(describe(case, kind, at, is_upper) | amounts)
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    outages = outage_columns(case.network, [], [BASE_CASE] * len(found["value"]))
    return violation_table(found, outages, found["value"], found["bound"])
