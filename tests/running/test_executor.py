import errno
import os
import subprocess
import sys
from contextlib import closing
from functools import partial

import psutil
import pytest

from glucast.errors import GlucastError
from glucast.running.executor import WORKER_DIED, Failure
from glucast.running.local import LocalExecutor
from glucast.running.refresh import failures, refresh
from tests.running import workers
from tests.support import REPOSITORY


@pytest.fixture(scope="module")
def pool():
    with closing(LocalExecutor(2)) as executor:
        yield executor


@pytest.fixture(params=["in this process", "in a pool"])
def executor(request, pool):
    return pool if request.param == "in a pool" else LocalExecutor(1)


def test_results_keep_the_items_order(executor):
    assert executor.map(workers.share_of_twelve, [1, 2, 3, 4, 6], "Shares") == [12, 6, 4, 3, 2]
    assert executor.map(workers.share_of_twelve, [], "Shares") == []


def test_an_error_stops_a_map_but_is_one_items_failure_in_an_attempt(executor):
    with pytest.raises(GlucastError, match="-1 is negative"):
        executor.map(workers.share_of_twelve, [1, -1], "Shares")
    negative, zero, four = executor.attempt(workers.share_of_twelve, [-1, 0, 4], "Shares")
    assert (negative, four) == (Failure("-1 is negative."), 3)
    assert zero.message.startswith("ZeroDivisionError")


def test_a_full_disk_stops_an_attempt(executor):
    with pytest.raises(OSError, match="full"):
        executor.attempt(workers.raise_it, [ValueError(), OSError(errno.ENOSPC, "full")], "Writing")


def test_each_worker_process_computes_on_one_thread(pool):
    pids, threads = zip(*pool.map(workers.threads_after_loading_a_library, range(4), "Threads"), strict=True)
    assert os.getpid() not in pids and len(set(pids)) <= 2
    assert set().union(*threads) == {1}


def test_by_default_there_are_no_more_workers_than_cores():
    assert 1 <= LocalExecutor(0).workers <= os.cpu_count()


def test_a_killed_worker_loses_nothing_and_leaves_nothing_half_written(pool, tmp_path):
    store, keys = tmp_path / "store", dict.fromkeys(["ash", "birch", "cedar", "elm"], "key")
    assert refresh(store, keys, partial(workers.write_and_die_once, tmp_path / "died"), pool, "Writing") == list(keys)
    assert (tmp_path / "died").exists() and failures(store) == {}
    assert [path.read_text() for path in sorted(store.glob("*/second"))] == list(keys)
    assert not list(store.glob(".*"))


def test_an_item_that_always_kills_its_worker_fails_alone(pool):
    assert pool.attempt(partial(workers.die_on, 1), range(5), "Work") == [0, WORKER_DIED, 2, 3, 4]
    with pytest.raises(GlucastError, match=r"Work failed: .* lack of memory"):
        pool.map(partial(workers.die_on, 0), [0], "Work")


def test_workers_end_with_a_killed_stage(tmp_path):
    script = (
        "import pathlib, sys; from glucast.running.local import LocalExecutor;"
        "from tests.running import workers;"
        "LocalExecutor(2).map(workers.tell_pid_and_wait, map(pathlib.Path, sys.argv[1:]), 'Waiting')"
    )
    paths = [tmp_path / "one", tmp_path / "two"]
    with subprocess.Popen([sys.executable, "-c", script, *paths], cwd=REPOSITORY, stderr=subprocess.DEVNULL) as stage:
        try:
            workers.wait_until(lambda: all(path.exists() for path in paths))
            children = [psutil.Process(int(path.read_text())) for path in paths]
        finally:
            stage.kill()
    workers.wait_until(lambda: not any(map(workers.is_alive, children)))
