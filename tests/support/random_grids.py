"""Small random grids with every kind of control, each built in a peer's own terms."""

import numpy as np

RING = 6
"""The number of 220 kV buses. They form a ring, with two chords."""


def ring_lines(rng):
    pairs = [(k, (k + 1) % RING) for k in range(RING)] + [(0, 3), (1, 4)]
    return [(a, b, rng.uniform(2, 6), rng.uniform(20, 45)) for a, b in pairs]


def powsybl_grid(seed):
    """Two plants hold bus B2 together, one holds B4 alone, and an SVC holds B5.

    A tap changer and a switched shunt keep two 110 kV buses in their bands, a phase shifter keeps
    its flow in one, and a three-winding transformer feeds two more buses.
    """
    import pandas as pd
    import pypowsybl

    rng, grid = np.random.default_rng(seed), pypowsybl.network.create_empty()
    levels = {f"B{k}": 220.0 for k in range(RING)} | {"T": 110.0, "C": 110.0, "M": 110.0}
    levels |= {"G1": 20.0, "G2": 20.0, "G3": 20.0, "L": 20.0}
    grid.create_substations(id="S")
    for bus, kv in levels.items():
        grid.create_voltage_levels(
            id=f"V{bus}", substation_id="S", topology_kind="BUS_BREAKER", nominal_v=kv
        )
        grid.create_buses(id=bus, voltage_level_id=f"V{bus}")

    def ends(*buses):
        return {
            key: name
            for side, bus in enumerate(buses, 1)
            for key, name in ((f"voltage_level{side}_id", f"V{bus}"), (f"bus{side}_id", bus))
        }

    def at(bus):
        return {"voltage_level_id": f"V{bus}", "bus_id": bus}

    def transformer(name, first, second, x_pu):
        ohm, kv = x_pu * levels[second] ** 2 / 100, (levels[first], levels[second])
        grid.create_2_windings_transformers(
            id=name, rated_u1=kv[0], rated_u2=kv[1], r=ohm / 40, x=ohm, **ends(first, second)
        )

    for k, (a, b, r, x) in enumerate(ring_lines(rng)):
        grid.create_lines(id=f"line{k}", r=r, x=x, b1=4e-5, b2=4e-5, **ends(f"B{a}", f"B{b}"))
    grid.create_lines(id="tie", r=4.0, x=rng.uniform(15, 30), **ends("T", "C"))
    for name, first, second in (("up1", "B2", "G1"), ("up2", "B1", "G2"), ("up3", "B4", "G3")):
        transformer(name, first, second, rng.uniform(0.06, 0.12))
    transformer("down", "B3", "C", 0.2)
    transformer("oltc", "B5", "T", rng.uniform(0.1, 0.2))
    transformer("pst", "B2", "B5", 0.1)
    legs = {f"{key}{k}": value for k in (1, 2, 3) for key, value in (("r", 0.5), ("x", 30.0))}
    rated = {"rated_u0": 220.0, "rated_u1": 220.0, "rated_u2": 110.0, "rated_u3": 20.0}
    grid.create_3_windings_transformers(id="three", **rated, **legs, **ends("B1", "M", "L"))
    for bus in ("B1", "B2", "B3", "B4", "B5", "T", "C", "M", "L"):
        mw = rng.uniform(15, 60)
        grid.create_loads(id=f"load{bus}", p0=mw, q0=mw * rng.uniform(0.1, 0.5), **at(bus))

    shared = rng.uniform(0.99, 1.02)
    plants = (("B0", "B0", 1.02, 900), ("G1", "B2", shared, rng.uniform(15, 60)))
    plants += (("G2", "B2", shared, rng.uniform(40, 90)), ("G3", "B4", 1.0, rng.uniform(20, 60)))
    for bus, held, vm, mvar in plants:
        name, mw = f"gen{bus}", rng.uniform(40, 80)
        grid.create_generators(
            id=name, target_p=mw, min_p=0, max_p=900, target_v=220 * vm, target_q=0,
            voltage_regulator_on=True, **at(bus),
        )  # fmt: skip
        grid.create_minmax_reactive_limits(id=name, min_q=-mvar, max_q=mvar)
        if held != bus:
            grid.update_generators(id=name, regulated_element_id=f"load{held}")
    grid.create_generators(
        id="wind",
        target_p=10,
        min_p=0,
        max_p=10,
        target_q=3,
        voltage_regulator_on=False,
        **at("G3"),
    )
    if seed % 2:
        shares = {"generator_id": ["genG1", "genG2"], "q_percent": rng.uniform(20, 80, 2)}
        grid.create_extensions("coordinatedReactiveControl", **shares)
    size = rng.uniform(10, 60) / 220**2
    grid.create_static_var_compensators(
        id="svc", b_min=-size, b_max=size, regulation_mode="VOLTAGE", regulating=True,
        target_v=220.0, **at("B5"),
    )  # fmt: skip

    def table(name, **columns):
        count = max(np.size(values) for values in columns.values())
        return pd.DataFrame(columns, pd.Index([name] * count, name="id"))

    bank = table("bank", model_type="LINEAR", section_count=1, target_v=110.0, **at("C"))
    sections = table("bank", g_per_section=0.0, b_per_section=5 / 110**2, max_section_count=6)
    grid.create_shunt_compensators(bank.assign(target_deadband=2.2), sections)
    grid.update_shunt_compensators(id="bank", voltage_regulation_on=True)
    steps = np.arange(-8, 9)
    plain = {"r": 0.8 * steps, "x": 1.5 * steps, "g": 0.0, "b": 0.0}
    changer = {"tap": 8, "low_tap": 0, "regulating": True}
    grid.create_ratio_tap_changers(
        table(
            "oltc", oltc=True, target_v=112.0, target_deadband=2.2, regulated_side="TWO", **changer
        ),
        table("oltc", rho=1 + 0.0125 * steps, **plain),
    )
    flow = {"regulation_mode": "ACTIVE_POWER_CONTROL", "regulated_side": "ONE"}
    grid.create_phase_tap_changers(
        table("pst", target_deadband=14.0, **flow, **changer | {"regulating": False}),
        table("pst", rho=1.0, alpha=1.2 * steps, **plain),
    )
    grid.update_phase_tap_changers(id="pst", regulation_value=rng.uniform(-10, 60))
    grid.update_phase_tap_changers(id="pst", regulating=True)
    grid.create_extensions("slackTerminal", voltage_level_id="VB0", element_id="genB0")
    return grid


def pandapower_grid(seed):
    """Two external grids, double lines, an SVC, a three-winding transformer and vector groups."""
    import pandapower as pp
    from pandapower import control

    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    pp.create_buses(net, RING, 220)
    middle, low, town, village = (pp.create_bus(net, kv) for kv in (110, 20, 20, 0.4))
    for a, b, r, x in ring_lines(rng):
        pp.create_line_from_parameters(net, a, b, 1, r, x, 200, 0.5, parallel=rng.integers(1, 4))
    pp.create_ext_grid(net, 0, 1.02)
    pp.create_ext_grid(net, 4, 1.01, va_degree=rng.uniform(-3, 3))
    pp.create_gen(net, 2, 60, 1.015, min_q_mvar=-20, max_q_mvar=rng.uniform(5, 60))
    pp.create_sgen(net, 2, 10, q_mvar=4)
    pp.create_storage(net, 2, 5, 10, q_mvar=1)
    windings = (220, 110, 20, 100, 80, 40, 10, 11, 12, 0.3, 0.3, 0.3, 0, 0)
    pp.create_transformer3w_from_parameters(net, 1, middle, low, *windings, shift_lv_degree=150)
    taps = {"tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5, "tap_pos": 0}
    taps |= {"tap_side": ("hv", "lv")[seed % 2], "tap_changer_type": "Ratio", "shift_degree": 330}
    pp.create_transformer_from_parameters(net, 3, town, 60, 220, 20, 0.3, 16, 0, 0, **taps)
    pp.create_transformer(net, town, village, "0.63 MVA 20/0.4 kV")
    for bus in (1, 2, 3, 5, middle, low, town):
        mw = rng.uniform(10, 35)
        pp.create_load(net, bus, mw, mw * rng.uniform(0.2, 0.6))
    pp.create_load(net, village, 0.3, 0.1)
    pp.create_svc(net, 5, 200, -400, 1.005, 140)
    control.DiscreteTapControl(net, 0, 1.0, 1.02)
    return net


def pypsa_grid(seed):
    """Lines of several circuits, two slack generators, a phase shift, a link and fixed infeed."""
    import pypsa

    rng, net = np.random.default_rng(seed), pypsa.Network()
    for k in range(RING + 1):
        net.add("Bus", f"b{k}", v_nom=220 if k < RING else 110, v_mag_pu_set=rng.uniform(1, 1.02))
    for k, (a, b, _, x) in enumerate(ring_lines(rng)):
        net.add(
            "Line", f"line{k}", bus0=f"b{a}", bus1=f"b{b}", type="Al/St 240/40 2-bundle 220.0",
            length=3 * x, num_parallel=rng.integers(1, 4), s_nom=400,
        )  # fmt: skip
    shifted = {"tap_ratio": rng.uniform(0.95, 1.05), "phase_shift": 30}
    net.add("Transformer", "down", bus0="b3", bus1=f"b{RING}", x=0.1, s_nom=100, **shifted)
    for name, bus, role, size in (
        ("first", 0, "Slack", 500), ("second", 4, "Slack", 900), ("plant", 2, "PV", 100),
        ("wind", 2, "PQ", 50),
    ):  # fmt: skip
        net.add("Generator", name, bus=f"b{bus}", control=role, p_nom=size, p_set=40, q_set=5)
    net.add("Link", "link", bus0="b1", bus1="b5", p_nom=50, p_set=20, efficiency=0.97)
    for k in range(1, RING + 1):
        mw = rng.uniform(20, 60)
        net.add("Load", f"load{k}", bus=f"b{k}", p_set=mw, q_set=mw * rng.uniform(0.1, 0.4))
    return net
