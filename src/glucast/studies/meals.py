"""A patient's meals as the studies take them: a row a meal, with its nutrients and its bolus."""

from __future__ import annotations

import numpy as np
import pandas as pd

from glucast.features.delivery import boluses
from glucast.studies.patients import Patient
from glucast.vocabulary.logs import minutes
from glucast.vocabulary.rows import Rows
from glucast.vocabulary.timeline import TARGET_TOLERANCE_MIN, values_near
from glucast.vocabulary.units import DAY_MIN, Floats

SITTING_MIN = 15.0  # entries this soon after a meal's first one are further courses of it
BOLUS_WINDOW_MIN = 30.0  # either side of the meal's start
_SILENCE_MIN = 3 * DAY_MIN  # after so long without a logged bolus, none logged does not mean none taken
_NUTRIENTS = ("carbs_g", "protein_g", "fat_g", "fibre_g", "energy_kcal")


def meals_in_hindsight(patient: Patient) -> pd.DataFrame:
    """Each meal as a diary shows it afterwards. Its `origin` is its start, which is seldom the time of a reading.

    The other columns are the nutrients and `bolus_u` (NaN if not logged), and `next_meal_min`.
    """
    starts = _starts(patient)
    return _described(patient, starts, starts, np.full(len(starts), np.inf))


def meals_as_known(patient: Patient) -> pd.DataFrame:
    """Each meal as far as it had been logged at its `origin`, the sensor's first regular reading from its start.

    `next_meal_min` alone looks ahead: it may choose rows to learn from, never rows to forecast.
    """
    starts, times = _starts(patient), patient.origins
    # A scan between a slow sensor's readings has no reading one step before it, and would have no targets either.
    regular = times[np.isfinite(values_near(times, times, times - patient.step_min))]
    origins = np.append(regular, np.inf)[np.searchsorted(regular, starts)]
    meals = _described(patient, starts, origins, origins)
    in_time = origins - starts <= patient.step_min + TARGET_TOLERANCE_MIN
    return meals[in_time].drop_duplicates("origin").reset_index(drop=True)


def _entries(patient: Patient) -> pd.DataFrame:
    entries = patient.log.meals.dropna(subset="carbs_g")
    energy_kcal = 4 * entries["carbs_g"] + 4 * entries["protein_g"].fillna(0) + 9 * entries["fat_g"].fillna(0)
    entries = entries.assign(energy_kcal=entries["energy_kcal"].fillna(energy_kcal))
    return entries[entries["energy_kcal"] > 0]


def _starts(patient: Patient) -> Floats:
    starts: list[float] = []
    for time in minutes(_entries(patient)["time"]):
        if not starts or time > starts[-1] + SITTING_MIN:
            starts.append(time)
    return np.array(starts)


def _described(patient: Patient, starts: Floats, origins: Floats, known_until: Floats) -> pd.DataFrame:
    entries, doses = _entries(patient), boluses(Rows.of(patient.log.insulin))
    eaten, sitting_ends = minutes(entries["time"]), np.minimum(starts + SITTING_MIN, known_until)
    nutrients = {name: _sums(eaten, entries[name].to_numpy(), starts, sitting_ends) for name in _NUTRIENTS}
    dosing_ends = np.minimum(starts + BOLUS_WINDOW_MIN, known_until)
    bolus_u = np.nan_to_num(_sums(*doses, starts - BOLUS_WINDOW_MIN, dosing_ends))
    bolus_u[np.isnan(_sums(*doses, starts - _SILENCE_MIN, dosing_ends))] = np.nan
    return pd.DataFrame(
        {"origin": origins, **nutrients, "bolus_u": bolus_u, "next_meal_min": np.diff(starts, append=np.inf)}
    )


def _sums(times: Floats, amounts: Floats, since: Floats, until: Floats) -> Floats:
    """The total in each span, both ends included, or NaN where no amount is known."""
    known = np.isfinite(amounts)
    first, last = np.searchsorted(times[known], since), np.searchsorted(times[known], until, "right")
    totals = np.append(0, np.cumsum(amounts[known]))
    return np.where(last > first, (totals[last] - totals[first]).round(6), np.nan)
