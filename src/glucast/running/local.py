"""The executor for this machine: a pool of processes."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import cached_property
from typing import Any

from glucast.running.environment import collect_garbage_seldom
from glucast.running.executor import ONE_THREAD, WORKER_DIED, Executor, Finished, Task


class LocalExecutor(Executor):
    def __init__(self, workers: int) -> None:
        """With 0, a worker for each core that this process, or its container, may use."""
        self._wanted = workers
        self._pool: ProcessPoolExecutor | None = None

    @cached_property
    def workers(self) -> int:
        if self._wanted:
            return self._wanted
        import joblib

        return joblib.cpu_count()

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
            self._pool = None

    def _finished(self, task: Task, items: Sequence[Any]) -> Finished:
        if (len(items) == 1 and self._pool is None) or self.workers == 1:
            yield from super()._finished(task, items)
            return
        left = dict(enumerate(items))
        while left:
            yield from self._until_a_worker_dies(task, left)
            # Items start in order, so the first that are left were running. Alone, each has all the memory.
            for index in list(left)[: self.workers]:
                alone = {index: left.pop(index)}
                yield from self._until_a_worker_dies(task, alone)
                if alone:
                    yield index, WORKER_DIED

    def _until_a_worker_dies(self, task: Task, left: dict[int, Any]) -> Finished:
        """Takes each item that is done out of `left`."""
        if self._pool is None:
            os.environ.update(ONE_THREAD)
            self._pool = ProcessPoolExecutor(self.workers, multiprocessing.get_context("spawn"), _start_worker)
        futures = {}
        with suppress(BrokenProcessPool):
            for index, item in left.items():
                futures[self._pool.submit(task, item)] = index
        for future in as_completed(futures):
            with suppress(BrokenProcessPool):
                yield futures[future], future.result()
                del left[futures[future]]
        if left:
            self.close()


def _start_worker() -> None:
    """A worker that outlived a killed stage would go on writing under the next one."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    collect_garbage_seldom()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker at once, without a traceback
    threading.Thread(target=watch, daemon=True).start()
