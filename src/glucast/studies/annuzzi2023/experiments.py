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
from glucast.studies.annuzzi2023.samples import GLUCOSE, GLUCOSE_ALONE, HORIZONS_MIN, NEWEST, TARGETS, Filter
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


# On validation rows the causal filter does no better than none, since it lags. So it is only a control.
PROTOCOLS: dict[str, Filter] = {"as published": "centred", "prospective": "none"}
MAIN = Experiment(at_meals=False, pooled=False, smoothing="none")
CAUSAL = Experiment(at_meals=False, pooled=False, smoothing="causal")
EXPERIMENTS = (*(Experiment(*each) for each in product((True, False), (True, False), PROTOCOLS.values())), CAUSAL)


@dataclass(frozen=True, eq=False)
class Outcome:
    scores: pd.DataFrame  # model, horizon_min, patient, run, rmse, rse, rows
    chosen: pd.DataFrame  # each network's settings
    predictions: pd.DataFrame | None  # of `MAIN`'s first run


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
    recoded, newest = samples.from_newest(rows), rows[[NEWEST]].to_numpy()
    inputs = {scenario: recoded[[*GLUCOSE, *further]].to_numpy() for scenario, further in scenarios.items()}
    changes = recoded[TARGETS].to_numpy()
    lessons = {
        (scenario, run, fold): Lesson(
            x[fold.training], changes[fold.training], seed + run, (x[fold.validation], changes[fold.validation])
        )
        for (scenario, x), run, fold in product(inputs.items(), range(budget.runs), splits)
    }
    choices = grid_search(list(lessons.values()), budget, _BATCH_ROWS[experiment.at_meals], seed)
    forecasts = {scenario: np.full((budget.runs, *changes.shape), np.nan) for scenario in scenarios}
    for (scenario, run, fold), choice in zip(lessons, choices, strict=True):
        forecasts[scenario][run, fold.test] = newest[fold.test] + choice.network.predict(inputs[scenario][fold.test])
    plain = {LINEAR: newest + _linear(inputs[GLUCOSE_ALONE], changes, splits)}
    predictions = None
    if experiment.prospective:
        baselines = _fit_baselines(patients, experiment.pooled)
        plain |= _baseline_forecasts(patients, baselines, rows)
        if experiment == MAIN:
            predictions = _predictions(patients, baselines, rows, splits, forecasts[GLUCOSE_ALONE][0])
    else:
        plain["persistence"] = newest.repeat(len(TARGETS), axis=1)
    forecasts |= {model: forecast[None] for model, forecast in plain.items()}
    scores = _scores(rows.iloc[np.concatenate([fold.test for fold in splits])], forecasts)
    return Outcome(scores, pd.DataFrame([each.settings for each in choices]), predictions)


def _folds(experiment: Experiment, patients: Sequence[Patient], rows: pd.DataFrame, seed: int) -> list[Fold]:
    own_rows = [rows[rows["patient"] == patient.name] for patient in patients]
    if not experiment.prospective:
        return folds.pooled_at_random(len(rows), seed) if experiment.pooled else [*map(folds.in_time_order, own_rows)]
    personal = [*map(folds.before_backtest, patients, own_rows)]
    return [folds.pooled_in_time(personal)] if experiment.pooled else personal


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


def _scores(tested: pd.DataFrame, forecasts: dict[str, Floats]) -> pd.DataFrame:
    """A model's forecasts are runs by all rows by horizons."""
    scores = []
    for (patient, own), (model, runs) in product(tested.groupby("patient"), forecasts.items()):
        targets = own[TARGETS].to_numpy()
        for (run, forecast), (column, horizon) in product(enumerate(runs[:, own.index]), enumerate(HORIZONS_MIN)):
            pairs = targets[:, column], forecast[:, column]
            scores.append((model, horizon, patient, run, rmse(*pairs), rse(*pairs), np.isfinite(pairs[0]).sum()))
    return pd.DataFrame(scores, columns=["model", "horizon_min", "patient", "run", "rmse", "rse", "rows"])
