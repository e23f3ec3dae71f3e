"""From whatever the user has to a Network."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._network import Network
from . import cases, ieee14, matpower
from .text import Source


def read(source: Any, *, encoding: str | None = None) -> Network:
    """Read a network from a path or a case name."""
    if isinstance(source, Network):
        return source
    name = os.fspath(source)
    if not os.path.exists(name):
        if name.lower() == "ieee14":
            return ieee14.network()
        name = cases.find(name)
    file = Source(Path(name), encoding)
    if file.path.suffix.lower() != ".m":
        raise InputError(f"{name}: give a MATPOWER .m file.")
    return matpower.read(file)
