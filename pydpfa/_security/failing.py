"""The contingencies that have no power flow today, and the buses that would make them worse."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._case.outages import worsening
from .._parallel.runner import Runner
from .._powerflow.margin import loading_margin
from .._problem import Array
from .analysis import ContingencyAnalysis
from .transfer import Transfer


class FailingContingency(NamedTuple):
    """The `share` of the load that has a power flow, and the `buses` that make it less."""

    share: float
    buses: Array


def failing_contingencies(
    analysis: ContingencyAnalysis, transfer: Transfer, runner: Runner
) -> dict[int, FailingContingency]:
    """By place in the list. One that has no power flow at any load is not among them."""
    base, places = analysis.base, sorted(analysis.failing)

    def study(place: int) -> FailingContingency | None:
        system = analysis.failing[place].applied(base.before)
        if (margin := loading_margin(base.newton(), base.solved, system)) is None:
            return None
        effects = transfer.effects(margin.sensitivity.by_load[0]) * system.equations.live
        return FailingContingency(margin.share, np.flatnonzero(worsening(effects)))

    found = runner.map_here("failing contingencies", study, places) if places else []
    return {place: own for place, own in zip(places, found, strict=True) if own}
