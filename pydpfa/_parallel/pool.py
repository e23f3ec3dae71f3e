"""Share tasks among this machine's cores.

The calling thread works too, beside one helper thread for each further core. A helper runs its
tasks itself or, if they cannot run side by side in one process, passes them to a child. A child
takes a task only once it is ready, so nothing waits for a start-up.

Optimisations need children: Ipopt holds a lock, and Python drives the grid solver's iterations.
"""

from __future__ import annotations

import contextlib
import math
import os
import queue
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._engines.worker import Worker, WorkerDiedError
from .work import POLL_SECONDS, Done, Task, Work, run_batch

_SECONDS_A_CHILD = 2.0
"""The work in sight for which one more child is started: about twice its start-up."""
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""Each child has one core, on which BLAS's threads would only get in each other's way."""


class Pool:
    """With a `child_setup`, which makes a new process ready, the helpers use children.

    Unless `jobs` says how many cores to use, only the children that pay their way are started.
    """

    def __init__(self, jobs: int | None, child_setup: Callable[[], object] | None = None) -> None:
        self.size = jobs or cores()
        self._child_setup = child_setup
        self._thrifty = jobs is None and child_setup is not None
        self._helpers: list[_Helper] = []

    def expect(self, count: int, seconds_each: float = 0.0) -> None:
        """Start the helpers that so many tasks deserve."""
        wanted = min(count, self.size) - 1
        if self._thrifty:
            wanted = min(wanted, int(count * seconds_each / _SECONDS_A_CHILD))
        while len(self._helpers) < wanted:
            child = _Child(self._child_setup) if self._child_setup else None
            self._helpers.append(_Helper(child, self.size))

    def run(self, work: Work) -> None:
        """Finish the work, or as much as the time limit allows."""
        asked = 0
        try:
            while not work.over:
                batch = work.take_one()
                self.expect(work.left, work.seconds_each)
                for helper in self._helpers[asked:]:
                    helper.inbox.put(work)
                asked = len(self._helpers)
                if batch:
                    _run_here(work, batch)
                else:
                    work.wait()
        except BaseException as error:
            work.fail(error)
            raise
        work.raise_error()

    def close(self) -> None:
        """The work's clock must have been stopped, so that no helper takes more."""
        for helper in self._helpers:
            helper.inbox.put(None)
        for helper in self._helpers:
            helper.end()


def _run_here(work: Work, batch: list[Any]) -> None:
    with work.clock.timing():
        work.finished(batch, run_batch(work.task, work.context, work.items(batch)))


class _Helper:
    """A thread that takes part in each Work put in its inbox, until that holds None."""

    def __init__(self, child: _Child | None, workers: int) -> None:
        self.inbox: queue.SimpleQueue[Work | None] = queue.SimpleQueue()
        self._child, self._workers = child, workers
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def end(self) -> None:
        while True:
            # Killed each time round, as the thread may have been about to start it.
            if self._child:
                self._child.close()
            if not self._thread.is_alive():
                return
            self._thread.join(POLL_SECONDS)

    def _serve(self) -> None:
        if self._child and not self._child.ready():
            return
        while work := self.inbox.get():
            try:
                self._help(work)
            except BaseException as error:
                work.fail(error)

    def _help(self, work: Work) -> None:
        if self._child is None:
            while batch := work.take_one():
                _run_here(work, batch)
            return
        while self._child.ready() and (batch := work.take_batch(self._workers)):
            if done := self._child.run(work, batch):
                work.finished(batch, done)
            elif self._child.ready():
                work.crashed(batch)
            else:
                work.give_back(batch)


class _Child:
    """A process that keeps the context between batches, and is replaced if it dies."""

    def __init__(self, setup: Callable[[], object]) -> None:
        self._setup, self._worker = setup, Worker(_ONE_THREAD)
        self._context: Any = _NO_CONTEXT
        self._closed = False

    def ready(self) -> bool:
        """Start the process if need be. If it cannot start, the others do the work."""
        if not (self._closed or self._worker.running):
            self._context = _NO_CONTEXT
            try:
                self._worker.call(self._setup)
            except Exception:
                self.close()
        return not self._closed

    def run(self, work: Work, batch: list[Any]) -> Done | None:
        """None if the batch ended two processes in turn, or none can be started."""
        items = work.items(batch)
        for _ in range(2):
            if not self.ready():
                break
            try:
                if self._context is not work.context:
                    self._worker.call(_receive, work.context)
                    self._context = work.context
                return self._worker.call(_run_in_child, work.task, items)
            except WorkerDiedError:
                self._worker.stop()
        return None

    def close(self) -> None:
        self._closed = True
        self._worker.stop()


_NO_CONTEXT = object()
_received = _NO_CONTEXT
"""In a child, the context that it was last sent."""


def _receive(context: Any) -> None:
    global _received
    _received = context


def _run_in_child(task: Task, items: list[Any]) -> Done:
    if _received is _NO_CONTEXT:
        raise WorkerDiedError("the process died between two calls, and this is its successor.")
    return run_batch(task, _received, items)


def cores() -> int:
    """The cores that this process may use, which in a container are fewer than it sees."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        return min(count or 1, math.ceil(quota / period))
    return count or 1
