"""Hold the two engines against each other, and their loads against PowerModels' own ACOPF."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Unpack

import numpy as np
import pandas as pd

from .._case.case import prepare
from .._case.options import Keywords, Options
from .._engines import NAMES, engine
from .._errors import InputError, NothingGrowsError
from .._formats import read
from .._keywords import takes
from .._models import CLF, DPFA, Model, as_model
from .._network import Network
from .._opf.costs import cost_problem
from .._results.crosscheck import CrossValidation
from .._results.solved import OperatingPoint, OPFResult, Result
from .optimum import opf, solve


@dataclass(frozen=True)
class _Check:
    """A row of `CrossValidation.checks`."""

    casadi_status: str
    julia_status: str
    unit: str
    casadi: float
    julia: float
    relative_difference: float
    agrees: bool
    served: str = "-"


@takes(Keywords)
def cross_validate(
    net: Any,
    models: Iterable[Model | str] | Model | str | None = None,
    *,
    tolerance: float = 1e-4,
    backoff: float = 1e-3,
    **keywords: Unpack[Keywords],
) -> CrossValidation:
    """Solve the ACOPF and the loading models with both engines, and compare the answers.

    This needs Julia, which is downloaded on first use. The Julia code has been checked against its
    libraries' source, but has not yet been run.

    Args:
        net: A Network, or a file or case name that `pydpfa.read` takes.
        models: The loading models. The default is `DPFA()` and `CLF()`.
        tolerance: The largest relative difference, in cost or total MW, that counts as agreement.
        backoff: The share of each bus's growth that is taken off before PowerModels' ACOPF is asked
            to serve it. At the maximum itself, the ACOPF would have no feasible region to search.
        engine: It cannot be chosen here, as both engines run.
        solver: The solver of the casadi engine: "grid", "ipopt" or "auto" (the default).
        time_limit: The most seconds to spend on each solve.

    Example:
        >>> print(pydpfa.cross_validate("ieee14").checks)  # doctest: +SKIP
    """
    if "engine" in keywords:
        raise InputError("cross_validate runs both engines: leave `engine` out.")
    for name, value in (("tolerance", tolerance), ("backoff", backoff)):
        if not (isinstance(value, Real) and 0 <= value < 1):
            raise InputError(f"{name} is {value}: give a share from 0 up to 1, such as 0.001.")
    options, net = Options.of(keywords), read(net)
    models = (DPFA(), CLF()) if models is None else models
    chosen = tuple(map(as_model, [models] if isinstance(models, str | Model) else models))
    engine("julia").start(timed=options.time_limit is not None)

    priced, notes = _priced(net, options)
    with_julia: Keywords = {**keywords, "engine": "julia", "solver": "ipopt"}
    each: list[Keywords] = [{**keywords, "engine": "casadi"}, with_julia]
    costs = [opf(priced, **settings) for settings in each]
    rows = {"opf": _compare(costs, [result.cost for result in costs], "cost/h", tolerance)}
    runs: list[OperatingPoint] = [*costs]
    for number, model in enumerate(chosen, 1):
        try:
            points = [solve(net, model, **settings) for settings in each]
        except NothingGrowsError as refusal:
            notes.append(str(refusal))
            continue
        label = f"{model.label} #{number}" if model.label in rows else model.label
        check = _compare(points, [point.total_mw for point in points], "MW", tolerance)
        loaded = [
            backed_off(priced, point, backoff) for point in points if point.status == "optimal"
        ]
        served = [opf(network, **with_julia) for network in loaded]
        rows[label] = replace(check, served=_verdict(served))
        runs += [*points, *served]

    checks = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="problem"))
    solved = any(run.status == "optimal" for run in runs)
    passed = solved and checks["agrees"].all() and (checks["served"] != "no").all()
    return CrossValidation(
        status="optimal" if passed else "failed",
        engine=" and ".join(NAMES),
        seconds=sum(run.seconds for run in runs),
        network=net,
        settings={key: value for key, value in options.settings.items() if key != "engine"}
        | {"tolerance": tolerance, "backoff": backoff},
        notes=(*costs[0].notes, *notes),
        tolerance=tolerance,
        backoff=backoff,
        compared=chosen,
        checks=checks,
    )


def backed_off(net: Network, point: Result, backoff: float) -> Network:
    """The network with a loading point's loads, less a share of each one's growth."""
    base_load, grown = net.buses, point.loaded_network.buses
    loads = {
        key: grown[key] - backoff * (grown[key] - base_load[key]) for key in ("pd_mw", "qd_mvar")
    }
    return net.replace(buses=base_load.assign(**loads))


def _priced(net: Network, options: Options) -> tuple[Network, list[str]]:
    """The network with costs to minimise, and what the user should know of its ACOPF."""
    notes = []
    if net.costs.empty:
        flat = {"element": net.generators.index, "degree": 1.0, "cost_per_h": 1.0}
        net = net.replace(costs=pd.DataFrame(flat))
        notes.append("The case has no costs, so its ACOPF prices every generator at 1 per MWh.")
    notes += engine("julia").notes(cost_problem(prepare(net, options)))
    return net, notes


def _compare(
    results: Sequence[OperatingPoint], values: list[float | None], unit: str, tolerance: float
) -> _Check:
    casadi, julia = np.array(values, float)
    difference = abs(casadi - julia) / max(abs(casadi), abs(julia), 1.0)
    casadi_status, julia_status = (result.status for result in results)
    same_verdict = casadi_status == julia_status and casadi_status in ("infeasible", "unbounded")
    agrees = bool(same_verdict or difference <= tolerance)
    return _Check(casadi_status, julia_status, unit, casadi, julia, difference, agrees)


def _verdict(served: list[OPFResult]) -> str:
    if not served:
        return "-"
    return "yes" if all(result.status == "optimal" for result in served) else "no"
