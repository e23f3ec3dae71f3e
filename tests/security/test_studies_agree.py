"""Seeded properties that hold the studies against one another, on small random grids."""

import numpy as np
import pandas as pd
import pytest
from flow_support import QUIET

import pydpfa

SEEDS = range(12)
LIMIT = ["outage", "kind", "number"]
CRITERIA = {"emergency_rating": 115, "emergency_voltages": (0.9, 1.1), **QUIET}


def random_grid(seed):
    """A ring with chords, and two spurs, of which one has a generator."""
    random = np.random.default_rng(seed)
    ring, count = (size := random.integers(5, 9)), size + 2
    chords = [random.choice(ring, 2, replace=False) for _ in range(2)]
    spurs = [(random.integers(ring), bus) for bus in (ring, ring + 1)]
    start, end = np.array([*((k, (k + 1) % ring) for k in range(ring)), *chords, *spurs]).T + 1
    load, x = random.uniform(0, 25, count), random.uniform(0.03, 0.12, len(start))
    at = [1, 3, count]
    types = np.where(np.isin(np.arange(1, count + 1), at), 2, 1) + (np.arange(count) == 0)
    return pydpfa.Network(
        {"bus": range(1, count + 1), "type": types, "pd_mw": load, "qd_mvar": 0.3 * load}
        | {"vmin_pu": 0.95, "vmax_pu": 1.06},
        {"bus": at, "pg_mw": load.sum() * np.array([0.6, 0.3, 0.1]), "vg_pu": 1.03}
        | {
            "pmax_mw": [300, 150, random.uniform(18, 60)],
            "qmin_mvar": -60,
            "qmax_mvar": [200, 40, 20],
        },
        {"from_bus": start, "to_bus": end, "r_pu": x / 5, "x_pu": x, "b_pu": 0.02}
        | {"rate_mva": random.uniform(60, 160, len(x)), "rate_is_current": seed % 3 == 0}
        | ({"angmin_deg": -5.0, "angmax_deg": 5.0} if seed % 2 else {}),
    )


def kind_of(seed):
    return "generation" if seed % 4 == 3 else "load"


@pytest.mark.parametrize("seed", SEEDS)
def test_n_minus_1_shows_a_new_violation_just_above_the_capacity_and_none_at_it(seed):
    net, kind = random_grid(seed), kind_of(seed)
    found = pydpfa.capacity(net, kind=kind, cutoff=0, voltage_cutoff=0, ranks=1, **CRITERIA)
    existing = pydpfa.n_minus_1(net, **CRITERIA)
    pd.testing.assert_frame_equal(existing.violations, found.violations)

    def new_violations(bus, mw):
        queue = {"bus": [bus], "mw": [mw], "kind": [kind]}
        after = pydpfa.n_minus_1(net, queue=queue, **CRITERIA)
        known = set(existing.violations[LIMIT].itertuples(index=False))
        new = set(after.violations[LIMIT].itertuples(index=False)) - known
        # A queued project is part of the load that decides whether its island survives.
        lost = after.outages["lost_buses"].ne(existing.outages["lost_buses"]).fillna(True)
        return new, set(after.outages.index[lost])

    for bus, row in found.buses.iloc[[1, 3, -2]].iterrows():
        size = row["ignoring_existing_violations_mw"]
        assert new_violations(bus, size)[0] == set()
        new, changed = new_violations(bus, 1.01 * size + 0.01)
        named = row["mended_outage"], row["mended_kind"], row["mended_number"]
        assert row["mended_outage"] in changed or named in new or ("", *named[1:]) in new


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_n_minus_1_has_the_power_flow_of_each_edited_network(seed):
    net = random_grid(seed)
    found = pydpfa.n_minus_1(net, branches="all", generators="all", emergency_rating=None, **QUIET)
    for row in found.outages.query("status == 'solved'").itertuples():
        edited = (
            net.with_outage(row.number)
            if row.element == "branch"
            else net.with_outage(generators=row.number)
        )
        flow = pydpfa.power_flow(edited, q_limits=True, shares="room")
        expected = (
            flow.branches["loading_percent"].max(),
            flow.buses["vm_pu"].min(),
            flow.unserved_mw,
        )
        assert (row.worst_loading_percent, row.min_vm_pu, row.lost_load_mw) == pytest.approx(
            expected
        )


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_redispatch_never_takes_less_than_the_held_dispatch(seed):
    net, keywords = (
        random_grid(seed),
        {"buses": [2, 4], "kind": kind_of(seed), "criteria": "n-1", **CRITERIA},
    )
    held = pydpfa.capacity(net, cutoff=0, voltage_cutoff=0, **keywords)
    free = pydpfa.headroom(net, **keywords).buses["headroom_mw"]
    secure = held.buses["capacity_mw"] * held.violations.empty
    assert (free[secure.index] >= secure - 1e-3).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_more_load_at_a_bus_never_gives_it_more_capacity(seed):
    """The loads go on past the first overloads, and past the first contingencies that collapse."""
    net, bus = random_grid(seed), 2 + 2 * (seed % 2)
    net = net.replace(branches=net.branches.assign(x_pu=(1 + seed % 3) * net.branches["x_pu"]))
    sizes = []
    for mw in (0.01, 5, 15, 30, 60, 100, 150, 200):
        found = pydpfa.capacity(net, bus, queue={"bus": [bus], "mw": [mw]}, ranks=1, **CRITERIA)
        sizes.append(found.buses["capacity_mw"].fillna(0)[bus])
    assert (np.diff(sizes) <= 0.01).all(), sizes
    assert sizes[-1] == 0
