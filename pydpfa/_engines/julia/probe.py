"""What is installed of Julia and its packages. It runs in a child, and downloads nothing."""

from __future__ import annotations

import contextlib
import importlib.util
import io
import json
import os
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..._errors import SetupError

SET_UP = "pydpfa solve ieee14 --engine julia"
# Links stay as juliapkg spells them. Under a second spelling, it would install everything again.
_PACKAGE = Path(os.path.abspath(__file__)).parents[2]


@dataclass(frozen=True)
class Installation:
    """`missing` is None if Julia is set up. Otherwise `installable` says if a start may add it."""

    missing: str | None
    remedy: str = ""
    installable: bool = False
    versions: dict[str, str] = field(default_factory=dict)

    @property
    def reason(self) -> str | None:
        return self.missing and f"{self.missing}. {self.remedy}"


def requirements_file() -> Path:
    """Find our juliapkg.json: inside the package in a wheel, and beside it in a checkout."""
    inside = _PACKAGE / "juliapkg.json"
    return inside if inside.is_file() else _PACKAGE.parent / "juliapkg.json"


def configured_juliapkg() -> Any:
    """Import juliapkg, and make it read this copy of our requirements and no other.

    It searches all of sys.path, which may hold a checkout as well as an installed wheel, and then
    refuses their two paths to DPFA.jl.
    """
    import juliapkg.deps

    search = getattr(juliapkg.deps.deps_files, "__wrapped__", juliapkg.deps.deps_files)

    def deps_files() -> list[str]:
        others = [name for name in search() if "DPFA" not in _packages(Path(name))]
        return [*others, os.path.normcase(requirements_file())]

    deps_files.__wrapped__ = search  # type: ignore[attr-defined]
    juliapkg.deps.deps_files = deps_files
    return juliapkg


def inspect() -> Installation:
    for name in ("juliacall", "juliapkg"):
        if importlib.util.find_spec(name) is None:
            return Installation(
                f"the package {name} is not installed", f"Run `pip install {name}`."
            )
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            return _inspect(configured_juliapkg())
    except Exception as error:  # juliapkg raises plain exceptions.
        return Installation(f"Julia's set-up cannot be read: {error}", "Correct that setting.")


def _inspect(juliapkg: Any) -> Installation:
    from juliapkg.find_julia import find_julia, julia_version

    state = juliapkg.state.STATE
    compat, _ = juliapkg.deps.find_requirements()
    # With these two, juliacall leaves juliapkg out and uses the project as it is.
    own_exe, own_project = (os.getenv(f"PYTHON_JULIACALL_{name}") for name in ("EXE", "PROJECT"))
    if bool(own_exe) != bool(own_project):
        raise SetupError("PYTHON_JULIACALL_EXE and PYTHON_JULIACALL_PROJECT go together")
    if chosen := own_exe or state["override_executable"]:
        variable = "PYTHON_JULIACALL_EXE" if own_exe else "PYTHON_JULIAPKG_EXE"
        if (version := julia_version(chosen)) is None:
            return Installation(f"{chosen} is not a Julia executable", f"Correct {variable}.")
        # juliapkg would only warn, and then fail while it installs the packages.
        if version.finalize_version() not in compat:
            return Installation(
                f"{chosen} is Julia {version}, and this Python needs {_allowed(compat)}",
                f"Set {variable} to such a Julia, or unset it.",
            )
    else:
        version = None
        with contextlib.suppress(Exception):
            _, version = find_julia(compat, state["install"], install=False, upgrade=False)

    versions = _manifest_versions(Path(own_project or state["project"]))
    installable = not (own_exe or state["offline"])
    if version is None:
        missing = f"no suitable Julia is installed: this Python needs {_allowed(compat)}"
    elif "DPFA" not in versions:
        missing = "the Julia packages are not installed"
    elif installable and not juliapkg.deps.can_skip_resolve():
        missing = "the Julia packages are out of date"
    else:
        missing = None
    if own_exe:
        remedy = f"Add {requirements_file().parent / 'julia' / 'DPFA.jl'} to {own_project}."
    elif state["offline"]:
        remedy = f"Unset PYTHON_JULIAPKG_OFFLINE and run `{SET_UP}` once, with internet access."
    else:
        remedy = f"Run `{SET_UP}` once, with internet access."
    found = {"julia": str(version)} if version else {}
    return Installation(missing, remedy, installable, found | versions)


def _allowed(compat: Any) -> str:
    """Describe the allowed Julia versions in words, with the reason if OpenSSL narrows them."""
    import ssl

    from juliapkg.deps import openssl_compat

    ranges = []
    for clause in compat.clauses:
        if str(clause).startswith("^"):
            ranges.append(f"{clause.lo} or later")
        elif clause.hi.patch == 0:
            ranges.append(f"{clause.lo} to {clause.hi.major}.{clause.hi.minor - 1}")
        else:
            ranges.append(str(clause))
    words = f"Julia {' or '.join(ranges)}"
    _, narrowed_to = openssl_compat()
    if narrowed_to:
        major, minor = ssl.OPENSSL_VERSION_INFO[:2]
        words += f" (its OpenSSL, {major}.{minor}, is too old for Julia 1.12)"
    return words


def _packages(requirements: Path) -> dict[str, Any]:
    return json.loads(requirements.read_text(encoding="utf-8")).get("packages", {})


def _manifest_versions(project: Path) -> dict[str, str]:
    """Read the versions of our packages that a Julia project has installed."""
    for path in sorted(project.glob("*Manifest*.toml")):
        installed = tomllib.loads(path.read_text(encoding="utf-8")).get("deps", {})
        ours = [name for name in _packages(requirements_file()) if name in installed]
        if ours:
            return {name: installed[name][0].get("version", "unknown") for name in ours}
    return {}
