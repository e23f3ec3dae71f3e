"""Turn what the user gave into a table with the schema's columns and types."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._errors import listed
from .arrays import stored_array
from .schema import TABLES, Column, Table

TableLike: TypeAlias = pd.DataFrame | Mapping[str, Any] | None

_DTYPES = {float: np.dtype(float), int: np.dtype(np.int64), bool: np.dtype(bool)}
_TEXT = ("string", "empty")


def typed(name: str, given: TableLike, faults: list[str]) -> pd.DataFrame:
    """A fresh copy of `given` in the schema's shape. What is wrong goes into `faults`."""
    table = TABLES[name]
    if isinstance(given, pd.DataFrame) and _in_shape(table, given):
        return given.copy()
    if given is None or (isinstance(given, dict) and not given):
        return _empty(name).copy()
    try:
        frame = given if isinstance(given, pd.DataFrame) else pd.DataFrame(given, copy=False)
    except (TypeError, ValueError) as error:
        faults.append(f"{name} is not a table ({error}): give a DataFrame or equally long columns.")
        frame = pd.DataFrame()
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()]
        faults.append(f"{name} has the column {listed(twice)} twice: keep one.")
        frame = frame.loc[:, ~frame.columns.duplicated()]
    index = _index(name, frame, faults)
    if unknown := [c for c in frame if c not in table.columns and c != table.element]:
        faults.append(
            f"{name} has the unknown column {listed(unknown)}: rename or remove it. "
            f"Known columns: {', '.join(table.columns)}."
        )
    columns = {}
    for key, column in table.columns.items():
        if key in frame:
            values = stored_array(frame, frame.columns.get_loc(key))
            fits = _is_typed(values, column) and (
                column.kind is not float or np.isfinite(values).all()
            )
            columns[key] = values if fits else _cast(frame[key], column, index, faults)
            continue
        if column.default is None and len(frame):
            faults.append(f"{name} has no column {key} ({column.meaning.lower()}): add it.")
        fill = 0 if column.default is None else column.default
        columns[key] = np.full(len(frame), fill, object if column.kind is str else column.kind)
    return pd.DataFrame(columns, index=index)


@functools.cache
def _empty(name: str) -> pd.DataFrame:
    return typed(name, pd.DataFrame(), [])


def _is_typed(values: Any, column: Column) -> bool:
    if column.kind is not str:
        return values.dtype == _DTYPES[column.kind]
    plain = values.dtype == object or isinstance(values.dtype, pd.StringDtype)
    return plain and infer_dtype(np.asarray(values), skipna=False) in _TEXT


def _in_shape(table: Table, frame: pd.DataFrame) -> bool:
    """Whether typing would change nothing, as is so for a table that was not edited."""
    index = frame.index
    if frame.columns.tolist() != list(table.columns) or index.name != table.element:
        return False
    if index.dtype != np.int64 or not index.is_unique or index.values.min(initial=1) < 1:
        return False
    floats = []
    for place, column in enumerate(table.columns.values()):
        values = stored_array(frame, place)
        if not _is_typed(values, column):
            return False
        if column.kind is float:
            floats.append(values)
    block = np.array(floats)
    may_be_blank, may_be_infinite = table.allowed
    blank, infinite = np.isnan(block).any(axis=1), np.isinf(block).any(axis=1)
    return not np.count_nonzero((blank & ~may_be_blank) | (infinite & ~may_be_infinite))


def _index(name: str, frame: pd.DataFrame, faults: list[str]) -> pd.Index:
    """The elements' own numbers where they are given, and otherwise their rows, from 1."""
    element = TABLES[name].element
    rows = pd.Index(np.arange(1, len(frame) + 1), name=element)
    if element in frame:
        labels = frame[element]
    elif frame.index.name == element:
        labels = frame.index.to_series()
    else:
        if name == "buses" and len(frame):
            faults.append("buses has no column or index named bus: add the bus numbers.")
        return rows
    found = len(faults)
    numbers = _cast(labels, Column(int, None, ""), rows.rename(f"{name}, row"), faults)
    index = pd.Index(numbers, name=element, copy=True)
    if len(faults) == found and (numbers < 1).any():
        faults.append(f"{element} {listed(index[numbers < 1])}: number it from 1 upwards.")
    if len(faults) == found and index.has_duplicates:
        twice = index[index.duplicated()].unique()
        faults.append(f"{element} {listed(twice)} is listed twice: give each its own number.")
    return index


def _cast(cells: pd.Series, column: Column, index: pd.Index, faults: list[str]) -> np.ndarray:
    blank = pd.isna(cells.array)
    if column.kind is str:
        return np.where(blank, column.default, cells.astype(str).to_numpy(object))
    if column.kind is int and cells.dtype.kind == "i" and not blank.any():
        return cells.to_numpy(np.int64)
    numbers = cells if cells.dtype.kind in "biuf" else pd.to_numeric(cells, errors="coerce")
    values = numbers.to_numpy(float, na_value=np.nan, copy=True)
    bad = np.isnan(values) if column.infinite else ~np.isfinite(values)
    wanted = "a number" if column.infinite else "a finite number"
    if column.kind is bool:
        bad, wanted = ~np.isin(values, (0, 1)), "true or false (1 or 0)"
    elif column.kind is int:
        # From 2**53 a float no longer tells neighbouring whole numbers apart.
        bad, wanted = bad | (values != np.round(values)) | (abs(values) >= 2**53), "a whole number"
    if column.default is not None:
        bad &= ~blank
        values[blank] = column.default
    if bad.any():
        first = "blank or NaN" if blank[bad][0] else f"'{cells[bad].iloc[0]}'"
        faults.append(f"{index.name} {listed(index[bad])}: {cells.name} is {first}; give {wanted}.")
        values[bad] = 0
    return values.astype(column.kind, copy=False)
