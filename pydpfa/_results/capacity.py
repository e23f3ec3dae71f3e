"""What `capacity` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from .headroom import project_fits
from .sentences import counted, limit_after, moved, mw, named, unsolved_rows, violation_counts
from .study import Study

_FEW = 10
"""Up to so many buses are shown one by one, with their limits."""


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Capacity(Study):
    """How much can connect at each bus, with the dispatch held, and what stops it.

    `buses`, by bus: name, base_kv, status, capacity_mw with its limit and outage ("" for the intact
    network), if_mended_mw with its mended_limit and mended_outage, cut_off_by and max_violation_pu.
    A `certified` study adds screened_mw and screened_if_mended_mw, the columns before that. One of
    a project's `size_mw` adds fits. One with headroom adds headroom_mw and redispatch_adds_mw.

    `limits`, by bus and rank, has the limiting elements in the order in which they are met: limit,
    outage, capacity_mw, distribution_factor, and the element before the connection and after one
    of the bus's own capacity. `overloads` has those that count at `size_mw`, by bus and rank.
    `violations` lists the existing violations. Of the `outage_count` contingencies,
    `left_out` has those that have no power flow, each with its reason. `controls` has the taps,
    shifts and shunts that move: in the base case, and at each `bus`'s capacity.
    """

    title = "Connection capacity"
    function = "capacity"
    table_titles = (
        ("limits", "Each bus's limiting elements"),
        ("violations", "Existing violations"),
        ("overloads", "What the project overloads"),
        ("controls", "Devices that move"),
        ("left_out", "Contingencies left out"),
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
    controls: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        names = ["buses", "limits", "violations", "left_out"]
        if self.size_mw:
            names.append("overloads")
        if len(self.controls):
            names.append("controls")
        return {name: getattr(self, name) for name in names}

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
            self._fit(found),
            _one_bus(found) if len(found) == 1 else _many_buses(found),
            _redispatch(found),
            self._method(),
            self._existing(),
            self._moves(),
            named(
                "Left out, as they have no power flow even without a connection",
                self.left_out.index,
            ),
            unsolved_rows(self.buses[self.buses["status"] != "unbounded"], "buses"),
        )

    def _fit(self, found: pd.DataFrame) -> str:
        text = project_fits(found, self.size_mw)
        if text and len(found) == 1 and len(self.overloads):
            return f"{text.removesuffix('.')}: it violates {counted(len(self.overloads), 'limit')}."
        return text

    def _method(self) -> str:
        if not (used := self.outage_count - len(self.left_out)):
            return ""
        cases = f"the intact network and {counted(used, 'contingency')}"
        if not self.certified:
            return f"Screened over {cases}; those that may bind were solved in AC."
        lowered = (self.buses["capacity_mw"] < 0.99 * self.buses["screened_mw"]).sum()
        return (
            f"Certified: {cases} were all solved in AC at each answer, which lowered "
            f"{lowered:,} by more than 1%."
        )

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
        shown = {"buses": self._columns("buses", *columns)["buses"]}
        if len(self.buses) > _FEW:
            most = self.buses["capacity_mw"].sort_values(ascending=False, kind="stable").index
            return {"buses that take most": shown["buses"].loc[most]}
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
    if row["cut_off_by"]:
        text += f" It is cut off by the loss of {row['cut_off_by']}."
    return text


def _many_buses(found: pd.DataFrame) -> str:
    sizes, mended = found["capacity_mw"], found["if_mended_mw"]
    text = (
        f"the median of {len(found):,} buses is {_size(sizes.median())}, and bus {sizes.idxmax()} "
        f"takes most, {_size(sizes.max())}."
    )
    if none := (sizes == 0).sum():
        text += f" Nothing fits at {none:,} of them."
    if (mended > sizes).any():
        text += f" If existing violations are ignored, the median is {_size(mended.median())}."
    limits = found["limit"].value_counts()
    commonest = limit_after(limits.idxmax(), "")
    return f"{text}\nThe commonest limit is {commonest}, at {limits.max():,} of them."


def _redispatch(found: pd.DataFrame) -> str:
    if "headroom_mw" not in found or (added := found["redispatch_adds_mw"].dropna()).empty:
        return ""
    return f"Redispatch would add {'a median of ' if len(added) > 1 else ''}{mw(added.median())}."
