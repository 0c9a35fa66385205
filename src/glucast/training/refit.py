"""The `refit` stage: the candidates for serving, which have learnt from all but the newest days.

Their population models go on from the backtest's when the cohort moves. Each patient's layer follows every new day.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path

from glucast.cohort.rows import RECENT, cohort_key, member_rows, weighted
from glucast.models.family import BASE, ENSEMBLE, FAMILIES, Effort, find_family
from glucast.running.compute import open_executor
from glucast.running.executor import Executor
from glucast.running.refresh import refresh
from glucast.terminal.console import say
from glucast.training.model import keep_base
from glucast.training.personal import fit_candidate_layer
from glucast.training.population import FINAL, population_key, save_family
from glucast.tuning.best import load_tuned
from glucast.workspace import Workspace
from glucast.workspace.storage import atomic_folder, digest, keep_only, recover, stored_key, subfolders


def run(workspace: Workspace) -> None:
    with open_executor(workspace) as executor:
        _train_population(workspace, executor)
        shared = digest(population_key(workspace.candidate_population), workspace.settings.gate.days)
        keys = {
            name: digest(stored_key(workspace.patients / name), stored_key(workspace.features / name), shared)
            for name in subfolders(workspace.patients)
        }
        redone = refresh(workspace.candidates, keys, partial(_refit, workspace), executor, "Candidates")
    say(f"Refitted {len(redone)} of {len(keys)} candidates. `glucast nightly` puts those that pass the gate to use.")


def _train_population(workspace: Workspace, executor: Executor) -> None:
    folder, final, rows = (
        workspace.candidate_population,
        workspace.population / FINAL,
        cohort_key(workspace.cohort, RECENT),
    )
    keys = {family: digest(stored_key(final / family), rows) for family in FAMILIES if family in subfolders(final)}
    recover(folder)
    keep_only(folder, keys)
    if keys.pop(BASE, None):
        keep_base(final / BASE, folder)
    stale = [(family, key) for family, key in keys.items() if stored_key(folder / family) != key]
    executor.map(partial(_train_family, workspace), stale, "Candidates' population models")


def _train_family(workspace: Workspace, job: tuple[str, str]) -> None:
    (name, key), settings = job, workspace.settings
    family, rows = find_family(name), weighted(list(member_rows(workspace, RECENT)))
    effort = Effort(settings.train.epochs, settings.seed, start=family.load(workspace.population / FINAL / name))
    model = family.fit(rows, family.settings(load_tuned(workspace.tuned).get(name, {})), effort)
    with atomic_folder(workspace.candidate_population / name, key) as folder:
        save_family(model, rows.table, folder)


def _refit(workspace: Workspace, patient: str, folder: Path) -> None:
    fit_candidate_layer(workspace, patient).save(folder / ENSEMBLE)
