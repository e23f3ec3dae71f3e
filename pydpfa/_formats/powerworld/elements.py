"""An .aux file's buses, and what is connected at them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._errors import listed
from ..._network import Network
from ..._network.schema import ISOLATED, PQ, REFERENCE
from ..assembly import Assembly
from ..controls import svc_control
from ..costs import unless_faulty
from ..devices import Blocks
from ..records import Records
from ..text import Source
from .branches import add_branches
from .objects import BUS, AuxFile, closed, parse
from .unused import note_unused

_UNSUPPORTED = ("dctransmissionline", "vscdcline", "mtdcrecord", "mtdcconverter", "dfacts")
_UNUSED = ("contingency", "interface", "nomogram", "reactivecapability", "remedialaction")


def read(source: Source) -> Network:
    case = parse(source)
    for kind in _UNSUPPORTED:
        devices = case[kind]
        off = np.isin(devices.word("DCLMode Mode Status"), ("blocked", "open"))
        source.unsupported(f"the {kind} at line", np.compress(~off, devices.lines))
    unused = [kind for kind in _UNUSED if len(case[kind])]
    if case.has_script:
        unused.append("scripts")
    if unused:
        source.notes.append(f"Left out, as no model uses them: {listed(unused)}.")
    grid = _buses(case)
    _add_loads(grid, case["load"].where(closed(case["load"], "LoadStatus Status")))
    shunts = case["shunt"].where(closed(case["shunt"], "SSStatus ShuntStatus Status"))
    _add_shunts(grid, shunts, locked=_option(case, "ChkShunts") == "no")
    _add_generators(grid, case["gen"])
    grid.follow_program(q_limits=_option(case, "DisableGenMVRCheck") != "yes")
    add_branches(
        grid, case, (_option(case, "ChkTaps") != "yes", _option(case, "ChkPhaseShifters") != "yes")
    )
    for kind, status, name in (
        ("load", "LoadStatus Status", "LoadID ID"),
        ("shunt", "SSStatus ShuntStatus Status", "ShuntID ID"),
    ):
        opened = case[kind].where(~closed(case[kind], status))
        grid.mark_off(kind, opened.number(BUS), opened.text(name))
    note_unused(case)
    return grid.network(unless_faulty(source, lambda: _costs(case["gen"])))


def _base_mva(case: AuxFile) -> float:
    listing, options = case["sim_solution_options_value"], case["sim_solution_options"]
    entry = listing.where(listing.word("VariableName Option") == "mvabase")
    given = np.r_[entry.number("ValueField Value"), options.number("MVABase", np.nan)]
    if np.isnan(given).all():
        case.source.notes.append("The file gives no MVA base, so it is taken as 100.")
        return 100.0
    return given[~np.isnan(given)][-1]


def _option(case: AuxFile, name: str) -> str:
    """One of the solution options, in small letters, or "" if the file does not give it."""
    listing = case["sim_solution_options_value"]
    entry = listing.where(listing.word("VariableName Option") == name.lower())
    given = [*entry.word("ValueField Value"), *case["sim_solution_options"].word(name)]
    return next((word for word in reversed(given) if word), "")


def _buses(case: AuxFile) -> Assembly:
    buses, sets = case["bus"], case["limitset"]
    kv = buses.number("BusNomVolt NomkV", 0)
    slack = (buses.word("BusSlack Slack") == "yes") | (buses.word("BusCat") == "slack")
    dead = buses.word("BusStatus Status BusCat") == "disconnected"
    own_limits = buses.word("BusVoltLim UseSpecificLimits") != "no"
    in_set = pd.Index(sets.word("LSName Name")).unique().get_indexer(buses.word("LSName LimitSet"))

    def limit(own: str, shared: str) -> np.ndarray:
        by_set = pd.Series(sets.number(shared, np.nan)).groupby(
            sets.word("LSName Name"), sort=False
        )
        of_set = np.r_[by_set.last(), np.nan][in_set]
        return np.where(own_limits, buses.number(own, of_set), of_set)

    in_kv = buses.number("BusKVVolt kV", np.nan) / kv
    columns = {
        "bus": buses.number(BUS),
        "name": buses.text("BusName Name"),
        "type": np.select([dead, slack], [ISOLATED, REFERENCE], PQ),
        "angle_is_free": slack,
        "base_kv": kv,
        "vm_pu": buses.number("BusPUVolt Vpu", np.where(np.isfinite(in_kv), in_kv, 1.0)),
        "va_deg": buses.number("BusAngle Vangle", 0),
        "gs_mw": buses.number("BusG:1 NomG", 0),
        "bs_mvar": buses.number("BusB:1 NomB", 0),
        "area": buses.number("AreaNum AreaNumber", 1),
        "zone": buses.number("ZoneNum ZoneNumber", 1),
        "owner": buses.number("OwnerNum OwnerNumber", 1),
        "x": buses.number("Longitude Longitude:1", np.nan),
        "y": buses.number("Latitude Latitude:1", np.nan),
        "vmin_pu": limit("BusVoltLimLow:1 BusVoltLimLow LimitLowA BusVMin", "LSPULow PULow"),
        "vmax_pu": limit("BusVoltLimHigh:1 BusVoltLimHigh LimitHighA BusVMax", "LSPUHigh PUHigh"),
    }
    grid = Assembly(case.source, columns, _base_mva(case))
    for kind in ("Area", "Zone"):
        groups = case[kind.lower()]
        numbers = groups.number_or_nan(f"{kind}Num Number")
        grid.name_groups(kind.lower(), numbers, groups.text(f"{kind}Name Name"))
    return grid


def _add_loads(grid: Assembly, loads: Records) -> None:
    current = loads.pair("LoadIMW IMW", "LoadIMVR IMvar", 0)
    impedance = loads.pair("LoadZMW ZMW", "LoadZMVR ZMvar", 0)
    power = loads.number("LoadSMW SMW LoadMW MW") + 1j * loads.number("LoadSMVR SMvar LoadMVR Mvar")
    distributed = loads.pair("DistMWInput", "DistMvarInput", 0) * closed(loads, "DistStatus")
    if distributed.any():
        grid.source.notes.append("Distributed generation was taken off the load.")
    parts = power - distributed, current, impedance
    grid.add_zip_loads(loads.number(BUS), parts, loads.text("LoadID ID"))


def _add_shunts(grid: Assembly, shunts: Records, locked: bool) -> None:
    bus, ids = shunts.number(BUS), shunts.text("ShuntID ID")
    mva = shunts.number("SSNMW MWNom ShuntMW", 0) + 1j * shunts.number("SSNMVR MvarNom ShuntMVR")
    mode = shunts.word("SSCMode ShuntMode")
    counts, sizes = np.zeros((2, len(shunts), 10))
    for block in range(10):
        place = f":{block}" if block else ""
        counts[:, block] = shunts.number(f"SSBlockNumSteps{place} BlockNumberStep{block + 1}", 0)
        sizes[:, block] = shunts.number(f"SSBlockMVarPerStep{place} BlockMvarPerStep{block + 1}", 0)
    smooth, stepped = np.isin(mode, ("continuous", "svc")), mode == "discrete"
    fixed = ~smooth & ~stepped
    grid.add_shunts(bus[fixed], mva[fixed], ids[fixed])
    blocks: list[Blocks] = [
        [(int(count), size) for count, size in zip(*own, strict=True) if count > 0 and size]
        for own in zip(counts[stepped], sizes[stepped], strict=True)
    ]
    grid.add_switched_shunts(bus[stepped], mva[stepped], blocks)
    regulated = np.where(np.isin(far := shunts.setting("SSRegNum RegBusNum"), grid.index), far, bus)
    band = np.sort([shunts.setting("SSVLow RegLow"), shunts.setting("SSVHigh RegHigh")], axis=0)
    by_voltage = np.isin(shunts.word("SSRegulates RegulationType"), ("", "volt", "voltage"))
    band[:, ~by_voltage | (shunts.word("AutoControl") == "no")] = np.nan
    grid.control_shunts(bus[stepped], regulated[stepped], band[:, stepped], locked)
    grid.add_shunts(bus[smooth], mva.real[smooth])
    least = (counts * sizes).clip(max=0).sum(axis=1) + shunts.number("SSMinMVR:1 MvarNomMin", 0)
    most = (counts * sizes).clip(min=0).sum(axis=1) + shunts.number("SSMaxMVR:1 MvarNomMax", 0)
    svcs = {"bus": bus, "name": ids, "b_mvar": mva.imag}
    svcs |= {"bmin_mvar": np.minimum(least, mva.imag), "bmax_mvar": np.maximum(most, mva.imag)}
    svcs |= svc_control(bus, regulated, grid.at(regulated, "vm_pu").clip(*band))
    grid.add(
        "svcs", {key: cells[smooth] for key, cells in svcs.items()} | {"control_locked": locked}
    )


def _add_generators(grid: Assembly, units: Records) -> None:
    bus, on = units.number(BUS), closed(units, "GenStatus Status")
    regulates = on & (units.word("GenAVRAble AVR") != "no")
    regulated, vm = (
        units.number("GenRegNum RegBusNum", 0) * regulates,
        units.number("GenVoltSet VoltSet", np.nan),
    )
    if (on & (units.word("GenUseCapCurve UseCapCurve") == "yes")).any():
        grid.source.notes.append("Capability curves were left out: the stored MVAr limits apply.")
    grid.hold_voltage(bus[regulates])
    grid.add(
        "generators",
        {
            "bus": bus,
            "machine_id": units.text("GenID ID"),
            "in_service": on,
            "pg_mw": units.number("GenMW MW GenMWSetPoint MWSetPoint", 0),
            "qg_mvar": units.number("GenMVR Mvar GenMvrSetPoint MvarSetPoint", 0),
            "pmin_mw": units.number("GenMWMin MWMin", 0),
            "pmax_mw": units.number("GenMWMax MWMax"),
            "qmin_mvar": units.number("GenMVRMin MvarMin"),
            "qmax_mvar": units.number("GenMVRMax MvarMax"),
            "regulates": units.word("GenAVRAble AVR") != "no",
            **grid.set_points(bus, regulated, vm, units.setting("GenRMPCT RegFactor", 100)),
            "mbase_mva": units.number("GenMVABase MVABase", 0),
            "owner": units.number("OwnerNum OwnerNum1", 1),
        },
    )


def _costs(units: Records) -> pd.DataFrame | None:
    """Read cubic costs: a fixed cost, plus the fuel price times the input-output curve."""
    model = units.word("GenCostModel CostModel")
    if not (model == "cubic").any() and not (model == "piecewise linear").any():
        return None
    units.refuse(~np.isin(model, ("cubic", "none", "")), "has a cost that is not cubic.")
    price = units.number("GenFuelCost FuelCost", 1)
    terms = price * np.array([units.number(f"GenIO{key} CubicCost{key}", 0) for key in "ABCD"])
    terms[0] += units.number("GenFixedCost FixedCost", 0)
    terms[1] += units.number("GenVariableOM VariableOM", 0)
    degree, unit = np.nonzero(terms * (model == "cubic"))
    return pd.DataFrame({"element": unit + 1, "degree": degree, "cost_per_h": terms[degree, unit]})
