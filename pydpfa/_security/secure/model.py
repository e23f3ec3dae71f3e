"""The limits in force under a secure dispatch, and how far a set of power flows is from them."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._powerflow.outage import Outage
from ..._problem import Array
from ..analysis import ContingencyAnalysis
from . import tuning
from .dispatcher import Dispatcher
from .excesses import Excesses, pair_keys
from .flows import CaseFlows, Group

ALLOWED_SHARE, ALLOWED_VOLTAGE = 0.01, 0.002
"""An unavoidable violation may grow by this share of its rating, or by so many p.u. of voltage."""
_RESERVE_SHARE = 0.05
"""A shortfall of reserve has no rating, and is measured against this share of the load."""


class Allowances(NamedTuple):
    """Wider `bound`s for the unavoidable violations, in the order of their `keys`."""

    keys: Array = np.zeros(0, int)
    case: Array = np.zeros(0, int)
    quantity: Array = np.zeros(0, int)
    sign: Array = np.zeros(0, int)
    bound: Array = np.zeros(0)


@dataclass(frozen=True)
class SecureModel:
    """The contingencies that are `left_out` had no power flow under any dispatch tried."""

    dispatcher: Dispatcher
    allowances: Allowances = field(default_factory=Allowances)
    left_out: frozenset[int] = frozenset()

    @property
    def analysis(self) -> ContingencyAnalysis:
        return self.dispatcher.analysis

    @functools.cached_property
    def places(self) -> list[int]:
        """The contingencies to survive, by their places in the list."""
        outages = enumerate(self.analysis.outages)
        return [c for c, own in outages if isinstance(own, Outage) and c not in self.left_out]

    @functools.cached_property
    def scale(self) -> Array:
        """The size of each quantity's limit, against which an excess is measured."""
        analysis, monitors = self.analysis, self.analysis.monitors
        limits = np.vstack([analysis.base.condition.bounds, analysis.tightest])
        size = abs(limits).min(axis=0).clip(1e-6)
        load = _RESERVE_SHARE * abs(monitors.case.grid.buses.pd).sum()
        has_none = monitors.is_voltage | np.isinf(size)
        return np.select([has_none, monitors.is_reserve], [1.0, max(load, 1e-3)], size)

    @functools.cached_property
    def near(self) -> Array:
        return np.where(self.analysis.monitors.is_voltage, tuning.NEAR_VOLTAGE, tuning.NEAR_FLOW)

    def bounds(self, cases: Array, which: Array, sign: Array, stated: Array) -> Array:
        """The limits of some pairs: the `stated` ones, or else their allowances."""
        if not len(known := self.allowances.keys):
            return stated
        keys = pair_keys(cases, which, sign)
        at = np.searchsorted(known, keys).clip(max=len(known) - 1)
        return np.where(known[at] == keys, self.allowances.bound[at], stated)

    def excesses(
        self, flows: CaseFlows, within: Array | float, worst: int, every_violation: bool = False
    ) -> Excesses:
        """The pairs that are beyond a limit, or `within` a share of it.

        A quantity is given in its `worst` cases of each group, and perhaps in `every_violation`.
        """
        within = np.broadcast_to(within, self.scale.shape)
        return Excesses.joined(
            self._excesses(group, within, worst, every_violation) for group in flows.groups
        )

    def allowed(self, violations: Excesses) -> Array:
        """The value that each of these may reach, if it is unavoidable."""
        is_voltage = self.analysis.monitors.is_voltage[violations.quantity]
        rating = np.maximum(abs(violations.limit), self.scale[violations.quantity])
        growth = np.where(is_voltage, ALLOWED_VOLTAGE, ALLOWED_SHARE * rating)
        return violations.value + violations.sign * growth

    def allowing(self, violations: Excesses, without_limit: bool = False) -> SecureModel:
        """The model in which these violations may be a little worse, or as bad as they like."""
        found = violations.where(np.argsort(violations.keys))
        bound = found.sign * np.inf if without_limit else self.allowed(found)
        pairs = found.keys, found.case, found.quantity, found.sign
        return replace(self, allowances=Allowances(*pairs, bound))

    def _excesses(self, group: Group, within: Array, worst: int, every_violation: bool) -> Excesses:
        (lower, upper), reach = group.bounds, within * self.scale
        is_near = (group.values > upper - reach) | (group.values < lower + reach)
        (which,) = is_near.any(axis=0).nonzero()
        values = group.values[:, which]
        above, below = values - upper[which], lower[which] - values
        if len(which) and len(self.allowances.keys):
            allowed = self.allowances
            own, member = group.members(allowed.case)
            column = np.searchsorted(which, allowed.quantity[own]).clip(max=len(which) - 1)
            for side, way in ((above, 1), (below, -1)):
                mine = (which[column] == allowed.quantity[own]) & (allowed.sign[own] == way)
                at = member[mine], column[mine]
                side[at] = way * (values[at] - allowed.bound[own[mine]])
        excess = np.maximum(above, below) / self.scale[which]
        is_kept = excess > -within[which]
        if len(values) > worst:
            # Of equal cases, the earlier counts as the worse.
            rank = (
                np.where(is_kept, -excess.round(10), 1e3) + 1e-14 * np.arange(len(values))[:, None]
            )
            is_worst = rank <= np.partition(rank, worst - 1, axis=0)[worst - 1]
            is_kept &= is_worst | (excess > 0) if every_violation else is_worst
        member, column = at = is_kept.nonzero()
        quantity, sign = which[column], np.where(above[at] >= below[at], 1, -1)
        limit = group.bounds.at(quantity, sign)
        return Excesses(group.places[member], quantity, sign, excess[at], values[at], limit)
