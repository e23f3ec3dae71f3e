"""Show what a sweep gains over a loop of solves, on one core and on two, and that memory is flat.

    python benchmarks/sweeps.py [outages] [memory]

Each figure comes from a fresh process. Times are by the clock, after imports and reading, and
include starting the second process; so the machine must be quiet. Needs the extra `cases`.
"""

import functools
import json
import os
import resource
import subprocess
import sys
import time

from common import machine

import pydpfa

OUTAGES, HEADROOM = "pglib_opf_case118_ieee", "case2383wp"
REPEATS = 2


def loop(net):
    """The totals by branch, and the seconds spent on outages that have no solution."""
    totals, wasted = {}, 0.0
    for branch in net.branches.index:
        began = time.perf_counter()
        totals[branch] = pydpfa.solve(net.with_outage(branch)).total_mw
        wasted += (time.perf_counter() - began) * (totals[branch] is None)
    return {"totals": list(totals.values()), "wasted": wasted}


def sweep(jobs, net):
    rows = pydpfa.contingency(net, jobs=jobs, progress=False).outages.sort_values("branch")
    return {"totals": [None if total != total else total for total in rows["total_mw"]]}


def headroom(count, net):
    buses = net.buses.index[net.buses["type"] == 1]
    found = pydpfa.headroom(net, buses[:: len(buses) // count][:count], jobs=1, progress=False)
    return {"solved": int((found.buses["status"] == "optimal").sum())}


RUNS = {
    "loop": (OUTAGES, loop),
    **{f"jobs={jobs}": (OUTAGES, functools.partial(sweep, jobs)) for jobs in (1, 2)},
    **{f"buses={count}": (HEADROOM, functools.partial(headroom, count)) for count in (10, 200)},
}


def child(name):
    case, run = RUNS[name]
    net = pydpfa.read(case)
    pydpfa.solve("ieee14")  # Loading Ipopt is start-up.
    began, used = time.perf_counter(), sum(os.times()[:4])
    found = run(net) | {"seconds": time.perf_counter() - began}
    found["cores"] = (sum(os.times()[:4]) - used) / found["seconds"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps(found | {"mb": peak / (2**20 if sys.platform == "darwin" else 2**10)}))


def measured(name):
    command = [sys.executable, __file__, "--child", name]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def outages():
    cold = measured("loop")
    rounds = [(measured("jobs=1"), measured("jobs=2")) for _ in range(REPEATS)]
    one, two = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*rounds, strict=True))
    pairs = [pair for run in (one, two) for pair in zip(cold["totals"], run["totals"], strict=True)]
    differ = sum((a is None) != (b is None) for a, b in pairs)
    gap = max(abs(a - b) for a, b in pairs if a is not None and b is not None)
    solved = cold["seconds"] - cold["wasted"]
    print(f"\nEvery branch outage of {OUTAGES} ({len(cold['totals'])}), dpfa 0.90")
    print(
        f"  loop of cold solves {cold['seconds']:6.2f} s, of which {solved:.2f} s find a solution"
    )
    print(
        f"  sweep, one core     {one['seconds']:6.2f} s: {cold['seconds'] / one['seconds']:.2f} "
        f"times the loop's speed, and {solved / one['seconds']:.2f} against those alone"
    )
    print(
        f"  sweep, two cores    {two['seconds']:6.2f} s: {one['seconds'] / two['seconds']:.2f} "
        "times one core's speed"
    )
    print(f"  cores kept busy: {one['cores']:.2f} and {two['cores']:.2f} (1 and 2 if quiet)")
    print(f"  {differ} statuses differ from the loop's, and totals by at most {gap:.0e} MW")


def memory():
    print(f"\nHeadroom on {HEADROOM}, one process")
    few, many = measured("buses=10"), measured("buses=200")
    for count, run in ((10, few), (200, many)):
        print(
            f"  {count:3} buses: {run['solved']:3} solved in {run['seconds']:5.1f} s, "
            f"peak {run['mb']:.0f} MB"
        )
    print(f"  20 times the buses take {many['mb'] / few['mb']:.2f} times the memory")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        child(sys.argv[2])
    else:
        print(machine())
        for part in sys.argv[1:] or ("outages", "memory"):
            {"outages": outages, "memory": memory}[part]()
