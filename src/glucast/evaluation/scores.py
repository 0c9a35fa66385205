"""Scores for each patient, model and horizon, and their means over the patients."""

from __future__ import annotations

import numpy as np
import pandas as pd

from glucast.evaluation.grids import clarke_zones, parkes_zones, zone_shares
from glucast.evaluation.metrics import SCORES, delay_min, interval_score
from glucast.models.family import PERSISTENCE
from glucast.vocabulary.logs import minutes
from glucast.vocabulary.units import BAND_MISS_RATE, LOW_MGDL, Floats

KEYS = ["patient", "model", "horizon_min"]
_RESAMPLES = 2000


def score_predictions(predictions: pd.DataFrame) -> pd.DataFrame:
    """A row for each patient, model and horizon that has any truth. `ratio` is RMSE over persistence's."""
    rows = [
        dict(zip(KEYS, key, strict=True)) | _scores(group, int(group["horizon_min"].iloc[0]))
        for key, group in predictions.groupby(KEYS, sort=False)
        if group["actual"].notna().any()
    ]
    scores = pd.DataFrame(rows, columns=None if rows else [*KEYS, "rmse"])
    baseline = scores[scores["model"] == PERSISTENCE].set_index(["patient", "horizon_min"])["rmse"]
    scores = scores.join(baseline.rename("rmse_persistence"), on=["patient", "horizon_min"])
    return scores.assign(ratio=scores["rmse"] / scores["rmse_persistence"].where(scores["rmse_persistence"] > 0))


def summarise(scores: pd.DataFrame) -> pd.DataFrame:
    """Means over patients. `gain` is 1 - `ratio`, with a 95% interval from resampling the patients."""
    rows = []
    for (model, horizon), group in scores.groupby(["model", "horizon_min"], sort=False):
        means = group.drop(columns=KEYS).mean().to_dict()
        ratio = means["rmse"] / means["rmse_persistence"] if means["rmse_persistence"] else np.nan
        low, high = gain_interval(group["rmse"].to_numpy(), group["rmse_persistence"].to_numpy())
        overall = {"rows": group["rows"].sum(), "ratio": ratio, "gain": 1 - ratio, "gain_low": low, "gain_high": high}
        rows.append({"model": model, "horizon_min": horizon, "patients": len(group)} | means | overall)
    return pd.DataFrame(rows)


def gain_interval(errors: Floats, baseline: Floats) -> tuple[float, float]:
    if len(errors) < 2 or not baseline.all():
        return np.nan, np.nan
    drawn = np.random.default_rng(0).integers(len(errors), size=(_RESAMPLES, len(errors)), dtype=np.int32)
    low, high = np.quantile(1 - errors[drawn].mean(axis=1) / baseline[drawn].mean(axis=1), [0.025, 0.975])
    return float(low), float(high)


def _scores(group: pd.DataFrame, horizon_min: int) -> dict[str, float]:
    origins = minutes(group["origin"])
    actual, forecast, lower, upper = (group[name].to_numpy() for name in ("actual", "forecast", "lower", "upper"))
    scores = {"delay_min": delay_min(origins, actual, forecast, horizon_min)}
    known = np.isfinite(actual)
    actual, forecast, lower, upper = actual[known], forecast[known], lower[known], upper[known]
    scores = {"rows": len(actual)} | {name: score(actual, forecast) for name, score in SCORES.items()} | scores
    for grid, zones in (("clarke", clarke_zones), ("parkes", parkes_zones)):
        scores |= {f"{grid}_{zone.lower()}": share for zone, share in zone_shares(zones(actual, forecast)).items()}
    return scores | _band_scores(actual, forecast, lower, upper)


def _band_scores(actual: Floats, forecast: Floats, lower: Floats, upper: Floats) -> dict[str, float]:
    """The constant band is the best one in hindsight: its two offsets come from these very errors."""
    if np.isnan(lower).all():
        return {}
    inside, is_low = (lower <= actual) & (actual <= upper), actual < LOW_MGDL
    down, up = np.quantile(actual - forecast, [BAND_MISS_RATE / 2, 1 - BAND_MISS_RATE / 2])
    return {
        "inside_band": inside.mean(),
        "inside_band_low": inside[is_low].mean() if is_low.any() else np.nan,
        "band_width": (upper - lower).mean(),
        "interval_score": interval_score(actual, lower, upper, BAND_MISS_RATE).mean(),
        "interval_score_constant": interval_score(actual, forecast + down, forecast + up, BAND_MISS_RATE).mean(),
    }
