import json
from pathlib import Path

import numpy as np
import pytest
from flow_support import reference_voltages, triangle, with_load
from studies_support import chain, needs_cases

import pydpfa
from pydpfa._cli import main

UNSOLVED = Path(__file__).with_name("unsolved_dispatch.raw")

# MATPOWER 8.1's runpf, as benchmarks/power_flow.py runs it: the losses in MW, the lowest voltage,
# and the widest angle between any two buses in degrees. The second three are with
# pf.enforce_q_lims, and with the slack's own limits lifted.
RUNPF = {
    "case9": [(4.64102147, 0.9956309, 13.268811)] * 2,
    "case14": [(13.3932724, 1.0100000, 16.033645)] * 2,
    "case24_ieee_rts": [(51.2464155, 0.9778620, 35.186652)] * 2,
    "case33bw": [(0.202677117, 0.9130905, 0.99064822)],
    "case39": [(43.6411258, 0.9820000, 19.003694), (43.6275188, 0.9820000, 19.002284)],
    "case70da": [(0.341427084, 0.8838902, 0.84551574)],
    "case89pegase": [(132.426521, 0.9683822, 41.951145)],
    "case118": [(132.862872, 0.9430000, 32.696793), (132.480749, 0.9430000, 32.664034)],
    "case145": [(-1837.53062, 0.9150000, 103.27059), (-1829.88833, 0.9150000, 102.94462)],
    "case300": [(408.315582, 0.9287993, 72.614919), (408.325652, 0.9287946, 72.615087)],
    "case_ACTIVSg500": [(91.2224158, 0.9907576, 37.210259), (92.263988, 0.9825609, 37.506768)],
    "case1354pegase": [(1663.46749, 0.9819069, 58.30434), (1672.14261, 0.9810240, 58.557093)],
    "case2383wp": [(726.230361, 0.8937811, 64.478512)],
}


def with_free_slack(net):
    slack = net.generators["bus"].isin(net.buses.index[net.buses["type"] == 3])
    limits = {"qmin_mvar": -1e9, "qmax_mvar": 1e9}
    lifted = {key: net.generators[key].mask(slack, value) for key, value in limits.items()}
    return net.replace(generators=net.generators.assign(**lifted))


@needs_cases
@pytest.mark.parametrize("case", RUNPF)
def test_the_state_is_that_of_runpf(case):
    net = with_free_slack(pydpfa.read(case))
    for q_limits, expected in zip((False, True), RUNPF[case], strict=False):
        found = pydpfa.power_flow(net, q_limits=q_limits)
        figures = found.loss_mw, found.buses["vm_pu"].min(), np.ptp(found.buses["va_deg"])
        assert figures == pytest.approx(expected, rel=2e-6)
        assert found.max_violation_pu < 1e-7


@needs_cases
@pytest.mark.parametrize(("case", "scale"), [("case14", 1.3), ("case39", 1.04), ("case57", 0.6)])
def test_reactive_limits_and_shares_meet_their_definition(case, scale):
    net = pydpfa.read(case).with_scaled_load(scale)
    found = pydpfa.power_flow(net, q_limits=True, shares="room")
    assert found.buses["vm_pu"].to_numpy() == pytest.approx(reference_voltages(net), abs=1e-7)
    assert (found.buses["q_limit"] != "").any()
    assert not found.violations["kind"].isin(["qmin", "qmax"]).any()


def three_units():
    units = {
        "bus": [1, 2, 2],
        "pg_mw": [10, 40, 10],
        "pmax_mw": [100, 50, 50],
        "pmin_mw": [0, 20, 0],
    }
    net = triangle()
    return net.replace(
        buses=net.buses.assign(type=[3, 2, 1]),
        generators=units | {"qmin_mvar": -99, "qmax_mvar": 99, "participation": [0, 1, 3]},
    )


@pytest.mark.parametrize(
    ("keywords", "mw", "outputs"),
    [
        ({}, 28, [38, 40, 10]),
        ({"shares": "room"}, 28, [28, 42, 18]),
        ({"shares": "room"}, -20, [5, 30, 5]),
        ({"shares": "room"}, 280, [190, 60, 90]),
        ({"shares": "pmax"}, 28, [24, 47, 17]),
        ({"shares": "pmax"}, 70, [50, 50, 30]),
        ({"shares": "participation"}, 28, [10, 47, 31]),
        ({"shares": {1: 1, 3: 3}}, 28, [17, 40, 31]),
        ({"shares": "room", "responding": [2, 3]}, 25, [10, 45, 30]),
    ],
)
def test_units_share_the_balance_and_stop_at_their_limits(keywords, mw, outputs):
    found = pydpfa.power_flow(with_load(three_units(), 3, mw, 1), **keywords)
    assert list(found.generators["pg_mw"]) == pytest.approx(outputs)
    assert found.balance_mw == pytest.approx(mw)


def test_each_island_has_its_own_balance_and_its_stored_angle():
    buses = {
        "bus": [1, 2, 3, 4],
        "type": [3, 1, 3, 1],
        "pd_mw": [0, 30, 0, 70],
        "va_deg": [0, 0, 15, 0],
    }
    net = pydpfa.Network(
        buses | {"vmin_pu": 0.9, "vmax_pu": 1.1},
        {"bus": [1, 3], "pmax_mw": 99, "qmin_mvar": -99, "qmax_mvar": 99},
        {"from_bus": [1, 3], "to_bus": [2, 4], "r_pu": 0.0, "x_pu": 0.1},
        dclines={"from_bus": [1], "to_bus": [3], "pmax_mw": 50, "p_from_mw": 20, "loss_mw": 1},
    )
    found = pydpfa.power_flow(net, shares="room")
    assert list(found.generators["pg_mw"]) == pytest.approx([50, 51])
    assert (found.buses["va_deg"][3], found.loss_mw) == pytest.approx((15, 1))


def test_violations_are_listed_with_their_excess():
    found = pydpfa.power_flow(chain([100], 0.4, 0.95, rate_mva=90, pmax_mw=80, qmax_mvar=30))
    # V² = 1/2 + √(1/4 − x²P²), and the line takes Q = x·P²/V².
    vm, mvar = 0.8**0.5, 50
    assert found.status == "optimal"
    assert found.violations.set_index("limit")["excess"].to_dict() == pytest.approx(
        {
            "rating of branch 1 (1-2)": np.hypot(100, mvar) - 90,
            "vmin of bus 2": 0.95 - vm,
            "pmax of generator 1 (bus 1)": 20,
            "qmax of generator 1 (bus 1)": mvar - 30,
        }
    )


def test_the_stored_mismatch_names_the_bus_that_was_changed():
    solved = pydpfa.power_flow("ieee14").loaded_network
    assert "balance to within" in pydpfa.power_flow(solved).summary
    found = pydpfa.power_flow(with_load(solved, 9, 12, 1))
    assert found.stored_mismatch.index[0] == 9
    assert "worst at bus 9 (12.00 MVA)" in found.summary


@needs_cases
def test_stored_voltages_that_mislead_are_dropped():
    net = pydpfa.read("case300")
    angles = np.random.default_rng(0).uniform(-180, 180, 300)
    lost = pydpfa.power_flow(net.replace(buses=net.buses.assign(vm_pu=0.2, va_deg=angles)))
    assert lost.loss_mw == pytest.approx(pydpfa.power_flow(net).loss_mw)


@pytest.mark.parametrize("command", ["power-flow", "curve", "capacity"])
def test_the_advice_on_an_unsolved_dispatch_works(command, capsys):
    pytest.importorskip("powerio")
    # Shares by room would serve the load, so `capacity` is held to the slack too.
    run = [command, str(UNSOLVED), *(["--shares", "slack"] if command == "capacity" else [])]
    assert main(run) == 1
    assert "--dispatch computed" in (advice := capsys.readouterr().out)
    assert main([*run, "--dispatch", "computed"]) == 0
    assert "are computed" in capsys.readouterr().err
    if command == "power-flow":
        assert "--shares room" in advice
        assert main([*run, "--shares", "room"]) == 0


def test_no_dispatch_is_said_to_be_none():
    found = pydpfa.power_flow(chain([300], 0.2), dispatch="computed")
    assert (found.status, "no dispatch was found" in found.summary) == ("infeasible", True)


def test_the_command_saves_what_loads_and_repeats(tmp_path, capsys):
    outs = [f"--out={tmp_path / name}" for name in ("flow.json", "flow.m", "flow.csv", "flow.html")]
    assert main(["power-flow", "ieee14", "--q-limits", "--shares", "1:1,2:3", "--json", *outs]) == 0
    printed, saved = json.loads(capsys.readouterr().out), pydpfa.load(tmp_path / "flow.json")
    assert printed["loss_mw"] == saved.loss_mw
    assert pydpfa.power_flow(saved.network, **saved.settings).loss_mw == saved.loss_mw
    assert pydpfa.power_flow(tmp_path / "flow.m").balance_mw == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"shares": "equal"}, "choose room, pmax"),
        ({"shares": "participation"}, "no responding generator has a participation factor"),
        ({"shares": {1: -1}}, "generator 1's share is -1"),
        ({"responding": [9]}, "has no generator 9"),
        ({"dispatch": "best"}, "choose stored or computed"),
        ({"taps": (0.9, 1.1)}, "taps frees devices in an optimisation"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(pydpfa.InputError, match=message):
        pydpfa.power_flow(triangle(), **keywords)


def test_a_dc_line_delivers_what_it_takes_less_its_losses():
    net = chain([40, 0], 0.01, pg_mw=40)
    line = {"from_bus": [3], "to_bus": [2], "pmax_mw": 30, "p_from_mw": 30}
    flow = pydpfa.power_flow(net.replace(dclines=line | {"loss_mw": 1, "loss_factor": 0.1}))
    assert (flow.balance_mw, flow.loss_mw) == pytest.approx((4, 4))
