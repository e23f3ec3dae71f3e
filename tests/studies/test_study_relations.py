"""Relations that hold on any network, tried on seeded random ones."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from studies_support import QUIET, random_network, rated_ieee14

import pydpfa
from pydpfa._case.case import prepare
from pydpfa._case.contingency import case_in
from pydpfa._case.options import Options
from pydpfa._case.outages import outages
from pydpfa._network.events import Event, switched_off
from pydpfa._sampling import drawn
from pydpfa._studies.loadability import floors, loading_points
from pydpfa._studies.loadability.scenarios import ScenarioEvents

MODELS = [pydpfa.DPFA(exempt_existing=True), pydpfa.CLF(), pydpfa.DLR2()]
ROUNDING_MW = 2e-3
networks = pytest.mark.parametrize("seed", range(3))


def example(seed):
    return random_network(seed), MODELS[seed % len(MODELS)]


def assert_agrees(row, solved):
    assert row.status == solved.status
    assert row.total_mw == pytest.approx(solved.total_mw or np.nan, abs=ROUNDING_MW, nan_ok=True)


@networks
def test_rows_agree_with_solve_and_secure_is_below_those_it_covers(seed):
    net, model = example(seed)
    found = pydpfa.contingency(net, model, secure=True, **QUIET)
    covered = found.outages[found.outages["secure"].isin(["binds", "holds"])]
    assert found.secure_mw <= min(found.total_mw, *covered["total_mw"]) + ROUNDING_MW
    loaded = net.buses.index[net.buses["pd_mw"] != 0]
    for row in found.outages.itertuples():
        solved = pydpfa.solve(net.with_outage(int(row.branch)), model)
        assert_agrees(row, solved)
        if solved.status == "optimal":
            cuts_off_load = not loaded.isin(solved.buses["vm_pu"].dropna().index).all()
            assert (row.secure == "lost") == cuts_off_load


@networks
def test_robust_is_below_every_scenario_it_covers(seed):
    net, model = example(seed)
    table = drawn(net, pydpfa.Sampling(4, seed, unavailability={2: 0.3}, load_sd=0, rating_sd=0.2))
    found = pydpfa.uncertainty(net, model, scenarios=table, robust=True, **QUIET)
    covered = found.scenarios[found.scenarios["robust"].isin(["binds", "holds"])]
    assert len(covered)
    assert found.robust_mw <= covered["total_mw"].min() + ROUNDING_MW


@networks
def test_an_answer_is_below_its_bound_and_rises_as_limits_are_relaxed(seed):
    net, model = example(seed)
    found = pydpfa.solve(net, model, bound=True)
    assert found.total_mw <= found.upper_bound_mw
    for relaxed in (
        net.replace(branches=net.branches.assign(rate_mva=1.2 * net.branches["rate_mva"])),
        net.replace(generators=net.generators.assign(pmax_mw=1000.0, qmax_mvar=200.0)),
        net.with_voltage_limits(0.88, 1.1),
    ):
        assert pydpfa.solve(relaxed, model).total_mw >= found.total_mw - ROUNDING_MW


@networks
def test_a_higher_floor_never_allows_more(seed):
    found = pydpfa.floor_curve(random_network(seed), floors=[0.7, 0.9, 0.99, 1], **QUIET).points
    assert (np.diff(found["total_mw"].fillna(0)) <= ROUNDING_MW).all()
    assert_agrees(found.loc[0.99], pydpfa.solve(random_network(seed), pydpfa.DPFA(0.99)))


@networks
def test_a_patched_case_equals_one_prepared_afresh(seed):
    net, options = random_network(seed + 10), Options()
    case = prepare(net, options)
    sampling = pydpfa.Sampling(6, seed, unavailability=0.3, renewables={2: 0.5})
    events = [*outages(case, "all", "all"), *ScenarioEvents(net, drawn(net, sampling))]
    events.append(Event("two", (switched_off("branches", np.array([0, 2])),)))
    for event in events:
        if (found := case_in(case, event)) is None:
            assert not event.applied(net).generators["in_service"].any()
            continue
        expected = prepare(event.applied(net), options)
        np.testing.assert_equal(found.rows, expected.rows)
        # Any one bus of an island will do as its reference.
        references = found.grid.buses.reference
        assert references.sum() == expected.grid.buses.reference.sum()
        grid = replace(expected.grid, buses=replace(expected.grid.buses, reference=references))
        for part in (field.name for field in fields(grid) if field.name != "growing"):
            np.testing.assert_equal(vars(getattr(found.grid, part)), vars(getattr(grid, part)))


def spoil(monkeypatch, module, name, spoilt):
    """Make a task's first solves end poorly: at half their margin, or infeasible."""
    task = getattr(module, name)

    def poor(context, solver, item):
        row = task(context, solver, item)
        match spoilt(item):
            case "low":
                half = row.margin_mw / 2
                return replace(row, total_mw=row.total_mw - half, margin_mw=half)
            case "infeasible":
                return replace(row, status="infeasible", total_mw=None, margin_mw=None)
        return row

    monkeypatch.setattr(module, name, poor)


@pytest.mark.parametrize(("model", "mild"), [("dpfa", "branch 6 (3-4)"), ("clf", "branch 1 (1-2)")])
def test_a_row_below_the_secure_pattern_is_solved_again(model, mild, monkeypatch):
    def study():
        found = pydpfa.contingency(rated_ieee14(), model, branches=[1, 6, 7], secure=True, **QUIET)
        return found.outages.set_index("branch")["total_mw"].sort_index()

    expected = study()
    faults = {mild: "infeasible", "branch 7 (4-5)": "low"}
    spoil(monkeypatch, loading_points, "loading_point", lambda event: faults.get(event.label))
    pd.testing.assert_series_equal(study(), expected, atol=ROUNDING_MW)


def test_a_row_below_a_higher_floor_is_solved_again(monkeypatch):
    faults = {(0.9,): "low", (0.95,): "infeasible"}
    spoil(monkeypatch, floors, "_at_last", faults.get)
    found = pydpfa.floor_curve("ieee14", floors=[0.9, 0.95, 0.97], **QUIET).points
    # The paper's figures.
    assert list(found.loc[[0.9, 0.95], "total_mw"]) == pytest.approx([735.37, 734.98], abs=0.02)


def test_the_base_case_is_solved_again_from_a_higher_row(monkeypatch):
    total_mw = loading_points.Sweep.total_mw
    monkeypatch.setattr(loading_points.Sweep, "total_mw", lambda *given: total_mw(*given) - 200)
    found = pydpfa.contingency("ieee14", generators=[5], **QUIET)
    assert found.total_mw == pytest.approx(735.37, abs=0.02)
