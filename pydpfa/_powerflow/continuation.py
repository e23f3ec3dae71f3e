"""The continuation power flow: follow the PV curve up to its nose and round it.

Each step predicts along the tangent, and corrects with the fastest voltage or angle held. That
quantity passes smoothly through the nose, where the factor turns back. A bus that reaches a
reactive limit stays there. On the upper side, the stepped devices settle at every point.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._problem import Array
from .newton import FIXED_TYPES
from .records import Flow, LoadingDirection, Solved
from .solver import Newton, between, moved
from .start import solve_base_case
from .stepping import regulated_values, settle
from .system import System

_STEP = 0.02
"""The longest step, in per unit of voltage."""
_SHORTEST = 1e-6
_PROBE = 1e-5
"""The step over which the slope of reactive output is measured."""
_RADIANS = 4.0
"""The change of angle that counts as one per unit of voltage."""
_AT_LIMIT = 1e-7
_TOLERANCE = 1e-8
_ROUGH = 0.002
"""The threshold to which the Jacobian is updated for a tangent, away from the nose."""
LOWEST_VOLTAGE = 0.05
_MOST_STEPS = 400
"""Steps that end at a reactive limit are not counted."""


@dataclass(frozen=True)
class CurvePoint:
    """A point of the curve. `reached` has the bus and the side of each limit that is met there.

    `tangent` is there at the nose.
    """

    solved: Solved
    reached: tuple[tuple[int, int], ...] = ()
    tangent: Flow | None = None

    @property
    def flow(self) -> Flow:
        return self.solved.flow

    @property
    def factor(self) -> float:
        return float(self.flow.factor[0])


class Continuation:
    def __init__(self, system: System, direction: LoadingDirection) -> None:
        self.system, self.direction, self.newton = system, direction, Newton(system)
        branches, self._pv = system.case.grid.branches, system.equations.pv
        self._is_shared = np.zeros(len(self._pv.bus), bool)
        self._is_shared[system.equations.remote.member] = True
        self._from, self._to = branches.from_bus[branches.on], branches.to_bus[branches.on]

    def trace(self) -> Iterator[CurvePoint]:
        """Yield points from the base case until the factor is back at 0, or the curve is lost."""
        if (here := self._base_case()) is None:
            return
        yield here
        step, rising, steps = _STEP, True, 0
        tangent = self._tangent(here.solved)
        while tangent and step > _SHORTEST and steps < _MOST_STEPS:
            end = self._advance(here.solved, tangent, step, rising)
            ahead = self._onward(end.solved, tangent) if end else None
            if end and ahead and rising and ahead.factor[0] < 0:
                nose = self._nose(here.solved, tangent, end.solved, ahead)
                if stepped := self._stepped(nose) if nose else None:
                    yield (here := stepped)
                    tangent = self._tangent(here.solved)
                    continue
                if nose:
                    yield nose
                    rising = False
                else:
                    end = None
            if end is None or ahead is None:
                step /= 2
                continue
            step, steps, tangent = min(2 * step, _STEP), steps + (not end.reached), ahead
            if end.reached:
                end, tangent = self._switched(end, tangent)
                if rising and tangent and tangent.factor[0] < 0:
                    end, rising = replace(end, tangent=tangent), False
            if rising and (stepped := self._stepped(end)):
                end, tangent = stepped, self._tangent(stepped.solved)
            yield (here := end)
            if not rising and (here.factor <= 0 or here.flow.vm.min() < LOWEST_VOLTAGE):
                return

    def _base_case(self) -> CurvePoint | None:
        solved = solve_base_case(self.newton, self.system, switch=False)
        point = self._within_limits(solved, ())
        if point and self.system.acting.any():
            point = self._stepped(point) or point
            devices = self.system.devices.settled_at(
                regulated_values(point.solved), self.system.acting
            )
            self.system = replace(self.system, devices=devices)
            point = replace(point, solved=point.solved._replace(system=self.system))
        return point

    def _within_limits(
        self, solved: Solved | None, reached: tuple[tuple[int, int], ...]
    ) -> CurvePoint | None:
        """Switch the PV buses that are beyond their limits to PQ, until none is left."""
        while solved and (sides := self._beyond(solved.outputs.q, solved.flow)).any():
            buses, sides = self._pv.bus[sides != 0], sides[sides != 0]
            reached += tuple(zip(buses.tolist(), sides.tolist(), strict=True))
            guess = _with_q_status(solved.flow, buses, sides)
            solved = self.newton.solve(
                solved.system, guess, self.direction, FIXED_TYPES, _TOLERANCE
            )
        return CurvePoint(solved, reached) if solved else None

    def _stepped(self, point: CurvePoint) -> CurvePoint | None:
        """The point at the same load once the stepped devices have settled, if any moves."""
        solved = settle(self.newton, point.solved, self.direction, _TOLERANCE, FIXED_TYPES)
        found = None if solved is point.solved else self._within_limits(solved, point.reached)
        if found is None or self.newton.is_lower_solution(found.solved, self.direction):
            return None
        self.system = found.solved.system
        return found

    def _advance(self, here: Solved, tangent: Flow, step: float, rising: bool) -> CurvePoint | None:
        """The step's end, or None if a shorter one must be tried."""
        direction, guess = self._holding(tangent), moved(here.flow, step, tangent)
        if not rising and guess.factor[0] < 0:
            back = moved(here.flow, -here.flow.factor[0] / tangent.factor[0], tangent)
            direction, guess = self.direction, back._replace(factor=np.zeros(1))
        end = self._predicted_limit(here, tangent, guess)
        if end is None:
            found = self._solve(guess, direction)
            if found is None or self._distance(found.flow, guess) > step / 2:
                return None
            end = CurvePoint(found)
        if not rising and end.factor < 0:
            return None
        return self._first_limit(here, end)

    def _predicted_limit(self, here: Solved, tangent: Flow, guess: Flow) -> CurvePoint | None:
        """Go straight to a limit that the tangent meets on its way, which saves a solve."""
        if not (self.system.q_limited.any() or self._pv.bmin.any() or self._pv.bmax.any()):
            return None
        probe = self._solve(moved(here.flow, _PROBE, tangent), self.direction, math.inf)
        if probe is None:
            return None
        length = self._distance(guess, here.flow)
        q = here.outputs.q + (probe.outputs.q - here.outputs.q) * (length / _PROBE)
        if not self._beyond(q, guess).any():
            return None
        end, aim = self._at_limit(here, guess, q)
        close = self._distance(aim, here.flow) / 2 + _PROBE
        return end if end and self._distance(end.flow, aim) < close else None

    def _first_limit(self, here: Solved, end: CurvePoint) -> CurvePoint | None:
        """Cut the step short where the first bus reaches a limit."""
        for _ in self._pv.bus:
            if not self._beyond(end.solved.outputs.q, end.flow).any():
                break
            found, aim = self._at_limit(here, end.flow, end.solved.outputs.q)
            close = self._distance(end.flow, here.flow) + _PROBE
            if found is None or self._distance(found.flow, aim) > close:
                return None
            end = found
        return end

    def _at_limit(self, here: Solved, there: Flow, q: Array) -> tuple[CurvePoint | None, Flow]:
        """The first limit on the way to the outputs `q`, and the guess that it was found from."""
        pv, sides = self._pv, self._beyond(q, there._replace(q_status=here.flow.q_status))
        passing = np.flatnonzero(sides)
        start, end = (
            self._excess(*own, sides)[passing] for own in ((here.outputs.q, here.flow), (q, there))
        )
        shares = np.clip(start / (start - end), 0, 1)
        k = passing[shares.argmin()]
        bus, side, guess = int(pv.bus[k]), int(sides[k]), between(here.flow, shares.min(), there)
        guess = guess._replace(q_status=here.flow.q_status)
        if self._is_shared[k]:
            found = self._along(here, guess, there, k, sides)
        else:
            # With both its voltage and its limit held, the factor is what is left to find.
            found = self._solve(_with_q_status(guess, bus, side), self.direction._replace(held=bus))
        if found is None:
            return None, guess
        still_held = found._replace(flow=found.flow._replace(q_status=here.flow.q_status))
        return CurvePoint(still_held, ((bus, side),)), guess

    def _along(self, here: Solved, guess: Flow, there: Flow, k: int, sides: Array) -> Solved | None:
        """Find where a member of a remote control reaches its limit, by the secant method."""
        direction, last = self._holding(moved(there, -1, here.flow)), here
        for _ in range(20):
            if (found := self._solve(guess, direction, _TOLERANCE / 10)) is None:
                break
            before, now = (self._excess(own.outputs.q, own.flow, sides)[k] for own in (last, found))
            if abs(now) < _AT_LIMIT / 2:
                return found
            if before == now:
                break
            guess, last = between(last.flow, before / (before - now), found.flow), found
        return None

    def _switched(self, point: CurvePoint, onward: Flow) -> tuple[CurvePoint, Flow | None]:
        """Switch a bus to PQ, and find the new tangent. At qmax the voltage can only fall."""
        ((bus, side),), pv = point.reached, self._pv
        solved = point.solved._replace(flow=_with_q_status(point.flow, bus, side))
        regulated = pv.regulated[pv.bus == bus][0]
        if (solved.flow.q_status[pv.bus[pv.regulated == regulated]] == 0).any():
            return replace(point, solved=solved), self._onward(solved, onward)
        tangent = self._tangent(solved)
        if tangent and side * tangent.vm[regulated] > 0:
            tangent = _scaled(tangent, -1)
        return replace(point, solved=solved), tangent

    def _nose(self, low: Solved, at_low: Flow, high: Solved, at_high: Flow) -> CurvePoint | None:
        """Find the point at which the factor's slope is 0, by false position."""
        direction, ends = self._holding(at_low), [low.flow, high.flow]
        slopes, last = [at_low.factor[0], at_high.factor[0]], None
        for _ in range(60):
            found = self._solve(
                between(ends[0], slopes[0] / (slopes[0] - slopes[1]), ends[1]), direction
            )
            if found is None or (tangent := self._onward(found, at_low, threshold=0.0)) is None:
                return None
            slope = tangent.factor[0]
            if abs(slope) < 1e-7 * abs(found.flow.factor[0]) or self._distance(*ends) < 1e-7:
                beyond = self._beyond(found.outputs.q, found.flow).any()
                return None if beyond else CurvePoint(found, tangent=tangent)
            replaced = int(slope < 0)
            if replaced == last:
                slopes[1 - replaced] /= 2
            ends[replaced], slopes[replaced], last = found.flow, slope, replaced
        return None

    def _solve(
        self, guess: Flow, direction: LoadingDirection, tolerance: float = _TOLERANCE
    ) -> Solved | None:
        return self.newton.solve(self.system, guess, direction, FIXED_TYPES, tolerance)

    def _tangent(self, at: Solved, threshold: float = _ROUGH) -> Flow | None:
        """The tangent of size 1 along which the factor rises."""
        self.newton.linearise(at, threshold)
        slope = self.newton.tangent(at, self.direction)
        size = self._moves(slope).max()
        return _scaled(slope, 1 / size) if 1e-12 < size < math.inf else None

    def _onward(self, at: Solved, before: Flow, threshold: float = _ROUGH) -> Flow | None:
        """The tangent that points the same way as an earlier one."""
        if (tangent := self._tangent(at, threshold)) is None:
            return None
        agreement = tangent.vm @ before.vm + self._angles(tangent) @ self._angles(before)
        return tangent if agreement > 0 else _scaled(tangent, -1)

    def _beyond(self, q: Array, flow: Flow) -> Array:
        """For each PV bus that holds its voltage, 1 above its limits and −1 below; else 0."""
        bus, (qmin, qmax) = self._pv.bus, self._pv.limits(flow.vm)
        above, below = q[bus] > qmax + _AT_LIMIT, q[bus] < qmin - _AT_LIMIT
        return (above.astype(int) - below) * (flow.q_status[bus] == 0)

    def _excess(self, q: Array, flow: Flow, sides: Array) -> Array:
        """How far each PV bus's output is above its limit on the given side."""
        qmin, qmax = self._pv.limits(flow.vm)
        return q[self._pv.bus] - np.where(sides > 0, qmax, qmin)

    def _angles(self, change: Flow) -> Array:
        return (change.va[self._from] - change.va[self._to]) / _RADIANS

    def _moves(self, change: Flow) -> Array:
        return abs(np.concatenate([change.vm, self._angles(change)]))

    def _distance(self, flow: Flow, other: Flow) -> float:
        return float(self._moves(moved(flow, -1, other)).max())

    def _holding(self, tangent: Flow) -> LoadingDirection:
        """The direction on which the fastest quantity is held."""
        fastest = int(self._moves(tangent).argmax())
        if (branch := fastest - len(tangent.vm)) < 0:
            return self.direction._replace(held=fastest)
        return self.direction._replace(held=int(self._from[branch]), against=int(self._to[branch]))


def _with_q_status(flow: Flow, buses: Array | int, sides: Array | int) -> Flow:
    side = flow.q_status.copy()
    side[buses] = sides
    return flow._replace(q_status=side)


def _scaled(change: Flow, times: float) -> Flow:
    vm, va, side, balance, factor = change
    return Flow(times * vm, times * va, side, times * balance, times * factor)
