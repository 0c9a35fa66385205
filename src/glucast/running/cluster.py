"""The executor for a Dask cluster. Tasks read and write the workspace itself; only small messages pass through Dask."""

from __future__ import annotations

import pickle
import platform
import time
import traceback
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from glucast.errors import GlucastError
from glucast.running.executor import WORKER_DIED, Executor, Finished, Task
from glucast.workspace.fingerprint import fingerprint

try:
    import distributed
except ImportError:
    raise GlucastError(
        "`compute.dask_scheduler` needs Dask: install glucast with its `dask` extra, or set it to null."
    ) from None

CONNECT_S = 5.0
WITHOUT_WORKERS_S = 60.0  # long enough for one to restart
_POLL_S = 1.0
_MOST_QUEUED = 1000  # each carries its own copy of the task
_NUMERICAL_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "scikit-learn", "lightgbm", "torch", "optuna")


class DaskExecutor(Executor):
    def __init__(self, address: str, shared_folder: Path) -> None:
        self._address = address
        self._terms = _Terms(_software(), shared_folder / f"cluster-{uuid.uuid4().hex}")
        try:
            self._client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
        except (ValueError, TypeError, AssertionError) as error:
            raise GlucastError(
                f"`compute.dask_scheduler` cannot be {address} ({error}): give an address such as tcp://127.0.0.1:8786."
            ) from None
        except OSError:
            raise GlucastError(
                f"No Dask scheduler answers at {address}: start it, or set `compute.dask_scheduler` to null."
            ) from None
        shared_folder.mkdir(parents=True, exist_ok=True)
        self._terms.marker.touch()

    def close(self) -> None:
        self._terms.marker.unlink(missing_ok=True)
        self._client.close()

    def _finished(self, task: Task, items: Sequence[Any]) -> Finished:
        unsent = enumerate(items)
        places: dict[distributed.Future, int] = {}
        ended: SimpleQueue[distributed.Future] = SimpleQueue()
        try:
            for _ in items:
                for index, item in islice(unsent, _MOST_QUEUED - len(places)):
                    call = pickle.dumps(_Call(self._terms, pickle.dumps((task, item))))
                    future = self._client.submit(pickle.loads, call, key=f"glucast-{uuid.uuid4().hex}")
                    places[future] = index
                    future.add_done_callback(ended.put)
                future = self._next(ended)
                outcome = self._outcome(future)
                future.release()  # or Dask would run it again if its worker died later
                yield places.pop(future), outcome
        finally:
            for future in places:
                future.release()

    def _next(self, ended: SimpleQueue[distributed.Future]) -> distributed.Future:
        """Dask itself would wait for ever for a worker."""
        deadline = time.monotonic() + WITHOUT_WORKERS_S
        while time.monotonic() < deadline:
            with suppress(Empty):
                return ended.get(timeout=_POLL_S)
            if self._has_workers():
                deadline = time.monotonic() + WITHOUT_WORKERS_S
        raise self._no_workers()

    def _has_workers(self) -> bool:
        try:
            workers = (
                self._client.scheduler_info(n_workers=-1).get("workers", {}).values() if self._client.nthreads() else ()
            )
        except (OSError, AttributeError):  # a client that has given up has no scheduler to ask
            raise self._lost() from None
        # One that is paused for memory takes no new task, and is never restarted. It may still be finishing one.
        return any(
            each["status"] == "running" or each["metrics"].get("task_counts", {}).get("executing") for each in workers
        )

    def _outcome(self, future: distributed.Future) -> Any:
        try:
            raised, outcome = pickle.loads(future.result(timeout=WITHOUT_WORKERS_S))
        except distributed.KilledWorker:
            return WORKER_DIED
        except ImportError as error:
            raise GlucastError(f"A Dask worker cannot import {error.name}: install glucast there too.") from None
        except (OSError, distributed.CancelledError):
            raise self._lost() from None
        if raised:
            raise outcome
        return outcome

    def _no_workers(self) -> GlucastError:
        return GlucastError(
            f"The Dask scheduler at {self._address} has had no worker for {WITHOUT_WORKERS_S:.0f} s, or only ones "
            f"that are paused for lack of memory: start `dask worker {self._address} --nworkers -1 --nthreads 1`, or "
            "restart them with a higher `--memory-limit`, then run again."
        )

    def _lost(self) -> GlucastError:
        return GlucastError(f"The Dask cluster at {self._address} stopped answering: restart it, then run again.")


@dataclass(frozen=True)
class _Terms:
    """What a worker must meet for its results to equal local ones."""

    software: dict[str, str]
    marker: Path  # exists in the workspace while the run lasts

    def check(self) -> None:
        worker, own = distributed.get_worker(), _software()
        if others := [name for name, version in self.software.items() if own.get(name) != version]:
            problem = f"has another version of {' and '.join(others)}: install this machine's there, and restart it"
        elif worker.state.nthreads > 1:  # tasks in one process would share random seeds
            problem = f"has {worker.state.nthreads} threads: start it with `--nworkers -1 --nthreads 1`"
        elif not self.marker.exists():
            problem = f"does not see this machine's {self.marker.parent}: mount the workspace there, at the same path"
        else:
            return
        raise GlucastError(f"The Dask worker at {worker.address} {problem}.")


@dataclass(frozen=True)
class _Call:
    """Runs when it is unpickled. So the scheduler sees only bytes, and needs neither glucast nor its libraries."""

    terms: _Terms
    task_and_item: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _work, (self.terms, self.task_and_item)


def _work(terms: _Terms, task_and_item: bytes) -> bytes:
    """A task's own error travels as a value, so that it is never taken for one of the cluster's."""
    terms.check()
    task, item = pickle.loads(task_and_item)
    try:
        return pickle.dumps((False, task(item)))
    except Exception as error:
        error.add_note(f"On the Dask worker:\n{traceback.format_exc()}")
        return pickle.dumps((True, error))


@cache
def _software() -> dict[str, str]:
    """Read once, so a worker that has outlived an upgrade still tells the code that it loaded."""
    code = fingerprint("**")
    libraries = {name: metadata.version(name).partition("+")[0] for name in _NUMERICAL_LIBRARIES}  # less +cpu or +cu130
    return {"glucast": code, "Python": ".".join(platform.python_version_tuple()[:2]), **libraries}
