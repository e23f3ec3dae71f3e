"""A summary says what its figure means, and each remedy that it offers works."""

import json
import math
import re

import pandas as pd
import pytest
from networks import changed, two_bus

import pydpfa
from pydpfa._cli import main
from pydpfa._opf import floor
from pydpfa._opf.solver import Solver


def grid(buses, units, branches):
    """Rows of (type, MW, MVAr), (bus, least MW, most MW, most MVAr) and (from, to, rating)."""
    buses = pd.DataFrame(buses, columns=["type", "pd_mw", "qd_mvar"])
    units = pd.DataFrame(units, columns=["bus", "pmin_mw", "pmax_mw", "qmax_mvar"])
    branches = pd.DataFrame(branches, columns=["from_bus", "to_bus", "rate_mva"])
    return pydpfa.Network(
        buses.assign(bus=buses.index + 1, vmin_pu=0.9, vmax_pu=1.1),
        units.assign(qmin_mvar=-units["qmax_mvar"]),
        branches.assign(r_pu=0.01, x_pu=0.1),
    )


def healthy():
    return grid([(3, 0, 0), (1, 40, 10)], [(1, 0, 150, 100)], [(1, 2, 200)])


def load_on_pv_buses():
    units = [(1, 0, 150, 100), (2, 0, 152, 100)]
    return grid([(3, 0, 0), (2, 200, 40), (1, 2, 0.5)], units, [(1, 2, 500), (2, 3, 500)])


def negative_load(mw=-60):
    buses = [(3, 200, 40), (1, 50, 10), (1, mw, 0)]
    return grid(buses, [(1, 0, 500, 300)], [(1, 2, 100), (1, 3, 100)])


def poor_power_factor(pmin_mw=0):
    buses = [(3, 0, 0), (1, 10, 60), (1, 20, 0)]
    return grid(buses, [(1, pmin_mw, 150, 100)], [(1, 2, 80), (1, 3, math.inf)])


def all_pv():
    return grid([(3, 0, 0), (2, 40, 10)], [(1, 0, 99, 50), (2, 0, 9, 50)], [(1, 2, 200)])


def test_a_sound_case_has_no_warning():
    assert pydpfa.solve(healthy()).warnings == ()
    assert pydpfa.solve("pglib_opf_case14_ieee", "clf").warnings == ()


def too_much_generation():
    return changed(healthy(), "generators", 1, pmin_mw=100)


def export_overloads_a_line():
    buses = [(3, 0, 0), (1, 200, 0), (1, 10, 0), (2, 0, 0)]
    units = [(1, 0, 400, 200), (4, 80, 80, 50)]
    return grid(buses, units, [(1, 2, 400), (2, 3, 50), (3, 4, 200)])


def infeed_raises_the_voltage():
    net = grid([(3, 90, 0), (1, 5, 1), (1, -60, 0)], [(1, 0, 300, 200)], [(1, 2, 300), (2, 3, 300)])
    return changed(net.with_voltage_limits(1.09, 1.09, 1), "branches", 1, r_pu=0.1)


def charging_exceeds_absorption():
    return changed(healthy().with_charging(0.6), "generators", 1, qmin_mvar=-10)


def loop_needs_a_counterflow():
    """A third of what bus 3 takes passes branch 3, and load at bus 2 pushes a third back."""
    buses = [(3, 0, 0), (1, 1, 0), (1, 90, 0)]
    return grid(buses, [(1, 0, 400, 200)], [(1, 2, 300), (1, 3, 300), (2, 3, 20)])


@pytest.mark.parametrize(
    ("net", "at_fault"),
    [
        (too_much_generation, "pmin of generator 1"),
        (export_overloads_a_line, "rating of branch 2"),
        (infeed_raises_the_voltage, "vmax of bus"),
        (charging_exceeds_absorption, ""),
        (loop_needs_a_counterflow, "rating of branch 3"),
    ],
)
def test_a_maximum_says_that_todays_load_is_infeasible(net, at_fault):
    result = pydpfa.solve(net())
    second_line = result.summary.splitlines()[1]
    assert result.status == "optimal"
    assert second_line.startswith("Warning: The base load is infeasible")
    assert re.search(f"at fault is {at_fault}", second_line) or "rating at branch" in second_line
    assert pydpfa.solve(net(), pydpfa.CLF(cap_mw=0)).status == "infeasible"


def test_little_growing_load_is_said_with_its_share():
    result = pydpfa.solve(load_on_pv_buses(), "clf")
    assert result.loading_factor == pytest.approx(48.6, abs=0.05)
    assert "2.000 MW of the 202.00 MW (1%)" in result.summary.splitlines()[1]
    everywhere = pydpfa.solve(load_on_pv_buses(), pydpfa.CLF(buses="loaded"))
    assert (everywhere.loading_factor, everywhere.warnings) == (pytest.approx(0.486, abs=5e-4), ())
    assert pydpfa.solve(load_on_pv_buses(), pydpfa.CLF(buses=3)).warnings == ()


def test_negative_growing_load_is_said():
    result = pydpfa.solve(negative_load(), "clf")
    assert "6.667 MW below the base load" in result.summary
    assert "bus 3 grows too, and the growing load sums to less than 0" in result.warnings[0]
    assert "cancels 80% of the growth" in pydpfa.solve(negative_load(-40), "clf").warnings[0]
    loaded = pydpfa.solve(negative_load(), pydpfa.CLF(buses="loaded"))
    assert list(loaded.buses["grows"]) == [True, True, False]


def test_loaded_buses_are_narrowed_by_area_and_saved_by_name(tmp_path):
    net = changed(load_on_pv_buses(), "buses", 2, area=2)
    result = pydpfa.solve(net, pydpfa.CLF(buses="loaded", areas=2))
    assert list(result.buses["grows"]) == [False, True, False]
    result.save(tmp_path / "a.json")
    assert pydpfa.load(tmp_path / "a.json").model == result.model


@pytest.mark.parametrize(
    ("table", "values", "gap"),
    [
        ("branches", {"rate_mva": math.inf}, "no branch has a rating"),
        ("branches", {"rate_mva": 9900}, "no branch has a rating"),
        ("generators", {"pmax_mw": 9999}, "generator 1 has no real limit on MW"),
        ("generators", {"qmax_mvar": 1e9}, "generator 1 has no real limit on MVAr"),
    ],
)
def test_missing_limits_are_said(table, values, gap):
    summary = pydpfa.solve(changed(healthy(), table, 1, **values)).summary
    assert summary.splitlines()[1] == f"Warning: The case lacks limits: {gap}."


def test_ratings_that_the_user_lifted_are_not_missed():
    assert pydpfa.solve(healthy(), flow_limit="none").warnings == ()


@pytest.mark.parametrize(
    ("net", "total_mw"), [(lambda: poor_power_factor(33), 148.57), (lambda: "case33bw", 9.747)]
)
def test_the_floor_comes_with_the_exempt_answer(net, total_mw):
    why = pydpfa.solve(net()).diagnosis
    assert (why.cause, why.exempt_total_mw) == ("floor", pytest.approx(total_mw, rel=1e-4))
    assert f"the maximum load is {total_mw} MW" in why.message


def test_each_cause_has_its_own_relief():
    def reliefs(why):
        return [float(mva) for mva in re.findall(r"relief found is ([\d.]+) MVA", why.message)]

    # The floor asks for 124 MW and 60 MVAr through a rating of 80, and 33 MW must run for 30.
    why = pydpfa.solve(poor_power_factor(33)).diagnosis
    assert reliefs(why) == [pytest.approx(68, abs=0.5), pytest.approx(2.5, abs=0.5)]
    assert "the base load is infeasible too" in why.message

    # Bus 3 takes 20 MW through a rating of 10, which no exemption mends.
    net = poor_power_factor().with_rating(2, 10)
    why = pydpfa.solve(net).diagnosis
    assert (why.cause, why.exempt_total_mw) == ("base case", None)
    assert reliefs(why) == [pytest.approx(10, abs=0.5), pytest.approx(78, abs=1)]
    assert "--exempt-existing" not in why.message
    assert pydpfa.solve(why.apply(net)).status == "optimal"


def test_a_search_that_stops_short_claims_only_what_it_found(monkeypatch):
    highest = pydpfa.solve(poor_power_factor()).diagnosis.highest_floor
    monkeypatch.setattr(floor, "_MOST_ITERATIONS", 1)
    why = pydpfa.solve(poor_power_factor()).diagnosis
    assert why.highest_floor < highest and "stopped short" in why.message
    assert pydpfa.solve(poor_power_factor(), pydpfa.DPFA(why.highest_floor)).status == "optimal"


def test_the_search_leaves_most_of_the_time_limit(monkeypatch):
    monkeypatch.setattr(Solver, "seconds", property(lambda solver: solver.statistics.attempts))
    result = pydpfa.solve(poor_power_factor(), time_limit=20)
    assert result.seconds <= 10 and "stopped short" in result.diagnosis.message
    assert result.diagnosis.exempt_total_mw > 100


REMEDIES = {
    "--exempt-existing": "--exempt-existing",
    "--buses loaded": "--buses loaded",
    "--cap": "--cap 10",
    r"can be met is (0\.\d+)": r"--power-factor \1",
}


@pytest.mark.parametrize(
    ("net", "options", "count"),
    [
        (poor_power_factor, "", 2),
        (lambda: poor_power_factor(33), "", 2),
        (poor_power_factor, "--cap 1", 2),
        (lambda: pydpfa.read("case69"), "", 2),
        (load_on_pv_buses, "--model clf", 1),
        (load_on_pv_buses, "", 1),
        (negative_load, "--model clf", 1),
        (negative_load, "--model clf --bound", 1),
        (all_pv, "", 1),
        (lambda: changed(two_bus(), "buses", 1, pd_mw=5), "--model clf --buses 1", 1),
    ],
)
def test_each_option_that_a_message_offers_gives_an_answer(tmp_path, capfd, net, options, count):
    pydpfa.write(net(), path := tmp_path / "grid.m")
    command = ["solve", str(path), *options.split()]
    main(command)
    said = "".join(capfd.readouterr())
    offers = [m.expand(flags) for key, flags in REMEDIES.items() if (m := re.search(key, said))]
    assert len(offers) == count, said
    for offer in offers:
        assert main([*command, *offer.split(), "--json"]) == 0, offer
        answer = json.loads(capfd.readouterr().out)
        assert answer["margin_mw"] > 0 and offer not in answer["summary"]


def test_a_cap_is_not_offered_where_it_would_not_help():
    model = pydpfa.Rates(buses=1, dq_mvar=1)
    why = pydpfa.solve(two_bus(), model).diagnosis
    assert why.cause == "unbounded" and "cap" not in why.message


def test_options_that_made_the_solver_give_up_are_named():
    why = pydpfa.solve(healthy(), solver_options={"max_iter": 1}).diagnosis
    assert "without your options for Ipopt" in why.message


def test_bad_costs_stop_only_opf(tmp_path):
    pydpfa.write(healthy(), path := tmp_path / "grid.m")
    path.write_text(path.read_text() + "\nmpc.gencost = [7 0 0 2 30 5];\n")
    assert pydpfa.solve(path).status == "optimal"
    with pytest.raises(pydpfa.InputError, match="model must be 1"):
        pydpfa.opf(path)
    stray = healthy().replace(costs={"element": [9], "degree": 1, "cost_per_h": 1})
    assert pydpfa.solve(stray).status == "optimal"
    with pytest.raises(pydpfa.InputError, match="not there"):
        pydpfa.opf(stray)
