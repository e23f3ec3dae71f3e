"""A run's time limit, as the runner and its running tasks see it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from .._startup import now


class Clock:
    """It is over at the time limit, or once it has been stopped.

    It counts from its creation, unless `elapsed` tells the seconds that count.
    """

    def __init__(self, limit: float | None, elapsed: Callable[[], float] | None = None) -> None:
        began = now()
        self.limit = limit
        self._elapsed = elapsed or (lambda: now() - began)
        self._stopped = False

    @property
    def seconds(self) -> float:
        return self._elapsed()

    @property
    def seconds_left(self) -> float | None:
        return None if self.limit is None else self.limit - self.seconds

    @property
    def over(self) -> bool:
        return self._stopped or (self.limit is not None and self.seconds >= self.limit)

    def stop(self) -> None:
        self._stopped = True

    @contextlib.contextmanager
    def timing(self) -> Iterator[None]:
        """Make this the clock of the tasks that the calling thread runs."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


# A task in another process has no clock: its process is killed, or its record is ignored.
_current: ContextVar[Clock | None] = ContextVar("clock", default=None)


def stopping() -> bool:
    """Whether the running task should give up. What it then returns is discarded."""
    clock = _current.get()
    return clock is not None and clock.over


def seconds_left() -> float | None:
    """The time that the running task may take, or None if it need not look at the time."""
    clock = _current.get()
    return None if clock is None else clock.seconds_left
