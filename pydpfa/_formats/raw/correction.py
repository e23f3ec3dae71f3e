"""Impedance correction tables: a factor on a winding's impedance, by its ratio or its angle."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._errors import listed
from ..records import Records
from .records import File


class Corrections:
    def __init__(self, file: File) -> None:
        points = file["impcor"]
        factor = points.pair("refact", "imfact")
        # Points of zeros only fill up a line, or end a table.
        used = factor != 0
        table = points.whole("itable")[used]
        by_table = np.argsort(table, kind="stable")
        self._table, self._factor = table[by_table], factor[used][by_table]
        self._at = points.number("tap")[used][by_table]
        falls = (np.diff(self._at) < 0) & (np.diff(self._table) == 0)
        self._disordered = set(self._table[1:][falls].tolist())
        self._applied = False
        self._missing: set[int] = set()

    def factors(
        self,
        records: Records,
        field: str,
        ratio: np.ndarray,
        angle: np.ndarray,
        by_angle: np.ndarray | None = None,
    ) -> np.ndarray:
        """Each winding's factor, from the table that it names in `field`.

        Without `by_angle`, a table is one of angles if its range could not be one of ratios.
        """
        tables, factors = records.whole(field), np.ones(len(records), complex)
        for row in np.flatnonzero(tables).tolist():
            own = slice(*np.searchsorted(self._table, [tables[row], tables[row] + 1]))
            at = self._at[own]
            if not len(at):
                self._missing.add(int(tables[row]))
                continue
            if tables[row] in self._disordered:
                complaint = f"impedance correction table {tables[row]} is out of order. Correct it."
                raise records.error(row, complaint, field)
            self._applied = True
            of_angles = (at[0] < 0.5 or at[-1] > 1.5) if by_angle is None else by_angle[row]
            factors[row] = np.interp(angle[row] if of_angles else ratio[row], at, self._factor[own])
        return factors

    def notes(self) -> Iterator[str]:
        if self._applied:
            yield "Impedance correction tables were applied at the stored ratios and angles."
        if self._missing:
            yield (
                f"Impedance correction table {listed(sorted(self._missing))} is not in the file, "
                "so the transformers that name it keep their nominal impedance."
            )
