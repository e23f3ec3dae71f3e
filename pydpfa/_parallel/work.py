"""The tasks of one stage, handed out in batches to whoever is free."""

from __future__ import annotations

import itertools
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .clock import Clock

Task = Callable[[Any, Any], Any]
"""From the context that all tasks share, and one item, to a record."""

POLL_SECONDS = 0.05
"""Every wait wakes this often: on Windows, Ctrl-C does not end one."""
_BATCH_SECONDS = 0.1
"""Long beside sending a batch to another process, and short enough to lose."""


@dataclass(frozen=True)
class Done:
    """A batch's records, and the time that they took."""

    records: list[Any]
    seconds: float


def run_batch(task: Task, context: Any, items: Iterable[Any]) -> Done:
    began = time.perf_counter()
    records = [task(context, item) for item in items]
    return Done(records, time.perf_counter() - began)


class Work:
    """Any thread may take a batch of labels. It then reports it `finished` or `crashed`.

    `keep` is given each record, and `lose` the label of each task that cannot be run without
    ending its process. They are called one at a time, and never once the work is over.
    """

    def __init__(
        self,
        task: Task,
        context: Any,
        items: Mapping[Any, Any],
        labels: Sequence[Any],
        clock: Clock,
        keep: Callable[[Any, Any], None],
        lose: Callable[[Any], None] = lambda label: None,
    ) -> None:
        self.task, self.context, self.clock = task, context, clock
        self.left = len(labels)
        self._items, self._keep, self._lose = items, keep, lose
        self._waiting, self._suspects = deque(labels), deque[Any]()
        self._timed, self._seconds = 0, 0.0
        self._error: BaseException | None = None
        self._changed = threading.Condition()

    @property
    def over(self) -> bool:
        return not self.left or self._error is not None or self.clock.over

    @property
    def seconds_each(self) -> float:
        """The first task may have built a model, so it counts for two."""
        return self._seconds / (self._timed + 1)

    def items(self, batch: list[Any]) -> list[Any]:
        return [self._items[label] for label in batch]

    def take_one(self) -> list[Any]:
        """For this process. It gets no suspect, which might end it."""
        with self._changed:
            return [self._waiting.popleft()] if self._waiting and not self.over else []

    def take_batch(self, workers: int) -> list[Any]:
        """For one of so many other processes. Batches shrink, so that all end together."""
        with self._changed:
            if self.over:
                return []
            if self._suspects:
                return [self._suspects.popleft()]
            timely = int(_BATCH_SECONDS / self.seconds_each) if self._seconds else 1
            size = max(min(timely, self._timed, len(self._waiting) // (2 * workers)), 1)
            return [self._waiting.popleft() for _ in range(min(size, len(self._waiting)))]

    def finished(self, batch: list[Any], done: Done) -> None:
        with self._changed:
            # A task that the time limit cut short would pass for a failure.
            if self.over:
                return
            for label, record in zip(batch, done.records, strict=True):
                self._keep(label, record)
            self._timed += len(batch)
            self._seconds += done.seconds
            self._count(len(batch))

    def crashed(self, batch: list[Any], again: bool = False) -> None:
        """Every process that tried the batch was lost. Its tasks are tried again, one by one.

        A task that was alone is given up, unless it is to be tried `again`.
        """
        with self._changed:
            if len(batch) > 1 or again:
                self._suspects.extend(batch)
            elif not self.over:
                self._lose(batch[0])
                self._count(1)

    def abandon(self, running: Iterable[list[Any]]) -> None:
        """Give up these batches and all that wait, as no worker is left."""
        with self._changed:
            for label in itertools.chain(*running, self._suspects, self._waiting):
                self._lose(label)
            self._count(self.left)

    def give_back(self, batch: list[Any]) -> None:
        """For a taker that can do no more. The suspects may have been left to it alone."""
        with self._changed:
            self._waiting.extend([*batch, *self._suspects])
            self._suspects.clear()

    def fail(self, error: BaseException) -> None:
        """End the work with an error, which `raise_error` raises."""
        with self._changed:
            if not self.over:
                self._error = error
            self._changed.notify_all()

    def wait(self) -> None:
        """For a moment, or until the work is over."""
        with self._changed:
            if not self.over:
                self._changed.wait(POLL_SECONDS)

    def raise_error(self) -> None:
        with self._changed:
            if self._error is not None:
                raise self._error

    def _count(self, ended: int) -> None:
        self.left -= ended
        if not self.left:
            self._changed.notify_all()
