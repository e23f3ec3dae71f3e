"""Each hour's headroom under one secure dispatch, found from that of a similar hour."""

from __future__ import annotations

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from ...._case import limits as kinds
from ...._case.case import Case, prepare, refreshed
from ...._case.contingency import case_in
from ...._case.limits import Limit
from ...._case.outages import BASE_CASE, worsening
from ...._errors import InputError
from ...._network import Network
from ...._network.arrays import cells
from ...._network.events import Change, Event
from ...._opf.dispatch import computed_dispatch
from ...._parallel.runner import Runner, Sharing
from ...._powerflow.outage import Outage
from ...._security.analysis import ContingencyAnalysis
from ...._security.secure import prices
from ...._security.secure.answer import RedispatchTask, best_point
from ...._security.secure.dispatcher import Dispatched, Dispatcher, UnfinishedError
from ...._security.secure.model import SecureModel
from ...._security.secure.records import DispatchRecord
from ...._security.secure.rounds import Pace
from ...._security.secure.search import LeastViolation, Optimum, least_violation
from ...._security.secure.steps import Carried
from ...._security.secure.variables import Variables
from ...._security.transfer import Transfer
from ...._verify import TOLERANCE
from ...secure.run import base_dispatch, with_dispatch
from ...secure.tables import first_limit
from .hourly import HourResult, Year

_NOT_SERVED = Limit("the generators cannot serve the load", kinds.INFEASIBLE_HOUR.kind)
_UNBOUNDED = 1e4
_USUAL, _LAST_HOURS = 0.75, 9
"""An hour is solved afresh too, if it takes less than this share of the median of the last few."""


class _LastAnswer(NamedTuple):
    point: DispatchRecord
    carried: Carried
    sizes: tuple[float, ...]
    """Those of the last few hours."""


class _Found(NamedTuple):
    variables: Variables
    optimum: Optimum


class SecureHours:
    """Keeps the last hour's dispatch with the least violation, and each bus's last answer."""

    def __init__(self, year: Year) -> None:
        assert year.secure
        self._year, self._rules = year, year.secure
        self._case = prepare(year.case.network, year.options, power_flow=True)
        self._runner = Runner(Sharing(jobs=1, progress=False))
        self._least: LeastViolation | None = None
        self._answers: dict[int, _LastAnswer] = {}
        self.worst_violation: float | None = None
        self.steps = 0

    def step(self, hour: Event) -> list[HourResult]:
        """Solve one hour, for each bus."""
        buses = self._year.ranks
        if (started := self._started(hour)) is None:
            return [HourResult("infeasible", **_NOT_SERVED.columns)] * len(buses)
        model, start = started
        try:
            known = self._without_violation(model, start)
            if len(known) < len(buses):
                carried = self._least.carried if self._least else None
                self._least = least = least_violation(model, start, Pace(), carried)
                return [self._figure(least, bus, self._answer(least, bus)) for bus in buses]
        except UnfinishedError as error:
            return [HourResult("failed", None, str(error), kinds.UNKNOWN)] * len(buses)
        return known

    def _started(self, hour: Event) -> tuple[SecureModel, Dispatched] | None:
        """The hour's model, with a base case near the last hour's or else near a computed one."""
        if (case := case_in(self._case, hour)) is None:
            return None
        if self._least and not _has_same_elements(self._least.point.base.system.case, case):
            self._least, self._answers = None, {}
        if self._least and (
            found := self._model(case, with_dispatch(case.network, self._least.point))
        ):
            return found
        self._least, self._answers = None, {}
        try:
            return self._model(case, computed_dispatch(case.network, self._year.options).network)
        except InputError:
            return None

    def _model(self, case: Case, net: Network) -> tuple[SecureModel, Dispatched] | None:
        """`net` is the case's network, with a dispatch to start from."""
        rules, like = self._rules, self._least.model.analysis if self._least else None
        outputs = np.clip(*(cells(net.generators, own) for own in ("pg_mw", "pmin_mw", "pmax_mw")))
        net = Event("", (Change("generators", "pg_mw", None, outputs),)).applied(net)
        try:
            system = rules.system(refreshed(case, net, ["buses", "branches"]))
        except InputError:
            return None
        analysis = ContingencyAnalysis(system, rules.criteria, rules.controls_after)
        if (error := analysis.start(self._runner, like)) is None or error > TOLERANCE:
            return None
        model = SecureModel(Dispatcher(analysis, rules.controls))
        return (model, start) if (start := base_dispatch(model)) else None

    def _without_violation(self, model: SecureModel, start: Dispatched) -> list[HourResult]:
        """After an hour in which nothing was unavoidable, a secure answer is tried for at once."""
        last, found = self._least, []
        if last is None or len(last.unavoidable.case) or last.model.left_out:
            return []
        least = last._replace(model=model, point=start, error=math.inf)
        for bus in self._year.ranks:
            if (own := self._answer(least, bus)) is None or not own.optimum.converged:
                return []
            found.append(self._figure(least, bus, own))
        return found

    def _answer(self, least: LeastViolation, bus: int) -> _Found | None:
        case = least.model.analysis.system.case
        if not len(at := case.positions("buses", np.array([bus]))):
            return None
        task = RedispatchTask(least, self._transfer(least), least.point.state.pg)
        variables, goal = task.question(int(at[0]))
        start, last = None, self._answers.get(bus)
        if last:
            with contextlib.suppress(UnfinishedError):
                start = last.point.within(case.grid).solved(least.model, variables.growth)
        carried, sizes = last.carried if last and start else None, last.sizes if last else ()
        found = best_point(least, variables, goal, Pace(), start, carried)
        if (
            found
            and carried
            and not (found.converged and _size(found) >= _USUAL * np.median(sizes))
        ):
            # The firm size rests on the lowest hours, so none may be low only by its start.
            afresh = best_point(least, variables, goal, Pace())
            found = max(found, afresh or found, key=_size)
        if found is None:
            return None
        sizes = (*sizes, _size(found))[-_LAST_HOURS:]
        self._answers[bus] = _LastAnswer(DispatchRecord.of(found.point), found.carried, sizes)
        self.worst_violation = max(self.worst_violation or 0.0, found.error)
        self.steps += found.steps
        return _Found(variables, found)

    def _figure(self, least: LeastViolation, bus: int, answer: _Found | None) -> HourResult:
        model, year = least.model, self._year
        analysis, base = model.analysis, year.case.network.base_mva
        counts: dict[str, Any] = {"left_out": len(analysis.outages) - len(model.places)}
        counts["unavoidable"] = len(np.unique(least.unavoidable.quantity))
        if answer is None:
            return HourResult("optimal", 0.0, **kinds.CUT_OFF.columns, **counts)
        at = analysis.system.case.positions("buses", np.array([bus]))
        variables, found = answer
        size = mended = base * _size(found)
        binding = prices.binding_limits(model, variables, found.point, found.last)
        limit, place = first_limit(analysis, [own for own in binding if own.kind != prices.CAP])
        if (cap := year.connection.cap_mw) and size >= cap - 1e-4:
            size, mended, limit, place = cap, cap, kinds.CAP, BASE_CASE
        if blocked := self._blocked(least, int(at[0])):
            size, (limit, place) = 0.0, blocked
            mended *= limit is kinds.COLLAPSE
        return HourResult(
            "optimal",
            size,
            **limit.columns,
            contingency=place,
            if_mended_mw=mended,
            stopped_short=not (found.converged and least.converged) or None,
            **counts,
        )

    def _blocked(self, least: LeastViolation, at: int) -> tuple[Limit, int] | None:
        """A contingency that cuts the bus off, or that has no power flow and is made worse."""
        model, rules = least.model, self._year.rules
        for place, outage in enumerate(model.analysis.outages if rules.count_radial else ()):
            if isinstance(outage, Outage) and at in outage.effect.buses:
                return kinds.CUT_OFF, place
        for place in sorted(model.left_out) if rules.count_failing else ():
            if (margin := model.dispatcher.margin(least.point, place, None)) is None:
                continue
            effects = self._transfer(least).effects(margin.sensitivity.by_load[0])
            if worsening(effects * margin.solved.system.equations.live)[at]:
                return kinds.COLLAPSE, place
        return None

    def _transfer(self, least: LeastViolation) -> Transfer:
        connection, base = self._year.connection, self._year.case.network.base_mva
        largest = min((connection.cap_mw or np.inf) / base, _UNBOUNDED)
        return Transfer(least.model.analysis.monitors, connection.demand, 0, None, 0, 0, largest)


def _size(found: Optimum) -> float:
    return float(found.point.grown[0])


def _has_same_elements(one: Case, other: Case) -> bool:
    same_rows = all(np.array_equal(one.rows[table], other.rows[table]) for table in one.rows)
    return same_rows and np.array_equal(one.grid.branches.on, other.grid.branches.on)
