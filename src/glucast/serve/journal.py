"""serving/live.sqlite: each forecast and alarm that was made, and what the webhook has been told.

Snoozes and notices live only here, so a restart, or a second process, repeats none.
"""

from __future__ import annotations

import sqlite3
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import orjson

from glucast.errors import GlucastError
from glucast.live.result import Forecast
from glucast.training.alarms import snooze_ends
from glucast.workspace import Workspace

FORMAT_VERSION = 1
STOPPED = "refused"  # the event of a feed that has stopped
_TABLES = ("forecasts", "notices", "expected")
# Times are minutes since 1970 UTC.
_SCHEMA = f"""
PRAGMA auto_vacuum = FULL;
PRAGMA journal_mode = WAL;
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS forecasts (
    patient TEXT, origin REAL, version INTEGER, points TEXT, model TEXT, glucose REAL, low_risk REAL, high_risk REAL,
    PRIMARY KEY (patient, origin, version, points)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS notices (
    patient TEXT, origin REAL, event TEXT, version INTEGER, text TEXT, details TEXT, post_by REAL);
CREATE INDEX IF NOT EXISTS notices_by_patient ON notices (patient, event, origin);
CREATE INDEX IF NOT EXISTS notices_to_post ON notices (post_by) WHERE post_by IS NOT NULL;
CREATE TABLE IF NOT EXISTS expected (patient TEXT PRIMARY KEY, origin REAL) WITHOUT ROWID;
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


@dataclass(frozen=True)
class Notice:
    """Something for the webhook, until `post_by`."""

    event: str
    text: str
    details: Mapping[str, Any]
    post_by: float | None


class Journal:
    def __init__(self, workspace: Workspace) -> None:
        self._path, self._lock = workspace.journal, threading.Lock()
        self._path.parent.mkdir(exist_ok=True)
        with self._errors():
            self._db = sqlite3.connect(self._path, timeout=30, isolation_level=None, check_same_thread=False)
            if (found := self._db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
                raise GlucastError(f"{self._path} has format {found}, from a later glucast: upgrade glucast.")
            self._db.executescript(f"{'' if found else _SCHEMA} PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON")

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def add_forecast(self, forecast: Forecast, alarms: list[Notice], snooze_min: float) -> None:
        """Those of the alarms that are not snoozed are raised. The snooze runs on the readings' clock."""
        patient, origin = forecast.patient, forecast.origin.timestamp() / 60
        points = orjson.dumps([[*vars(point).values()] for point in forecast.points]).decode()
        figures = forecast.model, forecast.glucose, forecast.low_risk, forecast.high_risk
        with self._change() as db:
            db.execute(
                "INSERT OR IGNORE INTO forecasts VALUES (?,?,?,?,?,?,?,?)",
                (patient, origin, forecast.version, points, *figures),
            )
            db.execute("REPLACE INTO expected VALUES (?,?)", (patient, origin))
            db.execute(
                "UPDATE notices SET post_by = NULL WHERE patient = ? AND event = ? AND post_by", (patient, STOPPED)
            )
            for alarm in alarms:
                latest = "SELECT max(origin) FROM notices WHERE patient = ? AND event = ?"
                (last,) = db.execute(latest, (patient, alarm.event)).fetchone()
                if last is None or origin >= snooze_ends(last, snooze_min):
                    self._add(patient, origin, forecast.version, alarm)

    def add_refusal(self, patient: str, now: float, notice: Notice) -> bool:
        """The notice is kept once an outage. Returns whether this patient has had forecasts lately."""
        with self._change() as db:
            if db.execute("DELETE FROM expected WHERE patient = ?", (patient,)).rowcount:
                self._add(patient, now, None, notice)
            return bool(
                db.execute("SELECT 1 FROM notices WHERE patient = ? AND event = ?", (patient, STOPPED)).fetchone()
            )

    def to_post(self, now: float) -> list[int]:
        """Low alarms come first."""
        query = "SELECT rowid FROM notices WHERE post_by >= ? ORDER BY event != 'low_alarm', rowid"
        return [number for (number,) in self._rows(query, now)]

    def claim(self, number: int) -> Notice | None:
        """It is struck off before it is posted, so that a kill cannot have it posted twice."""
        with self._change() as db:
            query = "SELECT event, text, details, post_by FROM notices WHERE rowid = ? AND post_by"
            if not (row := db.execute(query, (number,)).fetchone()):
                return None
            db.execute("UPDATE notices SET post_by = NULL WHERE rowid = ?", (number,))
        return Notice(row[0], row[1], orjson.loads(row[2]), row[3])

    def give_back(self, number: int, notice: Notice) -> None:
        with self._change() as db:
            db.execute("UPDATE notices SET post_by = ? WHERE rowid = ?", (notice.post_by, number))

    def forecasts(self, patient: str, since: float) -> dict[float, list[list[float]]]:
        """By origin: for each horizon its minutes, forecast, lower and upper."""
        rows = self._rows("SELECT origin, points FROM forecasts WHERE patient = ? AND origin >= ?", patient, since)
        return {origin: orjson.loads(points) for origin, points in rows}

    def alarms(self, patient: str, since: float) -> list[tuple[float, str]]:
        query = "SELECT origin, event FROM notices WHERE patient = ? AND event != ? AND origin >= ? ORDER BY origin"
        return self._rows(query, patient, STOPPED, since)

    def prune(self, before: float) -> None:
        """A patient at a time, so that no forecast waits long."""
        for (patient,) in self._rows(" UNION ".join(f"SELECT patient FROM {table}" for table in _TABLES[1:])):
            with self._change() as db:
                for table in _TABLES:
                    db.execute(f"DELETE FROM {table} WHERE patient = ? AND origin < ?", (patient, before))

    def erase(self, patient: str) -> None:
        with self._change() as db:
            for table in _TABLES:
                db.execute(f"DELETE FROM {table} WHERE patient = ?", (patient,))
        self._rows("PRAGMA wal_checkpoint(TRUNCATE)")  # the log beside the file has their rows too

    def _add(self, patient: str, origin: float, version: int | None, notice: Notice) -> None:
        about = notice.event, version, notice.text, orjson.dumps(notice.details).decode(), notice.post_by
        self._db.execute("INSERT INTO notices VALUES (?,?,?,?,?,?,?)", (patient, origin, *about))

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._lock, self._errors():
            return self._db.execute(query, values).fetchall()

    @contextmanager
    def _change(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._errors(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield self._db

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            remedy = "check the free space, or if it is damaged, delete it and start again"
            raise GlucastError(f"{self._path} could not be used ({error}): {remedy}.") from None
