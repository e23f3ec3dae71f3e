"""One AC power flow, with the limits that it violates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .._case import limits as kinds
from .._case.case import Case, refreshed
from .._case.controls import (
    CONTROL_DEFAULTS,
    ContingencyControlKeywords,
    ControlKeywords,
    solved_with_q_limits,
)
from .._case.limits import describe, violation_table
from .._case.options import Keywords
from .._case.outages import BASE_CASE, outage_columns
from .._case.ratings import RatingKeywords, rating_settings, ratings_mva
from .._case.tables import point_tables
from .._formats.balance import Mismatch, stored_mismatch
from .._keywords import takes
from .._network import Network, Numbers
from .._network.events import Change, Event
from .._opf.dispatch import Dispatch, no_power_flow
from .._powerflow.slack import SlackRule, participation_of, recorded_shares
from .._problem import Array, Point, Problem, State, Statistics
from .._results.power_flow import PowerFlow
from .._verify import RULES, TOLERANCE, limited_flows
from .drift import drift
from .run import PowerFlowRun, SecurityKeywords, failed_check, other_ways
from .secure.start import SECURE_DISPATCH, refuse_unless_secure, secure_start

_WORST_BUSES = 10
_STORED_LOWER = "The stored state keeps those limits, but is on the lower side of the nose."
_WITHOUT_LIMITS = (
    "No power flow was found within the generators' reactive limits, which the file's own program "
    "keeps. This one ignores them."
)


class _FlowKeywords(Keywords, ControlKeywords, RatingKeywords, total=False):
    """The options of a solve, with those on controls and ratings."""


class _SecureKeywords(SecurityKeywords, ContingencyControlKeywords, total=False):
    """The same, with those of the search for a secure dispatch."""


_RATINGS = dict.fromkeys(RatingKeywords.__annotations__)


@takes(_SecureKeywords, defaults=CONTROL_DEFAULTS | _RATINGS)
def power_flow(
    net: Any,
    *,
    q_limits: bool | None = None,
    shares: SlackRule | Mapping[int, float] | None = None,
    responding: Numbers | None = None,
    dispatch: Dispatch = "stored",
    **keywords: Unpack[_SecureKeywords],
) -> PowerFlow:
    """Solve the AC power flow by Newton's method, and list the limits that it violates.

    By default the slack bus closes the active power balance. The keywords on contingencies, cores
    and checkpoints need `dispatch="secure"`. Their defaults are then all branch outages, the
    emergency limits, and shares in proportion to reserve.

    Args:
        net: A Network, or a file or case name that `pydpfa.read` takes.
        q_limits: Turn a PV bus into a PQ bus when its generators reach a reactive limit. By default
            that is done for PSS/E, PSLF, PowerWorld, CGMES, IIDM, UCTE and IEEE CDF files, as in
            their own programs.
        responding: The numbers of the only generators that take a share.

    Example:
        >>> flow = pydpfa.power_flow("case14")
        >>> flow.converged, round(flow.loss_mw, 3)
        (True, 13.393)
    """
    from .._powerflow.check import check_of, checked
    from .._powerflow.moves import Moves, move_table
    from .._powerflow.solver import Newton
    from .._powerflow.start import solve_base_case, stores_lower_solution

    rules = {"q_limits": q_limits is None or q_limits, "shares": shares, "responding": responding}
    if (secure := secure_start(net, dispatch, rules | keywords)) is None:
        refuse_unless_secure(keywords, _FlowKeywords, SECURE_DISPATCH)
    run = PowerFlowRun(net, keywords, dispatch, secure=secure)
    if secure:
        run.settings = secure.run.settings | run.settings
        del run.settings["queue"]
        q_limits = secure.run.settings["q_limits"]
    if shares is None:
        shares = "room" if secure else "slack"
    run.refuse_adjustable_branches()
    if dispatch == "stored":
        run.note_unused("one power flow is never interrupted", "time_limit")
    case, net = run.case, run.network
    by_default = q_limits is None
    q_limits = bool(q_limits)
    if by_default:
        q_limits = solved_with_q_limits(case) or run.settings["swing_limits"] is True
    run.settings |= rating_settings({name: keywords.get(name) for name in _RATINGS})
    run.settings |= {"q_limits": q_limits} | recorded_shares(net, shares, responding)
    system = run.system(participation_of(case, shares, responding), q_limits)
    newton, residuals, mismatch = Newton(system), {}, stored_mismatch(net)
    if solved := None if run.diagnosis else solve_base_case(newton, system):
        residuals = dict.fromkeys(RULES, 0.0) | checked(check_of(system), solved).residuals()
        if (error := max(residuals.values())) > TOLERANCE:
            run.diagnosis = failed_check(error)
    elif run.diagnosis is None and by_default and q_limits:
        given: dict[str, Any] = {"shares": shares, "responding": responding, "dispatch": dispatch}
        if (unlimited := power_flow(net, q_limits=False, **given, **keywords)).converged:
            lower = (_STORED_LOWER,) if stores_lower_solution(system) else ()
            return replace(unlimited, warnings=(_WITHOUT_LIMITS, *lower))
    if solved is None and run.diagnosis is None:
        run.diagnosis = no_power_flow(dispatch, other_ways(system, run.settings))
    found = PowerFlow(
        status=run.start_status,
        engine=run.engine,
        solver=None,
        seconds=run.runner.seconds,
        network=net,
        settings=run.settings,
        notes=tuple(dict.fromkeys((*case.notes, *run.notes))),
        warnings=run.warnings,
        outage_count=secure.outage_count if secure else 0,
        **run.secure_fields,
        unserved_mw=case.unserved_mw,
        iterations=newton.iterations,
        statistics=Statistics(iterations=newton.iterations, attempts=1),
        diagnosis=run.diagnosis,
        q_limits=q_limits,
        stored_mismatch=_stored_mismatch(net, mismatch),
    )
    if run.diagnosis or solved is None:
        return found

    state, none = solved.system.state(solved), np.zeros(0)
    case = _as_solved(case, solved.system.moves, run.settings)
    problem = Problem((case.grid,), flow_limit=run.options.flow_limit)
    tables: dict[str, Any] = point_tables(case, problem, Point((state,), none, none, none, none))
    at_limit = np.array(["qmin", "", "qmax"], object)[solved.flow.q_status + 1]
    tables["buses"]["q_limit"] = case.by_row("buses", at_limit, np.array("", object))
    flows = limited_flows(case.grid.branches, state, run.options.flow_limit)
    if from_end_only := run.settings["loading_at"] == "from":
        share = flows[0] / np.maximum(flows.max(axis=0), 1e-300)
        tables["branches"]["loading_percent"] *= case.by_row("branches", share, np.nan)
    moves = Moves.between(system, solved.system)
    controls = move_table(system.devices, [moves])
    if mismatch and mismatch.solved and dispatch == "stored":
        tables["moved_pu"], tables["moved_by"] = drift(solved, moves, controls, mismatch)
    return replace(
        found,
        **tables,
        controls=controls,
        residuals=residuals,
        max_violation_pu=max(residuals.values()),
        loss_mw=float(tables["branches"]["loss_mw"].sum() + tables["dclines"]["loss_mw"].sum()),
        balance_mw=float(net.base_mva * solved.flow.balance.sum()),
        violations=_violations(case, state, flows[0] if from_end_only else flows.max(axis=0)),
        seconds=run.runner.seconds,
    )


def _as_solved(case: Case, moves: Event, settings: Mapping[str, Any]) -> Case:
    """The case with its devices where they have moved to, and with the ratings asked for."""
    if settings["line_rating"] or settings["transformer_rating"]:
        rates = Change("branches", "rate_mva", None, ratings_mva(case.network, settings))
        moves = moves.then(Event("", (rates,)))
    return refreshed(case, moves.applied(case.network), ["branches"]) if moves.changes else case


def _stored_mismatch(net: Network, mismatch: Mismatch | None) -> pd.DataFrame:
    buses = net.buses.index[:0] if mismatch is None else mismatch.worst(_WORST_BUSES).index
    left = np.zeros(0, complex) if mismatch is None else mismatch.mva[buses].to_numpy()
    return pd.DataFrame({"mismatch_mw": left.real, "mismatch_mvar": left.imag}, buses)


def _violations(case: Case, state: State, flows: Array) -> pd.DataFrame:
    """The violated limits, by kind, and within a kind by their excess."""
    parts = []
    for kind in (kinds.RATING, kinds.VOLTAGE, kinds.ACTIVE, kinds.REACTIVE, kinds.ANGLE):
        value = flows if kind is kinds.RATING else kind.values(case, case.grid, state)
        lower, upper = kind.limits(case.grid)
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
