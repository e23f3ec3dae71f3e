"""What `headroom` returns."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .sentences import failing_outages, limit_after, mw, radial_buses, unsolved_rows
from .study import Study

_FAULT = "they leave the base load unserved"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Headroom(Study):
    """How much more load, or generation as `kind` says, each bus can take alone.

    `buses`, by bus and weakest first: name, status, headroom_mw, limit, outage (the one that
    leaves least, or "" for the intact network), intact_mw (the headroom with no outage),
    base_pd_mw, max_violation_pu, if_mended_mw, radial and cut_off_by. Of the `outage_count` outages
    asked for, `left_out` has those that the base load does not survive: status, limit, relief_mva
    and blocked_buses, by outage. They give 0 at those buses, and `if_mended_mw` ignores them.
    """

    title = "Headroom by bus"
    function = "headroom"
    table_titles = (("left_out", "Contingencies that fail already"),)

    power_factor: float
    buses: pd.DataFrame
    outage_count: int
    left_out: pd.DataFrame
    kind: str = "load"

    @property
    def summary(self) -> str:
        found = self.buses["headroom_mw"].dropna()
        return self._report(
            connection_title("headroom", self.kind, self.power_factor),
            self._extremes(found) if len(found) else "",
            project_fits(self.buses, self.settings.get("size_mw")),
            *failing_outages(self.left_out, self.settings, _FAULT, len(self.buses)),
            radial_buses(self.buses, self.settings),
            "" if self.diagnosis else unsolved_rows(self.buses, "buses"),
        )

    def _extremes(self, found: pd.Series) -> str:
        weakest = self.buses.loc[found.idxmin()]
        cause = limit_after(weakest["limit"], weakest["outage"])
        text = f"bus {found.idxmin()} takes least, {mw(found.min())} ({cause})"
        if len(found) > 1:
            text += f", and bus {found.idxmax()} most, {mw(found.max())}"
        return f"{text}."

    def _shown(self) -> dict[str, pd.DataFrame]:
        mended = ["if_mended_mw"] if len(self.left_out) else []
        return self._columns("buses", "status", "fits", "headroom_mw", *mended, "limit", "outage")


def connection_title(study: str, kind: str, power_factor: float) -> str:
    what = study if kind == "load" else f"{study} for {kind}"
    return f"{what} at power factor {power_factor:g}"


def project_fits(buses: pd.DataFrame, size_mw: float | None) -> str:
    """The sentence on where a project of this size fits."""
    if size_mw is None:
        return ""
    fitting = buses["fits"].sum()
    if len(buses) > 1:
        return f"{mw(size_mw)} fits at {fitting:,} of {len(buses):,} buses."
    return f"{mw(size_mw)} {'fits' if fitting else 'does not fit'} at bus {buses.index[0]}."
