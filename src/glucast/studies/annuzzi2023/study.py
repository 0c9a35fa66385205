"""Who suits the study, and what it runs."""

from __future__ import annotations

from functools import partial

from glucast.studies.annuzzi2023 import folds, samples, tables
from glucast.studies.annuzzi2023.claims import claims, own_claims
from glucast.studies.annuzzi2023.experiments import EXPERIMENTS, MAIN, run_experiment
from glucast.studies.annuzzi2023.figures import figures
from glucast.studies.annuzzi2023.results import Results
from glucast.studies.annuzzi2023.samples import MIN_MEALS
from glucast.studies.annuzzi2023.settings import Settings
from glucast.studies.annuzzi2023.windows import STEP_MIN
from glucast.studies.definition import Run, Study
from glucast.studies.findings import Findings
from glucast.studies.patients import Patient

_MIN_WINDOWS = 500
_MIN_TRAINING_MEALS = 15
_MIN_TEST_MEALS = 5
_MEALS_NEEDED = (
    f"boluses and at least {MIN_MEALS} meals with carbohydrate, protein and fat, "
    f"{_MIN_TEST_MEALS} of them in the last fifth of the record"
)


def _lacks(patient: Patient) -> str | None:
    if patient.step_min > STEP_MIN and not _has_meals(patient):
        return "a sensor slower than 5 minutes and too few meals"
    fold = folds.before_backtest(patient, samples.window_samples(patient, "none"))
    if min(len(fold.training), len(samples.window_samples(patient, "centred"))) < _MIN_WINDOWS or not len(fold.test):
        return "too few readings without gaps"
    return None


def _has_meals(patient: Patient) -> bool:
    described = samples.meal_records(patient)[0].dropna(subset=["protein_g", "fat_g", "bolus_u"])
    fold = folds.before_backtest(patient, samples.meal_samples(patient, "none"))
    return (
        len(described) >= MIN_MEALS and len(fold.training) >= _MIN_TRAINING_MEALS and len(fold.test) >= _MIN_TEST_MEALS
    )


def _run(run: Run[Settings]) -> Findings:
    budget = run.settings.budget
    diners = [patient for patient in run.patients if _has_meals(patient)]
    wearers = [patient for patient in run.patients if patient.step_min <= STEP_MIN] or run.patients
    jobs = {each: patients for each in EXPERIMENTS if (patients := diners if each.at_meals else wearers)}
    outcomes = run.executor.map(partial(run_experiment, budget=budget, seed=run.seed), jobs.items(), "Experiments")
    results = Results(dict(zip(jobs, outcomes, strict=True)))
    took_part = ", ".join(patient.name for patient in diners) or "nobody, so they did not run"
    return Findings(
        as_published=tables.metrics(results, "as published"),
        prospective=tables.metrics(results, "prospective"),
        headlines=tables.headlines(results),
        claims=claims(results),
        own_claims=own_claims(results),
        tables=tables.tables(results),
        plots=figures(results),
        predictions=results.outcomes[MAIN].predictions,
        notes=[f"The meal experiments need {_MEALS_NEEDED}. That suits {took_part}."],
    )


STUDY = Study(
    title="Annuzzi 2023: nutrients and the hour after a meal",
    citation=(
        "G. Annuzzi, A. Apicella, P. Arpaia, L. Bozzetto, S. Criscuolo, E. De Benedetto, M. Pesola, R. Prevete and "
        "E. Vallefuoco, Impact of Nutritional Factors in Blood Glucose Prediction in Type 1 Diabetes Through Machine "
        "Learning, IEEE Access, 2023."
    ),
    settings=Settings,
    needs=f"three days from a 5-minute sensor, or {_MEALS_NEEDED}",
    lacks=_lacks,
    run=_run,
)
