"""One table, from a CSV file or from a workbook."""

from __future__ import annotations

from collections.abc import Collection

from ..text import Source
from . import cells, csvfile, workbook


def only_sheet(source: Source, known: Collection[str]) -> cells.Sheet:
    """The file's one sheet that has any of the `known` columns."""
    if source.path.suffix.lower() not in (".xlsx", ".xlsm", ".xls"):
        return csvfile.read(source, known)
    sheets = workbook.read(source, lambda title: True)
    fitting = [sheet for sheet in sheets if cells.header_at(sheet.rows, known)[0]]
    if not fitting and len(sheets) == 1:
        return sheets[0]
    if len(fitting) != 1:
        raise source.error(
            f"{len(fitting)} sheets have a column among {', '.join(known)}. Give one."
        )
    return fitting[0]
