"""An independent power flow in dense NumPy and SciPy, by docs/explanation/capacity.md."""

import numpy as np
from scipy import optimize

import pydpfa

QUIET = {"jobs": 1, "progress": False}


def triangle(load_mw=60.0, rate_mva=100.0, **branches):
    """Three equal lossless lines. Bus 1 has the only unit, and bus 3 the load."""
    return pydpfa.Network(
        {
            "bus": [1, 2, 3],
            "type": [3, 1, 1],
            "pd_mw": [0, 0, load_mw],
            "vmin_pu": 0.5,
            "vmax_pu": 1.5,
        },
        {"bus": [1], "pg_mw": load_mw, "pmax_mw": 5000, "qmin_mvar": -5000, "qmax_mvar": 5000},
        {
            "from_bus": [1, 1, 2],
            "to_bus": [2, 3, 3],
            "r_pu": 0.0,
            "x_pu": 0.001,
            "rate_mva": rate_mva,
        }
        | branches,
    )


def with_load(net, bus, mw, power_factor=0.95):
    here = (net.buses.index == bus) * mw
    added = {"pd_mw": here, "qd_mvar": here * np.tan(np.arccos(power_factor))}
    return net.replace(buses=net.buses.assign(**{k: net.buses[k] + v for k, v in added.items()}))


def reference_voltages(net):
    return abs(reference_flow(net)[0])


def reference_flow(net):
    """The complex voltages and the share of the reserve that is used, or None without a solution.

    It has reactive limits and shares by reserve, for one island, and shares no code with pydpfa.

    The limits are written as one equation a bus: the median of three terms is 0.
    """
    buses, base = net.buses, net.base_mva
    units, lines = (table[table["in_service"]] for table in (net.generators, net.branches))
    count, at = len(buses), buses.index.get_indexer(units["bus"])
    admittance = np.diag((buses["gs_mw"] + 1j * buses["bs_mvar"]).to_numpy() / base)
    for line in lines.itertuples():
        f, t = buses.index.get_indexer([line.from_bus, line.to_bus])
        series = 1 / complex(line.r_pu, line.x_pu)
        ratio = (line.tap_pu or 1) * np.exp(1j * np.radians(line.shift_deg))
        admittance[f, f] += (series + 0.5j * line.b_pu) / abs(ratio) ** 2
        admittance[t, t] += series + 0.5j * line.b_pu
        admittance[f, t] -= series / ratio.conjugate()
        admittance[t, f] -= series / ratio

    def by_bus(values):
        return np.bincount(at, values, count) / base

    pg, qmin, qmax = (by_bus(units[key]) for key in ("pg_mw", "qmin_mvar", "qmax_mvar"))
    up = by_bus((units["pmax_mw"] - units["pg_mw"]).clip(lower=0))
    down = by_bus((units["pg_mw"] - units["pmin_mw"]).clip(lower=0))
    load, held = (buses["pd_mw"] + 1j * buses["qd_mvar"]).to_numpy() / base, np.ones(count)
    held[at] = units["vg_pu"]

    def mismatch(x):
        voltage, u = x[:count] * np.exp(1j * np.append(0, x[count:-1])), x[-1]
        needed = voltage * (admittance @ voltage).conj() + load
        terms = [needed.imag - qmin, 10 * (x[:count] - held), needed.imag - qmax]
        return np.append(needed.real - pg - u * (up if u > 0 else down), np.median(terms, axis=0))

    angles = np.radians(buses["va_deg"].to_numpy())
    start = np.concatenate([buses["vm_pu"], angles[1:] - angles[0], [0]])
    found = optimize.root(mismatch, start, tol=1e-12)
    if abs(mismatch(found.x)).max() > 1e-9:
        return None
    return found.x[:count] * np.exp(1j * np.append(0, found.x[count:-1])), found.x[-1]
