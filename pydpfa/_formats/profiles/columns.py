"""The columns of scenario tables and profiles: their names, their values, and what they change."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._errors import InputError, listed
from ..._network import Network, rows
from ..._network.events import Change
from ..._problem import Array
from ..sheets import cells
from ..sheets.single import only_sheet
from ..text import Source

SCENARIO_FORMS = (
    "load_scale",
    "rating_scale",
    "bus_N_load_scale",
    "bus_N_pd_mw",
    "bus_N_qd_mvar",
    "generator_N_in_service",
    "generator_N_pmax_mw",
    "branch_N_in_service",
    "branch_N_rate_mva",
)
REGION_FORMS = (
    "load_mw",
    *(
        f"{region}_N_{quantity}"
        for region in ("area", "zone")
        for quantity in ("load_mw", "pd_mw", "qd_mvar", "load_scale")
    ),
)
PROFILE_FORMS = (
    *SCENARIO_FORMS,
    *REGION_FORMS,
    *("load_shape", "bus_N_load_mw"),
    *(f"generator_N_{quantity}" for quantity in ("pmax_pu", "pmin_mw", "pg_mw")),
)
_TABLES = {"bus": "buses", "generator": "generators", "branch": "branches"}
_NUMBER = re.compile(r"(?<=_)[0-9]{1,15}(?=_)")
_LOADS = ("pd_mw", "qd_mvar")


class Kinds(Mapping[str, type]):
    """The type of every column that a table may have: the `named` ones, and those of some forms.

    It lists the forms, with N for an element's number.
    """

    def __init__(self, named: Mapping[str, type], forms: tuple[str, ...]) -> None:
        self.named, self.forms = named, forms

    def __getitem__(self, name: str) -> type:
        if name in self.named:
            return self.named[name]
        if "N" in name or _NUMBER.sub("N", name) not in self.forms:
            raise KeyError(name)
        return bool if name.endswith("in_service") else float

    def __iter__(self) -> Iterator[str]:
        return iter((*self.named, *self.forms))

    def __len__(self) -> int:
        return len(self.named) + len(self.forms)


def read_columns(source: Source, kinds: Kinds) -> pd.DataFrame:
    """A file's table, indexed by line."""
    sheet = only_sheet(source, kinds)
    header = sheet.rows[cells.header_at(sheet.rows, kinds)[1]][1] if sheet.rows else ()
    present = {name: kinds[name] for name in map(cells.key, header) if name in kinds}
    # The forms are there to be listed in an error.
    return cells.table(sheet, dict.fromkeys(kinds, float) | present)


def known_columns(where: str, frame: pd.DataFrame, kinds: Kinds) -> pd.DataFrame:
    """The table with its columns' names in their plain form. Any other column is refused."""
    names = [cells.key(label) for label in frame]
    if unknown := [repr(name) for name in names if name not in kinds]:
        raise InputError(
            f"{where}: the column {listed(unknown)} is unknown. Rename or remove it. "
            f"Known columns: {', '.join(kinds)}."
        )
    plain = pd.Index([re.sub(r"(?<=_)0+(?=[0-9])", "", name) for name in names])
    if len(twice := plain[plain.duplicated()]):
        raise InputError(f"{where}: the column {listed(twice)} stands twice. Keep one.")
    return frame.set_axis(plain, axis=1)


def checked(where: str, column: pd.Series) -> Array:
    """A column's numbers. An error names the row by the index, after the index's name."""
    name = str(column.name)
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    if name.endswith("in_service"):
        good, wanted = np.isin(values, (0, 1)), "true or false (1 or 0)"
    elif name.endswith(("rate_mva", "rating_scale")):
        good, wanted = values > 0, "a number above 0, or inf"
    elif name.endswith(("load_scale", "load_shape", "pmax_mw", "pmax_pu")):
        good, wanted = np.isfinite(values) & (values >= 0), "a finite number, 0 or more"
    else:
        good, wanted = np.isfinite(values), "a finite number"
    if (bad := ~good & column.notna().to_numpy()).any():
        raise InputError(
            f"{where}, {column.index.name} {listed(column.index[bad])}: {name} is "
            f"{column[bad].iloc[0]}. Give {wanted}, or a blank."
        )
    return values


@dataclass(frozen=True)
class _Quantity:
    """The columns that give one quantity: each one's row of the network, and their values."""

    at: Array
    values: Array


@dataclass(frozen=True)
class _Region:
    """Each row's factor on some loads of some buses."""

    buses: Array
    columns: tuple[str, ...]
    factors: Array


class ChangeColumns:
    """What each row of a checked table does to a network. A blank, NaN, changes nothing.

    Regions' totals are met first, single values are set next, and scales are applied last.
    """

    def __init__(self, net: Network, table: pd.DataFrame) -> None:
        self._bus_count = len(net.buses)
        self._pmin = net.generators["pmin_mw"].to_numpy()
        self._totals: list[_Region] = []
        self._region_scales: list[_Region] = []
        names: dict[tuple[str, str], dict[int, str]] = {}
        for name in table:
            if name == "load_mw" or name.startswith(("area_", "zone_")):
                regions = self._region_scales if name.endswith("scale") else self._totals
                regions.append(_region(net, name, table[name].to_numpy()))
            elif _NUMBER.search(name):
                element, number, column = name.split("_", 2)
                row = int(rows(net, _TABLES[element], int(number))[0])
                names.setdefault((_TABLES[element], column), {})[row] = name
        _refuse_overlaps(net, self._totals)
        self._blocks = {
            key: _Quantity(np.array(list(own)), table[list(own.values())].to_numpy())
            for key, own in names.items()
        }
        self._scales = table.reindex(columns=["load_scale", "rating_scale"]).fillna(1.0).to_numpy()

    def changes(self, k: int) -> tuple[Change, ...]:
        return (
            *_scaled(self._totals, k),
            *self._of_elements(k),
            *_scaled(self._region_scales, k),
        )

    def _of_elements(self, k: int) -> Iterator[Change]:
        by_bus = np.ones(self._bus_count)
        for (table, column), block in self._blocks.items():
            given = ~np.isnan(block.values[k])
            at, value = block.at[given], block.values[k][given]
            if column == "load_scale":
                by_bus[at] = value
            elif given.any():
                yield Change(table, column, at, value)
            if column == "pmax_mw":
                # A generator cannot be made to give more than is available.
                yield Change(table, "pmin_mw", at, np.minimum(self._pmin[at], value))
        load_scale, rating_scale = self._scales[k]
        scaled = np.flatnonzero(by_bus != 1)
        for column in _LOADS:
            if load_scale != 1:
                yield Change("buses", column, None, np.array(load_scale), scales=True)
            if len(scaled):
                yield Change("buses", column, scaled, by_bus[scaled], scales=True)
        if rating_scale != 1:
            yield Change("branches", "rate_mva", None, np.array(rating_scale), scales=True)


def _region(net: Network, name: str, values: Array) -> _Region:
    buses, quantity = np.arange(len(net.buses)), name
    if name != "load_mw":
        kind, number, quantity = name.split("_", 2)
        buses = np.flatnonzero(net.buses[kind] == int(number))
        if not len(buses):
            known = listed(np.unique(net.buses[kind]))
            raise InputError(f"{net.name} has no {kind} {number}: choose from {known}.")
    if quantity == "load_scale":
        return _Region(buses, _LOADS, values)
    total = net.buses["qd_mvar" if quantity == "qd_mvar" else "pd_mw"].to_numpy()[buses].sum()
    if not total and np.nan_to_num(values).any():
        raise InputError(
            f"{net.name} has no load to scale to the column {name}: give its buses columns of "
            "their own, such as bus_N_pd_mw."
        )
    columns = _LOADS if quantity == "load_mw" else (quantity,)
    return _Region(buses, columns, values / total if total else np.ones(len(values)))


def _refuse_overlaps(net: Network, totals: list[_Region]) -> None:
    for column in _LOADS:
        covered = [region.buses for region in totals if column in region.columns]
        buses, counts = np.unique(np.concatenate([np.zeros(0, int), *covered]), return_counts=True)
        if (counts > 1).any():
            raise InputError(
                f"two columns give a total that holds the {column} of bus "
                f"{listed(net.buses.index[buses[counts > 1]], 3)}. Give load by area, by zone or "
                "in all, and by load_mw or by pd_mw and qd_mvar."
            )


def _scaled(regions: list[_Region], k: int) -> Iterator[Change]:
    for region in regions:
        if not np.isnan(region.factors[k]):
            for column in region.columns:
                yield Change("buses", column, region.buses, np.array(region.factors[k]), True)
