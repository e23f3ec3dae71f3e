"""Share tasks between this process and children on the other cores.

This process works too, and a child takes a task only once it is ready, so nothing waits for a
start-up. Unless told how many to use, the pool starts only the children that will pay their way.
"""

from __future__ import annotations

import atexit
import contextlib
import math
import os
import queue
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .._engines import engine
from .._engines.worker import Worker, WorkerDiedError
from .._solve.solver import Solver
from .tasks import Context, Row, Task, run

Finish = Callable[[str, Row | None], None]
"""Takes a task's label and its row, or None if it killed its workers. Any thread may call it."""

_SECONDS_A_CHILD = 2.0
"""The work in sight for which one more child is started: a few times its start-up."""
_POLL = 0.05


class Pool:
    def __init__(self, solver: Solver, jobs: int | None) -> None:
        self._solver, self._jobs = solver, jobs
        self._most = (jobs or cores()) - 1
        self._children: list[tuple[threading.Thread, Worker]] = []
        self._todo: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._done: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        self._closed = False

    def expect(self, count: int, seconds_each: float = 0.0) -> None:
        """Start the children that so many tasks deserve."""
        wanted = count if self._jobs else int(count * seconds_each / _SECONDS_A_CHILD)
        while len(self._children) < min(wanted, count - 1, self._most):
            worker = Worker()
            thread = threading.Thread(target=self._feed, args=(worker,), daemon=True)
            self._children.append((thread, worker))
            thread.start()

    def map(self, task: Task, context: Context, items: Mapping[str, Any], finish: Finish) -> None:
        """Finish every item, or as many as the time limit allows."""
        solver, began, mine = self._solver, time.perf_counter(), 0
        statistics = solver.statistics
        self.expect(len(items), statistics.solver_seconds / max(statistics.attempts, 1) / 2)
        for label, item in items.items():
            self._todo.put((task, context, item, label, finish))
        left = len(items)
        while left and not solver.out_of_time:
            with contextlib.suppress(queue.Empty):
                error = self._done.get(block=self._todo.empty(), timeout=_POLL)
                if error:
                    raise error
                left -= 1
                continue
            try:
                _, _, item, label, _ = self._todo.get_nowait()
            except queue.Empty:
                continue
            finish(label, run(task, context, item, solver))
            left, mine = left - 1, mine + 1
            # The first task may have built the model, so it counts for two.
            self.expect(left, (time.perf_counter() - began) / (mine + 1))

    def close(self) -> None:
        self._closed = True
        for _ in self._children:
            self._todo.put(None)
        for thread, worker in self._children:
            while thread.is_alive():
                worker.stop()
                thread.join(_POLL)
            worker.stop()
            atexit.unregister(worker.stop)

    def _feed(self, worker: Worker) -> None:
        """A thread's loop. If its child cannot start, the other processes do the work."""
        try:
            self._boot(worker)
        except Exception:
            return
        sent = False
        while (job := self._todo.get()) and not self._closed:
            task, context, item, label, finish = job
            try:
                row = None
                for _ in range(2):
                    with contextlib.suppress(WorkerDiedError):
                        if not worker.running:
                            sent = False
                            self._boot(worker)
                        row = worker.call(_run, task, None if sent else context, item)
                        sent = True
                    if row or self._closed:
                        break
                if not self._closed:
                    finish(label, row)
                self._done.put(None)
            except Exception as error:
                self._done.put(error)

    def _boot(self, worker: Worker) -> None:
        # Each child has one core, on which BLAS's threads would only get in each other's way.
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
            worker.call(os.putenv, name, "1")
        worker.call(_start, self._solver.options.engine)


def cores() -> int:
    """The cores that this process may use, which in a container are fewer than it sees."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        return min(count or 1, math.ceil(quota / period))
    return count or 1


# These two run in the child, which keeps its context between tasks.
_context: list[Context] = []


def _start(name: str) -> None:
    engine(name).start(timed=False)


def _run(task: Task, context: Context | None, item: Any) -> Row:
    if context:
        _context[:] = [context]
    return run(task, _context[0], item)
