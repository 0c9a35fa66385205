"""Readings that may not serve as truth. These checks look ahead, so they remove targets and never inputs."""

from typing import Any

import numpy as np

from glucast.vocabulary.rows import CODES, FLAT_LINE, INTERPOLATED
from glucast.vocabulary.timeline import JITTER_MIN, ROUNDING_MIN, is_gap, lasts
from glucast.vocabulary.units import DAY_MIN, Bools, Floats, Ints

# A true low or high can sit at a sensor's limit for hours. Floors run from 40 to 53 mg/dL, and ceilings from 400.
_SENSOR_LIMITS_MGDL = (54.0, 399.0)
_LONGEST_AT_LIMIT_MIN = 720
_FEWEST_FLAT_READINGS = 8
_STRAIGHT_MGDL = 0.011  # filled-in values are often stored with two decimals
# Rounded real readings lie on a straight line up to half of the time, but not for this long or this regularly.
_SHORTEST_RAMP_READINGS, _SHORTEST_RAMP_MIN = 12, 90
_PERIODS = (2, 3, 5, 15)  # a slow sensor's readings on a grid that is this many times finer
_FEWEST_PER_PHASE = 12
_MOSTLY_STRAIGHT = 0.75  # of a day: lines drawn between scans, which keep no period


def flag_readings(times: Floats, mgdl: Floats, flat_line_min: float) -> Any:
    """For each reading the code of "", or of why it is no truth."""
    places = np.full(len(times), CODES[""])
    if len(times) > 2:
        places[_flat_lined(times, mgdl, flat_line_min)] = CODES[FLAT_LINE]
        places[_interpolated(times, mgdl)] = CODES[INTERPOLATED]
    return places


def _flat_lined(times: Floats, mgdl: Floats, flat_line_min: float) -> Bools:
    first, last = _runs((np.diff(mgdl) == 0) & ~is_gap(np.diff(times)))
    at_limit = (mgdl[first] <= _SENSOR_LIMITS_MGDL[0]) | (mgdl[first] >= _SENSOR_LIMITS_MGDL[1])
    needed_min = np.where(at_limit, max(_LONGEST_AT_LIMIT_MIN, flat_line_min), flat_line_min)
    long = lasts(times[last] - times[first], needed_min) & (last - first + 1 >= _FEWEST_FLAT_READINGS)
    return _covered(len(times), first[long], last[long])


def _interpolated(times: Floats, mgdl: Floats) -> Bools:
    steps, rises = np.diff(times), np.diff(mgdl)
    # Position i speaks of reading i + 1. Level stretches tell nothing.
    on_beat = (np.abs(np.diff(steps)) < JITTER_MIN - ROUNDING_MIN) & ~is_gap(steps[1:])
    telling = on_beat & ((rises[1:] != 0) | (rises[:-1] != 0))
    straight = telling & (np.abs(np.diff(rises)) < _STRAIGHT_MGDL)

    first, last = _runs(straight)
    ramp = (last - first >= _SHORTEST_RAMP_READINGS) & lasts(times[last + 1] - times[first], _SHORTEST_RAMP_MIN)
    found = _covered(len(times), first[ramp] + 1, last[ramp])

    day = np.floor(times / DAY_MIN).astype(np.int64)
    starts = np.flatnonzero(np.diff(day[1:-1], prepend=day[1] - 1))
    told, level = (np.add.reduceat(each, starts, dtype=np.intp) for each in (telling, straight))
    suspects = (told >= 2 * _FEWEST_PER_PHASE) & (level >= 0.45 * told)
    spans = zip(starts[suspects], np.append(starts[1:], len(straight))[suspects], strict=True)
    resampled = [day[begin + 1] for begin, end in spans if _is_resampled(straight[begin:end], telling[begin:end])]
    if not resampled:
        return found
    # The short days at the ends of such a stretch hold too little to tell by themselves.
    all_days, counts = np.unique(day, return_counts=True)
    short = all_days[counts < counts.max() / 2]
    beside = short[np.isin(short - 1, resampled) | np.isin(short + 1, resampled)]
    return found | np.isin(day, [*resampled, *beside])


def _is_resampled(straight: Bools, telling: Bools) -> bool:
    """Whether a day's trace seldom bends, or only at every second, third, … reading."""
    if straight.sum() > _MOSTLY_STRAIGHT * telling.sum():
        return True
    bends = np.flatnonzero(telling & ~straight)
    if len(bends) < _FEWEST_PER_PHASE:
        return False
    # Distances between bends, not their positions: a real sensor's beat drifts against the grid.
    apart = np.diff(bends)
    return any(np.mean(apart % period == 0) > 0.85 for period in _PERIODS)


def _runs(linked: Bools) -> tuple[Ints, Ints]:
    """Where each run of True starts, and the position after its end."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], linked, [False]])))
    return edges[::2], edges[1::2]


def _covered(length: int, first: Ints, last: Ints) -> Bools:
    if not len(first):
        return np.zeros(length, bool)
    return np.cumsum(np.bincount(first, minlength=length + 1) - np.bincount(last + 1, minlength=length + 1))[:-1] > 0
