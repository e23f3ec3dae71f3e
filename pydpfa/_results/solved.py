"""The results of one solve: a loading point, and a least-cost dispatch."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd

from .._errors import NoSolutionError
from .._models import Model
from .._network import Network
from .._network.state import STATE_COLUMNS, with_state
from .._problem import SolverName, Statistics
from .base import BASE_LOAD, MAXIMUM_LOAD
from .diagnosis import Diagnosis
from .limits import SHOWN_COLUMNS, first_limit
from .secure import Secured
from .sentences import limit_after, mw


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OperatingPoint(Secured):
    """Without a solution the values are None, the tables are empty and `diagnosis` says why.

    `residuals` holds the independent check's worst violation of each kind of rule, in p.u.
    `solver` is the one that found the point. A secure point survives `outage_count` contingencies.
    """

    table_titles: ClassVar[tuple[tuple[str, str], ...]] = (
        ("dclines", "DC lines"),
        ("svcs", "SVCs"),
    )

    unserved_mw: float
    iterations: int
    statistics: Statistics
    outage_count: int = 0
    solver: SolverName | None = "ipopt"
    max_violation_pu: float | None = None
    residuals: dict[str, float] = field(default_factory=dict)
    diagnosis: Diagnosis | None = None
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)
    buses: pd.DataFrame = field(default_factory=pd.DataFrame)
    generators: pd.DataFrame = field(default_factory=pd.DataFrame)
    branches: pd.DataFrame = field(default_factory=pd.DataFrame)
    dclines: pd.DataFrame = field(default_factory=pd.DataFrame)
    svcs: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        if self.diagnosis:
            return self.diagnosis.tables
        # In an optimum, `limits` is the table of binding limits.
        return {k: v for k, v in super().tables.items() if k != "binding" or self.limits.empty}

    @property
    def loaded_network(self) -> Network:
        """The network with this point's loads, dispatch, voltages and device settings stored."""
        if self.status != "optimal":
            raise NoSolutionError(f"{self.network.name} has no solution to export ({self.status}).")
        if self.secure_network is not None:
            return self.secure_network
        columns = (*STATE_COLUMNS.values(), ("buses", "pd_mw"), ("buses", "qd_mvar"))
        used = {
            name: np.flatnonzero(table["vm_pu"].notna() if name == "buses" else table["in_service"])
            for name, table in ((name, getattr(self, name)) for name, _ in columns)
        }
        values = {
            (name, key): getattr(self, name)[key].to_numpy()[used[name]] for name, key in columns
        }
        return with_state(self.network, values, used).replace()

    def _report(self, title: str, *findings: str) -> str:
        cut_off = ""
        if self.unserved_mw:
            cut_off = f"{mw(self.unserved_mw)} of load is cut off, and is not counted."
        return super()._report(title, *findings, cut_off)

    def _shown(self) -> dict[str, pd.DataFrame]:
        if self.diagnosis:
            return self.diagnosis.shown
        columns = [SHOWN_COLUMNS[0], "outage", *SHOWN_COLUMNS[1:]]
        return {"binding limits": self.limits.filter(columns)} | self._unavoidable_shown()

    def _titled(self, title: str) -> str:
        return f"secure {title}" if self.settings.get("secure") else title


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(OperatingPoint):
    """A maximum loading point, as `solve` returns it.

    Without a solution the values are None, the tables are empty, and `diagnosis` says why.

    Attributes:
        status: "optimal", "infeasible", "unbounded" or "failed".
        base_mw: The base load.
        total_mw: The total load at the maximum.
        margin_mw: The loading margin, which is the difference of those two.
        total_mvar: The sum of the sizes of the reactive loads.
        loading_factor: The model's λ, or the sum of all λ for ilf.
        limited_by: "generation" if the total generating capacity sets the margin, "caps" if the
            growth caps do, and otherwise "network".
        upper_bound_mw: With `bound`, a load that no solution can exceed.
        gap_percent: How far that bound lies above `total_mw`.
        limits: The limits that bind, each with its shadow price. The first is the limiting element.
        buses: Each bus's load, growth, power factor and voltage.
        generators: Each generator's output.
        branches: Each branch's flows and loading.
        intact_mw: With a secure dispatch, the maximum load without contingencies.
        if_mended_mw: With a secure dispatch, the maximum load if the unavoidable violations are
            ignored.
        dispatch: With a secure dispatch, each generator's output and set point.
        unavoidable: With a secure dispatch, the violations that no dispatch removes.
        stopped_short: Whether the search for a secure dispatch ended before it had converged.

    Example:
        >>> result = pydpfa.solve("ieee14", "clf")
        >>> print(round(result.margin_mw, 2), result.limits["limit"].iloc[0])
        166.77 vmin of bus 14
    """

    title = "Maximum loading point"
    function = "solve"
    headlines: ClassVar[tuple[tuple[str, str], ...]] = (
        BASE_LOAD,
        MAXIMUM_LOAD,
        ("margin_mw", "Margin"),
        ("upper_bound_mw", "Upper bound"),
        ("intact_mw", "Without contingencies"),
    )
    derived = ("generation_capacity_mw",)

    model: Model
    base_mw: float
    capacity_mw: float
    total_mw: float | None = None
    total_mvar: float | None = None
    margin_mw: float | None = None
    loading_factor: float | None = None
    unused_mw: float | None = None
    limited_by: str | None = None
    upper_bound_mw: float | None = None
    gap_percent: float | None = None
    intact_mw: float | None = None
    if_mended_mw: float | None = None

    @property
    def generation_capacity_mw(self) -> float:
        """The sum of the generators' pmax. It is the same as `capacity_mw`."""
        return self.capacity_mw

    @property
    def summary(self) -> str:
        if self.diagnosis:
            return self._report(self._titled(self.model.label), self.diagnosis.message)
        symbol = "Σλ" if self.model.name == "ilf" else "λ"
        factor = "" if self.loading_factor is None else f" ({symbol} = {self.loading_factor:,.4f})"
        bound = ""
        if self.upper_bound_mw is not None:
            bound = f"No solution can exceed {mw(self.upper_bound_mw)}: "
            bound += f"a gap of {self.gap_percent:.3f}%."
        assert self.margin_mw is not None
        side = "below" if round(self.margin_mw, 3) < 0 else "above"
        return self._report(
            self._titled(self.model.label),
            f"the maximum load is {mw(self.total_mw)}, {mw(abs(self.margin_mw))} {side} "
            f"the base load of {mw(self.base_mw)}{factor}.",
            self._cause(),
            bound,
            f"Without contingencies, it is {mw(self.intact_mw)}." if self.intact_mw else "",
            self._unavoidable(),
            self._if_mended(),
        )

    def _if_mended(self) -> str:
        if (self.if_mended_mw or 0) < (self.total_mw or 0) + 0.005:
            return ""
        return f"If those violations are ignored, the maximum load is {mw(self.if_mended_mw)}."

    def _cause(self) -> str:
        spare = self.unused_mw or 0.0
        if self.limited_by == "generation":
            return (
                "Total generating capacity sets this margin, not the network: the generators that "
                f"can serve it have {mw(spare)} left."
            )
        if self.limited_by == "caps":
            return "The growth caps set this margin, not the network."
        unused = f", with {mw(spare)} of generation unused" if np.isfinite(spare) else ""
        if self.secure_network is not None:
            limits = self.limits[self.limits["kind"] != "power factor floor"]
            if limits.empty:
                return ""
            limit = limit_after(*limits[["limit", "outage"]].iloc[0])
            return f"The limit with the highest price is {limit}."
        if self.limits.empty:
            return (
                f"The network sets this margin{unused}; no limit binds, so it is voltage collapse."
            )
        limit = first_limit(self.limits)
        return f"The network sets this margin{unused}; the limiting element is {limit}."

    def _shown(self) -> dict[str, pd.DataFrame]:
        if self.diagnosis:
            return super()._shown()
        grown = self.buses[self.buses["growth_mw"] > 5e-3].sort_values("growth_mw", ascending=False)
        columns = ["base_pd_mw", "pd_mw", "qd_mvar", "base_power_factor", "power_factor", "vm_pu"]
        return {"buses that grow most": grown[columns]} | super()._shown()


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class OPFResult(OperatingPoint):
    """A least-cost dispatch, as `opf` returns it.

    Without a solution the values are None, the tables are empty, and `diagnosis` says why.

    Attributes:
        status: "optimal", "infeasible", "unbounded" or "failed".
        cost: The cost of one hour, in the case's currency.
        limits: The limits that bind, each with its shadow price.
        buses: Each bus's voltage, and its locational marginal price in price_per_mwh.
        generators: Each generator's output.
        branches: Each branch's flows and loading.
        intact_cost: With a secure dispatch, the least cost without contingencies. It is None if the
            intact network cannot keep its limits.
        security_cost: With a secure dispatch, the difference between `cost` and `intact_cost`.
        dispatch: With a secure dispatch, each generator's output and set point.
        unavoidable: With a secure dispatch, the violations that no dispatch removes.
        stopped_short: Whether the search for a secure dispatch ended before it had converged.

    Example:
        >>> pydpfa.opf("case9").generators["pg_mw"].round(1).tolist()
        [89.8, 134.3, 94.2]
    """

    title = "Least-cost dispatch"
    function = "opf"
    headlines = (("cost", "Cost an hour"), ("security_cost", "Cost of security"))

    cost: float | None = None
    intact_cost: float | None = None
    security_cost: float | None = None

    @property
    def summary(self) -> str:
        if self.diagnosis:
            return self._report(self._titled("opf"), self.diagnosis.message)
        load, security = self.buses["pd_mw"].sum(), ""
        if self.intact_cost and self.security_cost is not None:
            share = self.security_cost / abs(self.intact_cost)
            security = (
                f"Without contingencies it is {self.intact_cost:,.2f}, so security costs "
                f"{self.security_cost:,.2f} an hour ({share:.2%})."
            )
        return self._report(
            self._titled("opf"),
            f"the least cost is {self.cost:,.2f} an hour, for {mw(load)} of load.",
            security,
            self._unavoidable(),
        )

    def _shown(self) -> dict[str, pd.DataFrame]:
        if self.diagnosis:
            return super()._shown()
        return {"generators": self.generators[["bus", "pg_mw", "qg_mvar"]]} | super()._shown()
