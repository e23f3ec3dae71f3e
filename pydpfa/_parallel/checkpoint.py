"""A sweep's finished rows, in a file that survives a kill.

The file is JSON Lines: a header with the format's version and a digest of the study's inputs,
then one line a row. Only a line with its line end counts, so one cut short is written again.
A run holds a lock on the file, which the system releases however the run ends.
"""

from __future__ import annotations

import contextlib
import errno
import json
import os
import sys
from collections.abc import Iterable
from typing import IO, Any, TypeVar

from .. import __version__
from .._compat import FormerIdentity, checkpoint_row
from .._errors import InputError
from .._formats.atomic import unwritable
from .digest import digest
from .records import decoded, encoded

Record = TypeVar("Record")
FORMAT = "pydpfa checkpoint"
VERSION = 1
_LOCKED_BYTE = 2**31 - 2
"""A lock on Windows also stops readers, so it is put on a byte beyond the rows."""


class Checkpoint:
    """The file of the study whose digest is `inputs`. `is_old` says that pydpfa 0.1.0 began it.

    `former` has the identities that earlier releases gave the study.
    """

    def __init__(
        self, path: str | os.PathLike[str], inputs: str, former: Iterable[FormerIdentity]
    ) -> None:
        self.path, self.inputs = os.fspath(path), inputs
        # By stage and label, the number and text of each line that earlier runs wrote.
        self._lines: dict[str, dict[str, tuple[int, bytes]]] = {}
        try:
            self._file = open(path, "ab+", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise unwritable(path, error.strerror or str(error)) from error
        with contextlib.ExitStack() as undo:
            undo.callback(self._file.close)
            if not _lock(self._file):
                raise InputError(
                    f"{self.path} is in use by another run. Wait until that ends, or give this "
                    "run a checkpoint of its own."
                )
            if not self._file.seek(0, os.SEEK_END):
                header = {"format": FORMAT, "format_version": VERSION, "inputs": inputs}
                self._append(json.dumps(header | {"written_by": f"pydpfa {__version__}"}) + "\n")
            # A second descriptor, once closed, would release the lock on a network drive.
            with open(self._file.fileno(), "rb", closefd=False) as lines:
                lines.seek(0)
                self._check(first := lines.readline(1000), inputs, former)
                self._read(lines)
            if not first.endswith(b"\n"):
                self._append("\n")
            undo.pop_all()

    def records(self, stage: str, labels: Iterable[str], kind: type[Record]) -> dict[str, Record]:
        """The records that earlier runs finished, by their labels."""
        lines, found = self._lines.get(stage, {}), {}
        for label in labels:
            if label in lines:
                number, line = lines[label]
                try:
                    found[label] = decoded(kind, checkpoint_row(json.loads(line)["row"]))
                except TypeError:
                    raise self._damaged(number) from None
        return found

    def add(self, stage: str, label: str, record: Any) -> None:
        self._append(json.dumps({"stage": stage, "label": label, "row": encoded(record)}) + "\n")

    def close(self) -> None:
        self._file.close()

    def _append(self, text: str) -> None:
        """Write it whole. If the disk takes only a part, that is taken back."""
        end, left = self._file.seek(0, os.SEEK_END), text.encode()
        try:
            while left:
                left = left[self._file.write(left) :]
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(end)
            raise InputError(
                f"{self.path} cannot be written ({error.strerror or error}). Its finished rows "
                "are safe: make room on that disk, or move the file, and run the study again."
            ) from error

    def _check(self, header: bytes, inputs: str, former: Iterable[FormerIdentity]) -> None:
        try:
            found = json.loads(header)
        except ValueError:
            found = None
        if not isinstance(found, dict) or found.get("format") != FORMAT:
            raise InputError(f"{self.path} exists and is not a checkpoint: choose another path.")
        if found.get("format_version") != VERSION:
            raise InputError(
                f"{self.path} has version {found.get('format_version')} of the checkpoint "
                f"format, and this pydpfa reads version {VERSION}: upgrade pydpfa."
            )
        self.is_old = "written_by" not in found
        if found.get("inputs") == inputs:
            return
        earlier = next((own for own in former if digest(own.identity) == found.get("inputs")), None)
        if earlier is None:
            raise InputError(
                f"{self.path} is the checkpoint of another study, network, model or options: "
                "repeat that run's inputs, or delete the file, or choose another path."
            )
        earlier.require_same_ratings()

    def _read(self, lines: IO[bytes]) -> None:
        end = lines.tell()
        for number, line in enumerate(lines, 2):
            if not line.endswith(b"\n"):
                break
            try:
                entry = json.loads(line)
                entry["row"]
                self._lines.setdefault(entry["stage"], {})[entry["label"]] = number, line
            except (ValueError, LookupError, TypeError):
                raise self._damaged(number) from None
            end += len(line)
        self._file.truncate(end)

    def _damaged(self, number: int) -> InputError:
        return InputError(
            f"{self.path}, line {number}: this is damaged. Delete the line, or the file."
        )


def _lock(file: IO[bytes]) -> bool:
    """False if another run has the file.

    Some network drives have no locks. Two runs there only ever append, and so lose no row.
    """
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(_LOCKED_BYTE)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True
