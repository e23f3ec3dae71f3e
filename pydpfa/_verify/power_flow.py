"""The independent check of a power flow and of its limits.

It reads the network's own tables and applies the contingency itself. From the solver it takes
only the answer: voltages, outputs, and which buses are energised.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._graph import sums
from .._network import Network
from .._network.arrays import elements
from .._network.events import Event
from .._network.schema import ISOLATED, PQ, REFERENCE, tie_reactance
from .._problem import Array, FlowLimit
from .voltage_control import Regulators, control_errors

Excesses = dict[str, Array]
"""By kind of limit, two rows: how far each element is below its lower limit, and above its upper
one. They are in per unit or radians, and negative within the limits."""
FAR = -1.0
"""Stands for the excess of a limit that is absent, or further away than this."""


class NetworkState(NamedTuple):
    """A power flow by the rows of the network's tables, in per unit and radians.

    `island` is −1 at a bus that is not energised. `added` is complex load beyond the network's own.
    `p` and `q` are the outputs of the generators, the DC lines' from ends, their to ends, and the
    SVCs. The voltages and outputs may have a row for each of several contingencies, if those all
    leave the same islands.
    """

    vm: Array
    va: Array
    island: Array
    is_reference: Array
    added: Array
    p: Array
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
    from_end_only: bool = False


class _Injections(NamedTuple):
    """The loads and shunts by bus, and the sources: generators, DC ends and SVCs.

    `other_bus` is the other end of a DC line. `regulated` is the bus that a source would hold.
    """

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
    may_regulate: Array
    regulated: Array
    share: Array
    is_generator: Array
    is_svc: Array


class _PiSections(NamedTuple):
    series: Array
    inverse_ratio: Array
    shunt_from: Array
    shunt_to: Array
    angle_limits: Array | None


class PowerFlowCheck:
    """The rules of a power flow on one network.

    `q_limited` says which buses keep their reactive limits, and `responding` which generators take
    part in the distributed slack. The buses that `holds_angle` marks keep their stored angles to
    one another. If `converters_balance`, they may do so in an island with no flexible generator.
    """

    def __init__(
        self,
        net: Network,
        q_limited: Array,
        responding: Array,
        holds_angle: Array,
        converters_balance: bool,
    ) -> None:
        self._holds_angle = holds_angle if np.count_nonzero(holds_angle) > 1 else None
        self._converters_balance = converters_balance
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

    def after_each(self, events: Sequence[Event]) -> PowerFlowCheck:
        """The same rules in several contingencies that only switch branches."""
        changed = copy.copy(self)
        cells = np.tile(self._cells("branches", "in_service"), (len(events), 1))
        for own, event in zip(cells, events, strict=True):
            for change in event.changes:
                assert (change.table, change.column) == ("branches", "in_service")
                own[change.at] = change.values
        changed._columns = self._columns | {("branches", "in_service"): cells}
        return changed

    def of(self, state: NetworkState) -> StateCheck:
        """The check of one power flow."""
        (start, end), branches = self._tables["branches"].ends, self._branches
        present, island = self._cells("buses", "type") != ISOLATED, state.island
        closed = self._cells("branches", "in_service") & present[start] & present[end]
        on, voltage = closed & (island[start] >= 0), state.vm * np.exp(1j * state.va)
        near, far = voltage.take(start, -1) * branches.inverse_ratio, voltage.take(end, -1)
        near[~on] = far[~on] = 0
        current = (near - far) * branches.series
        into_from = current + near * branches.shunt_from
        into_to = far * branches.shunt_to - current
        # No closed branch may leave an island, and no isolated bus may be energised.
        is_torn = (closed & (island[start] != island[end])).any() or (island[~present] >= 0).any()
        flows = near * into_from.conj(), far * into_to.conj()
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
            inverse_ratio=np.exp(-1j * np.radians(shift)) / np.where(tap > 0, tap, 1),
            shunt_from=g_from + 1j * (b_from + b / 2),
            shunt_to=g_to + 1j * (b_to + b / 2),
            angle_limits=angles if np.isfinite(angles).any() else None,
        )

    def _read_injections(self) -> _Injections:
        cells, base = self._cells, self._base

        def of_sources(generator: str, dc_end: str, svc: str) -> Array:
            ends = (cells("dclines", dc_end.format(end)) for end in ("from", "to"))
            return np.concatenate([cells("generators", generator), *ends, cells("svcs", svc)])

        def with_converters(name: str, value: float) -> Array:
            return np.r_[
                cells("generators", name), np.full(2 * len(start), value), cells("svcs", name)
            ]

        def active(generator: Array, from_end: str, to_end: str) -> Array:
            kept = cells("dclines", to_end) * (1 - cells("dclines", "loss_factor"))
            ends = -cells("dclines", from_end), kept - cells("dclines", "loss_mw")
            return np.concatenate([generator, *ends, np.zeros(len(svcs))]) / base

        (at,), (start, end), (svcs,) = (
            self._tables[name].ends for name in ("generators", "dclines", "svcs")
        )
        bus = np.concatenate([at, start, end, svcs])
        is_generator, is_svc = np.arange(len(bus)) < len(at), np.arange(len(bus))[::-1] < len(svcs)
        p = active(cells("generators", "pg_mw"), "p_from_mw", "p_from_mw")
        pmin = active(cells("generators", "pmin_mw"), "pmax_mw", "pmin_mw")
        pmax = active(cells("generators", "pmax_mw"), "pmin_mw", "pmax_mw")
        vm, far = (
            of_sources("vg_pu", "vm_{}_pu", "regulated_vm_pu"),
            with_converters("regulated_bus", 0),
        )
        far_vm, regulated = with_converters("regulated_vm_pu", np.nan), bus
        if far.any():
            rows = self._tables["buses"].frame.index.get_indexer(far)
            regulated = np.where(rows >= 0, rows, bus)
        may_regulate = of_sources("regulates", "regulates_{}", "in_service") & ~np.isnan(vm)
        unlimited = np.where(self._q_limited[bus] | is_svc, 0, np.inf)
        return _Injections(
            load=(cells("buses", "pd_mw") + 1j * cells("buses", "qd_mvar")) / base,
            shunt=(cells("buses", "gs_mw") - 1j * cells("buses", "bs_mvar")) / base,
            is_pv=cells("buses", "type") != PQ,
            bus=bus,
            other_bus=np.concatenate([at, end, start, svcs]),
            in_service=of_sources("in_service", "in_service", "in_service"),
            p=p,
            q=of_sources("qg_mvar", "q_{}_mvar", "b_mvar") / base,
            qmin=of_sources("qmin_mvar", "qmin_{}_mvar", "bmin_mvar") / base - unlimited,
            qmax=of_sources("qmax_mvar", "qmax_{}_mvar", "bmax_mvar") / base + unlimited,
            vm=np.where((far > 0) & ~np.isnan(far_vm), far_vm, vm),
            p_range=np.array([np.minimum(pmin, p), np.maximum(pmax, p)]),
            may_regulate=may_regulate,
            regulated=regulated,
            share=np.nan_to_num(with_converters("q_share", 1.0), nan=1.0),
            is_generator=is_generator,
            is_svc=is_svc,
        )


class StateCheck:
    """One power flow under a check. `flows` has the power into both ends of each branch."""

    def __init__(
        self,
        rules: PowerFlowCheck,
        state: NetworkState,
        on: Array,
        flows: tuple[Array, Array],
        is_torn: bool,
    ) -> None:
        self._rules, self._state, self._on, self._flows = rules, state, on, flows
        self._is_torn, self._live, sources = is_torn, state.island >= 0, rules._injections
        self._running = sources.in_service & self._live[sources.bus] & self._live[sources.other_bus]
        self._island, self._is_converter = (
            state.island[sources.bus],
            ~sources.is_generator & ~sources.is_svc,
        )
        able, self._has_converters = self._running & sources.is_generator, self._is_converter.any()
        # The generators at the buses that hold their angles to one another.
        self._held = able & (
            False if rules._holds_angle is None else rules._holds_angle[sources.bus]
        )
        if rules._converters_balance and self._has_converters:
            converters = self._balancing_converters(able)
            able = converters | (able & ~self._in_island(converters))
        # In an island where none of the responding generators runs, all that can do respond.
        chosen = able & sources.is_generator
        chosen[: len(rules._responding)] &= rules._responding
        self._responds = chosen | (able & ~self._in_island(chosen))

    def residuals(self, returning: bool = True) -> dict[str, float]:
        """The worst error in each of the power flow's equations. NaN counts as infinite.

        A bus at a reactive limit must be on the right side of its set point, if such buses are
        `returning` to voltage control.
        """
        state, sources, running = self._state, self._rules._injections, self._running
        count, ends = len(state.island), self._rules._tables["branches"].ends.ravel()
        drawn = sources.load + state.added + sources.shunt * state.vm**2
        flows = np.concatenate(self._flows, axis=-1)
        active = sums(sources.bus, state.p, count) - drawn.real - sums(ends, flows.real, count)
        reactive = sums(sources.bus, state.q, count) - drawn.imag - sums(ends, flows.imag, count)

        regulating = self._regulating()
        scale = np.where(sources.is_svc, state.vm.take(sources.bus, -1) ** 2, 1)
        above_qmin, below_qmax = state.q - sources.qmin * scale, sources.qmax * scale - state.q
        outside = -np.minimum(above_qmin, below_qmax)
        off_schedule = abs(state.q - sources.q * scale * running)
        outputs = np.append(self._active_errors(), np.where(regulating, outside, off_schedule))
        regulators = Regulators(
            bus=sources.bus,
            regulated=sources.regulated,
            vm=sources.vm,
            above_qmin=above_qmin,
            below_qmax=below_qmax,
            share=sources.share,
            above_stated=state.q - sources.q,
        )
        regulators = Regulators(*(column.compress(regulating, -1) for column in regulators))
        voltage = control_errors(regulators, state.vm, state.island, returning)
        return {
            "active balance": _worst(abs(active.compress(self._live, -1))),
            "reactive balance": _worst(abs(reactive.compress(self._live, -1))),
            "voltage": max(_worst(voltage), _worst(self._angle_errors())),
            "generator": _worst(outputs),
            "topology": np.inf if self._is_torn else 0.0,
        }

    def _in_island(self, chosen: Array) -> Array:
        """Whether each source is in an island that has one of the chosen sources."""
        return np.bincount(self._island + 1, chosen)[self._island + 1] > 0

    def _balancing_converters(self, generators: Array) -> Array:
        cells, sources = self._rules._cells, self._rules._injections
        flexible = np.zeros(len(generators), bool)
        flexible[sources.is_generator] = cells("generators", "pmax_mw") > cells(
            "generators", "pmin_mw"
        )
        flexible |= cells("buses", "type")[sources.bus] == REFERENCE
        supplied = np.isin(self._state.island, self._island[generators & flexible])
        low, high = (
            np.r_[cells("dclines", f"{n}_from_mvar"), cells("dclines", f"{n}_to_mvar")]
            for n in ("qmin", "qmax")
        )
        chosen = (
            self._running
            & sources.may_regulate
            & ~supplied[sources.bus]
            & supplied[sources.other_bus]
        )
        chosen[self._is_converter] &= high > np.maximum(low, 0)
        return chosen & self._is_converter

    def _regulating(self) -> Array:
        """Which sources control a voltage. If none does in an island, its reference bus's do."""
        sources, is_reference = self._rules._injections, self._state.is_reference
        able, is_pv = self._running & sources.may_regulate, sources.is_pv | is_reference
        is_pv[sources.bus[able & self._is_converter]] = True
        regulating = able & (is_pv[sources.bus] | sources.is_svc)
        if sources.may_regulate.all():
            return regulating
        unheld = ~self._in_island(regulating & ~sources.is_svc) & is_reference[sources.bus]
        return regulating | (unheld & self._running & sources.is_generator)

    def _angle_errors(self) -> Array:
        """How far each such bus has turned from its stored angle to another one of its island."""
        buses, state = self._rules._injections.bus[self._held], self._state
        if not len(buses):
            return buses
        turned = state.va - np.radians(self._rules._cells("buses", "va_deg"))
        last = np.zeros(len(state.island), int)
        last[state.island[buses]] = buses
        apart = turned[..., buses] - turned[..., last[state.island[buses]]]
        return abs(np.angle(np.exp(1j * apart)))

    def _active_errors(self) -> Array:
        """How far outputs are from their fixed schedules, and DC lines from their losses."""
        sources, state, cells = self._rules._injections, self._state, self._rules._cells
        moved, free, held = state.p - sources.p * self._running, self._responds.copy(), self._held
        if self._rules._holds_angle is not None:
            last = np.zeros(len(state.island), int)
            last[self._island[held]] = sources.bus[held]
            free |= held & self._in_island(held & (sources.bus != last[self._island]))
        if not self._has_converters:
            return abs(moved.compress(~free, -1))
        at_from, at_to = np.split(moved[..., self._is_converter], 2, axis=-1)
        free[self._is_converter] = np.tile(free[self._is_converter].reshape(2, -1).any(axis=0), 2)
        lost = at_to + at_from * (1 - cells("dclines", "loss_factor"))
        return abs(np.append(moved[..., ~free], lost))

    def excesses(self, limits: OperatingLimits, flow_limit: FlowLimit, base_vm: Array) -> Excesses:
        """How far each limit is exceeded. `base_vm` has the voltages before the contingency."""
        rules, state, flows = self._rules, self._state, self._flows
        ends, vm = rules._tables["branches"].ends, np.where(self._live, state.vm, np.nan)
        # Further reference buses exchange power, which uses no reserve.
        sources, responds = rules._injections, self._responds
        counted = responds | self._held
        lowest, highest = np.where(responds, sources.p_range, sources.p)[:, counted]
        p, island, count = state.p.compress(counted, -1), self._island[counted], len(state.island)
        beyond_range = [sums(island, side, count) for side in (lowest - p, p - highest)]
        found = {
            "voltage": _outside(vm, limits.vmin_pu, limits.vmax_pu),
            "reserve": np.fmax(beyond_range, FAR),
        }
        if flow_limit != "none":
            sizes = [abs(own.real if flow_limit == "mw" else own) for own in flows]
            by_current = rules._cells("branches", "rate_is_current") & (flow_limit == "source")
            if flow_limit == "current" or by_current.any():
                for own, end in zip(sizes, ends, strict=True):
                    own /= np.where(by_current | (flow_limit == "current"), vm.take(end, -1), 1)
            size = sizes[0] if limits.from_end_only else np.maximum(*sizes)
            size = np.where(self._on, size, np.nan)
            if ("branches", "circuits") in rules._columns:
                # The circuits that are left have only their share of the rating.
                size *= rules._tables["branches"]["circuits"] / rules._cells("branches", "circuits")
            found["rating"] = _outside(size, -np.inf, limits.rate_mva / rules._base)
        if (angle_limits := rules._branches.angle_limits) is not None:
            angle = state.va.take(ends[0], -1) - state.va.take(ends[1], -1)
            angle -= 2 * np.pi * np.rint(angle / (2 * np.pi))
            found["angle"] = _outside(np.where(self._on, angle, np.nan), *angle_limits)
        if limits.interfaces:
            rate = np.array([interface.rate_mw for interface in limits.interfaces]) / rules._base
            into = [
                np.where(i.forward, *(own.real[..., i.branches] for own in flows)).sum(axis=-1)
                for i in limits.interfaces
            ]
            found["interface"] = _outside(np.stack(into, axis=-1), -rate, rate)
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
