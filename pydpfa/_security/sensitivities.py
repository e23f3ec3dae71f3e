"""Measure how a solved contingency would pass a connection's effects on."""

from __future__ import annotations

import math

import numpy as np

from .._powerflow.newton import NEVER
from .._powerflow.records import Path
from .._powerflow.solver import Newton, Solved, moved
from .._powerflow.system import System
from .._problem import Array
from .base_case import Intact, Setting
from .compensation import Gauge
from .monitors import FLOW, INTERFACE, Bounds, Reading
from .pairs import Effects, Ports

_NOTABLE_SHARE, _NOTABLE_VOLTAGE, _NOTABLE_ROOM = 0.01, 0.002, 2e-4
"""The changes that make a pair worth keeping: of a rating, in p.u., and of the units' room."""
_MOST_PAIRS, _KEYS = 400, 8
_NUDGE = 1e-5
"""The injection by which factors are measured."""
_STRESS, _FRAILEST = 0.02, 50.0
"""The growth of all load by which frailty is measured, and the frailty if that is too much."""
_SAG = 0.02
"""A contingency that lowers no voltage by this much is taken not to be frail."""


class Meter:
    """`notable` is the least change of each quantity that matters."""

    def __init__(self, intact: Intact, bounds: Bounds) -> None:
        system, monitors, values = intact.system, intact.monitors, intact.reading.values
        self._intact = intact
        self.gauge = Gauge.of(system, monitors, intact.newton(), intact.solved)
        self.notable = np.select(
            [np.isin(monitors.kind, (FLOW, INTERFACE)), monitors.is_voltage],
            [_NOTABLE_SHARE * bounds.upper, _NOTABLE_VOLTAGE],
            _NOTABLE_ROOM * abs(values) + 1e-9,
        )
        self._today = self._signal(system, intact.solved, intact.reading)
        buses, flow = system.grid.buses, values[monitors.kind == FLOW]
        # The most that a connection is likely to add to each branch's flow.
        self._swing = np.minimum(system.grid.branches.rate, 3 * flow + 0.02 * abs(buses.pd).sum())
        loaded = np.flatnonzero(buses.pd > 0)
        self._stress = Path(loaded, _STRESS * (buses.pd + 1j * buses.qd)[loaded])
        stressed = self._stressed(intact.newton(), system, intact.setting, intact.solved)
        self._sag = None if stressed is None else abs(stressed - self._today.real)

    def measure(
        self,
        newton: Newton,
        system: System,
        setting: Setting,
        solved: Solved,
        reading: Reading,
        violated: Array,
    ) -> tuple[Ports, Effects]:
        """The quantities that are `violated` are kept, however little they move."""
        assert setting.outage
        is_voltage, signal = self._intact.monitors.is_voltage, self._signal(system, solved, reading)
        ports, swing, factors = self._ports(newton, system, setting, solved, signal)
        shift, moves = signal - self._today, np.zeros(len(signal))
        for size, (by_p, by_q) in zip(swing, factors, strict=True):
            moves += size * np.sqrt(by_p.real**2 + by_p.imag**2 + by_q.real**2 + by_q.imag**2)
        weight = (np.sqrt(shift.real**2 + shift.imag**2) + moves) / self.notable
        weight[violated] += 1e6
        weight[setting.outage.branches] = 0
        quantity = _greatest(np.flatnonzero(weight > 1), weight, _MOST_PAIRS)
        weight[violated] -= 1e6
        keys = _greatest(quantity[is_voltage[quantity]], weight, _KEYS)

        before = self.gauge.read(reading.values, solved)[quantity]
        frailty, sags = 1.0, reading.values[keys] < self._intact.reading.values[keys] - _SAG
        if self._sag is not None and sags.any():
            stressed = self._stressed(newton, system, setting, solved)
            sag = math.inf if stressed is None else abs(stressed[keys] - signal.real[keys]).max()
            frailty = float(np.clip(sag / (self._sag[keys].max() + 1e-5), 1, _FRAILEST))
        effects = Effects.of(
            quantity=quantity,
            before=before,
            shift=shift[quantity],
            factors=factors[:, :, quantity].transpose(2, 0, 1),
            gap=self.gauge.gaps(quantity, before, setting.bounds),
            is_voltage=is_voltage[quantity],
            is_key=np.isin(quantity, keys),
            frailty=frailty,
        )
        return ports, effects

    def _signal(self, system: System, solved: Solved, reading: Reading) -> Array:
        """The gauged values, with each flow as the complex number at its from end."""
        signal = self.gauge.read(reading.values, solved).astype(complex)
        rated = self._intact.monitors.rated(system, reading)
        signal[: len(rated) // 2] = rated[::2]
        return signal

    def _stressed(
        self, newton: Newton, system: System, setting: Setting, solved: Solved
    ) -> Array | None:
        """The gauged values with a little more load everywhere."""
        guess = solved.flow._replace(factor=np.ones(1))
        if (found := newton.solve(system, guess, self._stress, tolerance=1e-3)) is None:
            return None
        return self.gauge.read(self._intact.read(system, setting, found).values, found)

    def _ports(
        self, newton: Newton, system: System, setting: Setting, solved: Solved, signal: Array
    ) -> tuple[Ports, Array, Array]:
        """The ports; how far a connection may move each; the factors of their P and their Q."""
        assert setting.outage
        intact, live, effect = self._intact, system.circuit.live, setting.outage.effect
        ends, sources = system.layout.bus.reshape(-1, 2), intact.system.sources
        branches = effect.branches[live[ends[effect.branches]].any(axis=1)]
        units = effect.generators[live[sources.bus[effect.generators]]]
        paths = [Path(buses, np.array([-1, 1 + 0j])) for buses in ends[branches].astype(np.int64)]
        paths += [
            Path(np.array([bus], np.int64), np.ones(1, complex)) for bus in sources.bus[units]
        ]
        newton.linearise(system, solved, drift=0.02)
        factors, reactance = np.zeros((len(paths), 2, len(signal)), complex), np.zeros(len(paths))
        for port, active in enumerate(paths):
            for way, path in enumerate((active, active._replace(growth=1j * active.growth))):
                slope = newton.slope(system, solved.flow, path)
                guess = moved(solved.flow, _NUDGE, slope)
                if nudged := newton.solve(system, guess, path, NEVER, tolerance=math.inf):
                    after = self._signal(system, nudged, intact.read(system, setting, nudged))
                    np.multiply(after - signal, 1 / _NUDGE, out=factors[port, way])
                if way == 0 and live[path.bus].all():
                    reactance[port] = abs(slope.va[path.bus[0]] - slope.va[path.bus[-1]])
        output = (sources.p + 1j * sources.q)[units]
        ports = Ports(
            source=np.append(branches, len(ends) + units),
            power=np.append(intact.reading.power[2 * branches], output),
            reactance=reactance,
        )
        return ports, np.append(self._swing[branches], abs(output) + 0.1), factors


def _greatest(among: Array, weight: Array, count: int) -> Array:
    if len(among) <= count:
        return among
    return among[np.argpartition(-weight[among], count)[:count]]
