"""Runs one experiment: its samples, folds, networks and baselines, and their scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from glucast.evaluation.metrics import rmse, rse
from glucast.models.linear import fit_ridge
from glucast.studies.annuzzi2023 import folds, samples
from glucast.studies.annuzzi2023.folds import Fold
from glucast.studies.annuzzi2023.samples import GLUCOSE, GLUCOSE_ALONE, HORIZONS_MIN, READINGS, TARGETS, Filter
from glucast.studies.annuzzi2023.search import grid_search
from glucast.studies.annuzzi2023.settings import Budget
from glucast.studies.patients import Patient
from glucast.studies.prospective import Baselines, forecast_rows
from glucast.studies.stacked import Lesson
from glucast.vocabulary.units import Floats

MODEL = "annuzzi2023"
LINEAR = "linear"  # ridge on the network's own glucose inputs
_BATCH_ROWS = {True: 32, False: 200}  # at meals, and on windows
_LINEAR_ALPHA = 0.01


@dataclass(frozen=True)
class Experiment:
    at_meals: bool
    pooled: bool
    smoothing: Filter

    @property
    def prospective(self) -> bool:
        return self.smoothing != "centred"


MAIN = Experiment(at_meals=False, pooled=False, smoothing="causal")
UNFILTERED = Experiment(at_meals=False, pooled=False, smoothing="none")
_FILTERS: tuple[Filter, ...] = ("centred", "causal")
EXPERIMENTS = (*(Experiment(*each) for each in product((True, False), (True, False), _FILTERS)), UNFILTERED)


@dataclass(frozen=True, eq=False)
class Outcome:
    scores: pd.DataFrame  # model, horizon_min, fold, rmse, rse, rows; a fold is a patient unless the rows are pooled
    chosen: pd.DataFrame  # each network's settings
    predictions: pd.DataFrame | None  # of `MAIN`


def run_experiment(job: tuple[Experiment, Sequence[Patient]], budget: Budget, seed: int) -> Outcome:
    experiment, patients = job
    sample = samples.meal_samples if experiment.at_meals else samples.window_samples
    rows = pd.concat(
        [sample(each, experiment.smoothing).assign(patient=each.name) for each in patients], ignore_index=True
    )
    splits = [
        folds.thinned(fold, budget.rows, seed + number)
        for number, fold in enumerate(_folds(experiment, patients, rows, seed))
    ]
    scenarios = samples.SCENARIOS if experiment.at_meals else {GLUCOSE_ALONE: []}
    inputs = {scenario: rows[[*GLUCOSE, *further]].to_numpy() for scenario, further in scenarios.items()}
    targets = rows[TARGETS].to_numpy()
    lessons = {
        (scenario, fold): Lesson(
            x[fold.training], targets[fold.training], seed + number, (x[fold.validation], targets[fold.validation])
        )
        for scenario, x in inputs.items()
        for number, fold in enumerate(splits)
    }
    choices = grid_search(list(lessons.values()), budget, _BATCH_ROWS[experiment.at_meals], seed)
    forecasts = {scenario: np.full(targets.shape, np.nan) for scenario in scenarios}
    for (scenario, fold), choice in zip(lessons, choices, strict=True):
        forecasts[scenario][fold.test] = choice.network.predict(inputs[scenario][fold.test])
    forecasts[LINEAR] = _linear(inputs[GLUCOSE_ALONE], targets, splits)
    predictions = None
    if experiment.prospective:
        baselines = _fit_baselines(patients, experiment.pooled)
        forecasts |= _baseline_forecasts(patients, baselines, rows)
        if experiment == MAIN:
            predictions = _predictions(patients, baselines, rows, splits, forecasts[GLUCOSE_ALONE])
    else:
        forecasts["persistence"] = rows[[READINGS[-1]] * len(TARGETS)].to_numpy()
    return Outcome(_scores(targets, forecasts, splits), pd.DataFrame([each.settings for each in choices]), predictions)


def _folds(experiment: Experiment, patients: Sequence[Patient], rows: pd.DataFrame, seed: int) -> list[Fold]:
    if experiment.pooled and not experiment.prospective:
        return folds.pooled_at_random(len(rows), seed)
    split = folds.before_backtest if experiment.prospective else folds.in_time_order
    personal = [split(patient, rows[rows["patient"] == patient.name]) for patient in patients]
    return folds.pooled_in_time(personal) if experiment.pooled else personal


def _linear(inputs: Floats, targets: Floats, splits: Sequence[Fold]) -> Floats:
    forecast = np.full(targets.shape, np.nan)
    for fold in splits:
        line = fit_ridge(inputs[fold.training], targets[fold.training], _LINEAR_ALPHA)
        forecast[fold.test] = line.predict(inputs[fold.test])
    return forecast


def _fit_baselines(patients: Sequence[Patient], pooled: bool) -> list[Baselines]:
    if pooled:
        return [Baselines.fit(patients, HORIZONS_MIN)] * len(patients)
    return [Baselines.fit([patient], HORIZONS_MIN) for patient in patients]


def _baseline_forecasts(
    patients: Sequence[Patient], fitted: Sequence[Baselines], rows: pd.DataFrame
) -> dict[str, Floats]:
    parts = [
        baselines.forecast(patient, rows.loc[rows["patient"] == patient.name, "origin"].to_numpy())
        for patient, baselines in zip(patients, fitted, strict=True)
    ]
    return {model: np.concatenate([part[model] for part in parts]) for model in parts[0]}


def _predictions(
    patients: Sequence[Patient],
    fitted: Sequence[Baselines],
    rows: pd.DataFrame,
    splits: Sequence[Fold],
    forecast: Floats,
) -> pd.DataFrame:
    origins = rows["origin"].to_numpy()
    return pd.concat(
        [
            forecast_rows(patient, origins[fold.test], HORIZONS_MIN, {MODEL: forecast[fold.test]}, baselines)
            for patient, baselines, fold in zip(patients, fitted, splits, strict=True)
        ],
        ignore_index=True,
    )


def _scores(targets: Floats, forecasts: dict[str, Floats], splits: Sequence[Fold]) -> pd.DataFrame:
    scores = []
    for (model, forecast), (column, horizon), fold in product(forecasts.items(), enumerate(HORIZONS_MIN), splits):
        pairs = targets[fold.test, column], forecast[fold.test, column]
        scores.append((model, horizon, fold.name, rmse(*pairs), rse(*pairs), np.isfinite(pairs[0]).sum()))
    return pd.DataFrame(scores, columns=["model", "horizon_min", "fold", "rmse", "rse", "rows"])
