"""Many records of arrays in one NumPy archive, for what is too large for a checkpoint's rows.

A record is a NamedTuple whose fields are arrays, numbers or such records. Each field is stored
once for all records: its values end to end, and a table of their shapes.
"""

from __future__ import annotations

import json
import os
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_type_hints

import numpy as np

from .. import __version__
from .._errors import InputError
from .._formats.atomic import atomic
from .._problem import Array

FORMAT, VERSION = "pydpfa archive", 2


def write(path: str, inputs: str, tables: Mapping[str, Sequence[Any]]) -> None:
    """Write lists of records. `inputs` is a digest of all that decides them."""
    with atomic(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr("header", _header(inputs))
        for name, records in tables.items():
            for member, array in _members(name, records):
                with archive.open(member, "w", force_zip64=True) as file:
                    np.lib.format.write_array(file, array, allow_pickle=False)


def read(path: str, inputs: str, kinds: Mapping[str, type]) -> dict[str, list[Any]]:
    """The lists of these kinds of record. They are empty unless this release wrote them for the
    same inputs."""
    if os.path.exists(path):
        try:
            with zipfile.ZipFile(path) as archive:
                if json.loads(header := archive.read("header").decode())["format"] != FORMAT:
                    raise ValueError(header)
                if header == _header(inputs):
                    return {name: _records(archive, name, kind) for name, kind in kinds.items()}
        except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{path} is damaged, or was not written by pydpfa. Delete it, or choose another "
                "path for the checkpoint. No finished row is lost by deleting it."
            ) from None
    return {name: [] for name in kinds}


def _header(inputs: str) -> str:
    written_by = f"pydpfa {__version__}"
    return json.dumps(
        {"format": FORMAT, "format_version": VERSION, "inputs": inputs, "written_by": written_by}
    )


def _members(name: str, values: Sequence[Any]) -> Iterator[tuple[str, Array]]:
    if values and isinstance(values[0], tuple):
        for field, column in zip(values[0]._fields, zip(*values, strict=True), strict=True):  # type: ignore[attr-defined]
            yield from _members(f"{name}.{field}", column)
        return
    yield name, np.concatenate([np.ravel(own) for own in values] or [np.zeros(0)])
    yield f"{name} shapes", np.array([np.shape(own) for own in values], int)


def _records(archive: zipfile.ZipFile, name: str, kind: Any) -> list[Any]:
    if name not in archive.namelist():
        fields = get_type_hints(kind).items()
        columns = (_records(archive, f"{name}.{field}", own) for field, own in fields)
        return list(map(kind, *columns))
    values, shapes = (
        np.lib.format.read_array(archive.open(own), allow_pickle=False)
        for own in (name, f"{name} shapes")
    )
    if not shapes.size:
        return list(values.tolist())
    ends = np.cumsum(shapes.prod(axis=1)).tolist()
    pieces = zip([0, *ends], ends, shapes.tolist(), strict=False)
    return [values[start:end].reshape(shape) for start, end, shape in pieces]
