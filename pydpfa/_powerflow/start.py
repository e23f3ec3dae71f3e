"""Find the power flow of a base case, for which there is no earlier one to start from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._case.limits import within_half_turn
from .._graph import potentials
from .._problem import Array
from .newton import FIXED_TYPES, ROBUST
from .records import Flow, Solved
from .solver import Newton
from .stepping import regulated_values, settle
from .system import System, ratios

_NEAR_PU = 0.01
_UNLIKELY_ANGLE = np.radians(25)
"""Stored voltages that leave such an angle across a phase shift have not allowed for that shift."""


def solve_base_case(newton: Newton, system: System, switch: bool = True) -> Solved | None:
    """Find the operating point, with the stepped devices settled.

    Unless PV buses may `switch` to their reactive limits, all hold their voltages and no device
    moves.
    """
    for guess in _guesses(system):
        for found in _attempts(newton, system, guess, switch):
            if found and _is_operating_point(newton, found):
                return _settled(newton, found) if switch else found
    return None


def stores_lower_solution(system: System) -> bool:
    """Whether the stored voltages are a power flow, but one on the lower side of the nose."""
    newton, stored = Newton(system), _at_stored_limits(system, _stored(system))
    solved = newton.solve(system, stored, mode=FIXED_TYPES)
    if solved is None or abs(solved.flow.vm - stored.vm).max() > _NEAR_PU:
        return False
    return not _is_operating_point(newton, solved)


def _attempts(newton: Newton, system: System, guess: Flow, switch: bool) -> Iterator[Solved | None]:
    if switch:
        yield newton.solve(system, _at_stored_limits(system, guess))
    held = newton.solve(system, guess, mode=FIXED_TYPES)
    if not switch:
        yield held
    elif held:
        yield newton.solve_robustly(system, held.flow)
    else:
        yield newton.solve(system, guess, mode=ROBUST)


def _settled(newton: Newton, solved: Solved) -> Solved:
    if not solved.system.acting.any():
        return solved
    solved = settle(newton, solved)
    devices = solved.system.devices.settled_at(regulated_values(solved), solved.system.acting)
    return solved._replace(system=replace(solved.system, devices=devices))


def _is_operating_point(newton: Newton, solved: Solved) -> bool:
    """Whether it is on the upper side of the nose, with less than 90° across every branch."""
    angles = _angles_across(solved.system, solved.flow.va)
    return bool((abs(angles) < np.pi / 2).all()) and not newton.is_lower_solution(solved)


def _angles_across(system: System, va: Array) -> Array:
    """The angle across each branch's impedance, which is 0 if it is open."""
    branches = system.case.grid.branches
    angles = va[branches.from_bus] - va[branches.to_bus] - ratios(system.case)[1]
    return within_half_turn(angles) * branches.on


def _guesses(system: System) -> Iterator[Flow]:
    """The stored voltages and a DC estimate, the likelier first."""
    stored, shifts = _stored(system), ratios(system.case)[1]
    ignores_shifts = (abs(_angles_across(system, stored.va)[shifts != 0]) > _UNLIKELY_ANGLE).any()
    if not ignores_shifts:
        yield stored
    yield _estimated(system)
    if ignores_shifts:
        yield stored


def _guess(vm: Array, va: Array) -> Flow:
    return Flow(vm, va, np.zeros(len(vm), np.int8), np.zeros(0), np.zeros(1))


def _stored(system: System) -> Flow:
    """Files often leave a star point at its default, so it gets the voltage of its windings."""
    case, equations, ends = system.case, system.equations, system.topology.bus
    vm, va, is_star = (case.column("buses", name) for name in ("vm_pu", "va_deg", "star"))
    vm, va = np.where(vm > 0, vm, 1.0), np.radians(va) - case.angle_offset
    if len(terminals := np.flatnonzero(is_star[ends] & np.repeat(equations.on, 2))):
        voltage, (driven, own) = vm * np.exp(1j * va), np.zeros((2, len(vm)), complex)
        np.add.at(
            driven, ends[terminals], equations.mutual[terminals] * voltage[ends[terminals ^ 1]]
        )
        np.add.at(own, ends[terminals], equations.own[terminals])
        at = np.flatnonzero((own != 0) & (driven != 0))
        vm[at], va[at] = abs(driven[at] / own[at]), np.angle(-driven[at] / own[at])
    return _guess(vm, va)


def _estimated(system: System) -> Flow:
    """A start with voltages spread out from the set points, and the angles of a DC power flow."""
    case, equations, (tap, shift) = system.case, system.equations, ratios(system.case)
    on, island, count, pv = equations.on, case.island, len(case.island), equations.pv
    ends = case.grid.branches.from_bus[on], case.grid.branches.to_bus[on]
    weight, pull, wanted = abs(equations.mutual[::2][on]), np.full(count, 1e-6), np.zeros(count)
    pull[pv.regulated], wanted[pv.regulated] = 1e9, np.log(pv.vm)
    vm = np.exp(potentials(*ends, weight, np.log(tap[on]), pull, pull * wanted))
    # What the stored dispatch has over the load is taken as losses, and laid on the loads. What it
    # lacks comes from the generators that respond.
    surplus, slack = -(equations.demand + equations.shunt).real, equations.slack
    excess, raised = (
        np.bincount(island, surplus)[island],
        np.bincount(slack.bus, slack.weight[0], count),
    )
    share = np.where(excess > 0, abs(case.grid.buses.pd), raised) + 1e-9 * case.grid.buses.reference
    surplus -= excess * share / np.bincount(island, share)[island]
    ground = case.grid.buses.reference.astype(float)
    return _guess(vm, potentials(*ends, weight, shift[on], ground, surplus))


def _at_stored_limits(system: System, guess: Flow) -> Flow:
    """The guess, with each PV bus that is stored at a reactive limit starting at that limit."""
    sources, pv = system.sources, system.equations.pv
    q = np.bincount(sources.bus, sources.q * (sources.on & sources.regulates), len(guess.vm))[
        pv.bus
    ]
    above, q_status = guess.vm[pv.regulated] - pv.vm, guess.q_status.copy()
    q_status[pv.bus[(q <= pv.qmin + pv.bmin + 1e-4) & (above > 1e-5)]] = -1
    q_status[pv.bus[(q >= pv.qmax + pv.bmax - 1e-4) & (above < -1e-5)]] = 1
    return guess._replace(q_status=q_status)
