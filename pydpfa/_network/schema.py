"""The tables of a network: each column's type, default and meaning, stated once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import inf, nan
from typing import Any

import numpy as np

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
ALWAYS, NEVER = "always", "never"
"""The values of the column `q_limit_rule`, beside a blank."""
SERIES_FACTS = "facts"
"""The `source_table` of the rows that stand for a RAW file's series FACTS device."""
TIE_X_PU = 1e-5
"""The reactance with which a branch of zero impedance is solved, on a base of 100 MVA."""


def tie_reactance(base_mva: float) -> float:
    """The same on a network's base: a tie is no weaker where the base is small."""
    return TIE_X_PU * min(1.0, base_mva / 100)


@dataclass(frozen=True)
class Column:
    """A blank cell takes the default; a column without a default is required."""

    kind: type
    default: Any
    meaning: str
    infinite: bool = False


@dataclass(frozen=True)
class Table:
    element: str
    columns: dict[str, Column]

    @cached_property
    def allowed(self) -> tuple[np.ndarray, np.ndarray]:
        """For each column of floats: whether a cell may stay NaN, and whether it may be inf."""
        floats = [column for column in self.columns.values() if column.kind is float]
        blank = [column.default is nan for column in floats]
        return np.array(blank), np.array([column.infinite for column in floats])


def _number(default: float | None, meaning: str) -> Column:
    return Column(float, default, meaning)


def _limit(default: float | None, meaning: str) -> Column:
    return Column(float, default, meaning, infinite=True)


def _text(meaning: str) -> Column:
    return Column(str, "", meaning)


_NAME = _text("Free text")
_IN_SERVICE = Column(bool, True, "Whether it is switched on")
_BUS = Column(int, None, "Bus number")
_OWNER = Column(int, 1, "Owner number; the first, if there are several")
_CARRIED = "Carried along; no model uses it"
_LOCKED = Column(bool, False, "Whether the file's solver settings keep its control from acting")
_REMOTE = {
    "regulated_bus": Column(int, 0, "The bus whose voltage it holds; 0 for its own"),
    "regulated_vm_pu": _number(nan, "The set point at that bus"),
    "q_share": _number(nan, "Its weight among those that hold one bus; blank for its MVAr range"),
}
_SOURCE = {
    "source_table": _text("The table of pandapower or PyPSA that holds the element"),
    "source_index": Column(int, -1, "Its index in pandapower's table"),
}

TABLES = {
    "buses": Table(
        "bus",
        {
            "name": _NAME,
            "type": Column(int, PQ, "1 PQ, 2 PV, 3 reference, 4 isolated"),
            "pd_mw": _number(0.0, "Active load"),
            "qd_mvar": _number(0.0, "Reactive load"),
            "gs_mw": _number(0.0, "Shunt: MW consumed at 1 p.u."),
            "bs_mvar": _number(0.0, "Shunt: MVAr injected at 1 p.u."),
            "vmin_pu": _number(None, "Lowest voltage"),
            "vmax_pu": _limit(None, "Highest voltage"),
            "vmin_emergency_pu": _number(nan, "Lowest voltage after a contingency"),
            "vmax_emergency_pu": _number(nan, "Highest voltage after a contingency"),
            "vm_pu": _number(1.0, "Stored voltage magnitude"),
            "va_deg": _number(0.0, "Stored voltage angle; a reference bus keeps it"),
            "base_kv": _number(0.0, "Nominal voltage, 0 if unknown"),
            "area": Column(int, 1, "Area number"),
            "zone": Column(int, 1, "Zone number"),
            "x": _number(nan, "Map coordinate, such as longitude"),
            "y": _number(nan, "Map coordinate, such as latitude"),
            "owner": _OWNER,
            "star": Column(bool, False, "Whether it is a three-winding transformer's star point"),
            "switched_mvar": _number(0.0, "The part of bs_mvar that is a switched shunt"),
            "switched_steps": _text("Its blocks in switching order, as steps x MVAr: 2x-5 3x10"),
            "load_parts": _text("Each load's id, MW and MVAr as read: 1=10,5; 2=70,7"),
            "shunt_parts": _text("The same for each fixed shunt"),
            **_SOURCE,
            "switched_regulated_bus": Column(int, 0, "The bus that it regulates; 0 for its own"),
            "switched_vmin_pu": _number(nan, "The switched shunt steps up below this voltage"),
            "switched_vmax_pu": _number(nan, "It steps down above this voltage"),
            "control_locked": _LOCKED,
            "angle_is_free": Column(bool, False, "A further reference bus does not hold its angle"),
            "source_merged": _text("The numbers of the buses that closed switches join to it: 4 7"),
            "source_off": _text("What the file has here but switched off: load 2; shunt 1"),
            "source_area": _text("The name of its area"),
            "source_zone": _text("The name of its zone"),
        },
    ),
    "generators": Table(
        "generator",
        {
            "name": _NAME,
            "bus": _BUS,
            "in_service": _IN_SERVICE,
            "pmin_mw": _limit(0.0, "Lowest active output"),
            "pmax_mw": _limit(None, "Highest active output"),
            "qmin_mvar": _limit(None, "Lowest reactive output"),
            "qmax_mvar": _limit(None, "Highest reactive output"),
            "pg_mw": _number(0.0, "Stored active output"),
            "qg_mvar": _number(0.0, "Stored reactive output"),
            "vg_pu": _number(1.0, "Voltage set point at its own bus, in a power flow"),
            "pc1_mw": _number(0.0, "Capability curve: lower active output"),
            "pc2_mw": _number(0.0, "Capability curve: upper active output"),
            "qc1min_mvar": _number(0.0, "Capability curve: lowest MVAr at pc1_mw"),
            "qc1max_mvar": _number(0.0, "Capability curve: highest MVAr at pc1_mw"),
            "qc2min_mvar": _number(0.0, "Capability curve: lowest MVAr at pc2_mw"),
            "qc2max_mvar": _number(0.0, "Capability curve: highest MVAr at pc2_mw"),
            "mbase_mva": _limit(0.0, _CARRIED),
            "ramp_agc_mw": _limit(0.0, _CARRIED),
            "ramp_10_mw": _limit(0.0, _CARRIED),
            "ramp_30_mw": _limit(0.0, _CARRIED),
            "ramp_q_mvar": _limit(0.0, _CARRIED),
            "participation": _number(0.0, 'Participation factor, for `shares="participation"`'),
            "startup_cost": _number(0.0, _CARRIED),
            "shutdown_cost": _number(0.0, _CARRIED),
            "machine_id": _text("Tells apart the units of one bus"),
            "owner": _OWNER,
            **_SOURCE,
            "regulates": Column(bool, True, "If false, it injects qg_mvar even at a PV bus"),
            **_REMOTE,
            "q_limit_rule": _text("Whether its program keeps its MVAr limits: always or never"),
            "missing_limits": _text("The limits that the file gave as 0 and 0: mw, mvar or both"),
        },
    ),
    "branches": Table(
        "branch",
        {
            "name": _NAME,
            "from_bus": Column(int, None, "Bus at the tap's end"),
            "to_bus": Column(int, None, "Bus at the other end"),
            "in_service": _IN_SERVICE,
            "r_pu": _number(None, "Series resistance"),
            "x_pu": _number(None, "Series reactance"),
            "b_pu": _number(0.0, "Total charging, half at each end"),
            "g_from_pu": _number(0.0, "Further shunt conductance at the from end, behind the tap"),
            "b_from_pu": _number(0.0, "Further shunt susceptance at the from end, behind the tap"),
            "g_to_pu": _number(0.0, "Further shunt conductance at the to end"),
            "b_to_pu": _number(0.0, "Further shunt susceptance at the to end"),
            "rate_mva": _limit(inf, "Rating, at both ends"),
            "rate_b_mva": _limit(inf, "Rating after a contingency, if above rate_mva"),
            "rate_c_mva": _limit(inf, _CARRIED),
            "rate_is_current": Column(
                bool, False, "Whether ratings are currents, in MVA at 1 p.u."
            ),
            "transformer": Column(bool, False, "Whether the `taps` option may move its ratio"),
            "tap_pu": _number(1.0, "Ratio; the from-side voltage is divided by it"),
            "shift_deg": _number(0.0, "Phase shift; positive delays the to side"),
            "tap_min_pu": _number(nan, "With tap_max_pu, makes the ratio adjustable"),
            "tap_max_pu": _number(nan, "Highest ratio"),
            "shift_min_deg": _number(nan, "With shift_max_deg, makes the shift adjustable"),
            "shift_max_deg": _number(nan, "Highest shift"),
            "angmin_deg": _limit(-inf, "Lowest angle of the from bus less that of the to bus"),
            "angmax_deg": _limit(inf, "Highest such difference"),
            "circuit": _text("Tells apart the branches between the same buses"),
            "owner": _OWNER,
            "tap_positions": Column(int, 0, "Number of evenly spaced tap positions, 0 if unknown"),
            "tap_first_pu": _number(nan, "Ratio at the lowest position"),
            "tap_last_pu": _number(nan, "Ratio at the highest position"),
            **_SOURCE,
            "circuits": _number(1.0, "The number of equal circuits that it stands for"),
            "regulated_bus": Column(int, 0, "The bus that its tap regulates; 0 for the to bus"),
            "regulated_vmin_pu": _number(nan, "The tap moves below this voltage"),
            "regulated_vmax_pu": _number(nan, "The tap moves above this voltage"),
            "regulated_pmin_mw": _limit(nan, "The shift moves below this flow into the from end"),
            "regulated_pmax_mw": _limit(nan, "The shift moves above this flow"),
            "shift_positions": Column(int, 0, "Number of evenly spaced shifts, 0 if continuous"),
            "shift_first_deg": _number(nan, "Shift at the lowest position"),
            "shift_last_deg": _number(nan, "Shift at the highest position"),
            "tap_table": _text("Uneven positions, each as ratio,shift,factor on r,factor on x"),
            "control_locked": _LOCKED,
            "source_rate_mva": _limit(nan, "The rating as pandapower states it, if that differs"),
            "source_line": _text("For a section of a line, that line's buses and id: 1 3 &1"),
        },
    ),
    "dclines": Table(
        "dcline",
        {
            "name": _NAME,
            "from_bus": Column(int, None, "Sending bus"),
            "to_bus": Column(int, None, "Receiving bus"),
            "in_service": _IN_SERVICE,
            "pmin_mw": _limit(0.0, "Lowest flow into the line at the from bus"),
            "pmax_mw": _limit(None, "Highest such flow"),
            "qmin_from_mvar": _limit(0.0, "Lowest injection into the from bus"),
            "qmax_from_mvar": _limit(0.0, "Highest injection into the from bus"),
            "qmin_to_mvar": _limit(0.0, "Lowest injection into the to bus"),
            "qmax_to_mvar": _limit(0.0, "Highest injection into the to bus"),
            "loss_mw": _number(0.0, "Fixed loss"),
            "loss_factor": _number(0.0, "Loss per MW sent"),
            "p_from_mw": _number(0.0, "Stored flow into the line"),
            "q_from_mvar": _number(0.0, "Stored injection into the from bus"),
            "q_to_mvar": _number(0.0, "Stored injection into the to bus"),
            "vm_from_pu": _number(1.0, "Voltage set point at the from bus"),
            "vm_to_pu": _number(1.0, "Voltage set point at the to bus"),
            **_SOURCE,
            "regulates_from": Column(bool, True, "If false, the from end injects q_from_mvar"),
            "regulates_to": Column(bool, True, "If false, the to end injects q_to_mvar"),
        },
    ),
    "svcs": Table(
        "svc",
        {
            "name": _NAME,
            "bus": _BUS,
            "in_service": _IN_SERVICE,
            "bmin_mvar": _number(None, "Lowest susceptance: MVAr injected at 1 p.u."),
            "bmax_mvar": _number(None, "Highest susceptance"),
            "b_mvar": _number(0.0, "Stored susceptance"),
            **_SOURCE,
            **_REMOTE,
            "control_locked": _LOCKED,
        },
    ),
    "costs": Table(
        "cost",
        {
            "quantity": Column(str, "pg", "What is priced: pg, qg, or dcline (its from-end flow)"),
            "element": Column(int, None, "Number of the generator or DC line"),
            "degree": _number(nan, "For a polynomial's term: the power of MW or MVAr"),
            "point_mw": _number(nan, "For a piecewise linear cost's point: its MW or MVAr"),
            "cost_per_h": _number(None, "The term's coefficient, or the cost at the point"),
        },
    ),
}
