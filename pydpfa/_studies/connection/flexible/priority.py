"""Existing plants that may not be curtailed for a new connection."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...._case.case import Case
from ...._case.contingency import case_in
from ...._errors import InputError
from ...._formats.profiles.names import ElementNames
from ...._formats.profiles.reading import Profile
from ...._formats.sheets.cells import key
from ...._network import Network, rows
from ...._network.events import Change, Event
from ...._opf.solver import Solver
from ...._problem import Array, Cost, Problem

SERIES = "series"
"""Stands for every unit whose output has a series."""
_ROUNDING_MW = 0.005


class Priority(NamedTuple):
    """Some `units`, by row. One that `follows` no series keeps its stored output."""

    units: Array
    follows: Array

    @classmethod
    def of(cls, net: Network, profile: Profile, given: Any) -> Priority:
        """The units of these numbers or names."""
        labels: list[Any] = [] if given is None else [given] if np.isscalar(given) else list(given)
        numbers = [own for own in labels if not isinstance(own, str)]
        if names := [key(own) for own in labels if isinstance(own, str) and own != SERIES]:
            numbers += ElementNames(net).numbers("generator", names)
        if SERIES in labels:
            if not profile.with_output:
                raise InputError("priority is series, but no generator has one. Name the units.")
            numbers += profile.with_output
        units = np.unique(rows(net, "generators", numbers)) if numbers else np.zeros(0, int)
        return cls(units, np.isin(net.generators.index[units], profile.with_output))

    def available_mw(self, net: Network, hour: Event) -> Array:
        """All that these units have in an hour."""
        most, stored = (
            hour.column(net, "generators", own)[self.units] for own in ("pmax_mw", "pg_mw")
        )
        return np.where(self.follows, most, np.minimum(stored, most))

    def in_full(self, net: Network, hour: Event) -> Event:
        """The hour in which they give all that."""
        return self._at_least(net, hour, self.available_mw(net, hour))

    def as_far_as_possible(self, case: Case, solver: Solver, hour: Event, limits: Event) -> Event:
        """The hour in which they give the most that the network takes without the connection."""
        full = self.in_full(case.network, hour).column(case.network, "generators", "pmin_mw")
        capped = Event("", (Change("generators", "pmax_mw", self.units, full[self.units]),))
        if (own := case_in(case, hour.then(capped).then(limits))) is None:
            return hour
        at, none = own.positions("generators", self.units), np.zeros(0, int)
        costs = {"pg": Cost(at, np.ones(len(at), int), -np.ones(len(at)), none, none, none)}
        found = solver.optimise(
            Problem((own.grid,), costs=costs, flow_limit=own.options.flow_limit)
        )
        if found.point is None:
            return hour
        given = own.by_row("generators", own.network.base_mva * found.point.states[0].pg, 0.0)
        return self._at_least(case.network, hour, given[self.units] - _ROUNDING_MW)

    def _at_least(self, net: Network, hour: Event, mw: Array) -> Event:
        least = np.maximum(hour.column(net, "generators", "pmin_mw")[self.units], mw)
        return hour.then(Event("", (Change("generators", "pmin_mw", self.units, least),)))
