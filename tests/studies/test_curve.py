from pathlib import Path

import numpy as np
import pytest
from studies_support import chain, needs_cases

import pydpfa

# MATPOWER 8.1's runcpf, to the nose, with the target's PQ loads doubled: without reactive limits,
# and with them. For the latter the slack's own limits were lifted, and base and target were both
# made from runpf's solution with pf.enforce_q_lims.
RUNCPF = {
    "case9": (1.373926, 1.373926),
    "case14": (3.704670, 1.128699),
    "case24_ieee_rts": (1.009407, 0.739502),
    "case30": (2.712128, 1.421027),
    "case_ieee30": (2.038553, 0.791996),
    "case57": (0.891126, 0.735257),
    "case89pegase": (0.868956, 0.252087),
    "case118": (2.190694, 1.447969),
    "case300": (0.052652, 0.034478),
}


def trace(net, *model, **keywords):
    return pydpfa.curve(net, *model, progress=False, **keywords)


@needs_cases
@pytest.mark.parametrize("q_limits", [False, True])
@pytest.mark.parametrize("case", RUNCPF)
def test_the_nose_is_that_of_runcpf(case, q_limits):
    found = trace(case, q_limits=q_limits)
    assert found.nose_lambda == pytest.approx(RUNCPF[case][q_limits], abs=2e-6)
    assert found.end == "saddle-node"
    assert found.max_violation_pu < 1e-6
    assert (found.points["side"] == "lower").sum() > 5
    assert not any("all the way" in note for note in found.notes)


@needs_cases
def test_a_unit_at_its_highest_output_cannot_raise_its_voltage():
    # runcpf reaches this limit at 0.2279 too, but goes on to 0.2365 with the unit at qmax and its
    # voltage rising from the set point, 1.0499, to 1.1257.
    found = trace("case39", q_limits=True)
    assert (found.end, found.limit) == ("limit-induced", "qmax at bus 30")
    assert found.nose_lambda == pytest.approx(0.2279, abs=1e-4)
    assert found.voltages[30].max() <= 1.0499 + 1e-6


@pytest.mark.parametrize("load", [50, 50 + 20j, 50 - 10j])
def test_two_buses_follow_the_closed_form(load):
    x, angle = 0.2, np.angle(load)
    found = trace(chain([load], x))
    assert found.nose_mw == pytest.approx(100 * np.cos(angle) / (2 * x * (1 + np.sin(angle))))
    p = found.points["total_mw"].to_numpy() / 100
    middle = 0.5 - x * p * np.tan(angle)
    root = np.sqrt(np.maximum(middle**2 - (x * p / np.cos(angle)) ** 2, 0))
    sign = found.points["side"].map({"upper": 1, "nose": 0, "lower": -1}).to_numpy()
    assert found.voltages[2].to_numpy() == pytest.approx(np.sqrt(middle + sign * root), abs=1e-4)
    assert set(sign) == {1, 0, -1}
    assert found.weakest_bus == 2


def with_condensers(*qmax_mvar):
    """A load bus held at 1 p.u. by units without active output, behind 0.5 p.u."""
    net, count = chain([50], 0.5), len(qmax_mvar)
    units = {"bus": [1] + [2] * count, "pmax_mw": [1e4] + [0] * count, "qmin_mvar": -1e4}
    return net.replace(
        buses=net.buses.assign(type=[3, 2]), generators=units | {"qmax_mvar": [1e4, *qmax_mvar]}
    )


def test_a_held_voltage_ends_at_ninety_degrees():
    assert trace(with_condensers(10), pydpfa.CLF(buses=2)).nose_mw == pytest.approx(200)


@pytest.mark.parametrize("qmax", [(150,), (20, 130)])
def test_a_limit_induced_end_follows_the_closed_form(qmax):
    # Q = (1 − cos δ)/x reaches 1.5 at cos δ = 0.25, where P = sin δ/x. Beyond 60° that is the end.
    found = trace(with_condensers(*qmax), pydpfa.CLF(buses=2), q_limits=True)
    assert (found.end, found.limit) == ("limit-induced", "qmax at bus 2")
    assert found.nose_mw == pytest.approx(200 * np.sqrt(1 - 0.25**2))
    assert "limit-induced" in found.summary


@pytest.mark.parametrize(("qmax", "reached_today"), [(50, False), (2, True)])
def test_an_early_limit_leaves_a_saddle_node(qmax, reached_today):
    found = trace(with_condensers(qmax), pydpfa.CLF(buses=2), q_limits=True)
    assert (found.end, found.limit) == ("saddle-node", None)
    assert found.nose_mw == pytest.approx(100 * np.sqrt(1 + 2 * qmax / 100))
    assert (found.points["limit"].iloc[0] == "qmax at bus 2") == reached_today


def test_other_models_give_the_direction():
    net = chain([50 + 20j], 0.2)
    plain, rates = trace(net), trace(net, "rates")
    assert rates.nose_lambda == pytest.approx(plain.nose_lambda**0.5)
    free, loaded = trace("ieee14", "dpfa"), pydpfa.solve("ieee14")
    assert free.nose_mw == pytest.approx(loaded.base_mw + free.nose_lambda * loaded.margin_mw)


def test_dc_lines_and_svcs_stay_as_stored():
    line = {"from_bus": [1], "to_bus": [2], "pmax_mw": 90, "p_from_mw": 30}
    found = trace(chain([50], 0.5).replace(dclines=line), q_limits=True)
    assert found.nose_mw == pytest.approx(100 + 30)
    svc = {"bus": [2], "bmin_mvar": 0, "bmax_mvar": 90, "b_mvar": 40}
    assert trace(chain([50], 0.5).replace(svcs=svc)).nose_mw == pytest.approx(100 / 0.8)


def test_no_nose_has_a_reason():
    beyond = trace(chain([300], 0.2))
    assert (beyond.status, beyond.nose_mw, len(beyond.points)) == ("infeasible", None, 0)
    assert "no power flow" in str(beyond)
    net = chain([50])
    net = net.replace(buses=net.buses.assign(pd_mw=50.0))
    assert trace(net, pydpfa.CLF(buses=1)).status == "unbounded"


def test_what_a_power_flow_cannot_use_is_refused():
    with pytest.raises(pydpfa.InputError, match="taps does not apply"):
        trace("ieee14", taps=(0.9, 1.1))
    with pytest.raises(TypeError, match="jobs"):
        trace("ieee14", jobs=2)


@pytest.mark.parametrize("pmin_mw", [0, 80])
def test_active_limits_do_not_apply(pmin_mw):
    found = trace(chain([50], 0.2, pmin_mw=pmin_mw, pmax_mw=0))
    assert found.nose_mw == pytest.approx(250)


def test_a_pumping_unit_with_crossed_limits_has_the_nose_of_runcpf():
    pytest.importorskip("powerio")
    path = Path(__file__).parents[1] / "powerflow" / "pumping_unit_pt_below_pb.raw"
    assert trace(path, q_limits=False).nose_lambda == pytest.approx(11.605361, abs=2e-6)


def test_growing_load_that_sums_to_less_than_0_is_said_to():
    net = chain([50, -60], 0.1)
    found = trace(net)
    assert "sums to less than 0" in found.summary and "below the base load" in found.summary
    assert "--buses loaded" in found.summary
    advised = trace(net, pydpfa.CLF(buses="loaded"))
    assert advised.nose_mw > advised.base_mw and not advised.warnings
