"""Wall-clock times to UTC, through the hours that clock changes repeat and skip."""

from __future__ import annotations

import numpy as np
import pandas as pd

from glucast.readers.formats.stamps import Stamps
from glucast.vocabulary.timeline import usual_step_min
from glucast.vocabulary.units import Bools, Floats, Ints

_MINUTE_US = 60 * 10**6
_MGDL_PER_MINUTE_OFF = 10.0  # how a reading's distance from the sensor's beat weighs against a jump in value


def to_utc(stamps: Stamps, zone: str, trace: Floats | None = None, order: Floats | None = None) -> pd.DatetimeIndex:
    """The times of one person's rows, which are in the file's order.

    `trace` holds the rows' sensor values, if they have any: it separates the passes of a repeated hour that sorting
    has mixed. `order` is a counter that rises with true time, such as a transmitter's seconds, and does so better.
    A time in a skipped hour is from a clock that had not been moved yet. It becomes NaT only for a sensor value that
    would then fall among later ones.
    """
    local = np.isnan(stamps.offset_min)
    utc = stamps.clock - (np.nan_to_num(stamps.offset_min) * _MINUTE_US).astype("timedelta64[us]")
    if zone != "UTC" and local.any():
        values, counter = (None if each is None else np.asarray(each, float)[local] for each in (trace, order))
        utc[local] = _localised(pd.DatetimeIndex(stamps.clock[local]), zone, values, counter)
    return pd.DatetimeIndex(utc, tz="UTC")


def _localised(wall: pd.DatetimeIndex, zone: str, trace: Floats | None, order: Floats | None) -> np.ndarray:
    def convert(times: pd.DatetimeIndex, ambiguous: object) -> np.ndarray:
        return times.tz_localize(zone, ambiguous=ambiguous, nonexistent="NaT").tz_convert(None).to_numpy(copy=True)

    utc = convert(wall, "NaT")
    unclear = np.flatnonzero(np.isnat(utc) & wall.notna())
    if not len(unclear):
        return utc
    passes = np.sort([convert(wall[unclear], np.full(len(unclear), summer)) for summer in (True, False)], axis=0)
    minutes = np.where(wall.notna(), wall.asi8 / _MINUTE_US, np.nan)
    newest_first = np.nansum(np.sign(np.diff(minutes))) < 0
    for day in np.unique(days := wall[unclear].normalize()):
        rows, (first, second) = unclear[days == day], passes[:, days == day]
        if np.isnat(first).all():
            day_before = np.timedelta64(1, "D")
            utc[rows] = convert(wall[rows] - day_before, "NaT") + day_before
            if trace is not None:
                _drop_if_crowded(utc, rows, np.isfinite(trace))
        else:
            forward = slice(None, None, -1 if newest_first else 1)
            utc[rows] = np.where(_second_pass(rows[forward], minutes, trace, order)[forward], second, first)
    return utc


def _drop_if_crowded(utc: np.ndarray, rows: Ints, is_reading: Bools) -> None:
    others = is_reading.copy()
    others[rows] = False
    if ((utc[others] >= utc[rows].min()) & (utc[others] <= utc[rows].max())).any():
        utc[rows[is_reading[rows]]] = np.datetime64("NaT", "us")


def _second_pass(rows: Ints, minutes: Floats, trace: Floats | None, order: Floats | None) -> Bools:
    """Which rows of one repeated hour belong to its second pass. An hour that is there once is the first."""
    if order is not None and np.isfinite(order[rows]).all():
        by_counter = np.argsort(order[rows], kind="stable")
        if (split := _after_step_back(minutes[rows][by_counter])) is not None:
            return split[np.argsort(by_counter)]
    if (split := _after_step_back(minutes[rows])) is not None:
        return split
    if trace is None:
        return np.zeros(len(rows), bool)
    return _untangled(rows, minutes, trace)


def _after_step_back(minutes: Floats) -> Bools | None:
    """The rows from where the clock jumps back, if it does so exactly once."""
    back = np.diff(minutes, prepend=minutes[0]) < -10  # smaller steps are rows a little out of order
    return np.cumsum(back) > 0 if back.sum() == 1 else None


def _untangled(rows: Ints, minutes: Floats, trace: Floats) -> Bools:
    """Follows the readings from before the hour, beat by beat. What is left over is the second pass."""
    start = minutes[rows].min()
    before = np.flatnonzero((minutes < start) & (minutes > start - 360) & np.isfinite(trace))
    readings = {(minutes[row], trace[row]) for row in rows if np.isfinite(trace[row])}
    if len(before) < 2:
        return np.zeros(len(rows), bool)
    step = usual_step_min(np.unique(minutes[before]))
    usual_count = ((np.unique(minutes[before]) >= start - 60).sum(), 60 / step)
    if len(readings) < 1.4 * max(usual_count):
        return np.zeros(len(rows), bool)
    last = before[np.argmax(minutes[before])]
    time, value = minutes[last], trace[last]
    while readings and time < start + 120:
        time += step
        near = [(abs(at - time) * _MGDL_PER_MINUTE_OFF + abs(mgdl - value), at, mgdl) for at, mgdl in readings]
        if near := [each for each in near if abs(each[1] - time) <= step / 2]:
            _, time, value = min(near)
            readings.remove((time, value))
    return np.array([(minutes[row], trace[row]) in readings for row in rows])
