"""Which stepped devices have moved, for the table `controls` of a result."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._case.limits import element_labels
from .._network.schema import TABLES
from .._problem import Array
from .devices import SHIFTER, SHUNT, TAP, Devices
from .system import System

_KINDS = {SHUNT: ("shunt", "buses", "MVAr"), TAP: ("tap", "branches", "p.u.")}
_KINDS[SHIFTER] = "shift", "branches", "deg"


class Moves(NamedTuple):
    """Each `device` has gone from the setting `before` to the one `after`."""

    device: Array
    before: Array
    after: Array

    @classmethod
    def between(cls, first: System, last: System) -> Moves:
        if first.settings is last.settings:
            return NO_MOVES
        device = np.flatnonzero(first.settings != last.settings)
        return cls(device, first.settings[device], last.settings[device])


NO_MOVES = Moves(np.zeros(0, int), np.zeros(0), np.zeros(0))


def move_table(devices: Devices, moves: Iterable[Moves]) -> pd.DataFrame:
    """A row for each move, in the order given."""
    device, before, after = (np.concatenate(parts) for parts in zip(NO_MOVES, *moves, strict=True))
    case, number = devices.case, np.zeros(len(device), int)
    label, name, element, unit = np.full((4, len(device)), "", object)
    for code, (kind, table, own_unit) in _KINDS.items():
        rows = np.flatnonzero(devices.kind[device] == code)
        at = devices.at[device[rows]]
        label[rows] = [f"{kind} of {own}" for own in element_labels(case, table, at)]
        name[rows], element[rows], unit[rows] = kind, TABLES[table].element, own_unit
        number[rows] = case.numbers(table)[at]
    columns = {"control": label, "kind": name, "element": element, "number": number}
    columns |= {"before": before, "after": after, "unit": unit}
    return pd.DataFrame(columns, pd.RangeIndex(1, len(device) + 1, name="move"))
