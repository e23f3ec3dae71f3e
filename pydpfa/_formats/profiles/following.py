"""What a profile's series mean for the network: which units run, and which series do nothing."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._errors import InputError, listed
from ..._network import Network, rows
from ..._problem import Array
from .names import TABLES

_OF_ELEMENT = re.compile(r"(bus|generator|branch)_([0-9]+)_(.+)")


def in_plain_terms(net: Network, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The same series, with only the quantities that a network's tables have."""
    found: dict[str, Array] = {}

    def put(name: str, values: Array) -> None:
        if name in found:
            raise InputError(f"two columns set {name}. Keep one.")
        found[name] = values

    for name, values in ((str(name), own.to_numpy()) for name, own in table.items()):
        element, number, quantity = _parts(name)
        prefix = f"{element}_{number}_"
        if name == "load_shape":
            if not (peak := np.nan_to_num(values).max()) > 0:
                raise InputError("load_shape is never above 0. Give the load in each hour.")
            notes.append(f"The load is the case's own where its series has its peak of {peak:g}.")
            put("load_scale", values / peak)
        elif quantity == "pmax_pu":
            if np.isinf(size := _stored(net, element, number, "pmax_mw")):
                raise InputError(f"{name} is a share of a pmax that has no limit. Give MW instead.")
            put(f"{prefix}pmax_mw", values * size)
        elif quantity == "pg_mw":
            put(f"{prefix}pmax_mw", values)
            put(f"{prefix}pmin_mw", values)
        elif (element, quantity) == ("bus", "load_mw"):
            put(f"{prefix}pd_mw", values)
            if load := _stored(net, element, number, "pd_mw"):
                put(f"{prefix}qd_mvar", values / load * _stored(net, element, number, "qd_mvar"))
        else:
            put(name, values)
    for name in [name for name in found if name.endswith("pmin_mw")]:
        # A change of pmax lowers pmin, so a series of pmin must come after it.
        found[name] = least = found.pop(name)
        most = found.get(name.replace("pmin", "pmax"), np.nan)
        most = np.where(np.isnan(most), _stored(net, "generator", _parts(name)[1], "pmax_mw"), most)
        if (least > most).any():
            step = int((least > most).argmax())
            raise InputError(
                f"{name} is {least[step]:g} in step {step + 1:,}, which is more than the unit has. "
                "Lower it, or give the unit a series of pmax_mw too."
            )
    return pd.DataFrame(found, table.index)


def with_commitment(net: Network, table: pd.DataFrame) -> tuple[pd.DataFrame, list[int]]:
    """Put each unit that is stored as off in service, in the hours in which it has output.

    A series of in_service comes first. Returns the table, and the numbers of those units.
    """
    running: dict[int, Array] = {}
    for name in table:
        element, number, quantity = _parts(name)
        if quantity in ("pmax_mw", "pmin_mw") and not _stored(net, element, number, "in_service"):
            running[number] = running.get(number, False) | (abs(table[name].to_numpy()) > 0)
    columns = {}
    for number, runs in running.items():
        name = f"generator_{number}_in_service"
        given = table[name].to_numpy() if name in table else np.nan
        if (status := np.where(np.isnan(given), runs, given)).any():
            columns[name] = status
    added = pd.DataFrame(columns, table.index)
    table = pd.concat([table.drop(columns=added.columns, errors="ignore"), added], axis=1)
    return table, [_parts(name)[1] for name in columns]


def with_output(table: pd.DataFrame) -> list[int]:
    """The numbers of the units whose available output has a series."""
    return [number for _, number, quantity in map(_parts, table) if quantity == "pmax_mw"]


def without_effect(net: Network, table: Mapping[str, Array], energised: Array) -> tuple[str, ...]:
    """A warning that names the series which change nothing. `energised` has buses' numbers."""
    idle = []
    for name in table:
        element, number, quantity = _parts(name)
        if not element or not np.nan_to_num(table[name]).any():
            continue
        own = getattr(net, TABLES[element]).iloc[rows(net, TABLES[element], number)[0]]
        if element == "bus":
            is_used = own.name in energised
            is_used &= quantity != "load_scale" or bool(own["pd_mw"] or own["qd_mvar"])
        elif (status := f"{element}_{number}_in_service") in table and (table[status] == 1).any():
            is_used = element == "branch" or own["bus"] in energised
        else:
            is_used = own["in_service"] and own.get("bus", own.get("from_bus")) in energised
        idle += [] if is_used else [name]
    if not idle:
        return ()
    return (
        f"The series {listed(idle, 5)} have no effect. Their elements are out of service or are "
        "not energised in the case, or have no load to scale.",
    )


def _parts(name: object) -> tuple[str, int, str]:
    found = _OF_ELEMENT.fullmatch(str(name))
    return (found[1], int(found[2]), found[3]) if found else ("", 0, "")


def _stored(net: Network, element: str, number: int, column: str) -> float:
    return float(getattr(net, TABLES[element])[column].iloc[rows(net, TABLES[element], number)[0]])
