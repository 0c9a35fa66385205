"""One Optuna trial, as a task for any worker: it brings the earlier trials along and needs no database."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import optuna
from optuna.trial import FrozenTrial

from glucast.cohort.rows import TrainingRows, calibration_rows, member_rows, training_rows, weighted
from glucast.models.family import Effort, Model, find_family
from glucast.workspace import Workspace

_RANDOM_TRIALS = 3  # before the sampler starts to use what it has seen


@dataclass(frozen=True)
class Ground:
    """What all trials share."""

    root: Path  # of the workspace
    cohort_key: str
    rows: int
    epochs: int
    seed: int


@dataclass(frozen=True)
class Task:
    family: str
    number: int
    earlier: list[FrozenTrial]


def run_trial(ground: Ground, task: Task) -> FrozenTrial:
    """The first trial tries the family's defaults, so tuning never ends below them on the validation rows."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    family = find_family(task.family)
    search = optuna.create_study(
        sampler=optuna.samplers.TPESampler(n_startup_trials=_RANDOM_TRIALS, seed=ground.seed + task.number),
        pruner=optuna.pruners.MedianPruner(n_startup_trials=2, n_warmup_steps=1),
    )
    search.add_trials(task.earlier)
    if task.number == 0:
        search.enqueue_trial(asdict(family.defaults))
    fit, validation = _rows(ground)

    def objective(trial: optuna.Trial) -> float:
        def watch(step: int, model: Model) -> None:
            trial.report(relative_error(model, validation), step)
            if trial.should_prune():
                raise optuna.TrialPruned

        model = family.fit(fit, family.search_space(trial), Effort(ground.epochs, ground.seed, watch))
        return relative_error(model, validation)

    search.optimize(objective, n_trials=1)
    return search.trials[-1]


def relative_error(model: Model, rows: TrainingRows) -> float:
    """RMSE as a share of persistence's, averaged over the horizons."""
    actual = rows.table.changes
    misses = actual - model.forecast(rows.table).changes
    error, persistence = (rows.weights @ np.where(np.isfinite(actual), each, 0) ** 2 for each in (misses, actual))
    scored = persistence > 0
    return float(np.sqrt(error[scored] / persistence[scored]).mean()) if scored.any() else 1.0


@lru_cache(maxsize=1)
def _rows(ground: Ground) -> tuple[TrainingRows, TrainingRows]:
    """Samples of the fit rows, and of the calibration rows that follow them in time."""
    later = weighted([calibration_rows(member) for member in member_rows(Workspace(ground.root))])
    fit = training_rows(Workspace(ground.root), hold_out=True)
    return fit.sample(ground.rows, ground.seed), later.sample(ground.rows // 3, ground.seed)
