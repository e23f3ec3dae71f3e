"""What `headroom` returns."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .sentences import failing_outages, limit_after, mw, radial_buses, unsolved_rows
from .study import Study

_FAULT = "they leave the base load unserved"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Headroom(Study):
    """What can connect at each bus with free redispatch, as `headroom` returns it.

    Attributes:
        buses: A row for each bus, with the weakest first. headroom_mw is the least over the intact
            network and all contingencies, and limit and outage say what stops more. intact_mw is
            the headroom without contingencies. if_mended_mw ignores the contingencies in
            `left_out`.
        left_out: The contingencies that are infeasible even without a connection. Each gives 0 MW
            to its blocked_buses.
        outage_count: The number of contingencies.

    Example:
        >>> found = pydpfa.headroom("ieee14", 14, branches=["9-14"])
        >>> found.buses.loc[14, ["intact_mw", "headroom_mw"]].astype(float).round(1).tolist()
        [49.3, 10.0]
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
