"""The independent check of voltage control: set points, reactive limits, and shared MVAr."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._graph import sums
from .._problem import Array

_AT_LIMIT = 5e-7


class Regulators(NamedTuple):
    """The sources that control a voltage, each with the bus and the voltage that it asks for.

    Its output is `above_qmin`, `below_qmax`, and `above_stated` in the network's table.
    """

    bus: Array
    regulated: Array
    vm: Array
    above_qmin: Array
    below_qmax: Array
    share: Array
    above_stated: Array


def control_errors(sources: Regulators, vm: Array, island: Array, returning: bool) -> Array:
    """The errors in per unit. A control may leave its set point, or its share, only at a limit.

    If controls are `returning` from their limits, that must be the limit which explains it.
    """
    count, bus = len(island), sources.bus
    # The last source of a bus decides what it holds. One without a reactive range has no say.
    has_range = np.atleast_2d(sources.above_qmin + sources.below_qmax > 0)[0]
    order, held, set_point = np.argsort(has_range, kind="stable"), np.arange(count), np.zeros(count)
    is_reached = island[sources.regulated] == island[bus]
    held[bus[order]] = np.where(is_reached, sources.regulated, bus)[order]
    group = held[bus]
    set_point[group[order]] = sources.vm[order]
    down, up = (
        sums(group, q, count).take(group, -1) for q in (sources.above_qmin, sources.below_qmax)
    )
    error = vm.take(group, -1) - set_point[group]
    if (group == bus).all():
        reserve = np.where(error > 0, down, up) if returning else np.minimum(down, up)
        return np.minimum(abs(error), reserve)

    down, up, share, output = (sums(bus, own, count).take(bus, -1) for own in sources[3:])
    reserve = np.where(error > 0, down, up) if returning else np.minimum(down, up)
    # For its share, no bus that could give less may give more than one that could give more.
    can_fall, can_rise = down > _AT_LIMIT, up > _AT_LIMIT
    if not returning:
        can_fall = can_rise = can_fall & can_rise
    level, lowest, least_share = output / share, np.full(vm.shape, np.inf), np.full(count, np.inf)
    np.minimum.at(lowest.T, group, np.where(can_rise, level, np.inf).T)
    np.minimum.at(least_share, group, share)
    unshared = ((level - lowest.take(group, -1)) * least_share[group])[can_fall]
    return np.append(np.minimum(abs(error), reserve), unshared)
