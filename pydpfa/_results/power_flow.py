"""What `power_flow` returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from .._errors import listed
from .sentences import counted, mw
from .solved import OperatingPoint


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PowerFlow(OperatingPoint):
    """An AC power flow. The status "optimal" says that it is solved, whatever limits it passes.

    `violations`, worst first, has limit, kind, element, number, value, bound, unit and excess.
    `balance_mw` is what the responding generators add to their stored output. `stored_mismatch` has
    the buses at which the file's own voltages balance worst: mismatch_mw and mismatch_mvar. It is
    empty where the file stores no power flow. In `buses`, q_limit is "qmax" or "qmin" where the
    generators are held at that limit.
    """

    title = "Power flow"
    function = "power_flow"
    derived = ("converged",)

    q_limits: bool
    loss_mw: float | None = None
    balance_mw: float | None = None
    violations: pd.DataFrame = field(default_factory=pd.DataFrame)
    stored_mismatch: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def converged(self) -> bool:
        """Whether a power flow was found and has passed the check. It may still violate limits."""
        return self.status == "optimal"

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        if self.diagnosis:
            return {"stored_mismatch": self.stored_mismatch}
        return {name: table for name, table in super().tables.items() if name != "limits"}

    @property
    def summary(self) -> str:
        title = f"power flow {'with' if self.q_limits else 'without'} reactive limits"
        if self.diagnosis:
            return self._report(title, self.diagnosis.message, self._stored())
        vm, loading = self.buses["vm_pu"], self.branches["loading_percent"].dropna()
        assert self.balance_mw is not None
        heaviest = ""
        if len(loading):
            heaviest = f" Branch {loading.idxmax()} is loaded most, to {loading.max():,.1f}%."
        return self._report(
            title,
            f"{mw(self.buses['pd_mw'].sum())} of load is served, and {mw(self.loss_mw)} is lost.",
            self._violations(),
            f"Voltages run from {vm.min():.4f} p.u. at bus {vm.idxmin()} to {vm.max():.4f} at bus "
            f"{vm.idxmax()}.{heaviest}",
            f"The generators give {mw(abs(self.balance_mw))} "
            f"{'less' if round(self.balance_mw, 3) < 0 else 'more'} than their stored output.",
            self._stored(),
        )

    def _violations(self) -> str:
        if self.violations.empty:
            return "No limit is violated."
        kinds = self.violations["kind"].value_counts(sort=False)
        counts = listed(f"{count:,} {kind}" for kind, count in kinds.items())
        return f"It violates {counted(len(self.violations), 'limit')}: {counts}."

    def _stored(self) -> str:
        if self.stored_mismatch.empty:
            return "The file stores no solved voltages."
        worst = self.stored_mismatch.head(3)
        sizes = (worst**2).sum(axis=1) ** 0.5
        if sizes.max() < 0.005:
            return "The stored voltages balance to within 0.01 MVA."
        buses = listed(f"{bus} ({size:,.2f} MVA)" for bus, size in sizes.items() if size >= 0.005)
        return f"The stored voltages balance worst at bus {buses}."

    def _shown(self) -> dict[str, pd.DataFrame]:
        if self.diagnosis:
            return {}
        return {"violations": self.violations[["limit", "value", "bound", "unit", "excess"]]}
