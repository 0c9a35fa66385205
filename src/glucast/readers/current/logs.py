"""One patient's logs, which are read again only when their files have changed."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from glucast.readers.current.files import open_source, read_patient
from glucast.readers.current.posting import Posted
from glucast.readers.current.roster import Roster
from glucast.readers.formats.posted import TABLE_OF_FIELD, rows_of
from glucast.readers.ingest.merge import order_with_posted
from glucast.vocabulary.rows import LogRows, Rows
from glucast.vocabulary.units import DAY_MIN, Floats
from glucast.workspace.storage import read_json


@dataclass(frozen=True)
class Logs:
    log: LogRows
    problems: Sequence[str]  # what could not be read, and so may be missing from a forecast
    from_files: bool = False  # the patient's own, in data/raw


class RawLogs:
    """The patient's files in data/raw, and what has been posted."""

    def __init__(self, roster: Roster, patient: str, since: float = -np.inf) -> None:
        """Rows from before `since` are not kept."""
        self._roster, self.workspace, self.patient, self._since = roster, roster.workspace, patient, since
        about = roster.find(patient).about
        self.source, self.posted = about.source, Posted(self.workspace, about, since)
        self._lock = threading.Lock()
        self._state: object = None
        self._files: Logs | None = None  # without what was posted
        self._whole: tuple[Floats, Logs] | None = None  # and the facts that it has

    @property
    def timezone(self) -> str:
        """Without reading the files."""
        if (path := self.workspace.ingested / self.patient / "patient.json").is_file():
            return str(read_json(path)["timezone"])
        return open_source(self.workspace, self.source).settings.timezone or self.workspace.settings.timezone

    def state(self) -> object:
        """Differs once there is anything new to read."""
        return self._roster.listed(self.source, self.patient), self.posted.state()

    def is_read(self) -> bool:
        """Whether `read` would open no file but the posted ones."""
        return self._files is not None and self._roster.listed(self.source, self.patient) == self._state

    def read(self) -> Logs:
        with self._lock:
            return self._read()

    def _read(self) -> Logs:
        if (state := self._roster.find(self.patient)) != self._state or self._files is None:
            problems: list[str] = []
            log = read_patient(self.workspace, self.patient, state.about, state.ingested, problems, self._since)
            self._files, self._whole = Logs(self._trimmed(LogRows.of(log)), problems, from_files=True), None
            self._state = state
        had, logs = self._whole or (np.empty((0, 3)), self._files)
        if (facts := self.posted.facts()) is not had:
            if not np.array_equal(facts[: len(had)], had):
                had, logs = had[:0], self._files
            grown = {TABLE_OF_FIELD[int(field)] for field in np.unique(facts[len(had) :, 1])}
            tables = {name: _with_posted(self._files.log.tables[name], rows_of(name, facts)) for name in grown}
            self._whole = facts, replace(logs, log=logs.log.with_tables(tables))
        return self._whole[1] if self._whole else logs

    def forget_before(self, since: float) -> None:
        """It does so once a day, which keeps a long-running process from growing."""
        if since < self._since + DAY_MIN:
            return
        with self._lock:
            self._since, self._whole = since, None
            self._files = self._files and replace(self._files, log=self._trimmed(self._files.log))
            self.posted.forget_before(since)

    def _trimmed(self, log: LogRows) -> LogRows:
        """The newest reading stays, to say how old it is."""
        if self._since == -np.inf:
            return log
        kept = {name: table.times >= self._since for name, table in log.tables.items()}
        kept["glucose"][-1:] = True
        return log.with_tables({name: log.tables[name].take(rows) for name, rows in kept.items()})


def _with_posted(exported: Rows, sent: Rows) -> Rows:
    return exported.followed_by(sent).take(order_with_posted(exported, sent))
