"""The errors that pydpfa raises, and the pieces that their messages share."""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from types import ModuleType


class PydpfaError(Exception):
    """The base class of every error that pydpfa raises on purpose.

    Example:
        >>> issubclass(pydpfa.InputError, pydpfa.PydpfaError)
        True
    """


class InputError(PydpfaError, ValueError):
    """A file, network or argument cannot be used. The message says where, and what to do.

    Example:
        >>> try:
        ...     pydpfa.read("missing.raw")
        ... except pydpfa.InputError as error:
        ...     print(error)
        missing.raw: there is no such file. Check the path.
    """


class NothingGrowsError(InputError):
    """The loading model has no bus to grow."""


class SetupError(PydpfaError, RuntimeError):
    """An engine or an optional package is not available. The message says how to get it.

    Example:
        >>> try:  # doctest: +SKIP
        ...     result = pydpfa.solve("ieee14", engine="julia")
        ... except pydpfa.SetupError as error:
        ...     print(error)
    """


class NoSolutionError(PydpfaError):
    """A result that has no solution was asked for its operating point.

    Example:
        >>> result = pydpfa.solve(pydpfa.read("ieee14").with_scaled_load(5))
        >>> try:
        ...     result.loaded_network
        ... except pydpfa.NoSolutionError as error:
        ...     print(error)
        ieee14 has no solution to export (infeasible).
    """


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and a count of the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def optional(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package, or say which one is missing and how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise missing(module.partition(".")[0], extra, purpose) from error


def missing(package: str, extra: str, purpose: str) -> SetupError:
    return SetupError(
        f"{purpose} needs the package {package}, which is not installed. "
        f'Run `pip install {package}`, or `pip install ".[{extra}]"` in pydpfa\'s folder.'
    )
