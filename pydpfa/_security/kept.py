"""The contingency analysis that `capacity` keeps beside its checkpoint, for the next project."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from .._errors import InputError
from .._parallel import archive
from .._powerflow.moves import Moves
from .._powerflow.outage import Outage
from .._problem import Array
from .analysis import ContingencyAnalysis, ContingencyResult, Violations
from .base_case import Condition
from .changes import StateChange, StateChanges
from .pairs import ContingencyPairs
from .steps import StepMargins

_MOST_STATE_BYTES = 300e6
"""If the post-contingency states are larger, they are solved again where they are needed."""


class Observed(NamedTuple):
    """What the screening takes from one contingency's power flow."""

    pairs: ContingencyPairs
    steps: StepMargins
    balance: Array


class _Contingency(NamedTuple):
    """A `ContingencyResult` without its outage and its limits, which the study makes again."""

    place: int
    reserve: Array
    violations: Violations
    moves: Moves
    unchanged: int
    iterations: int
    error: float
    observed: Observed


class _State(NamedTuple):
    place: int
    change: StateChange


@dataclass
class KeptAnalysis:
    """The file at `path`, for the analysis whose digest is `inputs`. `notes` say what went wrong.

    It has only the contingencies that were solved as they are stated. The others are few, and are
    tried again.
    """

    path: str
    inputs: str
    notes: list[str] = field(default_factory=list)
    _count: int = 0

    def load(
        self, analysis: ContingencyAnalysis, changes: StateChanges
    ) -> dict[int, tuple[ContingencyResult, Observed]]:
        """The contingencies that an earlier run has solved. Their states go into `changes`."""
        found = archive.read(self.path, self.inputs, {"solved": _Contingency, "states": _State})
        for place, change in found["states"]:
            changes.keep(place, change)
        known, self._count = {}, len(found["solved"])
        for place, reserve, *result, observed in found["solved"]:
            outage = analysis.outages[place]
            assert isinstance(outage, Outage)
            condition = Condition(outage, analysis.limits_after(outage), reserve)
            known[place] = ContingencyResult(condition, *result), observed
        return known

    def save(
        self, analysis: ContingencyAnalysis, observed: Mapping[int, Observed], changes: StateChanges
    ) -> None:
        """Write the file, unless it has all that has been solved."""
        results = {c: analysis.results[c] for c in observed}
        plain = {
            c: own for c, own in results.items() if own.condition.outage is analysis.outages[c]
        }
        if len(plain) <= self._count:
            return
        solved = [
            _Contingency(
                *(c, own.condition.reserve, own.violations, own.moves),
                *(own.unchanged, own.iterations, own.error, observed[c]),
            )
            for c, own in plain.items()
        ]
        fits = len(plain) * changes.bytes_each <= _MOST_STATE_BYTES
        states = [_State(c, changes.get(c, own.condition)) for c, own in plain.items() if fits]
        try:
            archive.write(self.path, self.inputs, {"solved": solved, "states": states})
        except InputError as error:
            self.notes.append(f"The next run must repeat the contingency analysis, as {error}")
