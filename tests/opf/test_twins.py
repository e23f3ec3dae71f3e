"""Limits that only pay together are one row, whose price two more solves confirm."""

import pandas as pd
import pytest
from networks import changed, congested, two_bus

import pydpfa
from pydpfa._case.case import prepare
from pydpfa._case.options import Options
from pydpfa._opf.limits import binding_limits, limiting_element
from pydpfa._opf.loading import loading_problem
from pydpfa._opf.solver import Solver
from pydpfa._results.limits import first_limit


def lines(ends, **columns):
    """The two-bus case with other branches, and an empty bus 3 if they lead there."""
    net, branches = two_bus(vmin=0.9), pd.DataFrame(ends, columns=["from_bus", "to_bus"])
    buses = net.buses
    if (branches == 3).any(axis=None):
        buses = pd.concat([buses, buses.loc[[2]].rename(index={2: 3}).assign(pd_mw=0.0)])
    return net.replace(buses=buses, branches=branches.assign(**{"r_pu": 0, "x_pu": 0.1} | columns))


@pytest.mark.parametrize(
    ("net", "label", "moves"),
    [
        (
            lines([(1, 2), (2, 1), (1, 2)], rate_mva=40),
            "rating of branch 1 (1-2) and branch 2 (2-1) and branch 3 (1-2)",
            [("branches", k, "rate_mva", 1) for k in (1, 2, 3)],
        ),
        (
            lines([(1, 2), (1, 2)], rate_mva=[40, 80], x_pu=[0.2, 0.1]),
            "rating of branch 1 (1-2) and branch 2 (1-2)",
            [("branches", 1, "rate_mva", 1), ("branches", 2, "rate_mva", 2)],
        ),
        (
            lines([(1, 3), (3, 2)], rate_mva=80, rate_is_current=True),
            "rating of branch 1 (1-3) and branch 2 (3-2)",
            [("branches", k, "rate_mva", 1) for k in (1, 2)],
        ),
        (
            lines([(1, 2), (2, 1)], angmax_deg=5, angmin_deg=-5, x_pu=[0.1, 0.3]),
            "angmax of branch 1 (1-2) and branch 2 (2-1)",
            [("branches", 1, "angmax_deg", 1), ("branches", 2, "angmin_deg", -1)],
        ),
        (
            lines([(1, 2), (2, 3)]),
            "vmin of bus 2 and bus 3",
            [("buses", k, "vmin_pu", -0.01) for k in (2, 3)],
        ),
    ],
)
def test_twins_pay_together_and_not_alone(net, label, moves):
    def gain(moves, step=0.01):
        moved = net
        for table, number, column, amount in moves:
            value = getattr(net, table).at[number, column] + step * amount
            moved = changed(moved, table, number, **{column: value})
        return (pydpfa.solve(moved, "clf").total_mw - result.total_mw) / step

    result = pydpfa.solve(net, "clf")
    row = result.limits.set_index("limit").loc[label]
    assert f"the limiting element is {label}." in result.summary
    assert row["twins"] == " and ".join(str(number) for _, number, *_ in moves[1:])
    assert row["shadow_price"] == pytest.approx(gain(moves), rel=0.01)
    assert gain(moves[:1]) == pytest.approx(0, abs=0.01)


def test_the_double_circuit_of_the_118_bus_case():
    ratings = pydpfa.solve("pglib_opf_case118_ieee", "clf").limits.query("kind == 'rating'")
    twins = ratings[ratings["twins"] != ""]
    assert twins[["number", "twins"]].to_numpy().tolist() == [[66, "67"]]
    assert twins["shadow_price"].item() == pytest.approx(2 * 1.68, abs=0.01)
    assert 67 not in set(ratings["number"])


def test_the_coupled_buses_of_the_141_bus_feeder():
    limits = pydpfa.solve("case141", "clf").limits
    assert "vmin of bus 86 and bus 87" in set(limits["limit"])


def test_full_lines_to_different_loads_stay_apart():
    limits = pydpfa.solve(lines([(1, 2), (1, 3)], rate_mva=80), "dpfa").limits
    assert list(limits.query("kind == 'rating'")["twins"]) == ["", ""]


@pytest.mark.parametrize("model", [pydpfa.DPFA(), pydpfa.CLF(), pydpfa.DLR2(cap_mw=3)])
@pytest.mark.parametrize("net", [congested(), two_bus(), lines([(1, 2), (1, 2)], rate_mva=40)])
def test_a_rows_limiting_element_is_the_summarys(net, model):
    case = prepare(net, Options())
    problem = loading_problem(case, model)
    point = Solver(Options()).optimise(problem).point
    assert limiting_element(case, problem, point).limit == first_limit(
        binding_limits(case, problem, point)
    )
