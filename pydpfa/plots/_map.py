"""The network as a map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._network import Network
from .._results.capacity import Capacity
from .._results.headroom import Headroom
from .._results.n_minus_1 import NMinus1
from .._results.power_flow import PowerFlow
from .._results.solved import OPFResult, Result
from . import _given as given
from . import _style as style
from ._layout import FEW, ends, positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HEIGHT = 6.0
_NAMED = 6
_MARKED = 40
_MEANINGS = {
    "vm_pu": "Voltage (p.u.)",
    "min_vm_pu": "Lowest voltage (p.u.)",
    "headroom_mw": "Headroom (MW)",
    "capacity_mw": "Capacity (MW)",
    "if_mended_mw": "Capacity, ignoring existing violations (MW)",
    "growth_mw": "Growth (MW)",
    "pd_mw": "Load (MW)",
    "price_per_mwh": "Price per MWh",
}


def network_map(
    result: Result | OPFResult | PowerFlow | NMinus1 | Headroom | Capacity | Network,
    color: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw a map of the network, with coloured buses and with the binding limits marked.

    For a power flow or a contingency analysis, the violations are marked. The buses stand at their
    `x` and `y` if at least half have them. Otherwise they are laid out automatically.

    Args:
        result: A result of `solve`, `opf`, `power_flow`, `n_minus_1`, `capacity` or `headroom`, or
            a Network.
        color: The column of `result.buses` that colours the buses. The default is the voltage. For
            `n_minus_1` it is the lowest voltage, for `capacity` and `headroom` the MW that fit, and
            for a Network the load.
        ax: The matplotlib Axes to draw on. By default a new figure is made.

    Example:
        >>> ax = pydpfa.plots.network_map(pydpfa.solve("ieee14"), color="growth_mw")
    """
    given.expect(result, Result, OPFResult, PowerFlow, NMinus1, Headroom, Capacity, Network)
    if isinstance(result, Network):
        net, usual, limits = result, "pd_mw", pd.DataFrame()
    elif isinstance(result, Headroom | Capacity):
        usual = "headroom_mw" if isinstance(result, Headroom) else "capacity_mw"
        counts = result.buses[["kind", "element", "number"]].value_counts()
        net, limits = result.network, counts.reset_index()
        if result.buses[usual].isna().all():
            raise given.no_solution(result)
    elif result.status == "optimal":
        limits = result.violations if isinstance(result, PowerFlow | NMinus1) else result.limits
        net, usual = result.network, "min_vm_pu" if isinstance(result, NMinus1) else "vm_pu"
    else:
        raise given.no_solution(result)
    color, numeric = color or usual, result.buses.select_dtypes("number")
    if color not in numeric:
        raise InputError(f"color is {color!r}: choose from {', '.join(numeric)}.")
    what = _MEANINGS.get(color, color)
    title = f"{net.name}: {what.partition(' (')[0].lower()}"
    title += f" under {result.model.label}" if isinstance(result, Result) else ""
    return draw(net, numeric[color], what, limits, title, ax)


def draw(
    net: Network, values: pd.Series, what: str, limits: pd.DataFrame, title: str, ax: Axes | None
) -> Axes:
    """The map of `values`, by bus. `limits` are those to mark, the most important first."""
    limits = limits.reindex(columns=["kind", "element", "number", "twins"])
    ax = style.axes(ax, HEIGHT, grid=None)
    at, geographic = positions(net)
    size = float(np.clip(5500 / len(at) ** 0.85, 3, 300))
    _draw_branches(ax, net, at, *_binding(limits[limits["element"] == "branch"], "branch binds"))
    figures = values.reindex(net.buses.index).to_numpy(float)
    scale, extend = _scale(figures[np.isfinite(figures)])
    _draw_buses(ax, net, at, scale.to_rgba(np.ma.masked_invalid(figures)), size)
    for side, marker in (("min", "v"), ("max", "^")):
        held, label = _binding(limits[limits["kind"] == f"v{side}"], f"v{side} binds")
        if len(held):
            _mark_buses(ax, at[net.buses.index.isin(held)], size, marker, label)
    style.finish(ax, title)

    if np.isfinite(figures).any():
        bar = ax.figure.colorbar(scale, ax=ax, extend=extend, shrink=0.6, aspect=25, pad=0.02)
        bar.set_label(what, fontsize=10, **style.PLAIN)
        bar.ax.ticklabel_format(useOffset=False)
        bar.ax.tick_params(labelsize=9)
    ax.spines[:].set_visible(False)
    ax.set(xticks=[], yticks=[])
    ax.margins(0.06)
    if geographic:
        ax.set_aspect("equal", adjustable="datalim")
    ax.set_xlabel(
        "" if geographic else "Laid out automatically: positions are not geographic",
        fontsize=8.5,
        color=style.GREY,
    )
    return ax


def _binding(limits: pd.DataFrame, label: str) -> tuple[np.ndarray, str]:
    """The numbers of the elements to mark, and their legend. Too many would hide the map."""
    twins = limits["twins"].fillna("").astype(str)
    numbers = [
        [own, *others.split()[::2]] for own, others in zip(limits["number"], twins, strict=True)
    ]
    found = pd.unique(np.array([number for row in numbers for number in row], np.int64))
    if len(found) > _MARKED:
        label += f" (first {_MARKED} of {len(found):,})"
    return found[:_MARKED], label


def _draw_branches(
    ax: Axes, net: Network, at: np.ndarray, binding: np.ndarray, legend: str
) -> None:
    lines, links = at[ends(net, "branches")], at[ends(net, "dclines")]
    on, width = net.branches["in_service"].to_numpy(), 1.2 if len(at) <= FEW else 0.5
    marked = net.branches.index.get_indexer(binding)
    for (start, end), label, look in (
        (lines[:, on], "", {"color": "#a9afb6", "lw": width}),
        (lines[:, ~on], "open", {"color": style.GREY, "lw": 1, "ls": ":"}),
        (
            links[:, net.dclines["in_service"].to_numpy()],
            "DC line",
            {"color": style.INK, "lw": 1, "ls": "-."},
        ),
        (
            lines[:, marked],
            legend,
            {"color": style.RED, "lw": 3.5, "zorder": 1.5 if width > 1 else 5},
        ),
    ):
        if len(start):
            path = np.c_[start, end, np.full(len(start), complex(np.nan, np.nan))].ravel()
            usual: dict[str, Any] = {
                "zorder": 1,
                "solid_capstyle": "round",
                "rasterized": len(start) > style.MANY,
            }
            usual.update(look)
            ax.plot(path.real, path.imag, label=label, **usual)
    if len(at) > FEW:
        # Too many buses to number, so the branches with the highest prices are named instead.
        named = marked[:_NAMED][np.argsort(-lines[:, marked[:_NAMED]].mean(axis=0).imag)]
        for place, row in enumerate(named):
            middle, branch = lines[:, row].mean(), net.branches.iloc[row]
            ax.annotate(
                f"{branch['from_bus']}-{branch['to_bus']}",
                (middle.real, middle.imag),
                (0, 0.85 - 0.7 * (place + 0.5) / len(named)),
                textcoords="axes fraction",
                ha="right",
                va="center",
                fontsize=8.5,
                arrowprops={"arrowstyle": "-", "color": style.RED, "lw": 0.6, "relpos": (1, 0.5)},
                zorder=5,
            )


def _scale(values: np.ndarray) -> tuple[Any, str]:
    """The colour scale, and the ends of it that some values pass."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    values = values if len(values) else np.zeros(1)
    # Among many buses, a few extreme ones would leave the rest all one colour.
    low, high = np.percentile(values, (2, 95) if len(values) > 40 else (0, 100))
    if high - low < 1e-3:
        low, high = values.min(), values.max()
    passed = int(values.min() < low) + 2 * int(values.max() > high)
    # A least range keeps the solver's rounding from filling the scale.
    scale = ScalarMappable(Normalize(low, max(high, low + 1e-3)), "viridis")
    return scale, ("neither", "min", "max", "both")[passed]


def _draw_buses(ax: Axes, net: Network, at: np.ndarray, colours: np.ndarray, size: float) -> None:
    """A bus without a value comes with a transparent colour, and is drawn hollow."""
    known = colours[:, 3] > 0
    faces = np.where(known[:, None], colours, 1.0)
    units = net.generators
    generating = net.buses.index.isin(units.loc[units["in_service"], "bus"])
    few = len(at) <= FEW
    scarce = not few and known.mean() < 0.1
    sizes = np.where(known | few, size * (4 if scarce else 1), size / 3)
    edges = np.where(known, "white" if few else "none", "#a9afb6")
    for layer, valued in ((2, ~known), (6 if scarce else 3, known)):
        for marker, kind in (("o", ~generating), ("s", generating)):
            these = valued & kind
            look: dict[str, Any] = {"marker": marker, "linewidths": 0.6, "zorder": layer}
            ax.scatter(
                at[these].real,
                at[these].imag,
                sizes[these],
                faces[these],
                edgecolors=edges[these],
                rasterized=len(at) > style.MANY,
                **look,
            )
    ax.plot([], [], "s", color=style.GREY, label="generation")
    if few:
        dark = faces[:, :3] @ [0.3, 0.6, 0.1] < 0.52
        for number, spot, white in zip(net.buses.index, at, dark, strict=True):
            points = min(9, size**0.5 * min(0.62, 1.45 / len(str(number))))
            look = {"color": "white" if white else style.INK, "fontsize": points, "zorder": 4}
            ax.text(spot.real, spot.imag, str(number), ha="center", va="center_baseline", **look)


def _mark_buses(ax: Axes, at: np.ndarray, size: float, marker: str, label: str) -> None:
    """A triangle above or below each bus."""
    from matplotlib.transforms import offset_copy

    points = float(np.clip(size**0.5 / 2, 3.5, 7))
    rise = (size**0.5 + points + 1) / 2 * (1 if marker == "^" else -1)
    moved = offset_copy(ax.transData, ax.figure, y=rise, units="points")  # type: ignore[arg-type]
    colour = style.RED if marker == "v" else style.INK
    ax.plot(
        at.real,
        at.imag,
        marker,
        color=colour,
        ms=points,
        mew=0,
        transform=moved,
        label=label,
        zorder=4,
    )
