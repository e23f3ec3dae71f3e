"""Tell a file's version from the shape of its records.

Up to version 29 the header had no place for it, and some programs state one and write another.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from .fields import VERSIONS, layout
from .lines import Fields, Lines, is_quoted
from .records import number_in

_FIXED_SHUNT_FIELDS = len(layout("fixshunt", 31)[0])
_SAMPLE = 25


def fitting(lines: Lines, start: int) -> Sequence[int]:
    """The versions that the data from the line `start` on do not rule out."""
    sections = list(islice(_samples(lines, start), 6))
    if not any(fields[0].isdigit() for fields in sections[0]):
        del sections[0]  # System-wide data.
    buses, _, third, fourth, fifth, *_ = sections
    if _most(buses, lambda bus: _quoted_at(bus, 9) and not _quoted_at(bus, 1)):
        return (23,)
    # Version 31 put the fixed shunts before the generators.
    if _most(fourth, _is_unit):
        return _from_31(units=fourth, branches=fifth)
    if _most(third, _is_long):
        return _up_to_30(branches=fourth, following=fifth)
    return VERSIONS


def _up_to_30(branches: list[Fields], following: list[Fields]) -> Sequence[int]:
    # An adjustment has its circuit where a transformer has its third bus.
    if following and _quoted_at(following[0], 2) and not _quoted_at(following[0], 3):
        return (24, 25, 26)
    # Version 26 has GJ, mostly 0, where 29 has the status. But those lines may be switched off.
    if _most(branches, lambda line: _at(line, 13) == 0 and _at(line, 15) == 1):
        return (29, 30, 24, 25, 26)
    return (29, 30)


def _from_31(units: list[Fields], branches: list[Fields]) -> Sequence[int]:
    # From version 34 a branch has its name where its first rating was.
    if _most(branches, lambda line: _at(line, 6) >= 0):
        return (31, 32, 33)
    if not _most(branches, lambda line: _quoted_at(line, 6)):
        return (31, 32, 33, 34, 35)
    # Version 35 puts a node, mostly 0, before a machine's base, and so its status where RMPCT was.
    if _most(units, lambda unit: _at(unit, 8) == 0 and _at(unit, 9) >= 1):
        return (35,)
    return (34,) if _most(units, lambda unit: _at(unit, 15) > 1) else (34, 35)


def likeliest(versions: Sequence[int]) -> int:
    """Version 33 is the commonest, and its layout holds those of 31 and 32."""
    return 33 if 33 in versions else versions[-1]


def of_switched_shunts(first: Fields, version: int) -> int:
    """The version that a switched shunt is written in. Its one text field moved with each.

    Before version 34, files often have that of a neighbouring version.
    """
    if not 29 <= version <= 33:
        return version
    for other in (version, 29, 30, 32):
        if _quoted_at(first, layout("swshunt", other)[0].index("rmidnt")):
            return other
    return version


def is_bus(fields: Fields) -> bool:
    """Whether a line is a bus record: a number, then numbers with one quoted name among them."""
    if len(fields) < 4 or not fields[0].isdigit() or sum(map(is_quoted, fields)) != 1:
        return False
    return all(
        is_quoted(field) or not field or not math.isnan(number_in(field)) for field in fields
    )


def _samples(lines: Lines, start: int) -> Iterator[list[Fields]]:
    """The first lines of each section, and then no lines for ever."""
    while True:
        stop = lines.next_stop(start)
        yield [lines.fields[at] for at in islice(lines.filled(start, stop), _SAMPLE)]
        start = stop + 1


def _most(records: list[Fields], holds: Callable[[Fields], bool]) -> bool:
    return 2 * sum(map(holds, records)) > len(records)


def _quoted_at(fields: Fields, place: int) -> bool:
    return place < len(fields) and is_quoted(fields[place])


def _at(fields: Fields, place: int) -> float:
    """The number in a field. NaN if it is blank, quoted or not there."""
    if place >= len(fields) or is_quoted(fields[place]):
        return math.nan
    return number_in(fields[place])


def _is_long(fields: Fields) -> bool:
    """Whether a record has more numbers than a fixed shunt."""
    return any(field and not is_quoted(field) for field in fields[_FIXED_SHUNT_FIELDS:])


def _is_unit(fields: Fields) -> bool:
    """Whether a record is a generator: its id follows one bus, and a branch's id follows two."""
    return _is_long(fields) and _quoted_at(fields, 1) and not _quoted_at(fields, 2)
