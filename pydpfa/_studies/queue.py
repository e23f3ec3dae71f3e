"""Queued projects, which count as connected."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._case.case import Case
from .._formats.projects import read_projects
from .._network import Network, rows
from .._network.events import Change, Event
from .._network.network import merged_buses
from .._problem import Array
from .connection.request import Connection


class Queue(NamedTuple):
    """The table of `projects`, and the MW + j·MVAr that they add by row of the bus table."""

    projects: pd.DataFrame
    added: Array

    @classmethod
    def of(cls, case: Case, given: Any, notes: list[str]) -> Queue:
        live = case.numbers("buses")
        merged = [bus for bus, kept in merged_buses(case.network).items() if kept in live]
        projects = read_projects(given, np.append(live, merged), case.network._encoding, notes)
        factors = [None if math.isnan(factor) else factor for factor in projects["power_factor"]]
        demands = [
            Connection.of(*own).demand for own in zip(projects["kind"], factors, strict=True)
        ]
        added, at = (
            np.zeros(len(case.network.buses), complex),
            rows(case.network, "buses", projects["bus"]),
        )
        np.add.at(added, at, projects["mw"].to_numpy() * np.array(demands, complex))
        return cls(projects, added)

    @property
    def note(self) -> str:
        mw, kind = self.projects["mw"], self.projects["kind"]
        load, plants = (mw[kind == own].sum() for own in ("load", "generation"))
        return (
            f"Queued projects count as connected: {load:,.2f} MW of load and {plants:,.2f} MW of "
            "generation."
        )

    def after(self, event: Event, net: Network) -> Event:
        """The event, followed by each project as a fixed load, which is negative for a plant."""
        loads = (
            Change("buses", name, None, event.column(net, "buses", name) + added)
            for name, added in (("pd_mw", self.added.real), ("qd_mvar", self.added.imag))
        )
        return Event(event.label, (*event.changes, *loads))
