"""The limits near one dispatch, as the rows of a linear program."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._case.outages import BASE_CASE
from ..._powerflow.margin import Margin
from ..._powerflow.stacked import Stacked
from ..._problem import Array
from ..monitors import DEVIATION, FLOW
from . import tuning
from .dispatcher import Dispatched
from .excesses import pair_keys
from .flows import CaseFlows, Group
from .gradients import Quantities, rated_power
from .model import SecureModel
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
        cls,
        kind: int,
        case: Array | int,
        quantity: Array,
        sign: Array,
        excess: Array,
        gradient: Array,
    ) -> Rows:
        kinds, cases, zeros = (np.full(len(excess), own) for own in (kind, case, 0))
        return cls(kinds, cases, quantity, sign, zeros, zeros, excess, gradient)

    @classmethod
    def joined(cls, parts: Iterable[Rows]) -> Rows:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, chosen: Array) -> Rows:
        return (
            self if chosen.dtype == bool and chosen.all() else Rows(*(own[chosen] for own in self))
        )

    def after(self, change: Array) -> Array:
        """The excesses that are expected after a change of the variables."""
        return self.excess + self.gradient @ change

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
        flows: CaseFlows,
        move_limits: Array,
        by_load: bool = False,
    ) -> None:
        self._model, self._variables, self._point, self._flows = model, variables, point, flows
        self._by_load, self._monitors = by_load, model.analysis.monitors
        # In the base case the set points and outputs are chosen, so no limit or angle holds them.
        solved, pv = point.base.solved, point.base.system.equations.pv
        q_status = solved.flow.q_status.copy()
        can_hold = np.bincount(pv.regulated, q_status[pv.bus] == 0) > 0
        q_status[pv.bus[~can_hold[pv.regulated]]] = 0
        flow, system = solved.flow._replace(q_status=q_status), solved.system.without_held_angles()
        self._base = Stacked.of(solved._replace(flow=flow, system=system))
        self._newton = point.base.newton()
        (at, places), reach = variables.blocks["vm"], np.zeros(len(q_status))
        reach[at] = np.minimum(tuning.MARGINAL_SHARE * move_limits[places], tuning.MARGINAL_VOLTAGE)
        (lower, upper), q = pv.limits(solved.flow.vm), solved.outputs.q[pv.bus]
        is_at_limit = np.minimum(q - lower, upper - q) < tuning.MARGINAL_MVAR
        self._reach = np.zeros(len(q_status))
        self._reach[pv.bus] = reach[pv.regulated] * is_at_limit

    def base_case(self) -> Rows:
        """The balance of each island, and the reactive limits of each regulated bus's sources."""
        solved, pv = self._point.base.solved, self._base.system.equations.pv
        islands = np.arange(len(balance := solved.flow.balance))
        balances = Quantities(self._base, 0 * islands)
        balances.add_balances(islands, islands)
        gradient = self._gradient(balances)
        parts = [Rows.of(BALANCE, BASE_CASE, islands, np.ones_like(islands), balance, gradient)]

        held, group = np.unique(pv.regulated.astype(int), return_inverse=True)
        limits = self._reactive_limits(pv.bus)
        q, lower, upper = (np.bincount(group, own) for own in (solved.outputs.q[pv.bus], *limits))
        susceptance = np.where((upper - q < q - lower)[group], pv.bmax, pv.bmin)
        back_off = np.minimum(tuning.BACK_OFF, (upper - lower) / 4)
        for among in self._batches(np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))):
            row, outputs = np.full(len(held), -1), Quantities(self._base, 0 * among)
            row[among] = np.arange(len(among))
            own = row[group] >= 0
            outputs.add_reactive(row[group[own]], pv.bus[own], susceptance[own])
            gradient = self._gradient(outputs)
            for sign, limit in ((1, upper), (-1, lower)):
                excess, signs = (sign * (q - limit) + back_off)[among], np.full(len(among), sign)
                rows = Rows.of(REACTIVE, BASE_CASE, held[among], signs, excess, sign * gradient)
                parts.append(rows.where(np.isfinite(excess)))
        return Rows.joined(parts)

    def monitored(self, keys: Array) -> list[Rows]:
        """The rows of some pairs. A flow has one for each end that could be the higher."""
        parts = []
        for group, own, member in self._flows.split((keys >> 32) - 1):
            is_base = group.places[0] == BASE_CASE
            stacked = self._base if is_base else self._with_marginal_released(group.stacked)
            for batch in self._batches(np.arange(len(own))):
                which, sign = (keys[own[batch]] & 0xFFFFFFFF) >> 1, 2 * (keys[own[batch]] & 1) - 1
                pairs = member[batch], which, sign
                parts.append(self._monitored(group._replace(stacked=stacked), *pairs))
        return parts

    def collapse(self, place: int, margin: Margin) -> Rows:
        """The row that keeps a contingency's loading margin above the load itself."""
        found = margin.sensitivity._replace(by_load=margin.share * margin.sensitivity.by_load)
        gradient, first = found.by_load, np.zeros(1, int)
        if not self._by_load:
            islands = np.zeros((1, margin.solved.system.equations.island_count))
            gradient = self._variables.gradient(Stacked.of(margin.solved), first, found, islands)
        excess = np.array([1 + tuning.LOADING_MARGIN - margin.share])
        return Rows.of(COLLAPSE, place, first, first + 1, excess, gradient)

    def _with_marginal_released(self, flows: Stacked) -> Stacked:
        """Contingencies in which the buses that are only just at a reactive limit count as PV.

        Those that are at the limit in the base case stay within it there, and so here too. If they
        counted as PQ, a step that takes them off it would seem to change nothing.
        """
        pv, flow = flows.system.equations.pv, flows.flow
        q_status = flow.q_status.copy()
        q_status[:, pv.bus] *= abs(flow.vm[:, pv.regulated] - pv.vm) >= self._reach[pv.bus]
        return flows._replace(flow=flow._replace(q_status=q_status))

    def _monitored(self, group: Group, member: Array, which: Array, sign: Array) -> Rows:
        monitors, stated = self._monitors, group.bounds.at(which, sign)
        bound = self._model.bounds(group.places[member], which, sign, stated)
        pair, end, values = self._ends(group, member, which, bound)
        member, which, sign = member[pair], which[pair], sign[pair]
        quantities = Quantities(group.stacked, member)
        quantities.add_monitored(monitors, which, end)
        gradient = self._gradient(quantities)
        if len(rows := (monitors.kind[which] == DEVIATION).nonzero()[0]):
            before = Quantities(self._base, 0 * rows)
            before.add_monitored(monitors, which[rows], end[rows])
            gradient[rows] -= self._gradient(before)
        factor = sign / self._model.scale[which]
        excess = factor * (values - bound[pair])
        # A limit that holds, and that no variable moves, is no constraint.
        matters = (excess > 0) | (abs(gradient).max(axis=1, initial=0) > _UNMOVED)
        gradient *= factor[:, None]
        found = Rows.of(MONITORED, group.places[member], which, sign, excess, gradient)
        return found._replace(end=end).where(np.isfinite(excess) & matters)

    def _ends(
        self, group: Group, member: Array, which: Array, bound: Array
    ) -> tuple[Array, Array, Array]:
        """For each row: the place of its pair, the end of its branch, and its value."""
        pair, values, monitors = np.arange(len(which)), group.values[member, which], self._monitors
        end, (flows,) = 0 * pair, (monitors.kind[which] == FLOW).nonzero()
        if monitors.from_end_only or not len(flows):
            return pair, end, values
        terminals = 2 * which[flows, None] + [0, 1]
        power, scale = rated_power(monitors, group.stacked, member[flows, None], terminals)
        sizes = scale * abs(power)
        end[flows], lower, higher = sizes[:, 1] > sizes[:, 0], sizes.min(axis=1), values[flows]
        is_close = lower > (1 - tuning.NEAR_FLOW) * higher
        is_close &= higher < (1 + tuning.NEAR_FLOW) * bound[flows]
        twice = flows[is_close]
        pair, end = np.append(pair, twice), np.append(end, 1 - end[twice])
        order = np.argsort(pair, kind="stable")
        return pair[order], end[order], np.append(values, lower[is_close])[order]

    def _reactive_limits(self, buses: Array) -> list[Array]:
        """The sources' own limits, which hold in the base case even if no power flow keeps them."""
        sources, vm = self._base.system.sources, self._base.flow.vm[0]
        scale, active = np.ones(len(sources.bus)), sources.on & sources.regulates
        scale[sources.svcs] = vm[sources.bus[sources.svcs]] ** 2
        limits = ((scale * own)[active] for own in (sources.qmin, sources.qmax))
        return [np.bincount(sources.bus[active], own, len(vm))[buses] for own in limits]

    def _gradient(self, quantities: Quantities) -> Array:
        if self._by_load:
            return quantities.by_load(self._newton)
        return quantities.gradient(self._newton, self._variables)

    def _batches(self, items: Array) -> list[Array]:
        size = max(_AT_ONCE // len(self._point.state.vm), 1)
        return [items[at : at + size] for at in range(0, len(items), size)]
