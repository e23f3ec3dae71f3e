"""A table of settings by bus, from CSV or Excel."""

from __future__ import annotations

import os
from pathlib import Path

import pandas as pd

from .._errors import InputError, listed
from .._models import per_bus
from .sheets import cells
from .sheets.single import only_sheet
from .text import Source

_SETTINGS = ("power_factor", "cap_mw", "dp_mw", "dq_mvar")
_KINDS: dict[str, type] = {"bus": int, "name": str} | dict.fromkeys(_SETTINGS, float)


def read_bus_settings(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a loading model's settings for each bus, from a CSV file or a workbook.

    The table has the column bus, and any of power_factor, cap_mw, dp_mw and dq_mvar. A blank cell
    becomes NaN, for which a model takes its default.

    Example:
        >>> import pandas as pd
        >>> pd.DataFrame({"bus": [4, 5], "cap_mw": [50, 20]}).to_csv("caps.csv", index=False)
        >>> pydpfa.read_bus_settings("caps.csv")["cap_mw"].to_dict()
        {4: 50.0, 5: 20.0}
    """
    source = Source(Path(path))
    sheet = only_sheet(source, _SETTINGS)
    table = cells.table(sheet, _KINDS)
    settings = [key for key in _SETTINGS if key in table]
    if "bus" not in table or not settings or table.empty:
        raise sheet.error(f"give the column bus, any of {', '.join(_SETTINGS)}, and a row a bus.")
    buses = table["bus"]
    if (bad := ~(buses.between(1, 2**53) & (buses % 1 == 0))).any():
        raise sheet.error("bus must be a whole number from 1. Correct it.", bad.idxmax())
    if (twice := buses.duplicated()).any():
        numbers = listed(buses[twice].astype("int64").unique())
        raise sheet.error(f"bus {numbers} is listed twice. Keep one row.", twice.idxmax())
    table = table[settings].astype(float).set_axis(pd.Index(buses, dtype="int64", name="bus"))
    try:
        for key in settings:
            per_bus(key, table[key])
    except InputError as error:
        raise sheet.error(str(error)) from None
    return table
