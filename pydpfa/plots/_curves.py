"""Nose curves, the loading point against the floor, and its distribution."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._results.curve import Curve
from .._results.floors import FloorCurve
from .._results.uncertainty import Uncertainty
from . import _given as given
from . import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WEAKEST = 4


def nose_curves(
    results: given.Several[Curve],
    buses: int | Iterable[int] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw voltage against total load. The unstable side, beyond the nose, is thin and dotted.

    Args:
        results: Results of `curve`. Give one result, a list, or a dict by label.
        buses: The buses to show. By default one curve shows its weakest bus and the three lowest
            others at the nose. Several curves each show their weakest bus.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> ax = pydpfa.plots.nose_curves(pydpfa.curve("ieee14"), buses=14)
    """
    results = given.labelled(results, Curve)
    alone = len(results) == 1
    chosen = {
        label: _traced(curve, buses, _WEAKEST if alone else 1)
        for label, curve in given.solved(results).items()
    }

    ax, number, ticked = style.axes(ax, grid="both"), 0, False
    for label, curve in results.items():
        if label not in chosen:
            ax.plot([], [], " ", label=f"{style.named(label)}: no nose")
            continue
        load, nose = curve.points["total_mw"].to_numpy(), _nose(curve)
        limited = (curve.points["limit"] != "").to_numpy() & (np.arange(len(load)) < nose)
        ticked |= bool(limited.any())
        for bus in chosen[label]:
            volts, look = curve.voltages[bus].to_numpy(), style.series(number)
            name = f"bus {bus}" if alone else f"{style.named(label)}, bus {bus}"
            look |= {"linestyle": "-", "linewidth": 1.8, "markevery": [nose]}
            ax.plot(load[: nose + 1], volts[: nose + 1], label=name, **look)
            ax.plot(load[nose:], volts[nose:], ":", color=look["color"], linewidth=1.1)
            ax.plot(load[limited], volts[limited], "|", color=style.INK, markersize=6)
            number += 1
        if alone:
            ax.axvline(load[nose], color=style.GREY, linewidth=0.8, zorder=1)
        lowest = curve.voltages[chosen[label]].iloc[nose].min()
        style.beside(ax, f"{style.figure(load[nose])} MW", load[nose], lowest, xytext=(7, 0))
    if ticked:
        ax.plot([], [], "|", color=style.INK, label="a reactive limit is reached")
    left, right = ax.get_xlim()
    ax.set_xlim(left, right + 0.13 * (right - left))
    title = f"{given.names(results)}nose curves" + (
        f" under {next(iter(results))}" if alone else ""
    )
    return style.finish(ax, title, "Total load (MW)", "Voltage (p.u.)")


def _nose(curve: Curve) -> int:
    return int((curve.points["side"] == "nose").to_numpy().argmax())


def _traced(curve: Curve, buses: Any, most: int) -> list[int]:
    if buses is None:
        lowest = curve.voltages.iloc[_nose(curve)].nsmallest(most).index
        assert curve.weakest_bus is not None
        return list(dict.fromkeys([curve.weakest_bus, *lowest]))[:most]
    numbers = given.bus_numbers(curve.network, buses)
    if dead := [bus for bus in numbers if bus not in curve.voltages]:
        raise InputError(f"{curve.network.name}: bus {dead[0]} is not energised. Choose another.")
    return numbers


def floor_curve(results: given.Several[FloorCurve], *, ax: Axes | None = None) -> Axes:
    """Draw the maximum load against the power factor floor. A cross marks an infeasible floor.

    Args:
        results: Results of `floor_curve`. Give one result, a list, or a dict by label.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> ax = pydpfa.plots.floor_curve(pydpfa.floor_curve("ieee14", floors=[0.9, 0.95]))
    """
    results = given.labelled(results, FloorCurve)
    ax = style.axes(ax, grid="both")
    for number, (label, curve) in enumerate(results.items()):
        totals, look = curve.points["total_mw"], style.series(number)
        name = style.named(label) if len(results) > 1 else "maximum load"
        ax.plot(totals.index, totals.to_numpy(), markersize=5, label=name, **look)
        unmet = totals.index[totals.isna()]
        foot = np.full(len(unmet), 0.04 * number)
        edge = ax.get_xaxis_transform()
        ax.vlines(unmet, 0, 1, "#f0f1f3", linewidth=10, transform=edge, zorder=0)
        ax.plot(unmet, foot, "x", color=look["color"], transform=edge, clip_on=False, zorder=3)
    if any(curve.points["total_mw"].isna().any() for curve in results.values()):
        ax.plot([], [], "x", color=style.GREY, label="no solution")
    # Left alone, the axis would magnify the solver's rounding on a flat curve.
    low, high = ax.get_ylim()
    room = max(0.08 * (high - low), 5e-4 * abs(high))
    ax.set_ylim(low - room, high + room / 2)
    ax.ticklabel_format(axis="y", useOffset=False, style="plain")
    ax.locator_params(axis="x", steps=[1, 2, 5, 10])
    title = f"{given.names(results)}maximum load against the floor"
    return style.finish(ax, title, "Power factor floor", "Total load (MW)")


def distribution(result: Uncertainty, *, ax: Axes | None = None) -> Axes:
    """Draw the cumulative distribution of the maximum load, with its quantiles.

    Infeasible scenarios count as the lowest. If there are any, the curve starts above zero.

    Args:
        result: A result of `uncertainty`.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> spread = pydpfa.uncertainty("ieee14", scenarios=pydpfa.Sampling(count=5))
        >>> ax = pydpfa.plots.distribution(spread)
    """
    given.expect(result, Uncertainty)
    totals, status = np.sort(result.scenarios["total_mw"].dropna()), result.scenarios["status"]
    if not len(totals):
        raise given.no_solution(result)
    below, above = (status == "infeasible").sum(), (status == "unbounded").sum()
    count = below + len(totals) + above

    ax = style.axes(ax, grid="both")
    shares = 100 * (below + np.arange(len(totals) + 1)) / count
    label = f"{count:,} scenarios" + (f", {below:,} infeasible" if below else "")
    ax.step(np.r_[totals[0], totals], shares, where="post", color=style.BLUE, lw=2, label=label)
    quantiles = result.quantiles.dropna(subset="total_mw")
    levels, mw = 100 * quantiles.index.to_numpy(), quantiles["total_mw"]
    # An interval that is open on one side runs to the last scenario there.
    low, high = (
        quantiles["total_low_mw"].fillna(totals[0]),
        quantiles["total_high_mw"].fillna(totals[-1]),
    )
    label = f"quantiles, with {result.confidence:.0%} intervals"
    look: dict[str, Any] = {"color": style.INK, "markersize": 4, "linewidth": 1, "label": label}
    ax.errorbar(mw, levels, xerr=[mw - low, high - mw], fmt="o", **look)
    for level, value, end in zip(levels, mw, high, strict=True):
        style.beside(ax, f"{level:g}%: {style.figure(value)}", end, level, xytext=(5, -6))
    for total, name, colour, dashes in (
        (result.total_mw, "as given", style.GREY, ":"),
        (result.robust_mw, "robust pattern", style.RED, "--"),
    ):
        if total is not None:
            label = f"{name}: {style.figure(total)} MW"
            ax.axvline(total, color=colour, linestyle=dashes, label=label)
    left, right = ax.get_xlim()
    ax.set(xlim=(left, right + 0.1 * (right - left)), ylim=(-3, 103))
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    title = f"{result.network.name}: maximum load under uncertainty, {result.model.label}"
    return style.finish(ax, title, "Maximum load (MW)", "Scenarios at or below (%)")
