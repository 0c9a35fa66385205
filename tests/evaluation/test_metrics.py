import numpy as np
import pytest

from glucast.evaluation import metrics

ACTUAL, FORECAST = np.array([100.0, 120, 140, 160, 180]), np.array([110.0, 115, 150, 150, 170])
WORKED = {
    metrics.rmse: 9.2195,
    metrics.mae: 9,
    metrics.rse: 0.10625,
    metrics.r_squared: 0.89375,
    metrics.fit: 67.4040,
    metrics.squared_correlation: 0.9170,
}


@pytest.mark.parametrize(("score", "expected"), WORKED.items())
def test_scores_match_worked_values_and_leave_out_incomplete_pairs(score, expected):
    assert score(ACTUAL, FORECAST) == pytest.approx(expected, abs=1e-4)
    assert score(np.append(ACTUAL, [np.nan, 50]), np.append(FORECAST, [300, np.nan])) == pytest.approx(
        expected, abs=1e-4
    )


@pytest.mark.filterwarnings("error")
def test_a_score_that_is_undefined_is_nan_and_not_zero():
    assert np.isnan([score(np.array([np.nan]), np.array([100.0])) for score in (metrics.rmse, metrics.mae)]).all()
    assert np.isnan(metrics.r_squared(np.full(5, 100.0), FORECAST))


@pytest.mark.parametrize(
    ("actual", "forecast", "penalty"),
    [(50, 70, 2.5), (70, 75, 1.375), (50, 40, 1), (205, 150, 1.5), (300, 250, 2), (120, 150, 1)],
)
def test_grmse_weighs_missed_lows_and_highs_more(actual, forecast, penalty):
    assert metrics.danger_weight(actual, forecast) == pytest.approx(penalty)


@pytest.mark.parametrize("shift", [metrics.delay_min, metrics.time_lag_min])
@pytest.mark.parametrize(("step", "late_min"), [(5, 0), (5, 20), (5, 30), (1, 20), (15, 15), (15, 30)])
def test_the_delay_is_how_late_a_copy_of_the_truth_comes(shift, step, late_min):
    origins = np.delete(np.arange(0.0, 1440, step), slice(20, 33))

    def wave(minutes):
        return 140 + 40 * np.sin(2 * np.pi * minutes / 240)

    assert shift(origins, wave(origins + 30), wave(origins + 30 - late_min), 30) == late_min


def test_the_interval_score_adds_a_penalty_for_a_miss_to_the_width():
    assert metrics.interval_score(np.array([120, 90, 145]), 100, 140, 0.1).tolist() == [40, 240, 140]
