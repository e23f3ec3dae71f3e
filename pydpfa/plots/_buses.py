"""A loading point, bus by bus."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import InputError, NoSolutionError
from .._models import DEFAULT_POWER_FACTOR, DPFA
from .._results.contingency import Contingency
from .._results.solved import OPFResult, Result
from .._results.uncertainty import Uncertainty
from . import _given as given
from . import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WORST = 12
_LABELLED = 40
_PATTERNS: dict[type, str] = {Contingency: "the secure pattern", Uncertainty: "the robust pattern"}


def loads(
    result: Result | Contingency | Uncertainty, *, top: int = 20, ax: Axes | None = None
) -> Axes:
    """Draw the base load and its growth, at the buses that change most.

    Args:
        result: A result of `solve`, of `contingency` with `secure`, or of `uncertainty` with
            `robust`.
        top: The number of buses to show.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> ax = pydpfa.plots.loads(pydpfa.solve("ieee14"), top=5)
    """
    given.expect(result, Result, Contingency, Uncertainty)
    given.check_top(top)
    if result.buses.empty:
        if isinstance(result, Result) or result.status != "optimal":
            raise given.no_solution(result)
        raise NoSolutionError("This study has no pattern of load: ask for secure or robust.")
    buses = result.buses[(result.buses[["base_pd_mw", "pd_mw"]].abs() > 5e-3).any(axis=1)]
    growth = buses["growth_mw"].round(2)
    shown = buses.loc[growth.abs().sort_values(ascending=False, kind="stable").index[:top]]

    ax = style.axes(ax, style.height(len(shown)), grid="x")
    at = style.rows(ax, given.bus_labels(shown))
    style.grown_bars(ax, at, shown["base_pd_mw"], shown["growth_mw"], "growth")
    ends = shown[["base_pd_mw", "pd_mw"]].max(axis=1).clip(lower=0)
    for y, end, change in zip(at, ends, growth[shown.index], strict=True):
        if change:
            style.beside(ax, ("+" if change > 0 else "") + style.figure(change), end, y)
    xlabel = "Load (MW)"
    if len(shown) < len(buses):
        xlabel += f"\nThe {len(shown)} buses that grow most, of {len(buses):,} with load"
        if growth.sum() > 0:
            xlabel += f": {growth[shown.index].sum() / growth.sum():.0%} of the growth"
    what = _PATTERNS.get(type(result), "load by bus")
    return style.finish(ax, f"{result.network.name}: {what} under {result.model.label}", xlabel)


def voltages(results: given.Several[Result | OPFResult], *, ax: Axes | None = None) -> Axes:
    """Draw voltage profiles, with the limits of the first result's network.

    Above 40 buses each profile is sorted, so that it shows how many buses lie below a voltage.

    Args:
        results: Results of `solve` or `opf`. Give one result, a list, or a dict by label.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> ax = pydpfa.plots.voltages([pydpfa.solve("ieee14", name) for name in ("clf", "dpfa")])
    """
    results = given.labelled(results, Result, OPFResult)
    solved = given.solved(results)
    table = pd.concat([result.buses["vm_pu"] for result in solved.values()], axis=1)
    table = table.dropna(how="all").set_axis(range(len(solved)), axis=1)
    limits = next(iter(solved.values())).network.buses.reindex(table.index)[["vmin_pu", "vmax_pu"]]
    low, high = limits.where((limits > 0) & np.isfinite(limits)).to_numpy().T
    few, at = len(table) <= _LABELLED, np.arange(len(table))

    ax = style.axes(ax)
    look: dict[str, Any] = {"color": style.GREY, "linewidth": 1, "linestyle": "--"}
    if few:
        style.columns(ax, table.index)
        ax.hlines(np.r_[low, high], np.r_[at, at] - 0.5, np.r_[at, at] + 0.5, color=style.GREY)
        ax.fill_between(
            np.c_[at - 0.5, at + 0.5].ravel(),
            low.repeat(2),
            high.repeat(2),
            color="#f1f3f5",
            linewidth=0,
            zorder=0,
        )
        ax.plot([], [], color=style.GREY, label="limits")
    else:
        # The commonest limits: a network may have hundreds of different ones.
        for name, side in (("vmin", low), ("vmax", high)):
            for level in pd.Series(side).value_counts().index[:3]:
                ax.axhline(level, **look)
                count = f"{name}, {(side == level).sum():,} buses"
                style.beside(
                    ax, count, 1, level, xycoords=ax.get_yaxis_transform(), color=style.GREY
                )
        ax.plot([], [], label="limits", **look)
        ax.set_xlim(0, len(table) + 1)
    profiles = iter(table.to_numpy().T)
    for number, label in enumerate(results):
        look = style.series(number)
        look |= {"markersize": 5, "linewidth": 1.3 if few else 2}
        if label not in solved:
            ax.plot([], [], " ", label=f"{style.named(label)}: no solution")
        elif few:
            ax.plot(at, next(profiles), label=style.named(label), **look)
        else:
            look["marker"] = ""
            ax.plot(at + 1, np.sort(next(profiles)), label=style.named(label), **look)
    xlabel = "Bus" if few else "Buses, from the lowest voltage to the highest"
    return style.finish(ax, f"{given.names(results)}voltage profile", xlabel, "Voltage (p.u.)")


def power_factors(
    results: given.Several[Result],
    buses: int | Iterable[int] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw the power factors at the loading point, beside those of the base case and the floor.

    Args:
        results: Results of `solve`. Give one result, a list, or a dict by label. For one bus, it
            may also be a dict by (group, label), such as ("C1", "clf").
        buses: The buses to show. The default is the 12 growing buses with the lowest power factor.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> ax = pydpfa.plots.power_factors(pydpfa.solve("ieee14"), buses=[4, 10])
    """
    results = given.labelled(results, Result)
    solved = given.solved(results)
    first = next(iter(solved.values()))
    chosen = _lowest(solved.values()) if buses is None else given.bus_numbers(first.network, buses)
    title, xlabel = f"{given.names(results)}power factor", ""
    if given.paired(results):
        if len(chosen) > 1:
            raise InputError("Results by (group, label) are drawn for one bus: name it in buses.")
        cells = {key: (result, chosen[0]) for key, result in results.items()}
        title += f" at bus {chosen[0]}"
    else:
        cells = {(bus, label): (result, bus) for bus in chosen for label, result in results.items()}
        xlabel = "Bus" if buses is not None else "Growing buses with the lowest power factors"
    found = {key: _factors(*cell) for key, cell in cells.items()}
    after, base_case, floors = (
        given.by_pair({key: row[k] for key, row in found.items()}) for k in range(3)
    )
    failed = {label[-1] if given.paired(results) else label for label in results.keys() - solved}
    after = after.rename(columns={label: f"{label} (×: no solution)" for label in failed})

    ax = style.axes(ax)
    places = style.grouped_dots(ax, after)
    ax.vlines(
        places.ravel(), base_case.to_numpy().ravel(), after.to_numpy().ravel(), color=style.PALE
    )
    at = np.arange(len(after))
    ax.hlines(
        base_case.mean(axis=1),
        at - 0.42,
        at + 0.42,
        color=style.INK,
        linewidth=1.4,
        label="base case",
    )
    _draw_floors(ax, floors)
    for (group, label), (result, _) in cells.items():
        if result.status != "optimal":
            x = places[base_case.index.get_loc(group), base_case.columns.get_loc(label)]
            ax.text(x, 0.02, "×", transform=ax.get_xaxis_transform(), ha="center")
    ax.margins(y=0.1)
    ax.ticklabel_format(axis="y", useOffset=False)
    return style.finish(ax, title, xlabel, "Power factor")


def _lowest(results: Iterable[Result]) -> list[int]:
    growing = pd.concat([result.buses[result.buses["grows"]] for result in results])
    least = growing[["base_power_factor", "power_factor"]].min(axis=1).groupby(level=0).min()
    if least.isna().all():
        raise InputError("No growing bus has any load, so none has a power factor.")
    return least.dropna().nsmallest(_WORST).index.tolist()


def _factors(result: Result, bus: int) -> tuple[float, float, float]:
    """A bus's power factor at the loading point and in the base case, and its floor."""
    if result.status != "optimal":
        return np.nan, np.nan, np.nan
    row, floor = result.buses.loc[given.bus_numbers(result.network, bus)[0]], np.nan
    if isinstance(result.model, DPFA) and row["grows"] and row["base_pd_mw"] >= 0:
        floors = result.model.power_factor
        floor = floors.get(bus, DEFAULT_POWER_FACTOR) if isinstance(floors, Mapping) else floors
    return row["power_factor"], row["base_power_factor"], floor


def _draw_floors(ax: Axes, floors: pd.DataFrame) -> None:
    """Each series' floor, in its colour, across the groups in which it holds."""
    at = np.arange(len(floors))
    for number, (_, floor) in enumerate(floors.items()):
        if floor.notna().any():
            ax.hlines(
                floor, at - 0.5, at + 0.5, colors=style.series(number)["color"], linestyles=":"
            )
    if floors.notna().any(axis=None):
        ax.plot([], [], ":", color=style.GREY, label="floor")
