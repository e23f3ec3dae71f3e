"""The grid under a chosen dispatch: its base case, its contingencies, and the limits in force."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._case.controls import Controls
from ..._case.outages import BASE_CASE
from ..._case.state import state_columns
from ..._memory import Recent
from ..._network.events import Change, Event
from ..._network.state import with_state
from ..._powerflow.margin import Margin, loading_margin, margin_below
from ..._powerflow.outage import Outage, PreContingency, Rebuilt
from ..._powerflow.records import Flow, HeldAngles, Solved
from ..._powerflow.slack import Participation
from ..._powerflow.solver import MISMATCH, Newton
from ..._powerflow.stepping import settle
from ..._powerflow.system import System
from ..._problem import Array, State
from ..analysis import CaseFlow, ContingencyAnalysis
from ..base_case import BaseCase
from ..monitors import Bounds
from . import tuning
from .excesses import Excesses

ALLOWED_SHARE, ALLOWED_VOLTAGE = 0.01, 0.002
"""An unavoidable violation may grow by this share of its rating, or by so many p.u. of voltage."""
_RESERVE_SHARE = 0.05
"""A shortfall of reserve has no rating, and is measured against this share of the load."""


class Dispatched(NamedTuple):
    """A solved base case. `state` has its values, and `grown` those of the growth's variables."""

    base: BaseCase
    state: State
    grown: Array

    @property
    def flow(self) -> CaseFlow:
        return CaseFlow(self.base.condition, self.base.solved, self.base.reading)


class Allowance(NamedTuple):
    """Wider `bound`s for the unavoidable violations of one case."""

    which: Array
    sign: Array
    bound: Array


@dataclass(frozen=True)
class SecureModel:
    """The contingencies and limits of an `analysis` that has been started.

    `allowances` are by case. The contingencies that are `left_out` have no power flow under any
    dispatch that was found.
    """

    analysis: ContingencyAnalysis
    controls: Controls
    allowances: Mapping[int, Allowance] = field(default_factory=dict)
    left_out: frozenset[int] = frozenset()

    @functools.cached_property
    def places(self) -> list[int]:
        """The contingencies to survive, by their places in the list."""
        outages = enumerate(self.analysis.outages)
        return [c for c, own in outages if isinstance(own, Outage) and c not in self.left_out]

    @functools.cached_property
    def scale(self) -> Array:
        """The size of each quantity's limit, against which an excess is measured."""
        monitors, both = (
            self.analysis.monitors,
            (self.analysis.base.condition.bounds, self.analysis.tightest),
        )
        size = abs(np.vstack(both)).min(axis=0).clip(1e-6)
        load = _RESERVE_SHARE * abs(monitors.case.grid.buses.pd).sum()
        return np.select(
            [monitors.is_voltage | np.isinf(size), monitors.is_reserve],
            [1.0, max(load, 1e-3)],
            size,
        )

    @functools.cached_property
    def near(self) -> Array:
        return np.where(self.analysis.monitors.is_voltage, tuning.NEAR_VOLTAGE, tuning.NEAR_FLOW)

    def dispatched(
        self, state: State, settings: Array, grown: Array, added: Array | float
    ) -> Dispatched | None:
        """The base case nearest to a state, with the stepped devices starting from `settings`.

        All generators make up what the state lacks, and a bus at a reactive limit lets its voltage
        go. The result is then stored as the dispatch, so that nothing is left to balance.
        """
        first = self.analysis.system
        everyone = Participation(np.ones(len(state.pg), bool), None)
        free = self._system(state, settings, added, everyone, True)
        no_angles = HeldAngles(*(own[:0] for own in free.equations.angles))
        free = replace(free, equations=free.equations._replace(angles=no_angles))
        if (solved := _solved(Newton(free), free, state)) is None:
            return None
        state, limits = solved.system.state(solved), first.case.grid.generators
        state = replace(state, pg=state.pg.clip(limits.pmin, limits.pmax))
        rules = first.participation, first.q_limited
        system = self._system(state, solved.system.settings, added, *rules)
        if (solved := _solved(newton := Newton(system), system, state)) is None:
            return None
        newton.linearise(solved)
        monitors, before = (
            self.analysis.monitors,
            PreContingency.of(solved, self.analysis.controls_after),
        )
        condition = replace(self.analysis.base.condition, reserve=monitors.reserve(solved.system))
        base = BaseCase(monitors, condition, before, newton.jacobian)
        return Dispatched(base, solved.system.state(solved), grown)

    def outage(self, point: Dispatched, place: int) -> Outage:
        outage = self.analysis.outages[place]
        assert isinstance(outage, Outage)
        if outage.rebuilt is None:
            return outage
        rebuilt = Rebuilt(point.base.system, outage.rebuilt.equipment, Recent(1))
        return replace(outage, rebuilt=rebuilt)

    def flow(self, point: Dispatched, place: int, tolerance: float = MISMATCH) -> CaseFlow | None:
        """The power flow of the base case or of a contingency, if it has one."""
        if place == BASE_CASE:
            return point.flow
        found = self.analysis.flow(
            point.base, self.outage(point, place), point.base.newton(), tolerance
        )
        return found if isinstance(found, CaseFlow) else None

    def margin(self, point: Dispatched, place: int, flow: CaseFlow | None) -> Margin | None:
        """A contingency's loading margin, if that is small. Without a `flow`, it is below 0."""
        base, precision = point.base, tuning.LOADING_MARGIN / 2
        if flow:
            return margin_below(base.newton(), flow.solved, tuning.NEAR_COLLAPSE, precision)
        system = self.outage(point, place).applied(base.before)
        return loading_margin(base.newton(), base.solved, system, precision)

    def bounds(self, place: int, flow: CaseFlow) -> Bounds:
        """The limits of a case, with its allowances."""
        if (allowed := self.allowances.get(place)) is None:
            return flow.condition.bounds
        both = np.array(flow.condition.bounds)
        both[(allowed.sign > 0).astype(int), allowed.which] = allowed.bound
        return Bounds(*both)

    def excesses(self, place: int, flow: CaseFlow, within: Array | float) -> Excesses:
        """The quantities of a case that are beyond a limit, or `within` a share of it."""
        bounds, values = self.bounds(place, flow), flow.reading.values
        above, below = values - bounds.upper, bounds.lower - values
        excess = np.maximum(above, below) / self.scale
        which = np.flatnonzero(excess > -within)
        sign = np.where(above[which] >= below[which], 1, -1)
        limit = flow.condition.bounds.at(which, sign)
        return Excesses(
            np.full(len(which), place), which, sign, excess[which], values[which], limit
        )

    def allowed(self, violations: Excesses) -> Array:
        """The value that each of these may reach, if it is unavoidable."""
        is_voltage = self.analysis.monitors.is_voltage[violations.quantity]
        rating = np.maximum(abs(violations.limit), self.scale[violations.quantity])
        growth = np.where(is_voltage, ALLOWED_VOLTAGE, ALLOWED_SHARE * rating)
        return violations.value + violations.sign * growth

    def allowing(self, violations: Excesses, without_limit: bool = False) -> SecureModel:
        """The model in which these violations may be a little worse, or as bad as they like."""
        bound = violations.sign * np.inf if without_limit else self.allowed(violations)
        allowances = {
            place: Allowance(violations.quantity[own], violations.sign[own], bound[own])
            for place, own in violations.by_case().items()
        }
        return replace(self, allowances=allowances)

    def _system(
        self,
        state: State,
        settings: Array,
        added: Array | float,
        participation: Participation,
        q_limited: Array | bool,
    ) -> System:
        """The network with a state stored in it. Only the free transformers take their ratios."""
        first = self.analysis.system
        case, columns = first.case, state_columns(first.case, state)
        ratios = {name: columns.pop(("branches", name)) for name in ("tap_pu", "shift_deg")}
        net = with_state(case.network, columns, case.rows)
        if len(free := np.flatnonzero(case.grid.branches.adjustable)):
            rows = case.rows["branches"][free]
            changes = (Change("branches", name, rows, own[free]) for name, own in ratios.items())
            net = Event("", tuple(changes)).applied(net)
        case = replace(case, network=net)
        return System.of(case, participation, q_limited, self.controls, first, added).set_to(
            settings
        )


def _solved(newton: Newton, system: System, state: State) -> Solved | None:
    q_status, balance = np.zeros(len(state.vm), np.int8), np.zeros(system.equations.island_count)
    solved = newton.solve_robustly(system, Flow(state.vm, state.va, q_status, balance, np.zeros(1)))
    return None if not solved or newton.seems_lower(solved := settle(newton, solved)) else solved
