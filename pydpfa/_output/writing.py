"""Write a network or a result in the format that the path's ending names."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import InputError, NoSolutionError
from .._formats import matpower, powermodels
from .._formats.atomic import unwritable, write_texts
from .._formats.sheets import csvfile, networks, workbook
from .._network import Network
from .._results.base import Outcome
from . import geojson, stored
from .paths import (
    FOLDER,
    NETWORK_ENDINGS,
    check_set,
    check_writable,
    ending_of,
    has_network,
    main_table,
)
from .sets import LISTING, SUMMARY, FileSet
from .sheets import result_sheets

Sheets = dict[str, pd.DataFrame]


def write(thing: Network | Outcome, path: str | os.PathLike[str]) -> None:
    """Write a network or a result. An existing file is replaced only once the new one is complete.

    Args:
        thing: A Network, or the result of any study.
        path: Its ending names the format. For a network that is .m, .json (PowerModels) or .xlsx.
            For a result it is .json (which `load` opens), .csv, .xlsx, .html or .geojson. With .m
            or .pm.json, a result gives the network at its operating point. A path without an ending
            is a folder of CSV files. A result's CSV files replace those of the result that was
            saved there before, and no others.

    Example:
        >>> pydpfa.write(pydpfa.read("ieee14"), "grid.m")
        >>> len(pydpfa.read("grid.m").branches)
        20
    """
    if isinstance(thing, Network):
        check_writable(path)
        _write_network(thing, Path(path), ending_of(path))
    elif isinstance(thing, Outcome):
        particular = ending_of(path) in (*NETWORK_ENDINGS, geojson.ENDING)
        check_writable(path, type(thing) if particular else None, _is_secure(thing))
        _write_result(thing, Path(path), ending_of(path))
    else:
        raise InputError(f"A {type(thing).__name__} cannot be written: give a network or a result.")


def _write_network(net: Network, path: Path, ending: str) -> None:
    if ending == ".m":
        matpower.write(net, path)
    elif ending in (".pm.json", ".json"):
        powermodels.write(net, path)
    elif ending == ".xlsx":
        workbook.write(networks.as_sheets(net), path)
    elif ending == FOLDER:
        files = FileSet(path, is_folder=True)
        _write_files(files, {files.file(name): t for name, t in networks.as_sheets(net).items()})
    else:
        raise InputError(
            f"{path}: a network cannot be written as {ending}. "
            "Use .m, .json or .xlsx, or no ending for a folder of CSV files."
        )


def _write_result(outcome: Outcome, path: Path, ending: str) -> None:
    if ending in NETWORK_ENDINGS:
        _write_network(_network_of(outcome), path, ending)
    elif ending == ".json":
        stored.write(outcome, path)
    elif ending == geojson.ENDING:
        geojson.write(outcome, path)
    elif ending == ".xlsx":
        workbook.write(_with_network(outcome), path)
    elif ending == FOLDER:
        _replace_set(FileSet(path, is_folder=True), _with_network(outcome))
    elif ending == ".csv":
        tables = result_sheets(outcome)
        _replace_set(FileSet(path, is_folder=False), tables, main_table(type(outcome), tables))
    else:
        from .report import page

        write_texts({path: page(outcome)})


def _is_secure(outcome: Outcome) -> bool:
    return outcome.settings.get("dispatch") == "secure" or bool(outcome.settings.get("redispatch"))


def _network_of(outcome: Any) -> Network:
    if hasattr(type(outcome), "loaded_network"):
        return outcome.loaded_network
    if outcome.secure_network is None:
        raise NoSolutionError(f"{outcome.network.name} has no secure dispatch to export.")
    return outcome.secure_network


def _with_network(outcome: Outcome) -> Sheets:
    """The summary, the result's tables, and the network at its point, if it has one."""
    tables = result_sheets(outcome)
    sheets = {SUMMARY: tables.pop(SUMMARY)}
    sheets |= {networks.RESULT_PREFIX + name: table for name, table in tables.items()}
    if has_network(type(outcome), _is_secure(outcome)):
        with contextlib.suppress(NoSolutionError):
            sheets |= networks.as_sheets(_network_of(outcome))
    return sheets


def _replace_set(files: FileSet, tables: Sheets, main: str | None = None) -> None:
    """The `main` table goes to the path itself. The summary lists the others, for the next run."""
    named = [name for name in tables if name != main or name == SUMMARY]
    check_set(files, named)
    listing = pd.DataFrame({"item": LISTING, "value": named})
    tables = tables | {SUMMARY: pd.concat([tables[SUMMARY], listing])}
    by_path = {files.file(name): tables[name] for name in named}
    if main:
        # A main table that the study did not make, such as a pattern, would leave the file blank.
        made = (table for table in (tables[main], *tables.values()) if len(table.columns))
        by_path[files.path] = next(made)
    _write_files(files, by_path, [file for file in files.earlier() if file not in by_path])


def _write_files(
    files: FileSet, tables: Mapping[Path, pd.DataFrame], obsolete: Iterable[Path] = ()
) -> None:
    texts = {path: csvfile.text(table) for path, table in tables.items()}
    new_folder = files.is_folder and not files.path.is_dir()
    try:
        if new_folder:
            files.path.mkdir()
        write_texts(texts, obsolete)
    except OSError as error:
        raise unwritable(files.path, error.strerror or str(error)) from error
    finally:
        if new_folder:
            # This succeeds only if nothing was written.
            with contextlib.suppress(OSError):
                files.path.rmdir()
