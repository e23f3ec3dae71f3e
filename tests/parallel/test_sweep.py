import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import threading

import pandas as pd
import pytest
from studies_support import QUIET, Trace, traced, wait_for

import pydpfa
from pydpfa._parallel import pool
from pydpfa._parallel.runner import Runner, Sharing

SAMPLING = pydpfa.Sampling(60, seed=3)
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX's signals")


def study(**keywords):
    return pydpfa.uncertainty("ieee14", scenarios=SAMPLING, progress=False, **keywords)


@pytest.fixture(scope="module")
def alone():
    return study(jobs=1).scenarios


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, rtol=0, atol=1e-8)


def lines(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def test_two_processes_give_the_same_table(alone, monkeypatch):
    # The parent waits for its child, so that both surely take part.
    run, run_here, shared = pool._Child.run, pool._run_here, threading.Event()
    monkeypatch.setattr(pool._Child, "run", lambda *given: shared.set() or run(*given))
    monkeypatch.setattr(pool, "_run_here", lambda *given: shared.wait(60) and run_here(*given))
    assert_same(study(jobs=2).scenarios, alone)
    assert shared.is_set()


SCRIPT = """
import signal, sys
import pydpfa
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
print("ran", flush=True)
sampling = pydpfa.Sampling(int(sys.argv[2]), seed=3)
pydpfa.uncertainty("ieee14", scenarios=sampling, jobs=2, checkpoint=sys.argv[1])
"""


@contextlib.contextmanager
def script(folder, count):
    """A script without a __main__ guard, in a process group of its own."""
    (folder / "script.py").write_text(SCRIPT)
    command = [sys.executable, folder / "script.py", folder / "kept", str(count)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        try:
            wait_for(lambda: lines(folder / "kept") > 5)
            yield process
        finally:
            process.kill()


@posix
def test_a_killed_sweep_resumes(tmp_path, alone):
    with script(tmp_path, SAMPLING.count) as process:
        process.kill()
        # The pipes close only when the children have gone too.
        assert process.communicate(timeout=60)[0] == "ran\n"
    path = tmp_path / "kept"
    kept = path.read_bytes()
    with path.open("a") as file:
        file.write('{"stage": "scenarios", "lab')
    assert_same(study(jobs=1, checkpoint=path).scenarios, alone)
    labels = [json.loads(line)["label"] for line in path.read_text().splitlines()[1:]]
    assert len(labels) == len(set(labels)) == SAMPLING.count
    assert path.read_bytes().startswith(kept)


@posix
def test_ctrl_c_stops_every_process(tmp_path):
    with script(tmp_path, 3000) as process:
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    assert "Exception in thread" not in errors
    assert errors.strip().endswith("KeyboardInterrupt")
    assert lines(tmp_path / "kept") < 3000
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


def test_the_time_limit_leaves_rows_unfinished(tmp_path):
    sampling, path = pydpfa.Sampling(2000), tmp_path / "kept"
    found = pydpfa.uncertainty("ieee14", scenarios=sampling, time_limit=2, checkpoint=path, **QUIET)
    counts = found.scenarios["status"].value_counts()
    assert found.status == "failed"
    assert set(counts.index) <= {"optimal", "unfinished"}
    assert max(lines(path) - 1, 0) == counts.get("optimal", 0) < 2000
    assert any("resume" in note for note in found.notes)


def test_the_time_limit_covers_drawing(tmp_path):
    # Drawing these takes many seconds.
    sampling = pydpfa.Sampling(10**6, renewables=dict.fromkeys(range(1, 6), 0.4))
    keywords = {"time_limit": 0.2, "robust": True, "checkpoint": tmp_path / "kept", **QUIET}
    found = pydpfa.uncertainty("ieee14", scenarios=sampling, **keywords)
    assert (found.status, len(found.scenarios)) == ("failed", 0)
    assert "time limit" in str(found)
    assert not (tmp_path / "kept").exists()


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_gives_the_same_table(client, alone):
    assert_same(study(client=client.scheduler.address).scenarios, alone)
    secure = pydpfa.contingency("ieee14", secure=True, client=client, progress=False)
    assert_same(secure.outages, pydpfa.contingency("ieee14", secure=True, **QUIET).outages)


def test_each_worker_receives_the_context_once(client, tmp_path):
    context, items = {"parent": os.getpid(), "folder": str(tmp_path)}, map(str, range(80))
    with Runner(Sharing(client=client, progress=False)) as runner:
        found = runner.map("test", traced, context, dict.fromkeys(items, ""), Trace)
    assert len({trace.pid for trace in found}) == len({trace.copy for trace in found})
    kept = client.run(lambda: len(sys.modules["pydpfa._parallel.cluster"]._contexts))
    assert not any(kept.values())


def test_a_closed_client_is_named(client, tmp_path):
    other = type(client)(client.scheduler.address, set_as_default=False)
    closer = threading.Thread(target=lambda: (wait_for(lambda: lines(path) > 2), other.close()))
    path, keywords = tmp_path / "kept", {"client": other, "progress": False}
    closer.start()
    for _ in ("while it runs", "before it starts"):
        with pytest.raises(pydpfa.SetupError, match="Dask"):
            pydpfa.uncertainty(
                "ieee14", scenarios=pydpfa.Sampling(3000), checkpoint=path, **keywords
            )
        closer.join()


@posix
def test_a_cluster_survives_a_killed_worker(client, alone, tmp_path):
    assert len(client.nthreads()) == 2
    victim, path, killed_at = next(iter(client.run(os.getpid).values())), tmp_path / "kept", []

    def kill():
        wait_for(lambda: lines(path) > 5)
        os.kill(victim, signal.SIGKILL)
        killed_at.append(lines(path))

    killer = threading.Thread(target=kill)
    killer.start()
    found = study(client=client, checkpoint=path)
    killer.join()
    assert killed_at[0] < SAMPLING.count
    assert_same(found.scenarios, alone)


def test_a_scheduler_that_does_not_answer_is_named():
    dask = pytest.importorskip("dask")
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(pydpfa.SetupError, match="cannot be reached"):
            study(client=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_a_cluster_gives_the_same_secure_dispatch(client, monkeypatch):
    monkeypatch.setattr("pydpfa._security.secure.sweep._MOST_A_TASK", 8)
    given = {"redispatch": True, "emergency_voltages": (0.9, 1.1), "progress": False}
    here, there = (
        pydpfa.capacity("ieee14", [4, 9], **given, **where).buses["redispatch_mw"]
        for where in ({"jobs": 1}, {"client": client})
    )
    assert list(there) == pytest.approx(list(here)) and here.min() > 1
