import json
import re
from pathlib import Path

import numpy as np
import pytest
from formats_support import RAW_TEXT, assert_same, edited, saved
from raw_support import random_case, raw_text, rawx_text

import pydpfa
from pydpfa import InputError, read

SMALL = Path(__file__).parent / "raw_faults"
VERSION_23 = """0 100.0
title

1, 3, 0, 0, 0, 0, 1, 1.02, 0, 'ONE', 230, 1
2, 1, 40, 10, 1, 19, 2, 1, 0, 'TWO', 115, 3
0
1, '1', 40, 0, 99, -99, 1.02, 0, 100, 0, 1, 0, 0, 1, 1, 100, 200, 0
0
1, -2, 'A', 0.01, 0.1, 0, 80, 0, 0, 1.05, 0, 0, 0, 0, 0, 1
0
1, 2, 'A', 2, 1.1, 0.9, 1.05, 0.95, 0.0125, 1, 1
0
0
0
2, 1, 1.05, 0.95, 0, 10, 3, 10
0
1, 0.9, 0.8, 1.1, 1.2
0
"""


@pytest.fixture
def raw(tmp_path):
    return lambda text=RAW_TEXT: read(saved(tmp_path / "a.raw", text))


def with_records(section, records, text=RAW_TEXT):
    return edited(text, f"BEGIN {section} DATA\n", f"BEGIN {section} DATA\n{records}\n")


def test_loads_and_shunts(raw):
    net = raw()
    assert net.buses.loc[1, "name"] == "Zürich/1, A"
    assert net.buses.loc[2, ["pd_mw", "qd_mvar", "gs_mw", "bs_mvar"]].tolist() == pytest.approx(
        [10 + 3 * 0.98 + 0.98**2, 5 + 2 * 0.98 + 4 * 0.98**2, 1, 19]
    )
    assert net.buses.loc[[3, 4], "bs_mvar"].tolist() == [10, 0]
    assert net.svcs.loc[1, ["bus", "bmin_mvar", "bmax_mvar", "b_mvar"]].tolist() == [4, -10, 30, 4]
    for words in ("constant power", "switched off", "became SVCs", "star point"):
        assert any(words in note for note in net.notes)


def test_lines_and_transformers(raw):
    net = raw()
    expected = {
        "from_bus": [1, 4, 1, 2, 3],
        "to_bus": [4, 2, 11, 11, 11],
        "x_pu": [0.1, 0.2, 0.1, 0.2, 0.3],
        "tap_pu": [1, 1.05, 1.05, 1, 1],
        "shift_deg": [0, 3, 0, 0, 30],
        "rate_mva": [100, 100, 100, 50, 20],
        "b_pu": [0.02, 0, 0, 0, 0],
        "b_from_pu": [0.002, 0, -0.004 * 1.05**2, 0, 0],
        "g_to_pu": [0.003, 0, 0, 0, 0],
    }
    for key, values in expected.items():
        np.testing.assert_allclose(net.branches[key], values, atol=1e-15, err_msg=key)
    assert pydpfa.solve(net, pydpfa.DPFA(exempt_existing=True)).buses.loc[11, "pd_mw"] == 0


def test_a_line_shunt_keeps_its_last_digit(raw):
    assert raw().branches.loc[1, ["b_from_pu", "b_to_pu"]].tolist() == [0.002, 0.004]


@pytest.mark.parametrize(("status", "on"), [(0, "000"), (2, "101"), (3, "110"), (4, "011")])
def test_the_status_of_each_winding(raw, status, on):
    legs = raw(edited(RAW_TEXT, "'T3',1", f"'T3',{status}")).branches.loc[3:]
    assert legs["in_service"].tolist() == [digit == "1" for digit in on]


def test_impedance_correction(raw):
    text = with_records("IMPEDANCE CORRECTION", "5, 0.9, 0.8, 1.1, 1.2, 0, 0")
    net = raw(text.replace("33,0\n", "33,5\n"))
    np.testing.assert_allclose(net.branches["x_pu"], [0.1, 0.22, 0.11, 0.2, 0.3])


def test_a_dc_line_has_the_losses_of_its_schedule(raw):
    converter = ",2,30,15,0,0,230,0.5,1,1.5,0.5"
    text = with_records("TWO-TERMINAL DC", f"'DC',1,10,-100,400\n1{converter}\n4{converter}")
    line = raw(text).dclines.loc[1]
    # 100 MW arrive at 400 kV, so 0.25 kA flow through 10 ohms.
    assert line["pmax_mw"] == pytest.approx(100.625)
    assert line["pmax_mw"] * line["loss_factor"] == pytest.approx(0.625)
    assert line["qmax_to_mvar"] == pytest.approx(-100 * np.tan(np.radians(15)))


@pytest.mark.parametrize(
    "text",
    [
        re.sub(r"(?m)^0 /.*", "0", RAW_TEXT),
        re.sub(r",(?! A)", "  ", RAW_TEXT),
        edited(RAW_TEXT, "1,4,'A'", "1,-4,'A'"),
        edited(RAW_TEXT, "13.8,1,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9", "13.8"),
        edited(RAW_TEXT, "3,'1',1,1,1,8,2", "3,,,,,8,2"),
        edited(RAW_TEXT, "2,'1',1,1.0,19.0", "@! I, ID\n\n2,'1',1,1.0,19.0 / a comment"),
        RAW_TEXT.removesuffix("Q\n"),
    ],
    ids=["bare zeros", "spaces", "metered end", "short", "blank fields", "comments", "no Q"],
)
def test_other_spellings(raw, text):
    assert_same(raw(text), raw())


def test_a_generator_without_limits_has_those_of_psse(raw):
    unit = raw(with_records("GENERATOR", "2,'G2'")).generators.loc[1]
    assert unit[["pmin_mw", "pmax_mw", "qmin_mvar", "qmax_mvar"]].tolist() == [-9999, 9999] * 2


@pytest.mark.parametrize("name", ["plain", "blank_winding", "bus_by_name"])
def test_a_leading_blank_or_a_name_shifts_nothing(name):
    result = pydpfa.solve(SMALL / f"{name}.raw", "clf")
    assert result.total_mw == pytest.approx(97.03, abs=0.01)


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("version30", "RAW 30 has no voltage limits"),
        ("whole_case_ic1", "complete in itself"),
        ("no_title_lines", "Line 2 is read as a bus"),
        ("apostrophe_in_name", ""),
    ],
)
def test_awkward_files_give_matpowers_curve(name, note):
    net = read(SMALL / f"{name}.raw")
    assert note in " ".join(net.notes)
    assert pydpfa.curve(net).nose_lambda == pytest.approx(8.019296, abs=1e-4)


@pytest.mark.parametrize("name", ["KING'S MILL", "ST JAMES' PARK", "O'NEIL'S", "5'", "A/B, C"])
def test_a_name_may_hold_anything(raw, name):
    assert raw(edited(RAW_TEXT, "'TWO'", f"'{name}'")).buses.at[2, "name"] == name


def test_an_empty_line_is_a_winding_of_defaults(raw):
    plain = (SMALL / "plain.raw").read_text()
    assert_same(raw(edited(plain, "\n1.0,0\n", "\n\n")), raw(plain))
    assert_same(raw(edited(plain, "\n1.0,0\n", "\n\n1.0,0\n")), raw(plain))


def test_version_23_has_loads_in_its_buses_and_transformers_among_its_lines(raw):
    net = raw(VERSION_23)
    bus, branch = net.buses.loc[2], net.branches.loc[1]
    assert bus[["name", "pd_mw", "bs_mvar", "zone", "switched_steps"]].tolist() == [
        *("TWO", 40, 29, 3, "3x10")
    ]
    assert branch[["tap_pu", "x_pu", "rate_mva", "tap_positions"]].tolist() == pytest.approx(
        [1.05, 0.11, 80, 17]
    )


def test_ids_owners_steps_and_emergency_limits(raw):
    text = edited(RAW_TEXT, "1,1,1,0.98,0.0,1.1,0.9,1.1,0.9", "1,1,7,0.98,0.0,1.1,0.9,1.15,0.85")
    text = edited(text, "241.5,0,3,100,0,0,0,", "241.5,0,3,100,120,0,1,")
    net = raw(edited(text, "3,'1',1,1,1,8,2", "3,'1',1,1,1,8,2\n3,'B',1,1,1,4,1"))
    columns = ["owner", "vmin_emergency_pu", "vmax_emergency_pu", "shunt_parts"]
    assert net.buses.loc[2, columns].tolist() == [7, 0.85, 1.15, "1=1,19"]
    columns = ["load_parts", "switched_mvar", "switched_steps"]
    assert net.buses.loc[3, columns].tolist() == ["1=8,2; B=4,1", 10, "2x-5 3x10"]
    assert net.buses.index[net.buses["star"]].tolist() == [11]
    assert net.generators["machine_id"].tolist() == ["G1"]
    assert net.branches["circuit"].tolist() == ["A", "1", "1", "1", "1"]
    columns = ["rate_b_mva", "tap_positions", "tap_first_pu", "tap_last_pu"]
    assert net.branches.loc[2, columns].tolist() == pytest.approx([120, 33, 200 / 230, 250 / 230])


@pytest.mark.parametrize(("xfrrat", "nxfrat"), [(0, 0), (0, 1), (1, 0), (-1, 2)])
def test_the_header_says_which_ratings_are_currents(raw, xfrrat, nxfrat):
    net = raw(edited(RAW_TEXT, "33, 0, 1", f"33, {xfrrat}, {nxfrat}"))
    assert net.branches["rate_is_current"].tolist() == [nxfrat > 0] + [xfrrat > 0] * 4


def test_a_unit_at_a_load_bus_is_ignored_as_in_psse():
    result = pydpfa.solve(SMALL / "unit_on_type1_bus.raw")
    assert result.total_mw == pytest.approx(99.15, abs=0.01)
    assert any("type 1 were switched off" in note for note in result.notes)


def test_a_unit_at_a_load_bus_stays_if_the_stored_flow_needs_it(raw):
    text = edited((SMALL / "unit_on_type1_bus.raw").read_text(), "2,'1',0,0.0", "2,'1',60,10")
    # The 20 MW that bus 2 has to spare turn it by 0.02 radians.
    net = raw(edited(text, "110.0,1,1,1,1,1.0,0.0", "110.0,1,1,1,1,1.002,1.14"))
    assert net.generators["in_service"].all()
    assert any("were kept" in note for note in net.notes)


def test_a_file_without_generators_is_fed_at_its_swing_bus(raw):
    text = re.sub(r"1,'1',60,0,500.*\n", "", (SMALL / "plain.raw").read_text())
    assert pydpfa.solve(raw(text), "clf").status == "optimal"


def test_only_two_zeros_are_missing_voltage_limits(raw):
    text = edited(RAW_TEXT, "1.02,0.0,1.1,0.9", "1.02,0.0,1.05,0")
    buses = raw(edited(text, "0.98,0.0,1.1,0.9", "0.98,0.0,0,0")).buses
    assert buses.loc[[1, 2], ["vmin_pu", "vmax_pu"]].to_numpy().tolist() == [[0, 1.05], [0.9, 1.1]]


def test_version_35_has_switches_distributed_generation_and_blocks_that_are_off(raw):
    case = random_case(0)
    case["load"] = [{"ibus": 7, "pl": 10, "ql": 4, "dgenp": 3, "dgenq": 1, "dgenm": 1}]
    case["swshunt"] = [{"ibus": 4, "modsw": 2, "n1": 2, "b1": 5, "s2": 0, "n2": 3, "b2": 10}]
    case["sysswd"] = [{"ibus": 1, "jbus": 4, "xpu": 0.0002, "rate1": 55}]
    net = raw(raw_text(case, 35))
    assert net.branches.loc[9, ["to_bus", "x_pu", "rate_mva"]].tolist() == [4, 0.0002, 55]
    assert net.buses.loc[7, ["pd_mw", "qd_mvar"]].tolist() == [7, 3]
    assert net.svcs.at[1, "bmax_mvar"] == 10


def test_version_36_rates_its_switches_by_sets_and_bypasses_branches(raw):
    case = random_case(0) | {"swdratset": [{"rsetnam": "SF6", "rate1": 800, "rate2": 900}]}
    case["sysswd"] = [{"ibus": 1, "jbus": 4, "rsetnam": "SF6"}, {"ibus": 2, "jbus": 4, "stat": 0}]
    case["acline"][0]["bp"] = 1
    branches = raw(raw_text(case, 36)).branches
    assert branches.index[branches["x_pu"] == 0].tolist() == [1]
    switches = branches.loc[9:10, ["rate_b_mva", "in_service"]]
    assert switches.to_numpy().tolist() == [[900, True], [np.inf, False]]


def test_a_section_that_is_left_out_is_known_by_the_comments(raw):
    text = edited(RAW_TEXT, "0 / END OF AREA DATA, BEGIN TWO-TERMINAL DC DATA\n", "")
    assert_same(raw(text), raw())


def test_bus_to_bus_impedances_are_corrected_at_the_moving_winding(raw):
    text = with_records("IMPEDANCE CORRECTION", "5, 0.9, 0.8, 1.1, 1.2")
    text = edited(text, "'T3',1", "'T3',1" + ",1,1" * 4 + ",'',1")
    text = edited(text, "0,0,0,0,1.1,0.9,1.1,0.9,33,0", "0,0,1,0,1.1,0.9,1.1,0.9,33,5")
    text = edited(text, "1,0,30,20", "1,0,30,20,0,0,0,0,1.1,0.9,1.1,0.9,33,5")
    x1, x2, x3 = raw(text).branches.loc[3:, "x_pu"]
    assert [x1 + x2, x2 + x3, x3 + x1] == pytest.approx([0.3 * 1.1, 0.5, 0.4 * 1.1])


def test_a_missing_correction_table_is_noted(raw):
    net = raw(edited(RAW_TEXT, "1.1,0.9,33,0\n115", "1.1,0.9,33,4\n115"))
    assert_same(net, raw())
    assert any("table 4 is not in the file" in note for note in net.notes)


def test_a_vsc_line_has_its_losses_and_reactive_ranges(raw):
    holds_mw = "4,2,1,99,1.01,500,0.5,0,125,0,1,90,-50"
    holds_kv = "1,1,2,101,0.8,300,0,400,0,0,1,80,-90"
    line = raw(with_records("VSC DC LINE", f"'V',1,1\n{holds_mw}\n{holds_kv}")).dclines.loc[1]
    # 1 kA: 101 MW leave at 101 kV, the line takes 1 MW, and the converters 0.4 and 0.5 + 0.5.
    assert line[["from_bus", "to_bus", "vm_to_pu"]].tolist() == [1, 4, 1.01]
    assert line["pmax_mw"] == pytest.approx(101.4)
    assert line["pmax_mw"] * (1 - line["loss_factor"]) - line["loss_mw"] == pytest.approx(99)
    columns = ["qmin_from_mvar", "qmax_from_mvar", "q_from_mvar", "qmin_to_mvar", "qmax_to_mvar"]
    spare = np.sqrt(125**2 - 99**2)
    assert line[columns].tolist() == pytest.approx([-90, 80, -101.4 * 0.75, -50, spare])


def test_a_series_facts_device_is_what_it_acts_as(raw):
    fixed = raw(with_records("FACTS DEVICE", "'F1',2,3,3,0,0,1.0,0,,,,,,,,,0.01,-0.05"))
    assert fixed.branches.iloc[-1][["name", "r_pu", "x_pu"]].tolist() == ["F1", 0.01, -0.05]
    held = raw(with_records("FACTS DEVICE", "'F1',2,3,1,35,4,1.01,25"))
    assert held.dclines.iloc[-1][["p_from_mw", "q_to_mvar"]].tolist() == [35, 4]
    assert held.svcs.iloc[-1][["bus", "bmax_mvar", "regulated_vm_pu"]].tolist() == [2, 25, 1.01]


def test_a_shunt_facts_device_is_an_svc(raw):
    svc = raw(with_records("FACTS DEVICE", "'F1',2,0,1,0,0,1.0,50")).svcs.loc[2]
    assert svc[["name", "bus", "bmin_mvar", "bmax_mvar"]].tolist() == ["F1", 2, -50, 50]


@pytest.mark.parametrize(
    ("section", "records", "device"),
    [
        ("VSC DC LINE", "'V1',{},0.7\n1,1,1,100\n4,1,1,100", "schedule, V1"),
        ("FACTS DEVICE", "'F1',2,3,{}e1", "series FACTS device F1"),
        ("MULTI-TERMINAL DC", "'M1',1,1,0,{}\n1,2\n1,1", "multi-terminal DC line M1"),
        ("GNE DEVICE", "'N1','model',1,2,3,0,0\n{},1,2\n0,1.5,2", "GNE device N1"),
        ("INDUCTION MACHINE", "3,'1',{}", "induction machine at bus 3"),
    ],
)
def test_other_devices_are_refused_or_skipped_by_name(raw, tmp_path, section, records, device):
    off = raw(with_records(section, records.format(0)))
    assert_same(off.replace(buses=off.buses.assign(source_off=raw().buses["source_off"])), raw())
    path = saved(tmp_path / "b.raw", with_records(section, records.format(1)))
    with pytest.raises(InputError, match=rf"line \d+: .*{device}.*--skip-unsupported"):
        read(path)
    net = read(path, skip_unsupported=True)
    assert_same(net, raw())
    assert any(device in note for note in net.notes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0, 100.0, 33", "0, 100.0, 37", "line 1: .*version is 37"),
        ("0, 100.0, 33", "0, -1, 33", "line 1: .*SBASE is '-1'"),
        ("0, 100.0, 33", "Hello", "line 1: .*header of a PSS/E case"),
        ("1,1,8,2", "1,1,abc,2", "line 11: in the load data, PL is 'abc'"),
        ("1,1,8,2", "1,1,nan,2", "line 11: .*PL is 'nan'"),
        ("1,1,8,2", "1,1,1_0,2", "line 11: .*PL is '1_0'"),
        ("3,'1',1,1,1,8", "9,'1',1,1,1,8", "line 11: .*IBUS is '9'.*not in the bus data"),
        ("3,'1',1,1,1,8", "'THREE 99','1',1,1,1,8", "line 11: .*'THREE 99'.*not in the bus data"),
        ("4,'FOUR'", "3,'FOUR'", "line 7: .*bus 3 is listed twice"),
        ("1,4,'A'", "4,4,'A'", "branch 1: both ends are one bus"),
        ("'TWO'", "'TWO", "line 5: a quote"),
        ("4,2,0,'1'", "4,2,0,'1", "line 19: a quote"),
        ("4,2,0,'1',2,2,1,0,0,2,'T2',1", "4 2 0 '1 2 2 1 0 0 2 'T2' 1", "line 19: a quote"),
        ("0.01,0.1,50", "0.01,,50", "line 20: .*X1_2 is blank"),
        ("\n1,0,30,20", "", "line 23: .*needs 5 lines"),
    ],
)
def test_faults_are_named(raw, old, new, message):
    with pytest.raises(InputError, match=message):
        raw(edited(RAW_TEXT, old, new))


@pytest.mark.parametrize(
    ("old", "new"), [("230.0,3", "230.0,2"), ("3,'1',1,1,1,8", "9,'1',1,1,1,8")]
)
def test_a_change_case_is_refused(raw, old, new):
    with pytest.raises(InputError, match="change case"):
        raw("1" + edited(RAW_TEXT, old, new)[1:])


def test_a_name_that_two_buses_share_is_refused(raw):
    text = edited(edited(RAW_TEXT, "'THREE'", "'TWO'"), "3,'1',1,1,1,8", "'TWO','1',1,1,1,8")
    with pytest.raises(InputError, match="Several buses have this name"):
        raw(text)


def test_a_file_cut_short_is_refused_wherever_the_cut(raw):
    for end in range(30, RAW_TEXT.index("0 / END OF SWITCHED"), 7):
        with pytest.raises(InputError):
            raw(RAW_TEXT[:end])


def test_faults_in_rawx_are_named(tmp_path):
    case = random_case(0)
    case["load"][2] |= {"pl": "much", "stat": 1}
    with pytest.raises(InputError, match="record 3 of the load data, PL is 'much'"):
        read(saved(tmp_path / "a.rawx", rawx_text(case)))
    short = {"network": {"bus": {"fields": ["ibus"], "data": [[1, 2]]}}}
    with pytest.raises(InputError, match="the table bus must have"):
        read(saved(tmp_path / "a.rawx", json.dumps(short)))
