"""A RAW file's records into a Network: loads, shunts and generators, and what has no model."""

from __future__ import annotations

import numpy as np

from ..._network import Network
from ..._network.arrays import bus_rows
from ..._network.parts import MAX_STEPS
from ..._network.schema import PQ, REFERENCE
from ..assembly import Assembly
from ..balance import stored_mismatch
from ..controls import remote_control, svc_control
from ..devices import Columns, switched_shunts
from ..records import Records
from ..text import Source
from . import facts
from .branches import add_branches
from .buses import RawBuses
from .dclines import add_dc_lines
from .fields import UNUSED
from .lines import unquoted
from .records import File

_LOCKED, _BY_VOLTAGE, _CONTINUOUS = 0, 1, 2
_BLOCKS = 8


def network(file: File) -> Network:
    header, source = file["caseid"], file.source
    header.require(header.number("sbase") > 0, "sbase", "The MVA base must be positive")
    buses = RawBuses(file)
    _require_whole_case(file, buses)
    compensators = facts.shunt_devices(file, buses)
    _pass_over_unsupported(file)
    grid = buses.assembly()
    _add_loads(grid, file, buses)
    _add_shunts(grid, file, buses)
    grid.add("svcs", compensators)
    grid.add("generators", _generators(file, buses))
    add_branches(grid, file, buses)
    add_dc_lines(grid, file, buses)
    facts.add_series_devices(grid, file, buses)
    _mark_off(grid, file, buses)
    for section, fields in UNUSED.items():
        for field, harmless in fields.items():
            file[section].note_unused(field, *harmless)
    grid.follow_program(q_limits=file.solver.get("varlim", 0) >= 0)
    return _without_units_at_load_buses(grid.network(open_loops=False), source)


def _without_units_at_load_buses(net: Network, source: Source) -> Network:
    """PSS/E gives a bus of type 1 "no generator boundary condition", whatever stands there.

    So generators there are switched off, unless the stored power flow balances only with them.
    """
    units, at = net.generators, bus_rows(net, net.generators)
    doubtful = units["in_service"].to_numpy() & (net.buses["type"].to_numpy()[at] == PQ)
    if not doubtful.any():
        return net
    output = np.zeros(len(net.buses), complex)
    np.add.at(output, at[doubtful], (units["pg_mw"] + 1j * units["qg_mvar"]).to_numpy()[doubtful])
    without = net.with_outage(generators=units.index[doubtful])
    needed = np.zeros(len(units), bool)
    if mismatch := stored_mismatch(without):
        needed = doubtful & (abs(mismatch.mva.to_numpy() - output) < abs(output) / 2)[at]
    ignored = doubtful & ~needed
    source.note_at(
        "Generators at a bus of type 1 were switched off, as PSS/E ignores them there",
        units["bus"][ignored],
    )
    source.note_at(
        "Generators at a bus of type 1 were kept, as the stored power flow needs them",
        units["bus"][needed],
    )
    return net.with_outage(generators=units.index[ignored]).replace(notes=source.notes)


def _require_whole_case(file: File, buses: RawBuses) -> None:
    """IC = 1 asks PSS/E to add the records to the case that it holds, which may be none."""
    if not file.setting("ic"):
        return
    if not (buses.types == REFERENCE).any() or not len(file["generator"]):
        raise file["caseid"].error(
            0,
            "IC is not 0, and there is no swing bus or no generator: this is a change case. "
            "Save the whole case from PSS/E.",
        )
    file.source.notes.append(
        "The header marks a change case (IC is not 0). It is complete in itself, and was read so."
    )


def _pass_over_unsupported(file: File) -> None:
    for section, status, device in (
        ("ntermdc", "mdc", "multi-terminal DC line"),
        ("gne", "stat", "GNE device"),
    ):
        running = file[section].where(file[section].on(status))
        running.unsupported(device, running.text("name"))
    running = file["indmach"].where(file["indmach"].on())
    running.unsupported("the induction machine at bus", map(unquoted, running.cells("ibus")))


def _mark_off(grid: Assembly, file: File, buses: RawBuses) -> None:
    links = file["vscdc"]
    for kind, records, is_on, bus, name in (
        ("load", file["load"], file["load"].on(), "ibus", "loadid"),
        ("shunt", file["fixshunt"], file["fixshunt"].on(), "ibus", "shntid"),
        ("swshunt", file["swshunt"], file["swshunt"].on(), "ibus", "shntid"),
        ("facts", file["facts"], file["facts"].on("mode"), "ibus", "name"),
        ("vscdc", links, links.on("mdc"), "ibus1", "name"),
    ):
        off = records.where(~is_on)
        at = buses.find(off, bus)
        grid.mark_off(kind, buses.numbers[at[at >= 0]], off.text(name)[at >= 0])


def _add_loads(grid: Assembly, file: File, buses: RawBuses) -> None:
    at_all, on = buses.rows(file["load"]), file["load"].on()
    loads, at = file["load"].where(on), at_all[on]
    p, q, ip, iq, yp, yq = (loads.number(field) for field in ("pl", "ql", "ip", "iq", "yp", "yq"))
    own_p, own_q = (loads.number(field) * loads.on("dgenm") for field in ("dgenp", "dgenq"))
    vm = buses.vm[at]
    mw = p - own_p + vm * (ip + vm * yp)
    # YQ is negative for an inductive load.
    mvar = q - own_q + vm * (iq - vm * yq)
    dependent, netted = np.any([ip, iq, yp, yq], axis=0), np.any([own_p, own_q], axis=0)
    for rows, note in (
        (at[dependent], "Voltage-dependent loads became constant power at the stored voltage"),
        (at[netted], "Distributed generation was taken off the load"),
        (at_all[~on], "Loads that are switched off were left out"),
    ):
        file.source.note_at(note, buses.numbers[rows])
    grid.add_loads(buses.numbers[at], mw + 1j * mvar, loads.text("loadid"))


def _add_shunts(grid: Assembly, file: File, buses: RawBuses) -> None:
    """Add the fixed and switched shunts. A continuous switched shunt becomes an SVC."""
    fixed, switched, note_at = file["fixshunt"], file["swshunt"], file.source.note_at
    fixed_bus, fixed_on = buses.numbers[buses.rows(fixed)], fixed.on()
    mva, ids = fixed.pair("gl", "bl"), fixed.text("shntid")
    grid.add_shunts(fixed_bus[fixed_on], mva[fixed_on], ids[fixed_on])

    at, on, mode = buses.rows(switched), switched.on(), switched.whole("modsw")
    bus, stored, (steps, sizes) = buses.numbers[at], switched.number("binit"), _blocks(switched)
    continuous = (mode == _CONTINUOUS) & steps.any(axis=1)
    held = on & ~continuous
    stepped = held & (mode != _LOCKED) & steps.any(axis=1)
    # The banks are added one by one. Adding their sum would change the last digit of the total.
    np.add.at(grid.buses["bs_mvar"], at[held], stored[held])
    banks = zip(steps[stepped], sizes[stepped], strict=True)
    blocks = [[(n, mvar) for n, mvar in zip(*bank, strict=True) if n] for bank in banks]
    columns = switched_shunts(grid.index, bus[stepped], blocks, stored[stepped], MAX_STEPS)
    # Beside a bank that has steps, a locked one counts as a fixed shunt.
    locked = held & (columns["switched_steps"][at] == "")
    np.add.at(columns["switched_mvar"], at[locked], stored[locked])
    grid.buses |= columns
    band = np.array([switched.setting("vswlo", 1), switched.setting("vswhi", 1)])
    regulated, acts = buses.regulated(switched, "swreg"), stepped & (mode == _BY_VOLTAGE)
    # SWSHNT is 0 if no switched shunt acts, and 2 if only the continuous ones do.
    enabled = file.solver.get("swshnt", 1)
    grid.control_shunts(bus[acts], regulated[acts], band[:, acts], locked=enabled != 1)

    off = np.concatenate([fixed_bus[~fixed_on], bus[~on & ~continuous]])
    note_at("Continuous switched shunts became SVCs", bus[continuous])
    note_at(
        "A power flow holds at BINIT the switched shunts that follow another device",
        bus[stepped & ~acts],
    )
    note_at("Shunts that are switched off were left out", off)
    whole_blocks = (steps * sizes)[continuous].T
    svcs = {
        "bus": bus[continuous],
        "in_service": on[continuous],
        "bmin_mvar": sum(np.minimum(whole_blocks, 0)),
        "bmax_mvar": sum(np.maximum(whole_blocks, 0)),
        "b_mvar": stored[continuous],
    }
    # A continuous shunt holds the voltage of its band that is nearest to the stored one.
    target = grid.at(np.where(regulated > 0, regulated, bus), "vm_pu").clip(*np.sort(band, axis=0))
    control = svc_control(bus, regulated, target, switched.setting("rmpct", 100))
    svcs |= {key: cells[continuous] for key, cells in control.items()}
    grid.add("svcs", svcs | {"control_locked": enabled == 0})


def _blocks(shunts: Records) -> tuple[np.ndarray, np.ndarray]:
    """By shunt and block: the steps that are in service, and the MVAr of each."""
    numbers = range(1, _BLOCKS + 1)
    steps = np.column_stack([shunts.whole(f"n{k}") for k in numbers])
    sizes = np.column_stack([shunts.number(f"b{k}") for k in numbers])
    on = np.column_stack([shunts.on(f"s{k}") for k in numbers])
    most = MAX_STEPS // _BLOCKS
    for k, own in zip(numbers, steps.T, strict=True):
        shunts.require((own >= 0) & (own <= most), f"n{k}", f"Give from 0 to {most} steps")
    # The first empty block ends the list.
    listed = np.logical_and.accumulate((steps != 0) & (sizes != 0), axis=1)
    return steps * (listed & on), sizes


def _generators(file: File, buses: RawBuses) -> Columns:
    units, note_at = file["generator"], file.source.note_at
    if not len(units):
        return _swing_sources(file, buses)
    at, ids = buses.rows(units), units.text("machid")
    numbers, on = buses.numbers[at], units.on()
    note_at(
        "Step-up transformers within generator records were left out",
        numbers[on & (units.number("xt") != 0)],
    )
    # RMPCT is that of the whole plant, and stands in the record of each machine.
    share = units.setting("rmpct", 100) / np.maximum(np.bincount(at, on)[at], 1)
    return remote_control(numbers, buses.regulated(units, "ireg"), units.number("vs"), share) | {
        "name": ids,
        "machine_id": ids,
        "bus": numbers,
        "in_service": on,
        "pg_mw": units.number("pg"),
        "pmin_mw": units.number("pb"),
        "pmax_mw": units.number("pt"),
        "qg_mvar": units.number("qg"),
        "qmin_mvar": units.number("qb"),
        "qmax_mvar": units.number("qt"),
        "vg_pu": units.number("vs"),
        "mbase_mva": units.number("mbase", file.base_mva),
        "owner": buses.owner(units),
    }


def _swing_sources(file: File, buses: RawBuses) -> Columns:
    """A file without any generator is fed at its swing buses."""
    swing = buses.types == REFERENCE
    file.source.note_at(
        "There is no generator, so a source without limits was added", buses.numbers[swing]
    )
    return {
        "name": "swing",
        "bus": buses.numbers[swing],
        "vg_pu": buses.vm[swing],
        "pmin_mw": -np.inf,
        "pmax_mw": np.inf,
        "qmin_mvar": -np.inf,
        "qmax_mvar": np.inf,
    }
