"""The secure dispatch: its answers, how often it finds one, and its time beside two peers.

    python benchmarks/secure.py reference              against one large problem's figures
    python benchmarks/secure.py pglib [--group api]    opf and solve on PGLib's cases
    python benchmarks/secure.py opf case_ACTIVSg2000   in lightsim2grid sweeps
    python benchmarks/secure.py redispatch             the same, for each of 50 buses
    python benchmarks/secure.py pypsa CASE             beside PyPSA's DC study
    python benchmarks/secure.py flexible CASE          secure hours, beside cold ones
    python benchmarks/secure.py memory CASE            their memory, by the number of hours

Times are elapsed time. The peers need `pip install lightsim2grid matpowercaseframes pypsa`.
"""

from __future__ import annotations

import argparse
import logging
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from capacity import lightsim_sweep
from common import machine, pglib_cases

import pydpfa

REFERENCE = {
    "case9": ([2, 3, 5, 6, 8, 9], {5: 44.98, "dpfa": 424.94}),
    "case24_ieee_rts": (
        [k for k in range(1, 39) if k not in (10, 11)],
        {3: 28.90, 14: 313.86, 19: 444.15, "dpfa": 510.53},
    ),
}
"""Each case's outages, and feasible MW from one problem that holds all its contingencies."""
EXEMPT = pydpfa.DPFA(exempt_existing=True)


def peak_gb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def reference(args: argparse.Namespace) -> None:
    for name, (branches, figures) in REFERENCE.items():
        given = {"branches": branches, "emergency_voltages": (0.9, 1.1), "progress": False}
        buses = [bus for bus in figures if bus != "dpfa"]
        found = pydpfa.capacity(name, buses, redispatch=True, **given).buses["redispatch_mw"]
        found = dict(found) | {"dpfa": pydpfa.solve(name, EXEMPT, secure=True, **given).margin_mw}
        for question, mw in figures.items():
            print(
                f"{name} {question}: {found[question]:.2f} MW, {found[question] / mw:.2%} of {mw}"
            )


def pglib(args: argparse.Namespace) -> None:
    """Both questions share a checkpoint, so the second has the first one's least violation."""
    cases = pglib_cases(args.group, args.fewest, args.most)
    answered = optimal = unmoved = 0
    for path in cases:
        with tempfile.TemporaryDirectory() as folder:
            given = {"secure": True, "time_limit": args.time_limit, "jobs": args.jobs}
            given |= {"checkpoint": Path(folder, "checkpoint"), "progress": False}
            has_pq_bus = (pydpfa.read(path).buses["type"] == 1).any()
            model = EXEMPT if has_pq_bus else pydpfa.DPFA(exempt_existing=True, buses="loaded")
            results = pydpfa.opf(path, **given), pydpfa.solve(path, model, **given)
        cells = [
            f"{'stopped short' if own.stopped_short else own.status:13} {own.seconds:4.0f} s "
            f"{np.nan if value is None else value:12,.1f}"
            for own, value in zip(results, (results[0].cost, results[1].margin_mw), strict=True)
        ]
        print(f"{path.stem[10:]:24}", *cells, f"{len(results[0].unavoidable):6,}", flush=True)
        answered += sum(own.status == "optimal" for own in results)
        optimal += sum(own.status == "optimal" and not own.stopped_short for own in results)
        unmoved += bool(results[1].stopped_short and not results[1].margin_mw)
    print(f"Of {2 * len(cases)} runs, {answered} have a checked answer and {optimal} converged.")
    print(f"{unmoved} runs of solve stopped short before they had any growth.")


def opf(args: argparse.Namespace) -> None:
    result = pydpfa.opf(args.case, secure=True, progress=False, jobs=args.jobs)
    peak, sweep = peak_gb(), lightsim_sweep(args.case)[0]
    print(result.summary)
    print(f"{result.seconds:.0f} s, {result.seconds / sweep:.1f} sweeps, {peak:.2f} GB")


def redispatch(args: argparse.Namespace) -> None:
    """The time is that of the whole call, with the held figures and the least violation."""
    net = pydpfa.read(args.case)
    buses = np.random.default_rng(0).choice(net.buses.index, args.buses, replace=False).tolist()
    result = pydpfa.capacity(net, buses, redispatch=True, progress=False, jobs=args.jobs)
    each, sweep = result.seconds / len(buses), lightsim_sweep(args.case)[0]
    print(result.summary)
    print(result.buses[["capacity_mw", "redispatch_mw", "moved_mw"]].describe())
    print(result.buses["redispatch_status"].value_counts())
    print(f"{each:.1f} s a bus, {each / sweep:.2f} sweeps of {sweep:.1f} s")


def flexible(args: argparse.Namespace) -> None:
    """Hours whose load is spread evenly from half of the case's to all of it."""
    net, given = pydpfa.read(args.case), {"progress": False, "jobs": args.jobs}
    net = net.replace(generators=net.generators.assign(pmin_mw=0.0))
    scales = np.random.default_rng(0).uniform(0.5, 1, args.hours)
    profile = pd.DataFrame({"load_scale": scales})
    secure = pydpfa.flexible(net, args.bus, profile, secure=True, **given)
    free = pydpfa.flexible(net, args.bus, profile, criteria="n-1", **given)
    each = [own.seconds / args.hours for own in (secure, free)]
    print(f"Secure: {each[0]:.2f} s an hour. A dispatch for each contingency: {each[1]:.2f} s.")
    sample = np.random.default_rng(1).choice(args.hours, 30, replace=False)
    colds = (
        pydpfa.capacity(
            net.with_scaled_load(own), args.bus, redispatch=True, dispatch="computed", **given
        )
        for own in scales[sample]
    )
    cold = np.array([own.buses["redispatch_mw"].item() for own in colds])
    hours = secure.hours.iloc[sample].assign(load_scale=scales[sample], cold_mw=cold)
    print(hours[["load_scale", "headroom_mw", "cold_mw", "unavoidable"]].to_string())
    for share in (0.01, 0.05):
        close = np.isclose(hours["headroom_mw"], cold, share, 0.01).sum()
        print(f"{close} of {len(cold)} within {share:.0%}")


def memory(args: argparse.Namespace) -> None:
    """The peak so far, after one profile and then after one that is ten times as long."""
    net, given = pydpfa.read(args.case), {"secure": True, "progress": False, "jobs": 1}
    for hours in (args.hours, 10 * args.hours):
        profile = pd.DataFrame({"load_scale": np.random.default_rng(0).uniform(0.5, 0.7, hours)})
        seconds = pydpfa.flexible(net, args.bus, profile, **given).seconds
        print(f"{hours:,} hours: {seconds / hours:.2f} s an hour, {1024 * peak_gb():.0f} MB")


def pypsa_study(args: argparse.Namespace) -> None:
    """PyPSA has linear costs here, and only the outages that split nothing."""
    import pypsa

    logging.disable(logging.WARNING)
    ours = pydpfa.opf(args.case, secure=True, progress=False, jobs=args.jobs)
    print(f"pydpfa, AC: {ours.status}, {ours.seconds:.1f} s, {peak_gb():.2f} GB", flush=True)
    net, peer = ours.network, pypsa.Network()
    branches, units = (own[own["in_service"]] for own in (net.branches, net.generators))
    slopes = net.costs.query("quantity == 'pg' and degree == 1").set_index("element")["cost_per_h"]
    buses, names = net.buses.index.astype(str), branches.index.astype(str)
    peer.add("Bus", buses)
    peer.add("Load", buses, bus=buses, p_set=net.buses["pd_mw"].to_numpy())
    peer.add(
        "Generator",
        units.index.astype(str),
        bus=units["bus"].astype(str).to_numpy(),
        p_nom=units["pmax_mw"].to_numpy(),
        marginal_cost=slopes.reindex(units.index, fill_value=0).to_numpy(),
    )
    # Load may be shed at a high price, or an unavoidable overload would leave no solution.
    peer.add("Generator", "shed " + buses, bus=buses, p_nom=1e4, marginal_cost=1e4)
    peer.add(
        "Line",
        names,
        bus0=branches["from_bus"].astype(str).to_numpy(),
        bus1=branches["to_bus"].astype(str).to_numpy(),
        x=branches["x_pu"].to_numpy() / net.base_mva,
        s_nom=branches["rate_mva"].clip(upper=1e5).to_numpy(),
    )
    peer.determine_network_topology()
    in_a_loop = names[abs(peer.cycle_matrix()).sum(axis=1).droplevel(0)[names] > 0]
    began = time.perf_counter()
    status = peer.optimize.optimize_security_constrained(
        branch_outages=in_a_loop, solver_options={"output_flag": False}
    )
    print(f"PyPSA, DC: {status[1]}, {time.perf_counter() - began:.1f} s, {peak_gb():.2f} GB")


def main() -> None:
    runs = {own.__name__: own for own in (reference, pglib, opf, redispatch, flexible, memory)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=[*runs, "pypsa"])
    parser.add_argument("case", nargs="?", default="case_ACTIVSg2000")
    parser.add_argument("--group", default="typical", choices=("typical", "api", "sad"))
    parser.add_argument("--fewest", type=int, default=0, help="buses in a PGLib case")
    parser.add_argument("--most", type=int, default=3000)
    parser.add_argument("--time-limit", type=float, help="seconds for each PGLib run")
    parser.add_argument("--buses", type=int, default=50)
    parser.add_argument("--bus", type=int, default=110)
    parser.add_argument("--hours", type=int, default=150)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    print(machine())
    runs.get(args.what, pypsa_study)(args)


if __name__ == "__main__":
    main()
