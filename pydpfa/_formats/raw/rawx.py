"""The tables of a RAWX file, as the same records that RAW gives."""

from __future__ import annotations

import contextlib
from typing import Any

from ..._errors import InputError
from ..records import Records
from ..text import Source
from .fields import DEFAULTS, VERSIONS, field_names
from .records import SUBSTATIONS_NOTE, File, section_records


def split(source: Source, data: Any) -> File:
    tables = data.get("network") if isinstance(data, dict) else None
    if not isinstance(tables, dict) or "bus" not in tables:
        raise source.error('this is not RAWX: it has no "network" with buses. Check the file.')
    if isinstance(substations := tables.get("sub"), dict) and substations.get("data"):
        source.notes.append(SUBSTATIONS_NOTE)
    # RAWX's table "adjust" holds solver settings, not the adjustment data of the old versions.
    names = [name for name in DEFAULTS if name in tables and name not in ("adjust", "zone")]
    sections = {name: _records(source, name, tables[name]) for name in names}
    # This table gives only names, so a fault in it need not stop the reading.
    with contextlib.suppress(InputError):
        sections["zone"] = _records(source, "zone", tables.get("zone"))
    if "caseid" in sections and len(sections["caseid"]) != 1:
        raise source.error("caseid must have one row of data. Correct it.")
    return File(source, VERSIONS[-1], sections, _solver_settings(tables.get("solver")))


def _solver_settings(table: Any) -> dict[str, float]:
    names, values = (
        table.get(key) if isinstance(table, dict) else None for key in ("fields", "data")
    )
    if not (isinstance(names, list) and isinstance(values, list)):
        return {}
    pairs = zip(names, values, strict=False)
    return {str(name).lower(): value for name, value in pairs if isinstance(value, int | float)}


def _records(source: Source, section: str, table: Any) -> Records:
    malformed = source.error(
        f'the table {section} must have "fields", each named once, and "data" in rows that are '
        "no longer than those. Correct it."
    )
    if not isinstance(table, dict):
        raise malformed
    names, rows = table.get("fields", []), table.get("data", [])
    if not isinstance(names, list) or not isinstance(rows, list):
        raise malformed
    if rows and not isinstance(rows[0], list):
        rows = [rows]
    names = [str(name).lower() for name in names]
    fitting = all(isinstance(row, list) and len(row) <= len(names) for row in rows)
    if not fitting or len(set(names)) < len(names):
        raise malformed
    known = field_names(section)
    source.check_cells(len(known) * len(rows))
    columns = {
        name: [_cell(row[place]) if place < len(row) else "" for row in rows]
        for place, name in enumerate(names)
        if name in known
    }
    return section_records(source, section, columns, len(rows))


def _cell(value: Any) -> str:
    """A value as RAW would write it."""
    if value is None:
        return ""
    return f"'{value}'" if isinstance(value, str) else str(value)
