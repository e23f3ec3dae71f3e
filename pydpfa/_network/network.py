"""The Network: typed tables, and the edits that a study needs."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listed
from . import validation
from .schema import TABLES
from .tables import TableLike, typed

Branch = int | str | tuple[int, int]
"""A branch's number, or its two buses as "1-2" or (1, 2)."""
Numbers = int | Iterable[int]


class OwnSeries:
    """`read` gives the profile that a network's source has, and warnings on what that leaves out.

    It is not sent to other processes, as it may hold much data.
    """

    def __init__(self, read: Callable[[], tuple[pd.DataFrame, list[str]]]) -> None:
        self.read = read

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(None), ()

    def __deepcopy__(self, memo: object) -> OwnSeries:
        return self


class Network:
    """A grid, as six DataFrames. It is validated when it is made, and again before each study.

    Each table may be given as a DataFrame or as a dict of columns. The name of a column ends in its
    unit. Every edit returns a new Network, and leaves this one as it is.

    Args:
        buses: The buses, with their loads, shunts and voltage limits.
        generators: The generators, with their limits and their stored output.
        branches: The lines and transformers.
        dclines: The two-terminal DC lines.
        svcs: The static var compensators.
        costs: The terms or points of the cost curves.
        base_mva: The base of all values in per unit.
        name: The name that summaries and messages use.
        notes: Sentences on what reading the source has changed or left out.

    Example:
        >>> net = pydpfa.read("ieee14").with_outage("1-2").with_scaled_load(0.5)
        >>> print(net.branches["in_service"].sum(), round(net.buses["pd_mw"].sum(), 1))
        19 129.5
    """

    _encoding: str | None = None
    """The code page that was named for its file. It serves the files that a study reads too."""
    _series: OwnSeries | None = None

    def __init__(
        self,
        buses: TableLike,
        generators: TableLike = None,
        branches: TableLike = None,
        *,
        dclines: TableLike = None,
        svcs: TableLike = None,
        costs: TableLike = None,
        base_mva: float = 100.0,
        name: str = "network",
        notes: Iterable[str] = (),
    ) -> None:
        faults: list[str] = []
        self.name = str(name)
        self.notes = tuple(notes)
        self.buses = typed("buses", buses, faults)
        self.generators = typed("generators", generators, faults)
        self.branches = typed("branches", branches, faults)
        self.dclines = typed("dclines", dclines, faults)
        self.svcs = typed("svcs", svcs, faults)
        self.costs = typed("costs", costs, faults)
        if not (isinstance(base_mva, Real) and 0 < base_mva < np.inf):
            faults.append(f"base_mva is {base_mva}: give a positive number, such as 100.")
        validation.refuse(self, faults or validation.faults(self))
        self.base_mva = float(base_mva)

    def __repr__(self) -> str:
        return (
            f"<Network {self.name}: {len(self.buses):,} buses, {len(self.generators):,} "
            f"generators, {len(self.branches):,} branches, {self.buses['pd_mw'].sum():,.2f} MW>"
        )

    def replace(self, **changes: Any) -> Network:
        """A copy with some of the constructor's arguments replaced."""
        keys = (*TABLES, "base_mva", "name", "notes")
        net = Network(**{key: getattr(self, key) for key in keys} | changes)
        if self._encoding or self._series:
            net._encoding, net._series = self._encoding, self._series
        return net

    def with_outage(self, *branches: Branch, generators: Numbers = ()) -> Network:
        """Switch off branches, by number or as "1-2", and generators, by number."""
        net = self._set("branches", branch_rows(self, branches), in_service=False)
        units = rows(self, "generators", generators)
        return net._set("generators", units, in_service=False) if len(units) else net

    def with_rating(self, branch: Branch, rate_mva: float) -> Network:
        """Set the rating of a branch. With `math.inf` it has none."""
        return self._set("branches", branch_rows(self, [branch]), rate_mva=rate_mva)

    def with_charging(self, b_pu: float, branch: Branch | None = None) -> Network:
        """Set the total line charging of one branch, or of all."""
        at = slice(None) if branch is None else branch_rows(self, [branch])
        return self._set("branches", at, b_pu=b_pu)

    def with_voltage_limits(
        self,
        vmin_pu: float | None = None,
        vmax_pu: float | None = None,
        buses: Numbers | None = None,
    ) -> Network:
        """Set either voltage limit, at the given buses or at all."""
        return self._set("buses", rows(self, "buses", buses), vmin_pu=vmin_pu, vmax_pu=vmax_pu)

    def with_shunt(
        self, bus: int, bs_mvar: float | None = None, gs_mw: float | None = None
    ) -> Network:
        """Set a bus's fixed shunt: MVAr injected and MW consumed at 1 p.u."""
        return self._set("buses", rows(self, "buses", bus), bs_mvar=bs_mvar, gs_mw=gs_mw)

    def with_scaled_load(self, factor: float, buses: Numbers | None = None) -> Network:
        """Multiply active and reactive load, at the given buses or at all."""
        if not (isinstance(factor, Real) and 0 <= factor < np.inf):
            raise InputError(f"{self.name}: the load factor is {factor}; give a number from 0 up.")
        at = rows(self, "buses", buses)
        load = {key: factor * self.buses[key].to_numpy()[at] for key in ("pd_mw", "qd_mvar")}
        return self._set("buses", at, **load)

    def with_svc(self, bus: int, bmin_mvar: float, bmax_mvar: float) -> Network:
        """Add a static var compensator: a susceptance that the solver sets within a range."""
        return appended(self, "svcs", bus=[bus], bmin_mvar=bmin_mvar, bmax_mvar=bmax_mvar)

    def _set(self, name: str, at: np.ndarray | slice, **values: Any) -> Network:
        table = getattr(self, name).copy(deep=False)
        for key, value in values.items():
            if value is None:
                continue
            if np.asarray(value).dtype.kind not in "biuf" or np.isnan(value).any():
                raise InputError(f"{self.name}: {key} is {value!r}; give a number.")
            column = table[key].to_numpy(copy=True)
            column[at] = value
            table[key] = column
        return self.replace(**{name: table})


def appended(net: Network, name: str, /, **columns: Any) -> Network:
    """The network with further rows in a table, numbered after its last."""
    table, new = getattr(net, name), pd.DataFrame(columns)
    last = table.index.to_numpy().max(initial=0)
    new.index = pd.Index(last + 1 + np.arange(len(new)), name=table.index.name)
    return net.replace(**{name: pd.concat([table, new]) if len(table) else new})


def rows(net: Network, name: str, numbers: Numbers | None) -> np.ndarray:
    """The positions of the numbered elements in a table; all of them for None."""
    index = getattr(net, name).index
    if numbers is None:
        return np.arange(len(index))
    many = isinstance(numbers, Iterable) and not isinstance(numbers, str)
    wanted = pd.Index(list(numbers) if many else [numbers])  # type: ignore[arg-type]
    found = index.get_indexer(wanted)
    if name == "buses" and (found < 0).any():
        merged = merged_buses(net)
        found = index.get_indexer(wanted.map(lambda bus: merged.get(bus, bus)))
    if (found < 0).any():
        known = f"its numbers run from {index.min()} to {index.max()}" if len(index) else "none"
        raise InputError(
            f"{net.name} has no {index.name} {listed(map(repr, wanted[found < 0].tolist()))}: "
            f"choose from its {name} table ({known})."
        )
    return found


def merged_buses(net: Network) -> dict[int, int]:
    """The number of each bus that a closed switch joins to another, with that other's number."""
    texts = net.buses["source_merged"]
    pairs = ((word, bus) for bus, text in texts[texts != ""].items() for word in text.split())
    return {int(word): bus for word, bus in pairs if word.isdecimal()}


def branch_rows(net: Network, branches: Iterable[Branch]) -> np.ndarray:
    return rows(net, "branches", [_branch_number(net, branch) for branch in branches])


def _branch_number(net: Network, branch: Branch) -> int:
    if isinstance(branch, Integral):
        return int(branch)
    text = "-".join(map(str, branch)) if isinstance(branch, tuple | list) else str(branch)
    match = re.fullmatch(r"\s*(\d{1,18})\s*(?:-\s*(\d{1,18})\s*)?", text)
    if not match:
        raise InputError(f"{branch!r} names no branch: give its number, or its buses as in 1-2.")
    if match[2] is None:
        return int(match[1])
    a, b, table = int(match[1]), int(match[2]), net.branches
    start, end = table["from_bus"].to_numpy(), table["to_bus"].to_numpy()
    found = table.index[((start == a) & (end == b)) | ((start == b) & (end == a))]
    if len(found) == 0:
        raise InputError(f"{net.name} has no branch between buses {a} and {b}: check the numbers.")
    if len(found) > 1:
        raise InputError(
            f"{net.name} has parallel branches between buses {a} and {b}: "
            f"name one by its number ({listed(found)})."
        )
    return int(found[0])
