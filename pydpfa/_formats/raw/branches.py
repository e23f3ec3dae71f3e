"""A RAW file's lines and switching devices as branches, with its transformers after them."""

from __future__ import annotations

import itertools

import numpy as np

from ..._errors import listed
from ..._network.schema import TABLES
from ..assembly import Assembly
from ..controls import transformer_control
from ..devices import Columns, find_branches
from ..records import Records
from . import transformers
from .buses import RawBuses
from .correction import Corrections
from .records import File


def add_branches(grid: Assembly, file: File, buses: RawBuses) -> None:
    corrections = Corrections(file)
    lines, switches = _lines(file, buses, corrections), _switches(file, buses)
    parts = [lines, switches, *transformers.read(grid, file, buses, corrections)]
    if len(file["msline"]):
        _mark_sections(file["msline"], [part for part in parts if "from_bus" in part], buses)
    for rows in parts:
        unit = np.where(rows.get("transformer", 0), file.setting("xfrrat"), file.setting("nxfrat"))
        grid.add("branches", rows | {"rate_is_current": unit > 0})
    file.source.notes += corrections.notes()


def _common(records: Records, buses: RawBuses) -> Columns:
    start, circuits = buses.rows(records), records.text("ckt")
    return {
        "name": circuits,
        "circuit": circuits,
        "from_bus": buses.numbers[start],
        "to_bus": buses.numbers[buses.rows(records, "jbus")],
        "in_service": records.on(),
        "x_pu": records.number("xpu"),
        "owner": buses.owner(records),
    } | transformers.ratings(records, "rate")


def _mark_sections(groups: Records, parts: list[Columns], buses: RawBuses) -> None:
    """Give the sections of each multi-section line their `source_line`, transformers too."""
    between: dict[frozenset[int], tuple[np.ndarray, int]] = {}
    for part in parts:
        part["source_line"] = texts = np.full(len(part["from_bus"]), "", object)
        ends = zip(part["from_bus"], part["to_bus"], strict=True)
        between |= {frozenset(pair): (texts, row) for row, pair in enumerate(ends)}
    fields = ["ibus", *(f"dum{k}" for k in range(1, 10)), "jbus"]
    paths = np.column_stack([buses.find(groups, field) for field in fields])
    for at, (path, name) in enumerate(zip(paths, groups.text("mslid"), strict=True)):
        numbers = buses.numbers[path[path >= 0]].tolist()
        pairs = [frozenset(pair) for pair in itertools.pairwise(numbers)]
        if path[[0, -1]].min() < 0 or not all(pair in between for pair in pairs):
            groups.source.unused("a multi-section line that lacks a section", [f"record {at + 1}"])
            continue
        for texts, row in map(between.__getitem__, pairs):
            texts[row] = f"{numbers[0]} {numbers[-1]} {name}"


def _switches(file: File, buses: RawBuses) -> Columns:
    """Read the switching devices as branches. From version 36, each names a set of ratings."""
    switches, sets = file["sysswd"], file["swdratset"]
    table: Columns = _common(switches, buses) | {"r_pu": 0.0}
    row_of = {name: row for row, name in enumerate(sets.text("rsetnam")) if name}
    names = switches.text("rsetnam")
    rows, named = np.array([row_of.get(name, -1) for name in names], int), names != ""
    switches.require(~named | (rows >= 0), "rsetnam", "Add that rating set, or leave this blank")
    for key, rates in transformers.ratings(sets, "rate").items():
        table[key][named] = rates[rows[named]]
    return table


def _lines(file: File, buses: RawBuses, corrections: Corrections) -> Columns:
    lines = file["acline"]
    table = _common(lines, buses) | {"r_pu": lines.number("rpu"), "b_pu": lines.number("bpu")}
    if (bypassed := lines.on("bp")).any():
        table |= {key: np.where(bypassed, 0.0, table[key]) for key in ("r_pu", "x_pu", "b_pu")}
        at = listed(np.flatnonzero(bypassed) + 1)
        file.source.notes.append(f"Branch {at} is bypassed, so it has no impedance.")
    # Up to version 26, a transformer is a branch with a ratio.
    ratio, angle = lines.number("ratio"), lines.number("angle")
    tap = np.where(ratio != 0, ratio, 1.0)
    table |= {"transformer": (ratio != 0) | (angle != 0), "tap_pu": tap, "shift_deg": angle}
    # A line's shunts lie at its buses, and ours behind the tap.
    for end, letter, behind in (("from", "i", tap**2), ("to", "j", 1.0)):
        table[f"g_{end}_pu"] = lines.number(f"g{letter}") * behind
        # Adding 0.0 turns -0.0 into 0.0.
        table[f"b_{end}_pu"] = lines.number(f"b{letter}") * behind + 0.0
    if len(file["adjust"]):
        table |= _adjusted(file["adjust"], table, buses, corrections)
    return table


def _adjusted(
    adjust: Records, table: Columns, buses: RawBuses, corrections: Corrections
) -> Columns:
    """What the old versions' adjustment data add: corrections, tap steps and controls."""
    keys = zip(table["from_bus"], table["to_bus"], table["circuit"], strict=True)
    ends = [buses.numbers[buses.rows(adjust, field)] for field in ("ibus", "jbus")]
    rows, _ = find_branches(keys, zip(*ends, adjust.text("ckt"), strict=True))
    adjust.require(
        rows >= 0, "jbus", "The branch data have no such circuit: add it, or remove this"
    )
    impedance = table["r_pu"] + 1j * table["x_pu"]
    tap, angle = table["tap_pu"][rows], table["shift_deg"][rows]
    impedance[rows] *= corrections.factors(adjust, "table", tap, angle)

    lowest, highest, step = (adjust.number(field) for field in ("rmi", "rma", "step"))
    controls = (buses.find(adjust, "icont") >= 0) & adjust.on("cntrl") & (angle == 0) & (step > 0)
    positions = np.where(controls, np.round((highest - lowest) / step) + 1, 0)
    columns = {"r_pu": impedance.real, "x_pu": impedance.imag}
    band, regulated = (
        (adjust.setting("vmi"), adjust.setting("vma")),
        buses.numbers[buses.find(adjust, "icont")],
    )
    # A phase shifter has its range in degrees, which no ratio could be.
    by_flow = adjust.on("cntrl") & ((angle != 0) | (lowest <= 0))
    control = transformer_control(
        band, controls & ~by_flow, regulated, by_flow, (lowest, highest, 0)
    )
    for key, values in (transformers.tap_steps(positions, lowest, highest) | control).items():
        columns[key] = np.full(len(impedance), TABLES["branches"].columns[key].default)
        columns[key][rows] = values
    return columns
