"""The grid search. A trial trains all of an experiment's networks as one stack, and each keeps its own best trial."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna

from glucast.errors import GlucastError
from glucast.evaluation.metrics import rmse
from glucast.studies.annuzzi2023.settings import Budget
from glucast.studies.stacked import Lesson, Network, Shape, fit_stack
from glucast.studies.stacked_optimisers import Minibatch

_WEIGHT_DECAY = 1e-4


@dataclass(frozen=True, eq=False)
class Choice:
    network: Network
    settings: dict[str, Any]
    validation_rmse: float


def grid_search(lessons: Sequence[Lesson], budget: Budget, batch_rows: int, seed: int) -> list[Choice]:
    """For each lesson, the network of the grid that does best on its validation rows."""
    grid = {name: list(dict.fromkeys(values)) for name, values in budget.grid}
    best: dict[int, Choice] = {}

    def objective(trial: optuna.Trial) -> float:
        settings: dict[str, Any] = {name: trial.suggest_categorical(name, values) for name, values in grid.items()}
        shape = Shape((settings["units"],) * settings["layers"], "relu")
        # The penalty stands against a batch's summed error, as in scikit-learn.
        l2 = _WEIGHT_DECAY / batch_rows
        optimiser = Minibatch(
            budget.epochs, batch_rows, settings["learning_rate"], settings["optimiser"], l2, budget.patience
        )
        errors = []
        for place, network in enumerate(fit_stack(lessons, shape, optimiser)):
            inputs, targets = lessons[place].validation or (lessons[place].inputs, lessons[place].targets)
            errors.append(np.nan_to_num(rmse(targets, network.predict(inputs)), nan=np.inf, posinf=np.inf))
            if errors[-1] < (best[place].validation_rmse if place in best else np.inf):
                best[place] = Choice(network, settings, errors[-1])
        return float(np.mean(errors))

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    optuna.create_study(sampler=optuna.samplers.GridSampler(grid, seed=seed)).optimize(objective)
    if len(best) < len(lessons):
        raise GlucastError("A network diverged in every trial: lower `learning_rate` in the study's params.yaml.")
    return [best[place] for place in range(len(lessons))]
