"""Share tasks among the workers of a Dask cluster."""

from __future__ import annotations

import contextlib
import pickle
import queue
import threading
import time
from collections import defaultdict
from typing import Any

from .. import __version__
from .._errors import InputError, SetupError, optional
from .._progress import say
from .work import POLL_SECONDS, Done, Work, run_batch

_BATCHES_A_THREAD = 3
"""Submitted ahead, so that no worker waits while the scheduler's memory stays flat."""
_SPARE_BATCHES = 16
"""Submitted beyond those, so that an adaptive cluster sees a reason to grow."""
_RECOUNT_SECONDS = 2.0
_TRIES = 3
"""How often a task is submitted. Each time, Dask itself tries it on up to four workers."""
_SILENT_SECONDS, _PATIENT_SECONDS = 5.0, 600.0
"""How long a cluster may have no worker before that is said, and before the study ends unfinished.
One that has never had a worker may be waiting in a batch queue, and is not given up."""


class Cluster:
    """A client of the user's is left open; one made from an address is closed."""

    def __init__(self, client: Any) -> None:
        self._dask = optional("distributed", "dask", "A Dask cluster")
        self._own = isinstance(client, str)
        if self._own:
            try:
                client = self._dask.Client(client, set_as_default=False)
            except (OSError, ValueError) as error:
                raise SetupError(
                    f"the Dask scheduler at {client} cannot be reached ({error}). "
                    "Check its address, such as tcp://127.0.0.1:8786, and that it is running."
                ) from None
        elif not isinstance(client, self._dask.Client):
            raise InputError(f"client is {client!r}: give a Dask Client or a scheduler's address.")
        self._client = client
        self._context: Any = None
        self._context_future: Any = None
        self._threads, self._counted_at = 0, -_RECOUNT_SECONDS
        self._failures: dict[Any, float] = defaultdict(float)
        self._has_had_workers, self._is_waiting = False, False
        self._staffed_at = time.monotonic()
        self._require_open()

    def run(self, work: Work) -> None:
        """Finish the work, or as much as the time limit allows."""
        running: dict[Any, list[Any]] = {}
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._failures.clear()
        try:
            while not work.over:
                self._require_open()
                if self._is_abandoned():
                    work.abandon(running.values())
                    break
                self._submit(work, running, ended)
                try:
                    future = ended.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    continue
                self._collect(work, running.pop(future), future)
        except Exception:
            # Whatever a call raises when its client has just been closed, that is the cause.
            self._require_open()
            raise
        finally:
            if running and self._client.status == "running":
                self._client.cancel(list(running))

    def close(self) -> None:
        self._release_context()
        if self._own:
            self._client.close()

    def _release_context(self) -> None:
        future, self._context, self._context_future = self._context_future, None, None
        if future is not None and self._client.status == "running":
            # A worker that has died has nothing to forget.
            with contextlib.suppress(Exception):
                self._client.run(_forget, future.key, on_error="ignore")

    def _require_open(self) -> None:
        if self._client.status != "running":
            raise SetupError(
                "the Dask client is closed, or has lost its scheduler. Give a new Client; with a "
                "checkpoint, the study goes on where it stopped."
            ) from None

    def _submit(self, work: Work, running: dict[Any, list[Any]], ended: Any) -> None:
        submit, threads = self._client.submit, self._thread_count()
        is_held = self._context_future is not None and self._context_future.status != "error"
        if not is_held or self._context is not work.context:
            self._release_context()
            # Unlike scattered data, a task's result is made again if its workers die.
            self._context_future = submit(bytes, pickle.dumps(work.context), pure=False)
            self._context = work.context
        while len(running) < _BATCHES_A_THREAD * threads + _SPARE_BATCHES:
            if not (batch := work.take_batch(max(threads, 1))):
                return
            # As bytes, the items are not searched for Dask's own collections.
            packed = pickle.dumps((self._context_future.key, work.task, work.items(batch)))
            future = submit(_pydpfa_batch, packed, self._context_future, __version__, pure=False)
            running[future] = batch
            future.add_done_callback(ended.put)

    def _thread_count(self) -> int:
        if time.monotonic() - self._counted_at >= _RECOUNT_SECONDS:
            self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return self._threads

    def _is_abandoned(self) -> bool:
        """Whether all workers are gone, and none has come back. A wait for one is announced."""
        if self._thread_count():
            self._has_had_workers, self._is_waiting = True, False
            self._staffed_at = time.monotonic()
        waited = time.monotonic() - self._staffed_at
        if waited > _SILENT_SECONDS and not self._is_waiting:
            self._is_waiting = True
            say("The Dask cluster has no worker. pydpfa is waiting for one; Ctrl-C stops it.")
        return self._has_had_workers and waited > _PATIENT_SECONDS

    def _collect(self, work: Work, batch: list[Any], future: Any) -> None:
        try:
            done = future.result()
        except self._dask.KilledWorker as error:
            # Dask blames all that waited on a lost worker, and all that needs a context lost there.
            if len(batch) == 1:
                self._failures[batch[0]] += 1 if error.task == future.key else 1 / _TRIES
            work.crashed(batch, again=self._failures[batch[0]] < _TRIES)
        except (ImportError, self._dask.CancelledError) as error:
            raise SetupError(
                f"the Dask cluster could not run the study ({error}). Check that it is still up, "
                "and that every worker has this version of pydpfa."
            ) from None
        else:
            work.finished(batch, done)


_contexts: dict[str, Any] = {}
"""On a worker, by key. Dask may drop its own copy between two batches, with all that it caches."""
_unpacking = threading.Lock()


def _pydpfa_batch(packed: bytes, packed_context: bytes, version: str) -> Done:
    """Dask's dashboard shows this name."""
    if version != __version__:
        raise ImportError(f"a worker has pydpfa {__version__}, and the client has {version}")
    key, task, items = pickle.loads(packed)
    with _unpacking:
        if key not in _contexts:
            _contexts[key] = pickle.loads(packed_context)
        context = _contexts[key]
    return run_batch(task, context, items)


def _forget(key: str) -> None:
    _contexts.pop(key, None)
