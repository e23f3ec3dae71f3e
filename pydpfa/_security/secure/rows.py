"""The limits near one dispatch, as the rows of a linear program."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._case.outages import BASE_CASE
from ..._powerflow.margin import Margin
from ..._powerflow.records import HeldAngles, Solved
from ..._powerflow.solver import Newton, Sensitivities
from ..._problem import Array
from ..analysis import CaseFlow
from ..monitors import DEVIATION, FLOW, VOLTAGE
from . import tuning
from .excesses import grouped, pair_keys
from .gradients import Quantities
from .model import Dispatched, SecureModel
from .variables import Variables

MONITORED, REACTIVE, BALANCE, COLLAPSE = range(4)
"""The kinds of row. The `quantity` of the second is a regulated bus, and of the third an island."""
_AT_ONCE = 400_000
"""So many quantities times buses are differentiated together."""
_UNMOVED = 1e-9


class Rows(NamedTuple):
    """Each says: `excess` + `gradient` @ step ≤ 0, or = 0 for a balance.

    `end` tells the two ends of a branch apart. `age` counts the steps since an old row was made.
    """

    kind: Array
    case: Array
    quantity: Array
    sign: Array
    end: Array
    age: Array
    excess: Array
    gradient: Array

    @classmethod
    def of(
        cls, kind: int, case: int, quantity: Array, sign: Array, excess: Array, gradient: Array
    ) -> Rows:
        kinds, cases, zeros = (np.full(len(excess), own) for own in (kind, case, 0))
        return cls(kinds, cases, quantity, sign, zeros, zeros, excess, gradient)

    @classmethod
    def joined(cls, parts: Iterable[Rows]) -> Rows:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, chosen: Array) -> Rows:
        return Rows(*(column[chosen] for column in self))

    @property
    def pairs(self) -> Array:
        """The key of each row's pair, and −1 for one that is not monitored."""
        return np.where(self.kind == MONITORED, pair_keys(self.case, self.quantity, self.sign), -1)

    @property
    def keys(self) -> Array:
        """One number for each limit and end."""
        return 8 * pair_keys(self.case, self.quantity, self.sign) + 2 * self.kind + self.end


class Lineariser:
    """Makes the rows at one dispatch, from the `flows` of the cases that have been solved there.

    With `by_load`, a row's gradient is by each bus's complex load, and not by the variables.
    """

    def __init__(
        self,
        model: SecureModel,
        variables: Variables,
        point: Dispatched,
        flows: Mapping[int, CaseFlow],
        move_limits: Array,
        by_load: bool = False,
    ) -> None:
        self._model, self._variables, self._point, self._flows = model, variables, point, flows
        self._by_load, self._monitors = by_load, model.analysis.monitors
        # In the base case the set points and outputs are chosen, so no limit or angle holds them.
        solved, equations = point.base.solved, point.base.system.equations
        pv, q_status = equations.pv, solved.flow.q_status.copy()
        can_hold = np.bincount(pv.regulated, q_status[pv.bus] == 0) > 0
        q_status[pv.bus[~can_hold[pv.regulated]]] = 0
        no_angles = HeldAngles(*(own[:0] for own in equations.angles))
        system = replace(solved.system, equations=equations._replace(angles=no_angles))
        solved = solved._replace(flow=solved.flow._replace(q_status=q_status), system=system)
        self._base, self._newton = point.flow._replace(solved=solved), point.base.newton()
        self._newton.linearise(solved)
        (at, places), reach = variables.blocks["vm"], np.zeros(len(q_status))
        reach[at] = np.minimum(tuning.MARGINAL_SHARE * move_limits[places], tuning.MARGINAL_VOLTAGE)
        lower, upper = pv.limits(solved.flow.vm)
        q = solved.outputs.q[pv.bus]
        self._reach = np.zeros(len(q_status))
        self._reach[pv.bus] = reach[pv.regulated] * (
            np.minimum(q - lower, upper - q) < tuning.MARGINAL_MVAR
        )

    def base_case(self) -> Rows:
        """The balance of each island, and the reactive limits of each regulated bus's sources."""
        solved, pv = self._base.solved, self._base.solved.system.equations.pv
        balances = Quantities(self._base, len(balance := solved.flow.balance))
        balances.add_balances()
        islands, gradient = np.arange(len(balance)), self._gradient(balances, self._newton)
        parts = [Rows.of(BALANCE, BASE_CASE, islands, np.ones_like(islands), balance, gradient)]

        held, group = np.unique(pv.regulated.astype(int), return_inverse=True)
        limits = self._reactive_limits(pv.bus)
        q, lower, upper = (np.bincount(group, own) for own in (solved.outputs.q[pv.bus], *limits))
        for among in self._batches(np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))):
            members, outputs = (
                np.flatnonzero(np.isin(group, among)),
                Quantities(self._base, len(among)),
            )
            is_high = (upper - q < q - lower)[group[members]]
            susceptance = np.where(is_high, pv.bmax[members], pv.bmin[members])
            outputs.add_reactive(
                np.searchsorted(among, group[members]), pv.bus[members], susceptance
            )
            gradient = self._gradient(outputs, self._newton)
            back_off = np.minimum(tuning.BACK_OFF, (upper - lower)[among] / 4)
            for sign, limit in ((1, upper), (-1, lower)):
                excess, signs = sign * (q - limit)[among] + back_off, np.full(len(among), sign)
                parts.append(
                    Rows.of(REACTIVE, BASE_CASE, held[among], signs, excess, sign * gradient)
                )
        rows = Rows.joined(parts)
        return rows.where(np.isfinite(rows.excess))

    def monitored(self, keys: Array) -> list[Rows]:
        """The rows of some pairs. A flow has one for each end that could be the higher."""
        cases, parts = (keys >> 32) - 1, []
        for place, own in grouped(cases).items():
            if (flow := self._base if place == BASE_CASE else self._flows.get(place)) is None:
                continue
            newton = self._newton if place == BASE_CASE else self._point.base.newton()
            if place != BASE_CASE:
                flow = flow._replace(solved=self._with_marginal_released(flow.solved))
                newton.linearise(flow.solved)
            for batch in self._batches(keys[own]):
                which, sign = (batch & 0xFFFFFFFF) >> 1, 2 * (batch & 1) - 1
                parts.append(self._monitored(place, flow, newton, which, sign))
        return parts

    def collapse(self, place: int, margin: Margin) -> Rows:
        """The row that keeps a contingency's loading margin above the load itself."""
        found = Sensitivities(
            margin.share * margin.sensitivity.by_load, margin.sensitivity.by_set_point
        )
        islands = np.zeros((1, margin.solved.system.equations.island_count))
        gradient = (
            found.by_load
            if self._by_load
            else self._variables.gradient(margin.solved, found, islands)
        )
        excess = np.array([1 + tuning.LOADING_MARGIN - margin.share])
        return Rows.of(COLLAPSE, place, np.zeros(1, int), np.ones(1, int), excess, gradient)

    def _with_marginal_released(self, solved: Solved) -> Solved:
        """A contingency in which the buses that are only just at a reactive limit count as PV.

        Those that are at the limit in the base case stay within it there, and so here too. If they
        counted as PQ, a step that takes them off it would seem to change nothing.
        """
        pv, flow = solved.system.equations.pv, solved.flow
        q_status = flow.q_status.copy()
        q_status[pv.bus[abs(flow.vm[pv.regulated] - pv.vm) < self._reach[pv.bus]]] = 0
        return solved._replace(flow=flow._replace(q_status=q_status))

    def _monitored(
        self, place: int, flow: CaseFlow, newton: Newton, which: Array, sign: Array
    ) -> Rows:
        monitors, values, end = (
            self._monitors,
            flow.reading.values[which],
            np.zeros(len(which), int),
        )
        if len(flows := np.flatnonzero(monitors.kind[which] == FLOW)):
            ends = abs(
                monitors.rated(flow.solved.system, flow.reading).reshape(-1, 2)[which[flows]]
            )
            end[flows] = ends[:, 1] > ends[:, 0]
            is_close = ends.min(axis=1) > (1 - tuning.NEAR_FLOW) * ends.max(axis=1)
            bound = self._model.bounds(place, flow).upper[which[flows]]
            is_close &= (ends.max(axis=1) < (1 + tuning.NEAR_FLOW) * bound) & (
                not monitors.from_end_only
            )
            twice = flows[is_close]
            which, sign = np.append(which, which[twice]), np.append(sign, sign[twice])
            values, end = (
                np.append(values, ends.min(axis=1)[is_close]),
                np.append(end, 1 - end[twice]),
            )
        quantities = Quantities(flow, len(which))
        quantities.add_monitored(monitors, which, end)
        gradient = self._gradient(quantities, newton)
        if len(rows := np.flatnonzero(monitors.kind[which] == DEVIATION)):
            before = Quantities(self._base, len(rows))
            before.add_monitored(
                monitors, monitors.places[VOLTAGE][monitors.at[which[rows]]], end[rows]
            )
            gradient[rows] -= self._gradient(before, self._newton)
        factor = sign / self._model.scale[which]
        excess = factor * (values - self._model.bounds(place, flow).at(which, sign))
        found = Rows.of(MONITORED, place, which, sign, excess, factor[:, None] * gradient)
        # A limit that holds, and that no variable moves, is no constraint.
        matters = (excess > 0) | (abs(gradient).max(axis=1, initial=0) > _UNMOVED)
        return found._replace(end=end).where(np.isfinite(excess) & matters)

    def _reactive_limits(self, buses: Array) -> list[Array]:
        """The sources' own limits, which hold in the base case even if no power flow keeps them."""
        sources, vm = self._base.solved.system.sources, self._base.solved.flow.vm
        scale, active = np.ones(len(sources.bus)), sources.on & sources.regulates
        scale[sources.svcs] = vm[sources.bus[sources.svcs]] ** 2
        limits = ((scale * own)[active] for own in (sources.qmin, sources.qmax))
        return [np.bincount(sources.bus[active], own, len(vm))[buses] for own in limits]

    def _gradient(self, quantities: Quantities, newton: Newton) -> Array:
        return quantities.gradient(newton, self._variables)[self._by_load]

    def _batches(self, items: Array) -> list[Array]:
        size = max(_AT_ONCE // len(self._point.state.vm), 1)
        return [items[at : at + size] for at in range(0, len(items), size)]
