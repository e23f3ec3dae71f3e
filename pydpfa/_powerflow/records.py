"""The arrays that the compiled power flow reads and writes, in per unit and radians."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._problem import Array
from .._sparse.pattern import INDEX, Pattern, analyse


class Layout(NamedTuple):
    """What no contingency changes: the graph, with open branches too, and the Jacobian's shape.

    A terminal is one end of a branch: 2·branch at the from end, and one more at the to end.
    `bus` has each one's bus. Those at a position of the pattern are
    `terminals[starts[position]:starts[position + 1]]`. `block` joins each branch's two buses.
    """

    pattern: Pattern
    bus: Array
    starts: Array
    terminals: Array
    block: Array
    island: Array

    @classmethod
    def of(cls, from_bus: Array, to_bus: Array, island: Array) -> Layout:
        pattern = analyse(len(island), from_bus, to_bus)
        bus = np.column_stack([from_bus, to_bus]).ravel()
        position = pattern.position[bus]
        starts = np.append(0, np.cumsum(np.bincount(position, minlength=len(island))))
        terminals = np.argsort(position, kind="stable")
        block = pattern.blocks(position[::2], position[1::2])
        indices = (part.astype(INDEX) for part in (bus, starts, terminals, block, island))
        return cls(pattern, *indices)


class Regulators(NamedTuple):
    """The buses that hold the voltage `vm`, as long as that takes a reactive output in range."""

    bus: Array
    vm: Array
    qmin: Array
    qmax: Array


class Responders(NamedTuple):
    """The units that close the active balance. Island k's run from `starts[k]` to `starts[k + 1]`.

    `weight` and `room` have a row for raising output and one for lowering it. Units move in
    proportion to their weights, and each stops when its room is used. Once all have stopped, all
    go on together. `source` is each one's place among the system's sources.
    """

    starts: Array
    source: Array
    bus: Array
    weight: Array
    room: Array


class Circuit(NamedTuple):
    """One network with its loads and controls.

    The current into a terminal is `own` times its bus's voltage, plus `mutual` times that of the
    other end. `demand` is the complex load less all fixed output, and `shunt` the complex power
    that a bus draws at 1 p.u. Branches that are not `on` and buses that are not `live` are absent.
    """

    own: Array
    mutual: Array
    on: Array
    live: Array
    demand: Array
    shunt: Array
    regulators: Regulators
    responders: Responders


class Flow(NamedTuple):
    """A power flow, or a guess at one.

    `side` is 1 at a bus whose units are at their highest reactive output, −1 at their lowest, and
    otherwise 0. `balance` is what each island's units add to their stored output. `factor` has one
    number: how far the load has grown along a `Path`.
    """

    vm: Array
    va: Array
    side: Array
    balance: Array
    factor: Array

    def copy(self) -> Flow:
        return Flow(*(part.copy() for part in self))


class Path(NamedTuple):
    """Demand grows by the flow's factor times the complex `growth`, at the buses `bus`.

    The factor is given, unless a quantity is held at the guess's value in its place: the voltage
    of the bus `held`, or its angle to the bus `against`. −1 stands for no bus.
    """

    bus: Array
    growth: Array
    held: int = -1
    against: int = -1


NO_GROWTH = Path(np.zeros(0, np.int64), np.zeros(0, complex))


class Jacobian(NamedTuple):
    """The factorised derivatives of each bus's P and Q, by angle and by the logarithm of voltage.

    It follows the flows that are solved with it, and is renewed only where they have moved. Each
    branch enters as it was when it was last looked at: `product` was V_from·conj(V_to), and
    `square` each terminal's |V|². Each bus enters in its `role`. `slope` is each position's share
    of a change in the balance, `response` the solution for that, and `anchor` the position at
    which each island's angle stays.
    """

    lower: Array
    upper: Array
    product: Array
    square: Array
    role: Array
    slope: Array
    response: Array
    anchor: Array

    @classmethod
    def of(cls, layout: Layout) -> Jacobian:
        """One that has seen no flow yet."""
        blocks, count = len(layout.pattern.rows), len(layout.island)
        return cls(
            lower=np.zeros((blocks, 4)),
            upper=np.zeros((blocks, 4)),
            product=np.zeros(len(layout.block), complex),
            square=np.zeros(len(layout.bus)),
            role=np.full(count, -1, np.int8),
            slope=np.zeros(count),
            response=np.zeros((count, 2)),
            anchor=np.zeros(layout.island.max() + 1, INDEX),
        )

    def copy(self) -> Jacobian:
        return Jacobian(*(part.copy() for part in self))

    def forget(self) -> None:
        """Have all of it renewed at the next solve."""
        self.role[:] = -1


class Outputs(NamedTuple):
    """What a solve finds besides the flow.

    By bus, the complex `voltage`, and the reactive output `q` of a regulator. By responder, the
    active output that it has `added`.
    """

    voltage: Array
    q: Array
    added: Array
