"""Many power flows of one system in one compiled loop, and the sensitivities in each.

Most contingencies only open branches and leave buses dead. They share every other array of their
system, and on a small grid each is solved in less time than Python would take to pose it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._problem import Array
from .._sparse import lu
from .._sparse.compiled import compiled, inlined, subroutine
from . import newton
from .records import Equations, Flow, Jacobian, LoadingDirection, Outputs, Scratch, Solved, Topology

if TYPE_CHECKING:
    from .system import System


class Stacked(NamedTuple):
    """The arrays of `on`, `live`, `flow` and `outputs` have a row for each power flow, or member.

    `on` and `live` take the place of those in the system's equations.
    """

    system: System
    on: Array
    live: Array
    flow: Flow
    outputs: Outputs

    @classmethod
    def of(cls, solved: Solved) -> Stacked:
        """One power flow alone."""
        equations = solved.system.equations
        return cls(solved.system, equations.on, equations.live, *solved[:2]).take(np.newaxis)

    def take(self, members: Any) -> Stacked:
        flow, outputs = ([own[members] for own in part] for part in (self.flow, self.outputs))
        on, live = self.on[members], self.live[members]
        return Stacked(self.system, on, live, Flow(*flow), Outputs(*outputs))

    def terminal_power(self, member: Array, terminals: Array) -> tuple[Array, Array]:
        """The power into some terminals, and the part of it that the other end's voltage drives."""
        equations, bus, voltage = (
            self.system.equations,
            self.system.topology.bus,
            self.outputs.voltage,
        )
        near = voltage[member, bus[terminals]] * self.on[member, terminals >> 1]
        mutual = near * (equations.mutual[terminals] * voltage[member, bus[terminals ^ 1]]).conj()
        return near * (equations.own[terminals] * near).conj() + mutual, mutual


class Weights(NamedTuple):
    """Quantities as weighted sums of the unknowns, each in the power flow of its `member`.

    The terms of quantity k are `starts[k]:starts[k + 1]`. Each has a `bus` and a complex `weight`:
    that of the angle, plus j times that of the logarithm of the voltage. `on_balance` is by
    quantity and island. It saves factorisations if the quantities of one member stand together.
    """

    member: Array
    starts: Array
    bus: Array
    weight: Array
    on_balance: Array

    @classmethod
    def of(cls, member: Array, row: Array, bus: Array, weight: Array, on_balance: Array) -> Weights:
        """From terms in any order, each with the `row` of its quantity."""
        order = np.argsort(row, kind="stable")
        starts = np.searchsorted(row[order], np.arange(len(member) + 1))
        return cls(member.astype(int), starts, bus[order].astype(int), weight[order], on_balance)


@compiled
def solve_each(
    topology: Topology,
    equations: Equations,
    on: Array,
    live: Array,
    direction: LoadingDirection,
    mode: int,
    tolerance: float,
    reactance: Array,
    start: Jacobian,
    jacobian: Jacobian,
    flows: Flow,
    outputs: Outputs,
    scratch: Scratch,
    iterations: Array,
) -> None:
    """Run `newton.solve` for each member. Each begins with the factors in `start`."""
    for k in range(len(on)):
        _restore(start, jacobian)
        own, flow, found = _member(equations, on, live, flows, outputs, k)
        iterations[k] = newton.solve(
            topology, own, direction, mode, tolerance, reactance, jacobian, flow, found, scratch
        )


@compiled
def differentiate(
    topology: Topology,
    equations: Equations,
    on: Array,
    live: Array,
    flows: Flow,
    outputs: Outputs,
    threshold: float,
    jacobian: Jacobian,
    scratch: Scratch,
    weights: Weights,
    by_load: Array,
) -> None:
    """Write each quantity's derivatives by the loads, by the adjoint method.

    A quantity wᵀ·x moves by −λᵀ·ΔS for more load ΔS, where Jᵀ·λ = w.
    """
    pattern, x = topology.pattern, scratch.step
    for row in range(len(weights.member)):
        k = weights.member[row]
        if row == 0 or k != weights.member[row - 1]:
            own, flow, found = _member(equations, on, live, flows, outputs, k)
            newton.linearise(topology, own, flow, found, threshold, jacobian, scratch)
        for at in range(len(x)):
            x[at, 0] = x[at, 1] = 0.0
        for term in range(weights.starts[row], weights.starts[row + 1]):
            x[pattern.position[weights.bus[term]], 0] += weights.weight[term].real
            x[pattern.position[weights.bus[term]], 1] += weights.weight[term].imag
        lu.forward_transposed(pattern, jacobian.upper, x)
        _add_slack(topology, equations, jacobian, weights.on_balance[row], x, scratch.balance_step)
        lu.backward_transposed(pattern, jacobian.lower, x)
        for bus in range(len(x)):
            at = pattern.position[bus]
            by_load[row, bus] = complex(-x[at, 0], -x[at, 1]) if live[k, bus] else 0j


@subroutine
def _add_slack(
    topology: Topology,
    equations: Equations,
    jacobian: Jacobian,
    on_balance: Array,
    x: Array,
    total: Array,
) -> None:
    """Add the effect of the distributed slack to x = U⁻ᵀ·w. `total` is room to work in.

    The slack adds its response r to every change, so many times that the angle of the reference
    stays. So that angle gets the further weight −(xᵀ·r + weight of the balance) / r[reference].
    """
    response, order = jacobian.response, topology.pattern.order
    for island in range(len(on_balance)):
        total[island] = on_balance[island]
    for at in range(len(x)):
        if x[at, 0] != 0 or x[at, 1] != 0:
            along = x[at, 0] * response[at, 0] + x[at, 1] * response[at, 1]
            total[equations.island[order[at]]] += along
    for island in range(len(on_balance)):
        reference = jacobian.reference[island]
        if reference >= 0:
            x[reference, 0] -= total[island] / response[reference, 0]


@inlined
def _member(
    shared: Equations, on: Array, live: Array, flows: Flow, outputs: Outputs, k: int
) -> tuple[Equations, Flow, Outputs]:
    own, mutual, _, _, island, demand, shunt, pv, remote, slack, angles = shared
    return (
        Equations(own, mutual, on[k], live[k], island, demand, shunt, pv, remote, slack, angles),
        Flow(flows.vm[k], flows.va[k], flows.q_status[k], flows.balance[k], flows.factor[k]),
        Outputs(outputs.voltage[k], outputs.q[k], outputs.added[k], outputs.exchange[k]),
    )


@subroutine
def _restore(start: Jacobian, jacobian: Jacobian) -> None:
    for block in range(len(start.lower)):
        for entry in range(4):
            jacobian.lower[block, entry] = start.lower[block, entry]
            jacobian.upper[block, entry] = start.upper[block, entry]
    for branch in range(len(start.product)):
        jacobian.product[branch] = start.product[branch]
    for terminal in range(len(start.square)):
        jacobian.square[terminal] = start.square[terminal]
    for at in range(len(start.bus_type)):
        jacobian.bus_type[at], jacobian.reference[at] = start.bus_type[at], start.reference[at]
        jacobian.participation[at] = start.participation[at]
        jacobian.response[at, 0] = start.response[at, 0]
        jacobian.response[at, 1] = start.response[at, 1]
