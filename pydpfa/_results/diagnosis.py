"""Why a problem has no solution, and what would give it one."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from .._network import Network, appended
from .._problem import Status
from .limits import SHOWN_COLUMNS

Cause = Literal["base case", "floor", "unbounded", "solver", "time limit"]


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Why a problem has no solution, and what would give it one.

    Attributes:
        cause: "base case", "floor", "unbounded", "solver" or "time limit".
        message: The explanation in full sentences.
        proven: Whether the convex relaxation has no solution either, so that none can exist.
        relief: The least changes found that make the problem feasible. Their kind is "active
            supply" or "reactive supply" at a bus (negative to absorb), a higher "rating", or a
            change of "reactive load".
        limits: The limits that make this relief necessary, with the most important first.
        highest_floor: If the power factor floor is the cause, the highest floor that the network
            can meet.
        exempt_total_mw: If the floor is the cause, the maximum load with `exempt_existing`.

    Example:
        >>> why = pydpfa.solve("case57", pydpfa.DPFA(power_factor=0.95)).diagnosis
        >>> why.cause, why.proven, why.highest_floor
        ('floor', True, 0.942)
    """

    TABLES: ClassVar = ("relief", "limits")

    cause: Cause
    message: str
    proven: bool = False
    highest_floor: float | None = None
    relief: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    limits: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    exempt_total_mw: float | None = None

    @property
    def status(self) -> Status:
        if self.cause in ("base case", "floor"):
            return "infeasible"
        return "unbounded" if self.cause == "unbounded" else "failed"

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in self.TABLES}

    @property
    def shown(self) -> dict[str, pd.DataFrame]:
        return {
            "least relief": self.relief.reindex(columns=["at", "kind", "amount", "unit"]),
            "limits at fault": self.limits.reindex(columns=SHOWN_COLUMNS),
        }

    def apply(self, net: Network) -> Network:
        """The network with the relief made. Supply becomes new generators named "relief"."""
        if self.relief.empty:
            return net

        def amounts(kind: str, index: pd.Index) -> pd.Series:
            rows = self.relief[self.relief["kind"] == kind]
            return rows.set_index("number")["amount"].reindex(index, fill_value=0.0)

        buses, branches = net.buses, net.branches
        net = net.replace(
            buses=buses.assign(qd_mvar=buses["qd_mvar"] + amounts("reactive load", buses.index)),
            branches=branches.assign(
                rate_mva=branches["rate_mva"] + amounts("rating", branches.index)
            ),
        )
        p, q = (
            amounts(f"{kind} supply", buses.index).to_numpy() for kind in ("active", "reactive")
        )
        at = (p != 0) | (q != 0)
        if not at.any():
            return net
        return appended(
            net,
            "generators",
            name="relief",
            bus=buses.index[at],
            # A generator with pmin < 0 = pmax would be read as a dispatchable load.
            pmax_mw=np.where(p < 0, 1e-6, p)[at],
            pmin_mw=np.minimum(p, 0)[at],
            qmin_mvar=np.minimum(q, 0)[at],
            qmax_mvar=np.maximum(q, 0)[at],
        )
