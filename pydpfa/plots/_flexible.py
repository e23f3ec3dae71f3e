"""A year of headroom: its duration curve, the sizes that it allows, and its days and hours."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import InputError, listed
from .._results.flexible import Flexible, series_of
from . import _given as given
from . import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BUSES = 7
_MOST_POINTS = 2000
_MOST_DATES = 12


def duration_curve(result: Flexible, buses: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw the hours, sorted from most headroom to least. For one bus, lines mark its sizes.

    Args:
        result: A result of `flexible`.
        buses: The buses to show. The default is the first seven.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> import pandas as pd
        >>> found = pydpfa.flexible("ieee14", [14], pd.DataFrame({"load_scale": [0.6, 1.0]}))
        >>> ax = pydpfa.plots.duration_curve(found)
    """
    chosen = _hours_by_bus(result, buses)
    ax = style.axes(ax)
    for number, (bus, hours) in enumerate(chosen.items()):
        falling = np.sort(series_of(hours[hours["status"] != "idle"]).headroom_mw)[::-1]
        at = _thinned(len(falling))
        look = _look(number, marker=None, drawstyle="steps-post")
        spent = result.step_hours * np.append(at, len(falling))
        ax.plot(spent, falling[np.append(at, -1)], label=f"bus {bus}", **look)
    if len(chosen) == 1:
        for number, (_, size, label) in enumerate(_levels(result, bus), 1):
            ax.axhline(size, label=label, **_look(number, marker=None, linewidth=1))
    ax.margins(x=0.005)
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.yaxis.set_major_formatter("{x:,g}")
    title = f"{result.network.name}: duration of headroom for {result.kind}"
    return style.finish(ax, title, "Hours with at least this headroom", "Headroom (MW)")


def size_curve(result: Flexible, buses: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw the connection's size against the share of its energy that is curtailed.

    Args:
        result: A result of `flexible`.
        buses: The buses to show. The default is the first seven.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> import pandas as pd
        >>> found = pydpfa.flexible("ieee14", [14], pd.DataFrame({"load_scale": [0.6, 1.0]}))
        >>> ax = pydpfa.plots.size_curve(found)
    """
    chosen = _hours_by_bus(result, buses)
    asked = np.unique(np.append(result.levels["curtailment_percent"], 0))
    widest = min(max(1.15 * asked[-1], 1), (asked[-1] + 100) / 2)
    # Size rises fastest at first.
    percents = np.union1d(widest * np.linspace(0, 1, 150) ** 2, asked)
    marked = np.searchsorted(percents, asked).tolist() if len(chosen) > 1 else []
    ax = style.axes(ax)
    for number, (bus, hours) in enumerate(chosen.items()):
        sizes = series_of(hours).size_mw(percents)
        ax.plot(percents, sizes, label=f"bus {bus}", markevery=marked, **style.series(number))
    if len(chosen) == 1:
        for number, (percent, size, label) in enumerate(_levels(result, bus), 1):
            ax.plot(percent, size, label=label, **_look(number, linestyle="none", markersize=8))
    ax.margins(x=0.02, y=0.08)
    ax.yaxis.set_major_formatter("{x:,g}")
    title = f"{result.network.name}: size of a flexible connection of {result.kind}"
    return style.finish(ax, title, "Energy curtailed (%)", "Size (MW)")


def heat_map(result: Flexible, bus: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw one bus's headroom by day and time of day.

    Args:
        result: A result of `flexible`.
        bus: The bus to show. The default is the first.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> import pandas as pd
        >>> found = pydpfa.flexible("ieee14", [14], pd.DataFrame({"load_scale": [0.6, 1.0]}))
        >>> ax = pydpfa.plots.heat_map(found)
    """
    if bus is not None and not np.isscalar(bus):
        raise InputError(f"bus is {bus!r}: a heat map shows one bus, so give one number.")
    shown, hours = next(iter(_hours_by_bus(result, bus).items()))
    from matplotlib import colormaps

    step = min(result.step_hours, 24)
    days, minutes, first = _calendar(hours, result.step_hours)
    rows = round(24 / step)
    at = np.minimum(minutes * rows // (24 * 60), rows - 1), days
    # The repeated hour of a clock change shows its lesser figure.
    cells = np.full((rows, days.max() + 1), np.nan)
    np.fmin.at(cells, at, hours["headroom_mw"].where(hours["status"] == "optimal").to_numpy())
    infeasible = np.full(cells.shape, np.nan)
    infeasible[tuple(part[hours["status"] == "infeasible"] for part in at)] = 1

    ax = style.axes(ax, grid=None)
    look: dict[str, Any] = {"aspect": "auto", "origin": "lower", "interpolation": "nearest"}
    look["extent"] = (0, cells.shape[1], 0, 24)
    image = ax.imshow(cells, cmap="viridis", **look)
    if np.isfinite(infeasible).any():
        red = colormaps["viridis"].with_extremes(over=style.RED)
        ax.imshow(infeasible, cmap=red, vmin=0, vmax=0.5, **look)
        ax.fill([], [], color=style.RED, label="infeasible without the connection")
    bar = ax.figure.colorbar(image, ax=ax, pad=0.02, format="{x:,g}")
    bar.set_label("Headroom (MW)", fontsize=10)
    bar.ax.tick_params(labelsize=9)
    ax.set_yticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
    _label_days(ax, cells.shape[1], first)
    title = f"{result.network.name}: headroom for {result.kind} at bus {shown}"
    return style.finish(ax, title, "Day", "Time of day")


def _hours_by_bus(result: Flexible, buses: Any) -> dict[int, pd.DataFrame]:
    given.expect(result, Flexible)
    sized = result.buses.index[result.buses["firm_mw"].notna()].tolist()
    if not sized:
        raise given.no_solution(result)
    chosen = sized[:_MOST_BUSES] if buses is None else given.bus_numbers(result.network, buses)
    if others := [bus for bus in chosen if bus not in sized]:
        raise InputError(
            f"The result has no figures for bus {listed(others)}: choose from {listed(sized)}."
        )
    return {bus: result.hours[result.hours["bus"] == bus] for bus in chosen}


def _look(number: int, **changes: Any) -> dict[str, Any]:
    return style.series(number) | changes


def _levels(result: Flexible, bus: int) -> list[tuple[float, float, str]]:
    """The per cent curtailed, the size and a label, from the firm size on."""
    levels = result.levels[result.levels["bus"] == bus]
    sizes = {0.0: result.buses["firm_mw"][bus]}
    sizes |= dict(zip(levels["curtailment_percent"], levels["size_mw"], strict=True))
    return [
        (percent, size, f"{f'{percent:g}%' if percent else 'firm'}: {style.figure(size)} MW")
        for percent, size in sizes.items()
        if np.isfinite(size)
    ]


def _thinned(count: int) -> np.ndarray:
    """Places along a sorted series, closest at its ends, where it is steepest."""
    if count <= _MOST_POINTS:
        return np.arange(count)
    spread = (1 - np.cos(np.linspace(0, np.pi, _MOST_POINTS))) / 2
    return np.unique(np.round(spread * (count - 1)).astype(int))


def _calendar(
    hours: pd.DataFrame, step_hours: float
) -> tuple[np.ndarray, np.ndarray, np.datetime64 | None]:
    """Each row's day from 0 and minute of the day, on the clock; and the first date, if any."""
    if hours["time"].iloc[0]:
        clock = np.array([time[:16] for time in hours["time"]], "datetime64[m]")
        first = clock.min().astype("datetime64[D]")
        passed = (clock - first).astype(int)
    else:
        first, passed = None, np.round(60 * step_hours * np.arange(len(hours))).astype(int)
    days, minutes = np.divmod(passed, 24 * 60)
    return days, minutes, first


def _label_days(ax: Axes, count: int, first: np.datetime64 | None) -> None:
    days = np.arange(count)
    if first is None:
        at = days[:: -(-count // _MOST_DATES)]
        ax.set_xticks(at + 0.5, [f"{day + 1:,}" for day in at])
        return
    dates = pd.DatetimeIndex(first + days)
    form, most = "%d %b", _MOST_DATES * 2 // 3
    if count > 92:
        days = days[dates.day == 1]
        form, most = ("%b", _MOST_DATES) if count <= 367 else ("%b %Y", most)
    at = days[:: -(-len(days) // most)]
    ax.set_xticks(at + 0.5, dates[at].strftime(form))
