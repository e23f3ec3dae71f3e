import csv
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from formats_support import assert_same, edited, saved

import pydpfa
from pydpfa import InputError, read, read_bus_settings, write

SETTINGS = "bus,power_factor,cap_mw\n4,0.95,1250.5\n9,,30\n"


@pytest.fixture
def settings(tmp_path):
    return lambda text: read_bus_settings(saved(tmp_path / "s.csv", text))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        SETTINGS,
        "bus,power_factor,cap_mw,Remarks\n4,0.95,1250.5,new\n9,,30,\n",
        "Bus;Power Factor;Cap (MW)\r\n4;0,95;1.250,5\r\n9;;30\r\n",
        "sep=;\nBUS;POWER_FACTOR;CAP_MW\n4;0,95;1 250,5\n9; ;30",
        "Growth by bus, 2030\n\nbus,power_factor,cap_mw,\n\n4,0.95,1250.5,\n,,,\n9,,30,\n",
        "cap_mw\tname\tbus\tpower_factor\n1250.5\tA, B\t4\t0.95\n3e1\t\t9.0\t\n",
        '"bus", "power_factor", "cap_mw"\n4, "0,95" , "1250,5"\n9,,30\n',
        ',bus,power_factor,cap_mw\n0,4,0.95,"1,250.5"\n1,9,,30\n',
    ],
)
def test_settings_as_people_save_them(settings, text):
    expected = {"power_factor": [0.95, np.nan], "cap_mw": [1250.5, 30]}
    pd.testing.assert_frame_equal(
        settings(text), pd.DataFrame(expected, pd.Index([4, 9], name="bus"))
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (edited(SETTINGS, "cap_mw", "cap"), "line 1: the column 'cap' is unknown"),
        (edited(SETTINGS, "cap_mw", "Bus"), "line 1: the column Bus stands twice"),
        (edited(SETTINGS, "0.95", "0,95"), "line 2: a cell has no header"),
        (edited(SETTINGS, "1250.5", '"1,250"'), "line 2: cap_mw is '1,250'"),
        (edited(SETTINGS, "0.95", "95%"), "line 2: power_factor is '95%'"),
        (edited(SETTINGS, "0.95", "NaN"), "line 2: power_factor is 'NaN'"),
        (edited(SETTINGS, "0.95", "1.5"), "power_factor at bus 4 is 1.5"),
        (edited(SETTINGS, "0.95", '"0.95'), "line 2: .*quote is never closed"),
        (edited(SETTINGS, "9,,30", "4,,30"), "line 3: bus 4 is listed twice"),
        (edited(SETTINGS, "9,,30", ",,30"), "line 3: bus must be"),
        (edited(SETTINGS, "9,,30", "9,0.9"), "line 3: this row has 2 cells"),
        ("3,0.9,5\n" + SETTINGS, "line 1: there are numbers above the header"),
        ("bus;cap_mw\n4;1.250\n", "1.250 may be a decimal or a number of thousands"),
        ("4,0.95\n", "no row names the columns"),
        ("bus\n4\n", "give the column bus, any of"),
    ],
)
def test_faulty_settings_are_named(settings, text, message):
    with pytest.raises(InputError, match=rf"s\.csv.*{message}"):
        settings(text)


def test_settings_from_a_workbook(tmp_path, settings):
    rows = [["Title"], [], [None, "Bus", "power factor", "cap_mw"], [None, 4, "0,95", 1250.5]]
    path = workbook(tmp_path / "s.XLSX", readme=[["Text"]], data=[*rows, [None, 9, None, 30]])
    pd.testing.assert_frame_equal(read_bus_settings(path), settings(SETTINGS))


def test_a_workbook_typed_by_hand(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx",
        Buses=[["Bus", "Name", "Pd (MW)", "Vmin (p.u.)", "Vmax (p.u.)"], [7, 12, 5, 0.9, 1.1]],
        Generator=[
            ["bus", "in service", "pmax_mw", "qmin_mvar", "qmax_mvar"],
            [7, "No", "Inf", 0, 1],
        ],
        Remarks=[["anything"]],
    )
    net = read(path)
    assert net.buses.loc[7, ["name", "pd_mw", "vmax_pu"]].tolist() == ["12", 5, 1.1]
    assert net.generators.loc[1, ["in_service", "pmax_mw"]].tolist() == [False, np.inf]
    assert "Remarks" in net.notes[0] and "taken as 100" in net.notes[1]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=1+1", "a formula has no stored value"),
        ("#DIV/0!", "pd_mw is '#DIV/0!'"),
        (pd.Timestamp("2024-05-01").to_pydatetime(), "pd_mw is '2024-05-01"),
    ],
)
def test_a_cell_that_is_no_number_is_never_a_default(tmp_path, cell, message):
    rows = [["bus", "pd_mw", "vmin_pu", "vmax_pu"], [1, cell, 0.9, 1.1]]
    with pytest.raises(InputError, match=f"a.xlsx, sheet buses, row 2: {message}"):
        read(workbook(tmp_path / "a.xlsx", buses=rows))


def test_what_is_no_network(tmp_path):
    with pytest.raises(InputError, match="no CSV file named buses"):
        read(tmp_path)
    with pytest.raises(InputError, match=r"not an \.xlsx workbook"):
        read(saved(tmp_path / "a.xlsx", "text"))
    with pytest.raises(InputError, match="newer pydpfa"):
        about = [["base_mva", "format_version"], [100, 2]]
        read(workbook(tmp_path / "a.xlsx", buses=[], network=about))


def test_a_folder_saved_in_another_locale(tmp_path):
    net = read("case30pwl")
    write(net, tmp_path)
    for path in list(tmp_path.iterdir()):
        table = pd.read_csv(path).rename(columns=str.upper)
        path.unlink()
        table.to_csv(tmp_path / path.name.upper(), sep=";", decimal=",", encoding="utf-16")
    assert_same(read(tmp_path), net)


def test_names_never_become_formulas(tmp_path):
    net = read("case4gs")
    net = net.replace(buses=net.buses.assign(name=["=1+1", "@SUM(A1)", "-2+3", "'=x"]))
    write(net, tmp_path / "a.xlsx")
    write(net, tmp_path / "csv")
    assert {
        cell.data_type for cell in openpyxl.load_workbook(tmp_path / "a.xlsx")["buses"]["B"]
    } == {"s"}
    with (tmp_path / "csv" / "buses.csv").open() as file:
        assert all(row["name"].startswith("'") for row in csv.DictReader(file))
    for name in ("a.xlsx", "csv"):
        assert_same(read(tmp_path / name), net)


def test_a_missing_openpyxl_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(pydpfa.SetupError, match="pip install openpyxl"):
        pydpfa._output.check_writable(tmp_path / "a.xlsx")
