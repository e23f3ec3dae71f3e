"""Start-up counts towards no time limit."""

import pytest

from pydpfa import _startup
from pydpfa._parallel.clock import Clock


def test_a_limit_waits_for_start_up(monkeypatch):
    time = [_startup.time.perf_counter()]
    monkeypatch.setattr(_startup._Pauses, "total", _startup._Pauses.total)
    monkeypatch.setattr(_startup.time, "perf_counter", lambda: time[0])
    clock = Clock(5)
    time[0] += 1
    with _startup.starting():
        for _ in range(2):
            with _startup.starting():
                time[0] += 30
        assert not clock.over
    time[0] += 2
    assert clock.seconds == pytest.approx(3)
