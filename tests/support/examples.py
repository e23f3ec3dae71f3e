"""Run the examples of the manual and the docstrings, and compare what they print."""

import contextlib
import doctest
import io
import re
import shlex
from decimal import Decimal

import pandas as pd

from pydpfa._cli import main

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
_NUMBER = r"-?\d(?:[\d,]*\d)?(?:\.\d+)?"
_SECURE = re.compile(r"secure|redispatch")
_SECURE_SHARE = Decimal("0.005")


def matches(expected, printed, is_secure=False):
    """`...` stands for any text. A number with decimals may differ by 1 in its last digit.

    Any number from a secure dispatch may also differ by the precision of that search.
    """
    parts = re.split(rf"(\.\.\.|{_NUMBER})", " ".join(expected.split()))
    pattern = "".join(
        re.escape(part) if k % 2 == 0 else ".*?" if part == "..." else f"({_NUMBER})"
        for k, part in enumerate(parts)
    )
    if not (found := re.fullmatch(pattern, " ".join(printed.split()))):
        return False
    wanted = [part for part in parts[1::2] if part != "..."]
    return all(_is_close(*pair, is_secure) for pair in zip(wanted, found.groups(), strict=True))


def _is_close(expected, printed, is_secure):
    one, other = (Decimal(text.replace(",", "")) for text in (expected, printed))
    places = one.as_tuple().exponent
    allowed = Decimal(10) ** places if places else 0
    return abs(one - other) <= max(allowed, is_secure * _SECURE_SHARE * abs(one))


class _Checker(doctest.OutputChecker):
    def __init__(self, is_secure):
        self.is_secure = is_secure

    def check_output(self, want, got, optionflags):
        return matches(want.replace("<BLANKLINE>", ""), got, self.is_secure)


def run_session(text, namespace, name):
    """Run the lines after `>>>`. Returns the number of examples."""
    test = doctest.DocTestParser().get_doctest(text, namespace, name, name, 0)
    report = io.StringIO()
    runner = doctest.DocTestRunner(_Checker(bool(_SECURE.search(text))), verbose=False)
    with pd.option_context("display.width", 200, "display.max_columns", 20):
        failed = runner.run(test, out=report.write, clear_globs=False).failed
    namespace.update(test.globs)
    assert not failed, report.getvalue()
    return len(test.examples)


def run_command(command):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(shlex.split(command, comments=True)[1:]) == 0, command
    return printed.getvalue()


def run_page(text, name):
    """Run a page's blocks in order. They share their names and their folder."""
    namespace = {}
    for language, block in BLOCK.findall(text):
        if language == "python":
            exec(compile(block, name, "exec"), namespace)
        elif language == "pycon":
            run_session(block, namespace, name)
        elif language == "sh":
            for command in block.splitlines():
                run_command(command)
        elif language == "console":
            for command, expected in re.findall(
                r"^\$ (pydpfa .*)\n((?:(?!\$ ).*\n)*)", block, re.M
            ):
                printed = run_command(command)
                is_secure = bool(_SECURE.search(command))
                assert matches(expected, printed, is_secure), f"{command} prints:\n{printed}"
        else:
            assert language == "text", f"{name} has a block of {language}, which would not be run"
