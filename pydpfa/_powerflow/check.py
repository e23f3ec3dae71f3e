"""Hand a power flow to the independent check, which works on the network's own tables."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._network.events import INTACT, Event
from .._verify.power_flow import NetworkState, PowerFlowCheck, StateCheck
from .records import NO_GROWTH, LoadingDirection, Solved
from .stacked import Stacked
from .system import System


def check_of(base: System) -> PowerFlowCheck:
    """The rules of the network as it is stored."""
    case = base.case
    return PowerFlowCheck(
        case.network,
        q_limited=case.by_row("buses", base.q_limited, False),
        responding=case.by_row("generators", base.participation.responds, False),
        holds_angle=case.by_row("buses", case.holds_angle, False),
        converters_balance=not case.options.former_rules,
    )


def checked(
    rules: PowerFlowCheck,
    solved: Solved,
    direction: LoadingDirection = NO_GROWTH,
    contingency: Event = INTACT,
) -> StateCheck:
    """The check of a power flow. The settings of its devices are part of its answer."""
    return _after(rules, contingency, solved.system).of(_network_state(solved, direction))


def checked_each(
    rules: PowerFlowCheck, flows: Stacked, contingencies: Sequence[Event]
) -> StateCheck:
    """The same for several contingencies that only open branches, and leave every bus energised."""
    rules = _after(rules, INTACT, flows.system).after_each(contingencies)
    return rules.of(_network_state(flows, NO_GROWTH))


def _after(rules: PowerFlowCheck, contingency: Event, system: System) -> PowerFlowCheck:
    event = contingency.then(system.shares).then(system.locks).then(system.moves)
    return rules.after(event) if event.changes else rules


def _network_state(solved: Solved | Stacked, direction: LoadingDirection) -> NetworkState:
    """A power flow by the rows of the network's tables."""
    system = solved.system
    case, equations, buses = system.case, system.equations, len(system.q_limited)
    added, is_reference = np.zeros(buses, complex), np.zeros(buses, bool)
    added[direction.bus] = solved.flow.factor.flat[0] * direction.growth
    is_reference[system.effect.references[system.effect.references >= 0]] = True
    outputs, tables = system.outputs(solved), ("generators", "dclines", "dclines", "svcs")
    if any(len(case.rows[table]) < len(getattr(case.network, table).index) for table in tables):
        parts = (zip(tables, system.sources.split(values), strict=True) for values in outputs)
        p, q = (np.concatenate([case.by_row(*own, 0.0) for own in part], axis=-1) for part in parts)
    else:
        p, q = outputs
    return NetworkState(
        vm=case.by_row("buses", solved.flow.vm, 1.0),
        va=case.by_row("buses", solved.flow.va, 0.0),
        island=case.by_row("buses", np.where(equations.live, equations.island.astype(int), -1), -1),
        is_reference=case.by_row("buses", is_reference, False),
        added=case.by_row("buses", added + system.growth, 0j),
        p=p,
        q=q,
    )
