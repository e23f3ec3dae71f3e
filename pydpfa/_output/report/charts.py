"""The plots that suit each kind of result, as SVG."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ... import plots
from ..._errors import optional
from ..._results.base import Outcome
from ..._results.capacity import Capacity
from ..._results.comparison import Comparison
from ..._results.contingency import Contingency
from ..._results.curve import Curve
from ..._results.diagnosis import Diagnosis
from ..._results.flexible import Flexible
from ..._results.floors import FloorCurve
from ..._results.headroom import Headroom
from ..._results.n_minus_1 import NMinus1
from ..._results.paper import MODELS, PaperTables
from ..._results.power_flow import PowerFlow
from ..._results.solved import OPFResult, Result
from ..._results.uncertainty import Uncertainty
from ...plots import _map, _style

Plot = Callable[..., Any]


def of(outcome: Outcome) -> list[tuple[str, bytes]]:
    """Each plot's title and image."""
    return [_drawn(plot) for plot in _suitable(outcome)]


def _suitable(outcome: Outcome) -> Iterator[Plot]:
    """A study that ran out of time is drawn as far as it got."""
    diagnosis = getattr(outcome, "diagnosis", None)
    if diagnosis and len(diagnosis.relief):
        yield partial(_relief, outcome, diagnosis)
    match outcome:
        case Result(status="optimal"):
            yield partial(plots.loads, outcome)
            yield partial(plots.network_map, outcome)
            yield partial(plots.voltages, outcome)
            if outcome.buses["power_factor"][outcome.buses["grows"]].notna().any():
                yield partial(plots.power_factors, outcome)
        case OPFResult(status="optimal"):
            yield partial(plots.network_map, outcome, "price_per_mwh")
            yield partial(plots.voltages, outcome)
        case PowerFlow(status="optimal"):
            yield partial(plots.network_map, outcome)
        case NMinus1() if outcome.diagnosis is None:
            if outcome.branches["worst_loading_percent"].notna().any():
                yield partial(plots.loadings, outcome)
            yield partial(plots.network_map, outcome)
        case Capacity() if outcome.buses["capacity_mw"].notna().any():
            yield partial(plots.capacity, outcome)
        case Comparison(status="optimal"):
            yield partial(plots.models, outcome)
        case Headroom() if outcome.buses["headroom_mw"].notna().any():
            yield partial(plots.headroom, outcome)
            if len(outcome.buses) > 20:
                yield partial(plots.headroom, outcome, strongest=True)
            yield partial(plots.network_map, outcome)
        case Flexible(status="optimal"):
            yield partial(plots.size_curve, outcome)
            yield partial(plots.duration_curve, outcome)
            for bus in outcome.buses["firm_mw"].dropna().index[:3]:
                yield partial(plots.heat_map, outcome, bus)
        case Contingency() if outcome.total_mw is not None:
            yield partial(plots.outages, outcome)
        case Curve() if outcome.nose_mw is not None:
            yield partial(plots.nose_curves, outcome)
        case FloorCurve() if outcome.highest_floor is not None:
            yield partial(plots.floor_curve, outcome)
        case Uncertainty() if outcome.scenarios["total_mw"].notna().any():
            yield partial(plots.distribution, outcome)
        case PaperTables():
            if (outcome.figures["quantity"] == "total_mw").any():
                yield partial(_agreement, outcome)
            if (outcome.figures["table"] == 9).any():
                yield partial(plots.iteration_times, outcome)
    if isinstance(outcome, Contingency | Uncertainty) and len(outcome.buses):
        yield partial(plots.loads, outcome)


def _relief(outcome: Outcome, diagnosis: Diagnosis, ax: Any) -> None:
    relief, net = diagnosis.relief, outcome.network
    rated = relief["kind"] == "rating"
    amounts = relief[~rated]["amount"].abs().groupby(relief["number"]).sum()
    title = f"{net.name}: the limits at fault"
    if len(amounts):
        title += ", and the least relief"
    _map.draw(net, amounts, "Relief (MW and MVAr)", diagnosis.limits, title, ax)


def _agreement(outcome: PaperTables, ax: Any) -> None:
    totals = outcome.figures[outcome.figures["quantity"] == "total_mw"]
    totals = totals.drop_duplicates("system").set_index("system")
    ratios = totals[list(MODELS)] / totals[[f"{model} paper" for model in MODELS]].to_numpy()
    _style.grouped_dots(_style.axes(ax), 100 * (ratios.dropna(axis=1, how="all") - 1))
    ax.axhline(0, color=_style.GREY, linewidth=0.8)
    ax.set_yscale("symlog", linthresh=0.01)
    ax.yaxis.set_major_formatter("{x:g}")
    low, high = ax.get_ylim()
    ax.set_ylim(min(2 * low, -0.1), max(2 * high, 0.1))
    _style.finish(ax, "Maximum load, against the paper's", "System", "Difference (%)")


def _drawn(plot: Plot) -> tuple[str, bytes]:
    matplotlib = optional("matplotlib", "plot", "An HTML report")
    from matplotlib.figure import Figure

    # The page looks the same whatever the user's style. Text stays text, for the browser's fonts.
    settings = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    settings |= {"svg.fonttype": "none", "svg.hashsalt": "pydpfa"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure = Figure((_style.WIDTH, _style.height(0)), layout="constrained")
        ax = figure.add_subplot()
        plot(ax=ax)
        rows = len(ax.get_yticks())
        figure.set_figheight(_style.height(rows) if rows else _map.HEIGHT)
        image = io.BytesIO()
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(image, format="svg", dpi=170, metadata=unsigned)
    return " ".join(ax.get_title().split()), image.getvalue()
