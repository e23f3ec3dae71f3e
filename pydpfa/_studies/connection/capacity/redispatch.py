"""Each bus's capacity when one secure dispatch may be chosen for it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...._case import limits as kinds
from ...._case.limits import Limit
from ...._case.outages import BASE_CASE
from ...._problem import Array
from ...._results.capacity import Capacity
from ...._security.secure import prices
from ...._security.secure.answer import RedispatchTask, redispatched
from ...._security.secure.dispatcher import Dispatched
from ...._security.secure.records import Answer
from ...._security.transfer_limit import CUT_OFF
from ...run import PowerFlowRun
from ...secure.run import NOT_MENDED, SecureRun
from ...secure.start import beside
from ...secure.tables import binding_table
from .mapping import Held, Request, load_compiled, transfer_of

_MUCH_WORK = 1000
"""Processes take the place of threads from so many buses tried times contingencies."""
_NAMES = (*Limit._fields, "outage", "outage_element", "outage_number")
_LEAST_MOVE_MW = 0.01


def with_redispatch(
    result: Capacity, first: PowerFlowRun, held: Held, request: Request, keywords: Mapping[str, Any]
) -> Capacity:
    """The result of the `first` run, with the redispatched figures beside the held ones."""
    question = replace(request, size_mw=None, certify=False, ranks=1), held.pg.round(6) + 0.0
    keywords, known = beside(keywords, "redispatch"), first.secure and first.secure.least
    with SecureRun(first.network, keywords, question, lambda: first.runner.seconds, known) as run:
        if (least := run.least) is None:
            assert run.diagnosis
            note = f"There is no redispatched figure: {run.diagnosis.message}"
            return replace(result, status="failed", notes=(*result.notes, note))
        task = RedispatchTask(least, transfer_of(run.analysis, request), held.pg)
        answers, point = _answers(run, task, held.buses)
        tables = _Tables(run, task, held, answers)
        # A contingency that fails under the held dispatch may have a power flow under this one.
        bus, place, code = held.blocked
        counts = np.isin(place, list(least.model.left_out)) | (code == CUT_OFF)
        columns = tables.columns(bus[counts], place[counts], code[counts] == CUT_OFF)
        fields: dict[str, Any] = {"binding": pd.concat([_of_base_case(result), tables.binding])}
        converged = all(found.converged for found in answers if found)
        if point or not first.secure:
            fields |= run.fields_at(point or least.point, converged)
        fields["stopped_short"] = result.stopped_short or not (converged and least.converged)
        own = run.fields()
    return replace(
        result,
        status="failed" if None in answers else result.status,
        seconds=own["seconds"],
        iterations=result.iterations + own["iterations"],
        max_violation_pu=max(result.max_violation_pu or 0.0, own["max_violation_pu"] or 0.0),
        notes=tuple(dict.fromkeys((*result.notes, *own["notes"]))),
        warnings=tuple(dict.fromkeys((*result.warnings, *own["warnings"]))),
        buses=result.buses.assign(**columns),
        redispatch=tables.moves(),
        **fields,
    )


def _answers(
    run: SecureRun, task: RedispatchTask, buses: Array
) -> tuple[list[Answer | None], Dispatched | None]:
    """One bus shares its sweeps out, and gives its point too. Several buses are shared out."""
    items = {
        f"bus {own}": int(bus)
        for own, bus in zip(run.case.numbers("buses")[buses], buses, strict=True)
    }
    if len(buses) == 1:
        found = run.optimum(f"redispatch at {next(iter(items))}", *task.question(buses[0]))
        return ([found[0]], found[1]) if found else ([None], None)
    count = len(task.least.model.places)
    run.announce(count, 3 * count * len(buses), len(buses))
    if run.runner.threads > 1 and len(buses) * count >= _MUCH_WORK:
        run.runner.use_children(load_compiled)
    answers = run.runner.map("redispatch", redispatched, task, items, Answer, run.key)
    for answer in filter(None, answers):
        run.count(answer.steps, answer.error)
        run.notes += [NOT_MENDED] if answer.converged and not answer.is_mended else []
    return answers, None


def _of_base_case(result: Capacity) -> pd.DataFrame | None:
    """The limits that bind a secure base case, which have no bus."""
    if result.secure_network is None:
        return None
    index = pd.MultiIndex.from_product(
        [pd.array([None], "Int64"), result.binding.index], names=["bus", "rank"]
    )
    return result.binding.set_axis(index)


class _Tables:
    """`answers` has one for each bus, or None where the time limit came first."""

    def __init__(
        self, run: SecureRun, task: RedispatchTask, held: Held, answers: list[Answer | None]
    ) -> None:
        self._run, self._task, self._held, self._answers = run, task, held, answers
        self._base, self._numbers = run.network.base_mva, run.case.numbers("buses")[held.buses]
        self._changes = self._base * np.array(
            [own.pg - held.pg if own else np.nan * held.pg for own in answers]
        )
        limits = [
            [limit for limit in own.binding if limit.kind != prices.CAP] if own else []
            for own in answers
        ]
        found = binding_table(
            run.analysis, [one for own in limits for one in own], ("MW", self._base), held.buses
        )
        found["bus"] = pd.array(np.repeat(self._numbers, [len(own) for own in limits]), "Int64")
        found = found.iloc[np.lexsort((-found["shadow_price"], pd.factorize(found["bus"])[0]))]
        rank = found.groupby("bus", sort=False).cumcount() + 1
        self.binding = found.assign(rank=rank).set_index(["bus", "rank"])

    def columns(self, blocked: Array, places: Array, is_cut_off: Array) -> dict[str, Any]:
        """The columns for the buses. The `blocked` ones get 0, in the cases at `places`."""
        answers, buses, transfer = self._answers, self._held.buses, self._task.transfer
        size, mended = np.array(
            [(own.grown[0], own.mended[0]) if own else (np.nan,) * 2 for own in answers]
        ).T
        first = self.binding[self.binding.index.get_level_values("rank") == 1].droplevel("rank")
        names = first[list(_NAMES)].reindex(self._numbers)

        def name(rows: Array, limit: Limit, cases: Array | int = BASE_CASE) -> None:
            own = limit.columns | self._run.analysis.outage_columns(
                np.broadcast_to(cases, rows.shape)
            )
            for column, values in own.items():
                names.iloc[rows, _NAMES.index(column)] = values

        name(np.flatnonzero(names["limit"].isna()), Limit())
        largest = np.array([self._task.largest(bus) for bus in buses])
        name(np.flatnonzero(size >= largest - 1e-6), kinds.ALL_LOAD)
        name(np.flatnonzero(size >= transfer.largest - 1e-6), kinds.CAP)
        moved = np.minimum(
            self._changes.clip(0).sum(axis=1), -self._changes.clip(max=0).sum(axis=1)
        )
        for limit, own in ((kinds.COLLAPSE, ~is_cut_off), (kinds.CUT_OFF, is_cut_off)):
            _, rows, at = np.intersect1d(buses, blocked[own], return_indices=True)
            name(rows, limit, places[own][at])
            size[rows], moved[rows] = 0, 0
            mended[rows] *= limit is kinds.COLLAPSE
        status = [
            "unfinished" if not own else "optimal" if own.converged else "stopped short"
            for own in answers
        ]
        return {
            "redispatch_mw": self._base * size,
            "redispatch_if_mended_mw": self._base * mended,
            "moved_mw": moved,
            "redispatch_status": status,
            **{f"redispatch_{column}": names[column].array for column in _NAMES},
        }

    def moves(self) -> pd.DataFrame:
        """By bus and generator, the outputs that differ from the held ones."""
        case, (row, at) = self._run.case, np.nonzero(abs(self._changes) >= _LEAST_MOVE_MW)
        held, change = self._base * self._held.pg[at], self._changes[row, at]
        index = pd.MultiIndex.from_arrays(
            [self._numbers[row], case.numbers("generators")[at]], names=["bus", "generator"]
        )
        return pd.DataFrame(
            {"held_pg_mw": held, "pg_mw": held + change, "change_mw": change}, index
        )
