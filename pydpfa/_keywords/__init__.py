"""Checks of the arguments of the public functions."""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

from .meanings import with_shared_keywords

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def takes(
    *groups: type, defaults: Mapping[str, Any] | None = None
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Let a function's `**keywords` be those of some TypedDicts, and refuse all others.

    The keywords that have `defaults` here are shown in the function's signature, and the shared
    ones are added to its docstring. Its attribute `keywords` lists them all, for the command line.
    """

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        known = [
            *(p.name for p in own),
            *(key for group in groups for key in group.__annotations__),
        ]

        @functools.wraps(function)
        def checked(*args: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
            if unknown := [key for key in keywords if key not in known]:
                raise TypeError(
                    f"unexpected keyword {unknown[0]!r}; {function.__name__} takes "
                    + ", ".join(known)
                )
            return function(*args, **keywords)

        shown = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=value)
            for name, value in (defaults or {}).items()
        ]
        checked.__signature__ = signature.replace(parameters=[*own, *shown, rest])  # type: ignore[attr-defined]
        checked.keywords = [name for name in known if name not in ("net", "model", "models")]  # type: ignore[attr-defined]
        checked.__doc__ = with_shared_keywords(function.__doc__ or "", known)
        return checked

    return decorate


def as_range(given: Any) -> tuple[float, float]:
    """The lowest and the highest value of a pair, or NaN for both if it is no pair of numbers."""
    try:
        low, high = map(float, () if isinstance(given, str) else given)
    except (TypeError, ValueError):
        return math.nan, math.nan
    return low, high
