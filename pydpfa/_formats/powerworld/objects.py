"""An .aux file's objects. Its blocks name their fields, and a later one updates an earlier one.

Each field has an old name and a concise one, and both are given wherever it is asked for.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..records import Records
from ..text import Source

_COMMENT = re.compile(r'("[^"\n]*+")|//[^\n]*+')
_SUBDATA = re.compile(r"<SUBDATA\b(?:[^<]++|<(?!/SUBDATA>))*+(?:</SUBDATA>)?", re.I)
_BLOCK = re.compile(r'([^{}]*+)\{((?:[^"}]++|"[^"\n]*+"|")*+)\}')
_OLD_HEADER = re.compile(r"data\b[^(]*+\(\s*+(\w++)\s*+,\s*+\[([^\]]*+)\]([^)]*+)\)\s*+", re.I)
_CONCISE_HEADER = re.compile(r"(\w++)[^(]*+\(([^)]*+)\)()\s*+")
_VALUE = re.compile(r'"(?:[^"\n]|"")*+"|[^\s,"]++')
_BUSES = re.compile(
    r"^[ \t]*+(?:data[^(\n]*+\(\s*+bus\s*+,|bus[ \t]*+\([^)]{0,2000}?(?:number|busnum))",
    re.I | re.M,
)

BUS, TO_BUS = "BusNum BusNumFrom Number", "BusNum:1 BusNumTo"
CIRCUIT = "LineCircuit Circuit"
_KEYS = {
    "bus": (BUS,),
    "gen": (BUS, "GenID ID"),
    "load": (BUS, "LoadID ID"),
    "shunt": (BUS, "ShuntID ID"),
    "branch": (BUS, TO_BUS, CIRCUIT),
    "lineshunt": (BUS, TO_BUS, CIRCUIT, "BusNumLoc BusNum:2", "ShuntID ID"),
}
_LINE = "line of the file"


class AuxFile:
    """The objects by their type. Each maps its fields to their text. All names are lower case."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.has_script = False
        self.objects: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.fields: dict[str, set[str]] = defaultdict(set)

    def __getitem__(self, kind: str) -> Records:
        objects = self.objects[kind]

        def column(names: str) -> list[str] | None:
            """Take each cell from the first of the named fields that is not blank."""
            cells = None
            for name in filter(self.fields[kind].__contains__, names.lower().split()):
                own = [row.get(name, "") for row in objects]
                cells = [a or b for a, b in zip(cells, own, strict=True)] if cells else own
            return cells

        lines = [row[_LINE] for row in objects]
        return Records(self.source, f"{kind} data", column, np.arange(len(objects)), lines)


def closed(objects: Records, names: str) -> np.ndarray:
    """Read a status field. A blank one means Closed."""
    status = objects.word(names)
    objects.require(np.isin(status, ("", "closed", "open")), names, "Give Closed or Open")
    return status != "open"


def recognises(text: str) -> bool:
    return bool(_BUSES.search(text[:1_000_000]))


def parse(source: Source) -> AuxFile:
    text = _COMMENT.sub(r"\1", source.text())
    text = _SUBDATA.sub(lambda part: "\n" * part[0].count("\n"), text)
    case = AuxFile(source)
    known: dict[tuple[str, ...], dict[str, Any]] = {}
    numbers: dict[str, str] = {}
    for line, header, body in _blocks(source, text):
        if header.lower().startswith("script"):
            case.has_script = True
            continue
        parts = _OLD_HEADER.fullmatch(header) or _CONCISE_HEADER.fullmatch(header)
        if not parts:
            raise source.error("this block names no object type and fields. Correct it.", line)
        # A Transformer block says more of some branches.
        kind = "branch" if parts[1].lower() == "transformer" else parts[1].lower()
        fields = [_field(name) for name in parts[2].split(",")]
        objects = case.objects[kind]
        case.fields[kind].update(fields)
        for row in _rows(source, line, fields, body, strict=kind in _KEYS):
            if kind not in _KEYS:
                objects.append(row)
                continue
            _number_buses(kind, row, numbers, case.fields[kind])
            key = (kind, *(_first(row, names) for names in _KEYS[kind]))
            if known.setdefault(key, row) is row:
                objects.append(row)
            else:
                known[key].update(row | {_LINE: known[key][_LINE]})
    return case


def _blocks(source: Source, text: str) -> Iterator[tuple[int, str, str]]:
    """Each block's header and body, with the line on which the body starts."""
    at, line = 0, 1
    while block := _BLOCK.match(text, at):
        line += block[1].count("\n")
        yield line, block[1].strip(), block[2]
        at, line = block.end(), line + block[2].count("\n")
    if rest := text[at:].lstrip():
        line += text.count("\n", at, len(text) - len(rest))
        raise source.error(
            "no block in braces follows, so the file is cut short or is not PowerWorld's. "
            "Check it.",
            line,
        )


def _rows(
    source: Source, first: int, fields: list[str], body: str, strict: bool
) -> Iterator[dict[str, Any]]:
    """A row may run over several lines, but ends with one."""
    values: list[str] = []
    start = first
    for number, line in enumerate(body.split("\n"), first):
        start = start if values else number
        values += _VALUE.findall(line)
        if strict and len(values) > len(fields):
            break
        if len(values) >= len(fields):
            texts = [value.strip('"').strip() for value in values]
            yield dict(zip(fields, texts, strict=False)) | {_LINE: start}
            values = []
    if values and strict:
        raise source.error(
            f"this row does not have the {len(fields)} values that its block names. Correct it.",
            start,
        )


def _number_buses(
    kind: str, row: dict[str, Any], numbers: dict[str, str], fields: set[str]
) -> None:
    """A bus may be given by its name and voltage. `numbers` gathers what those stand for."""
    if kind == "bus":
        if label := _first(row, "BusName_NomVolt NameNomkV"):
            numbers[label] = row["busnum"] = _first(row, BUS) or numbers.get(label, "")
            fields.add("busnum")
        return
    for names, labels in (
        (BUS, "BusName_NomVolt BusNameNomkV BusNameNomkVFrom"),
        (TO_BUS, "BusName_NomVolt:1 BusNameNomkVTo"),
    ):
        if not _first(row, names) and (label := _first(row, labels)):
            name = names.split()[0].lower()
            row[name] = numbers.get(label, label)
            fields.add(name)


def _field(name: str) -> str:
    """A name may end in a location, :0 by default, and in a width and decimals."""
    name, *rest = name.strip().lower().split(":")
    location = rest[0] if len(rest) in (1, 3) else "0"
    return name if location == "0" else f"{name}:{location}"


def _first(row: dict[str, Any], names: str) -> str:
    return next((row[name] for name in names.lower().split() if row.get(name)), "")
