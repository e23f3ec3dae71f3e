"""Checks of a network's typed tables. Each yields sentences that name offender and remedy."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._errors import InputError, listed
from .arrays import END_COLUMNS, Elements, elements
from .schema import ALWAYS, ISOLATED, NEVER, PQ

if TYPE_CHECKING:
    from .network import Network

Tables = dict[str, Elements]

_RANGES = (
    ("buses", "vmin_pu", "vmax_pu"),
    ("generators", "qmin_mvar", "qmax_mvar"),
    ("branches", "angmin_deg", "angmax_deg"),
    ("branches", "tap_min_pu", "tap_max_pu"),
    ("branches", "shift_min_deg", "shift_max_deg"),
    ("buses", "switched_vmin_pu", "switched_vmax_pu"),
    ("branches", "regulated_vmin_pu", "regulated_vmax_pu"),
    ("branches", "regulated_pmin_mw", "regulated_pmax_mw"),
    ("branches", "shift_first_deg", "shift_last_deg"),
    ("dclines", "qmin_from_mvar", "qmax_from_mvar"),
    ("dclines", "qmin_to_mvar", "qmax_to_mvar"),
    ("svcs", "bmin_mvar", "bmax_mvar"),
)
_ACTIVE_RANGES = (("generators", "pmin_mw", "pmax_mw"), ("dclines", "pmin_mw", "pmax_mw"))


def faults(net: Network) -> list[str]:
    """What would spoil any study of the network."""
    tables = elements(net)
    return [
        *_buses(tables["buses"]),
        *_ends(tables),
        *_ranges(tables, _RANGES),
        *_branches(tables["branches"]),
        *_voltage_controls(tables),
    ]


def require_active_limits(net: Network, tables: Tables) -> None:
    """Refuse active limits that leave no dispatch. A power flow does not use them."""
    if found := list(_ranges(tables, _ACTIVE_RANGES)):
        refuse(net, [*found, "A power flow or a curve does without these limits."])


def require_costs(net: Network) -> None:
    """Refuse costs that have no meaning. Only a least-cost study uses them."""
    refuse(net, _costs(net))


def refuse(net: Network, found: Iterable[str]) -> None:
    if complaints := "\n  ".join(found):
        raise InputError(f"{net.name}: {complaints}")


def _where(table: Elements, bad: np.ndarray, complaint: str) -> Iterator[str]:
    if np.count_nonzero(bad):
        yield f"{table.named(bad)}: {complaint}"


def _used(table: Elements) -> np.ndarray:
    """Elements that are switched off may hold any limits."""
    return table["in_service"] if len(table.ends) else table["type"] != ISOLATED


def _buses(buses: Elements) -> Iterator[str]:
    if not len(buses):
        yield "there are no buses: add a bus table."
    kind, vmin, used = buses["type"], buses["vmin_pu"], _used(buses)
    yield from _where(
        buses,
        (kind < PQ) | (kind > ISOLATED),
        "unknown bus type; use 1 (PQ), 2 (PV), 3 (reference) or 4 (isolated).",
    )
    yield from _where(
        buses,
        used & ((buses["vmax_pu"] <= 0) | (vmin < 0)),
        "vmax_pu must be positive and vmin_pu not negative; give limits such as 0.9 and 1.1.",
    )
    yield from _where(
        buses,
        used & (vmin > 2),
        "vmin_pu is above 2; give it in per unit, such as 0.95, not in kV or percent.",
    )


def _ends(tables: Tables) -> Iterator[str]:
    for name, columns in END_COLUMNS.items():
        if not len(table := tables[name]):
            continue
        for column, unknown in zip(columns, table.ends < 0, strict=True):
            if np.count_nonzero(unknown):
                yield (
                    f"{table.named(unknown)}: {column} {listed(np.unique(table[column][unknown]))} "
                    "is not in the bus table; add the bus or correct the number."
                )
        if "from_bus" in columns:
            loop = _used(table) & (table["from_bus"] == table["to_bus"])
            yield from _where(
                table, loop, "both ends are one bus; correct an end or switch it off."
            )


def _ranges(tables: Tables, ranges: Iterable[tuple[str, str, str]]) -> Iterator[str]:
    for name, low, high in ranges:
        if not len(table := tables[name]):
            continue
        lower, upper = table[low], table[high]
        empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        yield from _where(
            table,
            _used(table) & empty,
            f"no value lies between {low} and {high}; correct them or switch it off.",
        )
        half = np.isnan(lower) != np.isnan(upper)
        yield from _where(table, half, f"give both {low} and {high}, or neither.")


def _branches(branches: Elements) -> Iterator[str]:
    on = _used(branches)
    for column in ("tap_pu", "tap_min_pu"):
        bad = on & (branches[column] <= 0)
        yield from _where(branches, bad, f"{column} must be positive; a line has ratio 1.")
    yield from _where(branches, on & (branches["circuits"] <= 0), "circuits must be positive.")
    yield from _where(
        branches,
        on & (branches["rate_mva"] <= 0),
        "rate_mva must be positive; leave it blank or give inf for no limit.",
    )


def _voltage_controls(tables: Tables) -> Iterator[str]:
    rule = tables["generators"]["q_limit_rule"]
    unknown = (rule != "") & (rule != ALWAYS) & (rule != NEVER)
    yield from _where(tables["generators"], unknown, "q_limit_rule must be always, never or blank.")
    for table in (tables["generators"], tables["svcs"]):
        bad = (table["regulated_vm_pu"] <= 0) | (table["regulated_vm_pu"] > 2)
        yield from _where(table, bad, "give regulated_vm_pu in per unit, such as 1.02.")
        yield from _where(table, table["q_share"] <= 0, "q_share must be positive, or blank.")


def _costs(net: Network) -> Iterator[str]:
    costs = Elements.alone(net.costs)
    quantity, element = costs["quantity"], costs["element"]
    degree, point = costs["degree"], costs["point_mw"]
    known = (quantity == "pg") | (quantity == "qg") | (quantity == "dcline")
    yield from _where(costs, ~known, "quantity must be pg, qg or dcline.")
    exists = np.where(
        quantity == "dcline",
        np.isin(element, net.dclines.index),
        np.isin(element, net.generators.index),
    )
    yield from _where(costs, ~exists, "it prices an element that is not there; remove the row.")
    yield from _where(
        costs, np.isnan(degree) == np.isnan(point), "give either degree or point_mw, not both."
    )
    yield from _where(
        costs, (degree < 0) | (degree % 1 > 0), "degree must be a whole number from 0 upwards."
    )
