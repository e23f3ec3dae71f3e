"""From each hour's headroom to the tables of a flexible connection."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...._case.limits import INFEASIBLE_HOUR, UNKNOWN, Limit
from ...._problem import Array
from ...._results.curtailment import Series, longest_run
from ...._results.flexible import series_of
from ..request import Connection

_SMALLEST_MW = 1e-6
_NO_HEADROOM = {
    "infeasible": INFEASIBLE_HOUR,
    "failed": Limit("an hour that the solver could not decide", UNKNOWN),
}
_CAUSE = [*Limit._fields, "outage", "outage_element", "outage_number"]


def sizes(
    hours: pd.DataFrame,
    names: pd.Series,
    percents: Array,
    step_hours: float,
    connection: Connection,
) -> dict[str, Any]:
    """The tables `buses`, `levels` and `causes`, given each bus's name.

    A bus has no size until every hour is finished, and at least one is solved.
    """
    cap_mw = connection.cap_mw or np.inf
    buses, levels, causes = [], [], []
    for bus, own in hours.groupby("bus", sort=False):
        status = own["status"]
        series, mended = series_of(own), series_of(own[status != "infeasible"], "if_mended_mw")
        sized = status.isin(["optimal", "unbounded"]).any() and not (status == "unfinished").any()
        shares = np.append(0.0, percents)
        (firm, *flexible), (firm_mended, *others) = (
            np.minimum(own.size_mw(shares), cap_mw) if sized else np.full(len(shares), np.nan)
            for own in (series, mended)
        )
        buses.append(
            {
                "name": names[bus],
                "firm_mw": firm,
                "if_mended_mw": firm_mended,
                "median_mw": own["headroom_mw"].median() if sized else np.nan,
                "infeasible_hours": step_hours * (status == "infeasible").sum(),
                "failed_hours": step_hours * (status == "failed").sum(),
                "ignoring_infeasible_hours_mw": firm_mended,
            }
        )
        if project := connection.size_mw:
            lost = series.curtailed_mw(project).sum() / (project * series.shape.sum())
            buses[-1] |= {
                "fits": sized and lost == 0,
                "curtailed_percent": 100 * lost if sized else np.nan,
            }
        sparing = series_of(own, "sparing_mw") if "sparing_mw" in own else None
        if sparing:
            buses[-1] |= _displaced(series, sparing, firm, 0.0, step_hours, cap_mw)
        for percent, size, size_mended in zip(percents, flexible, others, strict=True):
            lost_mwh = step_hours * series.curtailed_mw(size)
            step = step_hours if sized else np.nan
            levels.append(
                {
                    "bus": bus,
                    "curtailment_percent": percent,
                    "size_mw": size,
                    "if_mended_mw": size_mended,
                    "curtailed_mwh": lost_mwh.sum() if sized else np.nan,
                    "hours": step * np.count_nonzero(lost_mwh),
                    "longest_hours": step * longest_run(lost_mwh > 0),
                    "ignoring_infeasible_hours_mw": size_mended,
                }
            )
            if sparing:
                levels[-1] |= _displaced(series, sparing, size, percent, step_hours, cap_mw)
            found = _causes(own, size, step_hours)
            found.insert(0, "bus", bus)
            found.insert(1, "curtailment_percent", percent)
            causes.append(found)
    return {
        "buses": pd.DataFrame(buses, index=names.index),
        "levels": pd.DataFrame(levels),
        "causes": pd.concat(
            [found for found in causes if len(found)] or causes[:1], ignore_index=True
        ),
    }


def _displaced(
    series: Series,
    sparing: Series,
    size_mw: float,
    percent: float,
    step_hours: float,
    cap_mw: float,
) -> dict[str, float]:
    """What a plant delivers only because others give way, and its size if they do not."""
    if np.isnan(size_mw):
        return {"displaced_mwh": np.nan, "with_priority_mw": np.nan}
    lost = sparing.curtailed_mw(size_mw) - series.curtailed_mw(size_mw)
    size = min(float(sparing.size_mw(percent)), cap_mw)
    return {"displaced_mwh": step_hours * lost.sum(), "with_priority_mw": size}


def _causes(hours: pd.DataFrame, size_mw: float, step_hours: float) -> pd.DataFrame:
    """The curtailed energy by its cause. For a size of 0, it is that of the smallest size."""
    lost_mwh = step_hours * series_of(hours).curtailed_mw(size_mw or _SMALLEST_MW)
    curtailed = hours[lost_mwh > 0].assign(curtailed_mwh=lost_mwh[lost_mwh > 0])
    for status, cause in _NO_HEADROOM.items():
        curtailed.loc[curtailed["status"] == status, _CAUSE] = *cause, "", "", None
    energy = curtailed.groupby(_CAUSE, dropna=False)["curtailed_mwh"]
    found = energy.sum().to_frame()
    found["share_percent"] = 100 * found["curtailed_mwh"] / found["curtailed_mwh"].sum()
    found["hours"] = step_hours * energy.size()
    if not size_mw:
        found["curtailed_mwh"] = 0.0
    return found.sort_values("share_percent", ascending=False, kind="stable").reset_index()
