"""How the grid responds to a contingency, for a study that builds many cases."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..._case.case import Case, prepare
from ..._case.controls import (
    CONTINGENCY_CONTROL_DEFAULTS,
    Controls,
    control_notes,
    control_settings,
    controls_after,
    q_limited_buses,
)
from ..._case.criteria import Criteria
from ..._errors import InputError, listed
from ..._powerflow.slack import contingency_participation, recorded_shares
from ..run import StudyRun

if TYPE_CHECKING:
    from ..._powerflow.system import System


@dataclass(frozen=True)
class SecureRules:
    """`settings` has the keywords on controls, shares and reactive limits."""

    criteria: Criteria
    settings: dict[str, Any]

    @classmethod
    def of(cls, run: StudyRun, criteria: Criteria) -> SecureRules:
        given = run.keywords
        settings = control_settings(given, CONTINGENCY_CONTROL_DEFAULTS)
        settings |= recorded_shares(run.network, given.get("shares"), given.get("responding"))
        found = cls(criteria, settings | {"q_limits": bool(given.get("q_limits", True))})
        run.settings |= found.settings
        system = found.system(prepare(run.case.network, run.options, power_flow=True))
        run.notes += [*system.notes, *what_is_not_applied(system)]
        locked, q_limits = system.devices.locked_kinds, found.settings["q_limits"]
        run.notes += control_notes(system.case, locked, found.settings, q_limits)
        return found

    @property
    def identity(self) -> list[Any]:
        """What tells a checkpoint under these rules from another."""
        criteria = self.criteria
        limits = (criteria.limits(criteria.network, emergency) for emergency in (False, True))
        return [self.settings, *limits, *criteria.flowgate_identity]

    @property
    def controls(self) -> Controls:
        return Controls.of(self.settings["controls"])

    @property
    def controls_after(self) -> Controls:
        return controls_after(self.settings)

    def system(self, case: Case) -> System:
        from ..._powerflow.system import System

        shares, responding = self.settings["shares"], self.settings["responding"]
        participation = contingency_participation(case, self.criteria, shares, responding)
        q_limited = q_limited_buses(case, self.settings["swing_limits"]) & self.settings["q_limits"]
        return System.of(case, participation, q_limited, self.controls)


def what_is_not_applied(system: System) -> list[str]:
    """Notes on the limits that a secure dispatch lacks. A free transformer may have no control."""
    devices, case = system.devices, system.case
    controlled = devices.at[system.acting & ~devices.is_shunt]
    if len(both := controlled[case.grid.branches.adjustable[controlled]]):
        raise InputError(
            f"{case.network.name}: branch {listed(case.numbers('branches')[both])} is freed by "
            "taps or shifts, and also follows its own control. Drop those options, or lock the "
            "control: --controls remote,svcs,shunts."
        )
    if not len(case.grid.capabilities.generator):
        return []
    return [
        "A secure dispatch keeps each generator's limits on P and on Q, but no capability curve "
        "and no power factor of a dispatchable load."
    ]
