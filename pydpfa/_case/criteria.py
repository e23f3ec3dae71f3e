"""Planning criteria: the contingencies to survive, and the limits before and after them."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._errors import InputError, listed
from .._formats.events import Interface, Monitored, Subsystem, read_files
from .._network import Network
from .._network.events import Change, Event
from .._problem import Array
from .case import Case
from .outages import Branches, Generators, outages

File = str | os.PathLike[str]
Voltages = tuple[float, float] | Literal["file"] | None


@dataclass(frozen=True)
class Limits:
    """By row of the branch table and of the bus table. What is not limited is infinite."""

    rate_mva: Array
    vmin_pu: Array
    vmax_pu: Array

    def on_grid(self, case: Case) -> tuple[Array, Array, Array]:
        """rate, vmin and vmax, in the grid's order and in per unit."""
        branches, buses = case.rows["branches"], case.rows["buses"]
        rate = self.rate_mva[branches] / case.network.base_mva
        rated = np.isfinite(case.grid.branches.rate)
        return np.where(rated, rate, np.inf), self.vmin_pu[buses], self.vmax_pu[buses]


@dataclass(frozen=True)
class Criteria:
    """What the arguments that name contingencies and limits come to, on one network.

    `normal` holds in the intact network, and `emergency` after a contingency. `settings` are the
    arguments as a result records them.
    """

    network: Network
    contingencies: list[Event]
    normal: Limits
    emergency: Limits
    monitored: Monitored | None
    subsystems: Mapping[str, Subsystem]
    settings: dict[str, Any]
    notes: tuple[str, ...]

    @property
    def interfaces(self) -> tuple[Interface, ...]:
        return self.monitored.interfaces if self.monitored else ()

    def subsystem(self, name: str) -> Subsystem:
        """Names are matched in any case."""
        if name.upper() not in self.subsystems:
            known = listed(s.name for s in self.subsystems.values())
            remedy = f"choose from {known}" if known else "give the .sub file that defines it"
            raise InputError(f"there is no subsystem {name!r}: {remedy}.")
        return self.subsystems[name.upper()]

    def with_limits(self, event: Event) -> Event:
        """The event, led by the changes that put its limits in force in an optimisation.

        An optimiser would run voltages to wherever nothing stops them, so a bus that is not
        monitored keeps its own limits there.
        """
        limits = self.to_emergency if event.label else self.to_normal
        return Event(event.label, limits.changes + event.changes)

    @cached_property
    def to_normal(self) -> Event:
        return Event("", self._changes_to(self.normal))

    @cached_property
    def to_emergency(self) -> Event:
        return Event("", self._changes_to(self.emergency))

    @property
    def identity(self) -> Any:
        """What tells a checkpoint of these criteria from another."""
        changes = [self.to_normal.changes, self.to_emergency.changes]
        return [self.contingencies, *changes] if any(changes) else self.contingencies

    @property
    def unenforced(self) -> tuple[str, ...]:
        """Notes on what is monitored, but is no limit in an optimisation."""
        if self.monitored is None:
            return ()
        notes = []
        if self.interfaces:
            names = listed(interface.name for interface in self.interfaces)
            notes.append(f"Interface {names}: only `capacity` limits interfaces.")
        if np.isfinite([self.monitored.drop, self.monitored.rise]).any():
            notes.append("Only `capacity` limits the monitored voltage deviations.")
        if not self.monitored.buses.all():
            notes.append("Buses that are not monitored keep their own voltage limits.")
        return tuple(notes)

    def _changes_to(self, limits: Limits) -> tuple[Change, ...]:
        net, changes = self.network, []
        for table, column in (("branches", "rate_mva"), ("buses", "vmin_pu"), ("buses", "vmax_pu")):
            wanted = getattr(limits, column)
            differs = wanted != getattr(net, table)[column].to_numpy()
            if table == "buses":
                differs &= np.isfinite(wanted)
            if differs.any():
                changes.append(Change(table, column, np.flatnonzero(differs), wanted[differs]))
        return tuple(changes)


def criteria(
    case: Case,
    *,
    branches: Branches = None,
    generators: Generators = None,
    contingencies: Any = None,
    monitor: File | None = None,
    subsystems: File | None = None,
    emergency_rating: float | None = None,
    emergency_voltages: Voltages = None,
    default: Literal["all", "none"] = "none",
) -> Criteria:
    """`default` stands for `branches` if nothing names a contingency.

    Normal ratings hold after a contingency if `emergency_rating` is None, and normal voltage
    limits if `emergency_voltages` is.
    """
    net = case.network
    if branches is None and generators is None and contingencies is None:
        branches = default
    events = outages(case, branches, generators)
    settings: dict[str, Any] = {
        table: tuple(n for event in events for n in _numbers(net, event, table))
        for table in ("branches", "generators")
    }
    percent, voltages = _percent(emergency_rating), _voltages(emergency_voltages)
    files = read_files(net, contingencies, monitor, subsystems)
    given = {
        "contingencies": recorded(contingencies),
        "monitor": recorded(monitor),
        "subsystems": recorded(subsystems),
        "emergency_rating": percent,
        "emergency_voltages": voltages,
    }
    settings |= {name: value for name, value in given.items() if value is not None}
    notes = list(files.notes)
    if idle := [event.label for event in files.contingencies if _changes_nothing(net, event)]:
        notes.append(
            f"These change nothing, being empty or out of service already: {listed(idle, 4)}."
        )
    events = _distinct(events + files.contingencies, notes)
    normal, emergency = _limits(net, files.monitored, percent, voltages)
    return Criteria(
        net, events, normal, emergency, files.monitored, files.subsystems, settings, tuple(notes)
    )


def recorded(given: Any) -> Any:
    """A file argument as a result keeps it."""
    if isinstance(given, list | tuple):
        return tuple(map(recorded, given))
    if isinstance(given, pd.DataFrame):
        return given.copy()
    return None if given is None else os.fspath(given)


def _changes_nothing(net: Network, event: Event) -> bool:
    return all(
        (getattr(net, change.table)[change.column].to_numpy()[change.rows] == change.values).all()
        for change in event.changes
    )


def _distinct(events: list[Event], notes: list[str]) -> list[Event]:
    """One of each that is given twice, and a name of its own for each that is left."""
    found: dict[str, Event] = {}
    repeats: Counter[str] = Counter()
    for event in events:
        label = event.label
        if label in found and event.does_as(found[label]):
            continue
        while label in found:
            repeats[event.label] += 1
            label = f"{event.label} ({repeats[event.label] + 1})"
        found[label] = event if label == event.label else Event(label, event.changes)
    if repeats:
        notes.append(f"Several contingencies are named {listed(repeats)}: the later are numbered.")
    return list(found.values())


def _numbers(net: Network, event: Event, table: str) -> list[int]:
    (change,) = event.changes
    return (
        getattr(net, table).index.to_numpy()[change.rows].tolist() if change.table == table else []
    )


def _percent(given: float | None) -> float | None:
    if given is None:
        return None
    if not (isinstance(given, Real) and 10 <= given < math.inf):
        raise InputError(
            f"emergency_rating is {given!r}: give per cent of the normal rating, such as 120."
        )
    return float(given)


def _voltages(given: Voltages) -> Voltages:
    if given is None or (isinstance(given, str) and given == "file"):
        return given
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 < low < high < 2:
        raise InputError(
            f"emergency_voltages is {given!r}: give the lowest and highest in p.u., such as "
            '(0.9, 1.1), or "file" for the case\'s own.'
        )
    return low, high


def _limits(
    net: Network, monitored: Monitored | None, percent: float | None, voltages: Voltages
) -> tuple[Limits, Limits]:
    """The normal limits, and those after a contingency."""
    rate, rate_b = (net.branches[name].to_numpy() for name in ("rate_mva", "rate_b_mva"))
    rate = np.where(rate > 0, rate, np.inf)
    rate_after = rate
    if percent is not None:
        rate_after = np.where(np.isfinite(rate_b) & (rate_b > rate), rate_b, rate * percent / 100)

    band = net.buses[["vmin_pu", "vmax_pu"]].to_numpy().T
    band_after = band
    if voltages == "file":
        stated = net.buses[["vmin_emergency_pu", "vmax_emergency_pu"]].to_numpy().T
        # PSS/E's default of 0.9 to 1.1 may be narrower than a bus's normal limits.
        band_after = np.array([np.fmin(stated[0], band[0]), np.fmax(stated[1], band[1])])
    if monitored:
        ranges = np.array([monitored.vmin, monitored.vmax])
        band, band_after = (np.where(np.isnan(ranges), own, ranges) for own in (band, band_after))
    if isinstance(voltages, tuple):
        band_after = np.repeat(np.array(voltages)[:, None], len(net.buses), axis=1)

    def watched(rate: Array, band: Array) -> Limits:
        if monitored is None:
            return Limits(rate, band[0], band[1])
        return Limits(
            np.where(monitored.branches, rate, np.inf),
            np.where(monitored.buses, band[0], -np.inf),
            np.where(monitored.buses, band[1], np.inf),
        )

    return watched(rate, band), watched(rate_after, band_after)
