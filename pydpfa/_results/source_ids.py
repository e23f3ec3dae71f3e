"""Add pandapower's and PyPSA's own identifiers to the tables of a result."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._network import Network
from .._network.arrays import END_COLUMNS, cells
from .._network.schema import TABLES

_TABLE_OF = {TABLES[name].element: name for name in ("buses", *END_COLUMNS)} | {"island": "buses"}


def has_source_ids(net: Network) -> bool:
    return bool((cells(net.buses, "source_table") != "").any())


def with_source_ids(net: Network, table: pd.DataFrame) -> pd.DataFrame:
    """The table with a `source_table` and a `source_index` for each element that its rows name.

    Those of the row's own subject have these plain names. Others have a prefix, as in
    `outage_source_index`. In a table by bus, the limit's have the prefix `limit_`.
    """
    columns: dict[str, np.ndarray] = {}
    if own := [name for name in table.index.names if name in _TABLE_OF]:
        columns |= _ids(net, "", np.full(len(table), own[0]), table.index.get_level_values(own[0]))
    elif "bus" in table:
        columns |= _ids(net, "", np.full(len(table), "bus"), table["bus"])
    for name in table.columns:
        prefix = str(name).removesuffix("element")
        if prefix != str(name) and f"{prefix}number" in table:
            named = prefix or ("limit_" if "source_table" in columns else "")
            columns |= _ids(net, named, table[name].to_numpy(), table[f"{prefix}number"])
    return table.assign(**{name: values for name, values in columns.items() if name not in table})


def _ids(
    net: Network, prefix: str, element: np.ndarray, number: pd.Series
) -> dict[str, np.ndarray]:
    """pandapower knows an element by its index, and PyPSA by its name."""
    table, index = np.full(len(element), "", object), np.full(len(element), None, object)
    numbers = pd.array(number, "Int64").to_numpy(int, na_value=0)
    for name, source in _TABLE_OF.items():
        frame = getattr(net, source)
        rows = frame.index.get_indexer(numbers)
        at = np.flatnonzero((element == name) & (rows >= 0))
        at = at[cells(frame, "source_table")[rows[at]] != ""]
        own, names = (cells(frame, key)[rows[at]] for key in ("source_index", "name"))
        table[at] = cells(frame, "source_table")[rows[at]]
        index[at] = np.where(own >= 0, own.astype(object), names)
    return {f"{prefix}source_table": table, f"{prefix}source_index": index}
