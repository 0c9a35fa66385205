from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glucast.meal.backtest import backtest_rows, score
from glucast.meal.model import fit_meal_model
from glucast.meal.past_meals import HORIZONS, NUTRIENTS, Meals


def made_up_meals(count, per_gram=0.8, per_unit=-9.0, noise=0.1):
    """Meals whose effect grows evenly to these sizes at three hours. The noise is a share of the level."""
    rng = np.random.default_rng(count)
    carbs = rng.uniform(20, 90, count)
    plans = pd.DataFrame({"glucose_mgdl": rng.uniform(120, 200, count), "carbs_g": carbs})
    plans["bolus_u"] = carbs / 10 * rng.uniform(0.5, 1.5, count)
    plans[list(NUTRIENTS)] = rng.uniform(0, 30, (count, 3))
    effect = np.outer(per_gram * carbs + per_unit * plans["bolus_u"], HORIZONS / 180)
    actual = (plans[["glucose_mgdl"]].to_numpy() + effect).clip(min=40) * rng.lognormal(0, noise, effect.shape)
    return Meals(np.arange(count) * 300.0, plans, actual)


@cache
def fitted(count, per_gram, per_unit):
    return fit_meal_model(made_up_meals(count, per_gram, per_unit), NUTRIENTS)


def curves(model, *plans):
    predicted = model.predict(pd.DataFrame(plans))
    return np.array([predicted.lower, predicted.forecast, predicted.upper])


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    # In the last two logs, food seems to lower glucose and insulin to raise it.
    log=st.sampled_from([(200, 0.8, -9.0), (600, -2.0, 25.0), (5, -2.0, 25.0)]),
    plan=st.fixed_dictionaries(
        {"glucose_mgdl": st.floats(40, 400), "carbs_g": st.floats(0, 200), "bolus_u": st.floats(0, 25)}
        | dict.fromkeys(NUTRIENTS, st.floats(0, 100))
    ),
    more=st.floats(0, 30),
)
def test_more_carbohydrate_never_lowers_the_curve_or_its_band_and_more_insulin_never_raises_them(log, plan, more):
    plans = plan, plan | {"carbs_g": plan["carbs_g"] + more}, plan | {"bolus_u": plan["bolus_u"] + more}
    each = curves(fitted(*log), *plans)
    assert (each[:, 1] >= each[:, 0] - 1e-9).all()
    assert (each[:, 2] <= each[:, 0] + 1e-9).all()
    assert (np.diff(each, axis=0) >= 0).all() and each.min() >= 40 and each.max() <= 400


def test_a_misleading_log_does_not_make_food_or_insulin_look_harmless():
    plan = {"glucose_mgdl": 150, "carbs_g": 50, "bolus_u": 5} | dict.fromkeys(NUTRIENTS, 15)
    usual, eaten, dosed = curves(fitted(600, -2.0, 25.0), plan, plan | {"carbs_g": 90}, plan | {"bolus_u": 9})[1, :, -1]
    assert eaten > usual + 5 and dosed < usual - 5


def test_many_meals_give_back_the_true_effects():
    weights = fit_meal_model(made_up_meals(600, 1.5, -14.0, noise=0.01)).response.weights
    assert weights[2:, -1] == pytest.approx([1.5, -14], rel=0.2)


def test_the_band_opens_towards_the_risk_of_a_plan_unlike_any_logged():
    plan = {"glucose_mgdl": 160, "carbs_g": 50, "bolus_u": 5} | dict.fromkeys(NUTRIENTS, 15)
    plans = plan, plan | {"bolus_u": 0}, plan | {"carbs_g": 0}
    lower, forecast, upper = curves(fitted(200, 0.8, -9.0), *plans)[:, :, -1]
    assert (upper - forecast)[1] > 2 * (upper - forecast)[0]
    assert lower[2] < 70 < lower[0]


def test_on_later_meals_it_beats_both_baselines_and_its_band_holds_nine_in_ten():
    scores = score(backtest_rows(made_up_meals(600, 1.5, -14.0, noise=0.05)))
    assert scores["rmse_preview"] < 0.8 * min(scores["rmse_no_change"], scores["rmse_average_meal"])
    assert 0.87 < scores["inside_band"] < 0.95


def test_the_backtest_learns_nothing_from_the_meals_that_it_scores():
    meals = made_up_meals(30)
    changed = Meals(meals.origins, meals.plans.copy(), meals.actual + 50 * (np.arange(30) >= 20)[:, None])
    changed.plans.loc[29, ["carbs_g", "bolus_u"]] = 300, 1
    first, second = (backtest_rows(each).query("origin < 29 * 300") for each in (meals, changed))
    assert first["origin"].min() == 20 * 300
    pd.testing.assert_frame_equal(first.drop(columns="actual"), second.drop(columns="actual"))


def test_the_baselines_are_the_start_and_the_start_plus_the_earlier_meals_mean_change():
    plans = pd.DataFrame({"glucose_mgdl": 100.0, "carbs_g": [50.0] * 6, "bolus_u": 5.0})
    meals = Meals(np.arange(6) * 300.0, plans, np.tile([[110.0], [120], [130], [140], [103], [196]], 7))
    rows = backtest_rows(meals)
    assert set(rows["no_change"]) == {100} and set(rows["average_meal"]) == {125}
    assert score(rows)["rmse_average_meal"] == pytest.approx(np.sqrt((22**2 + 71**2) / 2))
