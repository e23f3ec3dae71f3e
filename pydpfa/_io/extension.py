"""What MATPOWER's matrices cannot hold, kept in the field `pydpfa` that MATPOWER ignores."""

from __future__ import annotations

from typing import Any

from .text import Source

FIELD = "pydpfa"


def restore(source: Source, stored: Any, tables: dict[str, Any]) -> None:
    if stored is not None:
        raise source.error("the field pydpfa is not understood. Remove it.")
