"""The loop: it looks for what has changed, pulls sites, makes forecasts and posts notices, each on threads of its own.

Files are read on other threads than those that forecast from what is in memory, so a large file holds up nobody else.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import closing
from functools import partial

import pandas as pd

from glucast.live.patient import Moment
from glucast.readers.current.roster import Roster
from glucast.readers.nightscout.pull import Pull, site_pulls
from glucast.release.webhook import post, webhook_url
from glucast.serve.feed import Feed, Status
from glucast.serve.jobs import Jobs, Lane
from glucast.serve.journal import Journal
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace import Workspace

Clock = Callable[[], pd.Timestamp]
_SWEEP_EVERY_S, _MOST_TIME_SWEEPING = 1.0, 0.05
_FIRST_WAIT_S = 10.0  # for everyone's first forecast, before the service counts as ready
_PRUNE_EVERY_MIN = 60.0
_RETRY_POST_S = 10.0
_SHORT_QUEUE = 4


class Monitor:
    def __init__(
        self,
        workspace: Workspace,
        only: str | None = None,
        *,
        clock: Clock = partial(pd.Timestamp.now, "UTC"),  # noqa: B008
        on_status: Callable[[Status, Moment | None], None] | None = None,
        posts: bool = True,
    ) -> None:
        """Of every patient, or `only` one. Nothing happens before `run` or `sweep`."""
        self.workspace, self.clock, self.ready = workspace, clock, threading.Event()
        self._only, self._source = only, Roster(workspace).find(only).about.source if only else None
        self.journal, self.roster = Journal(workspace), Roster(workspace, looks_itself=False)
        self.feeds: dict[str, Feed] = {}  # replaced, never changed, as other threads go through it
        self._on_status, self._posts, self._stopped = (
            on_status,
            posts and bool(webhook_url(workspace)),
            threading.Event(),
        )
        self._quick, self.files, self._network = Lane(1), Lane(4), Lane(256)
        self._jobs, self._lock = Jobs(), threading.Lock()
        self._caught_up: set[str] = set()  # the sites of which a thorough pull has filled what a quick one passes over
        self._next_pull_s = self._next_post_s = self._next_prune_min = 0.0

    def run(self) -> None:
        """Until `stop`."""
        with closing(self):
            self.settle(_FIRST_WAIT_S)
            self.ready.set()
            pause_s = min(_SWEEP_EVERY_S, self.workspace.settings.forecast.watch_every_s)
            while not self._stopped.is_set():
                started_s = time.thread_time()
                self._jobs.guarded("sweep", self.sweep)
                self._stopped.wait(max(pause_s, (time.thread_time() - started_s) / _MOST_TIME_SWEEPING))

    def stop(self) -> None:
        self._stopped.set()

    def close(self) -> None:
        for lane in (self._quick, self.files, self._network):
            lane.close()

    def settle(self, patience_s: float | None = None) -> None:
        """One sweep, and all the work that follows from it."""
        self._jobs.guarded("sweep", self.sweep)
        deadline = time.monotonic() + (patience_s or threading.TIMEOUT_MAX / 2)
        while (busy := self._jobs.unfinished()) and (left_s := deadline - time.monotonic()) > 0:
            wait(busy, left_s)

    def sweep(self) -> None:
        sources, now = self.roster.sources(), self.clock()
        for source in {*sources, *(feed.raw.source for feed in self.feeds.values())}:
            if self._source in (None, source):
                self.look(source)
        for feed in self.feeds.values():
            if not self._jobs.is_busy(("forecast", feed.patient)) and feed.is_due(now):
                self.refresh(feed)
        if time.monotonic() >= self._next_pull_s:
            self._next_pull_s = time.monotonic() + self.workspace.settings.forecast.watch_every_s
            self._jobs.ask(("sites",), self.files, self._start_pulls)
        if (now_min := now.timestamp() / 60) >= self._next_prune_min:
            self._next_prune_min = now_min + _PRUNE_EVERY_MIN
            before = now_min - self.workspace.settings.forecast.keep_days * DAY_MIN
            self._jobs.ask(("journal",), self.files, partial(self.journal.prune, before))
        self._start_posting()

    def look(self, source: str) -> Future[None] | None:
        """Lists the source's patients again, if its files have changed."""
        if self.roster.has_changed(source):
            return self._jobs.ask(("list", source), self.files, partial(self._list, source))
        return self._jobs.last(("list", source))

    def refresh(self, feed: Feed) -> Future[None]:
        """Done when the feed's status reflects all that happened before this call."""
        lane = self._quick if feed.raw.is_read() else self.files
        return self._jobs.ask(("forecast", feed.patient), lane, partial(self._refresh, feed))

    def fresh(self, feed: Feed) -> Future[None] | None:
        """What to wait for before reading the feed's status, if anything."""
        return self.refresh(feed) if feed.is_due(self.clock()) else self._jobs.last(("forecast", feed.patient))

    def hurry(self, feed: Feed) -> None:
        """Someone is waiting for their forecast."""
        for lane in (self._quick, self.files):
            lane.hurry(("forecast", feed.patient))

    def is_behind(self) -> bool:
        return max(self._quick.waiting, self.files.waiting) > _SHORT_QUEUE

    def _list(self, source: str) -> None:
        names = {name for name in self.roster.look(source) if self._only in (None, name)}
        with self._lock:
            gone = {name for name, feed in self.feeds.items() if feed.raw.source == source} - names
            new = {name: Feed(self.roster, name, self.clock()) for name in names - set(self.feeds)}
            if gone or new:
                self.feeds = {name: feed for name, feed in self.feeds.items() if name not in gone} | new
        for name in gone:
            self._jobs.ask(("forecast", name), self.files, partial(self.journal.erase, name))
        for name in sorted(names):
            self.fresh(self.feeds[name])

    def _refresh(self, feed: Feed) -> None:
        if self.feeds.get(feed.patient) is not feed:  # they have been forgotten meanwhile
            self.journal.erase(feed.patient)
            return
        before, moment = feed.status, feed.refresh(self.clock(), self.journal)
        assert feed.status is not None
        if self._on_status and (before is None or _gist(before) != _gist(feed.status)):
            self._on_status(feed.status, moment)
        if moment is None or any(getattr(feed.status.answer, name) for name in ("alarm", "high_alarm")):
            self._start_posting()

    def _start_pulls(self) -> None:
        for source, pull in site_pulls(self.workspace).items():
            if self._source in (None, source) and not self._jobs.is_busy(("pull", source)):
                self._jobs.ask(("pull", source), self._network, partial(self._pull, source, pull))

    def _pull(self, source: str, pull: Pull) -> str | None:
        pulled = pull("latest" if source in self._caught_up else "recent")
        if not pulled.error:
            self._caught_up.add(source)
        self.look(source)
        return pulled.error

    def _start_posting(self) -> None:
        if self._posts and time.monotonic() >= self._next_post_s:
            self._jobs.ask(("webhook",), self._network, self._post)

    def _post(self) -> str | None:
        trouble = None
        for number in self.journal.to_post(self.clock().timestamp() / 60):
            notice = self.journal.claim(number)
            if notice and (failure := post(self.workspace, notice.event, notice.text, notice.details, tries=1)):
                self.journal.give_back(number, notice)
                pause_s = min(_RETRY_POST_S, self.workspace.settings.forecast.watch_every_s)
                trouble, self._next_post_s = failure, time.monotonic() + pause_s
        return trouble


def _gist(status: Status) -> object:
    return getattr(status.answer, "reason", status.answer)
