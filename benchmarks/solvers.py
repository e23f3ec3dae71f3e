"""The default solver beside Ipopt alone, in processor time for the whole call.

python benchmarks/solvers.py typical --models dpfa clf opf
python benchmarks/solvers.py api --no-ipopt
"""

from __future__ import annotations

import argparse
import statistics
import time
from dataclasses import dataclass

from common import machine, pglib_cases

import pydpfa
from pydpfa._opf import outcome
from pydpfa._sparse.ldl import BlockLDL

MODELS = {"dpfa": pydpfa.DPFA(exempt_existing=True), "clf": pydpfa.CLF(), "opf": None}


@dataclass(frozen=True)
class Run:
    """`value` is the total MW, or the cost's negative. It is None without a solution."""

    value: float | None
    seconds: float
    iterations: int
    solver: str | None
    factorising: float
    checking_today: float


class Stopwatch:
    """Adds up the processor time of a function, which it replaces in its owner."""

    def __init__(self, owner: object, name: str) -> None:
        self.seconds, function = 0.0, getattr(owner, name)

        def timed(*arguments: object) -> object:
            began = time.process_time()
            value = function(*arguments)
            self.seconds += time.process_time() - began
            return value

        setattr(owner, name, timed)


FACTORISING, TODAY = Stopwatch(BlockLDL, "factorise"), Stopwatch(outcome, "about_base_load")


def run(net: pydpfa.Network, model: str, solver: str) -> Run:
    began, FACTORISING.seconds, TODAY.seconds = time.process_time(), 0.0, 0.0
    if model == "opf":
        result = pydpfa.opf(net, solver=solver)
        value = result.cost and -result.cost
    else:
        result = pydpfa.solve(net, MODELS[model], solver=solver)
        value = result.total_mw
    seconds = time.process_time() - began
    return Run(value, seconds, result.iterations, result.solver, FACTORISING.seconds, TODAY.seconds)


def shown(run: Run) -> str:
    value = "none" if run.value is None else f"{abs(run.value):,.2f}"
    return f"{value:>15} {run.iterations:4} its {run.seconds:8.3f} s"


def compare(nets: list[pydpfa.Network], model: str, with_ipopt: bool) -> None:
    ratios, shares, fallbacks, exceptions, strict = [], [], [], [], []
    for net in nets:
        ours = run(net, model, "auto")
        line = f"{net.name:38}{model:5}{shown(ours)} by {ours.solver}"
        shares.append(ours.factorising / ours.seconds)
        if ours.solver != "grid" or ours.value is None:
            fallbacks.append(net.name)
        if with_ipopt:
            peer = run(net, model, "ipopt")
            ratios.append(peer.seconds / ours.seconds)
            strict.append((peer.seconds - peer.checking_today) / ours.seconds)
            line += f" |{shown(peer)} {ratios[-1]:6.1f} times"
            if peer.value and (
                ours.value is None or ours.value < peer.value - 1e-4 * abs(peer.value)
            ):
                exceptions.append(net.name)
        print(line, flush=True)
    print(f"{model}: {len(nets)} cases. Not solved by the grid solver: {fallbacks}")
    print(
        f"  factorising: {statistics.median(shares):.0%} at the median, {max(shares):.0%} at most"
    )
    if ratios:
        print(
            f"  {statistics.geometric_mean(ratios):.1f} times as fast as Ipopt, in geometric mean"
        )
        print(
            f"  {statistics.geometric_mean(strict):.1f} times, if Ipopt need not check today's load"
        )
        print(f"  over 0.01% worse than Ipopt: {exceptions}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("group", choices=("typical", "api", "sad"))
    parser.add_argument("--fewest", type=int, default=100, help="buses")
    parser.add_argument("--most", type=int, default=13659, help="buses")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=["dpfa"])
    parser.add_argument("--no-ipopt", action="store_false", dest="ipopt")
    args = parser.parse_args()
    print(machine())
    for solver in ("grid", "ipopt"):  # Neither is charged for its start-up.
        for model in MODELS:
            run(pydpfa.read("case30"), model, solver)
    nets = [pydpfa.read(path) for path in pglib_cases(args.group, args.fewest, args.most)]
    for model in args.models:
        compare(nets, model, args.ipopt)


if __name__ == "__main__":
    main()
