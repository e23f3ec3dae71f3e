"""Faults are planted in the solver's side, and the independent check must refuse each answer."""

from dataclasses import replace

import numpy as np
import pytest
from flow_support import QUIET, triangle
from studies_support import chain

import pydpfa
from pydpfa._powerflow import outage, sources
from pydpfa._security import connection, monitors

MONITOR = """MONITOR ALL BRANCHES
MONITOR VOLTAGE LIMIT ALL BUSES
MONITOR VOLTAGE DEVIATION ALL BUSES 0.03
MONITOR INTERFACE import RATING 80 MW
3 2 1
3 1 1
END
END
"""


def after(monkeypatch, owner, name, spoil):
    """Let a function's result be spoilt."""
    function = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: spoil(function(*a, **k), *a))


def is_refused(found):
    return found.status == "failed" and found.buses["capacity_mw"].isna().all()


@pytest.fixture
def study(tmp_path):
    (path := tmp_path / "a.mon").write_text(MONITOR)
    net = triangle(angmin_deg=-20.0, angmax_deg=20.0, x_pu=0.1)
    net = net.replace(generators=net.generators.assign(pmax_mw=130.0))
    return lambda: pydpfa.capacity(net, 3, monitor=path, power_factor=1, **QUIET)


def test_the_study_has_an_answer_without_a_fault(study):
    assert study().buses["capacity_mw"][3] == pytest.approx(20, abs=0.01)


def test_a_wrong_direction_in_an_interface(study, monkeypatch):
    def flipped(found, *_):
        return replace(found, terminals=found.terminals ^ np.array([1, 0]))

    after(monkeypatch, monitors.Monitors, "of", flipped)
    assert is_refused(found := study())
    assert "fails the independent check" in found.summary


@pytest.mark.parametrize("kind", range(7))
def test_a_wrong_limit_of_any_kind(kind, study, monkeypatch):
    def wider(bounds, own, *_):
        return monitors.Bounds(
            *(
                side + sign * 0.01 * (own.kind == kind)
                for side, sign in zip(bounds, (-1, 1), strict=True)
            )
        )

    after(monkeypatch, monitors.Monitors, "bounds", wider)
    assert is_refused(study())


def test_a_violation_that_the_search_overlooks(study, monkeypatch):
    def without_interfaces(trial, flows, *_):
        counted = trial.violations
        kept = flows.transfer.monitors.kind[counted.which] != monitors.INTERFACE
        return replace(trial, violations=connection.Counted(*(part[kept] for part in counted)))

    after(monkeypatch, connection.ConnectionFlows, "_judged", without_interfaces)
    assert is_refused(study())


def test_an_outage_that_the_solver_does_not_make(monkeypatch):
    after(monkeypatch, outage, "effect", lambda lost, *_: replace(lost, branches=lost.branches[:0]))
    found = pydpfa.n_minus_1(triangle(), **QUIET)
    assert len(found.left_out) == 3 and found.left_out["reason"].str.contains("check").all()


def test_a_bus_that_the_solver_drops_without_cause(monkeypatch):
    def dropping(lost, case, event):
        return (
            replace(lost, branches=np.array([0, 2]), buses=np.array([1])) if event.label else lost
        )

    after(monkeypatch, outage, "effect", dropping)
    assert len(pydpfa.n_minus_1(triangle(), branches=[1], **QUIET).left_out) == 1


@pytest.mark.parametrize("field", ["p", "q", "vm", "qmax"])
def test_a_wrong_injection_or_set_point(field, monkeypatch):
    net = chain([20, 60 + 30j], 0.1)
    generators = {"bus": [1, 2, 3], "pmax_mw": 99, "qmin_mvar": -99, "qmax_mvar": [99, 99, 5]}
    net = net.replace(buses=net.buses.assign(type=[3, 1, 2]), generators=generators)
    assert pydpfa.power_flow(net, q_limits=True).buses["q_limit"][3] == "qmax"
    after(
        monkeypatch,
        sources.Sources,
        "of",
        lambda s, *_: replace(s, **{field: getattr(s, field) + 0.01}),
    )
    assert pydpfa.power_flow(net, q_limits=True).status == "failed"
