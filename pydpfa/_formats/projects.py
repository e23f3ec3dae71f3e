"""A table of queued projects, from CSV, Excel or a DataFrame."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listed
from .sheets import cells
from .sheets.single import only_sheet
from .text import Source

_KINDS: dict[str, type] = {"name": str, "bus": int, "mw": float, "kind": str, "power_factor": float}


def read_projects(
    given: Any, buses: np.ndarray, encoding: str | None, notes: list[str]
) -> pd.DataFrame:
    """A row a project, at one of these buses. A blank kind is load; a blank power factor, NaN."""
    if isinstance(given, str | os.PathLike):
        sheet = only_sheet(Source(Path(given), notes=notes, fallback=encoding), ("bus", "mw"))
        return _checked(cells.table(sheet, _KINDS), buses, sheet.error)

    def error(complaint: str, row: int | None = None) -> InputError:
        return InputError(f"queue, row {row}: {complaint}" if row else f"queue: {complaint}")

    try:
        table = pd.DataFrame(given)
    except (TypeError, ValueError):
        raise error("give a table, or the path of a CSV or Excel file.") from None
    table = table.reset_index(drop=table.index.name not in _KINDS)
    if unknown := [column for column in table if column not in _KINDS]:
        raise error(f"the column {listed(unknown)} is unknown. Use {listed(_KINDS)}.")
    return _checked(table.set_axis(table.index + 1), buses, error)


def _checked(
    table: pd.DataFrame, buses: np.ndarray, error: Callable[[str, int | None], InputError]
) -> pd.DataFrame:
    if "bus" not in table or "mw" not in table:
        raise error("give the columns bus and mw, and if you like kind and power_factor.", None)
    table = table.reindex(columns=list(_KINDS))
    bus, mw, factor = (pd.to_numeric(table[c], "coerce") for c in ("bus", "mw", "power_factor"))
    name, kind = (table[c].astype(object).fillna("").astype(str) for c in ("name", "kind"))
    kind = kind.str.strip().str.lower().replace("", "load")
    for column, right, remedy in (
        ("bus", bus.isin(buses), "give the number of an energised bus"),
        ("mw", (mw >= 0) & np.isfinite(mw), "give a size from 0 up; a plant's kind is generation"),
        ("kind", kind.isin(["load", "generation"]), "choose load or generation"),
        (
            "power_factor",
            table["power_factor"].isna() | factor.between(0, 1, "right"),
            "give a number in (0, 1]",
        ),
    ):
        if not right.all():
            row = right.idxmin()
            raise error(f"{column} is {table[column][row]}: {remedy}.", row)
    checked = {"name": name, "bus": bus, "mw": mw, "kind": kind, "power_factor": factor}
    kinds = {"bus": "int64", "mw": float, "power_factor": float}
    return pd.DataFrame(checked).astype(kinds).reset_index(drop=True)
