"""Refuse, before solving, a command whose outputs would cost the user a file."""

from __future__ import annotations

import argparse
import itertools
import os
from collections.abc import Iterator
from pathlib import Path

from .._errors import InputError
from .._formats.sheets.networks import table_of
from .._output import check_writable, touched
from .._results.base import Outcome

_OUTPUTS = ("out", "checkpoint")


def check_outputs(args: argparse.Namespace, kind: type[Outcome]) -> None:
    """`kind` is the class of the command's result, which says what files a path stands for."""
    written = {f"--out {path}": touched(path, kind) for path in args.out}
    if checkpoint := getattr(args, "checkpoint", None):
        written[f"--checkpoint {checkpoint}"] = [Path(checkpoint)]
    inputs = list(_inputs(args))
    for option, paths in written.items():
        for path, given in itertools.product(paths, inputs):
            if _same(path, given) or _is_table_of(path, given):
                raise InputError(
                    f"{path} is an input, and {option} would change it: give another name."
                )
    for (one, ours), (other, theirs) in itertools.combinations(written.items(), 2):
        for path, shared in itertools.product(ours, theirs):
            if _same(path, shared):
                raise InputError(f"{one} and {other} would both write {path}: rename one.")
    secure = getattr(args, "dispatch", None) == "secure" or getattr(args, "redispatch", False)
    for out in args.out:
        check_writable(out, kind, secure)


def _inputs(args: argparse.Namespace) -> Iterator[Path]:
    """The case, and every other argument that names a file. So no new option can be forgotten."""
    for name, given in vars(args).items():
        if name in _OUTPUTS:
            continue
        for value in given if isinstance(given, list | tuple) else [given]:
            if isinstance(value, str | os.PathLike):
                path = os.path.expanduser(value)
                if os.path.isfile(path) or (name == "case" and os.path.isdir(path)):
                    yield Path(path)


def _same(one: Path, other: Path) -> bool:
    """Through links, and whether or not the file is there yet."""
    try:
        return one.samefile(other)
    except OSError:
        # Windows and macOS ignore case in names.
        return os.path.realpath(one).casefold() == os.path.realpath(other).casefold()


def _is_table_of(path: Path, folder: Path) -> bool:
    """Whether reading the folder as a network reads this file, or would once it is written."""
    if not folder.is_dir():
        return False
    if _names_table(path) and _same(path.parent, folder):
        return True
    return any(_same(path, file) for file in folder.glob("*") if _names_table(file))


def _names_table(path: Path) -> bool:
    return path.suffix.lower() == ".csv" and table_of(path.stem) is not None
