"""The loading models side by side."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import nan
from typing import Any, Unpack

import pandas as pd

from ... import _compat
from ..._case.case import prepare
from ..._case.options import Keywords, Options
from ..._errors import InputError, NothingGrowsError
from ..._formats import read
from ..._keywords import takes
from ..._models import DPFA, MODELS, Model, as_model
from ..._opf.base_case import about_base_load
from ..._opf.solver import Solver
from ..._results.comparison import Comparison
from ..._results.solved import Result
from ..optimum import maximum

_VALUES = ("total_mw", "total_mvar", "margin_mw", "loading_factor", "max_violation_pu")


@dataclass(frozen=True)
class _ModelRow:
    """A model's row. The defaults are those of one that has no bus to grow."""

    status: str = "failed"
    total_mw: float | None = None
    total_mvar: float | None = None
    margin_mw: float | None = None
    loading_factor: float | None = None
    max_violation_pu: float | None = None
    seconds: float = nan
    limited_by: str | None = None
    variables: int = 0
    constraints: int = 0
    iterations: int = 0
    evaluation_seconds: float = nan
    solver_seconds: float = nan
    reason: str = ""
    solver: str = ""

    @classmethod
    def of(cls, result: Result) -> _ModelRow:
        effort = result.statistics
        return cls(
            status=result.status,
            **{name: getattr(result, name) for name in _VALUES},
            seconds=result.seconds,
            limited_by=result.limited_by,
            variables=effort.variables,
            constraints=effort.constraints,
            iterations=effort.iterations,
            evaluation_seconds=effort.evaluation_seconds,
            solver_seconds=effort.solver_seconds,
            reason=result.diagnosis.message if result.diagnosis else "",
            solver=result.solver or "",
        )


@takes(Keywords)
def compare(
    net: Any, models: Iterable[Model | str] | None = None, **keywords: Unpack[Keywords]
) -> pd.DataFrame:
    """Find the maximum loading point under several loading models, and return a row for each.

    The table's `attrs["warnings"]` has the warnings on the case.

    Args:
        net: A Network, or a file or case name that `pydpfa.read` takes.
        models: The loading models, or their names. The default is all seven, with DPFA at the power
            factors 0.90 and 0.95.
        time_limit: The most seconds to spend on each model.

    Example:
        >>> table = pydpfa.compare("ieee14", ["clf", "ilf"])
        >>> table["total_mw"].round(2).to_dict()
        {'clf': 425.77, 'ilf': 509.52}
    """
    found = comparison(net, models, **keywords)
    found.models.attrs["warnings"] = found.warnings
    return found.models


def comparison(
    net: Any, models: Iterable[Model | str] | None = None, **keywords: Unpack[Keywords]
) -> Comparison:
    options = Options.of(keywords)
    net = _compat.under_rules(read(net), options).replace()
    if models is None:
        models = [*(name for name in MODELS if name != "dpfa"), DPFA(0.9), DPFA(0.95)]
    chosen = tuple(map(as_model, [models] if isinstance(models, str | Model) else models))
    case, rows, results, refusals = prepare(net, options), [], [], []
    for model in chosen:
        try:
            results.append(maximum(Solver(options), case, model))
        except NothingGrowsError as refusal:
            refusals.append(refusal)
            rows.append(_ModelRow(reason=str(refusal)))
        else:
            rows.append(_ModelRow.of(results[-1]))
    if not results:
        raise refusals[0] if refusals else InputError("models is empty: give one or more.")
    solved = any(result.status == "optimal" for result in results)
    last = Solver(options)
    warnings = [*about_base_load(last, case)] if solved else []
    warnings += [warning for result in results for warning in result.warnings]
    table = pd.DataFrame(map(vars, rows), _labels(chosen))
    return Comparison(
        status="optimal" if solved else results[0].status,
        engine=options.engine,
        seconds=sum(result.seconds for result in results) + last.seconds,
        network=net,
        settings=options.settings,
        notes=results[0].notes,
        warnings=tuple(dict.fromkeys(warnings)),
        base_mw=case.base_mw,
        compared=chosen,
        models=table.astype(dict.fromkeys(_VALUES, float)),
    )


def _labels(models: tuple[Model, ...]) -> pd.Index:
    """A label that comes again is numbered, as in "clf #2"."""
    labels = pd.Series([model.label for model in models])
    count = labels.groupby(labels).cumcount() + 1
    return pd.Index(labels.where(count == 1, labels + " #" + count.astype(str)), name="model")
