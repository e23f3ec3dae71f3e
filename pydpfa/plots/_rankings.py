"""Buses and outages, ranked, each with the limit that stops it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from .._errors import InputError
from .._results.contingency import Contingency
from .._results.headroom import Headroom
from .._results.n_minus_1 import NMinus1
from . import _given as given
from . import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def headroom(
    result: Headroom,
    *,
    top: int = 20,
    strongest: bool = False,
    needed_mw: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the buses with the least headroom, each with its limit.

    Args:
        result: A result of `headroom`.
        top: The number of buses to show.
        strongest: Show the buses with the most headroom instead.
        needed_mw: The size of a project, at which a line is drawn.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> ax = pydpfa.plots.headroom(pydpfa.headroom("ieee14", [5, 14]), needed_mw=100)
    """
    given.expect(result, Headroom)
    given.check_top(top)
    buses = result.buses
    if buses["headroom_mw"].isna().all():
        raise given.no_solution(result)
    shown = _leading(
        buses.sort_values("headroom_mw", ascending=not strongest, kind="stable"), "headroom_mw", top
    )

    ax = style.axes(ax, style.height(len(shown)), grid="x")
    at, outages = (
        style.rows(ax, given.bus_labels(shown)),
        result.outage_count > len(result.left_out),
    )
    if outages:
        ax.barh(at, shown["intact_mw"].fillna(0), 0.72, color=style.PALE, label="intact")
    _bars(ax, shown, "headroom_mw", shown["limit"], "after the worst outage" if outages else "")
    if needed_mw is not None:
        label = f"{needed_mw:,g} MW needed"
        ax.axvline(needed_mw, color=style.RED, linestyle="--", label=label, zorder=1)
    extreme = "strongest" if strongest else "weakest"
    return style.finish(
        ax,
        f"{result.network.name}: headroom at power factor {result.power_factor:g}",
        "Further load at one bus alone (MW)" + _selection(buses, shown, f"{extreme} buses"),
    )


def outages(result: Contingency, *, top: int = 20, ax: Axes | None = None) -> Axes:
    """Draw the contingencies that lower the maximum load most. Infeasible ones come first.

    Args:
        result: A result of `contingency`.
        top: The number of contingencies to show.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> ax = pydpfa.plots.outages(pydpfa.contingency("ieee14", branches=["1-2", "9-14"]))
    """
    given.expect(result, Contingency)
    given.check_top(top)
    if result.total_mw is None:
        raise given.no_solution(result)
    table = result.outages
    shown = _leading(table.sort_values("drop_mw", ascending=False, kind="stable"), "drop_mw", top)

    ax = style.axes(ax, style.height(len(shown)), grid="x")
    style.rows(ax, shown["outage"])
    already = result.network.buses["pd_mw"].sum() - result.base_mw
    notes = [
        f"cuts off {style.figure(cut)} MW of load" if cut > 1e-6 else limit
        for cut, limit in zip(shown["unserved_mw"] - already, shown["limit"], strict=True)
    ]
    _bars(ax, shown, "drop_mw", notes)
    if result.secure_mw is not None:
        label = f"one pattern for all: {style.figure(result.secure_mw)} MW"
        drop = result.total_mw - result.secure_mw
        ax.axvline(drop, color=style.RED, linestyle="--", label=label, zorder=1)
    return style.finish(
        ax,
        f"{result.network.name}: outages under {result.model.label}",
        f"Fall in the maximum load (MW), from {style.figure(result.total_mw)} intact"
        + _selection(table, shown, "worst outages"),
    )


def loadings(result: NMinus1, *, top: int = 20, ax: Axes | None = None) -> Axes:
    """Draw the branches with the worst loading, each with the contingency that causes it.

    Args:
        result: A result of `n_minus_1`.
        top: The number of branches to show.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> ax = pydpfa.plots.loadings(pydpfa.n_minus_1("case9"))
    """
    given.expect(result, NMinus1)
    given.check_top(top)
    shown = (
        result.branches.dropna(subset="worst_loading_percent").head(top).assign(status="optimal")
    )
    if shown.empty:
        raise InputError(
            f"{result.network.name} has no loading to plot: no branch is rated and solved."
        )
    ax = style.axes(ax, style.height(len(shown)), grid="x")
    at = style.rows(ax, [f"branch {r.Index} ({r.from_bus}-{r.to_bus})" for r in shown.itertuples()])
    causes = shown["outage"].replace("", "the intact network")
    _bars(ax, shown, "worst_loading_percent", causes, "worst", heading="Caused by")
    ax.barh(at, shown["base_loading_percent"], 0.3, color=style.PALE, label="intact")
    ax.axvline(100, color=style.RED, linestyle="--", zorder=1)
    title = f"{result.network.name}: worst loading of each branch"
    return style.finish(ax, title, "Loading (% of the rating in force)")


def _leading(table: pd.DataFrame, column: str, top: int) -> pd.DataFrame:
    """The first rows. Those without a result lead, but do not crowd out the others."""
    absent, found = table[table[column].isna()], table[table[column].notna()]
    absent = absent.iloc[: max(top // 4, top - len(found))]
    return table.loc[absent.index.append(found.index[: top - len(absent)])]


def _selection(table: pd.DataFrame, shown: pd.DataFrame, what: str) -> str:
    if len(shown) == len(table):
        return ""
    unsolved = (table["status"] != "optimal").sum()
    text = f"\nThe {len(shown)} {what} of {len(table):,}"
    return f"{text}; {unsolved:,} in all without a result" if unsolved else text


def _bars(
    ax: Axes,
    table: pd.DataFrame,
    column: str,
    notes: Iterable[str],
    label: str = "",
    heading: str = "Limited by",
) -> None:
    values = table[column]
    ax.barh(range(len(table)), values.fillna(0), 0.72, color=style.BLUE, label=label)
    edge = ax.get_yaxis_transform()
    for y, (value, status, note) in enumerate(zip(values, table["status"], notes, strict=True)):
        if pd.isna(value):
            style.beside(ax, f"× {status}", 0, y, color=style.RED, fontweight="bold")
        else:
            style.beside(ax, style.figure(value), max(value, 0), y)
        style.beside(ax, style.short(note, 40), 1, y, xycoords=edge, color=style.GREY)
    style.beside(
        ax,
        heading,
        1,
        1,
        xycoords="axes fraction",
        va="bottom",
        color=style.GREY,
        fontweight="bold",
    )
    style.room_for_figures(ax)
