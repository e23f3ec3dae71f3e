"""The least transfer limit at one bus, over all contingencies.

The search raises the size until some contingency fails, finds that contingency's transfer limit,
and tries the other critical contingencies at the new size. A contingency that has passed at one
size is taken to pass below it, until `interior` looks there.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from .._case.outages import BASE_CASE
from .._parallel.clock import stopping
from .._problem import Array
from . import tuning
from .connection import ConnectionFlows, Exemptions, Trial
from .interior import failing_below
from .screening import Screening
from .transfer_limit import COLLAPSE, NO_LIMIT, SearchError, TransferLimit, transfer_limit
from .tuning import BRACKETING_EFFORT, FULL_EFFORT, RANKING_EFFORT, ZERO_SIZE_EFFORT, Effort


class TransferSearch:
    """The searches at one bus. Wherever an `effort` is None, every contingency is solved."""

    def __init__(self, flows: ConnectionFlows) -> None:
        self.flows, self._screening = flows, Screening(flows)
        self._looks_below = not flows.model.base.system.case.options.former_rules
        self._clear_below: set[tuple[int, Exemptions]] = set()
        self._applies = np.array(flows.model.is_solved)
        self._applies[flows.model.cutting_off(flows.bus)] = False
        self._always_solved = flows.model.always_solved(flows.bus)

    def least(self, exempt: Exemptions, effort: Effort, known: float = 0.0) -> TransferLimit:
        """Find the least limit. Nothing is expected to count up to the size `known`."""
        smallest, largest = self.flows.transfer.smallest, self.flows.transfer.largest
        size = self._next_size(known, exempt) if known else min(smallest, largest)
        while True:
            if size >= largest:
                look = effort
            else:
                look = ZERO_SIZE_EFFORT if size <= smallest else BRACKETING_EFFORT
            if found := self._limit_below(size, exempt, look, set()):
                return self.lowered(found, exempt, effort)
            if size >= largest:
                return TransferLimit(size, BASE_CASE, NO_LIMIT)
            size = self._next_size(size, exempt)

    def lowered(
        self, found: TransferLimit, exempt: Exemptions, effort: Effort | None
    ) -> TransferLimit:
        """The same limit if the other contingencies pass at its size, and else a lower one."""
        passed = {found.contingency} if effort else set()
        while found.size > 0:
            if found.quantity == COLLAPSE and effort == FULL_EFFORT:
                effort = effort._replace(severe=tuning.COLLAPSE_EFFORT_TIMES * effort.severe)
            if (lower := self._limit_below(found.size, exempt, effort, passed)) is None:
                break
            found, passed = lower, (passed | {lower.contingency} if effort else set())
        return found

    def scanned(self, found: TransferLimit, exempt: Exemptions) -> TransferLimit:
        """The same limit, unless one counts over a range below it, in the likeliest contingencies.

        Load moves most quantities one way only. With generation, voltages rise and then fall.
        """
        flows, likeliest = self.flows, [BASE_CASE, found.contingency]
        if flows.transfer.demand.real < 0:
            likeliest += [c for c, trials in flows.trials.items() if max(trials) >= found.size]
        for contingency in likeliest if found.size > 0 else ():
            if lower := self._limit_within(contingency, found.size, exempt):
                return self.scanned(self.lowered(lower, exempt, FULL_EFFORT), exempt)
        return found

    def worsened(self) -> Array:
        """The quantities whose existing violations count at the smallest size."""
        size = self.flows.transfer.smallest
        base = self.flows.at(BASE_CASE, size)
        found = [self._screening.worsened(base)] if base.solved and len(self._applies) else []
        for trials in self.flows.trials.values():
            if size in trials:
                found.append(trials[size].violations.which[trials[size].violations.existing])
        return np.unique(np.concatenate(found))

    def solve_newly_violated(self, size: float) -> None:
        """Solve the contingencies in which the cut-offs are likely to waive a new violation."""
        if len(self._applies) and (base := self.flows.at(BASE_CASE, size)).solved:
            for contingency in self._screening.newly_violated(base)[: FULL_EFFORT.expected]:
                self._tried(int(contingency), size)

    def revised(self, found: TransferLimit, exempt: Exemptions) -> TransferLimit:
        """The same limit, unless a trial that has been solved since fails below it."""
        lower = self._known_limit_below(found.size, exempt)
        return self.lowered(lower, exempt, FULL_EFFORT) if lower else found

    def on_upper_side(self, found: TransferLimit, exempt: Exemptions) -> TransferLimit:
        """The same limit, unless it was found with the lower solution, as it may be at the nose."""
        while found.size > 0 and self.flows.to_report(found.contingency, found.size).fails(exempt):
            if not (lower := transfer_limit(self.flows, found.contingency, found.size, exempt)):
                break
            found = lower
        return found

    def certified(self, found: TransferLimit, exempt: Exemptions) -> TransferLimit:
        """The same limit if every contingency passes at its size, and else a lower one."""
        return self.on_upper_side(self.lowered(found, exempt, None), exempt)

    def failing(self, size: float, certify: bool) -> Iterator[Trial]:
        """The trials that fail at a size, among the critical contingencies or among all."""
        count, severe = len(self._applies), tuning.COLLAPSE_EFFORT_TIMES * FULL_EFFORT.severe
        effort = None if certify else Effort(expected=count, possible=count, severe=severe)
        for contingency in self._to_solve(size, Exemptions(), effort, set()):
            is_new = contingency not in self.flows.trials
            self._tried(contingency, size)
            trial = self.flows.to_report(contingency, size)
            if trial.fails(Exemptions()):
                yield trial
            if is_new and contingency != BASE_CASE:
                self.flows.forget(contingency)

    def _limit_below(
        self, size: float, exempt: Exemptions, effort: Effort | None, passed: set[int]
    ) -> TransferLimit | None:
        """The limit of the first contingency that fails at a size. Others join the `passed`."""
        if found := self._known_limit_below(size, exempt):
            return found
        for contingency in self._to_solve(size, exempt, effort, passed):
            is_new = contingency not in self.flows.trials
            fails = self._tried(contingency, size).fails(exempt)
            if fails and (found := transfer_limit(self.flows, contingency, size, exempt)):
                return found
            if effort is None and (found := self._limit_within(contingency, size, exempt)):
                return found
            passed.add(contingency)
            if is_new and (effort is None or self.flows.is_full) and contingency != BASE_CASE:
                self.flows.forget(contingency)
        return None

    def _limit_within(
        self, contingency: int, size: float, exempt: Exemptions
    ) -> TransferLimit | None:
        """The limit of a contingency that passes at a size, but fails somewhere below it.

        The sizes that are asked for only fall, so each contingency is looked at once.
        """
        if not self._looks_below or (contingency, exempt) in self._clear_below:
            return None
        if trial := failing_below(self.flows, contingency, size, exempt):
            return transfer_limit(self.flows, contingency, trial.size, exempt)
        self._clear_below.add((contingency, exempt))
        return None

    def _known_limit_below(self, size: float, exempt: Exemptions) -> TransferLimit | None:
        """The limit of a contingency that has already failed at this size or below."""
        for contingency, trials in list(self.flows.trials.items()):
            fails = any(trial.size <= size and trial.fails(exempt) for trial in trials.values())
            if fails and (found := transfer_limit(self.flows, contingency, size, exempt)):
                return found
        return None

    def _tried(self, contingency: int, size: float) -> Trial:
        if stopping():
            raise SearchError
        return self.flows.at(contingency, size)

    def _to_solve(
        self, size: float, exempt: Exemptions, effort: Effort | None, passed: set[int]
    ) -> Iterator[int]:
        """The base case, and then the contingencies to solve at a size, the likeliest first."""
        yield BASE_CASE
        base, seen = self.flows.at(BASE_CASE, size), set(passed)
        if base.solved is None or not len(self._applies):
            return

        def unseen(contingencies: Iterable[int]) -> Iterator[int]:
            for contingency in map(int, contingencies):
                if contingency not in seen and self._applies[contingency]:
                    seen.add(contingency)
                    yield contingency

        critical = self._screening.critical(base, exempt)
        if size <= self.flows.transfer.smallest:
            # All that fail here tie at 0, and the first in the user's order is named.
            critical = critical._replace(expected=np.sort(critical.expected))
        are_few = len(self._applies) <= tuning.FEW_CONTINGENCIES
        if effort is None or (are_few and effort is not BRACKETING_EFFORT):
            ranked = critical.expected, critical.possible, critical.severe(), critical.stepping
            yield from unseen(itertools.chain(*ranked, range(len(self._applies))))
            return
        times = 1.0
        if effort not in (RANKING_EFFORT, BRACKETING_EFFORT):
            times = tuning.SMALL_GRID / len(base.solved.flow.vm)
            times = min(max(times, 1), tuning.MOST_EFFORT_TIMES)
        if effort.adapts:
            yield from unseen(itertools.chain(critical.expected, critical.close))
            times = max(times, len(critical.expected) / effort.expected)
        expected, possible, severe = (round(times * count) for count in effort[:3])
        yield from itertools.islice(unseen(critical.expected), expected)
        yield from unseen(critical.severe()[:severe] if severe else ())
        yield from unseen(critical.possible[:possible])
        yield from itertools.islice(unseen(critical.stepping), possible)
        yield from unseen(self._always_solved)

    def _next_size(self, size: float, exempt: Exemptions) -> float:
        """The size to try next, above one at which nothing counts."""
        expected = self._screening.next_limit(self.flows.at(BASE_CASE, size), exempt)
        wanted = max(tuning.OVERSHOOT * expected, tuning.LEAST_GROWTH * size)
        return min(wanted, self.flows.transfer.largest)
