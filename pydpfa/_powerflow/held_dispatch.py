"""Hold the dispatch and voltages of an operating point through a contingency.

That is a power flow, and far quicker than an optimisation. From a point deep inside the limits,
most contingencies need nothing more. What it finds is only a candidate for the check.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._case.case import refreshed
from .._case.state import CasePoint, state_columns
from .._network.events import Event
from .._network.schema import PV
from .._network.state import with_state
from .outage import Outage, PreContingency, UnsolvableError
from .slack import Participation
from .solver import Newton
from .start import solve_base_case
from .system import System


class HeldDispatch:
    """Every generator holds its bus's voltage, and shares in the balance by its reserve.

    It raises InputError if the network has no power flow, as where DC lines alone feed an island.
    """

    def __init__(self, start: CasePoint) -> None:
        case, point, base = start.case, start.point, start.case.network.base_mva
        stored = state_columns(case, point.states[0]) | {
            ("buses", "type"): np.maximum(case.column("buses", "type"), PV),
            ("generators", "regulates"): np.ones(len(case.rows["generators"]), bool),
            ("buses", "pd_mw"): base * (case.grid.buses.pd + point.growth_p),
            ("buses", "qd_mvar"): base * (case.grid.buses.qd + point.growth_q),
        }
        case = refreshed(case, with_state(case.network, stored, case.rows), ["buses"])
        by_reserve = Participation(np.ones(len(case.rows["generators"]), bool), None)
        self._start, self._system = start, System.of(case, by_reserve, q_limited=True)
        newton = Newton(self._system)
        solved, self._jacobian = solve_base_case(newton, self._system), newton.jacobian
        self._base = PreContingency.of(solved) if solved else None

    def after(self, event: Event) -> CasePoint | None:
        """The point that the event leads to. What is cut off is still in its arrays."""
        if self._base is None:
            return None
        try:
            outage = Outage.of(self._system, event)
        except UnsolvableError:
            return None
        system = outage.applied(self._base)
        # Each starts from the same factors, so that none depends on the ones before it.
        newton = Newton(self._system, self._jacobian)
        if (solved := newton.solve(system, self._base.solved.flow)) is None:
            return None
        return CasePoint(
            system.case, replace(self._start.point, states=(system.state(solved),), warm=None)
        )
