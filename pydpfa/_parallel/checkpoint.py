"""A sweep's finished rows, in a file that survives a kill.

The file is JSON Lines: a header with the format's version and a digest of the study's inputs,
then one line a row. Only a line with its line end counts, so one cut short is written again.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from typing import Any, TypeVar

from .. import __version__
from .._compat import checkpoint_row
from .._errors import InputError
from .._formats.atomic import unwritable, write_texts
from .records import decoded, encoded

Record = TypeVar("Record")
FORMAT = "pydpfa checkpoint"
VERSION = 1


class Checkpoint:
    """The file of the study whose digest is `inputs`. `is_old` says that pydpfa 0.1.0 began it.

    `former` has the digests that earlier releases gave the study, each with any reason to refuse
    it.
    """

    def __init__(
        self, path: str | os.PathLike[str], inputs: str, former: Iterable[tuple[str, str]]
    ) -> None:
        self._path = os.fspath(path)
        # By stage and label, the number and text of each line that earlier runs wrote.
        self._lines: dict[str, dict[str, tuple[int, bytes]]] = {}
        header = {"format": FORMAT, "format_version": VERSION, "inputs": inputs}
        header["written_by"] = f"pydpfa {__version__}"
        try:
            if not os.path.exists(path) or (os.path.isfile(path) and not os.path.getsize(path)):
                write_texts({path: json.dumps(header) + "\n"})  # type: ignore[dict-item]
            self._file = open(path, "rb+")  # noqa: SIM115
        except OSError as error:
            raise unwritable(path, error.strerror or str(error)) from error
        try:
            self._check(inputs, former)
            self._read()
        except BaseException:
            self._file.close()
            raise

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
        line = json.dumps({"stage": stage, "label": label, "row": encoded(record)}) + "\n"
        try:
            self._file.write(line.encode())
            self._file.flush()
        except OSError as error:
            raise unwritable(self._path, error.strerror or str(error)) from error

    def close(self) -> None:
        self._file.close()

    def _check(self, inputs: str, former: Iterable[tuple[str, str]]) -> None:
        try:
            found = json.loads(self._file.readline(1000))
        except ValueError:
            found = None
        if not isinstance(found, dict) or found.get("format") != FORMAT:
            raise InputError(f"{self._path} exists and is not a checkpoint: choose another path.")
        if found.get("format_version") != VERSION:
            raise InputError(
                f"{self._path} has version {found.get('format_version')} of the checkpoint "
                f"format, and this pydpfa reads version {VERSION}: upgrade pydpfa."
            )
        self.is_old = "written_by" not in found
        if found.get("inputs") == inputs:
            return
        refusal = next((why for digest, why in former if digest == found.get("inputs")), None)
        if refusal != "":
            raise InputError(
                f"{self._path} is the checkpoint of another study, network, model or options: "
                "repeat that run's inputs, or delete the file, or choose another path."
                + (f" {refusal}" if refusal else "")
            )

    def _read(self) -> None:
        end = self._file.tell()
        for number, line in enumerate(self._file, 2):
            if not line.endswith(b"\n"):
                break
            try:
                entry = json.loads(line)
                entry["row"]
                self._lines.setdefault(entry["stage"], {})[entry["label"]] = number, line
            except (ValueError, LookupError, TypeError):
                raise self._damaged(number) from None
            end += len(line)
        self._file.seek(end)
        self._file.truncate()

    def _damaged(self, number: int) -> InputError:
        return InputError(
            f"{self._path}, line {number}: this is damaged. Delete the line, or the file."
        )
