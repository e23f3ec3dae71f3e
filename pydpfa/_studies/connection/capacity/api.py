"""The function `capacity`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal, Unpack

import numpy as np

from ...._case.buses import in_region, require_energised, selected_buses
from ...._case.case import Case
from ...._case.controls import CONTINGENCY_CONTROL_DEFAULTS, ContingencyControlKeywords
from ...._case.criteria import EMERGENCY_LIMITS
from ...._errors import InputError, listed
from ...._keywords import as_range, takes
from ...._models import BusSelection
from ...._network import Network, Numbers
from ...._opf.dispatch import Dispatch
from ...._powerflow.slack import SlackRule
from ...._problem import Array
from ...._results.capacity import Capacity
from ...run import PowerFlowRun, SecurityKeywords
from ...secure.start import beside, secure_start
from ..headroom.api import headroom as find_headroom
from ..request import Connection, Kind, OutageRules, either, number

_CUTOFF, _MOST_RANKS = 5.0, 50
_SHORTLIST = 20
"""Up to so many named buses are certified by default."""


class _CapacityKeywords(SecurityKeywords, ContingencyControlKeywords, total=False):
    """Those of a sweep over contingencies, and those on controls."""


@takes(_CapacityKeywords, defaults=EMERGENCY_LIMITS | CONTINGENCY_CONTROL_DEFAULTS)
def capacity(
    net: Any,
    buses: Numbers | Literal["loaded"] | None = None,
    *,
    kind: Kind = "load",
    power_factor: float | None = None,
    areas: Numbers | None = None,
    zones: Numbers | None = None,
    kv: tuple[float, float] | None = None,
    cutoff: float = _CUTOFF,
    cutoff_percent: float | None = None,
    rating_cutoff: float | None = 5.0,
    voltage_cutoff: float = 0.005,
    count_failing: bool = True,
    count_radial: bool = False,
    balance: Literal["generators", "load"] = "generators",
    cap_mw: float | None = None,
    q_limits: bool = True,
    shares: SlackRule | Mapping[int, float] | None = None,
    responding: Numbers | str | None = None,
    queue: Any = None,
    dispatch: Dispatch = "stored",
    size_mw: float | None = None,
    ranks: int = 3,
    certify: bool | None = None,
    headroom: bool = False,
    redispatch: bool = False,
    **keywords: Unpack[_CapacityKeywords],
) -> Capacity:
    """Find each bus's hosting capacity: the MW that can connect there, with the dispatch held.

    The generators supply the connection in proportion to their reserve. Every limit must hold in
    the intact network and after each contingency, in an AC power flow. By default the contingencies
    are all single outages of branches and DC lines, under the emergency limits.

    Args:
        net: A Network, or a file or case name that `pydpfa.read` takes.
        buses: The buses to study, each alone, or "loaded" for those with load. The default is all.
        kv: Study only the buses whose nominal voltage lies in this range.
        cutoff: An overload counts if the connection's distribution factor on that element is at
            least this many per cent.
        cutoff_percent: Another name for `cutoff`.
        rating_cutoff: An overload also counts if the connection adds this percentage of the rating.
            With None, only the distribution factor decides.
        voltage_cutoff: A voltage violation counts if the connection moves that voltage by this many
            p.u.
        balance: What balances the connection: the "generators", or the other "load".
        size_mw: Also say whether a project of this size fits, and what it overloads.
        ranks: The number of limiting elements to list at each bus.
        certify: Solve every contingency in AC at each answer, and not only those that the screening
            picks. By default that is done for up to 20 named buses.
        headroom: Also find what each bus takes if every contingency may have a dispatch of its own.
        redispatch: Also find what each bus takes if one secure dispatch may be chosen for it.

    Example:
        >>> found = pydpfa.capacity("case24_ieee_rts", [3, 19], emergency_voltages=(0.9, 1.1))
        >>> found.buses["capacity_mw"].round(2).to_dict()
        {3: 6.03, 19: 325.93}
    """
    from .mapping import Request, capacity_tables

    connection = Connection.of(kind, power_factor, cap_mw, size_mw)
    cutoff = either("cutoff", cutoff, _CUTOFF, "cutoff_percent", cutoff_percent)
    if not (isinstance(ranks, Integral) and 1 <= ranks <= _MOST_RANKS):
        raise InputError(f"ranks is {ranks!r}: give a number from 1 to {_MOST_RANKS}.")
    if not isinstance(balance, str) or balance not in ("generators", "load"):
        raise InputError(f"balance is {balance!r}: choose generators or load.")
    cutoff = number("cutoff", cutoff, 0, 100, "per cent of the connection, from 0 to 100")
    voltage_cutoff = number("voltage_cutoff", voltage_cutoff, 0, 0.5, "p.u., such as 0.005")
    rating_cutoff = _rating_cutoff(rating_cutoff)
    selection, kv = BusSelection(buses=buses, areas=areas, zones=zones), _voltage_levels(kv)
    given = {"q_limits": q_limits, "shares": shares, "responding": responding, "queue": queue}
    secure = secure_start(net, dispatch, beside(given | keywords, "secure"))
    held_keywords = {**keywords, "taps": None, "shifts": None} if redispatch else keywords
    with PowerFlowRun(net, held_keywords, dispatch, bool(headroom or redispatch), secure) as run:
        analysis = run.contingency_analysis(shares, responding, queue, bool(q_limits))
        run.notes += require_energised(run.case, selection)
        chosen, is_former = _chosen(run.case, selection, kv), run.options.former_rules
        if certify is None:
            is_named = selection.buses is not None and not isinstance(selection.buses, str)
            certify = is_named and len(chosen) <= _SHORTLIST and not is_former
        request = Request(
            **vars(connection),
            cutoff=cutoff,
            voltage_cutoff=voltage_cutoff,
            ranks=int(ranks),
            certify=bool(certify),
            rating_cutoff=None if is_former else rating_cutoff,
            balance=balance,
            **vars(OutageRules.of(run.options, count_failing, count_radial, optimises=False)),
        )
        tables, held = capacity_tables(run, analysis, request, chosen)
        is_solved = run.diagnosis or tables["buses"]["capacity_mw"].notna().any()
        settings = vars(request) | vars(selection) | {"kv": kv, "headroom": bool(headroom)}
        settings["q_limits"] = bool(q_limits)
        if redispatch:
            settings |= {"redispatch": True} | {
                name: keywords.get(name) for name in ("taps", "shifts")
            }
        result = Capacity(
            kind=kind,
            power_factor=request.power_factor,
            certified=request.certify,
            size_mw=request.size_mw,
            outage_count=len(analysis.criteria.contingencies),
            **tables,
            **run.secure_fields,
            **run.fields(run.start_status if is_solved else "failed", **settings),
        )
    if redispatch and held and result.status == "optimal":
        from .redispatch import with_redispatch

        result = with_redispatch(result, run, held, request, given | keywords)
    if headroom and result.status == "optimal":
        shared = {k: v for k, v in keywords.items() if k in SecurityKeywords.__annotations__}
        shared |= analysis.criteria.settings | {"criteria": "n-1", "rules": run.options.rules}
        shared |= {"count_failing": count_failing, "count_radial": count_radial}
        return _with_headroom(result, run.case.network, shared)
    return result


def _rating_cutoff(given: float | None) -> float | None:
    if given is None or given == math.inf:
        return None
    return number("rating_cutoff", given, 0, 100, "per cent of the rating from 0 to 100, or None")


def _voltage_levels(kv: tuple[float, float] | None) -> tuple[float, float] | None:
    if kv is None:
        return None
    low, high = as_range(kv)
    if not 0 <= low <= high:
        raise InputError(f"kv is {kv!r}: give the lowest and highest, such as (110, 400).")
    return low, high


def _chosen(case: Case, selection: BusSelection, kv: tuple[float, float] | None) -> Array:
    """The positions of the buses to try. A transformer's star point is no place to connect."""
    if selection.buses is None:
        chosen = in_region(case, selection) & ~case.column("buses", "star")
    else:
        chosen = selected_buses(case, selection)
    levels = case.column("buses", "base_kv")
    if kv:
        chosen &= (kv[0] <= levels) & (levels <= kv[1])
    if not chosen.any():
        known = f" Its levels are {listed(f'{level:g}' for level in np.unique(levels)[::-1])} kV."
        raise InputError(
            f"{case.network.name} has no energised bus that meets the choice: widen it."
            + (known if kv else "")
        )
    return np.flatnonzero(chosen)


def _with_headroom(result: Capacity, net: Network, keywords: dict[str, Any]) -> Capacity:
    """Run `headroom` too, in the time that is left, and with a checkpoint beside the first."""
    keywords = beside(keywords, "headroom")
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
            f"Headroom: in {len(found.left_out):,} of the contingencies no dispatch serves the "
            "base load within the limits. "
            + (
                "They give 0 at the buses that make them worse."
                if found.settings["count_failing"]
                else "They are left out."
            )
        )
    return replace(
        result,
        status="failed" if (found.buses["status"] == "unfinished").any() else result.status,
        seconds=result.seconds + found.seconds,
        notes=(*result.notes, *notes),
        buses=buses.assign(headroom_mw=most, redispatch_adds_mw=most - buses["capacity_mw"]),
    )
