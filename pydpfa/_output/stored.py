"""Results as versioned JSON that loads back whole.

Text, whole numbers, finite floats, booleans and null stand for themselves, and a list is a tuple.
Anything else is an object whose key `is` says what it holds. Each network is stored once.
"""

from __future__ import annotations

import base64
import dataclasses
import datetime
import json
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__, _compat
from .._errors import InputError
from .._formats import jsontext
from .._formats.atomic import write_texts
from .._formats.embedded import EmbeddedFile
from .._formats.extension import RESULT_FORMAT, check_version
from .._formats.text import Source
from .._network import Network
from .._network.schema import TABLES
from .._results.base import Outcome
from .classes import STORED

VERSION = 1
_DTYPE = re.compile(r"(?i)(u?int|float)(8|16|32|64)|bool|boolean|object|str|string")
_TIME_DTYPE = re.compile(r"(datetime|timedelta)64\[(s|ms|us|ns)(?:, .+)?\]")


def write(outcome: Outcome, path: Path) -> None:
    networks: dict[int, tuple[int, Any]] = {}
    result = _encoded(outcome, networks)
    document = {
        "format": RESULT_FORMAT,
        "format_version": VERSION,
        "written_by": f"pydpfa {__version__}",
        "summary": outcome.summary,
        "result": result,
        "networks": [network for _, network in networks.values()],
    }
    write_texts({path: json.dumps(document, allow_nan=False) + "\n"})


def load(path: str | os.PathLike[str]) -> Outcome:
    """Load a result that this release, or an earlier one, has saved as a .json file.

    Example:
        >>> pydpfa.solve("ieee14").save("result.json")
        >>> round(pydpfa.load("result.json").total_mw, 2)
        735.37
    """
    source = Source(Path(path))
    if other := _other_format(source.path):
        raise source.error(f"{other} Only a result saved as .json loads back whole.")
    document = jsontext.parse(source, source.text())
    if not isinstance(document, dict) or document.get("format") != RESULT_FORMAT:
        raise source.error(
            "this is not a saved result. Save one with result.save('name.json') or --out, "
            "or open a network with pydpfa.read."
        )
    check_version(source, document.get("format_version"), VERSION)
    try:
        networks = [Network(**_decoded(stored, [])) for stored in document["networks"]]
        result = _decoded(document["result"], networks)
        if not isinstance(result, Outcome):
            raise TypeError("it holds no result")
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise source.error(f"the saved result is damaged ({error!r}). Save it again.") from error
    return result


def _other_format(path: Path) -> str:
    """What a path is, if it is one of the other things that a result is saved as."""
    ending = path.suffix.lower()
    if not path.exists():
        return ""
    if ending in (".html", ".htm"):
        return (
            "this is a report, to open in a browser. It offers study.zip for download, "
            "which holds the result as study.json."
        )
    if ending == ".zip":
        return "this is an archive. If it is a report's study.zip, unpack its study.json."
    if ending == ".csv":
        return "this is one table, to open with pandas.read_csv."
    if ending in (".xlsx", ".m") or path.is_dir():
        return "this holds tables or a network, and pydpfa.read opens the network."
    return ""


def _encoded(value: Any, networks: dict[int, tuple[int, Any]]) -> Any:
    def each(items: Any) -> list[Any]:
        return [_encoded(item, networks) for item in items]

    if isinstance(value, datetime.datetime | datetime.timedelta | np.datetime64 | np.timedelta64):
        return {"is": "time"} | _times(pd.Series([value]))
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"is": "float", "value": str(value)}
    if isinstance(value, EmbeddedFile):
        return {"is": "file", "path": str(value), "zlib": base64.b64encode(value.content).decode()}
    if value is None or isinstance(value, str | int | float):
        return value
    if value is pd.NA:
        return None
    if isinstance(value, tuple):
        return each(value)
    if isinstance(value, list):
        return {"is": "list", "items": each(value)}
    if isinstance(value, Mapping):
        return {"is": "dict", "keys": each(value), "values": each(value.values())}
    if isinstance(value, pd.DataFrame):
        levels = [value.index.get_level_values(level) for level in range(value.index.nlevels)]
        return {
            "is": "table",
            "index": [_column(level, networks) for level in levels],
            "columns": [_column(cells, networks) for _, cells in value.items()],
            "columns_name": value.columns.name,
        }
    if isinstance(value, Network):
        if id(value) not in networks:
            parts = {key: getattr(value, key) for key in (*TABLES, "base_mva", "name", "notes")}
            networks[id(value)] = len(networks), _encoded(parts, networks)
        return {"is": "network", "number": networks[id(value)][0]}
    name = type(value).__name__
    if STORED.get(name) is not type(value):
        raise InputError(f"The result holds a {name}, which JSON cannot keep: save it as .xlsx.")
    fields = [field.name for field in dataclasses.fields(value) if field.init]
    stored = {field: _encoded(getattr(value, field), networks) for field in fields}
    return {"is": "object", "class": name, "fields": stored}


def _column(cells: pd.Series | pd.Index, networks: dict[int, tuple[int, Any]]) -> dict[str, Any]:
    column = {"name": _encoded(cells.name, networks), "dtype": str(cells.dtype)}
    if cells.dtype.kind in "mM":
        return column | _times(pd.Series(cells.array))
    values = cells.tolist()
    if isinstance(cells.dtype, pd.CategoricalDtype):
        categories = _encoded(tuple(cells.dtype.categories), networks)
        column |= {"categories": categories, "ordered": cells.dtype.ordered}
    if not isinstance(cells.dtype, np.dtype) or cells.dtype.kind not in "biuf":
        values = [_encoded(value, networks) for value in values]
    elif not np.isfinite(cells).all():
        values = [v if math.isfinite(v) else str(v) if v == v else None for v in values]
    return column | {"values": values}


def _times(cells: pd.Series) -> dict[str, Any]:
    """Instants or spans in ISO 8601. Instants with a time zone are in UTC, beside its name."""
    stored: dict[str, Any] = {"dtype": str(cells.dtype)}
    if zone := getattr(cells.dtype, "tz", None):
        # A zone without a name, such as +01:00, is kept as its offset.
        name = getattr(zone, "key", None) or getattr(zone, "zone", None)
        offset = zone.utcoffset(None)
        stored["zone"] = name or (offset.total_seconds() if offset is not None else "UTC")
        cells = cells.dt.tz_convert(None)
    return stored | {"values": [None if cell is pd.NaT else cell.isoformat() for cell in cells]}


def _stored_times(stored: dict[str, Any]) -> pd.Series:
    dtype = _TIME_DTYPE.fullmatch(stored["dtype"])
    if not dtype:
        raise ValueError(f"unknown dtype {stored['dtype']}")
    one = pd.Timestamp if dtype[1] == "datetime" else pd.Timedelta
    times = pd.Series(map(one, stored["values"]), dtype=f"{dtype[1]}64[{dtype[2]}]")
    if (zone := stored.get("zone")) is None:
        return times
    if not isinstance(zone, str):
        zone = datetime.timezone(datetime.timedelta(seconds=zone))
    return times.dt.tz_localize("UTC").dt.tz_convert(zone)


def _decoded(stored: Any, networks: list[Network]) -> Any:
    if isinstance(stored, list):
        return tuple(_decoded(item, networks) for item in stored)
    if not isinstance(stored, dict):
        return stored
    match stored["is"]:
        case "float":
            return float(stored["value"])
        case "time":
            return _stored_times(stored).iloc[0]
        case "file":
            return EmbeddedFile.of(stored["path"], base64.b64decode(stored["zlib"]))
        case "list":
            return list(_decoded(stored["items"], networks))
        case "dict":
            keys, values = (_decoded(stored[part], networks) for part in ("keys", "values"))
            return dict(zip(keys, values, strict=True))
        case "table":
            return _table(stored, networks)
        case "network":
            return networks[stored["number"]]
        case "object" if kind := STORED.get(stored["class"]):
            fields = {key: _decoded(item, networks) for key, item in stored["fields"].items()}
            return kind(**_compat.result_fields(stored["class"], fields))
    raise ValueError(f"unknown kind {stored.get('class', stored['is'])}")


def _table(stored: dict[str, Any], networks: list[Network]) -> pd.DataFrame:
    levels = [_series(level, networks) for level in stored["index"]]
    index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else pd.Index(levels[0])
    columns = [_series(column, networks).set_axis(index) for column in stored["columns"]]
    table = pd.DataFrame(dict(enumerate(columns)), index=index)
    table.columns = pd.Index([column.name for column in columns], name=stored["columns_name"])
    return table


def _series(stored: dict[str, Any], networks: list[Network]) -> pd.Series:
    dtype, values = stored["dtype"], stored["values"]
    if _TIME_DTYPE.fullmatch(dtype):
        return _stored_times(stored).rename(_decoded(stored["name"], networks))
    if dtype == "category":
        dtype = pd.CategoricalDtype(_decoded(stored["categories"], networks), stored["ordered"])
    elif not _DTYPE.fullmatch(dtype):
        raise ValueError(f"unknown dtype {dtype}")
    if stored["dtype"].startswith(("float", "int", "uint")):
        values = np.array(values, dtype)
    else:
        values = list(_decoded(values, networks))
    if dtype == "str":
        # The default type of text, which is `object` before pandas 3.
        dtype = pd.Series([""]).dtype
    return pd.Series(values, dtype=dtype, name=_decoded(stored["name"], networks))
