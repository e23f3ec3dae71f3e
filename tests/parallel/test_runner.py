import errno
import math
import operator
import os
import sys
import threading
import time
from dataclasses import dataclass

import pytest
from studies_support import Trace, traced, wait_for

import pydpfa
from pydpfa._engines import worker
from pydpfa._parallel.clock import stopping
from pydpfa._parallel.runner import Runner, Sharing


def traces(folder, death="", count=12, **sharing):
    context = {"parent": os.getpid(), "folder": str(folder)}
    with Runner(Sharing(progress=False, **sharing)) as runner:
        runner.use_children(os.getpid)
        runner.resume("test")
        items = dict.fromkeys(map(str, range(count)), death)
        return runner.map("test", traced, context, items, Trace)


def test_threads_work_side_by_side_and_keep_the_order():
    together = threading.Barrier(2, timeout=60)

    def doubled(item):
        together.wait()
        return 2 * item

    with Runner(Sharing(jobs=2)) as runner:
        assert runner.map_here("test", doubled, range(20)) == list(range(0, 40, 2))


def test_a_child_that_dies_is_replaced(tmp_path):
    found = traces(tmp_path, "once", jobs=2)
    assert (tmp_path / "died").exists()
    assert None not in found
    assert len({trace.pid for trace in found}) == len({trace.copy for trace in found}) == 2


def test_a_task_that_kills_every_child_is_unfinished_and_not_kept(tmp_path):
    crashed = traces(tmp_path, "always", 3, jobs=2, checkpoint=tmp_path / "kept").count(None)
    assert crashed >= 1
    assert (tmp_path / "kept").read_text().count("\n") == 1 + 3 - crashed


def test_an_error_in_a_child_reaches_the_caller(tmp_path):
    threads = threading.active_count()
    with pytest.raises(pydpfa.InputError, match="raised in a child"):
        traces(tmp_path, "error", jobs=2)
    wait_for(lambda: threading.active_count() <= threads)


def test_the_work_is_done_if_no_child_can_start(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    (tmp_path / "seen").touch()
    assert {trace.pid for trace in traces(tmp_path, count=3, jobs=2)} == {os.getpid()}


def test_short_work_starts_no_child(monkeypatch):
    monkeypatch.setattr(worker.Worker, "_start", pytest.fail)
    with Runner(Sharing()) as runner:
        runner.use_children(os.getpid)
        assert runner.map("test", operator.add, 1, {"a": 1, "b": 2}, int) == [2, 3]


def test_the_time_limit_stops_running_tasks_and_drops_their_records():
    def task(slow):
        while slow and not stopping():
            time.sleep(0.01)
        return "done"

    with Runner(Sharing(jobs=2), time_limit=0.5) as runner:
        assert runner.map_here("test", task, [False, True, True]) == ["done", None, None]
        assert runner.cut_short


@dataclass(frozen=True)
class Step:
    name: str
    size: float | None = None


@dataclass(frozen=True)
class Walk:
    steps: tuple[Step, ...]
    ends: tuple[int, bool]
    last: Step | None = None


def test_records_come_back_from_the_checkpoint_as_they_were(tmp_path):
    walk = Walk((Step("é", 0.1), Step("b"), Step("c", math.inf)), (3, True), Step("d"))
    for task in (lambda context, item: item, pytest.fail):
        with Runner(Sharing(checkpoint=tmp_path / "kept")) as runner:
            runner.resume(("walks", 1))
            assert runner.map("test", task, None, {"a": walk}, Walk) == [walk]


def test_progress_goes_to_standard_error(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with Runner(Sharing(jobs=1)) as runner:
        runner.map_here("test", time.sleep, [0.55, 0.55])
    out, err = capsys.readouterr()
    assert (out, "2/2" in err) == ("", True)


def test_a_write_to_a_dead_child_is_named_on_windows_too(monkeypatch):
    child = worker.Worker()

    def write(message, stream):
        child._process.kill()
        raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as windows:
        windows.setattr(worker, "_write", write)
        with pytest.raises(pydpfa.SetupError, match="ended unexpectedly"):
            child.call(os.getpid)
    assert child.call(eval, "'numpy' in __import__('sys').modules") is False
    with pytest.raises(TimeoutError):
        child.call(time.sleep, 60, seconds=0.1)
    assert not child.running


@pytest.mark.parametrize(("jobs", "expected"), [(None, 1), (2, 2)])
def test_one_thread_is_used_unless_more_jobs_were_asked_for(jobs, expected):
    def task(_):
        time.sleep(0.05)
        return threading.get_ident()

    with Runner(Sharing(jobs=jobs, progress=False)) as runner:
        runner.use_one_thread()
        assert len(set(runner.map_here("tasks", task, range(6)))) == expected
