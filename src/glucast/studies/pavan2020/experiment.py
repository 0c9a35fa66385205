"""One patient under one protocol: fits every model at both horizons, and forecasts the last fifth of the record."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from itertools import product

import numpy as np
import pandas as pd

from glucast.evaluation import metrics
from glucast.features.lookback import sample_back
from glucast.studies.patients import Patient
from glucast.studies.pavan2020 import trees
from glucast.studies.pavan2020.inputs import NO_GAP_MIN, READINGS, STEP_MIN, Inputs, build_inputs, fill_short_gaps
from glucast.studies.pavan2020.settings import Budget
from glucast.studies.prospective import Baselines, forecast_rows
from glucast.studies.stacked import Lesson, Network, Shape, fit_stack
from glucast.studies.stacked_optimisers import QuasiNewton
from glucast.vocabulary.timeline import values_near
from glucast.vocabulary.units import Floats

HORIZONS_MIN = (30, 60)
AS_PUBLISHED, PROSPECTIVE = PROTOCOLS = ("as published", "prospective")
BENCHMARK, NETWORK, CORRECTED = MODELS = ("CGM-NN", "NN", "NN-EIM")
_SHAPE = Shape(hidden=(5,))
_LIMITS_MGDL = (40, 400)


@dataclass(frozen=True, eq=False)
class Outcome:
    scores: pd.DataFrame  # a row for each model, horizon and initialisation
    choices: pd.DataFrame  # a row for each search
    forecasts: pd.DataFrame  # of the first initialisation: a predictions table with every model and baseline


def learning_rows(patient: Patient, protocol: str) -> tuple[Floats, Floats, Floats, Floats]:
    """The trace before the backtest (times, mg/dL), then the origins to learn from and their targets by horizon."""
    before = ~patient.in_backtest(patient.origins)
    times, mgdl = patient.origins[before], patient.mgdl[before]
    if protocol == AS_PUBLISHED:
        times, mgdl = fill_short_gaps(times[patient.trusted[before]], mgdl[patient.trusted[before]])
        targets = values_near(times, mgdl, times[:, None] + HORIZONS_MIN)
    else:
        targets = patient.actual(times, HORIZONS_MIN)
    window = sample_back(times, mgdl, times, STEP_MIN * np.arange(READINGS, dtype=float), _longest_bridge_min(protocol))
    usable = np.isfinite(np.column_stack([window, targets])).all(axis=1)
    usable &= patient.may_learn_from(times, max(HORIZONS_MIN))
    return times, mgdl, times[usable], targets[usable]


def run_patient(task: tuple[Patient, str], budget: Budget, seed: int) -> Outcome:
    patient, protocol = task
    times, mgdl, origins, targets = learning_rows(patient, protocol)
    kept = trees.evenly_spread(len(origins), budget.rows)
    origins, bridge_min = origins[kept], _longest_bridge_min(protocol)
    known = build_inputs(patient.log, times, mgdl, origins, bridge_min)
    changes = targets[kept] - known.now[:, None]
    test_origins = patient.origins[patient.in_backtest(patient.origins)]
    unseen = build_inputs(patient.log, patient.origins, patient.mgdl, test_origins, bridge_min)
    now = np.where(np.isfinite(unseen.readings).all(axis=1), unseen.now, np.nan)

    seeds = [seed + start for start in range(budget.initialisations)]
    forecasts: dict[str, Floats] = {model: np.empty((len(seeds), len(now), len(HORIZONS_MIN))) for model in MODELS}
    choices = []
    for column, horizon in enumerate(HORIZONS_MIN):
        benchmarks, networks = _fit_networks(known, changes[:, [column]], seeds, budget)
        errors = [changes[:, column] - network.predict(known.predictive)[:, 0] for network in networks]
        designs = [
            _design(known.corrective, errors[start], origins, protocol, horizon, budget, seeds[start])
            for start in range(min(budget.searches, len(seeds)))
        ]
        choices += [{"horizon_min": horizon, **asdict(ensemble), "features": names} for names, ensemble in designs]
        for start in range(len(seeds)):
            names, ensemble = designs[start % len(designs)]
            fitted = ensemble.fit(known.corrective[names].to_numpy(), errors[start], seeds[start])
            shallow = now + networks[start].predict(unseen.predictive)[:, 0]
            forecasts[BENCHMARK][start, :, column] = now + benchmarks[start].predict(unseen.glucose_only)[:, 0]
            forecasts[NETWORK][start, :, column] = shallow
            forecasts[CORRECTED][start, :, column] = shallow + trees.impute(fitted, unseen.corrective[names].to_numpy())

    forecasts = {model: values.clip(*_LIMITS_MGDL) for model, values in forecasts.items()}
    baselines = Baselines.fit([patient], HORIZONS_MIN)
    first = forecast_rows(
        patient, test_origins, HORIZONS_MIN, {model: values[0] for model, values in forecasts.items()}, baselines
    )
    if protocol == PROSPECTIVE:
        forecasts |= {model: values[None] for model, values in baselines.forecast(patient, test_origins).items()}
    whose = {"patient": patient.name, "protocol": protocol}
    scores = _scores(patient, test_origins, forecasts)
    return Outcome(scores.assign(**whose), pd.DataFrame(choices).assign(**whose), first.assign(**whose))


def _longest_bridge_min(protocol: str) -> float:
    """The paper forecasts only from complete windows. In real use every reading needs a forecast."""
    return NO_GAP_MIN if protocol == AS_PUBLISHED else np.inf


def _fit_networks(
    known: Inputs, changes: Floats, seeds: list[int], budget: Budget
) -> tuple[list[Network], list[Network]]:
    lessons = [Lesson(inputs, changes, seed) for inputs, seed in product((known.glucose_only, known.predictive), seeds)]
    networks = fit_stack(lessons, _SHAPE, QuasiNewton(budget.iterations))
    return networks[: len(seeds)], networks[len(seeds) :]


def _design(
    candidates: pd.DataFrame, errors: Floats, origins: Floats, protocol: str, horizon: int, budget: Budget, seed: int
) -> tuple[list[str], trees.Ensemble]:
    names = trees.best_features(candidates, errors, horizon, budget.relief_rows)
    at_random = protocol == AS_PUBLISHED
    hold_out = trees.hold_out_at_random(origins, seed) if at_random else trees.hold_out_the_latest(origins, horizon)
    return names, trees.best_ensemble(candidates[names].to_numpy(), errors, hold_out, budget, seed)


def _scores(patient: Patient, origins: Floats, forecasts: dict[str, Floats]) -> pd.DataFrame:
    rows = []
    for column, horizon in enumerate(HORIZONS_MIN):
        actual = patient.actual(origins, [horizon])[:, 0]
        for model, starts in forecasts.items():
            rows += [
                {
                    "model": model,
                    "horizon_min": horizon,
                    "start": start,
                    "rmse": metrics.rmse(actual, forecast),
                    "mae": metrics.mae(actual, forecast),
                    "cod": 100 * metrics.r_squared(actual, forecast),
                    "delay": metrics.delay_min(origins, actual, forecast, horizon),
                    "available": len(origins),
                    "predicted": int(np.isfinite(actual + forecast).sum()),
                }
                for start, forecast in enumerate(starts[:, :, column])
            ]
    return pd.DataFrame(rows)
