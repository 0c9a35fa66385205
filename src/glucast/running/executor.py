"""One way to run work in parallel: processes on this machine, or a Dask cluster.

Each task runs on one thread, so results do not depend on where it ran or on the number of workers.
"""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from rich.progress import MofNCompleteColumn, Progress
from threadpoolctl import threadpool_limits

from glucast.errors import GlucastError, is_full_disk
from glucast.terminal.console import err

Item = TypeVar("Item")
Result = TypeVar("Result")
Task = Callable[[Any], Any]
Finished = Iterator[tuple[int, Any]]  # as they end: each item's place, and its result or WORKER_DIED

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LOG_EVERY_S = 15


@dataclass(frozen=True)
class Failure:
    """What `Executor.attempt` gives in place of a result."""

    message: str


WORKER_DIED = Failure("its worker process died each time, perhaps for lack of memory: free some, then run again.")


class Executor:
    """By itself, it works in this process. A task must be safe to repeat: it runs again if its worker dies."""

    def map(self, task: Callable[[Item], Result], items: Iterable[Item], label: str) -> list[Result]:
        """The results in the items' order, with progress. `task` and the items must be picklable."""
        results: dict[int, Result] = {}
        for index, outcome in self._outcomes(task, list(items), label):
            if outcome is WORKER_DIED:
                raise GlucastError(f"{label} failed: {WORKER_DIED.message}")
            results[index] = outcome
        return [results[index] for index in range(len(results))]

    def attempt(self, task: Callable[[Item], Result], items: Iterable[Item], label: str) -> list[Result | Failure]:
        """As `map`, but an item that raises, or kills its worker, does not stop the others. A full disk still does."""
        outcomes = dict(self._outcomes(partial(_or_failure, task), list(items), label))
        return [outcomes[index] for index in range(len(outcomes))]

    def close(self) -> None:
        pass

    def _outcomes(self, task: Task, items: Sequence[Any], label: str) -> Finished:
        if items:
            with _progress(label, len(items)) as advance:
                for finished in self._finished(partial(_on_one_thread, task), items):
                    advance()
                    yield finished

    def _finished(self, task: Task, items: Sequence[Any]) -> Finished:
        yield from enumerate(map(task, items))


def _on_one_thread(task: Callable[[Any], Result], item: Any) -> Result:
    os.environ.update(ONE_THREAD)  # for libraries that the task has yet to load
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(1)
    with threadpool_limits(1):
        return task(item)


def _or_failure(task: Callable[[Any], Result], item: Any) -> Result | Failure:
    try:
        return task(item)
    except GlucastError as error:
        return Failure(str(error))
    except Exception as error:
        if is_full_disk(error):
            raise
        return Failure(f"{type(error).__name__}: {error}")


@contextmanager
def _progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal, and a line now and then in a log."""
    if err.is_terminal:
        with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=err) as bar:
            yield partial(bar.advance, bar.add_task(label, total=total))
        return
    done, started = 0, time.monotonic()
    logged = started

    def advance() -> None:
        nonlocal done, logged
        done += 1
        if done == total or time.monotonic() - logged > _LOG_EVERY_S:
            logged = time.monotonic()
            err.print(f"{label}: {done}/{total} in {logged - started:.0f} s")

    yield advance
