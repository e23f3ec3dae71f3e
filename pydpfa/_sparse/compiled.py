"""Loops that numba compiles on their first use. `cache.py` keeps their code."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from .._interrupts import interruptible
from .._problem import Array
from .._startup import starting
from .cache import CodeCache
from .linking import ForLinking, ForPython
from .notice import CompilingNotice

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN and infinity keep their meaning, and sums keep their order.
_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def compiled(function: Function) -> Function:
    """Compile on first use. The code is kept beside the package, or else in the user's cache.

    The function must make no array, and so need not count references to any. Counting them for
    every array of a record takes longer than a small grid's whole loop.
    """
    dispatcher = numba.njit(pipeline_class=ForPython, **_SETTINGS)(function)
    dispatcher._cache = CodeCache(dispatcher, _say_unsaved)
    # Ctrl-C would be lost inside LLVM's callbacks, so it waits until the function is ready.
    dispatcher.compile = starting()(interruptible(promptly=False)(dispatcher.compile))
    return dispatcher


def subroutine(function: Function) -> Function:
    """A part of compiled functions. Python cannot call it."""
    return _linked(function, _SETTINGS)


def inlined(function: Function) -> Function:
    """The same for one that is small, and so is always inlined."""
    return _linked(function, _SETTINGS | {"forceinline": True})


def _linked(function: Function, settings: dict[str, Any]) -> Function:
    settings = settings | {"no_cpython_wrapper": True}
    return numba.njit(pipeline_class=ForLinking, **settings)(function)


def aligned(count: int) -> Array:
    """An empty array that starts on a cache line, so that no vector register's load spans two."""
    spare = np.empty(count + 8)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first + count]


@functools.cache
def _say_unsaved() -> None:
    print(
        "pydpfa has nowhere to keep its compiled code. Set NUMBA_CACHE_DIR to a folder that you "
        "can write, on a disk with free space, so that it compiles only once.",
        file=sys.stderr,
    )


event.register("numba:compile", CompilingNotice())
