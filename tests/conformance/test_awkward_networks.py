"""Networks as people bring them. 735.37 MW is the paper's figure for the 14-bus case."""

import math

import pytest
from networks import changed, side_by_side, two_bus

import pydpfa

PAPER = pytest.approx(735.37, abs=0.01)


@pytest.fixture
def net():
    return pydpfa.read("ieee14")


def noted(result, text):
    return any(text in note for note in result.notes)


def test_each_island_has_its_own_reference(engine, net):
    twins = changed(side_by_side(net), "buses", 101, va_deg=30)
    result = pydpfa.solve(twins, engine=engine)
    assert result.total_mw / 2 == PAPER
    assert result.buses.at[104, "va_deg"] == pytest.approx(
        result.buses.at[4, "va_deg"] + 30, abs=1e-3
    )
    assert noted(result, "2 islands")


@pytest.mark.parametrize(
    ("bus", "kind", "text"), [(2, 3, "not held as a reference"), (1, 2, "Bus 1 is taken")]
)
def test_two_references_or_none(engine, net, bus, kind, text):
    result = pydpfa.solve(changed(net, "buses", bus, type=kind), engine=engine)
    assert result.total_mw == PAPER
    assert noted(result, text)


def test_the_reference_passes_to_the_largest_unit_that_is_on(engine, net):
    result = pydpfa.solve(net.with_outage(generators=1), "clf", engine=engine)
    assert noted(result, "Bus 2 is taken")
    assert result.buses.at[2, "va_deg"] == pytest.approx(net.buses.at[2, "va_deg"])
    assert tuple(result.generators.loc[1, ["in_service", "pg_mw", "qg_mvar"]]) == (False, 0, 0)
    assert result.capacity_mw == pytest.approx(440)


@pytest.mark.parametrize("cut", ["outage", "type 4"])
def test_stranded_load_is_reported_and_not_served(engine, net, cut):
    cut = net.with_outage("9-14", "13-14") if cut == "outage" else changed(net, "buses", 14, type=4)
    result = pydpfa.solve(cut, engine=engine)
    assert (result.unserved_mw, result.base_mw) == pytest.approx((14.9, 259 - 14.9))
    assert result.total_mw == pytest.approx(result.buses["pd_mw"].sum())
    assert tuple(result.buses.loc[14, ["pd_mw", "unserved_mw"]]) == (0, 14.9)
    assert "14.90 MW of load is cut off" in result.summary


def test_a_stranded_unit_with_a_least_output_trips(engine, net):
    stranded = changed(net, "generators", 5, pmin_mw=20).with_outage("7-8")
    result = pydpfa.solve(stranded, engine=engine)
    switched_off = pydpfa.solve(net.with_outage(generators=5), engine=engine)
    assert result.total_mw == pytest.approx(switched_off.total_mw, abs=1e-3)
    assert noted(result, "Bus 8: not energised")


def test_nothing_energised(engine, net):
    with pytest.raises(pydpfa.InputError, match="nothing is energised"):
        pydpfa.solve(net.replace(buses=net.buses.assign(type=4)), engine=engine)


def test_an_island_fed_through_a_dc_line(engine):
    line = {"from_bus": [1], "to_bus": [2], "pmax_mw": 100, "loss_mw": 2, "qmax_to_mvar": 50}
    net = two_bus(qd_mvar=5, vmin=0.9).with_outage(1).replace(dclines=line)
    assert pydpfa.solve(net, "clf", engine=engine).total_mw == pytest.approx(98, abs=1e-3)


def test_a_single_bus(engine):
    net = two_bus()
    alone = net.replace(buses=net.buses.loc[[1]].assign(pd_mw=5.0), branches=None)
    alone = changed(alone, "generators", 1, pmax_mw=40)
    result = pydpfa.solve(alone, pydpfa.CLF(buses=1), bound=True, engine=engine)
    assert (result.total_mw, result.upper_bound_mw) == pytest.approx((40, 40), abs=1e-3)


def test_a_unit_on_a_pq_bus_is_dispatched_and_the_bus_grows(engine, net):
    result = pydpfa.solve(changed(net, "buses", 8, type=1), engine=engine)
    assert result.generators.at[5, "pg_mw"] == pytest.approx(100, abs=1e-3)
    assert result.buses.at[8, "grows"]


@pytest.mark.parametrize("shift", [75, -150])
def test_a_large_shift_on_a_radial_branch_changes_nothing(engine, net, shift):
    assert (
        pydpfa.solve(changed(net, "branches", 14, shift_deg=shift), engine=engine).total_mw == PAPER
    )


def test_parallel_and_reversed_branches(engine):
    net = changed(two_bus(x=0.2), "branches", 2, from_bus=2, to_bus=1, r_pu=0, x_pu=0.2)
    result = pydpfa.solve(net, "clf", engine=engine)
    assert list(result.branches["p_from_mw"]) == pytest.approx([250, -250], abs=1e-3)


@pytest.mark.parametrize(("model", "held"), [("dpfa", True), ("dlr2", True), ("clf", False)])
def test_a_negative_load(engine, net, model, held):
    result = pydpfa.solve(changed(net, "buses", 12, pd_mw=-5), model, engine=engine)
    assert result.buses.at[12, "pd_mw"] == pytest.approx(
        -5 if held else -5 * (1 + result.loading_factor)
    )


def test_a_dispatchable_load_keeps_its_power_factor(engine):
    load = {"bus": 2, "pmin_mw": -40, "pmax_mw": 0, "qmin_mvar": -10, "qmax_mvar": 0}
    costs = {"element": [1, 2, 2], "degree": [1, 1, 2], "cost_per_h": [10, 30, 0.5]}
    result = pydpfa.opf(
        changed(two_bus(), "generators", 2, **load).replace(costs=costs), engine=engine
    )
    assert tuple(result.generators.loc[2, ["pg_mw", "qg_mvar"]]) == pytest.approx(
        (-20, -5), abs=1e-3
    )
    assert noted(result, "dispatchable load")
    two_sided = changed(two_bus(), "generators", 2, **load | {"qmax_mvar": 10})
    result = pydpfa.solve(two_sided, "clf", engine=engine)
    assert result.total_mw == pytest.approx(100 * math.sqrt(25 + 1), abs=1e-2)
    assert noted(result, "Q is free")


def test_a_reversible_lossy_dc_line_is_warned_of(engine):
    line = {"from_bus": [1], "to_bus": [2], "pmin_mw": -9, "pmax_mw": 9, "loss_factor": 0.1}
    assert noted(pydpfa.solve(two_bus().replace(dclines=line), engine=engine), "flow reverses")


def test_choosing_buses_by_list_area_and_zone(engine, net):
    net = changed(changed(net, "buses", [2, 4, 5], area=2), "buses", [5, 9], zone=7)
    for choice, buses in [
        ({"buses": [2, 9]}, [2, 9]),
        ({"areas": 2}, [4, 5]),
        ({"areas": [2], "zones": [7]}, [5]),
    ]:
        model = pydpfa.DPFA(exempt_existing=True, **choice)
        found = pydpfa.solve(net, model, engine=engine).buses
        assert found.index[found["grows"]].tolist() == buses
        assert (found["growth_mw"].drop(buses) == 0).all()
