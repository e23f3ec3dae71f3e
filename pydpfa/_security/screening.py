"""Rank all contingencies from one power flow: the base case with the connection."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._powerflow.records import Solved
from .._problem import Array
from . import estimates, tuning
from .candidates import Candidates
from .connection import ConnectionFlows, Exemptions, Trial
from .estimates import Estimates
from .impact import BaseImpact, ViolationTest
from .monitors import Bounds, Reading
from .tuning import ERRORS


class CriticalContingencies(NamedTuple):
    """Five classes, each with the likeliest first: those in which a limit would count by the
    estimate, those in which it would within one likely error, and within the widest, those that may
    collapse, and those in which a device may step. Few callers want the `severe` ones."""

    expected: Array
    close: Array
    possible: Array
    severe: Callable[[], Array]
    stepping: Array


class Screening:
    """The estimates for a connection at one bus."""

    def __init__(self, flows: ConnectionFlows) -> None:
        self._model, self._transfer, base = flows.model, flows.transfer, flows.model.base
        self._rated = base.monitors.rated(base.system, base.reading)
        self._values = self._model.compensation.applied(base.reading.values, base.solved)
        self._has_generators = (self._model.pairs.elements.source >= len(self._rated) // 2).any()
        self._base_power = self._outaged_power(base.solved, base.reading)
        self._island = base.system.equations.island[flows.bus]
        self._shares = self._model.share_change.in_island(self._island)
        self._candidates = Candidates(self._model.pairs, self._shares)
        self._skipped, self._rating_impacts = (
            self._model.cutting_off(flows.bus),
            flows.rating_impacts,
        )

    def critical(self, base: Trial, exempt: Exemptions) -> CriticalContingencies:
        """The critical contingencies at the size of a trial in the base case."""
        impact = self._impact(base)
        limit, risk, _ = self._estimates(impact, self._test(base.size, exempt, doubt=ERRORS.margin))
        if base.unstepped:
            # A contingency may use up the steps that hide the connection's impact in the base case.
            impact = self._impact(base.unstepped)
            other = self._estimates(impact, self._test(base.size, exempt, doubt=ERRORS.margin))
            limit, risk = np.minimum(limit, other.limit), np.maximum(risk, other.risk)
        expected = np.flatnonzero(risk > 0)
        possible = np.flatnonzero((risk <= 0) & (risk > -ERRORS.margin))
        possible = possible[np.argsort(-risk[possible], kind="stable")]
        return CriticalContingencies(
            expected=expected[np.lexsort((-risk[expected], limit[expected]))],
            close=possible[risk[possible] > -tuning.CLOSE],
            possible=possible,
            severe=functools.partial(self._severe, impact),
            stepping=self._with_steps(base.unstepped or base),
        )

    def worsened(self, base: Trial) -> Array:
        """The quantities with an existing violation that would count in some contingency."""
        test = self._test(base.size, Exemptions())
        return np.flatnonzero(self._estimates(self._impact(base), test).worsened)

    def newly_violated(self, base: Trial) -> Array:
        """The contingencies in which a limit would newly be exceeded, whatever the cut-offs."""
        test = self._test(base.size, Exemptions(True))
        found = self._estimates(self._impact(base), test._replace(cutoff=0 * test.cutoff))
        return np.flatnonzero(found.risk > 0)[np.argsort(found.limit[found.risk > 0])]

    def next_limit(self, base: Trial, exempt: Exemptions) -> float:
        """The size above the trial's at which a limit is next expected to count."""
        impact, size = self._impact(base), base.size
        test = self._test(size, exempt, self._model.base.condition.bounds)
        times = min(estimates.base_case_limit(impact, test, 1.0), self._transfer.largest / size)
        in_base_case = times
        for _ in range(2):
            test = self._test(times * size, exempt, reach=tuning.WITHOUT_ESTIMATE)
            limits = self._estimates(impact.times(times), test, 1 / times).limit
            share = limits.min(initial=tuning.WITHOUT_ESTIMATE)
            times = min(times * share, in_base_case)
            if share > tuning.NEAR_ENOUGH:
                break
        return times * size

    def _with_steps(self, trial: Trial) -> Array:
        steps, pairs = self._model.steps, self._model.pairs
        if trial.solved is None or not len(steps.bus):
            return steps.contingency[:0]
        added = trial.solved.flow.vm - self._model.base.solved.flow.vm
        return steps.likely(added, pairs.sensitivity_ratio, pairs.voltage_margin)

    def _severe(self, impact: BaseImpact) -> Array:
        return _in_turns(self._by_voltage_severity(impact), self._by_reactive_loss(impact))

    def _by_voltage_severity(self, impact: BaseImpact) -> Array:
        """The contingencies with a high severity index, the highest first."""
        pairs, pv_range = self._model.pairs, self._model.compensation.pv_range
        index = np.empty(len(self._model.is_solved))
        estimates.severity(pairs, impact, pv_range, ERRORS.severity_factor, index)
        narrowest = max(self._transfer.voltage_cutoff, 1e-3)
        index /= pairs.voltage_margin.clip(narrowest, tuning.WIDEST_VOLTAGE_MARGIN)
        index *= pairs.sensitivity_ratio
        index[self._skipped] = 0
        severe = np.flatnonzero(index > tuning.LEAST_SEVERITY)
        return severe[np.argsort(-index[severe], kind="stable")]

    def _by_reactive_loss(self, impact: BaseImpact) -> Array:
        """The contingencies whose rerouted power adds most reactive loss, X·|S|², on its way."""
        pairs, added = self._model.pairs, impact.added_outaged
        _, power, reactance = pairs.elements
        of_added = added.real**2 + added.imag**2
        loss = reactance * (of_added + 2 * (power * added.conj()).real)
        widening = reactance * np.maximum(loss, reactance * of_added)
        wide = np.flatnonzero(widening > tuning.SEVERE_ANGLE**2)
        elements = wide[np.argsort(-loss[wide], kind="stable")]
        return np.searchsorted(pairs.element_starts, elements, side="right") - 1

    def _impact(self, trial: Trial) -> BaseImpact:
        assert trial.solved and trial.reading
        base, compensation = self._model.base, self._model.compensation
        return BaseImpact(
            values=self._values,
            rated=self._rated,
            added_values=compensation.applied(trial.reading.values, trial.solved) - self._values,
            added_rated=base.monitors.rated(base.system, trial.reading) - self._rated,
            added_outaged=self._outaged_power(trial.solved, trial.reading) - self._base_power,
            balance=float(trial.solved.flow.balance[self._island] - self._shares.base_balance[0]),
        )

    def _outaged_power(self, solved: Solved, reading: Reading) -> Array:
        """The power that each element carries before its outage."""
        power = reading.power[::2]
        if self._has_generators:
            p, q = solved.system.outputs(solved)
            power = np.append(power, p + 1j * q)
        return power[self._model.pairs.elements.source]

    def _test(
        self,
        size: float,
        exempt: Exemptions,
        bounds: Bounds | None = None,
        reach: float = 1.0,
        doubt: float = 0.0,
    ) -> ViolationTest:
        """The default bounds are those after a contingency."""
        bounds = bounds or self._model.bounds
        ignored = np.zeros(len(bounds.lower), bool)
        ignored[list(exempt.quantities)] = True
        return ViolationTest(
            *bounds,
            cutoff=self._transfer.cutoffs,
            rating_impact=self._rating_impacts(bounds),
            is_voltage=self._transfer.monitors.is_voltage,
            pv_range=self._model.compensation.pv_range,
            ignored=ignored,
            size=float(size),
            ignore_existing=exempt.existing,
            errors=ERRORS,
            reach=reach,
            doubt=doubt,
        )

    def _estimates(self, impact: BaseImpact, test: ViolationTest, least: float = 0.0) -> Estimates:
        count, worsened = len(self._model.is_solved), np.zeros(len(impact.values), bool)
        found = Estimates(np.full(count, np.inf), np.full(count, -np.inf), worsened)
        shifts = self._shares.shifts(impact.balance)
        pairs, chosen = self._model.pairs, self._candidates.of(impact, test, shifts)
        estimates.estimate(pairs, self._shares, impact, test, shifts, chosen, least, found)
        found.limit[self._skipped], found.risk[self._skipped] = np.inf, -np.inf
        return found


def _in_turns(by_voltage: Array, by_loss: Array) -> Array:
    """Merge the two rankings of severe contingencies, taking from each in turn."""
    voltage_turns = np.arange(len(by_voltage)) / tuning.VOLTAGE_TURNS
    turns = np.append(voltage_turns, np.arange(len(by_loss)) / tuning.LOSS_TURNS)
    return np.append(by_voltage, by_loss)[np.argsort(turns, kind="stable")]
