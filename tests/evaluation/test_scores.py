import numpy as np
import pandas as pd
import pytest

from glucast.evaluation import metrics
from glucast.evaluation.grids import clarke_zones, parkes_zones
from glucast.evaluation.predictions import Predictions
from glucast.evaluation.scores import gain_interval, summarise
from glucast.evaluation.situations import SITUATIONS
from glucast.evaluation.tallies import scores_from, tally
from glucast.vocabulary.units import HORIZONS_MIN
from tests.made_up import wandering


def scored(patient, actual, persistence_error, error, half_width=10, stretches=1):
    """The scores at 30 minutes, from tallies of that many stretches."""
    actual = np.tile(np.array(actual, float)[:, None], len(HORIZONS_MIN))
    forecasts = {
        "persistence": actual + persistence_error,
        "ensemble": np.nan_to_num(actual) + np.reshape(error, (-1, 1)),
    }
    tallies = []
    for rows in np.array_split(np.arange(len(actual)), stretches):
        own = {model: each[rows] for model, each in forecasts.items()}
        band = own["ensemble"] - half_width, own["ensemble"] + half_width
        everywhere = dict.fromkeys(SITUATIONS, np.ones(len(rows), bool))
        tallies.append(tally(Predictions(5.0 * rows, actual[rows], own, {"ensemble": band}, everywhere)))
    scores = scores_from(patient, list(forecasts), tallies, actual - forecasts["ensemble"])
    return scores[scores["horizon_min"] == 30]


def test_each_patient_counts_once_however_many_readings_they_have():
    parts = [scored("ash", [100] * 50, 20, 10), scored("birch", [100] * 5, 40, 38), scored("none", [np.nan] * 5, 0, 0)]
    means = summarise(pd.concat(parts)).set_index("model")
    names = ["patients", "rows", "rmse", "rmse_persistence", "gain", "gain_low", "gain_high"]
    assert means.loc["ensemble", names].tolist() == pytest.approx([2, 55, 24, 30, 0.2, 0.05, 0.5])


def test_the_band_is_scored_on_real_readings_and_again_on_lows():
    scores = scored("ash", [60, 65, 100, 120, np.nan], 1, [15, 0, 10, -5, 0]).set_index("model")
    names = ["rows", "inside_band", "inside_band_low", "band_width", "interval_score"]
    assert scores.loc["ensemble", names].tolist() == pytest.approx([4, 0.75, 0.5, 20, 20 + 20 * 5 / 4])
    assert np.isnan(scores.loc["persistence", "inside_band"])


def test_the_target_range_includes_its_limits_in_either_unit():
    scores = scored("ash", [69, 70, 3.9 * 18.016, 180, 10 * 18.016, 181], 1, [1, 2, 2, 2, 2, 3]).iloc[-1]
    assert scores[["rmse_low", "rmse_in_range", "rmse_high"]].tolist() == pytest.approx([1, 2, 3])


def test_stretches_add_up_to_the_scores_of_the_whole():
    actual = wandering(903)
    actual, forecast = actual[3:], actual[:-3] * 1.05  # a quarter of an hour late
    actual[::17] = np.nan
    scores, known = (
        scored("ash", actual, 1, forecast - np.nan_to_num(actual), stretches=4).iloc[-1],
        np.isfinite(actual),
    )
    plain = {
        "rmse": metrics.rmse,
        "mae": metrics.mae,
        "mard": lambda actual, forecast: 100 * np.nanmean(abs(forecast / actual - 1)),
        "grmse": lambda *pair: np.sqrt(np.nanmean(metrics.danger_weight(*pair) * np.subtract(*pair) ** 2)),
        "r2": metrics.r_squared,
    }
    assert scores[list(plain)].tolist() == pytest.approx([score(actual, forecast) for score in plain.values()])
    for name, zones in (("clarke_b", clarke_zones), ("parkes_b", parkes_zones)):
        assert 0 < scores[name] == pytest.approx(100 * (zones(actual[known], forecast[known]) == 1).mean())
    assert scores["delay_min"] == 15


def test_the_interval_of_the_gain_agrees_with_the_normal_approximation():
    errors = np.random.default_rng(1).normal(24, 3, 200)
    gain, half_width = 1 - errors.mean() / 30, 1.96 * errors.std() / 200**0.5 / 30
    assert gain_interval(errors, np.full(200, 30.0)) == pytest.approx((gain - half_width, gain + half_width), abs=0.002)


def test_one_patient_gives_no_interval():
    assert np.isnan(gain_interval(np.array([20.0]), np.array([30.0]))).all()
