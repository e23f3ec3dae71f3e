"""An .epc file's lines and transformers."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._errors import listed
from ..assembly import Assembly, star_impedances, tap_positions, two_ratios, windings_in_service
from ..controls import transformer_control
from ..devices import Columns, find_branches
from ..mpc import RATINGS, free_rating
from ..records import Records

_BYPASSED = 2
_RATIO_CONTROL, _PHASE_CONTROL = (2, 12), (4, 14)
Locked = tuple[bool, bool]
"""Whether the solution parameters hold the taps, and the phase shifters."""


def add_lines(grid: Assembly, lines: Records, shunts: Records) -> None:
    """Add the lines. The sections of a multi-section line are joined by added buses."""
    start, end, status = lines.number("bus"), lines.number("to_bus"), lines.number("st")
    circuit = lines.text("ck")
    keys = pd.DataFrame({"from": start, "to": end, "circuit": circuit, "part": lines.number("se")})
    # Some files give parallel lines the same circuit.
    twin = keys.groupby(list(keys)).cumcount()
    whole = keys.groupby(["from", "to", "circuit", twin], sort=False).ngroup().to_numpy()
    order = np.lexsort((keys["part"], whole))
    joined = np.flatnonzero(np.diff(whole[order]) == 0)
    before, after = order[joined], order[joined + 1]
    at_from, at_to = _line_shunts(shunts, keys)
    names = [
        f"{row[0]:.0f}-{row[1]:.0f} {row[2]} after section {row[3]:.0f}"
        for row in keys.iloc[before].itertuples(index=False)
    ]
    ohms = np.where(
        lines.number("ohms") == 1, grid.at(start, "base_kv") ** 2 / grid.base_mva, np.nan
    )
    source_line = np.full(len(lines), "", object)
    for row in np.union1d(before, after):
        source_line[row] = f"{start[row]:.0f} {end[row]:.0f} {circuit[row]}"
    end[before] = start[after] = grid.add_buses(
        "the joint of two line sections", names, start[before]
    )
    impedance = lines.pair("resist", "react") / np.where(np.isnan(ohms), 1, ohms)
    impedance = impedance * (status != _BYPASSED)
    grid.add(
        "branches",
        {
            "from_bus": start,
            "to_bus": end,
            "circuit": circuit,
            "source_line": source_line,
            "name": lines.text("long_id"),
            "in_service": np.bincount(whole, status <= 0)[whole] == 0,
            "r_pu": impedance.real,
            "x_pu": impedance.imag,
            "b_pu": lines.number("charge") * np.where(np.isnan(ohms), 1, ohms / 1e6),
            "g_from_pu": at_from.real,
            "b_from_pu": at_from.imag,
            "g_to_pu": at_to.real,
            "b_to_pu": at_to.imag,
        }
        | _ratings(lines),
    )


def _line_shunts(shunts: Records, lines: pd.DataFrame) -> np.ndarray:
    """The admittance at each section's two ends. A shunt's id starts with f or t for its end."""
    found = np.zeros((2, len(lines)), complex)
    ends, section = (shunts.number("bus"), shunts.number("to_bus")), shunts.number("se")
    named = zip(*ends, shunts.text("ck"), np.where(section == 0, 1, section), strict=True)
    rows, turned = find_branches(lines.itertuples(index=False), named)
    shunts.refuse(rows < 0, "names no line. Correct it.")
    far = np.array([own.startswith("t") for own in shunts.word("id")], bool) != turned
    np.add.at(found, (far.astype(int), rows), shunts.pair("pu_mw", "pu_mvar"))
    return found


def add_transformers(grid: Assembly, every: Records, locked: Locked) -> None:
    on = every.number("st") > 0
    every.refuse(on & (every.number("ohms") != 0), "is in ohms. Save it in per unit.")
    every.refuse(every.number("tbase") <= 0, "has no MVA base. Give tbase.")
    if (corrected := on & (every.number("zt") > 0)).any():
        ends = zip(every.number("bus")[corrected], every.number("to_bus")[corrected], strict=True)
        grid.source.notes.append(
            "Impedance correction tables were left out, for transformer "
            f"{listed(f'{start:.0f}-{end:.0f}' for start, end in ends)}."
        )
    three = every.number("tert_bus") > 0
    _add_two_windings(grid, every.where(~three), locked)
    _add_three_windings(grid, every.where(three), locked)


def _add_two_windings(grid: Assembly, units: Records, locked: Locked) -> None:
    end = units.number("to_bus")
    secondary = units.number("tapfs") * _winding_pu(grid, end, units.number("vnoms"))
    impedance = units.pair("ps_r", "ps_x") * grid.base_mva / units.number("tbase")
    rows = _primary(grid, units, secondary, impedance, locked)
    for key in ("shift_deg", "shift_first_deg", "shift_last_deg"):
        rows[key] = rows[key] - units.number("angls")
    grid.add("branches", rows | {"to_bus": end, "in_service": units.number("st") > 0})


def _add_three_windings(grid: Assembly, units: Records, locked: Locked) -> None:
    def between(pair: str, base_mva: np.ndarray) -> np.ndarray:
        base_mva = np.where(base_mva > 0, base_mva, units.number("tbase"))
        return units.pair(f"{pair}_r", f"{pair}_x") * grid.base_mva / base_mva

    ps, pt = between("ps", units.number("tbase")), between("pt", units.number("tbasept"))
    first, second, third = star_impedances(ps, between("ts", units.number("tbasets")), pt)
    star = units.number("int_bus")
    implied = star <= 0
    names = [f"star of {bus:.0f}" for bus in units.number("bus")[implied]]
    star[implied] = grid.add_stars(names, units.number("bus")[implied])
    grid.mark_stars(star)
    legs = [_primary(grid, units, np.ones(len(units)), first, locked)]
    for side, end, impedance in (("s", "to_bus", second), ("t", "tert_bus", third)):
        bus = units.number(end)
        ratio = units.number(f"tapf{side}") * _winding_pu(grid, bus, units.number(f"vnom{side}"))
        legs.append(
            {"from_bus": bus, "circuit": units.text("ck"), "name": units.text("long_id")}
            | {"shift_deg": units.number(f"angl{side}")}
            | two_ratios(ratio, 1.0, impedance)
            | _ratings(units, f"rate{side}")
        )
    for leg, on in zip(legs, windings_in_service(units.number("st")), strict=True):
        grid.add("branches", leg | {"to_bus": star, "in_service": on})


def _primary(
    grid: Assembly, units: Records, other_pu: np.ndarray, impedance: np.ndarray, locked: Locked
) -> Columns:
    """The first winding, whose movable tap adds to its fixed one."""
    winding = _winding_pu(grid, units.number("bus"), units.number("vnomp"))

    def ratio(field: str) -> np.ndarray:
        return (units.number(field) + units.number("tapfp") - 1) * winding

    count = 1 + (units.number("tmax") - units.number("tmin")) / abs(units.number("stepp"))
    stepped = np.isin(units.number("ty"), _RATIO_CONTROL)
    band, shifts = (
        (units.setting("vtmin"), units.setting("vtmax")),
        (units.number("tmin"), units.number("tmax"), count),
    )
    by_flow = np.isin(units.number("ty"), _PHASE_CONTROL)
    magnetising = units.pair("gmag", "bmag") * units.number("tbase") / grid.base_mva
    return (
        {"from_bus": units.number("bus"), "circuit": units.text("ck")}
        | {"name": units.text("long_id"), "shift_deg": units.number("anglp")}
        | two_ratios(ratio("tapp"), other_pu, impedance, magnetising)
        | tap_positions(ratio("tmin") / other_pu, ratio("tmax") / other_pu, count, stepped)
        | transformer_control(band, stepped, units.setting("reg_bus", 0), by_flow, shifts, locked)
        | _ratings(units)
    )


def _winding_pu(grid: Assembly, bus: np.ndarray, winding_kv: np.ndarray) -> np.ndarray:
    bus_kv = grid.at(bus, "base_kv")
    return np.where((winding_kv > 0) & (bus_kv > 0), winding_kv / bus_kv, 1.0)


def _ratings(records: Records, prefix: str = "rate") -> Columns:
    return {key: free_rating(records.number(f"{prefix}{k}")) for k, key in enumerate(RATINGS, 1)}
