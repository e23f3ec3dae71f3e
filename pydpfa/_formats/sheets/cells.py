"""A grid of cells, as people type and save it, into a table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, listed
from ..text import Source

_WORDS = {
    word: value
    for value, words in (
        (1.0, "true yes y on wahr vrai verdadero verdadeiro vero"),
        (0.0, "false no n off falsch faux falso"),
    )
    for word in words.split()
}
REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks", "description")
_SPACES = r"[ '’\xa0\u202f]"
# A number, for each decimal mark. Thousands may be grouped where they cannot pass for decimals.
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]++{point}?[0-9]*+|{point}[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity"
        rf"|[1-9][0-9]{{0,2}}(?:(?:{_SPACES}[0-9]{{3}})+(?:{point}[0-9]*)?"
        rf"|(?:{group}[0-9]{{3}})+{point}[0-9]*|(?:{group}[0-9]{{3}}){{2,}}))"
    )
    for mark, point, group in ((".", r"\.", ","), (",", ",", r"\."))
}
_PLAIN = {
    ".": str.maketrans("", "", ", '’\xa0\u202f"),
    ",": str.maketrans(",", ".", ". '’\xa0\u202f"),
}
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


@dataclass(frozen=True)
class Sheet:
    """Rows of cells, each with its line in the file. `title` is the sheet's name in a workbook."""

    source: Source
    rows: list[tuple[int, Sequence[Any]]]
    title: str = ""
    delimiter: str = ""

    def error(self, complaint: str, line: int | None = None) -> InputError:
        if not self.title:
            return self.source.error(complaint, line)
        row = f", row {line}" if line else ""
        return InputError(f"{self.source.name}, sheet {self.title}{row}: {complaint}")


def key(label: Any) -> str:
    """A header or sheet name, whatever its case and spacing: "Pd (MW)" is pd_mw."""
    text = unicodedata.normalize("NFC", str(label)).lower().replace("p.u", "pu")
    return "_".join(re.findall(r"[^\W_]+", text))


def header_at(rows: Sequence[tuple[int, Sequence[Any]]], known: Collection[str]) -> tuple[int, int]:
    """The likeliest header among the first rows: how many known names it has, and its place."""
    counts = [sum(key(cell) in known for cell in cells[:200]) for _, cells in rows[:30]]
    return (max(counts), counts.index(max(counts))) if counts else (0, 0)


def table(sheet: Sheet, kinds: Mapping[str, type], header_row: int | None = None) -> pd.DataFrame:
    """The sheet's columns, which must be among `kinds`, indexed by line. A blank is NaN.

    The header is looked for, unless its place among the sheet's rows is known.
    """
    rows = [(line, cells) for line, cells in sheet.rows if not all(map(_blank, cells))]
    if not rows:
        return pd.DataFrame()
    count, at = header_at(rows, kinds)
    if header_row is not None:
        count, at = 1, sum(line < sheet.rows[header_row][0] for line, _ in rows)
    if not count:
        raise sheet.error(f"no row names the columns. Add a header from: {', '.join(kinds)}.")
    (line, header), body = rows[at], rows[at + 1 :]
    for above, cells in rows[:at]:
        if sum(is_number(cell) for cell in cells) > 1:
            raise sheet.error("there are numbers above the header. Move them below it.", above)
    places = _places(sheet, line, header, kinds)
    _check_widths(sheet, body, len(header), set(places.values()))
    lines = [line for line, _ in body]
    columns = {
        name: [cells[place] if place < len(cells) else None for _, cells in body]
        for name, place in places.items()
        if name in kinds
    }
    mark = _decimal_mark(sheet, [cells for name, cells in columns.items() if kinds[name] is float])
    return pd.DataFrame(
        {
            name: [_text(cell) for cell in cells]
            if kinds[name] is str
            else _numbers(sheet, name, kinds[name], cells, lines, mark)
            for name, cells in columns.items()
        },
        index=lines,
    )


def _blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_number(cell: Any) -> bool:
    return any(pattern.fullmatch(str(cell).strip()) for pattern in _NUMBER.values())


def _places(
    sheet: Sheet, line: int, header: Sequence[Any], known: Collection[str]
) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, label in enumerate(header):
        if not _blank(label) and places.setdefault(key(label), place) != place:
            raise sheet.error(f"the column {label} stands twice. Keep one.", line)
    allowed = {*known, *REMARKS}
    if unknown := [repr(header[place]) for name, place in places.items() if name not in allowed]:
        raise sheet.error(
            f"the column {listed(unknown)} is unknown. Rename or remove it. "
            f"Known columns: {', '.join(known)}.",
            line,
        )
    return places


def _check_widths(
    sheet: Sheet, body: list[tuple[int, Sequence[Any]]], width: int, named: set[int]
) -> None:
    gaps = [place for place in range(width) if place not in named]
    # An unnamed first column that counts 0, 1, 2 is the index that pandas writes.
    if 0 in gaps and all(str(cells[0]) == str(row) for row, (_, cells) in enumerate(body)):
        gaps.remove(0)
    for line, cells in body:
        strays = [*(cells[place] for place in gaps if place < len(cells)), *cells[width:]]
        if not all(map(_blank, strays)):
            hint = ", or quote a cell that holds a comma" if sheet.delimiter == "," else ""
            raise sheet.error(f"a cell has no header above it. Name its column{hint}.", line)
        if sheet.delimiter and len(cells) <= max(named):
            raise sheet.error(
                f"this row has {len(cells)} cells and the header {max(named) + 1}. "
                "It is cut short: complete it, leaving blank cells between their separators.",
                line,
            )


def _decimal_mark(sheet: Sheet, columns: list[list[Any]]) -> str:
    texts = {cell.strip() for cells in columns for cell in cells if isinstance(cell, str)}
    marked = sorted(text for text in texts if "," in text or "." in text)
    clear = [text.lower() for text in marked if not _EITHER.fullmatch(text)]
    commas = sum(bool(_NUMBER[","].fullmatch(text)) for text in clear)
    if clear:
        return "," if commas > len(clear) / 2 else "."
    if marked and sheet.delimiter in (";", "\t"):
        mark = "," if any("," in text for text in marked) else "."
        if (mark == ",") != (sheet.delimiter == ";"):
            raise sheet.error(
                f"{marked[0]} may be a decimal or a number of thousands. Write it without "
                "grouping, or with a fourth decimal place."
            )
        return mark
    return "."


def _text(cell: Any) -> str | None:
    if _blank(cell):
        return None
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()


def _numbers(
    sheet: Sheet, name: str, kind: type, cells: list[Any], lines: list[int], mark: str
) -> Any:
    found = {cell: _number(cell, kind, mark) for cell in set(cells)}
    numbers = [found[cell] for cell in cells]
    if None in numbers:
        at = numbers.index(None)
        wanted = "true or false" if kind is bool else f"a number, written as 1234{mark}5"
        raise sheet.error(f"{name} is {str(cells[at])[:40]!r}. Give {wanted}.", lines[at])
    return np.array(numbers) if numbers else np.empty(0)


def _number(cell: Any, kind: type, mark: str) -> float | None:
    if _blank(cell):
        return np.nan
    text = str(cell).strip().lower().replace("−", "-").replace("∞", "inf")
    if kind is bool and text in _WORDS:
        return _WORDS[text]
    if not isinstance(cell, str):
        mark = "."
    if text.isascii() and text.isdigit() and len(text) < 19:
        return int(text)
    return float(text.translate(_PLAIN[mark])) if _NUMBER[mark].fullmatch(text) else None
