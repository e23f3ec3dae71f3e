"""CSV files."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import pandas as pd

from ..text import Source
from .cells import Sheet, header_at

_DELIMITERS = ",;\t|"
# A spreadsheet would run such text as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*\s*[-=+@]")


def read(source: Source, known: Collection[str]) -> Sheet:
    """The delimiter is the one that best splits a row into the column names `known`."""
    text = source.text()

    def fit(delimiter: str) -> tuple[int, int]:
        """How many known names its likeliest header has, and how many cells.

        Without such a header, the cells are those of the narrowest of the last rows.
        """
        head = list(itertools.islice(_rows(source, text[:50_000], delimiter, strict=False), 30))
        count, at = header_at(head, known)
        return count, len(head[at][1]) if count else min(
            (len(row) for _, row in head[-4:-1] or head), default=0
        )

    delimiter = max(_DELIMITERS, key=fit)
    source.check_cells(text.count(delimiter) + text.count("\n"))
    return Sheet(source, list(_rows(source, text, delimiter, strict=True)), delimiter=delimiter)


def _rows(
    source: Source, text: str, delimiter: str, strict: bool
) -> Iterator[tuple[int, Sequence[Any]]]:
    # Spaces may follow a closing quote, but a quote that is never closed swallows later rows.
    reader = csv.reader(io.StringIO(text + "\n\0"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\0"):
                if strict and cells != ["\0"]:
                    raise csv.Error("a quote is never closed")
            elif any(cells):
                yield line, [c[1:] if c[:1] == "'" and _FORMULA.match(c) else c for c in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"this is not valid CSV ({error}). Correct the line.", line) from None


def text(table: pd.DataFrame) -> str:
    """The table as CSV. The mark at its start makes Excel read it as UTF-8."""
    safe = table.rename(columns=_as_text)
    for place, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biuf":
            safe.isetitem(place, safe.iloc[:, place].astype(object).map(_as_text))
    written = safe.to_csv(index=False, lineterminator="\r\n")
    return written if written.isascii() else "\ufeff" + written


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
