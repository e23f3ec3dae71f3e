"""A child process that runs functions on request, and can be stopped at any moment.

Native solvers cannot be interrupted in the middle of a factorisation, and two copies of Ipopt
must not share a process. The child is started with `python -c` on every system, so that the user's
script is not imported again and notebooks need no guard. It imports only the standard library and
what its calls need, and it ends when its parent does. The workers of loky outlive a killed
parent, and cannot be started from a daemonic process such as a Dask worker.
"""

from __future__ import annotations

import atexit
import contextlib
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import IO, Any, TypeVar

from .._errors import SetupError

T = TypeVar("T")
_BOOT = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_POLL_SECONDS = 0.05
"""The wait for an answer wakes this often: on Windows, Ctrl-C does not end it."""


class WorkerDiedError(SetupError):
    """The child ended without answering."""


class Worker:
    """Starts on first use, and again after it was stopped. Calls take turns.

    `environment` holds variables to set in the child. Any thread may stop it.
    """

    def __init__(self, environment: Mapping[str, str] | None = None) -> None:
        self._environment = dict(environment or {})
        self._process: subprocess.Popen[bytes] | None = None
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._lock = threading.Lock()

    @property
    def running(self) -> bool:
        process = self._process
        return process is not None and process.poll() is None

    def call(self, function: Callable[..., T], *args: Any, seconds: float | None = None) -> T:
        """Run a module-level function in the child. A timeout or Ctrl-C kills the child."""
        request = pickle.dumps((function, args))
        with self._lock:
            process = self._process
            if process is None or process.poll() is not None:
                process = self._start()
            assert process.stdin
            try:
                # Writing to a dead child raises EPIPE, or EINVAL on Windows, and writing to one
                # that another thread has stopped ValueError. Its missing answer tells either way.
                with contextlib.suppress(OSError, ValueError):
                    _write(request, process.stdin)
                answer = self._answer(seconds)
            except BaseException:
                self.stop()
                raise
            if answer is None:
                self.stop()
                raise WorkerDiedError(
                    f"the solver's process ended unexpectedly (exit code {process.returncode}). "
                    "It may have run out of memory."
                )
        value, error = answer
        if error is not None:
            raise error
        return value

    def stop(self) -> None:
        process, self._process = self._process, None
        if process and process.stdin:
            atexit.unregister(self.stop)
            process.kill()
            process.wait()
            with contextlib.suppress(OSError):
                process.stdin.close()

    def _start(self) -> subprocess.Popen[bytes]:
        self.stop()
        try:
            process = subprocess.Popen(
                [sys.executable, "-c", _BOOT, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                # Without a console, as under pythonw, there is no stream to inherit.
                stderr=subprocess.DEVNULL if sys.__stderr__ is None else None,
                env=os.environ | self._environment,
            )
        except OSError as error:
            raise WorkerDiedError(f"the solver's process could not start ({error}).") from None
        self._process, self._answers = process, queue.SimpleQueue()
        atexit.register(self.stop)
        threading.Thread(target=_collect, args=(process.stdout, self._answers), daemon=True).start()
        return process

    def _answer(self, seconds: float | None) -> Any:
        """Wait for the child's answer. Return None if the child has ended."""
        deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        while (left := deadline - time.monotonic()) > 0:
            with contextlib.suppress(queue.Empty):
                return self._answers.get(timeout=min(left, _POLL_SECONDS))
        raise TimeoutError


def _write(message: bytes, stream: IO[bytes]) -> None:
    stream.write(message)
    stream.flush()


def _messages(stream: IO[bytes]) -> Iterator[Any]:
    with stream, contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(stream)


def _collect(stream: IO[bytes], answers: queue.SimpleQueue[Any]) -> None:
    try:
        for answer in _messages(stream):
            answers.put(answer)
    finally:
        answers.put(None)


def serve() -> None:
    """Answer requests in the child. Its pipes move off stdin and stdout, which solvers use."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    for function, args in _messages(requests):
        try:
            answer = pickle.dumps((function(*args), None))
        except Exception as error:
            answer = pickle.dumps((None, error))
        try:
            _write(answer, answers)
        except OSError:
            os._exit(0)  # The parent was killed.
