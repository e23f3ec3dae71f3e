"""Each field that could bear on a result is used, or named in a note when it is set.

The fields of PyPSA, pandapower and pypowsybl are classified here. A new release of theirs that
adds one fails these tests, until it has been given its place.
"""

import importlib
import re
from pathlib import Path

import pandas as pd
import pytest
from exchange_samples import AUX_TEXT, CDF_TEXT, EPC_TEXT, UCTE_TEXT
from flow_support import QUIET
from formats_support import edited, saved

import pydpfa
from pydpfa._formats import text
from pydpfa._formats.pandapower import nets
from pydpfa._formats.powsybl import unused
from pydpfa._formats.pypsa import components

pytestmark = pytest.mark.filterwarnings("ignore")
INPUTS = Path(__file__).with_name("inputs")


def unclassified(fields, *patterns):
    """Each pattern has words, in which * stands for any text, and ? for any letter."""
    known = re.compile("|".join(" ".join(patterns).split()).replace("*", ".*").replace("?", "."))
    return [field for field in fields if not known.fullmatch(field)]


def not_used(net):
    return " ".join(note for note in net.notes if "not used" in note)


PYPSA_USED = """name bus bus0 bus1 type carrier v_nom x y v_mag_pu_* control sign active build_year
lifetime p_nom p_nom_extendable p_min_pu p_max_pu p_set q_set marginal_cost marginal_cost_quadratic
committable efficiency r g b s_nom s_nom_extendable s_max_pu length num_parallel model tap_ratio
tap_side phase_shift"""
# A stored operating point does not depend on the optimiser's ranges, on costs, or on what a storage
# unit holds. A tap position is part of the exported ratio.
PYPSA_WITHOUT_BEARING = """unit location *_nom_mod *_nom_min *_nom_max *_cost discount_rate weight
terrain_factor p_init *_time_before cyclic_* tap_position marginal_cost_storage state_of_charge_*
max_hours p_nom_set efficiency_* standing_loss inflow e_nom* e_m*_pu e_initial* e_cyclic* e_set"""


def test_every_input_of_pypsa_is_classified():
    theirs = pytest.importorskip("pypsa").Network()
    for kind in [
        "buses",
        "generators",
        "loads",
        "lines",
        "transformers",
        "links",
        "shunt_impedances",
        "stores",
    ]:
        fields = theirs.components[kind].defaults.query("status.str.startswith('Input')").index
        noted = " ".join(components.UNUSED.get(kind, ()))
        assert not unclassified(fields, PYPSA_USED, PYPSA_WITHOUT_BEARING, noted), kind
    fields = (
        theirs.components["storage_units"].defaults.query("status.str.startswith('Input')").index
    )
    noted = " ".join(components.UNUSED["storage_units"])
    assert not unclassified(fields, PYPSA_USED, PYPSA_WITHOUT_BEARING, noted)


PYPSA = {
    "buses": "name,v_nom\nA,220\nB,220\n",
    "generators": "name,bus,p_nom,marginal_cost\ncheap,A,900,10\nlocal,B,100,50\n",
    "loads": "name,bus,p_set\ntown,B,150\n",
    "lines": "name,bus0,bus1,x,s_nom\nAB,A,B,40,600\n",
}
LINES = "name,bus0,bus1,x,s_nom,{}\nAB,A,B,40,600,\nnew,A,B,10,{}\n"


@pytest.fixture
def pypsa_folder(tmp_path):
    def network(**tables):
        for name, content in (PYPSA | tables).items():
            saved(tmp_path / f"{name.replace('__', '-')}.csv", content)
        return pydpfa.read(tmp_path)

    return network


@pytest.mark.parametrize(
    ("columns", "cells", "files", "on"),
    [
        ("s_nom_extendable,s_nom_opt", "0,True,-0.0", {}, [True, False]),
        ("s_nom_extendable", "90,True", {"network": "name,_objective\na,5\n"}, [True, False]),
        ("s_nom_extendable", "90,True", {}, [True, True]),
        ("s_max_pu", "90,0", {}, [True, False]),
        ("length", "0,1", {}, [True, False]),
        ("length", "0,1", {"lines__p0": ",AB,new\n0,30,120\n"}, [True, True]),
        ("build_year", "90,2040", {"investment_periods": "period,years\n2030,10\n"}, [True]),
        ("build_year", "90,2040", {}, [True, True]),
    ],
)
def test_a_line_that_pypsa_has_not_built_carries_nothing(pypsa_folder, columns, cells, files, on):
    net = pypsa_folder(lines=LINES.format(columns, cells), **files)
    assert net.branches["in_service"].tolist() == on
    assert all(on) * len(on) == 2 or any("lines new" in note for note in net.notes)


def test_the_slack_that_pypsas_optimiser_marks_changes_nothing(pypsa_folder):
    before = pypsa_folder()
    marked = "name,bus,p_nom,marginal_cost,control\ncheap,A,900,10,Slack\nlocal,B,100,50,PQ\n"
    assert pypsa_folder(generators=marked).generators["regulates"].tolist() == [True, False]
    after = pypsa_folder(generators=marked, sub_networks="name,carrier\n0,AC\n")
    assert after.generators.equals(before.generators) and after.buses.equals(before.buses)


def test_a_links_cost_counts(pypsa_folder):
    links = "name,bus0,bus1,p_nom,p_min_pu,marginal_cost\nlink,A,B,50,0.2,1000\n"
    assert pydpfa.opf(pypsa_folder(links=links)).cost == pytest.approx(150 * 10 + 10 * 1000)


def test_pypsas_series_and_commitment(pypsa_folder, monkeypatch):
    units = "name,bus,p_nom,committable\ncheap,A,900,True\nlocal,B,100,True\n"
    series = {"loads__p_set": "Load in MW,\n,town\n0,80\n", "generators__status": ",local\n0,0\n"}
    net = pypsa_folder(generators=units, **series)
    assert (net.buses["pd_mw"].sum(), net.generators["in_service"].tolist()) == (80, [True, False])
    assert "committable, without a status (cheap)" in not_used(net)
    with pytest.raises(pydpfa.InputError, match=r"loads-p_set\.csv: no line at its top"):
        pypsa_folder(loads__p_set=";town\n0;80\n")
    monkeypatch.setattr(text, "MAX_CELLS", 25)
    with pytest.raises(pydpfa.InputError, match="limit of 25 cells"):
        pypsa_folder(loads__p_set=",town\n0,80\n")


@pytest.mark.parametrize("kind", ["generators", "lines"])
def test_pypsas_unused_fields_are_named(pypsa_folder, kind):
    assert not not_used(pypsa_folder())
    header, *rows = PYPSA[kind].split()
    for key in components.UNUSED[kind]:
        net = pypsa_folder(**{kind: "\n".join([f"{header},{key}", *(f"{row},7" for row in rows)])})
        assert f"{key} of {kind} ({rows[0].partition(',')[0]}" in not_used(net)


# pandapower's own conversion uses the impedances, taps, loads and shunts.
PANDAPOWER_USED = """name *bus *bus_dc element et closed in_service vn_*kv zone geo scaling
p*_mw q*_mvar sn*_mva m??_?_mw m??_q*_mvar m??_vm_pu vm_*pu va_degree slack controllable
length_km [rx]_ohm* c_nf_per_km g_us_per_km max_i_ka df parallel max_loading_percent vk*_percent
pfe_kw i0_percent shift*_degree tap* id_characteristic_table leakage_* [rxgb][ft]*_pu loss_percent
loss_mw step* max_step z_ohm in_ka x_*_ohm set_* thyristor_* m??_angle_degree r_dc_ohm control_*
alpha temperature_degree_celsius loading_percent cos_phi efficiency_percent"""
PANDAPOWER_IN_OTHER_NOTES = """const_* *capability* curve_style tdpf wind_* conductor_* air_*
solar_* reference_temperature_* emissivity r_theta_* mc_joule_*"""
# These serve short-circuit and unbalanced studies, or are starting values or labels.
PANDAPOWER_WITHOUT_BEARING = """type std_type *0_* vector_group *rx rx_* s_sc_* [rx]0x* k kappa
xdss_pu rdss_ohm power_station_* p[gt]_percent endtemp_degree generator_type lrc_pu max_ik_ka oltc
current_source xn_ohm soc_percent m??_e_mwh *_n *_n_percent v?_internal_*"""


def test_every_column_of_pandapower_is_classified():
    empty = pytest.importorskip("pandapower").create_empty_network()
    apart = ["measurement", "pwl_cost", "poly_cost", "controller", "group"]
    for kind, table in empty.items():
        if isinstance(table, pd.DataFrame) and not re.match("res_|_", kind) and kind not in apart:
            if kind in nets.converters._UNSUPPORTED:
                continue
            source = Path(importlib.import_module("pandapower").__file__).parent / "network_schema"
            schema = (source / f"{kind}.py").read_text() if source.is_dir() else ""
            fields = {*table, *re.findall(r'"(\w+)": pa.Column', schema.split(f"res_{kind}")[0])}
            classes = PANDAPOWER_USED, PANDAPOWER_IN_OTHER_NOTES, PANDAPOWER_WITHOUT_BEARING
            assert not unclassified(fields, *classes, " ".join(nets.UNUSED.get(kind, ()))), kind


@pytest.fixture
def two_lines():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0, 0], [1, 1], 1.0, 0.01, 0.1, 0.0, 0.5)
    pp.create_load(net, 1, 10.0)
    pp.create_switch(net, 1, 2, "b")
    return net


def test_pandapowers_limits_after_a_contingency_and_its_merged_buses(two_lines):
    two_lines.line["max_loading_percent"], two_lines.line["max_loading_percent_nminus1"] = 60, 120
    two_lines.bus["min_vm_nminus1_pu"] = [0.8, 0.8, 0.85]
    queue = pd.DataFrame({"bus": [3], "mw": [5.0], "power_factor": 1.0})
    found = pydpfa.capacity(two_lines, [3], power_factor=1, queue=queue, **QUIET)
    most = 3**0.5 * 110 * 0.5 * 1.2 - 15
    assert found.buses.at[2, "capacity_mw"] == pytest.approx(most, rel=1e-3)
    assert "bus 3 as 2" in " ".join(found.notes)
    assert found.network.buses["vmin_emergency_pu"].tolist() == [0.8, 0.85]


def test_pandapowers_unused_fields_are_named(two_lines):
    assert not not_used(pydpfa.read(two_lines))
    two_lines.ext_grid["slack_weight"], two_lines.line["max_loading_percent_nminus1"] = 0.3, 50
    two_lines.user_pf_options["distributed_slack"] = True
    note = not_used(pydpfa.read(two_lines))
    assert all(own in note for own in ("ext_grid 0", "distributed_slack", "nminus1 below"))


POWSYBL_TABLES = """generators batteries loads lines 2_windings_transformers 3_windings_transformers
boundary_lines shunt_compensators static_var_compensators hvdc_lines vsc_converter_stations buses
lcc_converter_stations ratio_tap_changers phase_tap_changers voltage_levels loading_limits"""
POWSYBL_USED = """name *_id connected* [pq] [pq]0 target_* m??_[pq] m??_q_at_target_p rated_* [rxgb]
[rxgb][123] *_at_current_tap rho* alpha* voltage_regulat* reactive_limits_kind paired b_m?? side
regulating regulation_* regulated_side *section_count model_type converters_mode nominal_v v_mag
loss_factor power_factor v_angle fictitious_[pq]0 tap *tap_position* *_voltage_limit value
selected* local_target_* slope"""
POWSYBL_WITHOUT_BEARING = """energy_source m??_q_at_p equivalent_local_target_v i node* condenser
fictitious type [pqi][123] boundary_* pairing_key ucte_xnode_code synchronous_component low_tap
high_tap step_count oltc topology_kind element_type"""
EXTENSIONS_USED = "coordinatedReactiveControl slackTerminal secondaryVoltageControl"
EXTENSIONS_WITHOUT_BEARING = """*Observability *[Pp]osition cgmes* detail *easurements entsoe*
*ShortCircuit generatorConnectionLevel referencePriorities *GeneratorProperties"""


def test_every_column_and_extension_of_pypowsybl_is_classified():
    powsybl = pytest.importorskip("pypowsybl")
    empty = powsybl.network.create_empty()
    for kind in POWSYBL_TABLES.split():
        fields = getattr(empty, f"get_{kind}")(all_attributes=True).columns
        assert not unclassified(fields, POWSYBL_USED, POWSYBL_WITHOUT_BEARING), kind
    classes = EXTENSIONS_USED, EXTENSIONS_WITHOUT_BEARING, " ".join(unused.EXTENSIONS)
    assert not unclassified(powsybl.network.get_extensions_names(), *classes)
    for name, query in unused.EXTENSIONS.items():
        assert name in unused.REGULATION or empty.get_extensions(name).query(query).empty
    for kind, query in (unused.FIELDS | unused.REGULATION).values():
        assert getattr(empty, f"get_{kind}")(all_attributes=True).query(query).empty


def test_pypowsybls_unused_fields_are_named_and_its_hidden_devices_refused(tmp_path):
    theirs = pytest.importorskip("pypowsybl").network.create_four_substations_node_breaker_network()
    theirs.create_extensions(
        "hvdcAngleDroopActivePowerControl", id="HVDC1", droop=1, p0=5, enabled=True
    )
    theirs.save(tmp_path / "a", "XIIDM")
    note = not_used(pydpfa.read(next(tmp_path.iterdir())))
    assert "hvdcAngleDroopActivePowerControl (HVDC1)" in note and "current limiting" not in note
    with pytest.raises(pydpfa.InputError, match="line commutated converter inverter, rectifier"):
        pydpfa.read(INPUTS / "lcc_grid.xiidm")


def test_pypowsybls_unused_regulation_is_named_and_a_sloped_svc_still_regulates(tmp_path):
    theirs = pytest.importorskip("pypowsybl").network.create_four_substations_node_breaker_network()
    theirs.save(tmp_path / "plain.xiidm")
    theirs.update_static_var_compensators(
        id="SVC", slope=0.05, regulation_mode="VOLTAGE_PER_REACTIVE_POWER"
    )
    theirs.update_generators(id="GH1", regulation_value=400.0, regulated_element_id="LD1")
    theirs.update_generators(id="GH1", regulation_mode="REACTIVE_POWER", regulation_value=20.0)
    theirs.save(tmp_path / "sloped.xiidm")
    plain, sloped = (pydpfa.read(tmp_path / f"{name}.xiidm") for name in ("plain", "sloped"))
    for field in ("voltagePerReactivePowerControl (SVC)", "remote control of MVAr (GH1)"):
        assert field in not_used(sloped) and field not in not_used(plain)
    pd.testing.assert_frame_equal(sloped.svcs, plain.svcs)


RAW_TEXT = (INPUTS / "five.raw").read_text()


@pytest.mark.parametrize(
    ("ending", "old", "new", "named"),
    [
        (
            "raw",
            "120.0,30.0,0,0,0,0,1,1,0",
            "120.0,30.0,0,0,0,0,1,0,0",
            "SCALE in the load data (line 10)",
        ),
        ("raw", "600,0,1,1\n", "600,0,1,1,0,1,0,1,0,1,3,0.95\n", "WMOD in the generator data"),
        ("raw", "BEGIN AREA DATA\n", "BEGIN AREA DATA\n1,1,250.0\n", "PDES in the area data"),
        (
            "epc",
            "1 1 0 0 0 400101 391231",
            "1 1 0 0 0 400101 270630",
            "DATE_OUT in the branch data",
        ),
        ("epc", "1 1 0 0 0 400101", "1 1 0.01 0 0 400101", "GI in the branch data"),
        (
            "aux",
            "SCRIPT",
            'Branch (BusNumFrom, BusNumTo, Circuit, Monitor)\n{\n1 2 "A" "NO"\n}\nSCRIPT',
            "LineMonEle",
        ),
        (
            "uct",
            "##R\n",
            "##TT\nFSOUTH21 FSOUTH11 1     2 0.3000 16.000 2.500 0.000\n##R\n",
            "##TT",
        ),
        ("cdf", "1 1 2  0.0 ", "1 1 3  0.0 ", "control of MVAr by a tap (2-7)"),
    ],
)
def test_the_unused_fields_of_text_formats_are_named(tmp_path, ending, old, new, named):
    plain = {"raw": RAW_TEXT, "epc": EPC_TEXT, "aux": AUX_TEXT, "uct": UCTE_TEXT, "cdf": CDF_TEXT}
    assert not not_used(pydpfa.read(saved(tmp_path / f"a.{ending}", plain[ending])))
    assert named in not_used(
        pydpfa.read(saved(tmp_path / f"b.{ending}", edited(plain[ending], old, new)))
    )


def card(*cells):
    """A line with each text from its column on, counted from 1."""
    line = ""
    for column, cell in cells:
        line = line.ljust(column - 1) + cell
    return line


def test_cdf_fields_that_fill_their_columns(tmp_path):
    bus = (6, "ABCDEFGHIJKL"), (19, "12"), (21, "123"), (26, "3"), (28, "1.0123"), (34, "-12.345")
    bus += (
        (41, "12345.678"),
        (50, "-12345.678"),
        (60, "1234.567"),
        (68, "-123.456"),
        (77, "123.456"),
    )
    bus += (85, "1.0234"), (91, "1234.567"), (99, "-234.567"), (107, "0.012345"), (115, "-0.12345")
    branch = (1, "1001"), (6, "2002"), (11, "12"), (13, "123"), (17, "1"), (19, "1")
    branch += (20, "0.01234567"), (30, "0.123456789"), (41, "0.02345678"), (51, "12345")
    branch += (57, "23456"), (63, "34567"), (77, "0.9876"), (84, "-12.345")
    lines = [
        CDF_TEXT.partition("\n")[0],
        "BUS DATA FOLLOWS",
        card((1, "1001"), *bus),
        card((1, "2002"), *bus),
    ]
    lines += ["-999", "BRANCH DATA FOLLOWS", card(*branch), "-999", "END OF DATA"]
    net = pydpfa.read(saved(tmp_path / "full.cdf", "\n".join(lines)))
    for table, keys, values in (
        (net.buses, "vm_pu va_deg pd_mw qd_mvar", [1.0123, -12.345, 12345.678, -12345.678]),
        (net.buses, "area zone base_kv gs_mw bs_mvar", [12, 123, 123.456, 1.2345, -12.345]),
        (
            net.generators,
            "pg_mw qg_mvar qmax_mvar qmin_mvar",
            [1234.567, -123.456, 1234.567, -234.567],
        ),
        (net.branches, "r_pu x_pu b_pu tap_pu", [0.01234567, 0.123456789, 0.02345678, 0.9876]),
        (net.branches, "rate_mva rate_b_mva rate_c_mva shift_deg", [12345, 23456, 34567, -12.345]),
    ):
        assert table.iloc[0][keys.split()].tolist() == pytest.approx(values, rel=1e-12)


def test_ucte_fields_that_fill_their_columns(tmp_path):
    old = "2.0000 20.000 250.0000   1500", "150.000 40.0000", "0.3000 15.000 -20.0000 2.0000   1200"
    new = "2.1234 20.123 250.1234 123456", "150.123 40.1234", "0.3123 15.123 -20.1234 2.1234 112345"
    content = UCTE_TEXT.replace("ü", "u")
    for before, after in zip(old, new, strict=True):
        content = edited(content, before, after)
    net, ohms = pydpfa.read(saved(tmp_path / "a.uct", content)), 380**2 / 100
    line = net.branches.iloc[0]
    found = line["r_pu"] * ohms, line["x_pu"] * ohms, 2e6 * line["b_to_pu"] / ohms, line["rate_mva"]
    assert found == pytest.approx((2.1234, 20.123, 250.1234, 3**0.5 * 380 * 123.456), rel=1e-9)
    assert net.buses.loc[4, ["pd_mw", "qd_mvar"]].tolist() == [150.123, 40.1234]
    unit = net.branches.iloc[1]
    assert unit["r_pu"] / unit["x_pu"] == pytest.approx(0.3123 / 15.123, rel=1e-9)
    assert (unit["g_to_pu"] + unit["g_from_pu"]) / (
        unit["b_to_pu"] + unit["b_from_pu"]
    ) == pytest.approx(-2.1234 / 20.1234)


def test_a_case_file_that_asks_for_its_outputs():
    assert pydpfa.read(INPUTS / "nargout_tail.m").buses["pd_mw"].sum() == 40
