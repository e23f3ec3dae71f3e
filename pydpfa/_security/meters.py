"""The compiled loops that fill the vector of monitored quantities. `Monitors` gives its order."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._problem import Array
from .._sparse.compiled import compiled, inlined


class Meters(NamedTuple):
    """What is measured. A flow is the greatest at so many `ends` of its branch.

    It is the `active` power or else the apparent one, or the current where it is rated
    `by_current`. `upward` and `downward` are the places of the islands' reserves. From the place
    `further` on come so many `interfaces`, the `watched` buses and the `angled` branches.
    """

    terminal_bus: Array
    by_current: Array
    active: bool
    ends: int
    upward: Array
    downward: Array
    further: int
    interfaces: int
    terminals: Array
    members: Array
    watched: Array
    angled: Array
    impedance: Array


@compiled
def read(
    meters: Meters,
    own: Array,
    mutual: Array,
    on: Array,
    live: Array,
    voltage: Array,
    va: Array,
    balance: Array,
    reserve: Array,
    base_vm: Array,
    values: Array,
    power: Array,
) -> None:
    """Write the `values` of one power flow, and the `power` into each terminal.

    That is S = V·conj(own·V + mutual·V′), where V′ is the voltage of the other end.
    """
    branches, terminal_bus = len(on), meters.terminal_bus
    for branch in range(branches):
        start, end = 2 * branch, 2 * branch + 1
        near, far = voltage[terminal_bus[start]], voltage[terminal_bus[end]]
        if not on[branch]:
            near = far = 0j
        current = own[start] * near + mutual[start] * far, own[end] * far + mutual[end] * near
        taken = near * current[0].conjugate(), far * current[1].conjugate()
        power[start], power[end] = taken
        if meters.active:
            at_from, at_to = taken[0].real ** 2, taken[1].real ** 2
        elif meters.by_current[branch]:
            at_from, at_to = square(current[0]), square(current[1])
        else:
            at_from, at_to = square(taken[0]), square(taken[1])
        values[branch] = math.sqrt(at_to if at_to > at_from and meters.ends == 2 else at_from)
    voltages = values[branches:]
    for bus in range(len(voltage)):
        voltages[bus] = math.sqrt(square(voltage[bus])) if live[bus] else np.nan
    for island in range(len(meters.upward)):
        added = balance[island] if island < len(balance) else 0.0
        values[meters.upward[island]] = added - reserve[0, island]
        values[meters.downward[island]] = added + reserve[1, island]

    first = meters.further
    for k in range(meters.interfaces):
        values[first + k] = 0.0
    for k in range(len(meters.terminals)):
        values[first + meters.members[k]] += power[meters.terminals[k]].real
    first += meters.interfaces
    for k in range(len(meters.watched)):
        values[first + k] = values[branches + meters.watched[k]] - base_vm[meters.watched[k]]
    first += len(meters.watched)
    for k in range(len(meters.angled)):
        branch = meters.angled[k]
        angle = va[terminal_bus[2 * branch]] - va[terminal_bus[2 * branch + 1]]
        angle -= 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)
        values[first + k] = angle / meters.impedance[k] if on[branch] else np.nan


@compiled
def read_each(
    meters: Meters,
    own: Array,
    mutual: Array,
    on: Array,
    live: Array,
    voltage: Array,
    va: Array,
    balance: Array,
    reserve: Array,
    base_vm: Array,
    values: Array,
    power: Array,
) -> None:
    """The same for stacked power flows. `power` is only room to work in."""
    for k in range(len(on)):
        state = on[k], live[k], voltage[k], va[k], balance[k], reserve[k]
        read(meters, own, mutual, *state, base_vm, values[k], power)


@inlined
def square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
