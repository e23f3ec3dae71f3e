"""All monitored quantities as one vector, with their limits and their names."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._case import limits as kinds
from .._case.case import Case
from .._case.criteria import Criteria
from .._case.limits import describe
from .._graph import sums
from .._powerflow.records import Solved
from .._powerflow.stacked import Stacked
from .._powerflow.system import System
from .._problem import Array
from .._sparse.pattern import INDEX
from .._verify.power_flow import FAR, Excesses, OperatingLimits
from . import meters, tuning

EXCEEDED = 5e-7
"""How far a quantity must be past its limit, in per unit, for that to be more than rounding."""
_MOST_RESERVE = 1e5
"""Stands for the reserve of generators without limits."""

FLOW, VOLTAGE, UPWARD, DOWNWARD, INTERFACE, DEVIATION, ANGLE = range(7)
_KINDS = (
    *(kinds.RATING, kinds.VOLTAGE, kinds.RESERVE, kinds.RESERVE),
    *(kinds.INTERFACE, kinds.DEVIATION, kinds.ANGLE),
)


class Bounds(NamedTuple):
    """The limits of each quantity, widened by `EXCEEDED`."""

    lower: Array
    upper: Array

    def exceeded(self, values: Array) -> tuple[Array, Array]:
        """Which quantities are out of bounds; and for each, 1 if above and −1 if below."""
        above = values > self.upper
        (which,) = (above | (values < self.lower)).nonzero()
        return which, 2 * above[which] - 1

    def at(self, which: Array, sign: Array) -> Array:
        return np.where(sign > 0, self.upper[which], self.lower[which])

    def stated(self, which: Array, sign: Array) -> Array:
        """The limits as they were given."""
        return (self.at(which, sign) - sign * EXCEEDED).round(12)

    def excess(self, values: Array) -> Array:
        """Two rows: how far each value is below its stated lower limit, and above its upper one."""
        return np.array([self.lower - values, values - self.upper]) + EXCEEDED


class Reading(NamedTuple):
    """Each quantity's value, and the power into each terminal. What is not there is NaN."""

    values: Array
    power: Array


@dataclass(frozen=True)
class Monitors:
    """The vector has, in this order:

    - each branch's flow, at the end where it is greater, or at the from end if `from_end_only`.
      If a contingency has left it only a share of its circuits, the flow is divided by that share;
    - each bus's voltage;
    - each island's balance less its upward reserve, which must not be above 0;
    - each island's balance plus its downward reserve, which must not be below 0;
    - each interface's active power, over the `terminals` that are its `members`;
    - the change that a contingency makes to the voltage of each `watched` bus;
    - the angle across each `angled` branch, over its impedance, so that it compares with a flow;
    - both reserves of each further island that a contingency may split off.

    `kind` says which of these each quantity is, and `at` its element's position in the grid.
    Checkpoints hold places in this vector, so a new kind must go at its end.
    """

    case: Case
    interfaces: tuple[str, ...]
    islands: int
    kind: Array
    at: Array
    terminals: Array
    members: Array
    watched: Array
    angled: Array
    from_end_only: bool

    @classmethod
    def of(cls, case: Case, criteria: Criteria, split_off: int = 0) -> Monitors:
        """`split_off` is the most islands that any one contingency adds."""
        terminals, members, rows = [], [], case.rows["branches"]
        for number, interface in enumerate(criteria.interfaces):
            present = np.isin(interface.branches, rows)
            branches = case.positions("branches", interface.branches)
            terminals += (2 * branches + ~interface.forward[present]).tolist()
            members += [number] * len(branches)
        limits, islands = criteria.limits(case.network, emergency=True), len(case.references)
        watched = np.isfinite(np.minimum(limits.drop_pu, limits.rise_pu))[case.rows["buses"]]
        angled = np.isfinite(kinds.ANGLE.limits(case.grid)).any(axis=0)
        angled &= not case.options.former_rules
        counts = len(rows), len(case.island), islands, islands, len(criteria.interfaces)
        at = [*map(np.arange, counts), np.flatnonzero(watched), np.flatnonzero(angled)]
        kind = np.repeat(np.arange(len(at)), [len(part) for part in at])
        return cls(
            case=case,
            interfaces=tuple(interface.name for interface in criteria.interfaces),
            islands=islands + split_off,
            kind=np.append(kind, np.tile([UPWARD, DOWNWARD], split_off)).astype(np.int8),
            at=np.concatenate([*at, np.repeat(islands + np.arange(split_off), 2)]),
            terminals=np.array(terminals, int),
            members=np.array(members, int),
            watched=at[DEVIATION],
            angled=at[ANGLE],
            from_end_only=criteria.from_end_only,
        )

    @functools.cached_property
    def places(self) -> list[Array]:
        """The places in the vector of each kind's quantities."""
        return [np.flatnonzero(self.kind == kind) for kind in range(len(_KINDS))]

    @functools.cached_property
    def is_voltage(self) -> Array:
        return np.isin(self.kind, (VOLTAGE, DEVIATION))

    @functools.cached_property
    def is_reserve(self) -> Array:
        return np.isin(self.kind, (UPWARD, DOWNWARD))

    @functools.cached_property
    def reserve_places(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(self.is_reserve).tolist())

    @functools.cached_property
    def _meters(self) -> meters.Meters:
        branches, places = self.case.grid.branches, self.places
        return meters.Meters(
            terminal_bus=np.column_stack([branches.from_bus, branches.to_bus])
            .astype(INDEX)
            .ravel(),
            by_current=np.array(branches.by_current),
            active=self.case.options.flow_limit == "mw",
            ends=2 - self.from_end_only,
            upward=places[UPWARD],
            downward=places[DOWNWARD],
            further=len(branches.r) + len(self.case.island) + 2 * len(self.case.references),
            interfaces=len(self.interfaces),
            terminals=self.terminals,
            members=self.members,
            watched=self.watched.astype(INDEX),
            angled=self.angled.astype(INDEX),
            impedance=self._impedance,
        )

    @functools.cached_property
    def _impedance(self) -> Array:
        return np.hypot(self.case.grid.branches.r, self.case.grid.branches.x)[self.angled]

    def bounds(self, case: Case, limits: OperatingLimits) -> Bounds:
        """The limits of the base case, or of a `case` whose equipment a contingency has changed."""
        base, buses = case.network.base_mva, case.rows["buses"]
        rate = limits.rate_mva[case.rows["branches"]] / base
        interface = np.array([interface.rate_mw for interface in limits.interfaces]) / base
        angmin, angmax = (limit[self.angled] for limit in kinds.ANGLE.limits(case.grid))
        lower, upper = np.empty((2, len(self.kind)))
        for kind, lowest, highest in (
            (FLOW, -np.inf, np.inf if case.options.flow_limit == "none" else rate),
            (VOLTAGE, limits.vmin_pu[buses], limits.vmax_pu[buses]),
            (UPWARD, -np.inf, 0),
            (DOWNWARD, 0, np.inf),
            (INTERFACE, -interface, interface),
            (DEVIATION, -limits.drop_pu[buses[self.watched]], limits.rise_pu[buses[self.watched]]),
            (ANGLE, angmin / self._impedance, angmax / self._impedance),
        ):
            lower[self.places[kind]], upper[self.places[kind]] = lowest, highest
        return Bounds(lower - EXCEEDED, upper + EXCEEDED)

    def reserve(self, system: System, live: Array | None = None) -> Array:
        """The responding generators' upward and downward reserve, by island.

        With several rows of `live` buses, there is such a pair of rows for each.
        """
        slack, live = system.equations.slack, system.equations.live if live is None else live
        own = slack.reserve.clip(max=_MOST_RESERVE) * live[..., None, slack.bus]
        islands = system.equations.island[slack.bus]
        return np.minimum(sums(islands, own, self.islands), _MOST_RESERVE)

    def read(self, solved: Solved, reserve: Array, base_vm: Array) -> Reading:
        """The values in a power flow. `base_vm` has the voltages before the contingency."""
        equations, flow = solved.system.equations, solved.flow
        values, power = np.empty(len(self.kind)), np.empty(len(equations.own), complex)
        network = self._meters, equations.own, equations.mutual, equations.on, equations.live
        state = solved.outputs.voltage, flow.va, flow.balance, reserve
        meters.read(*network, *state, base_vm, values, power)
        if reduced := solved.system.effect.reduced:
            values[reduced[0]] /= reduced[1]
        return Reading(values, power)

    def read_each(self, flows: Stacked, base_vm: Array) -> Array:
        """A row of values for each of several power flows."""
        equations, flow = flows.system.equations, flows.flow
        values = np.empty((len(flows.on), len(self.kind)))
        network = self._meters, equations.own, equations.mutual, flows.on, flows.live
        state = flows.outputs.voltage, flow.va, flow.balance, self.reserve(flows.system, flows.live)
        meters.read_each(*network, *state, base_vm, values, np.empty_like(equations.own))
        return values

    def rated(self, system: System, reading: Reading) -> Array:
        """At each terminal, the complex number whose size its rating bounds."""
        rated, by_current = reading.power, self.case.grid.branches.by_current
        if self.case.options.flow_limit == "mw":
            rated = rated.real.astype(complex)
        elif by_current.any():
            vm = np.nan_to_num(reading.values[self.places[VOLTAGE]], nan=1.0)[system.topology.bus]
            rated = rated / np.where(np.repeat(by_current, 2), vm, 1)
        if self.from_end_only:
            rated = np.outer(rated[::2], [1, -1]).ravel()
        if reduced := system.effect.reduced:
            rated = rated.copy()
            rated[2 * reduced[0] : 2 * reduced[0] + 2] /= reduced[1]
        return rated

    def notable(self, bounds: Bounds, base_values: Array) -> Array:
        """The least change of each quantity that matters."""
        size = np.maximum(np.minimum(abs(bounds.lower), abs(bounds.upper)), EXCEEDED)
        return np.select(
            [self.is_voltage, self.is_reserve],
            [tuning.NOTABLE_VOLTAGE, tuning.NOTABLE_RESERVE * abs(base_values) + 1e-9],
            tuning.NOTABLE_SHARE * size,
        )

    def by_kind(self, excess: Array, on: Array) -> Excesses:
        """Two rows over the vector, in the terms of the independent check."""
        case, places = self.case, self.places

        def by_row(table: str, kind: int, values: Array) -> Array:
            if (count := len(getattr(case.network, table).index)) == values.shape[-1]:
                return np.fmax(values, FAR)
            spread = np.full((*values.shape[:-1], count), FAR)
            spread[..., case.rows[table][self.at[places[kind]]]] = np.fmax(values, FAR)
            return spread

        def of(kind: int) -> Array:
            return excess.take(places[kind], -1)

        branches = on.shape[-1]
        voltages = excess[..., branches : branches + len(case.island)]
        reserve = np.zeros((*excess.shape[:-1], len(case.network.buses.index)))
        reserve[..., : self.islands] = of(DOWNWARD)[0], of(UPWARD)[1]
        found = {
            "rating": by_row("branches", FLOW, np.where(on, excess[..., :branches], FAR)),
            "voltage": by_row("buses", VOLTAGE, voltages),
            "reserve": np.fmax(reserve, FAR),
        }
        if self.interfaces:
            found["interface"] = np.fmax(of(INTERFACE), FAR)
        if len(self.watched):
            found["deviation"] = by_row("buses", DEVIATION, of(DEVIATION))
        if len(self.angled):
            found["angle"] = by_row("branches", ANGLE, of(ANGLE) * self._impedance)
        return found

    def offset(self, which: Array, reserve: Array) -> Array:
        """What to add to these values and their bounds, so that a reserve shows as a balance."""
        kind, at, offset = self.kind[which], self.at[which], np.zeros(len(which))
        offset[kind == UPWARD] = reserve[0, at[kind == UPWARD]]
        offset[kind == DOWNWARD] = -reserve[1, at[kind == DOWNWARD]]
        return offset

    def scale(self, which: Array) -> Array:
        """What turns the values of these quantities into the user's units."""
        scale = np.array([kind.scale(self.case.network.base_mva) for kind in _KINDS])[self.kind]
        scale[self.places[ANGLE]] *= self._impedance
        return scale[which]

    def describe(self, which: Array, sign: Array, reference: Array) -> dict[str, Array]:
        """The columns that name these limits. A reserve needs its island's `reference` bus."""
        case, columns = self.case, dict[str, Array]()
        for code, kind in enumerate(_KINDS):
            rows = np.flatnonzero(self.kind[which] == code)
            at, labels, numbers = self.at[which[rows]], None, None
            if kind is kinds.INTERFACE:
                labels, numbers = [self.interfaces[k] for k in at], at + 1
            elif kind is kinds.RESERVE:
                numbers, several = case.numbers("buses")[reference[rows]], len(case.references) > 1
                labels = [
                    f" in the island of bus {bus}" if island or several else ""
                    for island, bus in zip(at, numbers, strict=True)
                ]
            for name, values in describe(case, kind, at, sign[rows] > 0, labels, numbers).items():
                columns.setdefault(name, np.empty(len(which), values.dtype))[rows] = values
        return columns
