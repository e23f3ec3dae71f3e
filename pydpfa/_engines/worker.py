"""A child process that runs functions on request, and can be stopped at any moment.

Native solvers cannot be interrupted in the middle of a factorisation, and two copies of Ipopt
must not share a process. The child is started with `python -c`, so that the user's script is not
imported again and notebooks need no guard.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from typing import IO, Any, TypeVar

from .._errors import SetupError

T = TypeVar("T")
_BOOT = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class WorkerDiedError(SetupError):
    """The child ended without answering."""


class Worker:
    """Starts on first use, and again after it was stopped. Calls take turns."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._lock = threading.Lock()
        atexit.register(self.stop)

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def call(self, function: Callable[..., T], *args: Any, seconds: float | None = None) -> T:
        """Run a module-level function in the child. A timeout or Ctrl-C kills the child."""
        with self._lock:
            process = self._process if self._process and self.running else self._start()
            assert process.stdin
            try:
                with contextlib.suppress(BrokenPipeError):
                    _send((function, args), process.stdin)
                answer = self._answers.get(timeout=None if seconds is None else max(seconds, 0))
            except queue.Empty:
                self.stop()
                raise TimeoutError from None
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
            process.kill()
            process.wait()
            with contextlib.suppress(OSError):
                process.stdin.close()

    def _start(self) -> subprocess.Popen[bytes]:
        self.stop()
        command = [sys.executable, "-c", _BOOT, *sys.path]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._answers = queue.SimpleQueue()
        arguments = (self._process.stdout, self._answers)
        threading.Thread(target=_collect, args=arguments, daemon=True).start()
        return self._process


def _send(message: object, stream: IO[bytes]) -> None:
    stream.write(pickle.dumps(message))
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
    """The child's loop. Its pipes leave the standard streams, which solvers print to or alter."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    for function, args in _messages(requests):
        try:
            _send((function(*args), None), answers)
        except Exception as error:
            _send((None, error), answers)
