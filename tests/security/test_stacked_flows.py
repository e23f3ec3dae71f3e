"""Contingencies that are solved and checked together, against the same ones taken one by one."""

from pathlib import Path

import numpy as np
import pytest
from flow_support import QUIET
from networks import congested

import pydpfa
from pydpfa._security.secure.sweep import _check
from pydpfa._studies.secure.run import SecureRun

CONTROLS = Path(__file__).parents[1] / "compat" / "bda7b6b_rules" / "controls.raw"
MONITOR = """MONITOR ALL BRANCHES
MONITOR VOLTAGE LIMIT ALL BUSES
MONITOR VOLTAGE DEVIATION ALL BUSES 0.2
MONITOR INTERFACE export RATING 400 MW
1 2 1
1 5 1
END
END
"""


def with_devices():
    """A DC line, an SVC, remote control, and a bus that one outage cuts off."""
    net = congested().with_scaled_load(0.6)
    line = {"from_bus": [5], "to_bus": [13], "p_from_mw": 5, "pmin_mw": -20, "pmax_mw": 20}
    svc = {"bus": [14], "bmin_mvar": -5, "bmax_mvar": 5, "regulated_vm_pu": 1.03}
    units = net.generators.assign(regulated_bus=[0, 4, 4, 0, 0])
    return net.replace(dclines=line | {"loss_factor": 0.02}, svcs=svc, generators=units)


@pytest.fixture(params=["plain", "devices", "raw"])
def least(request, tmp_path):
    (path := tmp_path / "a.mon").write_text(MONITOR)
    net, given = {
        "plain": (congested().with_scaled_load(0.6), {"monitor": path, "flow_limit": "current"}),
        "devices": (with_devices(), {}),
        "raw": (pydpfa.read(CONTROLS), {"controls_after": "none"}),
    }[request.param]
    with SecureRun(net, given | QUIET, "stacked") as run:
        return run.least


def test_they_have_the_values_of_single_power_flows(least):
    dispatcher, places = least.model.dispatcher, least.model.places
    group = dispatcher.flows(least.point, places).groups[0]
    assert len(group.places) > len(places) / 2
    for place, values in zip(group.places, group.values, strict=True):
        expected = dispatcher.flow(least.point, place).reading.values
        assert values == pytest.approx(expected, abs=1e-8, nan_ok=True)


def test_a_dispatch_is_the_same_whether_or_not_it_is_written_into_the_tables(least):
    dispatcher, state = least.model.dispatcher, least.point.state
    places = sorted(dispatcher.cheap(least.model.places))
    added = np.linspace(0, 0.002 + 0.001j, len(state.vm))
    given = state, least.point.base.system.settings, np.zeros(0), added
    quick, stored = (
        dispatcher.flows(dispatcher.dispatched(*given, only_for), places).groups[0].values
        for only_for in (places, None)
    )
    assert quick == pytest.approx(stored, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("fault", ["vm", "va", "q", "added", "value", "other outage"])
def test_the_check_finds_a_fault_in_any_one_of_them(least, fault):
    dispatcher, point = least.model.dispatcher, least.point
    group = dispatcher.flows(point, least.model.places, singly=dispatcher.radial).groups[0]
    assert _check(dispatcher, point, group) < 1e-7
    stacked, pv = group.stacked, group.stacked.system.equations.pv
    if fault == "other outage":
        group = group._replace(places=group.places[[*range(len(group.places) - 1), 0]])
    elif fault == "value":
        group.values[-1, stacked.on.shape[1] + 1] += 1e-4
    elif fault == "q":
        stacked.outputs.q[-1, pv.bus[0]] += 1e-4
    else:
        getattr(stacked.outputs if fault == "added" else stacked.flow, fault)[-1, -1] += 1e-4
    assert _check(dispatcher, point, group) > 1e-5
