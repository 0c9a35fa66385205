"""A pump's basal and boluses, where one column gives their sum for every few minutes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from glucast.vocabulary.timeline import JITTER_MIN
from glucast.vocabulary.units import Floats

_FEWEST_ROWS = 6
_LONGEST_STEP_MIN = 60 + JITTER_MIN
_HIGHEST_USUAL_RATE_U_H = 5.0
_ROWS_FOR_THE_LEVEL = 12
_SMALLEST_BOLUS_U = 0.5  # a closed loop moves its basal by less than this in a step


def flows_steadily(times_min: Floats, units: Floats) -> bool:
    """Whether small amounts come on a beat, as basal does and boluses do not."""
    given = (units > 0) & np.isfinite(times_min)
    steps = np.diff(np.unique(times_min[given]))
    if len(steps) < _FEWEST_ROWS:
        return False
    step = np.median(steps)
    steady = step <= _LONGEST_STEP_MIN and np.mean(np.abs(steps - step) <= JITTER_MIN) > 0.8
    return bool(steady and np.median(units[given]) * 60 / step <= _HIGHEST_USUAL_RATE_U_H)


def basal_and_bolus(times_min: Floats, units: Floats) -> tuple[Floats, Floats]:
    """A bolus is what stands well above the rows before it. Later rows play no part, and the two add up to `units`."""
    rows = np.flatnonzero(np.isfinite(units))
    rows = rows[np.argsort(times_min[rows], kind="stable")]
    level = pd.Series(units[rows]).rolling(_ROWS_FOR_THE_LEVEL, min_periods=3).median().shift().fillna(0).to_numpy()
    excess, bolus = units[rows] - level, np.zeros(len(units))
    bolus[rows] = np.where(excess >= _SMALLEST_BOLUS_U, excess, 0).round(6)
    return (units - bolus).round(6), bolus
