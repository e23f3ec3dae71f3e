"""Lists of single outages, and the columns that name a contingency in a result."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._errors import InputError, listed
from .._network import Branch, Network, branch_rows, rows
from .._network.events import INTACT, Event, switched_off
from .._network.schema import TABLES
from .._problem import Array
from .case import Case
from .limits import element_labels

BranchOutages = Literal["all", "none"] | Branch | Iterable[Branch] | None
GeneratorOutages = Literal["all", "none"] | int | Iterable[int] | None
BASE_CASE = -1
"""Stands for no contingency, among the places in a list of contingencies."""


def outages(case: Case, branches: BranchOutages, generators: GeneratorOutages) -> list[Event]:
    """One contingency for each element named. "all" is every element that is running."""
    found = []
    for table, given in (("branches", branches), ("generators", generators)):
        chosen = _chosen(case, table, given)
        labels = element_labels(case, table, np.searchsorted(case.rows[table], chosen))
        found += [
            Event(label, (switched_off(table, np.array([row])),))
            for label, row in zip(labels, chosen, strict=True)
        ]
    return found


def _chosen(case: Case, table: str, given: BranchOutages | GeneratorOutages) -> Array:
    """The rows of the elements that an argument names, in rising order."""
    net, running = case.network, case.rows[table][case.column(table, "in_service")]
    word = given if isinstance(given, str) else ""
    if given is None or word == "none":
        return running[:0]
    if word == "all":
        return running
    if table == "branches":
        chosen = branch_rows(net, [given] if isinstance(given, str | Integral) else given)  # type: ignore[arg-type]
    else:
        chosen = rows(net, table, given)  # type: ignore[arg-type]
    if len(idle := np.setdiff1d(chosen, running)):
        raise InputError(
            f"{net.name}: {TABLES[table].element} {listed(getattr(net, table).index[idle])} "
            "is already switched off or not energised. Take it out of the list of outages."
        )
    return np.unique(chosen)


def outage_columns(
    net: Network, events: Sequence[Event], places: Iterable[int], name: str = "outage"
) -> dict[str, Any]:
    """The columns that name the contingency of each row, given its place among the `events`.

    They are its label, and the element and number of what it takes out, if that is one element.
    """
    distinct, copies = np.unique(np.fromiter(places, int), return_inverse=True)
    named = [INTACT if place == BASE_CASE else events[place] for place in distinct]
    lost = [_only_loss(net, event) for event in named]
    return {
        name: np.array([event.label for event in named], object)[copies],
        f"{name}_element": np.array([element for element, _ in lost], object)[copies],
        f"{name}_number": pd.array([number for _, number in lost], "Int64")[copies],
    }


def outage_table(
    net: Network, events: Sequence[Event], places: Iterable[int], **columns: Any
) -> pd.DataFrame:
    """A table by contingency. Unless its `columns` name a limit, `kind` describes the outage."""
    outage = outage_columns(net, events, places)
    index, element = pd.Index(outage.pop("outage"), name="outage"), outage["outage_element"]
    if "kind" not in columns:
        kind = np.where(element == "", "event", "outage").astype(object)
        columns |= {"kind": kind, "element": element, "number": outage["outage_number"]}
    return pd.DataFrame(columns | outage, index)


def _only_loss(net: Network, event: Event) -> tuple[str, int | None]:
    tables = {change.table for change in event.changes}
    lost = [(table, row) for table in tables for row in event.lost(table)]
    if len(lost) != 1:
        return "", None
    ((table, row),) = lost
    return TABLES[table].element, int(getattr(net, table).index[row])
