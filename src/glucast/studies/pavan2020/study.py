"""Who suits the study, and how its parts fit together."""

from __future__ import annotations

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from glucast.features import delivery
from glucast.studies.definition import Run, Study
from glucast.studies.findings import Findings
from glucast.studies.patients import Patient
from glucast.studies.pavan2020 import claims, tables
from glucast.studies.pavan2020.experiment import (
    AS_PUBLISHED,
    BENCHMARK,
    CORRECTED,
    HORIZONS_MIN,
    PROSPECTIVE,
    PROTOCOLS,
    learning_rows,
    run_patient,
)
from glucast.studies.pavan2020.inputs import STEP_MIN
from glucast.studies.pavan2020.settings import Settings
from glucast.studies.prospective import BASELINES
from glucast.studies.statistics import wilcoxon_p
from glucast.vocabulary.rows import Rows
from glucast.vocabulary.timeline import worn_days

_FEWEST_DAYS = 7
_FEWEST_BOLUSES = 10
_FEWEST_ROWS = 500


def lacks(patient: Patient) -> str | None:
    if patient.step_min > STEP_MIN:
        return "sensor slower than 5 minutes"
    if np.count_nonzero(~patient.in_backtest(delivery.boluses(Rows.of(patient.log.insulin))[0])) < _FEWEST_BOLUSES:
        return f"under {_FEWEST_BOLUSES} boluses before the backtest"
    if worn_days(patient.origins[patient.trusted]) < _FEWEST_DAYS:
        return f"under {_FEWEST_DAYS} days of real readings"
    targets = patient.actual(patient.origins[patient.in_backtest(patient.origins)], HORIZONS_MIN)
    if not np.isfinite(targets).any(axis=0).all():
        return "nothing to score in the backtest"
    if not patient.trusted[~patient.in_backtest(patient.origins)].any() or any(
        len(learning_rows(patient, protocol)[2]) < _FEWEST_ROWS for protocol in PROTOCOLS
    ):
        return "too few unbroken windows to learn from"
    return None


def run(given: Run[Settings]) -> Findings:
    task = partial(run_patient, budget=given.settings.budget, seed=given.seed)
    outcomes = given.executor.map(task, product(given.patients, PROTOCOLS), "Networks and trees")
    scores, choices, forecasts = (
        pd.concat([getattr(outcome, part) for outcome in outcomes], ignore_index=True)
        for part in ("scores", "choices", "forecasts")
    )
    kept = (forecasts["protocol"] == PROSPECTIVE) & forecasts["model"].isin([CORRECTED, *BASELINES])
    return Findings(
        as_published=_metrics(scores, AS_PUBLISHED),
        prospective=_metrics(scores, PROSPECTIVE),
        headlines=claims.headlines(scores),
        claims=claims.claims(scores),
        own_claims=claims.own_claims(scores),
        tables=tables.all_tables(scores, choices, forecasts),
        plots=[tables.paired_errors(scores), tables.example_forecasts(forecasts)],
        predictions=forecasts[kept].drop(columns="protocol").replace({"model": {CORRECTED: "pavan2020"}}),
    )


def _metrics(scores: pd.DataFrame, protocol: str) -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = {}
    for horizon in HORIZONS_MIN:
        means = tables.patient_means(scores, protocol, horizon)
        for (score, model), value in means[list(tables.SCORES)].mean().items():
            if score == "rmse" or model in (BENCHMARK, CORRECTED):
                found.setdefault(model.lower().replace("-", "_"), {})[f"{score}_{horizon}"] = value
        found["nn_eim"][f"wilcoxon_p_{horizon}"] = wilcoxon_p(means["rmse", CORRECTED], means["rmse", BENCHMARK])
    return found


STUDY = Study(
    title="Pavan 2020: a shallow network with error imputation",
    citation="J. Pavan, F. Prendin, L. Meneghetti, G. Cappon, G. Sparacino, A. Facchinetti and S. Del Favero. "
    "Personalized Machine Learning Algorithm based on Shallow Network and Error Imputation Module for an Improved "
    "Blood Glucose Prediction. CEUR Workshop Proceedings 2675, 2020.",
    settings=Settings,
    needs="a patient with a week of readings from a 5-minute sensor and a log of boluses, as in T1D-UOM",
    lacks=lacks,
    run=run,
)
