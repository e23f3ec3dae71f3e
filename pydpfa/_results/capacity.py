"""What `capacity` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from .headroom import project_fits
from .secure import Secured
from .sentences import (
    counted,
    failing_outages,
    limit_after,
    moved,
    mw,
    radial_buses,
    unsolved_rows,
    violation_counts,
)
from .study import Study

_FEW = 10
"""Up to so many buses are shown one by one, with their limits."""
_BLOCKERS = 3
"""The most blockers that the summary gives a sentence each."""
_NEARLY_ALL = 0.9
_TRY_REDISPATCH = (
    "These figures hold the dispatch. To see what fits if a secure one may be chosen, give "
    "--redispatch (redispatch=True)."
)
_FAULT = "they have no power flow even without a connection"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Capacity(Secured, Study):
    """The hosting capacity of each bus, as `capacity` returns it.

    In every table, an `outage` of "" means the intact network.

    Attributes:
        buses: A row for each bus. capacity_mw is what can connect, and limit and outage say what
            stops more. if_mended_mw ignores the existing violations. radial and cut_off_by say
            whether a contingency cuts the bus off. The options add fits, headroom_mw, and
            redispatch_mw with moved_mw.
        limits: The limiting elements of each bus, by rank, in the order in which they are met. Each
            has its outage, capacity_mw and distribution_factor, and its value before and after the
            connection.
        overloads: With `size_mw`, the limits that a project of that size violates.
        waived: The violations that do not count, because the connection's impact is below the
            cut-offs.
        violations: The violations that exist without any connection.
        blockers: The existing violations that give buses 0 MW.
        left_out: The contingencies that have no power flow, each with its reason.
        controls: The taps, phase shifters and shunts that move.
        redispatch: With `redispatch`, the outputs that change for each bus.
        certified: Whether every contingency was solved in AC at each answer.
        outage_count: The number of contingencies.

    Example:
        >>> found = pydpfa.capacity("case24_ieee_rts", 19, emergency_voltages=(0.9, 1.1))
        >>> print(*found.buses.loc[19, ["limit", "outage"]], sep=", after losing ")
        the units' room, after losing branch 11 (7-8)
    """

    title = "Connection capacity"
    function = "capacity"
    table_titles = (
        ("limits", "Each bus's limiting elements"),
        ("violations", "Existing violations"),
        ("overloads", "What the project overloads"),
        ("waived", "What the cut-offs waive"),
        ("controls", "Devices that move"),
        ("redispatch", "The outputs that move for each bus"),
        ("left_out", "Contingencies without a power flow"),
    )

    kind: Literal["load", "generation"]
    power_factor: float
    certified: bool
    size_mw: float | None
    outage_count: int
    buses: pd.DataFrame
    limits: pd.DataFrame
    violations: pd.DataFrame
    left_out: pd.DataFrame
    overloads: pd.DataFrame = field(default_factory=pd.DataFrame)
    waived: pd.DataFrame = field(default_factory=pd.DataFrame)
    blockers: pd.DataFrame = field(default_factory=pd.DataFrame)
    controls: pd.DataFrame = field(default_factory=pd.DataFrame)
    redispatch: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        names = ["buses", "limits", "violations", "left_out"]
        if self.size_mw:
            names.append("overloads")
        optional = ("waived", "blockers", "controls", "redispatch")
        names += [name for name in optional if len(getattr(self, name))]
        return {name: getattr(self, name) for name in names} | self._secure_tables

    @property
    def summary(self) -> str:
        title = f"capacity for {self.kind} at power factor {self.power_factor:g}"
        if not self.settings.get("q_limits", True):
            title += " without reactive limits"
        found = self.buses.dropna(subset="capacity_mw")
        if found.empty:
            unsolved = "" if self.diagnosis else unsolved_rows(self.buses, "buses")
            return self._report(title, unsolved)
        return self._report(
            title,
            *(self._blocking(found) if self._is_mostly_blocked else ()),
            self._fit(found),
            _one_bus(found) if len(found) == 1 else _many_buses(found, self.blockers.empty),
            *(() if self._is_mostly_blocked else self._blocking(found)[:2]),
            self._redispatched(found),
            self._secure_base_case(),
            self._beyond_reserve(found),
            self._waiver(),
            radial_buses(found, self.settings),
            _redispatch(found),
            self._method(),
            self._existing(),
            self._moves(),
            *failing_outages(self.left_out, self.settings, _FAULT, len(self.buses)),
            unsolved_rows(self.buses[self.buses["status"] != "unbounded"], "buses"),
        )

    @property
    def _is_mostly_blocked(self) -> bool:
        """Whether existing violations leave nothing at most buses of a map."""
        sizes = self.buses["capacity_mw"].dropna()
        return len(sizes) > 1 and len(self.blockers) > 0 and (sizes == 0).mean() >= 0.5

    def _blocking(self, found: pd.DataFrame) -> list[str]:
        if len(found) == 1 or self.blockers.empty:
            return []
        count, none = len(self.blockers), (found["capacity_mw"] == 0).sum()
        lines = [
            f"nothing fits at {none:,} of {len(found):,} buses, because of "
            f"{counted(count, 'existing violation')}."
        ]
        for row in self.blockers.head(_BLOCKERS).itertuples():
            text = limit_after(row.limit, row.outage) + ("," if row.outage else "")
            if row.loading_percent > 0:
                text += f" is at {row.loading_percent:,.1f}% and"
            text += f" blocks {row.buses:,} of them."
            if row.relieved_mw > 0:
                text += f" Once it is relieved, their median is {_size(row.relieved_mw)}."
            lines.append(text)
        if len(lines) > 2 or not self.blockers["relieved_mw"].iloc[0] > 0:
            relieved = found["all_relieved_mw"][found["capacity_mw"] == 0].median()
            lines.append(f"Once all are relieved, the median of those buses is {_size(relieved)}.")
        is_everywhere = self.blockers["buses"].iloc[0] >= _NEARLY_ALL * len(found) > _FEW
        if is_everywhere and self.settings["balance"] != "load":
            lines.append(
                "What blocks nearly every bus is often near the generators that respond. To test "
                "that, name others with --responding, or give --balance load."
            )
        return lines

    def _redispatched(self, found: pd.DataFrame) -> str:
        if "redispatch_mw" not in found:
            is_mostly_zero = len(found) > 1 and (found["capacity_mw"] == 0).mean() >= 0.5
            return _TRY_REDISPATCH if is_mostly_zero and not self.settings.get("redispatch") else ""
        short = (found["redispatch_status"] == "stopped short").sum()
        unfinished, found = (
            found["redispatch_mw"].isna().sum(),
            found.dropna(subset="redispatch_mw"),
        )
        sentences, sizes = [], found["redispatch_mw"]
        if len(found) == 1:
            row = found.iloc[0]
            cause = limit_after(row["redispatch_limit"], row["redispatch_outage"])
            sentences.append(
                f"With one secure dispatch chosen for it, bus {found.index[0]} takes "
                f"{mw(row['redispatch_mw'])}{f' ({cause})' if cause else ''}. For that, "
                f"{mw(row['moved_mw'])} must move between generators."
            )
        elif len(found):
            sentences.append(
                "With one secure dispatch chosen for each bus, the median is "
                f"{mw(sizes.median())}, and a median of {mw(found['moved_mw'].median())} must move "
                "between generators."
            )
        if short and len(found) > 1:
            sentences.append(f"At {short:,} of the buses the search stopped short of an optimum.")
        if unfinished:
            sentences.append(f"The redispatch is unfinished at {unfinished:,} of the buses.")
        if self.settings["dispatch"] != "secure":
            sentences.append(self._unavoidable())
        return " ".join(sentences).strip()

    def _beyond_reserve(self, found: pd.DataFrame) -> str:
        """What the network would take, if the generators' reserve limits most buses."""
        limited = found[found["kind"].str.endswith("reserve")]
        if "network_mw" not in found or 2 * len(limited) < len(found):
            return ""
        text, sizes = "", limited["network_mw"].dropna()
        if len(sizes):
            amount = f"{'a median of ' if len(sizes) > 1 else ''}{_size(sizes.median())}"
            text = f"With enough generator reserve, the network would take {amount}."
        if self.settings["balance"] == "load":
            return text
        return (
            f"{text} To balance the connection against load elsewhere, give --balance load "
            '(balance="load").'
        ).strip()

    def _waiver(self) -> str:
        if self.waived.empty:
            return ""
        worst = self.waived.iloc[self.waived["caused_percent"].to_numpy().argmax()]
        change = f"from {worst['before']:,.4f} to {worst['after']:,.4f} {worst['unit']}"
        if worst["loading_after_percent"] > 0:
            change = (
                f"from {worst['loading_before_percent']:,.1f}% to "
                f"{worst['loading_after_percent']:,.1f}%"
            )
        buses = self.waived.index.get_level_values("bus").nunique()
        where = f" at {buses:,} of the buses" if len(self.buses) > 1 else ""
        return (
            f"The cut-offs waive {counted(len(self.waived), 'violation')}{where}. The worst is "
            f"{limit_after(worst['limit'], worst['outage'])}, which {mw(worst['size_mw'])} at bus "
            f"{worst.name[0]} takes {change.removesuffix('.')}."
        )

    def _fit(self, found: pd.DataFrame) -> str:
        text = project_fits(found, self.size_mw)
        if text and len(found) == 1 and len(self.overloads):
            return f"{text.removesuffix('.')}: it violates {counted(len(self.overloads), 'limit')}."
        if self.size_mw and len(self.waived):
            waived = self.waived[np.isclose(self.waived["size_mw"], self.size_mw)]
            fitting = found.index[found["fits"]].intersection(waived.index.get_level_values("bus"))
            if len(fitting):
                where = f"at {len(fitting):,} of them " if len(found) > 1 else ""
                return f"{text[:-1]}, but {where}only because the cut-offs waive a violation."
        return text

    def _method(self) -> str:
        if not (used := self.outage_count - len(self.left_out)):
            return ""
        cases = f"the intact network and {counted(used, 'contingency')}"
        if not self.certified:
            return f"Screened over {cases}; those that may bind were solved in AC."
        lowered = (self.buses["capacity_mw"] < 0.99 * self.buses["screened_mw"]).sum()
        text = f"Certified: {cases} were all solved in AC at each answer."
        if lowered:
            text += f" This lowered {counted(lowered, 'screened figure')} by more than 1%."
        return text

    def _moves(self) -> str:
        if self.controls.empty:
            return ""
        buses = self.controls["bus"]
        text = moved(self.controls[buses.isna()], "In the base case")
        if buses.nunique() == 1:
            own = moved(self.controls[buses.notna()], f"At the capacity of bus {buses.max()}")
            return f"{text} {own}".strip()
        if buses.nunique():
            return (
                f"{text} Stepped devices move at the capacity of {buses.nunique():,} buses.".strip()
            )
        return text

    def _existing(self) -> str:
        found = violation_counts(self.violations)
        return f"Existing violations: {found}." if found else "There is no existing violation."

    def _shown(self) -> dict[str, pd.DataFrame]:
        if self.diagnosis:
            return {}
        columns = ["fits", "capacity_mw", "if_mended_mw", "headroom_mw", "limit", "outage"]
        columns[3:3] = ["redispatch_mw", "moved_mw"]
        shown = {"buses": self._columns("buses", *columns)["buses"]}
        if self._is_mostly_blocked:
            columns = [
                "limit",
                "outage",
                "loading_percent",
                "buses",
                "relieved_mw",
                "all_relieved_mw",
            ]
            blockers = {"what blocks the buses": self.blockers[columns]}
        else:
            blockers = {}
        if len(self.buses) > _FEW:
            most = self.buses.sort_values(["capacity_mw", "if_mended_mw"], ascending=False).index
            return blockers | {"buses that take most": shown["buses"].loc[most]}
        shown = blockers | shown
        if self.size_mw:
            columns = ["limit", "outage", "before", "after", "bound", "unit", "excess"]
            return shown | {"overloads": self.overloads[columns]}
        columns = ["capacity_mw", "limit", "outage", "distribution_factor", "before", "after"]
        return shown | {"limits": self.limits[[*columns, "bound", "unit"]]}


def _size(value: float) -> str:
    return mw(value) if np.isfinite(value) else "any size"


def _one_bus(found: pd.DataFrame) -> str:
    bus, row = found.index[0], found.iloc[0]
    if np.isinf(row["capacity_mw"]):
        return f"nothing limits bus {bus}."
    text = f"bus {bus} takes {mw(row['capacity_mw'])} ({limit_after(row['limit'], row['outage'])})."
    if row["if_mended_mw"] > row["capacity_mw"]:
        cause = limit_after(row["mended_limit"], row["mended_outage"])
        text += (
            f" If existing violations are ignored, it takes {_size(row['if_mended_mw'])} ({cause})."
        )
    if "radial" not in row and row["cut_off_by"]:
        text += f" It is cut off by the loss of {row['cut_off_by']}."
    return text


def _many_buses(found: pd.DataFrame, counts_zeros: bool) -> str:
    sizes, mended = found["capacity_mw"], found["if_mended_mw"]
    text = (
        f"the median of {len(found):,} buses is {_size(sizes.median())}, and bus {sizes.idxmax()} "
        f"takes most, {_size(sizes.max())}."
    )
    if not sizes.any():
        text = "no bus takes anything."
    if counts_zeros and (none := (sizes == 0).sum()):
        text += f" Nothing fits at {none:,} of them."
    if (mended > sizes).any():
        text += f" If existing violations are ignored, the median is {_size(mended.median())}."
    limits = found["limit"].value_counts()
    commonest = limit_after(limits.idxmax(), "")
    return f"{text}\nThe commonest limit is {commonest}, at {limits.max():,} of them."


def _redispatch(found: pd.DataFrame) -> str:
    if "headroom_mw" not in found or (added := found["redispatch_adds_mw"].dropna()).empty:
        return ""
    amount = f"{'a median of ' if len(added) > 1 else ''}{mw(added.median())}"
    return f"A new dispatch in each contingency would add {amount} to the held figure."
