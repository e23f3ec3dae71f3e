"""IEEE Common Data Format and UCTE-DEF, through powerio's element tables."""

from __future__ import annotations

import io
import json
import re
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listed, optional
from .._network import Network
from .._network.schema import ISOLATED, PQ, PV, REFERENCE
from .assembly import Assembly, tap_positions
from .controls import remote_control, transformer_control
from .devices import one_current_rating
from .mpc import RATINGS, free_rating
from .records import to_number
from .text import Source

_TYPES = {"PQ": PQ, "PV": PV, "REF": REFERENCE, "ISOLATED": ISOLATED}
_CDF_BUSES = re.compile(r"^[ \t]*+BUS DATA FOLLOW", re.I | re.M)
_CDF_BRANCHES = re.compile(r"^[ \t]*+BRANCH DATA FOLLOW", re.I | re.M)
_CDF_SECTION_END = re.compile(r"^[ \t]*+-999", re.M)
_UCTE_NODES = re.compile(r"^##N", re.M)
# The start of a bus's line, and the same with its type in the right column.
_CDF_BUS, _CDF_BUS_IN_PLACE = re.compile(r"[ \d]{3}\d .*\d\.\d"), re.compile(r".{24} [ 0-3] ")
_UCTE_NODE, _UCTE_NODE_IN_PLACE = re.compile(r".{18,26} [01] [0-3] "), re.compile(r".{21} . . ")
# powerio's remarks that change no value, or that we make ourselves.
_NEEDLESS = re.compile(
    r"RETAINED_SOURCE_ONLY|voltage limits|active power limits|control block|header declares|"
    r"title card|zero series impedance|END OF DATA|outside a section|decides the area|ends with"
)
_PLACEHOLDER = 9999
_CONTROL = "mode tap_min tap_max ntp controlled_bus band_min band_max"


def is_cdf(text: str) -> bool:
    return bool(_CDF_BUSES.search(text))


def is_ucte(text: str) -> bool:
    return text.lstrip().startswith("##") and bool(_UCTE_NODES.search(text))


def read_cdf(source: Source) -> Network:
    text = source.text()
    buses, branches = _CDF_BUSES.search(text), _CDF_BRANCHES.search(text)
    if not (buses and branches and _CDF_SECTION_END.search(text, branches.end())):
        raise source.error(
            "it lacks the BUS DATA or the BRANCH DATA of the IEEE Common Data Format, or the -999 "
            "that ends them. It is cut short or in another format: check the file."
        )
    _check_columns(source, text, _CDF_BUS, _CDF_BUS_IN_PLACE)
    # The title card is the last line before the buses. Some archives put a label above it.
    above = text[: buses.start()].rstrip().rpartition("\n")[0]
    data = _parsed_cdf(source, text[len(above) :].removeprefix("\n" if above else ""))
    grid, units = _assembly(source, data), _generators(data)
    kind = grid.at(units["bus"], "type")
    held = (kind == PQ) | ((kind == PV) & (units["pg_mw"] <= 0))
    units["pmin_mw"] = np.where(held, units["pg_mw"], 0.0)
    units["pmax_mw"] = np.where(held, units["pg_mw"], np.inf)
    unlimited = (units["qmin_mvar"] == 0) & (units["qmax_mvar"] == 0) & (kind != PQ)
    for key, sign in (("qmin_mvar", -1), ("qmax_mvar", 1)):
        units[key] = np.select(
            [unlimited, kind == PQ], [sign * np.inf, units["qg_mvar"]], units[key]
        )
    source.notes.append(
        "This format has no MW limits. A generator at a swing bus, or one that generates and "
        "holds a voltage, may give any MW from 0 up; the others keep their stored MW."
    )
    source.note_at("MVAr limits of 0 and 0 were taken as none", units["bus"][unlimited])
    far = _table(data, "generators", "regulated_bus")["regulated_bus"].astype(float)
    grid.add("generators", dict(units) | remote_control(units["bus"], far, units["vg_pu"]))
    grid.follow_program()
    grid.add("branches", _branches(data))
    by_mvar = (b for b in data["branches"] if (b["control"] or {}).get("mode") == "reactive_flow")
    source.unused("control of MVAr by a tap", (f"{b['from']}-{b['to']}" for b in by_mvar))
    return grid.network()


def read_ucte(source: Source) -> Network:
    text = source.text()
    if not is_ucte(text):
        raise source.error("it has no ##N block of nodes, so it is not UCTE-DEF. Check the file.")
    _check_columns(source, text, _UCTE_NODE, _UCTE_NODE_IN_PLACE)
    data = _parsed(source, text, "ucte")
    grid, units = _assembly(source, data), _generators(data)
    _note_unused_ucte(source, text, data)
    source.notes.append("Buses are numbered in the file's order, and named by their node codes.")
    for key in ("pmin_mw", "pmax_mw", "qmin_mvar", "qmax_mvar"):
        units[key] = units[key].mask(units[key].abs() >= _PLACEHOLDER, units[key] * np.inf)
    grid.add("generators", units)
    grid.follow_program()
    grid.buses["angle_is_free"] = grid.buses["type"] == REFERENCE
    branches = _branches(data)
    # A transformer's limit is on its unregulated winding, which powerio puts at the to bus.
    branches["rate_mva"] = one_current_rating(np.inf, branches["rate_mva"], branches["tap_pu"])
    grid.add("branches", branches | {"rate_is_current": True})
    couplers = _table(data, "switches", "from to closed current_rating")
    amps = couplers["current_rating"].astype(float).fillna(0).to_numpy()
    grid.add(
        "branches",
        {
            "name": "coupler",
            "from_bus": couplers["from"],
            "to_bus": couplers["to"],
            "in_service": couplers["closed"],
            "r_pu": 0.0,
            "x_pu": 0.0,
            "rate_mva": free_rating(3**0.5 * grid.at(couplers["from"], "base_kv") * amps / 1000),
            "rate_is_current": True,
        },
    )
    return grid.network()


def _check_columns(source: Source, text: str, bus: re.Pattern[str], right: re.Pattern[str]) -> None:
    """A name that is read in another encoding than it was written in shifts the fixed columns."""
    for number, line in enumerate(() if text.isascii() else text.split("\n"), 1):
        if not line[:24].isascii() and bus.match(line) and not right.match(line):
            raise source.error(
                "the columns after this name are out of place. Give the file's encoding, or "
                "write the name in plain ASCII.",
                number,
            )


def _parsed_cdf(source: Source, text: str) -> dict[str, Any]:
    """powerio ends three fields a column early: a load's MVAr, a reactance and charging."""
    lines = text.split("\n")
    loads = {}
    for at in _cdf_section(lines, _CDF_BUSES):
        line = lines[at]
        if (mvar := _filled(line, 50, 59)) is not None and line[:4].strip().isdecimal():
            loads[int(line[:4])] = mvar
            # That column would pass for the first digit of the generation.
            lines[at] = f"{line[:49]}{'1.0':>9} {line[59:]}"
    data = _parsed(source, "\n".join(lines), "ieee-cdf")
    for load in data.get("loads") or ():
        load["q"] = loads.get(load["bus"], load["q"])
    branches = iter(_cdf_section(lines, _CDF_BRANCHES))
    for branch in data["branches"]:
        ends = [str(branch["from"]), str(branch["to"])]
        line = next((lines[at] for at in branches if lines[at][:9].split() == ends), "")
        for key, columns in (("x", (30, 40)), ("b", (41, 50))):
            if (value := _filled(line, *columns)) is not None:
                branch[key] = value
    return data


def _cdf_section(lines: list[str], heading: re.Pattern[str]) -> range:
    start = next((at + 1 for at, line in enumerate(lines) if heading.match(line)), len(lines))
    ends = (at for at in range(start, len(lines)) if _CDF_SECTION_END.match(lines[at]))
    return range(start, next(ends, len(lines)))


def _filled(line: str, first: int, last: int) -> float | None:
    """The number in these columns, counted from 1, if it reaches the last of them."""
    value = to_number(line[first - 1 : last].strip())
    return value if line[last - 1 : last].isdecimal() and np.isfinite(value) else None


def _note_unused_ucte(source: Source, text: str, data: dict[str, Any]) -> None:
    blocks = re.findall(r"^##(TT|E)\b.*\n(?=[^#\s])", text, re.M)
    source.unused("blocks", (f"##{name}" for name in blocks))
    names = {bus["id"]: bus["name"] for bus in data["buses"]}
    scheduled = (
        f"{names[row['to']]} {names[row['from']]}"
        for row in data["branches"]
        if ((row.get("extras") or {}).get("ucte_angle_regulation") or {}).get("p") is not None
        and (row["control"] or {}).get("mode") != "active_flow"
    )
    source.unused("the MW target of an angle regulation", scheduled)


def _parsed(source: Source, text: str, form: str) -> dict[str, Any]:
    powerio = optional("powerio", "powerio", "This format")
    try:
        module = powerio.parse(io.StringIO(text), format=form)
    except powerio.PowerIOError as error:
        complaint = str(error).rpartition("read error: ")[2]
        raise source.error(f"{complaint}. Correct the file.") from None
    remarks = [r.message for r in module.diagnostics if not _NEEDLESS.search(r.code + r.message)]
    if remarks:
        source.notes.append(f"powerio reports: {listed((f'“{text}”' for text in remarks), 3)}.")
    # The attributes of powerio's network omit tap changers and couplers' ratings.
    return json.loads(powerio.serialize(module).text)["value"]["data"]


def _table(data: dict[str, Any], name: str, columns: str) -> pd.DataFrame:
    return pd.DataFrame(data.get(name) or [], columns=columns.split())


def _assembly(source: Source, data: dict[str, Any]) -> Assembly:
    buses = _table(data, "buses", "id name kind vm va base_kv area zone vmin vmax")
    # powerio fills in these limits where the file has none.
    given = (buses["vmin"] != 0.9) | (buses["vmax"] != 1.1)
    columns = {
        "bus": buses["id"],
        "type": buses["kind"].str.upper().map(_TYPES),
        "vm_pu": buses["vm"],
        "va_deg": buses["va"],
        "vmin_pu": buses["vmin"].where(given),
        "vmax_pu": buses["vmax"].where(given),
    } | {key: buses[key] for key in ("name", "base_kv", "area", "zone")}
    grid = Assembly(source, columns, data["base_mva"])
    loads, shunts = _table(data, "loads", "bus p q"), _table(data, "shunts", "bus g b")
    grid.add_loads(loads["bus"], loads["p"].astype(float) + 1j * loads["q"].astype(float))
    grid.add_shunts(shunts["bus"], shunts["g"].astype(float) + 1j * shunts["b"].astype(float))
    return grid


def _generators(data: dict[str, Any]) -> pd.DataFrame:
    units = _table(data, "generators", "bus pg qg pmin pmax qmin qmax vg in_service")
    names = {key: f"{key}_mw" for key in ("pg", "pmin", "pmax")}
    names |= {key: f"{key}_mvar" for key in ("qg", "qmin", "qmax")} | {"vg": "vg_pu"}
    return units.astype(dict.fromkeys(names, float)).rename(columns=names)


def _branches(data: dict[str, Any]) -> dict[str, Any]:
    rows = data["branches"]
    table = _table(data, "branches", "from to in_service r x b tap shift rate_a rate_b rate_c")
    ends = pd.DataFrame(
        [row["charging"] or {} for row in rows], columns=["g_fr", "b_fr", "g_to", "b_to"]
    )
    ends = ends.astype(float)
    control = pd.DataFrame([row["control"] or {} for row in rows], columns=_CONTROL.split())
    lowest, highest, count = (control[key].astype(float) for key in ("tap_min", "tap_max", "ntp"))
    # Where a file gives no tap limits, powerio puts in PSS/E's defaults.
    stated = (control["tap_min"] != 0.9) | (control["tap_max"] != 1.1) | (control["ntp"] != 33)
    band, regulated = (
        (control["band_min"], control["band_max"]),
        control["controlled_bus"].astype(float),
    )
    by_voltage, by_flow = (
        (control["mode"] == mode).to_numpy() for mode in ("voltage", "active_flow")
    )
    return (
        {
            "from_bus": table["from"],
            "to_bus": table["to"],
            "in_service": table["in_service"],
            "r_pu": table["r"],
            "x_pu": table["x"],
            "b_pu": table["b"].where(ends["b_fr"].isna(), 0.0),
            "g_from_pu": ends["g_fr"],
            "b_from_pu": ends["b_fr"],
            "g_to_pu": ends["g_to"],
            "b_to_pu": ends["b_to"],
            "transformer": table["tap"] != 0,
            "tap_pu": table["tap"].mask(table["tap"] == 0, 1.0),
            "shift_deg": table["shift"],
        }
        | {key: free_rating(table[f"rate_{k}"]) for key, k in zip(RATINGS, "abc", strict=True)}
        | transformer_control(
            band, by_voltage, regulated, by_flow, (lowest, highest, count * stated)
        )
        | tap_positions(
            lowest, highest, count, control["mode"].isin(["voltage", "reactive_flow"]) & stated
        )
    )
