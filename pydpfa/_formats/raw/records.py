"""A file's records, a section at a time, as columns with the fields' names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..records import Records, to_number
from ..text import Source
from .fields import DEFAULTS, TITLES
from .lines import unquoted

SUBSTATIONS_NOTE = "Substation data were left out: the bus records give the topology."


def section_records(
    source: Source,
    section: str,
    columns: Mapping[str, Sequence[str]],
    count: int,
    lines: Mapping[str, Sequence[int]] | None = None,
) -> Records:
    """Wrap a section's columns, with PSS/E's defaults. `lines` has the lines of each field."""
    title = "header" if section == "caseid" else f"{TITLES[section][0]} data"
    lines = lines or {}
    first, defaults = next(iter(lines.values()), ()), DEFAULTS[section]
    return Records(source, title, columns.get, np.arange(count), first, defaults, lines, unquoted)


def number_in(cell: str) -> float:
    return to_number(unquoted(cell))


def names_bus(cell: str) -> bool:
    """Whether a field that may name a bus does so. A blank or 0 does not."""
    return cell != "0" and number_in(unquoted(cell) or "0") != 0


@dataclass(frozen=True)
class File:
    """All the records of a file. The header is the one record of the section `caseid`.

    `solver` has the settings with which the case was solved, if the file gives them.
    """

    source: Source
    version: int
    sections: Mapping[str, Records]
    solver: Mapping[str, float] = field(default_factory=dict)

    def __getitem__(self, section: str) -> Records:
        if section in self.sections:
            return self.sections[section]
        return section_records(self.source, section, {}, 1 if section == "caseid" else 0)

    def setting(self, name: str) -> float:
        return float(self["caseid"].number(name)[0])

    @property
    def locked_transformers(self) -> tuple[bool, bool]:
        """Whether the solver settings hold the taps, and the phase shifters."""
        return not self.solver.get("actaps", 0) > 0, not self.solver.get("phshft", 0) > 0

    @property
    def base_mva(self) -> float:
        return self.setting("sbase")
