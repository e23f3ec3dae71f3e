import copy
import json

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pandas as pd
import pytest
from formats_support import assert_same, saved

import pydpfa
from pydpfa import InputError, read
from pydpfa._formats.balance import stored_mismatch

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def case14():
    return networks.case14()


@pytest.fixture(scope="module")
def mixed():
    """Switches, three-winding transformers, wards, an impedance and a DC line."""
    net = networks.example_multivoltage()
    high = net.line["from_bus"].iloc[[0, 3]].tolist()
    pp.create_dcline(net, *high, -5, 2, 0.1, 1.03, 1.03, max_p_mw=20)
    net.gen["vm_pu"] = 1.03
    net.load.loc[3, "scaling"] = 0.5
    net.load.loc[4, "in_service"] = False
    net.sgen.loc[1, "in_service"] = False
    return net


@pytest.mark.parametrize("name", ["case14", "mixed", "case89pegase", "create_cigre_network_mv"])
def test_our_tables_have_the_power_flow_of_runpp(name, request):
    theirs = getattr(networks, name)() if name != "mixed" else request.getfixturevalue(name)
    net = read(theirs)
    solved = copy.deepcopy(theirs)
    pp.runpp(solved, calculate_voltage_angles=True, init="dc", tolerance_mva=1e-9, numba=False)
    voltage = _power_flow(net, solved)
    expected = solved.res_bus.set_axis(solved.bus.index + 1).reindex(voltage.index).dropna()
    assert len(expected) > 10
    np.testing.assert_allclose(abs(voltage[expected.index]), expected["vm_pu"], atol=1e-7)
    angles = np.angle(voltage[expected.index], deg=True)
    np.testing.assert_allclose(angles, expected["va_degree"], atol=1e-5)


def _equations(net):
    """The admittance matrix and the stored injections, in MVA."""
    buses, at = net.buses, net.buses.index.get_loc
    admittance = np.diag(buses["gs_mw"] + 1j * buses["bs_mvar"])
    for b in net.branches[net.branches["in_service"]].itertuples():
        y, ends = 1 / (b.r_pu + 1j * b.x_pu), [at(b.from_bus), at(b.to_bus)]
        tap = b.tap_pu * np.exp(1j * np.radians(b.shift_deg))
        near = y + b.g_from_pu + 1j * (b.b_from_pu + b.b_pu / 2)
        far = y + b.g_to_pu + 1j * (b.b_to_pu + b.b_pu / 2)
        block = [[near / abs(tap) ** 2, -y / tap.conjugate()], [-y / tap, far]]
        admittance[np.ix_(ends, ends)] += net.base_mva * np.array(block)
    injection = -(buses["pd_mw"] + 1j * buses["qd_mvar"]).to_numpy()
    for g in net.generators[net.generators["in_service"]].itertuples():
        injection[at(g.bus)] += g.pg_mw + 1j * g.qg_mvar
    for d in net.dclines.itertuples():
        injection[at(d.from_bus)] -= d.p_from_mw
        injection[at(d.to_bus)] += d.p_from_mw * (1 - d.loss_factor) - d.loss_mw
    return admittance, injection


def _power_flow(net, solved):
    """Newton's method on our tables alone. pandapower's angles only give it a rough start."""
    live = net.buses[net.buses["type"] != 4]
    units = net.generators[net.generators["in_service"]]
    held = units[~units["name"].str.startswith("sgen")].groupby("bus")["vg_pu"].first()
    for end in ("from", "to"):
        held = held.combine_first(net.dclines.set_index(f"{end}_bus")[f"vm_{end}_pu"])
    vm = held.reindex(net.buses.index, fill_value=1.0).to_numpy()
    rough = solved.res_bus["va_degree"].set_axis(solved.bus.index + 1).round(-1)
    rough = rough.reindex(net.buses.index)
    for branch in net.branches.itertuples():
        for bus, other in ((branch.from_bus, branch.to_bus), (branch.to_bus, branch.from_bus)):
            rough[bus] = rough[other] if np.isnan(rough[bus]) else rough[bus]
    va = np.radians(rough.where(net.buses["type"] != 3, net.buses["va_deg"]).fillna(0).to_numpy())
    angles = net.buses.index.isin(live.index[live["type"] != 3])
    sizes = net.buses.index.isin(live.index.difference(held.index))
    x, free = np.r_[va, vm], np.r_[angles, sizes]

    def voltage(x):
        return x[len(vm) :] * np.exp(1j * x[: len(vm)])

    admittance, injection = _equations(net)

    def residual(x):
        error = voltage(x) * np.conj(admittance @ voltage(x)) - injection
        return np.r_[error.real, error.imag][free]

    for _ in range(12):
        error, steps = residual(x), 1e-8 * np.eye(len(x))[free]
        if abs(error).max() < 1e-7:
            break
        slopes = np.array([residual(x + step) - error for step in steps]).T / 1e-8
        x[free] -= np.linalg.solve(slopes, error)
    return pd.Series(voltage(x), net.buses.index)[live.index]


def test_case14_has_the_loading_point_and_cost_of_matpowers(case14):
    net = read(case14)
    assert pydpfa.solve(net, "clf").total_mw == pytest.approx(424.51, abs=0.02)
    assert pydpfa.opf(net).cost == pytest.approx(8081.5, abs=0.1)


def test_json_gives_the_same_network_and_the_source_is_left_alone(mixed, tmp_path):
    before = pp.to_json(mixed)
    net = read(mixed)
    assert pp.to_json(mixed) == before
    assert_same(read(saved(tmp_path / "a.json", before)), net)
    for words in ("index plus 1", "merged", "was added", "0.9 and 1.1", "unlimited", "held at"):
        assert any(words in note for note in net.notes)


def test_each_element_leads_back_to_its_table_and_index(mixed, tmp_path):
    theirs = copy.deepcopy(mixed)
    pp.toolbox.reindex_buses(theirs, {old: 500 - 3 * old for old in theirs.bus.index})
    near, far = theirs.bus.index[[33, 34]]
    pp.create_storage(theirs, near, 0.1, 1)
    pp.create_svc(theirs, near, 50, -100, 1.0, 140)
    pp.create_ssc(theirs, far, 0, 5)
    pp.create_switch(theirs, near, far, "b", in_ka=0.4)
    kinds = "ext_grid gen sgen xward storage line trafo trafo3w impedance switch dcline svc ssc"
    for kind in kinds.split():
        falling = {old: 900 - 7 * row for row, old in enumerate(theirs[kind].index)}
        pp.toolbox.reindex_elements(theirs, kind, lookup=falling)
    net = read(theirs)

    own = net.buses[net.buses["source_table"] == "bus"]
    assert own["name"].tolist() == theirs.bus.loc[own["source_index"], "name"].tolist()
    added = net.buses.drop(own.index)
    assert added["star"].any() and len(own) < len(theirs.bus)
    assert set(zip(added["source_table"], added["source_index"], strict=True)) == {("", -1)}

    elements = pd.concat([net.generators, net.branches, net.dclines, net.svcs])
    assert set(elements["source_table"]) == set(kinds.split())
    for row in elements.itertuples():
        assert row.source_index in theirs[row.source_table].index
        assert row.name.partition(":")[0] == f"{row.source_table} {row.source_index}"
    lines = net.branches[net.branches["source_table"] == "line"]
    source = theirs.line.loc[lines["source_index"]]
    base_ohm = theirs.bus.loc[source["from_bus"], "vn_kv"].to_numpy() ** 2 / theirs.sn_mva
    ohm = source["x_ohm_per_km"] * source["length_km"] / source["parallel"]
    np.testing.assert_allclose(lines["x_pu"] * base_ohm, ohm)
    for name in ("a.m", "a.json", "a.xlsx", "folder"):
        pydpfa.write(net, tmp_path / name)
        assert_same(read(tmp_path / name), net)


def test_what_is_switched_off_or_cut_off_keeps_its_row(case14):
    theirs = copy.deepcopy(case14)
    theirs.line.loc[(theirs.line["to_bus"] == 13), "in_service"] = False
    theirs.gen.loc[0, "in_service"] = False
    net = read(theirs)
    assert (len(net.branches), net.branches["in_service"].sum()) == (20, 18)
    assert net.generators["in_service"].tolist() == [True, False, True, True, True]
    assert pydpfa.solve(net, "clf").unserved_mw == pytest.approx(14.9)


def test_ratings_and_piecewise_costs(case14):
    theirs = copy.deepcopy(case14)
    theirs.line = theirs.line.drop(columns="max_loading_percent").assign(max_i_ka=0.5)
    theirs.poly_cost = theirs.poly_cost.iloc[:0]
    pp.create_pwl_cost(theirs, 0, "gen", [[0, 10, 2], [10, 30, 5]])
    net = read(theirs)
    assert net.branches.loc[1, "rate_mva"] == pytest.approx(3**0.5 * 135 * 0.5)
    points = net.costs[["element", "point_mw", "cost_per_h"]].to_numpy().tolist()
    assert points == [[2, 0, 0], [2, 10, 20], [2, 30, 120]]


def feeder():
    """A grid connection, a transformer whose windings are not rated as its buses, and a line."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [110, 20, 20, 20], min_vm_pu=0.7, max_vm_pu=1.2)
    pp.create_ext_grid(net, 0)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -4, "tap_max": 6, "tap_pos": 2}
    taps |= {"tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(net, 0, 1, 40, 115, 21.5, 0.3, 12, 0, 0, **taps)
    pp.create_switch(net, 1, 2, "b")
    pp.create_line_from_parameters(net, 2, 3, 3, 0.1, 0.3, 10, max_i_ka=2.0)
    pp.create_load(net, 3, 5, 2)
    return net


def three_windings(net):
    net.trafo["in_service"] = False
    tertiary = pp.create_bus(net, 10, min_vm_pu=0.7, max_vm_pu=1.2)
    ratings = (40, 20, 10)
    pp.create_transformer3w_from_parameters(
        net, 0, 1, tertiary, 115, 21.5, 10, *ratings, 10, 11, 12, 0.3, 0.3, 0.3, 0, 0
    )


def by_power(net):
    pp.set_user_pf_options(net, trafo_loading="power")


@pytest.mark.parametrize(
    ("change", "limiting"),
    [
        (lambda net: None, "res_trafo"),
        (lambda net: net.trafo.__setitem__("tap_pos", -4), "res_trafo"),
        (by_power, "res_trafo"),
        (three_windings, "res_trafo3w"),
        (lambda net: net.line.__setitem__("max_i_ka", 0.4), "res_line"),
        (lambda net: pp.create_switch(net, 3, 0, "l", in_ka=0.4), "res_switch"),
        (lambda net: pp.create_switch(net, 0, 0, "t", in_ka=0.1), "res_switch"),
        (lambda net: pp.create_switch(net, 1, 0, "t", in_ka=0.4), "res_switch"),
        (lambda net: net.switch.__setitem__(["z_ohm", "in_ka"], [0.01, 0.4]), "res_switch"),
    ],
)
def test_runpp_at_our_answer_shows_full_loading(change, limiting):
    theirs = feeder()
    change(theirs)
    theirs.load["scaling"] = pydpfa.solve(theirs, pydpfa.CLF(buses=[4])).total_mw / 5
    pp.runpp(theirs, numba=False)
    assert theirs[limiting]["loading_percent"].max() == pytest.approx(100, abs=1e-3)


def test_a_rated_switch_of_no_impedance_is_a_branch():
    theirs = feeder()
    theirs.switch["in_ka"] = 0.4
    net = read(theirs)
    assert list(net.buses.index) == [1, 2, 3, 4]
    assert net.branches.loc[3, ["name", "r_pu", "x_pu"]].tolist() == ["switch 0", 0, 0]
    theirs.load["scaling"] = pydpfa.solve(net, "clf").total_mw / 5
    pp.runpp(theirs, numba=False)
    assert theirs.res_line.loc[0, "i_from_ka"] == pytest.approx(0.4, rel=1e-3)


def balanced(theirs, within_mva):
    """Our network, in which the voltages that runpp finds must balance."""
    pp.runpp(theirs, numba=False, tolerance_mva=1e-9)
    net = read(theirs)
    assert stored_mismatch(net).worst().max() < within_mva
    return net


@pytest.mark.parametrize(
    "options",
    [
        {"consider_line_temperature": True},
        {"trafo_model": "pi"},
        {"switch_rx_ratio": 0.1},
        {"trafo3w_losses": "star"},
        {"neglect_open_switch_branches": True},
    ],
    ids=str,
)
def test_the_users_options_apply_as_in_runpp(options):
    theirs = feeder()
    three_windings(theirs)
    theirs.trafo["in_service"] = True
    theirs.trafo["i0_percent"] = theirs.trafo3w["i0_percent"] = 1.0
    open_ended = pp.create_line_from_parameters(theirs, 2, 3, 3, 0.1, 0.3, 300, 2.0)
    pp.create_switch(theirs, 3, open_ended, "l", closed=False)
    theirs.line["temperature_degree_celsius"] = 80.0
    theirs.switch.loc[0, "z_ohm"] = 0.1
    pp.set_user_pf_options(theirs, **options)
    balanced(theirs, 1e-6)


def test_storage_keeps_its_output():
    theirs = feeder()
    pp.create_storage(theirs, 3, 2, 10, q_mvar=-1, scaling=0.5)
    net = balanced(theirs, 1e-6)
    limits = ["pmin_mw", "pmax_mw", "qmin_mvar", "qmax_mvar"]
    assert net.generators.loc[2, limits].tolist() == [-1, -1, 0.5, 0.5]
    assert net.buses["pd_mw"].sum() == 5


@pytest.mark.parametrize(("angle", "key"), [(90, "bmin_mvar"), (180, "bmax_mvar")])
def test_an_svc_has_the_range_of_its_firing_angles(angle, key):
    theirs = feeder()
    pp.create_svc(theirs, 3, 50, -100, 1.0, angle)
    ours = read(theirs).svcs.loc[1, key]
    theirs.svc["controllable"] = False
    balanced(theirs, 1e-6)
    result = theirs.res_svc.loc[0]
    assert ours == pytest.approx(-result["q_mvar"] / result["vm_pu"] ** 2)


def test_a_statcom_is_an_svc():
    theirs = feeder()
    pp.create_ssc(theirs, 3, 0, 5, set_vm_pu=1.0)
    svc = balanced(theirs, 1e-6).svcs.loc[1]
    assert [svc["bmax_mvar"], svc["b_mvar"]] == pytest.approx([80, -theirs.res_ssc["q_mvar"][0]])


def vsc_link(net, mw):
    for bus, mode, setting in ((1, "vm_pu", 1.0), (3, "p_mw", mw)):
        modes = {"control_mode_dc": mode, "control_value_dc": setting}
        modes |= {"control_mode_ac": "q_mvar", "control_value_ac": 0.5}
        pp.create_vsc(net, bus, pp.create_bus_dc(net, 30), 0.1, 2, 0.2, 0.01, **modes)
    pp.create_line_dc_from_parameters(net, 0, 1, 10, 0.1, 0.4)


@pytest.mark.parametrize("mw", [4, -4])
def test_two_converters_are_a_dc_line(mw):
    theirs = feeder()
    vsc_link(theirs, mw)
    line = balanced(theirs, 0.05).dclines.loc[1]
    lost = line["loss_mw"] + line["loss_factor"] * line["p_from_mw"]
    assert lost == pytest.approx(theirs.res_vsc["p_mw"].sum(), rel=0.05)
    assert line["pmax_mw"] == pytest.approx(12)
    assert theirs[line["source_table"]].loc[line["source_index"], "bus"] + 1 == line["from_bus"]


def test_steps_of_taps_and_shunts():
    theirs = feeder()
    pp.create_shunt(theirs, 3, -2, step=1, max_step=3, vn_kv=25)
    net = read(theirs)
    assert net.buses.loc[4, ["switched_steps", "switched_mvar"]].tolist() == [
        "3x1.28",
        pytest.approx(1.28),
    ]
    steps = net.branches.loc[2, ["tap_positions", "tap_first_pu", "tap_last_pu"]].tolist()
    for position, ratio in zip((-4, 6), steps[1:], strict=True):
        theirs.trafo["tap_pos"] = position
        assert read(theirs).branches.loc[2, "tap_pu"] == pytest.approx(ratio)
    assert steps[0] == 11


def three_terminals(net):
    vsc_link(net, 1)
    pp.create_vsc(net, 2, 1, 0.1, 2, 0.2)


@pytest.mark.parametrize(
    ("add", "device"),
    [
        (lambda net: pp.create_tcsc(net, 1, 3, 1, -10, 1, 120), "tcsc 0"),
        (lambda net: pp.create_impedance(net, 1, 3, 0.1, 0.1, 10, rtf_pu=0.2), "impedance 0"),
        (three_terminals, "vsc 0, 1, 2"),
    ],
)
def test_other_devices_are_refused_or_switched_off(add, device):
    theirs = feeder()
    add(theirs)
    with pytest.raises(InputError, match=f"{device} is in service.*--skip-unsupported"):
        read(theirs)
    net = read(theirs, skip_unsupported=True)
    assert any(note.startswith("Switched off") and device in note for note in net.notes)
    assert net.branches["in_service"].sum() == 2 and net.dclines.empty


def test_a_workbook_gives_the_same_network(tmp_path):
    theirs = feeder()
    theirs.bus.loc[0, "geo"] = '{"coordinates": [1.5, 2], "type": "Point"}'
    pp.create_pwl_cost(theirs, 0, "ext_grid", [[0, 10, 2], [10, 30, 5]])
    pp.set_user_pf_options(theirs, trafo_loading="power")
    pp.runpp(theirs, numba=False)
    # What to_excel does, with the Excel library that we have.
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="openpyxl") as book:
        tables = pp.io_utils.to_dict_of_dfs(theirs, True, include_empty_tables=False)
        for title, table in tables.items():
            table.to_excel(book, sheet_name=title)
    assert_same(read(tmp_path / "a.xlsx"), read(theirs))


@pytest.mark.parametrize(
    "table",
    [
        {"_module": "this", "_class": "x", "_object": "{}"},
        {"_module": "pandas", "_class": "DataFrame", "_object": "/other.json"},
        {"_module": "pandas", "_class": "DataFrame", "_object": '[{"\\u005fmodule": "this"}]'},
    ],
)
def test_a_file_cannot_name_a_module_to_import_or_a_path_to_open(tmp_path, table):
    data = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": {"bus": table}}
    with pytest.raises(InputError, match=r"module this|not valid JSON"):
        read(saved(tmp_path / "a.json", json.dumps(data)))
