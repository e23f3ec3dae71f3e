"""Profiles as people have them: their layouts, their headers, and several files at once."""

import numpy as np
import pandas as pd
import pytest

import pydpfa
from pydpfa._formats.profiles.reading import read_profile

NET = pydpfa.Network(
    {
        "bus": [1, 2, 3],
        "name": ["North", "Mill Lane", "South"],
        "type": [3, 1, 1],
        "pd_mw": [0, 40, 10],
        "qd_mvar": [0, 8, 0],
        "area": [1, 1, 2],
        "vmin_pu": 0.9,
        "vmax_pu": 1.1,
    },
    {
        "bus": [1, 2, 3],
        "name": ["Coal", "101_PV_1", "Wind"],
        "pmax_mw": [500, 80, 50],
        "in_service": [True, False, True],
        "qmin_mvar": -100,
        "qmax_mvar": 100,
    },
    {"from_bus": [1, 2], "to_bus": [2, 3], "r_pu": 0.0, "x_pu": 0.01},
)
HOURS = ",".join(map(str, range(1, 25)))


@pytest.fixture
def read(tmp_path):
    def read(*texts, holds=None, shape=None):
        paths = [tmp_path / f"{name}.csv" for name in "abc"[: len(texts)]]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return read_profile(NET, paths, shape, holds)

    return read


def series(profile, table, number, column):
    hours = (profile.event(k).applied(NET) for k in range(len(profile)))
    return [getattr(hour, table).loc[number, column] for hour in hours]


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("hour,bus_Mill Lane_pd_mw / 1,60 / 2,20", None),
        ("hour,Mill lane,South / 1,60,5 / 2,20,5", "bus_pd_mw"),
        ("hour;2;3 / 1;60,0;5 / 2;20,0;5", "bus_load_mw"),
        ("hour,2.0,3.0 / 1,60,5 / 2,20,5", "bus_pd_mw"),
        ("Bus 2,Bus 3 / 60,5 / 20,5", "bus_pd_mw"),
        ("Year,Month,Day,Period,1,2 / 2020,1,1,1,60,5 / 2020,1,1,2,20,5", "area_load_mw"),
        ("hour,bus,pd_mw / 1,2,60 / 1,3,45 / 2,2,20 / 2,3,40", None),
        (
            "bus,hour,MW / South,1,1 / South,2,1 / Mill Lane,2,20 / Mill Lane,1,60",
            "bus_pd_mw",
        ),
        ("hour,area,load_mw / 1,1,60 / 2,1,20", None),
        ("Zeit,Demand / 31.01.2016 00:00,75 / 31.01.2016 01:00,25", "load_mw"),
        (
            "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,Flag / 2020-01-01,1,75,A / 2020-01-01,2,25,A",
            "ND=load_mw",
        ),
    ],
)
def test_ways_to_give_a_bus_its_load(read, text, holds):
    assert series(read(text, holds=holds), "buses", 2, "pd_mw") == pytest.approx([60, 20])


def test_a_bus_load_keeps_its_power_factor_and_a_shape_its_peak(read):
    assert series(read("bus_2_load_mw / 60 / 20"), "buses", 2, "qd_mvar") == [12, 4]
    found = read(
        "Datetime,AEP_MW / 2016-01-31 00:00,15000 / 2016-01-31 01:00,7500", holds="load_shape"
    )
    assert series(found, "buses", 2, "pd_mw") == [40, 20]


@pytest.mark.parametrize(
    ("header", "step"),
    [
        (HOURS, 1),
        (",".join(f"HE{k:02}" for k in range(1, 25)), 1),
        (",".join(f"{k // 2:02}:{k % 2 * 30:02}" for k in range(48)), 0.5),
    ],
)
def test_a_row_a_day(read, header, step):
    count = int(24 / step)
    days = [
        f"2020-06-0{day + 1},{','.join(str(day * count + k) for k in range(count))}"
        for day in (1, 0)
    ]
    found = read(" / ".join([f"Tag,{header}", *days]), holds="bus_2_pd_mw")
    assert series(found, "buses", 2, "pd_mw") == list(range(2 * count))
    assert (found.step_hours, found.times[count]) == (step, "2020-06-02 00:00")


def test_a_row_for_each_day_and_unit(read):
    rows = [
        f"2020,6,1,{name},{','.join([str(mw)] * 24)}" for name, mw in (("Wind", 7), ("Coal", 9))
    ]
    found = read(" / ".join([f"Year,Month,Day,unit,{HOURS}", *rows]), holds="generator_pmax_mw")
    assert series(found, "generators", 3, "pmax_mw") == [7] * 24


@pytest.mark.parametrize("an_hour", [1, 2, 4])
@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_market_periods_across_a_change_of_the_clocks(read, an_hour, day, hours):
    dates = pd.date_range(pd.Timestamp(day) - pd.Timedelta(days=1), periods=3).date
    counts = np.array([24, hours, 24]) * an_hour
    rows = [(date, k + 1) for date, count in zip(dates, counts, strict=True) for k in range(count)]
    text = [f"{date},{period},{mw}" for mw, (date, period) in enumerate(rows)]
    found = read(" / ".join(["date,period,bus_2_pd_mw", *text]))
    assert found.step_hours == 1 / an_hour and found.times[-24 * an_hour] == f"{dates[2]} 00:00"
    assert series(found, "buses", 2, "pd_mw") == list(range(counts.sum()))


def test_the_one_reading_of_the_dates_with_a_regular_step(read):
    for dates in (("01/02/2016", "02/02/2016"), ("02/01/2016", "02/02/2016")):
        rows = [f"{dates[0]} 22:00,1", f"{dates[0]} 23:00,1", f"{dates[1]} 00:00,1"]
        assert read(" / ".join(["time,load_scale", *rows])).times[0] == "2016-02-01 22:00"


def test_times_of_day_alone_may_pass_midnight(read):
    found = read("time,load_scale / 23:00,1 / 23:30,1 / 00:00,1")
    assert (len(found), found.step_hours) == (3, 0.5)


def test_files_stand_side_by_side_or_follow_one_another(read):
    found = read(
        "time,1 / 2020-01-31 23:00,60",
        "time,101_PV_1,Wind / 2020-01-31 23:00,0,5 / 2020-02-01 00:00,30,6",
        "time,1 / 2020-02-01 00:00,20",
        holds=["area_load_mw", None, "area_load_mw"],
        shape="101_PV_1",
    )
    assert series(found, "buses", 2, "pd_mw") == [60, 20]
    assert series(found, "generators", 2, "pmax_mw") == [0, 30] and list(found.shape) == [0, 1]


def test_units_follow_their_series(read):
    found = read("generator_2_pmax_pu,generator_Wind_pg_mw,generator_1_pmin_mw / 0,5,100 / 0.5,6,")
    assert series(found, "generators", 2, "in_service") == [False, True]
    assert series(found, "generators", 2, "pmax_mw") == [0, 40]
    assert (
        series(found, "generators", 3, "pmin_mw")
        == series(found, "generators", 3, "pmax_mw")
        == [5, 6]
    )
    assert series(found, "generators", 1, "pmin_mw") == [100, 0]
    kept_off = read("generator_2_pmax_mw,generator_2_in_service / 9,no / 9,")
    assert series(kept_off, "generators", 2, "in_service") == [False, True]


def test_a_series_that_does_nothing_gets_a_warning(read):
    found = read("bus_1_load_scale,bus_3_pd_mw,bus_2_pd_mw / 2,5,5")
    (warning,) = found.unused_series(NET, np.array([1, 2]))
    assert "bus_1_load_scale, bus_3_pd_mw have no effect" in warning


@pytest.mark.parametrize(
    ("texts", "holds", "complaint"),
    [
        (["hour,1,2 / 1,5,5"], None, "a.csv, line 1: the column '1', '2' is unknown.*--holds"),
        (["hour,Gas / 1,5"], "generator_pmax_mw", "a.csv: .* no generator 'gas'.*such as coal"),
        (["hour,A,B / 1,5,5"], "load_mw", "2 columns of values.*--holds a=load_mw"),
        (["hour,A / 1,5"], "demand", "holds is 'demand': choose from"),
        ([f"date,{HOURS} / 2020-06-01,{HOURS}"], None, "a row for each day"),
        (["hour,bus,MW / 1,2,5"], None, "a row for each bus, so name its columns"),
        (["hour,bus,pd_mw / 1,2,5 / 1,2,6"], None, "hour 1 follows hour 1"),
        (["generator_3_pmin_mw / 60"], None, "more than the unit has"),
        (["Wind / 1 / 2", "load_scale / 1"], None, "a.csv has 2 steps.*b.csv has 1"),
        (["Wind,load_scale / 1,1", "Wind / 1"], None, "all give generator_3_pmax_mw"),
        (
            ["time,Wind / 2020-01-31 00:00,1", "time,Wind / 2020-01-31 02:00,1"],
            None,
            "does not begin",
        ),
        (
            ["time,Wind / 2025-04-11T00:00Z,1 / 2025-04-11T01:00Z,1 / 2025-04-11T03:00Z,1"],
            None,
            "line 4",
        ),
    ],
)
def test_errors_say_what_to_do(read, texts, holds, complaint):
    with pytest.raises(pydpfa.InputError, match=complaint):
        read(*texts, holds=holds)


def test_a_pypsa_folder_brings_its_series(tmp_path):
    peer = pytest.importorskip("pypsa").Network()
    peer.set_snapshots(pd.date_range("2020-01-01", periods=3, freq="2h"))
    peer.add("Bus", ["a", "b"], v_nom=110)
    peer.add("Line", "ab", bus0="a", bus1="b", x=1, s_nom=100, s_max_pu=[1, 0.8, 0.9])
    peer.add("Load", "town", bus="b", p_set=[10, 20, 30])
    peer.add("Load", "mill", bus="b", p_set=5)
    peer.add("Generator", "grid", bus="a", p_nom=500)
    peer.add("Generator", "wind", bus="b", p_nom=40, p_max_pu=[0, 0.5, 1])
    peer.add("StorageUnit", "dam", bus="b", p_nom=1, inflow=[1, 2, 3])
    peer.export_to_csv_folder(tmp_path)
    found = pydpfa.flexible(tmp_path, 2, flow_limit="mw", jobs=1, progress=False)
    assert list(found.hours["headroom_mw"]) == pytest.approx([85, 75, 95], abs=1e-3)
    assert found.step_hours == 2 and "storage_units-inflow" in " ".join(found.warnings)


def test_a_simbench_network_brings_its_profiles():
    pandapower = pytest.importorskip("pandapower")
    peer = pandapower.create_empty_network()
    first, second = pandapower.create_buses(peer, 2, 110)
    pandapower.create_ext_grid(peer, first)
    pandapower.create_line_from_parameters(peer, first, second, 1, 0.1, 0.3, 0, 1)
    pandapower.create_load(peer, second, 10, 2, scaling=2, profile="H0")
    pandapower.create_load(peer, second, 1)
    pandapower.create_sgen(peer, second, 8, profile="PV1")
    times = ["01.01.2016 00:00", "01.01.2016 00:15"]
    peer["profiles"] = {
        "load": pd.DataFrame({"time": times, "H0_pload": [0.5, 1], "H0_qload": [0.25, 1]}),
        "renewables": pd.DataFrame({"time": times, "PV1": [0, 0.5]}),
    }
    net = pydpfa.read(peer)
    found = read_profile(net, None, None)
    hours = [found.event(k).applied(net) for k in range(2)]
    assert [tuple(own.buses.loc[2, ["pd_mw", "qd_mvar"]]) for own in hours] == [(11, 1), (21, 4)]
    assert [own.generators["pmax_mw"][2] for own in hours] == [0, 4] and found.step_hours == 0.25


def test_a_network_without_series_needs_a_profile():
    with pytest.raises(pydpfa.InputError, match="brings no series of its own"):
        pydpfa.flexible(NET, 2)


RAW_WITH_NAMES = """0,100.0,33,0,1,60
title
subtitle
1,'ONE',230.0,3,7,1
2,'TWO',230.0,1,8,2
0 / END OF BUS DATA
1,'1',1,7,1,10,0
2,'1',1,8,2,50,10
0 / END OF LOAD DATA
0 / END OF FIXED SHUNT DATA
1,'1',60,0,500,-500,1.0
0 / END OF GENERATOR DATA
1,2,'1',0,0.01
0 / END OF BRANCH DATA
0 / END OF TRANSFORMER DATA
7,0,0,10,'North Coast '
8,0,0,10,'South'
0 / END OF AREA DATA
0 / END OF TWO-TERMINAL DC DATA
0 / END OF VSC DC LINE DATA
0 / END OF IMPEDANCE CORRECTION DATA
0 / END OF MULTI-TERMINAL DC DATA
0 / END OF MULTI-SECTION LINE DATA
1,'2'
2,'Valley'
0 / END OF ZONE DATA
Q
"""


@pytest.mark.parametrize(
    ("columns", "holds", "loads"),
    [
        ({"south": [70], "North Coast": [20]}, "area_load_mw", [20, 70]),
        ({"area_South_load_mw": [70]}, None, [10, 70]),
        ({"zone": ["Valley"], "hour": [1], "load_mw": [30]}, None, [10, 30]),
        # The zone whose name is 2 is not meant.
        ({"2": [30]}, "zone_load_mw", [10, 30]),
    ],
)
@pytest.mark.parametrize("suffix", [".raw", ".m"])
def test_areas_and_zones_go_by_their_names(tmp_path, columns, holds, loads, suffix):
    (tmp_path / "a.raw").write_text(RAW_WITH_NAMES)
    pydpfa.write(pydpfa.read(tmp_path / "a.raw"), tmp_path / "a.m")
    net = pydpfa.read(tmp_path / f"a{suffix}")
    hour = read_profile(net, pd.DataFrame(columns), None, holds).event(0).applied(net)
    assert list(hour.buses["pd_mw"]) == pytest.approx(loads)
    with pytest.raises(pydpfa.InputError, match=r"no area 'east'.*north_coast"):
        read_profile(net, pd.DataFrame({"East": [1]}), None, "area_load_mw")
