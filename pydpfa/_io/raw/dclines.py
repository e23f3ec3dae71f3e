"""A RAW file's two-terminal DC lines, at their schedules."""

from __future__ import annotations

import math

from ..text import Source
from .records import Case, Line, Record, Row


def dclines(source: Source, case: Case) -> list[Row]:
    rows = [_dcline(record) for record in case.sections["two-terminal dc"]]
    if any(row["in_service"] for row in rows):
        source.notes.append(
            "A two-terminal DC line carries up to its schedule. Its share of losses, and the "
            "MVAr that its converters draw, are those at the schedule."
        )
    return rows


def _dcline(record: Record) -> Row:
    control, rectifier, inverter = record
    mode, ohms, demand, kv = (control.figure(place, 0) for place in (1, 2, 3, 4))
    row = {
        "name": control.text(0),
        "from_bus": rectifier.figure(0),
        "to_bus": inverter.figure(0),
        "in_service": mode != 0,
        "pmax_mw": 0.0,
    }
    if mode == 0 or demand == 0:
        return row
    # The scheduled voltage holds at RCOMP ohms from the inverter.
    compounding = control.figure(6, 0)
    # Power is scheduled at the rectifier if positive, and otherwise at the inverter.
    beyond = ohms - compounding if demand > 0 else -compounding
    square = kv * kv + 4 * beyond * abs(demand)
    if mode not in (1, 2) or kv <= 0 or (mode == 1 and square < 0):
        raise control.error("this DC line's mode, schedule and voltage do not fit. Correct them.")
    ka = abs(demand) / 1000 if mode == 2 else 2 * abs(demand) / (kv + math.sqrt(square))
    kv_to = kv - compounding * ka
    kv_from = kv_to + ohms * ka
    if min(kv_from, kv_to) <= 0:
        raise control.error("this DC line's voltage is not positive at both ends. Correct it.")
    row |= {"pmax_mw": kv_from * ka, "p_from_mw": kv_from * ka, "loss_factor": ohms * ka / kv_from}
    for end, converter, volts in (("from", rectifier, kv_from), ("to", inverter, kv_to)):
        drawn = -_mvar(converter, volts, ka)
        row |= {f"{key}_{end}_mvar": drawn for key in ("q", "qmin", "qmax")}
    return row


def _mvar(converter: Line, kv: float, ka: float) -> float:
    """What a converter draws at its least firing or extinction angle."""
    bridges, angle, ohms = (converter.figure(place, 0) for place in (1, 3, 5))
    if not 0 <= angle < 90 or bridges * ohms < 0:
        raise converter.error("the converter's least angle must be 0 to 90 degrees. Correct it.")
    no_load_kv = (kv + 3 / math.pi * bridges * ohms * ka) / math.cos(math.radians(angle))
    return ka * math.sqrt(no_load_kv * no_load_kv - kv * kv)
