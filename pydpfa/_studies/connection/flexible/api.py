"""Firm and flexible connection: headroom hour by hour, and the sizes that follow from it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ...._case.case import prepare
from ...._case.contingency import cutting_off
from ...._case.criteria import EMERGENCY_LIMITS, NORMAL_LIMITS
from ...._case.limits import Limit
from ...._case.outages import outage_columns, radial_columns
from ...._compat import resumable
from ...._errors import InputError
from ...._formats import read
from ...._formats.embedded import embedded, readable
from ...._formats.profiles.reading import as_plain_table, read_profile
from ...._keywords import takes
from ...._models import BusSelection
from ...._network import Network, Numbers
from ...._parallel.digest import digest
from ...._parallel.records import table
from ...._problem import Array
from ...._results.flexible import Flexible
from ...run import SecurityKeywords
from ...secure.rules import SecureRules
from ...secure.start import ResponseKeywords, refuse_unless_secure
from ...sweep import Sweep
from ..headroom.problem import as_model, chosen_buses, connection_problem
from ..request import Connection, Kind, OutageRules, either
from .clusters import clusters
from .hourly import HourResult, Year
from .priority import Priority
from .sizes import sizes
from .task import ClusterRow, solve_cluster

_CURTAILMENT = (0.25, 1, 5)
MAX_ROWS = 20_000_000
"""The most hours times buses."""
_SECURE_EFFORT, _OUTAGES_A_SOLVE = 8, 10
"""A secure hour takes about as long as so many optimisations, and one more for so many outages."""
_PRIORITY_EFFORT = 3
"""It takes so many times as long if it is solved with priority for some plants."""


class _Keywords(SecurityKeywords, ResponseKeywords, total=False):
    """Those of a sweep over contingencies, and those that only a secure dispatch uses."""


@takes(_Keywords, defaults=NORMAL_LIMITS)
@resumable
def flexible(
    net: Any,
    buses: Numbers,
    profile: Any = None,
    *,
    holds: str | Sequence[str | None] | None = None,
    curtailment: float | Iterable[float] = _CURTAILMENT,
    curtailment_percent: float | Iterable[float] | None = None,
    kind: Kind = "load",
    power_factor: float | None = None,
    shape: str | None = None,
    keep_pmin: bool = False,
    cap_mw: float | None = None,
    size_mw: float | None = None,
    queue: Any = None,
    count_failing: bool = True,
    count_radial: bool = False,
    priority: Any = None,
    secure: bool = False,
    **keywords: Unpack[_Keywords],
) -> Flexible:
    """Size a firm and a flexible (non-firm) connection, from the headroom in each hour.

    The generators are redispatched in every hour. By default only the intact network is studied.

    Args:
        net: A Network, or a file or case name that `pydpfa.read` takes.
        buses: The buses to study, each alone.
        profile: The time series, as a DataFrame, a CSV or Excel file, or a list of these. It may
            also be a MATPOWER change table, by its path or its name. By default a PyPSA or SimBench
            network gives its own series.
        holds: What the columns of a table hold, such as "area_load_mw", if their headers do not
            say. For several tables, give one text for all or a list.
        curtailment: The percentages of its energy that the connection may lose. Each gives one
            size.
        curtailment_percent: Another name for `curtailment`.
        shape: The profile's column that has the connection's own shape. The default is the column
            "shape". Without one, the connection is constant.
        keep_pmin: Whether generators keep their minimum outputs. By default those are set to 0.
        size_mw: Also say what share of its energy a project of this size would lose.
        priority: The generators that may not be curtailed for the connection, by their numbers or
            names. "series" names all generators whose output has a series.
        secure: Give each hour one dispatch that survives every contingency. By default those are
            then all branch outages, under the emergency limits. The keywords on shares, reactive
            limits and controls need this option.

    Example:
        >>> import pandas as pd
        >>> profile = pd.DataFrame({"load_scale": [0.6, 0.8, 1.0, 0.7]})
        >>> found = pydpfa.flexible("ieee14", [14], profile, curtailment=[1, 5])
        >>> print(found.buses["firm_mw"][14].round(1), found.levels["size_mw"].round(1).tolist())
        49.3 [51.3, 58.1]
    """
    connection = Connection.of(kind, power_factor, cap_mw, size_mw)
    curtailment = either(
        "curtailment", curtailment, _CURTAILMENT, "curtailment_percent", curtailment_percent
    )
    percents = _percents(curtailment)
    if buses is None:
        raise InputError("buses is None: name the buses to try.")
    if not secure:
        refuse_unless_secure(keywords, SecurityKeywords, "--secure (secure=True)")
    selection, net = BusSelection(buses=buses), read(net).replace()
    with Sweep("flexible", net if keep_pmin else _uncommitted(net), keywords) as sweep:
        chosen = chosen_buses(sweep.case, selection, sweep.notes)
        commits = not sweep.options.former_rules
        hours = read_profile(sweep.case.network, readable(profile), shape, holds, commits)
        first = Priority.of(net, hours, priority)
        if hours.committed:
            sweep.case = prepare(_in_service(sweep.case.network, hours.committed), sweep.options)
        unused = hours.unused_series(sweep.case.network, sweep.case.numbers("buses"))
        if (count := len(hours) * len(chosen)) > MAX_ROWS:
            raise InputError(
                f"{len(hours):,} hours at {len(chosen):,} buses are more than the limit of "
                f"{MAX_ROWS:,} rows. Try fewer buses at a time."
            )
        sweep.notes += hours.notes
        criteria = sweep.criteria(EMERGENCY_LIMITS, True) if secure else sweep.opf_criteria()
        queued, response = sweep.queue(queue), SecureRules.of(sweep, criteria) if secure else None
        rules = OutageRules.of(sweep.options, count_failing, count_radial, optimises=True)
        inputs = (
            kind,
            hours.content,
            criteria.identity,
            *([queued.added.view(float)] if queued else []),
            *([] if sweep.options.former_rules else [rules]),
            *([first.units] if len(first.units) else []),
            *(response.identity if response else []),
        )
        problem = connection_problem(connection, sweep.case)
        effort = _SECURE_EFFORT + len(criteria.contingencies) / _OUTAGES_A_SOLVE if secure else 1
        if secure and (len(first.units) or (kind == "generation" and hours.with_output)):
            from .secure_sizes import PRIORITY_NOTE

            sweep.notes.append(PRIORITY_NOTE)
            effort *= _PRIORITY_EFFORT
        # A secure hour is costly, and one in which the connection is idle cannot limit its size.
        studied = np.arange(len(hours))
        if secure and hours.shape is not None:
            studied = np.flatnonzero(hours.shape)
        count = len(studied) * len(chosen)
        sweep.start(as_model(connection, selection), problem, count, inputs, effort)
        year = Year.of(
            sweep.context, connection, rules, hours, queued, criteria, chosen, first, response
        )

        names = net.buses["name"].iloc[chosen]
        found = _table(_solved(sweep, year, studied), names.index, year)
        if not found["status"].isin(["infeasible", "idle"]).all():
            # The case's own load is no hour's, and need not be feasible.
            sweep.diagnosis = None
        sweep.network, events = net, criteria.contingencies
        tables = sizes(found, names, percents, hours.step_hours, connection)
        radial = radial_columns(events, cutting_off(sweep.case, events, chosen))
        fields = sweep.finish(
            found["status"].unique(),
            buses=selection.buses,
            profile=embedded(_plain(profile)),
            holds=holds if holds is None or isinstance(holds, str) else tuple(holds),
            curtailment=tuple(percents.tolist()),
            shape=shape,
            keep_pmin=bool(keep_pmin),
            priority=tuple(net.generators.index[first.units].tolist()) or None,
            secure=bool(secure),
            **vars(connection),
            **vars(rules),
        )
        fields["warnings"] += unused
        if secure:
            fields["engine"], fields["solver"] = "highs", None
        return Flexible(
            kind=kind,
            power_factor=connection.power_factor,
            step_hours=hours.step_hours,
            outage_count=len(criteria.contingencies),
            hours=found,
            **tables | {"buses": tables["buses"].assign(**radial)},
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
    """The network with no minimum outputs, as no unit commitment is made hour by hour."""
    least = np.minimum(net.generators["pmin_mw"], 0.0)
    return net.replace(generators=net.generators.assign(pmin_mw=least))


def _in_service(net: Network, numbers: Sequence[int]) -> Network:
    running = net.generators["in_service"] | net.generators.index.isin(numbers)
    return net.replace(generators=net.generators.assign(in_service=running))


def _plain(profile: Any) -> Any:
    if isinstance(profile, list | tuple):
        return tuple(map(_plain, profile))
    return as_plain_table(profile) if isinstance(profile, pd.DataFrame) else profile


def _solved(sweep: Sweep, year: Year, studied: Array) -> list[HourResult]:
    """Every bus in the first hour, then every bus in the second, and so on."""
    count = len(year.ranks)
    similar = clusters(year.profile.traits[studied])
    groups = {f"run {k}": studied[rows] for k, rows in enumerate(similar)}
    # A checkpoint's rows belong to these clusters, and to no others.
    key = digest(list(groups.values()))[:12]
    rows = sweep.map(
        "hours",
        solve_cluster,
        groups,
        ClusterRow,
        key,
        lambda label: len(groups[label]) * count,
        year,
    )
    results = [HourResult("idle")] * (len(year.profile) * count)
    for hours, run in zip(groups.values(), rows, strict=True):
        places = (count * hours[:, None] + np.arange(count)).ravel().tolist()
        own = run.figures or [HourResult.of(run)] * len(places)
        for place, result in zip(places, own, strict=True):
            results[place] = result
    return results


def _table(results: list[HourResult], buses: pd.Index, year: Year) -> pd.DataFrame:
    profile = year.profile

    def by_hour(values: Any) -> Array:
        return np.repeat(values, len(buses))

    columns = ("status", "headroom_mw", *Limit._fields, "contingency", "left_out", "if_mended_mw")
    rows = table(HourResult, results, pd.RangeIndex(len(results)), *columns)
    further = table(HourResult, results, rows.index, "sparing_mw", "unavoidable", "stopped_short")
    stated = rows["status"].map({"infeasible": 0.0, "unbounded": np.inf}).astype(float)
    found = pd.DataFrame(
        {
            "hour": by_hour(np.arange(1, len(profile) + 1)),
            "time": by_hour(np.array(profile.times or [""] * len(profile), object)),
            "bus": np.tile(buses, len(profile)),
            "status": rows["status"],
            "headroom_mw": rows["headroom_mw"].fillna(stated),
            **{name: rows[name] for name in Limit._fields},
            **outage_columns(year.case.network, year.contingencies, rows["contingency"]),
            "left_out": rows["left_out"],
            "shape": 1.0 if profile.shape is None else by_hour(profile.shape),
            "if_mended_mw": rows["if_mended_mw"].fillna(rows["headroom_mw"]).fillna(stated),
        }
    )
    if year.spared:
        sparing = further["sparing_mw"].fillna(found["headroom_mw"])
        found["sparing_mw"] = sparing.where(found["shape"] > 0)
    if year.secure:
        found["unavoidable"] = further["unavoidable"].fillna(0).astype(int)
        found["stopped_short"] = further["stopped_short"] == 1
    return found
