"""Scores as sums over forecasts, so that those of a backtest's stretches add up and a new day costs only its own.

To add a score, add a term. Its mean becomes a column of results/scores.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from glucast.evaluation.grids import ZONES, clarke_zones, parkes_zones
from glucast.evaluation.metrics import SHIFT_STEP_MIN, best_shift, danger_weight, interval_score
from glucast.evaluation.predictions import Predictions
from glucast.evaluation.situations import SITUATIONS
from glucast.models.family import ENSEMBLE, PERSISTENCE
from glucast.vocabulary.timeline import values_near
from glucast.vocabulary.units import BAND_MISS_RATE, HIGH_MGDL, HORIZONS_MIN, LOW_MGDL, Floats
from glucast.workspace.memo import Arrays

_SHIFTS_MIN = np.arange(0, max(HORIZONS_MIN) + 1, SHIFT_STEP_MIN)
Term = Callable[[Floats, Floats], Floats]  # of each actual and forecast; NaN where the pair does not count


def _squared_between(lowest: float, highest: float) -> Term:
    """By whole numbers: 10.0 mmol/L is in range, though it converts to 180.16."""
    return lambda actual, forecast: np.where(
        (actual.round() >= lowest) & (actual.round() <= highest), (actual - forecast) ** 2, np.nan
    )


# Those named rmse or grmse get the root of their mean.
_TERMS: dict[str, Term] = {
    "rmse": lambda actual, forecast: (actual - forecast) ** 2,
    "mae": lambda actual, forecast: np.abs(actual - forecast),
    "mard": lambda actual, forecast: 100 * np.abs(actual - forecast) / actual,
    "grmse": lambda actual, forecast: danger_weight(actual, forecast) * (actual - forecast) ** 2,
    "rmse_low": _squared_between(0, LOW_MGDL - 1),
    "rmse_in_range": _squared_between(LOW_MGDL, HIGH_MGDL),
    "rmse_high": _squared_between(HIGH_MGDL + 1, np.inf),
}
_GRIDS = {"clarke": clarke_zones, "parkes": parkes_zones}


def tally(predictions: Predictions) -> Arrays:
    """For each term its sum and count, by model and horizon."""
    actual, forecasts = predictions.actual, np.array(list(predictions.forecasts.values()))
    sums = {name: _summed(term(actual, forecasts)) for name, term in _TERMS.items()}
    known = np.isfinite(actual)
    cell = (np.arange(len(forecasts))[:, None] * len(HORIZONS_MIN) + np.nonzero(known)[1]).ravel()
    pairs = np.tile(actual[known], len(forecasts)), forecasts[:, known].ravel()
    for grid, zones in _GRIDS.items():
        counts = np.bincount(cell * len(ZONES) + zones(*pairs), minlength=sums["rmse"][0].size * len(ZONES))
        for zone, count in zip(ZONES.lower(), counts.reshape(-1, len(ZONES)).T, strict=True):
            sums[f"{grid}_{zone}"] = np.array([100 * count.reshape(len(forecasts), -1), sums["rmse"][1]])
    lower, upper = (np.where(known, edge, np.nan) for edge in predictions.edges())
    inside = np.where(np.isfinite(lower), (lower <= actual) & (actual <= upper), np.nan)
    band = {
        "inside_band": inside,
        "inside_band_low": np.where(actual < LOW_MGDL, inside, np.nan),
        "band_width": upper - lower,
        "interval_score": interval_score(actual, lower, upper, BAND_MISS_RATE),
    }
    for name, holds in predictions.situations.items():
        band[f"inside_band_{name}"] = np.where(holds[:, None], inside, np.nan)
    sums |= {name: _summed(values) for name, values in band.items()}
    moments = {"_actual": _summed(actual[None]), "_actual_squared": _summed(actual[None] ** 2)}
    return sums | moments | {"_shifted": _shifted(predictions.origins, actual, forecasts)}


def scores_from(patient: str, models: Sequence[str], tallies: Sequence[Arrays], misses: Floats) -> pd.DataFrame:
    """A row for each model and horizon that has any truth. `misses` are the ensemble's."""
    sums = {name: np.sum([each[name] for each in tallies], axis=0) for name in sorted(tallies[0])}
    shifted, rows = sums.pop("_shifted"), sums["rmse"][1]
    means = {name: _over(total, count) for name, (total, count) in sums.items()}
    variance = means.pop("_actual_squared") - means.pop("_actual") ** 2
    scores = {"rows": rows.astype(int), "r2": 1 - _over(means["rmse"], np.where(variance > 1e-6, variance, 0))}
    scores |= {name: np.sqrt(each) if "rmse" in name else each for name, each in means.items()}
    scores |= {f"rows_{name}": sums[f"inside_band_{name}"][1].astype(int) for name in SITUATIONS}
    scores["delay_min"] = np.array(
        [[best_shift(_SHIFTS_MIN, _over(*each), each[1]) for each in model] for model in np.moveaxis(shifted, 0, 2)]
    )
    scores["interval_score_constant"] = np.where(
        np.equal(models, ENSEMBLE)[:, None], [_constant_band(each) for each in misses.T], np.nan
    )
    persistence = np.broadcast_to(scores["rmse"][list(models).index(PERSISTENCE)], rows.shape)
    scores |= {"rmse_persistence": persistence, "ratio": _over(scores["rmse"], persistence)}
    keys = {
        "patient": patient,
        "model": np.repeat(models, len(HORIZONS_MIN)),
        "horizon_min": np.tile(HORIZONS_MIN, len(models)),
    }
    table = pd.DataFrame(keys | {name: each.ravel() for name, each in scores.items()})
    return table[table["rows"] > 0].reset_index(drop=True)


def _summed(values: Floats) -> Floats:
    """Over the origins."""
    known = np.isfinite(values)
    return np.array([np.where(known, values, 0).sum(axis=1), known.sum(axis=1)])


def _over(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


def _shifted(origins: Floats, actual: Floats, forecasts: Floats) -> Floats:
    """The squared errors against the forecast made each shift later, up to the horizon. They give the delay."""
    sums = np.zeros((2, len(forecasts), len(HORIZONS_MIN), len(_SHIFTS_MIN)))
    later = values_near(origins, np.arange(len(origins), dtype=float), origins + _SHIFTS_MIN[:, None])
    for column, horizon in enumerate(HORIZONS_MIN):
        truth, said = actual[:, column], np.ascontiguousarray(forecasts[:, :, column])
        for place in np.flatnonzero(horizon >= _SHIFTS_MIN):
            paired = np.isfinite(later[place] + truth)
            misses = said[:, later[place, paired].astype(np.intp)] - truth[paired]
            sums[0, :, column, place], sums[1, :, column, place] = np.einsum("ij,ij->i", misses, misses), paired.sum()
    return sums


def _constant_band(misses: Floats) -> float:
    """The interval score of the best constant band in hindsight, whose two offsets come from these very errors."""
    if not len(misses := misses[np.isfinite(misses)]):
        return np.nan
    down, up = np.quantile(misses, [BAND_MISS_RATE / 2, 1 - BAND_MISS_RATE / 2])
    return float(interval_score(misses, down, up, BAND_MISS_RATE).mean())
