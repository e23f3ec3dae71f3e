"""Newton's method for the power flow, with reactive limits and a shared slack. All compiled.

Every bus has the same two unknowns and two equations, so that one pattern serves every outage and
every set of reactive limits. A held voltage is a huge entry on the diagonal. No bus is the slack:
a spring ties one angle of each island to the ground, and the balance is then chosen so that the
spring carries nothing.
"""

from __future__ import annotations

import math

import numpy as np

from .._problem import Array
from .._sparse import lu
from .._sparse.compiled import compiled, inlined
from .records import Circuit, Flow, Jacobian, Layout, Outputs, Path

LU_DIGEST = "cf93f802980f"
"""Of `lu.py`, which is compiled into these functions. A test keeps it current, so that a change
there is a change here, and numba compiles both again."""

_FREE, _HELD, _DEAD, _ANCHOR = 0, 1, 2, 4
_HUGE = 1e20
_DRIFT = 0.01
"""The relative change at which a branch's derivatives are renewed."""
_SLOW = 0.2
"""A step that leaves more than this share of the mismatch calls for newer derivatives."""
_LONGEST_VOLTAGE, _LONGEST_ANGLE = 0.25, 0.8
"""The longest step: in the logarithm of a voltage, and in radians across a branch."""
_AT_LIMIT, _AT_SET_POINT = 1e-7, 1e-9
_ROUNDING = 3e-7
"""A mismatch that will do where tiny impedances let it fall no further."""

NEVER, EAGERLY, CAREFULLY = 0, 1, 2
"""When buses reach and leave their reactive limits: not at all, as soon as it seems due, or only
once the equations are solved. The last also takes Newton's exact steps, and gives up later."""


@compiled
def solve(
    layout: Layout,
    circuit: Circuit,
    path: Path,
    switching: int,
    tolerance: float,
    jacobian: Jacobian,
    flow: Flow,
    outputs: Outputs,
) -> int:
    """Turn a guess into a flow. Gives the number of iterations, which is negative on failure."""
    count, careful = len(flow.vm), switching == CAREFULLY
    step, tangent = np.empty((count, 2)), np.empty((count, 2))
    rise, tangent_rise = np.empty(len(flow.balance)), np.empty(len(flow.balance))
    needed, slope = np.empty(count, np.complex128), np.empty(count)
    phasors(flow.vm, flow.va, outputs.voltage)
    before, drift, setbacks, rounds = np.inf, _DRIFT, 0, 0
    for iteration in range(150 if careful else 40):
        _needs(layout, circuit, path, flow, outputs.voltage, needed)
        _share(layout, circuit, flow.balance, outputs.added, needed, slope)
        worst = _mismatch(layout, circuit, flow, needed, step, outputs.q)
        if not worst < 1e8:
            break
        solved = worst < tolerance or (worst < _ROUNDING and worst > before / 2)
        due = solved or (worst < 1e-5 if careful else iteration > 0 and worst < 0.05)
        if switching != NEVER and due and _switch(circuit, flow, outputs.q, careful and rounds > 8):
            _mismatch(layout, circuit, flow, needed, step, outputs.q)
            worst, drift, rounds = np.inf, _DRIFT, rounds + 1
            if rounds > (60 if careful else 12):
                break
        elif solved:
            return iteration
        elif iteration > 0:
            if worst > 0.8 * before and drift < np.inf:
                setbacks += 1
                if setbacks > (8 if careful else 2):
                    break
            # Derivatives that were just renewed in part, to no avail, are renewed in full.
            slow = worst > _SLOW * before
            drift = np.inf if not slow else _DRIFT if drift == np.inf else 0.0
            if worst > 0.5:
                drift = min(drift, _DRIFT)
        before = worst
        _renew(layout, circuit, flow, outputs.voltage, slope, 0.0 if careful else drift, jacobian)
        respond(layout, jacobian, step, rise)
        growth = 0.0
        if path.held >= 0:
            along(layout, path, jacobian, tangent, tangent_rise)
            growth = -_held(layout, path, step) / _held(layout, path, tangent)
            for at in range(count):
                step[at, 0] += growth * tangent[at, 0]
                step[at, 1] += growth * tangent[at, 1]
            for island in range(len(rise)):
                rise[island] += growth * tangent_rise[island]
        length = _length(layout, circuit, step)
        flow.factor[0] += length * growth
        for island in range(len(rise)):
            flow.balance[island] += length * rise[island]
        _advance(layout, step, length, flow, outputs.voltage)
    return -1 - iteration


@compiled
def phasors(vm: Array, va: Array, voltage: Array) -> None:
    for bus in range(len(vm)):
        voltage[bus] = complex(vm[bus] * math.cos(va[bus]), vm[bus] * math.sin(va[bus]))


@compiled
def linearise(
    layout: Layout, circuit: Circuit, flow: Flow, outputs: Outputs, drift: float, jacobian: Jacobian
) -> None:
    """Bring the Jacobian to within `drift` of a solved flow."""
    needed, slope = np.zeros(len(flow.vm), np.complex128), np.empty(len(flow.vm))
    _share(layout, circuit, flow.balance, outputs.added, needed, slope)
    _renew(layout, circuit, flow, outputs.voltage, slope, drift, jacobian)


@compiled
def along(layout: Layout, path: Path, jacobian: Jacobian, change: Array, rise: Array) -> None:
    """The derivatives by the path's factor: of the unknowns, by position, and of the balance."""
    for at in range(len(change)):
        change[at, 0] = change[at, 1] = 0.0
    for k in range(len(path.bus)):
        at = layout.pattern.position[path.bus[k]]
        if not jacobian.role[at] & _DEAD:
            change[at, 0] -= path.growth[k].real
            change[at, 1] -= path.growth[k].imag
    respond(layout, jacobian, change, rise)


@compiled
def respond(layout: Layout, jacobian: Jacobian, change: Array, rise: Array) -> None:
    """Turn injections into the change that they cause, with the `rise` of each balance."""
    lu.solve(layout.pattern, jacobian.lower, jacobian.upper, change)
    response, order = jacobian.response, layout.pattern.order
    for island in range(len(rise)):
        anchor = jacobian.anchor[island]
        dark = jacobian.role[anchor] & _DEAD
        rise[island] = 0.0 if dark else -change[anchor, 0] / response[anchor, 0]
    for at in range(len(change)):
        times = rise[layout.island[order[at]]]
        change[at, 0] += times * response[at, 0]
        change[at, 1] += times * response[at, 1]


@compiled
def _needs(
    layout: Layout, circuit: Circuit, path: Path, flow: Flow, voltage: Array, needed: Array
) -> None:
    """The complex power that each bus lacks, before its units respond or regulate."""
    bus, own, mutual = layout.bus, circuit.own, circuit.mutual
    for at in range(len(needed)):
        needed[at] = 0
    for branch in range(len(circuit.on)):
        if circuit.on[branch]:
            start, end = bus[2 * branch], bus[2 * branch + 1]
            near, far = voltage[start], voltage[end]
            needed[start] += own[2 * branch] * near + mutual[2 * branch] * far
            needed[end] += own[2 * branch + 1] * far + mutual[2 * branch + 1] * near
    for at in range(len(needed)):
        drawn = circuit.demand[at] + _times(flow.vm[at] * flow.vm[at], circuit.shunt[at])
        needed[at] = voltage[at] * needed[at].conjugate() + drawn
    for k in range(len(path.bus)):
        needed[path.bus[k]] += _times(flow.factor[0], path.growth[k])


@compiled
def _share(
    layout: Layout, circuit: Circuit, balance: Array, added: Array, needed: Array, slope: Array
) -> None:
    """Share each island's balance among its units, and take that off what their buses need."""
    units, live, position = circuit.responders, circuit.live, layout.pattern.position
    for at in range(len(slope)):
        slope[at] = 0.0
    for island in range(len(balance)):
        first, end = units.starts[island], units.starts[island + 1]
        way, sign = (0, 1.0) if balance[island] >= 0 else (1, -1.0)
        weight, room = units.weight[way], units.room[way]
        # Raise the level until no further unit stops.
        level, left, moving, total, members = 0.0, 0.0, 0.0, 0.0, 0
        while True:
            left, moving, total, members = abs(balance[island]), 0.0, 0.0, 0
            for k in range(first, end):
                if live[units.bus[k]]:
                    total, members = total + weight[k], members + 1
                    if level * weight[k] < room[k]:
                        moving += weight[k]
                    else:
                        left -= room[k]
            if moving == 0 or not left / moving > level:
                break
            level = left / moving
        if members == 0:
            balance[island] = 0.0
        for k in range(first, end):
            added[k] = 0.0
            if not live[units.bus[k]]:
                continue
            amount, share = min(level * weight[k], room[k]), 0.0
            if moving == 0:
                share = weight[k] / total if total > 0 else 1 / members
                amount += share * left
            elif amount < room[k]:
                share = weight[k] / moving
            added[k] = sign * amount
            needed[units.bus[k]] -= added[k]
            slope[position[units.bus[k]]] += share


@compiled
def _mismatch(
    layout: Layout, circuit: Circuit, flow: Flow, needed: Array, step: Array, q: Array
) -> float:
    """Write the right-hand side of Newton's step, and give its largest entry."""
    position, regulators, worst = layout.pattern.position, circuit.regulators, 0.0
    for bus in range(len(needed)):
        lack = needed[bus] if circuit.live[bus] else 0j
        step[position[bus], 0], step[position[bus], 1] = -lack.real, -lack.imag
    for k in range(len(regulators.bus)):
        bus = regulators.bus[k]
        if circuit.live[bus]:
            q[bus], at = needed[bus].imag, position[bus]
            if flow.side[bus] == 0:
                step[at, 1] = regulators.vm[k] / flow.vm[bus] - 1
            else:
                step[at, 1] += regulators.qmax[k] if flow.side[bus] > 0 else regulators.qmin[k]
    total = 0.0
    for at in range(len(step)):
        worst = max(worst, abs(step[at, 0]), abs(step[at, 1]))
        total += step[at, 0] + step[at, 1]
    for bus in regulators.bus:
        if flow.side[bus] == 0:
            step[position[bus], 1] *= _HUGE
    return worst if math.isfinite(total) else np.inf


@compiled
def _switch(circuit: Circuit, flow: Flow, q: Array, singly: bool) -> bool:
    """Move buses to the limits that they pass, and back once they pass their set points.

    Moving all at once can go round in a circle, which moving them `singly` breaks.
    """
    regulators, moved = circuit.regulators, False
    for k in range(len(regulators.bus)):
        bus = regulators.bus[k]
        if not circuit.live[bus]:
            continue
        side = flow.side[bus]
        if side == 0 and q[bus] > regulators.qmax[k] + _AT_LIMIT:
            flow.side[bus] = 1
        elif side == 0 and q[bus] < regulators.qmin[k] - _AT_LIMIT:
            flow.side[bus] = -1
        elif side * (flow.vm[bus] - regulators.vm[k]) > _AT_SET_POINT:
            flow.side[bus] = 0
            if regulators.qmin[k] == regulators.qmax[k]:
                flow.side[bus] = -side
                continue
        else:
            continue
        moved = True
        if singly:
            break
    return moved


@compiled
def _renew(
    layout: Layout,
    circuit: Circuit,
    flow: Flow,
    voltage: Array,
    slope: Array,
    drift: float,
    jacobian: Jacobian,
) -> None:
    """Factorise again where a bus has a new role, or a branch has moved by more than `drift`."""
    pattern = layout.pattern
    stale = np.zeros(len(voltage), np.bool_)
    changed = False
    if drift < np.inf:
        changed = _new_roles(layout, circuit, flow, jacobian, stale)
        changed |= _drifted(layout, circuit, flow, voltage, drift, jacobian, stale)
    if changed:
        lu.spread(pattern, stale)
        _assemble(layout, circuit, flow, jacobian, stale)
        lu.factorise(pattern, jacobian.lower, jacobian.upper, stale)
    for at in range(len(slope)):
        changed |= abs(slope[at] - jacobian.slope[at]) > 1e-9
    if changed:
        for at in range(len(slope)):
            jacobian.slope[at] = jacobian.response[at, 0] = slope[at]
            jacobian.response[at, 1] = 0.0
        lu.solve(pattern, jacobian.lower, jacobian.upper, jacobian.response)


@compiled
def _new_roles(
    layout: Layout, circuit: Circuit, flow: Flow, jacobian: Jacobian, stale: Array
) -> bool:
    pattern, changed = layout.pattern, False
    role = np.empty(len(stale), np.int8)
    for at in range(len(role)):
        bus = pattern.order[at]
        role[at] = _FREE if circuit.live[bus] else _DEAD
        if circuit.live[bus]:
            jacobian.anchor[layout.island[bus]] = at
    for bus in circuit.regulators.bus:
        if circuit.live[bus] and flow.side[bus] == 0:
            role[pattern.position[bus]] = _HELD
    for at in jacobian.anchor:
        role[at] |= _ANCHOR
    for at in range(len(role)):
        if role[at] != jacobian.role[at]:
            jacobian.role[at] = role[at]
            stale[at] = changed = True
    return changed


@compiled
def _drifted(
    layout: Layout,
    circuit: Circuit,
    flow: Flow,
    voltage: Array,
    drift: float,
    jacobian: Jacobian,
    stale: Array,
) -> bool:
    """A branch is renewed whole: only then do its large terms cancel as they should."""
    position, square, changed = layout.pattern.position, jacobian.square, False
    for branch in range(len(circuit.on)):
        start, end = layout.bus[2 * branch], layout.bus[2 * branch + 1]
        product, near, far = 0j, 0.0, 0.0
        if circuit.on[branch]:
            product = voltage[start] * voltage[end].conjugate()
            near, far = flow.vm[start] * flow.vm[start], flow.vm[end] * flow.vm[end]
        turn = product - jacobian.product[branch]
        moved = abs(turn.real) + abs(turn.imag) + abs(near - square[2 * branch]) / 2
        if not moved <= drift * near:
            jacobian.product[branch] = product
            square[2 * branch], square[2 * branch + 1] = near, far
            stale[position[start]] = stale[position[end]] = changed = True
    return changed


@compiled
def _assemble(
    layout: Layout, circuit: Circuit, flow: Flow, jacobian: Jacobian, stale: Array
) -> None:
    """Write the derivatives into the stale columns.

    A terminal takes S = own + mutual, its two powers. So ∂S is j·mutual by its bus's angle and
    2·own + mutual by its voltage; and −j·mutual and mutual by those of the other end.
    """
    pattern, lower, upper = layout.pattern, jacobian.lower, jacobian.upper
    for at in range(len(stale)):
        if not stale[at]:
            continue
        diagonal, bus = pattern.starts[at], pattern.order[at]
        for block in range(diagonal, pattern.starts[at + 1]):
            for entry in range(4):
                lower[block, entry] = upper[block, entry] = 0.0
        own, mutuals = _times(flow.vm[bus] * flow.vm[bus], circuit.shunt[bus]), 0j
        for k in range(layout.starts[at], layout.starts[at + 1]):
            terminal = layout.terminals[k]
            branch, other = terminal >> 1, terminal ^ 1
            product = jacobian.product[branch]
            product = product.conjugate() if terminal & 1 else product
            mutual = product * circuit.mutual[terminal].conjugate()
            own += _times(jacobian.square[terminal], circuit.own[terminal].conjugate())
            mutuals += mutual
            if pattern.position[layout.bus[other]] > at:
                _add(upper, layout.block[branch], mutual)
                _add(lower, layout.block[branch], (product * circuit.mutual[other]).conjugate())
        lower[diagonal, 0], lower[diagonal, 1] = -mutuals.imag, 2 * own.real + mutuals.real
        lower[diagonal, 2], lower[diagonal, 3] = mutuals.real, 2 * own.imag + mutuals.imag
        if jacobian.role[at] & _HELD:
            lower[diagonal, 3] = _HUGE
        if jacobian.role[at] & _DEAD:
            lower[diagonal, 0] = lower[diagonal, 3] = _HUGE
        if jacobian.role[at] & _ANCHOR:
            lower[diagonal, 0] += 1 + abs(mutuals)


@compiled
def _length(layout: Layout, circuit: Circuit, step: Array) -> float:
    """The share of a step that is safe to take."""
    position, voltage, angle = layout.pattern.position, 0.0, 0.0
    for at in range(len(step)):
        angle, voltage = max(angle, abs(step[at, 0])), max(voltage, abs(step[at, 1]))
    if 2 * angle > _LONGEST_ANGLE:
        angle = 0.0
        for branch in range(len(circuit.on)):
            if circuit.on[branch]:
                start, end = position[layout.bus[2 * branch]], position[layout.bus[2 * branch + 1]]
                angle = max(angle, abs(step[start, 0] - step[end, 0]))
    return 1 / max(1.0, voltage / _LONGEST_VOLTAGE, angle / _LONGEST_ANGLE)


@compiled
def _advance(layout: Layout, step: Array, length: float, flow: Flow, voltage: Array) -> None:
    """Take a step. Most turns are so small that a short series gives every digit of their sines."""
    for bus in range(len(voltage)):
        at = layout.pattern.position[bus]
        turn, stretch = length * step[at, 0], 1 + length * step[at, 1]
        flow.va[bus] += turn
        flow.vm[bus] *= stretch
        square = turn * turn
        if square < 1e-3:
            cosine = 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
            sine = turn * (1 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040))))
        else:
            cosine, sine = math.cos(turn), math.sin(turn)
        voltage[bus] *= complex(stretch * cosine, stretch * sine)


@inlined
def _held(layout: Layout, path: Path, change: Array) -> float:
    position = layout.pattern.position
    if path.against < 0:
        return change[position[path.held], 1]
    return change[position[path.held], 0] - change[position[path.against], 0]


@inlined
def _add(blocks: Array, at: int, mutual: complex) -> None:
    blocks[at, 0] += mutual.imag
    blocks[at, 1] += mutual.real
    blocks[at, 2] -= mutual.real
    blocks[at, 3] += mutual.imag


@inlined
def _times(real: float, value: complex) -> complex:
    return complex(real * value.real, real * value.imag)
