"""Least cost, against the objectives that PowerModels publishes."""

import numpy as np
import pytest
from networks import changed

import pydpfa

PGLIB = {
    "3_lmbd": 5.8126e03,
    "5_pjm": 1.7552e04,
    "14_ieee": 2.1781e03,
    "24_ieee_rts": 6.3352e04,
    "30_as": 8.0313e02,
    "30_ieee": 8.2085e03,
    "39_epri": 1.3842e05,
    "57_ieee": 3.7589e04,
    "60_c": 9.2694e04,
    "73_ieee_rts": 1.8976e05,
    "89_pegase": 1.0729e05,
    "118_ieee": 9.7214e04,
    "162_ieee_dtc": 1.0808e05,
    "179_goc": 7.5427e05,
    "197_snem": 1.5017e00,
    "200_activ": 2.7558e04,
    "240_pserc": 3.3297e06,
    "300_ieee": 5.6522e05,
}
POWERMODELS = {
    "case3": 5907,
    "case3_oltc_pst": 5738.6,
    "case5_asym": 17551,
    "case5_gap": -27497.7,
    "case5_dc": 18156.2,
    "case5_npg": 8190.09,
    "case5_pwlc": 42905,
    "case5_uc": 18742.2,
    "case5_db": 16739.1,
    "case6": 11625.3,
    "case14": 8081.5,
    "case24": 79805,
    "case30": 204.96,
}


@pytest.mark.parametrize(("case", "cost"), PGLIB.items())
def test_pglib_baseline(engine, case, cost):
    assert pydpfa.opf(f"pglib_opf_case{case}", engine=engine).cost == pytest.approx(cost, rel=1e-4)


@pytest.mark.parametrize(("case", "cost"), POWERMODELS.items())
def test_powermodels_own_cases(shared_cases, engine, case, cost):
    found = pydpfa.opf(shared_cases / f"{case}.m", engine=engine).cost
    assert found == pytest.approx(cost, abs=0.1 if case == "case30" else 1)


def test_powermodels_skips_the_reactive_costs_of_its_case5(shared_cases, engine):
    net = pydpfa.read(shared_cases / "case5.m")
    active = net.replace(costs=net.costs[net.costs["quantity"] == "pg"])
    assert pydpfa.opf(active, engine=engine).cost == pytest.approx(18269, abs=1)
    assert any("reactive" in note for note in pydpfa.opf(net, engine=engine).notes)


def test_powermodels_case_with_taps_and_shifts_held(shared_cases, engine):
    net = pydpfa.read(shared_cases / "case3_oltc_pst.m")
    shifting = net.replace(branches=net.branches.assign(tap_min_pu=np.nan, tap_max_pu=np.nan))
    fixed = shifting.branches.assign(shift_min_deg=np.nan, shift_max_deg=np.nan)
    assert pydpfa.opf(shifting, engine=engine).cost == pytest.approx(5755.3, abs=1)
    assert pydpfa.opf(net.replace(branches=fixed), engine=engine).cost == pytest.approx(
        5820.1, abs=1
    )


@pytest.mark.parametrize(
    ("case", "cost"), [("case9", 5296.6865), ("case9Q", 5301.1053), ("case30pwl", 5835.0694)]
)
def test_matpowers_runopf(engine, case, cost):
    assert pydpfa.opf(case, engine=engine).cost == pytest.approx(cost, abs=0.01)


def test_a_bus_price_is_the_cost_of_one_more_mw(engine):
    net = pydpfa.read("pglib_opf_case5_pjm")
    low, high = (
        pydpfa.opf(changed(net, "buses", 4, pd_mw=400 + step), engine=engine).cost
        for step in (-0.1, 0.1)
    )
    price = pydpfa.opf(net, engine=engine).buses.at[4, "price_per_mwh"]
    assert price == pytest.approx((high - low) / 0.2, rel=1e-3)
