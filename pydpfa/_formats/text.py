"""The one place where files are opened, measured and decoded."""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .._errors import InputError, listed

MAX_BYTES = 500 * 10**6
MAX_CELLS = 50 * 10**6
MAX_DEPTH = 50

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Bytes that are not UTF-8, as surrogateescape leaves them, and what Windows means by each.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_DOUBTFUL_WORD = re.compile("[A-Za-z]{0,20}[\udc80-\udcff][A-Za-z\udc80-\udcff]{0,20}")


@dataclass
class Source:
    """What is being read, and the notes that reading it gathers.

    `fallback` is the encoding of a file that names none and is not UTF-8.
    """

    path: Path
    encoding: str | None = None
    notes: list[str] = field(default_factory=list)
    name: str = ""
    skip_unsupported: bool = False
    fallback: str | None = None
    _unused_at: int | None = None

    def __post_init__(self) -> None:
        self.name = self.name or self.path.name or self.path.resolve().name

    def note_at(self, note: str, buses: Collection[int]) -> None:
        if len(buses):
            self.notes.append(f"{note}, at bus {listed(dict.fromkeys(buses))}.")

    def unused(self, field: str, which: Iterable[object]) -> None:
        """Name a field that could bear on a result and is not used, with the elements that set it.

        All such fields share one note.
        """
        if not (names := list(dict.fromkeys(which))):
            return
        if self._unused_at is None:
            self._unused_at = len(self.notes)
            self.notes.append(f"These fields are set, but not used: {field} ({listed(names, 3)}).")
        else:
            start = self.notes[self._unused_at].removesuffix(".")
            self.notes[self._unused_at] = f"{start}; {field} ({listed(names, 3)})."

    def error(self, complaint: str, line: int | None = None) -> InputError:
        where = self.name if line is None else f"{self.name}, line {line}"
        return InputError(f"{where}: {complaint}")

    def unsupported(self, device: str, which: Iterable[object], line: int | None = None) -> None:
        """Refuse devices that are in service and have no model, unless the user lets them go.

        If this returns, a note names them, and the reader must leave them out or switch them off.
        """
        if not (names := list(which)):
            return
        if not self.skip_unsupported:
            raise self.error(
                f"{device} {listed(names)} is in service, and pydpfa does not model this device. "
                "Replace it with a generator, branch, DC line or SVC, or give --skip-unsupported "
                "(in Python, read(..., skip_unsupported=True)) to switch it off.",
                line,
            )
        self.notes.append(
            f"Switched off, as pydpfa does not model it: {device} {listed(names, len(names))}."
        )

    def check_size(self, size: int, verb: str = "holds") -> None:
        if size > MAX_BYTES:
            raise self.error(
                f"the file {verb} more than the limit of {MAX_BYTES // 10**6} MB. "
                "Check that it is the right file."
            )

    def check_cells(self, count: int) -> None:
        if count > MAX_CELLS:
            raise self.error(
                f"it has more than the limit of {MAX_CELLS:,} cells in all. Check the file."
            )

    def data(self) -> bytes:
        try:
            self.check_size(self.path.stat().st_size)
            with self.path.open("rb") as file:
                # A pipe or device states no size.
                data = file.read() if self.path.is_file() else file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be read ({error.strerror}): check the path."
            ) from error
        self.check_size(len(data))
        if not data:
            raise self.error("the file is empty. Save or download it again.")
        return data

    def text(self) -> str:
        """The file's text, with \\n ending every line."""
        text = self._decoded(self.data()).lstrip("\ufeff").rstrip("\x1a")
        if "\0" in text:
            raise self.error("this is not a text file. Check the file and its ending.")
        if len(text) > 2 * MAX_CELLS:
            self.check_cells(_words(text))
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

    def _decoded(self, data: bytes, encoding: str | None = None) -> str:
        known = _marked(data) or self.encoding or encoding
        try:
            return data.decode(known or "utf-8")
        except LookupError:
            raise self.error(f"{known!r} is no encoding: give one such as cp1252.") from None
        except UnicodeError as error:
            if known:
                raise self.error(
                    f"the text is not valid {known} ({error}). Save the file again as UTF-8."
                ) from None
        if self.fallback:
            return self._decoded(data, self.fallback)
        escaped = data.decode(errors="surrogateescape")
        word = _DOUBTFUL_WORD.search(escaped)
        sample = word[0].translate(_WINDOWS) if word else ""
        note = (
            f"{self.name} has text that is not UTF-8, which was read as Windows-1252, as in "
            f"{sample!r}. If that looks wrong, save the file as UTF-8, or name its code "
            "page, as in --encoding cp1251. No number depends on this."
        )
        if note not in self.notes:
            self.notes.append(note)
        return escaped.translate(_WINDOWS)


def _words(text: str) -> int:
    """Count the words between spaces, commas and semicolons, as an estimate of the cells."""
    count, chunk = 0, 2**22
    for start in range(0, len(text), chunk):
        marks = np.frombuffer(text[start : start + chunk + 1].encode(errors="replace"), np.uint8)
        apart = (marks <= ord(" ")) | (marks == ord(",")) | (marks == ord(";"))
        count += int(np.count_nonzero(apart[1:] & ~apart[:-1]))
    return count


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[:400:2], data[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None
