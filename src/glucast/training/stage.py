"""The `train` stage: the population models, the cohort's layer, then each patient's backtest layer."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from glucast.cohort.rows import calibration_rows, cohort_key, member_rows, training_rows
from glucast.features.sets import newest_set, suits
from glucast.models.family import BASE, FAMILIES, Effort, check_families, find_family
from glucast.running.compute import open_executor
from glucast.running.executor import Executor
from glucast.running.refresh import refresh
from glucast.terminal.console import say, warn
from glucast.training.calibration import fit_prior
from glucast.training.model import keep_base, load_base
from glucast.training.personal import acquaintance, backtest_layer_keys, fit_backtest_layer
from glucast.training.population import FINAL, HELD_OUT, PRIOR, Panel, load_population, population_key, save_family
from glucast.tuning.best import load_tuned
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import fingerprint
from glucast.workspace.storage import atomic_folder, digest, keep_only, recover, stored_key, subfolders


@dataclass(frozen=True)
class _Job:
    role: str  # HELD_OUT or FINAL
    family: str
    tuned: dict[str, Any]
    key: str


def run(workspace: Workspace) -> None:
    with open_executor(workspace) as executor:
        _train_population(workspace, executor)
        _fit_prior(workspace, executor)
        keys = backtest_layer_keys(workspace)
        redone = refresh(workspace.patients, keys, partial(_fit_patient, workspace), executor, "Personal layers")
    say(f"Fitted the layers of {len(redone)} of {len(keys)} patients.")


def _train_population(workspace: Workspace, executor: Executor) -> None:
    settings, tuned = workspace.settings, load_tuned(workspace.tuned)
    check_families(settings.train.families, "train.families")
    shared = cohort_key(workspace.cohort), settings.seed, settings.train.epochs, fingerprint("models", "cohort")
    recover(workspace.population)
    with_base = suits(newest_set(), of_base := load_base(workspace.base)[1].feature_set)
    if not with_base:
        warn(
            f"The models go without the base, which needs the feature set {of_base}: rebuild it with "
            "`dvc repro pipelines/base/dvc.yaml`."
        )
    for role in (FINAL, HELD_OUT):
        recover(workspace.population / role)
        keep_only(workspace.population / role, {*settings.train.families} - {BASE} | ({BASE} if with_base else set()))
        if with_base:
            keep_base(workspace.base, workspace.population / role)
    jobs = [
        _Job(role, family, tuned.get(family, {}), digest(role, family, tuned.get(family), shared))
        for family in FAMILIES
        for role in (FINAL, HELD_OUT)
        if family in settings.train.families and family != BASE
    ]
    stale = [job for job in jobs if stored_key(workspace.population / job.role / job.family) != job.key]
    executor.map(partial(_train_family, workspace), stale, "Population models")


def _train_family(workspace: Workspace, job: _Job) -> None:
    family, settings = find_family(job.family), workspace.settings
    rows = training_rows(workspace, hold_out=job.role == HELD_OUT)
    model = family.fit(rows, family.settings(job.tuned), Effort(settings.train.epochs, settings.seed))
    with atomic_folder(workspace.population / job.role / job.family, job.key) as folder:
        save_family(model, rows.table, folder)


def _fit_prior(workspace: Workspace, executor: Executor) -> None:
    final, snooze_min = population_key(workspace.population / FINAL), workspace.settings.alarms.snooze_min
    key = digest(final, population_key(workspace.population / HELD_OUT), snooze_min, fingerprint("training"))
    if stored_key(workspace.population / PRIOR) == key:
        return
    panels = executor.map(partial(_consult_held_out, workspace), subfolders(workspace.cohort), "Calibration")
    families = tuple(subfolders(workspace.population / FINAL))
    base = load_base(workspace.population / FINAL / BASE)[1] if BASE in families else None
    with atomic_folder(workspace.population / PRIOR, key) as folder:
        fit_prior(final, families, panels, snooze_min, base).save(folder)


def _consult_held_out(workspace: Workspace, member: str) -> Panel:
    (rows,) = member_rows(workspace, only=member)
    known = acquaintance(workspace, workspace.cohort / member)
    return load_population(workspace.population / HELD_OUT).blind_to(known.folds).consult(calibration_rows(rows))


def _fit_patient(workspace: Workspace, patient: str, folder: Path) -> None:
    fit_backtest_layer(workspace, patient).save(folder)
