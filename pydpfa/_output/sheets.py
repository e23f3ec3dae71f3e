"""A result as sheets."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from .._results.base import Outcome
from .sets import SUMMARY


def result_sheets(outcome: Outcome) -> dict[str, pd.DataFrame]:
    """The result's tables, and then one named summary with its single values."""
    tables = {
        name: table.reset_index(drop=table.index.names == [None])
        for name, table in outcome.tables.items()
    }
    values = {key: value for key, value in outcome.to_dict().items() if key not in tables}
    summary = pd.DataFrame(list(_flat("", values)), columns=["item", "value"], dtype=object)
    return tables | {SUMMARY: summary}


def _flat(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flat(f"{name}.{key}" if name else key, item)
    elif not isinstance(value, list):
        yield name, value
    elif not any(isinstance(item, dict) for item in value):
        for item in value:
            yield from _flat(name, item)
