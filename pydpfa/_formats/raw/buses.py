"""A RAW file's buses, and the way from another record's field to one of them."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from ..._network.schema import ISOLATED, PQ, PV, REFERENCE
from ..assembly import DEFAULT_LIMITS, Assembly, default_voltage_limits
from ..devices import Columns
from ..records import LARGEST_WHOLE, Records
from .lines import is_quoted, unquoted
from .records import File, number_in

NONE = -1
# An extended name is the name, padded to 12 characters (8 up to version 29), and the base voltage.
_NAME_WIDTHS = (12, 8)
_AMBIGUOUS = -2


class RawBuses:
    def __init__(self, file: File) -> None:
        self._file = file
        self.records = records = file["bus"]
        self.numbers = records.whole("ibus")
        records.require(self.numbers > 0, "ibus", "Number buses from 1 upwards")
        self._index = pd.Index(self.numbers)
        if not self._index.is_unique:
            at = int(self._index.duplicated().argmax())
            raise records.error(
                at, f"bus {self.numbers[at]} is listed twice. Give each its own number."
            )
        self.names = records.text("name")
        # A minus marks a generator at its reactive limit.
        self.types = abs(records.code("ide", (PQ, PV, REFERENCE, ISOLATED, -PV)))
        self.base_kv, self.vm = records.number("baskv"), records.number("vm")
        self.owners = records.whole("owner")

    def assembly(self) -> Assembly:
        """Start the network with these buses."""
        records = self.records
        columns = {
            "bus": self.numbers,
            "name": self.names,
            "type": self.types,
            "vm_pu": self.vm,
            "va_deg": records.number("va"),
            "base_kv": self.base_kv,
            "area": records.whole("area"),
            "zone": records.whole("zone"),
            "owner": self.owners,
            # In version 23 the bus record holds the load, and up to version 30 the fixed shunt.
            "pd_mw": records.number("pl"),
            "qd_mvar": records.number("ql"),
            "gs_mw": records.number("gl"),
            "bs_mvar": records.number("bl"),
        }
        grid = Assembly(self._file.source, columns, self._file.base_mva)
        grid.buses |= self._limits()
        for kind, number, name in (("area", "iarea", "arname"), ("zone", "izone", "zoname")):
            groups = self._file[kind]
            grid.name_groups(kind, groups.number_or_nan(number), groups.text(name))
        return grid

    def _limits(self) -> Columns:
        records, source = self.records, self._file.source
        lowest, highest = records.number("nvlo"), records.number("nvhi")
        unset = (lowest == 0) & (highest == 0)
        source.note_at(
            f"Voltage limits of 0 and 0 were taken as {DEFAULT_LIMITS}", self.numbers[unset]
        )
        limits = default_voltage_limits(*np.where(unset, np.nan, [lowest, highest]))
        if self._file.version < 33:
            version = self._file.version
            source.notes.append(f"RAW {version} has no voltage limits: {DEFAULT_LIMITS} apply.")
            return limits
        lowest, highest = records.number("evlo"), records.number("evhi")
        return limits | {
            "vmin_emergency_pu": np.where(highest > 0, lowest, np.nan),
            "vmax_emergency_pu": np.where(highest > 0, highest, np.nan),
        }

    def rows(self, records: Records, field: str = "ibus") -> np.ndarray:
        """The row of the bus that each record names in a field. It must be there."""
        rows = self.find(records, field)
        if (rows == _AMBIGUOUS).any():
            records.require(
                rows != _AMBIGUOUS, field, "Several buses have this name: give its number"
            )
        remedy = "That bus is not in the bus data: add it, or correct the record"
        if self._file.setting("ic"):
            remedy = (
                "That bus is not in the bus data, as this is a change case (IC is not 0). "
                "Save the whole case from PSS/E"
            )
        records.require(rows != NONE, field, remedy)
        return rows

    def find(self, records: Records, field: str) -> np.ndarray:
        """Find the row of each record's bus, or NONE for 0, a blank or an unknown bus.

        A bus is given by its number or by its quoted name. A minus marks a metered end.
        """
        if not (cells := records.cells(field)):
            return np.zeros(0, int)
        numbers = abs(records.number_or_nan(field))
        whole = (numbers == numbers.round()) & (numbers < LARGEST_WHOLE)
        rows = self._index.get_indexer(np.where(whole, numbers, 0).astype(np.int64))
        written = "".join(cells)
        if "'" in written or '"' in written:
            for at, cell in enumerate(cell.removeprefix("-") for cell in cells):
                if is_quoted(cell):
                    rows[at] = self._named(cell, rows[at])
        return rows

    def owner(self, records: Records) -> np.ndarray:
        """Each record's first owner. Without an owner's number there, it is that of its bus."""
        written = records.number_or_nan("o1")
        given = (written == written.round()) & (written > 0) & (written < LARGEST_WHOLE)
        return np.where(given, written, self.owners[self.rows(records)]).astype(np.int64)

    def regulates_another(self, records: Records, field: str, own: np.ndarray) -> np.ndarray:
        rows = self.find(records, field)
        return (rows != NONE) & (rows != own)

    def regulated(self, records: Records, field: str) -> np.ndarray:
        """The bus that each record regulates, or 0. Only types 1 and 2 can be held."""
        rows = self.find(records, field)
        return np.where((rows >= 0) & (self.types[rows] <= PV), self.numbers[rows], 0)

    def _named(self, cell: str, by_number: int) -> int:
        text = cell[1:-1].removeprefix("-").upper()
        splits = [(text[:width], text[width:]) for width in _NAME_WIDTHS]
        name, _, kv = text.rstrip().rpartition(" ")
        keys = [_key(*split) for split in (*splits, (name, kv), (text, ""))]
        if not unquoted(cell):
            return NONE
        return next((self._by_name[key] for key in keys if key in self._by_name), by_number)

    @cached_property
    def _by_name(self) -> dict[tuple[str, str], int]:
        rows: dict[tuple[str, str], int] = {}
        for row, (name, kv) in enumerate(zip(self.names, self.base_kv.tolist(), strict=True)):
            for key in (_key(name, repr(kv)), _key(name, "")):
                rows[key] = _AMBIGUOUS if key in rows else row
        return rows


def _key(name: str, kv: str) -> tuple[str, str]:
    """Build the key of a bus name. It has four digits of the kV, as extended names round them."""
    return name.strip().upper(), kv.strip() and f"{number_in(kv.strip()):.4g}"
