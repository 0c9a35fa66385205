"""A real Dask scheduler and real worker processes, on loopback."""

import importlib
import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import closing
from dataclasses import replace
from functools import partial

import pandas as pd
import pytest

from glucast.errors import GlucastError
from glucast.running.compute import open_executor
from glucast.running.executor import WORKER_DIED, Failure
from glucast.running.refresh import failures, refresh
from glucast.workspace import Workspace
from tests.running import workers
from tests.support import REPOSITORY, make_workspace, run_stages, set_params, simulated_tables

distributed = pytest.importorskip("distributed", reason="needs the `dask` extra")
cluster_module = pytest.importorskip("glucast.running.cluster")
DaskExecutor = cluster_module.DaskExecutor


class Cluster:
    def __init__(self, folder):
        self._folder, self._processes = folder, []
        about = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", about)
        workers.wait_until(lambda: about.exists() and about.read_text().endswith("}"))
        self.address = json.loads(about.read_text())["address"]

    def with_workers(self, count, threads=1):
        """Replaces those that were killed: without a nanny nothing else does."""
        with distributed.Client(self.address, set_as_default=False) as client:
            workers.wait_until(lambda: len(client.nthreads()) == len(self.workers))
            for _ in range(count - len(self.workers)):
                self._start("worker", self.address, "--nthreads", str(threads), "--no-nanny", "--memory-limit", "0")
            client.wait_for_workers(count, timeout=120)
        return self

    @property
    def workers(self):
        return [process for process in self._processes[1:] if process.poll() is None]

    def close(self):
        for process in self._processes:
            process.kill()
            process.wait()

    def _start(self, role, *options):
        loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join([str(REPOSITORY), str(REPOSITORY / "src")]),
            "DASK_TEMPORARY_DIRECTORY": str(self._folder),
            "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1",
        }
        with (self._folder / f"{len(self._processes)}.log").open("w") as log:
            command = [sys.executable, "-m", "dask", role, *options, *loopback]
            self._processes.append(subprocess.Popen(command, cwd=self._folder, env=environment, stderr=log))
        return self._processes[-1]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("cluster"))) as started:
        yield started


@pytest.fixture
def executor(cluster, tmp_path):
    with closing(DaskExecutor(cluster.with_workers(2).address, tmp_path / "shared")) as opened:
        yield opened


def test_results_keep_their_order_and_an_error_is_the_tasks_own(executor, monkeypatch):
    monkeypatch.setattr(cluster_module, "_MOST_QUEUED", 2)
    assert executor.map(workers.share_of_twelve, [1, 2, 3, 4, 6], "Shares") == [12, 6, 4, 3, 2]
    assert executor.attempt(workers.share_of_twelve, [-1, 4], "Shares") == [Failure("-1 is negative."), 3]
    with pytest.raises(FileNotFoundError, match="gone"):
        executor.map(workers.raise_it, [FileNotFoundError("gone")], "Reading")


def test_what_dask_would_take_for_a_graph_stays_data(executor):
    assert executor.map(list, [(abs, -1), [(abs, -1)]], "Lists") == [[abs, -1], [(abs, -1)]]


def test_a_worker_that_does_not_see_the_workspace_stops_the_run_rather_than_fail_patients(executor, tmp_path):
    next((tmp_path / "shared").iterdir()).unlink()
    with pytest.raises(GlucastError, match="mount the workspace there"):
        executor.attempt(abs, [1], "Work")


def test_a_worker_with_other_code_or_libraries_is_named(executor):
    executor._terms = replace(executor._terms, software=executor._terms.software | {"glucast": "new", "numpy": "9"})
    with pytest.raises(GlucastError, match=r"worker at tcp://127.0.0.1:\d+ has another version of glucast and numpy"):
        executor.attempt(abs, [1], "Work")


def test_a_worker_that_lacks_a_module_stops_the_run(executor, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def work(item): return item")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(GlucastError, match="worker cannot import only_here"):
        executor.attempt(importlib.import_module("only_here").work, [1], "Work")


def test_the_pipeline_gives_the_local_results_though_a_worker_is_killed_while_tuning(cluster, tmp_path):
    tables = {name: table for name, table in simulated_tables(days=8).items() if name != "birch"}
    params = {"tune.trials": {"ridge": 6}, "tune.batch": 2}
    local, remote = (make_workspace(tmp_path / name, tables, params) for name in ("local", "remote"))
    set_params(remote.params, {"compute.dask_scheduler": cluster.with_workers(2).address})
    run_stages(local)
    run_stages(remote, "ingest", "validate", "features", "cohort")
    victim = cluster.workers[0]

    def kill_once_tuning_has_begun():
        workers.wait_until(lambda: any(remote.searches.glob("*.db")) and any(remote.scratch.glob("cluster-*")))
        victim.kill()

    killer = threading.Thread(target=kill_once_tuning_has_begun)
    killer.start()
    run_stages(remote, "tune", "train", "evaluate", "refit")
    killer.join()
    assert victim.wait() == -9
    assert len(pd.read_csv(remote.tuning / "trials.csv")) == 6
    assert set(pd.read_parquet(remote.predictions)["patient"]) == set(tables)
    for store in ("ingested", "validated", "features", "tuning", "population", "patients", "candidates", "predictions"):
        assert _contents(getattr(remote, store)) == _contents(getattr(local, store)), store
    assert remote.metrics.read_text() == local.metrics.read_text()


def _contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_worker_killed_while_writing_loses_nothing(executor, cluster, tmp_path):
    store, keys = tmp_path / "store", dict.fromkeys(["ash", "birch", "cedar", "elm"], "key")
    fill = partial(workers.write_and_die_once, tmp_path / "died")
    assert refresh(store, keys, fill, executor, "Writing") == list(keys)
    assert len(cluster.workers) == 1 and failures(store) == {}
    assert [path.read_text() for path in sorted(store.glob("*/second"))] == list(keys)
    assert not list(store.glob(".*"))


def test_workers_that_are_paused_for_memory_are_not_waited_for(executor, cluster, monkeypatch):
    def set_status(name, dask_worker):
        dask_worker.status = distributed.Status[name]

    monkeypatch.setattr(cluster_module, "WITHOUT_WORKERS_S", 0.5)
    with distributed.Client(cluster.address, set_as_default=False) as client:
        client.run(set_status, "paused")
        try:
            with pytest.raises(GlucastError, match="paused for lack of memory"):
                executor.map(abs, [1], "Work")
        finally:
            client.run(set_status, "running")


def test_a_cluster_that_falls_apart_gives_errors_not_endless_waits(executor, cluster, monkeypatch):
    """It ends the cluster, so it comes last of those that use it."""
    assert executor.attempt(partial(workers.die_on, 0), [0], "Work") == [WORKER_DIED]
    with monkeypatch.context() as patch, pytest.raises(GlucastError, match="has had no worker"):
        patch.setattr(cluster_module, "WITHOUT_WORKERS_S", 0.5)
        executor.map(abs, [1], "Work")
    cluster.with_workers(1, threads=2)
    with pytest.raises(GlucastError, match=r"has 2 threads: .* --nthreads 1"):
        executor.map(abs, [1], "Work")
    cluster.scheduler.kill()
    with pytest.raises(GlucastError, match="stopped answering"):
        executor.map(abs, [1], "Work")


@pytest.fixture
def closed_address():
    with socket.socket() as reserved:  # bound but not listening, so it refuses, and no one else can take it
        reserved.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{reserved.getsockname()[1]}"


def _workspace_on(address, folder):
    (folder / "params.yaml").write_text(f"compute: {{dask_scheduler: '{address}'}}")
    return Workspace(folder)


def test_an_unreachable_scheduler_is_an_error_that_names_it(closed_address, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_S", 0.3)
    with pytest.raises(GlucastError, match=f"No Dask scheduler answers at {closed_address}: start it"):
        open_executor(_workspace_on(closed_address, tmp_path))


def test_an_address_of_an_unknown_kind_is_an_error_that_shows_a_right_one(closed_address, tmp_path):
    with pytest.raises(GlucastError, match="give an address such as"):
        open_executor(_workspace_on(closed_address.replace("tcp", "http"), tmp_path))


def test_without_dask_the_error_names_the_extra(closed_address, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "glucast.running.cluster")
    with pytest.raises(GlucastError, match="`dask` extra"):
        open_executor(_workspace_on(closed_address, tmp_path))
