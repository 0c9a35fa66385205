"""Inputs from the sensor alone: recent history, window statistics and the patient's traits."""

import numpy as np

from glucast.features.lookback import Clock, ratio, sample_back
from glucast.vocabulary.units import DAY_MIN, HIGH_MGDL, LOW_MGDL, Floats, Ints

LAGS_MIN = (*range(5, 125, 5), 135, 150, 165, 180, 210, 240, 300, 360)
STEPS_MIN = tuple(range(5, 125, 5))  # `step_30` is the rise between 30 and 25 minutes ago
_RISES_MIN = (5, 10, 15, 20, 30, 45, 60, 90, *(lag for lag in LAGS_MIN if lag >= 120))
SEQUENCE = "past_"  # the names of the day's raw trace, which only networks read
DAY_LAGS_MIN = tuple(range(30, 1441, 30))  # `past_90` is the level 90 minutes ago
_RAW_READINGS = 3
_MOST_OF_A_SLOWER_SENSOR = 75  # readings in two hours, even with echoes or two phones
_LONG_AGO_MIN = 60.0


def recent_history(times: Floats, mgdl: Floats, origins: Floats) -> dict[str, Floats]:
    """`rise_30` is how far glucose has risen in the last 30 minutes."""
    lags = np.array((0, *LAGS_MIN))
    trace = sample_back(times, mgdl, origins, lags).T.astype(np.float32)
    now = trace[0]
    columns = {"mgdl": now, "log_mgdl": np.log(now), "history_seen": np.isfinite(trace[:25]).mean(axis=0)}
    for row in range(1, len(trace)):  # a gap takes the value at its end
        np.copyto(trace[row], trace[row - 1], where=np.isnan(trace[row]))
    columns |= {f"rise_{lag}": now - trace[row] for row, lag in enumerate(lags) if lag in _RISES_MIN}
    columns |= {f"step_{lag}": trace[row] - trace[row + 1] for row, lag in enumerate(STEPS_MIN)}
    for step in (5, 10, 15, 30):
        columns[f"bend_{step}"] = 2 * columns[f"rise_{step}"] - columns[f"rise_{2 * step}"]
    for window in (30, 120, 360):
        seen = trace[lags <= window]
        columns[f"over_min_{window}"] = now - seen.min(axis=0)
        columns[f"under_max_{window}"] = seen.max(axis=0) - now
        columns[f"over_mean_{window}"] = now - seen.mean(axis=0)
        columns[f"spread_{window}"] = seen.std(axis=0)
    columns["roughness_60"] = np.abs(np.diff(trace[:13], 2, axis=0)).mean(axis=0)
    return columns | _shape(trace, lags)


def _shape(trace: Floats, lags: Ints) -> dict[str, Floats]:
    """Turning points, and how far past the limits at which people act. A recent surge marks an unlogged meal."""
    now, columns = trace[0], {}
    for window in (60, 120, 360):
        seen = trace[lags <= window]
        columns[f"shape_depth_{window}"] = (80 - seen.min(axis=0)).clip(min=0)
        columns[f"shape_height_{window}"] = (seen.max(axis=0) - 200).clip(min=0)
        if window > 60:
            columns[f"shape_trough_age_{window}"] = np.sqrt(lags)[seen.argmin(axis=0)]
            columns[f"shape_peak_age_{window}"] = np.sqrt(lags)[seen.argmax(axis=0)]
    quarters = trace[:22] - trace[3:25]
    columns |= {"shape_surge": quarters.max(axis=0), "shape_plunge": quarters.min(axis=0)}
    columns["shape_surge_age"] = np.sqrt(quarters.argmax(axis=0))
    columns |= {f"shape_now_under_{limit}": (limit - now).clip(min=0) for limit in (70, 90, 120)}
    columns |= {f"shape_now_over_{limit}": (now - limit).clip(min=0) for limit in (180, 250)}
    for lag in (5, 15, 30):
        rise = now - trace[lag // 5]
        columns |= {f"shape_now_relative_{lag}": rise / now, f"shape_now_climb_{lag}": rise.clip(min=0)}
    return columns


def spacing(times: Floats, mgdl: Floats, origins: Floats) -> dict[str, Floats]:
    """The last few readings as they came. Their spacing tells a scan or an echo from the sensor's own beat."""
    at = np.searchsorted(times, origins)
    columns: dict[str, Floats] = {}
    for back in range(1, _RAW_READINGS + 1):
        age = np.where(at >= back, origins - times[(at - back).clip(min=0)], np.inf)
        columns[f"reading_age_{back}"] = np.minimum(age, _LONG_AGO_MIN)
        columns[f"reading_rise_{back}"] = np.where(age < _LONG_AGO_MIN, mgdl[at] - mgdl[(at - back).clip(min=0)], 0)
    for beat in (5, 15, 30):
        nearby = np.searchsorted(times, origins - beat + np.array([[-1.2], [0.5]]))
        columns[f"reading_on_beat_{beat}"] = (nearby[1] > nearby[0]).astype(float)
    columns["reading_count_120"] = (at - np.searchsorted(times, origins - 120)).clip(max=30).astype(float)
    return columns


def spacing_as_if_slower(times: Floats, origins: Floats, columns: dict[str, Floats]) -> dict[str, Floats]:
    """A 1-minute sensor gets the spacing of a 5-minute one, so that it suits models which have never met one."""
    fast = np.searchsorted(times, origins) - np.searchsorted(times, origins - 120) > _MOST_OF_A_SLOWER_SENSOR
    slower: dict[str, Floats | float] = {"reading_count_120": 24}
    for back in range(1, _RAW_READINGS + 1):
        slower |= {f"reading_age_{back}": 5 * back, f"reading_rise_{back}": columns[f"rise_{5 * back}"]}
    return {name: np.where(fast, value, columns[name]) for name, value in slower.items()}


def past_day(times: Floats, mgdl: Floats, origins: Floats) -> dict[str, Floats]:
    """Whole numbers, which take a third of the room."""
    trace = sample_back(times, mgdl, origins, DAY_LAGS_MIN).T.round()
    return {f"{SEQUENCE}{lag}": level for lag, level in zip(DAY_LAGS_MIN, trace, strict=True)}


def habits(clock: Clock, times: Floats, mgdl: Floats) -> dict[str, Floats]:
    """How much this sensor smooths, and how fast this person comes back to their mean. They tell of a stranger."""
    last, before, hour, two_hours = sample_back(times, mgdl, times, (5, 10, 60, 120)).T
    step, step_before = mgdl - last, last - before
    windows = clock.windows(times, DAY_MIN, 28 * DAY_MIN)
    (echo_day, echo), (size_day, size) = windows.mean(step * step_before), windows.mean(step**2)
    columns = {"trait_echo_day": ratio(echo_day, size_day + 1), "trait_echo_month": ratio(echo, size + 1)}
    month = clock.windows(times, 28 * DAY_MIN).mean
    variance = month(mgdl**2)[0] - month(mgdl)[0] ** 2
    for name, earlier in (("60", hour), ("120", two_hours)):
        columns[f"trait_return_{name}"] = ratio(month((mgdl - earlier) ** 2)[0], 2 * variance + 100)
    return columns


def traits(clock: Clock, times: Floats, mgdl: Floats, now: Floats) -> dict[str, Floats]:
    """What this person's glucose has lately been like. A population model knows them by this."""
    windows = {"day": DAY_MIN, "3_days": 3 * DAY_MIN, "month": 28 * DAY_MIN}
    past = sample_back(times, mgdl, times, (15, 30, 60, 75)).T
    rise, earlier_rise = mgdl - past[0], past[0] - past[1]
    hour_rise, before_hour = mgdl - past[2], past[2] - past[3]
    means = clock.windows(times, *windows.values()).mean
    level, square, rise_square, hour_square = means(mgdl), means(mgdl**2), means(rise**2), means(hour_rise**2)
    momentum, carry = means(rise * earlier_rise), means(hour_rise * before_hour)
    columns: dict[str, Floats] = {}
    for index, name in enumerate(windows):
        columns[f"trait_over_mean_{name}"] = now - level[index]
        columns[f"trait_spread_{name}"] = np.sqrt((square[index] - level[index] ** 2).clip(min=0) + 1)
        columns[f"trait_pace_{name}"] = np.sqrt(rise_square[index].clip(min=0) + 1)
        columns[f"trait_momentum_{name}"] = ratio(momentum[index], rise_square[index] + 1)
    columns["trait_carry_month"] = ratio(carry[-1], rise_square[-1] + 1)
    columns["trait_hour_pace_month"] = np.sqrt(hour_square[-1].clip(min=0) + 1)
    columns["trait_low_day"], _, columns["trait_low_month"] = means((mgdl < LOW_MGDL).astype(float))
    columns["trait_high_month"] = means((mgdl > HIGH_MGDL).astype(float))[-1]
    return columns
