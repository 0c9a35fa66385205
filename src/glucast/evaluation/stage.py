"""The `evaluate` stage: each patient's backtest, then the figures over all of them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from glucast.errors import GlucastError
from glucast.evaluation.alarms import MODEL, summarise_alarms
from glucast.evaluation.backtest import backtest_patient
from glucast.evaluation.predictions import predictions_path
from glucast.evaluation.results import HEADLINE_HORIZONS_MIN, Results, show_results
from glucast.evaluation.scores import summarise
from glucast.features.store import Summary
from glucast.models.family import ENSEMBLE, PERSISTENCE
from glucast.running.compute import open_executor
from glucast.running.refresh import refresh
from glucast.terminal.console import warn
from glucast.training.layer import Layer
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import stage_fingerprint
from glucast.workspace.storage import (
    atomic_file,
    atomic_folder,
    digest,
    recover,
    remove,
    stored_key,
    subfolders,
    write_json,
)


def run(workspace: Workspace) -> None:
    patients = _refresh_backtests(workspace)
    summaries = {patient: Summary.load(workspace.features / patient) for patient in patients}
    scores = [table for _, table in _tables(workspace, "scores") if len(table)]
    if not scores:
        raise GlucastError("No backtest holds a reading that may serve as truth: see results/validation/index.html.")
    by_patient = pd.concat(scores, ignore_index=True)
    for patient in sorted(set(patients) - set(by_patient["patient"])):
        warn(f"{patient} is not scored: no reading in their backtest may serve as truth.")
    _warn_of_short_backtests(workspace, summaries)
    results = Results(
        by_patient=by_patient,
        by_model=summarise(by_patient),
        alarms=summarise_alarms(pd.concat(table for _, table in _tables(workspace, "alarm_scores"))),
        simulated=any(summary.simulated for summary in summaries.values()),
        budget_per_day=workspace.settings.alarms.false_per_day,
    )
    results.save(workspace.scores)
    _write_low_alarms(workspace)
    write_json(workspace.metrics, _metrics(results.by_model))
    _write_plots(results, workspace.plots)
    show_results(results, workspace.settings.unit)


def _refresh_backtests(workspace: Workspace) -> list[str]:
    alarms = workspace.settings.alarms
    shared = alarms.false_per_day, alarms.snooze_min, stage_fingerprint("evaluate")
    keys = {name: digest(stored_key(workspace.patients / name), shared) for name in subfolders(workspace.patients)}
    recover(workspace.results)
    recover(workspace.predictions)
    for patient in subfolders(workspace.scores):
        if not predictions_path(workspace.predictions, patient).exists():
            remove(workspace.scores / patient)
    with open_executor(workspace) as executor:
        refresh(workspace.scores, keys, partial(backtest_patient, workspace), executor, "Backtests")
    patients = subfolders(workspace.scores)
    for path in set(workspace.predictions.iterdir()) - {predictions_path(workspace.predictions, p) for p in patients}:
        remove(path)
    return patients


def _tables(workspace: Workspace, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    for patient in subfolders(workspace.scores):
        yield patient, pd.read_parquet(workspace.scores / patient / f"{name}.parquet")


def _warn_of_short_backtests(workspace: Workspace, summaries: dict[str, Summary]) -> None:
    for patient, summary in summaries.items():
        lost_days = (Layer.load(workspace.patients / patient).trained_through - summary.backtest_from) / DAY_MIN
        if lost_days > 0:
            warn(
                f"The frozen cohort has seen the first {lost_days:.1f} days of {patient}'s backtest, so those are not "
                "scored. To score them, change `cohort.revision` in params.yaml."
            )


def _write_low_alarms(workspace: Workspace) -> None:
    alarms = pd.concat(
        risks.loc[risks["low_alarm"], ["origin"]].assign(patient=name) for name, risks in _tables(workspace, "risks")
    )
    with atomic_file(workspace.alarms) as path:
        alarms.rename(columns={"origin": "time"})[["patient", "time"]].to_parquet(path, index=False)


def _metrics(by_model: pd.DataFrame) -> dict[str, dict[str, float]]:
    wanted = [*(("rmse", horizon) for horizon in HEADLINE_HORIZONS_MIN), ("mae", 30)]
    metrics = {}
    for model, rows in by_model.groupby("model", sort=False):
        at = rows.set_index("horizon_min").reindex(HEADLINE_HORIZONS_MIN)
        values = {f"{name}_{horizon}": at[name][horizon] for name, horizon in wanted}
        metrics[str(model)] = {name: round(float(value), 2) for name, value in values.items() if np.isfinite(value)}
    return metrics


def _write_plots(results: Results, folder: Path) -> None:
    """Summaries only, because these files go into Git."""
    by_model, alarms = results.by_model, results.alarms
    errors = by_model.pivot(index="horizon_min", columns="model", values="rmse")
    ensemble = by_model[by_model["model"] == ENSEMBLE]
    lows = alarms[(alarms["event"] == "low") & (alarms["method"] == MODEL) & (alarms["part"] == "all")]
    tables = {
        "error_by_horizon": errors[[PERSISTENCE, ENSEMBLE]].reset_index(),
        "error_by_model": by_model.loc[by_model["horizon_min"] == 60, ["model", "rmse"]],
        "band_and_grid": ensemble[["horizon_min", "clarke_a"]].assign(inside_band=100 * ensemble["inside_band"]),
        "low_alarms": lows[["false_per_day"]].assign(caught=100 * lows["caught"].fillna(0)),
    }
    with atomic_folder(folder) as plots:
        for name, table in tables.items():
            table.to_csv(plots / f"{name}.csv", index=False, float_format="%.2f")
