"""All that is asked about one bus, as a record."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._problem import Array
from .._verify import TOLERANCE
from .analysis import Survey
from .connection import Connection, Question, Rule
from .monitors import LOWERING, RAISING
from .search import QUICK, THOROUGH, Search, StoppedError
from .transfer_limit import COLLAPSE, Crossing

_AS_IT_IS, _MENDED = Rule(), Rule(mended=True)


@dataclass(frozen=True)
class Task:
    """What all buses share. `ranks` limits are wanted at each, and a project's `size` if any."""

    survey: Survey
    question: Question
    ranks: int
    size: float | None
    certify: bool
    stopping: Callable[[], bool]


@dataclass(frozen=True)
class Limit:
    """A `Crossing` with its figures, in per unit: the `bound`, the value `before` the connection
    and `after` it, and the push for each unit of size."""

    size: float
    contingency: int
    quantity: int
    sign: int = 0
    today: bool = False
    bound: float | None = None
    before: float | None = None
    after: float | None = None
    factor: float | None = None


@dataclass(frozen=True)
class Answer:
    """`limits` are ranked, and the first sets the capacity. `screened` is the capacity before any
    certifying. `overloads` are what counts at the project's size. `violation` is the check's worst
    finding in the states behind these figures; if that is too large, there are no figures."""

    limits: tuple[Limit, ...] = ()
    mended: Limit | None = None
    screened: float | None = None
    screened_mended: float | None = None
    overloads: tuple[Limit, ...] = ()
    violation: float = 0.0
    iterations: int = 0


def answer(task: Task, bus: int) -> Answer:
    connection = Connection(task.survey, task.question, bus)
    search, figures = Search(connection, task.stopping), _Figures(connection)
    try:
        first = search.least(_AS_IT_IS, THOROUGH)
        mended = search.least(_MENDED, THOROUGH, first.size) if first.today else first
        ranked = _ranked(search, first, task.ranks)
        overloads = _overloads(search, figures, task.size, task.certify) if task.size else ()
        for overload in overloads:
            connection.at(overload.contingency, overload.size)
        # Any of the later states may have shown that an earlier search stopped too soon.
        mended = search.revised(mended, _MENDED)
        first = search.revised(first, _AS_IT_IS)
        screened = first.size, mended.size
        if task.certify:
            shared, first = mended == first, search.lowered(first, _AS_IT_IS, None)
            mended = first if shared and not first.today else search.lowered(mended, _MENDED, None)
    except StoppedError:
        return Answer()
    figures.confirm(first, _AS_IT_IS)
    figures.confirm(mended, _MENDED)
    ranked = _led_by(first, ranked)[: task.ranks]
    if mended == first and not ranked[0].today:
        mended = ranked[0]
    limits = tuple(figures.of(crossing, first.size) for crossing in ranked)
    mended_limit = Limit(**vars(mended))
    violation, iterations = figures.violation, connection.newton.iterations
    if violation > TOLERANCE:
        return Answer(violation=violation, iterations=iterations)
    return Answer(limits, mended_limit, *screened, overloads, violation, iterations)


def _ranked(search: Search, first: Crossing, count: int) -> list[Crossing]:
    """Each is what would limit the bus if the elements before it were upgraded."""
    ranked, kind = [first], search.connection.question.monitors.kind
    while len(ranked) < count:
        last = ranked[-1]
        if last.quantity < 0 or kind[last.quantity] in (RAISING, LOWERING):
            break
        rule = Rule(ignored=tuple(crossing.quantity for crossing in ranked))
        ranked.append(search.least(rule, QUICK, last.size))
    return ranked


def _led_by(first: Crossing, ranked: list[Crossing]) -> list[Crossing]:
    """The ranking after any correction. Of those that tie, the earliest contingency leads."""
    others = [crossing for crossing in ranked if crossing.quantity != first.quantity]
    tied = [replace(other, size=first.size) for other in others if first.ties_with(other)]
    later = [other for other in others if other.size > first.size and not first.ties_with(other)]
    return [
        *sorted([first, *tied], key=lambda crossing: crossing.contingency),
        *sorted(later, key=lambda crossing: crossing.size),
    ]


def _overloads(search: Search, figures: _Figures, size: float, certify: bool) -> tuple[Limit, ...]:
    """Each limit that counts, in its worst contingency; and each contingency without a state."""
    worst: dict[tuple[int, int], tuple[float, Limit]] = {}
    for sample in search.failing(size, certify):
        c = sample.contingency
        if sample.reading is None:
            worst[COLLAPSE, c] = math.inf, Limit(size, c, COLLAPSE)
            continue
        which, sign, today = sample.counting
        bound = search.connection.setting(c).bounds.at(which, sign)
        excess = sign * (sample.reading.values[which] - bound)
        for k, key in enumerate(zip(which.tolist(), sign.tolist(), strict=True)):
            if key not in worst or excess[k] > worst[key][0]:
                worst[key] = excess[k], figures.of(Crossing(size, c, *key, bool(today[k])), size)
    return tuple(limit for _, limit in worst.values())


class _Figures:
    """Takes figures from states, each of which it puts to the independent check."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._checked = connection, set[tuple[int, float]]()
        self.violation = 0.0

    def confirm(self, crossing: Crossing, rule: Rule | None) -> None:
        """Have the check find that nothing counts at a crossing."""
        if crossing.size > 0:
            self._state(crossing.contingency, crossing.size, rule)

    def of(self, crossing: Crossing, size: float) -> Limit:
        """`after` is with a connection of this size."""
        connection, c = self._connection, crossing.contingency
        own_size = crossing.size or connection.question.smallest
        if crossing.quantity < 0:
            self.confirm(crossing, None)
            return Limit(**vars(crossing))
        which, sign, setting = np.array([crossing.quantity]), crossing.sign, connection.setting(c)
        offset = connection.question.monitors.offset(which, setting.room).item()
        before = connection.before(c, which).item()

        def value(at: float) -> float:
            if at == 0:
                return before
            values = self._state(c, at)
            return math.nan if values is None else values[which].item()

        after = value(size)
        return Limit(
            **vars(crossing),
            bound=setting.bounds.stated(which, np.array(sign)).item() + offset,
            before=before + offset,
            after=None if math.isnan(after) else after + offset,
            factor=sign * (value(own_size) - before) / own_size,
        )

    def _state(self, contingency: int, size: float, rule: Rule | None = None) -> Array | None:
        sample = self._connection.at(contingency, size)
        if sample.reading is None:
            return None
        if (contingency, size) not in self._checked:
            self._checked.add((contingency, size))
            self.violation = max(self.violation, self._connection.checked(sample, rule))
        return sample.reading.values
