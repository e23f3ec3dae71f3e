"""Intact and post-contingency states of random grids, each against the program of its file."""

import copy

import numpy as np
import pytest
from flow_support import QUIET
from random_grids import pandapower_grid, powsybl_grid, pypsa_grid

import pydpfa

SEEDS = range(4)


def after(net, branch, **keywords):
    """The analysis of one outage, and each bus's voltage after it."""
    found = pydpfa.n_minus_1(net, branches=[branch], shares="slack", **QUIET, **keywords)
    assert found.left_out.empty
    buses = found.buses
    return found, buses["min_vm_pu"].where(buses["min_outage"] != "", buses["max_vm_pu"])


def open_load_flow(grid, stepping=False):
    """The voltages by the name of each bus."""
    from pypowsybl import loadflow

    own = {"newtonRaphsonConvEpsPerEq": "1e-9", "voltageRemoteControlRobustMode": "false"}
    for device in ("transformerVoltage", "shuntVoltage"):
        own[f"{device}ControlMode"] = "INCREMENTAL_VOLTAGE_CONTROL"
    settings = loadflow.Parameters(
        distributed_slack=False,
        transformer_voltage_control_on=stepping,
        shunt_compensator_voltage_control_on=stepping,
        phase_shifter_regulation_on=stepping,
        provider_parameters=own | {"phaseShifterControlMode": "INCREMENTAL"},
    )
    assert loadflow.run_ac(grid, settings)[0].status == loadflow.ComponentStatus.CONVERGED
    buses = grid.get_buses()
    kv = grid.get_voltage_levels()["nominal_v"][buses["voltage_level_id"]].to_numpy()
    return (buses["v_mag"] / kv).dropna()


def by_name(net, vm, names):
    return vm.set_axis(net.buses["name"][vm.index])[names].to_numpy()


def set_positions(grid, controls):
    """Put the peer's devices where a table `controls` has ours."""
    for move in controls.itertuples():
        if move.kind == "shunt":
            grid.update_shunt_compensators(id="bank", section_count=round(move.after / 5))
        elif move.kind == "tap":
            grid.update_ratio_tap_changers(id="oltc", tap=8 + round((1 / move.after - 1) / 0.0125))
        else:
            grid.update_phase_tap_changers(id="pst", tap=8 - round(move.after / 1.2))


@pytest.mark.parametrize("controls", ["remote,svcs", "all"])
@pytest.mark.parametrize("seed", SEEDS)
def test_pypowsybl_has_our_states(seed, controls, tmp_path):
    pytest.importorskip("pypowsybl")
    grid = powsybl_grid(seed)
    grid.save(str(tmp_path / "grid.xiidm"))
    net = pydpfa.read(tmp_path / "grid.xiidm")
    flow = pydpfa.power_flow(net, controls=controls)
    assert (controls == "all") == bool(len(flow.controls))
    set_positions(grid, flow.controls)
    expected = open_load_flow(grid)
    assert by_name(net, flow.buses["vm_pu"], expected.index) == pytest.approx(expected, abs=1e-6)

    for name in ("line0", "line2", "line5", "up1", "pst", "down", "three"):
        found, vm = after(net, net.branches["name"].eq(name).idxmax(), controls=controls)
        grid = powsybl_grid(seed)
        set_positions(grid, found.controls)
        grid.disconnect(name)
        expected = open_load_flow(grid)
        assert by_name(net, vm, expected.index) == pytest.approx(expected, abs=1e-6), name


@pytest.mark.parametrize("seed", SEEDS)
def test_pypowsybl_leaves_the_stepped_devices_where_we_put_them(seed, tmp_path):
    pytest.importorskip("pypowsybl")
    grid = powsybl_grid(seed)
    grid.save(str(tmp_path / "grid.xiidm"))
    flow = pydpfa.power_flow(tmp_path / "grid.xiidm", controls="all")
    set_positions(grid, flow.controls)
    expected = open_load_flow(grid, stepping=True)
    found = by_name(flow.network, flow.buses["vm_pu"], expected.index)
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_pandapower_has_our_states(seed, tmp_path):
    pp = pytest.importorskip("pandapower")
    theirs = pandapower_grid(seed)
    pp.to_json(theirs, str(tmp_path / "grid.json"))
    net = pydpfa.read(tmp_path / "grid.json")

    def runpp(peer, stepping):
        pp.runpp(peer, enforce_q_lims=True, run_control=stepping, numba=False, init="dc")
        return peer.res_bus["vm_pu"].dropna().rename(lambda index: index + 1)

    for controls in ("file", "all"):
        flow = pydpfa.power_flow(net, q_limits=True, controls=controls)
        expected = runpp(theirs, controls == "all")
        assert list(flow.buses["vm_pu"][expected.index]) == pytest.approx(list(expected), abs=1e-6)
        assert list(flow.generators["pg_mw"][:2]) == pytest.approx(
            list(theirs.res_ext_grid["p_mw"]), abs=1e-3
        )
    assert len(flow.controls) == 1

    for branch in net.branches.query("source_table != 'trafo'").iloc[[0, 2, 3, 6, -1]].itertuples():
        peer, row = copy.deepcopy(theirs), branch.source_index
        if branch.circuits > 1:
            peer.line.loc[row, "parallel"] -= 1
        else:
            peer[branch.source_table].loc[row, "in_service"] = False
        (found, vm), expected = after(net, branch.Index, controls="all"), runpp(peer, True)
        assert list(vm[expected.index]) == pytest.approx(list(expected), abs=1e-6)
        worst = found.outages["worst_loading_percent"].item()
        loadings = (peer[f"res_{kind}"]["loading_percent"] for kind in ("line", "trafo", "trafo3w"))
        assert worst == pytest.approx(np.nanmax(np.concatenate(list(loadings))), abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_pypsa_has_our_states(seed, tmp_path):
    pytest.importorskip("pypsa")
    pypsa_grid(seed).export_to_csv_folder(tmp_path / "grid")
    net = pydpfa.read(tmp_path / "grid")

    def pf(peer):
        peer.lpf()
        assert peer.pf(use_seed=True, x_tol=1e-9)["converged"].all(axis=None)
        return list(peer.buses_t.v_mag_pu.iloc[0][net.buses["name"]])

    flow, theirs = pydpfa.power_flow(net), pypsa_grid(seed)
    assert list(flow.buses["vm_pu"]) == pytest.approx(pf(theirs), abs=1e-6)
    outputs = theirs.generators_t.p.iloc[0][net.generators["name"]]
    assert list(flow.generators["pg_mw"]) == pytest.approx(list(outputs), abs=1e-4)
    for branch in net.branches.iloc[[0, 3, 5]].itertuples():
        peer = pypsa_grid(seed)
        if branch.circuits > 1:
            peer.lines.loc[branch.name, "num_parallel"] -= 1
        else:
            peer.remove("Line", branch.name)
        assert list(after(net, branch.Index)[1]) == pytest.approx(pf(peer), abs=1e-6)
