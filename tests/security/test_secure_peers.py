"""pypowsybl's contingency analysis of the secure cases that are written."""

import numpy as np
import pytest
from flow_support import QUIET
from peer_flow import peer_flow
from studies_support import needs_cases

import pydpfa

pytestmark = needs_cases
EMERGENCY = 0.9, 1.1
RTS_OUTAGES = [k for k in range(1, 39) if k not in (10, 11)]
EXEMPT = pydpfa.DPFA(exempt_existing=True)


def peer_violations(net, outage, path):
    """By kind and number, each limit that is passed by more than the peer's own tolerance."""
    grid = peer_flow(net.with_outage(outage) if outage else net, path)
    assert grid is not None, outage
    buses, found = net.buses, {}
    vm = grid.get_bus_breaker_view_buses()["v_mag"].dropna() / 100
    for name, value in vm.items():
        bus = int(name.removeprefix("BUS-"))
        low, high = EMERGENCY if outage else buses.loc[bus, ["vmin_pu", "vmax_pu"]]
        if not low - 1e-4 <= value <= high + 1e-4:
            found["vmin" if value < low else "vmax", bus] = value
    flows = grid.get_branches()
    mva = np.maximum(np.hypot(flows["p1"], flows["q1"]), np.hypot(flows["p2"], flows["q2"]))
    lines = net.branches
    for name, value in mva.dropna().items():
        ends = [int(bus) for bus in name.partition("#")[0].split("-")[1:]]
        line = lines[(lines["from_bus"] == ends[0]) & (lines["to_bus"] == ends[1])].iloc[0]
        has_b = outage and line["rate_mva"] < line["rate_b_mva"] < np.inf
        if value > line["rate_b_mva" if has_b else "rate_mva"] + 0.02:
            found["rating", line.name] = value
    return found


@pytest.mark.parametrize(
    ("name", "outages", "study"),
    [
        ("case9", [2, 3, 5, 6, 8, 9], lambda *a, **k: pydpfa.solve(*a, EXEMPT, secure=True, **k)),
        ("case9", [2, 3, 5, 6, 8, 9], lambda *a, **k: pydpfa.capacity(*a, 5, redispatch=True, **k)),
        ("case24_ieee_rts", RTS_OUTAGES, lambda *a, **k: pydpfa.opf(*a, secure=True, **k)),
        (
            "case39",
            [1, 3, 13, 35, 42],
            lambda *a, **k: pydpfa.n_minus_1(*a, dispatch="secure", **k),
        ),
    ],
    ids=["solve", "redispatch", "opf", "base case"],
)
def test_the_peer_finds_only_the_unavoidable_violations(name, outages, study, tmp_path):
    result = study(name, branches=list(outages), emergency_voltages=EMERGENCY, **QUIET)
    result.save(tmp_path / "secure.m")
    net, allowed = pydpfa.read(tmp_path / "secure.m"), result.unavoidable
    assert allowed.empty == (name != "case39")
    for outage in (0, *outages):
        own = allowed[allowed["outage_number"].fillna(0) == outage]
        own = own.set_index(["kind", "number"])["allowed"]
        for limit, value in peer_violations(net, outage, tmp_path / "case.mat").items():
            assert limit in own.index, (outage, limit, value)
            assert value <= own[limit] + 0.02
