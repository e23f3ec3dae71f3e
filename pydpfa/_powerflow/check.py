"""Hand a power flow to the independent check, which works on the network's own tables."""

from __future__ import annotations

import numpy as np

from .._verify.power_flow import NetworkState, PowerFlowCheck
from .records import NO_GROWTH, LoadingDirection, Solved
from .system import System


def check_of(base: System) -> PowerFlowCheck:
    """The check of the base case. Its method `after` gives that of a contingency."""
    case = base.case
    return PowerFlowCheck(
        case.network,
        q_limited=case.by_row("buses", base.q_limited, False),
        responding=case.by_row("generators", base.participation.responds, False),
    )


def network_state(
    system: System, solved: Solved, direction: LoadingDirection = NO_GROWTH
) -> NetworkState:
    """A power flow by the rows of the network's tables."""
    case, equations, (p, q) = system.case, system.equations, system.outputs(solved)
    generators, lines, buses = (len(case.rows[t]) for t in ("generators", "dclines", "buses"))
    added, is_reference = np.zeros(buses, complex), np.zeros(buses, bool)
    added[direction.bus] = solved.flow.factor * direction.growth
    is_reference[system.effect.references[system.effect.references >= 0]] = True
    parts = q[:generators], q[generators : generators + lines], q[generators + lines :]
    tables = "generators", "dclines", "dclines"
    return NetworkState(
        vm=case.by_row("buses", solved.flow.vm, 1.0),
        va=case.by_row("buses", solved.flow.va, 0.0),
        island=case.by_row("buses", np.where(equations.live, equations.island.astype(int), -1), -1),
        is_reference=case.by_row("buses", is_reference, False),
        added=case.by_row("buses", added, 0j),
        pg=case.by_row("generators", p[:generators], 0.0),
        q=np.concatenate([case.by_row(*own, 0.0) for own in zip(tables, parts, strict=True)]),
    )
