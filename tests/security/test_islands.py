"""One island rule serves the power flow and the optimisation."""

import numpy as np
import pytest
from flow_support import QUIET
from studies_support import chain, needs_cases

import pydpfa

FLEXIBLE = {"pg_mw": 10.0, "pmin_mw": 0.0, "pmax_mw": 50.0, "qmin_mvar": -30.0, "qmax_mvar": 30.0}


def spur(load_mw=20, bus_type=2, **generator):
    """A source, a bus with 40 MW, and beyond branch 2 a bus with a small generator."""
    net = chain([40, load_mw], 0.01)
    source = {
        "pg_mw": 50.0,
        "pmin_mw": 0.0,
        "pmax_mw": 500.0,
        "qmin_mvar": -500.0,
        "qmax_mvar": 500.0,
    }
    generators = {key: [source[key], value] for key, value in (FLEXIBLE | generator).items()}
    return net.replace(
        buses=net.buses.assign(type=[3, 1, bus_type]), generators=generators | {"bus": [1, 3]}
    )


@pytest.mark.parametrize(
    ("keywords", "survives"),
    [
        ({}, True),
        ({"bus_type": 1}, True),
        ({"load_mw": 0}, True),
        ({"pmin_mw": 10.0, "pmax_mw": 10.0, "load_mw": 10}, False),
        ({"qmin_mvar": 0.0, "qmax_mvar": 0.0}, False),
        ({"pg_mw": 0.0, "pmax_mw": 0.0, "load_mw": 0}, False),
        ({"load_mw": 51}, False),
        ({"pmin_mw": 10.0, "load_mw": 9}, False),
        ({"qmin_mvar": 5.0, "load_mw": 0}, False),
    ],
)
def test_every_study_agrees_on_whether_an_island_survives(keywords, survives):
    net, load = spur(**keywords), keywords.get("load_mw", 20)
    lost, room = (0, 50 - load) if survives else (load, 0)
    outage = {"branches": [2], **QUIET}
    row = pydpfa.n_minus_1(net, **outage).outages.iloc[0]
    assert (row["lost_load_mw"], row["lost_buses"], row["new_islands"]) == (
        lost,
        not survives,
        survives,
    )
    assert pydpfa.power_flow(net.with_outage(2)).buses["vm_pu"].notna()[3] == survives
    assert pydpfa.solve(net.with_outage(2)).buses["vm_pu"].notna()[3] == survives
    assert pydpfa.contingency(net, **outage).outages["unserved_mw"].item() == lost
    free = pydpfa.headroom(net, 3, power_factor=1, count_radial=True, **outage).buses.loc[3]
    assert free["headroom_mw"] == pytest.approx(room, abs=1e-3) and free["radial"] != survives
    held = pydpfa.capacity(net, 3, power_factor=1, **outage).buses.loc[3]
    assert (held["cut_off_by"] == "") == survives
    if survives:
        assert held["capacity_mw"] == pytest.approx(room, abs=0.01)
        assert (held["kind"], held["element"], held["number"]) == ("upward reserve", "island", 3)


def test_a_main_island_that_is_short_of_generation_is_reported_and_not_dropped():
    found = pydpfa.n_minus_1(spur(), generators=[1], **QUIET)
    (row,) = found.violations.query("element == 'island'").itertuples()
    assert (row.kind, row.excess, row.outage_number) == ("upward reserve", pytest.approx(10), 1)
    assert (
        pydpfa.solve(spur().with_outage(generators=1), pydpfa.CLF(cap_mw=0)).status == "infeasible"
    )


def test_fixed_infeed_alone_is_a_blackout():
    found = pydpfa.n_minus_1(spur(pmin_mw=10.0, pmax_mw=10.0), generators=[1], **QUIET)
    assert "no generator is left" in found.left_out["reason"].item()


def test_an_island_whose_voltage_collapses_is_lost_and_the_rest_is_studied():
    found = pydpfa.n_minus_1(spur(load_mw=20 + 40j), branches=[2], **QUIET)
    assert found.left_out.empty and found.lost_load["lost_load_mw"].item() == 20


def test_a_dc_line_stops_when_one_end_is_dead():
    net = chain([40, 0], 0.01, pg_mw=40)
    line = {"from_bus": [3], "to_bus": [2], "pmax_mw": 30, "p_from_mw": 30, "loss_factor": 0.1}
    line |= {
        f"q{side}_{end}_mvar": q for end in ("from", "to") for side, q in (("min", -9), ("max", 9))
    }
    net = net.replace(dclines=line)
    assert pydpfa.power_flow(net).balance_mw == pytest.approx(3)
    found = pydpfa.n_minus_1(net, branches=[2], **QUIET)
    assert found.outages["lost_buses"].item() == 1
    assert found.branches["worst_flow"][1] == pytest.approx(43, abs=0.1)
    assert pydpfa.capacity(net.with_rating(1, 100), 2, branches=[2], power_factor=1).buses[
        "capacity_mw"
    ][2] == pytest.approx(57, abs=0.3)


@needs_cases
def test_bus_7_of_the_reliability_test_system_keeps_its_own_plant():
    # Three 100 MW generators stand beside 125 MW of load.
    keywords = {"buses": 7, "branches": [11], "emergency_voltages": (0.9, 1.1), **QUIET}
    held, free = (
        study("case24_ieee_rts", **keywords) for study in (pydpfa.capacity, pydpfa.headroom)
    )
    island = held.limits.query("kind == 'upward reserve'")
    assert np.r_[island["capacity_mw"], free.buses["headroom_mw"]] == pytest.approx(
        [175, 175], abs=0.01
    )


def test_a_generator_at_its_reactive_limit_holds_its_new_island():
    net = spur()
    net = net.replace(generators=net.generators.assign(vg_pu=[1.0, 1.05]))
    assert pydpfa.power_flow(net, q_limits=True).buses["q_limit"][3] == "qmax"
    found = pydpfa.n_minus_1(net, branches=[2], **QUIET)
    assert found.lost_load.empty and found.buses["max_vm_pu"][3] == pytest.approx(1.05)
