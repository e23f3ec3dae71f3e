"""What every study sets up: its options, its case, its runner, and the fields of its result."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from .. import _compat
from .._case.case import Case, prepare
from .._case.contingency import effect
from .._case.controls import (
    CONTINGENCY_CONTROL_DEFAULTS,
    CONTROL_DEFAULTS,
    LOCKED,
    Controls,
    control_notes,
    control_settings,
    controls_after,
    q_limited_buses,
)
from .._case.criteria import EMERGENCY_LIMITS, Criteria, CriteriaKeywords, read_criteria
from .._case.options import Keywords, Options
from .._errors import InputError, listed
from .._formats import read
from .._network import Numbers
from .._network.events import INTACT, Event, switched_off
from .._opf.cautions import about_limits
from .._opf.dispatch import Dispatch, StartingDispatch, no_power_flow, start_from
from .._parallel.runner import RunKeywords, Runner, Sharing
from .._powerflow.slack import (
    Participation,
    SlackRule,
    contingency_participation,
    participation_of,
    recorded_shares,
)
from .._problem import Array, Problem, SolverName, Status
from .._results.diagnosis import Diagnosis
from .._results.secure import SecureFields
from .._results.study import StudyFields
from .._verify import TOLERANCE
from .queue import Queue

if TYPE_CHECKING:
    from .._powerflow.system import System
    from .._security.analysis import ContingencyAnalysis
    from .._security.secure.records import ViolationRecord

_SECONDS, _A_BUS = 5e-4, 1e-6
"""The rough time of one checked power flow."""
_BUSES_FOR_THREADS = 1800
"""On a smaller grid, threads lose more in waiting for Python than they gain in Newton's method."""


class SweepKeywords(Keywords, RunKeywords, total=False):
    """The options of a solve, and those that share the work out."""


class SecurityKeywords(SweepKeywords, CriteriaKeywords, total=False):
    """The same, with those that name contingencies and limits."""


class StudyRun(contextlib.ExitStack):
    """Use it in a `with` block. It gathers the notes, settings and effort for `fields`."""

    case: Case
    engine: str

    def __init__(
        self, net: Any, keywords: Mapping[str, Any], elapsed: Callable[[], float] | None = None
    ) -> None:
        super().__init__()
        self.keywords, self.options, sharing = keywords, Options.of(keywords), Sharing.of(keywords)
        if _compat.is_former_checkpoint(sharing.checkpoint):
            self.options = replace(self.options, rules="0.1")
        self.network = _compat.under_rules(read(net), self.options).replace()
        self.runner = Runner(sharing, self.options.time_limit, elapsed)
        self.settings = self.options.settings
        self.notes: list[str] = []
        self.warnings: tuple[str, ...] = ()
        self.diagnosis: Diagnosis | None = None
        self.first_solver: SolverName | None = None
        self.iterations = 0
        self.worst_error: float | None = None

    def __enter__(self) -> Self:
        self.enter_context(self.runner)
        return self

    def criteria(self, defaults: Mapping[str, Any], all_branches: bool = False) -> Criteria:
        """The study's contingencies and limits. See `read_criteria`."""
        with self.runner.stage("reading the contingencies"):
            criteria = read_criteria(self.case, self.keywords, defaults, all_branches)
        self.notes += criteria.notes
        self.settings |= criteria.settings
        return criteria

    def queue(self, given: Any) -> Queue | None:
        """Read the table of queued projects, if there is one."""
        queue = None if given is None else Queue.of(self.case, given, self.notes)
        self.settings["queue"] = queue.projects if queue else None
        self.notes += [queue.note] if queue else []
        return queue

    def connect(self, given: Any) -> None:
        """Add the queued projects to the case."""
        if queue := self.queue(given):
            net = queue.after(INTACT, self.case.network).applied(self.case.network)
            self.case = prepare(net, self.options, power_flow=self.case.for_power_flow)

    def count(self, iterations: int, error: float | None) -> None:
        """Add a solve's iterations, and the independent check's worst finding in it."""
        self.iterations += iterations
        if error is not None and error <= TOLERANCE:
            self.worst_error = max(self.worst_error or 0.0, error)

    def fields(self, status: Status = "optimal", **settings: Any) -> StudyFields:
        """The fields that every Study has."""
        return StudyFields(
            status="failed" if self.runner.cut_short else status,
            engine=self.engine,
            seconds=self.runner.seconds,
            network=self.network,
            settings=self.settings | settings,
            notes=tuple(dict.fromkeys((*self.case.notes, *self.notes, *self.runner.notes))),
            warnings=(
                *dict.fromkeys(() if self.worst_error is None else self.warnings),
                *self.runner.warnings,
            ),
            base_mw=self.case.base_mw,
            iterations=self.iterations,
            max_violation_pu=self.worst_error,
            diagnosis=self.diagnosis,
            solver=self.first_solver,
        )

    @property
    def start_status(self) -> Status:
        return self.diagnosis.status if self.diagnosis else "optimal"


class SecureStart(NamedTuple):
    """A secure base case, with the `run` that found it and the `fields` that it gives a result."""

    start: StartingDispatch
    run: PowerFlowRun
    fields: SecureFields
    least: ViolationRecord | None
    outage_count: int


class PowerFlowRun(StudyRun):
    """A study of power flows, from the stored dispatch, a computed one, or a `secure` one.

    One that also `optimises` has a use for the options of the optimiser.
    """

    engine = "newton"

    def __init__(
        self,
        net: Any,
        keywords: Mapping[str, Any],
        dispatch: Dispatch,
        optimises: bool = False,
        secure: SecureStart | None = None,
        elapsed: Callable[[], float] | None = None,
    ) -> None:
        if secure:
            net, elapsed = secure.run.network, lambda: secure.run.runner.seconds
        super().__init__(net, keywords, elapsed)
        self.secure, start = secure, secure.start if secure else self._start(dispatch)
        if secure:
            self._follow(secure.run)
        self.case = prepare(start.network, self.options, power_flow=True)
        if len(self.case.rows["dclines"]):
            self._leave_out_unbalanced_islands()
        self.diagnosis, self.settings["dispatch"] = start.failure, dispatch
        self.settings |= control_settings(keywords, CONTROL_DEFAULTS)
        if dispatch == "stored" and not optimises:
            reason = "no optimisation is run, and every power flow is by pydpfa's own Newton method"
            self.note_unused(reason, "engine", "solver", "solver_options")

    @property
    def secure_fields(self) -> SecureFields:
        return self.secure.fields if self.secure else {}

    def _start(self, dispatch: Dispatch) -> StartingDispatch:
        return start_from(self.network, dispatch, self.options)

    def _follow(self, secure: PowerFlowRun) -> None:
        """Go on from the search for a secure base case, which has set the free taps and shifts."""
        self.options = replace(self.options, taps=None, shifts=None)
        self.notes += [*secure.notes, *secure.runner.notes]
        self.warnings = secure.warnings
        self.count(secure.iterations, secure.worst_error)

    def _leave_out_unbalanced_islands(self) -> None:
        from .._powerflow.sources import Sources
        from .._powerflow.system import unbalanced_buses

        case, intact = self.case, effect(self.case, INTACT)
        if len(buses := unbalanced_buses(case, intact, Sources.of(case, intact, INTACT))):
            net = Event("", (switched_off("buses", case.rows["buses"][buses]),)).applied(
                case.network
            )
            self.case = prepare(net, self.options, power_flow=True).noting(
                f"Bus {listed(case.numbers('buses')[buses])} is left out, and its DC lines stop: "
                "its island has no generator, and no converter that can balance it."
            )

    def announce(self, contingencies: int, solves: float, buses: int = 0) -> None:
        """State the size of a study that costs as much as so many checked power flows."""
        count, tried = len(self.case.island), f", and {buses:,} of them to try" if buses else ""
        size = f"{contingencies:,} contingencies on {count:,} buses{tried}"
        self.runner.announce(size, solves * (_SECONDS + _A_BUS * count))

    def fit_threads(self) -> None:
        """Call it before any task, if each task solves its power flows one at a time."""
        if len(self.case.island) < _BUSES_FOR_THREADS:
            self.runner.use_one_thread()

    def refuse_adjustable_branches(self) -> None:
        if given := [name for name in ("taps", "shifts") if getattr(self.options, name)]:
            raise InputError(
                f"{listed(given)} frees devices in an optimisation, and does not apply to a power "
                "flow: drop it. To let them follow their own targets, give --controls all."
            )

    def note_unused(self, reason: str, *names: str) -> None:
        """Say so if any of these options is not at its default."""
        if given := [n for n in names if getattr(self.options, n) != getattr(Options, n)]:
            self.notes.append(f"{listed(given)}: not used, as {reason}.")

    def system(self, participation: Participation, q_limited: Array | bool) -> System:
        """The base case, under the controls that were asked for."""
        from .._powerflow.system import System

        swing_limits, controls = self.settings["swing_limits"], self.settings["controls"]
        system = System.of(
            self.case,
            participation,
            q_limited & q_limited_buses(self.case, swing_limits),
            Controls.of(controls),
        )
        self.notes += system.notes
        self.notes += control_notes(
            self.case, system.devices.locked_kinds, self.settings, bool(np.any(q_limited))
        )
        return system

    def contingency_analysis(
        self,
        shares: SlackRule | Mapping[int, float] | None,
        responding: Numbers | str | None,
        queue: Any,
        q_limits: bool,
    ) -> ContingencyAnalysis:
        """Set up the analysis that a study's arguments of these names ask for."""
        from .._security.analysis import ContingencyAnalysis

        self.refuse_adjustable_branches()
        self.connect(queue)
        case, criteria = self.case, self.criteria(EMERGENCY_LIMITS, all_branches=True)
        self.settings |= recorded_shares(self.network, shares, responding)
        self.warnings += about_limits(
            case, Problem((case.grid,), flow_limit=self.options.flow_limit)
        )
        participation = contingency_participation(case, criteria, shares, responding)
        self.settings |= control_settings(self.keywords, CONTINGENCY_CONTROL_DEFAULTS)
        if self.settings["controls_after"] is not None and not criteria.contingencies:
            self.notes.append("controls_after: not used, as no contingency is studied.")
        system = self.system(participation, q_limits)
        return ContingencyAnalysis(system, criteria, controls_after(self.settings))

    def solve_base_case(self, analysis: ContingencyAnalysis) -> bool:
        """Start a contingency analysis. Without a checked base case, `diagnosis` says why."""
        if self.diagnosis is None:
            if (error := analysis.start(self.runner)) is None:
                self.diagnosis = no_power_flow(
                    self.settings["dispatch"], other_ways(analysis.system, self.settings)
                )
            elif error > TOLERANCE:
                self.diagnosis = failed_check(error)
        return self.diagnosis is None


def other_ways(system: System, settings: Mapping[str, Any]) -> str:
    """A sentence on a change of options that is tried here, and does give a power flow."""
    from .._powerflow.solver import Newton
    from .._powerflow.start import solve_base_case, stores_lower_solution
    from .._powerflow.system import System

    case, controls = system.case, Controls.of(settings["controls"])
    given: dict[str, Any] = {
        "participation": system.participation,
        "q_limited": system.q_limited,
        "controls": controls,
    }
    lower = (
        "The stored state is on the lower side of the nose. "
        if stores_lower_solution(system)
        else ""
    )
    tries: dict[str, dict[str, Any]] = {}
    if settings["shares"] == "slack":
        tries["if all generators share the balance: --shares room"] = {
            "participation": participation_of(case, "room")
        }
    if len(system.equations.remote.member):
        tries["without remote voltage control: --controls none"] = {"controls": LOCKED}
    if (system.q_limited & case.grid.buses.reference).any():
        lifted = system.q_limited & q_limited_buses(case, swing_limits=False)
        tries["without the swing bus's reactive limits: --swing-limits no"] = {"q_limited": lifted}
    if system.q_limited.any():
        tries["without reactive limits: --no-q-limits"] = {"q_limited": False}
    for advice, changes in tries.items():
        other = System.of(case, **given | changes)
        if solve_base_case(Newton(other), other):
            return f"{lower}There is one {advice}."
    return lower


def failed_check(error: float) -> Diagnosis:
    message = f"the power flow of the base case fails the independent check, by {error:.0e} p.u."
    return Diagnosis("solver", f"{message} Look for extreme impedances in the data.")
