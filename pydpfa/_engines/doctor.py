"""Which engines can run here, and on what versions. Nothing is downloaded."""

from __future__ import annotations

import importlib.metadata
import platform
from typing import Any

from .. import __version__
from . import julia


def doctor() -> dict[str, Any]:
    """Report for each engine whether it is `usable`, the `reason` if not, and its `versions`."""
    found = julia.installation()
    return {
        "versions": {"pydpfa": __version__, "python": platform.python_version()}
        | _installed("numpy", "pandas", "scipy"),
        "engines": {
            "casadi": _engine(_casadi_fault(), _installed("casadi", "clarabel")),
            "julia": _engine(found.reason, _installed("juliacall", "juliapkg") | found.versions),
        },
    }


def _engine(reason: str | None, versions: dict[str, str]) -> dict[str, Any]:
    return {"usable": reason is None, "reason": reason, "versions": versions}


def _casadi_fault() -> str | None:
    remedy = "Run `pip install --force-reinstall casadi`."
    try:
        import casadi
    except (ImportError, OSError) as error:
        return f"casadi cannot be imported ({error}). {remedy}"
    return None if casadi.has_nlpsol("ipopt") else f"casadi cannot load Ipopt. {remedy}"


def _installed(*names: str) -> dict[str, str]:
    versions = {}
    for name in names:
        try:
            versions[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            versions[name] = "not installed"
    return versions
