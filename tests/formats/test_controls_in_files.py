"""The targets of controls, and the solver settings that lock them, in the text formats."""

from pathlib import Path

import numpy as np
import pytest
from exchange_samples import AUX_TEXT, EPC_TEXT
from formats_support import edited, saved

from pydpfa import read

TAP = ["regulated_bus", "regulated_vmin_pu", "regulated_vmax_pu", "control_locked"]
BANK = ["switched_regulated_bus", "switched_vmin_pu", "switched_vmax_pu", "control_locked"]
REMOTE = ["regulated_bus", "regulated_vm_pu", "q_share"]
OLTC = (Path(__file__).parents[1] / "powerflow" / "inputs" / "oltc.raw").read_text()


@pytest.mark.parametrize("enabled", [0, 1])
def test_epc(enabled, tmp_path):
    text = edited(EPC_TEXT, "sbase 200.0", f"tap {enabled}\nsvd {enabled}\nsbase 200.0")
    text = edited(text, '"G1" "" : 1 1 "" 230.0 1 1', '"G1" "" : 1 2 "" 230.0 1 0.4')
    net = read(saved(tmp_path / "a.epc", text))
    assert list(net.generators.loc[1, ["vg_pu", *REMOTE]]) == [1.02, 2, 1.0, 0.4]
    assert list(net.branches.loc[4, TAP]) == [3, 0.95, 1.05, not enabled]
    assert list(net.buses.loc[3, BANK]) == [0, 0.98, 1.02, not enabled]
    assert list(net.svcs.loc[1, ["regulated_vm_pu", "control_locked"]]) == [0.98, not enabled]


@pytest.mark.parametrize("enabled", ["NO", "YES"])
def test_aux(enabled, tmp_path):
    text = edited(
        AUX_TEXT,
        '"MVABase" "200"',
        f'"MVABase" "200"\n"ChkTaps" "{enabled}"\n"ChkShunts" "{enabled}"',
    )
    text += """
DATA (Gen, [BusNum,GenID,GenRegNum,GenRMPCT])
{
1 "G1" 2 40
}
DATA (Shunt, [BusNum,ShuntID,SSRegNum,SSVLow,SSVHigh])
{
3 "1" 2 0.99 1.03
}
DATA (Branch, [BusNumFrom,BusNumTo,Circuit,XFAuto,XFRegBus,XFRegMin,XFRegMax])
{
2 3 "1" "Yes" 3 0.97 1.01
}
"""
    net, locked = read(saved(tmp_path / "a.aux", text)), enabled == "NO"
    assert list(net.generators.loc[1, REMOTE]) == [2, 1.02, 40]
    assert list(net.branches.loc[2, TAP]) == [3, 0.97, 1.01, locked]
    assert list(net.buses.loc[3, BANK]) == [2, 0.99, 1.03, locked]


def test_a_phase_shifter_in_raw(tmp_path):
    text = edited(OLTC, "1,2,1.1,0.9,1.04,0.96", "3,0,30,-20,55,45")
    branch = read(saved(tmp_path / "a.raw", text)).branches.loc[1]
    columns = ["regulated_pmin_mw", "regulated_pmax_mw", "shift_first_deg", "shift_last_deg"]
    assert list(branch[columns]) == [45, 55, -20, 30] and np.isnan(branch["regulated_vmin_pu"])


@pytest.mark.parametrize("enabled", [0, 1])
def test_the_solver_record_of_raw(enabled, tmp_path):
    text = (
        f"""0, 100.0, 34
title

SOLVER, FNSL, ACTAPS={enabled}, AREAIN=0, PHSHFT=0, DCTAPS=1, SWSHNT={enabled}, FLATST=0
0 / end of system-wide data
1,'GRID',230,3,1,1,1,1,0,1.1,0.9,1.1,0.9
2,'TOWN',115,1,1,1,1,1,0,1.1,0.9,1.1,0.9
0
0
0
1,'1',50,15,900,-900,1.0,0,1000,0,1,0,0,1,1,100,1000,0
0
0
0
1,2,0,'1',1,1,1,0,0,2,'',1
0,0.2,100
1.0,0,0,300,0,0,0,0,0,0,0,0,0,0,0,1,-2,1.1,0.9,1.04,0.96,33
1.0,0
"""
        + "0\n" * 11
        + "2,1,0,1,1.05,1.01,0,100,'',0,2,10\n0\nQ\n"
    )
    net = read(saved(tmp_path / "a.raw", text))
    assert list(net.branches.loc[1, TAP]) == [2, 0.96, 1.04, not enabled]
    assert list(net.buses.loc[2, BANK]) == [0, 1.01, 1.05, not enabled]
