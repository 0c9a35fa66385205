"""Work on threads, of which each subject has one piece running and at most one waiting."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from dataclasses import dataclass, field

from glucast.errors import GlucastError
from glucast.terminal.console import warn

Work = Callable[[], str | None]  # it may return what went wrong


class Lane:
    """Up to so many threads. Unlike a ThreadPoolExecutor's, they do not hold up the exit while a site is silent."""

    def __init__(self, threads: int) -> None:
        self._waiting: OrderedDict[Hashable, Callable[[], None]] = OrderedDict()
        self._most, self._started, self._busy, self._closed = threads, 0, 0, False
        self._changed = threading.Condition()

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def put(self, subject: Hashable, work: Callable[[], None]) -> None:
        with self._changed:
            self._waiting[subject] = work
            if self._started < min(self._busy + self.waiting, self._most):
                self._started += 1
                threading.Thread(target=self._serve, daemon=True).start()
            self._changed.notify()

    def hurry(self, subject: Hashable) -> None:
        """If its work is waiting here, that is next."""
        with self._changed:
            if subject in self._waiting:
                self._waiting.move_to_end(subject, last=False)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _serve(self) -> None:
        while work := self._next():
            work()
            del work  # or an idle thread would keep a patient's logs
            with self._changed:
                self._busy -= 1

    def _next(self) -> Callable[[], None] | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed)
            self._busy += 1
            return self._waiting.popitem(last=False)[1] if self._waiting else None


@dataclass(eq=False)
class _Job:
    lane: Lane
    work: Work
    done: Future[None] = field(default_factory=Future)
    started: bool = False
    following: _Job | None = None

    def __post_init__(self) -> None:
        self.done.set_running_or_notify_cancel()  # a client that hangs up must not cancel it for the others


class Jobs:
    def __init__(self) -> None:
        self._jobs: dict[Hashable, _Job] = {}
        self._troubles: dict[Hashable, str] = {}
        self._lock = threading.Lock()

    def ask(self, subject: Hashable, lane: Lane, work: Work) -> Future[None]:
        """The work starts after this call. Whoever asks while it waits shares it."""
        with self._lock:
            if (job := self._jobs.get(subject)) is None:
                self._queue(subject, job := _Job(lane, work))
            elif job.started:
                job.following = job.following or _Job(lane, work)
                return job.following.done
            return job.done

    def last(self, subject: Hashable) -> Future[None] | None:
        job = self._jobs.get(subject)
        return (job.following or job).done if job else None

    def is_busy(self, subject: Hashable) -> bool:
        return subject in self._jobs

    def unfinished(self) -> list[Future[None]]:
        with self._lock:
            return [job.done for job in self._jobs.values()]

    def guarded(self, subject: Hashable, work: Work) -> None:
        """Nothing ends the service. A trouble is told once, but not in a library's words, which may quote data."""
        try:
            trouble = work()
        except Exception as error:
            known = isinstance(error, GlucastError | OSError)
            trouble = str(error) if known else f"The service met an unexpected {type(error).__name__}, and goes on."
        if trouble is None:
            self._troubles.pop(subject, None)
        elif trouble not in [*self._troubles.values()]:
            self._troubles[subject] = trouble
            warn(trouble)

    def _queue(self, subject: Hashable, job: _Job) -> None:
        self._jobs[subject] = job
        job.lane.put(subject, lambda: self._run(subject, job))

    def _run(self, subject: Hashable, job: _Job) -> None:
        with self._lock:
            job.started = True
        self.guarded(subject, job.work)
        with self._lock:
            if job.following:
                self._queue(subject, job.following)
            else:
                del self._jobs[subject]
        job.done.set_result(None)
