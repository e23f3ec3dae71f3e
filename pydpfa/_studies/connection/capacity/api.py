"""The function `capacity`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Unpack

from ...._case.case import prepare
from ...._case.criteria import File, Voltages, criteria
from ...._case.outages import Branches, Generators
from ...._formats import read
from ...._formats.projects import read_projects
from ...._network import Network, Numbers
from ...._opf.cautions import about_limits
from ...._opf.dispatch import Dispatch, no_power_flow, start_from
from ...._parallel.runner import Runner, Sharing
from ...._powerflow.slack import Rule, recorded_shares
from ...._problem import Problem
from ...._results.capacity import Capacity
from ...power_flow import fixed_settings
from ...sweep import SweepKeywords
from ..headroom.api import headroom as find_headroom
from ..request import Connection, Kind
from .inputs import Places, Request, responders, with_projects


def capacity(
    net: Any,
    buses: Numbers | Literal["loaded"] | None = None,
    *,
    kind: Kind = "load",
    power_factor: float | None = None,
    areas: Numbers | None = None,
    zones: Numbers | None = None,
    kv: tuple[float, float] | None = None,
    branches: Branches = None,
    generators: Generators = None,
    contingencies: Any = None,
    monitor: File | None = None,
    subsystems: File | None = None,
    emergency_rating: float | None = 100.0,
    emergency_voltages: Voltages = "file",
    cutoff: float = 5.0,
    voltage_cutoff: float = 0.005,
    cap_mw: float | None = None,
    shares: Rule | Mapping[int, float] | None = None,
    responding: Numbers | str | None = None,
    queue: Any = None,
    dispatch: Dispatch = "stored",
    size_mw: float | None = None,
    ranks: int = 3,
    certify: bool = False,
    headroom: bool = False,
    **keywords: Unpack[SweepKeywords],
) -> Capacity:
    """The MW that can connect at each bus alone before a limit counts, with the dispatch held.

    Args:
        net: A Network, or anything that `read` takes.
        buses: The buses to try; by default all. `areas`, `zones` and a `kv` range narrow that.
        kind: What connects: "load" or "generation".
        power_factor: Its power factor, lagging: by default 0.95 for load and 1 for generation.
        branches, generators: Single outages: "all", "none" or a list. By default all branches,
            unless other contingencies are named.
        contingencies: Further events: a .con file, a MATPOWER change table, or a table.
        monitor, subsystems: PSS/E's .mon and .sub files.
        emergency_rating: After a contingency, use rating B where it exceeds A, and elsewhere this
            many per cent of A.
        emergency_voltages: After a contingency, use these limits, or with "file" the case's own.
        cutoff: The per cent of the connection that a flow must gain for its limit to count.
        voltage_cutoff: The same for a voltage, in p.u.
        cap_mw: The largest size to try.
        shares: How the units close the balance: by their "room" (the default), "pmax" or
            "participation", at the "slack" alone, or by a weight for each generator.
        responding: The only generators that take a share, or the name of their subsystem.
        queue: A table of projects that count as connected: bus, mw, kind and power_factor.
        dispatch: "stored", or "computed" to start from the nearest that keeps the limits.
        size_mw: Also say whether a project of this size fits, and what it overloads.
        ranks: How many limiting elements to list at each bus.
        certify: Solve every contingency in AC at each answer, and not only the suspects.
        headroom: Also find each bus's `headroom`, which shows what redispatch would add.

    The other options are those of `contingency`. Those of the solver act only on a computed
    dispatch and on headroom.
    """
    from .mapping import Mapper

    sharing, others = Sharing.split(keywords)
    options, net = fixed_settings(others), read(net).replace()
    power_factor = Connection.of(kind, power_factor).power_factor
    request = Request(
        kind, power_factor, cutoff, voltage_cutoff, cap_mw, size_mw, ranks, bool(certify)
    )
    places = Places.of(buses, areas, zones, kv)
    case = prepare(net, options, power_flow=True)
    chosen = places.chosen(case)
    projects = None if queue is None else read_projects(queue, case.numbers("buses"))
    planning: dict[str, Any] = {
        "monitor": monitor,
        "subsystems": subsystems,
        "emergency_rating": emergency_rating,
        "emergency_voltages": emergency_voltages,
    }
    events: dict[str, Any] = {
        "branches": branches,
        "generators": generators,
        "contingencies": contingencies,
    }

    with Runner(sharing, options.time_limit) as runner:
        start = start_from(net, dispatch, options)
        studied = start.network if projects is None else with_projects(start.network, projects)
        if studied is not net:
            case = prepare(studied, options, power_flow=True)
            chosen = places.chosen(case)
        rules = criteria(case, **events, **planning, default="all")
        shared = responders(case, rules, shares, responding)
        mapper = Mapper(case, options, request, rules, shared, planning)
        found = mapper.unmapped(chosen) if start.failure else mapper.map(runner, chosen)
        diagnosis = start.failure or (None if found.started else no_power_flow(dispatch))
        settings = options.settings | vars(request) | vars(places) | planning | rules.settings
        settings |= recorded_shares(net, shares, responding)
        settings |= {"queue": projects, "dispatch": dispatch, "headroom": bool(headroom)}
        solved = not runner.cut_short and found.buses["capacity_mw"].notna().any()
        result = Capacity(
            status=diagnosis.status if diagnosis else "optimal" if solved else "failed",
            engine="newton",
            solver=None,
            seconds=runner.seconds,
            network=net,
            settings=settings,
            notes=case.notes + rules.notes + mapper.system.notes(case) + runner.notes,
            warnings=about_limits(case, Problem((case.grid,), flow_limit=options.flow_limit)),
            base_mw=case.base_mw,
            iterations=found.iterations,
            max_violation_pu=found.violation,
            diagnosis=diagnosis,
            kind=kind,
            power_factor=request.power_factor,
            certified=request.certify,
            size_mw=request.size_mw,
            outage_count=len(rules.contingencies),
            buses=found.buses,
            limits=found.limits,
            violations=found.violations,
            left_out=found.left_out,
            overloads=found.overloads,
        )
    if headroom and result.status == "optimal":
        return _with_headroom(result, studied, planning | rules.settings | dict(keywords))
    return result


def _with_headroom(result: Capacity, net: Network, keywords: dict[str, Any]) -> Capacity:
    """A second study, with the time that is left, and with a checkpoint beside the first's."""
    if path := keywords.get("checkpoint"):
        keywords["checkpoint"] = f"{path}.headroom"
    if limit := keywords.get("time_limit"):
        keywords["time_limit"] = max(limit - result.seconds, 1e-3)
    buses = result.buses
    found = find_headroom(
        net, buses.index.tolist(), kind=result.kind, power_factor=result.power_factor, **keywords
    )
    most = found.buses["headroom_mw"].reindex(buses.index).clip(upper=result.settings["cap_mw"])
    notes = [f"Headroom: {note}" for note in found.notes if note not in result.notes]
    if found.diagnosis:
        notes.append(f"There is no headroom to compare: {found.diagnosis.message}")
    elif len(found.left_out):
        notes.append(
            f"Headroom leaves out {len(found.left_out):,} of the contingencies, in which no "
            "dispatch serves today's load within the limits."
        )
    return replace(
        result,
        status="failed" if (found.buses["status"] == "unfinished").any() else result.status,
        seconds=result.seconds + found.seconds,
        notes=(*result.notes, *notes),
        buses=buses.assign(headroom_mw=most, redispatch_adds_mw=most - buses["capacity_mw"]),
    )
