"""Whom the base learns from, in which fold, and up to when."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from glucast.base.settings import BaseSettings
from glucast.cohort.manifest import FEWEST_LEARNABLE, SMALLEST_QUOTA, fair_share
from glucast.errors import GlucastError
from glucast.models.landmarks import Landmarks
from glucast.terminal.console import warn
from glucast.vocabulary.logs import PatientLog, times_of
from glucast.vocabulary.rows import INTERPOLATED
from glucast.vocabulary.timeline import JITTER_MIN, split_origins, usual_step_min, worn_days
from glucast.workspace import Workspace
from glucast.workspace.log_store import load_log
from glucast.workspace.storage import digest, subfolders

_LARGEST_INTERPOLATED_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Person:
    name: str
    source: str
    simulated: bool
    sensor_step_min: int
    events: int  # doses and meals
    cut_off: float  # just before their backtest
    readings: int  # before that
    days: float
    landmarks: Landmarks
    fold: int = 0
    quota: int = 0  # of rows


def measured_log(workspace: Workspace, name: str) -> PatientLog:
    """Without the readings that were filled in: they are not even inputs."""
    log = load_log(workspace.validated / name, ("glucose", "insulin", "meals"))
    return log.with_tables({"glucose": log.glucose[log.glucose["flag"] != INTERPOLATED]})


def choose_people(workspace: Workspace, settings: BaseSettings) -> list[Person]:
    wanted = {source.name for source in settings.sources}
    people = list(_once_each([*_candidates(workspace, wanted)]))
    if len(people) < settings.folds:
        raise GlucastError(
            f"A base model in {settings.folds} folds needs as many people, and there are {len(people)}: add data with "
            "`glucast add PATH`, and name it under `sources` in pipelines/base/params.yaml."
        )
    for source in sorted(wanted - {person.source for person in people}):
        warn(f"The base model goes without {source}: no folder of that name in data/raw has anyone to learn from.")
    people = sorted(people, key=lambda person: digest(person.name))[
        : max(settings.folds, settings.max_rows // SMALLEST_QUOTA)
    ]
    quota, folds = fair_share([person.readings for person in people], settings.max_rows), _deal(people, settings.folds)
    return [replace(each, fold=folds[each.name], quota=quota) for each in sorted(people, key=lambda each: each.name)]


def _candidates(workspace: Workspace, wanted: set[str]) -> Iterator[Person]:
    for name in subfolders(workspace.validated):
        whole = load_log(workspace.validated / name, ("glucose",))
        if not whole.in_cohort or (wanted and whole.source not in wanted):
            continue
        if (whole.glucose["flag"] == INTERPOLATED).mean() > _LARGEST_INTERPOLATED_SHARE:
            warn(f"{name} is left out: the readings are interpolated. See `drop_interpolated` in source.yaml.")
            continue
        log, all_times = measured_log(workspace, name), times_of(whole.glucose)
        cut_off = split_origins(all_times, log.test_from_min).backtest_from - 2 * JITTER_MIN
        times = (each := times_of(log.glucose))[each < cut_off]
        if (log.glucose["kind"].iloc[: len(times)] == "sensor").sum() >= FEWEST_LEARNABLE:  # scans alone are no trace
            about = log.source, log.simulated, usual_step_min(times), len(log.insulin) + len(log.meals), cut_off
            marks = Landmarks.of(all_times, whole.glucose["mgdl"].to_numpy())
            yield Person(name, *about, len(times), worn_days(times), marks)


def _once_each(people: list[Person]) -> Iterator[Person]:
    """Validation finds copies by their times. This also finds them in another zone, and keeps the fuller one."""
    owners: dict[int, str] = {}
    for person in sorted(people, key=lambda each: (-each.events, -each.readings, each.name)):
        hashes = person.landmarks.hashes.tolist()
        if twin := next((owners[each] for each in hashes if each in owners), None):
            warn(f"{person.name} is left out of the base model: part of their trace is also that of {twin}.")
        else:
            owners |= dict.fromkeys(hashes, person.name)
            yield person


def _deal(people: list[Person], folds: int) -> dict[str, int]:
    """A whole source that is left out shows how the base does at another site, with other sensors."""
    by_source = len({person.source for person in people}) >= folds
    groups = {person.name: person.source if by_source else person.name for person in people}
    sizes: Counter[str] = Counter()
    for person in people:
        sizes[groups[person.name]] += person.readings
    filled, fold_of = np.zeros(folds), {}
    for group, size in sizes.most_common():
        fold_of[group] = int(filled.argmin())
        filled[fold_of[group]] += size
    return {name: fold_of[group] for name, group in groups.items()}
