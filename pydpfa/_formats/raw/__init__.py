"""PSS/E RAW and RAWX files.

`sections` or `rawx` turns a file into records with named fields, as `fields` lays them out for
each version. `elements` makes a Network of those, through an `Assembly`.
"""

from __future__ import annotations

from typing import Any

from ..._network import Network
from .. import jsontext
from ..text import Source
from . import elements, rawx, sections


def read(source: Source) -> Network:
    text = source.text()
    if text.lstrip().startswith("{"):
        return read_rawx(source, jsontext.parse(source, text))
    return elements.network(sections.split(source, text))


def read_rawx(source: Source, data: Any = None) -> Network:
    """`data` is the file's JSON, if that has been parsed already."""
    if data is None:
        data = jsontext.parse(source, source.text())
    return elements.network(rawx.split(source, data))


__all__ = ["read", "read_rawx"]
