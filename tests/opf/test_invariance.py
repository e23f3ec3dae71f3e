"""The answer does not depend on how the network is written down, and the check cannot be fooled."""

import dataclasses
import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import congested, renumbered

import pydpfa
from pydpfa._case.case import prepare
from pydpfa._case.options import Options
from pydpfa._opf.loading import loading_problem
from pydpfa._opf.solver import Solver
from pydpfa._verify import TOLERANCE, residuals

NET = congested()
models = st.sampled_from(["dpfa", "clf", "dlr1", "dlr1-equal", "dlr2", "rates", "ilf"])
few = settings(max_examples=15)


@functools.cache
def original(model):
    return pydpfa.solve(NET, model)


def assert_same(net, model, new=lambda bus: bus):
    result = pydpfa.solve(net, model)
    assert result.total_mw == pytest.approx(original(model).total_mw, abs=2e-3)
    loads = original(model).buses["pd_mw"].rename(index=new)
    assert result.buses["pd_mw"][loads.index].to_numpy() == pytest.approx(
        loads.to_numpy(), abs=0.05
    )


@few
@given(models, st.integers(0, 10**6))
def test_reordering_rows(model, seed):
    names = ("buses", "generators", "branches")
    assert_same(
        NET.replace(**{k: getattr(NET, k).sample(frac=1, random_state=seed) for k in names}), model
    )


@few
@given(models, st.lists(st.integers(1, 2**62), min_size=14, max_size=14, unique=True))
def test_renumbering_buses(model, numbers):
    new = dict(zip(range(1, 15), numbers, strict=True)).get
    assert_same(renumbered(NET, new), model, new)


@few
@given(models, st.floats(1, 1000))
def test_changing_the_base(model, base):
    b, ratio = NET.branches, base / NET.base_mva
    branches = b.assign(r_pu=b["r_pu"] * ratio, x_pu=b["x_pu"] * ratio, b_pu=b["b_pu"] / ratio)
    assert_same(NET.replace(branches=branches, base_mva=base), model)


@functools.cache
def solved(model):
    options = Options()
    problem = loading_problem(prepare(NET.with_svc(14, -5, 5), options), model)
    return problem, Solver(options).optimise(problem).point


def worst(problem, point):
    return max(residuals(problem, point).values())


@given(
    st.sampled_from([pydpfa.DPFA(), pydpfa.CLF(), pydpfa.ILF()]),
    st.sampled_from(["vm", "va", "pg", "qg", "tap", "shift", "svc_b", "growth_p", "growth_q"]),
    st.integers(0, 100),
    st.sampled_from([1e-5, -1e-5, 0.1, np.nan]),
)
def test_a_tampered_value_is_caught(model, name, at, change):
    problem, point = solved(model)
    assert worst(problem, point) <= TOLERANCE
    owner = point if name.startswith("growth") else point.states[0]
    values = getattr(owner, name).copy()
    values[at % len(values)] += change
    tampered = dataclasses.replace(owner, **{name: values})
    if owner is not point:
        tampered = dataclasses.replace(point, states=(tampered,))
    assert worst(problem, tampered) > TOLERANCE


@pytest.mark.parametrize(
    ("table", "name", "change", "rule"),
    [
        ("buses", "vmax", -1e-5, "voltage"),
        ("buses", "vmin", 0.2, "voltage"),
        ("generators", "pmax", -1e-5, "generator"),
        ("generators", "qmin", 1.0, "generator"),
        ("branches", "rate", -1e-5, "rating"),
        ("branches", "angmax", -np.inf, "angle"),
        ("svcs", "bmin", 0.2, "device"),
        ("loading", "rho", -1e-3, "loading model"),
        ("loading", "cap", -np.inf, "loading model"),
    ],
)
def test_a_balanced_point_beyond_a_limit_is_caught(table, name, change, rule):
    problem, point = solved(pydpfa.DPFA())
    owner = problem if table == "loading" else problem.grids[0]
    limits = getattr(getattr(owner, table), name)
    tighter = np.zeros(len(limits)) if np.isinf(change) else limits + change
    changed = dataclasses.replace(
        owner, **{table: dataclasses.replace(getattr(owner, table), **{name: tighter})}
    )
    if owner is not problem:
        changed = dataclasses.replace(problem, grids=(changed,))
    assert [k for k, v in residuals(changed, point).items() if v > TOLERANCE] == [rule]
