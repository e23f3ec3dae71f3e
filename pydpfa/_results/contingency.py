"""What `contingency` returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from .._models import Model
from .base import BASE_LOAD, MAXIMUM_LOAD
from .sentences import mw, named, unsolved_rows
from .study import Study, covered, not_covered, not_mw


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Contingency(Study):
    """The loading point after each outage. `total_mw` is that of the intact network.

    `outages`, by rank and worst first: outage (its label), branch, generator, status, total_mw,
    margin_mw, drop_mw (from the intact total), unserved_mw, limit, relief_mva (the least that
    would make an infeasible row feasible), max_violation_pu and cut_off_mva (the load that the
    outage cuts off, added up bus by bus in P and Q). `branch` and `generator` are missing unless
    it loses that one element.

    With `secure`, its column `secure` says of each outage that it "binds" the secure pattern,
    that the pattern "holds" in it, that no pattern survives it ("lost"), or "undecided". `buses`
    is the pattern: name, base_pd_mw, base_qd_mvar, pd_mw, qd_mvar and growth_mw. `limits` is as
    in a Result, with the column `condition` for the outage in which each binds.
    """

    title = "Outages"
    function = "contingency"
    headlines = (BASE_LOAD, MAXIMUM_LOAD, ("secure_mw", "Secure pattern"))
    main_table = "outages"

    model: Model
    total_mw: float | None
    outages: pd.DataFrame
    secure_mw: float | None = None
    buses: pd.DataFrame = field(default_factory=pd.DataFrame)
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def outage_count(self) -> int:
        return len(self.outages)

    @property
    def summary(self) -> str:
        title, table = f"outages under {self.model.label}", self.outages.set_index("outage")
        if self.total_mw is None:
            return self._report(title)
        totals, worst = table["total_mw"].dropna(), ""
        if len(totals):
            worst = f"The lowest after an outage is {mw(totals.min())}, without {totals.idxmin()}."
        return self._report(
            title,
            *not_covered(table, "secure", self.secure_mw, "outage"),
            f"the intact network carries {mw(self.total_mw)}.",
            unsolved_rows(table, "outages"),
            named("Load is cut off by the loss of", table.index[table["cut_off_mva"] > 0]),
            worst,
            *covered(table, "secure", self.secure_mw, self.base_mw, "outage"),
            not_mw(self.model) if self.secure_mw else "",
        )

    def _shown(self) -> dict[str, pd.DataFrame]:
        columns = ("outage", "status", "total_mw", "drop_mw", "unserved_mw", "limit", "secure")
        return self._columns("outages", *columns)
