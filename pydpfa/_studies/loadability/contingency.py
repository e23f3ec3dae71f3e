"""The loading point after each contingency, and one that survives them all."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ..._case.contingency import case_in
from ..._case.criteria import File, Voltages, criteria
from ..._case.outages import Branches, Generators
from ..._errors import InputError
from ..._models import Model, as_model
from ..._network import Network
from ..._network.events import INTACT, Event
from ..._results.contingency import Contingency
from ..rows import ranked
from ..sweep import Sweep, SweepKeywords
from . import pattern
from .loading_points import EventRow, Events, loading_points, own_row, row_table


def contingency(
    net: Any,
    model: Model | str | None = None,
    *,
    branches: Branches = None,
    generators: Generators = None,
    contingencies: Any = None,
    monitor: File | None = None,
    subsystems: File | None = None,
    emergency_rating: float | None = None,
    emergency_voltages: Voltages = None,
    secure: bool = False,
    **keywords: Unpack[SweepKeywords],
) -> Contingency:
    """The maximum loading point after each contingency, worst first.

    Args:
        net, model: As for `solve`.
        branches, generators: Single outages, each "all", "none" or a list.
        contingencies: Named events: a PSS/E .con file, a MATPOWER change table, or a table.
            If none of these three is given, all branches are studied.
        monitor, subsystems: The PSS/E .mon file of the elements whose limits count, and the .sub
            file that the others refer to.
        emergency_rating: After a contingency, allow rating B where it exceeds A, and otherwise
            this per cent of A. By default the normal ratings hold.
        emergency_voltages: The lowest and highest voltage after a contingency, or "file" for the
            case's emergency limits. By default the normal ones hold.
        secure: Also find one pattern of load that the intact network and every outage can serve.
        jobs: The number of cores to use. By default, as many as the study is long enough for.
        client: A Dask Client or a scheduler's address, to run on a cluster.
        checkpoint: A file that keeps finished solves, from which the same call resumes.
        progress: Whether to show progress, on standard error.

    The other options are those of `solve`.
    """
    model = as_model(model)
    with Sweep("contingency", net, keywords) as sweep:
        net = sweep.case.network
        rules = criteria(
            sweep.case,
            branches=branches,
            generators=generators,
            contingencies=contingencies,
            monitor=monitor,
            subsystems=subsystems,
            emergency_rating=emergency_rating,
            emergency_voltages=emergency_voltages,
            default="all",
        )
        if not rules.contingencies:
            raise InputError(f"{net.name}: there is no outage to study. Name one or more.")
        sweep.note(*rules.notes, *rules.unenforced)
        intact = rules.with_limits(INTACT)
        limited = [rules.with_limits(event) for event in rules.contingencies]
        events = Events.of(limited, (event.label for event in limited))
        case = case_in(sweep.case, intact, sweep.options)
        assert case
        problem = sweep.loading_problem(model, case)

        rows: dict[str, EventRow] = {}
        secured = pattern.Pattern()
        solved = sweep.start(model, problem, len(events), rules.identity) is not None
        if solved:
            rows = loading_points(sweep, "outages", events)
        own = own_row(sweep, events, rows)
        if solved and secure:
            secured = pattern.find(sweep, events, rows, always=[intact])
            rows = pattern.raised(sweep, secured, events, rows)
            (own,) = pattern.raised(sweep, secured, {"": intact}, {"": own}).values()

        found = _table(net, events, rows, own.total_mw)
        if solved and secure:
            found["secure"] = found["outage"].map(secured.verdicts)
        status = secured.status if solved and secure else sweep.start_status
        return Contingency(
            model=model,
            total_mw=own.total_mw,
            outages=found,
            secure_mw=secured.total_mw,
            buses=secured.buses,
            limits=secured.limits,
            **sweep.fields([status], **rules.settings, secure=secure),
        )


def _table(
    net: Network, events: Events, rows: Mapping[str, EventRow], total_mw: float | None
) -> pd.DataFrame:
    found = row_table(rows.values(), pd.Index(list(rows), name="outage"))
    found.insert(3, "drop_mw", (np.nan if total_mw is None else total_mw) - found["total_mw"])
    lost = [_only_loss(net, events[label]) for label in rows]
    for place, (column, table) in enumerate((("branch", "branches"), ("generator", "generators"))):
        found.insert(place, column, pd.array([loss.get(table) for loss in lost], "Int64"))
    found = ranked(found, "total_mw").reset_index()
    return found.set_axis(pd.RangeIndex(1, len(found) + 1, name="rank"))


def _only_loss(net: Network, event: Event) -> dict[str, int]:
    """The table and number of the one element that the event switches off, if it is just one."""
    tables = {change.table for change in event.changes}
    lost = [(table, row) for table in tables for row in event.lost(table)]
    if len(lost) != 1:
        return {}
    ((table, row),) = lost
    return {table: int(getattr(net, table).index[row])}
