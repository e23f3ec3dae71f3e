"""From whatever the user has to a Network."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._network import Network
from . import (
    balance,
    cases,
    cdf_ucte,
    ieee14,
    jsontext,
    mat,
    matpower,
    pandapower,
    powermodels,
    powerworld,
    powsybl,
    pslf,
    pypsa,
    raw,
)
from .extension import RESULT_FORMAT
from .mpc import from_mpc
from .sheets import networks, workbook
from .text import Source

# A RAW file starts with its change code and MVA base, and a line with 0 alone ends each section.
_RAW_HEADER = re.compile(r"(?:@![^\n]*+\n)*+[ \t]*+[01](?:[ \t]*+,[ \t]*+|[ \t]++)[0-9][0-9.]*+")
_RAW_SECTION_END = re.compile(r"^[ \t]*+0[ \t]*+(?:/|$)", re.MULTILINE)


def read(source: Any, *, encoding: str | None = None, skip_unsupported: bool = False) -> Network:
    """Read a network from a file, a folder, a case name or another library's object.

    The network's `notes` say what reading has changed or left out.

    Args:
        source: A MATPOWER, PSS/E, PSLF, PowerWorld, IEEE CDF, UCTE, CGMES, IIDM, PowerModels or
            pandapower file, or a workbook. A folder of CSV files from pydpfa or PyPSA, or of CGMES
            profiles. The name of a case, such as "ieee14" or "case118". A PYPOWER or PowerModels
            dict, or a pandapower net.
        encoding: The code page of text that is not Unicode. It also serves the other files that a
            study of this network reads.
        skip_unsupported: Switch off the devices that pydpfa does not model. By default they are an
            error.

    Raises:
        InputError: The source cannot be read with certainty. The message says where, and what to
            do.

    Example:
        >>> pydpfa.read("ieee14")
        <Network ieee14: 14 buses, 5 generators, 20 branches, 259.00 MW>
    """
    if isinstance(source, Network):
        return source
    # What overflows is refused afterwards, as a number that is not finite.
    with np.errstate(all="ignore"):
        if isinstance(source, Mapping):
            return _guarded(_from_memory(source, skip_unsupported), None)
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"A {type(source).__name__} is no network: give a path, a case name, "
                "a PYPOWER dict or a pandapower net."
            )
        net = _from_name(os.fspath(source), encoding, skip_unsupported)
    net._encoding = encoding
    return net


def _from_memory(data: Mapping[str, Any], skip_unsupported: bool) -> Network:
    def named(name: str) -> Source:
        return Source(Path(), name=name, skip_unsupported=skip_unsupported)

    if type(data).__name__ == "pandapowerNet":
        return pandapower.from_net(named(str(data.get("name") or "pandapower net")), data)
    if isinstance(data.get("bus"), Mapping):
        return powermodels.from_powermodels(named("PowerModels dict"), data)
    return from_mpc(named("PYPOWER dict"), data)


def _from_name(name: str, encoding: str | None, skip_unsupported: bool) -> Network:
    path = Path(os.path.expanduser(name))
    if not name or not os.path.exists(path):
        if name.lower() == "ieee14":
            return ieee14.network()
        path = cases.find(name)
    return _guarded(_from_file(Source(path, encoding, skip_unsupported=skip_unsupported)), path)


def _guarded(net: Network, path: Path | None) -> Network:
    """The network, with a note if its stored power flow suggests that we have misread it."""
    note = balance.imbalance_note(net)
    # The published cases are known to read as in MATPOWER, though some do not balance there.
    if note and not (path and cases.is_published(path)):
        net.notes += (note,)
    return net


def _from_file(source: Source) -> Network:
    ending = source.path.suffix.lower()
    if source.path.is_dir():
        return _from_folder(source)
    if reader := _READERS.get(ending):
        return reader(source)
    if advice := _NOT_READ.get(ending):
        raise source.error(f"pydpfa does not read this kind of file. {advice}")
    try:
        text = source.text()
    except InputError:
        if ending in (".txt", ".dat"):
            raise
        text = ""
    for recognises, reader in _BY_CONTENT:
        if recognises(text):
            return reader(source)
    raise source.error(
        "neither its ending nor its content is that of a format that pydpfa reads. Give one of "
        f"{', '.join(_READERS)} or a folder; other data can go into a workbook."
    )


def _is_raw(text: str) -> bool:
    return bool(_RAW_HEADER.match(text) and _RAW_SECTION_END.search(text))


def _from_folder(source: Source) -> Network:
    try:
        files = sorted(source.path.iterdir())
    except OSError as error:
        raise InputError(f"{source.path} cannot be read ({error.strerror}).") from error
    names = {path.name.lower() for path in files}
    if pypsa.recognises(names):
        return pypsa.read(source)
    if powsybl.holds_profiles(names):
        return powsybl.read(source)
    return networks.from_folder(source, files)


def _from_json(source: Source) -> Network:
    data = jsontext.parse(source, source.text())
    data = data if isinstance(data, dict) else {}
    if data.get("_class") == "pandapowerNet":
        return pandapower.from_json(source, data)
    if data.get("format") == RESULT_FORMAT:
        raise source.error(
            "this is a saved result. Open it with pydpfa.load, and take its network or "
            "loaded_network."
        )
    if isinstance(data.get("network"), dict) and "bus" in data["network"]:
        return raw.read_rawx(source, data)
    if isinstance(data.get("bus"), list):
        return from_mpc(source, data)
    if "bus" in data or "nw" in data:
        return powermodels.from_powermodels(source, data)
    raise source.error("this is neither PowerModels' JSON nor pandapower's. Check the file.")


def _from_workbook(source: Source) -> Network:
    sheets = workbook.read(source, networks.table_of)
    if pandapower.is_workbook([sheet.title for sheet in sheets]):
        return pandapower.from_workbook(source)
    return networks.from_workbook(source, sheets)


_READERS: dict[str, Callable[[Source], Network]] = {
    ".m": matpower.read,
    ".mat": mat.read,
    ".raw": raw.read,
    ".rawx": raw.read_rawx,
    ".json": _from_json,
    ".xlsx": _from_workbook,
    ".xlsm": _from_workbook,
    ".epc": pslf.read,
    ".aux": powerworld.read,
    ".cdf": cdf_ucte.read_cdf,
    ".uct": cdf_ucte.read_ucte,
} | dict.fromkeys(powsybl.ENDINGS, powsybl.read)
_BY_CONTENT: list[tuple[Callable[[str], bool], Callable[[Source], Network]]] = [
    (cdf_ucte.is_cdf, cdf_ucte.read_cdf),
    (cdf_ucte.is_ucte, cdf_ucte.read_ucte),
    (pslf.recognises, pslf.read),
    (powerworld.recognises, powerworld.read),
    (matpower.recognises, matpower.read),
    (_is_raw, raw.read),
]
_NOT_READ = {
    ".sav": "Export the case from PSS/E as .raw, or from PSLF as .epc.",
    ".pwb": "Save the case from PowerWorld as .aux or .raw.",
    ".pfd": "Export the grid from PowerFactory as CGMES or .raw.",
    ".nc": "Write the network with PyPSA's export_to_csv_folder, and give that folder.",
    ".xls": "Save the workbook as .xlsx.",
    ".csv": "A network is a folder of CSV files, one a table: give the folder.",
}
