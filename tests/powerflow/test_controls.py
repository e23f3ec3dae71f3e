"""Controls, the swing bus, missing limits and the operating point, against closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from flow_support import QUIET, with_load

import pydpfa
from pydpfa._cli import main

INPUTS = Path(__file__).with_name("inputs")
INTACT = {"branches": "none"}


def takes(net, bus, **keywords):
    net = INPUTS / net if isinstance(net, str) else net
    return pydpfa.capacity(net, bus, **QUIET, **keywords).buses.at[bus, "capacity_mw"]


def feeder(buses=(), branches=(), load=(50.0, 10.0), **tables):
    """A source at 1 p.u. behind a reactance of 0.2 p.u."""
    return pydpfa.Network(
        {"bus": [1, 2], "type": [3, 1], "pd_mw": [0, load[0]], "qd_mvar": [0, load[1]]}
        | {"vmin_pu": 0.95, "vmax_pu": 1.1}
        | dict(buses),
        {"bus": [1], "pmax_mw": 2000, "qmin_mvar": -2000, "qmax_mvar": 2000},
        {"from_bus": [1], "to_bus": [2], "r_pu": 0.0, "x_pu": 0.2} | dict(branches),
        **tables,
    )


def receiving_voltage(p, q, x, e=1.0, b=0.0, root=1):
    """The closed form of a load and a shunt behind a reactance, in per unit."""
    e, x = e / (1 - b * x), x / (1 - b * x)
    half = e * e / 2 - q * x
    return (half + root * (half**2 - x * x * (p * p + q * q)) ** 0.5) ** 0.5


BANK = {
    "switched_steps": ["", "6x10"],
    "switched_vmin_pu": [np.nan, 1],
    "switched_vmax_pu": [np.nan, 1.04],
}
TAPS = {"tap_positions": 17, "tap_first_pu": 0.9, "tap_last_pu": 1.1}
TAPS |= {"regulated_vmin_pu": 1.0, "regulated_vmax_pu": 1.02}


# The expected values are closed forms, but for the second, which is pypowsybl's.
@pytest.mark.parametrize(
    ("name", "bus", "keywords", "expected", "formerly"),
    [
        ("remote.raw", 3, INTACT | {"power_factor": 1}, 223.11, 107.14),
        ("remote_control.raw", 2, {"branches": [1, 2]}, 34.46, 12.33),
        ("svc.raw", 2, INTACT, 162.99, 24.13),
        ("oltc.raw", 2, INTACT, 24.13, 24.13),
        ("oltc.raw", 2, INTACT | {"controls": ["taps"]}, 118.44, 24.13),
        ("swing.raw", 2, INTACT, 198.12, 16.77),
        ("swing_mvar.raw", 2, {}, 53.54, np.nan),
        ("no_mw_limits.raw", 2, {}, 53.54, 0),
    ],
)
def test_capacity_under_each_control(name, bus, keywords, expected, formerly):
    assert takes(name, bus, **keywords) == pytest.approx(expected, abs=0.02)
    old = takes(name, bus, rules="0.1", **keywords)
    assert old == pytest.approx(formerly, abs=0.02, nan_ok=True)


@pytest.mark.parametrize(
    "name", ["remote", "remote_control", "svc", "oltc", "swing", "swing_mvar", "low_voltage"]
)
@pytest.mark.parametrize("controls", ["file", "all", "none"])
def test_a_solved_file_stays_where_it_is(name, controls):
    flow = pydpfa.power_flow(INPUTS / f"{name}.raw", controls=controls)
    assert flow.moved_pu < 2e-5 and flow.moved_by.empty


def test_a_solved_file_that_moves_says_why():
    net = pydpfa.read(INPUTS / "remote.raw")
    flow = pydpfa.power_flow(net.replace(generators=net.generators.assign(regulated_vm_pu=1.02)))
    cause = flow.moved_by.iloc[0]
    assert (cause["kind"], cause["element"], cause["number"]) == (
        "voltage set point",
        "generator",
        1,
    )
    assert list(cause[["before", "after", "bus"]]) == pytest.approx([1, 1.02, 2])
    assert "voltage set point of generator 1 (bus 1)" in flow.summary


@pytest.mark.parametrize("ending", ["m", "json", "xlsx", "folder"])
def test_our_formats_keep_the_controls(ending, tmp_path):
    net = pydpfa.read(INPUTS / "remote_control.raw").with_svc(2, -20, 20)
    stepped = {
        key: [np.nan if key != "tap_positions" else 0] * 2 + [value] for key, value in TAPS.items()
    }
    net = net.replace(
        buses=net.buses.assign(**{key: [*values, values[0]] for key, values in BANK.items()}),
        branches=net.branches.assign(
            **stepped, circuits=[2, 1, 1], tap_table=["", "", "1,0,1,1 1.1,0,1,1.2"]
        ),
        svcs=net.svcs.assign(regulated_vm_pu=1.0, q_share=30.0, control_locked=True),
    )
    path = tmp_path / f"grid.{ending}".removesuffix(".folder")
    pydpfa.write(net, path)
    back = pydpfa.read(path)
    for name in ("buses", "generators", "branches", "svcs"):
        pd.testing.assert_frame_equal(getattr(back, name), getattr(net, name))


def two_plants(shares, qmax=(500, 500), stored=(0, 0)):
    return pydpfa.Network(
        {"bus": [1, 2, 3], "type": [3, 2, 1], "pd_mw": [0, 0, 100], "qd_mvar": [0, 0, 60]}
        | {"vmin_pu": 0.9, "vmax_pu": 1.2},
        {"bus": [1, 2], "pg_mw": 50, "pmax_mw": 900, "qmin_mvar": -100, "qmax_mvar": qmax}
        | {"qg_mvar": stored, "regulated_bus": 3, "regulated_vm_pu": 1.01, "q_share": shares},
        {"from_bus": [1, 2], "to_bus": [3, 3], "r_pu": 0.0, "x_pu": [0.1, 0.2]},
    )


@pytest.mark.parametrize(("shares", "ratio"), [((75, 25), 3), (np.nan, 600 / 200)])
def test_plants_share_the_reactive_power_of_a_remote_bus(shares, ratio):
    flow = pydpfa.power_flow(two_plants(shares, (500, 100)), q_limits=True)
    first, second = flow.generators["qg_mvar"]
    assert (flow.buses.at[3, "vm_pu"], first / second) == pytest.approx((1.01, ratio))


def test_a_plant_at_its_limit_leaves_the_rest_to_the_other():
    flow = pydpfa.power_flow(two_plants((50, 50), (500, 10)), q_limits=True)
    assert (flow.buses.at[3, "vm_pu"], flow.generators.at[2, "qg_mvar"]) == pytest.approx(
        (1.01, 10)
    )
    assert list(flow.buses["q_limit"]) == ["", "qmax", ""]


def test_a_solved_file_keeps_reactive_outputs_that_do_not_follow_the_shares():
    solved = pydpfa.power_flow(two_plants((80, 20))).loaded_network
    flow = pydpfa.power_flow(solved.replace(generators=solved.generators.assign(q_share=50.0)))
    assert flow.moved_pu < 1e-8 and any("Only changes are shared" in note for note in flow.notes)


def test_a_shunt_takes_the_first_step_that_reaches_its_band():
    flow = pydpfa.power_flow(feeder(BANK))
    steps = next(n for n in range(7) if receiving_voltage(0.5, 0.1, 0.2, b=n / 10) >= 1)
    assert flow.controls[["kind", "number", "before", "after"]].to_numpy().tolist() == [
        ["shunt", 2, 0, 10 * steps]
    ]
    assert flow.buses.at[2, "vm_pu"] == pytest.approx(
        receiving_voltage(0.5, 0.1, 0.2, b=steps / 10)
    )
    assert "shunt of bus 2 from 0 to 20 MVAr" in flow.summary
    again = pydpfa.power_flow(flow.loaded_network)
    assert again.controls.empty and again.moved_pu < 1e-8


def test_a_band_narrower_than_a_step_makes_no_device_hunt():
    narrow = {"regulated_vmin_pu": 1.0031, "regulated_vmax_pu": 1.0032}
    flow = pydpfa.power_flow(feeder(branches=TAPS | narrow))
    voltages = {tap: receiving_voltage(0.5, 0.1, 0.2, 1 / tap) for tap in np.linspace(0.9, 1.1, 17)}
    nearest = min(voltages, key=lambda tap: abs(voltages[tap] - 1.003))
    assert flow.branches.at[1, "tap_pu"] == pytest.approx(nearest) and flow.iterations < 40


def test_a_phase_shifter_brings_its_flow_to_the_edge_of_its_band():
    shifter = {
        "regulated_pmin_mw": 5,
        "regulated_pmax_mw": 10,
        "shift_first_deg": -30,
        "shift_last_deg": 30,
    }
    net = feeder(
        branches={"from_bus": [1, 1], "to_bus": [2, 2]}
        | {k: [np.nan, v] for k, v in shifter.items()}
    )
    flow = pydpfa.power_flow(net)
    assert list(flow.branches["p_from_mw"]) == pytest.approx([40, 10], abs=2e-3)
    assert list(pydpfa.power_flow(net, controls="none").branches["p_from_mw"]) == pytest.approx(
        [25, 25]
    )


def two_lines(buses=(), **tables):
    return feeder(buses, {"from_bus": [1, 1], "to_bus": [2, 2], "x_pu": 0.4}, **tables)


@pytest.mark.parametrize("device", ["shunts", "svcs"])
@pytest.mark.parametrize(("before", "after"), [(True, True), (True, False), (False, True)])
def test_controls_are_chosen_before_and_after_a_contingency(device, before, after):
    svc = {"bus": [2], "bmin_mvar": 0, "bmax_mvar": 60, "regulated_vm_pu": 1.0}
    net = two_lines(BANK) if device == "shunts" else two_lines(svcs=svc)
    chosen = {"controls": [device] * before, "controls_after": [device] * after}
    bus = pydpfa.n_minus_1(net, branches=[1], **chosen, **QUIET).buses.loc[2]
    if device == "shunts":
        held = 0.2
        acted = next(
            vm
            for n in range(2 * before, 7)
            if (vm := receiving_voltage(0.5, 0.1, 0.4, b=n / 10)) >= 1
        )
    else:
        held, acted = 0.1 + (1 - (1 - 0.1**2) ** 0.5) / 0.2, 1.0
    assert bus["base_vm_pu"] == pytest.approx(receiving_voltage(0.5, 0.1, 0.2, b=held * before))
    vm = bus["min_vm_pu"] if bus["min_outage"] else bus["max_vm_pu"]
    assert vm == pytest.approx(acted if after else receiving_voltage(0.5, 0.1, 0.4, b=held))


@pytest.mark.parametrize("after", ["all", "none"])
@pytest.mark.parametrize("device", ["shunts", "svcs"])
def test_capacity_is_where_contingency_analysis_first_finds_a_violation(device, after):
    svc = {"bus": [2], "bmin_mvar": 0, "bmax_mvar": 60, "regulated_vm_pu": 1.0}
    net = two_lines(BANK) if device == "shunts" else two_lines(svcs=svc)
    size = takes(net, 2, controls_after=after)
    found = [
        pydpfa.n_minus_1(with_load(net, 2, mw), controls_after=after, **QUIET)
        for mw in (size, 1.01 * size)
    ]
    below, above = (len(own.violations) + len(own.left_out) for own in found)
    assert size > 5 and below == 0 < above


@pytest.mark.parametrize(
    ("net", "e", "b"),
    [
        (feeder(BANK), 1, 0.6),
        (feeder(branches=TAPS), 1 / 0.9, 0),
        (
            feeder(svcs={"bus": [2], "bmin_mvar": 0, "bmax_mvar": 40, "regulated_vm_pu": 1.0}),
            1,
            0.4,
        ),
    ],
)
def test_the_nose_is_that_of_the_devices_at_the_ends_of_their_ranges(net, e, b):
    e, x, angle = e / (1 - 0.2 * b), 0.2 / (1 - 0.2 * b), np.arctan(0.2)
    expected = 100 * e * e * np.cos(angle) / (2 * x * (1 + np.sin(angle)))
    assert pydpfa.curve(net, progress=False).nose_mw == pytest.approx(expected, rel=1e-6)


def test_the_curve_follows_a_remote_control_to_the_limits_of_its_plants():
    net = two_plants((50, 50), (500, 60))
    points = pydpfa.curve(net, q_limits=True, progress=False).points
    reached = points[points["limit"] == "qmax at bus 2"].iloc[0]
    scaled = net.with_scaled_load(reached["total_mw"] / 100)
    assert pydpfa.power_flow(scaled).generators.at[2, "qg_mvar"] == pytest.approx(60, abs=1e-4)


def test_the_swing_bus_keeps_its_limits_if_asked():
    path = INPUTS / "swing_mvar.raw"
    assert list(pydpfa.power_flow(path).violations["kind"]) == ["qmax"]
    refused = pydpfa.power_flow(path, q_limits=True, swing_limits=True)
    assert "--swing-limits no" in refused.diagnosis.message
    net = feeder().replace(generators=feeder().generators.assign(qmax_mvar=20.0))
    assert takes(net, 2, swing_limits=False, **INTACT) == pytest.approx(24.13, abs=0.01)
    assert takes(net, 2, q_limits=False, **INTACT) == pytest.approx(24.13, abs=0.01)
    assert takes(net, 2, **INTACT) < 20


def test_limits_of_zero_and_zero_are_not_given():
    net = pydpfa.read(INPUTS / "no_mw_limits.raw")
    assert list(net.generators.loc[1, ["pmax_mw", "missing_limits"]]) == [np.inf, "mw"]
    assert pydpfa.solve(net, pydpfa.DPFA(exempt_existing=True)).status == "optimal"
    assert any("0 and 0 were taken as not given" in note for note in net.notes)


def test_a_synchronous_condenser_keeps_its_zero_mw(tmp_path):
    text = (INPUTS / "no_mw_limits.raw").read_text().replace("2,'TOWN',132,1", "2,'TOWN',132,2")
    condenser = "2,'1',0,0,30,-30,1.0,0,100,0,1,0,0,1,1,100,0,0\n0 / end of generators"
    (tmp_path / "a.raw").write_text(text.replace("0 / end of generators", condenser))
    assert list(pydpfa.read(tmp_path / "a.raw").generators["pmax_mw"]) == [np.inf, 0]


def test_reactive_limits_of_zero_in_iidm():
    pytest.importorskip("pypowsybl")
    flow = pydpfa.power_flow(INPUTS / "mvar_limits_zero.xiidm")
    assert flow.q_limits and flow.moved_pu < 1e-6 and flow.violations.empty


@pytest.mark.parametrize("load", [(50, 10), (190, 38), (230, -60)])
def test_a_stored_lower_solution_is_never_the_operating_point(load):
    p, q = np.divide(load, 100)
    lower = receiving_voltage(p, q, 0.2, root=-1)
    stored = {"vm_pu": [1, lower], "va_deg": [0, -np.degrees(np.arcsin(0.2 * p / lower))]}
    flow = pydpfa.power_flow(feeder(stored, load=load))
    assert flow.buses.at[2, "vm_pu"] == pytest.approx(receiving_voltage(p, q, 0.2))
    assert flow.moved_by["kind"].iloc[0] == "lower solution"


@pytest.mark.parametrize("shift", [30, 150, 180, 330])
def test_a_vector_group_needs_no_stored_angles(shift):
    flow = pydpfa.power_flow(feeder(branches={"shift_deg": shift}), q_limits=True)
    assert flow.buses.at[2, "vm_pu"] == pytest.approx(receiving_voltage(0.5, 0.1, 0.2))


def test_a_dc_line_stops_when_an_end_is_dead():
    blocked = pydpfa.read(INPUTS / "dc_end_cut_off.m").replace(dclines=None)
    expected = takes(blocked, 2, **INTACT)
    assert takes("dc_end_cut_off.m", 2, branches=[3]) == pytest.approx(expected, rel=1e-4)


def test_a_converter_balances_its_island_up_to_the_rating_of_its_line():
    flow = pydpfa.power_flow(INPUTS / "dc_fed_island.m")
    served = 20 + flow.branches.at[3, "loss_mw"]
    assert flow.dclines.at[1, "p_from_mw"] == pytest.approx(served + 0.46)
    size = takes("dc_fed_island.m", 4, **INTACT)
    loaded = pydpfa.power_flow(with_load(flow.network, 4, size))
    assert loaded.dclines.at[1, "p_from_mw"] == pytest.approx(60, abs=0.01)
    assert loaded.generators.at[1, "pg_mw"] == pytest.approx(
        100 + loaded.branches["loss_mw"][:2].sum(), abs=0.01
    )


def test_an_island_behind_a_converter_that_holds_no_voltage_is_left_out():
    net = pydpfa.read(INPUTS / "dc_fed_island.m")
    flow = pydpfa.power_flow(net.replace(dclines=net.dclines.assign(regulates_to=False)))
    assert flow.unserved_mw == 20 and any("its DC lines stop" in note for note in flow.notes)


def test_a_bypassed_series_device_is_a_tie():
    flow = pydpfa.power_flow(INPUTS / "series_facts.raw")
    assert flow.unserved_mw == 0 and flow.branches.at[2, "p_from_mw"] == pytest.approx(
        40.17, abs=0.01
    )


@pytest.mark.parametrize("study", [pydpfa.capacity, pydpfa.headroom])
def test_one_circuit_of_a_double_line_is_one_contingency(study):
    double = feeder({"vmin_pu": 0.5}, {"circuits": 2, "rate_mva": 200, "b_pu": 0.1, "r_pu": 0.02})
    pair = {
        "from_bus": [1, 1],
        "to_bus": [2, 2],
        "rate_mva": 100,
        "x_pu": 0.4,
        "b_pu": 0.05,
        "r_pu": 0.04,
    }
    found, expected = (
        study(net, [2], branches="all", **QUIET) for net in (double, feeder({"vmin_pu": 0.5}, pair))
    )
    column = f"{study.__name__}_mw"
    assert found.buses.at[2, column] == pytest.approx(expected.buses.at[2, column], rel=1e-4)
    assert list(found.buses.loc[2, ["outage_element", "outage_number"]]) == ["branch", 1]
    if study is pydpfa.capacity:
        columns = ["before", "after", "bound", "distribution_factor"]
        assert list(found.limits[columns].iloc[0]) == pytest.approx(
            list(expected.limits[columns].iloc[0]), rel=1e-3
        )


def test_a_three_winding_transformer_is_one_contingency():
    found = pydpfa.n_minus_1(INPUTS / "low_voltage.raw", **QUIET)
    assert found.outage_count == 6 and found.outages.index[-1] == "transformer 2-3-4 (star bus 11)"
    without = pydpfa.power_flow(found.network.with_outage(6, 7, 8))
    assert found.outages["min_vm_pu"].iloc[-1] == pytest.approx(without.buses["vm_pu"].min())
    assert pydpfa.n_minus_1(found.network, **found.settings).outage_count == 6


def test_ratings_are_chosen_by_set_for_lines_and_for_transformers():
    rated = {"from_bus": [1, 1], "to_bus": [2, 2], "transformer": [False, True]}
    net = feeder(
        {"vmin_pu": 0.5}, rated | {"rate_mva": 10, "rate_b_mva": [12, np.inf], "rate_c_mva": 30}
    )
    chosen = {"line_rating": "b", "transformer_rating": 110}
    chosen |= {"emergency_line_rating": "C:150", "emergency_transformer_rating": "B:200"}
    found = pydpfa.n_minus_1(net, **chosen, **QUIET)
    bounds = found.violations.set_index(["number", found.violations["outage"] != ""])["bound"]
    assert bounds.to_dict() == pytest.approx(
        {(1, False): 12, (2, False): 11, (1, True): 45, (2, True): 20}
    )
    assert "150% of rating C for lines" in found.summary
    assert list(pydpfa.power_flow(net, transformer_rating="C:50").violations["bound"]) == [10, 15]


def test_loading_may_be_taken_at_the_from_end():
    # The line is entered from the load's side, where it carries the load alone.
    net = feeder({"vmin_pu": 0.5}, {"from_bus": [2], "to_bus": [1], "rate_mva": 130}, load=(50, 0))
    assert takes(net, 2, power_factor=1, loading_at="from", **INTACT) == pytest.approx(80, abs=0.01)
    assert takes(net, 2, power_factor=1, **INTACT) < 76
    flow = pydpfa.power_flow(net, loading_at="from")
    assert flow.branches.at[1, "loading_percent"] == pytest.approx(100 * 50 / 130)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"controls": "tap"}, "choose from remote, svcs"),
        ({"controls_after": 3}, "controls_after is 3"),
        ({"swing_limits": "maybe"}, "swing_limits"),
        ({"line_rating": "D:100"}, "the set A, B or C"),
        ({"emergency_transformer_rating": 1.2}, "per cent"),
        ({"emergency_rating": 1.2}, "per cent"),
        ({"loading_at": "to"}, "loading_at"),
        ({"rules": "0.0"}, "rules"),
    ],
)
def test_bad_options(keywords, message):
    with pytest.raises(pydpfa.InputError, match=message):
        pydpfa.n_minus_1(feeder(), **keywords)


def test_a_malformed_table_of_positions_is_named():
    with pytest.raises(pydpfa.InputError, match="branch 1: tap_table"):
        pydpfa.power_flow(feeder(branches=TAPS | {"tap_table": "1,0"}))


@pytest.mark.parametrize("command", ["power-flow", "n-1", "capacity", "curve"])
def test_the_commands_save_which_devices_moved(command, tmp_path):
    pydpfa.write(two_lines(BANK), tmp_path / "grid.m")
    outputs = [text for name in ("a.json", "a.html") for text in ("--out", str(tmp_path / name))]
    assert main([command, str(tmp_path / "grid.m"), "--controls", "shunts,taps", *outputs]) == 0
    saved = pydpfa.load(tmp_path / "a.json")
    assert list(saved.controls.iloc[0][["control", "after"]]) == ["shunt of bus 2", 20]
    assert "Controls that act: shunts, taps." in saved.summary
