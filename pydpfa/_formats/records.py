"""The records of a text format (RAW, .epc or .aux), as columns under their fields' names."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .text import Source

_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?")
LARGEST_WHOLE = 10**15


def to_number(text: str) -> float:
    """Parse a decimal number, whose exponent may follow E or D. Any other text gives NaN."""
    return float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else np.nan


def _shown(field: str) -> str:
    """A field's name in a message. One of an .aux file has several names, in mixed case."""
    return field.upper() if field.islower() else field.split()[0]


@dataclasses.dataclass(frozen=True)
class Records:
    """The records at `rows` of one section, which messages call `title`.

    `column` gives a field of every record in the section as it is written, or None if no record
    has it. A field that is blank or missing takes its value from `defaults`.
    """

    source: Source
    title: str
    column: Callable[[str], Sequence[str] | None]
    rows: np.ndarray
    lines: Sequence[int] = ()
    """The line of the file on which each record starts. RAWX has no lines."""
    defaults: Mapping[str, str] = dataclasses.field(default_factory=dict)
    field_lines: Mapping[str, Sequence[int]] = dataclasses.field(default_factory=dict)
    """The lines on which a field stands, if a record has several lines."""
    unquote: Callable[[str], str] = str

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, chosen: np.ndarray) -> Records:
        return dataclasses.replace(self, rows=self.rows[chosen])

    def cells(self, field: str) -> Sequence[str]:
        if not len(self) or (cells := self.column(field)) is None:
            return [""] * len(self)
        return cells if len(cells) == len(self) else [cells[row] for row in self.rows.tolist()]

    def text(self, field: str) -> np.ndarray:
        cells, default = self.cells(field), self.defaults.get(field, "")
        texts = {cell: self.unquote(cell) or default for cell in set(cells)}
        return np.array([texts[cell] for cell in cells], object)

    def word(self, field: str) -> np.ndarray:
        return np.array([text.lower() for text in self.text(field)], object)

    def number_or_nan(self, field: str) -> np.ndarray:
        """Read a field without checks. A cell that is blank or not a number gives NaN."""
        cells = self.cells(field)
        if not cells or cells.count(cells[0]) == len(cells):
            return np.full(len(cells), to_number(self.unquote(cells[0] if cells else "")))
        # Python's own conversion is quick, but it would also take 1_000 and other scripts' digits.
        joined = "".join(cells)
        if joined.isascii() and "_" not in joined:
            try:
                return np.fromiter(map(float, cells), float, len(cells))
            except ValueError:
                pass
        return np.array([to_number(self.unquote(cell)) for cell in cells], float)

    def number(self, field: str, default: Any = None) -> np.ndarray:
        """Read a field of finite numbers. If it has no default, every record must give it."""
        values = self.number_or_nan(field)
        valid = np.isfinite(values)
        if not valid.all():
            default = self.defaults.get(field) if default is None else default
            if default is not None:
                cells = self.cells(field)
                blank = np.array([not self.unquote(c) for c in cells]) if any(cells) else ~valid
                values, valid = np.where(blank, np.asarray(default, float), values), valid | blank
            self.require(valid, field, "Give a number")
        return values

    def setting(self, field: str, default: Any = np.nan) -> np.ndarray:
        """Read a control's setting. A case can do without it, so a bad cell takes the default."""
        values = self.number_or_nan(field)
        return np.where(np.isfinite(values), values, default)

    def pair(self, real: str, imaginary: str, default: float | None = None) -> np.ndarray:
        return self.number(real, default) + 1j * self.number(imaginary, default)

    def whole(self, field: str) -> np.ndarray:
        values = self.number(field)
        fits = (values == values.round()) & (abs(values) < LARGEST_WHOLE)
        self.require(fits, field, "Give a whole number")
        return values.astype(np.int64)

    def code(self, field: str, choices: Sequence[int]) -> np.ndarray:
        values = self.whole(field)
        self.require(np.isin(values, choices), field, f"Give one of {', '.join(map(str, choices))}")
        return values

    def on(self, field: str = "stat") -> np.ndarray:
        return self.whole(field) != 0

    def require(self, valid: np.ndarray, field: str, remedy: str) -> None:
        """Refuse the first record that is not `valid`, and quote its field."""
        if not valid.all():
            at = int(np.argmin(valid))
            cell = self.unquote(self.cells(field)[at])
            found = repr(cell[:40]) if cell else "blank or missing"
            raise self.error(at, f"{_shown(field)} is {found}. {remedy}.", field)

    def refuse(self, bad: np.ndarray, complaint: str) -> None:
        if bad.any():
            raise self.error(int(bad.argmax()), f"this record {complaint}")

    def unsupported(self, device: str, names: Iterable[str]) -> None:
        """Refuse these records as devices without a model, or note that they are left out."""
        if len(self):
            named = [name or "without a name" for name in names]
            self.source.unsupported(device, named, self.line(0))

    def note_unused(self, field: str, *defaults: float | str) -> None:
        """Name the records in which a field that we do not use is neither blank nor a default."""
        cells = self.cells(field)
        words = {cell: self.unquote(cell).lower() for cell in set(cells)}
        other = {
            cell
            for cell, word in words.items()
            if word and word not in defaults and to_number(word) not in defaults
        }
        if other:
            rows = [at for at, cell in enumerate(cells) if cell in other]
            places = (
                f"line {self.line(at, field)}" if self.lines else f"record {self.rows[at] + 1}"
                for at in rows
            )
            self.source.unused(f"{_shown(field)} in the {self.title}", places)

    def line(self, at: int, field: str = "") -> int | None:
        lines = self.field_lines.get(field, self.lines)
        return lines[self.rows[at]] if lines else None

    def error(self, at: int, complaint: str, field: str = "") -> InputError:
        line = self.line(at, field)
        record = "" if line or self.title == "header" else f"record {self.rows[at] + 1} of "
        return self.source.error(f"in {record}the {self.title}, {complaint}", line)
