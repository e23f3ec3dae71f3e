"""The AC line outage distribution factors (LODFs) of a solved contingency.

A connection changes the power that an outaged element would have carried. After the outage that
change must flow elsewhere, and the LODFs say how it moves each monitored quantity.
"""

from __future__ import annotations

import math

import numpy as np

from .._parallel.runner import Runner
from .._powerflow.newton import FIXED_TYPES
from .._powerflow.records import LoadingDirection, Solved
from .._powerflow.solver import Newton, moved
from .._problem import Array
from . import tuning
from .analysis import ContingencyAnalysis, PostContingency
from .base_case import Condition
from .compensation import QCompensation
from .monitors import FLOW, Reading
from .pairs import ContingencyPairs, OutagedElements
from .share_change import ShareChange

_STEP = 1e-5
"""The injection by which an LODF is measured, in per unit."""


class SensitivityCalculator:
    """Finds each contingency's pairs."""

    def __init__(self, analysis: ContingencyAnalysis, runner: Runner) -> None:
        base, grid = analysis.base, analysis.base.system.case.grid
        self._base, self._notable = base, analysis.notable
        self._gated = np.flatnonzero(analysis.tightest.upper < analysis.bounds.upper)
        self.compensation = QCompensation.of(base, runner, bool(analysis.criteria.contingencies))
        self._base_values = self._linear_values(base.solved, base.reading)
        self.share_change = shares = ShareChange.of(base, self.compensation)
        self._by_shares = np.append(
            abs(shares.rated[::2]), abs(shares.values[len(grid.branches.on) :])
        )
        likely = tuning.LIKELY_FLOW_TIMES * base.values[base.monitors.places[FLOW]]
        likely += tuning.LIKELY_FLOW_OF_LOAD * abs(grid.buses.pd).sum()
        self._likely_flow = np.minimum(grid.branches.rate, likely)
        loaded, load = np.flatnonzero(grid.buses.pd > 0), grid.buses.pd + 1j * grid.buses.qd
        self._more_load = LoadingDirection.at(loaded, tuning.LOAD_STEP * load[loaded])
        loaded_values = self._with_more_load(base.newton(), base.condition, base.solved)
        self._base_sag = (
            None if loaded_values is None else abs(loaded_values - self._base_values.real)
        )

    def pairs(self, state: PostContingency) -> ContingencyPairs:
        """The quantities that the contingency violates, or moves notably, with their LODFs."""
        is_voltage, bounds = self._base.monitors.is_voltage, state.result.condition.bounds
        values = self._linear_values(state.solved, state.reading)
        elements, likely, lodf = self._lodfs(state, values)

        # A quantity's weight is how far the contingency moves it, with and without a connection.
        change, rerouted = values - self._base_values, np.zeros(len(values))
        for size, (by_p, by_q) in zip(likely, lodf, strict=True):
            rerouted += size * np.sqrt(by_p.real**2 + by_p.imag**2 + by_q.real**2 + by_q.imag**2)
        own = self.share_change.base_balance
        rerouted += abs(state.solved.flow.balance[: len(own)] - own).max() * self._by_shares
        weight = (np.sqrt(change.real**2 + change.imag**2) + rerouted) / self._notable
        weight[state.solved.system.effect.branches] = 0
        priority = weight.copy()
        priority[state.result.violations.which] = np.inf
        # A violation that it relieves, however slightly, is no existing one in this contingency.
        violated, side = bounds.exceeded(self._base.values)
        is_relieved = side * (state.reading.values[violated] - bounds.at(violated, side)) <= 0
        priority[violated[is_relieved & (weight[violated] > 0)]] = np.inf
        # A flowgate has no limit in the base case, which therefore cannot speak for it.
        priority[self._gated] = np.where(np.isfinite(bounds.upper[self._gated]), np.inf, 0)
        quantity = _greatest(np.flatnonzero(priority > 1), priority, tuning.MOST_PAIRS)
        keys = _greatest(quantity[is_voltage[quantity]], weight, tuning.KEY_VOLTAGES)

        before = self.compensation.applied(state.reading.values, state.solved)[quantity]
        return ContingencyPairs.of(
            elements=elements,
            quantity=quantity,
            before=before,
            change=change[quantity],
            lodf=lodf[:, :, quantity].transpose(2, 0, 1),
            margin=self.compensation.margins(quantity, before, bounds),
            is_voltage=is_voltage[quantity],
            is_key=np.isin(quantity, keys),
            sensitivity_ratio=self._sensitivity_ratio(state, values, keys),
        )

    def _linear_values(self, solved: Solved, reading: Reading) -> Array:
        """The values on which changes add up: compensated voltages, and complex from-end flows."""
        values = self.compensation.applied(reading.values, solved).astype(complex)
        rated = self._base.monitors.rated(solved.system, reading)
        values[: len(rated) // 2] = rated[::2]
        return values

    def _sensitivity_ratio(self, state: PostContingency, values: Array, keys: Array) -> float:
        """How many times further more load lowers the key voltages than in the base case."""
        sags = state.reading.values[keys] < self._base.values[keys] - tuning.VOLTAGE_SAG
        if self._base_sag is None or not sags.any():
            return 1.0
        condition = state.result.condition
        loaded = self._with_more_load(state.newton, condition, state.solved)
        sag = math.inf if loaded is None else abs(loaded[keys] - values.real[keys]).max()
        ratio = sag / (self._base_sag[keys].max() + 1e-5)
        return float(np.clip(ratio, 1, tuning.HIGHEST_SENSITIVITY_RATIO))

    def _with_more_load(self, newton: Newton, condition: Condition, solved: Solved) -> Array | None:
        """The compensated values with a little more load everywhere, if there is a power flow."""
        guess = solved.flow._replace(factor=np.ones(1))
        if (found := newton.solve(solved.system, guess, self._more_load, tolerance=1e-3)) is None:
            return None
        return self.compensation.applied(self._base.read(condition, found).values, found)

    def _lodfs(self, state: PostContingency, values: Array) -> tuple[OutagedElements, Array, Array]:
        """The outaged elements, the power that a connection may add to each, and their LODFs."""
        base, system, newton, flow = (
            self._base,
            state.solved.system,
            state.newton,
            state.solved.flow,
        )
        live, island, sources = system.equations.live, system.equations.island, base.system.sources
        ends, lost = system.topology.bus.reshape(-1, 2), system.effect
        branches = lost.branches[live[ends[lost.branches]].any(axis=1)]
        generators = lost.generators[live[sources.bus[lost.generators]]]
        # What an element no longer carries is injected at one of its ends and drawn at the other.
        share = 1.0
        if lost.reduced:
            branches, share = np.array(lost.reduced[:1]), 1 - lost.reduced[1]
        transfers = [LoadingDirection.at(buses, [-share, share]) for buses in ends[branches]]
        transfers += [LoadingDirection.at([bus], [1]) for bus in sources.bus[generators]]
        newton.linearise(state.solved, threshold=0.02)
        lodf, reactance = (
            np.zeros((len(transfers), 2, len(values)), complex),
            np.zeros(len(transfers)),
        )
        for k, active in enumerate(transfers):
            for p_or_q, transfer in enumerate((active, active._replace(growth=1j * active.growth))):
                tangent = newton.tangent(state.solved, transfer)
                # With an infinite tolerance, a solve only evaluates its guess.
                guess = moved(flow, _STEP, tangent)
                if stepped := newton.solve(system, guess, transfer, FIXED_TYPES, math.inf):
                    reading = base.read(state.result.condition, stepped)
                    after = self._linear_values(stepped, reading)
                    np.multiply(after - values, 1 / _STEP, out=lodf[k, p_or_q])
                first, last = active.bus[0], active.bus[-1]
                if p_or_q == 0 and live[first] and live[last] and island[first] == island[last]:
                    reactance[k] = abs(tangent.va[first] - tangent.va[last])
        output = (sources.p + 1j * sources.q)[generators]
        elements = OutagedElements(
            source=np.append(branches, len(ends) + generators),
            power=np.append(base.reading.power[2 * branches], output),
            reactance=reactance,
        )
        likely = np.append(self._likely_flow[branches], abs(output) + tuning.LIKELY_OUTPUT_PU)
        return elements, likely, lodf


def _greatest(among: Array, weight: Array, count: int) -> Array:
    """So many of some quantities, those with the greatest weights."""
    if len(among) <= count:
        return among
    return among[np.argpartition(-weight[among], count)[:count]]
