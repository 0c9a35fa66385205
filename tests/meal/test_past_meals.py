import numpy as np
import pandas as pd

from glucast.meal.past_meals import past_meals
from glucast.vocabulary.logs import PatientLog, make_table, minutes

START = pd.Timestamp("2025-01-06", tz="UTC")
NAN = np.nan


def at(*offsets_min):
    return START + pd.to_timedelta(list(offsets_min), unit="min")


def meals_of(grams, units, flagged=()):
    """Entries by minute. The sensor reads 100 + minute / 10, every 5 minutes up to minute 2000."""
    read = np.arange(0, 2001, 5)
    glucose = make_table("glucose", {"time": at(*read), "mgdl": 100 + read / 10})
    log = PatientLog(
        "p",
        "UTC",
        glucose=glucose.assign(flag=np.where(np.isin(read, flagged), "flat", "")),
        insulin=make_table("insulin", {"time": at(*units), "kind": "bolus", "units": list(units.values())}),
        meals=make_table("meals", {"time": at(*grams), "carbs_g": list(grams.values())}),
    )
    return past_meals(log)


def test_entries_and_boluses_of_one_sitting_are_one_meal_that_starts_at_the_nearest_reading():
    meals = meals_of({101: 40, 110: 20}, {60: 9, 80: 3, 115: 2, 130: 7})
    assert meals.plans[["glucose_mgdl", "carbs_g", "bolus_u"]].to_numpy().tolist() == [[110, 60, 5]]
    assert meals.changes.tolist() == [[1.5, 3, 4.5, 6, 9, 12, 18]]


def test_readings_after_the_next_meal_or_flagged_are_no_targets_and_no_dose_counts_twice():
    meals = meals_of({100: 40, 140: 15}, {115: 4}, flagged=[200])
    np.testing.assert_array_equal(meals.changes, [[1.5, 3, *[NAN] * 5], [1.5, 3, 4.5, NAN, 9, 12, 18]])
    assert meals.plans["bolus_u"].tolist() == [4, 0]


def test_a_crumb_a_meal_without_readings_and_a_large_meal_without_its_bolus_are_left_out():
    assert meals_of({100: 2, 400: 50, 700: 60, 3000: 70}, {400: 5, 3000: 7}).plans["carbs_g"].tolist() == [50]


def test_someone_who_logs_no_boluses_keeps_every_meal():
    assert meals_of({400: 50, 700: 60}, {}).plans["bolus_u"].tolist() == [0, 0]


def test_no_earlier_target_reaches_a_boundary():
    earlier = meals_of({100: 40, 400: 50}, {}).before(minutes(at(160))[0])
    np.testing.assert_array_equal(earlier.changes, [[1.5, 3, 4.5, *[NAN] * 4]])
