"""What is connected at pypowsybl's buses. Its stored flows count what a terminal draws."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._network import Network
from ..._network.schema import REFERENCE
from ..controls import svc_control
from ..devices import Blocks, held_storage, note_links
from ..text import Source
from .branches import add_branches
from .grid import PowsyblGrid, names, unlimited
from .unused import note_unused


def from_powsybl(source: Source, network: Any) -> Network:
    # The stored voltages go with the positions that the power flow ended on.
    network.apply_solved_tap_position_and_section_count_values()
    grid = PowsyblGrid(source, network)
    source.notes.append(
        "Buses are those of pypowsybl's bus view, numbered in its order. What is wholly "
        "disconnected was left out."
    )
    converters = grid.table("voltage_source_converters")
    source.unsupported("the DC grid's converter", names(converters[converters["connected1"]]))
    note_unused(grid)
    source.unsupported("the ground", names(grid.connected("grounds")))
    loads = grid.connected("loads")
    grid.add_loads(loads["bus"], loads["p0"] + 1j * loads["q0"])
    _add_shunts(grid, grid.connected("shunt_compensators"))
    _add_generators(grid, grid.connected("generators"))
    batteries = grid.connected("batteries")
    outputs = batteries["target_p"], batteries["target_q"].fillna(0.0)
    grid.add("generators", held_storage(source, names(batteries), batteries["bus"], *outputs))
    _add_svcs(grid, grid.connected("static_var_compensators"))
    _add_dc_lines(grid)
    slack = grid.bus(network.get_extensions("slackTerminal")["bus_id"])
    grid.hold_voltage(slack[~np.isnan(slack)], REFERENCE)
    grid.buses["angle_is_free"] = grid.buses["type"] == REFERENCE
    grid.follow_program(swing_limits=True)
    add_branches(grid)
    return grid.network()


def _add_shunts(grid: PowsyblGrid, shunts: pd.DataFrame) -> None:
    mva = ((shunts["g"].fillna(0.0) + 1j * shunts["b"]) * shunts["kv"] ** 2).to_numpy()
    stepped = (shunts["voltage_regulation_on"] | (shunts["max_section_count"] > 1)).to_numpy()
    grid.add_shunts(shunts["bus"][~stepped], mva[~stepped])
    linear = grid.table("linear_shunt_compensator_sections")["b_per_section"]
    by_section = grid.table("non_linear_shunt_compensator_sections")["b"]

    def blocks(key: str, kv: float, count: int) -> Blocks:
        if key in linear:
            return [(count, linear[key] * kv**2)]
        return [(1, step * kv**2) for step in np.diff(by_section[key], prepend=0)]

    banks = shunts[stepped]
    each = [blocks(*bank) for bank in banks[["kv", "max_section_count"]].itertuples()]
    grid.add_switched_shunts(banks["bus"], mva[stepped], each)
    banks = banks[banks["voltage_regulation_on"]]
    grid.control_shunts(banks["bus"], *grid.voltage_band(banks))


def _reactive_limits(
    grid: PowsyblGrid, table: pd.DataFrame, what: str
) -> tuple[pd.Series, pd.Series]:
    if (table["reactive_limits_kind"] == "CURVE").any():
        grid.source.notes.append(
            f"A {what} with a capability curve has its MVAr range at its set MW."
        )
    low, high = (table[key].fillna(table[f"{key}_at_target_p"]) for key in ("min_q", "max_q"))
    return unlimited(low).fillna(-np.inf), unlimited(high).fillna(np.inf)


def _add_generators(grid: PowsyblGrid, units: pd.DataFrame) -> None:
    regulates = units["voltage_regulator_on"].to_numpy()
    regulated, vm = grid.regulated(units)
    shares = grid.theirs.get_extensions("coordinatedReactiveControl")["q_percent"].reindex(
        units.index
    )
    own_vm = np.where(regulates, vm, units["target_v"] / units["kv"])
    low, high = _reactive_limits(grid, units, "generator")
    grid.hold_voltage(units["bus"][regulates])
    grid.add(
        "generators",
        {
            "name": names(units),
            "bus": units["bus"],
            "pmin_mw": unlimited(units["min_p"]),
            "pmax_mw": unlimited(units["max_p"]),
            "qmin_mvar": low,
            "qmax_mvar": high,
            "pg_mw": (-units["p"]).fillna(units["target_p"]),
            "qg_mvar": (-units["q"]).fillna(units["target_q"]),
            "regulates": regulates,
            **grid.set_points(units["bus"], regulated * regulates, own_vm, shares),
            "mbase_mva": units["rated_s"],
        },
    )


def _add_svcs(grid: PowsyblGrid, svcs: pd.DataFrame) -> None:
    """Add the SVCs. One that does not regulate is fixed at its stored output."""
    by_mvar = svcs["regulating"] & (svcs["regulation_mode"] == "REACTIVE_POWER")
    stored = (-svcs["q"].fillna(svcs["target_q"].where(by_mvar)) / svcs["vm"] ** 2).fillna(0.0)
    regulated, vm = grid.regulated(svcs)
    voltage_modes = ["VOLTAGE", "VOLTAGE_PER_REACTIVE_POWER"]
    by_voltage = svcs["regulating"] & svcs["regulation_mode"].isin(voltage_modes)
    low, high = ((svcs[key] * svcs["kv"] ** 2).clip(-1e6, 1e6) for key in ("b_min", "b_max"))
    grid.add(
        "svcs",
        {
            "name": names(svcs),
            "bus": svcs["bus"],
            "bmin_mvar": low.where(svcs["regulating"], stored),
            "bmax_mvar": high.where(svcs["regulating"], stored),
            "b_mvar": stored,
        }
        | svc_control(svcs["bus"], regulated, np.where(by_voltage, vm, np.nan)),
    )


def _stations(grid: PowsyblGrid) -> pd.DataFrame:
    """Converter stations. Only a line-commutated one has a power factor."""
    vsc, lcc = grid.connected("vsc_converter_stations"), grid.connected("lcc_converter_stations")
    low, high = _reactive_limits(grid, vsc, "converter")
    target = (vsc["target_v"] / vsc["kv"]).where(vsc["voltage_regulator_on"], vsc["vm"])
    vsc = vsc.assign(low=low, high=high, vm=target, q=vsc["q"].fillna(-vsc["target_q"]))
    keys = ["bus", "vm", "q", "low", "high", "loss_factor", "power_factor", "voltage_regulator_on"]
    return pd.concat([table.reindex(columns=keys).astype(float) for table in (vsc, lcc)])


def _add_dc_lines(grid: PowsyblGrid) -> None:
    lines, stations = grid.table("hvdc_lines"), _stations(grid)
    first, second = lines["converter_station1_id"], lines["converter_station2_id"]
    lines = lines[first.isin(stations.index) & second.isin(stations.index)]
    forward = lines["converters_mode"] == "SIDE_1_RECTIFIER_SIDE_2_INVERTER"
    sender, receiver = (
        stations.loc[near[lines.index].where(forward, far[lines.index])].set_axis(lines.index)
        for near, far in ((first, second), (second, first))
    )
    sent, kept = lines["target_p"], 1 - sender["loss_factor"] / 100
    kept *= 1 - lines["r"] * sent * kept / lines["nominal_v"] ** 2
    kept *= 1 - receiver["loss_factor"] / 100
    commutated = sender["power_factor"].notna()
    rows = {
        "name": names(lines),
        "pmax_mw": sent.where(commutated, unlimited(lines["max_p"])),
        "p_from_mw": sent,
        "loss_factor": 1 - kept,
    }
    for end, station, mw in (("from", sender, sent), ("to", receiver, sent * kept)):
        drawn = (mw * np.tan(np.arccos(station["power_factor"].abs()))).fillna(station["q"])
        rows |= {
            f"{end}_bus": station["bus"],
            f"vm_{end}_pu": station["vm"],
            f"q_{end}_mvar": -drawn,
            f"regulates_{end}": station["voltage_regulator_on"] == 1,
        }
        rows[f"qmin_{end}_mvar"] = station["low"].fillna(-drawn)
        rows[f"qmax_{end}_mvar"] = station["high"].fillna(-drawn)
    grid.add("dclines", rows)
    note_links(grid.source, names(lines))
