"""A patient's glucose at a glance: time in the consensus ranges (Battelino 2019) and the daily profile."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from glucast.report.charts import Axis, Chart, Series
from glucast.report.words import Unit
from glucast.vocabulary.logs import PatientLog, minutes
from glucast.vocabulary.rows import FLAT_LINE
from glucast.vocabulary.timeline import is_gap, usual_step_min
from glucast.vocabulary.units import DAY_MIN, HIGH_MGDL, LOW_MGDL, VERY_HIGH_MGDL

RECENT_DAYS = 14
_VERY_LOW_MGDL = 54.0
_RANGES = ("Very low", "Low", "In range", "High", "Very high")
_PERCENTILES = (5, 25, 50, 75, 95)
_EVERY_MIN, _WITHIN_MIN, _FEWEST_READINGS = 15, 30, 3


@dataclass(frozen=True)
class Ranges:
    shares: dict[str, float]  # of the time worn
    days: float
    mean_mgdl: float
    variation: float  # standard deviation over mean

    @property
    def in_range(self) -> float:
        return self.shares["In range"]

    @property
    def below(self) -> float:
        return self.shares["Very low"] + self.shares["Low"]


def worn_readings(log: PatientLog) -> pd.DataFrame:
    """The columns `time` (local), `mgdl` and `worn_min`, the time that a reading stands for.

    People scan more when they are low or high, so readings are weighed by time. A stuck sensor is left out.
    """
    times = minutes(log.glucose["time"])
    steps = np.diff(times, prepend=-np.inf)
    readings = log.glucose.assign(
        time=log.glucose["time"].dt.tz_convert(log.timezone),
        worn_min=np.where(is_gap(steps), usual_step_min(times), steps),
    )
    stuck = readings["flag"] == FLAT_LINE
    return (readings if stuck.all() else readings[~stuck])[["time", "mgdl", "worn_min"]]


def recent(readings: pd.DataFrame) -> pd.DataFrame:
    return readings[readings["time"] > readings["time"].iloc[-1] - pd.Timedelta(days=RECENT_DAYS)]


def time_in_ranges(readings: pd.DataFrame) -> Ranges:
    mgdl, worn = readings["mgdl"].to_numpy(), readings["worn_min"].to_numpy()
    # Whole numbers, because 10.0 mmol/L is in range, though it converts to 180.16.
    which = np.searchsorted([_VERY_LOW_MGDL, LOW_MGDL, HIGH_MGDL + 1, VERY_HIGH_MGDL + 1], mgdl.round(), "right")
    shares = np.bincount(which, worn, len(_RANGES)) / worn.sum()
    mean = float(np.average(mgdl, weights=worn))
    spread = float(np.sqrt(np.average((mgdl - mean) ** 2, weights=worn)))
    return Ranges(dict(zip(_RANGES, shares.tolist(), strict=True)), float(worn.sum() / DAY_MIN), mean, spread / mean)


def range_limits(unit: Unit) -> dict[str, str]:
    very_low, low, high, very_high = map(unit.level, (_VERY_LOW_MGDL, LOW_MGDL, HIGH_MGDL, VERY_HIGH_MGDL))
    limits = f"under {very_low}", f"{very_low}–{low}", f"{low}–{high}", f"{high}–{very_high}", f"over {very_high}"
    return dict(zip(_RANGES, limits, strict=True))


def daily_profile(readings: pd.DataFrame) -> pd.DataFrame:
    """A column a percentile, and a row for each quarter hour of the local clock, from the hour around it."""
    clock = (60 * readings["time"].dt.hour + readings["time"].dt.minute).to_numpy()
    mgdl, worn = readings["mgdl"].to_numpy(), readings["worn_min"].to_numpy()
    rows = {}
    for minute in range(0, int(DAY_MIN) + 1, _EVERY_MIN):
        near = np.abs((clock - minute + DAY_MIN / 2) % DAY_MIN - DAY_MIN / 2) <= _WITHIN_MIN
        enough = near.sum() >= _FEWEST_READINGS
        rows[minute] = (
            np.percentile(mgdl[near], _PERCENTILES, weights=worn[near], method="inverted_cdf")
            if enough
            else np.full(len(_PERCENTILES), np.nan)
        )
    return pd.DataFrame.from_dict(rows, orient="index", columns=_PERCENTILES)


def profile_chart(readings: pd.DataFrame, unit: Unit) -> Chart:
    profile = daily_profile(readings)
    top = float(np.fmax(300, profile[95].max() + 10))
    levels = [level for level in (LOW_MGDL, HIGH_MGDL, VERY_HIGH_MGDL, 350, 450) if level < top]
    glucose = Axis(f"Glucose ({unit.name})", 20, top, {level: unit.level(level) for level in levels})
    clock = Axis("Time of day", 0, DAY_MIN, {60 * hour: f"{hour:02}:00" for hour in range(0, 25, 6)})
    series = [
        Series("Target range", "target", [0, DAY_MIN], [LOW_MGDL] * 2, up_to=[HIGH_MGDL] * 2),
        Series("90% of readings", "band", profile.index, profile[5], up_to=profile[95]),
        Series("Half of readings", "core", profile.index, profile[25], up_to=profile[75]),
        Series("Median", "reading", profile.index, profile[50]),
    ]
    return Chart("The median and spread of glucose over the time of day", clock, glucose, series)
