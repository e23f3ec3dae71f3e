"""Very many contingencies, screened in bounded memory.

Their LODFs would not fit, so they are screened block by block. Those that set a limit of any bus
in their block make the shortlist, from which the answers are then found. Certifying still solves
every contingency.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...._case.outages import BASE_CASE
from ...._network.events import Event
from ...._parallel.runner import Runner
from ...._security.analysis import ContingencyAnalysis
from ...._security.kept import KeptAnalysis
from ...._security.model import SecurityModel
from ...._security.records import BusCapacity
from ...._security.sensitivities import SensitivityCalculator

BLOCK = 100_000
"""The weight of a block, whose LODFs take about 1.5 GB at their peak. A contingency weighs 3, and 1
more for each element that it changes."""
Search = Callable[[SecurityModel, str], Sequence[BusCapacity | None]]
"""Screens every bus in a model. The text names the stage."""


def security_model(
    analysis: ContingencyAnalysis, runner: Runner, search: Search, kept: KeptAnalysis | None
) -> SecurityModel:
    """Run a contingency analysis that has been started, and keep the LODFs that matter."""
    calculator, blocks = (
        SensitivityCalculator(analysis, runner),
        _blocks(analysis.criteria.contingencies),
    )
    if len(blocks) == 1:
        return SecurityModel.of(analysis, calculator, runner, blocks[0], kept=kept)
    found: list[Sequence[BusCapacity | None]] = []
    for number, block in enumerate(blocks, 1):
        name = f"block {number} of {len(blocks)}"
        model = SecurityModel.of(analysis, calculator, runner, block, f"contingencies, {name}")
        is_own = np.isin(np.arange(len(model.is_solved)), block)
        found.append(search(replace(model, is_solved=model.is_solved & is_own), f"buses, {name}"))
        del model
    places = {c for answers in zip(*found, strict=True) for c in _critical(answers)}
    return SecurityModel.of(analysis, calculator, runner, sorted(places - {BASE_CASE}), "shortlist")


def _blocks(events: Sequence[Event]) -> list[list[int]]:
    weights = [3 + sum(change.values.size for change in event.changes) for event in events]
    block = np.cumsum(np.minimum(weights, 100)) // BLOCK
    return [
        own.tolist() for own in np.split(np.arange(len(events)), 1 + np.flatnonzero(np.diff(block)))
    ]


def _critical(blocks: Sequence[BusCapacity | None]) -> set[int]:
    """The contingencies behind the lowest of one bus's answers in the blocks."""
    answers = [own for own in blocks if own and own.limits]
    if not answers:
        return set()
    lowest = min(answers, key=lambda own: own.limits[0].size)
    # Taken in this order, the lowest limit of each quantity is the one that stays.
    ranked = sorted((limit for own in answers for limit in own.limits), key=lambda own: -own.size)
    records = [*{limit.quantity: limit for limit in ranked}.values(), *lowest.waived]
    for own in answers:
        records += filter(None, (own.mended, own.relieved, *own.overloads))
    return {record.contingency for record in records}
