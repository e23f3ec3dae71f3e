"""The folder pypsa_solved is a network of ours, as PyPSA 1.4 exported it after its power flow."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from formats_support import edited, saved

import pydpfa
from pydpfa import InputError, read
from pydpfa._formats.balance import stored_mismatch

SOLVED = Path(__file__).with_name("pypsa_solved")


def folder(path, **tables):
    for name, text in tables.items():
        saved(path / f"{name}.csv", text)
    return path


def test_the_power_flow_of_pypsa_balances():
    mismatch = stored_mismatch(read(SOLVED))
    assert mismatch.solved and mismatch.worst().max() < 1e-6


def test_limits_are_those_of_the_first_snapshot():
    net = read(SOLVED)
    units = net.generators.set_index("name")
    assert units["pmax_mw"].to_dict() == {"grid": 500, "wind": 40, "solar": 10, "battery": -3}
    assert units["qmax_mvar"].tolist() == [np.inf, np.inf, 1, 0]
    assert net.branches["rate_mva"].tolist() == [700, 100, 300, 200, 40]
    assert net.buses["pd_mw"].sum() == 140 and net.dclines.loc[1, "pmax_mw"] == 50


def elements(net):
    return pd.concat([net.buses, net.generators, net.branches, net.dclines])


def test_each_element_has_its_table_and_name():
    found = elements(read(SOLVED))
    assert found["source_table"].nunique() == 6 and (found["source_index"] == -1).all()
    for table, names in found.groupby("source_table")["name"]:
        theirs = pd.read_csv(SOLVED / f"{table}.csv")["name"]
        assert names.tolist() == [name for name in theirs if name != "spare"]  # It is not active.


@pytest.mark.filterwarnings("ignore")
def test_each_element_leads_back_to_pypsas_own_table(tmp_path):
    theirs, names = pytest.importorskip("pypsa").Network(), ["30", "007", "NA", "1.50", "a, b"]
    ends = {"bus0": names, "bus1": names[1:] + names[:1]}
    theirs.add("Bus", names)
    for kind in ("Generator", "StorageUnit", "Store"):
        theirs.add(kind, names[::-1], bus=names)
    for kind in ("Line", "Transformer"):
        theirs.add(kind, names, x=0.1, s_nom=10, **ends)
    theirs.add("Link", names, **ends)
    theirs.export_to_csv_folder(tmp_path)
    found = elements(read(tmp_path))
    assert found["source_table"].nunique() == 7
    for table, own in found.groupby("source_table")["name"]:
        assert own.tolist() == getattr(theirs, table).index.tolist()


def test_a_dc_grid_loses_what_its_resistance_says(tmp_path):
    net = read(
        folder(
            tmp_path,
            buses="name,v_nom,carrier,v_mag_pu_max\na,380,AC,\nb,380,AC,\nc,200,DC,1\nd,200,DC,1",
            lines="name,bus0,bus1,r,x\ncd,c,d,10,5",
            links="name,bus0,bus1,p_nom\nin,a,c,400\nout,d,b,900",
            generators="name,bus,p_nom\ng,a,900\ncondenser,b,0",
            loads="name,bus,p_set\nl,b,100",
        )
    )
    # 400 MW at 200 kV are 2 kA.
    assert pydpfa.solve(net, "clf").total_mw == pytest.approx(400 - 10 * 2**2, abs=0.01)


def test_other_carriers_are_refused_or_switched_off(tmp_path):
    folder(tmp_path, buses="name,carrier\na,AC\nh,H2", links="name,bus0,bus1,p_nom\ne,a,h,4")
    with pytest.raises(InputError, match="another carrier h is in service"):
        read(tmp_path)
    assert not read(tmp_path, skip_unsupported=True).dclines["in_service"].any()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("loads", "works,yard", "works,barn", "loads works: its bus is not in buses.csv"),
        ("loads-p_set", "120.0", "x", "loads city: p_set is not a number"),
        ("lines", "plain,town", "plain,1,town", r"lines\.csv: this is not valid CSV"),
        ("buses", "south,", "north,", "buses.csv has north twice"),
    ],
)
def test_faults_are_named(tmp_path, name, old, new, message):
    path = Path(shutil.copytree(SOLVED, tmp_path / "a"), f"{name}.csv")
    saved(path, edited(path.read_text(), old, new))
    with pytest.raises(InputError, match=message):
        read(path.parent)


def test_a_type_without_figures_is_never_a_zero_impedance(tmp_path):
    folder(tmp_path, buses="name\na\nb", lines="name,bus0,bus1,type\nab,a,b,NAYY 4x50 SE")
    with pytest.raises(InputError, match=r"lines ab: its type .*calculate_dependent_values"):
        read(tmp_path)
