"""The basal rate that a pump ran, from its schedule and what overrode it. Times are minutes since 1970."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from glucast.vocabulary.logs import timestamps
from glucast.vocabulary.units import DAY_MIN, Floats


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
        ends = np.minimum(starts + np.nan_to_num(lasts).clip(0, 7 * DAY_MIN), np.append(starts[1:], np.inf))
        changes = np.unique(np.concatenate([self.starts, starts, ends]))
        latest = np.searchsorted(starts, changes, "right")
        end, rate, part = (np.append(np.nan, each)[latest] for each in (ends, rates, shares))
        usual = self.at(changes)
        temporary = np.where(np.isnan(rate), np.where(part == 0, 0, usual * part), rate)
        return Rates(changes, np.where(changes < end, temporary, usual))

    def rows(self, until: float = np.inf) -> dict[str, Any]:
        """As columns of the insulin table."""
        known = np.isfinite(self.rate_u_h) & (self.starts <= until)
        duration_min = np.diff(self.starts, append=np.nan).clip(max=DAY_MIN)
        return {
            "time": timestamps(self.starts[known]),
            "rate_u_h": self.rate_u_h[known].round(4),
            "duration_min": duration_min[known],
        }


def _in_order(times: Floats) -> np.ndarray:
    """The positions of the times that are there, earliest first."""
    return np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
