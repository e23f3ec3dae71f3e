"""The loading point after each contingency, and one that survives them all."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ..._case.contingency import case_in
from ..._case.criteria import NORMAL_LIMITS, Criteria
from ..._case.outages import outage_columns
from ..._compat import resumable
from ..._errors import InputError
from ..._keywords import takes
from ..._models import Model, as_model
from ..._network.events import INTACT
from ..._results.contingency import Contingency
from ..rows import ranked
from ..run import SecurityKeywords
from ..sweep import Sweep
from . import pattern
from .loading_points import EventRow, Events, loading_points, own_row, row_table


@takes(SecurityKeywords, defaults=NORMAL_LIMITS)
@resumable
def contingency(
    net: Any,
    model: Model | str | None = None,
    *,
    secure: bool = False,
    **keywords: Unpack[SecurityKeywords],
) -> Contingency:
    """Find the maximum loading point after each contingency, with the worst one first.

    Each contingency is an optimal power flow with a dispatch of its own. By default the
    contingencies are all branch outages, and the normal limits hold. For a plain power flow after
    each contingency, use `n_minus_1`.

    Args:
        net: A Network, or a file or case name that `pydpfa.read` takes.
        model: How load may grow: a loading model, or its name such as "clf". The default is
            `DPFA(power_factor=0.9)`.
        secure: Also find one pattern of load that the intact network and every contingency can
            serve. Each still has its own dispatch.

    Example:
        >>> study = pydpfa.contingency("ieee14", "clf", branches=["1-2", "9-14"])
        >>> study.outages.set_index("outage")["total_mw"].round(1).to_dict()
        {'branch 17 (9-14)': 329.5, 'branch 1 (1-2)': 426.0}
    """
    model = as_model(model)
    with Sweep("contingency", net, keywords) as sweep:
        net = sweep.case.network
        criteria = sweep.opf_criteria(all_branches=True)
        if not criteria.contingencies:
            raise InputError(f"{net.name}: there is no outage to study. Name one or more.")
        intact = criteria.with_limits(INTACT)
        limited = [criteria.with_limits(event) for event in criteria.contingencies]
        events = Events.of(limited, (event.label for event in limited))
        case = case_in(sweep.case, intact)
        assert case
        problem = sweep.loading_problem(model, case)

        rows: dict[str, EventRow] = {}
        secured = pattern.SecurePattern()
        solved = sweep.start(model, problem, len(events), criteria.identity) is not None
        if solved:
            rows = loading_points(sweep, "outages", events)
        own = own_row(sweep, events, rows)
        if solved and secure:
            secured = pattern.find(sweep, events, rows, always=[intact])
            rows = pattern.raised(sweep, secured, events, rows)
            (own,) = pattern.raised(sweep, secured, {"": intact}, {"": own}).values()

        found = _table(criteria, rows, own.total_mw)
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
            **sweep.finish([status], secure=secure),
        )


def _table(
    criteria: Criteria, rows: Mapping[str, EventRow], total_mw: float | None
) -> pd.DataFrame:
    found = row_table(rows.values(), pd.RangeIndex(len(rows)))
    found.insert(3, "drop_mw", (np.nan if total_mw is None else total_mw) - found["total_mw"])
    lost = pd.DataFrame(outage_columns(criteria.network, criteria.contingencies, range(len(rows))))
    for place, element in enumerate(("branch", "generator"), 1):
        lost.insert(place, element, lost["outage_number"].where(lost["outage_element"] == element))
    found = ranked(lost.iloc[:, :3].join(found).join(lost.iloc[:, 3:]), "total_mw")
    return found.set_axis(pd.RangeIndex(1, len(found) + 1, name="rank"))
