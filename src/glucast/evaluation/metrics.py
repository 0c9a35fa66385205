"""Scores of forecasts against what happened, in mg/dL. Pairs with a missing side are left out."""

from collections.abc import Callable
from functools import wraps

import numpy as np

from glucast.vocabulary.timeline import values_near
from glucast.vocabulary.units import Floats, Ints

Score = Callable[[Floats, Floats], float]
SHIFT_STEP_MIN = 5
_FEWEST_PAIRS = 3


def _on_complete_pairs(score: Score) -> Score:
    @wraps(score)
    def scored(actual: Floats, forecast: Floats) -> float:
        actual, forecast = np.asarray(actual, float), np.asarray(forecast, float)
        both = np.isfinite(actual) & np.isfinite(forecast)
        return float(score(actual[both], forecast[both])) if both.any() else np.nan

    return scored


@_on_complete_pairs
def rmse(actual: Floats, forecast: Floats) -> float:
    return np.sqrt(np.mean((actual - forecast) ** 2))


@_on_complete_pairs
def mae(actual: Floats, forecast: Floats) -> float:
    return float(np.mean(np.abs(actual - forecast)))


@_on_complete_pairs
def rse(actual: Floats, forecast: Floats) -> float:
    """Squared error relative to that of the mean."""
    return float(np.mean((actual - forecast) ** 2) / np.var(actual)) if np.ptp(actual) else np.nan


def r_squared(actual: Floats, forecast: Floats) -> float:
    """The coefficient of determination, as a share."""
    return 1 - rse(actual, forecast)


def fit(actual: Floats, forecast: Floats) -> float:
    """FIT, in percent."""
    return 100 * (1 - np.sqrt(rse(actual, forecast)))


@_on_complete_pairs
def correlation(actual: Floats, forecast: Floats) -> float:
    return np.corrcoef(actual, forecast)[0, 1] if np.ptp(actual) and np.ptp(forecast) else np.nan


def squared_correlation(actual: Floats, forecast: Floats) -> float:
    return correlation(actual, forecast) ** 2


def danger_weight(actual: Floats, forecast: Floats) -> Floats:
    """Of a squared error in the glucose-specific RMSE (Del Favero 2012): missed lows and highs weigh more."""

    def step(x: Floats) -> Floats:
        z = 2 * np.clip(x, 0, 1) - 1
        return 0.5 + z - z * z * z * (1 - 0.5 * np.abs(z))

    missed_low = step((85 - actual) / 30) * step((forecast - actual) / 10)
    missed_high = step((actual - 155) / 100) * step((actual - forecast) / 20)
    return 1 + 1.5 * missed_low + missed_high


def delay_min(origins: Floats, actual: Floats, forecast: Floats, horizon_min: int) -> float:
    """The shift that lays the forecasts closest to the truth. Persistence has the whole horizon."""
    return _best_shift(origins, actual, forecast, horizon_min, rmse)


def time_lag_min(origins: Floats, actual: Floats, forecast: Floats, horizon_min: int) -> float:
    """The shift that correlates the forecasts best with the truth."""
    return _best_shift(origins, actual, forecast, horizon_min, lambda truth, shifted: -correlation(truth, shifted))


def best_shift(shifts_min: Ints, costs: Floats, pairs: Floats) -> float:
    """Between a slow sensor's readings only scans give pairs. A shift with under half the pairs is not comparable."""
    costs = np.where(pairs >= max(pairs.max() / 2, _FEWEST_PAIRS), costs, np.nan)
    return float(shifts_min[np.nanargmin(costs)]) if np.isfinite(costs).any() else np.nan


def _best_shift(origins: Floats, actual: Floats, forecast: Floats, horizon_min: int, cost: Score) -> float:
    """`origins` are one patient's, sorted, in minutes."""
    shifts = np.arange(0, horizon_min + 1, SHIFT_STEP_MIN)
    shifted = values_near(origins, forecast, origins + shifts[:, None])
    pairs = (np.isfinite(shifted) & np.isfinite(actual)).sum(axis=1)
    return best_shift(shifts, np.array([cost(actual, row) for row in shifted]), pairs)


def interval_score(actual: Floats, lower: Floats, upper: Floats, miss_rate: float) -> Floats:
    """Winkler's score of each band: its width, plus a penalty for a miss. Lower is better."""
    return upper - lower + 2 / miss_rate * (np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0))
