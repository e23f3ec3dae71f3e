"""The outer loop of a power flow, in which phase shifters, tap changers and shunts move.

In each round, every device whose quantity is outside its band is looked at. The Jacobian predicts
what a move would do, and the device makes it only if that brings the quantity nearer to the band.
The power flow is then solved again. A device may turn back only once, so none can hunt.
"""

from __future__ import annotations

import numpy as np

from .._problem import Array
from .devices import SHIFTER, SHUNT, TAP
from .records import NO_GROWTH, Flow, LoadingDirection, Solved
from .solver import MISMATCH, Newton

_MOST_ROUNDS = 100
_MOST_REVERSALS, _MOST_CONTINUOUS_REVERSALS = 1, 8
_LEAST_TAP_EFFECT, _LEAST_SHUNT_EFFECT, _LEAST_SHIFT_EFFECT = 0.05, 1e-6, 2e-3
"""A device with less effect stays where it is: in p.u. of voltage for one of ratio, in p.u. of
voltage for one step, and in p.u. of flow for one degree."""
_PROBE_DEG, _LONGEST_SHIFT_DEG = 1e-3, 10.0
_SAME = 1e-4
"""A setting is at a position if it is within this share of the range. Files round them."""


def settle(
    newton: Newton,
    solved: Solved,
    direction: LoadingDirection = NO_GROWTH,
    tolerance: float = MISMATCH,
    mode: int | None = None,
) -> Solved:
    """Move the devices that act until none wants to. A move with no power flow is not made."""
    if not np.count_nonzero(solved.system.acting):
        return solved
    devices = solved.system.devices
    last_move, reversals = np.zeros((2, len(devices.kind)))
    most = np.where(devices.kind == SHIFTER, _MOST_CONTINUOUS_REVERSALS, _MOST_REVERSALS)
    for _ in range(_MOST_ROUNDS):
        system, values = solved.system, regulated_values(solved)
        outside = (values < devices.trigger[0]) | (values > devices.trigger[1])
        if not (wanted := outside & system.acting & (reversals <= most)).any():
            break
        newton.linearise(solved, threshold=0.01)
        settings = _Round(newton, solved, values, wanted).settings
        move = np.sign(settings - system.settings)
        reversals += move * last_move < 0
        settings = np.where(reversals > most, system.settings, settings)
        if (settings == system.settings).all():
            break
        last_move, system = np.where(move != 0, move, last_move), system.set_to(settings)
        if mode is None:
            found = newton.solve_robustly(system, solved.flow, direction, tolerance)
        else:
            found = newton.solve(system, solved.flow, direction, mode, tolerance)
        if found is None:
            break
        solved = found
    return solved


def regulated_values(solved: Solved) -> Array:
    """The quantity that each device regulates. It is NaN if the device is cut off from it."""
    system, equations = solved.system, solved.system.equations
    kind, at, regulated = system.devices.kind, system.devices.at, system.devices.regulated
    own, on_branch = at.copy(), kind != SHUNT
    own[on_branch] = system.topology.bus[2 * at[on_branch]]
    is_connected = equations.live[own] & equations.live[regulated]
    is_connected &= equations.island[own] == equations.island[regulated]
    is_connected[on_branch] &= equations.on[at[on_branch]]
    values = solved.flow.vm[regulated]
    if (shifters := kind == SHIFTER).any():
        values[shifters] = system.terminal_power(solved.outputs.voltage, 2 * at[shifters]).real
    return np.where(is_connected, values, np.nan)


class _Round:
    """One move of each device that wants to. Each sees what the earlier ones are expected to do."""

    def __init__(self, newton: Newton, solved: Solved, values: Array, wanted: Array) -> None:
        self._newton, self._solved, self._system = newton, solved, solved.system
        self._devices, self._vm = solved.system.devices, solved.flow.vm.copy()
        self.settings = solved.system.settings.copy()
        kind, regulated = self._devices.kind, self._devices.regulated
        if len(shifters := np.flatnonzero(wanted & (kind == SHIFTER))):
            self._move_shifters(shifters, values[shifters])
        taps = np.flatnonzero(wanted & (kind == TAP))
        for bus in np.unique(regulated[taps]):
            self._step_taps(taps[regulated[taps] == bus])
        for shunt in np.flatnonzero(wanted & (kind == SHUNT)).tolist():
            self._step_shunt(shunt)

    def _step_shunt(self, k: int) -> None:
        """One step up if the voltage is low, or down if it is high."""
        if (step := self._next(k, -np.sign(self._error(k, self._vm))) - self.settings[k]) == 0:
            return
        bus, base = self._devices.at[k], self._system.case.network.base_mva
        change = self._response([bus], [-1j * step / base * self._vm[bus] ** 2]).vm
        if abs(change[self._devices.regulated[k]]) > _LEAST_SHUNT_EFFECT:
            self._take(np.array([k]), np.array([step]), change)

    def _step_taps(self, group: Array) -> None:
        """One step of each tap changer that regulates a bus. Parallel ones thus stay together."""
        steps, change = np.zeros(len(group)), np.zeros(len(self._vm))
        for place, k in enumerate(group):
            up, down = (self._next(k, way) - self.settings[k] for way in (1, -1))
            if (error := self._error(k, self._vm)) == 0 or not (up or down):
                continue
            slope = self._response(*self._drawn_by(k, up or down)).vm / (up or down)
            if abs(effect := slope[self._devices.regulated[k]]) > _LEAST_TAP_EFFECT:
                steps[place] = up if effect * error < 0 else down
                change += steps[place] * slope
        self._take(group, steps, change)

    def _move_shifters(self, group: Array, flows: Array) -> None:
        """Solve for the shifts that bring all these flows to the nearer ends of their bands."""
        devices, voltage = self._devices, self._solved.outputs.voltage
        slopes, terminals = np.empty((len(group), len(group))), 2 * devices.at[group]
        for place, k in enumerate(group):
            buses, drawn = self._drawn_by(k, _PROBE_DEG)
            change = self._response(buses, drawn)
            moved = voltage * (1 + change.vm / self._solved.flow.vm) * np.exp(1j * change.va)
            slopes[:, place] = self._system.terminal_power(moved, terminals).real - flows
            slopes[place, place] += drawn[0].real
        slopes /= _PROBE_DEG
        band, now = devices.band[:, group], self.settings[group]
        needed, effect = flows.clip(*band) - flows, slopes.diagonal()
        ways = np.sign(needed * effect)
        has_room = [
            self._next(k, way) != self.settings[k] for k, way in zip(group, ways, strict=True)
        ]
        free = np.flatnonzero((abs(effect) > _LEAST_SHIFT_EFFECT) & has_room)
        moves = np.linalg.lstsq(slopes[np.ix_(free, free)], needed[free], rcond=1e-3)[0]
        moves /= max(1, abs(moves).max(initial=0) / _LONGEST_SHIFT_DEG)
        for place, move in zip(free.tolist(), moves, strict=True):
            k, positions = group[place], devices.positions(group[place])
            if devices.is_continuous(k):
                ends = min(positions[0], now[place]), max(positions[-1], now[place])
                self.settings[k] = np.clip(now[place] + move, *ends)
                continue
            # Of the positions that leave the flow nearest to its band, take the first on the way.
            options = np.append(now[place], positions)
            after = flows[place] + needed[place] * (options - now[place]) / (move or np.inf)
            distance = abs(after - after.clip(*band[:, place])).round(9)
            self.settings[k] = options[np.lexsort((abs(options - now[place]), distance))[0]]

    def _take(self, group: Array, steps: Array, change: Array) -> None:
        """Make the steps if they leave the voltage nearer to its band."""
        if abs(self._error(group[0], self._vm + change)) < abs(self._error(group[0], self._vm)):
            self.settings[group] += steps
            self._vm += change

    def _error(self, k: int, vm: Array) -> float:
        """How far a device's voltage is above its band. It is negative below the band."""
        value, (low, high) = vm[self._devices.regulated[k]], self._devices.band[:, k]
        return float(value - min(max(value, low), high))

    def _next(self, k: int, way: float) -> float:
        """The next position upwards or downwards, or the present setting if there is none."""
        positions, now = self._devices.positions(k), self.settings[k]
        ahead = positions[way * (positions - now) > _SAME * (positions[-1] - positions[0])]
        return float(ahead[0 if way > 0 else -1] if len(ahead) else now)

    def _drawn_by(self, k: int, step: float) -> tuple[Array, Array]:
        """A transformer's two buses, and what a step adds to the power that it draws there."""
        system, voltage = self._system, self._solved.outputs.voltage
        terminals, equations = 2 * self._devices.at[k] + np.arange(2), system.equations
        near, far = (
            voltage[system.topology.bus[terminals]],
            voltage[system.topology.bus[terminals ^ 1]],
        )
        own, mutual = equations.own[terminals] * near, equations.mutual[terminals] * far
        if self._devices.kind[k] == TAP:
            current = -step / system.settings[k] * (own * [2, 0] + mutual)
        else:
            current = 1j * np.radians(step) * mutual * [1, -1]
        return system.topology.bus[terminals], near * current.conj()

    def _response(self, buses: Array | list[int], drawn: Array | list[complex]) -> Flow:
        """The change in the power flow if so much more power is drawn at some buses."""
        return self._newton.tangent(self._solved, LoadingDirection.at(buses, drawn))
