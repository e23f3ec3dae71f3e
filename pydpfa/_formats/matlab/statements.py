"""A case file's statements: its function line, assignments and `if`."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..text import MAX_DEPTH, Source
from . import values
from .columns import COLUMNS
from .expressions import Expressions
from .scanner import NAME, STRING
from .values import Refusal

_REMEDY = "Correct the line, or load the case in MATPOWER and write it out with savecase."
_ASSIGNS = re.compile(r"=|\((?:[^\n;=]|==)*+=")
_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch")
_EQUALS = re.compile(r"=(?!=)")
_EMPTY = re.compile(r"\[\s*+\]")
_HEADER = re.compile(r"(?:\.\.\.[^\n]*+\n|[^\n%#;])*+")
_OPERAND = re.compile(r"[\w.]++'*+")


def evaluate(source: Source, text: str) -> tuple[list[str], dict[str, Any]]:
    """The names that the file returns, if it is a function, and its variables at the end."""
    script = _Interpreter(source, text)
    try:
        with np.errstate(all="ignore"):
            return script.run(), script.variables
    except Refusal as refusal:
        raise script.error(f"{refusal}. {_REMEDY}") from None


class _Interpreter(Expressions):
    returned = False

    def run(self) -> list[str]:
        outputs = []
        # MATPOWER calls a case with one output and no arguments.
        self.variables["nargout"], self.variables["nargin"] = np.ones((1, 1)), np.zeros((1, 1))
        if self._keyword("function"):
            head, equals, _ = self.match(_HEADER).partition("=")
            outputs = NAME.findall(head) if equals else []
        closing = self._block()
        if (
            not self.returned
            and closing
            and (closing not in ("end", "endfunction") or self._more())
        ):
            raise Refusal(f"{closing} closes nothing, or text follows the function's end")
        return outputs

    def _more(self) -> bool:
        while self.take("\n") or self.take(";") or self.take(","):
            pass
        return bool(self.peek())

    def _keyword(self, *words: str) -> str:
        self._more()
        start = self.at
        if (word := self.match(NAME)) in words:
            return word
        self.at = start
        return ""

    def _block(self) -> str:
        """Carry out statements up to a closing word, and return that."""
        while not self.returned and self._more():
            word = self._keyword("if", "return", "else", "elseif", "end", "endif", "endfunction")
            if word == "if":
                with self.nested():
                    self._if()
            elif word == "return":
                self.returned = True
            elif word:
                return word
            else:
                self._statement()
                if self.peek() not in (";", ",", "\n", ""):
                    raise self.unexpected()
        return ""

    def _if(self) -> None:
        start, word, done = self.at, "if", False
        while word in ("if", "elseif", "else") and not self.returned:
            if not done and (word == "else" or self._holds()):
                word, done = self._block(), True
            else:
                word = self._skip()
        if word not in _ENDS and not self.returned:
            raise self.error("this if has no end. The file is cut short: fetch it again.", start)

    def _holds(self) -> bool:
        condition = values.truth(self.expression())
        return bool(condition.size and condition.all())

    def _skip(self) -> str:
        """Pass over a branch that is not taken, and return the word that closes it."""
        blocks = brackets = 0
        while mark := self.peek():
            word = self.match(_OPERAND) or self.match(STRING)
            if not word:
                self.at += 1
                brackets += (mark in "([{") - (mark in ")]}")
                while mark in ")]}" and self.text.startswith("'", self.at):
                    self.at += 1
            elif brackets == 0:
                if blocks == 0 and word in (*_ENDS, "else", "elseif"):
                    return word
                blocks += (word in _BLOCKS) - (word in _ENDS)
        return ""

    def _statement(self) -> None:
        if self.take("["):
            return self._column_names()
        path = [self.name()]
        if path == ["define_constants"]:
            for columns in COLUMNS.values():
                self._define(list(columns), columns)
            return None
        while field := self.field():
            path.append(field)
        if len(path) > MAX_DEPTH:
            raise Refusal(f"nesting is deeper than the limit of {MAX_DEPTH}")
        old: Any = self.variables
        for key in path:
            old = old.get(key) if isinstance(old, dict) else None
        known = old is not None
        old = old if known else np.empty((0, 0))
        self.peek()
        if not (known or self.at == len(self.text) or _ASSIGNS.match(self.text, self.at)):
            raise Refusal(f"the statement that starts with {'.'.join(path)} is not supported")
        subscripts = self.subscripts(old) if self.take("(") else None
        self.peek()
        if not self.match(_EQUALS):
            raise self.unexpected()
        self.peek()
        if subscripts is None:
            value = self.expression()
        elif self.match(_EMPTY):
            value = self.counted(values.deleted(old, subscripts))
        else:
            value = self.counted(values.assigned(old, subscripts, self.expression()))
        return self._store(path, value)

    def _store(self, path: list[str], value: Any) -> None:
        holder = self.variables
        for key in path[:-1]:
            inner = holder.get(key, {})
            if not isinstance(inner, dict):
                raise Refusal(f"{key} is not a struct")
            # MATLAB's structs are values: another name for this one must not see the change.
            holder[key] = self.counted(dict(inner))
            holder = holder[key]
        holder[path[-1]] = value

    def _column_names(self) -> None:
        names = []
        while not self.take("]"):
            names.append("~" if self.take("~") else self.name())
            self.take(",")
        self.expect("=")
        function = self.name()
        if function not in COLUMNS or len(names) > len(COLUMNS[function]):
            raise Refusal(f"this call of {function} is not supported")
        if self.take("("):
            self.expect(")")
        self._define(names, COLUMNS[function])

    def _define(self, names: list[str], columns: dict[str, int]) -> None:
        for name, number in zip(names, columns.values(), strict=False):
            self.variables[name] = np.array([[float(number)]])
