"""The arrays that the compiled power flow reads and writes, in per unit and radians."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._problem import Array
from .._sparse.pattern import INDEX, Pattern, analyse

if TYPE_CHECKING:
    from .system import System


class Topology(NamedTuple):
    """The graph, with open branches too, and the Jacobian's pattern. No contingency changes it.

    A terminal is one end of a branch: 2·branch at the from end, and one more at the to end.
    `bus` has each one's bus. Those at a position of the pattern are
    `terminals[starts[position]:starts[position + 1]]`. `block` joins each branch's two buses.
    """

    pattern: Pattern
    bus: Array
    starts: Array
    terminals: Array
    block: Array

    @classmethod
    def of(cls, count: int, from_bus: Array, to_bus: Array, links: Array) -> Topology:
        """`links` has two rows of buses that a control may tie together in the Jacobian."""
        start, end = links[:, links[0] != links[1]]
        pattern = analyse(count, np.append(from_bus, start), np.append(to_bus, end))
        bus = np.column_stack([from_bus, to_bus]).ravel()
        position = pattern.position[bus]
        starts = np.append(0, np.cumsum(np.bincount(position, minlength=count)))
        terminals = np.argsort(position, kind="stable")
        block = pattern.blocks(position[::2], position[1::2])
        return cls(pattern, *(part.astype(INDEX) for part in (bus, starts, terminals, block)))


class PVBuses(NamedTuple):
    """The buses that hold the bus `regulated` at `vm`, while their reactive output is in range.

    That range is from qmin + bmin·V² to qmax + bmax·V². The second terms are those of SVCs.
    """

    bus: Array
    regulated: Array
    vm: Array
    qmin: Array
    qmax: Array
    bmin: Array
    bmax: Array

    def limits(self, vm: Array) -> tuple[Array, Array]:
        """The range of each, given the voltages of all buses."""
        square = vm[self.bus] ** 2
        return self.qmin + self.bmin * square, self.qmax + self.bmax * square


class RemoteControls(NamedTuple):
    """The groups of PV buses that hold one bus, unless that bus alone holds itself.

    Group k is `starts[k]:starts[k + 1]`, and `member` has places in `PVBuses`. Each member that is
    within its range gives its `offset` plus its `share` of an amount that is common to the group.
    `block` joins it to the regulated bus in the Jacobian.
    """

    starts: Array
    member: Array
    share: Array
    offset: Array
    block: Array

    @classmethod
    def none(cls) -> RemoteControls:
        places, values = np.zeros(0, INDEX), np.zeros(0)
        return cls(np.zeros(1, INDEX), places, values, values, places)


class DistributedSlack(NamedTuple):
    """The generators that close the active balance. Island k's are `starts[k]:starts[k + 1]`.

    `weight` (the participation factor) and `reserve` have a row for raising output and one for
    lowering it. Generators move in proportion to their weights, and each stops when its reserve
    is used. Once all have stopped, all go on together. `source` is each one's place in `Sources`.

    `converter` has the places in these arrays of any DC converters. For each unit that one adds,
    the other end of its line, `far_source` at `far_bus`, draws `far_factor`.
    """

    starts: Array
    source: Array
    bus: Array
    weight: Array
    reserve: Array
    converter: Array
    far_source: Array
    far_bus: Array
    far_factor: Array


class HeldAngles(NamedTuple):
    """Each further reference `bus` keeps its stored `angle` to the `reference` of its island.

    For that, the generators `source` and `reference_source` exchange whatever power it takes.
    `block` joins the two buses in the Jacobian.
    """

    bus: Array
    reference: Array
    source: Array
    reference_source: Array
    angle: Array
    block: Array


class Equations(NamedTuple):
    """The admittances, injections and controls of one power flow.

    The current into a terminal is `own` times its bus's voltage, plus `mutual` times that of the
    other end. `demand` is the complex load less all fixed output, and `shunt` the complex power
    that a bus draws at 1 p.u. Branches that are not `on` and buses that are not `live` are absent.
    """

    own: Array
    mutual: Array
    on: Array
    live: Array
    island: Array
    demand: Array
    shunt: Array
    pv: PVBuses
    remote: RemoteControls
    slack: DistributedSlack
    angles: HeldAngles

    @property
    def island_count(self) -> int:
        return len(self.slack.starts) - 1


class Flow(NamedTuple):
    """The unknowns of a power flow: a solution, or a guess at one.

    `q_status` is 1 at a PV bus that is held at its qmax, −1 at its qmin, and otherwise 0. `balance`
    is what each island's generators add to their stored output. `factor` has one number: how far
    the load has grown in a `LoadingDirection`.
    """

    vm: Array
    va: Array
    q_status: Array
    balance: Array
    factor: Array

    def copy(self, islands: int) -> Flow:
        """A copy, with a balance for so many islands."""
        vm, va, q_status, balance, factor = self
        return Flow(vm.copy(), va.copy(), q_status.copy(), resized(balance, islands), factor.copy())


def resized(balance: Array, islands: int) -> Array:
    """A new array of balances, cut short or filled up with 0."""
    if len(balance) == islands:
        return balance.copy()
    return np.concatenate([balance[:islands], np.zeros(max(islands - len(balance), 0))])


class LoadingDirection(NamedTuple):
    """Load grows by the flow's factor times the complex `growth`, at the buses `bus`.

    The factor is given, unless a continuation parameter is held at the guess's value in its place:
    the voltage of the bus `held`, or its angle to the bus `against`. −1 stands for no bus.
    """

    bus: Array
    growth: Array
    held: int = -1
    against: int = -1

    @classmethod
    def at(cls, buses: Array | list[int], growth: Array | list[complex]) -> LoadingDirection:
        return cls(np.array(buses, np.int64), np.array(growth, complex))


NO_GROWTH = LoadingDirection.at([], [])


class Jacobian(NamedTuple):
    """The factorised derivatives of each bus's P and Q, by angle and by the logarithm of voltage.

    It is kept from one solve to the next, and updated only where the voltages have moved. Each
    branch enters as it was at its last update: `product` was V_from·conj(V_to), and `square` each
    terminal's |V|². `bus_type` is the type with which each position entered. `participation` is
    each position's share of a change in the balance, and `response` is L⁻¹ times that.
    `reference` begins with the position of each island's angle reference, or −1 if it is dead.
    """

    lower: Array
    upper: Array
    product: Array
    square: Array
    bus_type: Array
    participation: Array
    response: Array
    reference: Array

    @classmethod
    def of(cls, topology: Topology) -> Jacobian:
        """An empty Jacobian, which the first solve fills."""
        blocks, count = len(topology.pattern.rows), len(topology.pattern.order)
        return cls(
            lower=np.zeros((blocks, 4)),
            upper=np.zeros((blocks, 4)),
            product=np.zeros(len(topology.block), complex),
            square=np.zeros(len(topology.bus)),
            bus_type=np.full(count, -1, np.int8),
            participation=np.zeros(count),
            response=np.zeros((count, 2)),
            reference=np.zeros(count, np.int32),
        )

    def copy(self) -> Jacobian:
        return Jacobian(*(part.copy() for part in self))


class Scratch(NamedTuple):
    """Room for the compiled loops to work in, so that they make no array.

    Each has a row for every bus, which is also enough for the islands and for the PV buses.
    """

    needed: Array
    participation: Array
    step: Array
    balance_step: Array
    by_factor: Array
    rise_by_factor: Array
    wanted: Array
    stale: Array
    bus_type: Array
    block_in_row: Array

    @classmethod
    def of(cls, count: int) -> Scratch:
        return cls(
            needed=np.zeros(count, complex),
            participation=np.empty(count),
            step=np.empty((count, 2)),
            balance_step=np.empty(count),
            by_factor=np.empty((count, 2)),
            rise_by_factor=np.empty(count),
            wanted=np.empty(count),
            stale=np.empty(count, bool),
            bus_type=np.empty(count, np.int8),
            block_in_row=np.empty(count, INDEX),
        )


class Outputs(NamedTuple):
    """What a solve finds besides its unknowns.

    By bus, the complex `voltage`, and the reactive output `q` of a PV bus. By generator of the
    distributed slack, the active output that it has `added`. By further reference bus, its
    `exchange`.
    """

    voltage: Array
    q: Array
    added: Array
    exchange: Array


class Solved(NamedTuple):
    """A power flow that has converged, with the system that it solves."""

    flow: Flow
    outputs: Outputs
    system: System
