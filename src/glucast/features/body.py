"""Inputs from activity and sleep. An interval counts only once it has ended."""

from functools import cache

import numpy as np

from glucast.features.lookback import Clock
from glucast.vocabulary.rows import Rows
from glucast.vocabulary.units import DAY_MIN, Floats


def activity_inputs(clock: Clock, activity: Rows) -> dict[str, Floats]:
    if len(activity):
        return _from_activity(clock, activity)
    return {name: value.repeat(len(clock.origins)) for name, value in _without_activity().items()}


@cache
def _without_activity() -> dict[str, Floats]:
    return _from_activity(Clock(np.zeros(1)), Rows.made("activity", time=np.empty(0)))


def _from_activity(clock: Clock, activity: Rows) -> dict[str, Floats]:
    times = activity.times
    steps = clock.total(times, activity["steps"])
    logged = steps.last(DAY_MIN) > 0
    columns = {"activity_logged": logged.astype(float)}
    for window in (15, 30, 60, 180, 720):
        columns[f"activity_steps_{window}"] = np.where(logged, np.sqrt(steps.last(window).clip(min=0) / window), np.nan)
    columns["activity_met_60"] = clock.mean(times, activity["met"], 60)[0]
    *recent, week = clock.mean(times, activity["heart_rate_bpm"], 10, 30, 120, 7 * DAY_MIN)
    for window, pulse in zip((10, 30, 120), recent, strict=True):
        columns[f"activity_pulse_{window}"] = pulse - week
    hour, week = clock.mean(times, activity["acceleration"], 60, 7 * DAY_MIN)
    columns["activity_motion_60"] = hour / np.where(week > 0, week, np.nan)
    exercise = clock.total(times, activity["exercise_min"])
    columns["activity_exercise_360"] = np.where(exercise.last(7 * DAY_MIN) > 0, exercise.last(360), np.nan)
    return columns


def sleep_inputs(clock: Clock, sleep: Rows) -> dict[str, Floats]:
    awake_min, slept_min = clock.latest(sleep.times, sleep["duration_min"], DAY_MIN)
    return {"sleep_awake_min": awake_min, "sleep_last_min": slept_min}
