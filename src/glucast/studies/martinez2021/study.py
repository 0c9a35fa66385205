"""Whom the study takes, what it runs and what it reports."""

from collections.abc import Sequence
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
    training, _, test = split_by_time(patient, _FEWEST_WINDOWS)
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
        claims=claims.judge(published, prospective),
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
        departures=_departures(run.settings, run.patients),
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


def _departures(settings: Settings, patients: Sequence[Patient]) -> list[str]:
    budget = settings.budget
    departures = [
        f"Runs: {budget.runs}, of {budget.epochs} epochs as published. The paper has 10, of 150.",
        "The paper names no optimiser or scaling; the authors' code has Adam at 0.001 on unscaled values. We "
        f"standardise by the training windows and use Adam at {settings.learning_rate:g} with a warm-up and a decay.",
        "Prospectively a network also learns and forecasts while no activity is recorded, taking it as its training "
        f"mean. It keeps the best of {budget.prospective_epochs} epochs, judged on the block before the backtest. The "
        f"predictions file holds the first run of experiment {BEST_IN_PAPER}; the tables hold means over the runs.",
        "The paper gives most curves only as figures, so they follow the authors' code. Where that differs from the "
        "text, the text wins: a larger meal peaks later, the slow profile grows with the dose, and the target is 12 "
        "steps ahead.",
        "The LSTM has 56 units, as the paper's count of weights shows, not the 64 of its section 6.",
        "As published, a window needs activity data from its start to its target. At most "
        f"{settings.max_windows} windows a patient are used: the newest as published, evenly spread prospectively.",
        "The paper tests only by ANOVA. We judge its claims about two experiments by paired t-tests over patients.",
    ]
    if any(patient.log.meals["energy_kcal"].isna().all() for patient in patients):
        departures.append("Where no energy is logged it comes from the nutrients, or is 8 kcal a gram of carbohydrate.")
    if any(patient.log.insulin["kind"].isin(["basal_rate", "basal_dose"]).any() for patient in patients):
        departures.append("The paper's patients inject. A pump's basal insulin has no channel and is left out.")
    if stepping := [patient.name for patient in patients if not inputs.has_accelerometer(patient)]:
        departures.append(f"Other data than the paper's, with steps a minute for acceleration: {', '.join(stepping)}.")
    if len(stepping) < len(patients):
        departures.append(
            "In D1NAMO, the paper's data, some insulin and meal diaries are a whole day off the sensor. The paper "
            "mentions no correction. We move them to meet the fingersticks, and leave the belt's times as they are."
        )
    return departures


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
