"""The `tune` stage. Trials run in fixed batches, and each finished batch is stored, so a killed search resumes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial

import numpy as np
import optuna
import pandas as pd

from glucast.cohort.rows import cohort_key
from glucast.models.family import FAMILIES, check_families
from glucast.running.compute import open_executor
from glucast.running.executor import Executor
from glucast.terminal.console import say
from glucast.tuning.best import save_tuned
from glucast.tuning.rounds import SEEDS, Search, Searches
from glucast.tuning.space import Params, defaults_of, space_of
from glucast.tuning.trial import SETTINGS, Ground, run_in_full, run_trial
from glucast.workspace import Workspace
from glucast.workspace.fingerprint import stage_fingerprint
from glucast.workspace.storage import atomic_folder, digest, recover


def run(workspace: Workspace) -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    settings, tune = workspace.settings, workspace.settings.tune
    for name in ("trials", "defaults", "spaces"):
        check_families(getattr(tune, name), f"tune.{name}")
    best = {family: defaults_of(family, tune) for family in tune.defaults}
    spaces = {
        name: space_of(name, tune) for name in FAMILIES if tune.trials.get(name) and name in settings.train.families
    }
    wanted = {name: tune.trials[name] for name, space in spaces.items() if space}
    budgets = tune.rows, tune.epochs, settings.train.epochs, settings.seed
    ground = Ground(workspace.root, cohort_key(workspace.cohort), *budgets)
    shared = ground.cohort_key, budgets, tune.batch, stage_fingerprint("tune")
    with closing(Searches(workspace.searches)) as stored, open_executor(workspace) as executor:
        searches = []
        for name in wanted:
            defaults = defaults_of(name, tune)
            searches.append(stored.open(name, digest(shared, spaces[name], defaults), spaces[name], defaults))
        _try(ground, searches, wanted, tune.batch, executor)
        _confirm(ground, searches, wanted, executor)
        save_tuned(workspace.tuned, best | {each.family: each.round.winner.user_attrs[SETTINGS] for each in searches})
        _report(workspace, searches, wanted)


def _try(ground: Ground, searches: Sequence[Search], wanted: Mapping[str, int], batch: int, executor: Executor) -> None:
    """The incumbent runs alone, because all others are measured by it."""
    last = max(wanted.values(), default=0)
    for first, end in [(0, 1), *((first, first + batch) for first in range(1, last, batch))]:
        numbered = [
            (search, number)
            for search in searches
            for number in range(len(search.round.study.trials), min(end, wanted[search.family]))
        ]
        tasks = [search.task(number, first) for search, number in numbered]
        trials = executor.map(partial(run_trial, ground), tasks, f"Tuning, trial {first + 1} of {last}")
        for (search, _), trial in zip(numbered, trials, strict=True):
            search.round.study.add_trial(trial)


def _confirm(ground: Ground, searches: Sequence[Search], wanted: Mapping[str, int], executor: Executor) -> None:
    """Short trials favour what learns fast. So the best meet the incumbent in full, while they stay ahead of it."""
    for seed in range(SEEDS):
        due = [
            (search, number)
            for search in searches
            if (contenders := search.round.contenders(wanted[search.family], seed))
            for number in (0, *contenders)
            if len(search.round.in_full.get(number, ())) == seed
        ]
        tasks = [(search.family, search.round.study.trials[n].user_attrs[SETTINGS], seed) for search, n in due]
        errors = executor.map(partial(run_in_full, ground), tasks, f"Confirming, seed {seed + 1}")
        for (search, number), error in zip(due, errors, strict=True):
            search.round.add_in_full(number, error)
    for search in searches:
        search.round.conclude(wanted[search.family])


def _report(workspace: Workspace, searches: Sequence[Search], wanted: Mapping[str, int]) -> None:
    rows = []
    for search in searches:
        tried = search.round.study.trials[: wanted[search.family]]
        in_full = {n: float(np.mean(errors)) for n, errors in search.round.in_full.items() if n < len(tried)}
        for trial in tried:
            outcome = trial.state.name.lower(), trial.value, in_full.get(trial.number)
            chosen = trial.number == search.round.winner.number
            rows.append((search.family, trial.number, *outcome, chosen, _spelt(trial.user_attrs[SETTINGS])))
        count = f"{len(tried)} trial{'s' * (len(tried) > 1)}" + (
            f", and {len(search.remembered)} from before" if search.remembered else ""
        )
        say(f"{search.family}: {count}. {_outcome(search.round.winner.number, in_full)}")
    recover(workspace.results)
    with atomic_folder(workspace.tuning) as folder:
        columns = ["family", "trial", "state", "relative_error", "error_in_full", "best", "settings"]
        pd.DataFrame(rows, columns=columns).to_csv(folder / "trials.csv", index=False, float_format="%.5f")


def _outcome(winner: int, in_full: Mapping[int, float]) -> str:
    if not (others := [error for number, error in in_full.items() if number]):
        return "None beat the settings in use."
    errors = f"{in_full[winner] if winner else min(others):.4f} × persistence against {in_full[0]:.4f}"
    return f"New settings win: {errors}." if winner else f"The settings stay: in full, the best had {errors}."


def _spelt(settings: Params) -> str:
    return ", ".join(
        f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}" for name, value in settings.items()
    )
