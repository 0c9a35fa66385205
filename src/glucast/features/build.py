"""From a clean log to its feature table. Training and live forecasts both come through here."""

from __future__ import annotations

import numpy as np

from glucast.features.lookback import MEMORY_MIN
from glucast.features.sets import inputs_of, newest_set
from glucast.features.table import FeatureTable, code_of
from glucast.vocabulary.episodes import EARLIEST_WARNING_MIN, EVENT_REACH_MIN, EVENTS, find_episodes, is_due
from glucast.vocabulary.logs import PatientLog
from glucast.vocabulary.rows import INTERPOLATED, LogRows
from glucast.vocabulary.timeline import LONGEST_STEP_MIN, split_origins, values_near
from glucast.vocabulary.units import DAY_MIN, HORIZONS_MIN, Bools, Floats

_CHUNK_MIN = 180 * DAY_MIN  # keeps the minute grids small, however long the log


def build_features(log: PatientLog | LogRows, last: int | None = None, feature_set: str | None = None) -> FeatureTable:
    """A row for every reading of a validated log, or the `last` few without targets. By default, the newest set."""
    return _build(LogRows.of(log), slice(None if last is None else -last, None), feature_set, with_targets=last is None)


def build_stretch(log: PatientLog, start: float, end: float, feature_set: str | None = None) -> FeatureTable:
    """The rows of the origins from `start` and before `end`, which must hold one. It reads only their `reach`."""
    near = LogRows.of(log.between(*reach(start, end)))
    return _build(near, slice(*near.glucose.times.searchsorted([start, end])), feature_set)


def reach(start: float, end: float) -> tuple[float, float]:
    """The span of a log that can bear on the inputs and targets of origins in a span."""
    return start - MEMORY_MIN, end + max(*HORIZONS_MIN, EVENT_REACH_MIN) + LONGEST_STEP_MIN


def _build(log: LogRows, rows: slice, feature_set: str | None, with_targets: bool = True) -> FeatureTable:
    feature_set = feature_set or newest_set()
    times, mgdl = log.glucose.times, log.glucose["mgdl"]
    origins = times[rows]
    names: tuple[str, ...] = ()
    inputs, done = np.empty((0, 0), np.float32), 0
    while done < len(origins):
        chunk = origins[done : np.searchsorted(origins, origins[done] + _CHUNK_MIN)]
        columns = inputs_of(feature_set)(_remembered(log, chunk), chunk)
        if not done:
            names, inputs = tuple(columns), np.empty((len(columns), len(origins)), np.float32)
        inputs[:, done : done + len(chunk)] = np.concatenate([*columns.values()], dtype=np.float32).reshape(
            len(names), -1
        )
        done += len(chunk)

    trusted = log.glucose.labelled("flag", "")
    changes, events = (np.full((len(origins), len(each)), np.nan, np.float32) for each in (HORIZONS_MIN, EVENTS))
    if with_targets:
        changes[:], events[:] = _targets(log, rows, trusted)
    codes, split = np.full(len(origins), code_of(log.patient)), split_origins(times, log.test_from_min)
    return FeatureTable(feature_set, names, origins, mgdl[rows], inputs.T, changes, events, trusted[rows], codes, split)


def _targets(log: LogRows, rows: slice, trusted: Bools) -> tuple[Floats, Floats]:
    times, mgdl = log.glucose.times, log.glucose["mgdl"]
    origins, truth = times[rows], np.where(trusted, mgdl, np.nan)
    changes = values_near(times, truth, origins + np.array(HORIZONS_MIN)[:, None]).T - mgdl[rows, None]
    events = np.column_stack([is_due(origins, *find_episodes(times, truth, event)) for event in EVENTS]).astype(float)
    events[
        np.diff(np.searchsorted(times[trusted], [origins, origins + EARLIEST_WARNING_MIN], "right").T)[:, 0] == 0
    ] = np.nan
    # An interpolated reading was computed from a later one, so nothing forecast from it may be learnt or scored.
    foresees = log.glucose.labelled("flag", INTERPOLATED)[rows]
    changes[foresees] = events[foresees] = np.nan
    return changes, events


def _remembered(log: LogRows, origins: Floats) -> LogRows:
    first, last = origins[0] - MEMORY_MIN, origins[-1]
    return log.take(lambda times: slice(times.searchsorted(first), times.searchsorted(last, "right")))
