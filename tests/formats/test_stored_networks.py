"""The folder version_1_bda7b6b holds this network as commit bda7b6b wrote it, in each format.

It fills every column that the schema had then. Never write those files again.
"""

from math import inf, nan
from pathlib import Path

import pytest
from formats_support import assert_same

from pydpfa import Network, read

BUSES = {
    "bus": [10, 2, 35, 101],
    "name": ["Zürich", "O'Hare, 2", "=south", "star T1"],
    "type": [3, 1, 4, 2],
    "pd_mw": [0, 90.5, 4, 0],
    "qd_mvar": [0, 30.25, -1, 0],
    "gs_mw": [0, 1.5, 0, 0],
    "bs_mvar": [0, 29, -3, 0],
    "vmin_pu": [0.95, 0.92, 0.9, 0.5],
    "vmax_pu": [1.05, 1.08, inf, 1.5],
    "vmin_emergency_pu": [0.9, 0.85, nan, nan],
    "vmax_emergency_pu": [1.1, 1.15, nan, nan],
    "vm_pu": [1.02, 0.98, 1, 1.01],
    "va_deg": [5, -2.5, 0, 1.25],
    "base_kv": [230, 115, 13.8, 0],
    "area": [1, 2, 2, 3],
    "zone": [4, 1, 5, 4],
    "x": [8.54, -87.9, nan, 0],
    "y": [47.37, 41.98, nan, 0],
    "owner": [1, 7, 7, 2],
    "star": [False, False, False, True],
    "switched_mvar": [0, 10, 0, 0],
    "switched_steps": ["", "2x-5 3x10", "", ""],
    "load_parts": ["", "01=50,20; A=40.5,10.25", "1=4,-1", ""],
    "shunt_parts": ["", "1=1.5,19", "R=0,-3", ""],
}
GENERATORS = {
    "generator": [4, 9],
    "name": ["hydro", "007"],
    "bus": [10, 2],
    "in_service": [True, False],
    "pmin_mw": [10, -inf],
    "pmax_mw": [400, inf],
    "qmin_mvar": [-200, -inf],
    "qmax_mvar": [300, 25],
    "pg_mw": [95, 0],
    "qg_mvar": [12.5, -2],
    "vg_pu": [1.02, 0.99],
    "pc1_mw": [20, 0],
    "pc2_mw": [380, 0],
    "qc1min_mvar": [-190, 0],
    "qc1max_mvar": [290, 0],
    "qc2min_mvar": [-80, 0],
    "qc2max_mvar": [120, 0],
    "mbase_mva": [450, 30],
    "ramp_agc_mw": [3, 0],
    "ramp_10_mw": [30, 1],
    "ramp_30_mw": [90, 2],
    "ramp_q_mvar": [45, 0],
    "participation": [0.75, 0.25],
    "startup_cost": [1500, 0],
    "shutdown_cost": [250, 8],
    "machine_id": ["G1", "01"],
    "owner": [3, 1],
}
BRANCHES = {
    "branch": [1, 3, 7, 8],
    "name": ["north", "T1", "tie", ""],
    "from_bus": [10, 10, 101, 2],
    "to_bus": [2, 101, 2, 35],
    "in_service": [True, True, True, False],
    "r_pu": [0.01, 0.002, 0, 0.03],
    "x_pu": [0.1, 0.08, 0, 0.2],
    "b_pu": [0.04, 0, 0, 0.01],
    "g_from_pu": [0.001, 0.004, 0, 0],
    "b_from_pu": [0.002, -0.02, 0, 0],
    "g_to_pu": [0.003, 0, 0, 0],
    "b_to_pu": [-0.25, 0, 0, 0.005],
    "rate_mva": [250, 100, inf, 40],
    "rate_b_mva": [275, 120, inf, inf],
    "rate_c_mva": [300, 140, inf, inf],
    "rate_is_current": [True, False, False, False],
    "transformer": [False, True, False, False],
    "tap_pu": [1, 1.025, 1, 0.97],
    "shift_deg": [0, 3, 0, 0],
    "tap_min_pu": [nan, 0.95, nan, nan],
    "tap_max_pu": [nan, 1.05, nan, nan],
    "shift_min_deg": [nan, -10, nan, nan],
    "shift_max_deg": [nan, 15, nan, nan],
    "angmin_deg": [-30, -inf, -inf, 0],
    "angmax_deg": [40, inf, inf, 20],
    "circuit": ["A", "1", "02", ""],
    "owner": [1, 2, 2, 6],
    "tap_positions": [0, 17, 0, 0],
    "tap_first_pu": [nan, 0.9, nan, nan],
    "tap_last_pu": [nan, 1.1, nan, nan],
}
DCLINES = {
    "dcline": [2, 5],
    "name": ["link", "spare"],
    "from_bus": [10, 2],
    "to_bus": [2, 10],
    "in_service": [True, False],
    "pmin_mw": [1, -20],
    "pmax_mw": [30, 20],
    "qmin_from_mvar": [-6, 0],
    "qmax_from_mvar": [7, inf],
    "qmin_to_mvar": [-3, -inf],
    "qmax_to_mvar": [8, 0],
    "loss_mw": [0.1, 0],
    "loss_factor": [0.02, 0],
    "p_from_mw": [5, 0],
    "q_from_mvar": [-1.5, 0],
    "q_to_mvar": [2.5, 0],
    "vm_from_pu": [1.02, 1],
    "vm_to_pu": [0.98, 1],
}
SVCS = {
    "svc": [3, 6],
    "name": ["east", ""],
    "bus": [2, 10],
    "in_service": [True, False],
    "bmin_mvar": [-20, -5],
    "bmax_mvar": [30, 0],
    "b_mvar": [4, -1],
}
COSTS = {
    "quantity": ["pg", "pg", "pg", "pg", "pg", "qg", "qg", "dcline", "dcline"],
    "element": [4, 4, 9, 9, 9, 4, 4, 2, 2],
    "degree": [1, 0, nan, nan, nan, 1, 0, 1, 0],
    "point_mw": [nan, nan, 0, 50, 140, nan, nan, nan, nan],
    "cost_per_h": [20, 5, 0, 900, 3000, 0.5, 0, 2, 0],
}
WRITTEN = Network(BUSES, GENERATORS, BRANCHES, dclines=DCLINES, svcs=SVCS, costs=COSTS, base_mva=50)


@pytest.mark.parametrize("name", ["a.m", "a.json", "a.xlsx", "folder"])
def test_what_bda7b6b_wrote_opens_whole(name):
    assert_same(read(Path(__file__).with_name("version_1_bda7b6b") / name), WRITTEN)
