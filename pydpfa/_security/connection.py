"""The AC power flows with a connection at one bus, and the violations that count in them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._case.outages import BASE_CASE
from .._memory import Recent
from .._powerflow.newton import FAST
from .._powerflow.outage import PreContingency
from .._powerflow.records import Flow, LoadingDirection, Solved
from .._powerflow.solver import MISMATCH, between
from .._powerflow.stepping import settle
from .._powerflow.system import System
from .._problem import Array
from .changes import StateChange
from .model import SecurityModel
from .monitors import EXCEEDED, Bounds, Reading
from .transfer import LEAST_CUTOFF, LEAST_IMPACT, Transfer

_RELATIVE_MISMATCH, _LARGEST_MISMATCH = 1e-6, 2e-7
"""An impact is a difference of two power flows, so a small connection needs a small mismatch."""
_NOTICEABLE = 2e-6
"""A violation that the connection adds less to, in per unit, has not grown."""
_NEARBY = 0.1
"""A contingency's own trial within this share of the size is a better start than the base case."""
_FURTHEST_VOLTAGE, _FURTHEST_ANGLE = 0.1, 0.8
"""A guess is extrapolated from smaller sizes only if it moves by less, in p.u. and radians."""
_PREDICTING, _PLAIN, _ROBUST = range(3)
"""The ways to solve a trial. At first its bus types are predicted, but not when it is retried."""
_SUSPECT_SAG = 0.02
"""A prediction is not trusted if a bus reaches its upper limit, so many p.u. below its guess."""
_MOST_VALUES = 3e6
"""The monitored values of so many contingencies' trials take about 100 MB at each size."""


class Exemptions(NamedTuple):
    """What does not count: violations that exist without the connection, and some `quantities`."""

    existing: bool = False
    quantities: tuple[int, ...] = ()


class Counted(NamedTuple):
    """Violations, each with its side and whether it is an `existing` one."""

    which: Array
    sign: Array
    existing: Array


class Waived(NamedTuple):
    """Violations below the cut-offs, with the excess of each and the connection's impact on it."""

    which: Array
    sign: Array
    existing: Array
    excess: Array
    impact: Array


_NOTHING = Counted(np.zeros(0, int), np.zeros(0, int), np.zeros(0, bool))


@dataclass(frozen=True)
class Trial:
    """One size in one contingency, with its power flow if it has one.

    `origin` is the size whose power flow it was solved from. If stepped devices have moved in the
    base case, `unstepped` is the same trial before they did. The `waived` violations have grown,
    but by less than the cut-off. A trial `is_final`, and is never solved again, once it has been
    tested for being the lower solution.
    """

    contingency: int
    size: float
    origin: float
    solved: Solved | None = None
    reading: Reading | None = None
    violations: Counted = _NOTHING
    waived: Counted = _NOTHING
    unstepped: Trial | None = None
    is_final: bool = False
    _fails: dict[Exemptions, bool] = field(default_factory=dict)

    def counted(self, exempt: Exemptions) -> Counted:
        which, sign, existing = self.violations
        if not len(which):
            return self.violations
        kept = ~existing if exempt.existing else np.ones(len(which), bool)
        for quantity in exempt.quantities:
            kept &= which != quantity
        return Counted(which[kept], sign[kept], existing[kept])

    def fails(self, exempt: Exemptions) -> bool:
        if (known := self._fails.get(exempt)) is None:
            known = self._fails[exempt] = self.solved is None or len(self.counted(exempt).which) > 0
        return known


class ConnectionFlows:
    """Solves the trials at one bus. `trials` has all so far, by contingency and size.

    `waived` has, by size and contingency, the waived violations, those of forgotten trials too.
    """

    def __init__(self, model: SecurityModel, transfer: Transfer, bus: int) -> None:
        self.model, self.transfer, self.bus = model, transfer, bus
        self.trials: dict[int, dict[float, Trial]] = {}
        self.waived: dict[float, dict[int, Waived]] = {}
        self.newton = model.base.newton()
        self._direction = transfer.direction(bus)
        self._rating_impacts = Recent[tuple[Bounds, Array]](8)
        self._systems: dict[int, System] = {}
        self._before: dict[float, PreContingency] = {}
        self._stepping: set[int] = set()
        base, after = model.base.system, model.base.before.system
        self._settings_vary = any(own.acting.any() or own.locks.changes for own in (base, after))

    def before(self, contingency: int, which: Array | slice) -> Array:
        """The values of some quantities in a contingency, without the connection."""
        values = self.model.base.values[which]
        return (
            values if contingency == BASE_CASE else values + self._change(contingency).values[which]
        )

    def rating_impacts(self, bounds: Bounds) -> Array:
        """Those of the transfer. Most contingencies share their bounds."""
        # While the cache holds the bounds, no others can have their id.
        return self._rating_impacts.get(
            id(bounds), lambda: (bounds, self.transfer.rating_impacts(bounds))
        )[1]

    def least_impact(self, contingency: int, which: Array | slice, size: float) -> Array:
        """The impact from which on a violation of each of these quantities counts."""
        transfer, bounds = self.transfer, self.model.conditions[contingency].bounds
        by_size = transfer.cutoffs[which] * np.where(transfer.monitors.is_voltage[which], 1, size)
        return np.minimum(by_size, self.rating_impacts(bounds)[which])

    def has_reversed(self, trial: Trial, which: Array) -> Array:
        """Whether the connection has turned each of these quantities round, if it is a flow.

        Its impact on such an overload is more than the rating, so any growth counts.
        """
        assert trial.reading
        base, power = self.model.base, trial.reading.power
        found = which < (len(power) // 2 if self.transfer.rating_cutoff is not None else 0)
        if len(branches := which[found]):
            c, after = trial.contingency, power[2 * branches]
            if c == BASE_CASE:
                before = base.reading.power[2 * branches]
            else:
                before = self._change(c).direction[branches].astype(float).view(complex)[:, 0]
            if base.system.case.options.flow_limit == "mw":
                before = before.real
            found[found] = (after * before.conj()).real < 0
        return found

    def at(self, contingency: int, size: float) -> Trial:
        """The trial of this size. It is solved unless it is known."""
        if known := self.trials.get(contingency, {}).get(size):
            return known
        return self._solve(contingency, size, *self._guess(contingency, size), _PREDICTING)

    def to_report(self, contingency: int, size: float) -> Trial:
        """The trial of this size, which has no power flow unless that is the operating point."""

        def is_wrong(trial: Trial) -> bool:
            return trial.solved is None or self.newton.seems_lower(trial.solved, self._direction)

        if (trial := self.at(contingency, size)).is_final:
            return trial
        had_flow = trial.solved is not None
        if is_wrong(trial) and is_wrong(trial := self._approach(contingency, size)):
            trial = Trial(contingency, size, trial.origin)
        trial = self.trials[contingency][size] = replace(trial, is_final=had_flow)
        return trial

    def again(self, contingency: int, size: float, start: Trial | None, robust: bool) -> Trial:
        """Solve a trial anew, from a nearer one or else from the state without a connection."""
        if (known := self.trials[contingency].get(size)) and known.is_final:
            return known
        guess = start.solved.flow if start and start.solved else self._unloaded(contingency)
        origin = start.size if start else 0.0
        return self._solve(contingency, size, guess, origin, _ROBUST if robust else _PLAIN)

    def _approach(self, contingency: int, size: float) -> Trial:
        """Look for a power flow that was not found at once, by way of smaller sizes."""
        reached, step = None, size / 2
        while step > size / 100 and (reached is None or reached.size < size):
            ahead = min((reached.size if reached else 0.0) + step, size)
            trial = self.again(contingency, ahead, reached, robust=False)
            reached, step = (trial, step) if trial.solved else (reached, step / 2)
        return self.trials[contingency][size]

    @property
    def is_full(self) -> bool:
        """Whether the trials take so much memory that further ones should be forgotten."""
        return len(self.trials) * len(self.model.base.values) > _MOST_VALUES

    def forget(self, contingency: int) -> None:
        """Free the memory of a contingency's trials."""
        del self.trials[contingency]
        self._systems.pop(contingency, None)

    def check(self, trial: Trial, exempt: Exemptions | None = None) -> float:
        """The independent check's worst finding. With exemptions, no other violation may count."""
        assert trial.solved and trial.reading
        c, allowed = trial.contingency, None if exempt is None else self._allowed(trial, exempt)
        state = self.model.conditions[c], trial.solved, trial.reading
        base_vm = self._base_vm(c, trial.size, trial.solved)
        return self.model.base.check(*state, self._direction, base_vm, allowed)

    def _allowed(self, trial: Trial, exempt: Exemptions) -> Array:
        """By how much each lower and each upper limit may be exceeded without counting."""
        c, every = trial.contingency, np.s_[:]
        before = self.model.conditions[c].bounds.excess(self.before(c, every))
        least, counted = self.least_impact(c, every, trial.size), trial.violations.which
        least[counted[self.has_reversed(trial, counted)]] = LEAST_IMPACT
        allowed = np.fmax(before + least, EXCEEDED)
        if exempt.existing:
            allowed[before > EXCEEDED] = np.inf
        allowed[:, list(exempt.quantities)] = np.inf
        return allowed

    def _system(self, contingency: int, size: float) -> System | None:
        """What to solve first. A contingency finds the devices where the base case has put them."""
        base, outage = self.model.base, self.model.conditions[contingency].outage
        if outage is None:
            return base.system
        if not self._settings_vary:
            if contingency not in self._systems:
                self._systems[contingency] = outage.applied(base.before)
            return self._systems[contingency]
        if (intact := self.at(BASE_CASE, size).solved) is None:
            return None
        if size not in self._before or self._before[size].solved is not intact:
            self._before[size] = PreContingency.of(intact, base.before.controls)
        return outage.applied(self._before[size])

    def _change(self, contingency: int) -> StateChange:
        return self.model.changes.get(contingency, self.model.conditions[contingency])

    def _unloaded(self, contingency: int) -> Flow:
        """The contingency's power flow without the connection."""
        base = self.model.base.solved.flow
        return base if contingency == BASE_CASE else self._change(contingency).added_to(base, base)

    def _guess(self, contingency: int, size: float) -> tuple[Flow, float]:
        """A start for a trial, and the size that it comes from."""
        own = self.trials.get(contingency, {})
        flows = {other: trial.solved.flow for other, trial in own.items() if trial.solved}
        below = max((other for other in flows if other < size), default=0.0)
        above = min((other for other in flows if other > size), default=np.inf)
        base = self.trials.get(BASE_CASE, {}).get(size)
        if (
            contingency != BASE_CASE
            and base
            and base.solved
            and below < (1 - _NEARBY) * size
            and above > (1 + _NEARBY) * size
        ):
            unloaded = self.model.base.solved.flow
            return self._change(contingency).added_to(base.solved.flow, unloaded), 0.0
        start = flows[below] if below else self._unloaded(contingency)
        if above < np.inf:
            start = between(start, (size - below) / (above - below), flows[above])
        elif below and not self._settings_vary:
            lower = max((other for other in flows if other < (1 - _NEARBY) * below), default=0.0)
            first = flows[lower] if lower else self._unloaded(contingency)
            ahead = between(first, (size - lower) / (below - lower), start)
            voltage, angle = (abs(ahead[k] - start[k]).max() for k in range(2))
            start = ahead if voltage < _FURTHEST_VOLTAGE and angle < _FURTHEST_ANGLE else start
        return start, below

    def _base_vm(self, contingency: int, size: float, solved: Solved) -> Array | None:
        """The voltages from which deviations are measured, if the base case has a power flow."""
        if contingency == BASE_CASE or not len(self.transfer.monitors.watched):
            return solved.flow.vm
        base = self.at(BASE_CASE, size).solved
        return base.flow.vm if base else None

    def _solve(self, contingency: int, size: float, guess: Flow, origin: float, way: int) -> Trial:
        system, guess = self._system(contingency, size), guess._replace(factor=np.array([size]))
        if system and self._settings_vary and self._has_stepped(contingency):
            # A guess in which devices have moved could lead to another solution.
            guess = self._before[size].solved.flow
        tolerance = min(max(_RELATIVE_MISMATCH * size, MISMATCH), _LARGEST_MISMATCH)
        solve: Callable[..., Solved | None]
        solve = self.newton.solve_robustly if way == _ROBUST else self.newton.solve
        if way == _PREDICTING and not self._settings_vary:
            solve = self._solve_predicting
        first = solve(system, guess, self._direction, tolerance=tolerance) if system else None
        if first is None and contingency == BASE_CASE and (stepped := self._stepped_at(origin)):
            # The connection has grown to this size by steps, which the devices have followed.
            first = solve(stepped, guess, self._direction, tolerance=tolerance)
        solved, unstepped = first and settle(self.newton, first, self._direction, tolerance), None
        if contingency == BASE_CASE and solved is not first:
            unstepped = self._trial(contingency, size, origin, first)
        elif solved is not first:
            self._stepping.add(contingency)
        self.waived.get(size, {}).pop(contingency, None)
        trial = self._trial(contingency, size, origin, solved)
        trial = replace(trial, unstepped=unstepped) if unstepped else trial
        self.trials.setdefault(contingency, {})[size] = trial
        return trial

    def _solve_predicting(
        self, system: System, guess: Flow, direction: LoadingDirection, tolerance: float
    ) -> Solved | None:
        """Solve with predicted bus types, but again without them if a generator's voltage sags.

        A generator that is wrongly held at its limit can lead to a second, lower solution.
        """
        reactance = self.model.compensation.at_bus
        found = self.newton.solve(system, guess, direction, FAST, tolerance, reactance)
        if found is None:
            return None
        sags = guess.vm - found.flow.vm > _SUSPECT_SAG
        if (sags & (found.flow.q_status > guess.q_status)).any():
            return self.newton.solve(system, guess, direction, FAST, tolerance)
        return found

    def _has_stepped(self, contingency: int) -> bool:
        """Whether devices have moved after this contingency, with or without the connection."""
        if contingency == BASE_CASE:
            return False
        return contingency in self._stepping or self._change(contingency).has_stepped

    def _stepped_at(self, size: float) -> System | None:
        """The base case's system at a size that has been tried, if devices have moved there."""
        trial = self.trials.get(BASE_CASE, {}).get(size)
        system = trial.solved.system if trial and trial.solved else None
        return None if system is self.model.base.system else system

    def _trial(self, contingency: int, size: float, origin: float, solved: Solved | None) -> Trial:
        if solved is None or (base_vm := self._base_vm(contingency, size, solved)) is None:
            return Trial(contingency, size, origin)
        reserve = self.model.conditions[contingency].reserve
        reading = self.transfer.monitors.read(solved, reserve, base_vm)
        return self._judged(Trial(contingency, size, origin, solved, reading))

    def _judged(self, trial: Trial) -> Trial:
        """The trial with its violations that count, and those that the cut-offs waive."""
        assert trial.reading
        c, values = trial.contingency, trial.reading.values
        bounds = self.model.conditions[c].bounds
        which, sign = bounds.exceeded(values)
        if not len(which):
            return trial
        before = self.before(c, which)
        impact = sign * (values[which] - before)
        counts = impact >= self.least_impact(c, which, trial.size)
        waived = ~counts & (impact > max(_NOTICEABLE, LEAST_CUTOFF * trial.size))
        if waived.any():
            counts[waived] = self.has_reversed(trial, which[waived])
            waived &= ~counts
        existing = sign * (before - bounds.at(which, sign)) > 0
        counted, left = (Counted(which[own], sign[own], existing[own]) for own in (counts, waived))
        if len(left.which):
            excess = left.sign * (values[left.which] - bounds.at(left.which, left.sign))
            self.waived.setdefault(trial.size, {})[c] = Waived(*left, excess, impact[waived])
        return Trial(c, trial.size, trial.origin, trial.solved, trial.reading, counted, left)
