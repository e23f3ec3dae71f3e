"""Contingency analysis: an AC power flow after each contingency, and the limits it violates."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .._case.controls import Controls
from .._case.criteria import Criteria
from .._case.limits import violation_table
from .._case.outages import BASE_CASE, outage_columns, outage_table
from .._memory import Recent
from .._network.events import Event
from .._parallel.runner import Runner
from .._powerflow.moves import Moves, move_table
from .._powerflow.outage import Outage, PreContingency, UnsolvableError
from .._powerflow.records import Solved
from .._powerflow.solver import MISMATCH, Newton
from .._powerflow.start import solve_base_case
from .._powerflow.system import System
from .._problem import Array
from .._verify import TOLERANCE
from .base_case import BaseCase, Condition, Limits, OwnLimits
from .monitors import Monitors, Reading

Observed = TypeVar("Observed")
_KEPT_BUSES = 500_000
"""A contingency that changes equipment needs arrays of its own. So many buses' worth are kept."""


class Violations(NamedTuple):
    """Quantities that are out of bounds, each with its side, its value and that bound."""

    which: Array
    sign: Array
    value: Array
    bound: Array


_NO_VIOLATIONS = Violations(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))


@dataclass(frozen=True, slots=True)
class ContingencyResult:
    """What is kept of one contingency. `error` is the independent check's worst finding.

    `unchanged` counts the base case's violations that it does not make notably worse. They are not
    among its `violations`. `moves` are those of the stepped devices, from the state before it.
    """

    condition: Condition
    violations: Violations
    moves: Moves
    unchanged: int = 0
    iterations: int = 0
    error: float = 0.0


class CaseFlow(NamedTuple):
    """The power flow of the base case or of a contingency, with its limits and its values."""

    condition: Condition
    solved: Solved
    reading: Reading


class PostContingency(NamedTuple):
    """One contingency's power flow, with the solver that found it."""

    number: int
    result: ContingencyResult
    newton: Newton
    solved: Solved
    reading: Reading


class ContingencyAnalysis:
    """Call `start`, and if that finds the base case, `run`.

    `results` has the base case and each solved contingency, by its place in the list. `left_out`
    says why each of the others has no power flow. `failing` has the outages of those in which
    Newton's method found none. `bounds` hold after every contingency, and the `tightest` have the
    flowgates of all of them too.
    """

    base: BaseCase

    def __init__(self, system: System, criteria: Criteria, controls_after: Controls) -> None:
        self.system, self.criteria, self.controls_after = system, criteria, controls_after
        self.monitors = Monitors.of(system.case, criteria)
        self.normal = criteria.limits(system.case.network, emergency=False)
        self.emergency = criteria.limits(system.case.network, emergency=True)
        self.results: dict[int, ContingencyResult] = {}
        self.left_out: dict[int, str] = {}
        self.failing: dict[int, Outage] = {}
        self.outages: list[Outage | str | None] = []
        self._kept = _KEPT_BUSES / len(system.case.island)
        self._rebuilt = Recent[System](self._kept)

    def start(self, runner: Runner, like: ContingencyAnalysis | None = None) -> float | None:
        """Solve the base case. Returns the check's worst finding, or None without a solution.

        An analysis of the same contingencies and the same connections is `like` this one.
        """
        system, case, newton = self.system, self.system.case, Newton(self.system)
        with runner.stage("base case"):
            if (solved := solve_base_case(newton, system)) is None:
                return None
        newton.linearise(solved)
        if like:
            pairs = zip(self.criteria.contingencies, like.outages, strict=True)
            self.outages = [own if self._still_holds(own) else self._outage(e) for e, own in pairs]
        else:
            self.outages = runner.map_here("islands", self._outage, self.criteria.contingencies)
        split_off = [len(o.effect.split_off) for o in self.outages if isinstance(o, Outage)]
        self.monitors = monitors = Monitors.of(case, self.criteria, max(split_off, default=0))
        bounds, reserve = monitors.bounds(case, self.normal), monitors.reserve(system)
        condition = Condition(None, Limits(self.normal, bounds), reserve)
        before = PreContingency.of(solved, self.controls_after)
        self.base = base = BaseCase(monitors, condition, before, newton.jacobian)
        self.bounds = monitors.bounds(case, self.emergency)
        self.shared_limits = Limits(self.emergency, self.bounds)
        self._own_limits = OwnLimits(self.criteria, monitors, self._kept)
        gated = self.criteria.limits(case.network, True, filter(None, self.criteria.flowgates))
        self.tightest = monitors.bounds(case, gated)
        self.notable = monitors.notable(self.tightest, base.values)
        error = base.check(condition, solved, base.reading)
        if error <= TOLERANCE:
            found = self._violations(condition, base.values, *bounds.exceeded(base.reading.values))
            self.results[BASE_CASE] = ContingencyResult(
                condition, found, Moves.between(system, solved.system), 0, newton.iterations, error
            )
        return error

    def run(
        self,
        runner: Runner,
        observe: Callable[[PostContingency], Observed],
        places: Sequence[int] | None = None,
        stage: str = "contingencies",
        known: Mapping[int, tuple[ContingencyResult, Observed]] | None = None,
    ) -> dict[int, Observed]:
        """Solve the contingencies at these places, or all, unless they are `known`.

        Returns what `observe` makes of each that has a power flow.
        """

        def task(number: int) -> tuple[ContingencyResult, Observed] | str:
            if known and number in known:
                return known[number]
            found = self._solve(number)
            return found if isinstance(found, str) else (found.result, observe(found))

        observed, numbers = {}, range(len(self.outages)) if places is None else places
        for number, found in zip(numbers, runner.map_here(stage, task, numbers), strict=True):
            if isinstance(found, str):
                self.left_out[number] = found
            elif found is not None:
                self.results[number], observed[number] = found
        return observed

    def flow(
        self, base: BaseCase, outage: Outage, newton: Newton, tolerance: float = MISMATCH
    ) -> CaseFlow | Outage:
        """A contingency's power flow from any base case, or else the outage that has none."""
        solved = base.solve(newton, outage, tolerance)
        if solved is None and outage.effect.split_off:
            # The generators of a new island could not hold its voltage after all.
            outage = outage.disconnecting(self.system, np.concatenate(outage.effect.split_off))
            newton.restart(base.system, base.jacobian)
            solved = base.solve(newton, outage, tolerance)
        if solved is None:
            return outage
        condition = self.condition(outage, solved.system)
        return CaseFlow(condition, solved, base.read(condition, solved))

    def condition(self, outage: Outage, system: System) -> Condition:
        return Condition(outage, self.limits_after(outage), self.monitors.reserve(system))

    def limits_after(self, outage: Outage) -> Limits | OwnLimits:
        return self._own_limits if self.has_own_limits(outage) else self.shared_limits

    def has_own_limits(self, outage: Outage) -> bool:
        return bool(outage.rebuilt) or outage.event.label in self.criteria.flowgates

    def is_new_or_worse(self, base: BaseCase, which: Array, sign: Array, values: Array) -> Array:
        """Whether a contingency's violations are not simply those of the base case."""
        before = base.values[which]
        is_new = sign * (before - base.condition.bounds.at(which, sign)) <= 0
        return is_new | (sign * (values - before) > self.notable[which])

    def outage_columns(self, places: Iterable[int], name: str = "outage") -> dict[str, Any]:
        return outage_columns(self.criteria.network, self.criteria.contingencies, places, name)

    def outage_table(self, places: Iterable[int], **columns: Any) -> pd.DataFrame:
        return outage_table(self.criteria.network, self.criteria.contingencies, places, **columns)

    def describe(self, which: Array, sign: Array, places: Array) -> dict[str, Array]:
        """The columns that name these limits, each in the contingency at its place."""
        monitors, own = self.monitors, self.system.case.references
        reference = np.zeros(len(which), int)
        for row in np.flatnonzero(monitors.is_reserve[which]):
            island = monitors.at[which[row]]
            outage = None if island < len(own) else self.outages[places[row]]
            if outage and (result := self.results.get(places[row])):
                outage = result.condition.outage
            reference[row] = (outage.effect.references if isinstance(outage, Outage) else own)[
                island
            ]
        return monitors.describe(which, sign, reference)

    def violation_table(self) -> pd.DataFrame:
        """The base case's violations first, and then by the excess as a share of the bound."""
        found = [result.violations for result in self.results.values()]
        columns = [np.concatenate(parts) for parts in zip(_NO_VIOLATIONS, *found, strict=True)]
        places = np.repeat(list(self.results), [len(part.which) for part in found]).astype(int)
        with np.errstate(divide="ignore"):
            order = np.lexsort((-abs((columns[2] - columns[3]) / columns[3]), places != BASE_CASE))
        which, sign, value, bound = (column[order] for column in columns)
        scale, places = self.monitors.scale(which), places[order]
        limits, outages = self.describe(which, sign, places), self.outage_columns(places)
        return violation_table(limits, outages, scale * value, scale * bound)

    def control_table(self, places: Iterable[int]) -> pd.DataFrame:
        """The moves of the stepped devices, in the cases at these places."""
        moves = {place: self.results[place].moves for place in places if place in self.results}
        rows = np.repeat(list(moves), [len(own.device) for own in moves.values()]).astype(int)
        return move_table(self.system.devices, moves.values()).assign(**self.outage_columns(rows))

    def left_out_table(self) -> pd.DataFrame:
        return self.outage_table(self.left_out, reason=np.array([*self.left_out.values()], object))

    def _still_holds(self, outage: Outage | str | None) -> bool:
        """An outage that splits nothing does the same, whatever the loads and outputs."""
        references = self.system.case.references
        return (
            isinstance(outage, Outage)
            and not outage.rebuilt
            and outage.effect.references is references
        )

    def _outage(self, event: Event) -> Outage | str:
        try:
            return Outage.of(self.system, event, self._rebuilt)
        except UnsolvableError as error:
            return str(error)

    def _solve(self, number: int) -> PostContingency | str:
        """A contingency's checked power flow, or the reason why it has none."""
        base = self.base
        if not isinstance(outage := self.outages[number], Outage):
            return str(outage)
        if isinstance(flow := self.flow(base, outage, newton := base.newton()), Outage):
            self.failing[number] = flow
            return "no power flow was found"
        condition, solved, reading = flow
        bounds, system = condition.bounds, solved.system
        if (error := base.check(condition, solved, reading)) > TOLERANCE:
            return f"its power flow fails the check, by {error:.0e} p.u."

        which, sign = bounds.exceeded(reading.values)
        kept = self.is_new_or_worse(base, which, sign, reading.values[which])
        found = self._violations(condition, reading.values, which[kept], sign[kept])
        moves, unchanged = Moves.between(base.system, system), int((~kept).sum())
        result = ContingencyResult(condition, found, moves, unchanged, newton.iterations, error)
        return PostContingency(number, result, newton, solved, reading)

    def _violations(
        self, condition: Condition, values: Array, which: Array, sign: Array
    ) -> Violations:
        if not len(which):
            return _NO_VIOLATIONS
        amounts = values[which], condition.bounds.stated(which, sign)
        return Violations(which, sign, *(condition.shown(self.monitors, which, a) for a in amounts))
