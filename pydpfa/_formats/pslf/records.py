"""An .epc file's sections. A record names its element, and after a colon gives its values."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..records import Records, to_number
from ..text import Source
from .fields import FIELDS, OTHER_FIELDS, TEXT

_HEADING = re.compile(r"\s*+([A-Za-z][A-Za-z_ ]{0,40}?) ++data\s*+\[\s*+(\d{1,12})\s*+\](.*)", re.I)
_FIELD = re.compile(r'"[^"]*+"?|:|[^\s":]++')
_BUSES = re.compile(r"^[ \t]*+bus data[ \t]*+\[", re.I | re.M)
_FREE_TEXT = ("title", "comments", "solution parameters")


class _EpcRecord(NamedTuple):
    keys: list[str]
    values: list[str]
    line: int


@dataclass
class EpcFile:
    source: Source
    base_mva: float = 100.0
    solver: dict[str, float] = field(default_factory=dict)
    sections: dict[str, list[_EpcRecord]] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, section: str) -> Records:
        records, places, defaults = self.sections.get(section, []), {}, {}
        for side, words in enumerate(FIELDS.get(section, OTHER_FIELDS).split(":")):
            for place, word in enumerate(words.split()):
                name, _, default = word.partition("=")
                places[name] = side, place
                if default:
                    defaults[name] = default
        sides = [record.keys for record in records], [record.values for record in records]

        def column(name: str) -> list[str]:
            side, place = places[name]
            cells = [row[place] if place < len(row) else "" for row in sides[side]]
            return [cell.strip('"').strip() for cell in cells] if name in TEXT else cells

        rows, lines = np.arange(len(records)), [record.line for record in records]
        return Records(self.source, f"{section} data", column, rows, lines, defaults)

    def in_service(self, section: str) -> Records:
        records = self[section]
        return records.where(records.number("st") > 0)


def recognises(text: str) -> bool:
    return bool(_BUSES.search(text))


def parse(source: Source) -> EpcFile:
    case, lines = EpcFile(source), enumerate(source.text().split("\n"), 1)
    section: list[_EpcRecord] | None = None
    counts: dict[str, int] = {}
    for number, line in lines:
        word = line.strip().lower()
        if not word or word.startswith("#"):
            continue
        if word == "end":
            _note_counts(case, counts)
            return case
        if word in _FREE_TEXT:
            _free_text(case, word, lines)
        elif heading := _HEADING.match(line):
            name = heading[1].lower()
            section = case.sections.setdefault(name, [])
            case.headings.setdefault(name, heading[3].lower())
            counts[name] = counts.get(name, 0) + int(heading[2])
        elif section is None:
            raise source.error(
                "this is not part of a PSLF .epc file's title or sections. Check the file.", number
            )
        else:
            section.append(_record(number, line, lines))
    raise source.error("its last line is not `end`, so it is cut short. Save or fetch it again.")


def _free_text(case: EpcFile, kind: str, lines: Iterator[tuple[int, str]]) -> None:
    for _, line in lines:
        words = line.lower().split()
        if words == ["!"]:
            return
        if kind == "solution parameters" and words[:1] == ["sbase"]:
            case.base_mva = to_number(words[1]) if len(words) > 1 else np.nan
        elif kind == "solution parameters" and len(words) > 1:
            case.solver[words[0]] = to_number(words[1])


def _record(number: int, line: str, lines: Iterator[tuple[int, str]]) -> _EpcRecord:
    fields = []
    while (line := line.rstrip()).endswith("/"):
        fields += _FIELD.findall(line[:-1])
        line = next((text for _, text in lines if text.strip()), "")
    fields += _FIELD.findall(line)
    colon = fields.index(":") if ":" in fields else len(fields)
    return _EpcRecord(fields[:colon], fields[colon + 1 :], number)


def _note_counts(case: EpcFile, counts: dict[str, int]) -> None:
    for name in ("bus", "branch", "transformer", "generator", "load", "shunt", "svd"):
        if (found := len(case[name])) != (stated := counts.get(name, 0)):
            case.source.notes.append(
                f"The {name} data has {found:,} records, though its heading announces {stated:,}."
            )
