"""Gather the contingencies' effects into the arrays that the screen runs over."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._problem import Array
from .estimates import FLOW_PART, VOLTAGE_PART, Pairs


class Ports(NamedTuple):
    """The elements that contingencies take out.

    `source` is a branch, or the number of branches plus a unit. `power` is what each carries
    today, and `reactance` that between its two buses once it is out.
    """

    source: Array
    power: Array
    reactance: Array

    @classmethod
    def of(cls, parts: Sequence[Ports]) -> Ports:
        return cls(
            source=_joined((part.source for part in parts), int),
            power=_joined((part.power for part in parts), complex),
            reactance=_joined((part.reactance for part in parts), float),
        )


class Effects(NamedTuple):
    """One contingency's part of the `Pairs`. `factors` are by pair, port, and P or Q."""

    quantity: Array
    before: Array
    shift: Array
    factors: Array
    gain: Array
    trigger: Array
    own_trigger: Array
    keys: int
    frailty: float
    voltage_gap: float

    @classmethod
    def of(
        cls,
        quantity: Array,
        before: Array,
        shift: Array,
        factors: Array,
        gap: Array,
        is_voltage: Array,
        is_key: Array,
        frailty: float,
    ) -> Effects:
        """`gap` is how far each quantity is from being out of bounds."""
        own = np.where(is_voltage, VOLTAGE_PART, FLOW_PART) * gap
        gains = np.linalg.norm(factors, axis=2).max(axis=1, initial=1e-12)
        trigger = np.where(is_key, -1, own / gains)
        order = np.argsort(trigger, kind="stable")
        return cls(
            quantity=quantity[order].astype(np.uint32),
            before=before[order],
            shift=shift[order].astype(np.complex64),
            factors=factors[order].astype(np.complex64),
            gain=np.array([gains[~is_voltage].max(initial=0), gains[is_voltage].max(initial=0)]),
            trigger=trigger[order].astype(np.float32),
            own_trigger=own[order].astype(np.float32),
            keys=int(is_key.sum()),
            frailty=frailty,
            voltage_gap=gap[is_voltage].min(initial=np.inf),
        )


def all_pairs(effects: Sequence[Effects | None], quantities: int) -> Pairs:
    """A contingency without a state has no effects."""
    found = [part for part in effects if part]
    counts = np.array([part.factors.shape[:2] if part else (0, 0) for part in effects], np.int64)
    pairs, ports = counts.reshape(-1, 2).T
    quantity = _joined((part.quantity for part in found), np.uint32)
    own_trigger = _joined((part.own_trigger for part in found), np.float32)
    of_quantity = np.lexsort((own_trigger, quantity))
    gains = (part.gain if part else np.zeros(2) for part in effects)
    return Pairs(
        starts=_starts(pairs),
        quantity=quantity,
        before=_joined((part.before for part in found), float),
        shift=_joined((part.shift for part in found), np.complex64),
        port_starts=_starts(ports),
        factor_starts=_starts(pairs * ports),
        factors=_joined((part.factors for part in found), np.complex64).reshape(-1, 2),
        gain=_joined(gains, float).reshape(-1, 2),
        trigger=_joined((part.trigger for part in found), np.float32),
        quantity_starts=_starts(np.bincount(quantity, minlength=quantities)),
        of_quantity=of_quantity.astype(np.uint32),
        own_trigger=own_trigger[of_quantity],
        contingency=np.repeat(np.arange(len(effects), dtype=np.uint32), pairs),
        keys=np.array([part.keys if part else 0 for part in effects], np.int64),
        frailty=np.array([part.frailty if part else 1 for part in effects], float),
        voltage_gap=np.array([part.voltage_gap if part else np.inf for part in effects], float),
    )


def _starts(sizes: Array) -> Array:
    return np.append(0, np.cumsum(sizes))


def _joined(parts: Iterable[Array], kind: type) -> Array:
    return np.concatenate([np.zeros(0, kind), *(part.ravel() for part in parts)], dtype=kind)
