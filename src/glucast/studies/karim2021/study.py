"""Who suits the study, and what it runs."""

from __future__ import annotations

from functools import partial

import pandas as pd

from glucast.studies.definition import Run, Study
from glucast.studies.findings import Findings
from glucast.studies.karim2021 import samples, splits, tables
from glucast.studies.karim2021.claims import claims, own_claims
from glucast.studies.karim2021.experiments import PROSPECTIVE, PUBLISHED, Outcome, run_patient
from glucast.studies.karim2021.figures import figures
from glucast.studies.karim2021.results import Group
from glucast.studies.karim2021.settings import Settings
from glucast.studies.karim2021.splits import LIMITED_MEALS, MAIN
from glucast.studies.patients import Patient

_MIN_TRAINING_MEALS = 15
_MIN_TEST_MEALS = 5


def _lacks(patient: Patient) -> str | None:
    if patient.log.meals["carbs_g"].isna().all():
        return "no carbohydrate logged"
    split = splits.prospective(patient, samples.prospective(patient), seed=0)[MAIN]
    if len(samples.as_published(patient).origins) < LIMITED_MEALS or len(split.training) < _MIN_TRAINING_MEALS:
        return "too few meals with a bolus and readings"
    return "too few meals with a bolus in the backtest" if len(split.test) < _MIN_TEST_MEALS else None


def _groups(outcomes: list[Outcome]) -> list[Group]:
    """The paper's patients all took long-acting insulin, so such patients come first and decide the claims."""
    injecting = [outcome for outcome in outcomes if outcome.on_injections]
    own_group = [Group("on long-acting insulin", injecting)] if 2 <= len(injecting) < len(outcomes) else []
    return [*own_group, Group("all patients", outcomes)]


def _run(run: Run[Settings]) -> Findings:
    budget = run.settings.budget
    outcomes = run.executor.map(partial(run_patient, budget=budget, seed=run.seed), run.patients, "Patients")
    groups = _groups(outcomes)
    return Findings(
        as_published=tables.metrics(groups[0], PUBLISHED),
        prospective=tables.metrics(groups[0], PROSPECTIVE),
        headlines=tables.headlines(groups),
        claims=claims(groups[0]),
        own_claims=own_claims(groups[0]),
        tables=tables.tables(groups),
        plots=figures(groups[0]),
        predictions=pd.concat([outcome.predictions for outcome in outcomes], ignore_index=True),
        notes=[f"The verdicts are for the group '{groups[0].name}' (n = {len(groups[0].outcomes)})."],
    )


STUDY = Study(
    title="Karim 2021: the curve after a meal, from food and insulin logs",
    citation=(
        "R. A. H. Karim, I. Vassányi and I. Kósa, Improved Methods for Mid-Term Blood Glucose Level Prediction Using "
        "Dietary and Insulin Logs, Medicina 57, 676, 2021."
    ),
    settings=Settings,
    needs=(
        f"a patient with {LIMITED_MEALS} meals that have carbohydrate, a bolus and readings, {_MIN_TEST_MEALS} of them "
        "in the last fifth of the record, and ideally a log of long-acting insulin"
    ),
    lacks=_lacks,
    run=_run,
)
