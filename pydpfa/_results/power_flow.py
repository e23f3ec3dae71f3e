"""What `power_flow` returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from .._errors import listed
from .._network import Network
from .._network.state import shunt_changes, tap_changes
from .sentences import counted, moved, mw
from .solved import OperatingPoint

NOTABLE_MOVE_PU = 1e-3


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PowerFlow(OperatingPoint):
    """An AC power flow, as `power_flow` returns it.

    Attributes:
        status: "optimal" if a power flow was found, whatever limits it violates.
        violations: The violated limits, with the worst first. Each has its value, bound, unit and
            excess.
        buses: Each bus's voltage. The column q_limit is "qmax" or "qmin" if its generators are at
            that limit.
        generators: Each generator's output.
        branches: Each branch's flows and loading.
        loss_mw: The losses in branches and DC lines.
        balance_mw: What the generators add to their stored output.
        stored_mismatch: The buses at which the file's own voltages balance worst. It is empty if
            the file stores no power flow.
        controls: The taps, phase shifters and shunts that have moved.
        moved_pu: If the file stores a solved state, the most by which a voltage differs from it.
        moved_by: The causes of that difference, if it is above 0.001 p.u.

    Example:
        >>> print(pydpfa.power_flow("case9").buses["vm_pu"][9].round(3))
        0.996
    """

    title = "Power flow"
    function = "power_flow"
    table_titles = (
        *OperatingPoint.table_titles,
        ("controls", "Devices that move"),
        ("moved_by", "Why the voltages differ from the stored ones"),
    )
    derived = ("converged",)

    q_limits: bool
    loss_mw: float | None = None
    balance_mw: float | None = None
    violations: pd.DataFrame = field(default_factory=pd.DataFrame)
    stored_mismatch: pd.DataFrame = field(default_factory=pd.DataFrame)
    controls: pd.DataFrame = field(default_factory=pd.DataFrame)
    moved_pu: float | None = None
    moved_by: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def converged(self) -> bool:
        """Whether a power flow was found and has passed the check. It may still violate limits."""
        return self.status == "optimal"

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        if self.diagnosis:
            return {"stored_mismatch": self.stored_mismatch}
        unused = (
            "limits",
            *(name for name in ("controls", "moved_by") if getattr(self, name).empty),
        )
        return {name: table for name, table in super().tables.items() if name not in unused}

    @property
    def loaded_network(self) -> Network:
        """The network with this state stored, and with its devices where they have moved to."""
        loaded, net, moves = super().loaded_network, self.network, self.controls
        if moves.empty:
            return loaded
        shunts, branches = (moves[moves["element"] == own] for own in ("bus", "branch"))
        added = (shunts["after"] - shunts["before"]).to_numpy()
        stepped = shunt_changes(net, net.buses.index.get_indexer(shunts["number"]), added)
        rows = net.branches.index.get_indexer(branches["number"])
        tap, shift = (self.branches[key].to_numpy()[rows] for key in ("tap_pu", "shift_deg"))
        return stepped.then(tap_changes(net, rows, tap, shift)).applied(loaded).replace()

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
            self._secure_base_case(),
            self._violations(),
            f"Voltages run from {vm.min():.4f} p.u. at bus {vm.idxmin()} to {vm.max():.4f} at bus "
            f"{vm.idxmax()}.{heaviest}",
            f"The generators give {mw(abs(self.balance_mw))} "
            f"{'less' if round(self.balance_mw, 3) < 0 else 'more'} than their stored output.",
            moved(self.controls, "Under their controls"),
            self._stored(),
            self._drift(),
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

    def _drift(self) -> str:
        if self.moved_pu is None:
            return ""
        if self.moved_by.empty:
            most = max(self.moved_pu, 1e-5)
            return f"No voltage differs from the stored one by more than {most:.5f} p.u."
        first = self.moved_by.iloc[0]
        cause, before, after, unit = first[["cause", "before", "after", "unit"]]
        reason = {
            "lower solution": "The stored state is on the lower side of the nose",
            "stored mismatch": f"The {cause} is {before:,.2f} {unit}",
        }.get(first["kind"], f"The {cause} gives {after:,.5g} {unit} in place of {before:,.5g}")
        further = " The table moved_by has further causes." if len(self.moved_by) > 1 else ""
        return (
            f"Voltages differ from the stored ones by up to {self.moved_pu:.4f} p.u. {reason}, and "
            f"bus {first['bus']} moves by {first['vm_change_pu']:+.4f} p.u.{further}"
        )

    def _shown(self) -> dict[str, pd.DataFrame]:
        if self.diagnosis:
            return {}
        return {"violations": self.violations[["limit", "value", "bound", "unit", "excess"]]}
