"""Firm and flexible connection: headroom hour by hour, and the sizes that follow from it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ...._case.criteria import File, Voltages, criteria, recorded
from ...._case.outages import Branches, Generators
from ...._errors import InputError
from ...._formats import read
from ...._formats.profiles.reading import Profile, as_plain_table, read_profile
from ...._models import DLR2
from ...._network import Network, Numbers
from ...._parallel.digest import digest
from ...._parallel.records import table
from ...._problem import Array
from ...._results.flexible import Flexible
from ...sweep import Sweep, SweepKeywords
from ..headroom.worst_case import Nearness, contingency_names
from ..request import Connection, Kind, chosen_buses
from .clusters import runs
from .hourly import Figure, Run, Year, solve_run
from .sizes import sizes

MAX_FIGURES = 20_000_000
"""The most hours times buses."""


def flexible(
    net: Any,
    buses: Numbers,
    profile: Any,
    *,
    curtailment: float | Iterable[float] = (0.25, 1, 5),
    kind: Kind = "load",
    power_factor: float | None = None,
    shape: str | None = None,
    keep_pmin: bool = False,
    branches: Branches = None,
    generators: Generators = None,
    contingencies: Any = None,
    monitor: File | None = None,
    subsystems: File | None = None,
    emergency_rating: float | None = None,
    emergency_voltages: Voltages = None,
    **keywords: Unpack[SweepKeywords],
) -> Flexible:
    """Each hour's headroom at some buses, and how large a connection can be that accepts cuts.

    Args:
        net: A Network, or anything that `read` takes.
        buses: The buses to try, each alone.
        profile: A table with a row an hour, as a DataFrame or a CSV or Excel file; or a MATPOWER
            change table, by its path or its name.
        curtailment: The shares of its energy, in per cent, that the connection may lose.
        shape: The profile's column with the connection's own shape. By default that is the column
            "shape", and without one the connection is constant.
        keep_pmin: Whether units keep their least outputs. By default those are relaxed to 0.

    The other options are those of `headroom`.
    """
    connection, percents = Connection.of(kind, power_factor), _percents(curtailment)
    if buses is None:
        raise InputError("buses is None: name the buses to try.")
    # The model only checks and carries the settings.
    model = DLR2(connection.power_factor, buses=buses)
    net = read(net).replace()
    with Sweep("flexible", net if keep_pmin else _uncommitted(net), keywords) as sweep:
        chosen = chosen_buses(sweep.case, model)
        hours = read_profile(sweep.case.network, profile, shape)
        if len(hours) * len(chosen) > MAX_FIGURES:
            raise InputError(
                f"{len(hours):,} hours at {len(chosen):,} buses are more than the limit of "
                f"{MAX_FIGURES:,} figures. Try fewer buses at a time."
            )
        rules = criteria(
            sweep.case,
            branches=branches,
            generators=generators,
            contingencies=contingencies,
            monitor=monitor,
            subsystems=subsystems,
            emergency_rating=emergency_rating,
            emergency_voltages=emergency_voltages,
        )
        sweep.note(*hours.notes, *rules.notes, *rules.unenforced)
        nearness = Nearness(sweep.case, rules.contingencies)
        year = Year.of(connection, hours, rules, nearness, chosen.tolist())
        figures = _solved(sweep, model, year, (kind, hours.content, rules.identity))

        names = net.buses["name"].iloc[chosen]
        found = _table(figures, hours, names.index, year)
        tables = sizes(found, names, percents, hours.step_hours)
        if (found["status"] != "infeasible").any():
            # The case's own load is no hour's, and need not be feasible.
            sweep.diagnosis = None
        if isinstance(profile, pd.DataFrame):
            profile = as_plain_table(profile)
        fields = sweep.fields(
            found["status"].unique(),
            buses=model.buses,
            profile=recorded(profile),
            curtailment=tuple(percents.tolist()),
            kind=kind,
            power_factor=model.power_factor,
            shape=shape,
            keep_pmin=bool(keep_pmin),
            **rules.settings,
        )
        fields["network"] = net
        return Flexible(
            kind=kind,
            power_factor=float(connection.power_factor),
            step_hours=hours.step_hours,
            outage_count=len(rules.contingencies),
            buses=tables.buses,
            levels=tables.levels,
            causes=tables.causes,
            hours=found,
            **fields,
        )


def _percents(given: float | Iterable[float]) -> Array:
    try:
        found = np.array(list(given) if isinstance(given, Iterable) else [given], float)
    except (TypeError, ValueError):
        found = np.zeros(0)
    shares = found.ndim == 1 and len(found) and ((found >= 0) & (found < 100)).all()
    if isinstance(given, str) or not shares:
        raise InputError(
            f"curtailment is {given!r}: give shares of energy in per cent, from 0 to below 100, "
            "such as (0.25, 1, 5)."
        )
    return np.unique(found)


def _uncommitted(net: Network) -> Network:
    """Units are not committed hour by hour, so any may stand idle."""
    least = np.minimum(net.generators["pmin_mw"], 0.0)
    return net.replace(generators=net.generators.assign(pmin_mw=least))


def _solved(sweep: Sweep, model: DLR2, year: Year, inputs: Any) -> list[Figure]:
    """Every bus in the first hour, then every bus in the second, and so on."""
    count = len(year.ranks)
    groups = {f"run {k}": hours for k, hours in enumerate(runs(year.profile.traits))}
    problem = year.connection.problem(sweep.case, sweep.options.flow_limit)
    sweep.start(model, problem, len(year.profile) * count, inputs, year)
    # A checkpoint's rows belong to these runs, and to no others.
    key = digest(list(groups.values()))[:12]
    rows = sweep.map("hours", solve_run, groups, Run, key, lambda label: len(groups[label]) * count)
    figures = [Figure("unfinished")] * (len(year.profile) * count)
    for hours, run in zip(groups.values(), rows, strict=True):
        places = (count * hours[:, None] + np.arange(count)).ravel().tolist()
        own = run.figures or [Figure(run.status, limit=run.limit)] * len(places)
        for place, figure in zip(places, own, strict=True):
            figures[place] = figure
    return figures


def _table(figures: list[Figure], profile: Profile, buses: pd.Index, year: Year) -> pd.DataFrame:
    def by_hour(values: Any) -> Array:
        return np.repeat(values, len(buses))

    columns = ("status", "headroom_mw", "limit", "contingency", "left_out")
    rows = table(Figure, figures, pd.RangeIndex(len(figures)), *columns)
    stated = rows["status"].map({"infeasible": 0.0, "unbounded": np.inf}).astype(float)
    return pd.DataFrame(
        {
            "hour": by_hour(np.arange(1, len(profile) + 1)),
            "time": by_hour(np.array(profile.times or [""] * len(profile), object)),
            "bus": np.tile(buses, len(profile)),
            "status": rows["status"],
            "headroom_mw": rows["headroom_mw"].fillna(stated),
            "limit": rows["limit"],
            "outage": contingency_names(year.contingencies, rows["contingency"]),
            "left_out": rows["left_out"],
            "shape": 1.0 if profile.shape is None else by_hour(profile.shape),
        }
    )
