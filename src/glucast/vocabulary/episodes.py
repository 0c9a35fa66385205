"""Low and high episodes: what an alarm is meant to warn of."""

from typing import Literal

import numpy as np

from glucast.vocabulary.timeline import LONGEST_STEP_MIN, ROUNDING_MIN, lasts
from glucast.vocabulary.units import LOW_MGDL, VERY_HIGH_MGDL, Bools, Floats

Event = Literal["low", "high"]
EVENTS: tuple[Event, ...] = ("low", "high")
EARLIEST_WARNING_MIN, LATEST_WARNING_MIN = 45.0, 5.0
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


def is_due(at: Floats, starts: Floats, ends: Floats) -> Bools:
    """Whether an episode is under way at each time, or starts within the earliest warning."""
    next_start = np.append(starts, np.inf)[np.searchsorted(ends, at)]
    return next_start - EARLIEST_WARNING_MIN <= at + ROUNDING_MIN
