"""Forecasts for the test patients under each condition, and their scores."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from glucast.evaluation import metrics
from glucast.evaluation.grids import clarke_zones, zone_shares
from glucast.studies.aliberti2019.nar import Nar
from glucast.studies.aliberti2019.smoothing import tikhonov
from glucast.studies.aliberti2019.training import LSTM, NAR, Forecaster
from glucast.studies.aliberti2019.windows import LIMITS_MGDL, RAW, SMOOTHED, STEP_MIN, Trace, Windows, live_past
from glucast.studies.patients import Patient
from glucast.studies.prospective import Baselines, forecast_rows
from glucast.vocabulary.units import Floats

HORIZONS_MIN = (30, 45, 60, 75, 90)
_STEPS = np.array(HORIZONS_MIN) // STEP_MIN - 1

PUBLISHED = "as published"  # smoothed training, raw test
PUBLISHED_RAW = "as published, raw training"
LEAKED = "test smoothed too"  # not what the paper says that it did
PROSPECTIVE = "prospective"  # raw training, since live inputs cannot be smoothed as the training data were
PROSPECTIVE_SMOOTHED = "prospective, smoothed training"
PROSPECTIVE_WINDOW = "prospective, smoothed training and window"  # all that smoothing can do without the future
CONDITIONS = (PUBLISHED, PUBLISHED_RAW, LEAKED, PROSPECTIVE, PROSPECTIVE_SMOOTHED, PROSPECTIVE_WINDOW)


@dataclass(frozen=True, eq=False)
class Trial:
    """One patient under one condition. Targets and forecasts are origins by horizons, in mg/dL."""

    origins: Floats
    actual: Floats
    forecasts: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Tested:
    patient: str
    source: str
    trials: dict[str, Trial]  # by condition
    scores: pd.DataFrame  # a row for each condition, model and horizon
    pruning: dict[str, tuple[float, float]]  # by training: the NAR's one-step RMSE after and before
    predictions: pd.DataFrame


def forecast_patient(patient: Patient, models: Mapping[str, Mapping[str, Forecaster]], baselines: Baselines) -> Tested:
    """`models` are those of one seed, by training and name."""
    trace = Trace(patient)
    raw, smoothed = trace.raw(trace.times), trace.smoothed(trace.times)
    unbroken = np.isfinite((raw.past + smoothed.past).sum(axis=1))
    origins, raw, smoothed = trace.times[unbroken], raw.take(unbroken), smoothed.take(unbroken)
    live = patient.origins[patient.in_backtest(patient.origins)]
    past, actual = live_past(patient, live), patient.actual(live, HORIZONS_MIN)
    prospective = _forecast(models[RAW], past)
    trials = {
        PUBLISHED: Trial(origins, raw.future[:, _STEPS], _forecast(models[SMOOTHED], raw.past)),
        PUBLISHED_RAW: Trial(origins, raw.future[:, _STEPS], _forecast(models[RAW], raw.past)),
        LEAKED: Trial(origins, smoothed.future[:, _STEPS], _forecast(models[SMOOTHED], smoothed.past)),
        PROSPECTIVE: Trial(live, actual, prospective | baselines.forecast(patient, live)),
        PROSPECTIVE_SMOOTHED: Trial(live, actual, _forecast(models[SMOOTHED], past)),
        PROSPECTIVE_WINDOW: Trial(live, actual, _forecast(models[SMOOTHED], tikhonov(past.T).T)),
    }
    scores = [
        {
            "condition": condition,
            "model": model,
            "horizon_min": horizon,
            **accuracy(truth, forecast),
            "lag": metrics.time_lag_min(trial.origins, truth, forecast, horizon),
            "rows": int(np.isfinite(truth).sum()),
        }
        for condition, trial in trials.items()
        for model, forecasts in trial.forecasts.items()
        for horizon, truth, forecast in zip(HORIZONS_MIN, trial.actual.T, forecasts.T, strict=True)
    ]
    predictions = forecast_rows(patient, live, HORIZONS_MIN, {"aliberti2019": prospective[LSTM]}, baselines)
    one_step = {SMOOTHED: smoothed, RAW: Windows(past, patient.actual(live, [STEP_MIN]))}
    pruning = {
        training: nar.one_step_rmse(windows)
        for training, windows in one_step.items()
        if isinstance(nar := models[training][NAR], Nar)
    }
    own = pd.DataFrame(scores).assign(patient=patient.name, source=patient.log.source)
    return Tested(patient.name, patient.log.source, trials, own, pruning, predictions)


def pairs(tested: Sequence[Tested], condition: str, model: str, horizon_min: int) -> tuple[Floats, Floats]:
    """Every patient's targets and forecasts, end to end."""
    trials, column = [each.trials[condition] for each in tested], HORIZONS_MIN.index(horizon_min)
    actual = np.concatenate([trial.actual[:, column] for trial in trials])
    forecast = np.concatenate([trial.forecasts[model][:, column] for trial in trials])
    return actual[np.isfinite(actual)], forecast[np.isfinite(actual)]


def pooled_scores(tested: Sequence[Tested]) -> pd.DataFrame:
    """Over all test rows together, indexed by condition, model and horizon. The lag is a mean weighted by rows."""
    keys = ["condition", "model", "horizon_min"]
    rows = {}
    for key, patients in pd.concat([each.scores for each in tested]).groupby(keys, sort=False):
        actual, forecast = pairs(tested, *key)
        lagged = patients.dropna(subset="lag")
        rows[key] = {
            **accuracy(actual, forecast),
            "r2": metrics.squared_correlation(actual, forecast),
            "lag": np.average(lagged["lag"], weights=lagged["rows"]) if len(lagged) else np.nan,
            "mad": metrics.mae(actual, forecast),
            "fit": metrics.fit(actual, forecast),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(keys)


def accuracy(actual: Floats, forecast: Floats) -> dict[str, float]:
    """`percent` is the RMSE of errors taken as a percentage of their readings."""
    actual, forecast = actual[np.isfinite(actual)], forecast[np.isfinite(actual)]
    percent = metrics.rmse(np.full(len(actual), 100.0), 100 * forecast / actual)
    return {"rmse": metrics.rmse(actual, forecast), "percent": percent, **zone_shares(clarke_zones(actual, forecast))}


def _forecast(models: Mapping[str, Forecaster], past: Floats) -> dict[str, Floats]:
    return {
        name: model.predict(past)[:, _STEPS].clip(*LIMITS_MGDL).astype(np.float32) for name, model in models.items()
    }
