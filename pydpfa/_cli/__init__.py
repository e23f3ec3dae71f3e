"""The `pydpfa` command. Exit 0: solved. 1: no solution. 2: bad input or set-up. 130: Ctrl-C."""

from __future__ import annotations

import atexit
import contextlib
import gc
import io
import os
import sys
from collections.abc import Iterator, Sequence

from .._errors import PydpfaError

_OBJECTS_A_COLLECTION = 50_000


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with _collecting_rarely() if argv is None else contextlib.nullcontext():
            from .commands import parser

        args = parser().parse_args(argv)
        code: int = args.run(args)
        sys.stdout.flush()
    except PydpfaError as error:
        print(f"pydpfa: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print(
            "pydpfa: there is not enough memory. Study fewer buses or contingencies at a time, or "
            "use fewer --jobs. With --checkpoint, the finished rows are kept.",
            file=sys.stderr,
        )
        return 2
    except KeyboardInterrupt:
        print("pydpfa: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return code


@contextlib.contextmanager
def _collecting_rarely() -> Iterator[None]:
    """The garbage collector never scans what is imported inside, and scans nothing at the exit."""
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    atexit.register(gc.freeze)
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
