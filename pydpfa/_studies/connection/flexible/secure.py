"""Each hour's headroom under one secure dispatch, found from that of a similar hour."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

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
from ...._security.secure.dispatcher import Dispatched, Dispatcher, UnfinishedError
from ...._security.secure.model import SecureModel
from ...._security.secure.rounds import Pace
from ...._security.secure.search import LeastViolation, least_violation
from ...._security.transfer import Transfer
from ...._verify import TOLERANCE
from ...secure.run import base_dispatch, with_dispatch
from ...secure.tables import first_limit
from .hourly import HourResult, Year
from .priority import Priority
from .secure_sizes import Found, SecureSizes

_NOT_SERVED = Limit("the generators cannot serve the load", kinds.INFEASIBLE_HOUR.kind)
_UNBOUNDED = 1e4


class SecureHours:
    """Keeps the last hour's dispatch with the least violation, and the searches that follow it."""

    def __init__(self, year: Year) -> None:
        assert year.secure
        self._year, self._rules = year, year.secure
        self._case = prepare(year.case.network, year.options, power_flow=True)
        self._runner = Runner(Sharing(jobs=1, progress=False))
        self._least: LeastViolation | None = None
        self._sizes, self._sparing = SecureSizes(), SecureSizes()

    @property
    def worst_violation(self) -> float | None:
        errors = self._sizes.worst_violation, self._sparing.worst_violation
        return max((own for own in errors if own is not None), default=None)

    @property
    def steps(self) -> int:
        return self._sizes.steps + self._sparing.steps

    def step(self, hour: Event) -> list[HourResult]:
        """Solve one hour, for each bus."""
        year, buses = self._year, self._year.ranks
        if (started := self._started(hour)) is None:
            return [HourResult("infeasible", **_NOT_SERVED.columns)] * len(buses)
        model, point = started
        try:
            if known := self._without_violation(model, point, hour):
                return known
            carried = self._least.carried if self._least else None
            self._least = least = least_violation(model, point, Pace(), carried)
            found = self._figures(self._sizes, least, year.priority, hour)
            if year.spared and any(own.headroom_mw for own in found):
                sparing = self._figures(self._sparing, least, year.spared, hour)
                return list(map(HourResult.beside, found, sparing))
        except UnfinishedError as error:
            return [HourResult("failed", None, str(error), kinds.UNKNOWN)] * len(buses)
        return found

    def _figures(
        self, sizes: SecureSizes, least: LeastViolation, priority: Priority, hour: Event
    ) -> list[HourResult]:
        answers = self._answers(sizes, least, priority, hour)
        return [self._figure(least, bus, own) for bus, own in answers]

    def _forget(self) -> None:
        self._least = None
        self._sizes.forget()
        self._sparing.forget()

    def _started(self, hour: Event) -> tuple[SecureModel, Dispatched] | None:
        """The hour's model, with a base case near the last hour's or else near a computed one."""
        if (case := case_in(self._case, hour)) is None:
            return None
        if self._least and not _has_same_elements(self._least.point.base.system.case, case):
            self._forget()
        if self._least and (
            found := self._model(case, with_dispatch(case.network, self._least.point))
        ):
            return found
        self._forget()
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

    def _without_violation(
        self, model: SecureModel, start: Dispatched, hour: Event
    ) -> list[HourResult]:
        """After an hour in which nothing was unavoidable, a secure answer is tried for at once."""
        last, found = self._least, []
        if last is None or len(last.unavoidable.case) or last.model.left_out or self._year.spared:
            return []
        least = last._replace(model=model, point=start, error=math.inf)
        for bus, own in self._answers(self._sizes, least, self._year.priority, hour):
            if own is None or not own.optimum.converged:
                return []
            found.append(self._figure(least, bus, own))
        return found

    def _answers(
        self, sizes: SecureSizes, least: LeastViolation, priority: Priority, hour: Event
    ) -> Iterator[tuple[int, Found | None]]:
        """Each bus with its answer, which is solved when it is asked for."""
        net, case = self._year.case.network, least.model.analysis.system.case
        wanted = np.full(len(net.generators), np.nan)
        wanted[priority.units] = priority.available_mw(net, hour) / net.base_mva
        wanted, transfer = wanted[case.rows["generators"]], self._transfer(least)
        for bus in self._year.ranks:
            at = case.positions("buses", np.array([bus]))
            yield bus, sizes.largest(least, transfer, int(at[0]), wanted) if len(at) else None

    def _figure(self, least: LeastViolation, bus: int, answer: Found | None) -> HourResult:
        model, year = least.model, self._year
        analysis, base = model.analysis, year.case.network.base_mva
        counts: dict[str, Any] = {"left_out": len(analysis.outages) - len(model.places)}
        counts["unavoidable"] = len(np.unique(least.unavoidable.quantity))
        if answer is None:
            return HourResult("optimal", 0.0, **kinds.CUT_OFF.columns, **counts)
        at = analysis.system.case.positions("buses", np.array([bus]))
        variables, found = answer
        size = mended = base * float(found.point.grown[0])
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


def _has_same_elements(one: Case, other: Case) -> bool:
    same_rows = all(np.array_equal(one.rows[table], other.rows[table]) for table in one.rows)
    return same_rows and np.array_equal(one.grid.branches.on, other.grid.branches.on)
