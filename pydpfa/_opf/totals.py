"""The values of a loading point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._case.case import Case
from .._graph import components
from .._models import Model
from .._problem import Array, Factors, FreeDemand, Grid, Point, Problem

_FEW_GENERATORS = 0.005
"""Spare generation below this share of the margin is a few small generators behind a congested
line, which do not make the network the limit."""
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Totals:
    """The fields of a `Result` that go by these names."""

    total_mw: float
    total_mvar: float
    margin_mw: float
    loading_factor: float | None
    unused_mw: float
    limited_by: Literal["caps", "generation", "network"]


def totals(case: Case, problem: Problem, model: Model, point: Point) -> Totals:
    grid, base = problem.grids[0], case.network.base_mva
    margin = point.growth_p.sum()
    reactive = grid.buses.qd + np.bincount(grid.growing, point.growth_q, len(grid.buses.qd))
    spare = (grid.generators.pmax - point.states[0].pg)[_can_help(grid)].sum()
    exhausted = spare <= _FEW_GENERATORS * margin + _ROUNDING
    uncapped: Literal["generation", "network"] = "generation" if exhausted else "network"
    return Totals(
        total_mw=float(base * (grid.buses.pd.sum() + margin)),
        total_mvar=float(base * abs(reactive).sum()),
        margin_mw=float(base * margin),
        loading_factor=_loading_factor(problem, model, point),
        unused_mw=float(base * max(spare, 0)),
        limited_by="caps" if _all_at_cap(problem, point) else uncapped,
    )


def _loading_factor(problem: Problem, model: Model, point: Point) -> float | None:
    if not isinstance(problem.loading, Factors) or model.name == "dlr2":
        return None
    factor = float(point.factor.sum())
    return max(factor, 0) ** 0.5 if model.name == "rates" else factor


def _all_at_cap(problem: Problem, point: Point) -> bool:
    loading = problem.loading
    if isinstance(loading, FreeDemand):
        return bool((loading.cap - point.growth_p < _ROUNDING).all())
    return loading is not None and bool((loading.upper - point.factor < _ROUNDING).all())


def _can_help(grid: Grid) -> Array:
    """Whether each generator is connected to a bus that grows."""
    if np.count_nonzero(grid.buses.reference) == 1:
        return np.full(len(grid.generators.bus), len(grid.growing) > 0)
    branches, lines = grid.branches, grid.dclines
    system = components(
        len(grid.buses.pd),
        np.append(branches.from_bus[branches.on], lines.from_bus),
        np.append(branches.to_bus[branches.on], lines.to_bus),
    )
    return np.isin(system[grid.generators.bus], system[grid.growing])
