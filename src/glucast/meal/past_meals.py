"""A patient's past meals: what was known as each began, and what glucose did next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from glucast.features.delivery import boluses
from glucast.vocabulary.logs import PatientLog, minutes
from glucast.vocabulary.rows import Rows
from glucast.vocabulary.timeline import known_before, values_near
from glucast.vocabulary.units import HORIZONS_MIN, Bools, Floats, Ints

NUTRIENTS = ("protein_g", "fat_g", "fibre_g")
HORIZONS = np.array(HORIZONS_MIN, float)
_SMALLEST_MEAL_G = 5.0
_SNACK_G = 20.0
_FEWEST_BOLUSED_SHARE = 0.1
_SITTING_MIN = 20.0  # entries and boluses this soon after a meal's first entry were planned with it
_EARLY_BOLUS_MIN = 30.0
_NEAREST_READING_MIN = 8.0  # half a slow sensor's step
_MOST_MEALS = 600  # the newest, since needs drift


@dataclass(frozen=True, eq=False)
class Meals:
    """A row a meal, oldest first."""

    origins: Floats  # the time of the reading that stands for the fingerstick, in minutes
    plans: pd.DataFrame  # glucose_mgdl, carbs_g, bolus_u and NUTRIENTS, which are NaN if not logged
    actual: Floats  # mg/dL at each horizon; NaN without a real reading, or once more was eaten

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def changes(self) -> Floats:
        return self.actual - self.plans[["glucose_mgdl"]].to_numpy()

    def take(self, rows: Bools | Ints | slice) -> Meals:
        return Meals(self.origins[rows], self.plans.iloc[rows], self.actual[rows])

    def before(self, boundary: float) -> Meals:
        """The meals before `boundary`, without any target that reaches it."""
        known = known_before(self.origins[:, None], HORIZONS, boundary)
        return Meals(self.origins, self.plans, np.where(known, self.actual, np.nan)).take(known.sum(axis=1) > 0)


def past_meals(log: PatientLog) -> Meals:
    """From a validated log, the meals that have a reading at their start and at least one after it."""
    times, mgdl = minutes(log.glucose["time"]), log.glucose["mgdl"].to_numpy(float)
    trusted = (log.glucose["flag"] == "").to_numpy(bool)
    starts, plans = _sittings(log.meals)
    origins, plans["glucose_mgdl"] = _nearest_reading(times[trusted], mgdl[trusted], starts)
    plans["bolus_u"] = _bolus_u(log.insulin, starts)
    due = origins[:, None] + HORIZONS
    undisturbed = due <= np.append(starts[1:], np.inf)[: len(starts), None]
    actual = np.where(undisturbed, values_near(times[trusted], mgdl[trusted], due), np.nan)
    followed = Meals(origins, plans, actual).take(np.isfinite(actual).sum(axis=1) > 0)
    return _with_known_bolus(followed).take(slice(-_MOST_MEALS, None))


def _sittings(entries: pd.DataFrame) -> tuple[Floats, pd.DataFrame]:
    """Each meal's start and its summed amounts."""
    starts, start = [], -np.inf
    for time in minutes(entries["time"]):
        start = time if time > start + _SITTING_MIN else start
        starts.append(start)
    sums = entries[["carbs_g", *NUTRIENTS]].groupby(np.array(starts, float)).sum(min_count=1)
    meals = sums[sums["carbs_g"] >= _SMALLEST_MEAL_G]
    return meals.index.to_numpy(float), meals.reset_index(drop=True)


def _nearest_reading(times: Floats, mgdl: Floats, starts: Floats) -> tuple[Floats, Floats]:
    readings = pd.DataFrame({"time": times, "mgdl": mgdl}, index=times)
    nearest = readings.reindex(starts, method="nearest", tolerance=_NEAREST_READING_MIN)
    return nearest["time"].to_numpy(), nearest["mgdl"].to_numpy()


def _bolus_u(insulin: pd.DataFrame, starts: Floats) -> Floats:
    times, units = boluses(Rows.of(insulin))
    ends = starts + _SITTING_MIN
    begins = np.maximum(starts - _EARLY_BOLUS_MIN, np.append(-np.inf, ends[:-1])[: len(starts)])  # no dose counts twice
    by_begin, by_end = np.append(0, np.cumsum(units))[np.searchsorted(times, [begins, ends], "right")]
    return by_end - by_begin


def _with_known_bolus(meals: Meals) -> Meals:
    """More than a snack with no bolus most likely lacks its entry. With hardly any logged, boluses are ignored."""
    bolused = meals.plans["bolus_u"].to_numpy() > 0
    if bolused.sum() < _FEWEST_BOLUSED_SHARE * len(meals):
        return Meals(meals.origins, meals.plans.assign(bolus_u=0.0), meals.actual)
    return meals.take(bolused | (meals.plans["carbs_g"].to_numpy() <= _SNACK_G))
