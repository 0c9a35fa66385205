"""Inputs from the clock: the time of day, and what this patient usually does around it."""

from functools import lru_cache

import numpy as np
import pandas as pd

from glucast.features.lookback import LOOKBACK_DAYS, Clock, RunningTotal, bridged, ratio
from glucast.vocabulary.logs import minutes, timestamps
from glucast.vocabulary.units import DAY_MIN, Floats

_SLOT_MIN = 5
_SLOTS_A_DAY = int(DAY_MIN) // _SLOT_MIN
_HALF_LIFE_DAYS = 14
_DAYS_OF_DOUBT = 1.5  # a habit seen on few days is shrunk towards "nothing happens"
_SMOOTHING = np.array([1, 2, 3, 4, 3, 2, 1]) / 16
_AHEAD_MIN = (30, 60, 120, 180)


def time_of_day(origins: Floats, timezone: str) -> dict[str, Floats]:
    local = _on_local_clock(origins, timezone)
    hour = (local % DAY_MIN / 60).astype(np.float32)
    columns = {"clock_hour": hour, "clock_weekend": ((local // DAY_MIN + 3) % 7 >= 5).astype(np.float32)}
    for cycles in (1, 2, 4):
        angle = hour * np.float32(2 * np.pi * cycles / 24)
        columns |= {f"clock_sin_{cycles}": np.sin(angle), f"clock_cos_{cycles}": np.cos(angle)}
    return columns


def _on_local_clock(origins: Floats, timezone: str) -> Floats:
    if len(origins) > 1:
        return minutes(timestamps(origins).array.tz_convert(timezone).tz_localize(None))
    local = pd.Timestamp(round(origins[0] * 60e6), unit="us", tz=timezone).tz_localize(None)  # many times quicker
    return np.array([local.to_datetime64()], "M8[us]").view(np.int64) / 60e6


def usual_day(
    clock: Clock, times: Floats, mgdl: Floats, now: Floats, events: dict[str, RunningTotal]
) -> dict[str, Floats]:
    """The course of glucose, and of each kind of event, around this time on earlier days.

    Looking three hours ahead on yesterday's clock is still most of a day before the origin.
    """
    first_day = int(clock.now[0] // DAY_MIN) - 2  # slots count from here, which leaves a whole day before any origin
    slot, weights = clock.now // _SLOT_MIN - first_day * _SLOTS_A_DAY, _day_weights(clock.days)[first_day:]
    trace = bridged(times, mgdl, clock.start + _SLOT_MIN * np.arange(clock.days * _SLOTS_A_DAY))
    step = np.diff(trace, prepend=np.nan)

    def on_earlier_days(per_slot: Floats) -> Floats:
        """For each slot, the smoothed sum over the same slot of earlier days, recent ones weighing more."""
        return np.convolve((weights @ per_slot.reshape(-1, _SLOTS_A_DAY)).ravel(), _SMOOTHING, "same")

    worn = on_earlier_days(np.isfinite(step).astype(float))

    def usual_sum(per_slot: Floats) -> Floats:
        return np.cumsum(on_earlier_days(_zero_if_unknown(per_slot)) / (worn + _DAYS_OF_DOUBT))

    level = ratio(on_earlier_days(_zero_if_unknown(trace)), on_earlier_days(np.isfinite(trace).astype(float)))
    course, climbs = usual_sum(step), usual_sum(step.clip(min=0))
    columns = {"usual_days": worn[slot], "usual_past_60": course[slot] - course[slot - 12]}
    for ahead in (0, 60, 120):
        columns[f"usual_gap_{ahead}"] = level[slot + ahead // _SLOT_MIN] - now
    for ahead in (15, *_AHEAD_MIN):
        columns[f"usual_rise_{ahead}"] = course[slot + ahead // _SLOT_MIN] - course[slot]
    columns["usual_climb_60"] = climbs[slot + 12] - climbs[slot]
    for name, amounts in events.items():
        total = usual_sum(amounts.per(_SLOT_MIN) * np.isfinite(step))
        a_day = total[slot] - total[slot - _SLOTS_A_DAY]
        columns[f"usual_{name}_past_120"] = ratio(total[slot] - total[slot - 24], a_day)
        for ahead in (60, 120):
            columns[f"usual_{name}_{ahead}"] = ratio(total[slot + ahead // _SLOT_MIN] - total[slot], a_day)
    return columns


def _zero_if_unknown(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0, values)


@lru_cache(maxsize=4)
def _day_weights(days: int) -> Floats:
    ago = np.subtract.outer(np.arange(days), np.arange(days))
    return np.where((ago >= 1) & (ago <= LOOKBACK_DAYS), 0.5 ** ((ago - 1) / _HALF_LIFE_DAYS), 0)
