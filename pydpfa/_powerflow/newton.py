"""Newton's method for the power flow, with reactive limits and a distributed slack, compiled.

Every bus has the same two unknowns, its angle and the logarithm of its voltage, and the same two
equations. So one sparsity pattern serves every outage and every set of PV buses. A PV bus has a
huge entry on the diagonal, which holds its voltage.

Remote voltage control keeps that pattern too. A group's common output λ moves by K·(V_set − V),
where V is the regulated bus's voltage after the step. That adds one entry to each member's row.
The gain K is so high that the error left by a step is a millionth of the one before. A further
reference bus holds its angle in the same way, by exchanging active power with the first.

No bus is the slack. One bus of each island is given an extra conductance to the angle 0, which
makes the Jacobian regular. The island's balance is then chosen so that this angle does not move.

The Jacobian is not factorised at every iteration, but only where the voltages have moved, and only
when convergence slows down. This is the "dishonest" Newton method.
"""

from __future__ import annotations

import math

import numpy as np

from .._problem import Array
from .._sparse import lu
from .._sparse.compiled import compiled, inlined, subroutine
from .records import (
    Equations,
    Flow,
    Jacobian,
    LoadingDirection,
    Outputs,
    PVBuses,
    Scratch,
    Topology,
)

FIXED_TYPES, FAST, ROBUST, ROUGH = 0, 1, 2, 3
"""The modes of a solve. In the first, no bus switches between PV and PQ. In the second, buses
switch as soon as the mismatch is small. In the third, they switch only when it has nearly
converged, every step has the exact Jacobian, and the solve gives up later. The fourth is as the
second, but a bus that is only just past its limit or its set point does not switch."""

# The following pairs are for the modes FAST (with FIXED_TYPES and ROUGH), and ROBUST.
_MOST_ITERATIONS = 40, 150
_MOST_SWITCHINGS = 12, 60
_MOST_STALLS = 2, 8
_SWITCHING_MISMATCH = 0.05, 1e-5
"""Below this mismatch, reactive outputs are accurate enough to be held against their limits."""
_SWITCH_SINGLY_AFTER = 8
"""In the robust mode, after so many switchings only one bus switches at a time."""

_DIVERGED = 1e8
_ROUNDING = 3e-7
"""A mismatch that is accepted if it no longer halves. Tiny impedances let it fall no further."""
_SLOW, _STALLED = 0.2, 0.8
"""A step is slow, or has stalled, if it leaves more than this share of the mismatch."""
_LARGE_MISMATCH = 0.5
"""Above this, the voltages move so far that the Jacobian is updated even after a fast step."""
_KEEP, _WHERE_MOVED, _EVERYWHERE = np.inf, 0.01, 0.0
"""How far to update the Jacobian: the relative change of voltage at which a branch is updated."""
_LONGEST_VOLTAGE, _LONGEST_ANGLE = 0.25, 0.8
"""The longest step: in the logarithm of a voltage, and in radians across a branch."""
_SHORT_STEP = 0.5
"""After a step that was cut to less than this share, buses may switch at any mismatch."""
_AT_LIMIT, _AT_SET_POINT = 1e-7, 1e-9
"""By how much a reactive output, or a voltage, must be off before its bus switches."""
_ROUGHLY_AT_LIMIT, _ROUGHLY_AT_SET_POINT = 2e-3, 3e-5
"""The same in the rough mode. Every switch costs a part of a factorisation."""

_PQ, _PV, _DEAD, _REFERENCE, _REMOTE = 0, 1, 2, 4, 8
HUGE, GAIN = 1e20, 1e8
_COSINE, _SINE = (
    np.array([(-1) ** k / math.factorial(2 * k + odd) for k in range(10, -1, -1)]) for odd in (0, 1)
)
"""The Taylor coefficients of cos x and of (sin x)/x, by falling powers of x²."""


@compiled
def solve(
    topology: Topology,
    equations: Equations,
    direction: LoadingDirection,
    mode: int,
    tolerance: float,
    reactance: Array,
    jacobian: Jacobian,
    flow: Flow,
    outputs: Outputs,
    scratch: Scratch,
) -> int:
    """Turn a guess into a solution. Returns the number of iterations, negative on failure.

    Unless `reactance` is empty, the guess's bus types are first predicted with it.
    """
    robust, step, needed = int(mode == ROBUST), scratch.step, scratch.needed
    balance_step, participation = scratch.balance_step[: len(flow.balance)], scratch.participation
    _phasors(flow.vm, flow.va, outputs.voltage)
    previous, update, stalls, switchings = np.inf, _WHERE_MOVED, 0, 0
    was_cut = False
    for iteration in range(_MOST_ITERATIONS[robust]):
        # 1. The mismatch of each bus. It becomes the right-hand side, in `step`.
        _power_needed(topology, equations, direction, flow, outputs.voltage, needed)
        _distribute_slack(topology, equations, flow.balance, outputs.added, needed, participation)
        _exchange(equations, outputs, needed)
        if iteration == 0 and len(reactance):
            _predict_types(equations, flow, needed, reactance)
        mismatch = _mismatch(topology, equations, flow, needed, step, outputs.q)
        if not mismatch < _DIVERGED:
            break
        converged = mismatch < tolerance or previous / 2 < mismatch < _ROUNDING

        # 2. Switch buses between PV and PQ. The solve ends when it has converged and none does.
        is_near = mismatch < _SWITCHING_MISMATCH[robust] and (iteration > 0 or mode == ROBUST)
        may_switch = mode != FIXED_TYPES and (converged or is_near or was_cut)
        singly = mode == ROBUST and switchings > _SWITCH_SINGLY_AFTER
        rough = mode == ROUGH
        if may_switch and _switch_types(equations, flow, outputs.q, singly, rough, scratch.wanted):
            _mismatch(topology, equations, flow, needed, step, outputs.q)
            mismatch, update, switchings = np.inf, _WHERE_MOVED, switchings + 1
        elif converged:
            return iteration
        elif iteration > 0:
            stalls += update != _KEEP and mismatch > _STALLED * previous
            update = _next_update(update, mismatch, previous)
        if switchings > _MOST_SWITCHINGS[robust] or stalls > _MOST_STALLS[robust]:
            break
        previous = mismatch

        # 3. Update the Jacobian, solve for Newton's step, and take as much of it as is safe.
        threshold = _EVERYWHERE if robust else update
        _update_jacobian(topology, equations, flow, outputs.voltage, threshold, jacobian, scratch)
        _back_substitute(topology, equations, jacobian, step, balance_step)
        factor_step = 0.0
        if direction.held >= 0:
            factor_step = _hold_parameter(
                topology, equations, direction, jacobian, balance_step, scratch
            )
        length = _step_length(topology, equations, step)
        # A remote control with little effect asks for long steps, until it is held at a limit.
        was_cut = length < _SHORT_STEP and len(equations.remote.member) > 0
        flow.factor[0] += length * factor_step
        for island in range(len(balance_step)):
            flow.balance[island] += length * balance_step[island]
        _advance(topology, step, length, flow, outputs.voltage)
    return -1 - iteration


@inlined
def _next_update(last: float, mismatch: float, previous: float) -> float:
    """How far to update the Jacobian. After a slow step, that is further than the last time."""
    if mismatch > _SLOW * previous:
        return _WHERE_MOVED if last == _KEEP else _EVERYWHERE
    return _WHERE_MOVED if mismatch > _LARGE_MISMATCH else _KEEP


@subroutine
def _hold_parameter(
    topology: Topology,
    equations: Equations,
    direction: LoadingDirection,
    jacobian: Jacobian,
    rise: Array,
    scratch: Scratch,
) -> float:
    """Add to a step the change of load that holds the continuation parameter, and return that."""
    step, by_factor = scratch.step, scratch.by_factor
    rise_by_factor = scratch.rise_by_factor[: len(rise)]
    tangent(topology, equations, direction, jacobian, by_factor, rise_by_factor)
    growth = -_held(topology, direction, step) / _held(topology, direction, by_factor)
    for at in range(len(step)):
        step[at, 0] += growth * by_factor[at, 0]
        step[at, 1] += growth * by_factor[at, 1]
    for island in range(len(rise)):
        rise[island] += growth * rise_by_factor[island]
    return growth


@subroutine
def _phasors(vm: Array, va: Array, voltage: Array) -> None:
    """Write V = vm·(cos θ + j·sin θ), where cos θ = 1 − 2·sin²(θ/2), sin θ = 2·sin(θ/2)·cos(θ/2).

    Taylor's series are exact to the last digits for |θ/2| ≤ π/2, and they run in vector registers.
    """
    for bus in range(len(vm)):
        half = va[bus] / 2 - math.pi * np.rint(va[bus] * (0.5 / math.pi))
        square, cosine, sine = half * half, 0.0, 0.0
        for k in range(len(_COSINE)):
            cosine, sine = cosine * square + _COSINE[k], sine * square + _SINE[k]
        sine *= half
        voltage[bus] = _times(vm[bus], complex(1 - 2 * sine * sine, 2 * sine * cosine))


@compiled
def linearise(
    topology: Topology,
    equations: Equations,
    flow: Flow,
    outputs: Outputs,
    threshold: float,
    jacobian: Jacobian,
    scratch: Scratch,
) -> None:
    """Update the Jacobian to a solved flow, wherever voltages have moved by the threshold."""
    needed, participation = scratch.needed, scratch.participation
    _distribute_slack(topology, equations, flow.balance, outputs.added, needed, participation)
    _update_jacobian(topology, equations, flow, outputs.voltage, threshold, jacobian, scratch)


@compiled
def tangent(
    topology: Topology,
    equations: Equations,
    direction: LoadingDirection,
    jacobian: Jacobian,
    change: Array,
    rise: Array,
) -> None:
    """Write the derivatives by the loading factor: of the unknowns, and of each balance."""
    for at in range(len(change)):
        change[at, 0] = change[at, 1] = 0.0
    for k in range(len(direction.bus)):
        at = topology.pattern.position[direction.bus[k]]
        if not jacobian.bus_type[at] & _DEAD:
            change[at, 0] -= direction.growth[k].real
            change[at, 1] -= direction.growth[k].imag
    _back_substitute(topology, equations, jacobian, change, rise)


@subroutine
def _back_substitute(
    topology: Topology, equations: Equations, jacobian: Jacobian, change: Array, rise: Array
) -> None:
    """Turn injections into the `change` of voltages and the `rise` of balances that they cause.

    L·U·change = injections + rise · participation. An island's reference is its last position,
    where U is 1. So the rise that holds its angle is known after the forward substitution.
    """
    lu.forward(topology.pattern, jacobian.lower, change)
    response, order = jacobian.response, topology.pattern.order
    for island in range(len(rise)):
        reference = jacobian.reference[island]
        rise[island] = 0.0 if reference < 0 else -change[reference, 0] / response[reference, 0]
    for at in range(len(change)):
        times = rise[equations.island[order[at]]]
        change[at, 0] += times * response[at, 0]
        change[at, 1] += times * response[at, 1]
    lu.backward(topology.pattern, jacobian.upper, change)


@subroutine
def _power_needed(
    topology: Topology,
    equations: Equations,
    direction: LoadingDirection,
    flow: Flow,
    voltage: Array,
    needed: Array,
) -> None:
    """Write the complex power that each bus needs from the slack and from voltage control."""
    bus, own, mutual = topology.bus, equations.own, equations.mutual
    for at in range(len(needed)):
        needed[at] = 0
    for branch in range(len(equations.on)):
        if equations.on[branch]:
            start, end = bus[2 * branch], bus[2 * branch + 1]
            near, far = voltage[start], voltage[end]
            needed[start] += own[2 * branch] * near + mutual[2 * branch] * far
            needed[end] += own[2 * branch + 1] * far + mutual[2 * branch + 1] * near
    for at in range(len(needed)):
        drawn = equations.demand[at] + _times(flow.vm[at] * flow.vm[at], equations.shunt[at])
        needed[at] = voltage[at] * needed[at].conjugate() + drawn
    for k in range(len(direction.bus)):
        needed[direction.bus[k]] += _times(flow.factor[0], direction.growth[k])


@subroutine
def _distribute_slack(
    topology: Topology,
    equations: Equations,
    balance: Array,
    added: Array,
    needed: Array,
    participation: Array,
) -> None:
    """Share each island's balance among its generators, and take that off their buses' needs."""
    slack, live, position = equations.slack, equations.live, topology.pattern.position
    for at in range(len(participation)):
        participation[at] = 0.0
    for island in range(len(balance)):
        first, end = slack.starts[island], slack.starts[island + 1]
        row, sign = (0, 1.0) if balance[island] >= 0 else (1, -1.0)
        weight, reserve = slack.weight[row], slack.reserve[row]
        # Each adds level·weight, up to its reserve. Raise the level until no further one stops.
        level, left, moving, total, members = 0.0, 0.0, 0.0, 0.0, 0
        while True:
            left, moving, total, members = abs(balance[island]), 0.0, 0.0, 0
            for k in range(first, end):
                if live[slack.bus[k]]:
                    total, members = total + weight[k], members + 1
                    if level * weight[k] < reserve[k]:
                        moving += weight[k]
                    else:
                        left -= reserve[k]
            if moving == 0 or not left / moving > level:
                break
            level = left / moving
        if members == 0:
            balance[island] = 0.0
        for k in range(first, end):
            added[k] = 0.0
            if not live[slack.bus[k]]:
                continue
            amount, share = min(level * weight[k], reserve[k]), 0.0
            if moving == 0:
                share = weight[k] / total if total > 0 else 1 / members
                amount += share * left
            elif amount < reserve[k]:
                share = weight[k] / moving
            added[k] = sign * amount
            needed[slack.bus[k]] -= added[k]
            participation[position[slack.bus[k]]] += share


@subroutine
def _mismatch(
    topology: Topology, equations: Equations, flow: Flow, needed: Array, step: Array, q: Array
) -> float:
    """Write the right-hand side of Newton's step, and give its largest entry."""
    position, pv, worst = topology.pattern.position, equations.pv, 0.0
    for bus in range(len(needed)):
        missing = needed[bus] if equations.live[bus] else 0j
        step[position[bus], 0], step[position[bus], 1] = -missing.real, -missing.imag
    for k in range(len(pv.bus)):
        bus = pv.bus[k]
        if equations.live[bus]:
            q[bus], at = needed[bus].imag, position[bus]
            if flow.q_status[bus] == 0:
                step[at, 1] = pv.vm[k] / flow.vm[pv.regulated[k]] - 1
            else:
                step[at, 1] += _limit(pv, k, flow.q_status[bus], flow.vm[bus])
    total = 0.0
    for at in range(len(step)):
        worst = max(worst, abs(step[at, 0]), abs(step[at, 1]))
        total += step[at, 0] + step[at, 1]
    for bus in pv.bus:
        if flow.q_status[bus] == 0:
            step[position[bus], 1] *= HUGE
    if len(equations.remote.member) or len(equations.angles.bus):
        worst = max(worst, _control_mismatch(topology, equations, flow, step, q))
    return worst if math.isfinite(total) else np.inf


@subroutine
def _control_mismatch(
    topology: Topology, equations: Equations, flow: Flow, step: Array, q: Array
) -> float:
    """Write the rows of remote controls and of held angles, and give their largest error."""
    position, pv, remote, worst = topology.pattern.position, equations.pv, equations.remote, 0.0
    for group in range(len(remote.starts) - 1):
        common = _common_output(equations, group, flow, q)
        for m in range(remote.starts[group], remote.starts[group + 1]):
            k = remote.member[m]
            bus = pv.bus[k]
            if equations.live[bus] and flow.q_status[bus] == 0:
                unshared = remote.offset[m] + remote.share[m] * common - q[bus]
                error = pv.vm[k] / flow.vm[pv.regulated[k]] - 1
                step[position[bus], 1] = unshared + remote.share[m] * GAIN * error
                worst = max(worst, abs(unshared))
    angles = equations.angles
    for k in range(len(angles.bus)):
        if equations.live[angles.bus[k]]:
            error = angles.angle[k] - flow.va[angles.bus[k]] + flow.va[angles.reference[k]]
            error -= 2 * math.pi * math.floor(error / (2 * math.pi) + 0.5)
            step[position[angles.bus[k]], 0] += GAIN * error
            step[position[angles.reference[k]], 0] -= GAIN * error
            worst = max(worst, abs(error))
    return worst


@subroutine
def _common_output(equations: Equations, group: int, flow: Flow, q: Array) -> float:
    """The amount that a group's members share, or NaN if all of them are at a limit."""
    remote, output, shares = equations.remote, 0.0, 0.0
    for m in range(remote.starts[group], remote.starts[group + 1]):
        bus = equations.pv.bus[remote.member[m]]
        if equations.live[bus] and flow.q_status[bus] == 0:
            output, shares = output + q[bus] - remote.offset[m], shares + remote.share[m]
    return output / shares if shares > 0 else np.nan


@subroutine
def _exchange(equations: Equations, outputs: Outputs, needed: Array) -> None:
    """Pass on what converters add to the other ends, and what further references need."""
    slack, angles = equations.slack, equations.angles
    for k in range(len(slack.converter)):
        needed[slack.far_bus[k]] += slack.far_factor[k] * outputs.added[slack.converter[k]]
    for k in range(len(angles.bus)):
        outputs.exchange[k] = needed[angles.bus[k]].real if equations.live[angles.bus[k]] else 0.0
        needed[angles.bus[k]] -= outputs.exchange[k]
        needed[angles.reference[k]] += outputs.exchange[k]


@inlined
def _limit(pv: PVBuses, k: int, side: int, vm: float) -> float:
    """A PV bus's upper or lower reactive limit, at its present voltage."""
    if side > 0:
        return pv.qmax[k] + pv.bmax[k] * vm * vm
    return pv.qmin[k] + pv.bmin[k] * vm * vm


@subroutine
def _predict_types(equations: Equations, flow: Flow, needed: Array, reactance: Array) -> None:
    """Hold each bus at a reactive limit if its set point would take more: Q + (V_set − V)/X.

    X is the network's Thévenin reactance at the bus, or 0 to leave its type. In a guess that adds
    up several changes, V and Q add up too, but the types do not.
    """
    pv = equations.pv
    for k in range(len(pv.bus)):
        bus = pv.bus[k]
        if reactance[bus] > 0 and equations.live[bus]:
            vm, side = flow.vm[bus], flow.q_status[bus]
            wanted = needed[bus].imag + (pv.vm[k] - vm) / reactance[bus]
            above, below = wanted - _limit(pv, k, 1, vm), _limit(pv, k, -1, vm) - wanted
            # A bus that is just at its limit stays as it is.
            is_above = above > (-_AT_LIMIT if side > 0 else _AT_LIMIT)
            is_below = below > (-_AT_LIMIT if side < 0 else _AT_LIMIT)
            flow.q_status[bus] = 1 if is_above else -1 if is_below else 0


@subroutine
def _switch_types(
    equations: Equations, flow: Flow, q: Array, singly: bool, rough: bool, wanted: Array
) -> bool:
    """Switch PV buses to PQ at a reactive limit, and back once they pass their set points.

    A member of a group returns as soon as its share would be within its limit. Switching all at
    once can cycle, which switching them `singly` prevents.
    """
    pv, remote, moved = equations.pv, equations.remote, False
    for k in range(len(pv.bus)):
        wanted[k] = np.nan
    at_limit = _ROUGHLY_AT_LIMIT if rough else _AT_LIMIT
    at_set_point = _ROUGHLY_AT_SET_POINT if rough else _AT_SET_POINT
    for group in range(len(remote.starts) - 1):
        common = _common_output(equations, group, flow, q)
        for m in range(remote.starts[group], remote.starts[group + 1]):
            wanted[remote.member[m]] = remote.offset[m] + remote.share[m] * common
    for k in range(len(pv.bus)):
        bus = pv.bus[k]
        if not equations.live[bus]:
            continue
        q_status = flow.q_status[bus]
        lowest, highest = _limit(pv, k, -1, flow.vm[bus]), _limit(pv, k, 1, flow.vm[bus])
        if math.isnan(wanted[k]):
            returns = q_status * (flow.vm[pv.regulated[k]] - pv.vm[k]) > at_set_point
        else:
            returns = q_status * ((highest if q_status > 0 else lowest) - wanted[k]) > at_limit
        if q_status == 0 and q[bus] > highest + at_limit:
            flow.q_status[bus] = 1
        elif q_status == 0 and q[bus] < lowest - at_limit:
            flow.q_status[bus] = -1
        elif q_status != 0 and returns:
            flow.q_status[bus] = 0
            if lowest == highest:
                flow.q_status[bus] = -q_status
                continue
        else:
            continue
        moved = True
        if singly:
            break
    return moved


@subroutine
def _update_jacobian(
    topology: Topology,
    equations: Equations,
    flow: Flow,
    voltage: Array,
    threshold: float,
    jacobian: Jacobian,
    scratch: Scratch,
) -> None:
    """Factorise again where a bus has a new type, or voltages have moved by the threshold."""
    pattern, stale, participation = topology.pattern, scratch.stale, scratch.participation
    for at in range(len(stale)):
        stale[at] = False
    changed = False
    if threshold < np.inf:
        changed = _mark_new_types(topology, equations, flow, jacobian, stale, scratch.bus_type)
        changed |= _mark_moved(topology, equations, flow, voltage, threshold, jacobian, stale)
    if changed:
        lu.spread(pattern, stale)
        _assemble(topology, equations, flow, jacobian, stale)
        _assemble_controls(topology, equations, flow, jacobian, stale)
        lu.factorise(pattern, jacobian.lower, jacobian.upper, stale, scratch.block_in_row)
    for at in range(len(participation)):
        changed |= abs(participation[at] - jacobian.participation[at]) > 1e-9
    if changed:
        for at in range(len(participation)):
            jacobian.participation[at] = jacobian.response[at, 0] = participation[at]
            jacobian.response[at, 1] = 0.0
        lu.forward(pattern, jacobian.lower, jacobian.response)


@subroutine
def _mark_new_types(
    topology: Topology,
    equations: Equations,
    flow: Flow,
    jacobian: Jacobian,
    stale: Array,
    bus_type: Array,
) -> bool:
    """Mark the positions whose bus type has changed as stale, and say whether there are any."""
    pattern, changed = topology.pattern, False
    references = jacobian.reference[: len(flow.balance)]
    for island in range(len(references)):
        references[island] = -1
    for at in range(len(bus_type)):
        bus = pattern.order[at]
        bus_type[at] = _PQ if equations.live[bus] else _DEAD
        if equations.live[bus]:
            references[equations.island[bus]] = at
    for bus in equations.pv.bus:
        if equations.live[bus] and flow.q_status[bus] == 0:
            bus_type[pattern.position[bus]] = _PV
    for k in equations.remote.member:
        at = pattern.position[equations.pv.bus[k]]
        bus_type[at] = _REMOTE if bus_type[at] == _PV else bus_type[at]
        if bus_type[at] != jacobian.bus_type[at] & ~_REFERENCE:
            stale[pattern.position[equations.pv.regulated[k]]] = True
    for at in references:
        if at >= 0:
            bus_type[at] |= _REFERENCE
    for at in range(len(bus_type)):
        if bus_type[at] != jacobian.bus_type[at]:
            jacobian.bus_type[at] = bus_type[at]
            stale[at] = changed = True
    return changed


@subroutine
def _mark_moved(
    topology: Topology,
    equations: Equations,
    flow: Flow,
    voltage: Array,
    threshold: float,
    jacobian: Jacobian,
    stale: Array,
) -> bool:
    """Mark the ends of each branch whose voltages have moved as stale, and say whether any has.

    A branch is updated whole, because only then do its large terms cancel as they should.
    """
    position, square, changed = topology.pattern.position, jacobian.square, False
    for branch in range(len(equations.on)):
        start, end = topology.bus[2 * branch], topology.bus[2 * branch + 1]
        product, near, far = 0j, 0.0, 0.0
        if equations.on[branch]:
            product = voltage[start] * voltage[end].conjugate()
            near, far = flow.vm[start] * flow.vm[start], flow.vm[end] * flow.vm[end]
        change = product - jacobian.product[branch]
        moved = abs(change.real) + abs(change.imag) + abs(near - square[2 * branch]) / 2
        if not moved <= threshold * near:
            jacobian.product[branch] = product
            square[2 * branch], square[2 * branch + 1] = near, far
            stale[position[start]] = stale[position[end]] = changed = True
    return changed


@subroutine
def _assemble(
    topology: Topology, equations: Equations, flow: Flow, jacobian: Jacobian, stale: Array
) -> None:
    """Write the derivatives into the stale columns.

    A terminal takes S = own + mutual, its two powers. So ∂S is j·mutual by its bus's angle and
    2·own + mutual by its voltage; and −j·mutual and mutual by those of the other end.
    """
    pattern, lower, upper = topology.pattern, jacobian.lower, jacobian.upper
    for at in range(len(stale)):
        if not stale[at]:
            continue
        diagonal, bus = pattern.starts[at], pattern.order[at]
        for block in range(diagonal, pattern.starts[at + 1]):
            for entry in range(4):
                lower[block, entry] = upper[block, entry] = 0.0
        own, mutuals = _times(flow.vm[bus] * flow.vm[bus], equations.shunt[bus]), 0j
        for k in range(topology.starts[at], topology.starts[at + 1]):
            terminal = topology.terminals[k]
            branch, other = terminal >> 1, terminal ^ 1
            product = jacobian.product[branch]
            product = product.conjugate() if terminal & 1 else product
            mutual = product * equations.mutual[terminal].conjugate()
            own += _times(jacobian.square[terminal], equations.own[terminal].conjugate())
            mutuals += mutual
            if pattern.position[topology.bus[other]] > at:
                _add_block(upper, topology.block[branch], mutual)
                _add_block(
                    lower, topology.block[branch], (product * equations.mutual[other]).conjugate()
                )
        lower[diagonal, 0], lower[diagonal, 1] = -mutuals.imag, 2 * own.real + mutuals.real
        lower[diagonal, 2], lower[diagonal, 3] = mutuals.real, 2 * own.imag + mutuals.imag
        if jacobian.bus_type[at] & _PV:
            lower[diagonal, 3] = HUGE
        if jacobian.bus_type[at] & _DEAD:
            lower[diagonal, 0] = lower[diagonal, 3] = HUGE
        if jacobian.bus_type[at] & _REFERENCE:
            lower[diagonal, 0] += 1 + abs(mutuals)


@subroutine
def _assemble_controls(
    topology: Topology, equations: Equations, flow: Flow, jacobian: Jacobian, stale: Array
) -> None:
    """Add the derivatives of SVCs at their limits, of remote controls and of held angles."""
    pattern, lower, upper = topology.pattern, jacobian.lower, jacobian.upper
    position, pv, remote, angles = (
        pattern.position,
        equations.pv,
        equations.remote,
        equations.angles,
    )
    for k in range(len(pv.bus)):
        bus = pv.bus[k]
        if stale[position[bus]] and flow.q_status[bus] != 0:
            susceptance = pv.bmax[k] if flow.q_status[bus] > 0 else pv.bmin[k]
            lower[pattern.starts[position[bus]], 3] -= 2 * susceptance * flow.vm[bus] ** 2
    for m in range(len(remote.member)):
        row, column = position[pv.bus[remote.member[m]]], position[pv.regulated[remote.member[m]]]
        if jacobian.bus_type[row] & _REMOTE and stale[min(row, column)]:
            (lower if row >= column else upper)[remote.block[m], 3] += remote.share[m] * GAIN
    for k in range(len(angles.bus)):
        if equations.live[angles.bus[k]]:
            one, other = position[angles.bus[k]], position[angles.reference[k]]
            lower[pattern.starts[one], 0] += GAIN * stale[one]
            lower[pattern.starts[other], 0] += GAIN * stale[other]
            lower[angles.block[k], 0] -= GAIN * stale[min(one, other)]
            upper[angles.block[k], 0] -= GAIN * stale[min(one, other)]


@subroutine
def _step_length(topology: Topology, equations: Equations, step: Array) -> float:
    """The share of a step that is safe to take."""
    position, voltage, angle = topology.pattern.position, 0.0, 0.0
    for at in range(len(step)):
        angle, voltage = max(angle, abs(step[at, 0])), max(voltage, abs(step[at, 1]))
    if 2 * angle > _LONGEST_ANGLE:
        angle = 0.0
        for branch in range(len(equations.on)):
            if equations.on[branch]:
                start, end = (
                    position[topology.bus[2 * branch]],
                    position[topology.bus[2 * branch + 1]],
                )
                angle = max(angle, abs(step[start, 0] - step[end, 0]))
    return 1 / max(1.0, voltage / _LONGEST_VOLTAGE, angle / _LONGEST_ANGLE)


@subroutine
def _advance(topology: Topology, step: Array, length: float, flow: Flow, voltage: Array) -> None:
    for bus in range(len(voltage)):
        at = topology.pattern.position[bus]
        flow.va[bus] += length * step[at, 0]
        flow.vm[bus] *= 1 + length * step[at, 1]
    _phasors(flow.vm, flow.va, voltage)


@inlined
def _held(topology: Topology, direction: LoadingDirection, change: Array) -> float:
    """The change of the continuation parameter."""
    position = topology.pattern.position
    if direction.against < 0:
        return change[position[direction.held], 1]
    return change[position[direction.held], 0] - change[position[direction.against], 0]


@inlined
def _add_block(blocks: Array, at: int, mutual: complex) -> None:
    blocks[at, 0] += mutual.imag
    blocks[at, 1] += mutual.real
    blocks[at, 2] -= mutual.real
    blocks[at, 3] += mutual.imag


@inlined
def _times(real: float, value: complex) -> complex:
    return complex(real * value.real, real * value.imag)
