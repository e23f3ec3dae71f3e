"""Limits that count only over a range of sizes, below one that passes.

New generation, for example, first raises a voltage and then lowers it again. Each quantity's
distance from counting is fitted with parabolas through the trials, and a trial is solved at any
peak that may count.
"""

from __future__ import annotations

import numpy as np

from .._case.outages import BASE_CASE
from .._problem import Array
from .connection import ConnectionFlows, Exemptions, Trial

_CURVATURE_TIMES = 2.0
"""A quantity may bend so many times as much as its parabola, as generators reach their limits."""
_NEAREST, _MOST_TRIALS = 2e-3, 12
"""No trial is solved nearer to another than this share of the size, and no more than so many."""
_REMOTE_VOLTAGE, _REMOTE_FLOW = 1e-3, 0.02
"""A contingency is remote if it changes no impact by more: in p.u., and as a share of the size.
Its quantities then bend as they do in the base case."""


def failing_below(
    flows: ConnectionFlows, contingency: int, size: float, exempt: Exemptions
) -> Trial | None:
    """A trial that fails at this size or below it, if one is found."""
    before, top = flows.before(contingency, np.s_[:]), flows.at(contingency, size)
    if top.reading is None or top.fails(exempt):
        return top
    if size <= flows.transfer.smallest:
        return None
    samples = {0.0: before, size: top.reading.values}
    sizes = [size / 4, size / 2, 3 * size / 4] if contingency == BASE_CASE else [size / 2]
    if (middle := _as_in_base_case(flows, top, before)) is not None:
        sizes = sizes[: len(_peaks(flows, top, samples | {size / 2: middle}, exempt))]
    if not exempt.existing and _may_count_at_once(flows, contingency, before):
        sizes.insert(0, flows.transfer.smallest)
    for _ in range(_MOST_TRIALS):
        if not sizes:
            break
        trial = flows.at(contingency, sizes.pop(0))
        if trial.reading is None:
            # A size above has a power flow, so this one has only been missed.
            trial = flows.again(contingency, trial.size, top, robust=True)
        if trial.reading is None or trial.fails(exempt):
            return trial
        if trial.size > _NEAREST * size:
            samples[trial.size] = trial.reading.values
        sizes = sizes or _peaks(flows, top, samples, exempt)
    return None


def _may_count_at_once(flows: ConnectionFlows, contingency: int, before: Array) -> bool:
    """Whether a power is beyond its limit already. Its distribution factor may fall with size."""
    which, _ = flows.model.conditions[contingency].bounds.exceeded(before)
    return not flows.transfer.monitors.is_voltage[which].all()


def _as_in_base_case(flows: ConnectionFlows, top: Trial, before: Array) -> Array | None:
    """The values at half the size, if the contingency is remote enough to estimate them."""
    if top.contingency == BASE_CASE:
        return None
    half, whole = (flows.at(BASE_CASE, size).reading for size in (top.size / 2, top.size))
    if half is None or whole is None or top.reading is None:
        return None
    base, is_voltage = flows.model.base.values, flows.transfer.monitors.is_voltage
    added = top.reading.values - before - (whole.values - base)
    if (abs(added[is_voltage]) > _REMOTE_VOLTAGE).any():
        return None
    waived = top.waived.which
    if (abs(added[waived]) > _REMOTE_FLOW * top.size).any():
        return None
    return before + (half.values - base) + added / 2


def _peaks(
    flows: ConnectionFlows, top: Trial, samples: dict[float, Array], exempt: Exemptions
) -> list[float]:
    """The smallest size at which a quantity has a peak that may count, or none."""
    if len(sizes := np.array(sorted(samples))) < 3:
        return []
    c, values = top.contingency, np.array([samples[size] for size in sizes])
    lower, upper = flows.model.conditions[c].bounds
    # Only a quantity that comes near a limit can count.
    low, high = values.min(axis=0), values.max(axis=0)
    is_near = (2 * high - low > upper) | (2 * low - high < lower)
    is_near[list(exempt.quantities)] = False
    if exempt.existing:
        is_near &= (lower <= values[0]) & (values[0] <= upper)
    which = np.flatnonzero(is_near)
    values, least = values[:, which], np.array([flows.least_impact(c, which, s) for s in sizes])
    above = values - np.maximum(upper[which], values[0] + least)
    past = np.maximum(above, np.minimum(lower[which], values[0] - least) - values)

    # Each parabola is the chord between its outer trials, plus `bend` times 4·t·(1 − t).
    start, middle, end = sizes[:-2, None], sizes[1:-1, None], sizes[2:, None]
    rise, at = past[2:] - past[:-2], (middle - start) / (end - start)
    bend = _CURVATURE_TIMES * (past[1:-1] - past[:-2] - at * rise) / (4 * at * (1 - at))
    with np.errstate(divide="ignore", invalid="ignore"):
        t = 0.5 + rise / (8 * bend)
        counts = (
            (bend > 0) & (t > 0) & (t < 1) & (past[:-2] + t * rise + 4 * bend * t * (1 - t) > 0)
        )
        t = (0.5 + _CURVATURE_TIMES * (t - 0.5)).clip(0.1, 0.9)
    found = (start + t * (end - start))[counts]
    found = found[abs(found[:, None] - sizes).min(axis=1) > _NEAREST * top.size]
    return [float(found.min())] if len(found) else []
