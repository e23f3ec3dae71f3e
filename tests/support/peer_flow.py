"""pypowsybl's power flow of a network, with reactive limits and shares by room."""

import numpy as np
import pytest
from scipy.io import savemat

pypowsybl = pytest.importorskip("pypowsybl")

BUS = "bus type pd_mw qd_mvar gs_mw bs_mvar area vm_pu va_deg base_kv zone vmax_pu vmin_pu"
GEN = "bus pg_mw qg_mvar qmax_mvar qmin_mvar vg_pu mbase_mva in_service pmax_mw pmin_mw"
BRANCH = "from_bus to_bus r_pu x_pu b_pu none none none tap_pu shift_deg in_service none none"


def peer_flow(net, path):
    """The solved grid, or None."""
    bus = net.buses.reset_index().assign(base_kv=100.0)[BUS.split()]
    units, lines = net.generators[GEN.split()], net.branches.assign(none=0)[BRANCH.split()]
    gen = np.pad(units.to_numpy(float), ((0, 0), (0, 11)))
    tables = {"bus": bus.to_numpy(float), "gen": gen, "branch": lines.to_numpy(float)}
    savemat(path, {"mpc": {"version": "2", "baseMVA": net.base_mva} | tables})
    grid = pypowsybl.network.load(str(path), {"matpower.import.ignore-base-voltage": "false"})
    flow = pypowsybl.loadflow
    settings = flow.Parameters(
        balance_type=flow.BalanceType.PROPORTIONAL_TO_GENERATION_REMAINING_MARGIN,
        read_slack_bus=False,
        provider_parameters={"slackBusPMaxMismatch": "1e-4", "newtonRaphsonConvEpsPerEq": "1e-8"},
    )
    if flow.run_ac(grid, settings)[0].status != flow.ComponentStatus.CONVERGED:
        return None
    return grid


def peer_voltages(net, path):
    """By bus number, in the main island."""
    if (grid := peer_flow(net, path)) is None:
        return None
    voltages = grid.get_bus_breaker_view_buses()["v_mag"].dropna() / 100
    return {int(name.removeprefix("BUS-")): vm for name, vm in voltages.items()}
