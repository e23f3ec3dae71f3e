"""A failure has a cause, and the relief that it states makes the case solve."""

import math

import pytest
from networks import changed, two_bus

import pydpfa


@pytest.mark.parametrize(
    ("case", "floor", "at"), [("case57", 0.95, "bus 31"), ("case30", 0.9, "branch 10 (6-8)")]
)
def test_a_floor_that_forces_too_much_load(engine, case, floor, at):
    def status(net, *args, **settings):
        return pydpfa.solve(net, pydpfa.DPFA(*args, **settings), engine=engine).status

    net = pydpfa.read(case)
    result = pydpfa.solve(net, pydpfa.DPFA(floor), engine=engine)
    why = result.diagnosis
    assert (result.status, result.total_mw, result.margin_mw) == ("infeasible", None, None)
    assert (why.cause, why.proven, why.relief["at"].iloc[0]) == ("floor", True, at)
    assert "--exempt-existing" in why.message
    assert status(why.apply(net), floor) == "optimal"
    assert status(net, floor, exempt_existing=True) == "optimal"
    assert status(net, why.highest_floor) == "optimal"
    assert status(net, why.highest_floor + 0.001) == "infeasible"
    half = why.relief.assign(amount=why.relief["amount"] / 2)
    assert status(pydpfa.Diagnosis("floor", "", relief=half).apply(net), floor) == "infeasible"


def test_an_overloaded_base_case_needs_exactly_the_overload(engine):
    net = two_bus(pd_mw=100, rate_mva=70)
    result = pydpfa.solve(net, "clf", flow_limit="mw", engine=engine)
    assert (result.diagnosis.cause, result.diagnosis.proven) == ("base case", True)
    assert result.diagnosis.relief["amount"].sum() == pytest.approx(30, abs=0.1)
    assert "rating of branch 1 (1-2)" in set(result.diagnosis.limits["limit"])
    with pytest.raises(pydpfa.NoSolutionError):
        _ = result.loaded_network


@pytest.mark.parametrize("run", [pydpfa.solve, pydpfa.opf])
def test_more_load_than_generation(engine, run):
    net = pydpfa.read("ieee14").with_scaled_load(3.5)
    result = run(net, engine=engine)
    assert (result.status, result.diagnosis.cause) == ("infeasible", "base case")
    assert run(result.diagnosis.apply(net), engine=engine).status == "optimal"


@pytest.mark.parametrize("model", [pydpfa.DPFA(cap_mw=1), pydpfa.DPFA(1.0)])
def test_a_floor_that_no_allowed_growth_can_meet(engine, model):
    net = pydpfa.read("ieee14")
    why = pydpfa.solve(net, model, engine=engine).diagnosis
    assert (why.cause, why.relief["kind"].iloc[0]) == ("floor", "reactive load")
    assert pydpfa.solve(why.apply(net), model, engine=engine).status == "optimal"
    if model.cap_mw:
        assert why.highest_floor == math.floor(1000 * 10 / math.hypot(10, 5.8)) / 1000


def test_infeasible_is_not_called_proven_where_the_relaxation_has_a_point(engine):
    # The relaxation can burn the surplus in a current that no voltage drives.
    net = changed(two_bus(vmin=0.9), "generators", 1, pmin_mw=55)
    net = changed(net, "branches", 1, r_pu=0.01)
    why = pydpfa.solve(net, pydpfa.CLF(cap_mw=1), engine=engine).diagnosis
    assert (why.cause, why.proven) == ("base case", False)
    assert "proven" not in why.message


@pytest.mark.parametrize("model", [pydpfa.DPFA, pydpfa.DLR2, pydpfa.CLF, pydpfa.ILF])
def test_load_on_an_infinite_source_is_unbounded(engine, model):
    result = pydpfa.solve(changed(two_bus(), "buses", 1, pd_mw=5), model(buses=[1]), engine=engine)
    assert (result.status, result.total_mw) == ("unbounded", None)


def test_a_solver_that_gives_up_is_not_called_infeasible(engine):
    result = pydpfa.solve("ieee14", solver_options={"max_iter": 2}, engine=engine)
    assert (result.status, result.diagnosis.cause, result.total_mw) == ("failed", "solver", None)


def test_a_point_that_fails_the_check_is_no_solution(engine):
    sloppy = dict.fromkeys(("tol", "constr_viol_tol", "dual_inf_tol", "compl_inf_tol"), 1e3)
    result = pydpfa.solve("ieee14", solver_options=sloppy, engine=engine)
    assert (result.status, result.total_mw) == ("failed", None)
    assert "fails the check" in result.diagnosis.message
