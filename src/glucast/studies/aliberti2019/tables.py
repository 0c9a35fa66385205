"""The paper's tables, redone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from glucast.evaluation.grids import ZONES
from glucast.evaluation.metrics import rmse
from glucast.studies.aliberti2019.lags import knee
from glucast.studies.aliberti2019.scoring import CONDITIONS, HORIZONS_MIN, LEAKED, PROSPECTIVE, PUBLISHED, Tested, pairs
from glucast.studies.aliberti2019.training import LSTM, NAR, Trained
from glucast.studies.findings import Table
from glucast.studies.patients import Patient
from glucast.studies.prospective import BASELINES

_SCORES = {
    "rmse": "RMSE (mg/dL)",
    "percent": "RMSE (%)",
    "r2": "R²",
    "lag": "Lag (min)",
    "mad": "MAD (mg/dL)",
    "fit": "FIT (%)",
}
_CONDITIONS = (
    "Rows of all test patients are pooled, and seeds averaged. As published, models learn from smoothed readings and "
    "are tested on raw ones. 'Test smoothed too' gives them smoothed inputs and targets, which draw on the future. "
    "Prospective models learn from raw readings unless the row says otherwise. 'And window' smooths each live window "
    "by itself."
)


def cohort(training: Sequence[Patient], test: Sequence[Patient]) -> Table:
    rows = pd.DataFrame(
        {"Set": name, "Source": patient.log.source, "Patients": 1, "Readings": len(patient.origins)}
        for name, patients in (("training", training), ("test", test))
        for patient in patients
    )
    totals = rows.groupby(["Set", "Source"], sort=False).sum().reset_index()
    note = f"Tested: {', '.join(patient.name for patient in test)}."
    return Table("cohort", "Training and test sets (the paper's Table 1)", totals, note)


def pruning(trainings: Mapping[str, Trained]) -> Table:
    rows = pd.DataFrame(
        {
            "Training": training,
            "Lags": nar.lags,
            "Lipschitz knee": "yes" if nar.lags == knee(trained.lipschitz) else "",
            "Weights": len(nar.weights),
            "Weights kept": np.count_nonzero(nar.weights),
            "nSSE before": f"{nar.unpruned_nsse:.4g}",
            "nSSE after": f"{nar.pruned_nsse:.4g}",
            "Chosen for": ", ".join(name for name in (NAR, LSTM) if trained.lags[name] == nar.lags),
        }
        for training, trained in trainings.items()
        for nar in trained.nars
    )
    note = "nSSE is half the mean squared error of one step on the validation windows, in (mg/dL)². First seed."
    return Table("pruning", "The NAR network before and after pruning (the paper's Table 2)", rows, note)


def accuracy(pooled: pd.DataFrame) -> Table:
    rows = _by_horizon(pooled[list(_SCORES)].rename(columns=_SCORES), "Score")
    note = f"{_CONDITIONS} R² is the squared correlation, as in the paper."
    return Table("accuracy", "Accuracy (the paper's Table 3)", rows, note)


def clarke(pooled: pd.DataFrame) -> Table:
    rows = _by_horizon(pooled[list(ZONES)], "Zone")
    return Table("clarke", "Percent in each zone of Clarke's grid (the paper's Table 4)", rows)


def by_source(runs: Sequence[Sequence[Tested]]) -> Table:
    columns = {f"LSTM, {condition}": (condition, LSTM) for condition in (PUBLISHED, LEAKED, PROSPECTIVE)}
    columns |= {baseline.capitalize(): (PROSPECTIVE, baseline) for baseline in BASELINES}
    rows = pd.DataFrame(
        {"Source": source, "Patients": len(own[0]), "Horizon (min)": horizon}
        | {title: np.mean([rmse(*pairs(run, *key, horizon)) for run in own]) for title, key in columns.items()}
        for source in sorted({each.source for each in runs[0]})
        for own in [[[each for each in run if each.source == source] for run in runs]]
        for horizon in (30, 60)
    )
    note = "People without type 1 diabetes have flatter traces, and so far smaller errors."
    return Table("by_source", "RMSE in each data set (mg/dL)", rows, note)


def _by_horizon(scores: pd.DataFrame, kind: str) -> pd.DataFrame:
    """A row for each condition, model and column of `scores`."""
    return pd.DataFrame(
        {"Condition": condition, "Model": model, kind: column}
        | {f"{horizon} min": scores.at[(condition, model, horizon), column] for horizon in HORIZONS_MIN}
        for condition in CONDITIONS
        for model in scores.xs(condition).index.unique("model")
        for column in scores
    )
