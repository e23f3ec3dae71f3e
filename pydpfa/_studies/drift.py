"""How far a power flow is from the solved state that its file stores, and what has moved it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._case.limits import element_labels
from .._formats.balance import Mismatch
from .._network.arrays import cells
from .._network.schema import TABLES
from .._problem import Array
from .._results.power_flow import NOTABLE_MOVE_PU

if TYPE_CHECKING:
    from .._powerflow.moves import Moves
    from .._powerflow.records import Solved

_SAME_MVAR, _NOTABLE_MVA = 0.05, 0.1
_EXPLAINS = 0.8
"""A cause explains the greatest change of voltage if its own bus moves by this share of that."""
_MOST_ROWS = 20
Rows = dict[str, Array]


def drift(
    solved: Solved, moves: Moves, controls: pd.DataFrame, mismatch: Mismatch
) -> tuple[float, pd.DataFrame]:
    """The greatest change of a voltage and, if that is notable, the table `moved_by`.

    Its rows are ranked by the change of voltage at the bus on which each cause acts.
    """
    from .._powerflow.start import stores_lower_solution

    case = solved.system.case
    change = (solved.flow.vm - case.column("buses", "vm_pu")) * ~case.column("buses", "star")
    if (greatest := float(abs(change).max())) <= NOTABLE_MOVE_PU:
        return greatest, pd.DataFrame()
    if greatest > 10 * NOTABLE_MOVE_PU and stores_lower_solution(solved.system):
        at = abs(change).argmax(keepdims=True)
        after = solved.flow.vm[at]
        return greatest, _ranked(
            solved,
            change,
            [_rows(solved, "lower solution", "buses", at, at, after - change[at], after, "p.u.")],
        )
    stepped = {name: cells(controls, name) for name in controls}
    causes = [stepped | {"cause": stepped["control"], "at": _most_affected(solved, moves, change)}]
    causes += _voltage_controls(solved, change)
    is_explained = any((abs(change[own["at"]]) > _EXPLAINS * greatest).any() for own in causes)
    at = case.bus_positions(mismatch.mva.index.to_numpy())
    left = np.bincount(at[at >= 0], abs(mismatch.mva.to_numpy())[at >= 0], len(change))
    at = case.bus_positions(mismatch.far_off.to_numpy())
    if not is_explained:
        left = left if left.max() > _NOTABLE_MVA else _mismatch_mva(solved)
        at = np.union1d(at, np.argsort(-left)[:3])
    at = at[(at >= 0) & (left[at] > left.max() / 10)]
    causes.append(_rows(solved, "stored mismatch", "buses", at, at, left[at], 0.0, "MVA"))
    return greatest, _ranked(solved, change, causes)


def _ranked(solved: Solved, change: Array, causes: list[Rows]) -> pd.DataFrame:
    rows = {name: np.concatenate([own[name] for own in causes]) for name in causes[-1]}
    at = rows.pop("at")
    rows |= {"bus": solved.system.case.numbers("buses")[at], "vm_change_pu": change[at]}
    order = np.argsort(-abs(change[at]), kind="stable")[:_MOST_ROWS]
    index = pd.RangeIndex(1, len(order) + 1, name="rank")
    return pd.DataFrame({name: values[order] for name, values in rows.items()}, index)


def _most_affected(solved: Solved, moves: Moves, change: Array) -> Array:
    """The bus that each moved device regulates, or a shunt's own if that has moved further."""
    devices = solved.system.devices
    regulated = devices.regulated[moves.device]
    own = np.where(devices.is_shunt[moves.device], devices.at[moves.device], regulated)
    return np.where(abs(change[own]) > abs(change[regulated]), own, regulated)


def _mismatch_mva(solved: Solved) -> Array:
    """What the stored voltages leave over in this power flow's own equations, at its PQ buses."""
    system = solved.system.set_to(solved.system.devices.stored)
    case, equations, ends = system.case, system.equations, system.topology.bus
    vm = case.column("buses", "vm_pu")
    voltage = vm * np.exp(1j * np.radians(case.column("buses", "va_deg")))
    power = system.terminal_power(voltage, np.arange(len(ends))) * np.repeat(equations.on, 2)
    left = equations.demand + equations.shunt * vm**2
    np.add.at(left, ends, power)
    left[equations.pv.bus] = 0
    return case.network.base_mva * abs(left)


def _voltage_controls(solved: Solved, change: Array) -> list[Rows]:
    """The sources that hold another voltage than the stored one, or give other MVAr than stored."""
    system, flow = solved.system, solved.flow
    case, sources, pv = system.case, system.sources, system.equations.pv
    count, base = len(change), case.network.base_mva
    regulated, is_shared = np.arange(count), np.zeros(count, bool)
    regulated[pv.bus], is_shared[pv.bus[system.equations.remote.member]] = pv.regulated, True
    tables = "generators", "dclines", "dclines", "svcs"
    columns = zip(tables, ("qg_mvar", "q_from_mvar", "q_to_mvar", "b_mvar"), strict=True)
    stored, active = (
        np.concatenate([case.column(*own) for own in columns]),
        sources.on & sources.regulates,
    )
    stored[sources.svcs] *= (flow.vm - change)[sources.bus[sources.svcs]] ** 2
    before, after = (
        np.bincount(sources.bus, q * active, count)
        for q in (stored, base * system.outputs(solved)[1])
    )
    holds, limit = flow.q_status == 0, after.copy()
    limit[pv.bus] = base * np.where(flow.q_status[pv.bus] < 0, *pv.limits(flow.vm - change))
    differs = abs(np.where(holds, after, limit) - before) > _SAME_MVAR
    off_target = holds & (abs(change[regulated]) > NOTABLE_MOVE_PU / 10)
    # One source speaks for each bus.
    first = np.zeros(len(active), bool)
    first[np.flatnonzero(active)[np.unique(sources.bus[active], return_index=True)[1]]] = True
    found = []
    for table, speaks, bus in zip(
        tables, sources.split(first), sources.split(sources.bus), strict=True
    ):
        for kind, chosen, acts_on, old, new, unit in (
            (
                "voltage set point",
                off_target,
                regulated,
                (flow.vm - change)[regulated],
                flow.vm[regulated],
                "p.u.",
            ),
            ("reactive limit", ~holds & differs, np.arange(count), before, after, "MVAr"),
            (
                "reactive share",
                holds & differs & is_shared & ~off_target,
                np.arange(count),
                before,
                after,
                "MVAr",
            ),
        ):
            if not len(at := np.flatnonzero(speaks & chosen[bus])):
                continue
            found.append(
                _rows(solved, kind, table, at, acts_on[bus[at]], old[bus[at]], new[bus[at]], unit)
            )
    return found


def _rows(
    solved: Solved,
    kind: str,
    table: str,
    at: Array,
    buses: Array,
    before: Any,
    after: Any,
    unit: str,
) -> Rows:
    """The causes of one kind, at some elements of a table. Each acts on one of the `buses`."""
    case = solved.system.case
    labels = element_labels(case, table, at) if len(at) else []
    return {
        "cause": np.array([f"{kind} of {label}" for label in labels], object),
        "kind": np.full(len(at), kind, object),
        "element": np.full(len(at), TABLES[table].element, object),
        "number": case.numbers(table)[at],
        "before": np.full(len(at), before, float),
        "after": np.full(len(at), after, float),
        "unit": np.full(len(at), unit, object),
        "at": buses,
    }
