"""What `n_minus_1` returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from .secure import Secured
from .sentences import counted, limit_after, moved, mw, named, violation_counts
from .study import Study


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class NMinus1(Secured, Study):
    """A contingency analysis, as `n_minus_1` returns it.

    Attributes:
        status: "optimal" if the analysis ran to its end, whatever it found.
        violations: Each violated limit with its outage, which is "" for the intact network. A
            violation of the intact network is listed again only where a contingency makes it
            notably worse.
        unchanged_violations: The number of such repeats that are not listed.
        branches: Each branch's worst loading, with the contingency that causes it.
        buses: Each bus's lowest and highest voltage, with the contingencies that cause them.
        outages: A row for each contingency.
        lost_load: The contingencies that cut off load.
        left_out: The contingencies that have no power flow, each with its reason.
        controls: The taps, phase shifters and shunts that move, each with its outage.

    Example:
        >>> found = pydpfa.n_minus_1("case9")
        >>> print(round(found.buses["min_vm_pu"].min(), 4), len(found.outages))
        0.8388 9
    """

    title = "Contingency analysis"
    function = "n_minus_1"
    main_table = "violations"
    table_titles = (
        ("branches", "Worst loading of each branch"),
        ("buses", "Lowest and highest voltage of each bus"),
        ("outages", "Each contingency"),
        ("lost_load", "Contingencies that cut off load"),
        ("controls", "Devices that move"),
        ("left_out", "Contingencies with no power flow"),
    )

    outage_count: int
    unchanged_violations: int
    violations: pd.DataFrame
    left_out: pd.DataFrame
    lost_load: pd.DataFrame
    branches: pd.DataFrame
    buses: pd.DataFrame
    outages: pd.DataFrame
    controls: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {k: table for k, table in super().tables.items() if k != "controls" or len(table)}

    @property
    def summary(self) -> str:
        title = "contingency analysis"
        if not self.settings["q_limits"]:
            title += " without reactive limits"
        if self.diagnosis:
            return self._report(title)
        found, repeats = violation_counts(self.violations), ""
        if self.unchanged_violations:
            repeats = (
                "A violation of the intact network is listed again only where a contingency makes "
                f"it worse, which leaves out {counted(self.unchanged_violations, 'repeat')}."
            )
        unfinished = (self.outages["status"] == "unfinished").sum()
        return self._report(
            title,
            f"the time limit left {counted(unfinished, 'contingency')} unsolved."
            if unfinished
            else "",
            f"violated limits: {found}." if found else "no limit is violated in any solved case.",
            self._secure_base_case(),
            named(
                "No power flow was found after these, so their limits are unknown",
                self.left_out.index,
            ),
            self._worst_loading(),
            self._lowest_voltage(),
            self._lost_load(),
            self._moves(),
            repeats,
        )

    def _worst_loading(self) -> str:
        loading = self.branches["worst_loading_percent"].dropna()
        if loading.empty:
            return ""
        where = _where(self.branches["outage"][loading.idxmax()])
        return f"The worst loading is {loading.max():,.1f}%, of branch {loading.idxmax()} {where}."

    def _lowest_voltage(self) -> str:
        vm = self.buses["min_vm_pu"]
        where = _where(self.buses["min_outage"][vm.idxmin()])
        return f"The lowest voltage is {vm.min():.4f} p.u., at bus {vm.idxmin()} {where}."

    def _moves(self) -> str:
        if self.controls.empty:
            return ""
        outage = self.controls["outage"]
        text = moved(self.controls[outage == ""], "In the base case")
        if count := outage[outage != ""].nunique():
            text += f" Stepped devices move after {count:,} of the contingencies."
        return text.strip()

    def _lost_load(self) -> str:
        lost = self.lost_load["lost_load_mw"]
        if lost.empty:
            return ""
        return (
            f"Load is cut off in {counted(len(lost), 'contingency')}; the most is "
            f"{mw(lost.max())}, {_where(lost.idxmax())}."
        )

    def _shown(self) -> dict[str, pd.DataFrame]:
        columns = ["limit", "outage", "value", "bound", "unit", "excess"]
        return {} if self.diagnosis else {"violations": self.violations[columns]}


def _where(outage: str) -> str:
    return limit_after("", outage).removeprefix(", ") or "in the intact network"
