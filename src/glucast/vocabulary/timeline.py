"""The time rules as arithmetic on one patient's sorted reading times, in minutes (see docs/time-rules.md)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from glucast.vocabulary.units import DAY_MIN, Bools, Floats

TARGET_TOLERANCE_MIN = 2.5
LONGEST_STEP_MIN = 20.0  # readings further apart have a gap between them
JITTER_MIN = 1.0  # sensor clocks drift, and some files round to the minute
ROUNDING_MIN = 1e-6  # seconds are not exact in minutes
BACKTEST_SHARE = 0.2
CALIBRATE_SHARE = 0.15  # of the origins before the backtest


@dataclass(frozen=True)
class Split:
    """fit | calibrate | backtest. Each time is that of the block's first origin."""

    calibrate_from: float
    backtest_from: float


def split_origins(origins: Floats, test_from: float | None = None) -> Split:
    """The backtest is the last fifth of the origins, unless the data set brings its own `test_from`."""
    if test_from is None:
        before = int(len(origins) * (1 - BACKTEST_SHARE))
        test_from = float(origins[before])
    else:
        before = int(np.searchsorted(origins, test_from))
    return Split(min(float(origins[int(before * (1 - CALIBRATE_SHARE))]), test_from), test_from)


def known_before(origins: Floats, horizon_min: float | Floats, boundary: float | Floats) -> Bools:
    """Whether each origin's target must have been read before `boundary`. Arguments broadcast."""
    return origins + horizon_min + TARGET_TOLERANCE_MIN < boundary


def values_near(times: Floats, values: Floats, wanted: Floats) -> Floats:
    """The real value nearest to each wanted time (the later one on a tie), or NaN if none is within the tolerance."""
    if not len(times):
        return np.full(np.shape(wanted), np.nan)
    after = np.searchsorted(times, wanted).clip(max=len(times) - 1)
    before = (after - 1).clip(min=0)
    nearest = np.where(np.abs(wanted - times[before]) < np.abs(times[after] - wanted) - ROUNDING_MIN, before, after)
    return np.where(np.abs(times[nearest] - wanted) <= TARGET_TOLERANCE_MIN + ROUNDING_MIN, values[nearest], np.nan)


def distance_min(times: Floats, ordered: Floats) -> Floats:
    """From each time to the nearest of the `ordered` ones."""
    padded = np.concatenate([[-np.inf], ordered, [np.inf]])
    after = np.searchsorted(ordered, times) + 1
    return np.minimum(padded[after] - times, times - padded[after - 1])


def lasts(span_min: float | Floats, needed_min: float | Floats) -> Bools:
    """Whether a span between readings is that long, as near as a sensor's clock can say."""
    return np.greater_equal(span_min, needed_min - JITTER_MIN - ROUNDING_MIN)


def is_gap(step_min: float | Floats) -> Bools:
    """Whether readings this far apart have a gap between them. Three lost 5-minute readings are none."""
    return np.greater(step_min, LONGEST_STEP_MIN + JITTER_MIN)


def worn_days(times: Floats) -> float:
    """Days that the readings cover, gaps left out."""
    return float(np.minimum(np.diff(times), LONGEST_STEP_MIN).sum() / DAY_MIN)


def usual_step_min(times: Floats) -> int:
    """The sensor's step. It is the most frequent one, because scans in between would pull a median down."""
    steps = np.round(np.diff(times)).astype(int)
    steps = steps[(steps >= 1) & (steps <= LONGEST_STEP_MIN)]
    return int(np.bincount(steps).argmax()) if len(steps) else int(LONGEST_STEP_MIN)
