"""Inputs from this person's earlier lows: how often they come, and what the coming hours held on earlier days."""

import numpy as np

from glucast.features.lookback import LOOKBACK_DAYS, Clock, bridged, ratio
from glucast.vocabulary.episodes import NIGHT_COVERED_SHARE, NIGHT_MIN, find_episodes
from glucast.vocabulary.units import DAY_MIN, LOW_MGDL, Floats

_SLOT_MIN = 15
_SLOTS_A_DAY, _SLOTS_A_NIGHT = int(DAY_MIN) // _SLOT_MIN, int(NIGHT_MIN) // _SLOT_MIN
_WEEK_DAYS = 7
_NEAR_LOW_MGDL = 85.0


def usual_night(clock: Clock, times: Floats, mgdl: Floats) -> dict[str, Floats]:
    """The seven hours from this time of day, on each earlier day that the sensor covered them."""
    grid = clock.start + _SLOT_MIN * np.arange(clock.days * _SLOTS_A_DAY + _SLOTS_A_NIGHT)
    earlier = clock.now // _SLOT_MIN - _SLOTS_A_DAY * np.arange(1, LOOKBACK_DAYS + 1)[:, None]
    slots = np.arange(clock.days * _SLOTS_A_DAY)
    if earlier.size < len(slots):  # a few origins need only their own slots
        slots, earlier = earlier.ravel(), np.arange(earlier.size).reshape(earlier.shape)
    ahead = bridged(times, mgdl, grid)[slots + np.arange(_SLOTS_A_NIGHT + 1)[:, None]]
    lows_before = np.searchsorted(find_episodes(times, mgdl, "low")[0], grid)
    lowest = np.fmin.reduce(ahead)
    by_slot = {
        "low": lows_before[slots + _SLOTS_A_NIGHT] > lows_before[slots],
        "near_low": lowest < _NEAR_LOW_MGDL,
        "lowest": lowest,
        "fall": ahead[0] - lowest,
        "rise": ahead[-1] - ahead[0],
    }
    covered = (np.isfinite(ahead).mean(axis=0) >= NIGHT_COVERED_SHARE)[earlier]
    columns = {"night_count": covered.sum(axis=0).astype(float)}
    for name, values in by_slot.items():
        known = covered & np.isfinite(values[earlier])
        sums, counts = np.where(known, values[earlier], 0.0).cumsum(axis=0), known.cumsum(axis=0)
        columns[f"night_{name}_week"] = ratio(sums[_WEEK_DAYS - 1], counts[_WEEK_DAYS - 1])
        columns[f"night_{name}_month"] = ratio(sums[-1], counts[-1])
    return columns


def past_lows(clock: Clock, times: Floats, mgdl: Floats) -> dict[str, Floats]:
    """Some people turn before the limit, because they or their pump act. Others go through it."""
    low, near = mgdl < LOW_MGDL, mgdl < _NEAR_LOW_MGDL
    windows = clock.windows(times, _WEEK_DAYS * DAY_MIN, LOOKBACK_DAYS * DAY_MIN)
    shares = zip(("week", "month"), windows.mean(low.astype(float)), windows.mean(near.astype(float)), strict=True)
    columns = {"lows_age": np.sqrt(np.fmin(clock.latest(times[low], mgdl[low], 3 * DAY_MIN)[0], 3 * DAY_MIN))}
    for name, low_share, near_share in shares:
        columns[f"trait_near_low_{name}"] = np.sqrt(near_share)
        columns[f"trait_low_of_near_{name}"] = (low_share + 0.001) / (near_share + 0.004)
    return columns
