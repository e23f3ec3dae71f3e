"""Set switched shunts and tap changers: free them over their ranges, then round them to steps.

A freed shunt is an SVC and a freed tap an adjustable one, so the engines see nothing new.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._case.case import Case, prepare
from .._errors import InputError, listed
from .._network import Network, appended
from .._network.parts import MAX_STEPS, levels
from .._problem import Array, Problem, Solution
from .solver import Solver

# A rounding that keeps the objective this close to the freed one needs no rival.
_CLOSE_ENOUGH = 1e-4
_MOST_SOLVES = 24


@dataclass(frozen=True)
class _Devices:
    """Rows of the bus table that have a bank, then of the branch table that have a tap changer.

    A bank's settings are in MVAr, and a tap changer's are ratios.
    """

    banks: Array
    taps: Array
    steps: list[Array]
    stored: Array

    def neighbours(self, values: Array) -> Array:
        """For each device, the step that is nearest to its value, and the next nearest."""
        pairs = zip(self.steps, values, strict=True)
        return np.array([np.resize(own[np.argsort(abs(own - at))], 2) for own, at in pairs]).T


def set_steps(solver: Solver, net: Network, problem_of: Callable[[Case], Problem]) -> Network:
    """The network with the best settings found, never worse than the stored ones, and a note."""
    case = prepare(net, solver.options)
    devices = _devices(case)
    if not devices.steps:
        note = "The option steps frees nothing: no switched shunt or tap in use has steps."
        return _noting(net, note)
    freed = prepare(_freed(net, devices), solver.options)
    search = _StepSearch(solver, freed, problem_of(freed), devices)
    top = solver.optimise(search.problem)
    if top.point is None:
        note = "No optimum was found even with shunts and taps freed, so they stay as stored."
        return _noting(net, note)
    found = search.rounded(top)
    if found is None:
        note = (
            "There is a solution with the shunts and taps between their steps, but none was found "
            "on steps, so they stay as stored."
        )
        return _noting(net, note)
    settings, objective = found
    lost = 100 * max(top.objective - objective, 0) / max(abs(top.objective), 1e-9)
    net = _set(net, devices, settings, pinned=solver.options.taps is not None)
    return _noting(net, _note(net, devices, settings, lost))


def _devices(case: Case) -> _Devices:
    net = case.network
    banks = case.rows["buses"][case.column("buses", "switched_steps") != ""]
    stepped = case.column("branches", "in_service") & (case.column("branches", "tap_positions") > 1)
    taps = case.rows["branches"][stepped]
    steps = [*_bank_steps(net, banks), *_tap_steps(net, taps)]
    mvar, ratio = net.buses["switched_mvar"].to_numpy(), net.branches["tap_pu"].to_numpy()
    return _Devices(banks, taps, steps, np.concatenate([mvar[banks], ratio[taps]]))


def _bank_steps(net: Network, rows: Array) -> Iterator[Array]:
    for bus, text in net.buses["switched_steps"].iloc[rows].items():
        try:
            yield levels(text)
        except ValueError:
            raise InputError(
                f"{net.name}: bus {bus}: switched_steps is {text[:40]!r}; give each block's steps "
                f"and MVAr as in 2x-5 3x10, with at most {MAX_STEPS:,} steps in all."
            ) from None


def _tap_steps(net: Network, rows: Array) -> Iterator[Array]:
    """A range of the branch's own, in `tap_min_pu` and `tap_max_pu`, narrows its positions."""
    for branch in net.branches.iloc[rows].itertuples():
        first, last, count = branch.tap_first_pu, branch.tap_last_pu, branch.tap_positions
        if not (first > 0 and last > 0 and count <= MAX_STEPS):
            raise InputError(
                f"{net.name}: branch {branch.Index}: give positive ratios in tap_first_pu and "
                f"tap_last_pu and at most {MAX_STEPS:,} tap_positions, or 0 for no tap changer."
            )
        steps = np.linspace(min(first, last), max(first, last), count)
        outside = (steps < branch.tap_min_pu - 1e-9) | (steps > branch.tap_max_pu + 1e-9)
        yield np.array([branch.tap_pu]) if outside.all() else steps[~outside]


def _freed(net: Network, devices: _Devices) -> Network:
    count = len(devices.banks)
    lowest, highest = (np.array([own[end] for own in devices.steps]) for end in (0, -1))
    buses, branches = net.buses.copy(), net.branches.copy()
    buses.loc[buses.index[devices.banks], "bs_mvar"] -= devices.stored[:count]
    branches.loc[branches.index[devices.taps], "tap_min_pu"] = lowest[count:]
    branches.loc[branches.index[devices.taps], "tap_max_pu"] = highest[count:]
    net = net.replace(buses=buses, branches=branches)
    if not count:
        return net
    at = buses.index[devices.banks]
    return appended(net, "svcs", bus=at, bmin_mvar=lowest[:count], bmax_mvar=highest[:count])


def _set(net: Network, devices: _Devices, settings: Array, *, pinned: bool) -> Network:
    """`pinned` also closes the taps' ranges, which the option taps would otherwise open."""
    count = len(devices.banks)
    buses, branches = net.buses.copy(), net.branches.copy()
    banks, taps = buses.index[devices.banks], branches.index[devices.taps]
    buses.loc[banks, "bs_mvar"] += (settings - devices.stored)[:count]
    buses.loc[banks, "switched_mvar"] = settings[:count]
    branches.loc[taps, "tap_pu"] = settings[count:]
    ranged = taps[branches.loc[taps, "tap_min_pu"].notna() | pinned]
    for end in ("tap_min_pu", "tap_max_pu"):
        branches.loc[ranged, end] = branches.loc[ranged, "tap_pu"]
    return net.replace(buses=buses, branches=branches)


class _StepSearch:
    """Solves of the freed problem with some devices held. NaN in `held` leaves one free."""

    def __init__(self, solver: Solver, case: Case, problem: Problem, devices: _Devices) -> None:
        self.problem = problem
        self._solver, self._devices, self._base = solver, devices, case.network.base_mva
        svc_count = len(case.grid.svcs.bus)
        self._svcs = np.arange(svc_count - len(devices.banks), svc_count)
        self._branches = np.searchsorted(case.rows["branches"], devices.taps)

    def rounded(self, top: Solution) -> tuple[Array, float] | None:
        """The best settings, with their objective: as stored, rounded at once, or bit by bit."""
        nearest = self._devices.neighbours(self._values(top))[0]
        tried = [(held, self._solve(held)) for held in (self._devices.stored, nearest)]
        good_enough = top.objective - _CLOSE_ENOUGH * abs(top.objective)
        if not any(found.point and found.objective >= good_enough for _, found in tried):
            tried.append(self._bit_by_bit(top))
        feasible = [(held, found.objective) for held, found in tried if found.point]
        if feasible and feasible[0][1] >= good_enough:
            return feasible[0]
        return max(feasible, key=lambda pair: pair[1], default=None)

    def _bit_by_bit(self, top: Solution) -> tuple[Array, Solution]:
        """Hold the half that is nearest to steps, let the rest make up for it, and repeat."""
        held, found = np.full(len(self._devices.steps), np.nan), top
        size = (len(held) + 1) // 2
        for _ in range(_MOST_SOLVES):
            free = np.flatnonzero(np.isnan(held))
            if not len(free):
                return held, found
            if self._half_the_time_is_gone():
                break
            values = self._values(found)
            nearest, other = self._devices.neighbours(values)
            distance = abs(values - nearest) / np.maximum(abs(other - nearest), 1e-12)
            batch = free[np.argsort(distance[free], kind="stable")[:size]]
            # A single device is tried on both sides.
            trials = [held.copy() for _ in range(2 if size == 1 else 1)]
            for trial, side in zip(trials, (nearest, other), strict=False):
                trial[batch] = side[batch]
            solved = [(trial, self._solve(trial)) for trial in trials]
            if feasible := [pair for pair in solved if pair[1].point]:
                held, found = max(feasible, key=lambda pair: pair[1].objective)
                size = (len(free) - size + 1) // 2
            elif size > 1:
                size //= 2
            else:
                break
        held = np.where(np.isnan(held), self._devices.neighbours(self._values(found))[0], held)
        return held, self._solve(held)

    def _half_the_time_is_gone(self) -> bool:
        left = self._solver.seconds_left
        return left is not None and left < self._solver.seconds

    def _values(self, solution: Solution) -> Array:
        assert solution.point
        state = solution.point.states[0]
        return np.concatenate([self._base * state.svc_b[self._svcs], state.tap[self._branches]])

    def _solve(self, held: Array) -> Solution:
        def holding(limits: Array, at: Array, values: Array) -> Array:
            limits = limits.copy()
            limits[at] = np.where(np.isnan(values), limits[at], values)
            return limits

        mvar, ratios = np.split(held, [len(self._svcs)])
        (grid,) = self.problem.grids
        svcs = replace(
            grid.svcs,
            bmin=holding(grid.svcs.bmin, self._svcs, mvar / self._base),
            bmax=holding(grid.svcs.bmax, self._svcs, mvar / self._base),
        )
        branches = replace(
            grid.branches,
            tap_min=holding(grid.branches.tap_min, self._branches, ratios),
            tap_max=holding(grid.branches.tap_max, self._branches, ratios),
        )
        grid = replace(grid, svcs=svcs, branches=branches)
        return self._solver.optimise(replace(self.problem, grids=(grid,)))


def _note(net: Network, devices: _Devices, settings: Array, lost_percent: float) -> str:
    names = [f"the shunt at bus {bus}" for bus in net.buses.index[devices.banks]]
    names += [f"the tap of branch {branch}" for branch in net.branches.index[devices.taps]]
    units = [" MVAr"] * len(devices.banks) + [""] * len(devices.taps)
    moves = [
        f"{names[k]} from {devices.stored[k]:g} to {settings[k]:g}{units[k]}"
        for k in np.flatnonzero(~np.isclose(settings, devices.stored))
    ]
    moved = f"moved {listed(moves, 4)}" if moves else "kept the stored settings"
    return (
        f"The option steps {moved}. Settings between the steps would improve the objective by "
        f"{lost_percent:.2f}%."
    )


def _noting(net: Network, note: str) -> Network:
    return net.replace(notes=(*net.notes, note))
