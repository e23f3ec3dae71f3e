"""The least size at which a limit counts at one bus, over all contingencies.

The search raises a ceiling until something fails there, finds where that began, and tries the
other suspects at the new size. A contingency that has passed at one size is taken to pass below it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .connection import INTACT, Connection, Rule, Sample
from .screening import Screen
from .transfer_limit import COLLAPSE, NO_LIMIT, Crossing, first_crossing

_OVERSHOOT, _LEAST_GROWTH = 1.08, 1.25
"""A ceiling lies a little above the size at which a limit is expected, and well above the last."""
_FEW = 50
"""So few contingencies are all solved, unscreened."""
_SMALL, _MOST_TIMES = 1500, 4
"""A grid of fewer buses solves quickly, and gets more effort in proportion, up to so many times."""


class Effort(NamedTuple):
    """How many of each kind of `Suspects` must pass before the rest are trusted."""

    expected: int
    possible: int
    straining: int


THOROUGH, QUICK, GLANCE = Effort(16, 8, 7), Effort(3, 1, 0), Effort(2, 0, 0)
_AT_NOTHING = Effort(6, 3, 1)


class StoppedError(Exception):
    """The search was told to give up."""


class Search:
    """`stopping` says whether to give up."""

    def __init__(self, connection: Connection, stopping: Callable[[], bool]) -> None:
        self.connection, self._stopping = connection, stopping
        self._screen, survey = Screen(connection), connection.survey
        self._applies = np.array(survey.solvable)
        self._applies[survey.cutting_off(connection.bus)] = False

    def least(self, rule: Rule, effort: Effort, known: float = 0.0) -> Crossing:
        """Nothing is expected to count up to the size `known`."""
        question = self.connection.question
        size = self._above(known, rule) if known else min(question.smallest, question.largest)
        while True:
            last = size >= question.largest
            # What fails at the smallest size may pass at a greater one, so it gets a closer look.
            look = effort if last else _AT_NOTHING if size <= question.smallest else GLANCE
            if found := self._below(size, rule, look, set()):
                return self.lowered(found, rule, effort)
            if last:
                return Crossing(size, INTACT, NO_LIMIT)
            size = self._above(size, rule)

    def lowered(self, found: Crossing, rule: Rule, effort: Effort | None) -> Crossing:
        """The crossing or a lower one. With no `effort`, every contingency is solved at it."""
        passed = {found.contingency}
        while found.size > 0:
            if found.quantity == COLLAPSE and effort == THOROUGH:
                effort = effort._replace(straining=2 * effort.straining)
            if (lower := self._below(found.size, rule, effort, passed)) is None:
                break
            found, passed = lower, (passed if effort else set()) | {lower.contingency}
        return found

    def revised(self, found: Crossing, rule: Rule) -> Crossing:
        """The crossing, unless a state that has been solved since fails below it."""
        lower = self._already_failed(found.size, rule)
        return self.lowered(lower, rule, THOROUGH) if lower else found

    def failing(self, size: float, certify: bool) -> Iterator[Sample]:
        """The states in which anything counts at a size, of all suspects or all contingencies."""
        count = len(self._applies)
        everyone = Effort(expected=count, possible=count, straining=2 * THOROUGH.straining)
        for contingency in self._suspects(size, Rule(), None if certify else everyone, set()):
            new = contingency not in self.connection.samples
            sample = self._tried(contingency, size)
            if sample.solved is None:
                sample = self.connection.approach(contingency, size)
            if sample.fails(Rule()):
                yield sample
            if new and contingency != INTACT:
                self.connection.forget(contingency)

    def _below(
        self, size: float, rule: Rule, effort: Effort | None, passed: set[int]
    ) -> Crossing | None:
        """The crossing of the first contingency that fails at a size. Others join the `passed`."""
        connection = self.connection
        if found := self._already_failed(size, rule):
            return found
        for contingency in self._suspects(size, rule, effort, passed):
            new = contingency not in connection.samples
            failed = self._tried(contingency, size).fails(rule)
            if failed and (found := first_crossing(connection, contingency, size, rule)):
                return found
            passed.add(contingency)
            if new and effort is None and contingency != INTACT:
                connection.forget(contingency)
        return None

    def _already_failed(self, size: float, rule: Rule) -> Crossing | None:
        for contingency, samples in list(self.connection.samples.items()):
            failed = any(s.size <= size and s.fails(rule) for s in samples.values())
            if failed and (found := first_crossing(self.connection, contingency, size, rule)):
                return found
        return None

    def _tried(self, contingency: int, size: float) -> Sample:
        if self._stopping():
            raise StoppedError
        return self.connection.at(contingency, size)

    def _suspects(
        self, size: float, rule: Rule, effort: Effort | None, passed: set[int]
    ) -> Iterator[int]:
        """The intact network comes first. With no `effort`, all contingencies follow."""
        yield INTACT
        intact, seen = self.connection.at(INTACT, size), set(passed)
        if intact.solved is None or not len(self._applies):
            return

        def unseen(contingencies: Iterable[int]) -> Iterator[int]:
            for contingency in map(int, contingencies):
                if contingency not in seen and self._applies[contingency]:
                    seen.add(contingency)
                    yield contingency

        suspects = self._screen.suspects(intact, rule)
        if size <= self.connection.question.smallest:
            # All that fail here tie at nothing, and the first in the user's order is named.
            suspects = suspects._replace(expected=np.sort(suspects.expected))
        if effort is None or (len(self._applies) <= _FEW and effort is not GLANCE):
            yield from unseen(itertools.chain(*suspects, range(len(self._applies))))
            return
        if effort not in (QUICK, GLANCE):
            times = min(max(_SMALL / len(intact.solved.flow.vm), 1), _MOST_TIMES)
            effort = Effort(*(round(times * count) for count in effort))
        yield from itertools.islice(unseen(suspects.expected), effort.expected)
        yield from unseen(suspects.straining[: effort.straining])
        yield from unseen(suspects.possible[: effort.possible])
        yield from unseen(self.connection.survey.unscreened)

    def _above(self, size: float, rule: Rule) -> float:
        """The next ceiling, above a size at which nothing counts."""
        expected = self._screen.next_limit(self.connection.at(INTACT, size), rule)
        return min(
            max(_OVERSHOOT * expected, _LEAST_GROWTH * size), self.connection.question.largest
        )
