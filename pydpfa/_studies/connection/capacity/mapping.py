"""Run the study: the base case, then every contingency, then every bus."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .... import _compat
from ...._case.controls import CONTINGENCY_CONTROL_DEFAULTS
from ...._parallel.digest import digest
from ...._problem import Array
from ...._security.analysis import ContingencyAnalysis
from ...._security.bus_capacity import CapacityTask, bus_capacity
from ...._security.failing import FailingContingency, failing_contingencies
from ...._security.kept import KeptAnalysis
from ...._security.model import SecurityModel
from ...._security.records import BusCapacity
from ...._security.transfer import Transfer
from ...._security.transfer_limit import COLLAPSE, CUT_OFF
from ...run import PowerFlowRun
from ..request import Connection
from .blockers import blocker_table
from .shortlist import security_model
from .tables import CapacityTables

_UNBOUNDED = 1e4
"""The size, in per unit, at which a bus is taken to have no limit."""
_SMALLEST_SHARE, _SMALLEST_MW = 1e-4, 0.05
"""The smallest size tried is this share of the load, and at most so many MW."""
_SOLVES_A_CONTINGENCY, _SOLVES_TO_CERTIFY, _SOLVES_A_BUS = 2.5, 2.0, 25.0
"""The rough cost, in checked power flows: of a contingency's LODFs, of certifying a bus in it, and
of screening a bus."""
_MUCH_WORK = 200_000
"""Python steers each search, which keeps other threads waiting. So processes take their place from
so many buses tried times buses in the grid."""


@dataclass(frozen=True, kw_only=True)
class Request(Connection):
    """What is asked at each bus. The fields are named as the arguments of `capacity` are."""

    cutoff: float
    voltage_cutoff: float
    ranks: int
    certify: bool
    rating_cutoff: float | None
    count_failing: bool
    count_radial: bool
    balance: str


class Held(NamedTuple):
    """What a redispatch needs of the held study: its buses, its outputs, and a task's `blocked`."""

    buses: Array
    pg: Array
    blocked: Array


def capacity_tables(
    run: PowerFlowRun, analysis: ContingencyAnalysis, request: Request, buses: Array
) -> tuple[dict[str, Any], Held | None]:
    """The tables of the result, for the buses at these positions in the grid."""
    runner, case, model, blocked = run.runner, run.case, None, np.zeros((3, 0), int)
    failing: dict[int, FailingContingency] = {}
    answers: list[BusCapacity | None] = [None] * len(buses)
    solves = _SOLVES_A_CONTINGENCY + _SOLVES_TO_CERTIFY * request.certify * len(buses)
    count = len(analysis.criteria.contingencies)
    run.announce(count, count * solves + _SOLVES_A_BUS * len(buses), len(buses))
    run.fit_threads()
    kept, key = (None, "") if run.diagnosis else _resume(run, analysis, request)
    numbers, size = (
        case.numbers("buses")[buses],
        request.size_mw and request.size_mw / case.network.base_mva,
    )

    def search(model: SecurityModel, stage: str, certify: bool = False) -> list[BusCapacity | None]:
        task = CapacityTask(
            model, transfer_of(analysis, request), request.ranks, size, certify, blocked
        )
        items = {f"bus {own}": int(bus) for own, bus in zip(numbers, buses, strict=True)}
        return runner.map(stage, bus_capacity, task, items, BusCapacity, key)

    if run.solve_base_case(analysis):
        model = security_model(analysis, runner, search, kept)
        run.notes += kept.notes if kept else []
        if request.count_failing and not runner.cut_short:
            failing = failing_contingencies(analysis, transfer_of(analysis, request), runner)
        blocked = _blocked(model, failing, request.count_radial)
    if model and not runner.cut_short:
        if runner.threads > 1 and len(buses) * len(case.island) >= _MUCH_WORK:
            runner.use_children(load_compiled)
        answers = search(model, "buses", request.certify)
    for result in analysis.results.values():
        run.count(result.iterations, result.error)
    for answer in filter(None, answers):
        run.count(answer.iterations, answer.violation)

    with runner.stage("tables"):
        tables = CapacityTables(analysis, request, buses, answers)
        by_bus = tables.buses(model, request.certify)
        found = _tables(run, analysis, tables, by_bus, failing, blocked)
    if model is None:
        return found, None
    return found, Held(buses, analysis.base.system.state(analysis.base.solved).pg, blocked)


def _resume(
    run: PowerFlowRun, analysis: ContingencyAnalysis, request: Request
) -> tuple[KeptAnalysis | None, str]:
    """Open the checkpoint. Returns the analysis that is kept beside it, and the key of the rows.

    A checkpoint belongs to one contingency analysis, and serves any request at any buses. One of
    version 0.1 belongs to one request.
    """
    options, criteria = replace(run.options, time_limit=None), analysis.criteria
    system, former = analysis.system, _compat.capacity_identities(options, vars(request), analysis)
    grid = run.case.network, options, system.participation, system.q_limited
    limits = analysis.normal, analysis.emergency, *criteria.flowgate_identity
    controls = {name: run.settings[name] for name in CONTINGENCY_CONTROL_DEFAULTS}
    run.runner.resume(("capacity", *grid, criteria.contingencies, *limits, controls), former)
    if (checkpoint := run.runner.checkpoint) is None:
        return None, ""
    key = "" if checkpoint.is_old else digest(request)[:16]
    return KeptAnalysis(f"{checkpoint.path}.n-1", checkpoint.inputs), key


def _tables(
    run: PowerFlowRun,
    analysis: ContingencyAnalysis,
    tables: CapacityTables,
    by_bus: pd.DataFrame,
    failing: dict[int, FailingContingency],
    blocked: Array,
) -> dict[str, Any]:
    return {
        "buses": by_bus.assign(status=run.start_status) if run.diagnosis else by_bus,
        "limits": tables.limits(),
        "overloads": tables.overloads(),
        "waived": tables.waived(),
        "blockers": blocker_table(analysis, tables, by_bus, blocked),
        "controls": tables.controls(),
        "violations": analysis.violation_table(),
        "left_out": analysis.left_out_table().assign(
            solved_at_percent=[
                100 * failing[c].share if c in failing else np.nan for c in analysis.left_out
            ],
            blocked_buses=np.array(
                [
                    np.isin(tables.positions, failing[c].buses).sum() if c in failing else 0
                    for c in analysis.left_out
                ],
                int,
            ),
        ),
    }


def _blocked(
    model: SecurityModel, failing: dict[int, FailingContingency], count_radial: bool
) -> Array:
    """The `blocked` of a CapacityTask."""
    parts = [np.zeros((3, 0), int)]
    parts += [np.array(np.broadcast_arrays(own.buses, c, COLLAPSE)) for c, own in failing.items()]
    if count_radial:
        parts.append(np.array(np.broadcast_arrays(*model.cut_off, CUT_OFF)))
    return np.hstack(parts)


def transfer_of(analysis: ContingencyAnalysis, request: Request) -> Transfer:
    case = analysis.system.case
    load, base = abs(case.grid.buses.pd).sum(), case.network.base_mva
    smallest = np.clip(_SMALLEST_SHARE * load, 1e-6, _SMALLEST_MW / base) if load else 1e-4
    return Transfer(
        monitors=analysis.monitors,
        demand=request.demand,
        cutoff=request.cutoff / 100,
        rating_cutoff=None if request.rating_cutoff is None else request.rating_cutoff / 100,
        voltage_cutoff=request.voltage_cutoff,
        smallest=float(smallest),
        largest=min((request.cap_mw or np.inf) / base, _UNBOUNDED),
        against_load=request.balance == "load",
    )


def load_compiled() -> None:
    """Do nothing. A new process that is sent this imports the module, and the compiled code."""
