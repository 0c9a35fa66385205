"""Looking back from an origin, whatever the sensor's step."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from glucast.vocabulary.units import DAY_MIN, Floats, Ints

LOOKBACK_DAYS = 28
MEMORY_MIN = (LOOKBACK_DAYS + 2) * DAY_MIN  # nothing older than this changes a feature
_LONGEST_BRIDGE_MIN = 50.0
_MANY_ORIGINS = 200


def sample_back(
    times: Floats,
    values: Floats,
    origins: Floats,
    lags_min: Sequence[float] | Floats,
    longest_bridge_min: float = _LONGEST_BRIDGE_MIN,
) -> Floats:
    """The trace at each origin (rows) less each lag (columns): linear between readings, NaN in a longer gap.

    Origins must be times of readings. Then both ends of every line are known at the origin.
    """
    return bridged(times, values, origins[None, :] - np.asarray(lags_min, float)[:, None], longest_bridge_min).T


def bridged(times: Floats, values: Floats, at: Floats, longest_bridge_min: float = _LONGEST_BRIDGE_MIN) -> Floats:
    """The trace at any time. It draws on the next reading, so ask only for times that lie before an origin."""
    if at.size:  # a live forecast asks about the last hours of a month
        first, last = times.searchsorted([np.fmin.reduce(at, None), np.fmax.reduce(at, None)])
        near = slice(max(first - 1, 0), last + 1)
        times, values = times[near], values[near]
    if len(gaps := np.flatnonzero(np.diff(times) > longest_bridge_min) + 1):
        times, values = np.insert(times, gaps, (times[gaps - 1] + times[gaps]) / 2), np.insert(values, gaps, np.nan)
    return np.interp(at, times, values, left=np.nan, right=np.nan)


class Clock:
    """A grid of whole minutes from `MEMORY_MIN` before the first origin, on which running totals are kept.

    An event counts from the first whole minute at or after it, and an origin reads the last at or before it.
    """

    def __init__(self, origins: Floats) -> None:
        self.origins = origins
        self.start = float((origins[0] - MEMORY_MIN) // DAY_MIN * DAY_MIN)
        self.now: Ints = (np.floor(origins) - self.start).astype(np.intp)
        self.days = int(self.now[-1] // DAY_MIN) + 2
        self.length = self.days * int(DAY_MIN)
        firsts = (np.flatnonzero(np.diff(self.now // DAY_MIN)) + 1).tolist()
        self.origins_by_day = [*map(slice, [0, *firsts], [*firsts, None])]

    def total(self, times: Floats, amounts: Floats | float = 1.0) -> RunningTotal:
        minute = (np.ceil(times) - self.start).astype(np.intp)
        amounts = np.where(np.isfinite(amounts), amounts, np.zeros(len(minute)))
        if (minute[1:] < minute[:-1]).any():
            order = minute.argsort(kind="stable")
            minute, amounts = minute[order], amounts[order]
        inside = slice(*minute.searchsorted((0, self.length)))
        return RunningTotal(minute[inside], amounts[inside], self)

    def mean(self, times: Floats, values: Floats, *windows_min: float) -> list[Floats]:
        """The mean of the values at sorted times, in each window before each origin; NaN where there is none."""
        if not len(times):
            return list(np.full((len(windows_min), len(self.now)), np.nan))
        return self.windows(times, *windows_min).mean(values)

    def windows(self, times: Floats, *windows_min: float) -> Windows:
        ends = self.start + self.now - np.array([0, *windows_min])[:, None]
        return Windows(times.searchsorted(ends, "right"))

    def latest(self, times: Floats, values: Floats, within_min: float) -> tuple[Floats, Floats]:
        """Minutes since the last event, and its value; NaN if there is none within the window."""
        index = np.searchsorted(times, self.origins, "right")
        since = self.origins - np.append(-np.inf, times)[index]
        recent = since <= within_min
        return np.where(recent, since, np.nan), np.where(recent, np.append(np.nan, values)[index], np.nan)


class Windows:
    def __init__(self, edges: Ints) -> None:
        """How many values lie up to each origin (the first row), and up to the start of each window."""
        self._edges, counts = edges, edges[0] - edges[1:]
        self._counts = np.where(counts > 0, counts, np.nan)

    def mean(self, values: Floats) -> list[Floats]:
        known = np.isfinite(values)
        if known.all():
            return list(self._sums(values) / self._counts)
        return list(ratio(self._sums(np.where(known, values, 0)), self._sums(known.astype(float))))

    def _sums(self, values: Floats) -> Floats:
        if self._edges.shape[1] == 1:  # one origin needs no running sum
            end, *starts = self._edges[:, 0].tolist()
            return np.array([[np.add.reduce(values[start:end])] for start in starts])
        upto = np.concatenate(((0,), values.cumsum()))[self._edges]
        return upto[0] - upto[1:]


class RunningTotal:
    def __init__(self, minute: Ints, amounts: Floats, clock: Clock) -> None:
        self._minute, self._amounts, self._now, self._length = minute, amounts, clock.now, clock.length
        self._days = clock.origins_by_day
        self._sums = np.concatenate(((0.0,), amounts.cumsum()))
        self._at_origins = self._until(self._now)

    def per(self, slot_min: int) -> Floats:
        """The amount in each slot of the grid."""
        return np.bincount(self._minute // slot_min, self._amounts, self._length // slot_min).astype(float, copy=False)

    def last(self, window_min: float) -> Floats:
        return self._at_origins - self._until(self._now - int(window_min))

    def weighed(self, weights: Floats, edges_min: Ints) -> Floats:
        """For each origin (columns), weighted sums of the amounts between each two lags.

        Rounding depends on a product's shape. Each day has its own, so a new day changes no digit of another.
        """
        totals = self._until(self._now[None, :] - edges_min[:, None])
        amounts, weights = totals[:-1] - totals[1:], weights.astype(np.float32)
        return np.concatenate([weights @ amounts[:, day].astype(np.float32) for day in self._days], axis=-1)

    def _until(self, minute: Ints) -> Floats:
        """A few origins search for the sums. For many it pays to lay the same sums out on the grid."""
        if len(self._now) < _MANY_ORIGINS:
            return self._sums[self._minute.searchsorted(minute, "right")]
        return self._on_grid[minute]

    @cached_property
    def _on_grid(self) -> Floats:
        return self._sums.repeat(np.diff(self._minute, prepend=0, append=self._length))


def ratio(top: Floats, bottom: Floats) -> Floats:
    """NaN where there is nothing to divide by."""
    return top / np.where(bottom > 1e-6, bottom, np.nan)
