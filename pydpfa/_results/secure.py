"""What every result with a secure dispatch has."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypedDict

import pandas as pd

from .._errors import listed
from .._network import Network
from .base import Outcome
from .sentences import counted, limit_after, mw, violation_counts

NO_POWER_FLOW = "no power flow"
"""The kind of an unavoidable row that stands for a whole contingency."""
_TABLES = ("dispatch", "binding", "unavoidable")


class SecureFields(TypedDict, total=False):
    dispatch: pd.DataFrame
    binding: pd.DataFrame
    unavoidable: pd.DataFrame
    secure_network: Network
    stopped_short: bool


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Secured(Outcome):
    """These fields are empty unless the study has chosen a secure dispatch.

    `dispatch` has each generator's output and set point, and `secure_network` stores them.
    `binding` has the pairs of limit and contingency that bind, with their prices. `unavoidable` has
    the violations that the dispatch with the least violation leaves, each with the value that it is
    `allowed` to reach, and the contingencies that have no power flow. `stopped_short` says that the
    point is secure, but may not be the best.
    """

    dispatch: pd.DataFrame = field(default_factory=pd.DataFrame)
    binding: pd.DataFrame = field(default_factory=pd.DataFrame)
    unavoidable: pd.DataFrame = field(default_factory=pd.DataFrame)
    secure_network: Network | None = None
    stopped_short: bool = False

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {k: v for k, v in super().tables.items() if k not in _TABLES} | self._secure_tables

    @property
    def _secure_tables(self) -> dict[str, pd.DataFrame]:
        return {} if self.secure_network is None else {k: getattr(self, k) for k in _TABLES}

    def _secure_base_case(self) -> str:
        """The sentences on the base case, if that was asked to be secure."""
        if self.secure_network is None or self.settings.get("dispatch") != "secure":
            return ""
        change = self.dispatch["change_mw"]
        moving = change[change.abs() >= 0.01]
        moves = "No output differs from the stored one."
        if len(moving):
            moves = (
                f"It differs from the stored one at {counted(len(moving), 'generator')}, by "
                f"{mw(moving.abs().sum())} in all."
            )
        return f"The base case has a secure dispatch. {moves} {self._unavoidable()}".strip()

    def _unavoidable(self) -> str:
        """The sentences on what the secure dispatch waives."""
        if self.unavoidable.empty:
            return ""
        fails = self.unavoidable["kind"] == NO_POWER_FLOW
        found, sentences = self.unavoidable[~fails], []
        if len(found):
            worst = found.loc[(found["excess"] / found["bound"].abs()).idxmax()]
            digits = 4 if worst["unit"] == "p.u." else 2
            sentences.append(
                "Even the dispatch with the least violation breaks some limits: "
                f"{violation_counts(found)}. They count as unavoidable, and may stay. The worst "
                f"is {limit_after(worst['limit'], worst['outage'])}: {worst['value']:,.{digits}f} "
                f"{worst['unit']} against {worst['bound']:,.{digits}f}."
            )
        if fails.any():
            names = listed(self.unavoidable["outage"][fails], 5)
            sentences.append(f"Left out, as no dispatch was found with a power flow: {names}.")
        return " ".join(sentences)

    def _unavoidable_shown(self) -> dict[str, pd.DataFrame]:
        columns = ["limit", "outage", "value", "bound", "allowed", "unit"]
        return {"unavoidable": self.unavoidable.filter(columns)} if len(self.unavoidable) else {}
