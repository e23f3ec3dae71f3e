"""Split the text of a RAW file into sections of records."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest

from ..records import Records
from ..text import Source
from . import versions
from .fields import DEFAULTS, TITLES, VERSIONS, layout, order
from .lines import Fields, Lines, is_quoted
from .records import SUBSTATIONS_NOTE, File, names_bus, number_in, section_records

Record = tuple[int, ...]
"""The lines of one record."""

_SEVERAL_LINES = ("transformer", "twotermdc", "vscdc", "ntermdc", "gne")
_SETTING = re.compile(r"([A-Za-z]{1,12}) *+= *+(-?[0-9]{1,6})")
_CLOSING = (["0"], ["Q"])


def split(source: Source, text: str) -> File:
    lines = Lines(source, text)
    first = next(lines.filled(0), None)
    if first is None or math.isnan(number_in(lines.fields[first][0] or "0")):
        raise source.error(
            "this does not start with the header of a PSS/E case, such as `0, 100.0, 33`. "
            "Check the file.",
            None if first is None else first + 1,
        )
    header = _records(lines, "caseid", [(first,)], VERSIONS[-1])
    start = _after_titles(lines, first)
    version = _version(lines, header, start)
    sections = {"caseid": header}
    for section, records in _sections(lines, start, version):
        if section == "impcor":
            sections[section] = _correction_points(lines, records, version)
        elif section in DEFAULTS:
            sections[section] = _records(lines, section, records, version)
    settings = lines.texts[start : _after_settings(lines, start)] if version >= 34 else []
    solver = " ".join(line for line in settings if line.lstrip().upper().startswith("SOLVER"))
    named = {name.lower(): float(value) for name, value in _SETTING.findall(solver)}
    return File(source, version, sections, named)


def _after_titles(lines: Lines, header: int) -> int:
    at = header + 1
    for _ in ("title", "subtitle"):
        while at < len(lines.texts) and lines.texts[at].lstrip().startswith("@!"):
            at += 1
        if at < len(lines.texts) and versions.is_bus(lines.fields[at]):
            lines.source.notes.append(
                f"Line {at + 1} is read as a bus, though two title lines should follow the header."
            )
            break
        at += 1
    return at


def _version(lines: Lines, header: Records, start: int) -> int:
    stated = int(header.whole("rev")[0])
    if stated and stated not in VERSIONS:
        raise header.error(0, f"the version is {stated}. Save the case as RAW 29 to 36, or RAWX.")
    fitting = versions.fitting(lines, start)
    if stated in fitting:
        return stated
    version, says = versions.likeliest(fitting), f"version {stated}" if stated else "no version"
    lines.source.notes.append(
        f"The header states {says}, and the records have the layout of RAW {version}."
    )
    return version


def _sections(lines: Lines, start: int, version: int) -> Iterator[tuple[str, list[Record]]]:
    """Each section that has records."""
    names, notes = order(version), lines.source.notes
    # Old files have no Q, and some end before their last section.
    last_needed = max(names.index("swshunt"), names.index("owner") if version >= 29 else 0)
    at, place = _after_settings(lines, start) if version >= 34 else start, 0
    while place < len(names):
        place = _as_labelled(lines, at, names, place)
        section = names[place]
        if section == "sub":
            if lines.next_filled(at) < lines.next_stop(at):
                notes.append(SUBSTATIONS_NOTE)
            return
        records, stop = _section(lines, section, at)
        if stop == len(lines) and (records or place <= last_needed):
            raise lines.source.error(
                f"the file ends within the {TITLES[section][0]} data, without Q. "
                "It is cut short: fetch it again."
            )
        if records:
            yield section, records
        if lines.ends_file(stop):
            return
        at, place = stop + 1, place + 1
    rest = next((k for k in lines.filled(at) if lines.fields[k] != ["0"]), len(lines))
    if not lines.ends_file(rest):
        notes.append(
            f"From line {rest + 1} on it was left out: RAW {version} has no more sections."
        )


def _after_settings(lines: Lines, start: int) -> int:
    """Pass over the system-wide data: solver settings and the names of ratings."""
    stop = lines.next_stop(start)
    buses = (at for at in lines.filled(start, stop) if lines.fields[at][0].isdigit())
    return next(buses, stop if lines.ends_file(stop) else stop + 1)


def _as_labelled(lines: Lines, start: int, names: list[str], place: int) -> int:
    """The place of a section, which is a later one if the comments at both its ends say so.

    Some programs leave out the line that ends an empty section.
    """
    if place <= names.index("acline") or lines.next_filled(start) == lines.next_stop(start):
        return place
    named = _named(lines.comment(start - 1), "BEGIN")
    if named not in names[place + 1 :]:
        return place
    closing = next((at for at in lines.filled(start) if lines.fields[at] == ["0"]), None)
    if closing is None or _named(lines.comment(closing), "END OF") != named:
        return place
    lines.source.notes.append(
        f"Line {start + 1} starts the {TITLES[named][0]} data, as its comments say, though the "
        f"{TITLES[names[place]][0]} data should come first."
    )
    return names.index(named)


def _named(comment: str, lead: str) -> str:
    words = comment.partition(lead)[2].lstrip()
    return next((name for name, (_, pattern) in TITLES.items() if re.match(pattern, words)), "")


def _section(lines: Lines, section: str, start: int) -> tuple[list[Record], int]:
    """A section's records, and the line that ends it."""
    if section not in _SEVERAL_LINES:
        stop = lines.next_stop(start)
        return [(at,) for at in lines.filled(start, stop)], stop
    records = []
    while (start := lines.next_filled(start)) < lines.next_stop(start):
        records.append(_record(lines, section, start))
        start = records[-1][-1] + 1
    return records, lines.next_stop(start)


def _record(lines: Lines, section: str, first: int) -> Record:
    length = 1 + _further_lines(lines.fields[first], section)
    record = tuple(range(first, min(first + length, len(lines))))
    if not all(lines.fields[first : first + length]):
        record = tuple(islice(lines.filled(first), len(record)))
    if section == "transformer" and record[-1] >= first + length:
        record = _with_blank_windings(lines, record, length)
    if len(record) < length or any(lines.fields[at] in _CLOSING for at in record):
        raise lines.error(
            f"this record of the {TITLES[section][0]} data needs {length} lines, and has fewer. "
            "Complete it, or fetch the file again if it is cut short.",
            first,
        )
    return record


def _further_lines(fields: Fields, section: str) -> int:
    if section == "transformer":
        return 4 if len(fields) > 2 and names_bus(fields[2]) else 3
    if section == "ntermdc":
        return sum(map(_count, fields[1:4]))
    if section == "gne":
        # A line of status, then ten a line of its real, whole and text values.
        after_buses = 3 + _count(fields[2] if len(fields) > 2 else "1")
        return 1 + sum(math.ceil(_count(field) / 10) for field in fields[after_buses:][:3])
    return 2


def _count(field: str) -> int:
    return int(count) if 0 < (count := number_in(field)) < math.inf else 0


def _with_blank_windings(lines: Lines, record: Record, length: int) -> Record:
    """An empty line is a winding of defaults, if passing over it would run into what follows."""
    following = [lines.fields[at] for at in record[1:]]
    if not any(fields in _CLOSING or any(map(is_quoted, fields[2:])) for fields in following):
        return record
    adjacent = range(record[0], record[-1] + 1)
    return tuple(at for at in adjacent if not lines.texts[at].lstrip().startswith("@!"))[:length]


def _records(lines: Lines, section: str, records: list[Record], version: int) -> Records:
    if section == "swshunt":
        version = versions.of_switched_shunts(lines.fields[records[0][0]], version)
    columns: dict[str, Sequence[str]] = {}
    field_lines: dict[str, Sequence[int]] = {}
    for part, names in enumerate(layout(section, version)):
        # A two-winding transformer has no line for a third.
        numbers = [record[part if part < len(record) else 0] for record in records]
        rows = [lines.fields[record[part]] if part < len(record) else [] for record in records]
        if lines.unclosed and (unclosed := lines.unclosed.intersection(numbers)):
            raise lines.error("a quote is never closed. Correct the line.", min(unclosed))
        columns |= dict(zip(names, zip_longest(*rows, fillvalue=""), strict=False))
        field_lines |= dict.fromkeys(names, tuple(at + 1 for at in numbers))
    return section_records(lines.source, section, columns, len(records), field_lines)


def _correction_points(lines: Lines, records: list[Record], version: int) -> Records:
    """One record for each point of the impedance correction tables, as RAWX has them."""
    width = 3 if version >= 34 else 2
    points, numbers, table, ended = [], [], "", True
    for (at,) in records:
        fields = lines.fields[at]
        # From version 34 a table may run over several lines, and ends in a point of zeros.
        if width == 2 or ended or len(fields) % width == 1:
            table, *fields = fields
        for start in range(0, len(fields), width):
            point = fields[start : start + width]
            points.append([table, *point])
            numbers.append(at + 1)
            ended = not any(number_in(field or "0") for field in point)
    names = layout("impcor", version)[0]
    columns = dict(zip(names, zip_longest(*points, fillvalue=""), strict=False))
    return section_records(lines.source, "impcor", columns, len(points), {"itable": numbers})
