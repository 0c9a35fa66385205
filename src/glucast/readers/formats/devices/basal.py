"""The basal rate that a pump ran, from its schedule and what overrode it. Times are minutes since 1970."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from glucast.vocabulary.logs import timestamps
from glucast.vocabulary.units import DAY_MIN, Floats, Ints

LONGEST_RATE_MIN = 7 * DAY_MIN  # the most that Tidepool accepts


@dataclass(frozen=True)
class Rates:
    """Each rate holds until the next. NaN is unknown, as is all before the first."""

    starts: Floats
    rate_u_h: Floats

    @classmethod
    def of(cls, starts: Floats, rate_u_h: Floats) -> Rates:
        order = _in_order(starts)
        return cls(starts[order], rate_u_h[order])

    def at(self, times: Floats) -> Floats:
        return np.append(np.nan, self.rate_u_h)[np.searchsorted(self.starts, times, "right")]

    def overridden(self, starts: Floats, duration_min: Any, rate_u_h: Any, share: Any = np.nan) -> Rates:
        """Under temporary rates, or shares of the rate, each of which ends the one before. No duration just ends it."""
        order = _in_order(starts)
        lasts, rates, shares = (np.broadcast_to(each, len(starts))[order] for each in (duration_min, rate_u_h, share))
        starts = starts[order]
        ends = np.minimum(starts + np.nan_to_num(lasts).clip(0, LONGEST_RATE_MIN), np.append(starts[1:], np.inf))
        changes = np.unique(np.concatenate([self.starts, starts, ends]))
        latest = np.searchsorted(starts, changes, "right")
        end, rate, part = (np.append(np.nan, each)[latest] for each in (ends, rates, shares))
        usual = self.at(changes)
        temporary = np.where(np.isnan(rate), np.where(part == 0, 0, usual * part), rate)
        return Rates(changes, np.where(changes < end, temporary, usual))

    def rows(self, until: float = np.inf, longest_min: float = DAY_MIN) -> dict[str, Any]:
        """As columns of the insulin table. A rate is trusted for `longest_min`."""
        duration_min = np.diff(self.starts, append=np.nan).clip(max=longest_min)
        return rate_rows(self.starts, self.rate_u_h.round(4), duration_min, until)


def rate_rows(starts: Floats, rate_u_h: Floats, duration_min: Floats, until: float = np.inf) -> dict[str, Any]:
    """Known rates as columns of the insulin table. A row holds for a day at most, so a longer rate gets one a day."""
    # Rounding can leave a sliver between two rates. It would share the second's time, and validation keep only it.
    known = np.isfinite(rate_u_h) & np.isfinite(starts) & ~(duration_min < 1e-6)
    ordered = np.append(np.sort(starts[known]), np.inf)
    starts, rate_u_h, duration_min = starts[known], rate_u_h[known], duration_min[known]
    ran_min = np.minimum(np.nan_to_num(duration_min), ordered[np.searchsorted(ordered, starts, "right")] - starts)
    rate, day = numbered_parts(np.ceil(ran_min.round(6) / DAY_MIN).clip(min=1))
    due = starts[rate] + day * DAY_MIN <= until
    rate, before_min = rate[due], day[due] * DAY_MIN
    return {
        "time": timestamps(starts[rate] + before_min),
        "rate_u_h": rate_u_h[rate],
        "duration_min": (duration_min[rate] - before_min).clip(max=DAY_MIN),
    }


def numbered_parts(counts: Floats) -> tuple[Ints, Ints]:
    """For rows that are each cut into so many parts: each part's row, and its number from 0 within that row."""
    rows = np.repeat(np.arange(len(counts)), counts.astype(np.intp))
    return rows, np.arange(len(rows)) - np.searchsorted(rows, rows)


def _in_order(times: Floats) -> np.ndarray:
    """The positions of the times that are there, earliest first."""
    return np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
