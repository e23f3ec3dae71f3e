"""What `flexible` returns."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from .._errors import listed
from .curtailment import Series
from .headroom import connection_title, project_fits
from .sentences import counted, limit_after, mw, radial_buses
from .study import Study

_DESCRIBED = 3
"""The most buses that the summary gives a sentence each."""


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Flexible(Study):
    """The sizes of a firm and a flexible connection, as `flexible` returns them.

    An hour that is infeasible without the connection counts as 0 MW, and so does one that the
    solver could not decide. Each column if_mended_mw leaves out the infeasible hours, and ignores
    the contingencies that fail without the connection.

    Attributes:
        buses: A row for each bus. firm_mw is the size that is never curtailed. With `size_mw`,
            curtailed_percent is the share of its energy that the project loses.
        levels: A row for each bus and curtailment_percent, with the size_mw, the curtailed_mwh, the
            number of curtailed hours, and the longest_hours of curtailment without a break. For a
            plant beside others that have series, it also has displaced_mwh and with_priority_mw.
        causes: The limits and outages that cause the curtailed energy, with the greatest first.
        hours: A row for each hour and bus, with its status, headroom_mw, limit and outage. With
            `secure`, it also has unavoidable and stopped_short, and an hour whose shape is 0 has
            the status "idle".
        step_hours: The length of each row of the profile, in hours.

    Example:
        >>> import pandas as pd
        >>> found = pydpfa.flexible("ieee14", [14], pd.DataFrame({"load_scale": [0.6, 1.0]}))
        >>> found.hours["headroom_mw"].round(1).tolist()
        [61.3, 49.3]
    """

    title = "Firm and flexible connection"
    function = "flexible"
    main_table = "levels"
    table_titles = (
        ("levels", "Size at each level of curtailment"),
        ("causes", "What causes the curtailed energy"),
    )

    kind: str
    power_factor: float
    step_hours: float
    outage_count: int
    buses: pd.DataFrame
    levels: pd.DataFrame
    causes: pd.DataFrame
    hours: pd.DataFrame

    @property
    def summary(self) -> str:
        solved = self.buses.index[self.buses["firm_mw"].notna()] if self.status == "optimal" else []
        findings = [self._sizes(bus) for bus in solved[:_DESCRIBED]]
        if len(solved) > _DESCRIBED:
            findings.append(f"The tables have all {len(solved):,} buses.")
        if len(solved):
            findings += [self._displaced(solved[0]), self._cause(solved[0])]
            findings.append(self._project())
        steps = len(self.hours) // len(self.buses)
        title = connection_title(
            f"{'secure ' * bool(self.settings.get('secure'))}flexible connection",
            self.kind,
            self.power_factor,
        )
        return self._report(
            f"{title}, over {_hours(steps * self.step_hours)}",
            *findings,
            *self._gaps(),
            radial_buses(self.buses, self.settings),
            ""
            if self.settings["keep_pmin"]
            else "The generators' minimum outputs are relaxed to 0.",
        )

    def _sizes(self, bus: int) -> str:
        text = f"bus {bus} takes {self._listed(bus, 'firm_mw', 'size_mw')} of energy curtailed."
        if self.buses["infeasible_hours"][bus]:
            mended = self._listed(bus, "if_mended_mw", "if_mended_mw")
            text += f" Without the infeasible hours: {mended}."
        elif self._is_blocked[self.hours["bus"] == bus].any():
            mended = self._listed(bus, "if_mended_mw", "if_mended_mw")
            text += f" If the contingencies that fail already are ignored: {mended}."
        return text

    def _project(self) -> str:
        if not (text := project_fits(self.buses, self.settings.get("size_mw"))):
            return ""
        text, lost = f"As a firm connection, {text}", self.buses["curtailed_percent"]
        if not (lost := lost[lost > 0]).empty:
            where = "It" if len(self.buses) == 1 else f"At bus {lost.idxmin()} it"
            text += f" {where} would lose {lost.min():.3g}% of its energy as a flexible one."
        return text

    def _displaced(self, bus: int) -> str:
        if "displaced_mwh" not in self.levels:
            return ""
        level = self.levels[self.levels["bus"] == bus].iloc[-1]
        if not level["displaced_mwh"] >= 0.05:
            return ""
        return (
            f"At {level['curtailment_percent']:g}%, the plant at bus {bus} delivers "
            f"{level['displaced_mwh']:,.1f} MWh only because existing plants are curtailed for it. "
            f"If they have priority (--priority series), it takes "
            f"{self._listed(bus, 'with_priority_mw', 'with_priority_mw')}."
        )

    @property
    def _is_blocked(self) -> pd.Series:
        """By row of `hours`, whether a contingency that fails already takes its headroom."""
        return self.hours.get("if_mended_mw", 0.0) > self.hours["headroom_mw"] + 1e-6

    def _listed(self, bus: int, firm: str, flexible: str) -> str:
        levels = self.levels[self.levels["bus"] == bus]
        sizes = [
            f"{mw(size)} at {percent:g}%"
            for size, percent in zip(levels[flexible], levels["curtailment_percent"], strict=True)
        ]
        return f"{mw(self.buses[firm][bus])} firm, and {listed(sizes, 5)}"

    def _cause(self, bus: int) -> str:
        causes = self.causes[self.causes["bus"] == bus]
        if causes.empty:
            return ""
        percent = causes["curtailment_percent"].max()
        first = causes[causes["curtailment_percent"] == percent].iloc[0]
        return (
            f"At {percent:g}%, the main cause at bus {bus} is "
            f"{limit_after(first['limit'], first['outage'])}: "
            f"{first['share_percent']:.0f}% of the curtailed energy."
        )

    def _gaps(self) -> list[str]:
        def span(chosen: pd.Series) -> str:
            return _hours(self.hours["hour"][chosen].nunique() * self.step_hours)

        status = self.hours["status"]
        sentences = (
            (
                status == "infeasible",
                "Infeasible without the connection, and so with no headroom: {}.",
            ),
            (status == "failed", "Undecided by the solver, and counted as 0 MW: {}."),
            (status == "unfinished", "Unfinished: {}."),
            (status == "idle", "Not studied, as the connection's shape is 0: {}."),
            (
                self.hours.get("unavoidable", 0 * self.hours["hour"]) > 0,
                "Hours in which some violations are unavoidable, and may stay: {}.",
            ),
            (
                self.hours.get("stopped_short", 0 * self.hours["hour"]) > 0,
                "Hours whose search stopped short, so that more may fit: {}.",
            ),
            (
                self.hours["left_out"] > 0,
                "Hours whose own load does not survive an outage have no headroom at the buses "
                "that make it worse: {}."
                if self.settings.get("count_failing")
                else "Outages that an hour's own load does not survive are left out of it: {}.",
            ),
        )
        return [text.format(span(chosen)) for chosen, text in sentences if chosen.any()]

    def _shown(self) -> dict[str, pd.DataFrame]:
        if self.status != "optimal":
            return self.diagnosis.shown if self.diagnosis else {}
        columns = ["curtailment_percent", "size_mw", "if_mended_mw", "hours", "longest_hours"]
        if not (self.buses["infeasible_hours"].any() or self._is_blocked.any()):
            columns.remove("if_mended_mw")
        columns += ["displaced_mwh", "with_priority_mw"]
        return {"levels": self.levels.set_index("bus").filter(columns)}


def series_of(hours: pd.DataFrame, column: str = "headroom_mw") -> Series:
    """From one bus's rows of the table `hours`."""
    return Series(hours[column].fillna(0.0).to_numpy(), hours["shape"].to_numpy())


def _hours(count: float) -> str:
    return counted(int(count), "hour") if count == int(count) else f"{count:,.2f} hours"
