"""What the results of all studies share.

A row's `status` is that of a solve, or "unfinished" if the time limit came first. Its `limit` is
the limiting element or, where the row is infeasible, the one most at fault.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, TypedDict

import pandas as pd

from .._models import Model
from .._network import Network
from .._problem import SolverName, Status
from .base import BASE_LOAD, Outcome
from .diagnosis import Diagnosis
from .sentences import counted, mw, named


class StudyFields(TypedDict):
    """The keyword arguments that every Study takes."""

    status: Status
    engine: str
    seconds: float
    network: Network
    settings: dict[str, Any]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    base_mw: float
    iterations: int
    max_violation_pu: float | None
    diagnosis: Diagnosis | None
    solver: SolverName | None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Study(Outcome):
    """Many solves. `max_violation_pu` is the independent check's worst finding in any of them.

    `base_mw` is the base load. `solver` found the point that the study starts from, or else
    `diagnosis` says why there is none.
    """

    headlines: ClassVar[tuple[tuple[str, str], ...]] = (BASE_LOAD,)

    base_mw: float
    iterations: int
    max_violation_pu: float | None = None
    diagnosis: Diagnosis | None = None
    solver: SolverName | None = "ipopt"

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables | (self.diagnosis.tables if self.diagnosis else {})

    def _report(self, title: str, *findings: str) -> str:
        reason = self.diagnosis.message if self.diagnosis else ""
        return super()._report(title, reason, *findings)

    def _columns(self, name: str, *columns: str) -> dict[str, pd.DataFrame]:
        """A table to show, without the columns that it lacks or leaves empty."""
        table = getattr(self, name).filter(columns)
        shown = {name: table.loc[:, (table.notna() & (table != "")).any()]}
        return shown | (self.diagnosis.shown if self.diagnosis else {})


def not_mw(model: Model) -> str:
    if model.name != "ilf" and getattr(model, "objective", "active") == "active":
        return ""
    return "This model does not maximise MW, so the pattern may hold more MW than a row does."


def not_covered(table: pd.DataFrame, kind: str, total: float | None, noun: str) -> list[str]:
    """The sentences that lead a summary, if a secure or robust pattern leaves anything out."""
    if kind not in table:
        return []
    lost, undecided = (table.index[table[kind] == verdict] for verdict in ("lost", "undecided"))
    lost_ones = named(f"{noun.capitalize()}s that no pattern survives", lost)
    if total is None and len(table) and len(lost) == len(table):
        return [f"no {kind} pattern was found: every {noun} is infeasible or cuts off load."]
    if total is None:
        return [f"no {kind} pattern was found.", lost_ones]
    if not (left_out := len(lost) + len(undecided)):
        return []
    return [
        f"the {kind} pattern does not cover {left_out:,} of {counted(len(table), noun)}.",
        lost_ones,
        named(f"{noun.capitalize()}s that the solver could not decide", undecided),
    ]


def covered(
    table: pd.DataFrame, kind: str, total: float | None, base: float, noun: str
) -> list[str]:
    """The sentences on a secure or robust pattern, if one was found."""
    if total is None:
        return []
    count = table[kind].isin(["binds", "holds"]).sum()
    side = "below" if round(total - base, 3) < 0 else "above"
    return [
        f"One {kind} pattern of {mw(total)}, {mw(abs(total - base))} {side} the base load, "
        f"holds in {count:,} of {counted(len(table), noun)}.",
        named(f"{noun.capitalize()}s that bind it", table.index[table[kind] == "binds"]),
    ]
