"""Connection capacity by brute force, from the definition in docs/explanation/capacity.md.

Every branch outage is solved by `reference_flow`, and the size is found by bisection. pydpfa only
reads the case. A contingency without a power flow is ignored.
 Run this file to print the values that tests/security/test_capacity.py holds.
"""

import numpy as np
from flow_support import reference_flow, with_load
from scipy.sparse import coo_array, csgraph

import pydpfa

SMALLEST_MW, LARGEST_MW, CUTOFF, VOLTAGE_CUTOFF = 0.05, 2000.0, 0.05, 0.005
RATING_CUTOFF, EMERGENCY_VOLTAGES = 0.05, (0.9, 1.1)


def largest_island(net, outage):
    """The part with most buses that an outage leaves. No other part bears on a bus in it."""
    lines = net.branches.drop(outage) if outage else net.branches
    ends = [net.buses.index.get_indexer(lines[end]) for end in ("from_bus", "to_bus")]
    graph = coo_array((np.ones(len(lines)), ends), shape=(len(net.buses),) * 2)
    part = csgraph.connected_components(graph, directed=False)[1]
    buses = net.buses[part == np.bincount(part).argmax()]
    return pydpfa.Network(
        buses,
        net.generators[net.generators["bus"].isin(buses.index)],
        lines[lines["from_bus"].isin(buses.index)],
    )


def excesses(net, emergency, percent):
    """By limit: how far it is exceeded, in MVA or p.u. None without a power flow.

    "flows" has each branch's power and rating.
    """
    if (flow := reference_flow(net)) is None:
        return None
    voltage, used = dict(zip(net.buses.index, flow[0], strict=True)), flow[1]
    found = {"the units' room": abs(used) - 1, "flows": {}}
    for bus in net.buses.itertuples():
        low, high = EMERGENCY_VOLTAGES if emergency else (bus.vmin_pu, bus.vmax_pu)
        found[f"vmin of bus {bus.Index}"] = low - abs(voltage[bus.Index])
        found[f"vmax of bus {bus.Index}"] = abs(voltage[bus.Index]) - high
    for line in net.branches.itertuples():
        near, far = voltage[line.from_bus] / line.tap_pu, voltage[line.to_bus]
        series = (near - far) / complex(line.r_pu, line.x_pu)
        currents = series + 0.5j * line.b_pu * near, 0.5j * line.b_pu * far - series
        mva = net.base_mva * max(abs(near * currents[0]), abs(far * currents[1]))
        rating = line.rate_mva
        if emergency:
            rating = (
                line.rate_b_mva if rating < line.rate_b_mva < np.inf else rating * percent / 100
            )
        found[f"rating of branch {line.Index} "] = mva - rating
        found["flows"][f"rating of branch {line.Index} "] = near * currents[0].conjugate(), rating
    return found


def brute_force(net, bus, kind, outages=(), percent=100, ignore_existing=False):
    """The capacity in MW, its limit, and the branch that is out, or 0."""
    best = LARGEST_MW, "", 0
    for outage in (0, *outages):
        after = largest_island(net, outage)
        if bus not in after.buses.index or not (before := excesses(after, outage, percent)):
            continue

        def counting(mw, after=after, before=before, outage=outage):
            loaded = with_load(after, bus, mw) if kind == "load" else with_load(after, bus, -mw, 1)
            if (found := excesses(loaded, outage, percent)) is None:
                return "voltage collapse"
            flows = found.pop("flows")
            for limit, excess in found.items():
                least = VOLTAGE_CUTOFF if limit[0] == "v" else 0
                if limit in flows:
                    (power, rating), earlier = flows[limit], before["flows"][limit][0]
                    if (power * earlier.conjugate()).real >= 0:
                        least = min(CUTOFF * mw, RATING_CUTOFF * rating)
                is_exempt = ignore_existing and before[limit] > 1e-6
                if excess > 1e-6 and excess - before[limit] >= least and not is_exempt:
                    return limit
            return ""

        low, high = (0, SMALLEST_MW) if counting(SMALLEST_MW) else (SMALLEST_MW, best[0])
        if low < best[0] and counting(high):
            while low and high - low > 0.002:
                middle = (low + high) / 2
                low, high = (low, middle) if counting(middle) else (middle, high)
            best = int(100 * low) / 100, counting(high), outage
    return best


if __name__ == "__main__":
    for case, bus, kind in (
        *(("case24_ieee_rts", bus, "load") for bus in (3, 4, 19)),
        *(("case24_ieee_rts", bus, "generation") for bus in (3, 4, 11)),
        ("case39", 3, "load"),
        *(("case39", bus, "generation") for bus in (12, 21)),
    ):
        net, percent = pydpfa.read(case), 120 if case == "case39" else 100
        n_minus_1 = net, bus, kind, net.branches.index, percent
        intact, ignoring = brute_force(net, bus, kind)[0], brute_force(*n_minus_1, True)[0]
        print((case, bus, kind, intact, *brute_force(*n_minus_1), ignoring))
