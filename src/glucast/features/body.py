"""Inputs from activity and sleep. An interval counts only once it has ended."""

import numpy as np
import pandas as pd

from glucast.features.lookback import Clock
from glucast.vocabulary.logs import column, times_of
from glucast.vocabulary.units import DAY_MIN, Floats


def activity_inputs(clock: Clock, activity: pd.DataFrame) -> dict[str, Floats]:
    times = times_of(activity)
    steps = clock.total(times, column(activity, "steps"))
    logged = steps.last(DAY_MIN) > 0
    columns = {"activity_logged": logged.astype(float)}
    for window in (15, 30, 60, 180, 720):
        columns[f"activity_steps_{window}"] = np.where(logged, np.sqrt(steps.last(window).clip(min=0) / window), np.nan)
    columns["activity_met_60"] = clock.mean(times, column(activity, "met"), 60)[0]
    *recent, week = clock.mean(times, column(activity, "heart_rate_bpm"), 10, 30, 120, 7 * DAY_MIN)
    for window, pulse in zip((10, 30, 120), recent, strict=True):
        columns[f"activity_pulse_{window}"] = pulse - week
    hour, week = clock.mean(times, column(activity, "acceleration"), 60, 7 * DAY_MIN)
    columns["activity_motion_60"] = hour / np.where(week > 0, week, np.nan)
    exercise = clock.total(times, column(activity, "exercise_min"))
    columns["activity_exercise_360"] = np.where(exercise.last(7 * DAY_MIN) > 0, exercise.last(360), np.nan)
    return columns


def sleep_inputs(clock: Clock, sleep: pd.DataFrame) -> dict[str, Floats]:
    awake_min, slept_min = clock.latest(times_of(sleep), column(sleep, "duration_min"), DAY_MIN)
    return {"sleep_awake_min": awake_min, "sleep_last_min": slept_min}
