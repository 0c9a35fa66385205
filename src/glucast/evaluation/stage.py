"""The `evaluate` stage: each patient's backtest, then the figures over all of them."""

from __future__ import annotations

from functools import partial

import pandas as pd

from glucast.cohort.manifest import Manifest
from glucast.errors import GlucastError
from glucast.evaluation.alarms import summarise_alarms
from glucast.evaluation.backtest import backtest_patient
from glucast.evaluation.dvc_files import write_dvc_files
from glucast.evaluation.nights import Nights
from glucast.evaluation.predictions import predictions_path
from glucast.evaluation.results import Results, show_results
from glucast.evaluation.scores import summarise
from glucast.features.store import Summary
from glucast.models.family import BASE
from glucast.running.compute import open_executor
from glucast.running.refresh import refresh
from glucast.terminal.console import warn
from glucast.training.population import FINAL
from glucast.vocabulary.units import DAY_MIN
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import stage_fingerprint
from glucast.workspace.memo import Memo
from glucast.workspace.partitions import partitions, read_partitions
from glucast.workspace.storage import (
    atomic_file,
    digest,
    recover,
    remove,
    stored_key,
    subfolders,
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
    without_base = set(by_patient["patient"]) - set(by_patient["patient"][by_patient["model"] == BASE])
    for patient in sorted(without_base) if (workspace.population / FINAL / BASE).is_dir() else ():
        warn(f"The base model has learnt from days in {patient}'s backtest, so `base` is not scored on them.")
    _warn_of_short_backtests(manifest)
    results = Results(
        by_patient=by_patient,
        by_model=summarise(by_patient),
        alarms=summarise_alarms(gathered("alarm_scores")),
        simulated=any(Summary.load(workspace.features / patient).simulated for patient in keys),
        budget_per_day=workspace.settings.alarms.false_per_day,
        nights=Nights.of(gathered("nights")),
    )
    results.save(workspace.scores)
    for name, target in {"alarms": workspace.alarms, "overnight": workspace.overnight}.items():
        with atomic_file(target) as path:
            gathered(name).set_index("patient").reset_index().to_parquet(path, index=False, compression="zstd")
    write_dvc_files(workspace, results)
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
    if name not in ("alarms", "overnight"):
        return pd.read_parquet(workspace.scores / patient / f"{name}.parquet")
    parts = partitions(workspace.scores / patient / "risks.parquet")
    risks = read_partitions(parts, ["origin", "low_alarm", "night_risk"]).rename_columns(["time", "alarm", "risk"])
    return (
        risks.filter(risks["alarm"]).select([0]) if name == "alarms" else risks.select([0, 2]).drop_null()
    ).to_pandas()


def _warn_of_short_backtests(manifest: Manifest) -> None:
    for patient, member in manifest.members.items():
        if (lost_days := (member.cut_off - manifest.splits[patient].backtest_from) / DAY_MIN) > 0:
            warn(
                f"The frozen cohort has seen the first {lost_days:.1f} days of {patient}'s backtest, so those are not "
                "scored. To score them, change `cohort.revision` in params.yaml."
            )
