"""What the user sees while numba compiles. Loading code from the cache shows nothing."""

from __future__ import annotations

import contextlib
import gc
from typing import Any

from numba.core import event

from .._progress import is_live, progress_bar, say
from .cache import reached

_TEXT = "pydpfa is compiling a solver. This takes 3 to 20 seconds, on its first use only."


class CompilingNotice(event.Listener):
    """Says why the first solve is slow, and counts the parts of each function on a terminal.

    It also pauses the garbage collector, which would scan the compiler's objects again and again.
    """

    def __init__(self) -> None:
        self._has_spoken, self._depth, self._open = False, 0, contextlib.ExitStack()
        self._bar: Any = None

    def on_start(self, event: Any) -> None:
        if not _is_ours(dispatcher := event.data["dispatcher"]):
            return
        self._depth += 1
        if self._depth > 1:
            return
        if not self._has_spoken:
            say(_TEXT)
            self._has_spoken = True
        if gc.isenabled():
            gc.disable()
            self._open.callback(gc.enable)
        title = (
            f"compiling {dispatcher.py_func.__module__.rpartition('.')[2]}.{dispatcher.__name__}"
        )
        bar = progress_bar(title, is_live(), " parts", total=len(reached(dispatcher)))
        self._bar = self._open.enter_context(bar)

    def on_end(self, event: Any) -> None:
        if not _is_ours(event.data["dispatcher"]):
            return
        self._depth -= 1
        if not self._depth:
            self._open.close()
        elif not self._bar.disable and self._bar.n + 1 < self._bar.total:
            self._bar.update()


def _is_ours(dispatcher: Any) -> bool:
    return (dispatcher.py_func.__module__ or "").startswith("pydpfa")
