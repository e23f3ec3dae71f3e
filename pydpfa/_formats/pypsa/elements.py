"""PyPSA's buses, and what is connected at them."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import listed
from ..._graph import components
from ..._network import Network
from ..._network.network import OwnSeries
from ..._network.schema import ISOLATED, PQ, PV, REFERENCE
from ..assembly import Assembly, two_ratios
from ..costs import unless_faulty
from ..devices import held_storage
from ..text import Source
from .components import Components, Folder
from .series import series

_BASE_MVA = 100.0
_NO_FLOW_MW = 1e-6
# Ohms, ohms and nanofarads a kilometre at 50 Hz, as in PyPSA's standard types, which it does not
# export. These are the ones of its transmission models.
_LINE_TYPES = pd.DataFrame.from_dict(
    {
        "Al/St 240/40 2-bundle 220.0": (0.06, 0.301, 12.5, 50),
        "Al/St 240/40 3-bundle 300.0": (0.04, 0.265, 13.2, 50),
        "Al/St 240/40 4-bundle 380.0": (0.03, 0.246, 13.8, 50),
    },
    "index",
    columns=["r_per_length", "x_per_length", "c_per_length", "f_nom"],
)
_UNTYPED = "Call calculate_dependent_values() in PyPSA, and export the network again."


class _PypsaGrid(Assembly):
    """Knows the buses by their names. Those of other carriers than electricity are isolated."""

    def __init__(self, source: Source, buses: Components) -> None:
        self.names, carrier = buses.names, buses.word("carrier")
        self.dc = carrier == "dc"
        self.electric = self.dc | np.isin(carrier, ("ac", "", "electricity", "low voltage"))
        highest = buses.number("v_mag_pu_max", np.nan)
        self.set_pu = buses.number("v_mag_pu_set", 1)
        columns = {
            "bus": np.arange(1, len(self.names) + 1),
            **buses.identifiers(),
            "type": np.select([self.dc, self.electric], [PV, PQ], ISOLATED),
            "base_kv": buses.number("v_nom", 1),
            "vm_pu": buses.number("v_mag_pu", self.set_pu),
            "va_deg": np.degrees(buses.number("v_ang", 0)),
            "vmin_pu": buses.number("v_mag_pu_min", np.nan),
            "vmax_pu": np.where(np.isinf(highest), np.nan, highest),
            "x": buses.number("x", np.nan),
            "y": buses.number("y", np.nan),
        }
        super().__init__(source, columns, _BASE_MVA)

    def bus(self, table: Components, key: str = "bus") -> np.ndarray:
        places = self.names.get_indexer(table.text(key))
        table.refuse(places < 0, f"its {key} is not in buses.csv. Correct it.")
        return places + 1


def read(source: Source) -> Network:
    files = Folder(source)
    grid = _PypsaGrid(source, Components(files, "buses"))
    source.notes.append(
        "Buses are numbered in the order of buses.csv. Series are taken at the first snapshot."
    )
    source.unsupported("the bus of another carrier", grid.names[~grid.electric])
    if grid.dc.any():
        source.notes.append(
            "The lines of a DC grid became branches of resistance alone. Its buses have type PV, "
            f"so that no load grows there: {listed(grid.names[grid.dc])}."
        )
    source.unsupported("process", Components(files, "processes").names)
    source.unused("global constraints", Components(files, "global_constraints").names)
    loads, shunts = Components(files, "loads"), Components(files, "shunt_impedances")
    drawn = loads.number("p_set", 0) + 1j * loads.number("q_set", 0)
    grid.add_loads(grid.bus(loads), -loads.number("sign", -1) * drawn)
    siemens = shunts.number("g", 0) + 1j * shunts.number("b", 0)
    grid.add_shunts(grid.bus(shunts), siemens * grid.at(grid.bus(shunts), "base_kv") ** 2)
    units = Components(files, "generators")
    control = _controls(units)
    _add_generators(grid, units, control)
    for kind in ("storage_units", "stores"):
        storage = Components(files, kind)
        given = storage.power() * storage.number("sign", 1)
        held = held_storage(source, storage.names, grid.bus(storage), given.real, given.imag)
        grid.add("generators", held | storage.identifiers())
    _add_lines(grid, Components(files, "lines"))
    _add_transformers(grid, Components(files, "transformers"))
    _add_links(grid, links := Components(files, "links"))
    net = grid.network(unless_faulty(source, lambda: _costs(units, links)))
    net = _with_first_slacks(net, grid.bus(units)[control == "slack"] - 1)
    net._series = OwnSeries(functools.partial(series, source.path.resolve(), source.encoding, net))
    return net


def _controls(units: Components) -> np.ndarray:
    """Each generator's control, without the slacks that PyPSA marks for a linear study."""
    control, files = units.word("control"), units.files
    has_ac_results = files.has("buses-v_mag_pu") and files.has("generators-q")
    if files.has("sub_networks") and not has_ac_results and not (control == "pv").any():
        return np.full(len(control), "pq", object)
    return control


def _with_first_slacks(net: Network, slack: np.ndarray) -> Network:
    """PyPSA takes the first slack generator of each island, and lets the others hold a voltage."""
    ends = net.branches.loc[net.branches["in_service"], ["from_bus", "to_bus"]].to_numpy().T - 1
    first = np.unique(components(len(net.buses), *ends)[slack], return_index=True)[1]
    is_free = np.isin(np.arange(len(net.buses)), np.setdiff1d(slack, slack[first]))
    return net.replace(buses=net.buses.assign(angle_is_free=is_free)) if is_free.any() else net


def _add_generators(grid: _PypsaGrid, units: Components, control: np.ndarray) -> None:
    bus, sign = grid.bus(units), units.number("sign", 1)
    commits = np.isin(units.word("committable"), ("true", "1"))
    status = units.number("status", np.nan)
    grid.source.unused("committable, without a status", units.names[commits & np.isnan(status)])
    size, given = units.capacity("p_nom") * sign, units.power() * sign
    bounds = np.nan_to_num(
        size * [units.number("p_min_pu", 0), units.number("p_max_pu", 1)],
        posinf=np.inf,
        neginf=-np.inf,
    )
    grid.hold_voltage(bus[control == "pv"])
    grid.hold_voltage(bus[control == "slack"], REFERENCE)
    if not (control == "slack").any() and not (control == "pv").any():
        # A model that was only ever dispatched leaves every generator at the default.
        regulates = np.ones(len(bus), bool)
        grid.source.notes.append("No generator is of control PV or Slack, so all may give MVAr.")
    else:
        regulates = np.isin(control, ("pv", "slack"))
    grid.source.notes.append(
        "PyPSA has no MVAr limits, so generators that give MVAr are unlimited."
    )
    grid.add(
        "generators",
        {
            **units.identifiers(),
            "bus": bus,
            "in_service": ~(commits & (status < 0.5)),
            "pmin_mw": bounds.min(axis=0),
            "pmax_mw": bounds.max(axis=0),
            "qmin_mvar": np.where(regulates, -np.inf, given.imag),
            "qmax_mvar": np.where(regulates, np.inf, given.imag),
            "pg_mw": given.real,
            "qg_mvar": given.imag,
            "vg_pu": grid.set_pu[bus - 1],
            "regulates": regulates,
        },
    )


def _costs(units: Components, links: Components) -> pd.DataFrame | None:
    parts = []
    for quantity, table in (("pg", units), ("dcline", links)):
        sign = table.number("sign", 1)
        terms = [
            table.number("marginal_cost", 0) / sign,
            table.number("marginal_cost_quadratic", 0) / sign**2,
        ]
        if np.any(terms):
            numbers, degree = np.arange(1, len(sign) + 1), np.repeat([1, 2], len(sign))
            rows = {"element": np.tile(numbers, 2), "degree": degree, "cost_per_h": np.ravel(terms)}
            parts.append(pd.DataFrame(rows).assign(quantity=quantity))
    return pd.concat(parts, ignore_index=True) if parts else None


def _ends_and_rating(grid: _PypsaGrid, branches: Components) -> dict[str, Any]:
    """A branch that may carry nothing is switched off, as it was not built or is not available.

    A model for power flows need not give sizes. There, a size of 0 stands for no rating.
    """
    size, share = branches.capacity("s_nom"), branches.number("s_max_pu", 1)
    is_sized = np.isin(branches.word("s_nom_extendable"), ("true", "1"))
    is_sized |= branches.files.is_optimised or (size > 0).any()
    is_sized &= abs(branches.number("p0", 0)) < _NO_FLOW_MW
    is_off = (share <= 0) | ((size < _NO_FLOW_MW) & is_sized)
    for chosen, note in (
        (is_off, "Switched off, as their size or s_max_pu is 0"),
        (~is_off & (size <= 0), "Without a size, and so without a rating"),
    ):
        if chosen.any():
            grid.source.notes.append(f"{note}: {branches.kind} {listed(branches.names[chosen])}.")
    return {
        **branches.identifiers(),
        "from_bus": grid.bus(branches, "bus0"),
        "to_bus": grid.bus(branches, "bus1"),
        "in_service": ~is_off,
        "rate_mva": np.where(size * share > 0, size * share, np.inf),
        "circuits": np.maximum(np.nan_to_num(branches.number("num_parallel", 1), posinf=1), 1),
    }


def _add_lines(grid: _PypsaGrid, lines: Components) -> None:
    own = Components(lines.files, "line_types")
    types = pd.DataFrame(
        {key: own.number(key, 50 if key == "f_nom" else 0) for key in _LINE_TYPES}, own.names
    )
    typed = types.combine_first(_LINE_TYPES).reindex(lines.text("type"))
    known = typed["f_nom"].notna().to_numpy()
    length, parallel = lines.number("length", 0), lines.number("num_parallel", 1)
    ohms = lines.number("r", 0) + 1j * lines.number("x", 0)
    lines.refuse(
        (lines.word("type") != "") & ~known & (ohms == 0), f"its type is not at hand. {_UNTYPED}"
    )
    built = ~known | (parallel > 0)
    each_km = (typed["r_per_length"] + 1j * typed["x_per_length"]).to_numpy(complex)
    ohms = np.where(known, each_km * length / np.where(built, parallel, 1), ohms)
    charging = (2e-9 * np.pi * typed["f_nom"] * typed["c_per_length"]).to_numpy(float)
    siemens = np.where(known, charging * length * parallel, lines.number("b", 0))
    on_dc = grid.dc[grid.bus(lines, "bus0") - 1]
    ohms, siemens = np.where(on_dc, ohms.real, ohms), np.where(on_dc, 0.0, siemens)
    base_ohm = grid.at(grid.bus(lines, "bus0"), "base_kv") ** 2 / _BASE_MVA
    rows = _ends_and_rating(grid, lines)
    grid.add(
        "branches",
        rows
        | {"in_service": built & rows["in_service"]}
        | {"r_pu": ohms.real / base_ohm, "x_pu": ohms.imag / base_ohm}
        | {"b_pu": siemens * base_ohm}
        | dict.fromkeys(("g_from_pu", "g_to_pu"), lines.number("g", 0) * base_ohm / 2),
    )


def _add_transformers(grid: _PypsaGrid, units: Components) -> None:
    own_base = units.number("s_nom", 0) / _BASE_MVA
    given = units.number("r", 0) + 1j * units.number("x", 0)
    units.refuse((units.word("type") != "") & (given == 0), f"its type is not at hand. {_UNTYPED}")
    units.refuse(own_base <= 0, "s_nom is the base of its impedance. Give it.")
    impedance, shunt = (
        given / own_base,
        (units.number("g", 0) + 1j * units.number("b", 0)) * own_base,
    )
    # The T model, as the equivalent Π.
    tee = np.where(units.word("model") == "pi", 1, 1 + impedance * shunt / 4)
    ratio = units.number("tap_ratio", 1)
    ratio[ratio == 0] = 1
    on_far_side = units.number("tap_side", 0) == 1
    from_pu, to_pu = np.where(on_far_side, 1, ratio), np.where(on_far_side, ratio, 1)
    grid.add(
        "branches",
        _ends_and_rating(grid, units)
        | two_ratios(from_pu, to_pu, impedance * tee, shunt / tee)
        | {"shift_deg": units.number("phase_shift", 0)},
    )


def _add_links(grid: _PypsaGrid, links: Components) -> None:
    further = links.table.filter(regex=r"^bus(?![01]$)\d+$")
    several = (further != "").any(axis=1).to_numpy()
    grid.source.unsupported("the link with more than two buses", links.names[several])
    links.keep(~several)
    size = links.capacity("p_nom")
    start, end = grid.bus(links, "bus0"), grid.bus(links, "bus1")
    if len(size):
        grid.source.notes.append("Links became DC lines that give no MVAr.")
    # A DC grid has no balance of MVAr to keep, so the ends there are left free.
    free: dict[str, Any] = {}
    for side, bus in (("from", start), ("to", end)):
        most = np.where(grid.dc[bus - 1], np.inf, 0.0)
        free |= {f"qmin_{side}_mvar": 0.0 - most, f"qmax_{side}_mvar": most}
        free[f"regulates_{side}"] = most > 0
    grid.add(
        "dclines",
        free
        | {
            **links.identifiers(),
            "from_bus": start,
            "to_bus": end,
            "in_service": grid.electric[start - 1] & grid.electric[end - 1],
            "pmin_mw": size * links.number("p_min_pu", 0),
            "pmax_mw": size * links.number("p_max_pu", 1),
            "loss_factor": 1 - links.number("efficiency", 1),
            "p_from_mw": links.number("p0", links.number("p_set", 0)),
        },
    )
