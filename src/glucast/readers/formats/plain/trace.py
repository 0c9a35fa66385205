"""Whether one person's values behave like a sensor's trace."""

from __future__ import annotations

from enum import Enum

import numpy as np

from glucast.vocabulary.timeline import is_gap
from glucast.vocabulary.units import MGDL_PER_MMOL, Floats

_SENSOR_RANGE_MGDL = (36.0, 510.0)
_HOURS_APART_MIN = 65.0
_ZIGZAG = 0.1  # of a value: how far it lies off the line between its neighbours
_FASTEST_MGDL_PER_MIN, _NOISE_MGDL = 15.0, 30.0
_FEWEST_TO_BE_FLAT, _FLAT_BELOW_MGDL = 12, 90.0  # basal rates up to 5 U/h, if they are taken as mmol/L


class Doubt(Enum):
    """Each value completes "its values …"."""

    OUT_OF_RANGE = "often lie outside a sensor's range"
    HOURS_APART = "lie hours apart"
    ALONE = "are too few to tell a sensor from a meter"
    SLOW = "lie further apart than a sensor's"
    SHARED_TIMES = "often differ at the same time, as if several people had no `id`"
    JUMPY = "jump about as no sensor's do"
    FLAT = "hardly ever change"


def doubt_about(times_min: Floats, mgdl: Floats) -> Doubt | None:
    """Rows may be in any order, and empty. 0 is a gap."""
    real = (mgdl > 0) & np.isfinite(times_min)
    if not real.any():
        return None
    order = np.argsort(times_min[real], kind="stable")
    times, values = times_min[real][order], mgdl[real][order]
    first = np.diff(times, prepend=-np.inf) > 0
    clashes = np.count_nonzero(~first[1:] & (np.abs(np.diff(values)) > 0.05 * values[1:]))
    times, values = times[first], values[first]
    steps = np.diff(times)
    if not len(steps):
        return Doubt.ALONE
    long_gaps = np.count_nonzero(steps > _HOURS_APART_MIN)
    if long_gaps > len(steps) / 2 or long_gaps >= max(3, len(steps) / 5):
        return Doubt.HOURS_APART
    if np.mean((values < _SENSOR_RANGE_MGDL[0]) | (values > _SENSOR_RANGE_MGDL[1])) > 0.25:
        return Doubt.OUT_OF_RANGE
    if is_gap(steps).mean() >= 1 / 3:
        return Doubt.SLOW
    if clashes > max(3, len(times) / 4):
        return Doubt.SHARED_TIMES
    if _is_jumpy(steps, values):
        return Doubt.JUMPY
    return Doubt.FLAT if _is_flat(values) else None


def _is_jumpy(steps: Floats, values: Floats) -> bool:
    rises, close = np.diff(values), ~is_gap(steps)
    too_fast = np.abs(rises) > _NOISE_MGDL + _FASTEST_MGDL_PER_MIN * steps
    # A quick rise stays near the line between its neighbours; unrelated values do not.
    off_line = np.abs(rises[:-1] - (rises[:-1] + rises[1:]) * steps[:-1] / (steps[:-1] + steps[1:]))
    zigzag = (off_line > _ZIGZAG * values[1:-1])[close[:-1] & close[1:]]
    share = zigzag.sum() / max(len(zigzag), 1)
    return bool(too_fast[close].mean() > 1 / 3 or share > 0.4 or (share > 0.1 and _is_round(values)))


def _is_round(values: Floats) -> bool:
    """Whether all are half units or fives of grams, as people count them."""
    return any(np.allclose(values / step, np.round(values / step), atol=1e-3) for step in (MGDL_PER_MMOL / 2, 5))


def _is_flat(values: Floats) -> bool:
    """A sensor that is stuck is left to validation. Only at the size of a pump's rates is a flat line in doubt."""
    if len(values) < _FEWEST_TO_BE_FLAT or np.mean(np.diff(values) == 0) < 0.8:
        return False
    return bool(np.median(values) < _FLAT_BELOW_MGDL)
