"""Contingency, monitor and subsystem files, and what each statement does to a network."""

import numpy as np
import pandas as pd
import pytest
from studies_support import needs_cases

import pydpfa
from pydpfa._case.case import prepare
from pydpfa._case.contingency import effect, equipment_changes
from pydpfa._case.criteria import NORMAL_LIMITS, read_criteria
from pydpfa._case.options import Options

NET = pydpfa.Network(
    {
        "bus": [1, 2, 3, 4, 5, 9],
        "name": ["NORTH", "MILL", "MILL", "QUAY", "TERTIARY", "star"],
        "type": [3, 2, 1, 1, 1, 1],
        "pd_mw": [0, 0, 40, 100, 0, 0],
        "qd_mvar": [0, 0, 10, 50, 0, 0],
        "load_parts": ["", "", "", "1=60,20; B=40,30", "", ""],
        "bs_mvar": [0, 0, 25, 0, 0, 0],
        "switched_mvar": [0, 0, 15, 0, 0, 0],
        "shunt_parts": ["", "", "1=0,10", "", "", ""],
        "base_kv": [400, 400, 132, 132, 11, 400],
        "area": [1, 1, 2, 2, 2, 1],
        "zone": [7, 8, 8, 9, 9, 8],
        "star": [False] * 5 + [True],
        "vmin_pu": 0.95,
        "vmax_pu": 1.05,
        "vmin_emergency_pu": [np.nan, np.nan, 0.9, 0.97, np.nan, np.nan],
    },
    {
        "bus": [1, 2, 2, 2],
        "machine_id": ["1", "G1", "G2", "G3"],
        "in_service": [True, True, True, False],
        "pg_mw": [60, 60, 20, 0],
        "pmin_mw": 10,
        "pmax_mw": 200,
        "qmin_mvar": -99,
        "qmax_mvar": 99,
    },
    {
        "from_bus": [1, 2, 3, 1, 2, 3, 5, 3],
        "to_bus": [2, 1, 4, 4, 9, 9, 9, 4],
        "circuit": ["1", "B", "1", "7", "T", "T", "T", "2"],
        "in_service": [True] * 7 + [False],
        "r_pu": 0.0,
        "x_pu": 0.05,
        "rate_mva": [100, 100, 100, np.inf, 100, 100, 100, 100],
        "rate_b_mva": [130, 90, np.inf, 50, np.inf, np.inf, np.inf, np.inf],
    },
    name="net",
)
CASE = prepare(NET, Options())
SUB = """/PSS(R)E 35
COM a banner
subsystem 'High Side'
  AREA 1
END
SYSTEM LOW
  JOIN 'GROUP 1'
    ZONE 8
    ZONE 9
    KVRANGE 100.0 200.0
  END
END
SUBSYSTEM ALL AREAS 1 2 END
SUBSYSTEM SELLERS
  BUSES 1 4
  SKIP BUS 3
  PARTICIPATE
    BUS 1 30
    BUS 2 10
  END
END
"""


def criteria(case, **keywords):
    return read_criteria(case, keywords, NORMAL_LIMITS)


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.con", encoding="utf-8", case=CASE, **others):
        (tmp_path / name).write_bytes(text.encode(encoding))
        argument = {"mon": "monitor", "sub": "subsystems"}.get(name[-3:], "contingencies")
        (tmp_path / "own.sub").write_text(SUB)
        given = {"subsystems": tmp_path / "own.sub"} if case is CASE else {}
        return criteria(case, **given | {argument: tmp_path / name} | others)

    return read


def differences(event, net=NET):
    """What the event changes, by column and element number."""
    changed, found = event.applied(net), {}
    for table in ("buses", "generators", "branches"):
        old, new = getattr(net, table), getattr(changed, table)
        for column in old:
            differs = (old[column] != new[column]) & old[column].notna()
            found |= {(column, number): value for number, value in new[column][differs].items()}
    return found


def off(*numbers):
    return {("in_service", number): False for number in numbers}


def held(number, mw):
    return {(column, number): mw for column in ("pg_mw", "pmin_mw", "pmax_mw")}


@pytest.mark.parametrize(
    ("actions", "expected"),
    [
        ("OPEN BRANCH FROM BUS 2 TO BUS 1", off(1)),
        ("trip line from bus 1 to 2 ckt 'b ' / the twin", off(2)),
        ("DISCONNECT BRANCH FROM BUS 4 TO BUS 1", off(4)),
        ("OPEN LINE FROM BUS 'MILL  132.00' TO BUS \"QUAY\" CIRCUIT 1", off(3)),
        ("OPEN BRANCH FROM BUS 5 TO BUS 2 TO BUS 3 CKT T", off(5, 6, 7)),
        ("OPEN THREEWINDING AT BUS 3 TO BUS 2 TO BUS 5 CKT T", off(6)),
        ("CLOSE LINE FROM BUS 3 TO BUS 4 CIRCUIT 2", {("in_service", 8): True}),
        ("REMOVE MACHINE G2 FROM BUS 2\nREMOVE UNIT 1 FROM BUS 1", off(1, 3)),
        ("ADD UNIT 'G3' TO BUS 2", {("in_service", 4): True}),
        ("DISCONNECT BUS 4", {("type", 4): 4}),
        ("REMOVE LOAD B FROM BUS 4", {("pd_mw", 4): 60, ("qd_mvar", 4): 20}),
        ("REMOVE LOAD FROM BUS 3", {("pd_mw", 3): 0, ("qd_mvar", 3): 0}),
        ("REMOVE SHUNT 1 FROM BUS 3", {("bs_mvar", 3): 15}),
        ("REMOVE SWSHUNT FROM BUS 3", {("bs_mvar", 3): 10}),
        ("INCREASE BUS 4 LOAD BY 50%", {("pd_mw", 4): 150, ("qd_mvar", 4): 75}),
        ("SET BUS 4 LOAD TO 20 MW", {("pd_mw", 4): 20, ("qd_mvar", 4): 10}),
        ("SET BUS 4 LOAD TO 10 PERCENT", {("pd_mw", 4): 10, ("qd_mvar", 4): 5}),
        ("SET BUS 3 SHUNT TO -5 MVAR", {("bs_mvar", 3): -5}),
        ("RAISE BUS 5 LOAD BY 2 MW\nRAISE BUS 5 LOAD BY 3 MW", {("pd_mw", 5): 5}),
        ("DECREASE BUS 2 GENERATION BY 20 MW", held(2, 45) | held(3, 15)),
        (
            "MOVE 25 PERCENT LOAD FROM BUS 4 TO BUS 3",
            {("pd_mw", 4): 75, ("qd_mvar", 4): 37.5, ("pd_mw", 3): 65, ("qd_mvar", 3): 22.5},
        ),
        (
            "REMOVE UNIT G1 FROM BUS 2 DISPATCH\nBUS 1 2\nBUS 3 1\nEND",
            off(2) | {("pg_mw", 1): 100, ("pd_mw", 3): 20, ("qd_mvar", 3): 5},
        ),
    ],
)
def test_actions(read, actions, expected):
    (event,) = read(f"CONTINGENCY 'O'HARE / 2' .01 2\n{actions}\nEND\nEND\n").contingencies
    assert event.label == "O'HARE / 2"
    assert differences(event) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("statement", "lost"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM 'HIGH SIDE'", [[1], [2]]),
        ("SINGLE BRANCH IN SUBSYSTEM ALL", [[1], [2], [3], [4], [5, 6, 7]]),
        ("SINGLE LINE IN AREA 2 3WLOWVOLTAGE", [[3], [5, 6, 7]]),
        ("SINGLE TIE FROM SUBSYSTEM LOW", [[4], [5, 6, 7]]),
        ("SINGLE TIE FROM ZONE 7 TO ZONE 9", [[4]]),
        ("DOUBLE TIE FROM BUS 1", [[1, 2], [1, 4], [2, 4]]),
        ("BUSDOUBLE TIE FROM ZONE 9", [[3, 4], [3, 5, 6, 7]]),
        ("PARALLEL BRANCH IN SUBSYSTEM ALL", [[1, 2]]),
        ("SINGLE BRANCH IN KV 400\nSKIP\n2 TO 1 CIRCUIT 1\nEND", [[2]]),
    ],
)
def test_expansions(read, statement, lost):
    events = read(statement).contingencies
    assert [list(event.lost("branches") + 1) for event in events] == lost


def test_expansions_have_the_names_of_single_outages_and_count_once(read):
    found = read("SINGLE UNIT IN AREA 1\nEND", generators=[2]).contingencies
    assert [event.label for event in found] == [
        "generator 2 (bus 2)",
        "generator 1 (bus 1)",
        "generator 3 (bus 2)",
    ]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_windows_files_without_their_last_end(read, encoding):
    found = read("CONTINGENCY Año nuevo\r\n\tOPEN BUS 4\r\n", encoding=encoding)
    assert [event.label for event in found.contingencies] == ["Año nuevo"]
    assert any("line 1 has no END" in note for note in found.notes)


def test_nothing_is_dropped_without_a_note(read):
    block = "CONTINGENCY A\n{}\nEND\n".format
    text = block("OPEN BUS 4") + block("REMOVE UNIT G3 FROM BUS 2") + "END\n" + block("OPEN BUS 3")
    found = read(text)
    assert [event.label for event in found.contingencies] == ["A", "A (2)"]
    notes = " ".join(found.notes)
    assert all(text in notes for text in ("line 8 on were not read", "change nothing", "named A"))


def test_a_case_without_ids_counts_its_circuits_in_order(read):
    bare = NET.replace(branches=NET.branches.assign(circuit=""))
    text = "CONTINGENCY A\nOPEN LINE FROM BUS 1 TO BUS 2 CKT 2\nEND"
    found = read(text, case=prepare(bare, Options()))
    assert differences(found.contingencies[0], bare) == off(2)
    assert "branch 1-2" in found.notes[0]


def test_subsystems(read):
    found = read(SUB, "a.sub")
    buses = {name: list(NET.buses.index[own.buses]) for name, own in found.subsystems.items()}
    assert buses == {
        "HIGH SIDE": [1, 2],
        "LOW": [3, 4],
        "ALL": [1, 2, 3, 4, 5],
        "SELLERS": [1, 2, 4],
    }
    assert list(found.subsystem("Sellers").shares) == [0.75, 0.25, 0]


def test_monitored_elements(read):
    text = """MONITOR BRANCHES IN SUBSYSTEM 'High Side'
        MONITOR BRANCHES
          2 3 5 T
        END
        MONITOR INTERFACE 'TO QUAY' RATINGS 150 180 MW
          1 4 7
          MONITOR BRANCH FROM BUS 4 TO BUS 3 CKT 1
        END
        MONITOR VOLTAGE RANGE SUBSYSTEM LOW 0.93 1.07
        MONITOR VOLTAGE RANGE BUS 4 0.96
        MONITOR VOLTAGE LIMIT BUS 1
        MONITOR VOLTAGE DEVIATION AREA 2 KV 132 0.05 0.03
        END"""
    found = read(text, "a.mon")
    normal = found.limits(NET, emergency=False)
    assert list(np.flatnonzero(np.isfinite(normal.rate_mva)) + 1) == [1, 2, 5, 6, 7]
    assert list(normal.vmin_pu) == [0.95, -np.inf, 0.93, 0.96, -np.inf, -np.inf]
    assert list(normal.vmax_pu) == [1.05, np.inf, 1.07, 1.07, np.inf, np.inf]
    assert list(found.monitored.rise) == [np.inf, np.inf, 0.03, 0.03, np.inf, np.inf]
    (interface,) = found.interfaces
    assert (list(interface.branches + 1), list(interface.forward)) == ([4, 3], [True, False])
    assert (interface.rate_mw, interface.emergency_rate_mw) == (150, 180)
    optimised = found.to_normal.applied(NET)
    assert list(optimised.buses["vmin_pu"]) == [0.95, 0.95, 0.93, 0.96, 0.95, 0.95]
    assert len(found.unenforced) == 3


def test_emergency_limits():
    assert not criteria(CASE, branches="all").to_emergency.changes
    found = criteria(CASE, emergency_rating=120, emergency_voltages="file").limits(
        CASE.network, True
    )
    assert list(found.rate_mva[:4]) == [130, 120, 120, np.inf]
    assert list(found.vmin_pu[:4]) == [0.95, 0.95, 0.9, 0.95]
    assert set(
        criteria(CASE, emergency_voltages=(0.9, 1.1)).limits(CASE.network, True).vmax_pu
    ) == {1.1}
    with pytest.raises(pydpfa.InputError, match="per cent"):
        criteria(CASE, emergency_rating=1.2)


def test_an_event_in_the_grids_terms(read):
    text = "CONTINGENCY A\nOPEN BUS 2\nSET BUS 4 LOAD TO 80 MW\nEND\nCONTINGENCY B\n"
    first, second = read(text + "REMOVE SHUNT FROM BUS 3\nEND").contingencies
    found = effect(CASE, first)
    assert (list(found.branches), list(found.generators)) == ([0, 1, 4], [1, 2])
    load = [CASE.column("buses", name, found.event)[3] for name in ("pd_mw", "qd_mvar")]
    assert load == pytest.approx([80, 40])
    assert not equipment_changes(CASE, first)[0].changes
    assert equipment_changes(CASE, second)[0].changes


TABLE = """Name;Branch;From bus;To bus;Circuit;Generator;Bus;Machine ID;Load change (MW);Lost bus
tower;1;;;;;;;;
;;2;1;b;;;;;
plant;;;;;;2;G2;;
busbar;;;;;;;;;4
plant;;;;;1;3;;-10,5;
"""


def test_tables(read, tmp_path):
    expected = {
        "tower": off(1, 2),
        "plant": off(1, 3) | {("pd_mw", 3): 29.5, ("qd_mvar", 3): 7.375},
        "busbar": {("type", 4): 4},
    }
    found = [read(TABLE, "a.csv")]
    frame = pd.read_csv(tmp_path / "a.csv", sep=";", decimal=",")
    frame.to_csv(tmp_path / "floats.csv")
    pytest.importorskip("openpyxl")
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    given = [frame, tmp_path / "floats.csv", tmp_path / "a.xlsx"]
    for each in found + [criteria(CASE, contingencies=table) for table in given]:
        assert {event.label: differences(event) for event in each.contingencies} == expected


def change_table(*rows):
    body = "".join(f"  {row};  % a remark\n" for row in rows)
    return f"function t = mine\n[CT_LABEL, CT_PROB, ...\n  CT_TABLE] = idx_ct;\nt = [\n{body}];\n"


def test_change_tables(read):
    text = change_table(
        "7 0.1 CT_TBRCH 2 BR_STATUS CT_REP 0",
        "3 0.1 CT_TAREALOAD 2 CT_LOAD_ALL_P CT_REP 70",
        "7 0.1 CT_TGEN 2 PMAX CT_REL 0.25",
        "8 0 CT_TLOAD 4 -CT_LOAD_FIX_PQ CT_ADD 20",
        "8 0 CT_TBRCH 1 RATE_A CT_REP 0",
        "9 0 CT_TAREABUS 2 VMIN CT_ADD -0.25",
    )
    found = {event.label: differences(event) for event in read(text, "a.m").contingencies}
    assert found == {
        "contingency 3": {("pd_mw", 3): 20, ("pd_mw", 4): 50},
        "contingency 7": off(2) | {("pmax_mw", 2): 50, ("pg_mw", 2): 50},
        "contingency 8": {("pd_mw", 4): 120, ("qd_mvar", 4): 60, ("rate_mva", 1): np.inf},
        "contingency 9": {("vmin_pu", bus): 0.7 for bus in (3, 4, 5)},
    }


@needs_cases
def test_a_change_table_by_name():
    case = prepare(pydpfa.read("case_ACTIVSg200"), Options())
    found = criteria(case, contingencies="contab_ACTIVSg200").contingencies
    assert [list(event.lost("branches")) for event in found] == [[row] for row in range(245)]
    with pytest.raises(pydpfa.InputError, match="Did you mean contab_ACTIVSg200"):
        criteria(case, contingencies="contab_ACTIVS200")


def inside(action):
    return f"COM\nCONTINGENCY A\n{action}\nEND"


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("a.con", inside("OPEN LINE FROM BUS 1 TO BUS 3"), "line 3: net has no branch 1-3"),
        ("a.con", inside("OPEN LINE FROM BUS 1 TO BUS 2 CKT 2"), "line 3: .* Choose from 1, B"),
        ("a.con", inside("OPEN LINE FROM BUS 1 TO BUS 2 CKT 1 NOW"), "line 3: 'NOW' stands"),
        ("a.con", inside("OPEN BUS 'MILL'"), "line 3: buses 2, 3 are all named"),
        ("a.con", inside("REMOVE UNIT 1 FROM BUS 3"), "line 3: net has no generator at bus 3"),
        ("a.con", inside("REMOVE LOAD 2 FROM BUS 4"), "line 3: no load 2 .* 1, B"),
        ("a.con", inside("SET BUS 4 LOAD TO 1e999 MW"), "line 3: '1e999' stands"),
        ("a.con", inside("EXPLODE BUS 4"), "line 3: 'EXPLODE' stands"),
        ("a.con", inside("CONTINGENCY B"), "line 3: the contingency above has no END"),
        ("a.con", "CONTINGENCY 'A\nEND", "line 1: the quote"),
        ("a.con", "\nSINGLE BRANCH IN SUBSYSTEM EAST", "line 2: there is no subsystem EAST"),
        ("a.con", "SINGLE UNIT IN AREA 2\nEND", "line 1: this matches nothing"),
        ("a.con", "COM nothing\nEND", "it has no contingency"),
        ("a.sub", "SUBSYSTEM A\nAREA 3\nEND", "line 2: AREA 3 matches no bus"),
        ("a.sub", "SUBSYSTEM A\nJOIN\nAREA 1\nZONE 9\nEND\nEND", "line 2: no bus meets all"),
        ("a.sub", "SUBSYSTEM A\nAREA 1\nSCALE ALL FOR EXPORT\nEND", "line 3: 'SCALE' stands"),
        ("a.mon", "MONITOR FLOWS", "line 1: 'FLOWS' stands"),
        ("a.mon", "MONITOR VOLTAGE RANGE AREA 1 1.05 0.95", "line 1: give the lowest"),
        ("a.mon", "MONITOR BRANCHES\n1 2\n2 4\nEND", "line 3: net has no branch 2-4"),
        ("a.csv", "name,branch\nA,1\nA,99", "line 3: net has no branch 99"),
        ("a.csv", "name,from_bus,to_bus\nA,1,2", "line 2: .* Give its circuit: 1, B"),
        ("a.csv", "name,branch\nA,", "line 2: this row names no element"),
        ("a.csv", "name,bus,load_change_mw\nA,3,", "line 2: nothing happens at bus 3"),
        ("a.csv", "name,line\nA,1", "line 1: the column 'line' is unknown"),
        ("a.m", change_table("1 0 3 1 11 1 0", "2 0 3 9 11 1 0"), "line 6: net has 8 branches"),
        ("a.m", change_table("1 0 CT_TAREALOAD 5 1 1 9"), "line 5: net has no area 5"),
        ("a.m", change_table("1 0 CT_TBUS 1 VMIN CT_REP 2"), "line 5: this leaves no valid"),
        ("a.m", change_table("1 0 CT_TLINE 1 11 1 0"), "line 5: CT_TLINE is neither"),
        ("a.m", "x = [1 2 3];", "this is no change table"),
    ],
)
def test_errors_name_the_line(read, name, text, complaint):
    with pytest.raises(pydpfa.InputError, match=f"{name}.*{complaint}"):
        read(text, name)
