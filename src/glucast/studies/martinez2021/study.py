"""Whom the study takes, what it runs and what it reports."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from glucast.studies.definition import Run, Study
from glucast.studies.findings import Findings, Headline
from glucast.studies.martinez2021 import claims, figures, inputs, paper, tables
from glucast.studies.martinez2021.inputs import BEST_IN_PAPER, EXPERIMENTS, HORIZON_MIN, WITHOUT_ACTIVITY
from glucast.studies.martinez2021.protocols import (
    AS_PUBLISHED,
    PROSPECTIVE,
    PROTOCOLS,
    Outcome,
    Task,
    perform,
    published_rows,
    split_by_time,
)
from glucast.studies.martinez2021.scores import UNIT, Scores
from glucast.studies.martinez2021.settings import Settings
from glucast.studies.patients import Patient
from glucast.studies.prospective import errors_by_patient, forecast_rows
from glucast.vocabulary.units import MGDL_PER_MMOL

_FEWEST_WINDOWS = 50
_HEADLINES = {BEST_IN_PAPER: "exponential curves", "1": "raw doses", WITHOUT_ACTIVITY: "raw doses"}


def lacks(patient: Patient) -> str | None:
    if patient.step_min > 5:
        return "a sensor slower than 5 minutes"
    logged = inputs.events(patient)
    if not len(logged["fast"].times):
        return "no boluses logged"
    if not len(logged["food"].times):
        return "no meals logged"
    if len(published_rows(patient, _FEWEST_WINDOWS)) < _FEWEST_WINDOWS:
        return "too few readings with acceleration or steps"
    training, test = split_by_time(patient, _FEWEST_WINDOWS)
    if len(training) < _FEWEST_WINDOWS or np.isnan(patient.actual(patient.origins[test], [HORIZON_MIN])).all():
        return "too few unbroken hours of readings to split by time"
    return None


def passes_over(settings: Settings, patients: list[Patient]) -> dict[str, str]:
    """Those with the paper's own kind of activity signal come first."""
    ranked = sorted(patients, key=lambda patient: not inputs.has_accelerometer(patient))
    return {patient.name: "beyond the setting max_patients" for patient in ranked[settings.max_patients :]}


def run_study(run: Run[Settings]) -> Findings:
    runs = range(run.settings.budget.runs)
    tasks = [Task(patient, protocol, each) for protocol in PROTOCOLS for patient in run.patients for each in runs]
    done = run.executor.map(partial(perform, run.settings, run.seed), tasks, "Training stacks of LSTMs")
    outcomes = {protocol: [each for each in done if each.task.protocol == protocol] for protocol in PROTOCOLS}
    scores = {protocol: Scores.of(outcomes[protocol]) for protocol in PROTOCOLS}
    published, prospective = scores[AS_PUBLISHED], scores[PROSPECTIVE]
    predictions = pd.concat([_forecast_rows(each) for each in outcomes[PROSPECTIVE] if each.task.run == 0])
    ridge = errors_by_patient(predictions).query("model == 'ridge'").set_index("patient")["rmse"] / MGDL_PER_MMOL
    return Findings(
        as_published=_metrics(published),
        prospective=_metrics(prospective) | {"ridge_rmse_60": ridge.mean() * MGDL_PER_MMOL},
        headlines=_headlines(published, prospective, ridge.mean()),
        claims=claims.claims(published, prospective),
        own_claims=claims.own_claims(published, prospective),
        tables=[
            tables.experiments_table(scores, Scores.of(outcomes[PROSPECTIVE], worn_only=True)),
            *tables.protocol_tables(AS_PUBLISHED, published),
            *tables.protocol_tables(PROSPECTIVE, prospective, ridge.to_frame("ridge")),
            tables.data_table(run.patients, run.settings.max_windows),
        ],
        plots=[
            figures.experiments_plot(scores),
            figures.patients_plot(scores),
            figures.forecasts_plot([outcomes[protocol][0] for protocol in PROTOCOLS]),
            figures.curves_plot(),
        ],
        predictions=predictions,
    )


def _forecast_rows(outcome: Outcome) -> pd.DataFrame:
    patient, forecasts = outcome.task.patient, outcome.forecasts_mgdl[:, list(EXPERIMENTS).index(BEST_IN_PAPER)]
    return forecast_rows(patient, patient.origins[outcome.rows], [HORIZON_MIN], {"martinez2021": forecasts})


def _metrics(scores: Scores) -> dict[str, Any]:
    """In mg/dL, like all other metrics, unless the name says otherwise."""
    f, p = scores.anova()
    return {
        "rmse_60": scores.mean[BEST_IN_PAPER] * MGDL_PER_MMOL,
        "persistence_rmse_60": scores.mean["persistence"] * MGDL_PER_MMOL,
        "rmse_60_mmol": {f"experiment_{name.replace(' ', '_')}": scores.mean[name] for name in EXPERIMENTS},
        "anova": {"f": f, "p": p},
    }


def _headlines(published: Scores, prospective: Scores, ridge: float) -> list[Headline]:
    def error(name: str, unit: str = UNIT, scale: float = 1.0) -> Headline:
        ours = (published.mean[name], prospective.mean[name], prospective.mean["persistence"], ridge)
        measure = f"RMSE at 60 min, experiment {name}: {_HEADLINES[name]} ({unit})"
        return Headline(measure, paper.RMSE_MMOL[name] * scale, *(each * scale for each in ours))

    anova = Headline(
        "ANOVA across the seven experiments (F)", paper.ANOVA_F, published.anova()[0], prospective.anova()[0]
    )
    return [*map(error, _HEADLINES), error(BEST_IN_PAPER, "mg/dL", MGDL_PER_MMOL), anova]


STUDY = Study(
    title="Martínez-Delgado et al. 2021: an LSTM on absorption curves",
    citation=(
        "L. Martínez-Delgado, M. Munoz-Organero and P. Queipo-Alvarez, Using Absorption Models for Insulin and "
        "Carbohydrates and Deep Leaning to Improve Glucose Level Predictions, Sensors 21 (2021) 5273, "
        "doi:10.3390/s21165273."
    ),
    settings=Settings,
    needs="a patient with a 5-minute sensor, boluses, meals, and acceleration or steps, as in D1NAMO",
    lacks=lacks,
    run=run_study,
    passes_over=passes_over,
)
