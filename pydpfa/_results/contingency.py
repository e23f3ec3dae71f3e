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
    """The maximum loading point after each contingency, as `contingency` returns it.

    Attributes:
        total_mw: The maximum load of the intact network.
        outages: A row for each contingency, with the worst first. It has the status, total_mw,
            margin_mw, the drop_mw from the intact network, and the limit that binds. unserved_mw
            and cut_off_mva are the load that is cut off. In an infeasible row, relief_mva is the
            least change that would make it feasible. With `secure`, the column secure is "binds",
            "holds", "lost" or "undecided".
        secure_mw: With `secure`, the total load of the pattern that every covered contingency can
            serve.
        buses: With `secure`, that pattern: each bus's load and growth.
        limits: With `secure`, the limits that bind it. The column condition names the contingency.

    Example:
        >>> study = pydpfa.contingency("ieee14", "clf", branches=["9-14"], secure=True)
        >>> round(study.total_mw, 1), round(study.secure_mw, 1)
        (425.8, 329.5)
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
