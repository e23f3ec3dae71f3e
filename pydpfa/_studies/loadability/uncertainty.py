"""The loading point's distribution over scenarios, and one pattern that holds in them all."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, TypeAlias, Unpack

import numpy as np
import pandas as pd

from ..._case.limits import Limit
from ..._compat import resumable
from ..._errors import InputError
from ..._formats.embedded import embedded, readable
from ..._keywords import takes
from ..._models import Model, as_model
from ..._parallel.records import table
from ..._results.uncertainty import Uncertainty
from ..._sampling import Sampling, drawn
from ..rows import Row
from ..run import SweepKeywords
from ..sweep import Sweep
from . import pattern
from .loading_points import Events, loading_points, own_row, row_table
from .scenarios import ScenarioEvents, scenario_table

Scenarios: TypeAlias = Sampling | pd.DataFrame | str | os.PathLike[str]


@dataclass(frozen=True)
class _Scenarios:
    inputs: pd.DataFrame
    in_order: ScenarioEvents

    @property
    def by_label(self) -> Events:
        return Events.of(self.in_order, self.in_order.labels)


@dataclass(frozen=True)
class _Failures:
    """How often the robust pattern fails, between `low` and `high`, and where it was `tried`."""

    rate: float | None = None
    low: float | None = None
    high: float | None = None
    tried: pd.DataFrame = field(default_factory=pd.DataFrame)


@takes(SweepKeywords)
@resumable
def uncertainty(
    net: Any,
    model: Model | str | None = None,
    *,
    scenarios: Scenarios = Sampling(),  # noqa: B008
    robust: bool = False,
    validation: Scenarios | None = None,
    quantiles: Iterable[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
    confidence: float = 0.95,
    **keywords: Unpack[SweepKeywords],
) -> Uncertainty:
    """Find the maximum loading point in each of many equally likely scenarios (Monte Carlo).

    Args:
        net: A Network, or a file or case name that `pydpfa.read` takes.
        model: How load may grow: a loading model, or its name such as "clf". The default is
            `DPFA(power_factor=0.9)`.
        scenarios: A `Sampling`, which draws them. Or a table with a row for each scenario, as a
            DataFrame or a CSV or Excel file.
        robust: Also find one pattern of growth that every scenario can serve.
        validation: Further scenarios, in which the failures of that pattern are counted. With a
            `Sampling`, the default is the same number of new draws.
        quantiles: The quantiles of the maximum load to report, from 0 to 1.
        confidence: The confidence level of all intervals, from 0 to 1.

    Example:
        >>> spread = pydpfa.uncertainty("ieee14", scenarios=pydpfa.Sampling(count=10, seed=1))
        >>> print(spread.quantiles["total_mw"][0.5].round(1))
        735.3
    """
    model = as_model(model)
    given = quantiles if isinstance(quantiles, Iterable) else [quantiles]
    quantiles = sorted({_chance("a quantile", quantile) for quantile in given})
    confidence = _chance("confidence", confidence)
    if validation is not None and not robust:
        raise InputError("validation tests the robust pattern: ask for that too, or drop it.")
    settings = {"scenarios": scenarios, "robust": robust, "validation": validation}
    if robust and validation is None and isinstance(scenarios, Sampling):
        validation = scenarios
    with Sweep("uncertainty", net, keywords) as sweep:
        studied = _scenarios(sweep, scenarios, stream=0)
        others = None if validation is None else _scenarios(sweep, validation, stream=1)
        events, problem = studied.by_label, sweep.loading_problem(model)
        former = _drawn_by_earlier_releases(sweep, scenarios)
        sweep.start(model, problem, len(events), studied.in_order, former_inputs=former)
        rows = loading_points(sweep, "scenarios", events)
        own = own_row(sweep, events, rows)
        secured = (
            pattern.find(sweep, events, rows, always=[]) if robust else pattern.SecurePattern()
        )
        found = row_table(
            pattern.raised(sweep, secured, events, rows).values(), studied.inputs.index
        )
        if robust:
            found["robust"] = list(secured.verdicts.values())
        failures = _failures(sweep, secured, others, confidence)

        if sweep.diagnosis and (found["status"] == "optimal").any():
            sweep.notes.append(
                f"The network as given has no loading point: {sweep.diagnosis.message}"
            )
            sweep.diagnosis = None
        settings = {key: _setting(value) for key, value in settings.items()}
        statuses = [secured.status] if robust else found["status"].unique()
        fields = sweep.finish(
            statuses, **settings, quantiles=tuple(quantiles), confidence=confidence
        )
        if unknown := found["status"].isin(["failed", "unfinished"]).sum():
            fields["notes"] += (f"The quantiles leave out {unknown:,} unsolved scenarios.",)
        return Uncertainty(
            model=model,
            total_mw=own.total_mw,
            confidence=confidence,
            quantiles=quantile_table(found, quantiles, confidence),
            scenarios=found,
            inputs=studied.inputs,
            robust_mw=secured.total_mw,
            buses=secured.buses,
            limits=secured.limits,
            failure_rate=failures.rate,
            failure_rate_low=failures.low,
            failure_rate_high=failures.high,
            validation=failures.tried,
            **fields,
        )


def _chance(name: str, value: Any) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise InputError(f"{name} is {value}: give a number between 0 and 1, such as 0.95.")
    return float(value)


def _setting(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return scenario_table(value).values
    return embedded(value)


def _scenarios(sweep: Sweep, given: Scenarios, stream: int) -> _Scenarios:
    """Draw or read the scenarios. There are none if the time limit came while they were drawn."""
    net, runner = sweep.case.network, sweep.runner
    try:
        if isinstance(given, Sampling):
            inputs = scenario_table(drawn(net, given, stream, lambda: runner.out_of_time)).values
        else:
            read = scenario_table(readable(given), net._encoding)
            sweep.notes += read.notes
            sweep.warnings += read.warnings
            inputs = read.values
    except TimeoutError:
        runner.cut_short = True
        inputs = pd.DataFrame(index=pd.RangeIndex(0, name="scenario"))
    return _Scenarios(inputs, ScenarioEvents(net, inputs))


def _drawn_by_earlier_releases(sweep: Sweep, given: Scenarios) -> Iterator[ScenarioEvents]:
    """Their last digit depended on the processor. They are drawn only if a checkpoint asks."""
    if isinstance(given, Sampling):
        net = sweep.case.network
        yield ScenarioEvents(net, scenario_table(drawn(net, given, portable=False)).values)


def quantile_table(found: pd.DataFrame, quantiles: list[float], confidence: float) -> pd.DataFrame:
    """Order statistics, whose intervals hold for any distribution. Infeasible ranks lowest."""
    from scipy.stats import binom

    tail, columns, levels = (1 - confidence) / 2, {}, np.array(quantiles)
    endless = found["status"].map({"infeasible": -np.inf, "unbounded": np.inf})
    for name in ("total", "margin"):
        values = np.sort(found[f"{name}_mw"].fillna(endless).dropna().to_numpy(float))
        count = len(values)
        # Ranks run from 1 to the count. One beyond either end has no value.
        by_rank = np.r_[np.nan, np.where(np.isfinite(values), values, np.nan), np.nan]
        for column, ranks in (
            (f"{name}_mw", np.ceil(count * levels - 1e-9)),
            (f"{name}_low_mw", binom.ppf(tail, count, levels)),
            (f"{name}_high_mw", binom.ppf(1 - tail, count, levels) + 1),
        ):
            columns[column] = by_rank[ranks.astype(int)]
    return pd.DataFrame(columns, pd.Index(levels, name="quantile"))


def _failures(
    sweep: Sweep, secured: pattern.SecurePattern, others: _Scenarios | None, confidence: float
) -> _Failures:
    """A scenario without a checked point is a failure. The interval is Clopper-Pearson's."""
    if secured.best is None:
        return _Failures()
    if others is None:
        # A scenario that does not bind would have held had it been left out.
        return _Failures(float(np.mean([v != "holds" for v in secured.verdicts.values()])))
    rows = pattern.tried_in(sweep, "validation", secured.best, others.by_label, others.in_order)
    tried = table(Row, rows, others.inputs.index, "status", *Limit._fields, "relief_mva")
    if sweep.runner.cut_short:
        return _Failures(tried=tried)

    from scipy.stats import binomtest

    failures = int((tried["status"] != "optimal").sum())
    low, high = binomtest(failures, len(tried)).proportion_ci(confidence)
    return _Failures(failures / len(tried), float(low), float(high), tried)
