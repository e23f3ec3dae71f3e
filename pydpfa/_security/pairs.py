"""The pairs of monitored quantity and contingency, in the arrays that the screening runs over."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from .._problem import Array
from .tuning import ERRORS


class OutagedElements(NamedTuple):
    """The elements that contingencies take out.

    `source` is a branch, or the number of branches plus a generator. `power` is what each carries
    in the base case, and `reactance` is that between its two buses once it is out.
    """

    source: Array
    power: Array
    reactance: Array


MARGIN, CHANGE, BY_P, BY_Q = range(4)
"""The columns of a pair's `sizes`: its distance to a bound, the size of its change, and that of its
greatest LODF for P and for Q. They show cheaply that most pairs cannot count."""


class ContingencyPairs(NamedTuple):
    """One contingency's part of the `MonitoredPairs`. `lodf` is by pair, element, and P or Q.

    `keys` has the places of its `KeyVoltages` among its pairs.
    """

    elements: OutagedElements
    quantity: Array
    before: Array
    change: Array
    lodf: Array
    greatest_lodf: Array
    outage_threshold: Array
    sizes: Array
    keys: Array
    sensitivity_ratio: float
    voltage_margin: float

    @classmethod
    def of(
        cls,
        elements: OutagedElements,
        quantity: Array,
        before: Array,
        change: Array,
        lodf: Array,
        margin: Array,
        is_voltage: Array,
        is_key: Array,
        sensitivity_ratio: float,
    ) -> ContingencyPairs:
        """Sort the pairs by their thresholds. `margin` is each quantity's distance to a bound."""
        parts = ERRORS.least_part(ERRORS.voltage), ERRORS.least_part(ERRORS.flow)
        each = abs(lodf)
        greatest = np.hypot(each[..., 0], each[..., 1]).max(axis=1, initial=1e-12)
        threshold = np.where(is_voltage, *parts) * margin / greatest
        sizes = np.column_stack([margin, abs(change), each.max(axis=1, initial=0)])
        order = np.argsort(threshold, kind="stable")
        return cls(
            elements=elements,
            quantity=quantity[order].astype(np.uint32),
            before=before[order],
            change=change[order].astype(np.complex64),
            lodf=lodf[order].astype(np.complex64),
            greatest_lodf=np.array(
                [greatest[own].max(initial=0) for own in (~is_voltage, is_voltage)]
            ),
            outage_threshold=threshold[order].astype(np.float32),
            sizes=sizes[order].astype(np.float32),
            keys=np.flatnonzero(is_key[order]),
            sensitivity_ratio=sensitivity_ratio,
            voltage_margin=margin[is_voltage].min(initial=np.inf),
        )


class PairsByQuantity(NamedTuple):
    """Quantity q's are `starts[q]:starts[q + 1]`, with the smallest margin first.

    Each has its `place` in the `MonitoredPairs`. The rest is copied, so that it is read in order.
    `least_margin` is by quantity.
    """

    starts: Array
    place: Array
    contingency: Array
    sizes: Array
    least_margin: Array


class KeyVoltages(NamedTuple):
    """The pairs of the voltages that each contingency moves most, copied to be read in order.

    Contingency c's are `starts[c]:starts[c + 1]`. `lodf` is by contingency, pair and element.
    """

    starts: Array
    quantity: Array
    before: Array
    lodf: Array


class MonitoredPairs(NamedTuple):
    """The quantities that each contingency moves notably. Number c's pairs begin at `starts[c]`.

    Without a connection, a pair's `quantity` has the value `before`. That differs from the base
    case's by `change`, which for a flow is the complex change at its from end.

    Contingency c's outaged `elements` begin at `element_starts[c]`. What a connection adds to an
    element's P and Q moves each quantity by two complex `lodf`. c's begin at `lodf_starts[c]`, by
    pair and then by element. `greatest_lodf` has each contingency's greatest, on a power and on a
    voltage. Its pairs are sorted by `outage_threshold`: the power added to its elements from which
    on a pair could count. `least_threshold` is that of its first pair.

    `by_quantity` has the pairs again, in another order.

    More load lowers a contingency's `keys` `sensitivity_ratio` times as far as in the base case.
    `voltage_margin` is the least distance from any voltage of its pairs to a bound.
    """

    starts: Array
    quantity: Array
    contingency: Array
    before: Array
    change: Array
    element_starts: Array
    elements: OutagedElements
    lodf_starts: Array
    lodf: Array
    greatest_lodf: Array
    outage_threshold: Array
    least_threshold: Array
    sizes: Array
    by_quantity: PairsByQuantity
    keys: KeyVoltages
    sensitivity_ratio: Array
    voltage_margin: Array

    @classmethod
    def of(
        cls, parts: Mapping[int, ContingencyPairs], count: int, quantities: int
    ) -> MonitoredPairs:
        """Join the parts of `count` contingencies. One without a power flow has no part."""

        def joined(name: str, kind: type) -> Array:
            return _joined((getattr(part, name) for part in parts.values()), kind)

        def of_keys(name: str, kind: type) -> Array:
            return _joined((getattr(part, name)[part.keys] for part in parts.values()), kind)

        def by_contingency(values: Array, default: float) -> Array:
            spread = np.full((count, *values.shape[1:]), default, values.dtype)
            spread[list(parts)] = values
            return spread

        shapes = _joined((part.lodf.shape[:2] for part in parts.values()), np.int64).reshape(-1, 2)
        pairs, elements = by_contingency(shapes, 0).T
        quantity, sizes = joined("quantity", np.uint32), joined("sizes", np.float32).reshape(-1, 4)
        contingency = np.repeat(np.arange(count, dtype=np.uint32), pairs)
        order = np.lexsort((sizes[:, MARGIN], quantity)).astype(np.uint32)
        starts = _starts(np.bincount(quantity, minlength=quantities))
        outaged = [part.elements for part in parts.values()]
        thresholds, listed = joined("outage_threshold", np.float32), sizes[order]
        keys = by_contingency(np.array([len(part.keys) for part in parts.values()], int), 0)
        return cls(
            starts=_starts(pairs),
            quantity=quantity,
            contingency=contingency,
            before=joined("before", float),
            change=joined("change", np.complex64),
            element_starts=_starts(elements),
            elements=OutagedElements(
                _joined((own.source for own in outaged), int),
                _joined((own.power for own in outaged), complex),
                _joined((own.reactance for own in outaged), float),
            ),
            lodf_starts=_starts(pairs * elements),
            lodf=joined("lodf", np.complex64).reshape(-1, 2),
            greatest_lodf=by_contingency(joined("greatest_lodf", float).reshape(-1, 2), 0),
            outage_threshold=thresholds,
            least_threshold=_first(thresholds, _starts(pairs)),
            sizes=sizes,
            by_quantity=PairsByQuantity(
                starts, order, contingency[order], listed, _first(listed[:, MARGIN], starts)
            ),
            keys=KeyVoltages(
                _starts(keys),
                of_keys("quantity", np.uint32),
                of_keys("before", float),
                of_keys("lodf", np.complex64).real.reshape(-1, 2).copy(),
            ),
            sensitivity_ratio=by_contingency(joined("sensitivity_ratio", float), 1),
            voltage_margin=by_contingency(joined("voltage_margin", float), np.inf),
        )


def _starts(sizes: Array) -> Array:
    return np.append(0, np.cumsum(sizes))


def _first(values: Array, starts: Array) -> Array:
    """The first value of each group, or infinity if it has none."""
    first, has_any = np.full(len(starts) - 1, np.inf, values.dtype), np.diff(starts) > 0
    first[has_any] = values[starts[:-1][has_any]]
    return first


def _joined(parts: Iterable[Array | tuple[int, ...]], kind: type) -> Array:
    return np.concatenate([np.zeros(0, kind), *map(np.ravel, parts)], dtype=kind)
