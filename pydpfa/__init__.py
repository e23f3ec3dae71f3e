"""The maximum loading point of a power grid, by AC optimal power flow.

The names in `__all__` and the module `pydpfa.plots` are public. Everything else is private.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._api import *  # noqa: F403

__version__ = "0.2.0"


# The public names load on first use, so that a solver's process never imports pandas.
def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module(".plots", __name__)
    if name == "__all__" or not name.startswith("_"):
        api = importlib.import_module("._api", __name__)
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "plots", "__version__"]
