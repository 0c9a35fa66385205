"""The means of the patients' scores."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import pandas as pd

from glucast.evaluation.situations import SITUATIONS
from glucast.vocabulary.units import Floats

KEYS = ["patient", "model", "horizon_min"]
_RESAMPLES = 2000


def summarise(scores: pd.DataFrame) -> pd.DataFrame:
    """Means over patients. `gain` is 1 - `ratio`, with a 95% interval from resampling the patients."""
    rows = []
    for (model, horizon), group in scores.groupby(["model", "horizon_min"], sort=False):
        means = group.drop(columns=KEYS).mean().to_dict()
        ratio = means["rmse"] / means["rmse_persistence"] if means["rmse_persistence"] else np.nan
        low, high = gain_interval(group["rmse"].to_numpy(), group["rmse_persistence"].to_numpy())
        overall = {"rows": group["rows"].sum(), "ratio": ratio, "gain": 1 - ratio, "gain_low": low, "gain_high": high}
        for name in SITUATIONS:  # pooled, because a patient may have only a few such origins
            counts, share = group[f"rows_{name}"], f"inside_band_{name}"
            overall |= {counts.name: counts.sum(), share: (counts * group[share]).sum() / (counts.sum() or np.nan)}
        rows.append({"model": model, "horizon_min": horizon, "patients": len(group)} | means | overall)
    return pd.DataFrame(rows)


def gain_interval(errors: Floats, baseline: Floats) -> tuple[float, float]:
    if len(errors) < 2 or not baseline.all():
        return np.nan, np.nan
    drawn = _times_drawn(len(errors))
    low, high = np.quantile(1 - (drawn @ errors) / (drawn @ baseline), [0.025, 0.975])
    return float(low), float(high)


@lru_cache(maxsize=1)
def _times_drawn(patients: int) -> Floats:
    """Resamples by patients."""
    drawn = np.random.default_rng(0).integers(patients, size=(_RESAMPLES, patients), dtype=np.int32)
    return np.array([np.bincount(each, minlength=patients) for each in drawn], float)
