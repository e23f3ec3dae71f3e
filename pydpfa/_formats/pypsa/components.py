"""PyPSA's tables of components, and the fields of theirs that we do not use."""

from __future__ import annotations

import csv
import functools
import io
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import listed
from ..sheets import cells
from ..text import Source

_RAMPS = dict.fromkeys(
    ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down"), "nan"
)
_UNITS = _RAMPS | {"p_nom_set": "nan", "min_up_time": "0", "min_down_time": "0"}
_BRANCHES = {"s_nom_set": "nan", "v_ang_min": "-inf", "v_ang_max": "inf"}
UNUSED = {
    "generators": _UNITS | {"e_sum_min": "-inf", "e_sum_max": "inf"},
    "links": _UNITS | {"delay": "0", "committable": "false"},
    "lines": _BRANCHES,
    "transformers": _BRANCHES,
    "storage_units": {"control": "pq", "p_dispatch_set": "nan", "p_store_set": "nan"},
    "shunt_impedances": {"sign": "-1"},
}
"""The fields that could bear on a result and that we do not use, with their defaults."""
_TITLE_ROWS = 10
"""The most rows that may stand above the header of a series."""


def recognises(names: Collection[str]) -> bool:
    """Whether a folder's files are PyPSA's, and not our own tables."""
    own = {"lines.csv", "links.csv", "loads.csv", "snapshots.csv", "transformers.csv"}
    ours = {"branches.csv", "branch.csv"}
    return "buses.csv" in names and ours.isdisjoint(names) and not own.isdisjoint(names)


class Folder:
    """The files, and what they say of the whole network."""

    def __init__(self, source: Source) -> None:
        self.source, self._cells = source, 0

    def has(self, name: str) -> bool:
        return Path(self.source.path, f"{name}.csv").is_file()

    @functools.cached_property
    def is_optimised(self) -> bool:
        objectives = self.table("network").filter(regex="^_?objective$").to_numpy().ravel()
        return self.has("buses-marginal_price") or any(objectives)

    @functools.cached_property
    def period(self) -> float | None:
        """The first investment period, if there are any."""
        periods = self.table("investment_periods")
        year = pd.to_numeric(periods.iloc[:1, :1].to_numpy().ravel(), errors="coerce")
        return float(year[0]) if np.isfinite(year).any() else None

    def table(
        self, name: str, series_of: Collection[str] | None = None, whole: bool = False
    ) -> pd.DataFrame:
        """A file's cells as text. Of a series, only the first rows, unless it is wanted `whole`."""
        source = Source(
            Path(self.source.path, f"{name}.csv"), self.source.encoding, self.source.notes
        )
        if not source.path.is_file():
            return pd.DataFrame()
        text = source.text()
        if series_of is None or whole:
            self._cells += text.count(",") + text.count("\n")
            self.source.check_cells(self._cells)
        if series_of is not None:
            text = _from_header(source, text, series_of)
        try:
            # Without a header, pandas refuses a row that is too long, and shifts no columns.
            table = pd.read_csv(
                io.StringIO(text),
                header=None,
                dtype=object,
                nrows=None if series_of is None or whole else 1 + _TITLE_ROWS,
                na_filter=False,
            )
        except ValueError as error:
            raise source.error(
                f"this is not valid CSV ({str(error).strip()}). Export it again."
            ) from None
        table = table.map(str.strip)
        filled = table != ""
        table = table.loc[filled.any(axis=1), filled.any(axis=0)]
        header = pd.Index(table.iloc[0] if len(table) else [])
        if header.empty or header.has_duplicates or re.search(r"[;\t]", header[0]):
            raise source.error(
                "its first line is not a header as PyPSA writes it, with commas. Export it again."
            )
        return table.iloc[1:].set_axis(header, axis=1)


class Components:
    """One of the tables, with its series at the first snapshot. What is not in use is dropped."""

    def __init__(self, files: Folder, kind: str) -> None:
        self.files, folder = files, files.source
        self.folder, self.kind = folder, kind
        table = files.table(kind)
        table = table.rename(columns=cells.key)
        table = table.loc[:, ~table.columns.duplicated()]
        label = "name" if "name" in table else next(iter(table), None)
        self.table = table if label is None else table.set_index(label)
        if len(twice := self.table.index[self.table.index.duplicated()]):
            raise folder.error(f"{kind}.csv has {listed(twice)} twice. Keep one.")
        self._all_names = set(self.names)
        self.keep(~np.isin(self.word("active"), ("false", "0")))
        if (period := files.period) is not None:
            built = self.number("build_year", 0)
            stands = (built <= period) & (period < built + self.number("lifetime", np.inf))
            if not stands.all():
                folder.notes.append(
                    f"Left out, as not built or retired in the first period, {period:g}: {kind} "
                    f"{listed(self.names[~stands])}."
                )
            self.keep(stands)
        for key, default in UNUSED.get(kind, {}).items():
            words = np.array([word.removesuffix(".0") for word in self.word(key)], object)
            is_set = ~np.isin(words, ("", default)) | self.names.isin(self._series(key).columns)
            folder.unused(f"{key} of {kind}", self.names[is_set])

    def keep(self, kept: np.ndarray) -> None:
        self.table = self.table[kept]

    @property
    def names(self) -> pd.Index:
        return self.table.index

    def identifiers(self) -> dict[str, Any]:
        return {"name": self.names, "source_table": self.kind}

    def text(self, key: str) -> np.ndarray:
        return self.table.get(key, pd.Series("", self.names)).to_numpy(object)

    def word(self, key: str) -> np.ndarray:
        return np.array([text.strip().lower() for text in self.text(key)], object)

    def number(self, key: str, default: Any) -> np.ndarray:
        texts = pd.Series(self.text(key), self.names, object)
        if len(series := self._series(key)):
            first = series.iloc[0].reindex(self.names)
            texts = first.where(first.notna() & (first != ""), texts)
        numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
        blank = np.array([text.strip().lower() in ("", "nan") for text in texts], bool)
        self.refuse(np.isnan(numbers) & ~blank, f"{key} is not a number. Write it as 1234.5.")
        return np.where(blank, default, numbers)

    def capacity(self, key: str) -> np.ndarray:
        """The size as optimised, where it was extendable and has been, or else as given."""
        given = self.number(key, 0)
        # PyPSA leaves out a column that is 0 throughout.
        optimised = self.number(f"{key}_opt", 0 if self.files.is_optimised else np.nan)
        extendable = np.isin(self.word(f"{key}_extendable"), ("true", "1"))
        if (unsized := extendable & np.isnan(optimised)).any():
            self.folder.notes.append(
                f"Extendable but not optimised, and so at their {key}: {self.kind} "
                f"{listed(self.names[unsized])}."
            )
        return np.where(extendable & ~unsized, optimised, given)

    def power(self) -> np.ndarray:
        """MW + j·MVAr: the results of the last run, or else the set points."""
        mw, mvar = (self.number(key, self.number(f"{key}_set", 0)) for key in "pq")
        return mw + 1j * mvar

    def whole_series(self, key: str) -> pd.DataFrame:
        """A row for each snapshot, and a column for each component that has this series."""
        name = f"{self.kind}-{key}"
        table = self.files.table(name, self._all_names, True) if len(self.names) else pd.DataFrame()
        try:
            return table.loc[:, table.columns.isin(self.names)].replace("", "nan").astype(float)
        except ValueError as error:
            raise self.folder.error(f"{name}.csv: {error}. Write it as 1234.5.") from None

    def _series(self, key: str) -> pd.DataFrame:
        name = f"{self.kind}-{key}"
        return self.files.table(name, self._all_names) if len(self.names) else pd.DataFrame()

    def refuse(self, bad: np.ndarray, complaint: str) -> None:
        if bad.any():
            raise self.folder.error(f"{self.kind} {listed(self.names[bad])}: {complaint}")


def _from_header(source: Source, text: str, names: Collection[str]) -> str:
    """A series from the first line that names a component. Title rows may stand above that."""
    lines = text.split("\n", _TITLE_ROWS)
    for at, line in enumerate(lines[:_TITLE_ROWS]):
        if any(cell.strip() in names for cell in next(csv.reader([line]), [])[1:]):
            source.check_cells(_TITLE_ROWS * line.count(","))
            return "\n".join(lines[at:])
    raise source.error(
        "no line at its top names a component, with commas between them as PyPSA writes it. "
        "Export it again."
    )
