"""`glucast serve --demo`: simulated patients in a temporary folder, who post their logs on a clock that runs fast."""

from __future__ import annotations

import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from glucast.demo.simulator import as_plain_table, simulate
from glucast.readers.formats.posted import FIELDS
from glucast.report.live import DEMO_SPEED
from glucast.serve.monitor import Monitor
from glucast.vocabulary.logs import times_of
from glucast.vocabulary.units import DAY_MIN, Floats
from glucast.workspace import Workspace
from glucast.workspace.settings import local_zone

_SENSOR_STEPS_MIN = {"ash": 5, "birch": 5, "cedar": 15, "elm": 5, "hazel": 5}
_SOON_LOW, _FALLS_SILENT = "ash", "hazel"
_DAYS, _HISTORY_DAYS = 40, 10
_HEAD_START_MIN, _SILENT_MIN = 150, (-35, 240)


class _Player:
    def __init__(self, zone: str) -> None:
        self._start = pd.Timestamp.now("UTC").floor("5min")
        self._started_s: float | None = None
        self._offset_min = float(-_HEAD_START_MIN)
        since_midnight = self._start.tz_convert(zone).hour * 60 + self._start.tz_convert(zone).minute
        self._days = {name: _record(name, seed, since_midnight) for seed, name in enumerate(_SENSOR_STEPS_MIN, 1)}
        self._through = -_HISTORY_DAYS * DAY_MIN
        self.stopped = threading.Event()

    def now(self) -> pd.Timestamp:
        running_min = 0.0 if self._started_s is None else (time.monotonic() - self._started_s) * DEMO_SPEED / 60
        return self._start + pd.Timedelta(seconds=round(60 * (self._offset_min + running_min)))

    def begin(self, monitor: Monitor) -> None:
        """The last hours are played at once, so that there are earlier forecasts to show."""
        monitor.settle()
        for self._offset_min in range(-_HEAD_START_MIN, 1, 5):
            self._post(monitor)
            monitor.settle()
        self._started_s = time.monotonic()

    def play(self, monitor: Monitor) -> None:
        while not self.stopped.wait(0.25):
            self._post(monitor)

    def _post(self, monitor: Monitor) -> None:
        """A record that has run out starts again."""
        until, length = (self.now() - self._start).total_seconds() / 60, _DAYS * DAY_MIN
        for name, facts in self._days.items():
            ahead = until - (until - facts[:, 0]) % length
            silent = (name == _FALLS_SILENT) & (ahead > _SILENT_MIN[0]) & (ahead < _SILENT_MIN[1])
            due, feed = (ahead > self._through) & ~silent, monitor.feeds[f"simulated-{name}"]
            times = ahead[due] + self._start.timestamp() / 60
            if feed.raw.posted.add(
                sorted(zip(times.tolist(), facts[due, 1].astype(int).tolist(), facts[due, 2].tolist(), strict=True))
            ):
                monitor.refresh(feed)
        self._through = until


@contextmanager
def demo_monitor() -> Iterator[Monitor]:
    with tempfile.TemporaryDirectory(prefix="glucast-demo-", ignore_cleanup_errors=True) as folder:
        workspace, zone = Workspace(Path(folder)), local_zone()
        workspace.params.write_text(f"timezone: {zone}\n")
        for name in _SENSOR_STEPS_MIN:
            (source := workspace.raw / f"simulated-{name}").mkdir(parents=True)
            (source / "source.yaml").write_text("simulated: true\n")
        player = _Player(zone)
        monitor = Monitor(workspace, clock=player.now, posts=False)  # a real channel must not get these alarms
        player.begin(monitor)
        threading.Thread(target=player.play, args=(monitor,), daemon=True).start()
        try:
            yield monitor
        finally:
            player.stopped.set()


def _record(name: str, seed: int, since_midnight: int) -> Floats:
    """Facts, with times in minutes from the demo's start, which falls at the same time of day in the record."""
    table = as_plain_table(simulate(name, seed, _DAYS, _SENSOR_STEPS_MIN[name]))
    times = times_of(table) - times_of(table)[0] - since_midnight
    days = [day * DAY_MIN for day in range(_HISTORY_DAYS, _DAYS - 1)]
    if name == _SOON_LOW:
        days = sorted(days, key=lambda day: table["glucose_mgdl"][(times > day + 20) & (times < day + 90)].min())
    values = table[list(FIELDS)].to_numpy(float)
    rows, fields = np.nonzero(np.isfinite(values))
    return np.column_stack([times[rows] - days[0], fields, values[rows, fields]])
