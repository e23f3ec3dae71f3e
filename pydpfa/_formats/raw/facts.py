"""A RAW file's FACTS devices. A shunt element becomes an SVC, and a series one what it acts as."""

from __future__ import annotations

import numpy as np

from ..._network.schema import SERIES_FACTS
from ..assembly import Assembly
from ..controls import svc_control
from ..devices import Columns
from ..records import Records
from .buses import RawBuses
from .records import File, names_bus

_HOLDS_FLOW, _BYPASSED, _CONSTANT_IMPEDANCE = 1, 2, 3


def shunt_devices(file: File, buses: RawBuses) -> Columns:
    """Read each device without a terminal bus (a STATCOM) as an SVC."""
    running, in_series = _running(file)
    columns = _shunt_elements(running.where(~in_series), buses)
    file.source.note_at(
        "Shunt FACTS devices became SVCs of the same MVAr at 1 p.u.", columns["bus"]
    )
    return columns


def add_series_devices(grid: Assembly, file: File, buses: RawBuses) -> None:
    """Add them after all else. One that holds its flow is a DC line, and any other a branch."""
    running, in_series = _running(file)
    known = np.isin(running.whole("mode"), (_HOLDS_FLOW, _BYPASSED, _CONSTANT_IMPEDANCE))
    others, devices = running.where(in_series & ~known), running.where(in_series & known)
    others.unsupported("series FACTS device", others.text("name"))
    if not len(devices):
        return
    mode, names, note_at = devices.whole("mode"), devices.text("name"), file.source.note_at
    start, end = (buses.numbers[buses.rows(devices, field)] for field in ("ibus", "jbus"))
    impedance = devices.pair("set1", "set2") * (mode == _CONSTANT_IMPEDANCE)
    mw, mvar, holds = devices.number("pdes"), devices.number("qdes"), mode == _HOLDS_FLOW
    shared = {"name": names, "from_bus": start, "to_bus": end}
    shared["source_table"] = np.full(len(devices), SERIES_FACTS, object)
    branches = shared | {"r_pu": impedance.real, "x_pu": impedance.imag}
    lines = shared | dict.fromkeys(("pmin_mw", "pmax_mw", "p_from_mw"), mw)
    lines |= dict.fromkeys(("qmin_to_mvar", "qmax_to_mvar", "q_to_mvar"), mvar)
    lines |= dict.fromkeys(("qmin_from_mvar", "qmax_from_mvar", "q_from_mvar"), -mvar)
    lines |= dict.fromkeys(("regulates_from", "regulates_to"), np.zeros(len(devices), bool))
    grid.add("branches", {key: cells[~holds] for key, cells in branches.items()})
    grid.add("dclines", {key: cells[holds] for key, cells in lines.items()})
    shunts = _shunt_elements(devices.where(devices.number("shmx") != 0), buses)
    grid.add("svcs", shunts | {"source_table": SERIES_FACTS})
    note_at("A bypassed series FACTS device became a tie", start[mode == _BYPASSED])
    note_at("A series FACTS device became a constant impedance", start[mode == _CONSTANT_IMPEDANCE])
    note_at(
        "A series FACTS device became a DC line with its scheduled MW and MVAr, and without its "
        "own limits",
        start[holds],
    )


def _running(file: File) -> tuple[Records, np.ndarray]:
    running = file["facts"].where(file["facts"].on("mode"))
    return running, np.array([names_bus(cell) for cell in running.cells("jbus")], bool)


def _shunt_elements(devices: Records, buses: RawBuses) -> Columns:
    at, size = buses.numbers[buses.rows(devices)], abs(devices.number("shmx"))
    regulated, share = buses.regulated(devices, "fcreg"), devices.setting("rmpct", 100)
    columns = {"name": devices.text("name"), "bus": at, "bmin_mvar": -size, "bmax_mvar": size}
    return columns | svc_control(at, regulated, devices.setting("vset", 1), share)
