"""Warnings that a result does not mean what it seems to, from the case's data alone."""

from __future__ import annotations

import numpy as np

from .._case.buses import in_region
from .._case.case import Case
from .._errors import listed
from .._models import Model, Rates
from .._problem import Array, Factors, Problem
from .._results.sentences import mw
from .loading import GROW_LOADED

_LITTLE = 0.5
"""The share of the load, or of its growth, below which a result no longer stands for the whole."""
_NO_VOLTAGE_LIMIT = 0.5
"""A lowest voltage, in p.u., at or below which the nose of the curve comes first."""


def about_growth(case: Case, problem: Problem, model: Model) -> tuple[str, ...]:
    """Whether what grows is negative load, or only a small part of the load."""
    if isinstance(model, Rates) and not model.follows_load:
        return ()
    found = _negative_growth(case, problem) or _little_growth(case, problem, model)
    if not found:
        return ()
    any_loaded = (case.grid.buses.pd[in_region(case, model)] > 0).any()
    return (f"{found} {GROW_LOADED}" if any_loaded else found,)


def _negative_growth(case: Case, problem: Problem) -> str:
    loading = problem.loading
    if not (isinstance(loading, Factors) and (negative := loading.dp < 0).any()):
        return ""
    added, cancelled = loading.dp[~negative].sum(), -loading.dp[negative].sum()
    if added - cancelled >= _LITTLE * added:
        return ""
    buses = listed(case.numbers("buses")[problem.grids[0].growing[negative]], 5)
    if cancelled <= added:
        effect = f"which cancels {cancelled / added:.0%} of the growth"
    else:
        effect = "and the growing load sums to less than 0"
    return f"The negative load at bus {buses} grows too, {effect}."


def _little_growth(case: Case, problem: Problem, model: Model) -> str:
    """Buses that the user has named are no surprise."""
    if model.buses is not None:
        return ""
    load = case.network.base_mva * np.maximum(case.grid.buses.pd, 0)
    growing, whole = load[problem.grids[0].growing].sum(), load[in_region(case, model)].sum()
    if growing >= _LITTLE * whole:
        return ""
    return (
        f"Load grows only at PQ buses, which have {mw(growing)} of the {mw(whole)} "
        f"({growing / whole:.0%})."
    )


def about_limits(case: Case, problem: Problem) -> tuple[str, ...]:
    """Whether the case lacks ratings, or has placeholders for generator or voltage limits."""
    gaps = [] if problem.flow_limit == "none" else _unrated(case)
    gaps += _unlimited_generators(case) + _unlimited_voltages(case)
    return (f"The case lacks limits: {'; '.join(gaps)}.",) if gaps else ()


def _is_placeholder(limit: Array) -> Array:
    """Files write "no limit" as 9900, 9999, or a longer row of nines, in MW, MVAr or MVA."""
    size = abs(limit)
    return (size > 99_989) | ((size > 9_899.99) & (size < 10_000.01))


def _unrated(case: Case) -> list[str]:
    branches = case.grid.branches
    unrated = _is_placeholder(case.network.base_mva * branches.rate[branches.on])
    count = np.count_nonzero(unrated)
    if count <= _LITTLE * len(unrated):
        return []
    if count == len(unrated):
        return ["no branch has a rating"]
    return [f"{count:,} of {len(unrated):,} branches have no rating"]


def _unlimited_generators(case: Case) -> list[str]:
    generators, base = case.grid.generators, case.network.base_mva
    active, reactive = (
        _is_placeholder(base * generators.pmax),
        _is_placeholder(base * generators.qmax),
    )
    return [
        f"generator {listed(case.numbers('generators')[chosen], 3)} has no real limit on {what}"
        for what, chosen in (
            ("MW or MVAr", active & reactive),
            ("MW", active & ~reactive),
            ("MVAr", reactive & ~active),
        )
        if chosen.any()
    ]


def _unlimited_voltages(case: Case) -> list[str]:
    free = case.grid.buses.vmin <= _NO_VOLTAGE_LIMIT
    count = np.count_nonzero(free)
    if count <= _LITTLE * len(free):
        return []
    return [f"{count:,} of {len(free):,} buses have no real lowest voltage"]
