"""Post-contingency states, with reactive limits and shares by room, against pypowsybl."""

import pytest
from flow_support import with_load
from peer_flow import peer_voltages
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
