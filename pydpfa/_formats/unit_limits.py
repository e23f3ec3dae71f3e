"""What a power flow program means by its generators' limits."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._network.schema import ALWAYS, NEVER, PQ, PV, REFERENCE
from .devices import Columns
from .text import Source

_SOME_OUTPUT = 0.01
"""A stored output of more MW or MVAr than this contradicts limits of 0 and 0."""
_OFF_SET_POINT, _BEYOND_MVAR = 1e-3, 1.0


def q_limit_rules(
    source: Source, units: Columns, buses: pd.DataFrame, kept: bool, kept_at_swing: bool
) -> np.ndarray:
    """The column `q_limit_rule`, given whether the file's settings keep the reactive limits.

    A stored power flow that shows how it was solved counts for more than those settings.
    """
    types, far = buses["type"].reindex(units["bus"]).to_numpy(), units.get("regulated_bus", 0)
    if np.ptp(buses["va_deg"]) > 0 and "qg_mvar" in units:
        set_point = np.where(
            far > 0, units.get("regulated_vm_pu", np.nan), units.get("vg_pu", np.nan)
        )
        error = buses["vm_pu"].reindex(np.where(far > 0, far, units["bus"])).to_numpy() - set_point
        above, below = units["qg_mvar"] - units["qmax_mvar"], units["qmin_mvar"] - units["qg_mvar"]
        regulates = (
            (types == PV)
            & (units.get("in_service", True) != 0)
            & (units.get("regulates", True) != 0)
        )
        at_limit = abs(np.where(error < 0, above, below)) < _SOME_OUTPUT
        if (regulates & at_limit & (abs(error) > _OFF_SET_POINT)).any():
            kept = True
        elif kept and (regulates & (np.maximum(above, below) > _BEYOND_MVAR)).any():
            kept = False
            source.notes.append(
                "The stored power flow was solved without reactive limits, so `power-flow` and "
                "`curve` ignore them too. To keep them, give --q-limits."
            )
    is_exempt = (types == REFERENCE) & (not kept_at_swing)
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
