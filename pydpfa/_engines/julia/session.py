"""The running Julia. Only the child process imports juliacall, which may download."""

from __future__ import annotations

import contextlib
import functools
import os
import re
import socket
import sys
from typing import Any
from urllib.error import URLError

from ..._errors import InputError, SetupError
from .probe import configured_juliapkg

_SILENT_SECONDS = 30
"""How long a download may stall before it counts as failed."""


class DownloadError(SetupError):
    """Julia itself could not be fetched."""


@functools.cache
def _package() -> Any:
    # More threads would need Julia's own signal handlers, and MUMPS is not safe under them.
    os.environ["PYTHON_JULIACALL_THREADS"] = "1"
    socket.setdefaulttimeout(_SILENT_SECONDS)
    configured_juliapkg()
    with contextlib.redirect_stdout(sys.stderr):
        from juliacall import Main
    # Julia makes an inherited pipe non-blocking, and the parent shares this one.
    with contextlib.suppress(AttributeError, OSError):
        os.set_blocking(2, True)
    Main.seval("import DPFA")
    return Main.seval("DPFA")


def load(warm_up: bool) -> None:
    """Start Julia, installing whatever is missing."""
    try:
        package = _package()
        if warm_up:
            package.warm_up()
    except (URLError, ConnectionError, TimeoutError) as error:
        raise DownloadError(_brief(error)) from None
    except Exception as error:
        raise SetupError(_brief(error)) from None


def solve(request: str) -> str:
    try:
        return str(_package().solve_json(request))
    except Exception as error:
        message = _brief(error)
    if refused := re.search("Couldn't set option ('.*?' to value '.*?')", message):
        raise InputError(f"Ipopt refuses to set {refused[1]}: correct solver_options.")
    raise SetupError(f"the julia engine met an error in Julia: {message}")


def _brief(error: Exception) -> str:
    """Put an error into one line. Julia's errors cannot be pickled, and end in a stack trace."""
    if command := getattr(error, "cmd", None):
        return f"{command[0]} failed, for the reason printed above"
    text = " ".join(str(error).partition("Stacktrace:")[0].split())
    return text[:400] or type(error).__name__
