"""The arguments of `capacity`, checked and in the grid's terms."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...._case.case import Case
from ...._case.criteria import Criteria
from ...._errors import InputError, listed
from ...._models import DLR2
from ...._network import Network, Numbers, rows
from ...._opf.loading import growing_buses, in_region, reactive_ratio
from ...._powerflow.slack import Rule, Shares, shares_of
from ...._problem import Array
from ..request import Connection, Kind

_MOST_RANKS = 50


@dataclass(frozen=True)
class Request:
    """What is asked at each bus. The fields are named as the arguments are."""

    kind: Kind
    power_factor: float
    cutoff: float
    voltage_cutoff: float
    cap_mw: float | None
    size_mw: float | None
    ranks: int
    certify: bool

    def __post_init__(self) -> None:
        for name, low, high, remedy in (
            ("power_factor", 1e-3, 1, "a number in (0, 1]"),
            ("cutoff", 0, 100, "per cent of the connection, from 0 to 100"),
            ("voltage_cutoff", 0, 0.5, "a voltage in p.u., such as 0.005"),
            ("cap_mw", 1e-9, math.inf, "a size above 0"),
            ("size_mw", 1e-9, 1e9, "a size above 0"),
        ):
            value = getattr(self, name)
            if value is None and name.endswith("_mw"):
                continue
            if not (isinstance(value, Real) and low <= float(value) <= high):
                raise InputError(f"{name} is {value!r}: give {remedy}.")
            object.__setattr__(self, name, float(value))
        if not (isinstance(self.ranks, Integral) and 1 <= self.ranks <= _MOST_RANKS):
            raise InputError(f"ranks is {self.ranks!r}: give a number from 1 to {_MOST_RANKS}.")
        if self.size_mw and self.cap_mw and self.size_mw > self.cap_mw:
            raise InputError("size_mw is above cap_mw: raise the cap, or drop it.")


def demand_of(kind: Kind, power_factor: float | None) -> complex:
    """The complex load that one MW of a connection adds."""
    demand = complex(1, reactive_ratio(Connection.of(kind, power_factor).power_factor))
    return demand if kind == "load" else -demand


@dataclass(frozen=True)
class Places:
    """The buses to try. The fields are named as the arguments are."""

    buses: tuple[int, ...] | Literal["loaded"] | None
    areas: tuple[int, ...] | None
    zones: tuple[int, ...] | None
    kv: tuple[float, float] | None

    @classmethod
    def of(
        cls,
        buses: Numbers | Literal["loaded"] | None,
        areas: Numbers | None,
        zones: Numbers | None,
        kv: tuple[float, float] | None,
    ) -> Places:
        region: Any = DLR2(buses=buses, areas=areas, zones=zones)
        if kv is not None:
            try:
                low, high = map(float, kv)
            except (TypeError, ValueError):
                low = high = math.nan
            if isinstance(kv, str) or not 0 <= low <= high:
                raise InputError(f"kv is {kv!r}: give the lowest and highest, such as (110, 400).")
            kv = low, high
        return cls(region.buses, region.areas, region.zones, kv)

    def chosen(self, case: Case) -> Array:
        """Positions in the grid. The star points of transformers are no place to connect."""
        net, region = case.network, DLR2(buses=self.buses, areas=self.areas, zones=self.zones)
        if isinstance(self.buses, tuple):
            dead = np.setdiff1d(rows(net, "buses", self.buses), case.rows["buses"])
            if len(dead):
                raise InputError(
                    f"{net.name}: bus {listed(net.buses.index[dead])} is not energised, so nothing "
                    "can connect there. Take it out of the list."
                )
        if self.buses is None:
            chosen = in_region(case, region) & ~case.column("buses", "star")
        else:
            chosen = growing_buses(case, region)
        levels = case.column("buses", "base_kv")
        if self.kv:
            chosen &= (self.kv[0] <= levels) & (levels <= self.kv[1])
        if not chosen.any():
            known = f" Its levels are {listed(f'{kv:g}' for kv in np.unique(levels)[::-1])} kV."
            raise InputError(
                f"{net.name} has no energised bus that meets the choice: widen it."
                + (known if self.kv else "")
            )
        return np.flatnonzero(chosen)


def with_projects(net: Network, projects: pd.DataFrame) -> Network:
    """Each project as a fixed load, negative for a plant. The responding units balance them."""
    factors = [None if math.isnan(factor) else factor for factor in projects["power_factor"]]
    added = np.zeros(len(net.buses), complex)
    demands = np.array(list(map(demand_of, projects["kind"], factors)), complex)
    np.add.at(added, rows(net, "buses", projects["bus"]), projects["mw"].to_numpy() * demands)
    load, generation = (projects["mw"][projects["kind"] == k].sum() for k in ("load", "generation"))
    note = (
        f"Queued projects count as connected: {load:,.2f} MW of load and {generation:,.2f} MW of "
        "generation."
    )
    buses = net.buses.assign(
        pd_mw=net.buses["pd_mw"] + added.real, qd_mvar=net.buses["qd_mvar"] + added.imag
    )
    return net.replace(buses=buses, notes=(*net.notes, note))


def responders(
    case: Case,
    criteria: Criteria,
    shares: Rule | Mapping[int, float] | None,
    responding: Numbers | str | None,
) -> Shares:
    """`responding` may name a subsystem. Its shares hold unless others are given."""
    if not isinstance(responding, str):
        return shares_of(case, "room" if shares is None else shares, responding)
    net, subsystem = case.network, criteria.subsystem(responding)
    units = net.generators[net.generators["in_service"]]
    units = units[units["bus"].isin(net.buses.index[subsystem.buses])]
    if shares is None and subsystem.shares is not None:
        # A bus's share is split among its units by their size.
        of_bus = pd.Series(subsystem.shares, net.buses.index[subsystem.buses])
        size = units["pmax_mw"].clip(1e-6, 1e6)
        split = size / size.groupby(units["bus"]).transform("sum")
        shares = (split * of_bus[units["bus"]].to_numpy()).to_dict()
    return shares_of(case, "room" if shares is None else shares, units.index)
