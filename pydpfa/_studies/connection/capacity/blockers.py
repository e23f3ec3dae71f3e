"""The existing violations that leave buses nothing, and what relieving each would give."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...._problem import Array
from ...._security.analysis import ContingencyAnalysis
from ...._security.records import LimitRecord
from ...._security.transfer_limit import COLLAPSE
from .tables import CapacityTables

_SHOWN = [
    *("limit", "kind", "element", "number", "outage", "outage_element", "outage_number"),
    *("before", "bound", "unit", "loading_before_percent"),
]


def blocker_table(
    analysis: ContingencyAnalysis, tables: CapacityTables, buses: pd.DataFrame, blocked: Array
) -> pd.DataFrame:
    """A row for each limit in its worst contingency, and for each failing contingency.

    `buses` is the result's table, and `blocked` is that of the CapacityTask.
    """
    row_of = np.full(len(analysis.system.case.island), -1)
    row_of[tables.positions] = np.where(buses["capacity_mw"] == 0, np.arange(len(buses)), -1)
    bus, place, _ = blocked[:, (blocked[2] == COLLAPSE) & (row_of[blocked[0]] >= 0)]
    # A failing contingency stands here as a quantity below 0.
    counts = [len(answer.blockers) for answer in tables.answers]
    quantities = np.array([q for answer in tables.answers for q in answer.blockers], int)
    rows = np.append(row_of[bus], np.repeat(np.arange(len(counts)), counts))
    second = np.array([_second_size(answer.limits) for answer in tables.answers], float)
    second *= analysis.system.case.network.base_mva
    is_alone = np.bincount(rows, minlength=len(buses)) == 1
    pairs = pd.DataFrame(
        {
            "relieved_mw": np.where(is_alone, second, 0.0)[rows],
            "all_relieved_mw": buses["all_relieved_mw"].to_numpy()[rows],
        }
    ).groupby(np.append(-1 - place, quantities))
    figures = pairs.median().assign(buses=pairs.size())

    worst = _worst_violations(analysis) if len(quantities) else {}
    figures = (
        figures[[key < 0 or key in worst for key in figures.index]] if len(figures) else figures
    )
    records = [worst.get(key) or LimitRecord(0.0, -1 - key, COLLAPSE) for key in figures.index]
    table = tables.described(records)[_SHOWN].rename(
        columns={"before": "value", "loading_before_percent": "loading_percent"}
    )
    table = table.assign(**{name: figures[name].to_numpy() for name in ("buses", *figures)})
    table = table.sort_values(["buses", "loading_percent"], ascending=False, kind="stable")
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))


def _second_size(limits: tuple[LimitRecord, ...]) -> float:
    return limits[1].size if len(limits) > 1 else np.nan


def _worst_violations(analysis: ContingencyAnalysis) -> dict[int, LimitRecord]:
    """By quantity, its existing violation with the greatest excess."""
    found = [result.violations for result in analysis.results.values()]
    which, sign, value, bound = map(np.concatenate, zip(*found, strict=True))
    places = np.repeat(list(analysis.results), [len(own.which) for own in found])
    order = np.argsort(-abs(value - bound), kind="stable")
    return {
        int(which[k]): LimitRecord(0.0, places[k], which[k], sign[k], True, bound[k], value[k])
        for k in order[np.unique(which[order], return_index=True)[1]]
    }
