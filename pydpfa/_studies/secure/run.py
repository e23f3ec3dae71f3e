"""The steps that every study of a secure dispatch shares."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._case.controls import CONTINGENCY_CONTROL_DEFAULTS, Controls
from ..._case.state import state_columns
from ..._network import Network
from ..._network.events import Change, Event
from ..._network.state import with_state
from ..._opf.dispatch import Dispatch, StartingDispatch, computed_dispatch
from ..._parallel.digest import digest
from ..._results.diagnosis import Diagnosis
from ..._results.secure import SecureFields
from ..._security.secure.answer import answer
from ..._security.secure.dispatcher import Dispatched, Dispatcher, UnfinishedError
from ..._security.secure.goals import Goal
from ..._security.secure.model import SecureModel
from ..._security.secure.records import Answer, DispatchRecord, ViolationRecord
from ..._security.secure.rounds import Pace
from ..._security.secure.search import LeastViolation, least_violation
from ..._security.secure.sweep import SweepTask, Swept, sweep_cases
from ..._security.secure.variables import Variables
from ..._verify import TOLERANCE
from ..run import PowerFlowRun
from .rules import what_is_not_applied
from .tables import dispatch_table, unavoidable_table

_LEAST = "least violation"
_LEFT_FOR_THE_REST = 0.4
"""The share of a time limit that the search for the least violation leaves."""
_SWEEPS = 20
"""A search costs roughly as much as so many checked sweeps over the contingencies."""
_NO_BASE_CASE = (
    "no dispatch was found that serves the base load within the generators' limits. "
    "`pydpfa solve CASE` shows the least relief."
)
_NOT_THE_LEAST = (
    "The search for the least violation stopped short. Another dispatch may remove some of the "
    "violations that are listed as unavoidable."
)
NOT_MENDED = (
    "A search that ignores the unavoidable violations stopped short, so its figure may be too low."
)
_STOPPED_SHORT = (
    "The search stopped short of an optimum. This is the best secure point that it had found."
)


class SecureRun(PowerFlowRun):
    """Its `keywords` are those of `n_minus_1` and of a sweep.

    The `question` has its own `key` in a checkpoint, so that several can share the least violation.
    It starts from a computed dispatch, unless the least violation is `known`. Where a step gives
    None, `diagnosis` says why.
    """

    engine = "highs"

    def __init__(
        self,
        net: Any,
        keywords: Mapping[str, Any],
        question: Any,
        elapsed: Callable[[], float] | None = None,
        known: ViolationRecord | None = None,
    ) -> None:
        super().__init__(net, keywords, "computed", elapsed=elapsed)
        self.least_record = known
        self._question, self._sweeps = question, 0
        self._q_limits = keywords.get("q_limits", True)
        self.settings["q_limits"] = bool(self._q_limits)
        shares, responding, queue = map(keywords.get, ("shares", "responding", "queue"))
        self.analysis = self.contingency_analysis(shares, responding, queue, bool(self._q_limits))
        self.notes += what_is_not_applied(self.analysis.system)

    def _start(self, dispatch: Dispatch) -> StartingDispatch:
        found = computed_dispatch(self.network, self.options)
        return StartingDispatch(found.network.replace(notes=self.network.notes))

    def refuse_adjustable_branches(self) -> None:
        """A secure dispatch chooses the ratios and shifts that are freed."""

    @functools.cached_property
    def least(self) -> LeastViolation | None:
        """The dispatch with the least violation, which says what is unavoidable."""
        analysis, runner = self.analysis, self.runner
        self.announce(count := len(analysis.criteria.contingencies), _SWEEPS * count)
        controls = {name: self.settings[name] for name in CONTINGENCY_CONTROL_DEFAULTS}
        inputs = self.network, self.settings["queue"] is None or self.case.grid.buses
        limits = analysis.criteria.contingencies, analysis.normal, analysis.emergency
        # The time limit and the solver may change between the runs of one checkpoint.
        options = replace(self.options, time_limit=None, solver="auto")
        rules = options, analysis.system.participation, controls, bool(self._q_limits)
        runner.resume(("secure", *inputs, *limits, *analysis.criteria.flowgate_identity, *rules))
        if not self.solve_base_case(analysis):
            self.diagnosis = Diagnosis("base case", _NO_BASE_CASE)
            return None
        try:
            least = self._least_violation(
                SecureModel(Dispatcher(analysis, Controls.of(self.settings["controls"])))
            )
        except UnfinishedError as error:
            self._give_up(error)
            return None
        if least:
            self.count(least.steps, least.error)
            self.warnings += () if least.converged else (_NOT_THE_LEAST,)
        return least

    @property
    def key(self) -> str:
        """What tells the records of the question from others.

        A least violation that stopped short may differ from run to run, and so may the answers.
        """
        assert self.least_record
        least = self.least_record.unavoidable, self.least_record.left_out
        return digest((self._question, least))[:16]

    def optimum(
        self,
        stage: str,
        variables: Variables,
        goal: Goal,
        start: Dispatched | None = None,
        by_load: bool = False,
    ) -> tuple[Answer, Dispatched] | None:
        """The answer to a question, from the checkpoint or from a search. See `answer`."""
        least, runner = self.least, self.runner
        assert least
        title, stage = stage, f"{stage} {self.key}"
        try:
            if (found := runner.stored(stage, ["answer"], Answer).get("answer")) is None:
                if kept := self._kept(stage):
                    start = kept.solved(least.model, variables.growth)
                with runner.stage(title):
                    found = answer(least, variables, goal, self._pace(stage), start, by_load)
                if found and found.is_mended:
                    runner.keep(stage, "answer", found)
            if found is None or found.point is None:
                return None
            point = found.point.solved(least.model, variables.growth)
        except UnfinishedError as error:
            self._give_up(error)
            return None
        self.count(found.steps, found.error)
        self.warnings += () if found.converged else (_STOPPED_SHORT,)
        self.notes += [NOT_MENDED] if found.converged and not found.is_mended else []
        return found, point

    def stored(self, point: Dispatched, net: Network) -> Network:
        """A network with this dispatch, its devices' settings and its growth."""
        net, rows = with_dispatch(net, point), self.case.rows
        if np.any(added := net.base_mva * point.base.system.growth):
            loads = (
                Change(
                    "buses", name, rows["buses"], net.buses[name].to_numpy()[rows["buses"]] + own
                )
                for name, own in (("pd_mw", np.real(added)), ("qd_mvar", np.imag(added)))
            )
            net = Event("", tuple(loads)).applied(net)
        return net.replace()

    def fields_at(self, point: Dispatched, converged: bool) -> SecureFields:
        """The fields that every result with a secure dispatch has, but for `binding`."""
        assert self.least
        return SecureFields(
            dispatch=dispatch_table(self.case, self.network, point),
            unavoidable=unavoidable_table(self.least),
            secure_network=self.stored(point, self.case.network),
            stopped_short=not (converged and self.least.converged),
        )

    def sweep(self, task: SweepTask, parts: Sequence[Sequence[int]]) -> Sequence[Swept | None]:
        """A `Mapper` that shares the contingencies out."""
        self._sweeps += 1
        items = {f"sweep {self._sweeps}, part {k}": part for k, part in enumerate(parts, 1)}
        stage = f"contingencies, sweep {self._sweeps}"
        return self.runner.map(
            stage, sweep_cases, task, items, None, solves=lambda label: len(items[label])
        )

    def _least_violation(self, model: SecureModel) -> LeastViolation | None:
        """It always goes by way of its record, so that a resumed study gives the same answer."""
        runner = self.runner
        found = self.least_record or runner.stored(_LEAST, ["answer"], ViolationRecord).get(
            "answer"
        )
        if found is None:
            kept = self._kept(_LEAST)
            if (start := kept.solved(model) if kept else base_dispatch(model)) is None:
                self.diagnosis = Diagnosis("base case", _NO_BASE_CASE)
                return None
            reserved = _LEFT_FOR_THE_REST * (self.options.time_limit or 0)
            with runner.stage(_LEAST):
                least = least_violation(model, start, self._pace(_LEAST, reserved))
            found = ViolationRecord.of(least)
            if found.converged:
                runner.keep(_LEAST, "answer", found)
        self.least_record = found
        return found.solved(model)

    def _pace(self, stage: str, reserved: float = 0.0) -> Pace:
        def seconds_left() -> float | None:
            left = self.runner.seconds_left
            return None if left is None else left - reserved

        def keep(point: Dispatched) -> None:
            self.runner.keep(stage, "so far", DispatchRecord.of(point))

        return Pace(self.sweep, seconds_left, keep)

    def _kept(self, stage: str) -> DispatchRecord | None:
        return self.runner.stored(stage, ["so far"], DispatchRecord).get("so far")

    def _give_up(self, error: UnfinishedError) -> None:
        is_late, message = self.runner.out_of_time, f"no secure dispatch was found, as {error}"
        self.diagnosis = Diagnosis("time limit" if is_late else "solver", message)


def base_dispatch(model: SecureModel) -> Dispatched | None:
    """The base case of the model's analysis, if it can be brought within the generators' limits."""
    base = model.analysis.base.solved
    point = model.dispatcher.dispatched(
        base.system.state(base), base.system.settings, np.zeros(0), 0
    )
    return point if point and abs(point.base.solved.flow.balance).max() < 100 * TOLERANCE else None


def with_dispatch(net: Network, point: Dispatched) -> Network:
    """A network with a dispatch and its devices' settings stored in it."""
    system = point.base.system
    columns = state_columns(system.case, point.state)
    return with_state(system.moves.applied(net), columns, system.case.rows)
