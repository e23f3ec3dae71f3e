"""A result's buses as GeoJSON points, for a geographic information system."""

from __future__ import annotations

import json
from pathlib import Path

import pandas as pd

from .._errors import InputError, NoSolutionError, listed
from .._formats.atomic import AnyPath, write_texts
from .._network import Network
from .._results.base import FORMAT_VERSION, Outcome, plain

ENDING = ".geojson"
_BY_BUS = ("limits", "overloads", "waived")
"""Tables whose rows go with their buses, where they are indexed by bus and rank."""


def coordinates(net: Network, path: AnyPath) -> pd.DataFrame:
    """The longitude and latitude of the buses that have them."""
    known = net.buses[["x", "y"]].dropna()
    if known.empty:
        raise InputError(
            f"{path}: {net.name} has no coordinates. Give its buses a longitude in the column x "
            "and a latitude in y, or write .html, whose map needs none."
        )
    if len(outside := known.index[(known["x"].abs() > 180) | (known["y"].abs() > 90)]):
        raise InputError(
            f"{path}: x and y of bus {listed(outside)} are no longitude and latitude, which "
            "GeoJSON needs. Convert them to degrees, or write .html."
        )
    return known


def write(outcome: Outcome, path: Path) -> None:
    """A feature for each row of `buses`. One without coordinates has no geometry."""
    known, tables = coordinates(outcome.network, path), outcome.tables
    if "buses" not in tables or tables["buses"].empty:
        raise NoSolutionError(f"{outcome.network.name} has no values by bus ({outcome.status}).")
    rows = {row["bus"]: row for row in plain(tables["buses"])}
    for name in _BY_BUS:
        if name in tables and tables[name].index.names == ["bus", "rank"]:
            for row in plain(tables[name]):
                rows[row.pop("bus")].setdefault(name, []).append(row)
    points = {
        bus: {"type": "Point", "coordinates": point}
        for bus, point in zip(known.index, known.to_numpy().tolist(), strict=True)
    }
    document = {
        "type": "FeatureCollection",
        "format_version": FORMAT_VERSION,
        "summary": outcome.summary,
        "features": [
            {"type": "Feature", "id": bus, "geometry": points.get(bus), "properties": row}
            for bus, row in rows.items()
        ],
    }
    write_texts({path: json.dumps(document, allow_nan=False) + "\n"})
