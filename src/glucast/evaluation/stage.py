"""The `evaluate` stage: each patient's backtest, then the figures over all of them."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from glucast.cohort.manifest import Manifest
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
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import stage_fingerprint
from glucast.workspace.memo import Memo
from glucast.workspace.partitions import partitions, read_partitions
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
    manifest = Manifest.load(workspace.cohort)
    keys = _refresh_backtests(workspace, manifest)

    def gathered(name: str) -> pd.DataFrame:
        return Memo.shared(workspace).gathered(name, keys, partial(_own_table, workspace, name))

    if not len(by_patient := gathered("scores")):
        raise GlucastError("No backtest holds a reading that may serve as truth: see results/validation/index.html.")
    for patient in sorted(set(keys) - set(by_patient["patient"])):
        warn(f"{patient} is not scored: no reading in their backtest may serve as truth.")
    _warn_of_short_backtests(manifest)
    results = Results(
        by_patient=by_patient,
        by_model=summarise(by_patient),
        alarms=summarise_alarms(gathered("alarm_scores")),
        simulated=any(Summary.load(workspace.features / patient).simulated for patient in keys),
        budget_per_day=workspace.settings.alarms.false_per_day,
    )
    results.save(workspace.scores)
    with atomic_file(workspace.alarms) as path:
        gathered("alarms")[["patient", "time"]].to_parquet(path, index=False, compression="zstd")
    write_json(workspace.metrics, _metrics(results.by_model))
    _write_plots(results, workspace.plots)
    show_results(results, workspace.settings.unit)


def _refresh_backtests(workspace: Workspace, manifest: Manifest) -> dict[str, str]:
    """Returns the key of each patient who has one."""
    alarms = workspace.settings.alarms
    shared = digest(alarms.false_per_day, alarms.snooze_min, stage_fingerprint("evaluate"))
    keys = {
        name: digest(
            stored_key(workspace.patients / name),
            stored_key(workspace.features / name),
            manifest.splits.get(name),
            shared,
        )
        for name in subfolders(workspace.patients)
    }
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
    return {patient: keys[patient] for patient in patients}


def _own_table(workspace: Workspace, name: str, patient: str) -> pd.DataFrame:
    if name != "alarms":
        return pd.read_parquet(workspace.scores / patient / f"{name}.parquet")
    risks = read_partitions(partitions(workspace.scores / patient / "risks.parquet"), ["origin", "low_alarm"])
    return pd.DataFrame({"time": risks.filter(risks["low_alarm"])["origin"].to_pandas()})


def _warn_of_short_backtests(manifest: Manifest) -> None:
    for patient, member in manifest.members.items():
        if (lost_days := (member.cut_off - manifest.splits[patient].backtest_from) / DAY_MIN) > 0:
            warn(
                f"The frozen cohort has seen the first {lost_days:.1f} days of {patient}'s backtest, so those are not "
                "scored. To score them, change `cohort.revision` in params.yaml."
            )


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
