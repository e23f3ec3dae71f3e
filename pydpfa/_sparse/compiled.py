"""Loops that numba compiles on their first use. `cache.py` keeps their code."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

from .._interrupts import interruptible
from .._startup import starting
from .cache import CodeCache

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN and infinity keep their meaning, and sums keep their order.
_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def compiled(function: Function) -> Function:
    """Compile on first use. The code is kept beside the package, or else in the user's cache."""
    return _compiled(function, _SETTINGS)


def in_place(function: Function) -> Function:
    """The same for a function that makes no array, and so need not count references to any.

    Counting them for every array of a record takes longer than a small grid's whole loop.
    """
    return _compiled(function, _SETTINGS | {"_nrt": False})


def _compiled(function: Function, settings: dict[str, Any]) -> Function:
    dispatcher = numba.njit(**settings)(function)
    dispatcher._cache = CodeCache(dispatcher, _say_unsaved)
    # Ctrl-C would be lost inside LLVM's callbacks, so it waits until the function is ready.
    dispatcher.compile = starting()(interruptible(promptly=False)(dispatcher.compile))
    return dispatcher


def inlined(function: Function) -> Function:
    """Compile a helper that is inlined into the compiled functions that call it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_SETTINGS)(function)


@functools.cache
def _say_unsaved() -> None:
    print(
        "pydpfa has nowhere to keep its compiled code. Set NUMBA_CACHE_DIR to a folder that you "
        "can write, on a disk with free space, so that it compiles only once.",
        file=sys.stderr,
    )


class _Notice(event.Listener):
    """Says why the first solve is slow. Loading compiled code from the cache raises no event."""

    text = "pydpfa is compiling a solver. This takes 3 to 30 seconds, on its first use only."

    def on_start(self, event: Any) -> None:
        module = event.data["dispatcher"].py_func.__module__ or ""
        if self.text and module.startswith("pydpfa."):
            print(self.text, file=sys.stderr, flush=True)
            self.text = ""

    def on_end(self, event: Any) -> None:
        pass


_NOTICE = _Notice()
event.register("numba:compile", _NOTICE)
