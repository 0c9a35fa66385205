"""Who suits the study, and how its parts fit together."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from glucast.studies.aliberti2019 import claims, figures, tables
from glucast.studies.aliberti2019.scoring import (
    HORIZONS_MIN,
    LEAKED,
    PROSPECTIVE,
    PUBLISHED,
    PUBLISHED_RAW,
    forecast_patient,
    pooled_scores,
)
from glucast.studies.aliberti2019.settings import Settings
from glucast.studies.aliberti2019.training import LSTM, train
from glucast.studies.aliberti2019.windows import RAW, STEP_MIN, gather, learning_origins, split_patients
from glucast.studies.definition import Run, Study
from glucast.studies.findings import Findings
from glucast.studies.patients import Patient
from glucast.studies.prospective import Baselines
from glucast.vocabulary.timeline import worn_days

_FEWEST_DAYS = 2
_FEWEST_TO_FIT, _FEWEST_TO_VALIDATE = 100, 10


def lacks(patient: Patient) -> str | None:
    if patient.step_min > STEP_MIN:
        return "sensor slower than 5 minutes"
    if worn_days(patient.origins[patient.trusted]) < _FEWEST_DAYS:
        return f"under {_FEWEST_DAYS} days of real readings"
    to_fit, to_validate = learning_origins(patient)
    if len(to_fit) < _FEWEST_TO_FIT or len(to_validate) < _FEWEST_TO_VALIDATE:
        return "too few unbroken stretches of four hours"
    targets = patient.actual(patient.origins[patient.in_backtest(patient.origins)], HORIZONS_MIN)
    return None if np.isfinite(targets).any(axis=0).all() else "nothing to score in the backtest"


def run(given: Run[Settings]) -> Findings:
    budget = given.settings.budget
    training, test = split_patients(given.patients, given.seed)
    materials = gather(training, budget.rows, budget.validation_rows, given.seed)
    trainings = {
        name: train(material, materials[RAW].validation, budget, given.seed, given.executor, f"{name} readings")
        for name, material in materials.items()
    }
    baselines, runs = Baselines.fit(training, HORIZONS_MIN), []
    for number in range(budget.runs):
        models = {name: trained.runs[number] for name, trained in trainings.items()}
        forecast = partial(forecast_patient, models=models, baselines=baselines)
        runs.append(given.executor.map(forecast, test, f"Forecasting with seed {number + 1} of {budget.runs}"))
    tested, pooled = runs[0], pd.concat(map(pooled_scores, runs)).groupby(level=[0, 1, 2], sort=False).mean()
    variants = {"raw_training": PUBLISHED_RAW, "test_smoothed_too": LEAKED}
    return Findings(
        as_published=_metrics(pooled, PUBLISHED)
        | {f"lstm_{name}": _metrics(pooled, condition)["lstm"] for name, condition in variants.items()},
        prospective=_metrics(pooled, PROSPECTIVE),
        headlines=claims.headlines(pooled),
        claims=claims.claims(runs),
        own_claims=claims.own_claims(runs),
        tables=[
            tables.cohort(training, test),
            tables.by_source(runs),
            tables.pruning(trainings),
            tables.accuracy(pooled),
            tables.clarke(pooled),
        ],
        plots=[
            figures.errors(pooled),
            figures.errors_in_percent(pooled),
            figures.example(tested[0]),
            figures.clarke_grids(tested),
            figures.smoothing(test[0]),
            figures.lag_choice(trainings),
        ],
        predictions=pd.concat([each.predictions for each in tested], ignore_index=True),
        notes=[
            f"On {name} readings the AR's penalty is {each.ar_penalty:.3g} a row." for name, each in trainings.items()
        ],
    )


def _metrics(pooled: pd.DataFrame, condition: str) -> dict[str, dict[str, float]]:
    scores = pooled.xs(condition)
    found = {
        model.lower().replace(" ", "_"): {
            f"rmse_{horizon}": scores.at[(model, horizon), "rmse"] for horizon in (30, 60, 90)
        }
        for model in scores.index.unique("model")
    }
    found["lstm"] |= {"lag_60": scores.at[(LSTM, 60), "lag"], "clarke_a_45": scores.at[(LSTM, 45), "A"]}
    return found


STUDY = Study(
    title="Aliberti 2019: networks trained on some patients and tested on others",
    citation="A. Aliberti, I. Pupillo, S. Terna, E. Macii, S. Di Cataldo, E. Patti and A. Acquaviva. A Multi-Patient "
    "Data-Driven Approach to Blood Glucose Prediction. IEEE Access 7, 69311-69325, 2019.",
    settings=Settings,
    needs="at least two patients with two days of readings from a 5-minute sensor, as in BrisT1D, Hall or T1D-UOM",
    lacks=lacks,
    run=run,
    min_patients=2,
)
