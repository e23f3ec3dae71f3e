"""An .aux file's lines and transformers. Three windings are there as three, around a star bus."""

from __future__ import annotations

import numpy as np

from ..._errors import listed
from ..assembly import Assembly, tap_positions
from ..controls import transformer_control
from ..devices import Columns, find_branches
from ..mpc import RATINGS, free_rating
from ..records import Records
from .objects import BUS, CIRCUIT, TO_BUS, AuxFile, closed

_RATING_FIELDS = (
    "LineAMVA LimitMVAA",
    "LineAMVA:1 LineBMVA LimitMVAB",
    "LineAMVA:2 LineCMVA LimitMVAC",
)


def add_branches(grid: Assembly, case: AuxFile, locked: tuple[bool, bool]) -> None:
    """Add the branches. A value on the system base is preferred to one on a transformer's base.

    `locked` says whether the solution options hold the taps, and the phase shifters.
    """
    branches = case["branch"]
    start, end = branches.number(BUS), branches.number(TO_BUS)

    def winding_pu(bus: np.ndarray, names: str) -> np.ndarray:
        ratio = branches.number(names, np.nan) / grid.at(bus, "base_kv")
        return np.where(np.isfinite(ratio) & (ratio > 0), ratio, 1.0)

    from_pu = winding_pu(start, "XFNominalKV XFNomkVbaseFrom")
    to_pu = winding_pu(end, "XFNominalKV:1 XFNomkVbaseTo")
    to_pu *= branches.number("XFFixedTap:1 TapFixedTo", 1)
    to_system = to_pu**2 * grid.base_mva / branches.number("XFMVABase", grid.base_mva)

    def ratio(system: str, own: str, default: float) -> np.ndarray:
        """The movable tap adds to the fixed one."""
        added = branches.number(own, default) + branches.number("XFFixedTap TapFixedFrom", 1) - 1
        return branches.number(system, added * from_pu / to_pu)

    def admittance(system: str, own: str) -> np.ndarray:
        return branches.number(system, branches.number(own, 0) / to_system)

    x = branches.number("LineX X", branches.number("LineX:1 Xxfbase", np.nan) * to_system)
    branches.refuse(np.isnan(x), "has no LineX. Save the case with that field.")
    r = branches.number("LineR R", branches.number("LineR:1 Rxfbase", 0) * to_system)
    tap = ratio("LineTap Tap LineXFRatio", "LineTap:1 Tapxfbase", 1)
    shift = branches.number("LinePhase Phase", 0)
    control = branches.word("LineXFType ControlType")
    factor = _correction(case, np.where(control == "phase", shift, tap))
    factor[np.isin(branches.word("SeriesCapStatus ByPass"), ("bypassed", "yes"))] = 0
    half = admittance("LineG G", "LineG:1 Gxfbase") / 2
    magnetising = admittance("XfrmerMagnetizingG Gmag", "XfrmerMagnetizingG:1 Gmagxfbase")
    magnetising = magnetising + 1j * admittance(
        "XfrmerMagnetizingB Bmag", "XfrmerMagnetizingB:1 Bmagxfbase"
    )
    at_from, at_to = _line_shunts(case) / grid.base_mva
    at_from = half + (at_from + magnetising) * tap**2
    device = branches.word("BranchDeviceType")
    named = np.array([kind.startswith("transformer") for kind in device], bool)
    lowest = ratio("XFTapMin TapMin", "XFTapMin:1 TapMinxfbase", np.nan)
    highest = ratio("XFTapMax TapMax", "XFTapMax:1 TapMaxxfbase", np.nan)
    own_step = branches.number("XFStep:1 TapStepSizexfbase", np.nan) * from_pu / to_pu
    count = 1 + (highest - lowest) / branches.number("XFStep TapStepSize", own_step)
    grid.add(
        "branches",
        {
            "from_bus": start,
            "to_bus": end,
            "circuit": branches.text(CIRCUIT),
            "in_service": closed(branches, "LineStatus Status"),
            "r_pu": r * factor,
            "x_pu": x * factor,
            "b_pu": admittance("LineC B", "LineC:1 Bxfbase"),
            "g_from_pu": at_from.real,
            "b_from_pu": at_from.imag,
            "g_to_pu": half + at_to.real,
            "b_to_pu": at_to.imag,
            "transformer": named | (branches.word("LineXfmr IsXF") == "yes") | (tap != 1),
            "tap_pu": tap,
            "shift_deg": shift,
            "owner": branches.number("OwnerNum OwnerNum1", 1),
        }
        | tap_positions(lowest, highest, count, control == "ltc")
        | _control(branches, control, locked)
        | _ratings(case),
    )
    _mark_stars(grid, case["3wxformer"])


def _control(branches: Records, kind: np.ndarray, locked: tuple[bool, bool]) -> Columns:
    acts = np.array([word.startswith("yes") for word in branches.word("XFAuto AutoControl")], bool)
    band = branches.setting("XFRegMin RegMin"), branches.setting("XFRegMax RegMax")
    ends = [
        branches.setting(f"XFTap{end} Tap{end} XFTap{end}:1 Tap{end}xfbase")
        for end in ("Min", "Max")
    ]
    regulated = branches.setting("XFRegBus RegBusNum", 0)
    return transformer_control(
        band, acts & (kind == "ltc"), regulated, acts & (kind == "phase"), (*ends, 0), locked
    )


def _ratings(case: AuxFile) -> dict[str, np.ndarray]:
    branches, sets = case["branch"], case["limitset"]
    in_amps = sets.word("LSName Name")[sets.word("LSAmpMVA AmpMVA") == "amp"]
    return {"rate_is_current": np.isin(branches.word("LSName LimitSet"), in_amps)} | {
        key: free_rating(branches.number(names, 0))
        for key, names in zip(RATINGS, _RATING_FIELDS, strict=True)
    }


def _correction(case: AuxFile, setting: np.ndarray) -> np.ndarray:
    """The factor on each impedance, from its correction table at the stored ratio or angle."""
    used = case["branch"].number("XFTableNum ImpCorrTable", 0)
    tables, factor = case["xfcorrection"], np.ones(len(used))
    if not used.any():
        return factor
    places = ["", *(f":{place}" for place in range(1, 11))]
    settings, factors = (
        np.array([tables.number(f"XFCor{name}{place}", np.nan) for place in places]).T
        for name in ("Tap", "Factor")
    )
    for number, x, y in zip(tables.number("XFCorTableNum Number"), settings, factors, strict=True):
        given = np.isfinite(x) & (y > 0)
        if given.any():
            order, own = np.argsort(x[given]), used == number
            factor[own], used[own] = np.interp(setting[own], x[given][order], y[given][order]), 0
    if used.any():
        case.source.notes.append(
            f"Impedance correction was left out for branch {listed(np.flatnonzero(used) + 1)}, "
            "as the file has no XFCorrection row with its table's points."
        )
    return factor


def _line_shunts(case: AuxFile) -> np.ndarray:
    """MW + j·MVAr at each branch's two ends: from LineShunt objects, or else from their totals."""
    branches, shunts = case["branch"], case["lineshunt"]
    if not len(shunts):
        return np.array(
            [branches.pair(f"LineShuntMW{end}", f"LineShuntMVR{end}", 0) for end in ("", ":1")]
        )
    found = np.zeros((2, len(branches)), complex)
    rows, _ = find_branches(_lines(branches), _lines(shunts))
    shunts.refuse(rows < 0, "names no branch. Correct it.")
    mva = shunts.pair("SSNMW MWNom", "SSNMVR MvarNom", 0) * closed(shunts, "SSStatus Status")
    far = shunts.number("BusNumLoc BusNum:2") == branches.number(TO_BUS)[rows]
    np.add.at(found, (far.astype(int), rows), mva)
    return found


def _lines(objects: Records) -> list[tuple[float, float, str]]:
    ends = objects.number(BUS), objects.number(TO_BUS)
    return list(zip(*ends, objects.text(CIRCUIT), strict=True))


def _mark_stars(grid: Assembly, transformers: Records) -> None:
    star = transformers.number("BusNum3W:3 BusNumStar", np.nan)
    transformers.refuse(
        ~np.isin(star, grid.index),
        "has no star bus among the buses. Save the case with its star buses and windings.",
    )
    grid.mark_stars(star)
