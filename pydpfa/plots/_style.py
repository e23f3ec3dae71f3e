"""The look that all plots share. It is set on each Axes, never in matplotlib's rcParams."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import optional

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette for colour-blind readers. Series differ in marker and dashes too.
BLUE, RED, GREEN, ORANGE, PINK, SKY = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
)
INK, GREY, PALE = "#222222", "#6b6b6b", "#c9ced4"
_COLOURS = (BLUE, RED, GREEN, ORANGE, PINK, SKY, INK)
_MARKERS = "os^DvPX*"
_DASHES = ("-", "--", "-.", ":")

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For text that holds a name, in which $ must not start a formula."""
WIDTH = 8.0
MANY = 500
"""More marks than this are stored as an image in SVG and PDF, to keep the file small."""


def height(rows: int) -> float:
    """The inches that a plot with this many labelled rows needs."""
    return max(4.0, 1.4 + 0.21 * rows)


def axes(ax: Axes | None, inches: float = height(0), grid: str | None = "y") -> Axes:
    if ax is None:
        pyplot = optional("matplotlib.pyplot", "plot", "A plot")
        ax = pyplot.figure(figsize=(WIDTH, inches), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelsize=9)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(axis=grid, color="#e6e8eb", linewidth=0.7)  # type: ignore[arg-type]
    return ax


def series(number: int) -> dict[str, Any]:
    """The colour, marker and dashes of a plot's nth series."""
    choices = {"color": _COLOURS, "marker": _MARKERS, "linestyle": _DASHES}
    return {key: values[number % len(values)] for key, values in choices.items()}


def short(name: object, most: int = 48) -> str:
    """A name on one line, without the control characters that SVG cannot hold."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return text if len(text) <= most else text[: most - 1] + "…"


def figure(value: float) -> str:
    return f"{round(value, 1) + 0.0:,.{0 if abs(value) >= 1000 else 1}f}"


def rows(ax: Axes, labels: Iterable[object]) -> np.ndarray:
    """Label the rows of a bar chart from the top down, and return their places."""
    names = [short(label, 32) for label in labels]
    ax.set_yticks(range(len(names)), names, **PLAIN)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    return np.arange(len(names))


def columns(ax: Axes, labels: Iterable[object]) -> np.ndarray:
    """Label groups from left to right, and return their places."""
    names = [short(label, 20) for label in labels]
    crowded = len(names) * (1 + max(map(len, names))) > letters(ax)
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(names)), names, **PLAIN, **(slant if crowded else {}))
    ax.set_xlim(-0.5, len(names) - 0.5)
    return np.arange(len(names))


def grown_bars(ax: Axes, at: np.ndarray, base_case: Any, growth: Any, label: str) -> None:
    ax.barh(at, base_case, 0.72, color=PALE, label="base case")
    for bar in ax.barh(at, growth, 0.72, base_case, color=BLUE, label=label):
        # Otherwise the axis would end at the foot of a bar, and leave its figure no room.
        bar.sticky_edges.x.clear()
    room_for_figures(ax)


def room_for_figures(ax: Axes) -> None:
    """Leave space for a figure after the longest bar, however narrow the Axes."""
    ax.margins(x=max(0.14, 10 / max(letters(ax), 20)))


def grouped_dots(ax: Axes, table: Any) -> np.ndarray:
    """A group for each row of a table and a series for each column. Returns each dot's x."""
    groups, count = table.shape
    offsets = (np.arange(count) - (count - 1) / 2) * min(0.75 / count, 0.2)
    places = columns(ax, table.index)[:, None] + offsets
    for number, (label, values) in enumerate(table.items()):
        look: dict[str, Any] = {"linestyle": "none", "markersize": 7, "zorder": 3}
        look = series(number) | look
        ax.plot(places[:, number], values.to_numpy(float), label=named(label), **look)
    for group in range(1, groups, 2):
        ax.axvspan(group - 0.5, group + 0.5, color="#f4f5f7", linewidth=0, zorder=0)
    ax.tick_params(axis="x", length=0)
    return places


def beside(ax: Axes, text: str, x: float, y: float, **look: Any) -> None:
    """Write just right of a point. `look` may move it, or say what its coordinates are."""
    usual: dict[str, Any] = {
        "xytext": (4, 0),
        "va": "center",
        "fontsize": 8.5,
        "color": INK,
        "in_layout": "xycoords" in look,
    }
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8}
    ax.annotate(text, (x, y), textcoords="offset points", bbox=backing, **PLAIN, **usual | look)


def named(label: object) -> str:
    """A legend's entry. Matplotlib would leave out one that starts with an underscore."""
    text = short(label, 40)
    return f" {text}" if text.startswith("_") else text


def letters(ax: Axes) -> int:
    """About how many small letters fit across the Axes."""
    return int(13.5 * ax.bbox.width / ax.figure.dpi)


def finish(ax: Axes, title: str, xlabel: str = "", ylabel: str = "") -> Axes:
    """Add the labels, and a legend between the title and the plot, where it hides nothing."""
    handles, labels = ax.get_legend_handles_labels()
    lines = 0
    if labels:
        across = _legend_columns(labels, letters(ax))
        lines = math.ceil(len(labels) / across)
        legend = ax.legend(
            handles,
            labels,
            ncols=across,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            borderaxespad=0.1,
            columnspacing=1.3,
            handletextpad=0.5,
            frameon=False,
            fontsize=9,
        )
        for text in legend.get_texts():
            text.set(**PLAIN)
    title = textwrap.fill(short(title, 160), max(int(0.85 * letters(ax)), 20))
    ax.set_title(title, fontsize=11, fontweight="bold", pad=9 + 14 * lines, **PLAIN)
    ax.set_xlabel(xlabel, fontsize=10)
    ax.set_ylabel(ylabel, fontsize=10)
    return ax


def _legend_columns(labels: list[str], room: int) -> int:
    lengths = np.array([len(label) + 6 for label in labels])
    for across in range(len(labels), 1, -1):
        if sum(column.max() for column in np.array_split(lengths, across)) <= 1.15 * room:
            return math.ceil(len(labels) / math.ceil(len(labels) / across))
    return 1
