"""Low and high episodes: what an alarm is meant to warn of."""

from typing import Literal

import numpy as np

from glucast.vocabulary.timeline import LONGEST_STEP_MIN, ROUNDING_MIN, lasts
from glucast.vocabulary.units import LOW_MGDL, VERY_HIGH_MGDL, Bools, Floats

Event = Literal["low", "high"]
EVENTS: tuple[Event, ...] = ("low", "high")
EARLIEST_WARNING_MIN, LATEST_WARNING_MIN = 45.0, 5.0
NIGHT_MIN = 420.0  # how far ahead the chance of a low night reaches
NIGHT_ENDS_HOUR = 6  # of what counts as night, from midnight
NIGHT_COVERED_SHARE = 0.7  # with readings for less of it, nobody knows how a night went
_SHORTEST_EPISODE_MIN = 10.0
_RECOVERY_MIN = 20.0  # between two readings past the limit, which is 15 minutes back in range
# How far past an origin one must look to know whether an episode started in time.
EVENT_REACH_MIN = EARLIEST_WARNING_MIN + _SHORTEST_EPISODE_MIN + LONGEST_STEP_MIN


def find_episodes(times: Floats, mgdl: Floats, event: Event) -> tuple[Floats, Floats]:
    """The first and last time of each episode.

    It takes consecutive readings past the limit that span 10 minutes, and ends after 15 minutes back in range.
    """
    past_limit = np.flatnonzero(mgdl < LOW_MGDL if event == "low" else mgdl > VERY_HIGH_MGDL)
    at = times[past_limit]
    steps = np.diff(at, prepend=-np.inf)
    new_cluster = lasts(steps, _RECOVERY_MIN)
    new_streak = (steps > LONGEST_STEP_MIN + ROUNDING_MIN) | (np.diff(past_limit, prepend=-2) > 1)
    streak_ends = at[np.roll(new_streak, -1)][np.cumsum(new_streak) - 1]
    lasting = lasts(streak_ends - at, _SHORTEST_EPISODE_MIN)
    clusters, first = np.unique(np.cumsum(new_cluster)[lasting] - 1, return_index=True)
    return at[lasting][first], at[np.roll(new_cluster, -1)][clusters]


def next_start_min(at: Floats, starts: Floats) -> Floats:
    """How long after each time the next episode starts."""
    return np.append(starts, np.inf)[np.searchsorted(starts, at - ROUNDING_MIN)] - at


def low_nights(times: Floats, mgdl: Floats) -> Floats:
    """For each reading, 1 if a low starts within NIGHT_MIN, else 0; NaN if the readings cover too little of that."""
    worn = np.diff(times, prepend=times[:1]).clip(max=LONGEST_STEP_MIN).cumsum()
    ahead = worn[np.searchsorted(times, times + NIGHT_MIN + ROUNDING_MIN) - 1] - worn
    low = next_start_min(times, find_episodes(times, mgdl, "low")[0]) <= NIGHT_MIN + ROUNDING_MIN
    return np.where(ahead >= NIGHT_COVERED_SHARE * NIGHT_MIN - ROUNDING_MIN, low, np.nan)


def is_due(at: Floats, starts: Floats, ends: Floats) -> Bools:
    """Whether an episode is under way at each time, or starts within the earliest warning."""
    next_start = np.append(starts, np.inf)[np.searchsorted(ends, at)]
    return next_start - EARLIEST_WARNING_MIN <= at + ROUNDING_MIN
