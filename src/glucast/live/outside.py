"""Logs from outside any workspace: a file, a folder or a Nightscout site."""

from __future__ import annotations

import re
import tempfile
from dataclasses import replace
from datetime import datetime
from difflib import get_close_matches
from pathlib import Path

import pandas as pd

from glucast.errors import GlucastError, Refusal
from glucast.features.lookback import MEMORY_MIN
from glucast.live.moments import LAST, parse_moment
from glucast.readers.current.logs import Logs
from glucast.readers.ingest.bundles import Source
from glucast.readers.ingest.reading import describe, nothing_read, read_source, source_at
from glucast.readers.ingest.wording import condensed
from glucast.vocabulary.logs import PatientLog
from glucast.vocabulary.rows import LogRows
from glucast.vocabulary.units import DAY_MIN

_MOST_NAMED = 5


def read_outside(
    place: str, patient: str | None, timezone: str | None, default_zone: str, at: str | datetime | None
) -> Logs:
    """`patient` chooses among several. A site gives only the month before `at`, and nothing of it is kept."""
    if not re.match(r"(?i)https?://", place):
        return _read(source_at(Path(place), timezone, default_zone), patient)
    from glucast.readers.nightscout.pull import copy_span

    end = pd.Timestamp.now("UTC") if at in (None, LAST) else parse_moment(at or "", timezone or default_zone)
    span_s = (int(end.timestamp() + 60 * minutes) for minutes in (-MEMORY_MIN - DAY_MIN, DAY_MIN))
    with tempfile.TemporaryDirectory() as folder:
        host = copy_span(place, Path(folder), *span_s)
        if not any(Path(folder).glob("entries-*")):
            raise Refusal("stale_readings", f"{host} has no readings from the month before that moment.")
        return _read(replace(source_at(Path(folder), timezone, default_zone), name=host), patient)


def _read(source: Source, patient: str | None) -> Logs:
    reading = read_source(source)
    if not (logs := list(reading.logs())):
        raise nothing_read(reading)
    problems = [describe(problem, source) for problem in reading.problems]
    return Logs(LogRows.of(_chosen(logs, patient, source)), [*problems, *condensed(reading.warnings)])


def _chosen(logs: list[PatientLog], patient: str | None, source: Source) -> PatientLog:
    people = {log.patient: log for log in [log for log in logs if len(log.glucose)] or logs}
    if patient is None and len(people) == 1:
        return next(iter(people.values()))
    if log := people.get(patient or "") or people.get(f"{source.name}-{patient}"):
        return log
    names = get_close_matches(patient or "", people) or list(people)[:_MOST_NAMED]
    if patient is None:
        raise GlucastError(f"{source.name} holds {len(people)} patients: name one, such as {', '.join(names)}.")
    raise Refusal(
        "unknown_patient", f"{source.name} holds no patient {patient!r}: name one such as {', '.join(names)}."
    )
