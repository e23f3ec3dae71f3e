"""The grid under a chosen dispatch: its base case and its contingencies."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._case.controls import Controls
from ..._case.outages import BASE_CASE
from ..._case.state import state_columns
from ..._memory import Recent
from ..._network.events import Change, Event
from ..._network.state import with_state
from ..._powerflow.margin import Margin, loading_margin, margin_below
from ..._powerflow.newton import FAST, ROUGH
from ..._powerflow.outage import Outage, PreContingency, Rebuilt
from ..._powerflow.records import Flow, Solved
from ..._powerflow.slack import Participation
from ..._powerflow.solver import LOW_VOLTAGE, MISMATCH, Newton
from ..._powerflow.system import System
from ..._problem import Array, State
from ..analysis import CaseFlow, ContingencyAnalysis
from ..base_case import BaseCase, settled
from ..monitors import Bounds
from . import tuning
from .flows import CaseFlows, Group

LOST = "a dispatch that was found has no power flow when solved again."


class UnfinishedError(Exception):
    """The search ended before it had a checked point. The message says why."""


class Dispatched(NamedTuple):
    """A solved base case. `state` has its values, and `grown` those of the growth's variables.

    Unless it `is_stored` in the network's tables, it serves only the outages that can be stacked,
    and cannot be checked.
    """

    base: BaseCase
    state: State
    grown: Array
    is_stored: bool

    @property
    def flow(self) -> CaseFlow:
        return CaseFlow(self.base.condition, self.base.solved, self.base.reading)


class Dispatcher:
    """Solves the cases of an `analysis` that has been started, under any dispatch."""

    def __init__(self, analysis: ContingencyAnalysis, controls: Controls) -> None:
        self.analysis, self.controls, first = analysis, controls, analysis.system
        everyone = Participation(np.ones(len(first.case.grid.generators.bus), bool), None)
        self._free = System.of(first.case, everyone, True, controls, first).without_held_angles()
        after = analysis.base.before.system
        self._stackable = {
            place: outage.effect
            for place, outage in enumerate(analysis.outages)
            if isinstance(outage, Outage)
            and not (after.acting.any() or analysis.has_own_limits(outage))
            and after.only_opens(outage.effect)
        }
        self.radial = {place for place, lost in self._stackable.items() if len(lost.buses)}
        self._is_plain = not (
            any(own.acting.any() or own.locks.changes for own in (first, after))
            or len(first.equations.angles.bus)
            or first.case.grid.branches.adjustable.any()
        )

    def dispatched(
        self,
        state: State,
        settings: Array,
        grown: Array,
        added: Array | float,
        only_for: Collection[int] | None = None,
    ) -> Dispatched | None:
        """The base case nearest to a state, with the stepped devices starting from `settings`.

        All generators make up what the state lacks, and a bus at a reactive limit lets its voltage
        go. The result is then stored as the dispatch, so that nothing is left to balance. If it is
        `only_for` some plain outages, it need not be written into the network's tables.
        """
        free = self._free.set_to(settings).scheduled(state, added)
        if (solved := _solved(newton := Newton(free), free, state)) is None:
            return None
        found, grid = solved.system.state(solved), free.case.grid
        state = replace(
            found,
            pg=found.pg.clip(grid.generators.pmin, grid.generators.pmax),
            tap=np.where(grid.branches.adjustable, state.tap, found.tap),
            shift=np.where(grid.branches.adjustable, state.shift, found.shift),
        )
        if only_for is not None and self._is_plain and self._stackable.keys() >= set(only_for):
            system = self.analysis.system.scheduled(state, added)
            return self._point(newton, system, state, grown, is_stored=False)
        system = self._stored(state, added).set_to(solved.system.settings)
        return self._point(newton, system, state, grown, is_stored=True)

    def stored(self, point: Dispatched) -> Dispatched:
        """The same dispatch, written into the network's tables."""
        if point.is_stored:
            return point
        system = self._stored(point.state, point.base.system.growth)
        found = self._point(point.base.newton(), system, point.state, point.grown, is_stored=True)
        if found is None:
            raise UnfinishedError(LOST)
        return found

    def cheap(self, places: Iterable[int]) -> set[int]:
        """Those of some contingencies that can be stacked."""
        return self._stackable.keys() & set(places)

    def outage(self, point: Dispatched, place: int) -> Outage:
        outage = self.analysis.outages[place]
        assert isinstance(outage, Outage)
        if outage.rebuilt is None:
            return outage
        rebuilt = Rebuilt(point.base.system, outage.rebuilt.equipment, Recent(1))
        return replace(outage, rebuilt=rebuilt)

    def bounds(self, point: Dispatched, place: int) -> Bounds:
        """The stated limits of the base case or of a contingency."""
        if place == BASE_CASE:
            return point.base.condition.bounds
        return self.analysis.condition(self.outage(point, place), point.base.system).bounds

    def flow(self, point: Dispatched, place: int, tolerance: float = MISMATCH) -> CaseFlow | None:
        """The power flow of the base case or of a contingency, if it has one."""
        if place == BASE_CASE:
            return point.flow
        point = point if place in self._stackable else self.stored(point)
        outage = self.outage(point, place)
        found = self.analysis.flow(point.base, outage, point.base.newton(), tolerance)
        return found if isinstance(found, CaseFlow) else None

    def flows(
        self,
        point: Dispatched,
        places: Iterable[int],
        tolerance: float = MISMATCH,
        singly: Collection[int] = (),
    ) -> CaseFlows:
        """The power flows of some cases. All that can be are stacked, but for those in `singly`."""
        groups, rest = [], set(places)
        if stackable := sorted(c for c in rest if c in self._stackable and c not in singly):
            group = self._stacked(point.base, np.array(stackable), tolerance)
            groups += [group] if len(group.places) else []
            rest.difference_update(group.places.tolist())
        point = point if self._stackable.keys() >= rest - {BASE_CASE} else self.stored(point)
        found = {place: self.flow(point, place, tolerance) for place in sorted(rest)}
        groups += [Group.of(place, flow) for place, flow in found.items() if flow]
        return CaseFlows(tuple(groups), [place for place, flow in found.items() if not flow])

    def margin(self, point: Dispatched, place: int, flow: CaseFlow | None) -> Margin | None:
        """A contingency's loading margin, if that is small. Without a `flow`, it is below 0."""
        point = point if place in self._stackable else self.stored(point)
        base, precision = point.base, tuning.LOADING_MARGIN / 2
        if flow:
            return margin_below(base.newton(), flow.solved, tuning.NEAR_COLLAPSE, precision)
        system = self.outage(point, place).applied(base.before)
        return loading_margin(base.newton(), base.solved, system, precision)

    def _point(
        self, newton: Newton, system: System, state: State, grown: Array, is_stored: bool
    ) -> Dispatched | None:
        if (solved := _solved(newton, system, state)) is None:
            return None
        newton.linearise(solved)
        analysis, after = self.analysis, self.analysis.controls_after
        before = (
            PreContingency.of(solved, after) if is_stored else PreContingency(solved, after, system)
        )
        condition = replace(
            analysis.base.condition, reserve=analysis.monitors.reserve(solved.system)
        )
        base = BaseCase(analysis.monitors, condition, before, newton.jacobian)
        return Dispatched(base, solved.system.state(solved), grown, is_stored)

    def _stacked(self, base: BaseCase, places: Array, tolerance: float) -> Group:
        """Those of some contingencies whose power flow is found at the first try."""
        system, lost = base.before.system, [self._stackable[c] for c in places.tolist()]
        on = _without(system.equations.on, [own.branches for own in lost])
        live = _without(system.equations.live, [own.buses for own in lost])
        guess, mode = base.solved.flow, ROUGH if tolerance >= tuning.ROUGH_MISMATCH else FAST
        stacked, is_solved = base.newton().solve_each(system, on, live, guess, mode, tolerance)
        # Only an exact power flow needs the test for the lower solution as soon as any other does.
        lowest = LOW_VOLTAGE if tolerance == MISMATCH else tuning.DOUBTFUL_VOLTAGE
        is_solved &= stacked.flow.vm.min(axis=1) >= lowest
        if not is_solved.all():
            stacked, places = stacked.take(is_solved), places[is_solved]
        values = base.monitors.read_each(stacked, base.solved.flow.vm)
        return Group(places, stacked, values, self.analysis.bounds)

    def _stored(self, state: State, added: Array | float) -> System:
        """The network with a state stored in it. Only the free transformers take their ratios."""
        first = self.analysis.system
        case, columns = first.case, state_columns(first.case, state)
        ratios = {name: columns.pop(("branches", name)) for name in ("tap_pu", "shift_deg")}
        net = with_state(case.network, columns, case.rows)
        if len(free := np.flatnonzero(case.grid.branches.adjustable)):
            rows = case.rows["branches"][free]
            changes = (Change("branches", name, rows, own[free]) for name, own in ratios.items())
            net = Event("", tuple(changes)).applied(net)
        rules = first.participation, first.q_limited, self.controls
        return System.of(replace(case, network=net), *rules, first, added)


def _without(present: Array, lost: list[Array]) -> Array:
    """A copy of a mask for each contingency, in which its lost elements are false."""
    masks = np.tile(present, (len(lost), 1))
    masks[np.repeat(np.arange(len(lost)), [len(own) for own in lost]), np.concatenate(lost)] = False
    return masks


def _solved(newton: Newton, system: System, state: State) -> Solved | None:
    q_status, balance = np.zeros(len(state.vm), np.int8), np.zeros(system.equations.island_count)
    guess = Flow(state.vm, state.va, q_status, balance, np.zeros(1))
    return settled(newton, newton.solve_robustly(system, guess))
