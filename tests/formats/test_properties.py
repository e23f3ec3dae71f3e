import contextlib
import json
from pathlib import Path

import numpy as np
import pytest
from formats_support import M_TEXT, RAW_TEXT, assert_same, damaged, everything, saved
from hypothesis import given, settings
from hypothesis import strategies as st

import pydpfa
from pydpfa import InputError, Network, read, write
from pydpfa._network.schema import TABLES

FORMATS = ["a.m", "a.json", "a.xlsx", "folder"]
FIGURE = st.floats(-1e4, 1e4, allow_subnormal=False)
POSITIVE = st.floats(1e-3, 1e3)
NAME = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0\r"), max_size=6)
ODD = [None, True, -1, 0, 0.5, 1e308, 10**400, "x", "", [], [[]], ["x"], {}, {"is": "x"}]


@st.composite
def networks(draw):
    numbers = draw(st.lists(st.integers(1, 2**53 - 1), min_size=2, max_size=4, unique=True))
    bus = st.sampled_from(numbers)

    def table(count, **columns):
        columns["name"] = NAME.map(str.strip)
        return {key: [draw(cells) for _ in range(count)] for key, cells in columns.items()}

    limit = POSITIVE | st.just(np.inf)
    buses = table(len(numbers), type=st.integers(1, 4), pd_mw=FIGURE, bs_mvar=FIGURE, x=FIGURE)
    units = table(2, bus=bus, in_service=st.booleans(), pmax_mw=limit, qmax_mvar=limit)
    branches = table(
        2,
        in_service=st.booleans(),
        transformer=st.booleans(),
        tap_pu=st.sampled_from([1, 0.95]),
        x_pu=POSITIVE,
        b_pu=st.floats(-1, 1),
        b_to_pu=st.floats(-1, 1),
        rate_mva=limit,
        angmin_deg=st.sampled_from([-np.inf, -30, 0]),
        angmax_deg=st.sampled_from([np.inf, 30, 0]),
    )
    ends = {"from_bus": numbers[0], "to_bus": numbers[1]}
    return Network(
        buses | {"bus": numbers, "vmin_pu": 0.9, "vmax_pu": 1.1},
        units | {"generator": [9, 4], "qmin_mvar": -np.inf},
        branches | ends | {"r_pu": 0},
        dclines=table(
            draw(st.integers(0, 1)),
            pmax_mw=limit,
            from_bus=st.just(numbers[1]),
            to_bus=st.just(numbers[0]),
        ),
        svcs=table(
            draw(st.integers(0, 2)),
            bus=bus,
            in_service=st.booleans(),
            b_mvar=FIGURE,
            bmin_mvar=st.just(-1),
            bmax_mvar=POSITIVE,
        ),
        costs={"element": [4, 4], "degree": [1, 0], "cost_per_h": [draw(FIGURE), 1]},
        base_mva=draw(st.sampled_from([1, 100, 50 / 3])),
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=15)
@given(net=networks())
def test_a_written_network_reads_back(folder, name, net):
    write(net, folder / name)
    assert_same(read(folder / name), net)


@pytest.mark.parametrize("name", FORMATS)
def test_every_table_reads_back(tmp_path, name):
    write(everything(), tmp_path / name)
    assert_same(read(tmp_path / name), everything())


@pytest.mark.parametrize("name", FORMATS)
def test_every_column_of_the_schema_reads_back(tmp_path, name):
    net = everything()
    texts = {"switched_steps": "2x-5 3x10", "load_parts": "01=1,2; A=3,4", "shunt_parts": "1=0,5"}
    texts["q_limit_rule"] = "never"
    tables = {}
    for table in TABLES.keys() - {"costs"}:
        tables[table] = frame = getattr(net, table).copy()
        for key, column in TABLES[table].columns.items():
            if not (frame[key].notna() & (frame[key] != column.default)).any():
                other = {str: texts.get(key, "01"), bool: not column.default, int: 3, float: 1.25}
                frame.loc[frame.index[-1], key] = other[column.kind]
    tables["branches"].loc[3, ["r_pu", "x_pu"]] = 0
    write(net := net.replace(**tables), tmp_path / name)
    assert_same(read(tmp_path / name), net)


@pytest.mark.parametrize("name", FORMATS)
def test_what_the_first_release_wrote_opens_whole(name):
    written = everything()
    written = written.replace(branches=written.branches.assign(rate_is_current=False))
    assert_same(read(Path(__file__).with_name("version_1") / name), written)


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_papers_loading_point(tmp_path, name):
    write(read("ieee14"), tmp_path / name)
    assert pydpfa.solve(tmp_path / name, "clf").total_mw == pytest.approx(425.77, abs=0.02)


def damaged_json(text, random):
    holder = data = json.loads(text)
    while True:
        key = (
            list(holder)[random.integers(len(holder))]
            if isinstance(holder, dict)
            else random.integers(len(holder))
        )
        if not (holder[key] and isinstance(holder[key], dict | list)) or random.random() < 0.1:
            holder[key] = ODD[random.integers(len(ODD))]
            return json.dumps(data)
        holder = holder[key]


def samples(folder):
    """For each kind of file: its path, how to damage it, and how to open it."""
    for name in ("all.m", "all.json", "csv"):
        write(everything(), folder / name)
    pydpfa.solve("case4gs", "clf").save(folder / "result.json")
    sums = (
        "define_constants; k = find(mpc.bus(:, PD) > 1e1);\nif size(k, 1) == 2\n"
        "mpc.bus(k, [PD QD]) = mpc.bus(2:end, 3:4) / sqrt(2)^2; x = zeros(1, 2)';\nend\n"
    )
    line = "'DC',1,10,-100,400\n1,2,30,15,0,5,230,.5,1\n4,2,30,15,0,5,230,.5,1\n0 / END OF TWO"
    raw = RAW_TEXT.replace("0 / END OF TWO", line).replace("33,0\n", "33,5\n")
    raw = raw.replace("0 / END OF IMP", "5,.9,.8,1.1,1.2\n0 / END OF IMP")
    settings = saved(folder / "s.csv", 'bus;name;cap_mw\n1;"a";2,5\n2;b;\n')
    return {
        "m": (saved(folder / "a.m", M_TEXT + sums * 3), damaged, read),
        "our m": (folder / "all.m", damaged, read),
        "raw": (saved(folder / "a.raw", raw), damaged, read),
        "csv": (folder / "csv" / "generators.csv", damaged, lambda path: read(path.parent)),
        "settings": (settings, damaged, pydpfa.read_bus_settings),
        "json": (folder / "all.json", damaged_json, read),
        "result": (folder / "result.json", damaged_json, pydpfa.load),
    }


@pytest.mark.filterwarnings("error")
def test_a_damaged_file_reads_or_raises_our_own_error(tmp_path):
    random = np.random.default_rng(0)
    for kind, (path, damage, reader) in samples(tmp_path).items():
        text, opened = path.read_text(encoding="utf-8"), 0
        for _ in range(100):
            with contextlib.suppress(InputError):
                reader(saved(path, damage(text, random)))
                opened += 1
        assert 0 < opened < 100, kind
