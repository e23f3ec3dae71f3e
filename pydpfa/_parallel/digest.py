"""A digest of a study's inputs, which tells its checkpoint from any other's."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._network import Network
from .._network.schema import TABLES
from .clock import stopping


def digest(value: Any) -> str:
    """A digest of the content alone: the same on every platform, and with every NumPy and pandas.

    A dataclass enters under its name or, if it has been renamed, its `stored_as`. A long sequence
    is taken item by item, and raises TimeoutError if the run's time limit comes first.
    """
    found = hashlib.sha256()
    for piece in _pieces(value):
        found.update(piece.encode())
    return found.hexdigest()


def _network_content(net: Network) -> Any:
    """What stands for a network in a digest. The source's identifiers change no answer."""
    parts: dict[str, Any] = {"base_mva": net.base_mva}
    for name, schema in TABLES.items():
        for key, cells in getattr(net, name).reset_index().items():
            default = schema.columns[key].default if key in schema.columns else None
            if not (key.startswith("source_") or (cells.isna() | (cells == default)).all()):
                parts[f"{name}.{key}"] = _hashed(cells.tolist())
    return parts


def _hashed(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _pieces(value: Any) -> Iterator[str]:
    """The content as JSON, without holding all of it."""
    if isinstance(value, str) or not isinstance(value, Sequence):
        yield json.dumps(_content(value), sort_keys=True)
        return
    yield "["
    for position, item in enumerate(value):
        if position % 100 == 99 and stopping():
            raise TimeoutError
        if position:
            yield ", "
        yield from _pieces(item)
    yield "]"


def _content(value: Any) -> Any:
    """Whatever stands at its default is left out, so that a new field spoils no checkpoint."""
    if isinstance(value, Network):
        return _network_content(value)
    if dataclasses.is_dataclass(value):
        changed = {
            field.name: item
            for field in dataclasses.fields(value)
            if isinstance(item := getattr(value, field.name), np.ndarray) or item != field.default
        }
        return [getattr(value, "stored_as", type(value).__name__), _content(changed)]
    if isinstance(value, Mapping):
        return {str(key): _content(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_content(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
