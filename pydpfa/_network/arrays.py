"""A network's tables as plain arrays.

A solve reads some 200 columns. pandas would make a Series of each, which on a small grid takes
longer than the optimisation.
"""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import listed

if TYPE_CHECKING:
    from .network import Network

END_COLUMNS = {
    "generators": ("bus",),
    "branches": ("from_bus", "to_bus"),
    "dclines": ("from_bus", "to_bus"),
    "svcs": ("bus",),
}


def _through_series(frame: pd.DataFrame, place: int) -> Any:
    series = frame.iloc[:, place]
    return series.to_numpy() if isinstance(series.dtype, np.dtype) else series.array


# pandas has had this shortcut since 1.3, but does not promise to keep it.
stored_array = getattr(pd.DataFrame, "_get_column_array", _through_series)


def cells(frame: pd.DataFrame, column: str) -> np.ndarray:
    """A column's values. They are the table's own, so do not write to them."""
    return np.asarray(stored_array(frame, frame.columns.get_loc(column)))


@dataclass(frozen=True)
class Elements:
    """One table. `ends` has a row for each of its bus columns: rows of the bus table, or −1."""

    frame: pd.DataFrame
    ends: np.ndarray

    @classmethod
    def alone(cls, frame: pd.DataFrame) -> Elements:
        """A table without its `ends`."""
        return cls(frame, np.empty((0, len(frame)), int))

    def __getitem__(self, column: str) -> np.ndarray:
        return cells(self.frame, column)

    def __len__(self) -> int:
        return self.ends.shape[1]

    @property
    def numbers(self) -> np.ndarray:
        return self.frame.index.values

    def named(self, chosen: np.ndarray) -> str:
        """Such as "branch 3, 7"."""
        return f"{self.frame.index.name} {listed(self.numbers[chosen])}"


def elements(net: Network) -> dict[str, Elements]:
    """The buses, and each table of what is connected to them."""
    ends = {
        name: np.array([cells(getattr(net, name), column) for column in columns])
        for name, columns in END_COLUMNS.items()
    }
    rows = net.buses.index.get_indexer(np.concatenate([end.ravel() for end in ends.values()]))
    tables = {"buses": Elements.alone(net.buses)}
    for name, end in ends.items():
        tables[name] = Elements(getattr(net, name), rows[: end.size].reshape(end.shape))
        rows = rows[end.size :]
    return tables


def bus_rows(net: Network, table: pd.DataFrame, column: str = "bus") -> np.ndarray:
    """The rows of the bus table that a column of bus numbers refers to."""
    return net.buses.index.get_indexer(cells(table, column))


def lines_in_sections(net: Network) -> dict[tuple[int, int, str], list[int]]:
    """The rows of the sections of each multi-section line, by its two buses and its id."""
    texts, found = cells(net.branches, "source_line"), defaultdict(list)
    for row in np.flatnonzero(texts != "").tolist():
        words = re.fullmatch(r"([0-9]{1,18}) ([0-9]{1,18}) ?(.*)", texts[row])
        if words and int(words[1]) in net.buses.index and int(words[2]) in net.buses.index:
            found[int(words[1]), int(words[2]), words[3]].append(row)
    return dict(found)
