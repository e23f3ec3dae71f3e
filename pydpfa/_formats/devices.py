"""Devices that several formats hold, as rows and columns of our tables."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listed
from .._graph import components
from .._network.parts import MAX_STEPS, steps_text
from .text import Source

Columns = dict[str, Any]
Blocks = Sequence[tuple[int, float]]
"""A switched shunt's blocks in switching order, each as its steps and the MVAr of one."""


def extended(table: Mapping[str, Any], element: str, rows: Mapping[str, Any]) -> Columns:
    """A table with further rows, numbered after its last. A cell that either lacks is blank."""
    old, new = pd.DataFrame(table), pd.DataFrame(rows)
    if new.empty:
        return dict(table)
    if element in old:
        new[element] = old[element].to_numpy().max(initial=0) + 1 + np.arange(len(new))
    both = pd.concat([old, new], ignore_index=True) if len(old) else new
    return {key: both[key].to_numpy() for key in both}


def held_storage(source: Source, names: Collection[str], bus: Any, mw: Any, mvar: Any) -> Columns:
    """Generators that keep the output of storage units. Charging is a negative output."""
    if len(names):
        source.notes.append(f"Held at the stored output, as generators: {listed(names)}.")
    mw, mvar = np.asarray(mw) + 0.0, np.asarray(mvar) + 0.0
    return (
        {"name": list(names), "bus": np.asarray(bus), "in_service": True, "regulates": False}
        | dict.fromkeys(("pg_mw", "pmin_mw", "pmax_mw"), mw)
        | dict.fromkeys(("qg_mvar", "qmin_mvar", "qmax_mvar"), mvar)
    )


def switched_shunts(
    buses: pd.Index, at: Any, blocks: Sequence[Blocks], mvar_now: Any, most: int = MAX_STEPS // 100
) -> Columns:
    """Build the bus columns for switched shunts. One with over `most` steps counts as fixed."""
    steps, now = np.full(len(buses), "", object), np.zeros(len(buses))
    for row, own, mvar in zip(buses.get_indexer(at), blocks, mvar_now, strict=True):
        if row >= 0 and 0 < sum(count for count, _ in own) <= most:
            steps[row] = f"{steps[row]} {steps_text(own)}".strip()
            now[row] += mvar
    return {"switched_steps": steps, "switched_mvar": now}


def find_branches(branches: Iterable[Any], wanted: Iterable[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Look up branches by the tuple (from bus, to bus, ids...), with the buses in either order.

    Returns each one's row, or -1, and whether it was named with its buses reversed.
    """
    row_of = {key: row for row, key in enumerate(branches)}
    rows = [[row_of.get(key, -1) for key in ((i, j, *ids), (j, i, *ids))] for i, j, *ids in wanted]
    found = np.array(rows, int).reshape(-1, 2)
    turned = found[:, 0] < 0
    return np.where(turned, found[:, 1], found[:, 0]), turned


def one_current_rating(at_from: Any, at_to: Any, tap: Any) -> np.ndarray:
    """The rating for both ends that binds just when the first of the ends' own ratings does.

    In per unit, the current at the from bus is that at the to bus divided by the ratio.
    """
    return np.minimum(at_from * tap, at_to) * np.maximum(1, 1 / tap)


@dataclass(frozen=True)
class DcGrid:
    """Converters and DC lines in service, with their DC buses counted from 0."""

    converter_bus: np.ndarray
    line_from: np.ndarray
    line_to: np.ndarray

    @classmethod
    def of(cls, converter_bus: Any, line_from: Any, line_to: Any) -> DcGrid:
        """From DC buses that are numbered in any way."""
        places = np.unique(np.r_[converter_bus, line_from, line_to], return_inverse=True)[1]
        return cls(*np.split(places, [len(converter_bus), len(places) - len(line_to)]))

    def links(self) -> tuple[list[tuple[int, int, np.ndarray]], np.ndarray]:
        """Each two-terminal link's converters and parallel lines, and all other converters."""
        count = 1 + np.r_[self.converter_bus, self.line_from, self.line_to, 0].max()
        part = components(int(count), self.line_from, self.line_to)
        converter_part, line_part = part[self.converter_bus], part[self.line_from]
        found, linked = [], np.zeros(len(converter_part), bool)
        for own in np.flatnonzero(np.bincount(converter_part) == 2):
            first, second = np.flatnonzero(converter_part == own)
            if (part == own).sum() == len({*self.converter_bus[[first, second]]}):
                found.append((int(first), int(second), np.flatnonzero(line_part == own)))
                linked[[first, second]] = True
        return found, np.flatnonzero(~linked)


def note_links(source: Source, names: Collection[str]) -> None:
    if len(names):
        source.notes.append(
            f"Read as DC lines that keep their stored direction and share of losses: "
            f"{listed(names)}."
        )
