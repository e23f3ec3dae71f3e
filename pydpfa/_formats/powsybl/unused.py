"""What an IIDM or CGMES model may hold that could bear on a result, and that we do not use."""

from __future__ import annotations

import re
from collections.abc import Iterable

import pandas as pd

from ..text import Source
from .grid import PowsyblGrid, names

EXTENSIONS = {
    "activePowerControl": "index == index",
    "hvdcAngleDroopActivePowerControl": "enabled",
    "hvdcOperatorActivePowerRange": "index == index",
    "standbyAutomaton": "index == index",
    "threeWindingsTransformerPhaseAngleClock": "phase_angle_clock_leg2+phase_angle_clock_leg3 > 0",
    "twoWindingsTransformerPhaseAngleClock": "phase_angle_clock > 0",
    "voltagePerReactivePowerControl": "slope != 0",
    "voltageRegulation": "voltage_regulator_on",
}
"""Each with the query for its rows that are not at the default."""
_BY_MVAR = "regulating & regulation_mode == 'REACTIVE_POWER' & regulated_element_id != index"
REGULATION = {
    "voltagePerReactivePowerControl": ("static_var_compensators", "slope < 0 | slope > 0"),
    "voltageRegulation": ("batteries", "regulating"),
    "a generator's remote control of MVAr": ("generators", _BY_MVAR),
    "a converter's remote control of MVAr": ("vsc_converter_stations", _BY_MVAR),
}
"""Columns from pypowsybl 1.17 on. They take the place of the extensions with the same names."""
FIELDS = {
    "voltage angle limits": ("voltage_angle_limits", "index == index"),
    "interchange_target": ("areas", "interchange_target == interchange_target"),
    "current limiting": ("phase_tap_changers", "regulating & regulation_mode == 'CURRENT_LIMITER'"),
    "control of MVAr by a tap": ("ratio_tap_changers", "regulating & target_v != target_v"),
    "a converter's remote voltage control": (
        "vsc_converter_stations",
        "voltage_regulator_on & connected & regulated_bus_id != bus_id",
    ),
    "the connected end of an open DC line": ("hvdc_lines", "connected1 != connected2"),
}
_IN_TEXT = re.compile(
    rb"[<:\"](zipModel|exponentialModel|generatorRemoteReactivePowerControl|overloadManagementSystem"
    rb"|secondaryVoltageControl|LoadResponseCharacteristic|RegularTimePoint)\b"
)
_READ = (
    "AREA BATTERY BOUNDARY_LINE BUS BUSBAR_SECTION DANGLING_LINE DC_BUS DC_GROUND DC_LINE DC_NODE "
    "DC_SWITCH GENERATOR GROUND HVDC_CONVERTER_STATION HVDC_LINE LINE LOAD NETWORK "
    "OVERLOAD_MANAGEMENT_SYSTEM SHUNT_COMPENSATOR STATIC_VAR_COMPENSATOR SUBSTATION SWITCH "
    "THREE_WINDINGS_TRANSFORMER TIE_LINE TWO_WINDINGS_TRANSFORMER VOLTAGE_LEVEL "
    "VOLTAGE_SOURCE_CONVERTER"
)
"""The kinds of object that are read, named in a note, or refused by their own table."""


def note_unused(grid: PowsyblGrid) -> None:
    """Name the fields that are set. Refuse any device for which pypowsybl has no table."""
    kinds = grid.theirs.get_identifiables()["type"]
    for kind, own in kinds[~kinds.isin(_READ.split())].groupby(kinds):
        grid.source.unsupported(f"the {kind.lower().replace('_', ' ')}", own.index)
    regulation = REGULATION if "regulating" in grid.table("batteries") else {}
    for name, query in EXTENSIONS.items():
        if name not in regulation:
            grid.source.unused(name, _chosen(grid.theirs.get_extensions(name), query))
    for field, (table, query) in (regulation | FIELDS).items():
        grid.source.unused(field, _chosen(grid.table(table), query))


def note_unexposed(source: Source, documents: Iterable[bytes]) -> None:
    """Name what pypowsybl reads and does not pass on. Only the files' text shows it."""
    found = {name.decode() for data in documents for name in _IN_TEXT.findall(data)}
    source.unused("models", sorted(found))


def _chosen(table: pd.DataFrame, query: str) -> Iterable[str]:
    table = table.query(query) if len(table) else table
    return names(table) if "name" in table else table.index
