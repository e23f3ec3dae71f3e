"""What a power flow program means by its generators' limits."""

from __future__ import annotations

import numpy as np

from .._network.schema import ALWAYS, NEVER, PQ, REFERENCE
from .devices import Columns
from .text import Source

_SOME_OUTPUT = 0.01
"""A stored output of more MW or MVAr than this contradicts limits of 0 and 0."""


def q_limit_rules(bus_types: np.ndarray, kept: bool, kept_at_swing: bool) -> np.ndarray:
    """The column `q_limit_rule`, given whether the file's program keeps the limits unasked."""
    is_exempt = (bus_types == REFERENCE) & (not kept_at_swing)
    return np.where(is_exempt, NEVER, ALWAYS if kept else "").astype(object)


def without_zero_limits(
    source: Source, units: Columns, bus_types: np.ndarray, trust_output: bool = True
) -> Columns:
    """The generators, with limits of 0 and 0 replaced where they stand for "not given".

    That is so if every running generator has them or, with `trust_output`, if one's stored output
    lies outside them. Such a generator has no limits, or else keeps its stored output.
    """
    count, changed = len(bus_types), dict[str, np.ndarray]()
    on, missing = (
        np.broadcast_to(units.get("in_service", True), count) != 0,
        np.full(count, "", object),
    )
    regulates = (bus_types != PQ) & (units.get("regulates", True) != 0)
    for power, unit, name in (("p", "mw", "MW"), ("q", "mvar", "MVAr")):
        keys = [f"{power}{part}_{unit}" for part in ("min", "max", "g")]
        low, high, output = (
            np.nan_to_num(
                np.broadcast_to(units.get(key, 0.0), count), posinf=np.inf, neginf=-np.inf
            )
            for key in keys
        )
        is_zero, gives = on & (low == 0) & (high == 0), abs(output) > _SOME_OUTPUT
        everywhere, is_swing = (is_zero == on).all(), bus_types == REFERENCE
        unknown = is_zero & (everywhere | (gives & trust_output))
        if power == "p":
            # A synchronous condenser keeps its 0 MW. Among generators that have limits, one without
            # any would take over the whole balance.
            unknown &= gives | is_swing
            unlimited = unknown & (everywhere | is_swing)
        else:
            unknown &= gives | regulates
            unlimited = unknown & regulates
        if not unknown.any():
            continue
        changed[keys[0]] = np.select([unlimited, unknown], [-np.inf, output], low)
        changed[keys[1]] = np.select([unlimited, unknown], [np.inf, output], high)
        missing[unknown] += f" {unit}"
        for chosen, how in (
            (unlimited, "has none"),
            (unknown & ~unlimited, "keeps its stored output"),
        ):
            note = f"{name} limits of 0 and 0 were taken as not given, so the generator {how}"
            source.note_at(note, np.asarray(units["bus"], int)[chosen])
    if changed:
        changed["missing_limits"] = np.array([text.strip() for text in missing], object)
    return units | changed
