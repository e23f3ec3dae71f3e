"""A primal-dual interior point method, with Mehrotra's predictor and Gondzio's correctors.

See Nocedal and Wright, Numerical Optimization, sections 14.2 and 19.3. There is no line search: a
run that goes astray gives up, and the ladder moves on.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._problem import Array, Attempt, Status
from ...._startup import now
from .functions import Functions
from .limits import Inequalities, LimitStep
from .system import NewtonSystem

_FEASIBLE = 1e-7
"""The largest violation at the end: a tenth of what the independent check allows."""
_STATIONARY = 1e-4
"""The largest gradient of the Lagrangian at the end, over the largest multiplier of a balance."""
_PATIENCE = 15
"""After so many iterations of landing, ten times that gradient is accepted."""
_LEAST_BARRIER = 1e-9
_LANDING_BARRIER = 1e-7
"""Below this the objective has settled, and what remains is to become feasible."""
_LEAST_SHIFT = 1e-8
_TO_BOUNDARY = 0.995
_MOST_CORRECTORS = 2
_SHORT, _STALLED = 0.5, 0.02
"""A step that calls for a corrector, and one of which only a few may follow each other."""
_LARGEST_TURN = 0.5
"""The most that one step changes the angle across a branch, in radians."""
_HUGE = 1e7
"""A violation or a multiplier beyond this shows a run that has gone astray."""


class Ending(NamedTuple):
    status: Status
    message: str


class _Step(NamedTuple):
    """`quantities` has the steps of the variables, and of the multipliers of the equations."""

    quantities: Array
    limits: LimitStep


@dataclass
class _Regularisation:
    """What is added to the Hessian's diagonal: for its inertia when last needed, and to land.

    `curved` says that this iterate needed much for its inertia, and so is far from any optimum.
    """

    inertia: float = 0.0
    landing: float = 0.0
    curved: bool = False


class InteriorPoint:
    """Maximises `worth` times the objective. Start it cold or warm, then `run` it once.

    `angles` has the two variables whose difference is the angle across each branch.
    `multipliers` has one entry a quantity, positive at an upper bound.
    """

    def __init__(
        self,
        functions: Functions,
        system: NewtonSystem,
        lower: Array,
        upper: Array,
        angles: Array,
        worth: float,
    ) -> None:
        self._functions, self._system, self._worth = functions, system, worth
        self._lower, self._upper, self._size = lower, upper, functions.size
        self._angles = angles
        self._free = (lower < upper)[: self._size]
        self._equations = self._size + np.flatnonzero((lower == upper)[self._size :])
        self._targets = lower[self._equations]
        self._limits, self._shifts = Inequalities(lower, upper), _Regularisation()
        self._y = np.zeros(len(self._equations))
        self.quantities, self.multipliers = np.zeros((2, len(lower)))
        self.iterations = self._landings = 0

    def start_cold(self, x: Array) -> None:
        """A little inside the bounds, with every s·z about alike."""
        lower, upper, limits = self._lower[: self._size], self._upper[: self._size], self._limits
        push = 0.01 * np.minimum(upper - lower, 1)
        self._place(np.clip(x, lower + push, upper - push))
        limits.s[:] = np.where(limits.at < self._size, -limits.h, np.maximum(abs(limits.h), 1))
        limits.z[:] = 0.3 / np.maximum(limits.s, 1)

    def start_warm(self, x: Array, multipliers: Array, barrier: float) -> None:
        """From an earlier answer, with the smaller of each s and z raised until s·z ≥ barrier."""
        limits = self._limits
        self._place(np.clip(x, self._lower[: self._size], self._upper[: self._size]))
        self._y[:] = multipliers[self._equations]
        z = np.maximum(limits.sign * multipliers[limits.at], 0)
        limits.s[:] = np.maximum(abs(limits.h), barrier / np.maximum(z, np.sqrt(barrier)))
        limits.z[:] = np.maximum(z, barrier / limits.s)

    def run(self, attempt: Attempt, deadline: float) -> Ending:
        """Raises TimeoutError once `now` passes the deadline."""
        violation, length, stalls = np.inf, 0.0, 0
        while True:
            before, violation = violation, self._evaluate()
            barrier = self._limits.mean_product()
            if ending := self._verdict(violation, barrier, attempt):
                return ending
            if now() > deadline:
                raise TimeoutError
            if barrier < _LANDING_BARRIER:
                self._land(violation, before)
            if not self._factorise():
                return Ending("failed", "the Newton system is singular")
            if attempt.descent is None:
                step = self._predict(barrier, length)
            else:
                step = self._descend(attempt.descent * barrier if length > _SHORT else barrier)
            self._advance(step)
            self.iterations += 1
            length = step.limits.primal
            stalls = stalls + 1 if length < _STALLED else 0
            if stalls > max(attempt.most_iterations / 20, 4):
                return Ending("failed", "its steps became too short")

    def _place(self, x: Array) -> None:
        self.quantities[: self._size] = x
        self._functions.evaluate(self.quantities, self.multipliers)
        self._limits.measure(self.quantities)

    def _evaluate(self) -> float:
        """The functions at this iterate. Gives the largest violation."""
        self.multipliers.fill(0)
        self.multipliers[self._functions.objective] = -self._worth
        self.multipliers[self._equations] = self._y
        self._limits.add_multipliers(self.multipliers)
        self._functions.evaluate(self.quantities, self.multipliers)
        self.gradient = self._functions.gradient(self.multipliers)
        self._mismatch = self.quantities[self._equations] - self._targets
        return max(abs(self._mismatch).max(), self._limits.measure(self.quantities))

    def _verdict(self, violation: float, barrier: float, attempt: Attempt) -> Ending | None:
        objective, largest = self.quantities[self._functions.objective], abs(self._y).max()
        if violation < _FEASIBLE and attempt.first_feasible:
            return Ending("optimal", "a feasible point was found")
        if violation < _FEASIBLE and barrier < 2 * _LEAST_BARRIER:
            slope = abs(self.gradient[self._free]).max(initial=0)
            tolerance = 10 * _STATIONARY if self._landings > _PATIENCE else _STATIONARY
            if slope < tolerance * min(max(largest, 1), 1e4):
                return Ending("optimal", "converged")
        if self._worth * objective > _HUGE and violation < 1:
            # A file may give a unit 1e9 MW, which is still a limit.
            finite = self._upper[np.isfinite(self._upper)]
            if self._worth * objective > 10 * abs(finite).sum():
                return Ending("unbounded", "the objective grows without end")
        if not (violation < _HUGE and largest * min(violation, 1) < _HUGE):
            return Ending("failed", "its iterates diverged")
        if self.iterations >= attempt.most_iterations:
            return Ending("failed", "it reached its limit of iterations")
        return None

    def _land(self, violation: float, before: float) -> None:
        """Where many points are equally good, full steps wander among them and never become
        feasible. So damp the steps until the violation falls quickly.
        """
        self._landings += 1
        if violation < _FEASIBLE:
            self._shifts.landing /= 10
        elif violation > 0.3 * before:
            self._shifts.landing = max(10 * self._shifts.landing, 10 * _LEAST_SHIFT)

    def _factorise(self) -> bool:
        """With the least shift that gives the right inertia, as in Ipopt's algorithm IC."""
        weights, shifts, shift = np.zeros(len(self.quantities)), self._shifts, 0.0
        self._limits.add_weights(weights)
        while not self._system.factorise(weights, _LEAST_SHIFT + shifts.landing + shift):
            shift = 8 * shift if shift else max(shifts.inertia / 3, 10 * _LEAST_SHIFT)
            if shift > 1e10:
                return False
        shifts.curved = shift > 1e-5
        shifts.inertia = shift or shifts.inertia
        return True

    def _newton(self, target: Array) -> _Step:
        """The step towards s·z = target."""
        forces = np.zeros(len(self.quantities))
        np.negative(self.gradient, out=forces[: self._size])
        forces[self._equations] = -self._mismatch
        self._limits.add_forces(target, forces)
        quantities = self._system.solve(forces)
        return _Step(quantities, self._limits.step(target, quantities))

    def _predict(self, barrier: float, last_length: float) -> _Step:
        """The further a step towards s·z = 0 gets, the lower the barrier that is aimed at."""
        affine = self._newton(np.zeros(len(self._limits.at))).limits
        reached = self._limits.mean_product(affine) / max(barrier, _LEAST_BARRIER)
        share = min(max(reached**3, 0.01), 0.5)
        if self._shifts.curved:
            # There is still a way to go, on which a low barrier would jam the steps.
            share = 0.9 if last_length < 1 else 0.3
        aim = max(share * barrier, _LEAST_BARRIER)
        second_order = -min(affine.primal, affine.dual) * affine.ds * affine.dz
        # From a wild prediction, it would hold the barrier up for ever.
        if (lift := second_order.sum() / max(len(second_order), 1)) > barrier / 4:
            second_order *= barrier / 4 / lift
        return self._centre(aim + second_order, aim)

    def _descend(self, aim: float) -> _Step:
        """A step towards the central path."""
        aim = max(aim, _LEAST_BARRIER)
        return self._centre(np.full(len(self._limits.at), aim), aim)

    def _centre(self, target: Array, aim: float) -> _Step:
        """Lengthen a short step, by moving the products that would stray back towards the aim."""
        limits, step = self._limits, self._newton(target)
        for _ in range(_MOST_CORRECTORS):
            ds, dz, primal, dual = step.limits
            if min(primal, dual) > _SHORT:
                break
            products = limits.s + min(1.5 * primal + 0.1, 1) * ds
            products *= limits.z + min(1.5 * dual + 0.1, 1) * dz
            wanted = np.minimum(np.maximum(products, aim / 10), 10 * aim)
            target = target + np.maximum(wanted - products, -10 * aim)
            trial = self._newton(target)
            if trial.limits.primal + trial.limits.dual < 1.01 * (primal + dual):
                break
            step = trial
        return step

    def _advance(self, step: _Step) -> None:
        lengths = step.limits.primal, step.limits.dual
        primal, dual = (_TO_BOUNDARY * length if length < 1 else 1.0 for length in lengths)
        start, end = step.quantities.take(self._angles)
        turn = abs(start - end).max(initial=0)
        if primal * turn > _LARGEST_TURN:
            primal, dual = _LARGEST_TURN / turn, min(dual, _LARGEST_TURN / turn)
        self.quantities[: self._size] += primal * step.quantities[: self._size]
        self._y += dual * step.quantities[self._equations]
        self._limits.advance(step.limits, primal, dual)
