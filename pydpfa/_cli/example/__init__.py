"""The command that copies the tutorial's files, which lie beside this module."""

from __future__ import annotations

import argparse
import os
from pathlib import Path
from typing import Any

from ..._errors import InputError
from ..._formats.atomic import unwritable, write_texts


def register(commands: Any) -> None:
    purpose = "copy the files of the tutorial's example grid into a folder"
    command = commands.add_parser("example", help=purpose, description=purpose)
    command.add_argument(
        "folder", nargs="?", default=".", type=Path, help="default: the current folder"
    )
    command.set_defaults(run=_copy)


def _copy(args: argparse.Namespace) -> int:
    sources = sorted(Path(__file__).parent.glob("valley.*"))
    texts = {args.folder / own.name: own.read_text(encoding="utf-8") for own in sources}
    for path, text in texts.items():
        if os.path.lexists(path) and not _holds(path, text):
            raise InputError(
                f"{path} exists already, and differs from the example. Nothing is copied: "
                "move that file away, or give another folder."
            )
    try:
        args.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(args.folder, error.strerror or str(error)) from error
    write_texts(texts)
    print(*texts, sep="\n")
    return 0


def _holds(path: Path, text: str) -> bool:
    try:
        return path.read_text(encoding="utf-8") == text
    except (OSError, UnicodeError):
        return False
