"""The loading models side by side."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import InputError, NoSolutionError
from .._results.comparison import Comparison
from .._results.paper import MODELS, PaperTables
from .._results.solved import Result
from . import _given as given
from . import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ["status", "total_mw", "margin_mw"]


def models(
    results: pd.DataFrame | Comparison | given.Several[Result], *, ax: Axes | None = None
) -> Axes:
    """Draw the maximum load under each loading model, as the base load and the margin.

    Args:
        results: The table from `compare`, or results of `solve`.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> ax = pydpfa.plots.models(pydpfa.compare("ieee14", ["clf", "dpfa"]))
    """
    name, table = "", results
    if isinstance(results, Comparison):
        name, table = f"{results.network.name}: ", results.models
    elif not isinstance(results, pd.DataFrame):
        found = given.labelled(results, Result)
        name = given.names(found)
        table = pd.DataFrame([vars(r) for r in found.values()], list(map(str, found)), _COLUMNS)
    assert isinstance(table, pd.DataFrame)
    if not set(_COLUMNS) <= set(table):
        raise InputError(f"The table needs compare's columns {', '.join(_COLUMNS)}.")
    total, margin = table[_COLUMNS[1:]].to_numpy(float).T
    if np.isnan(total).all():
        raise NoSolutionError("There is no solution to plot: no model has one.")

    ax = style.axes(ax, style.height(len(table)), grid="x")
    at, found_at = style.rows(ax, table.index), np.isfinite(total)
    style.grown_bars(ax, at[found_at], (total - margin)[found_at], margin[found_at], "margin")
    for y, status, mw in zip(at, table["status"], total, strict=True):
        if np.isnan(mw):
            style.beside(ax, f"no solution ({status})", 0, y, color=style.GREY)
        else:
            style.beside(ax, style.figure(mw), mw, y)
    title = f"{name}maximum load by model" if name else "Maximum load by model"
    return style.finish(ax, title, "Total load (MW)")


def iteration_times(
    results: Mapping[tuple[Any, Any], Result] | PaperTables, *, ax: Axes | None = None
) -> Axes:
    """Draw the time that one iteration takes, for each system and loading model.

    Args:
        results: A dict of results of `solve` by (system, model), or `paper_tables([9])`.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> solved = {("14", name): pydpfa.solve("ieee14", name) for name in ("clf", "dpfa")}
        >>> ax = pydpfa.plots.iteration_times(solved)
    """
    if isinstance(results, PaperTables):
        figures = results.figures[results.figures["quantity"] == "seconds_per_iteration"]
        if figures.empty:
            raise InputError("These tables hold no times: include 9 in paper_tables.")
        table = figures.set_index("system")[list(MODELS)]
    else:
        found = given.labelled(results, Result)
        if not given.paired(found):
            raise InputError('Give results by (system, model), such as {("118", "clf"): result}.')
        times = {key: r.seconds / max(r.iterations, 1) for key, r in given.solved(found).items()}
        table = given.by_pair(dict.fromkeys(found, np.nan) | times)

    ax = style.axes(ax)
    style.grouped_dots(ax, 1000 * table)
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "235" else "")
    ax.tick_params(which="minor", labelsize=8, color=style.GREY)
    xlabel = "System (no mark: no solution)" if table.isna().any(axis=None) else "System"
    return style.finish(ax, "Time per iteration", xlabel, "Milliseconds")
