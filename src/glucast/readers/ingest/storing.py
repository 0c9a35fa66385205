"""Stores one patient's merged log. Only the exports that overlap what has changed are merged again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from glucast.readers.files.problems import Problem
from glucast.readers.ingest.bundles import Bundle
from glucast.readers.ingest.cache import Part
from glucast.readers.ingest.merge import DifferentPeople, Export
from glucast.vocabulary.logs import TABLES, PatientLog
from glucast.workspace.log_store import load_log, save_log
from glucast.workspace.storage import atomic_folder, digest

Parts = Sequence[tuple[Bundle, Part]]
Ingredient = tuple[str, float, float]  # an export's hash, and its first and last minute
_REACH_MIN = 2.0  # an export replaces no row that lies further from its own


@dataclass(frozen=True)
class Job:
    patient: str
    parts: Parts  # oldest export first
    cache: Path
    ingredients: list[Ingredient]
    earlier: list[Ingredient]  # of the log that is stored now, if that is known


def ingredients(parts: Parts, settings_key: str) -> list[Ingredient]:
    return [
        (digest(settings_key, bundle.format, bundle.names, vars(part)), part.first_min, part.last_min)
        for bundle, part in parts
    ]


def store_patient(store: Path, job: Job) -> str | Problem:
    """Returns the key of their content."""
    try:
        log = _merged(store, job)
    except DifferentPeople as conflict:
        return Problem(job.parts[0][0].source.name, conflict.later, str(conflict))
    with atomic_folder(store / job.patient) as folder:
        return save_log(log, folder, earlier=store / job.patient)


def _merged(store: Path, job: Job) -> PatientLog:
    first, end = _changed_span(job.earlier, job.ingredients)
    near = [
        each for each in job.parts if each[1].last_min >= first - _REACH_MIN and each[1].first_min <= end + _REACH_MIN
    ]
    exports = [Export(bundle.label, bundle.format, part.load(job.cache)) for bundle, part in near]
    source = job.parts[0][0].source
    if len(near) == len(job.parts):
        return source.finish(job.patient, exports)
    fresh, stored = source.finish(job.patient, [*exports, _about(job.parts)]), load_log(store / job.patient)
    pieces = stored.between(-np.inf, first), fresh.between(first, end), stored.between(end, np.inf)
    return fresh.with_tables(
        {name: pd.concat([each.tables[name] for each in pieces], ignore_index=True) for name in TABLES}
    )


def _changed_span(earlier: list[Ingredient], now: list[Ingredient]) -> tuple[float, float]:
    """The minutes that the exports which came or went can bear on. All, if the others have changed places."""
    changed = set(earlier) ^ set(now)
    if not changed or [each for each in earlier if each not in changed] != [
        each for each in now if each not in changed
    ]:
        return -np.inf, np.inf
    return min(first for _, first, _ in changed) - _REACH_MIN, max(last for _, _, last in changed) + _REACH_MIN


def _about(parts: Parts) -> Export:
    """An export without rows, with the zone and the split that all of them together give."""
    zone = next((part.timezone for _, part in reversed(parts) if part.timezone), "")
    test_from = min((pd.Timestamp(part.test_from) for _, part in parts if part.test_from), default=None)
    return Export("", "", PatientLog("", zone, test_from=test_from))
