"""Compiled code on disk, under a name that changes with all that it was compiled from.

numba's own cache watches one source file, and takes two records with fields of the same types for
the same. After an upgrade it would run old code on new records. Here the name is a digest of the
function's instructions, of every function and constant that it reaches, and of its arguments'
types with the names of their fields. Any fault in reading or writing only costs a compilation.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize, sigutils, types
from numba.misc.appdirs import AppDirs

_CHECKSUM_BYTES = 32
_PACKAGE = __name__.partition(".")[0]


class CodeCache(caching.NullCache):
    """The cache of one function. `unsaved` is called if no folder takes its code."""

    def __init__(self, dispatcher: Any, unsaved: Callable[[], None]) -> None:
        self._dispatcher, self._unsaved = dispatcher, unsaved
        function = dispatcher.py_func
        self._stem = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        self._folders = _folders(Path(function.__code__.co_filename).parent)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Finished code needs none of what the compiler would import, so the context stays as it is.
        name = self._name(signature, context.codegen())
        for folder in self._folders:
            # A file may be missing or damaged, or name a class that is gone.
            with contextlib.suppress(Exception):
                content = (folder / name).read_bytes()
                checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(payload).digest() == checksum:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return
        name, payload = self._name(signature, result.codegen), serialize.dumps(result._reduce())
        for folder in self._folders:
            with contextlib.suppress(OSError):
                _write(folder / name, hashlib.sha256(payload).digest() + payload)
                self._remove_stale(folder)
                return
        self._unsaved()

    @functools.cached_property
    def _source(self) -> str:
        """Taken on first use, when all that the function calls has been defined."""
        versions = numba.__version__, llvmlite.__version__, np.__version__
        return _digest([*versions, *_described(self._dispatcher, set())])

    def _name(self, signature: Any, codegen: Any) -> str:
        arguments = map(_type_text, sigutils.normalize_signature(signature)[0])
        return f"{self._stem}.{self._source}.{_digest([*arguments, *codegen.magic_tuple()])}.nbc"

    def _remove_stale(self, folder: Path) -> None:
        for path in folder.glob(f"{self._stem}.*.nbc"):
            if self._source not in path.name:
                with contextlib.suppress(OSError):
                    path.unlink()


def reached(dispatcher: Any) -> set[FunctionType]:
    """A compiled function, with all of this package that it calls."""
    seen: set[FunctionType] = set()
    list(_described(dispatcher, seen))
    return seen


def _folders(source: Path) -> list[Path]:
    """The places to try, in order. Each installation has its own folder in a shared cache."""
    own = f"{_PACKAGE}-{_digest([str(source)])}"
    chosen = [Path(numba.config.CACHE_DIR, own)] if numba.config.CACHE_DIR else []
    users = AppDirs(appname="numba", appauthor=False).user_cache_dir
    return [*chosen, source / "__pycache__", Path(users, own)]


def _write(path: Path, content: bytes) -> None:
    """Write a file whole or not at all.

    `tempfile` is no help: on Windows it tries names for ever in a folder that refuses them.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(6)}")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _digest(parts: list[str]) -> str:
    return hashlib.sha256("\n".join(parts).encode(errors="replace")).hexdigest()[:16]


def _type_text(kind: Any) -> str:
    if isinstance(kind, types.BaseTuple):
        members = ", ".join(map(_type_text, kind.types))
        return f"{kind.name.partition('(')[0]}{getattr(kind, 'fields', '')}({members})"
    return str(kind)


def _described(value: Any, seen: set[FunctionType]) -> Iterator[str]:
    """All about a value that the compiler could use."""
    # A compiled function and an intrinsic each wrap a plain function.
    if function := getattr(value, "py_func", None) or getattr(value, "_defn", None):
        yield from _described(getattr(value, "targetoptions", None), seen)
        value = function
    if isinstance(value, FunctionType) and value.__module__.startswith(_PACKAGE):
        yield value.__qualname__
        if value not in seen:
            seen.add(value)
            yield from _described(value.__defaults__, seen)
            yield from _described([cell.cell_contents for cell in value.__closure__ or ()], seen)
            yield from _instructions(value.__code__, value.__globals__, seen)
    elif isinstance(value, dict):
        yield from _described(sorted(value.items()), seen)
    elif isinstance(value, set | frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, tuple | list):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _described(item, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.tolist()}"
    elif callable(value) and hasattr(value, "__name__"):
        yield f"{value.__name__} {getattr(value, '_fields', '')}"
        yield from _described(getattr(value, "_field_defaults", None), seen)
    else:
        yield repr(value)


def _instructions(code: CodeType, names: dict[str, Any], seen: set[FunctionType]) -> Iterator[str]:
    """A function's instructions, with what its global names and their attributes stand for."""
    yield f"{code.co_code.hex()} {code.co_names} {code.co_varnames}"
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant, names, seen)
        else:
            yield from _described(constant, seen)
    for value in (names[name] for name in code.co_names if name in names):
        if not isinstance(value, ModuleType):
            yield from _described(value, seen)
        elif value.__name__.startswith(_PACKAGE):
            used = [vars(value)[name] for name in code.co_names if name in vars(value)]
            yield from _described(used, seen)
        else:
            yield value.__name__
