"""A lost worker's task is run again, or else the study is unfinished. It never gives a figure."""

import os
import time

import pandas as pd
import pytest
from studies_support import dying, wait_for

import pydpfa
from pydpfa import _progress as progress
from pydpfa._parallel import cluster
from pydpfa._parallel.runner import Runner, Sharing

LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
LOCAL["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
HOURS = pd.DataFrame({"load_scale": [0.5 + k / 200 for k in range(96)]})


@pytest.fixture(scope="module")
def client():
    """Dask gives a task up at the first lost worker, and not at the fourth."""
    distributed = pytest.importorskip("distributed")
    with (
        pytest.importorskip("dask").config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOCAL) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def test_a_task_that_dask_has_given_up_is_run_again(client, tmp_path):
    with Runner(Sharing(client=client, progress=False)) as runner:
        assert runner.map("test", dying, str(tmp_path), {"a": 1, "b": 0}, int) == [1, 0]
    assert not runner.cut_short and len(os.listdir(tmp_path)) == 1


def test_a_worker_of_another_version_is_named(client, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "9.9")
    with pytest.raises(pydpfa.SetupError, match=r"a worker has pydpfa .* client has 9\.9"):
        pydpfa.contingency("ieee14", branches=[1, 2], client=client, progress=False)


def test_hours_that_no_worker_can_finish_give_no_size(client, monkeypatch):
    monkeypatch.setattr(cluster.Cluster, "run", lambda self, work: work.abandon([]))
    found = pydpfa.flexible("ieee14", [14], HOURS, client=client, progress=False)
    assert (found.status, set(found.hours["status"])) == ("failed", {"unfinished"})
    assert found.buses["firm_mw"].isna().all() and found.levels["size_mw"].isna().all()
    assert "no worker lived" in " ".join(found.notes)


def test_a_cluster_without_workers_says_so_and_then_gives_up(client, monkeypatch, capsys, tmp_path):
    for name, seconds in (("_SILENT", 0.1), ("_PATIENT", 0.5), ("_RECOUNT", 0.0)):
        monkeypatch.setattr(cluster, f"{name}_SECONDS", seconds)
    with Runner(Sharing(client=client, progress=False)) as runner:
        assert runner.map("first", dying, str(tmp_path), {"a": 0, "b": 0}, int) == [0, 0]
        client.cluster.scale(0)
        wait_for(lambda: not client.nthreads())
        assert runner.map("second", dying, str(tmp_path), {"a": 0, "b": 0}, int) == [None, None]
    assert runner.cut_short and "has no worker" in capsys.readouterr().err


def test_a_long_request_states_its_size_and_cost(capsys):
    progress.state_cost("9 things", 59, False)
    progress.state_cost("283,128 things", 1700, False)
    progress.state_cost("many things", 3e4, True)
    assert capsys.readouterr().err.splitlines() == [
        "This study has 283,128 things. Expect very roughly 30 minutes on one core. "
        "With --checkpoint, an interrupted run can resume.",
        "This study has many things. Expect very roughly 8 hours on one core.",
    ]


def test_a_bar_goes_on_while_one_task_runs(capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    with progress.progress_bar("slow", True, total=2):
        time.sleep(2.2)
    assert "0/2" in capsys.readouterr().err
