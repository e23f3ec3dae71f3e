"""Post-contingency states, with reactive limits and shares by room, against pypowsybl."""

import numpy as np
import pytest
from flow_support import with_load
from scipy.io import savemat
from studies_support import needs_cases

import pydpfa
from pydpfa._case.case import prepare
from pydpfa._case.options import Options
from pydpfa._case.outages import outages
from pydpfa._powerflow.outage import Outage, PreContingency
from pydpfa._powerflow.slack import participation_of
from pydpfa._powerflow.solver import Newton
from pydpfa._powerflow.start import solve_base_case
from pydpfa._powerflow.system import System

pypowsybl = pytest.importorskip("pypowsybl")

BUS = "bus type pd_mw qd_mvar gs_mw bs_mvar area vm_pu va_deg base_kv zone vmax_pu vmin_pu"
GEN = "bus pg_mw qg_mvar qmax_mvar qmin_mvar vg_pu mbase_mva in_service pmax_mw pmin_mw"
BRANCH = "from_bus to_bus r_pu x_pu b_pu none none none tap_pu shift_deg in_service none none"


def peer_voltages(net, path):
    """By bus number, in the main island."""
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
    voltages = grid.get_bus_breaker_view_buses()["v_mag"].dropna() / 100
    return {int(name.removeprefix("BUS-")): vm for name, vm in voltages.items()}


@needs_cases
@pytest.mark.parametrize(("name", "bus", "mw"), [("case39", 12, 80), ("case_ieee30", 21, 10)])
def test_every_outage_with_a_new_load_has_the_peers_voltages(name, bus, mw, tmp_path):
    net = with_load(pydpfa.read(name), bus, mw)
    # The peer gives no share to a unit that stands at 0, or above its pmax.
    output, most = net.generators["pg_mw"], net.generators["pmax_mw"]
    net = net.replace(generators=net.generators.assign(pmax_mw=most.clip(output) * (output > 0)))
    case = prepare(net, Options(), power_flow=True)
    system = System.of(case, participation_of(case, "room"), q_limited=True)
    newton, compared, at_limits = Newton(system), 0, 0
    base = solve_base_case(newton, system)
    for number, event in enumerate(outages(case, "all", None), 1):
        after = Outage.of(system, event).applied(PreContingency.of(base))
        solved = newton.solve_robustly(after, base.flow)
        expected = peer_voltages(net.with_outage(number), tmp_path / "case.mat")
        if expected is None:
            continue
        live = after.equations.live & (after.equations.island == 0)
        found = dict(zip(case.numbers("buses")[live], solved.flow.vm[live], strict=True))
        assert found == pytest.approx(expected, abs=1e-6)
        compared, at_limits = compared + 1, at_limits + solved.flow.q_status.any()
    assert compared > 0.9 * len(net.branches) and at_limits > compared / 2
