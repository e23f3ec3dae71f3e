"""The parts of the screening, each against a closed form or a full AC solution."""

import numpy as np
import pytest
from flow_support import QUIET, triangle, with_load
from studies_support import needs_cases

import pydpfa
from pydpfa._case.limits import within_half_turn
from pydpfa._case.outages import BASE_CASE
from pydpfa._powerflow import newton, solver
from pydpfa._security import estimates, tuning
from pydpfa._security.connection import ConnectionFlows, Exemptions
from pydpfa._security.screening import Screening
from pydpfa._studies.connection.capacity import mapping


def connection_at(net, bus, monkeypatch, **keywords):
    """The power flows and the screening that `capacity` uses at a bus, with its result."""
    kept, search = [], mapping.bus_capacity

    def keeping(task, position):
        kept.append(ConnectionFlows(task.model, task.transfer, position))
        return search(task, position)

    monkeypatch.setattr(mapping, "bus_capacity", keeping)
    found = pydpfa.capacity(net, bus, **QUIET, **keywords)
    return kept[0], Screening(kept[0]), found.buses.at[bus, "capacity_mw"] / net.base_mva


@pytest.mark.parametrize("keywords", [{"branches": "none"}, {"branches": [2]}, {"branches": [3]}])
def test_the_next_limit_of_a_nearly_linear_grid_is_estimated_closely(keywords, monkeypatch):
    flows, screening, size = connection_at(triangle(), 3, monkeypatch, **keywords)
    expected = screening.next_limit(flows.at(BASE_CASE, 0.8 * size), Exemptions())
    assert expected == pytest.approx(size, rel=0.01)


def test_the_loss_of_one_circuit_is_estimated_closely(monkeypatch):
    flows, screening, size = connection_at(
        triangle(circuits=[1, 2, 1]), 3, monkeypatch, branches=[2]
    )
    expected = screening.next_limit(flows.at(BASE_CASE, 0.8 * size), Exemptions())
    assert expected == pytest.approx(size, rel=0.01)


def test_the_loss_of_a_generator_that_gives_mvar_is_estimated_closely(monkeypatch):
    net = triangle()
    generators = {"bus": [1, 3], "pg_mw": [40, 20], "pmax_mw": 5000}
    generators |= {"qmin_mvar": -5000, "qmax_mvar": 5000}
    net = net.replace(buses=net.buses.assign(type=[3, 1, 2]), generators=generators)
    flows, screening, size = connection_at(net, 3, monkeypatch, generators=[2], power_factor=0.7)
    expected = screening.next_limit(flows.at(BASE_CASE, 0.8 * size), Exemptions())
    assert expected == pytest.approx(size, rel=0.01)


def test_a_contingency_that_changes_nothing_has_no_severity(monkeypatch):
    flows, screening, size = connection_at(triangle(x_pu=0.2, rate_mva=1e4), 3, monkeypatch)
    pairs, impact = flows.model.pairs, screening._impact(flows.at(BASE_CASE, size / 4))
    assert pairs.sensitivity_ratio[1] > 1.5
    keys = pairs.keys._replace(lodf=0 * pairs.keys.lodf)
    idle = pairs._replace(keys=keys, sensitivity_ratio=np.ones(3))
    severe, none = np.zeros((2, 3))
    for own, out in ((pairs, severe), (idle, none)):
        estimates.severity(own, impact, flows.model.compensation.pv_range, 1.0, out)
    assert severe[1] > 0.01 and none == pytest.approx(0, abs=1e-12)


@needs_cases
@pytest.mark.parametrize("controls_after", ["all", "none"])
def test_screening_finds_what_certifying_does_where_controls_act(controls_after, monkeypatch):
    monkeypatch.setattr(tuning, "FEW_CONTINGENCIES", 0)
    monkeypatch.setattr(tuning, "SMALL_GRID", 0)
    net = pydpfa.read("case39")
    # Each plant holds the far side of its transformer, and each large load has a switched shunt.
    vm, ends = pydpfa.power_flow(net).buses["vm_pu"], net.branches.set_index("to_bus")["from_bus"]
    far = [int(np.ravel(ends[bus])[0]) for bus in net.generators["bus"][:-1]]
    remote = {"regulated_bus": [*far, 0], "regulated_vm_pu": [*vm[far], np.nan]}
    large = net.buses["pd_mw"] > 300
    banks = {"switched_vmin_pu": (vm - 0.01)[large], "switched_vmax_pu": (vm + 0.01)[large]}
    net = net.replace(
        generators=net.generators.assign(**remote),
        buses=net.buses.assign(**banks, switched_steps=np.where(large, "3x30", "")),
    )
    keywords = {"emergency_voltages": (0.95, 1.1), "emergency_rating": 200, "line_rating": 200}
    found = pydpfa.capacity(
        net,
        [4, 8, 12, 15, 27],
        controls_after=controls_after,
        certify=True,
        ranks=1,
        **keywords,
        **QUIET,
    )
    assert (found.buses["if_mended_mw"] > 0).all()
    assert len(pydpfa.n_minus_1(net, **QUIET).controls) > 10
    screened, certified = found.buses["screened_if_mended_mw"], found.buses["if_mended_mw"]
    assert list(screened) == pytest.approx(list(certified), rel=0.01)


def test_the_phasors_are_exact_at_any_angle(monkeypatch):
    flows = connection_at(triangle(), 3, monkeypatch)[0]
    base, random = flows.model.base, np.random.default_rng(0)
    for va in [[0, np.pi, -np.pi], *random.uniform(-7, 7, (200, 3))]:
        guess = base.solved.flow._replace(va=np.array(va), vm=np.array([0.9, 1.0, 1.1]))
        found = flows.newton.solve(base.system, guess, mode=newton.FIXED_TYPES, tolerance=np.inf)
        assert found.outputs.voltage == pytest.approx(guess.vm * np.exp(1j * guess.va), abs=2e-15)


@needs_cases
def test_the_bus_types_of_a_solution_are_predicted_from_its_voltages(monkeypatch):
    flows = connection_at(pydpfa.read("case118"), 44, monkeypatch, certify=False)[0]
    base, reactance = flows.model.base, flows.model.compensation.at_bus
    known = base.solved.flow
    assert {-1, 0, 1} == set(known.q_status)
    for side in (-1, 0, 1):
        guess, own = known._replace(q_status=side * (reactance > 0).astype(np.int8)), base.newton()
        found = own.solve(base.system, guess, tolerance=1e-8, reactance=reactance)
        assert own.iterations == 0 and np.array_equal(found.flow.q_status, known.q_status)


def test_a_limit_that_was_found_with_the_lower_solution_moves_back(monkeypatch):
    net, given = triangle(x_pu=0.2, rate_mva=1e4), {"branches": "none", **QUIET}
    nose = pydpfa.capacity(net, 3, **given).buses.at[3, "capacity_mw"]

    def seems_lower(self, solved, direction=None):
        return solved.flow.factor[0] * net.base_mva > 0.99 * nose

    monkeypatch.setattr(solver.Newton, "seems_lower", seems_lower)
    found = pydpfa.capacity(net, 3, **given).buses.loc[3]
    assert found["status"] == "optimal" and 0.987 < found["capacity_mw"] / nose <= 0.99


def test_a_lower_solution_from_a_distant_start_sets_no_limit(monkeypatch):
    # Two lines in parallel, of 0.2 and 0.4 p.u., and a load at unity power factor.
    net, given = triangle(x_pu=0.2, rate_mva=1e4), {"branches": "none", "power_factor": 1}
    net = net.replace(buses=net.buses.assign(vmin_pu=0.9))
    solve, misled = ConnectionFlows._solve, []

    def misleading(self, contingency, size, guess, origin, way):
        if not misled and size > 1:
            low = guess._replace(vm=np.array([1, 0.6, 0.3]), va=np.array([0, -0.3, -1.2]))
            misled.append(solve(self, contingency, 1.5, low, 0.0, way).solved.flow.vm[2])
        return solve(self, contingency, size, guess, origin, way)

    monkeypatch.setattr(ConnectionFlows, "_solve", misleading)
    found = pydpfa.capacity(net, 3, certify=False, **given, **QUIET).buses.at[3, "capacity_mw"]
    assert misled[0] < 0.4 and found == pytest.approx(
        100 * 0.9 * np.sqrt(1 - 0.81) * 7.5 - 60, rel=1e-4
    )


def test_the_robust_mode_follows_a_failure_of_the_fast_one(monkeypatch):
    expected, solve = pydpfa.capacity(triangle(), 3, **QUIET).buses, solver.Newton.solve

    def failing(self, system, guess, direction=solver.NO_GROWTH, mode=newton.FAST, *rest, **given):
        fails = mode == newton.FAST and not len(direction.bus)
        return None if fails else solve(self, system, guess, direction, mode, *rest, **given)

    monkeypatch.setattr(solver.Newton, "solve", failing)
    found = pydpfa.capacity(triangle(), 3, **QUIET)
    assert found.left_out.empty and list(found.buses["capacity_mw"]) == pytest.approx(
        list(expected["capacity_mw"])
    )


def test_an_overload_is_given_in_the_contingency_that_exceeds_its_rating_most():
    # Losing branch 3 loads branch 2 less than the intact network's stricter rating allows for.
    net = triangle(rate_mva=[900, 50, 900], rate_b_mva=[900, 150, 900])
    found = pydpfa.capacity(net, 3, size_mw=120, power_factor=1, **QUIET).overloads
    assert list(found[["outage", "excess"]].iloc[0]) == ["", pytest.approx(70, abs=0.1)]


def test_limits_are_checked_where_some_rows_are_not_energised():
    net = with_load(triangle(), 3, 60)
    buses = {
        name: [*net.buses[name], net.buses[name].iloc[1]]
        for name in ("type", "pd_mw", "vmin_pu", "vmax_pu")
    }
    found = pydpfa.n_minus_1(net.replace(buses=buses | {"bus": [1, 2, 3, 9]}), **QUIET)
    assert found.status == "optimal" and found.left_out.empty and len(found.violations) == 4


def test_an_angle_is_taken_within_half_a_turn():
    found = within_half_turn(np.radians([350, -200, 170, 725]))
    assert np.degrees(found) == pytest.approx([-10, 160, 170, 5])


def test_a_new_island_has_its_largest_plant_as_reference_and_its_own_reserve():
    net = pydpfa.Network(
        {"bus": [1, 2, 3, 4], "type": [3, 1, 2, 2], "pd_mw": [0, 30, 20, 0]}
        | {"vmin_pu": 0.5, "vmax_pu": 1.5},
        {"bus": [1, 3, 4], "pg_mw": [30, 10, 10], "pmax_mw": [900, 15, 25]}
        | {"qmin_mvar": -99, "qmax_mvar": 99},
        {"from_bus": [1, 2, 3], "to_bus": [2, 3, 4], "r_pu": 0.0, "x_pu": 0.01},
    )
    row = pydpfa.capacity(net, 3, branches=[2], **QUIET).buses.loc[3]
    assert list(row[["capacity_mw", "element", "number"]]) == [
        pytest.approx(20, abs=0.01),
        "island",
        4,
    ]


def test_the_main_island_is_the_largest_that_has_load():
    # The two buses with the load cannot be balanced, and three others have a plant and no load.
    net = pydpfa.Network(
        {"bus": [1, 2, 3, 4, 5, 6], "type": [2, 1, 2, 1, 1, 1], "pd_mw": [0, 50, 0, 0, 0, 0]}
        | {"vmin_pu": 0.5, "vmax_pu": 1.5},
        {"bus": [1, 3], "pmax_mw": 20, "qmin_mvar": -99, "qmax_mvar": 99},
        {"from_bus": [1, 3, 4], "to_bus": [2, 4, 5], "r_pu": 0.0, "x_pu": 0.01},
    )
    flow = pydpfa.power_flow(net)
    assert flow.unserved_mw == 0 and list(flow.violations["kind"]) == ["pmax"]


@needs_cases
@pytest.mark.parametrize("kind", ["load", "generation"])
@pytest.mark.parametrize(("name", "bus"), [("case39", 12), ("case_RTS_GMLC", 110)])
def test_the_candidates_are_all_the_pairs_that_count(name, bus, kind, monkeypatch):
    given = {"kind": kind, "generators": "all", "certify": False}
    flows, screening, _ = connection_at(pydpfa.read(name), bus, monkeypatch, **given)
    every = np.arange(len(flows.model.pairs.quantity), dtype=np.uint32)
    counting = 0
    for size in (0.05, 0.3, 1.0, 2.5):
        impact = screening._impact(flows.at(BASE_CASE, size))
        test = screening._test(size, Exemptions(), reach=1.5)
        few = screening._estimates(impact, test)
        shifts = screening._shares.shifts(impact.balance)
        assert len(screening._candidates.of(impact, test, shifts)) < len(every) / 4
        with monkeypatch.context() as patch:
            patch.setattr(screening._candidates, "of", lambda *_: every)
            whole = screening._estimates(impact, test)
        assert np.array_equal(few.risk > 0, whole.risk > 0)
        assert np.array_equal(few.limit.clip(max=1.5), whole.limit.clip(max=1.5))
        counting += (whole.risk > 0).sum()
    assert counting
