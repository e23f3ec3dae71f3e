"""A pandapower network into a Network."""

from __future__ import annotations

import contextlib
import copy
import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, listed
from ..._network import Network
from ..._network.network import OwnSeries
from ..._network.schema import ISOLATED, PV, REFERENCE
from ..assembly import Assembly
from ..balance import with_settled_voltages
from ..costs import unless_faulty
from ..devices import Columns, switched_shunts
from ..text import Source
from . import converters, series
from .branches import branches, keep_rated_switches
from .controllers import Controller, controllers_of, with_controls
from .units import column, costs, dclines, generators, set_voltage_limits

# Those of the user's options for runpp that change the network, or the meaning of a rating.
_OPTIONS = (
    "calculate_voltage_angles consider_line_temperature neglect_open_switch_branches "
    "switch_rx_ratio trafo3w_losses trafo_loading trafo_model"
)
_UNUSED_OPTIONS = "distributed_slack enforce_p_lims enforce_q_lims run_control"
UNUSED: dict[str, dict[str, float]] = {
    "ext_grid": {"slack_weight": 1},
    "gen": {"slack_weight": 0},
    "xward": {"slack_weight": 0},
    "storage": {"controllable": 0},
    "dcline": {"min_p_mw": 0},
    "line_dc": {"g_us_per_km": 0, "tdpf": 0},
    "bus_dc": {"min_vm_pu": 0, "max_vm_pu": 2},
}
"""The fields that could bear on a result and that we do not use, with their defaults."""


@contextlib.contextmanager
def translated(source: Source) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # pandapower reports bad data by errors of every kind.
        raise source.error(
            f"pandapower cannot convert this network ({error!r}). Check that its runpp works."
        ) from error


def from_net(source: Source, net: Any, controllers: list[Controller] | None = None) -> Network:
    """`controllers` take the place of the network's own table of them."""
    with translated(source):
        converters.refuse_unsupported(source, net)
        source.notes.append("Each bus has pandapower's index plus 1 as its number.")
        _note_simplifications(source, net)
        ppc, converted = _converted(net)
        lookups = converted._pd2ppc_lookups
        grid, numbers = _buses(source, net, ppc, lookups["bus"])

        def added_for(kind: str) -> np.ndarray:
            return numbers[lookups["bus"][lookups["aux"][kind] if len(net[kind]) else []]]

        bus_of = pd.Series(numbers[lookups["bus"][net.bus.index]], net.bus.index)
        units = generators(source, net, bus_of, added_for("xward"))
        grid.add("generators", units)
        grid.add("dclines", dclines(net, bus_of))
        grid.add("dclines", pd.DataFrame(converters.dc_links(source, net, bus_of)))
        grid.mark_stars(added_for("trafo3w"))
        grid.buses |= _stepped_shunts(net, grid.index, bus_of)
        set_voltage_limits(grid, net, bus_of)
        lines = branches(source, converted, ppc["branch"].real, numbers)
        grid.add(
            "branches", with_controls(grid, net, lines, bus_of, controllers or controllers_of(net))
        )
        converters.add_svcs(grid, net, bus_of)
        priced = unless_faulty(source, lambda: costs(source, net, units.index))
        network = grid.network(priced, open_loops=False)
        network = _with_stored_voltages(network, net, bus_of, added_for("xward"))
        if len(profiles := net.get("profiles", ())):
            tables = {kind: net[kind].copy() for kind in series.TABLES}
            read = functools.partial(series.series, dict(profiles), tables, bus_of, network)
            network._series = OwnSeries(read)
        return network


def _note_simplifications(source: Source, net: Any) -> None:
    loads = net.load[net.load["in_service"].astype(bool)]
    if loads.filter(regex="^const_").fillna(0).to_numpy().any():
        source.notes.append("Voltage-dependent loads became constant power, at 1 p.u.")
    if column(loads, "controllable", 0).any():
        source.notes.append("Controllable loads became ordinary loads, at their p_mw and q_mvar.")
    if any(column(net[kind], "reactive_capability_curve", 0).any() for kind in ("gen", "sgen")):
        source.notes.append("Capability curves were left out: min_q_mvar and max_q_mvar apply.")
    for kind, defaults in UNUSED.items():
        table = net.get(kind, pd.DataFrame())
        for key, default in defaults.items():
            is_set = (column(table, key, default) != default) & (
                column(table, "in_service", 1) != 0
            )
            source.unused(key, (f"{kind} {index}" for index in table.index[is_set]))
    chosen = [key for key in _UNUSED_OPTIONS.split() if net.user_pf_options.get(key)]
    source.unused("user_pf_options", chosen)
    source.unused("time series", ["loadcases"] if len(net.get("loadcases", ())) else [])
    if len(net.get("profiles", ())):
        source.notes.append("Only `flexible` uses the network's time series, its profiles.")
    if net.user_pf_options.get("tdpf"):
        source.notes.append("The option tdpf was left out: resistances do not follow the flows.")


def _converted(net: Any) -> tuple[dict[str, Any], Any]:
    """pandapower's matrices, and the copy of the network that they were made from."""
    from pandapower.converter.pypower import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    net = copy.deepcopy(net)
    net.sgen["in_service"] = net.storage["in_service"] = False
    for kind in ("poly_cost", "pwl_cost", "bus_dc", *converters.TABLES):
        if kind in net:
            net[kind] = net[kind].iloc[:0]
    keep_rated_switches(net)
    for kind in ("line", "trafo", "trafo3w"):
        net[kind]["max_loading_percent"] = column(net[kind], "max_loading_percent", 100)
    # to_ppc sets the options, but returns only what is in service.
    to_ppc(net, init="flat", mode="pf", check_connectivity=False)
    chosen = net.user_pf_options
    net._options.update({key: chosen[key] for key in _OPTIONS.split() if key in chosen})
    return _pd2ppc(net)[0], net


def _buses(
    source: Source, net: Any, ppc: dict[str, Any], lookup: np.ndarray
) -> tuple[Assembly, np.ndarray]:
    """Start the network with its buses. Also return our number for each row of the bus matrix."""
    from pandapower.pypower import idx_bus as at

    matrix, own, base_mva = ppc["bus"], net.bus.sort_index(), float(net.sn_mva)
    rows, first = np.unique(lookup[own.index], return_index=True)
    numbers = np.zeros(len(matrix), np.int64)
    numbers[rows] = own.index[first] + 1
    keys = {"type": at.BUS_TYPE, "pd_mw": at.PD, "qd_mvar": at.QD, "gs_mw": at.GS}
    keys |= {"bs_mvar": at.BS, "vm_pu": at.VM, "va_deg": at.VA, "base_kv": at.BASE_KV}
    every = pd.DataFrame({key: matrix[:, place] for key, place in keys.items()})
    buses = every.iloc[rows].set_axis(numbers[rows]).sort_index()
    if len(fused := own.index.delete(first)):
        into = numbers[lookup[fused]]
        buses["source_merged"] = pd.Series((fused + 1).astype(str)).groupby(into).agg(" ".join)
        pairs = (f"{bus + 1} into {other}" for bus, other in zip(fused, into, strict=True))
        source.notes.append(f"Closed switches merged bus {listed(pairs)}.")
    own = own.iloc[first].set_axis(numbers[rows])
    buses = buses.assign(source_table="bus", source_index=buses.index - 1)
    buses["name"] = own["name"].dropna().astype(str)
    zones = pd.to_numeric(own["zone"], errors="coerce")
    buses["zone"] = zones.where(zones % 1 == 0)
    places = own.get("geo", pd.Series(dtype=object)).dropna().astype(str)
    point = places.str.extract(r"\[\s*([-+.\deE]+)\s*,\s*([-+.\deE]+)").astype(float)
    grid = Assembly(source, buses.assign(bus=buses.index, x=point[0], y=point[1]), base_mva)
    inner = np.setdiff1d(ppc["branch"][:, :2].real.astype(int), rows)
    added = dict(every.iloc[inner])
    added["type"] = np.where(added["type"] == ISOLATED, ISOLATED, PV)
    purpose = "a star point, an open end or an extended ward"
    numbers[inner] = grid.add_buses(purpose, [""] * len(inner), None, **added)
    return grid, numbers


def _stepped_shunts(net: Any, buses: pd.Index, bus_of: pd.Series) -> Columns:
    shunts = net.shunt[
        (column(net.shunt, "in_service", 1) != 0)
        & (column(net.shunt, "step_dependency_table", 0) == 0)
        & (column(net.shunt, "max_step", 1) > 1)
    ]
    kv = net.bus.loc[shunts["bus"], "vn_kv"].to_numpy(float)
    each = -column(shunts, "q_mvar", 0) * (kv / column(shunts, "vn_kv", kv)) ** 2
    blocks = [[(int(count), mvar)] for count, mvar in zip(shunts["max_step"], each, strict=True)]
    return switched_shunts(buses, bus_of[shunts["bus"]], blocks, each * column(shunts, "step", 1))


def _with_stored_voltages(
    network: Network, net: Any, bus_of: pd.Series, ward_buses: np.ndarray
) -> Network:
    """The network with the voltages of pandapower's last AC power flow, if it has one."""
    results = net.res_bus.reindex(net.bus.index)[["vm_pu", "va_degree"]].astype(float)
    if not net.get("converged") or not net.res_bus.index.equals(net.bus.index):
        return network
    # A DC power flow leaves no MVAr.
    if net.res_bus["q_mvar"].isna().all():
        return network
    inner = net.res_xward.reindex(net.xward.index, columns=["vm_internal_pu", "va_internal_degree"])
    stored = pd.DataFrame(
        np.vstack([results, inner.astype(float)]), np.r_[bus_of, ward_buses], ["vm_pu", "va_deg"]
    )
    stored = stored.groupby(level=0).first().reindex(network.buses.index)
    # The angle that a reference bus holds is an input, and may have been changed since.
    stored.loc[network.buses["type"] == REFERENCE, "va_deg"] = np.nan
    buses = network.buses.assign(**stored.fillna(network.buses[list(stored)]))
    unknown = stored["vm_pu"].isna() & ~stored.index.isin(bus_of)
    return with_settled_voltages(network.replace(buses=buses), unknown.to_numpy())
