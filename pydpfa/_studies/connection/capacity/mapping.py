"""Run the study: today's state, then every contingency, then every bus."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...._case.case import Case
from ...._case.criteria import Criteria, criteria
from ...._case.options import Options
from ...._parallel.clock import stopping
from ...._parallel.runner import Runner
from ...._powerflow.check import checked
from ...._powerflow.slack import Shares
from ...._powerflow.solver import Newton
from ...._powerflow.system import System
from ...._problem import Array
from ...._security.analysis import Finding, Survey, Surveyor, Violations, violations_among
from ...._security.base_case import Intact
from ...._security.bus_capacity import Answer, Task, answer
from ...._security.connection import INTACT, Question
from ...._security.monitors import Bounds, Monitors
from ...._verify import TOLERANCE
from .inputs import Request, demand_of
from .tables import Tabulator

_UNBOUNDED = 1e4
"""The size, in per unit, at which a bus is taken to have no limit."""
_MUCH_WORK = 200_000
"""Python steers each search, which keeps other threads waiting. So processes take their place from
so many buses tried times buses in the grid."""


@dataclass(frozen=True)
class Map:
    """The result's tables. It has not `started` if there is no power flow today."""

    started: bool
    buses: pd.DataFrame
    limits: pd.DataFrame
    overloads: pd.DataFrame
    violations: pd.DataFrame
    left_out: pd.DataFrame
    iterations: int
    violation: float | None


def _load() -> None:
    """Naming it makes a new process import this module, and with it the compiled code."""


class Mapper:
    """`planning` has the arguments of `criteria` that set limits."""

    def __init__(
        self,
        case: Case,
        options: Options,
        request: Request,
        rules: Criteria,
        shares: Shares,
        planning: dict[str, Any],
    ) -> None:
        self._case, self._options, self._request = case, options, request
        self._rules, self._shares, self._planning = rules, shares, planning
        self.system = System.of(case, shares, limited=True)
        self._monitors = Monitors.of(case, self.system, rules, options.flow_limit)
        self._tables = Tabulator(case, self.system, rules, self._monitors, request)

    def unmapped(self, buses: Array) -> Map:
        """Without a power flow today."""
        tables = self._tables
        rows = tables.buses(buses, [None] * len(buses), None).assign(status="infeasible")
        ranked, overloads = tables.limits(buses[:0], []), tables.overloads(buses[:0], [])
        return Map(
            False, rows, ranked, overloads, tables.violations({}), tables.left_out({}), 0, None
        )

    def map(self, runner: Runner, buses: Array) -> Map:
        case, system, rules, tables = self._case, self.system, self._rules, self._tables
        normal = self._monitors.bounds(case, rules, emergency=False)
        runner.resume(self._identity(normal))
        newton = Newton(system)
        solved = newton.today(case, system)
        if solved is None or (worst := checked(system, solved)) > TOLERANCE:
            return self.unmapped(buses)
        intact = Intact.of(system, self._monitors, normal, newton, solved)

        surveyor = Surveyor(case, self._options, intact, rules.contingencies, self._emergency)
        examined = runner.map_here(
            "contingencies", surveyor.examine, range(len(rules.contingencies))
        )
        findings = [item if isinstance(item, Finding) else None for item in examined]
        survey, request = Survey.of(intact, surveyor, findings), self._request
        size = request.size_mw and request.size_mw / case.network.base_mva
        task = Task(survey, self._question(), request.ranks, size, request.certify, stopping)
        numbers = case.numbers("buses")[buses]
        items = {f"bus {number}": int(bus) for number, bus in zip(numbers, buses, strict=True)}
        if runner.threads > 1 and len(buses) * len(system.limited) >= _MUCH_WORK:
            runner.use_children(_load)
        answers = runner.map("buses", answer, task, items, Answer)

        exceeded, _ = normal.exceeded(intact.reading.values)
        today: dict[int, Violations] = {
            INTACT: violations_among(intact, intact.setting, intact.reading, exceeded)
        }
        today |= {c: finding.violations for c, finding in enumerate(findings) if finding}
        parts = [part for part in (*findings, *answers) if part]
        return Map(
            started=True,
            buses=tables.buses(buses, answers, survey),
            limits=tables.limits(buses, answers),
            overloads=tables.overloads(buses, answers),
            violations=tables.violations(today),
            left_out=tables.left_out(
                {c: why for c, why in enumerate(examined) if isinstance(why, str)}
            ),
            iterations=newton.iterations + sum(part.iterations for part in parts),
            violation=max([worst, *(p.violation for p in parts if p.violation <= TOLERANCE)]),
        )

    def _emergency(self, case: Case) -> Bounds:
        rules = self._rules if case is self._case else criteria(case, **self._planning)
        return self._monitors.bounds(case, rules, emergency=True)

    def _question(self) -> Question:
        request, base = self._request, self._case.network.base_mva
        load = abs(self._case.grid.buses.pd).sum()
        return Question(
            monitors=self._monitors,
            demand=demand_of(request.kind, request.power_factor),
            cutoff=request.cutoff / 100,
            voltage_cutoff=request.voltage_cutoff,
            smallest=float(np.clip(1e-4 * load, 1e-6, 0.05 / base)) if load else 1e-4,
            largest=min((request.cap_mw or np.inf) / base, _UNBOUNDED),
        )

    def _identity(self, normal: Bounds) -> Any:
        """All that decides a bus's answer. The choice of buses does not."""
        options = replace(self._options, time_limit=None)
        limits = self._monitors, normal, self._emergency(self._case)
        inputs = self._request, self._shares, limits, self._rules.contingencies
        return "capacity", self._case.network, options, *inputs
