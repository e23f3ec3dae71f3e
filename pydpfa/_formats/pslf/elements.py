"""An .epc file's buses, and what is connected at them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._errors import listed
from ..._network import Network
from ..._network.schema import ISOLATED, PQ, PV, REFERENCE
from ..assembly import Assembly
from ..controls import svc_control
from ..devices import Blocks, DcGrid, note_links
from ..records import Records, to_number
from ..text import Source
from .branches import add_lines, add_transformers
from .fields import SVD_TAIL, UNUSED
from .records import EpcFile, parse

_READ = "bus,branch,transformer,generator,load,shunt,svd,dc bus,dc line,dc converter,z table"
_LABELS = "area,zone,owner,transaction,substation,ba,injgroup,injgrpelem,injection group"
_UNUSED = "interface,interface branch,qtable"
_CONTINUOUS = 2


def read(source: Source) -> Network:
    case = parse(source)
    _other_sections(source, case)
    buses = case["bus"]
    code = abs(buses.number("ty"))
    grid = Assembly(
        source,
        {
            "bus": buses.number("bus"),
            "name": buses.text("name"),
            "base_kv": buses.number("kv"),
            "type": np.select([code == 0, code == 2, code == 4], [REFERENCE, PV, ISOLATED], PQ),
            "vm_pu": buses.number("volt"),
            "va_deg": buses.number("angle"),
            "area": buses.number("ar"),
            "zone": buses.number("zone"),
            "vmax_pu": buses.number("vmax"),
            "vmin_pu": buses.number("vmin"),
            "owner": buses.number("own"),
        },
        case.base_mva,
    )
    for kind in ("area", "zone"):
        grid.name_groups(kind, case[kind].number_or_nan("number"), case[kind].text("name"))
    loads, shunts = case.in_service("load"), case.in_service("shunt")
    parts = [loads.pair(f"mw{kind}", f"mvar{kind}") for kind in ("", "_i", "_z")]
    grid.add_zip_loads(loads.number("bus"), parts, loads.text("id"))
    if len(case["load"]) and "dg" in case.headings["load"]:
        source.notes.append("Distributed generation in the load records was left out.")
    on_line = shunts.number("to_bus") > 0
    fixed = shunts.where(~on_line)
    mva = case.base_mva * fixed.pair("pu_mw", "pu_mvar")
    grid.add_shunts(fixed.number("bus"), mva, fixed.text("id"))
    scheduled = pd.Series(buses.number("vsched"), grid.index)
    _add_controlled_shunts(grid, case.in_service("svd"), scheduled, case.solver.get("svd") == 0)
    _add_generators(grid, case["generator"], scheduled)
    grid.follow_program()
    add_lines(grid, case["branch"], shunts.where(on_line))
    locked = not case.solver.get("tap", 0) > 0, not case.solver.get("phas", 0) > 0
    add_transformers(grid, case["transformer"], locked)
    _add_dc_lines(grid, case.in_service("dc converter"), case.in_service("dc line"))
    for kind, name in (("load", "load"), ("shunt", "shunt"), ("swshunt", "svd")):
        off = case[name].where(case[name].number("st") <= 0)
        grid.mark_off(kind, off.number("bus"), off.text("id"))
    for name, fields in UNUSED.items():
        section = case[name]
        for field, harmless in fields.items():
            section.note_unused(field, *harmless)
    if "vmax1" in case.headings.get("bus", ""):
        source.unused("voltage limits after a contingency", ["vmax1", "vmin1", "dvmax"])
    return grid.network()


def _other_sections(source: Source, case: EpcFile) -> None:
    """A section that we do not know may hold devices, such as motors or series controllers."""
    unused = [name for name in _UNUSED.split(",") if len(case[name])]
    if unused:
        source.notes.append(f"Left out, as no model uses them: {listed(unused)} data.")
    for name, section in case.sections.items():
        if name not in f"{_READ},{_LABELS},{_UNUSED}".split(","):
            lines = [record.line for record in section if record.values[:1] != ["0"]]
            source.unsupported(f"the {name} data's device at line", lines)


def _add_generators(grid: Assembly, units: Records, scheduled: pd.Series) -> None:
    bus, on, regulated = units.number("bus"), units.number("st") > 0, units.number("reg_bus")
    regulated = np.where(on & np.isin(regulated, scheduled.index), regulated, bus)
    control = grid.set_points(
        bus, regulated, scheduled.reindex(regulated).to_numpy(), units.setting("qrf")
    )
    fields = {"pg_mw": "pgen", "pmax_mw": "pmax", "pmin_mw": "pmin", "qg_mvar": "qgen"}
    fields |= {"qmax_mvar": "qmax", "qmin_mvar": "qmin", "mbase_mva": "mbase"}
    grid.add(
        "generators",
        {"bus": bus, "machine_id": units.text("id"), "name": units.text("long_id")}
        | {"in_service": on}
        | control
        | {key: units.number(field) for key, field in fields.items()},
    )


def _add_controlled_shunts(
    grid: Assembly, svds: Records, scheduled: pd.Series, locked: bool
) -> None:
    """Each keeps its regulated bus within `vband` of the voltage that is scheduled there."""
    bus, mva = svds.number("bus"), grid.base_mva * svds.pair("g", "b")
    smooth = svds.number("ty") == _CONTINUOUS
    # The stored susceptance, the continuous element's range, and the whole range.
    fields = ("b", "min_c", "max_c", "bmin", "bmax")
    reach = grid.base_mva * np.array([svds.number(field) for field in fields])
    regulated = np.where(np.isin(far := svds.setting("reg_bus"), scheduled.index), far, bus)
    band = scheduled.reindex(regulated).to_numpy() + np.array([[-1], [1]]) * abs(
        svds.setting("vband", 0)
    )
    control = svc_control(bus, regulated, grid.at(regulated, "vm_pu").clip(*band))
    grid.add_shunts(bus[smooth], mva.real[smooth])
    grid.add(
        "svcs",
        {
            "bus": bus[smooth],
            "name": svds.text("id")[smooth],
            "bmin_mvar": reach.min(axis=0)[smooth],
            "bmax_mvar": reach.max(axis=0)[smooth],
            "b_mvar": mva.imag[smooth],
            "control_locked": locked,
        }
        | {key: cells[smooth] for key, cells in control.items()},
    )
    stepped = svds.where(~smooth)
    tails = zip(*(stepped.cells(field) for field in SVD_TAIL), strict=True)
    each = zip(stepped.cells("ty"), tails, *map(stepped.number, ("bmin", "bmax")), strict=True)
    blocks = [_blocks(kind, tail, low, high, grid.base_mva) for kind, tail, low, high in each]
    grid.add_switched_shunts(bus[~smooth], mva[~smooth], blocks)
    acts = ~smooth & (svds.number("ty") > 0)
    grid.control_shunts(bus[acts], regulated[acts], band[:, acts], locked)


def _blocks(kind: str, tail: Sequence[str], bmin: float, bmax: float, base_mva: float) -> Blocks:
    """Find the blocks of a switched shunt: the eight pairs in `tail` that add up to its range."""
    for start in (0, 1, 2) if kind != "0" else ():
        values = [to_number(cell) for cell in tail[start : start + 16] if cell]
        if len(values) % 2:
            continue
        counts, sizes = np.reshape(values, (-1, 2)).T
        totals = [counts @ sizes.clip(max=0), counts @ sizes.clip(min=0)]
        whole = ((counts >= 0) & (counts % 1 == 0)).all()
        if whole and np.allclose(totals, [bmin, bmax], atol=1e-3):
            return [(int(n), base_mva * b) for n, b in zip(counts, sizes, strict=True) if n and b]
    return []


def _add_dc_lines(grid: Assembly, converters: Records, lines: Records) -> None:
    """Add a DC line for each pair of converters, from the MW and MVAr that they draw."""
    ends = lines.number("bus"), lines.number("to_bus")
    links, others = DcGrid.of(converters.number("dc_bus"), *ends).links()
    bus, drawn = converters.number("bus"), converters.pair("mw", "mvar")
    grid.source.unsupported("the multi-terminal DC converter at bus", bus[others].astype(int))
    pairs = np.array([sorted(link[:2], key=lambda k: -drawn[k].real) for link in links], int)
    sender, receiver = pairs.reshape(-1, 2).T
    sent = drawn.real[sender]
    names = [f"DC {bus[start]:.0f}-{bus[end]:.0f}" for start, end in pairs]
    lost = np.divide(sent + drawn.real[receiver], sent, out=np.zeros(len(sent)), where=sent > 0)
    rows = {"name": names, "pmax_mw": sent, "p_from_mw": sent, "loss_factor": lost}
    for end, own in (("from", sender), ("to", receiver)):
        rows |= {f"{end}_bus": bus[own], f"vm_{end}_pu": grid.at(bus[own], "vm_pu")}
        rows[f"regulates_{end}"] = False
        rows |= {f"{key}_{end}_mvar": -drawn.imag[own] for key in ("q", "qmin", "qmax")}
    grid.add("dclines", rows)
    note_links(grid.source, names)
