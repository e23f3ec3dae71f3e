"""The independent check of a power flow and of its limits.

It reads the network's own tables and applies the contingency itself. From the solver it takes
only the answer: voltages, outputs, and which buses are energised.
"""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np

from .._network import Network
from .._network.arrays import elements
from .._network.events import Event
from .._network.schema import ISOLATED, PQ, tie_reactance
from .._problem import Array, FlowLimit

Excesses = dict[str, Array]
"""By kind of limit, two rows: how far each element is below its lower limit, and above its upper
one. They are in per unit or radians, and negative within the limits."""
FAR = -1.0
"""Stands for the excess of a limit that is absent, or further away than this."""


class NetworkState(NamedTuple):
    """A power flow by the rows of the network's tables, in per unit and radians.

    `island` is −1 at a bus that is not energised. `added` is complex load beyond the network's own.
    `q` has the reactive output of the generators, of the DC lines' from ends and of their to ends.
    """

    vm: Array
    va: Array
    island: Array
    is_reference: Array
    added: Array
    pg: Array
    q: Array


class InterfaceLimit(NamedTuple):
    """A limit on the sum of MW into some branches: at the from end if `forward`, else the other."""

    branches: Array
    forward: Array
    rate_mw: float


class OperatingLimits(NamedTuple):
    """The limits in force, by row of the branch table and of the bus table. None is infinite."""

    rate_mva: Array
    vmin_pu: Array
    vmax_pu: Array
    drop_pu: Array
    rise_pu: Array
    interfaces: tuple[InterfaceLimit, ...]


class _Injections(NamedTuple):
    """The loads and shunts by bus, and the sources: generators, DC from ends and DC to ends."""

    load: Array
    shunt: Array
    is_pv: Array
    bus: Array
    other_bus: Array
    in_service: Array
    p: Array
    q: Array
    qmin: Array
    qmax: Array
    vm: Array
    p_range: Array


class _PiSections(NamedTuple):
    series: Array
    ratio: Array
    shunt_from: Array
    shunt_to: Array
    angle_limits: Array | None


class PowerFlowCheck:
    """The rules of a power flow on one network.

    `q_limited` says which buses keep their reactive limits, and `responding` which generators take
    part in the distributed slack.
    """

    def __init__(self, net: Network, q_limited: Array, responding: Array) -> None:
        self._tables, self._base = elements(net), net.base_mva
        self._q_limited, self._responding = q_limited, responding
        self._columns: dict[tuple[str, str], Array] = {}
        self._branches, self._injections = self._read_branches(), self._read_injections()

    def after(self, event: Event) -> PowerFlowCheck:
        """The same rules in a contingency."""
        changed = copy.copy(self)
        changed._columns = dict(self._columns)
        for change in event.changes:
            cells = changed._cells(change.table, change.column).copy()
            rows = np.s_[:] if change.rows is None else change.rows
            cells[rows] = change.values * cells[rows] if change.scales else change.values
            changed._columns[change.table, change.column] = cells
        if any(c.table == "branches" and c.column != "in_service" for c in event.changes):
            changed._branches = changed._read_branches()
        if any(change.table != "branches" for change in event.changes):
            changed._injections = changed._read_injections()
        return changed

    def of(self, state: NetworkState) -> StateCheck:
        """The check of one power flow."""
        (start, end), branches = self._tables["branches"].ends, self._branches
        present, island = self._cells("buses", "type") != ISOLATED, state.island
        closed = self._cells("branches", "in_service") & present[start] & present[end]
        on, voltage = closed & (island[start] >= 0), state.vm * np.exp(1j * state.va)
        near, far = on * voltage[start] / branches.ratio, on * voltage[end]
        current = (near - far) * branches.series
        into_from = current + near * branches.shunt_from
        into_to = far * branches.shunt_to - current
        # No closed branch may leave an island, and no isolated bus may be energised.
        is_torn = (closed & (island[start] != island[end])).any() or (island[~present] >= 0).any()
        flows = np.array([near * into_from.conj(), far * into_to.conj()])
        return StateCheck(self, state, on, flows, bool(is_torn))

    def _cells(self, table: str, column: str) -> Array:
        if (table, column) not in self._columns:
            self._columns[table, column] = self._tables[table][column]
        return self._columns[table, column]

    def _read_branches(self) -> _PiSections:
        def cells(*names: str) -> list[Array]:
            return [self._cells("branches", name) for name in names]

        r, x, b, tap, shift = cells("r_pu", "x_pu", "b_pu", "tap_pu", "shift_deg")
        g_from, b_from, g_to, b_to = cells("g_from_pu", "b_from_pu", "g_to_pu", "b_to_pu")
        angles = np.radians(cells("angmin_deg", "angmax_deg"))
        return _PiSections(
            series=1 / np.where((r == 0) & (x == 0), 1j * tie_reactance(self._base), r + 1j * x),
            ratio=np.where(tap > 0, tap, 1) * np.exp(1j * np.radians(shift)),
            shunt_from=g_from + 1j * (b_from + b / 2),
            shunt_to=g_to + 1j * (b_to + b / 2),
            angle_limits=angles if np.isfinite(angles).any() else None,
        )

    def _read_injections(self) -> _Injections:
        cells, base, count = self._cells, self._base, len(self._q_limited)

        def of_sources(generator: str, from_end: str, to_end: str) -> Array:
            ends = cells("dclines", from_end), cells("dclines", to_end)
            return np.concatenate([cells("generators", generator), *ends])

        (at,), (start, end) = self._tables["generators"].ends, self._tables["dclines"].ends
        bus, sent = np.concatenate([at, start, end]), cells("dclines", "p_from_mw")
        received = sent * (1 - cells("dclines", "loss_factor")) - cells("dclines", "loss_mw")
        svcs = cells("svcs", "b_mvar") * cells("svcs", "in_service")
        susceptance = cells("buses", "bs_mvar") + np.bincount(
            self._tables["svcs"].ends[0], svcs, count
        )
        pg, pmin, pmax = (cells("generators", name) for name in ("pg_mw", "pmin_mw", "pmax_mw"))
        unlimited = np.where(self._q_limited[bus], 0, np.inf)
        return _Injections(
            load=(cells("buses", "pd_mw") + 1j * cells("buses", "qd_mvar")) / base,
            shunt=(cells("buses", "gs_mw") - 1j * susceptance) / base,
            is_pv=cells("buses", "type") != PQ,
            bus=bus,
            other_bus=np.concatenate([at, end, start]),
            in_service=of_sources("in_service", "in_service", "in_service"),
            p=np.concatenate([pg, -sent, received]) / base,
            q=of_sources("qg_mvar", "q_from_mvar", "q_to_mvar") / base,
            qmin=of_sources("qmin_mvar", "qmin_from_mvar", "qmin_to_mvar") / base - unlimited,
            qmax=of_sources("qmax_mvar", "qmax_from_mvar", "qmax_to_mvar") / base + unlimited,
            vm=of_sources("vg_pu", "vm_from_pu", "vm_to_pu"),
            p_range=np.array([np.minimum(pmin, pg), np.maximum(pmax, pg)]) / base,
        )


class StateCheck:
    """One power flow under a check. `flows` has the power into both ends of each branch."""

    def __init__(
        self, rules: PowerFlowCheck, state: NetworkState, on: Array, flows: Array, is_torn: bool
    ) -> None:
        self._rules, self._state, self._on, self._flows = rules, state, on, flows
        self._is_torn, self._live, sources = is_torn, state.island >= 0, rules._injections
        self._running = sources.in_service & self._live[sources.bus] & self._live[sources.other_bus]
        # In an island where none of the responding generators runs, all generators respond.
        running, island = self._running[: len(state.pg)], state.island[sources.bus[: len(state.pg)]]
        chosen = running & rules._responding
        self._responds = chosen | (running & (np.bincount(island + 1, chosen)[island + 1] == 0))
        self._islands = island[self._responds]

    def residuals(self, returning: bool = True) -> dict[str, float]:
        """The worst error in each of the power flow's equations. NaN counts as infinite.

        A bus at a reactive limit must be on the right side of its set point, if such buses are
        `returning` to voltage control.
        """
        state, sources, running = self._state, self._rules._injections, self._running
        count, generators = len(state.vm), len(state.pg)
        p, ends = sources.p * running, self._rules._tables["branches"].ends.ravel()
        moved, p[:generators] = abs(state.pg - p[:generators]), state.pg
        drawn = sources.load + state.added + sources.shunt * state.vm**2
        active = np.bincount(sources.bus, p, count) - drawn.real
        active -= np.bincount(ends, self._flows.real.ravel(), count)
        reactive = np.bincount(sources.bus, state.q, count) - drawn.imag
        reactive -= np.bincount(ends, self._flows.imag.ravel(), count)

        is_pv = sources.is_pv | state.is_reference
        is_pv[sources.bus[generators:][running[generators:]]] = True
        regulating = running & is_pv[sources.bus]
        above_qmin, below_qmax = state.q - sources.qmin, sources.qmax - state.q
        outside, off_schedule = (
            -np.minimum(above_qmin, below_qmax),
            abs(state.q - sources.q * running),
        )
        # A voltage may be below its set point only at qmax, and above it only at qmin.
        buses, set_point = sources.bus[regulating], np.zeros(count)
        set_point[buses] = sources.vm[regulating]
        down, up = (np.bincount(buses, q[regulating])[buses] for q in (above_qmin, below_qmax))
        error = state.vm[buses] - set_point[buses]
        reserve = np.where(error > 0, down, up) if returning else np.minimum(down, up)
        outputs = np.concatenate(
            [moved[~self._responds], np.where(regulating, outside, off_schedule)]
        )
        return {
            "active balance": _worst(abs(active[self._live])),
            "reactive balance": _worst(abs(reactive[self._live])),
            "voltage": _worst(np.minimum(abs(error), reserve)),
            "generator": _worst(outputs),
            "topology": np.inf if self._is_torn else 0.0,
        }

    def excesses(self, limits: OperatingLimits, flow_limit: FlowLimit, base_vm: Array) -> Excesses:
        """How far each limit is exceeded. `base_vm` has the voltages before the contingency."""
        rules, state, flows = self._rules, self._state, self._flows
        ends, vm = rules._tables["branches"].ends, np.where(self._live, state.vm, np.nan)
        pg, (pmin, pmax) = state.pg[self._responds], rules._injections.p_range[:, self._responds]
        beyond_range = [
            np.bincount(self._islands, side, len(vm)) for side in (pmin - pg, pg - pmax)
        ]
        found = {
            "voltage": _outside(vm, limits.vmin_pu, limits.vmax_pu),
            "reserve": np.fmax(beyond_range, FAR),
        }
        if flow_limit != "none":
            size = abs(flows.real if flow_limit == "mw" else flows)
            by_current = rules._cells("branches", "rate_is_current") & (flow_limit == "source")
            if flow_limit == "current" or by_current.any():
                size /= np.where(by_current | (flow_limit == "current"), vm[ends], 1)
            size = np.where(self._on, np.maximum(*size), np.nan)
            found["rating"] = _outside(size, -np.inf, limits.rate_mva / rules._base)
        if (angle_limits := rules._branches.angle_limits) is not None:
            angle = (state.va[ends[0]] - state.va[ends[1]] + np.pi) % (2 * np.pi) - np.pi
            found["angle"] = _outside(np.where(self._on, angle, np.nan), *angle_limits)
        if limits.interfaces:
            rate = np.array([interface.rate_mw for interface in limits.interfaces]) / rules._base
            into = [np.where(i.forward, *flows.real[:, i.branches]) for i in limits.interfaces]
            found["interface"] = _outside(np.array([mw.sum() for mw in into]), -rate, rate)
        if min(limits.drop_pu.min(), limits.rise_pu.min()) < np.inf:
            found["deviation"] = _outside(vm - base_vm, -limits.drop_pu, limits.rise_pu)
        return found


def disagreement(found: Excesses, claimed: Excesses) -> float:
    """The largest difference between the check's excesses and those that a study worked with."""
    kinds = found.keys() | claimed.keys()
    return max(
        _worst(abs(np.subtract(found.get(kind, FAR), claimed.get(kind, FAR)))) for kind in kinds
    )


def beyond(found: Excesses, allowed: Excesses) -> float:
    """The most by which any excess is greater than is allowed."""
    return max(_worst(excess - allowed.get(kind, 0.0)) for kind, excess in found.items())


def _outside(value: Array, lower: Array | float, upper: Array) -> Array:
    return np.fmax([lower - value, value - upper], FAR)


def _worst(errors: Array) -> float:
    worst = float(errors.max(initial=0.0))
    return math.inf if math.isnan(worst) else worst
