import numpy as np
import pandas as pd
import pytest

from glucast.studies.pavan2020 import inputs, trees
from glucast.studies.pavan2020.relief import relief_weights
from glucast.studies.pavan2020.settings import Budget
from glucast.vocabulary.logs import make_table, minutes

START = pd.DatetimeIndex(["2025-01-06"], tz="UTC")
BUDGET = Budget(
    initialisations=1,
    iterations=1,
    rows=100,
    searches=1,
    relief_rows=300,
    trials=7,
    search_rows=400,
    max_trees=30,
    max_splits=7,
)


def test_the_insulin_curve_matches_the_authors():
    remaining = inputs.insulin_remaining(np.array([5.0, 30, 60, 120, 240, 360]))
    assert remaining == pytest.approx([0.9958, 0.8884, 0.6865, 0.3393, 0.0556, 0], abs=1e-4)


def test_a_steady_unit_an_hour_keeps_1_7_units_on_board():
    pump = make_table("insulin", {"time": START, "kind": "basal_rate", "rate_u_h": 1.0})
    assert inputs.insulin_on_board_u(pump, minutes(START) + 600) == pytest.approx(1.699, abs=1e-3)


def test_a_meal_is_on_board_from_its_time_and_unknown_once_the_log_falls_silent():
    meals = make_table("meals", {"time": START, "carbs_g": 50.0})
    soon, next_day, next_week = inputs.carbs_on_board_g(meals, minutes(START) + np.array([45, 1440, 7 * 1440]))
    assert soon[[0, 9, 10]] == pytest.approx([30.7, 45, 0])
    assert (next_day == 0).all() and np.isnan(next_week).all()


def test_the_slope_is_that_of_the_line_through_the_known_readings():
    at = np.arange(120.0, -1, -5)
    whole = 100 + 0.01 * at**2
    holed = np.where(at == 90, np.nan, whole)
    expected = [1.2, np.polyfit(at[at != 90], whole[at != 90], 1)[0]]
    assert inputs.slope(np.array([whole, holed])) == pytest.approx(expected)


def test_only_short_gaps_are_filled():
    times, mgdl = inputs.fill_short_gaps(np.array([0.0, 5, 20, 60]), np.array([100.0, 100, 130, 90]))
    assert times.tolist() == [0, 5, 10, 15, 20, 60] and mgdl.tolist() == [100, 100, 110, 120, 130, 90]


def test_relief_gives_the_worked_example_and_nothing_for_a_constant():
    features = np.array([[0, 3, 4], [1, 0, 4], [3, 7, 4], [6, 1, 4], [10, 5, 4]], float)
    weights = relief_weights(features, np.array([0.0, 1, 3, 6, 10]), neighbours=2)
    assert weights == pytest.approx([0.1790, -0.0774, 0], abs=1e-4)


def test_relief_ranks_an_interaction_first_and_drops_what_is_mostly_missing():
    candidates = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (300, 6)), columns=list("abcdef"))
    errors = (candidates["c"] * candidates["e"]).to_numpy()
    candidates.loc[:150, "a"] = np.nan
    ranked = trees.best_features(candidates, errors, 30, 300)
    assert set(ranked[:2]) == {"c", "e"} and "a" not in ranked


@pytest.mark.parametrize(("method", "rate"), [("bagging", None), ("boosting", 0.3)])
def test_each_method_learns_a_step(method, rate):
    features = np.random.default_rng(0).uniform(-1, 1, (400, 1))
    fitted = trees.Ensemble(method, 30, 5, 3, rate).fit(features, 10.0 * (features[:, 0] > 0), seed=0)
    assert trees.impute(fitted, np.array([[-0.5], [0.5]])) == pytest.approx([0, 10], abs=0.1)


def test_a_log_that_falls_silent_gets_no_correction():
    features = np.random.default_rng(0).uniform(-1, 1, (400, 2))
    features[:10, 0] = np.nan  # as at the start of a log, when the errors happened to be large
    fitted = trees.Ensemble("boosting", 30, 5, 3, 0.3).fit(features, np.where(np.isnan(features[:, 0]), 30, 5), seed=0)
    assert trees.impute(fitted, np.array([[np.nan, 0.5], [0.5, 0.5]])) == pytest.approx([0, 5], abs=0.1)


def test_trees_with_no_room_to_split_correct_nothing():
    features = np.random.default_rng(0).uniform(-1, 1, (100, 2))
    fitted = trees.Ensemble("bagging", 10, 50, 3).fit(features, features[:, 0], seed=0)
    assert trees.impute(fitted, features) == pytest.approx(0, abs=0.3)


def test_the_search_finds_trees_that_explain_the_errors():
    features = np.random.default_rng(0).uniform(-1, 1, (600, 3))
    errors = 10.0 * (features[:, 1] > 0)
    found = trees.best_ensemble(features, errors, trees.hold_out_at_random(np.arange(400.0), 0), BUDGET, seed=0)
    imputed = trees.impute(found.fit(features[:400], errors[:400], 0), features[400:])
    assert np.abs(imputed - errors[400:]).mean() < 1


def test_no_fitted_target_reaches_the_rows_that_a_prospective_search_scores():
    fitted, scored = trees.hold_out_the_latest(5.0 * np.arange(100), 30)
    assert scored.tolist() == list(range(60, 100)) and fitted.tolist() == list(range(54))
