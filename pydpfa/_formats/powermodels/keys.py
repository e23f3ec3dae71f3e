"""Which of PowerModels' keys holds which of our columns, and in what unit."""

from __future__ import annotations

import math

PREFIX = "pydpfa_"
VERSION = 1
# JSON has no infinity, and PowerModels takes none as a bound. In per unit.
UNLIMITED = 1e9


def _pairs(text: str) -> dict[str, str]:
    return dict(pair.split(":") for pair in text.split())


KINDS = {"buses": "bus", "generators": "gen", "branches": "branch", "dclines": "dcline"}
# A minus marks a flow into a DC line, where ours is an injection into the bus.
KEYS = {
    "buses": _pairs(
        "type:bus_type vmin_pu:vmin vmax_pu:vmax vm_pu:vm va_deg:va base_kv:base_kv area:area "
        "zone:zone"
    ),
    "generators": _pairs(
        "bus:gen_bus in_service:gen_status pmin_mw:pmin pmax_mw:pmax qmin_mvar:qmin "
        "qmax_mvar:qmax pg_mw:pg qg_mvar:qg vg_pu:vg mbase_mva:mbase pc1_mw:pc1 pc2_mw:pc2 "
        "qc1min_mvar:qc1min qc1max_mvar:qc1max qc2min_mvar:qc2min qc2max_mvar:qc2max "
        "ramp_agc_mw:ramp_agc ramp_10_mw:ramp_10 ramp_30_mw:ramp_30 ramp_q_mvar:ramp_q "
        "participation:apf startup_cost:startup shutdown_cost:shutdown"
    ),
    "branches": _pairs(
        "from_bus:f_bus to_bus:t_bus in_service:br_status r_pu:br_r x_pu:br_x g_from_pu:g_fr "
        "b_from_pu:b_fr g_to_pu:g_to b_to_pu:b_to rate_mva:rate_a rate_b_mva:rate_b "
        "rate_c_mva:rate_c transformer:transformer tap_pu:tap shift_deg:shift tap_min_pu:tm_min "
        "tap_max_pu:tm_max shift_min_deg:ta_min shift_max_deg:ta_max angmin_deg:angmin "
        "angmax_deg:angmax"
    ),
    "dclines": _pairs(
        "from_bus:f_bus to_bus:t_bus in_service:br_status pmin_mw:pminf pmax_mw:pmaxf "
        "qmin_from_mvar:-qmaxf qmax_from_mvar:-qminf qmin_to_mvar:-qmaxt qmax_to_mvar:-qmint "
        "loss_mw:loss0 loss_factor:loss1 p_from_mw:pf q_from_mvar:-qf q_to_mvar:-qt "
        "vm_from_pu:vf vm_to_pu:vt"
    ),
}
# Where the ratings are currents.
CURRENT_KEYS = _pairs("rate_mva:c_rating_a rate_b_mva:c_rating_b rate_c_mva:c_rating_c")
# PowerModels leaves these in MW and MVAr even in per-unit data.
_UNSCALED = ("pc1", "pc2", "qc1min", "qc1max", "qc2min", "qc2max")


def unit(column: str, key: str, base_mva: float | None) -> float:
    """Return the factor from PowerModels' value to ours. Data without a base are not per unit."""
    sign = -1.0 if key.startswith("-") else 1.0
    if base_mva is None or key in (*_UNSCALED, "mbase"):
        return sign
    if column.endswith("_deg"):
        return math.degrees(sign)
    return sign * base_mva if column.endswith(("_mw", "_mvar", "_mva")) else sign
