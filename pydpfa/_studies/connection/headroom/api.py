"""How much more load or generation each bus can take alone."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from ...._case.case import prepare
from ...._case.criteria import Criteria, File, Voltages, criteria
from ...._case.outages import Branches, Generators
from ...._case.state import Start
from ...._models import DLR2
from ...._network import Numbers
from ...._opf.cautions import about_limits
from ...._opf.solver import Solver
from ...._parallel.records import table
from ...._problem import Array
from ...._results.headroom import Headroom
from ...rows import Row, ranked
from ...sweep import Context, Sweep, SweepKeywords
from ..request import Connection, Kind, chosen_buses
from .feasibility import MANY, Centre
from .worst_case import INTACT, Least, Nearness, Search, Setting, contingency_names, worst_of

_NEAREST, _SOLVED = 12, 3
"""How many contingencies come first, and how many of those go straight to an optimum."""
_BLOCK = 200
"""How many of the others make one task. It is fixed, so that no row depends on the workers."""


def headroom(
    net: Any,
    buses: Numbers | Literal["loaded"] | None = None,
    *,
    kind: Kind = "load",
    power_factor: float | None = None,
    areas: Numbers | None = None,
    zones: Numbers | None = None,
    branches: Branches = None,
    generators: Generators = None,
    contingencies: Any = None,
    monitor: File | None = None,
    subsystems: File | None = None,
    emergency_rating: float | None = None,
    emergency_voltages: Voltages = None,
    **keywords: Unpack[SweepKeywords],
) -> Headroom:
    """The MW that fit at each bus alone, with generation redispatched; weakest bus first.

    Args:
        net: A Network, or anything that `read` takes.
        buses: The buses to try; by default the PQ buses. `areas` and `zones` narrow the choice.
        kind: What connects: "load" or "generation".
        power_factor: Its power factor, lagging: by default 0.95 for load and 1 for generation.
        branches, generators: Single outages, each "all" or a list. The least over them is given.
        contingencies: Further events: a .con file, a MATPOWER change table, or a table.
        monitor, subsystems: PSS/E's .mon and .sub files.
        emergency_rating: After a contingency, use rating B where it exceeds A, and elsewhere this
            many per cent of A.
        emergency_voltages: After a contingency, use these limits, or with "file" the case's own.

    The other options are those of `contingency`.
    """
    connection = Connection.of(kind, power_factor)
    # The model only checks and carries the settings.
    model = DLR2(connection.power_factor, buses=buses, areas=areas, zones=zones)
    with Sweep("headroom", net, keywords) as sweep:
        chosen = chosen_buses(sweep.case, model)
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
        sweep.note(*rules.notes, *rules.unenforced)
        survivals = _start(sweep, model, connection, rules, chosen)
        lost = [k for k, row in enumerate(survivals) if row.status == "infeasible"]
        if sweep.diagnosis or (lost and len(lost) == len(survivals)):
            status = "infeasible" if lost else sweep.start_status
            intact = least = [Least(status=status)] * len(chosen)
        else:
            intact, least = _least(sweep, chosen, lost)

        found = _table(sweep.case.network.buses.iloc[chosen], intact, least, rules)
        labels = pd.Index(contingency_names(rules.contingencies, lost), name="outage")
        left_out = table(Row, [survivals[k] for k in lost], labels, "status", "limit", "relief_mva")
        settings = {key: getattr(model, key) for key in ("buses", "power_factor", "areas", "zones")}
        fields = sweep.fields(found["status"], **settings, kind=kind, **rules.settings)
        return Headroom(
            kind=kind,
            power_factor=float(connection.power_factor),
            buses=ranked(found, "headroom_mw"),
            outage_count=len(rules.contingencies),
            left_out=left_out,
            **fields,
        )


def _table(
    buses: pd.DataFrame, intact: list[Least], least: list[Least], rules: Criteria
) -> pd.DataFrame:
    rows = table(Least, least, buses.index, "status", "margin_mw", "limit", "max_violation_pu")
    return pd.DataFrame(
        {
            "name": buses["name"],
            "status": rows["status"],
            "headroom_mw": rows["margin_mw"],
            "limit": rows["limit"],
            "outage": contingency_names(rules.contingencies, (row.contingency for row in least)),
            "intact_mw": np.array([row.margin_mw for row in intact], float),
            "base_pd_mw": buses["pd_mw"],
            "max_violation_pu": rows["max_violation_pu"],
        }
    )


@dataclass(frozen=True)
class _Shared:
    """`lost` says which contingencies today's load does not survive."""

    setting: Setting
    nearness: Nearness
    lost: Array

    def ranked(self, bus: int) -> Array:
        """The places of the others, nearest first."""
        order = self.nearness.ranked(bus)
        return order[~self.lost[order]]


def _start(
    sweep: Sweep, model: DLR2, connection: Connection, rules: Criteria, chosen: Array
) -> list[Row]:
    """Serve today's load, intact and then in each contingency. Gives the rows of the latter."""
    events, net = rules.contingencies, sweep.case.network
    intact, after = (
        prepare(limits.applied(net), sweep.options) if limits.changes else sweep.case
        for limits in (rules.to_normal, rules.to_emergency)
    )
    inputs = rules.identity if connection.kind == "load" else (rules.identity, connection.kind)
    problem = connection.problem(intact, sweep.options.flow_limit)
    point = sweep.start(model, problem, len(chosen) + len(events), inputs)
    if rules.monitored:
        # What is not monitored is no fault of the case.
        sweep.warnings = about_limits(sweep.case, problem)
    if point is None:
        return []
    today = Centre.of(sweep.solver, intact, problem, len(events) >= MANY) if events else None
    today = today or Centre(Start(intact, point), 0.0, None)
    setting = Setting(connection, intact, after, events, today)
    shared = _Shared(setting, Nearness(intact, events), np.zeros(len(events), bool))
    sweep.context = replace(sweep.context, shared=shared)
    return sweep.map("outages", _survives, {e.label: k for k, e in enumerate(events)}, Row)


def _least(sweep: Sweep, chosen: Array, lost: list[int]) -> tuple[list[Least], list[Least]]:
    """Each bus's row in the intact network, and in its worst contingency."""
    shared: _Shared = sweep.context.shared
    numbers = sweep.case.network.buses.index
    buses = {f"bus {numbers[bus]}": bus for bus in chosen.tolist()}
    intact = sweep.map("buses", _intact, buses, Least)
    count = len(shared.lost) - len(lost)
    if not count:
        return intact, intact

    setting = replace(shared.setting, known=_known(sweep, buses))
    shared = _Shared(setting, shared.nearness, np.isin(np.arange(len(shared.lost)), lost))
    sweep.context = replace(sweep.context, shared=shared)
    least = dict(zip(buses, intact, strict=True))
    # The second round starts from the low figures that the first has found.
    nearest = range(min(_NEAREST, count))
    least = _round(sweep, "nearest outages", buses, least, [nearest])
    others = [range(first, min(first + _BLOCK, count)) for first in range(_NEAREST, count, _BLOCK)]
    least = _round(sweep, "other outages", buses, least, others)
    return intact, list(least.values())


def _round(
    sweep: Sweep, stage: str, buses: dict[str, int], least: dict[str, Least], blocks: list[range]
) -> dict[str, Least]:
    """Each bus's worst row, by its label, after these blocks of its contingencies."""
    pairs = [(label, ranks) for label in buses if not least[label].final for ranks in blocks]
    items = {
        f"{label} from {ranks.start}": _Block(buses[label], least[label], ranks)
        for label, ranks in pairs
    }
    # The ranks count only the contingencies that are not left out.
    key = f"of {blocks[-1].stop}" if blocks else ""
    rows = sweep.map(stage, _lowered, items, Least, key, lambda name: len(items[name].ranks))
    found = dict(least)
    for (label, _), row in zip(pairs, rows, strict=True):
        found[label] = worst_of([found[label], row])
    return found


def _known(sweep: Sweep, buses: dict[str, int]) -> dict[tuple[int, int], Row]:
    """The checkpoints of version 0.1.0 have a row for each bus in each contingency."""
    events, known = sweep.context.shared.setting.contingencies, {}
    for label, bus in buses.items() if sweep.runner.keeps else ():
        places = {f"{label} {event.label}": k for k, event in enumerate(events)}
        for name, row in sweep.runner.stored("buses", places, Row).items():
            known[bus, places[name]] = row
    return known


@dataclass(frozen=True)
class _Block:
    """Some of a bus's contingencies, by their ranks in nearness, and the worst row so far."""

    bus: int
    least: Least
    ranks: range


def _survives(context: Context, solver: Solver, k: int) -> Row:
    return Search(context, solver, context.shared.setting).survives(k)


def _intact(context: Context, solver: Solver, bus: int) -> Least:
    return Search(context, solver, context.shared.setting).optimum(bus, INTACT)[0]


def _lowered(context: Context, solver: Solver, block: _Block) -> Least:
    shared: _Shared = context.shared
    search, least = Search(context, solver, shared.setting), block.least
    places = shared.ranked(block.bus)[block.ranks].tolist()
    solved = _SOLVED if block.ranks.start == 0 else 0
    for k in places[:solved]:
        if not least.final:
            least = worst_of([least, search.optimum(block.bus, k)[0]])
    least = search.lowered(block.bus, least, places[solved:])
    return replace(least, max_violation_pu=search.worst_violation or least.max_violation_pu)
