"""The capacity of one bus, with its ranked limits and the overloads of a project there."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass, replace

from .._case.outages import BASE_CASE
from .._powerflow.moves import Moves
from .._problem import Array
from .._verify import TOLERANCE
from .checked import CheckedFlows, overloads_at, waived_at
from .connection import ConnectionFlows, Exemptions
from .model import SecurityModel
from .records import BusCapacity, LimitRecord, MoveRecord
from .search import TransferSearch
from .transfer import Transfer
from .transfer_limit import ALL_LOAD, COLLAPSE, CUT_OFF, NO_LIMIT, SearchError, TransferLimit
from .tuning import FULL_EFFORT, RANKING_EFFORT

_NONE, _EXISTING = Exemptions(), Exemptions(existing=True)


@dataclass(frozen=True)
class CapacityTask:
    """What all buses share. `ranks` limits are wanted at each, and a project's `size` if any.

    `blocked` has a column for each bus that gets nothing because of a contingency, as that fails
    already or cuts the bus off: the bus, that contingency, and COLLAPSE or CUT_OFF.
    """

    model: SecurityModel
    transfer: Transfer
    ranks: int
    size: float | None
    certify: bool
    blocked: Array


def bus_capacity(task: CapacityTask, bus: int) -> BusCapacity:
    """Search for a bus's limits, and put the power flows behind them to the independent check."""
    transfer, most = task.transfer, task.transfer.largest
    if transfer.against_load and (transfer.demand.real > 0 or transfer.load_elsewhere[bus] <= 0):
        if (most := min(most, float(transfer.load_elsewhere[bus]))) < transfer.smallest:
            nothing = LimitRecord(0.0, BASE_CASE, ALL_LOAD)
            return BusCapacity((nothing,), nothing, 0.0, 0.0)
        transfer = replace(transfer, largest=most)
    try:
        found = _searched(task, ConnectionFlows(task.model, transfer, bus))
    except SearchError:
        return BusCapacity(violation=math.nan)
    if found.mended and most < task.transfer.largest:
        mended, *limits = (
            replace(limit, quantity=ALL_LOAD) if limit.quantity == NO_LIMIT else limit
            for limit in (found.mended, *found.limits)
        )
        found = replace(found, limits=tuple(limits), mended=mended)
        if found.relieved and found.relieved.quantity == NO_LIMIT:
            found = replace(found, relieved=replace(found.relieved, quantity=ALL_LOAD))
    return _blocked(found, task, bus) if found.limits else found


def _searched(task: CapacityTask, flows: ConnectionFlows) -> BusCapacity:
    search, checked = TransferSearch(flows), CheckedFlows(flows)
    first = search.scanned(search.least(_NONE, FULL_EFFORT), _NONE)
    ignoring = first
    if first.existing:
        ignoring = search.scanned(search.least(_EXISTING, FULL_EFFORT, first.size), _EXISTING)
    ranked = _ranked(search, first, task.ranks)
    for size in filter(None, (first.size, task.size)):
        search.solve_newly_violated(size)
    overloads = overloads_at(search, checked, task.size, task.certify) if task.size else ()
    for overload in overloads:
        flows.at(overload.contingency, overload.size)
    # Any of the later trials may have shown that an earlier search stopped too soon.
    ignoring, first = search.revised(ignoring, _EXISTING), search.revised(first, _NONE)
    if first.existing and ignoring.existing:
        ignoring = search.least(_EXISTING, FULL_EFFORT, first.size)
    first, ignoring = search.on_upper_side(first, _NONE), search.on_upper_side(ignoring, _EXISTING)
    screened = first.size, ignoring.size
    if task.certify:
        were_one, first = ignoring == first, search.certified(first, _NONE)
        is_one = were_one and not first.existing
        ignoring = first if is_one else search.certified(ignoring, _EXISTING)

    blockers = () if first.size or not first.existing else tuple(search.worsened().tolist())
    relieved = None
    if ignoring.quantity in blockers:
        # An overloaded element is just within its rating in some other contingency.
        upgraded = Exemptions(existing=True, quantities=blockers)
        limit = search.least(upgraded, FULL_EFFORT, ignoring.size)
        limit = (search.certified if task.certify else search.on_upper_side)(limit, upgraded)
        checked.confirm(limit, upgraded)
        relieved = LimitRecord(*astuple(limit))

    checked.confirm(first, _NONE)
    checked.confirm(ignoring, _EXISTING)
    ranked = _led_by(first, ranked)[: task.ranks]
    if ignoring == first and not ranked[0].existing:
        ignoring = ranked[0]
    limits = tuple(checked.record(limit, first.size) for limit in ranked)
    waived = [
        record
        for size in dict.fromkeys((first.size, task.size))
        for record in waived_at(checked, size, task.certify)
    ]
    error, iterations = checked.error, flows.newton.iterations
    if error > TOLERANCE:
        return BusCapacity(violation=error, iterations=iterations)
    mended, moves = LimitRecord(*astuple(ignoring)), _moves(flows, ranked[0])
    return BusCapacity(
        limits,
        mended,
        *screened,
        overloads,
        error,
        iterations,
        moves,
        tuple(waived),
        blockers,
        relieved,
    )


def _blocked(found: BusCapacity, task: CapacityTask, bus: int) -> BusCapacity:
    """The answer, led by any contingency that leaves the bus nothing."""
    _, places, causes = task.blocked[:, task.blocked[0] == bus].tolist()
    if not places:
        return found
    leading = [
        LimitRecord(0.0, place, cause, today=cause == COLLAPSE)
        for place, cause in zip(places, causes, strict=True)
    ]
    # With nothing connected, every quantity stays as it is.
    later = [replace(limit, after=limit.before) for limit in found.limits]
    if cut_off := [limit for limit in leading if limit.quantity == CUT_OFF]:
        found = replace(found, mended=cut_off[0], screened_mended=0.0, relieved=None)
    return replace(
        found,
        limits=(leading[0], *later)[: task.ranks],
        screened=0.0,
        overloads=(*leading, *found.overloads) if task.size else (),
        moves=(),
        waived=tuple(limit for limit in found.waived if limit.size == task.size),
    )


def _moves(flows: ConnectionFlows, limit: TransferLimit) -> tuple[MoveRecord, ...]:
    solved = (
        flows.at(limit.contingency, limit.size).solved
        if limit.size and flows.model.base.system.settings.size
        else None
    )
    if solved is None:
        return ()
    moves = (part.tolist() for part in Moves.between(flows.model.base.system, solved.system))
    return tuple(MoveRecord(*move) for move in zip(*moves, strict=True))


def _ranked(search: TransferSearch, first: TransferLimit, count: int) -> list[TransferLimit]:
    """The next limits. Each is what would limit the bus if those before it were upgraded."""
    ranked, monitors = [first], search.flows.transfer.monitors
    is_last = monitors.is_reserve & monitors.case.options.former_rules
    upgraded: tuple[int, ...] = ()
    while len(ranked) < count and ranked[-1].quantity >= 0 and not is_last[ranked[-1].quantity]:
        # More generation lifts the reserve of every island, so the network's own limits follow.
        last = ranked[-1].quantity
        upgraded += monitors.reserve_places if monitors.is_reserve[last] else (last,)
        ranked.append(
            search.least(Exemptions(quantities=upgraded), RANKING_EFFORT, ranked[-1].size)
        )
    return ranked


def _led_by(first: TransferLimit, ranked: list[TransferLimit]) -> list[TransferLimit]:
    """The ranking under a corrected first limit. In a tie, the earliest contingency leads."""
    others = [limit for limit in ranked if limit.quantity != first.quantity]
    tied = [replace(other, size=first.size) for other in others if first.ties_with(other)]
    later = [other for other in others if other.size > first.size and not first.ties_with(other)]
    return [
        *sorted([first, *tied], key=lambda limit: limit.contingency),
        *sorted(later, key=lambda limit: limit.size),
    ]
