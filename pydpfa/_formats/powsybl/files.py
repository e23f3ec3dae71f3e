"""Hands files to pypowsybl, and gathers what it says it has left out."""

from __future__ import annotations

import contextlib
import io
import logging
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath

from ..._errors import listed, optional
from ..._network import Network
from ..text import Source
from .elements import from_powsybl
from .unused import note_unexposed

_DOCUMENTS = (".xml", ".xiidm", ".iidm", ".jiidm", ".biidm")
ENDINGS = (*_DOCUMENTS, ".zip")
_LEFT_OUT = re.compile(r"Ignored|Invalid|Missing|not supported|Unsupported")
# It says this of each limit at the boundary end of a line.
_NEEDLESS = re.compile(r"or Equipment null at OperationalLimit")
_REMEDY = (
    "A CGMES model needs its EQ, SSH and TP profiles and its boundary set: put their .xml or .zip "
    "files, and no other model's, in one folder, and give that."
)


def holds_profiles(names: Collection[str]) -> bool:
    """Whether a folder's files are a CGMES model's, and not a network's tables."""
    endings = {PurePosixPath(name).suffix for name in names}
    return ".csv" not in endings and not endings.isdisjoint((".xml", ".zip"))


def read(source: Source) -> Network:
    documents = dict(_documents(source))
    if not documents:
        raise source.error(
            "it holds no CGMES or IIDM file. Unpack it, and give the network's file."
        )
    with _warnings():
        powsybl = optional("pypowsybl", "cgmes", "A CGMES or IIDM file")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in documents.items():
            archive.writestr(name, data)
    try:
        with _warnings() as remarks:
            grid = powsybl.network.load_from_binary_buffers([packed])
        _pass_on(source, remarks)
        note_unexposed(source, documents.values())
        return from_powsybl(source, grid)
    except powsybl.PyPowsyblError as error:
        cgmes = any(b"rdf:RDF" in data[:5000] for data in documents.values())
        remedy = _REMEDY if cgmes else "Check that it is a CGMES or IIDM file."
        raise source.error(f"pypowsybl cannot read it ({error!s:.300}). {remedy}") from error


def _pass_on(source: Source, remarks: list[str]) -> None:
    missing = {remark for remark in remarks if remark.startswith("Missing node")}
    if missing and not source.skip_unsupported:
        raise source.error(
            f"{len(missing)} of the nodes that it connects to are missing. {_REMEDY} Or give "
            "--skip-unsupported to leave out what is connected there, such as tie lines."
        )
    left_out = [text for text in remarks if _LEFT_OUT.search(text) and not _NEEDLESS.search(text)]
    if left_out:
        quoted = (f"“{remark:.200}”" for remark in dict.fromkeys(left_out))
        source.notes.append(f"pypowsybl reports: {listed(quoted, 3)}.")


def _documents(source: Source) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file in the source, its folder, or their archives."""
    paths = sorted(source.path.iterdir()) if source.path.is_dir() else [source.path]
    size = 0

    def unpacked(name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        nonlocal size
        ending = PurePosixPath(name).suffix.lower()
        if ending in _DOCUMENTS:
            yield PurePosixPath(name).stem + ending, data
        elif depth < 2:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                for part in archive.infolist():
                    if _wanted(part.filename):
                        size += part.file_size
                        source.check_size(size, "unpacks to")
                        yield from unpacked(part.filename, archive.read(part), depth + 1)

    for path in filter(Path.is_file, paths):
        if _wanted(path.name):
            data = Source(path).data()
            size += len(data)
            source.check_size(size)
            try:
                yield from unpacked(path.name, data, 0)
            except (zipfile.BadZipFile, NotImplementedError, RuntimeError, zlib.error) as error:
                raise source.error(
                    f"{path.name} is damaged or locked ({error}). Pack it again."
                ) from error


def _wanted(name: str) -> bool:
    return name.lower().endswith(ENDINGS) and not PurePosixPath(name).name.startswith(".")


@contextlib.contextmanager
def _warnings() -> Iterator[list[str]]:
    """pypowsybl tells only its log what it passes over."""
    remarks: list[str] = []

    class RemarkHandler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            remarks.append(record.getMessage())

    logger, handler = logging.getLogger("powsybl"), RemarkHandler()
    level, propagate = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING)
    logger.propagate = False
    try:
        yield remarks
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
