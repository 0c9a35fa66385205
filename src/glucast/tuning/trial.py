"""One trial or one full run, as a task for any worker: it brings what it needs along, and has no database."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState, create_trial

from glucast.cohort.rows import TrainingRows, calibration_rows, member_rows, training_rows, weighted
from glucast.models.family import Effort, Model, find_family
from glucast.tuning.space import Params, Space, middle_of, within
from glucast.workspace import Workspace

SETTINGS = "settings"  # a trial's attribute: all that it was run with, searched or not
_RANDOM_TRIALS = 4  # before the sampler starts to use what it has seen
_FAILED = 10.0  # the error of settings with which training breaks down


@dataclass(frozen=True)
class Ground:
    """What all trials share."""

    root: Path  # of the workspace
    cohort_key: str
    rows: int
    epochs: int
    full_epochs: int
    seed: int


@dataclass(frozen=True)
class Task:
    family: str
    space: Space
    incumbent: Params
    number: int  # within this round
    earlier: list[FrozenTrial]  # of this round
    remembered: list[tuple[Params, float]]  # of earlier rounds, with the errors that they would have in this one


def run_trial(ground: Ground, task: Task) -> FrozenTrial:
    """A round starts with the incumbent, and the first round goes on with the middle of the space."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    search = optuna.create_study(
        sampler=optuna.samplers.TPESampler(
            n_startup_trials=_RANDOM_TRIALS, seed=ground.seed + task.number + len(task.remembered), multivariate=True
        ),
        pruner=optuna.pruners.SuccessiveHalvingPruner(min_resource=1, reduction_factor=2),
    )
    for settings, error in task.remembered:
        known = within(task.space, settings)
        search.add_trial(create_trial(params=known, distributions={n: task.space[n] for n in known}, value=error))
    search.add_trials(task.earlier)
    space = {name: task.space[name] for name in within(task.space, task.incumbent)} if task.number == 0 else task.space
    if task.number == 0 or (task.number == 1 and not task.remembered):
        search.enqueue_trial(middle_of(space) if task.number else within(space, task.incumbent))
    trial = search.ask(space)
    trial.set_user_attr(SETTINGS, settings := task.incumbent | trial.params)
    fit, validation = _rows(ground, ground.rows)

    def watch(step: int, model: Model) -> None:
        trial.report(relative_error(model, validation), step)
        if trial.should_prune():  # the incumbent comes first, so it has nobody to trail
            raise optuna.TrialPruned

    family = find_family(task.family)
    try:
        model = family.fit(fit, family.settings(settings), Effort(ground.epochs, ground.seed, watch))
        search.tell(trial, relative_error(model, validation))
    except optuna.TrialPruned:
        search.tell(trial, state=TrialState.PRUNED)
    return search.trials[-1]


def run_in_full(ground: Ground, task: tuple[str, Params, int]) -> float:
    """The error of one seed of a family's settings, trained as `train` would."""
    (name, settings, seed), (fit, validation) = task, _rows(ground, None)
    family = find_family(name)
    effort = Effort(ground.full_epochs, ground.seed + seed, watch=lambda step, model: None)
    return relative_error(family.fit(fit, family.settings(settings), effort), validation)


def relative_error(model: Model, rows: TrainingRows) -> float:
    """As the backtest reports it: the patients' mean RMSE as a share of persistence's, averaged over the horizons."""
    actual, patient = rows.table.changes, np.unique(rows.table.patient_code, return_inverse=True)[1]
    own, known = np.arange(patient.max(initial=0) + 1)[:, None] == patient, np.isfinite(actual)
    counts = (own @ known.astype(float)).clip(min=1)
    misses = actual - model.forecast(rows.table).changes
    error, persistence = (
        np.sqrt(own @ np.where(known, each, 0) ** 2 / counts).sum(axis=0) for each in (misses, actual)
    )
    scored = persistence > 0
    share = float((error[scored] / persistence[scored]).mean()) if scored.any() else 1.0
    return share if math.isfinite(share) else _FAILED


@lru_cache(maxsize=1)
def _rows(ground: Ground, at_most: int | None) -> tuple[TrainingRows, TrainingRows]:
    """The fit rows, and the calibration rows that follow them in time; or samples of both."""
    later = weighted([calibration_rows(member) for member in member_rows(Workspace(ground.root))])
    fit = training_rows(Workspace(ground.root), hold_out=True)
    return (
        (fit, later) if at_most is None else (fit.sample(at_most, ground.seed), later.sample(at_most // 3, ground.seed))
    )
