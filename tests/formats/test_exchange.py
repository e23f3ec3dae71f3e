"""PSLF, PowerWorld, IEEE Common Data Format and UCTE."""

import contextlib

import numpy as np
import powerio
import pytest
from exchange_samples import AUX_TEXT, CDF_TEXT, EPC_TEXT, UCTE_TEXT
from formats_support import LOADCASE, M_TEXT, RAW_TEXT, assert_same, damaged, edited, saved

from pydpfa import InputError, read
from pydpfa._formats.balance import stored_mismatch

TEXTS = {"epc": EPC_TEXT, "aux": AUX_TEXT, "cdf": CDF_TEXT, "uct": UCTE_TEXT}


@pytest.fixture
def opened(tmp_path):
    def network(ending, old="", new="", **options):
        return read(saved(tmp_path / f"a.{ending}", edited(TEXTS[ending], old, new)), **options)

    return network


def cells(table, number, keys):
    return pytest.approx(table.loc[number, keys.split()].tolist())


@pytest.mark.parametrize(("ending", "form"), [("epc", "pslf"), ("aux", "powerworld")])
def test_a_solved_case_that_powerio_wrote_balances(tmp_path, ending, form):
    text = powerio.emit(powerio.parse(LOADCASE["case_files"]()["case60nordic"]), form).text
    net = read(saved(tmp_path / f"a.{ending}", text))
    assert stored_mismatch(net).worst().max() < 0.2
    keys = ["bus", "pmax_mw", "qmin_mvar", "qmax_mvar"]
    np.testing.assert_allclose(net.generators[keys], read("case60nordic").generators[keys])


@pytest.mark.parametrize("ending", ["epc", "aux"])
def test_a_transformer_on_its_own_bases(opened, ending):
    branches = opened(ending).branches
    number = branches.index[branches["tap_positions"] > 0][0]
    # 50 MVA and 241.5 kV against 200 MVA and 230 kV, with fixed taps of 0.98 and 1.1.
    first, present, last = (np.array([0.9, 1.025, 1.1]) - 0.02) * 1.05 / 1.1
    keys = "x_pu tap_pu shift_deg tap_first_pu tap_last_pu tap_positions"
    assert cells(branches, number, keys) == [0.4 * 1.21, present, 3, first, last, 17]


def test_pslf_lines_and_windings(opened):
    branches = opened("epc").branches
    keys = "from_bus to_bus in_service x_pu b_from_pu"
    assert cells(branches, 2, keys) == [1, 5, True, 0.1, -0.25]
    assert cells(branches, 1, keys) == [5, 2, True, 0, 0]
    assert branches.loc[5:, "x_pu"].tolist() == pytest.approx([0.2, 0.4, 0.6])
    assert branches.loc[5:, "in_service"].tolist() == [True, True, False]
    assert cells(branches, 7, "from_bus to_bus tap_pu") == [4, 6, 1.05]


def test_pslf_buses_and_devices(opened):
    net = opened("epc")
    assert net.base_mva == 200 and net.buses.loc[1, "name"] == "Zürich: 1"
    load = [10 + 3 * 0.98 + 0.98**2, 5 + 2 * 0.98 - 4 * 0.98**2]
    assert cells(net.buses, 2, "pd_mw qd_mvar vmin_pu") == [*load, 0.9]
    assert cells(net.buses, 3, "gs_mw bs_mvar switched_mvar") == [1, 30, 10]
    assert net.buses.loc[3, "switched_steps"] == "2x-5 3x10"
    assert cells(net.svcs, 1, "bus bmin_mvar bmax_mvar b_mvar") == [2, -20, 60, 4]
    assert cells(net.generators, 1, "pmin_mw pmax_mw qmin_mvar vg_pu") == [10, 400, -200, 1.02]


def test_a_pslf_dc_line_keeps_its_stored_flows(opened):
    converter = '{} "" 1 {} "" 1 "1" "" : 1 1 0 4 1 -1 "" 0 1 1 0 0 /\n 200 460 {} {}\n'
    sections = (
        'dc line data [ 1]\n 8 "" 1 9 "" 1 "1" "" : 1\ndc converter data [ 2]\n'
        + converter.format(3, 8, -98, 40)
        + converter.format(1, 9, 100, 35)
    )
    lines = opened("epc", "motor data", sections + "motor data").dclines
    keys = "from_bus to_bus pmax_mw loss_factor qmin_from_mvar qmax_to_mvar"
    assert cells(lines, 1, keys) == [1, 3, 100, 0.02, -35, -40]


def test_powerworld_objects(opened):
    net = opened("aux")
    assert net.base_mva == 200 and net.buses.loc[1, "name"] == "Zürich // {1}"
    assert net.buses["vmin_pu"].tolist() == [0.95, 0.92, 0.92]
    assert cells(net.buses, 2, "pd_mw qd_mvar bs_mvar") == [8 + 3 * 0.98, 5 - 4 * 0.98**2, 4]
    assert net.buses.loc[3, ["bs_mvar", "switched_steps"]].tolist() == [10, "3x10"]
    assert cells(net.svcs, 1, "bmin_mvar bmax_mvar b_mvar") == [0, 60, 4]
    assert cells(net.branches, 1, "g_to_pu b_from_pu rate_is_current") == [0.001, -0.25, True]
    assert net.costs["cost_per_h"].tolist() == [100, 18, 0.02]


def test_powerworld_impedance_correction(opened):
    table = "DATA (XFCorrection, [XFCorTableNum,XFCorTap,XFCorFactor,XFCorTap:1,XFCorFactor:1])"
    net = opened("aux", "3 0\n}", f"3 4\n}}\n{table}\n{{\n4 0.5 1 1.5 3\n}}")
    factor = 2 * net.branches.loc[2, "tap_pu"]
    assert net.branches.loc[2, "x_pu"] == pytest.approx(0.4 * 1.21 * factor)
    assert any(
        "correction was left out" in note for note in opened("aux", "3 0\n}", "3 4\n}").notes
    )


def test_common_data_format(opened):
    net = opened("cdf")
    limits = net.generators[["pmin_mw", "pmax_mw", "qmin_mvar", "qmax_mvar"]].to_numpy().tolist()
    assert limits == [[0, np.inf, -np.inf, np.inf], [0, 0, -40, 50], [3, 3, 1, 1]]
    assert cells(net.buses, 7, "pd_mw bs_mvar base_kv") == [40.5, 4, 115]
    assert cells(net.branches, 2, "tap_pu shift_deg tap_positions") == [0.98, 2, 21]
    assert_same(opened("cdf", " 01/02", "TAPE\n 01/02"), net)


def test_ucte_has_the_power_flow_and_ratings_of_pypowsybl(tmp_path):
    powsybl = pytest.importorskip("pypowsybl")
    path = saved(tmp_path / "a.uct", UCTE_TEXT.replace("ü", "u"))
    theirs, net = powsybl.network.load(path), read(path)
    exact = {"newtonRaphsonConvEpsPerEq": "1e-9"}
    powsybl.loadflow.run_ac(theirs, powsybl.loadflow.Parameters(provider_parameters=exact))
    solved = theirs.get_bus_breaker_view_buses().loc[net.buses["name"]].set_axis(net.buses.index)
    buses = net.buses.assign(vm_pu=solved["v_mag"] / net.buses["base_kv"], va_deg=solved["v_angle"])
    assert stored_mismatch(net.replace(buses=buses)).worst().max() < 1e-4
    assert net.branches["rate_is_current"].all()
    tap = net.branches.loc[2, "tap_pu"]
    mva = 3**0.5 * np.array([380 * 1.5, 220 * 1.2 * max(1, 1 / tap), 380 * 2])
    assert net.branches["rate_mva"].tolist() == pytest.approx(mva)


@pytest.mark.parametrize(
    ("ending", "old", "new"),
    [
        ("epc", "motor data  [ 0]", 'motor data  [ 1]\n 2 "" 230 "1" "" : 1 5'),
        ("aux", "SCRIPT", 'VSCDCLine (Name, Status)\n{\n"a" "Closed"\n}\nSCRIPT'),
    ],
)
def test_other_devices_are_refused_or_switched_off(opened, ending, old, new):
    with pytest.raises(InputError, match=r"at line \d+ is in service.*--skip-unsupported"):
        opened(ending, old, new)
    assert_same(opened(ending, old, new, skip_unsupported=True), opened(ending))


@pytest.mark.parametrize(
    ("ending", "old", "new", "message"),
    [
        ("epc", "\nend\n", "\n", "cut short"),
        ("epc", "0.01 0.1 0.04 300", "0,01 0.1 0.04 300", "line 15: .*RESIST is '0,01'"),
        ("epc", "0.01 0.1 0.04 300", '0.01 0.1 0.04 ""', "line 15: .*RATE1 is '\"\"'"),
        ("epc", " 1 10 5 3 2 1 -4 1 1", " 1 10 5", "line 26: .*MW_I is blank or missing"),
        ("epc", '3 "" 115.0 "b "', '9 "" 115.0 "b "', "bus 9 has something connected"),
        ("epc", '230.0 "A " 1 "" : 1 1 1', '230.0 "C " 1 "" : 1 1 1', "line 30: .*names no line"),
        ("aux", "SolvePowerFlow;\n}", "", "cut short"),
        ("aux", '"Open" 70 7', '"Open" 70 7 0', "line 31: this row does not have the 9 values"),
        ("aux", '"Open" 70', '"Shut" 70', "line 31: in the load data, LoadStatus is 'Shut'"),
        ("aux", "GenMWMax,", "Other,", "line 19: .*GenMWMax is blank or missing"),
        ("aux", "0.01 0.1 0.04", "0.01 x 0.04", "line 40: .*LineX is 'x'"),
        ("aux", "0.01 0.1 0.04", "0.01 1_0 0.04", "line 40: .*LineX is '1_0'"),
        ("cdf", "-999\nEND OF DATA\n", "", "cut short"),
        ("cdf", "0.01      0.1", "0.0x      0.1", "line 8"),
        ("uct", "FSOUTH11 FSOUTH12", "FSOUTH11 FSOUTH13", "line 11"),
    ],
)
def test_faults_are_named(opened, ending, old, new, message):
    with pytest.raises(InputError, match=rf"a\.{ending}.*{message}"):
        opened(ending, old, new)


@pytest.mark.parametrize(
    ("ending", "text"), (TEXTS | {"m": M_TEXT, "raw": RAW_TEXT}).items(), ids=lambda text: text[:3]
)
def test_a_format_is_known_by_its_content_however_it_was_saved(tmp_path, ending, text):
    net = read(saved(tmp_path / f"a.{ending}", text))
    windows = text.replace("\n", "\r\n")
    assert_same(read(saved(tmp_path / "b.txt", windows.encode("utf-16"))), net)
    assert_same(read(saved(tmp_path / "c.DAT", windows.encode("cp1252"))), net)


@pytest.mark.parametrize("ending", ["cdf", "uct"])
def test_a_name_in_another_code_page_never_shifts_the_columns(tmp_path, opened, ending):
    path = saved(tmp_path / f"b.{ending}", TEXTS[ending].encode("gbk"))
    with pytest.raises(InputError, match="out of place"):
        read(path)
    assert_same(read(path, encoding="gbk"), opened(ending))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ending", TEXTS)
def test_a_damaged_file_reads_or_raises_our_own_error(tmp_path, ending):
    random, opened = np.random.default_rng(0), 0
    for _ in range(20):
        with contextlib.suppress(InputError):
            read(saved(tmp_path / f"a.{ending}", damaged(TEXTS[ending], random)))
            opened += 1
    assert 0 < opened < 20
