"""The free-format lines of PSS/E's contingency, monitor and subsystem files."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

from ..._errors import InputError
from ..text import Source

_QUOTES = str.maketrans("‘’“”−", "''\"\"-")
# A quote closes a word only before a separator, as names such as 'O'HARE' hold one.
_QUOTED = r"""(?P<quote>['"])(?P<quoted>.*?)(?P=quote)(?=[\s,/%]|$)|(?P<comment>/.*)"""
_WORD = re.compile(rf"{_QUOTED}|(?P<bare>%|[^\s,/%]+)")
_WORD_OF_NAME = re.compile(rf"{_QUOTED}|(?P<bare>[^\s,]+)")
_COMMENT = re.compile(r"[/!#]|COM(?:MENT)?\b", re.IGNORECASE)
_FIGURE = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_MODES = (["BUSNUMBERS"], ["BUSNAMES"])


class Unmatched(Exception):
    """A statement is malformed, or names what the network lacks. The reader adds its line."""


@contextmanager
def at_line(source: Source, line: int) -> Iterator[None]:
    try:
        yield
    except Unmatched as fault:
        raise source.error(str(fault), line) from None


class Statement:
    """A cursor over one line's words. Keywords match in any case."""

    def __init__(self, line: int, text: str) -> None:
        self.line, self.text = line, text
        self.words: list[str] = []
        self.quoted: list[bool] = []
        self._at = 0
        names = text.upper().startswith("CONTINGENCY")
        for found in (_WORD_OF_NAME if names else _WORD).finditer(text):
            if found["comment"] is None:
                self.words.append((found["bare"] or found["quoted"]).strip())
                self.quoted.append(found["bare"] is None)

    @property
    def begun(self) -> bool:
        return self._at > 0

    @property
    def ended(self) -> bool:
        return self._at == len(self.words)

    @property
    def at_figure(self) -> bool:
        return not self.ended and bool(_FIGURE.fullmatch(self.words[self._at]))

    def peek(self, *keywords: str) -> str:
        """The next word if it is one of the keywords, or else ""."""
        word = "" if self.ended or self.quoted[self._at] else self.words[self._at].upper()
        return word if word in keywords else ""

    def take(self, *keywords: str) -> str:
        word = self.peek(*keywords)
        self._at += bool(word)
        return word

    def expect(self, *keywords: str) -> str:
        if word := self.take(*keywords):
            return word
        raise self.unexpected(" or ".join(keywords))

    def word(self, wanted: str) -> str:
        if self.ended:
            raise self.unexpected(wanted)
        word = self.words[self._at]
        if not self.quoted[self._at] and word[0] in "'\"":
            raise Unmatched(f"the quote before {word[1:]} is never closed. Close it.")
        self._at += 1
        return word

    def figure(self, wanted: str = "a number") -> float:
        if not (self.at_figure and math.isfinite(float(self.words[self._at]))):
            raise self.unexpected(wanted)
        return float(self.word(wanted))

    def finish(self) -> None:
        if not self.ended:
            raise self.unexpected("the end of the line")

    def unexpected(self, wanted: str) -> Unmatched:
        found = "the line ends" if self.ended else f"{self.words[self._at][:40]!r} stands"
        return Unmatched(
            f"{found} where {wanted} should, in {self.text[:100]!r}. Correct the line, or make it "
            "a comment with COM."
        )


class Script:
    """A file's statements, in blocks that END closes. Use it in a `with` block."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.line = 0
        self._statements = self._read(source.text().translate(_QUOTES))

    def __enter__(self) -> Script:
        return self

    def __exit__(self, kind: object, fault: object, traceback: object) -> None:
        if isinstance(fault, Unmatched):
            raise self.error(str(fault)) from None

    def error(self, complaint: str) -> InputError:
        return self.source.error(complaint, self.line)

    def top_level(self) -> Iterator[Statement]:
        """The statements outside any block, up to the file's END if it has one."""
        for statement in self._statements:
            if statement.take("END"):
                statement.finish()
                break
            yield statement
        end = self.line
        if any(not statement.take("END") for statement in self._statements):
            self.source.notes.append(
                f"{self.source.name}: the END on line {end} ends the file, as in PSS/E. The "
                f"statements from line {self.line} on were not read."
            )

    def block(self) -> Iterator[Statement]:
        """The statements up to the END of the block that the current line opens."""
        opened = self.line
        for statement in self._statements:
            if statement.take("END"):
                statement.finish()
                return
            yield statement
        self.source.notes.append(
            f"{self.source.name}: the block that opens on line {opened} has no END. "
            "Check that the file is whole."
        )

    def _read(self, text: str) -> Iterator[Statement]:
        for number, line in enumerate(text.split("\n"), 1):
            line = line.strip()
            if not line or _COMMENT.match(line):
                continue
            statement = Statement(number, line)
            # A bus's name is told from its number by its form, so the modes need not be followed.
            if statement.words and [word.upper() for word in statement.words] not in _MODES:
                self.line = number
                yield statement
