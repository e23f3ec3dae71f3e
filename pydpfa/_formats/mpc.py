"""MATPOWER's case struct, as a dict of matrices, into a Network."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listed
from .._network import Network
from .._network.schema import PQ, PV
from . import extension, mpc_devices
from .costs import cost_table, unless_faulty
from .devices import Columns
from .text import Source
from .unit_limits import without_zero_limits


@dataclass(frozen=True)
class Matrix:
    """One of MATPOWER's matrices. After `columns`, and up to `widest`, come a solve's results."""

    field: str
    narrowest: int
    widest: int
    columns: list[str]


_BUS = "bus type pd_mw qd_mvar gs_mw bs_mvar area vm_pu va_deg base_kv zone vmax_pu vmin_pu"
_GEN = (
    "bus pg_mw qg_mvar qmax_mvar qmin_mvar vg_pu mbase_mva in_service pmax_mw pmin_mw pc1_mw "
    "pc2_mw qc1min_mvar qc1max_mvar qc2min_mvar qc2max_mvar ramp_agc_mw ramp_10_mw ramp_30_mw "
    "ramp_q_mvar participation"
)
_BRANCH = (
    "from_bus to_bus r_pu x_pu b_pu rate_mva rate_b_mva rate_c_mva tap_pu shift_deg "
    "in_service angmin_deg angmax_deg"
)
_DCLINE = (
    "from_bus to_bus in_service p_from_mw p_to_mw q_from_mvar q_to_mvar vm_from_pu vm_to_pu "
    "pmin_mw pmax_mw qmin_from_mvar qmax_from_mvar qmin_to_mvar qmax_to_mvar loss_mw loss_factor"
)
MATRICES = {
    "buses": Matrix("bus", 13, 17, _BUS.split()),
    "generators": Matrix("gen", 10, 25, _GEN.split()),
    "branches": Matrix("branch", 11, 21, _BRANCH.split()),
    "dclines": Matrix("dcline", 17, 23, _DCLINE.split()),
}
ANGLES = ("angmin_deg", "angmax_deg")
RATINGS = ("rate_mva", "rate_b_mva", "rate_c_mva")

# Labels and the output of a solve, which say nothing about the network.
_HARMLESS = (
    "version baseMVA gencost dclinecost areas gentype genfuel success et f iterations order raw "
    "om x mu var lin nle nli qdc nlc cost internal"
)
_USER_DEFINED = ("A", "N", "userfcn", "user_constraints")
_UNSUPPORTED = "svc ssc tcsc vsc bus3p line3p load3p gen3p xfmr3p shunt3p buslink"
# PowerModels' further branch columns, which a %column_names% comment announces.
_NAMED = {
    "name": "name",
    "tm_min": "tap_min_pu",
    "tm_max": "tap_max_pu",
    "ta_min": "shift_min_deg",
    "ta_max": "shift_max_deg",
}


def from_mpc(
    source: Source, mpc: Mapping[str, Any], headers: Mapping[str, list[str]] | None = None
) -> Network:
    """`headers` has the column names that the file gives for further fields."""
    if absent := [key for key in ("baseMVA", "bus", "gen", "branch") if key not in mpc]:
        raise source.error(
            f"there is no {listed(absent)}, so it is cut short or not a MATPOWER case. Check the "
            "file; data in another layout can go into a workbook."
        )
    base = _matrix(source, mpc, "baseMVA", 1)
    if base.size != 1:
        raise source.error("baseMVA must be one number, such as 100.")
    tables = {name: _columns(source, mpc, name) for name in MATRICES}
    _drop_results_of_version_1(source, mpc, tables)
    matrix = partial(_matrix, source, mpc)
    mpc_devices.switch_off_fubm_converters(source, matrix("branch", 0), tables["branches"])
    _apply_conventions(source, tables)
    _further_fields(source, mpc, headers or {}, tables)
    extension.restore(source, mpc.get(extension.FIELD), tables)
    if tables["dclines"]["in_service"].any():
        source.notes.append("DC lines are in use here; MATPOWER ignores them until toggle_dcline.")
    costs = unless_faulty(source, lambda: _costs(source, mpc, tables))
    if "storage" in mpc:
        mpc_devices.add_storage(source, matrix, tables)
    if "switch" in mpc:
        mpc_devices.add_switches(source, matrix, tables)
    if any(key in mpc for key in mpc_devices.DC_GRID):
        mpc_devices.add_dc_links(source, matrix, headers or {}, base.item(), tables)
    _number_from_one(source, tables)
    _type_untyped_buses(source, tables)
    _lift_zero_limits(source, tables)
    return Network(
        **tables, costs=costs, base_mva=base.item(), name=source.name, notes=source.notes
    )


def _lift_zero_limits(source: Source, tables: dict[str, Columns]) -> None:
    """MATPOWER takes limits of 0 and 0 at their word, so they are lifted only if all have them."""
    buses, units = tables["buses"], tables["generators"]
    types = pd.Series(buses["type"], buses["bus"]).groupby(level=0).max().reindex(units["bus"])
    tables["generators"] = without_zero_limits(source, units, types.to_numpy(), trust_output=False)


def free_angles(low: np.ndarray, high: np.ndarray) -> Columns:
    free = (low == 0) & (high == 0)
    return {
        "angmin_deg": np.where(free | (low <= -360), -np.inf, low),
        "angmax_deg": np.where(free | (high >= 360), np.inf, high),
    }


def angle_limits(net: Network) -> tuple[np.ndarray, np.ndarray]:
    """The reverse of `free_angles`."""
    low, high = (net.branches[key].to_numpy().clip(-360, 360) for key in ANGLES)
    # Two zeros would mean no limit at all.
    return low, np.where((low == 0) & (high == 0), 1e-300, high)


def free_rating(rate: np.ndarray) -> np.ndarray:
    return np.where((rate == 0) | (rate >= 1e10), np.inf, rate)


def with_current_ratings(source: Source, rate: np.ndarray, current: np.ndarray) -> Columns:
    """PowerModels' c_rating_a, in MVA at 1 p.u., is the rating where rate_a is absent."""
    if np.isnan(current).any():
        raise source.error("c_rating_a must hold numbers. Correct it.")
    current = free_rating(current)
    rated, limited = np.isfinite(rate), np.isfinite(current)
    if (limited & rated).any():
        source.notes.append("Current ratings (c_rating_a) were left out where rate_a is given.")
    return {"rate_mva": np.where(rated, rate, current), "rate_is_current": limited & ~rated}


def _matrix(source: Source, mpc: Mapping[str, Any], key: str, least: int) -> np.ndarray:
    try:
        given = np.asarray(() if mpc.get(key) is None else mpc[key])
        if given.dtype.kind not in "biufO" or given.ndim > 2:
            raise TypeError
        if given.dtype == object:  # PowerModels' tables may be cell arrays.
            given = np.reshape([np.asarray(cell, float).item() for cell in given.flat], given.shape)
        matrix = np.atleast_2d(given.astype(float))
    except (OverflowError, TypeError, ValueError):
        raise source.error(f"{key} is not a matrix of real numbers. Correct it.") from None
    if matrix.size == 0:
        return np.empty((0, least))
    if matrix.shape[1] < least:
        raise source.error(
            f"{key} has {matrix.shape[1]} columns, and MATPOWER's layout has {least} or more. "
            "Put the data in that layout."
        )
    return matrix


def _items(source: Source, key: str, cells: Any) -> list[Any]:
    cells = np.array(cells, object).ravel()
    items = [c.item() if isinstance(c, np.ndarray) and c.size == 1 else c for c in cells]
    if not all(isinstance(item, str | Real) for item in items):
        raise source.error(f"each entry of {key} must be a text or one number. Correct it.")
    return items


def _columns(source: Source, mpc: Mapping[str, Any], name: str) -> Columns:
    layout = MATRICES[name]
    key, matrix = layout.field, _matrix(source, mpc, layout.field, layout.narrowest)
    if (filled := np.flatnonzero(matrix[:, layout.widest :].any(axis=0))).size:
        unknown = listed(layout.widest + 1 + filled, 20)
        source.notes.append(f"Left out, as MATPOWER does not define it: {key} column {unknown}.")
    columns = dict(zip(layout.columns, matrix.T, strict=False))
    columns.pop("p_to_mw", None)
    for column, cells in columns.items():
        if (bad := np.flatnonzero(np.isnan(cells))).size:
            raise source.error(f"{key}, row {listed(bad + 1)}: {column} is NaN. Give a number.")
    return columns


def _drop_results_of_version_1(
    source: Source, mpc: Mapping[str, Any], tables: dict[str, Columns]
) -> None:
    """Version 1 keeps a solution where version 2 has capability curves and angle limits."""
    if "version" in mpc:
        version = "".join(map(str, _items(source, "version", mpc["version"]))).removesuffix(".0")
    else:
        short = "participation" not in tables["generators"]
        version = "1" if short and _matrix(source, mpc, "branch", 0).shape[1] in (15, 17) else "2"
    if version not in ("1", "2"):
        raise source.error(f"the case has version {version[:20]!r}. Save it as version 2.")
    for name in ("generators", "branches") if version == "1" else ():
        tables[name] = dict(list(tables[name].items())[: MATRICES[name].narrowest])


def _apply_conventions(source: Source, tables: dict[str, Columns]) -> None:
    status = tables["generators"]["in_service"]
    if (odd := np.flatnonzero(status != np.round(status))).size:
        raise source.error(
            f"gen, row {listed(odd + 1)}: the status in column 8 is {status[odd[0]]:g}, so the "
            "columns seem not to be MATPOWER's. Put them in its order, with a status of 1 or 0."
        )
    for name in ("generators", "dclines"):
        tables[name]["in_service"] = tables[name]["in_service"] > 0
    branches = tables["branches"]
    branches |= {key: free_rating(branches[key]) for key in RATINGS}
    branches["transformer"] = branches["tap_pu"] != 0
    branches["tap_pu"] = np.where(branches["transformer"], branches["tap_pu"], 1.0)
    if "angmin_deg" in branches:
        low = branches["angmin_deg"]
        branches |= free_angles(low, branches.get("angmax_deg", np.full_like(low, 360)))


def _number_from_one(source: Source, tables: dict[str, Columns]) -> None:
    """Some of PYPOWER's cases count their buses from 0."""
    if tables["buses"]["bus"].min(initial=1) == 0:
        for table in tables.values():
            table |= {key: table[key] + 1 for key in ("bus", "from_bus", "to_bus") if key in table}
        source.notes.append("There is a bus 0, so 1 was added to every bus number.")


def _type_untyped_buses(source: Source, tables: dict[str, Columns]) -> None:
    buses, units = tables["buses"], tables["generators"]
    if (untyped := buses["type"] == 0).any():
        fed = np.isin(buses["bus"], units["bus"][units["in_service"].astype(bool)])
        buses["type"] = np.where(untyped, np.where(fed, PV, PQ), buses["type"])
        source.notes.append(
            f"Bus {listed(f'{bus:.0f}' for bus in buses['bus'][untyped])} has type 0: "
            "taken as PV where a generator is in service, and as PQ otherwise."
        )


def _costs(source: Source, mpc: Mapping[str, Any], tables: dict[str, Columns]) -> Any:
    parts, fixed_costs = [], {}
    for key, name, element, quantities in (
        ("gencost", "generators", "generator", ("pg", "qg")),
        ("dclinecost", "dclines", "dcline", ("dcline",)),
    ):
        matrix, count = _matrix(source, mpc, key, 4), len(tables[name]["in_service"])
        if not len(matrix):
            continue
        if len(matrix) not in (count, count * len(quantities)):
            raise source.error(
                f"{key} has {len(matrix)} rows for {count} {name}. Give one row for each."
            )
        numbers = np.asarray(tables[name].get(element, np.arange(1, count + 1)))
        for quantity, block in zip(
            quantities, np.split(matrix, len(matrix) // count), strict=False
        ):
            parts.append(cost_table(source, f"{key} of {element}", block, quantity, numbers))
        if key == "gencost":
            fixed_costs = {"startup_cost": matrix[:count, 1], "shutdown_cost": matrix[:count, 2]}
    tables["generators"] |= fixed_costs
    return pd.concat(parts, ignore_index=True) if parts else None


def _further_fields(
    source: Source,
    mpc: Mapping[str, Any],
    headers: Mapping[str, list[str]],
    tables: dict[str, Columns],
) -> None:
    owners = {layout.field: tables[name] for name, layout in MATRICES.items()}
    known = {*owners, *_HARMLESS.split(), extension.FIELD, "storage", "switch"}
    known |= set(mpc_devices.DC_GRID)
    left_out = []
    for key, value in mpc.items():
        if key in known or value is None or getattr(value, "size", 1) == 0:
            continue
        if key in _USER_DEFINED:
            raise source.error(
                f"{key} holds the user's own constraints or costs, which pydpfa does not model. "
                "Remove it."
            )
        if key in _UNSUPPORTED.split():
            source.unsupported(key, range(1, len(_matrix(source, mpc, key, 0)) + 1))
            continue
        if key == "branch_g" or str(key).endswith("_asym"):
            raise source.error(f"{key} comes from pandapower. Read its net or JSON file instead.")
        owner, _, rest = str(key).partition("_")
        names = ["name"] if rest == "name" else headers.get(key)
        if owner in owners and names:
            cells = np.array(value, object)
            if (
                rest == "name"
                and cells.ndim == 2
                and len(cells) == len(next(iter(owners[owner].values())))
            ):
                # Further columns, as in RTS-GMLC, have a unit's type and fuel.
                cells = cells[:, :1]
            cells = cells.reshape(-1, 1) if rest == "name" else np.atleast_2d(cells)
            if cells.shape == (len(next(iter(owners[owner].values()))), len(names)):
                left_out += _named_columns(
                    source, key, dict(zip(names, cells.T, strict=True)), owners[owner]
                )
                continue
            if rest != "name":
                raise source.error(
                    f"{key} needs a row for each {owner} and a column for each name."
                )
        left_out.append(key)
    if left_out:
        source.notes.append(f"Left out, as no model uses them: {listed(left_out, 20)}.")


def _named_columns(source: Source, key: str, columns: Columns, table: Columns) -> list[str]:
    left_out = []
    for name, cells in columns.items():
        cells = _items(source, key, cells)
        if name == "name":
            table["name"] = [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in cells]
        elif name in _NAMED and "tap_pu" in table:
            table[_NAMED[name]] = cells
            if name.endswith("min"):
                what = "Tap ratios" if name == "tm_min" else "Phase shifts"
                source.notes.append(f"{what} are adjustable, within the ranges in {key}.")
        elif name == "c_rating_a" and "rate_mva" in table:
            amounts = pd.to_numeric(pd.Series(cells).astype(str), errors="coerce").to_numpy()
            table |= with_current_ratings(source, table["rate_mva"], amounts)
        else:
            left_out.append(f"{name} in {key}")
    return left_out
