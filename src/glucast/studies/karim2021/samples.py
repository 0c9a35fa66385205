"""One patient's meals as the network's rows: the paper's exclusions, its inputs in its units, and the curves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from glucast.features.delivery import long_acting
from glucast.features.lookback import bridged
from glucast.studies.karim2021.absorption import curve_shape
from glucast.studies.meals import meals_as_known, meals_in_hindsight
from glucast.studies.patients import Patient
from glucast.vocabulary.rows import Rows
from glucast.vocabulary.timeline import LONGEST_STEP_MIN
from glucast.vocabulary.units import DAY_MIN, MGDL_PER_MMOL, Bools, Floats, Ints

HORIZONS_MIN = (60, 90, 120, 180)
VERSIONS = {
    "ABS": ["BI", "SBGL", "MaxCH", "TPeak", "T50"],
    "AUC": ["BI", "SBGL", "MaxCH", "AuC", "TPeak"],
    "DFB": ["BI", "SBGL", "MaxCH", "TPeak", "DfB"],
    "AUC-DFB": ["BI", "SBGL", "MaxCH", "AuC", "DfB"],
}
_SMALLEST_MEAL_G = 5.0
_NEXT_MEAL_MIN = 60.0
_NMOL_PER_UNIT = 6.0
_LATE_INJECTION_MIN = 1.25 * DAY_MIN


@dataclass(frozen=True, eq=False)
class Meals:
    """The meals that are not excluded, in order of time."""

    origins: Floats
    inputs: pd.DataFrame  # a column for each of the paper's seven inputs
    minutes: Ints  # after the origin: an output for each step of the sensor
    curves_mmol: Floats  # meals by minutes; NaN where there is no reading
    alone: Bools  # no other meal follows within the hour
    excluded: dict[str, int]  # each meal under the first reason that applies


def as_published(patient: Patient) -> Meals:
    """Curves start with the meal, and a meal that another follows too soon is excluded."""
    meals, minutes = meals_in_hindsight(patient), _minutes(patient)
    trusted = np.where(patient.trusted, patient.mgdl, np.nan)
    at = meals["origin"].to_numpy()[:, None] + np.append(0, minutes)
    mgdl = bridged(patient.origins, trusted, at, LONGEST_STEP_MIN)
    further = {
        "another meal within 60 min": meals["next_meal_min"].to_numpy() <= _NEXT_MEAL_MIN,
        "no readings": np.isnan(mgdl[:, :2]).any(axis=1),
    }
    return _without_excluded(patient, meals, mgdl[:, 0], mgdl[:, 1:], further)


def prospective(patient: Patient) -> Meals:
    """Curves are raw readings after a real origin. Nobody knows then whether another meal will follow."""
    meals = meals_as_known(patient)
    origins = meals["origin"].to_numpy()
    start_mgdl = patient.mgdl[np.searchsorted(patient.origins, origins)]
    return _without_excluded(patient, meals, start_mgdl, patient.actual(origins, _minutes(patient).astype(float)), {})


def since_basal_min(injections: Floats, at: Floats) -> Floats:
    """Minutes since the last long-acting injection, or NaN before the first.

    Diaries skip days, so after a longer silence the dose is taken to have been repeated daily at the same time.
    """
    since = at - np.append(np.nan, injections)[np.searchsorted(injections, at, "right")]
    return np.where(since > _LATE_INJECTION_MIN, since % DAY_MIN, since)


def _minutes(patient: Patient) -> Ints:
    step = 5 if patient.step_min <= 5 else 15
    return np.arange(step, max(HORIZONS_MIN) + 1, step)


def _without_excluded(
    patient: Patient, meals: pd.DataFrame, start_mgdl: Floats, curves_mgdl: Floats, further: dict[str, Bools]
) -> Meals:
    reasons = {
        "no bolus": ~(meals["bolus_u"].to_numpy() > 0),
        "under 5 g": meals["carbs_g"].to_numpy() < _SMALLEST_MEAL_G,
    }
    kept, excluded = np.ones(len(meals), bool), {}
    for reason, applies in (reasons | further).items():
        excluded[reason] = int(np.sum(kept & applies))
        kept &= ~applies
    meals = meals[kept]
    origins, shape = meals["origin"].to_numpy(), curve_shape(meals)
    inputs = {
        "BI": meals["bolus_u"] * _NMOL_PER_UNIT,
        "SBGL": start_mgdl[kept] / MGDL_PER_MMOL,
        "MaxCH": shape["peak_g_min"],
        "TPeak": shape["peak_min"] / 100,
        "T50": shape["half_peak_min"] / 100,
        "AuC": shape["area_g"],
        "DfB": since_basal_min(long_acting(Rows.of(patient.log.insulin))[0], origins) / 100,
    }
    alone = meals["next_meal_min"].to_numpy() > _NEXT_MEAL_MIN
    return Meals(origins, pd.DataFrame(inputs), _minutes(patient), curves_mgdl[kept] / MGDL_PER_MMOL, alone, excluded)
