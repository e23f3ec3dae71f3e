"""pandapower's JSON files and workbooks."""

from __future__ import annotations

import json
from collections.abc import Collection
from typing import Any

import pandas as pd

from ..._errors import optional
from ..._network import Network
from .. import jsontext
from ..sheets import workbook
from ..sheets.cells import Sheet
from ..text import MAX_DEPTH, Source
from .controllers import controllers_in_json
from .nets import from_net, translated

_SKIPPED = ("controller", "output_writer", "protection", "group", "bus_geodata", "line_geodata")
_RESULTS = ("res_bus", "res_ssc", "res_svc", "res_xward")
# pandapower decodes the cells of these columns into objects, which we have no use for.
_OBJECT_COLUMNS = ["object", "recycle", "q_max_characteristic", "q_min_characteristic"]
_MODULES = (
    "builtins numpy pandas pandas.core.frame pandas.core.series pandapower.auxiliary "
    "pandapower.control.util.characteristic"
)


def from_json(source: Source, data: dict[str, Any]) -> Network:
    pandapower = optional("pandapower", "pandapower", "A pandapower file")
    tables = data.get("_object")
    tables = jsontext.parse(source, tables) if isinstance(tables, str) else tables
    if not isinstance(tables, dict):
        raise source.error("it holds no pandapower tables. Save it again with to_json.")
    kept = {name: table for name, table in tables.items() if _wanted(name)}
    data = data | {"_object": kept}
    _check_objects(source, data)
    with translated(source):
        net = pandapower.from_json_string(json.dumps(data), convert=True)
        controllers = controllers_in_json(tables.get("controller"))
    return from_net(source, net, controllers)


def is_workbook(titles: Collection[str]) -> bool:
    return {"parameters", "bus", "dtypes"} <= set(titles)


def from_workbook(source: Source) -> Network:
    pandapower = optional("pandapower", "pandapower", "A pandapower file")
    sheets = workbook.read(source, lambda title: _wanted(title) or title == "controller")
    with translated(source):
        tables = {sheet.title: _table(sheet) for sheet in sheets if sheet.rows}
        if len(tables.pop("controller", ())):
            source.notes.append(
                "Controllers were left out. To keep them, save the network as JSON."
            )
        places = tables["bus"].get("geo")
        for name, table in tables.items():
            tables[name] = table.drop(columns=["geo", *_OBJECT_COLUMNS], errors="ignore")
        net = pandapower.io_utils.from_dict_of_dfs(tables)
        pandapower.convert_format(net)
        net.bus["geo"] = places
    return from_net(source, net)


def _table(sheet: Sheet) -> pd.DataFrame:
    """The first row names the columns, and the first column is the index."""
    header, *rows = (cells for _, cells in sheet.rows)
    table = pd.DataFrame([row for row in rows if any(cell is not None for cell in row)])
    table = table.reindex(columns=range(len(header))).set_index(0).rename_axis(None)
    return table.set_axis(header[1:], axis=1).replace({"": None}).infer_objects()


def _wanted(table: str) -> bool:
    return table in _RESULTS or not (table in _SKIPPED or table.startswith("res_"))


def _check_objects(source: Source, value: Any, depth: int = 0) -> None:
    """pandapower would import any module, and open any path, that a file names."""
    if depth > MAX_DEPTH:
        raise source.error(f"nesting is deeper than the limit of {MAX_DEPTH}. Check the file.")
    if isinstance(value, dict):
        if "_module" in value:
            if value["_module"] not in _MODULES.split():
                raise source.error(
                    f"it holds an object of the module {value['_module']}. If you trust the "
                    "file, load it with pandapower.from_json and pass the network."
                )
            inner = value.get("_object")
            if isinstance(inner, str) and value["_module"] not in ("builtins", "numpy"):
                _check_objects(source, jsontext.parse(source, inner), depth + 1)
        value = list(value.values())
    for item in value if isinstance(value, list) else ():
        if isinstance(item, dict | list):
            _check_objects(source, item, depth + 1)
