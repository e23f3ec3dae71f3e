"""A case as a power flow sees it, in the base case and after a contingency.

The dispatch, the set points, and the settings of taps, shifts, SVCs and DC lines are as stored.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._case.case import Case
from .._case.contingency import Effect, case_in, effect, equipment_changes
from .._errors import InputError, listed
from .._network.events import INTACT, Event, switched_off
from .._problem import Array, State
from .._sparse.pattern import INDEX
from .records import Equations, Solved, Topology
from .slack import Participation
from .sources import Sources


@dataclass(frozen=True)
class System:
    """The `equations` to solve, and what they were made from.

    `q_limited` says whether each bus keeps its reactive limits. `effect` is the contingency.
    """

    case: Case
    effect: Effect
    participation: Participation
    q_limited: Array
    sources: Sources
    topology: Topology
    equations: Equations

    @classmethod
    def of(cls, case: Case, participation: Participation, q_limited: Array | bool) -> System:
        """The base case."""
        grid, intact, count = case.grid, effect(case, INTACT), len(case.island)
        if len(unsupplied := _without_generator(case, intact)):
            references = case.numbers("buses")[np.intersect1d(unsupplied, case.references)]
            raise InputError(
                f"{case.network.name}: the island of bus {listed(references)} has no generator to "
                "balance a power flow. Put one in service there."
            )
        q_limited, sources = np.full(count, q_limited), Sources.of(case, intact)
        own, mutual = _admittances(case)
        svcs = np.bincount(grid.svcs.bus, _svc_susceptance(case), count)
        equations = Equations(
            own=own,
            mutual=mutual,
            on=np.array(grid.branches.on),
            live=np.ones(count, bool),
            island=case.island.astype(INDEX),
            demand=_demand(case, INTACT, sources),
            shunt=grid.buses.gs - 1j * (grid.buses.bs + svcs),
            pv=sources.pv_buses(q_limited),
            slack=sources.slack(participation, case.island, len(case.references)),
        )
        topology = Topology.of(count, grid.branches.from_bus, grid.branches.to_bus)
        return cls(case, intact, participation, q_limited, sources, topology, equations)

    def after(self, lost: Effect) -> System:
        """The system that a contingency leaves."""
        case, sources = self.case, self.sources
        on, live = self.equations.on.copy(), self.equations.live.copy()
        on[lost.branches], live[lost.buses] = False, False
        equations = self.equations._replace(on=on, live=live)
        # Generators at dead buses are passed over, so most outages need no new controls.
        if lost.changes_injections or len(lost.dclines) or self._moves_slack(lost, live):
            sources, island = Sources.of(case, lost), lost.island(case)
            equations = equations._replace(
                island=island.astype(INDEX),
                demand=_demand(case, lost.event, sources),
                pv=sources.pv_buses(self.q_limited),
                slack=sources.slack(self.participation, island, len(lost.references)),
            )
        return System(
            case, lost, self.participation, self.q_limited, sources, self.topology, equations
        )

    def outputs(self, solved: Solved) -> tuple[Array, Array]:
        """The active and the reactive output of each of the `sources`."""
        live, p = self.equations.live[self.sources.bus], self.sources.p * self.sources.on
        p[self.equations.slack.source] += solved.outputs.added
        return p * live, self.sources.reactive(solved.outputs.q) * live

    def state(self, solved: Solved) -> State:
        """A power flow as a state of the case's grid, with each reference bus at the angle 0."""
        (p, q), flow, equations = self.outputs(solved), solved.flow, self.equations
        ends = np.cumsum([len(self.sources.pmax), len(self.case.rows["dclines"])])
        (pg, p_from, _), (qg, q_from, q_to) = np.split(p, ends), np.split(q, ends)
        origin = flow.va[self.effect.references][equations.island]
        va, (tap, shift) = np.where(equations.live, flow.va - origin, 0.0), _ratios(self.case)
        susceptance = _svc_susceptance(self.case)
        return State(flow.vm, va, pg, qg, tap, shift, susceptance, -p_from, q_from, q_to)

    @property
    def ratios(self) -> tuple[Array, Array]:
        return _ratios(self.case)

    @property
    def notes(self) -> tuple[str, ...]:
        sources, pv = self.sources, self.equations.pv
        held = np.zeros(len(self.q_limited))
        held[pv.bus] = pv.vm
        differs = sources.on & sources.regulates & (abs(held[sources.bus] - sources.vm) > 1e-9)
        if not differs.any():
            return ()
        buses = listed(self.case.numbers("buses")[np.unique(sources.bus[differs])])
        return (f"Bus {buses}: its generators' voltage set points differ, and the last is held.",)

    def _moves_slack(self, lost: Effect, live: Array) -> bool:
        """Whether there is a new island or reference bus, or an island has lost all its slack."""
        if lost.references is self.case.references:
            return False
        buses = self.equations.slack.bus
        responding = np.bincount(self.equations.island[buses], live[buses])
        return not (responding.all() and np.array_equal(lost.references, self.case.references))


class UnsolvableError(Exception):
    """A contingency leaves nothing that a power flow could solve. The message says why."""


@dataclass(frozen=True)
class Outage:
    """A contingency, ready for a power flow. It is small, so that thousands can be kept.

    `rebuilt` is the system with the contingency's changes to equipment, if it makes any.
    """

    event: Event
    effect: Effect
    rebuilt: System | None = None

    @classmethod
    def of(cls, base: System, event: Event) -> Outage:
        equipment, rest = equipment_changes(base.case, event)
        rebuilt = _rebuilt(base, equipment) if equipment.changes else None
        case = (rebuilt or base).case
        outage = cls(event, effect(case, rest), rebuilt)
        # A DC line keeps its stored flow in a power flow, so it cannot balance an island.
        if len(case.rows["dclines"]) and len(buses := _without_generator(case, outage.effect)):
            outage = outage.disconnecting(base, buses)
        if len(outage.effect.buses) == len(case.island):
            raise UnsolvableError("no generator is left that can hold the voltage")
        return outage

    def disconnecting(self, base: System, buses: Array) -> Outage:
        """The same contingency, with these buses lost too."""
        case, event = (self.rebuilt or base).case, self.effect.event
        changes = (*event.changes, switched_off("buses", case.rows["buses"][buses]))
        return replace(self, effect=effect(case, Event(event.label, changes)))

    def applied(self, base: System) -> System:
        return (self.rebuilt or base).after(self.effect)


def _rebuilt(base: System, equipment: Event) -> System:
    case = case_in(base.case, equipment)
    if case is None or not all(
        np.array_equal(own, theirs)
        for own, theirs in (
            (case.rows["buses"], base.case.rows["buses"]),
            (case.island, base.case.island),
        )
    ):
        raise UnsolvableError("it energises buses or joins islands, which this study cannot follow")
    return replace(System.of(case, base.participation, base.q_limited), topology=base.topology)


def _without_generator(case: Case, lost: Effect) -> Array:
    """The energised buses whose AC island has no running generator."""
    running, island = case.column("generators", "in_service"), lost.island(case)
    running[lost.generators] = False
    unsupplied = ~np.isin(island, island[case.grid.generators.bus[running]])
    unsupplied[lost.buses] = False
    return np.flatnonzero(unsupplied)


def _demand(case: Case, event: Event, sources: Sources) -> Array:
    pd, qd = (
        case.column("buses", name, event) / case.network.base_mva for name in ("pd_mw", "qd_mvar")
    )
    return pd + 1j * qd - sources.fixed_output(len(pd))


def _svc_susceptance(case: Case) -> Array:
    return case.column("svcs", "b_mvar") / case.network.base_mva


def _ratios(case: Case) -> tuple[Array, Array]:
    """Each branch's stored tap ratio and phase shift."""
    tap = case.column("branches", "tap_pu")
    return np.where(tap > 0, tap, 1), np.radians(case.column("branches", "shift_deg"))


def _admittances(case: Case) -> tuple[Array, Array]:
    """Each terminal's own and mutual admittance."""
    branches, (tap, shift) = case.grid.branches, _ratios(case)
    series = 1 / np.where(branches.on, branches.r + 1j * branches.x, 1)
    ratio = tap * np.exp(1j * shift)
    own_from = (series + branches.g_from + 1j * branches.b_from) / tap**2
    own_to = series + branches.g_to + 1j * branches.b_to
    own = np.column_stack([own_from, own_to])
    mutual = np.column_stack([-series / ratio.conj(), -series / ratio])
    return own.ravel(), mutual.ravel()
