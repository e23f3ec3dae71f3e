"""Check what a plot is given, before a figure is opened."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from .._errors import InputError, NoSolutionError
from .._network import Network, rows
from .._results.base import Outcome

T = TypeVar("T", bound=Outcome)
Several: TypeAlias = Mapping[Any, T] | Iterable[T] | T
"""One result, a list of them, or a dict of them by label."""


def expect(result: object, *kinds: type) -> None:
    if not isinstance(result, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"This plot draws a result of type {wanted}, not {type(result).__name__}.")


def no_solution(result: Outcome) -> NoSolutionError:
    return NoSolutionError(f"There is no solution to plot. {result.summary}")


def labelled(results: Any, *kinds: type) -> dict[Any, Any]:
    """Results by label. Those without a solution stay, unless none has one."""
    if not isinstance(results, Mapping):
        many = isinstance(results, Iterable) and not isinstance(results, str | pd.DataFrame)
        given, results = list(results) if many else [results], {}
        for number, result in enumerate(given, 1):
            label = result.model.label if hasattr(result, "model") else "opf"
            results[f"{label} #{number}" if label in results else label] = result
    if not results:
        raise InputError("There is nothing to plot: give one result or more.")
    for result in results.values():
        expect(result, *kinds)
    if all(result.status != "optimal" for result in results.values()):
        raise no_solution(next(iter(results.values())))
    return dict(results)


def solved(results: Mapping[Any, T]) -> dict[Any, T]:
    return {label: result for label, result in results.items() if result.status == "optimal"}


def paired(results: Mapping[Any, Any]) -> bool:
    return all(isinstance(key, tuple) and len(key) == 2 for key in results)


def by_pair(values: Mapping[tuple[Any, Any], float]) -> pd.DataFrame:
    """Figures keyed by (row, column) as a table, in the order given."""
    index, columns = (list(dict.fromkeys(part)) for part in zip(*values, strict=True))
    cells = [[values.get((row, column)) for column in columns] for row in index]
    return pd.DataFrame(cells, index, columns, dtype=float)


def bus_numbers(net: Network, buses: Any) -> list[int]:
    numbers = net.buses.index[rows(net, "buses", buses)].unique().tolist()
    if not numbers:
        raise InputError("buses is empty: give one or more, or leave it out.")
    return numbers


def bus_labels(buses: pd.DataFrame) -> list[str]:
    return [
        f"bus {number} {' '.join(name.split())}".strip() for number, name in buses["name"].items()
    ]


def check_top(top: object) -> None:
    if not (isinstance(top, Integral) and int(top) > 0):
        raise InputError(f"top is {top!r}: give the number of rows to draw, 1 or more.")


def names(results: Mapping[Any, Outcome]) -> str:
    """The start of a title: the network's name, if there is only one."""
    found = {result.network.name for result in results.values()}
    return f"{found.pop()}: " if len(found) == 1 else ""
