"""What it takes to repeat a study: its inputs, the versions, the call, and the saved result."""

from __future__ import annotations

import dataclasses
import importlib.metadata
import io
import platform
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from ... import __version__
from ..._errors import listed
from ..._results.base import Outcome
from ..._results.paper import PaperTables

_PACKAGES = ("casadi", "clarabel", "highspy", "numpy", "scipy", "pandas", "matplotlib")


def title(outcome: Outcome) -> str:
    heading = outcome.title
    return heading if isinstance(outcome, PaperTables) else f"{heading}: {outcome.network.name}"


def inputs(outcome: Outcome) -> list[tuple[str, str]]:
    net, found = outcome.network, []
    if not isinstance(outcome, PaperTables):
        counts = (
            f"{len(getattr(net, key)):,} {key}" for key in ("buses", "generators", "branches")
        )
        found.append(("network", f"{net.name}: {', '.join(counts)}; base {net.base_mva:g} MVA"))
        for key in ("branches", "generators"):
            table = getattr(net, key)
            if len(off := table.index[~table["in_service"]]):
                found.append((f"{key} out of service", listed(off, 30)))
    models = [outcome.model] if hasattr(outcome, "model") else getattr(outcome, "compared", ())
    found += [("model", _text(model)) for model in models]
    settings = outcome.settings.items()
    found += [(key, _text(value)) for key, value in settings if _given(value)]
    return [*found, ("time taken", f"{outcome.seconds:,.2f} s")]


def _given(value: Any) -> bool:
    return value is not None and not (isinstance(value, tuple) and not value)


def _text(value: Any) -> str:
    """Long settings are cut short, as the archive holds them whole."""
    if isinstance(value, pd.DataFrame):
        return f"a table of {len(value):,} rows"
    if dataclasses.is_dataclass(value):
        given = (f"{key}={_text(item)}" for key, item in vars(value).items() if _given(item))
        return f"{type(value).__name__}({', '.join(given)})"
    if isinstance(value, dict):
        return "{" + listed((f"{key}: {item}" for key, item in value.items()), 30) + "}"
    return f"[{listed(value, 30)}]" if isinstance(value, tuple) else str(value)


def versions(outcome: Outcome) -> list[tuple[str, str]]:
    found = {"pydpfa": __version__, "Python": platform.python_version()}
    found |= {name: importlib.metadata.version(name) for name in _PACKAGES}
    if "julia" in outcome.engine:
        from ..._engines.doctor import doctor

        found |= doctor()["engines"]["julia"]["versions"]
    return list(found.items())


def code(outcome: Outcome) -> str:
    given = [] if isinstance(outcome, PaperTables) else ["saved.network"]
    given += [f"saved.{name}" for name in ("model", "compared") if hasattr(outcome, name)]
    given.append("**saved.settings")
    call = f"pydpfa.{outcome.function}({', '.join(given)})"
    return f'import pydpfa\n\nsaved = pydpfa.load("study.json")\nresult = {call}'


def archive(outcome: Outcome) -> bytes:
    """A zip file of study.json, which holds the network with all its edits."""
    with tempfile.TemporaryDirectory() as folder:
        outcome.save(path := Path(folder, "study.json"))
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as file:
            file.writestr(zipfile.ZipInfo(path.name), path.read_bytes(), zipfile.ZIP_DEFLATED)
    return packed.getvalue()
