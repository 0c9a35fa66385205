"""The `tune` stage. Trials run in fixed batches, and each finished batch is stored, so a killed search resumes."""

from __future__ import annotations

import sqlite3
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import optuna
import pandas as pd
from optuna.trial import FrozenTrial, TrialState

from glucast.cohort.rows import cohort_key
from glucast.models.family import FAMILIES, PERSISTENCE, check_families
from glucast.running.compute import open_executor
from glucast.terminal.console import say
from glucast.tuning.best import save_tuned
from glucast.tuning.trial import Ground, Task, run_trial
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import stage_fingerprint
from glucast.workspace.storage import atomic_folder, digest, recover


def run(workspace: Workspace) -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    settings, batch = workspace.settings.tune, workspace.settings.tune.batch
    check_families(settings.trials, "tune.trials")
    wanted = {name: settings.trials[name] for name in FAMILIES if settings.trials.get(name) and name != PERSISTENCE}
    ground = Ground(
        workspace.root, cohort_key(workspace.cohort), settings.rows, settings.epochs, workspace.settings.seed
    )
    key = digest(ground.cohort_key, ground.rows, ground.epochs, ground.seed, batch, stage_fingerprint("tune"))
    with ExitStack() as stack:
        storage = _open_storage(workspace.searches, key)
        stack.callback(storage.engine.dispose)
        searches = {name: optuna.create_study(storage=storage, study_name=name, load_if_exists=True) for name in wanted}
        executor = stack.enter_context(open_executor(workspace))
        last = max(wanted.values(), default=0)
        for first in range(0, last, batch):
            tasks = [
                Task(name, number, search.trials[:first])
                for name, search in searches.items()
                for number in range(len(search.trials), min(first + batch, wanted[name]))
            ]
            trials = executor.map(partial(run_trial, ground), tasks, f"Tuning, trial {first + 1} of {last}")
            for task, trial in zip(tasks, trials, strict=True):
                searches[task.family].add_trial(trial)
        _conclude(workspace, {name: search.trials[: wanted[name]] for name, search in searches.items()})


def _open_storage(folder: Path, key: str) -> optuna.storages.RDBStorage:
    """Searches on other rows, code or settings are dropped. A new database is set up aside, as that is not atomic."""
    recover(folder.parent)
    if not (folder / f"{key}.db").exists():
        with atomic_folder(folder) as empty:
            _storage(empty / f"{key}.db").engine.dispose()
    return _storage(folder / f"{key}.db")


def _storage(path: Path) -> optuna.storages.RDBStorage:
    # A creator, because a workspace's path may hold characters that mean something in a URL.
    return optuna.storages.RDBStorage("sqlite:///searches", engine_kwargs={"creator": partial(sqlite3.connect, path)})


def _conclude(workspace: Workspace, trials: dict[str, list[FrozenTrial]]) -> None:
    best = {}
    for family, tried in trials.items():
        if complete := [trial for trial in tried if trial.state == TrialState.COMPLETE]:
            best[family] = min(complete, key=lambda trial: trial.values)
            pruned = sum(trial.state == TrialState.PRUNED for trial in tried)
            say(f"{family}: at best {best[family].value:.3f} × persistence in {len(tried)} trials ({pruned} pruned).")
    save_tuned(workspace.tuned, {family: trial.params for family, trial in best.items()})
    rows = [
        (family, trial.number, trial.state.name.lower(), trial.value, trial is best.get(family), _spelt(trial))
        for family, tried in trials.items()
        for trial in tried
    ]
    recover(workspace.results)
    with atomic_folder(workspace.tuning) as folder:
        table = pd.DataFrame(rows, columns=["family", "trial", "state", "relative_error", "best", "settings"])
        table.to_csv(folder / "trials.csv", index=False, float_format="%.5f")


def _spelt(trial: FrozenTrial) -> str:
    return ", ".join(
        f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}" for name, value in trial.params.items()
    )
