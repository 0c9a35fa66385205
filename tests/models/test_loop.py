from dataclasses import replace

import numpy as np
import pytest

from glucast.cohort.rows import weighted
from glucast.features.build import build_features
from glucast.features.curves import carbs_remaining, insulin_remaining
from glucast.models.family import Effort
from glucast.models.loop import Loop, fit
from glucast.vocabulary.units import HORIZONS_MIN
from tests.made_up import DAY, table, validated_log


def step_by_step(rise_a_step, effect):
    """LoopDocs' sums, five minutes at a time. `effect` is the modelled glucose against the minutes from now."""
    velocity, changes = (6 * rise_a_step - (effect(0) - effect(-30))) / 6, []
    for t in range(5, 185, 5):
        others = effect(t) - effect(t - 5) + velocity * max(0, 1 - (t - 5) / 55)
        changes.append(rise_a_step * max(0, 1 - (t - 5) / 15) + others * min((t - 5) / 15, 1))
    return np.cumsum(changes)[np.array(HORIZONS_MIN) // 5 - 1]


def test_the_forecast_is_that_of_the_published_description():
    times = np.arange(0, 305, 5)
    events = {"insulin": table("insulin", [218], kind="bolus", units=4.0), "meals": table("meals", [258], carbs_g=30.0)}
    rows = build_features(validated_log(times, 100 + 0.4 * times, **events), last=1)

    def effect(t):
        return 50 * 4 * insulin_remaining(np.float64(82 + t)) - 4 * 30 * carbs_remaining(np.float64(42 + t))

    ours = Loop(np.empty(0, int), np.array([[50.0, 4.0]])).forecast(rows).changes[0]
    np.testing.assert_allclose(ours, step_by_step(2, effect), atol=1.5)


def test_a_pump_at_its_usual_rate_has_no_effect_and_a_suspension_raises_glucose():
    def change(rate_of_the_last_hour):
        hours = np.arange(0, 8 * DAY, 60)
        pump = table("insulin", hours, kind="basal_rate", rate_u_h=[*[1.0] * (len(hours) - 1), rate_of_the_last_hour])
        times = np.arange(0, 8 * DAY + 1, 5)
        rows = build_features(validated_log(times, np.full(len(times), 120.0), insulin=pump), last=1)
        return Loop(np.empty(0, int), np.array([[50.0, 4.0]])).forecast(rows).changes[0, -1]

    assert change(1.0) == pytest.approx(0, abs=2)
    assert 25 < change(0.0) < 50


def test_the_ratios_are_fitted():
    doses, meals = np.arange(100, 9 * DAY, 410), np.arange(30, 9 * DAY, 370)
    events = {"insulin": table("insulin", doses, kind="bolus", units=3.0), "meals": table("meals", meals, carbs_g=40.0)}
    rows = build_features(validated_log(np.arange(0, 9 * DAY, 5), **events))
    truth = Loop(np.empty(0, int), np.array([[35.0, 3.0]])).forecast(rows).changes
    fitted = fit(weighted([replace(rows, changes=truth)]), None, Effort(1, 0))
    np.testing.assert_allclose(fitted.ratios, [[35, 3]] * 2, rtol=1e-3)
