"""The AC states of one connection, at any size and in any contingency, and what counts in them."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._powerflow.check import posed
from .._powerflow.records import Flow, Path
from .._powerflow.solver import TOLERANCE, Solved, between
from .._powerflow.system import System
from .._problem import Array
from .._verify import violation
from .analysis import Survey
from .base_case import Setting
from .monitors import FLOW, LOWERING, RAISING, VOLTAGE, Monitors, Reading

INTACT = -1
"""In place of a contingency's number."""
_NOISE = 1e-5
"""The least cut-off: a smaller push, for each p.u. of the connection, is rounding."""


@dataclass(frozen=True)
class Question:
    """What connects, and what counts against it. Sizes are in per unit.

    `demand` is the complex load that a unit of size adds. The push on a power must be at least
    `cutoff` times the size, and that on a voltage `voltage_cutoff`. `smallest` stands for a size
    that is next to nothing, and nothing is tried above `largest`.
    """

    monitors: Monitors
    demand: complex
    cutoff: float
    voltage_cutoff: float
    smallest: float
    largest: float

    @property
    def is_voltage(self) -> Array:
        return self.monitors.is_voltage

    @functools.cached_property
    def cut(self) -> Array:
        """Each quantity's cut-off. The units' room has none."""
        cut = np.where(self.is_voltage, max(self.voltage_cutoff, 1e-7), max(self.cutoff, _NOISE))
        cut[np.isin(self.monitors.kind, (RAISING, LOWERING))] = _NOISE
        return cut

    def push_needed(self, which: Array | slice, size: float) -> Array:
        return self.cut[which] * np.where(self.is_voltage[which], 1, size)


class Rule(NamedTuple):
    """What is exempt: if `mended`, pairs that are out of bounds today; and `ignored` quantities."""

    mended: bool = False
    ignored: tuple[int, ...] = ()


class Counting(NamedTuple):
    """Quantities that count, each with its side and whether it is out of bounds `today`."""

    which: Array
    sign: Array
    today: Array


_NOTHING = Counting(np.zeros(0, int), np.zeros(0, int), np.zeros(0, bool))


@dataclass(frozen=True)
class Sample:
    """A state, or the lack of one. `origin` is the size from which it was solved."""

    contingency: int
    size: float
    origin: float
    solved: Solved | None = None
    reading: Reading | None = None
    counting: Counting = field(default=_NOTHING)

    def counted(self, rule: Rule) -> Counting:
        which, sign, today = self.counting
        if not len(which):
            return self.counting
        kept = ~today if rule.mended else np.ones(len(which), bool)
        for quantity in rule.ignored:
            kept &= which != quantity
        return Counting(which[kept], sign[kept], today[kept])

    def fails(self, rule: Rule) -> bool:
        return self.solved is None or len(self.counted(rule).which) > 0


class Connection:
    """`samples` has every state solved so far, by contingency and size."""

    def __init__(self, survey: Survey, question: Question, bus: int) -> None:
        self.survey, self.question, self.bus = survey, question, bus
        self.samples: dict[int, dict[float, Sample]] = {}
        self.newton = survey.intact.newton()
        self._path = Path(np.array([bus], np.int64), np.array([question.demand], complex))
        self._systems: dict[int, System] = {}

    def setting(self, contingency: int) -> Setting:
        survey = self.survey
        setting = survey.intact.setting if contingency == INTACT else survey.settings[contingency]
        assert setting
        return setting

    def before(self, contingency: int, which: Array | slice) -> Array:
        """Values without the connection."""
        values = self.survey.intact.reading.values[which]
        if contingency == INTACT:
            return values
        return values + self.survey.shifts.get(contingency, self.setting(contingency)).values[which]

    def at(self, contingency: int, size: float) -> Sample:
        if known := self.samples.get(contingency, {}).get(size):
            return known
        return self._solve(contingency, size, *self._guess(contingency, size))

    def again(self, sample: Sample, start: Sample | None, patient: bool) -> Sample:
        """Solve a state once more, from a nearer one or else from today's."""
        contingency = sample.contingency
        guess = start.solved.flow if start and start.solved else self._today(contingency)
        return self._solve(contingency, sample.size, guess, start.size if start else 0.0, patient)

    def forget(self, contingency: int) -> None:
        """Free the memory of a contingency's states."""
        del self.samples[contingency], self._systems[contingency]

    def approach(self, contingency: int, size: float) -> Sample:
        """Look for a state that was not found at once, by way of smaller sizes."""
        reached, step = None, size / 2
        while step > size / 100 and (reached is None or reached.size < size):
            trial = min((reached.size if reached else 0.0) + step, size)
            sample = self.again(Sample(contingency, trial, 0.0), reached, patient=False)
            reached, step = (sample, step) if sample.solved else (reached, step / 2)
        return self.samples[contingency][size]

    def checked(self, sample: Sample, rule: Rule | None = None) -> float:
        """The independent check's worst finding. With a rule, no rating or voltage may count."""
        assert sample.solved
        problem, point = posed(self._system(sample.contingency), sample.solved, self._path)
        if rule is None:
            return violation(problem, point)
        (grid,), monitors = problem.grids, self.question.monitors
        lower, upper = self._allowed(sample, rule)
        voltages = monitors.kind == VOLTAGE
        vmin, vmax = (
            np.fmax(grid.buses.vmin, lower[voltages]),
            np.fmin(grid.buses.vmax, upper[voltages]),
        )
        grid = replace(
            grid,
            buses=replace(grid.buses, vmin=vmin, vmax=vmax),
            branches=replace(grid.branches, rate=upper[monitors.kind == FLOW]),
        )
        return violation(replace(problem, grids=(grid,), flow_limit=monitors.flow_limit), point)

    def _allowed(self, sample: Sample, rule: Rule) -> tuple[Array, Array]:
        """The range in which each quantity does not count."""
        bounds, every = self.setting(sample.contingency).bounds, slice(None)
        before = self.before(sample.contingency, every)
        push = self.question.push_needed(every, sample.size)
        lower, upper = (
            np.minimum(bounds.lower, before - push),
            np.maximum(bounds.upper, before + push),
        )
        if rule.mended:
            lower[before < bounds.lower], upper[before > bounds.upper] = -np.inf, np.inf
        lower[list(rule.ignored)], upper[list(rule.ignored)] = -np.inf, np.inf
        return lower, upper

    def _system(self, contingency: int) -> System:
        if contingency not in self._systems:
            self._systems[contingency] = self.survey.intact.system_in(self.setting(contingency))
        return self._systems[contingency]

    def _today(self, contingency: int) -> Flow:
        today = self.survey.intact.solved.flow
        if contingency == INTACT:
            return today
        return self.survey.shifts.get(contingency, self.setting(contingency)).added_to(today, today)

    def _guess(self, contingency: int, size: float) -> tuple[Flow, float]:
        """From the contingency's states on either side, or else from the intact one."""
        flows = {s: k.solved.flow for s, k in self.samples.get(contingency, {}).items() if k.solved}
        below = max((other for other in flows if other < size), default=0.0)
        above = min((other for other in flows if other > size), default=np.inf)
        intact = self.samples.get(INTACT, {}).get(size)
        if intact and intact.solved and below < 0.9 * size and above > 1.1 * size:
            shift = self.survey.shifts.get(contingency, self.setting(contingency))
            return shift.added_to(intact.solved.flow, self.survey.intact.solved.flow), 0.0
        start = flows[below] if below else self._today(contingency)
        if above < np.inf:
            start = between(start, (size - below) / (above - below), flows[above])
        return start, below

    def _solve(
        self, contingency: int, size: float, guess: Flow, origin: float, patient: bool = False
    ) -> Sample:
        system, monitors = self._system(contingency), self.question.monitors
        guess = guess._replace(factor=np.array([size]))
        # A push is a difference of two states, so that a small size needs the more digits.
        tolerance = min(max(1e-6 * size, TOLERANCE), 2e-7)
        solve = self.newton.patiently if patient else self.newton.solve
        solved = intact = solve(system, guess, self._path, tolerance=tolerance)
        if solved and contingency != INTACT and len(monitors.watched):
            intact = self.at(INTACT, size).solved
        sample = Sample(contingency, size, origin)
        if solved and intact:
            reading = monitors.read(system, solved, self.setting(contingency).room, intact.flow.vm)
            counting = self._counting(contingency, size, reading.values)
            sample = Sample(contingency, size, origin, solved, reading, counting)
        self.samples.setdefault(contingency, {})[size] = sample
        return sample

    def _counting(self, contingency: int, size: float, values: Array) -> Counting:
        bounds = self.setting(contingency).bounds
        which, sign = bounds.exceeded(values)
        if not len(which):
            return _NOTHING
        before = self.before(contingency, which)
        pushed = sign * (values[which] - before) >= self.question.push_needed(which, size)
        today = sign * (before - bounds.at(which, sign)) > 0
        return Counting(which[pushed], sign[pushed], today[pushed])
