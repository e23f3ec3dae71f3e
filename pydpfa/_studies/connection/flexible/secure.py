"""Each hour's headroom under one secure dispatch, found from that of a similar hour."""

from __future__ import annotations

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from ...._case import limits as kinds
from ...._case.case import prepare
from ...._case.limits import Limit
from ...._case.outages import BASE_CASE, worsening
from ...._errors import InputError
from ...._network import Network
from ...._network.events import Change, Event
from ...._opf.dispatch import computed_dispatch
from ...._parallel.runner import Runner, Sharing
from ...._powerflow.outage import Outage
from ...._security.analysis import ContingencyAnalysis
from ...._security.secure import prices
from ...._security.secure.answer import RedispatchTask, answer
from ...._security.secure.dispatcher import Dispatched, Dispatcher
from ...._security.secure.model import SecureModel
from ...._security.secure.records import Answer, DispatchRecord
from ...._security.secure.search import (
    Carried,
    LeastViolation,
    Pace,
    UnfinishedError,
    least_violation,
)
from ...._security.transfer import Transfer
from ...._verify import TOLERANCE
from ...secure.run import base_dispatch, with_dispatch
from ...secure.tables import first_limit
from .hourly import HourResult, Year

_NOT_SERVED = Limit("the generators cannot serve the load", kinds.INFEASIBLE_HOUR.kind)
_UNBOUNDED = 1e4


class _LastAnswer(NamedTuple):
    point: DispatchRecord
    carried: Carried


class SecureHours:
    """Keeps the last hour's dispatch with the least violation, and each bus's last answer."""

    def __init__(self, year: Year) -> None:
        assert year.secure
        self._year, self._rules = year, year.secure
        self._runner = Runner(Sharing(jobs=1, progress=False))
        self._least: LeastViolation | None = None
        self._answers: dict[int, _LastAnswer] = {}
        self.worst_violation: float | None = None

    def step(self, hour: Event) -> list[HourResult]:
        """Solve one hour, for each bus."""
        buses = self._year.ranks
        if (started := self._started(hour.applied(self._year.case.network))) is None:
            return [HourResult("infeasible", **_NOT_SERVED.columns)] * len(buses)
        model, start = started
        try:
            known = self._without_violation(model, start)
            if len(known) < len(buses):
                self._least = least = least_violation(model, start, Pace(), self._least)
                return [self._figure(least, bus, self._answer(least, bus)) for bus in buses]
        except UnfinishedError as error:
            return [HourResult("failed", None, str(error), kinds.UNKNOWN)] * len(buses)
        return known

    def _started(self, net: Network) -> tuple[SecureModel, Dispatched] | None:
        """The hour's model, with a base case near the last hour's or else near a computed one."""
        if self._least and (found := self._model(with_dispatch(net, self._least.point))):
            return found
        self._least, self._answers = None, {}
        try:
            return self._model(computed_dispatch(net, self._year.options).network)
        except InputError:
            return None

    def _model(self, net: Network) -> tuple[SecureModel, Dispatched] | None:
        rules, units = self._rules, net.generators
        outputs = units["pg_mw"].clip(units["pmin_mw"], units["pmax_mw"])
        net = Event("", (Change("generators", "pg_mw", None, outputs.to_numpy()),)).applied(net)
        try:
            case = prepare(net, self._year.options, power_flow=True)
            analysis = ContingencyAnalysis(rules.system(case), rules.criteria, rules.controls_after)
        except InputError:
            return None
        if (error := analysis.start(self._runner)) is None or error > TOLERANCE:
            return None
        if self._least and not _has_same_elements(self._least.model.analysis, analysis):
            self._least, self._answers = None, {}
        model = SecureModel(Dispatcher(analysis, rules.controls))
        return (model, start) if (start := base_dispatch(model)) else None

    def _without_violation(self, model: SecureModel, start: Dispatched) -> list[HourResult]:
        """After an hour in which nothing was unavoidable, a secure answer is tried for at once."""
        last, found = self._least, []
        if last is None or len(last.unavoidable.case) or last.model.left_out:
            return []
        least = last._replace(model=model, point=start, error=math.inf)
        for bus in self._year.ranks:
            if (own := self._answer(least, bus)) is None or not own.converged:
                return []
            found.append(self._figure(least, bus, own))
        return found

    def _answer(self, least: LeastViolation, bus: int) -> Answer | None:
        case = least.model.analysis.system.case
        if not len(at := case.positions("buses", np.array([bus]))):
            return None
        task = RedispatchTask(least, self._transfer(least), least.point.state.pg)
        variables, goal = task.question(int(at[0]))
        start, last = None, self._answers.get(bus)
        if last:
            with contextlib.suppress(UnfinishedError):
                start = last.point.within(case.grid).solved(least.model, variables.growth)
        carried = last.carried if last and start else None
        found = answer(least, variables, goal, Pace(), start, carried=carried, mends=False)
        if found and found.point:
            self._answers[bus] = _LastAnswer(found.point, Carried(found.working_set))
            self.worst_violation = max(self.worst_violation or 0.0, found.error)
        return found

    def _figure(self, least: LeastViolation, bus: int, found: Answer | None) -> HourResult:
        model, year = least.model, self._year
        analysis, base = model.analysis, year.case.network.base_mva
        counts: dict[str, Any] = {"left_out": len(analysis.outages) - len(model.places)}
        counts["unavoidable"] = len(np.unique(least.unavoidable.quantity))
        if found is None:
            return HourResult("optimal", 0.0, **kinds.CUT_OFF.columns, **counts)
        at = analysis.system.case.positions("buses", np.array([bus]))
        size = mended = base * float(found.grown[0])
        limit, place = first_limit(
            analysis, [own for own in found.binding if own.kind != prices.CAP]
        )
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


def _has_same_elements(one: ContingencyAnalysis, other: ContingencyAnalysis) -> bool:
    rows = one.system.case.rows, other.system.case.rows
    return all(np.array_equal(rows[0][table], rows[1][table]) for table in rows[0])
