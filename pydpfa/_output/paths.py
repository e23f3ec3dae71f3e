"""Where a result will be written, worked out before there is one."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from .._errors import InputError, optional
from .._formats.atomic import AnyPath, try_writing, unwritable
from .._formats.sheets import networks, workbook
from .._network.schema import TABLES
from .._results.base import Outcome
from .._results.secure import Secured
from .sets import SUMMARY, FileSet

FOLDER = "/"
NETWORK_ENDINGS = (".pm.json", ".m")
_ENDINGS = (".pm.json", ".json", ".m", ".xlsx", ".csv", ".html", ".geojson")


def ending_of(path: AnyPath) -> str:
    """The ending that names the format, or `FOLDER`."""
    name = os.fspath(path).lower()
    for ending in _ENDINGS:
        if name.endswith(ending):
            return ending
    if name and (name.endswith(("/", os.sep)) or os.path.isdir(path) or not Path(name).suffix):
        return FOLDER
    raise InputError(
        f"{os.fspath(path)!r} names no format: end it in {', '.join(_ENDINGS)}, "
        "or in / for a folder of CSV files."
    )


def main_table(kind: type[Outcome], tables: Iterable[str]) -> str:
    """Which of a result's tables goes to out.csv itself."""
    names = list(tables)
    return next(name for name in (kind.main_table, *names) if name in names)


def touched(path: AnyPath, kind: type[Outcome]) -> list[Path]:
    """Every path that saving a result of this kind may write or remove, whatever its status."""
    if (files := _file_set(path)) is None:
        return [Path(path)]
    return [files.path, *map(files.file, _possible_tables(files, kind)), *files.earlier()]


def check_writable(path: AnyPath, kind: type[Outcome] | None = None, secure: bool = False) -> None:
    """Raise now what writing to `path` would raise after a long solve, for a result of `kind`.

    `secure` says that it will have a secure dispatch.
    """
    ending = ending_of(path)
    if ending == ".xlsx":
        workbook.library()
    for module in ("jinja2", "matplotlib") if ending == ".html" else ():
        optional(module, "plot", "An HTML report")
    if kind and ending in NETWORK_ENDINGS and not has_network(kind, secure):
        raise InputError(
            f"{os.fspath(path)}: this result has no single operating point to write as a network. "
            "Use .json, .csv, .xlsx or .html."
        )
    if kind and ending == ".geojson" and "buses" not in kind.table_names():
        raise InputError(
            f"{os.fspath(path)}: this result has no values by bus to write as GeoJSON. "
            "Use .json, .csv, .xlsx or .html."
        )
    _check_place(path, is_folder=ending == FOLDER)
    if kind and (files := _file_set(path)):
        check_set(files, _possible_tables(files, kind))


def check_set(files: FileSet, tables: Iterable[str]) -> None:
    files.require_free(tables)
    for file in files.earlier():
        if not os.access(file, os.W_OK):
            raise unwritable(file, "it is read-only")


def has_network(kind: type[Outcome], secure: bool) -> bool:
    return hasattr(kind, "loaded_network") or (secure and issubclass(kind, Secured))


def _file_set(path: AnyPath) -> FileSet | None:
    ending = ending_of(path)
    return FileSet(Path(path), ending == FOLDER) if ending in (FOLDER, ".csv") else None


def _possible_tables(files: FileSet, kind: type[Outcome]) -> list[str]:
    """Those that may get a file of their own name."""
    tables = kind.table_names()
    if not files.is_folder:
        main = main_table(kind, [*tables, SUMMARY])
        return [*(name for name in tables if name != main), SUMMARY]
    network = ("network", *TABLES) if has_network(kind, secure=True) else ()
    return [SUMMARY, *(networks.RESULT_PREFIX + name for name in tables), *network]


def _check_place(path: AnyPath, is_folder: bool) -> None:
    target = Path(os.path.realpath(path))
    try:
        if not target.parent.is_dir():
            raise InputError(f"{os.fspath(path)}: its folder does not exist. Create it first.")
        if target.exists():
            if not (target.is_dir() if is_folder else target.is_file()):
                raise unwritable(path, "something else has that name")
            if not os.access(target, os.W_OK):
                raise unwritable(path, "it is read-only")
        try_writing(target if target.is_dir() else target.parent)
    except OSError as error:
        raise unwritable(path, error.strerror or str(error)) from error
