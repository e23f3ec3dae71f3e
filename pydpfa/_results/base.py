"""What every result shares: a status, tables, JSON, saving and display."""

from __future__ import annotations

import dataclasses
import datetime
import html
import math
import os
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._network import Network
from .._problem import Status
from .diagnosis import Diagnosis
from .sentences import counted, criteria_used
from .source_ids import has_source_ids, with_source_ids

FORMAT_VERSION = 1
BASE_LOAD, MAXIMUM_LOAD = ("base_mw", "Base load"), ("total_mw", "Maximum load")
_ROWS_SHOWN = 10


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Outcome:
    """Base of all results, which are plain data.

    A field holds a number, text, a time, None, a DataFrame, a Network, one of pydpfa's
    dataclasses, or a tuple or dict of those. `settings` has the keyword arguments that repeat the
    run. `seconds` is all but start-up and reading. `notes` say what was changed or left out of the
    inputs, and `warnings`, which the summary repeats, why the answer may not mean what it seems to.
    """

    title: ClassVar[str]
    """The heading of the report."""
    function: ClassVar[str]
    """The public function that makes this result."""
    headlines: ClassVar[tuple[tuple[str, str], ...]] = ()
    """The fields that lead the report, each with its label."""
    table_titles: ClassVar[tuple[tuple[str, str], ...]] = ()
    """The report's titles for the tables whose names do not say enough."""
    main_table: ClassVar[str] = "buses"
    """The table for out.csv itself."""
    derived: ClassVar[tuple[str, ...]] = ()
    """The properties that `to_dict` gives beside the fields."""

    status: Status
    engine: str
    seconds: float
    network: Network
    settings: dict[str, Any]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not has_source_ids(self.network):
            return
        for name, value in list(vars(self).items()):
            if isinstance(value, pd.DataFrame):
                object.__setattr__(self, name, with_source_ids(self.network, value))
            elif isinstance(value, Diagnosis):
                tables: Any = {k: with_source_ids(self.network, v) for k, v in value.tables.items()}
                object.__setattr__(self, name, dataclasses.replace(value, **tables))

    @property
    def summary(self) -> str:
        """The answer in a sentence or two."""
        raise NotImplementedError

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the result, by name."""
        return {k: v for k, v in vars(self).items() if isinstance(v, pd.DataFrame)}

    @classmethod
    def table_names(cls) -> list[str]:
        """The `tables` that a result of this class may have."""
        types = {field.name: str(field.type) for field in dataclasses.fields(cls)}
        names = [name for name, annotation in types.items() if "DataFrame" in annotation]
        diagnosed = Diagnosis.TABLES if "diagnosis" in types else ()
        return list(dict.fromkeys([*names, *diagnosed]))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: strict JSON types, with null for what is absent or infinite."""
        derived = {name: plain(getattr(self, name)) for name in self.derived}
        return {"format_version": FORMAT_VERSION, "summary": self.summary} | plain(self) | derived

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result, in the format that the path's ending names."""
        from .._output import write

        write(self, path)

    def _report(self, title: str, *findings: str) -> str:
        """A summary, with a line for each finding that is not empty.

        The first goes on from the title. The warnings follow it, and the criteria come last.
        """
        first, *rest = [finding for finding in findings if finding] or ["there is no result."]
        subject = f"{self.network.name}, {title}" if title else self.network.name
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        rest = [text[0].upper() + text[1:] if title else text for text in rest]
        return "\n".join(
            [f"{subject}: {first}", *warnings, *rest, self._criteria(), *self._verified()]
        )

    def _criteria(self) -> str:
        """The sentences that say which contingencies and limits were used."""
        return criteria_used(self.settings, getattr(self, "outage_count", 0))

    def _verified(self) -> list[str]:
        """The line on the independent check, if this result has one."""
        own = vars(self)
        if (worst := own.get("max_violation_pu")) is None:
            return []
        by = f"{self.engine}, {own['solver']} solver" if own["solver"] else self.engine
        effort = f"{counted(own['iterations'], 'iteration')}, {self.seconds:.2f} s"
        return [f"Verified to {worst:.0e} p.u. ({by}, {effort})."]

    def _shown(self) -> dict[str, pd.DataFrame]:
        """The tables that a terminal or notebook displays under the summary."""
        return self.tables

    def __repr__(self) -> str:
        parts = [self.summary]
        for title, head in self._heads():
            parts.append(f"{title}\n{head.to_string(float_format=_number, na_rep='-')}")
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        parts = [f"<p>{html.escape(line)}</p>" for line in self.summary.splitlines()]
        for title, head in self._heads():
            table = head.to_html(float_format=_number, na_rep="-", border=0)
            parts.append(f"<p><b>{html.escape(title)}</b></p>{table}")
        return "\n".join(parts + [f"<p><i>{html.escape(note)}</i></p>" for note in self.notes])

    def _heads(self) -> list[tuple[str, pd.DataFrame]]:
        heads = []
        for name, table in self._shown().items():
            title = name.replace("_", " ").capitalize()
            if len(table) > _ROWS_SHOWN:
                title += f" (first {_ROWS_SHOWN} of {len(table):,})"
            if not table.empty:
                heads.append((title, table.head(_ROWS_SHOWN)))
        return heads


def _number(value: float) -> str:
    return f"{value:,.2f}" if abs(value) >= 10 else f"{round(value, 4) + 0.0:.4f}"


def plain(value: Any) -> Any:
    """A value in strict JSON's types. A table becomes a list of rows; a network its name.

    Times are in ISO 8601.
    """
    if isinstance(value, pd.DataFrame):
        return plain(value.reset_index(drop=value.index.names == [None]).to_dict("records"))
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Network):
        return value.name
    if dataclasses.is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is pd.NaT:
        return None
    if isinstance(value, np.datetime64 | np.timedelta64):
        return plain(pd.Index([value])[0])
    if isinstance(value, datetime.date | pd.Timedelta):
        return value.isoformat()
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value
