"""All that the search at a bus needs to know about the contingencies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._case.outages import BASE_CASE
from .._parallel.runner import Runner
from .._problem import Array
from .analysis import ContingencyAnalysis, PostContingency
from .base_case import BaseCase, Condition
from .changes import StateChange, StateChanges
from .compensation import QCompensation
from .kept import KeptAnalysis, Observed
from .monitors import Bounds
from .pairs import MonitoredPairs
from .sensitivities import SensitivityCalculator
from .share_change import ShareChange
from .steps import StepMargins


@dataclass(frozen=True)
class SecurityModel:
    """`conditions` has the base case and each solved contingency, by its place in the list.

    `bounds` hold after a contingency, and `notable` is the least change of each quantity that
    matters. `cut_off` and `islanded` have a column for each bus that a contingency cuts off, or
    leaves in an island of its own: the bus, and that contingency. The `unscreened` contingencies
    change more than LODFs can tell, and are always solved.
    """

    base: BaseCase
    bounds: Bounds
    notable: Array
    conditions: dict[int, Condition]
    is_solved: Array
    changes: StateChanges
    compensation: QCompensation
    pairs: MonitoredPairs
    cut_off: Array
    islanded: Array
    unscreened: Array
    steps: StepMargins
    share_change: ShareChange

    @classmethod
    def of(
        cls,
        analysis: ContingencyAnalysis,
        calculator: SensitivityCalculator,
        runner: Runner,
        places: Sequence[int],
        stage: str = "contingencies",
        kept: KeptAnalysis | None = None,
    ) -> SecurityModel:
        """Solve the contingencies at these places, unless they are `kept`, and find their LODFs.

        Any that the analysis has solved before are in the model too, but are never screened.
        """
        base, count = analysis.base, len(analysis.criteria.contingencies)
        changes = StateChanges(base)

        def observe(state: PostContingency) -> Observed:
            changes.keep(state.number, StateChange.of(base, state.solved, state.reading))
            steps = StepMargins.of(state.number, state.solved, base.solved)
            return Observed(calculator.pairs(state), steps, state.solved.flow.balance)

        known = kept.load(analysis, changes) if kept else None
        observed = analysis.run(runner, observe, places, stage, known)
        if kept:
            kept.save(analysis, observed, changes)
        pairs = {c: own.pairs for c, own in observed.items()}
        balances = {c: own.balance for c, own in observed.items()}
        conditions = {c: result.condition for c, result in analysis.results.items()}
        outages = {c: own.outage for c, own in conditions.items() if own.outage}
        lost = {c: outage.effect for c, outage in outages.items()}
        unscreened = [c for c in pairs if outages[c].rebuilt or len(lost[c].dclines)]
        normal, emergency = conditions[BASE_CASE].bounds, analysis.bounds
        violated = analysis.results[BASE_CASE].violations.which
        is_stricter = (emergency.lower > normal.lower) | (emergency.upper < normal.upper)
        if is_stricter.any() or len(np.setdiff1d(violated, emergency.exceeded(base.values)[0])):
            # An emergency limit must be met where no contingency moves its quantity. The base case
            # does not show that if its own limit is the wider, or is ignored as violated already.
            whole = [c for c in pairs if not (len(lost[c].buses) or lost[c].split_off)]
            unscreened += sorted(whole, key=lambda c: len(pairs[c].quantity))[:1]
        dead = {c: outage.effect.buses for c, outage in (outages | analysis.failing).items()}
        cut_off = [(bus, c) for c in sorted(dead) for bus in dead[c].tolist()]
        islanded = [(bus, c) for c in pairs for own in lost[c].split_off for bus in own.tolist()]
        return cls(
            base=base,
            bounds=analysis.tightest,
            notable=analysis.notable,
            conditions=conditions,
            is_solved=np.isin(np.arange(count), list(outages)),
            changes=changes,
            compensation=calculator.compensation,
            pairs=MonitoredPairs.of(pairs, count, len(base.monitors.kind)),
            cut_off=np.array(cut_off, int).reshape(-1, 2).T,
            islanded=np.array(islanded, int).reshape(-1, 2).T,
            unscreened=np.array(unscreened, int),
            steps=StepMargins.joined({c: own.steps for c, own in observed.items()}),
            share_change=calculator.share_change.with_balances(balances, count),
        )

    def cutting_off(self, bus: int) -> Array:
        """The contingencies that cut off a bus. They do not limit a connection there."""
        return self.cut_off[1, self.cut_off[0] == bus]

    def always_solved(self, bus: int) -> Array:
        """The contingencies that no estimate can stand in for, at this bus."""
        return np.append(self.unscreened, self.islanded[1, self.islanded[0] == bus])
