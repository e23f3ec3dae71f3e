"""A point's dispatch and voltages, held through a contingency.

That is a power flow, and far quicker than an optimisation. From a point deep inside the limits,
most contingencies need nothing more. What it finds is only a candidate for the check.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._case.case import Case
from .._case.options import Options
from .._case.state import Start
from .._errors import InputError
from .._network.events import Change, Event
from .._network.schema import PV
from .._problem import Array, State
from .check import dispatch
from .contingencies import Outage, UnsolvableError
from .slack import Shares
from .solver import Newton
from .system import System


def held_dispatch(start: Start, options: Options) -> HeldDispatch | None:
    """None if the network has no power flow, as where an island is fed by DC lines alone."""
    try:
        return HeldDispatch(start, options)
    except InputError:
        return None


class HeldDispatch:
    """Every unit holds its bus's voltage, and shares in the balance by its room."""

    def __init__(self, start: Start, options: Options) -> None:
        self._start, self._options, self._case = start, options, _as_stored(start)
        everyone = Shares(np.ones(len(start.case.rows["generators"]), bool), None)
        self._system = System.of(self._case, everyone, limited=True)
        newton = Newton(self._system)
        self._intact, self._jacobian = newton.today(self._case, self._system), newton.jacobian

    def after(self, event: Event) -> Start | None:
        """The point that the event leads to. What is cut off is still in its arrays."""
        if self._intact is None:
            return None
        try:
            system = Outage.of(self._case, self._options, self._system, event).applied(self._system)
        except UnsolvableError:
            return None
        # Each starts from the same factors, so that none depends on the ones before it.
        solved = Newton(self._system, self._jacobian).solve(system, self._intact.flow)
        if solved is None:
            return None
        (before,), grid = self._start.point.states, self._case.grid
        p, q = dispatch(system, solved)
        units, lines = len(before.pg), len(before.dc_p)
        qg, dc_q_from, dc_q_to = np.split(q, [units, units + lines])
        island, origin = system.layout.island, np.zeros(len(solved.flow.balance))
        origin[island[grid.buses.reference]] = solved.flow.va[grid.buses.reference]
        state = State(
            vm=solved.flow.vm,
            va=np.where(system.circuit.live, solved.flow.va - origin[island], 0.0),
            pg=p[:units],
            qg=qg,
            tap=before.tap,
            shift=before.shift,
            svc_b=before.svc_b,
            dc_p=before.dc_p,
            dc_q_from=dc_q_from,
            dc_q_to=dc_q_to,
        )
        return Start(self._start.case, replace(self._start.point, states=(state,), warm=None))


def _as_stored(start: Start) -> Case:
    """The case with the point as its stored state, and the connection among its loads."""
    case, point = start.case, start.point
    (state,), grid, base = point.states, case.grid, case.network.base_mva
    buses = replace(
        grid.buses, pd=grid.buses.pd + point.growth_p, qd=grid.buses.qd + point.growth_q
    )
    stored: dict[str, dict[str, Array]] = {
        "buses": {
            "type": np.full(len(state.vm), PV),
            "pd_mw": base * buses.pd,
            "qd_mvar": base * buses.qd,
            "vm_pu": state.vm,
            "va_deg": np.degrees(state.va + case.angle_offset),
        },
        "generators": {
            "pg_mw": base * state.pg,
            "qg_mvar": base * state.qg,
            "vg_pu": state.vm[grid.generators.bus],
        },
        "branches": {"tap_pu": state.tap, "shift_deg": np.degrees(state.shift)},
        "svcs": {"b_mvar": base * state.svc_b},
        "dclines": {
            "p_from_mw": base * state.dc_p,
            "vm_from_pu": state.vm[grid.dclines.from_bus],
            "vm_to_pu": state.vm[grid.dclines.to_bus],
        },
    }
    changes = tuple(
        Change(table, column, case.rows[table], values)
        for table, columns in stored.items()
        for column, values in columns.items()
    )
    net = Event("", changes).applied(case.network)
    return replace(case, network=net, grid=replace(grid, buses=buses))
