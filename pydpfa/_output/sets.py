"""A result as a set of CSV files: which files it has, and which an earlier result left there."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from .. import _compat
from .._errors import InputError, listed

SUMMARY = "summary"
LISTING = "saved_tables"
"""The item of the summary that names each table of its set."""


@dataclass(frozen=True)
class FileSet:
    """The files in the folder `path`, or else those beside the file `path`, as out.summary.csv."""

    path: Path
    is_folder: bool

    def file(self, table: str) -> Path:
        if self.is_folder:
            return self.path / f"{table}.csv"
        return self.path.with_suffix(f".{table}{self.path.suffix}")

    def earlier(self) -> list[Path]:
        """The files of the result that is saved here now, apart from `path` itself."""
        items = _summary_items(self.file(SUMMARY))
        if not items:
            return []
        tables = [name for item, name in items if item == LISTING and re.fullmatch(r"\w+", name)]
        tables = tables or _compat.unlisted_tables(
            self.is_folder, dict(items), lambda table, most: _text(self.file(table), most)
        )
        files = map(self.file, dict.fromkeys([SUMMARY, *tables]))
        return [file for file in files if file.is_file()]

    def require_free(self, tables: Iterable[str]) -> None:
        """Refuse if a table would take the place of a file that no earlier result wrote."""
        earlier = self.earlier()
        taken = [f for f in map(self.file, tables) if f.exists() and f not in earlier]
        if taken:
            raise InputError(
                f"Saving to {self.path} would overwrite {listed(taken)}, which is not part of a "
                "result saved there: choose another name, or move it away."
            )


def _summary_items(path: Path) -> list[tuple[str, str]]:
    """The rows of a summary of ours, or none if the file is anything else."""
    # A spreadsheet may have saved it again, with its own separator.
    ours = re.match(r"item([,;\t])value\s+format_version\1", _text(path, 100) or "")
    if not ours:
        return []
    try:
        rows = list(csv.reader(io.StringIO(_text(path) or ""), delimiter=ours[1]))
    except csv.Error:
        return []
    return [(row[0], row[1]) for row in rows if len(row) == 2]


def _text(path: Path, most: int = -1) -> str | None:
    try:
        if not path.is_file():
            return None
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return file.read(most)
    except OSError:
        return None
