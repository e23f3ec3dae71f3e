"""A case as a power flow sees it, in the base case and after a contingency."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._case.case import Case
from .._case.contingency import Effect, effect
from .._case.controls import LOCKED, Controls
from .._errors import InputError, listed
from .._graph import sums
from .._network.events import INTACT, Change, Event
from .._network.schema import tie_reactance
from .._problem import Array, State
from .._sparse.pattern import INDEX
from .balancing import able_to_balance, distributed_slack, held_angles, reference_pairs
from .devices import Devices
from .records import Equations, HeldAngles, Solved, Topology
from .slack import Participation
from .sources import Sources
from .stacked import Stacked
from .voltage_control import ControlPoint, locking, sharing, voltage_controls, yielding

_EVERY = np.s_[:]


@dataclass(frozen=True)
class System:
    """The `equations` to solve, and what they were made from.

    `q_limited` says whether each bus keeps its reactive limits. `effect` is the contingency.
    `shares` and `locks` are the changes to the network that put the continuous controls in force;
    see `voltage_control`. The stepped `devices` stand at `settings`, and move if they are `acting`.
    `growth` is complex load by bus, on top of the case's own. No contingency changes it.
    """

    case: Case
    effect: Effect
    participation: Participation
    q_limited: Array
    shares: Event
    locks: Event
    sources: Sources
    devices: Devices
    acting: Array
    settings: Array
    topology: Topology
    equations: Equations
    notes: tuple[str, ...] = ()
    growth: Array | float = 0.0

    @classmethod
    def of(
        cls,
        case: Case,
        participation: Participation,
        q_limited: Array | bool,
        controls: Controls = LOCKED,
        like: System | None = None,
        growth: Array | float = 0.0,
    ) -> System:
        """The base case. If it is `like` another, it has that one's topology and devices."""
        grid, intact, count = case.grid, effect(case, INTACT), len(case.island)
        sources = Sources.of(case, intact, INTACT)
        if len(unsupplied := unbalanced_buses(case, intact, sources)):
            references = case.numbers("buses")[np.intersect1d(unsupplied, case.references)]
            raise InputError(
                f"{case.network.name}: the island of bus {listed(references)} has no generator to "
                "balance a power flow, and no converter that can do so. Put a generator "
                "in service there."
            )
        links = np.hstack([[sources.bus, sources.regulated], reference_pairs(case)])
        ends = grid.branches.from_bus, grid.branches.to_bus
        topology = like.topology if like else Topology.of(count, *ends, links)
        if (frozen := yielding(case, sources)).changes:
            sources = Sources.of(case, intact, frozen)
        (shares, kept), locks = sharing(case, sources), locking(case, controls)
        shares = frozen.then(shares)
        if shares.changes or locks.changes:
            sources = Sources.of(case, intact, shares.then(locks))
        q_limited, devices = np.full(count, q_limited), like.devices if like else Devices.of(case)
        own, mutual = _admittances(case, INTACT, _EVERY)
        equations = Equations(
            own=own.ravel(),
            mutual=mutual.ravel(),
            on=np.array(grid.branches.on),
            live=np.ones(count, bool),
            shunt=grid.buses.gs - 1j * (grid.buses.bs + sources.fixed_susceptance(count)),
            **_injections(case, intact, sources, participation, q_limited, topology, growth),
        )
        return cls(
            *(case, intact, participation, q_limited, shares, locks, sources),
            *(devices, devices.acting(controls, case), devices.stored, topology, equations),
            notes=_notes(case, sources, equations, kept, frozen),
            growth=growth,
        )

    def after(self, lost: Effect) -> System:
        """The system that a contingency leaves."""
        sources, equations = self.sources, self.equations
        on, live = equations.on.copy(), equations.live.copy()
        on[lost.branches], live[lost.buses] = False, False
        equations = equations._replace(on=on, live=live)
        if lost.reduced:
            (branch, left), own, mutual = (
                lost.reduced,
                equations.own.copy(),
                equations.mutual.copy(),
            )
            own[2 * branch : 2 * branch + 2] *= left
            mutual[2 * branch : 2 * branch + 2] *= left
            equations = equations._replace(own=own, mutual=mutual)
        if self._changes_sources(lost):
            sources = Sources.of(self.case, lost, self.shares.then(self.locks))
            rules = self.participation, self.q_limited, self.topology, self.growth
            equations = equations._replace(**_injections(self.case, lost, sources, *rules))
        return replace(self, effect=lost, sources=sources, equations=equations)

    def only_opens(self, lost: Effect) -> bool:
        """Whether a contingency changes nothing in the equations but `on` and `live`."""
        holds_angles = len(lost.buses) and len(self.equations.angles.bus)
        return not (lost.reduced or holds_angles or self._changes_sources(lost))

    def under(self, controls: Controls, before: Solved) -> System:
        """The intact system under other controls, with all devices where a power flow has them."""
        case, count = self.case, len(self.q_limited)
        point = ControlPoint(before.flow.vm, _susceptances(before, case))
        system = replace(self, devices=before.system.devices).set_to(before.system.settings)
        system = replace(system, acting=system.devices.acting(controls, case))
        if not (locks := locking(case, controls, point)).changes and not self.locks.changes:
            return system
        sources = Sources.of(case, self.effect, self.shares.then(locks))
        added = sources.fixed_susceptance(count) - self.sources.fixed_susceptance(count)
        rules = self.participation, self.q_limited, self.topology, self.growth
        equations = system.equations._replace(
            shunt=system.equations.shunt - 1j * added,
            **_injections(case, self.effect, sources, *rules),
        )
        return replace(system, locks=locks, sources=sources, equations=equations)

    def without_held_angles(self) -> System:
        angles = HeldAngles(*(own[:0] for own in self.equations.angles))
        return replace(self, equations=self.equations._replace(angles=angles))

    def scheduled(self, state: State, growth: Array | float) -> System:
        """The intact system with a state's outputs, set points and free ratios as its schedule.

        This is far quicker than `of`, but leaves the case as it is, so the result cannot be
        checked, and no contingency can follow it. Reactive power is shared in proportion.
        """
        case, old, equations, count = self.case, self.sources, self.equations, len(state.vm)
        lines, island = case.grid.dclines, case.island
        received = state.dc_p * (1 - lines.loss1) - lines.loss0
        p = np.concatenate([state.pg, -state.dc_p, received, 0 * state.svc_b])
        q = np.concatenate([state.qg, state.dc_q_from, state.dc_q_to, state.svc_b])
        sources = replace(old, p=p, q=q, vm=state.vm[old.regulated])
        load = equations.demand + old.fixed_output(count) - self.growth + growth
        susceptance = sources.fixed_susceptance(count) - old.fixed_susceptance(count)
        equations = equations._replace(
            demand=load - sources.fixed_output(count),
            shunt=equations.shunt - 1j * susceptance,
            pv=equations.pv._replace(vm=state.vm[equations.pv.regulated]),
            remote=equations.remote._replace(offset=0 * equations.remote.offset),
            slack=distributed_slack(
                case, sources, self.participation, island, len(case.references)
            ),
        )
        if len(free := np.flatnonzero(case.grid.branches.adjustable)):
            rows, turned = case.rows["branches"][free], np.degrees(state.shift[free])
            event = Event(
                "",
                (
                    Change("branches", "tap_pu", rows, state.tap[free]),
                    Change("branches", "shift_deg", rows, turned),
                ),
            )
            equations = _with_branches(equations, case, event, free)
        return replace(self, sources=sources, equations=equations, growth=growth)

    def set_to(self, settings: Array) -> System:
        """The system with its stepped devices at other settings."""
        if not len(which := np.flatnonzero(settings != self.settings)):
            return self
        case, devices, equations = self.case, self.devices, self.equations
        event, is_shunt = devices.changes(case, settings, which), devices.is_shunt[which]
        if len(buses := devices.at[which[is_shunt]]):
            mvar = case.column("buses", "bs_mvar", event)[buses] / case.network.base_mva
            shunt, svcs = equations.shunt.copy(), self.sources.fixed_susceptance(len(case.island))
            shunt.imag[buses] = -mvar - svcs[buses]
            equations = equations._replace(shunt=shunt)
        if len(branches := devices.at[which[~is_shunt]]):
            event = self.effect.event.then(event) if self.effect.reduced else event
            equations = _with_branches(equations, case, event, branches)
        return replace(self, settings=settings, equations=equations)

    @property
    def moves(self) -> Event:
        """The changes to the network that bring the stepped devices to their settings."""
        if self.settings is self.devices.stored:
            return INTACT
        return self.devices.changes(
            self.case, self.settings, np.flatnonzero(self.settings != self.devices.stored)
        )

    def terminal_power(self, voltage: Array, terminals: Array) -> Array:
        """The complex power into some terminals, if the buses have these complex voltages."""
        near, far = (voltage[self.topology.bus[own]] for own in (terminals, terminals ^ 1))
        return (
            near
            * (self.equations.own[terminals] * near + self.equations.mutual[terminals] * far).conj()
        )

    def outputs(self, solved: Solved | Stacked) -> tuple[Array, Array]:
        """The active and the reactive output of each of the `sources`."""
        slack, angles, outputs = self.equations.slack, self.equations.angles, solved.outputs
        live, q = (
            self.equations.live[self.sources.bus],
            self.sources.reactive(outputs.q, solved.flow.vm),
        )
        p = self.sources.p * self.sources.on + sums(slack.source, outputs.added, len(live))
        if len(slack.converter) or len(angles.bus):
            drawn = slack.far_factor * outputs.added[..., slack.converter]
            p += sums(angles.source, outputs.exchange, len(live))
            p -= sums(angles.reference_source, outputs.exchange, len(live))
            p -= sums(slack.far_source, drawn, len(live))
        return p * live, q * live

    def state(self, solved: Solved) -> State:
        """A power flow as a state of the case's grid, with each reference bus at the angle 0."""
        (p, q), flow, equations = self.outputs(solved), solved.flow, self.equations
        (pg, p_from, _, _), (qg, q_from, q_to, q_svc) = self.sources.split(p), self.sources.split(q)
        origin = flow.va[self.effect.references][equations.island]
        va = np.where(equations.live, flow.va - origin, 0.0)
        tap, shift = ratios(self.case, self.moves)
        susceptance = q_svc / flow.vm[self.case.grid.svcs.bus] ** 2
        return State(flow.vm, va, pg, qg, tap, shift, susceptance, -p_from, q_from, q_to)

    def _changes_sources(self, lost: Effect) -> bool:
        """Whether an injection changes, an island or a reference is new, or a control is cut off.

        Generators at dead buses are passed over, so most outages need no new controls.
        """
        if lost.changes_injections or len(lost.dclines):
            return True
        if lost.references is self.case.references:
            return False
        live = self.equations.live.copy()
        live[lost.buses] = False
        buses, pv = self.equations.slack.bus, self.equations.pv
        responding = np.bincount(self.equations.island[buses], live[buses])
        if not (responding.all() and np.array_equal(lost.references, self.case.references)):
            return True
        has_special_roles = self.sources.counts[1] or not self.sources.regulates.all()
        return bool(has_special_roles and not live[pv.bus].all()) or bool(
            (live[pv.bus] & ~live[pv.regulated]).any()
        )


def unbalanced_buses(case: Case, lost: Effect, sources: Sources) -> Array:
    """The energised buses whose AC island has nothing that could balance it."""
    island = _live_islands(case, lost)
    able = able_to_balance(case, sources, island)
    return np.flatnonzero((island >= 0) & ~np.isin(island, island[sources.bus[able]]))


def ratios(case: Case, event: Event = INTACT) -> tuple[Array, Array]:
    """Each branch's tap ratio and phase shift."""
    tap = case.column("branches", "tap_pu", event)
    return np.where(tap > 0, tap, 1), np.radians(case.column("branches", "shift_deg", event))


def _live_islands(case: Case, lost: Effect) -> Array:
    island = lost.island(case)
    island[lost.buses] = -1
    return island


def _injections(
    case: Case,
    lost: Effect,
    sources: Sources,
    participation: Participation,
    q_limited: Array,
    topology: Topology,
    growth: Array | float,
) -> dict[str, Any]:
    """The fields of `Equations` that depend on the loads and on the sources."""
    island, base = _live_islands(case, lost), case.network.base_mva
    pd, qd = (case.column("buses", name, lost.event) / base for name in ("pd_mw", "qd_mvar"))
    pv, remote = voltage_controls(sources, q_limited, island, topology.pattern)
    return {
        "island": lost.island(case).astype(INDEX),
        "demand": pd + 1j * qd - sources.fixed_output(len(pd)) + growth,
        "pv": pv,
        "remote": remote,
        "slack": distributed_slack(case, sources, participation, island, len(lost.references)),
        "angles": held_angles(case, lost, sources, island, topology.pattern),
    }


def _susceptances(solved: Solved, case: Case) -> Array:
    """The susceptance that a power flow gives each of a case's SVCs, or else the stored one."""
    if not len(case.grid.svcs.bus):
        return np.zeros(0)
    own, base = solved.system.case, case.network.base_mva
    stored = case.network.svcs["b_mvar"].to_numpy() / base
    return own.by_row("svcs", solved.system.state(solved).svc_b, stored)[case.rows["svcs"]]


def _admittances(case: Case, event: Event, at: Array | slice) -> tuple[Array, Array]:
    """The own and the mutual admittances of some branches, with a column for each end."""

    def cells(name: str) -> Array:
        return case.column("branches", name, event)[at]

    (tap, shift), impedance = (part[at] for part in ratios(case, event)), cells("r_pu") + 0j
    impedance.imag = cells("x_pu")
    series = 1 / np.where(impedance == 0, 1j * tie_reactance(case.network.base_mva), impedance)
    ratio, half = tap * np.exp(1j * shift), cells("b_pu") / 2
    own_from = (series + cells("g_from_pu") + 1j * (cells("b_from_pu") + half)) / tap**2
    own_to = series + cells("g_to_pu") + 1j * (cells("b_to_pu") + half)
    mutual = np.column_stack([-series / ratio.conj(), -series / ratio])
    return np.column_stack([own_from, own_to]), mutual


def _with_branches(equations: Equations, case: Case, event: Event, branches: Array) -> Equations:
    """The equations with some branches' admittances as an event leaves them."""
    own, mutual = (part.reshape(-1, 2).copy() for part in (equations.own, equations.mutual))
    own[branches], mutual[branches] = _admittances(case, event, branches)
    return equations._replace(own=own.ravel(), mutual=mutual.ravel())


def _notes(
    case: Case, sources: Sources, equations: Equations, kept: Array, frozen: Event
) -> tuple[str, ...]:
    pv, numbers, notes = equations.pv, case.numbers("buses"), []
    held, regulated = np.zeros(len(numbers)), np.zeros(len(numbers), int)
    held[pv.bus], regulated[pv.bus] = pv.vm, pv.regulated
    differs = (abs(held[sources.bus] - sources.vm) > 1e-9) | (
        regulated[sources.bus] != sources.regulated
    )
    for change in frozen.changes:
        svcs = listed(case.network.svcs.index[change.at])
        notes.append(
            f"SVC {svcs} stays as stored, because a generator there holds another voltage."
        )
    for buses, text in (
        (
            regulated[
                sources.bus[
                    sources.on & sources.regulates & differs & (sources.qmax > sources.qmin)
                ]
            ],
            "its generators' voltage set points differ, and the last is held.",
        ),
        (
            kept,
            "the generators that hold it keep their stored MVAr, which do not follow their "
            "shares. Only changes are shared.",
        ),
        (
            equations.slack.bus[equations.slack.converter],
            "its DC converter balances the island, so that line's flow is not the stored one.",
        ),
    ):
        if len(buses):
            notes.append(f"Bus {listed(numbers[np.unique(buses)])}: {text}")
    return tuple(notes)
