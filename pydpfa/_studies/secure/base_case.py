"""The secure base case: the dispatch nearest to the stored one that survives every contingency."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._case.outages import BASE_CASE
from ..._network.state import STATE_COLUMNS
from ..._opf.dispatch import StartingDispatch
from ..._powerflow.system import System
from ..._problem import State
from ..._security.secure.dispatcher import Dispatched
from ..._security.secure.goals import least_change
from ..._security.secure.search import LeastViolation
from ..._security.secure.sweep import SweepTask, sweep
from ..._security.secure.variables import Growth, Variables
from ..run import SecureStart
from .run import SecureRun
from .tables import binding_table, ranked


def secure_base_case(run: SecureRun) -> SecureStart:
    found, count = None, len(run.analysis.criteria.contingencies)
    if least := run.least:
        stored, system = _stored_state(run, least), least.point.base.system
        variables = Variables.of(system, Growth.none(len(stored.vm)))
        goal = least_change(least.model, variables.values(stored, np.zeros(0)))
        found = run.optimum("secure base case", variables, goal, _if_secure(run, least, stored))
    if found is None:
        return SecureStart(StartingDispatch(run.network, run.diagnosis), run, {}, None, count)
    answer, point = found
    fields, gain = run.fields_at(point, answer.converged), ("MW moved", run.network.base_mva)
    fields["binding"] = ranked(binding_table(run.analysis, answer.binding, gain, np.zeros(0, int)))
    return SecureStart(
        StartingDispatch(run.stored(point, run.network)), run, fields, run.least_record, count
    )


def _stored_state(run: SecureRun, least: LeastViolation) -> State:
    """The file's outputs and settings. A bus that is regulated has its set point."""
    case, first = replace(run.case, network=run.network), run.analysis.system
    scales = {
        "pu": 1.0,
        "deg": 180 / np.pi,
        "mw": run.network.base_mva,
        "mvar": run.network.base_mva,
    }
    stored = {
        name: case.column(table, column) / scales[column.rpartition("_")[2]]
        for name, (table, column) in STATE_COLUMNS.items()
    }
    pv = System.of(
        case, first.participation, first.q_limited, least.model.dispatcher.controls, first
    ).equations.pv
    vm = least.point.state.vm.copy()
    vm[pv.regulated] = pv.vm
    return State(**stored | {"vm": vm, "va": least.point.state.va})  # type: ignore[arg-type]


def _if_secure(run: SecureRun, least: LeastViolation, stored: State) -> Dispatched | None:
    """The stored dispatch, if it is secure as it is. The search then starts there."""
    model, settings = least.model, run.analysis.system.settings
    point = model.dispatcher.dispatched(stored, settings, np.zeros(0), 0.0)
    if point is None or model.excesses(model.dispatcher.flows(point, [BASE_CASE]), 0.0, 1).total(1):
        return None
    swept = sweep(SweepTask(model, point, 0 * model.near, 1, checked=False), run.sweep)
    return point if swept and not swept.failing and not swept.excesses.total(1) else None
