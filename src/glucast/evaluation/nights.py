"""How the chances of a low night came out: one chance a night, given at bedtime."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from glucast.features.table import FeatureTable
from glucast.vocabulary.episodes import low_nights
from glucast.vocabulary.units import LOW_MGDL, Bools, Floats

_EVENING_HOURS = (21, 1)
_BEDTIME_HOURS = (22.5, 23)
_EDGES = (0, 0.05, 0.1, 0.2, 0.4, 1)
_RESAMPLES = 1000
_MOST_NIGHTS_RESAMPLED = 10_000  # with more the interval is too narrow to matter


def is_evening(rows: FeatureTable) -> Bools:
    hour = rows.column("clock_hour")
    return (hour >= _EVENING_HOURS[0]) | (hour <= _EVENING_HOURS[1])


def bedtimes(rows: FeatureTable, risk: Floats) -> pd.DataFrame:
    """Each night's last reading before 23:00, unless that is already low or the sensor covers too little after it."""
    hour = rows.column("clock_hour")
    late = np.flatnonzero((hour >= _BEDTIME_HOURS[0]) & (hour < _BEDTIME_HOURS[1]))
    last = late[np.diff(rows.origins[late], append=np.inf) > 60]
    low = low_nights(rows.origins, np.where(rows.trusted, rows.mgdl, np.nan))
    last = last[np.isfinite(low[last] + risk[last]) & (rows.mgdl[last] >= LOW_MGDL)]
    return pd.DataFrame({"mgdl": rows.mgdl[last], "risk": risk[last].astype(float), "low": low[last] > 0})


@dataclass(frozen=True)
class Nights:
    """Pooled over the patients. A figure that needs both low and calm nights is None without them."""

    nights: int = 0
    low_nights: int = 0
    auc: float | None = None
    auc_interval: list[float] | None = None  # 95%, from resampling the patients
    auc_of_glucose: float | None = None
    brier: float | None = None
    brier_of_a_constant: float | None = None
    bins: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, nights: pd.DataFrame) -> Nights:
        """From `bedtimes`, with a column `patient`."""
        low, risk = nights["low"].to_numpy(bool), nights["risk"].to_numpy(float)
        place, bins = np.digitize(risk, _EDGES[1:-1]), []
        for index, (start, end) in enumerate(pairwise(_EDGES)):
            if (own := place == index).any():
                shares = {"said": float(risk[own].mean()), "low": float(low[own].mean())}
                bins.append({"chance": f"{100 * start:g} to {end:.0%}", "nights": int(own.sum()), **shares})
        if low.all() or not low.any():
            return cls(len(low), int(low.sum()), bins=bins)
        alike = np.ones((1, len(low)))
        aucs = float(_auc(low, risk, alike)[0]), _interval(low, risk, pd.factorize(nights["patient"])[0])
        of_glucose = float(_auc(low, -nights["mgdl"].to_numpy(), alike)[0])
        return cls(
            len(low), int(low.sum()), *aucs, of_glucose, float(((risk - low) ** 2).mean()), float(low.var()), bins
        )

    def sentence(self) -> str:
        counts = f"Of {self.nights:,} night{'s' * (self.nights != 1)}, {self.low_nights:,} had a low."
        if self.auc is None:
            return counts
        interval = " (95% interval {:.2f} to {:.2f})".format(*self.auc_interval) if self.auc_interval else ""
        return (
            f"{counts} The chance told them from the others with an AUC of {self.auc:.2f}{interval}, against "
            f"{self.auc_of_glucose:.2f} for bedtime glucose alone. Its Brier score was {self.brier:.3f}, against "
            f"{self.brier_of_a_constant:.3f} for the best constant."
        )


def _auc(low: Bools, risk: Floats, weights: Floats) -> Floats:
    """For each row of weights: how often a low night had the higher risk. A tie counts half."""
    order = risk.argsort()
    starts = np.flatnonzero(np.diff(risk[order], prepend=-np.inf))
    lows, calm = (np.add.reduceat((weights * kind)[:, order], starts, axis=1) for kind in (low, ~low))
    pairs = lows.sum(axis=1) * calm.sum(axis=1)
    return (lows * (calm.cumsum(axis=1) - calm / 2)).sum(axis=1) / np.where(pairs, pairs, np.nan)


def _interval(low: Bools, risk: Floats, patient: np.ndarray) -> list[float] | None:
    if not (others := patient.max()) or len(low) > _MOST_NIGHTS_RESAMPLED:
        return None
    drawn = np.random.default_rng(0).multinomial(others + 1, np.full(others + 1, 1 / (others + 1)), _RESAMPLES)
    return np.nanquantile(_auc(low, risk, drawn[:, patient].astype(np.float32)), [0.025, 0.975]).tolist()
