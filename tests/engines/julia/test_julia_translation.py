"""The Python side of the bridge, held against the casadi engine. No Julia runs in these tests."""

import json
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from python_stand_in import answer

import pydpfa
from pydpfa._case.case import prepare
from pydpfa._case.options import Options
from pydpfa._engines.julia import reply, request
from pydpfa._engines.julia.attempts import RELAXING
from pydpfa._opf.costs import cost_problem
from pydpfa._opf.loading import loading_problem
from pydpfa._opf.solver import Solver
from pydpfa._opf.start import cold_start
from pydpfa._problem import Attempt, State
from pydpfa._verify import branch_flows, residuals

IPOPT = {"print_level": 0, "sb": "yes", "tol": 1e-9}
VARIABLES = [f.name for f in fields(State) if f.name not in ("prices", "relief")]


def awkward():
    """ieee14 with a shifter, parallel and reversed branches, a DC line and a second island."""
    net = pydpfa.read("ieee14")

    def more(table, *rows):
        index = pd.RangeIndex(1, len(table) + len(rows) + 1, name=table.index.name)
        return pd.DataFrame([*table.to_dict("records"), *rows], index)

    line = {"r_pu": 0.02, "x_pu": 0.2}
    branches = more(
        net.branches,
        {"from_bus": 1, "to_bus": 2, "angmax_deg": 2.5, "angmin_deg": -20, **line},
        {"from_bus": 5, "to_bus": 4, "shift_deg": 3, "tap_pu": 1.02, "b_pu": 0.03, **line},
        {"from_bus": 9, "to_bus": 14, "g_from_pu": 0.01, "b_to_pu": 0.02, **line},
        {"from_bus": 3, "to_bus": 10, "in_service": False, "rate_mva": 1, **line},
        {"from_bus": 15, "to_bus": 16, "rate_mva": 40, "b_pu": 0.05, **line},
    )
    branches.loc[[2, 10], "rate_mva"] = 45, 28
    band = {"vmin_pu": 0.95, "vmax_pu": 1.05}
    buses = more(net.buses, {"type": 3, **band}, {"pd_mw": 20, "qd_mvar": 4, "gs_mw": 1, **band})
    free = {"pmax_mw": np.inf, "qmin_mvar": -np.inf, "qmax_mvar": np.inf}
    generators = more(net.generators, {"bus": 15, **free}, {"bus": 2, "in_service": False, **free})
    dcline = {"from_bus": [2], "to_bus": 13, "pmax_mw": 12, "loss_mw": 0.5, "loss_factor": 0.02}
    dcline |= {"qmin_from_mvar": -1, "qmax_from_mvar": 2, "qmin_to_mvar": -3, "qmax_to_mvar": 4}
    return pydpfa.Network(buses, generators, branches, dclines=dcline, costs=net.costs)


def with_devices(net):
    generators = net.generators.copy()
    curve = ["pc1_mw", "pc2_mw", "qc1min_mvar", "qc1max_mvar", "qc2min_mvar", "qc2max_mvar"]
    generators.loc[3, curve] = 0, 100, 0, 30, 0, 5
    return net.replace(generators=generators).with_svc(14, -5, 3)


def with_costs(net, *rows):
    """Rows of quantity, element, degree, point_mw and cost_per_h replace generator 2's cost."""
    columns = ["quantity", "element", "degree", "point_mw", "cost_per_h"]
    kept = net.costs[net.costs["element"] != 2]
    costs = pd.concat([kept, pd.DataFrame(rows, columns=columns)], ignore_index=True)
    return net.replace(costs=costs.set_axis(costs.index + 1))


def piecewise(quantity, element, *points):
    return [(quantity, element, np.nan, mw, cost) for mw, cost in points]


def posed(net, model=None, **keywords):
    options = Options(**keywords)
    case = prepare(net, options)
    return cost_problem(case) if model is None else loading_problem(case, model)


def with_outage(problem, position):
    grid = problem.grids[0]
    on = grid.branches.on & (np.arange(len(grid.branches.on)) != position)
    return replace(problem, grids=(grid, replace(grid, branches=replace(grid.branches, on=on))))


def mixed(net):
    """1-5 and 15-16 are rated in current, and 5-6 in MVA."""
    return net.replace(
        branches=net.branches.assign(rate_is_current=net.branches.index.isin([2, 25]))
    )


def generating(problem):
    """The factors add generation in the place of load."""
    loading = problem.loading
    return replace(problem, loading=replace(loading, dp=-loading.dp, dq=0 * loading.dq))


def surcharged(problem):
    return replace(problem, loading=replace(problem.loading, excess_price=0.01))


NET = awkward()
DEVICES = with_devices(NET)
MOVING = {"taps": (0.98, 1.02), "shifts": (-1, 1)}
CHEAP = piecewise("pg", 2, (0, 0), (70, 70), (140, 280))
PROBLEMS = {
    "dpfa": lambda: posed(NET, pydpfa.DPFA(cap_mw=40)),
    "dpfa with devices": lambda: posed(DEVICES, pydpfa.DPFA(exempt_existing=True), **MOVING),
    "apparent": lambda: posed(NET, pydpfa.DPFA(objective="apparent", buses=[4, 16])),
    "surcharge": lambda: surcharged(posed(NET, pydpfa.DPFA(0.99, buses=[4, 5, 9, 14, 16]))),
    "clf by current": lambda: posed(DEVICES, pydpfa.CLF(), flow_limit="current"),
    "dlr2 by mw": lambda: posed(NET, pydpfa.DLR2(cap_mw=30), flow_limit="mw"),
    "ilf unrated": lambda: posed(NET, pydpfa.ILF(cap_mw=25), flow_limit="none"),
    "two grids": lambda: with_outage(posed(NET, pydpfa.DPFA()), 2),
    "elastic": lambda: replace(posed(NET.with_scaled_load(2.5), pydpfa.CLF()), elastic=True),
    "mixed ratings": lambda: posed(mixed(NET), pydpfa.DPFA()),
    "mixed elastic": lambda: replace(
        posed(mixed(NET).with_scaled_load(2.5).with_rating("5-6", 5), pydpfa.CLF()), elastic=True
    ),
    "mixed opf": lambda: posed(mixed(NET)),
    "generation": lambda: generating(posed(mixed(NET), pydpfa.DLR2(buses=[6, 16]))),
    "opf": lambda: posed(NET),
    "piecewise opf": lambda: posed(
        with_costs(NET, *CHEAP, ("pg", 1, 3, np.nan, 1e-4), ("dcline", 1, 1, np.nan, 0.1))
    ),
    "extended opf": lambda: posed(
        with_costs(
            DEVICES,
            *CHEAP,
            ("pg", 2, 2, np.nan, 0.1),
            ("qg", 2, 2, np.nan, 0.1),
            *piecewise("pg", 6, (0, 0), (10, 100), (15, 200)),
        ),
        **MOVING,
    ),
}


@pytest.fixture(scope="module", params=PROBLEMS)
def solved(request):
    problem = PROBLEMS[request.param]()
    solution = Solver(Options(solver_options=IPOPT)).optimise(problem)
    assert solution.point, solution.message
    return problem, solution


def asked(problem, start=None, options=IPOPT):
    sent = request.to_solve(problem, start or cold_start(problem), Attempt(ipopt=options))
    return json.loads(json.dumps(sent, allow_nan=False))


def test_a_start_reaches_every_variable_and_is_read_back_unchanged(solved):
    problem, solution = solved
    at_once = {"max_iter": 0, "bound_push": 1e-12, "bound_frac": 1e-12}
    point, sent = solution.point, asked(problem, solution.point, IPOPT | at_once)
    result = answer(sent) | {"termination_status": "LOCALLY_SOLVED"}
    back = reply.solution(problem, sent, result).point
    for name in ("growth_p", "growth_q", "factor", "excess"):
        assert getattr(back, name) == pytest.approx(getattr(point, name), abs=1e-6)
    for state, original in zip(back.states, point.states, strict=True):
        for name in VARIABLES:
            assert getattr(state, name) == pytest.approx(getattr(original, name), abs=1e-6), name
    first = result["solution"]["nw"]["1"] if len(problem.grids) > 1 else result["solution"]
    for end, flows in zip(
        "ft", branch_flows(problem.grids[0].branches, point.states[0]), strict=True
    ):
        for key, branch in first["branch"].items():
            started = complex(branch[f"p{end}"], branch[f"q{end}"])
            assert started == pytest.approx(flows[int(key) - 1], abs=1e-6)


def test_a_request_holds_the_whole_problem_and_its_prices_are_read(solved):
    problem, expected = solved
    sent = asked(problem)
    found = reply.solution(problem, sent, answer(sent))
    assert found.objective == pytest.approx(expected.objective, rel=1e-6)
    assert max(residuals(problem, found.point).values()) < 1e-6
    ours, theirs = all_prices(found.point), all_prices(expected.point)
    assert ours.keys() == theirs.keys()
    if problem.elastic:
        # A unit of rating saves a unit of relief on it.
        relieved = found.point.states[0].relief["rate"] > 1e-6
        assert relieved.any()
        assert (ours.pop("flow_from") + ours.pop("flow_to"))[relieved] == pytest.approx(1)
    if "floor" in ours:
        # Where nothing grows, three limits can meet, and only this mix of their prices is unique.
        idle = np.hypot(found.point.growth_p, found.point.growth_q) < 1e-5
        for prices in (ours, theirs):
            prices["growth_p"] = prices["growth_p"] - idle * problem.loading.rho * prices["floor"]
            prices["floor"] = ~idle * prices["floor"]
    tolerance = 1e-4 * max(1.0, abs(theirs["pd"]).max())
    for name, prices in ours.items():
        np.testing.assert_allclose(prices, theirs[name], atol=tolerance, err_msg=name)


@pytest.mark.parametrize(
    "name",
    [
        "dpfa",
        "surcharge",
        "clf by current",
        "dlr2 by mw",
        "two grids",
        "mixed ratings",
        "generation",
    ],
)
def test_both_engines_relax_to_the_same_bound(name):
    problem = PROBLEMS[name]()
    found = reply.bound(answer(request.to_relax(problem, RELAXING[0])))
    assert found.status == "optimal"
    assert found.objective == pytest.approx(Solver(Options()).relax(problem).objective, rel=1e-5)


@pytest.mark.parametrize("name", ["mixed ratings", "mixed elastic"])
def test_ratings_of_both_kinds_bind_in_one_network(name):
    problem = PROBLEMS[name]()
    sent = asked(problem)
    prices = reply.solution(problem, sent, answer(sent)).point.states[0].prices
    binding = prices["flow_from"] + prices["flow_to"] > 1e-3
    assert set(problem.grids[0].branches.by_current[binding]) == {True, False}


def all_prices(point):
    grids = [state.prices for state in point.states]
    return point.prices | {k: np.concatenate([prices[k] for prices in grids]) for k in grids[0]}


def test_every_kind_of_price_binds_in_one_of_the_problems():
    solver = Solver(Options())
    found = [all_prices(solver.optimise(make()).point) for make in PROBLEMS.values()]
    binding = {name for prices in found for name, p in prices.items() if (abs(p) > 1e-3).any()}
    assert binding == {name for prices in found for name in prices}


@pytest.mark.parametrize("name", ["opf", "piecewise opf"])
def test_a_plain_cost_problem_goes_to_powermodels_own_opf(name):
    problem = PROBLEMS[name]()
    sent = asked(problem)
    assert sent["problem"] == "powermodels_opf"
    assert reply.solution(problem, sent, result_with("OTHER_ERROR")).message == "raw"


@pytest.mark.parametrize(
    ("net", "keywords", "named"),
    [
        (NET.with_svc(14, -5, 5), {}, "SVCs"),
        (NET, {"taps": (0.9, 1.1)}, "adjustable taps"),
        (NET, {"flow_limit": "mw"}, "limits on active power"),
        (NET, {"flow_limit": "current"}, "limits on current"),
        (mixed(NET), {}, "limits on current"),
        (DEVICES, {}, "capability curves"),
        (with_costs(NET, ("qg", 2, 2, np.nan, 1.0)), {}, "reactive costs"),
        (with_costs(NET, *piecewise("pg", 6, (0, 0), (9, 9))), {}, "piecewise costs"),
    ],
)
def test_what_powermodels_cannot_express_is_named(net, keywords, named):
    problem = posed(net, **keywords)
    sent = asked(problem)
    assert sent["problem"] == "extended_opf"
    assert named in reply.solution(problem, sent, result_with("OTHER_ERROR")).message


def result_with(status):
    sizes = {"variables": 5, "constraints": 4, "iterations": 3, "solve_time": 0.5}
    return {"termination_status": status, "raw_status": "raw", "objective": 1.0} | sizes


@pytest.mark.parametrize(
    ("status", "local", "relaxed"),
    [
        ("LOCALLY_INFEASIBLE", "infeasible", "failed"),
        ("NORM_LIMIT", "unbounded", "failed"),
        ("INFEASIBLE", "failed", "infeasible"),
        ("ALMOST_INFEASIBLE", "failed", "failed"),
        ("ITERATION_LIMIT", "failed", "failed"),
    ],
)
def test_a_failure_has_no_point_and_only_a_certificate_proves(status, local, relaxed):
    problem = PROBLEMS["dpfa"]()
    found = reply.solution(problem, asked(problem), result_with(status))
    assert (found.status, found.point, found.statistics.iterations) == (local, None, 3)
    assert np.isnan(found.objective)
    assert reply.bound(result_with(status)).status == relaxed


def test_the_bound_is_the_safer_of_the_two_objectives():
    assert reply.bound(result_with("OPTIMAL") | {"dual_objective": 1.5}).objective == 1.5


def test_a_relaxation_has_the_same_data_without_starts():
    problem = PROBLEMS["dpfa"]()
    relaxed = json.loads(json.dumps(request.to_relax(problem, RELAXING[0]), allow_nan=False))[
        "data"
    ]
    full = asked(problem)["data"]
    for name in ("bus", "gen", "branch", "dcline", "growth"):
        assert relaxed[name].keys() == full[name].keys()
        for key, item in relaxed[name].items():
            left_out = dict(full[name][key].items() - item.items())
            assert all(k.endswith("_start") or k in ("pf", "pt", "qf", "qt") for k in left_out)


def test_a_relaxation_without_a_loading_avoids_powermodels_own_opf():
    sent = request.to_relax(replace(PROBLEMS["opf"](), costs={}), RELAXING[0])
    assert (sent["problem"], sent["relaxed"]) == ("extended_opf", True)


@pytest.mark.parametrize("name", ["elastic", "opf"])
def test_a_relaxation_has_neither_relief_nor_costs(name):
    sent = request.to_relax(PROBLEMS[name](), RELAXING[0])
    assert not sent["setting"]["elastic"]
    assert not any(any(gen.get("cost", [])) for gen in sent["data"]["gen"].values())


def test_a_missing_value_fails_the_check():
    problem = PROBLEMS["dpfa"]()
    sent = asked(problem)
    result = answer(sent)
    del result["solution"]["gen"]["7"]
    assert max(residuals(problem, reply.solution(problem, sent, result).point).values()) == np.inf


@pytest.mark.parametrize(("name", "sent"), [("dpfa", -2.0), ("opf", 2)])
def test_scaling_the_objective_keeps_its_sense(name, sent):
    assert asked(PROBLEMS[name](), options={"obj_scaling_factor": 2})["options"] == {
        "obj_scaling_factor": sent
    }
