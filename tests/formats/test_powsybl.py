import re
import zipfile

import numpy as np
import pytest
from formats_support import saved

from pydpfa import InputError, read
from pydpfa._formats.balance import stored_mismatch

powsybl = pytest.importorskip("pypowsybl")


def solved(name):
    """One of pypowsybl's networks, after its own power flow."""
    network = getattr(powsybl.network, f"create_{name}")()
    if name == "ieee14":
        network.update_lines(id="L1-5-1", connected2=False)
    exact = {"newtonRaphsonConvEpsPerEq": "1e-9", "slackBusPMaxMismatch": "0.001"}
    powsybl.loadflow.run_ac(network, powsybl.loadflow.Parameters(provider_parameters=exact))
    return network


@pytest.mark.parametrize(
    ("name", "form", "ending"),
    [
        ("micro_grid_be_network", "XIIDM", "xiidm"),
        ("four_substations_node_breaker_network", "XIIDM", "XML"),
        ("ieee14", "JIIDM", "jiidm"),
        ("eurostag_tutorial_example1_network", "CGMES", "zip"),
    ],
)
def test_the_power_flow_of_pypowsybl_balances(tmp_path, name, form, ending):
    solved(name).save(tmp_path / ("a.zip" if form == "CGMES" else "a"), form)
    path = next(tmp_path.iterdir()).rename(tmp_path / f"b.{ending}")
    mismatch = stored_mismatch(read(path))
    assert mismatch.solved and mismatch.worst().max() < 0.01


def test_a_folder_of_cgmes_profiles(tmp_path):
    solved("ieee14").save(tmp_path / "a", "CGMES")
    assert read(tmp_path).buses["pd_mw"].sum() == pytest.approx(259)
    with pytest.raises(InputError, match="in one folder"):
        read(next(tmp_path.glob("*SSH.xml")))


def test_ratings_and_steps(tmp_path):
    network = powsybl.network.create_micro_grid_be_network()
    network.save(tmp_path / "a.xiidm", "XIIDM")
    net = read(tmp_path / "a.xiidm")
    line = net.branches.set_index("name").loc["BE-Line_2"]
    # Its limits are 1,443 A for good and 1,574 A for 20 seconds, at 225 kV.
    assert line["rate_is_current"]
    assert line[["rate_mva", "rate_b_mva"]].tolist() == pytest.approx(
        3**0.5 * 225 * np.array([1.443, 1.574])
    )
    stepped = net.branches[net.branches["tap_positions"] > 0].iloc[0]
    key = network.get_2_windings_transformers()["name"].eq(stepped["name"]).idxmax()
    changer, ratios = network.get_ratio_tap_changers().loc[key], []
    for position in changer[["low_tap", "high_tap"]]:
        network.update_ratio_tap_changers(id=key, tap=position)
        text = re.sub(r' solvedTapPosition="\d+"', "", network.save_to_string("XIIDM"))
        saved(tmp_path / "a.xiidm", text)
        ratios.append(read(tmp_path / "a.xiidm").branches.loc[stepped.name, "tap_pu"])
    assert sorted(ratios) == pytest.approx(stepped[["tap_first_pu", "tap_last_pu"]].tolist())
    assert stepped["tap_positions"] == changer["step_count"]


def test_files_that_hold_no_network(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("case.m", "x = 1;")
    for path, message in (
        (tmp_path / "a.zip", "no CGMES or IIDM file"),
        (saved(tmp_path / "b.zip", "text"), "damaged"),
        (saved(tmp_path / "a.xiidm", "<html/>"), "pypowsybl cannot read it"),
    ):
        with pytest.raises(InputError, match=message):
            read(path)
