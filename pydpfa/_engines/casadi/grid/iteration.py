"""A primal-dual interior point method, with Mehrotra's predictor and Gondzio's correctors.

See Nocedal and Wright, Numerical Optimization, sections 14.2 and 19.3. There is no line search: a
run that diverges stops, and the next attempt follows.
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
_STRICT_STEPS = 15
"""After so many steps in the end game, ten times that gradient is accepted."""
_LEAST_BARRIER = 1e-9
_END_GAME_BARRIER = 1e-7
"""The end game starts below this: the objective has converged, but violations may remain."""
_LEAST_SHIFT = 1e-8
_TO_BOUNDARY = 0.995
_MOST_CORRECTORS = 2
_SHORT, _STALLED = 0.5, 0.02
"""Step lengths. A short step gets a corrector, and several stalled steps in a row end the run."""
_MAX_ANGLE_STEP = 0.5
"""The most that one step changes the angle across a branch, in radians."""
_DIVERGED = 1e7
"""A violation or a multiplier beyond this shows a run that has diverged."""


class Ending(NamedTuple):
    status: Status
    message: str


class _Step(NamedTuple):
    """`quantities` has the steps of the variables, and of the multipliers of the equations."""

    quantities: Array
    limits: LimitStep


@dataclass
class _Regularisation:
    """The shifts of the Hessian's diagonal: the last inertia correction, and end-game damping.

    `nonconvex` says that this iterate needed a large correction, and so is far from any optimum.
    """

    inertia: float = 0.0
    damping: float = 0.0
    nonconvex: bool = False


class InteriorPoint:
    """Maximises `objective_scale` times the objective. Start it cold or warm, then `run` it once.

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
        objective_scale: float,
    ) -> None:
        self._functions, self._system, self._scale = functions, system, objective_scale
        self._lower, self._upper, self._size = lower, upper, functions.size
        self._angles = angles
        self._free = (lower < upper)[: self._size]
        self._equations = self._size + np.flatnonzero((lower == upper)[self._size :])
        self._targets = lower[self._equations]
        self._limits, self._shifts = Inequalities(lower, upper), _Regularisation()
        self._y = np.zeros(len(self._equations))
        self.quantities, self.multipliers = np.zeros((2, len(lower)))
        self.iterations = self._end_game_steps = 0

    def start_cold(self, x: Array) -> None:
        """Start a little inside the bounds, with all products s·z about equal."""
        lower, upper, limits = self._lower[: self._size], self._upper[: self._size], self._limits
        push = 0.01 * np.minimum(upper - lower, 1)
        self._place(np.clip(x, lower + push, upper - push))
        limits.s[:] = np.where(limits.at < self._size, -limits.h, np.maximum(abs(limits.h), 1))
        limits.z[:] = 0.3 / np.maximum(limits.s, 1)

    def start_warm(self, x: Array, multipliers: Array, barrier: float) -> None:
        """Start from an earlier solution. Raise the smaller of each s and z until s·z ≥ barrier."""
        limits = self._limits
        self._place(np.clip(x, self._lower[: self._size], self._upper[: self._size]))
        self._y[:] = multipliers[self._equations]
        z = np.maximum(limits.sign * multipliers[limits.at], 0)
        limits.s[:] = np.maximum(abs(limits.h), barrier / np.maximum(z, np.sqrt(barrier)))
        limits.z[:] = np.maximum(z, barrier / limits.s)

    def run(self, attempt: Attempt, deadline: float) -> Ending:
        """Iterate until the run converges or fails. Raises TimeoutError after the deadline."""
        violation, length, stalls = np.inf, 0.0, 0
        while True:
            before, violation = violation, self._evaluate()
            barrier = self._limits.mean_product()
            if ending := self._stopping_test(violation, barrier, attempt):
                return ending
            if now() > deadline:
                raise TimeoutError
            if barrier < _END_GAME_BARRIER:
                self._update_damping(violation, before)
            if not self._factorise():
                return Ending("failed", "the Newton system is singular")
            if attempt.descent is None:
                step = self._mehrotra_step(barrier, length)
            else:
                step = self._barrier_step(attempt.descent * barrier if length > _SHORT else barrier)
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
        """Evaluate the functions at this iterate, and return the largest violation."""
        self.multipliers.fill(0)
        self.multipliers[self._functions.objective] = -self._scale
        self.multipliers[self._equations] = self._y
        self._limits.add_multipliers(self.multipliers)
        self._functions.evaluate(self.quantities, self.multipliers)
        self.gradient = self._functions.gradient(self.multipliers)
        self._mismatch = self.quantities[self._equations] - self._targets
        return max(abs(self._mismatch).max(), self._limits.measure(self.quantities))

    def _stopping_test(self, violation: float, barrier: float, attempt: Attempt) -> Ending | None:
        objective, largest = self.quantities[self._functions.objective], abs(self._y).max()
        if violation < _FEASIBLE and attempt.first_feasible:
            return Ending("optimal", "a feasible point was found")
        if violation < _FEASIBLE and barrier < 2 * _LEAST_BARRIER:
            slope = abs(self.gradient[self._free]).max(initial=0)
            tolerance = 10 * _STATIONARY if self._end_game_steps > _STRICT_STEPS else _STATIONARY
            if slope < tolerance * min(max(largest, 1), 1e4):
                return Ending("optimal", "converged")
        if self._scale * objective > _DIVERGED and violation < 1:
            # A file may give a generator 1e9 MW, which is still a limit.
            finite = self._upper[np.isfinite(self._upper)]
            if self._scale * objective > 10 * abs(finite).sum():
                return Ending("unbounded", "the objective grows without end")
        if not (violation < _DIVERGED and largest * min(violation, 1) < _DIVERGED):
            return Ending("failed", "its iterates diverged")
        if self.iterations >= attempt.most_iterations:
            return Ending("failed", "it reached its iteration limit")
        return None

    def _update_damping(self, violation: float, before: float) -> None:
        """Raise the end-game damping until the violation falls quickly. Where many points are
        equally good, undamped steps move among them and never become feasible.
        """
        self._end_game_steps += 1
        if violation < _FEASIBLE:
            self._shifts.damping /= 10
        elif violation > 0.3 * before:
            self._shifts.damping = max(10 * self._shifts.damping, 10 * _LEAST_SHIFT)

    def _factorise(self) -> bool:
        """Factorise, raising the shift until the inertia is right, as in Ipopt's algorithm IC."""
        weights, shifts, shift = np.zeros(len(self.quantities)), self._shifts, 0.0
        self._limits.add_weights(weights)
        while not self._system.factorise(weights, _LEAST_SHIFT + shifts.damping + shift):
            shift = 8 * shift if shift else max(shifts.inertia / 3, 10 * _LEAST_SHIFT)
            if shift > 1e10:
                return False
        shifts.nonconvex = shift > 1e-5
        shifts.inertia = shift or shifts.inertia
        return True

    def _newton(self, target: Array) -> _Step:
        """Solve for the Newton step towards s·z = target."""
        rhs = np.zeros(len(self.quantities))
        np.negative(self.gradient, out=rhs[: self._size])
        rhs[self._equations] = -self._mismatch
        self._limits.add_rhs(target, rhs)
        quantities = self._system.solve(rhs)
        return _Step(quantities, self._limits.step(target, quantities))

    def _mehrotra_step(self, barrier: float, last_length: float) -> _Step:
        """Compute a predictor-corrector step. The better the affine step does, the lower mu is."""
        affine = self._newton(np.zeros(len(self._limits.at))).limits
        reached = self._limits.mean_product(affine) / max(barrier, _LEAST_BARRIER)
        sigma = min(max(reached**3, 0.01), 0.5)
        if self._shifts.nonconvex:
            # Far from an optimum, a low barrier would make the steps too short.
            sigma = 0.9 if last_length < 1 else 0.3
        mu = max(sigma * barrier, _LEAST_BARRIER)
        second_order = -min(affine.primal, affine.dual) * affine.ds * affine.dz
        # Cap the term. After a poor affine step, it would keep the barrier from falling.
        if (mean := second_order.sum() / max(len(second_order), 1)) > barrier / 4:
            second_order *= barrier / 4 / mean
        return self._gondzio_step(mu + second_order, mu)

    def _barrier_step(self, mu: float) -> _Step:
        """Compute a step towards the point of the central path where s·z = mu."""
        mu = max(mu, _LEAST_BARRIER)
        return self._gondzio_step(np.full(len(self._limits.at), mu), mu)

    def _gondzio_step(self, target: Array, mu: float) -> _Step:
        """Compute the Newton step. If it is short, move outlying products s·z towards mu."""
        limits, step = self._limits, self._newton(target)
        for _ in range(_MOST_CORRECTORS):
            ds, dz, primal, dual = step.limits
            if min(primal, dual) > _SHORT:
                break
            products = limits.s + min(1.5 * primal + 0.1, 1) * ds
            products *= limits.z + min(1.5 * dual + 0.1, 1) * dz
            wanted = np.minimum(np.maximum(products, mu / 10), 10 * mu)
            target = target + np.maximum(wanted - products, -10 * mu)
            trial = self._newton(target)
            if trial.limits.primal + trial.limits.dual < 1.01 * (primal + dual):
                break
            step = trial
        return step

    def _advance(self, step: _Step) -> None:
        lengths = step.limits.primal, step.limits.dual
        primal, dual = (_TO_BOUNDARY * length if length < 1 else 1.0 for length in lengths)
        start, end = step.quantities.take(self._angles)
        angle = abs(start - end).max(initial=0)
        if primal * angle > _MAX_ANGLE_STEP:
            primal, dual = _MAX_ANGLE_STEP / angle, min(dual, _MAX_ANGLE_STEP / angle)
        self.quantities[: self._size] += primal * step.quantities[: self._size]
        self._y += dual * step.quantities[self._equations]
        self._limits.advance(step.limits, primal, dual)
