"""How much more load or generation each bus can take alone."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from .... import _compat
from ...._case.case import prepare
from ...._case.contingency import cutting_off
from ...._case.criteria import NORMAL_LIMITS, Criteria
from ...._case.limits import Limit
from ...._case.outages import BASE_CASE, outage_columns, outage_table, radial_columns
from ...._case.state import CasePoint
from ...._compat import resumable
from ...._keywords import takes
from ...._models import DLR2, BusSelection
from ...._network import Numbers
from ...._opf.cautions import about_limits
from ...._opf.solver import Solver
from ...._parallel.records import table
from ...._problem import Array
from ...._results.headroom import Headroom
from ...rows import Row, ranked
from ...run import SecurityKeywords
from ...sweep import Context, Sweep
from ..request import Connection, Kind, OutageRules
from .feasibility import MANY, CentralPoint
from .problem import as_model, chosen_buses, connection_problem
from .worst_case import (
    HeadroomCases,
    Proximity,
    SurvivalRow,
    WorstCaseSearch,
    WorstRow,
    blocked,
    worst_of,
)

_NEAREST, _SOLVED = 12, 3
"""How many contingencies come first, and how many of those go straight to an optimum."""
_BLOCK = 200
"""How many of the others make one task. It is fixed, so that no row depends on the workers."""


@takes(SecurityKeywords, defaults=NORMAL_LIMITS)
@resumable
def headroom(
    net: Any,
    buses: Numbers | Literal["loaded"] | None = None,
    *,
    kind: Kind = "load",
    power_factor: float | None = None,
    areas: Numbers | None = None,
    zones: Numbers | None = None,
    cap_mw: float | None = None,
    size_mw: float | None = None,
    queue: Any = None,
    count_failing: bool = True,
    count_radial: bool = False,
    **keywords: Unpack[SecurityKeywords],
) -> Headroom:
    """Find the MW that can connect at each bus, if all generators may be redispatched.

    Each figure is an AC optimal power flow, and each contingency has a dispatch of its own. By
    default only the intact network is studied. The result has the weakest bus first.

    Args:
        net: A Network, or a file or case name that `pydpfa.read` takes.
        buses: The buses to study, each alone, or "loaded" for those with load. The default is the
            PQ buses.
        size_mw: Also say whether a project of this size fits.

    Example:
        >>> found = pydpfa.headroom("ieee14", [5, 14])
        >>> found.buses["headroom_mw"].round(2).to_dict()
        {14: 49.28, 5: 228.02}
    """
    connection = Connection.of(kind, power_factor, cap_mw, size_mw)
    selection = BusSelection(buses=buses, areas=areas, zones=zones)
    with Sweep("headroom", net, keywords) as sweep:
        sweep.connect(queue)
        chosen, criteria = chosen_buses(sweep.case, selection, sweep.notes), sweep.opf_criteria()
        rules = OutageRules.of(sweep.options, count_failing, count_radial, optimises=True)
        model = as_model(connection, selection)
        context = _start(sweep, model, connection, rules, criteria, len(chosen))
        places = {event.label: k for k, event in enumerate(criteria.contingencies)}
        survivals = (
            sweep.map("outages", _survives, places, SurvivalRow, context=context) if context else []
        )
        lost = [k for k, row in enumerate(survivals) if row.status == "infeasible"]
        if context is None or (lost and len(lost) == len(survivals) and not rules.count_failing):
            status = "infeasible" if lost else sweep.start_status
            intact = least = [WorstRow(status=status)] * len(chosen)
        else:
            intact, least = _least(sweep, context, chosen, lost)

        failing = {k: survivals[k] for k in lost}
        worst = [blocked(row, bus, failing) for row, bus in zip(least, chosen, strict=True)]
        events = criteria.contingencies
        found = _table(sweep.case.network.buses.iloc[chosen], intact, worst, criteria).assign(
            if_mended_mw=np.array([row.margin_mw for row in least], float),
            **radial_columns(events, cutting_off(sweep.case, events, chosen)),
        )
        if connection.size_mw:
            is_unbounded = found["status"] == "unbounded"
            found["fits"] = is_unbounded | (found["headroom_mw"] >= connection.size_mw)
        columns = ("status", *Limit._fields, "relief_mva")
        faults = table(Row, [survivals[k] for k in lost], pd.RangeIndex(len(lost)), *columns)
        faults["blocked_buses"] = np.array(
            [np.isin(chosen, row.worsening).sum() for row in failing.values()], int
        )
        return Headroom(
            kind=kind,
            power_factor=connection.power_factor,
            buses=ranked(found, "headroom_mw"),
            outage_count=len(places),
            left_out=outage_table(
                sweep.network, criteria.contingencies, lost, **{c: faults[c].array for c in faults}
            ),
            **sweep.finish(found["status"], **vars(selection), **vars(connection), **vars(rules)),
        )


def _table(
    buses: pd.DataFrame, intact: list[WorstRow], least: list[WorstRow], criteria: Criteria
) -> pd.DataFrame:
    rows = table(
        WorstRow, least, buses.index, "status", "margin_mw", *Limit._fields, "max_violation_pu"
    )
    places = (row.contingency for row in least)
    return pd.DataFrame(
        {
            "name": buses["name"],
            "status": rows["status"],
            "headroom_mw": rows["margin_mw"],
            **{name: rows[name] for name in Limit._fields},
            **outage_columns(criteria.network, criteria.contingencies, places),
            "intact_mw": np.array([row.margin_mw for row in intact], float),
            "base_pd_mw": buses["pd_mw"],
            "max_violation_pu": rows["max_violation_pu"],
        }
    )


@dataclass(frozen=True)
class _HeadroomContext(Context):
    """`lost` says which contingencies the base load does not survive."""

    cases: HeadroomCases
    proximity: Proximity
    lost: Array

    def ranked(self, bus: int) -> Array:
        """The places of the other contingencies, the nearest to the bus first."""
        order = self.proximity.ranked(bus)
        return order[~self.lost[order]]


def _start(
    sweep: Sweep,
    model: DLR2,
    connection: Connection,
    rules: OutageRules,
    criteria: Criteria,
    count: int,
) -> _HeadroomContext | None:
    """Serve the base load in the intact network. Returns None if that cannot be done."""
    events, net = criteria.contingencies, sweep.case.network
    intact, after = (
        prepare(limits.applied(net), sweep.options) if limits.changes else sweep.case
        for limits in (criteria.to_normal, criteria.to_emergency)
    )
    inputs = (
        criteria.identity if connection.kind == "load" else (criteria.identity, connection.kind)
    )
    problem = connection_problem(connection, intact)
    identity = inputs if sweep.options.former_rules else (inputs, rules)
    point = sweep.start(model, problem, count + len(events), identity)
    if criteria.monitored:
        # What is not monitored is no fault of the case.
        sweep.warnings = about_limits(sweep.case, problem)
    if point is None:
        return None
    base = CentralPoint.of(sweep.solver, intact, problem, len(events) >= MANY) if events else None
    cases = HeadroomCases(
        connection,
        rules,
        intact,
        after,
        events,
        base or CentralPoint(CasePoint(intact, point), 0.0, None),
    )
    proximity, lost = Proximity(intact, events), np.zeros(len(events), bool)
    return _HeadroomContext(**vars(sweep.context), cases=cases, proximity=proximity, lost=lost)


def _least(
    sweep: Sweep, context: _HeadroomContext, chosen: Array, lost: list[int]
) -> tuple[list[WorstRow], list[WorstRow]]:
    """Each bus's row in the intact network, and in its worst contingency."""
    numbers, cases = sweep.case.network.buses.index, context.cases
    buses = {f"bus {numbers[bus]}": bus for bus in chosen.tolist()}
    intact = sweep.map("buses", _intact, buses, WorstRow, context=context)
    count = len(context.lost) - len(lost)
    if not count:
        return intact, intact

    if sweep.runner.keeps:
        stored = functools.partial(sweep.runner.stored, "buses", record=Row)
        cases = replace(cases, known=_compat.headroom_rows(stored, buses, cases.contingencies))
    context = replace(context, cases=cases, lost=np.isin(np.arange(len(context.lost)), lost))
    least = dict(zip(buses, intact, strict=True))
    # The second round starts from the low values that the first has found.
    nearest = range(min(_NEAREST, count))
    least = _round(sweep, context, "nearest outages", buses, least, [nearest])
    others = [range(first, min(first + _BLOCK, count)) for first in range(_NEAREST, count, _BLOCK)]
    least = _round(sweep, context, "other outages", buses, least, others)
    return intact, list(least.values())


def _round(
    sweep: Sweep,
    context: _HeadroomContext,
    stage: str,
    buses: dict[str, int],
    least: dict[str, WorstRow],
    blocks: list[range],
) -> dict[str, WorstRow]:
    """Each bus's worst row, by its label, after these blocks of its contingencies."""
    pairs = [(label, ranks) for label in buses if not least[label].final for ranks in blocks]
    items = {
        f"{label} from {ranks.start}": _Block(buses[label], least[label], ranks)
        for label, ranks in pairs
    }
    # The ranks count only the contingencies that are not left out.
    key = f"of {blocks[-1].stop}" if blocks else ""
    rows = sweep.map(
        stage, _lowered, items, WorstRow, key, lambda name: len(items[name].ranks), context
    )
    found = dict(least)
    for (label, _), row in zip(pairs, rows, strict=True):
        found[label] = worst_of([found[label], row])
    return found


@dataclass(frozen=True)
class _Block:
    """Some of a bus's contingencies, by their ranks in proximity, and the worst row so far."""

    bus: int
    least: WorstRow
    ranks: range


def _survives(context: _HeadroomContext, solver: Solver, k: int) -> SurvivalRow:
    return WorstCaseSearch(context, solver, context.cases).survives(k)


def _intact(context: _HeadroomContext, solver: Solver, bus: int) -> WorstRow:
    return WorstCaseSearch(context, solver, context.cases).optimum(bus, BASE_CASE)[0]


def _lowered(context: _HeadroomContext, solver: Solver, block: _Block) -> WorstRow:
    search, least = WorstCaseSearch(context, solver, context.cases), block.least
    places = context.ranked(block.bus)[block.ranks].tolist()
    solved = _SOLVED if block.ranks.start == 0 else 0
    for k in places[:solved]:
        if not least.final:
            least = worst_of([least, search.optimum(block.bus, k)[0]])
    least = search.lowered(block.bus, least, places[solved:])
    return replace(least, max_violation_pu=search.worst_violation or least.max_violation_pu)
