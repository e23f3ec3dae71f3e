"""What tasks return: frozen dataclasses, turned into JSON's types and back, or into a table.

A field holds text, a number, a truth value, None, an array, another record, or a tuple of those.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd

_annotations = functools.cache(get_type_hints)


def encoded(value: Any) -> Any:
    """In JSON's types. A record leaves out each field that is None by default and in fact."""
    if dataclasses.is_dataclass(value):
        return {
            field.name: encoded(item)
            for field in dataclasses.fields(value)
            if (item := getattr(value, field.name)) is not None or field.default is not None
        }
    if isinstance(value, tuple | list):
        return [encoded(item) for item in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def decoded(kind: Any, value: Any) -> Any:
    """The value of this type that was `encoded`. Raises TypeError if it cannot have been one."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        present = next(part for part in parts if part is not NoneType)
        return None if value is None else decoded(present, value)
    if origin is tuple:
        kinds = [parts[0]] * len(value) if parts[-1] is Ellipsis else parts
        return tuple(map(decoded, kinds, value))
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        known = _annotations(kind)
        if not isinstance(value, dict) or not value.keys() <= known.keys():
            raise TypeError(f"{value!r} is no {kind.__name__}")
        return kind(**{name: decoded(known[name], item) for name, item in value.items()})
    if kind is np.ndarray:
        if (array := np.array(value)).dtype.kind not in "if":
            raise TypeError(f"{value!r} is no array of numbers")
        return array
    if kind in (int, float) and not isinstance(value, int | float):
        raise TypeError(f"{value!r} is no number")
    return value


def table(kind: type, records: Sequence[Any], index: pd.Index, *columns: str) -> pd.DataFrame:
    """These fields of records of this `kind`. A number that is None becomes NaN."""
    # One record may stand for a million tasks that the time limit left unfinished.
    identities = np.fromiter(map(id, records), np.uint64, len(records))
    _, first, copies = np.unique(identities, return_index=True, return_inverse=True)
    found = {}
    for name in columns:
        annotation = _annotations(kind)[name]
        values = [getattr(records[k], name) for k in first]
        if annotation is str or get_origin(annotation) is Literal:
            found[name] = pd.array(values, dtype=pd.Series([""]).dtype)[copies]
        elif annotation == int | None:
            found[name] = pd.array(values, "Int64")[copies]
        else:
            dtype = annotation if annotation in (int, bool) else float
            found[name] = np.array(values, dtype)[copies]
    return pd.DataFrame(found, index=index)
