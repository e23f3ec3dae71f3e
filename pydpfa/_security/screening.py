"""Estimate all contingencies from the intact network's state with a connection."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._powerflow.check import dispatch
from .._powerflow.solver import Solved
from .._problem import Array
from . import estimates as loops
from .connection import Connection, Rule, Sample
from .estimates import Outlook, Probe, Test
from .monitors import Bounds, Reading

_STRAIN, _ANGLE = 0.1, 0.1
"""What a contingency must add before it is suspected of more than the estimates show: to the
connection's effect on a voltage, as a share of the gap to a limit; or to the angle across what it
opens, in radians."""
_WIDEST_GAP = 0.03
"""Collapse may come first where voltages are further than this from their limits."""


class Suspects(NamedTuple):
    """Contingencies, the likeliest first: those that would count by the estimate, those that would
    within its error, and those that strain the network most, where collapse could come first."""

    expected: Array
    possible: Array
    straining: Array


class Screen:
    def __init__(self, connection: Connection) -> None:
        self._survey, self._question = connection.survey, connection.question
        intact = self._survey.intact
        self._rated = intact.monitors.rated(intact.system, intact.reading)
        self._values = self._survey.gauge.read(intact.reading.values, intact.solved)
        self._has_units = (self._survey.ports.source >= len(self._rated) // 2).any()
        self._today = self._through_ports(intact.solved, intact.reading)
        self._skipped = self._survey.cutting_off(connection.bus)

    def suspects(self, intact: Sample, rule: Rule) -> Suspects:
        probe, ports = self._probe(intact), self._survey.ports
        survey, outlook = self._survey, self._outlook(probe, intact.size, rule, 0.0)
        loops.strain(survey.pairs, probe, survey.gauge.plateau, outlook)
        reach, risk, strain = outlook
        expected = np.flatnonzero(risk > 0)
        possible = np.flatnonzero((risk <= 0) & (risk > -loops.ERRORS))
        strain /= survey.pairs.voltage_gap.clip(
            max(self._question.voltage_cutoff, 1e-3), _WIDEST_GAP
        )
        strain *= survey.pairs.frailty
        strain[self._skipped] = 0

        # Power that goes round an open port draws reactive power on its way.
        added = np.flatnonzero(ports.reactance * abs(probe.added_ports) > _ANGLE)
        squares = abs((ports.power + probe.added_ports)[added]) ** 2 - abs(ports.power[added]) ** 2
        by_loss = added[np.argsort(-ports.reactance[added] * squares, kind="stable")]
        by_loss = np.searchsorted(self._survey.pairs.port_starts, by_loss, side="right") - 1
        strained = np.flatnonzero(strain > _STRAIN)
        by_strain = strained[np.argsort(-strain[strained], kind="stable")]
        turns = np.append(np.arange(len(by_strain)), 2 * np.arange(len(by_loss)))
        return Suspects(
            expected=expected[np.lexsort((-risk[expected], reach[expected]))],
            possible=possible[np.argsort(-risk[possible], kind="stable")],
            straining=np.append(by_strain, by_loss)[np.argsort(turns, kind="stable")],
        )

    def next_limit(self, intact: Sample, rule: Rule) -> float:
        """The size above the sample's at which a limit is next expected to count."""
        probe, size = self._probe(intact), intact.size
        test = self._test(self._survey.intact.setting.bounds, size, rule)
        times = min(loops.intact_reach(probe, test, 1.0), self._question.largest / size)
        first = times
        # Flows are not linear in size, so an estimate from far away is made again from nearer.
        for _ in range(2):
            scaled = Probe(probe.values, probe.rated, *(times * added for added in probe[2:]))
            reach = self._outlook(scaled, times * size, rule, 1 / times).reach.min(initial=1.5)
            times = min(times * reach, first)
            if reach > 0.5:
                break
        return times * size

    def _probe(self, sample: Sample) -> Probe:
        assert sample.solved
        assert sample.reading
        intact = self._survey.intact
        return Probe(
            values=self._values,
            rated=self._rated,
            added_values=self._survey.gauge.read(sample.reading.values, sample.solved)
            - self._values,
            added_rated=intact.monitors.rated(intact.system, sample.reading) - self._rated,
            added_ports=self._through_ports(sample.solved, sample.reading) - self._today,
        )

    def _through_ports(self, solved: Solved, reading: Reading) -> Array:
        power = reading.power[::2]
        if self._has_units:
            p, q = dispatch(self._survey.intact.system, solved)
            power = np.append(power, p + 1j * q)
        return power[self._survey.ports.source]

    def _test(self, bounds: Bounds, size: float, rule: Rule) -> Test:
        question, ignored = self._question, np.zeros(len(bounds.lower), bool)
        ignored[list(rule.ignored)] = True
        return Test(
            *bounds,
            question.cut,
            question.is_voltage,
            self._survey.gauge.plateau,
            ignored,
            float(size),
            rule.mended,
        )

    def _outlook(self, probe: Probe, size: float, rule: Rule, least: float) -> Outlook:
        count = len(self._survey.settings)
        outlook = Outlook(np.full(count, np.inf), np.full(count, -np.inf), np.zeros(count))
        test = self._test(self._survey.bounds, size, rule)
        loops.screen(self._survey.pairs, probe, test, least, outlook)
        outlook.reach[self._skipped], outlook.risk[self._skipped] = np.inf, -np.inf
        return outlook
