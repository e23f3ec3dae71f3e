"""Planning criteria: the contingencies to survive, and the limits before and after them."""

from __future__ import annotations

import math
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from numbers import Real
from typing import Any, Literal

import numpy as np

from .._errors import InputError, listed
from .._formats.embedded import embedded, readable
from .._formats.events import Flowgate, Interface, Monitored, Subsystem, read_files
from .._keywords import as_range
from .._network import Network
from .._network.arrays import cells
from .._network.events import Change, Event
from .._problem import Array
from .._verify.power_flow import InterfaceLimit, OperatingLimits
from .case import Case
from .outages import BranchOutages, GeneratorOutages, lost_element, outages
from .ratings import Rating, RatingKeywords, rating_settings, ratings_mva

Voltages = tuple[float, float] | Literal["file"] | None
_TABLES = ("branches", "generators", "dclines")
_FILES = ("contingencies", "monitor", "subsystems")


class CriteriaKeywords(RatingKeywords, total=False):
    """The keywords that name contingencies and limits. `pydpfa.n_minus_1` documents them."""

    criteria: Literal["n-1"] | None
    branches: BranchOutages
    generators: GeneratorOutages
    dclines: GeneratorOutages
    contingencies: Any
    monitor: str | os.PathLike[str] | None
    subsystems: str | os.PathLike[str] | None
    emergency_rating: float | None
    emergency_voltages: Voltages
    emergency_line_rating: Rating
    emergency_transformer_rating: Rating


NORMAL_LIMITS: dict[str, Any] = dict.fromkeys(CriteriaKeywords.__annotations__)
EMERGENCY_LIMITS = NORMAL_LIMITS | {"emergency_rating": 100.0, "emergency_voltages": "file"}
"""The two sets of defaults that a study may have for those keywords."""


@dataclass(frozen=True)
class Criteria:
    """The contingencies and limits of a study. `settings` are its keywords as a result has them.

    `flowgates` are by the label of the contingency that they are watched in, or "" for none.
    """

    network: Network
    contingencies: list[Event]
    monitored: Monitored | None
    subsystems: Mapping[str, Subsystem]
    settings: dict[str, Any]
    notes: tuple[str, ...]
    flowgates: Mapping[str, Sequence[Flowgate]] = field(default_factory=dict)

    @property
    def interfaces(self) -> tuple[Interface, ...]:
        return self.monitored.interfaces if self.monitored else ()

    @property
    def from_end_only(self) -> bool:
        """Whether a rating bounds the flow at the from end alone."""
        return self.settings["loading_at"] == "from"

    def limits(self, net: Network, emergency: bool, labels: Iterable[str] = ()) -> OperatingLimits:
        """The limits in force in the base case, or with `emergency` after a contingency.

        The second have the flowgates of the contingencies with these `labels`.
        """
        voltages = self.settings["emergency_voltages"] if emergency else None
        rate, monitored = ratings_mva(net, self.settings, emergency), self.monitored
        vmin, vmax = cells(net.buses, "vmin_pu"), cells(net.buses, "vmax_pu")
        if voltages == "file":
            # PSS/E's default of 0.9 to 1.1 may be narrower than a bus's normal limits.
            vmin = np.fmin(cells(net.buses, "vmin_emergency_pu"), vmin)
            vmax = np.fmax(cells(net.buses, "vmax_emergency_pu"), vmax)
        if monitored:
            vmin = np.where(np.isnan(monitored.vmin), vmin, monitored.vmin)
            vmax = np.where(np.isnan(monitored.vmax), vmax, monitored.vmax)
        if isinstance(voltages, tuple):
            vmin, vmax = (np.full(len(vmin), limit) for limit in voltages)
        if monitored is None:
            unlimited = np.full(len(vmin), np.inf)
            return OperatingLimits(rate, vmin, vmax, unlimited, unlimited, (), self.from_end_only)
        gates = [
            gate for own in (labels if emergency else [""]) for gate in self.flowgates.get(own, ())
        ]
        watched = monitored.branches.copy()
        for gate in gates:
            watched[gate.branches] = True
        idle = {gate.interface for gate in monitored.flowgates} - {gate.interface for gate in gates}
        rates = (i.emergency_rate_mw if emergency else i.rate_mw for i in monitored.interfaces)
        return OperatingLimits(
            np.where(watched, rate, np.inf),
            np.where(monitored.buses, vmin, -np.inf),
            np.where(monitored.buses, vmax, np.inf),
            monitored.drop,
            monitored.rise,
            tuple(
                InterfaceLimit(i.branches, i.forward, np.inf if place in idle else mw)
                for place, (i, mw) in enumerate(zip(monitored.interfaces, rates, strict=True))
            ),
            self.from_end_only,
        )

    def subsystem(self, name: str) -> Subsystem:
        """The subsystem of this name, in capitals or not."""
        if name.upper() not in self.subsystems:
            known = listed(s.name for s in self.subsystems.values())
            remedy = f"choose from {known}" if known else "give the .sub file that defines it"
            raise InputError(f"there is no subsystem {name!r}: {remedy}.")
        return self.subsystems[name.upper()]

    def for_optimisation(self) -> Criteria:
        """The same, with the ratings of each contingency's flowgates among its changes."""
        if not self.flowgates:
            return self
        rate, events = ratings_mva(self.network, self.settings, True), []
        for event in self.contingencies:
            gates = (gate.branches for gate in self.flowgates.get(event.label, ()))
            rated = tuple(Change("branches", "rate_mva", rows, rate[rows]) for rows in gates)
            events.append(Event(event.label, rated + event.changes))
        return replace(self, contingencies=events)

    def with_limits(self, event: Event) -> Event:
        """The event, led by the changes that put its limits in force in an optimisation.

        An optimiser would run voltages to wherever nothing stops them, so a bus that is not
        monitored keeps its own limits there.
        """
        limits = self.to_emergency if event.label else self.to_normal
        return Event(event.label, limits.changes + event.changes)

    @cached_property
    def to_normal(self) -> Event:
        return Event("", self._changes_to(self.limits(self.network, emergency=False)))

    @cached_property
    def to_emergency(self) -> Event:
        return Event("", self._changes_to(self.limits(self.network, emergency=True)))

    @property
    def identity(self) -> Any:
        """What tells a checkpoint of these criteria from another."""
        changes = [self.to_normal.changes, self.to_emergency.changes]
        return [self.contingencies, *changes] if any(changes) else self.contingencies

    @property
    def flowgate_identity(self) -> list[Any]:
        """The same for the limits that hold in single contingencies. It is empty without any."""
        labels = list(filter(None, self.flowgates))
        return [self.flowgates, self.limits(self.network, True, labels)] if labels else []

    @property
    def unenforced(self) -> tuple[str, ...]:
        """Notes on what is monitored, but is no limit in an optimisation."""
        notes = []
        if self.from_end_only:
            notes.append("loading_at: not used, as an optimisation keeps a rating at both ends.")
        if self.monitored is None:
            return tuple(notes)
        if self.interfaces:
            names = listed(interface.name for interface in self.interfaces)
            notes.append(f"Interface {names}: only `capacity` and `n-1` apply interface limits.")
        if np.isfinite([self.monitored.drop, self.monitored.rise]).any():
            notes.append("Only `capacity` and `n-1` apply limits on voltage deviations.")
        if not self.monitored.buses.all():
            notes.append("Buses that are not monitored keep their own voltage limits.")
        return tuple(notes)

    def _changes_to(self, limits: OperatingLimits) -> tuple[Change, ...]:
        net, changes = self.network, []
        for table, column in (("branches", "rate_mva"), ("buses", "vmin_pu"), ("buses", "vmax_pu")):
            wanted = getattr(limits, column)
            differs = wanted != getattr(net, table)[column].to_numpy()
            if table == "buses":
                differs &= np.isfinite(wanted)
            if differs.any():
                changes.append(Change(table, column, np.flatnonzero(differs), wanted[differs]))
        return tuple(changes)


def read_criteria(
    case: Case, keywords: Mapping[str, Any], defaults: Mapping[str, Any], all_branches: bool = False
) -> Criteria:
    """The criteria that a study's keywords ask for, with the study's own `defaults`.

    With `all_branches`, every branch outage is studied unless some contingency is named.
    """
    net, notes = case.network, []
    if (preset := keywords.get("criteria")) is not None:
        if preset != "n-1":
            raise InputError(f'criteria is {preset!r}: give "n-1", or leave it out.')
        defaults, all_branches = EMERGENCY_LIMITS, True
    given = {name: keywords.get(name, default) for name, default in defaults.items()}
    branches, generators, dclines = (given[table] for table in _TABLES)
    if all_branches and branches is None and given["contingencies"] is None:
        if generators is None and (dclines is None or _is(dclines, "none")):
            branches = "all"
        else:
            notes.append(
                f"Naming {'DC line' if generators is None else 'generator'} outages replaces the "
                "default of all branch outages. To study "
                'both, add --branches all (branches="all").'
            )
    if dclines is None and _is(branches, "all") and not case.options.former_rules:
        dclines = "all"
    events = outages(case, branches, generators, dclines)
    lost = list(filter(None, (lost_element(net, event) for event in events)))
    settings: dict[str, Any] = {
        table: tuple(number for own, number in lost if own == table) for table in _TABLES
    }
    settings |= rating_settings(given)
    settings["emergency_rating"] = _percent(given["emergency_rating"])
    settings["emergency_voltages"] = _voltages(given["emergency_voltages"])
    files = read_files(net, *(readable(given[name]) for name in _FILES))
    settings |= {name: embedded(given[name]) for name in _FILES}

    notes += files.notes
    column = cache(lambda table, name: cells(getattr(net, table), name))
    if idle := [event.label for event in files.contingencies if _changes_nothing(column, event)]:
        notes.append(
            f"These change nothing, being empty or out of service already: {listed(idle, 4)}."
        )
    events = _distinct(events + files.contingencies, notes)
    flowgates = _by_contingency(files.monitored.flowgates if files.monitored else (), events)
    changed = [n for n in defaults if n.startswith("emergency") and settings[n] != defaults[n]]
    if changed and not events:
        notes.append(f"{' and '.join(changed)}: not used, as no contingency is studied.")
    return Criteria(
        net, events, files.monitored, files.subsystems, settings, tuple(notes), flowgates
    )


def _by_contingency(gates: Sequence[Flowgate], events: list[Event]) -> dict[str, list[Flowgate]]:
    """The flowgates by their contingencies' labels. Those that the `events` lack are added."""
    known, found = {event.key: event for event in events if gates}, defaultdict(list)
    labels = {event.label for event in events if gates}
    for gate in gates:
        if event := gate.contingency:
            if event.key not in known:
                while event.label in labels:
                    event = replace(event, label=f"{event.label}'")
                events.append(known.setdefault(event.key, event))
                labels.add(event.label)
            event = known[event.key]
        found[event.label if event else ""].append(gate)
    return dict(found)


def _is(given: Any, word: str) -> bool:
    return isinstance(given, str) and given == word


def _changes_nothing(column: Callable[[str, str], Array], event: Event) -> bool:
    return all((column(c.table, c.column)[c.rows] == c.values).all() for c in event.changes)


def _distinct(events: list[Event], notes: list[str]) -> list[Event]:
    """Drop the events that are given twice, and number those that only share a name."""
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
    low, high = as_range(given)
    if not 0 < low < high < 2:
        raise InputError(
            f"emergency_voltages is {given!r}: give the lowest and highest in p.u., such as "
            '(0.9, 1.1), or "file" for the case\'s own.'
        )
    return low, high
