"""Buses ranked by connection capacity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._results.capacity import Capacity
from . import _given as given
from . import _style as style
from ._rankings import _bars, _selection

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def capacity(
    result: Capacity, *, top: int = 20, weakest: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw the buses with the most hosting capacity, each with its limit.

    Beside each stands what it would take if existing violations were ignored, and with redispatch.

    Args:
        result: A result of `capacity`.
        top: The number of buses to show.
        weakest: Show the buses with the least capacity instead.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> ax = pydpfa.plots.capacity(pydpfa.capacity("case9", branches="none"))
    """
    given.expect(result, Capacity)
    given.check_top(top)
    buses = result.buses.replace(np.inf, np.nan)
    if result.buses["capacity_mw"].isna().all():
        raise given.no_solution(result)
    shown = buses.sort_values(["capacity_mw", "if_mended_mw"], ascending=weakest).head(top)

    ax = style.axes(ax, style.height(len(shown)), grid="x")
    at = style.rows(ax, given.bus_labels(shown))
    if mended := (shown["if_mended_mw"] > shown["capacity_mw"]).any():
        label = "ignoring existing violations"
        ax.barh(at, shown["if_mended_mw"].fillna(0), 0.72, color=style.PALE, label=label)
    if redispatched := "headroom_mw" in shown:
        ax.plot(shown["headroom_mw"], at, "D", color=style.ORANGE, ms=5, label="with redispatch")
    _bars(ax, shown, "capacity_mw", shown["limit"], "as it is" if mended or redispatched else "")
    if result.size_mw:
        label = f"{result.size_mw:,g} MW sought"
        ax.axvline(result.size_mw, color=style.RED, linestyle="--", label=label, zorder=1)
    extreme = "weakest" if weakest else "strongest"
    return style.finish(
        ax,
        f"{result.network.name}: capacity at power factor {result.power_factor:g}",
        f"New {result.kind} at one bus alone (MW)" + _selection(buses, shown, f"{extreme} buses"),
    )
