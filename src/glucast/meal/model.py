"""The change in glucose after a meal: at each horizon, a regression whose signs are fixed.

People dose for what they eat, and more when they expect to go high, so a free fit finds that insulin does nothing or
raises glucose. Here each weight is drawn towards a plausible value, and those of carbohydrate and insulin cannot come
near zero. Everything applied afterwards keeps the order, so the curve and both edges of its band rise with
carbohydrate and fall with insulin.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import lsq_linear

from glucast.features.curves import carbs_remaining, insulin_remaining
from glucast.meal.past_meals import HORIZONS, Meals
from glucast.vocabulary.units import BAND_MISS_RATE, Floats

SENSOR_RANGE_MGDL = (40.0, 400.0)

_ABSORBED = 1 - carbs_remaining(HORIZONS, absorption_min=150)
_ACTED = 1 - insulin_remaining(HORIZONS, peak_min=65)
_SETTLED = 1 - np.exp(-HORIZONS / 100)  # how far the starting value has been forgotten
_NOISE_MGDL = 50 * (1 - np.exp(-HORIZONS / 40))

# The rise from one absorbed gram, in mg/dL. A unit of insulin undoes as many grams as the patient usually takes it for.
_RISE_PRIOR, _RISE_PRIOR_SD, _RISE_LEAST = 1.0, 0.4, 0.25
_RISE_UNOPPOSED = 3.6  # by the clinical rules of 1800 and 500; logs show less, because people and pumps correct
_NUTRIENT_PRIOR_SD = 0.3
_SPREAD_PRIOR, _SPREAD_PRIOR_MEALS = _NOISE_MGDL / 150, 2  # for a horizon that few meals reach undisturbed
_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Curves:
    """In mg/dL, plans by horizons."""

    forecast: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Response:
    usual: pd.Series  # the mean of each input that is used
    weights: Floats  # a row for the intercept, then one for each input; a column a horizon

    def forecast(self, plans: pd.DataFrame) -> Floats:
        level = plans[["glucose_mgdl"]].to_numpy() + _design(plans, self.usual) @ self.weights
        return level.clip(*SENSOR_RANGE_MGDL)


@dataclass(frozen=True, eq=False)
class MealModel:
    response: Response
    band_ratios: Floats  # the lower and the upper edge over the forecast, at each horizon
    grams_per_unit: float
    familiar_g: tuple[float, float]  # the range of `_uncovered_g` that holds nine in ten logged meals

    def predict(self, plans: pd.DataFrame) -> Curves:
        """Beyond familiar meals the log says little, so the band opens at the rate that physiology would give."""
        forecast, beyond_g = self.response.forecast(plans), self.beyond_familiar_g(plans)[:, None]
        lower = forecast * self.band_ratios[0] + _RISE_UNOPPOSED * _ACTED * beyond_g.clip(max=0)
        upper = forecast * self.band_ratios[1] + _RISE_UNOPPOSED * _ABSORBED * beyond_g.clip(min=0)
        return Curves(forecast, lower.clip(*SENSOR_RANGE_MGDL), upper.clip(*SENSOR_RANGE_MGDL))

    def beyond_familiar_g(self, plans: pd.DataFrame) -> Floats:
        uncovered_g = _uncovered_g(plans, self.grams_per_unit)
        return uncovered_g - uncovered_g.clip(*self.familiar_g)


def fit_meal_model(meals: Meals, nutrients: Sequence[str] = ()) -> MealModel:
    """The band comes from forecasts of each fifth of the meals by a fit to the others."""
    folds = np.arange(len(meals)) * _FOLDS // len(meals)
    unseen = [
        _fit_response(meals.take(folds != fold), nutrients).forecast(meals.plans[folds == fold])
        for fold in np.unique(folds)
    ]
    grams_per_unit = _grams_per_unit(meals.plans)
    least_g, most_g = np.quantile(_uncovered_g(meals.plans, grams_per_unit), [0.05, 0.95])
    band_ratios = _band_ratios(np.log(meals.actual / np.concatenate(unseen)))
    return MealModel(_fit_response(meals, nutrients), band_ratios, grams_per_unit, (least_g, most_g))


def _fit_response(meals: Meals, nutrients: Sequence[str]) -> Response:
    unit_g, free = _grams_per_unit(meals.plans), np.full(len(HORIZONS), np.inf)
    grams, units = _ABSORBED, _ACTED * unit_g
    priors = {  # mean, standard deviation, least and most, at each horizon
        "intercept": (0 * _NOISE_MGDL, 0.5 * _NOISE_MGDL, -free, free),
        "glucose_mgdl": (-0.7 * _SETTLED, 0.25 * _SETTLED, -np.ones_like(free), free),
        "carbs_g": (_RISE_PRIOR * grams, _RISE_PRIOR_SD * grams, _RISE_LEAST * grams, free),
        "bolus_u": (-_RISE_PRIOR * units, _RISE_PRIOR_SD * units, -free, -_RISE_LEAST * units),
        **dict.fromkeys(nutrients, (0 * grams, _NUTRIENT_PRIOR_SD * grams, -free, free)),
    }
    usual = meals.plans[list(priors)[1:]].mean()
    design, weights = _design(meals.plans, usual), []
    by_horizon = np.array(list(priors.values())).T
    for changes, noise, (mean, sd, least, most) in zip(meals.changes.T, _NOISE_MGDL, by_horizon, strict=True):
        known = np.isfinite(changes)
        # A normal prior is one more row for each weight.
        rows, targets = (
            np.vstack([design[known] / noise, np.diag(1 / sd)]),
            np.append(changes[known] / noise, mean / sd),
        )
        weights.append(lsq_linear(rows, targets, (least, most), method="bvls").x.clip(least, most))
    return Response(usual, np.array(weights).T)


def _design(plans: pd.DataFrame, usual: pd.Series) -> Floats:
    """A nutrient that was not logged counts as the usual amount."""
    return np.column_stack([np.ones(len(plans)), np.nan_to_num(plans[usual.index].to_numpy(float) - usual.to_numpy())])


def _band_ratios(log_errors: Floats) -> Floats:
    """Conformal, each tail by itself. Meals are few, so each horizon has its own spread but all share one shape."""
    known = np.isfinite(log_errors)
    squares = np.nansum(log_errors**2, axis=0) + _SPREAD_PRIOR_MEALS * _SPREAD_PRIOR**2
    spread = np.sqrt(squares / (known.sum(axis=0) + _SPREAD_PRIOR_MEALS))
    scores = np.sort((log_errors / spread)[known])
    # A meal's errors move together, so the allowance for a small sample counts meals.
    rank = min(len(scores), math.ceil(len(scores) * (1 + 1 / len(log_errors)) * (1 - BAND_MISS_RATE / 2)))
    return np.exp(np.outer([min(scores[-rank], 0), max(scores[rank - 1], 0)], spread))


def _grams_per_unit(plans: pd.DataFrame) -> float:
    """With no bolus logged it is 1, and has no effect: a plan with a bolus is refused."""
    bolused = plans[plans["bolus_u"] > 0]
    return float(bolused["carbs_g"].sum() / bolused["bolus_u"].sum()) if len(bolused) else 1.0


def _uncovered_g(plans: pd.DataFrame, grams_per_unit: float) -> Floats:
    return plans["carbs_g"].to_numpy(float) - grams_per_unit * plans["bolus_u"].to_numpy(float)
